//! Chooses the method for a measure.

use super::Scheme;

pub enum Advice {
    Split(Box<Scheme>),
    /// The event is not rare.
    Plain,
    /// No method covers this kind of measure.
    Uncovered,
    /// It is a first passage of a model that does not start afresh.
    Acyclic,
    /// The pilot never saw the event.
    Stuck,
}

impl Advice {
    pub fn warning(&self, importance_given: bool) -> Option<&'static str> {
        match self {
            Advice::Plain if importance_given => Some(
                "is simulated without splitting, because its value is often other than zero; if it has a rare part, \
                 give that a measure of its own",
            ),
            Advice::Split(_) | Advice::Plain => None,
            Advice::Uncovered => Some(
                "is simulated without splitting, which covers means, probabilities, totals and throughputs, `reach` \
                 and `time_until`",
            ),
            Advice::Acyclic => Some(
                "is simulated without splitting, which for a first passage needs a model that keeps coming back to \
                 its initial state, and no `--horizon`; ask for `reach(..., by:)` instead",
            ),
            Advice::Stuck if importance_given => Some(
                "is simulated without splitting, which made no progress; its `importance:` should rise in small \
                 steps all the way to the event",
            ),
            Advice::Stuck => Some(
                "is simulated without splitting, which made no progress; give its measure an `importance:` that \
                 rises in small steps on the way to the event, such as `importance: #Queue`",
            ),
        }
    }
}
