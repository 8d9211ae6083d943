//! The parts of a PNML net that all its dialects share.

use super::Result;
use super::draft::Draft;
use super::element::Node;
use super::multiset::{ArcKind, Multiset};
use super::term::Term;
use rustc_hash::{FxHashMap, FxHashSet};

/// The elements of a net, from all of its pages.
pub struct Net<'a> {
    pub root: Node<'a>,
    pub places: Vec<Node<'a>>,
    pub transitions: Vec<Node<'a>>,
    pub arcs: Vec<Node<'a>>,
}

/// An arc whose inscription has been read.
pub struct Arc<'a> {
    pub element: Node<'a>,
    pub place: usize,
    pub transition: usize,
    /// It leaves the place.
    pub inward: bool,
    pub role: Role,
    pub multiset: Multiset,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Normal,
    Inhibitor,
    Reset,
    Read,
}

impl<'a> Arc<'a> {
    /// Turns to the arc. It carries nothing yet.
    pub fn new(draft: &mut Draft, element: Node<'a>) -> Result<Self> {
        let (place, transition, inward) = draft.ends(element, "source", "target")?;
        let role = element.label("type").or_else(|| element.label("arctype")).or_else(|| element.given("type"));
        let role = match role.unwrap_or("normal").to_lowercase().as_str() {
            "normal" => Role::Normal,
            "inhibitor" | "inhibition" => Role::Inhibitor,
            "reset" => Role::Reset,
            "read" | "test" => Role::Read,
            other => return Err(format!("arcs of the type `{other}` have no counterpart").into()),
        };
        Ok(Arc { element, place, transition, inward, role, multiset: Multiset::Sum(Vec::new()) })
    }

    /// It takes tokens from its place.
    pub fn takes(&self) -> bool {
        self.inward && self.role == Role::Normal
    }
}

/// Storm writes a capacity with the name of its only kind of token. Zero means none.
pub fn capacity(place: Node) -> Result<Option<Term>> {
    let text = place.label("capacity").map(|text| text.strip_prefix("Default,").unwrap_or(text));
    Ok(text.map(natural).transpose()?.filter(|most| !most.is(0.0)))
}

pub fn natural(text: &str) -> Result<Term> {
    let count = text.trim().parse().ok().filter(|count| *count >= 0);
    count.map(Term::int).ok_or_else(|| format!("`{text}` is not a number of tokens").into())
}

pub fn add_arcs(draft: &mut Draft, arcs: &[Arc]) -> Result<()> {
    let mut taken = FxHashMap::<_, Vec<_>>::default();
    for arc in arcs.iter().filter(|arc| arc.takes()) {
        taken.entry((arc.place, arc.transition)).or_default().push(arc.multiset.clone());
    }
    let mut resets = FxHashSet::default();
    for arc in arcs {
        let (place, transition, inward) =
            draft.ends(arc.element, "source", "target").map(|_| (arc.place, arc.transition, arc.inward))?;
        match arc.role {
            Role::Normal => draft.add_arc(ArcKind::of(inward, false)?, place, transition, &arc.multiset)?,
            Role::Inhibitor => draft.add_arc(ArcKind::of(inward, true)?, place, transition, &arc.multiset)?,
            // It takes what the ordinary arcs leave, and so has no say in enabling.
            Role::Reset if resets.insert((place, transition)) => {
                let everything = Multiset::Marking(draft.places[place].name.clone());
                let rest = match taken.get(&(place, transition)) {
                    Some(taken) => Multiset::Difference(everything.into(), Multiset::Sum(taken.clone()).into()),
                    None => everything,
                };
                draft.add_arc(ArcKind::Input, place, transition, &rest)?;
            }
            Role::Reset => {}
            Role::Read => draft.add_test(place, transition, &arc.multiset),
        }
    }
    Ok(())
}
