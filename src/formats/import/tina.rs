//! The firing intervals of TINA's time Petri nets in PNML.

use super::Result;
use super::draft::Draft;
use super::element::Node;
use super::pnml_net::Arc;
use super::term::{Term, Type};
use rustc_hash::{FxHashMap, FxHashSet};

/// An interval says when a transition may fire, not how likely each moment is, so only a point carries over exactly.
pub fn add_interval(draft: &mut Draft, delay: Node, transition: usize) -> Result<()> {
    let interval = delay.child("interval").ok_or("its `<delay>` has no `<interval>`")?;
    interval.ignore("closure");
    let ends: Vec<_> = interval.elements().map(|end| (end.tag(), end.content().unwrap_or_default())).collect();
    let time = |text: &str| Term::parse_number(text).ok().filter(|time| time.least >= 0.0);
    let times = match ends[..] {
        [("cn", low), ("cn", high)] => time(low).zip(time(high).map(Some)),
        [("cn", low), ("ci", "infty") | ("infinity", _)] => time(low).zip(Some(None)),
        _ => None,
    };
    let delay = match times {
        Some((low, Some(high))) if low.value == high.value => low,
        Some((low, Some(high))) if low.value < high.value => {
            draft.warn("a firing interval is taken as a uniform delay");
            Term::call("uniform", Type::Real, &[low, high])
        }
        Some((low, None)) => {
            draft.warn("a firing interval without an end is taken as its start and then a delay with rate 1");
            low.fold("+", Term::atom("exponential(rate: 1)", Type::Real))
        }
        _ => return Err("its interval does not run from one time to a later one".into()),
    };
    draft.add_clause(transition, "delay", &delay);
    Ok(())
}

/// TINA tests the other transitions between the taking and the giving of tokens.
pub fn warn_of_loops(draft: &mut Draft, arcs: &[Arc]) {
    let mut users = FxHashMap::<_, FxHashSet<_>>::default();
    arcs.iter().filter(|arc| arc.inward).for_each(|arc| _ = users.entry(arc.place).or_default().insert(arc.transition));
    let is_shared_loop = |arc: &&Arc| {
        !arc.inward && users.get(&arc.place).is_some_and(|users| users.len() > 1 && users.contains(&arc.transition))
    };
    if let Some(arc) = arcs.iter().find(is_shared_loop) {
        draft.focus(arc.element, String::new());
        draft.warn(
            "a firing that takes a token and puts it back does not restart other transitions, as it does in TINA",
        );
    }
}
