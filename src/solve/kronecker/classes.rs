//! Dead states and closed classes, as sets.

use super::Product;
use super::descriptor::Event;
use super::diagram::{Diagram, EMPTY, Node, Operation};
use super::saturation::NoMoreRows;
use crate::runtime::fault::Fault;
use rustc_hash::FxHashMap;

pub struct ClosedClasses {
    /// The states in which nothing can happen, each a class of its own.
    pub dead: Node,
    pub others: Vec<Node>,
}

impl Product<'_> {
    /// Stops once it has more than `most` classes beside the dead states.
    pub fn closed_classes(&mut self, most: usize) -> Result<ClosedClasses, Fault> {
        let Product { diagram, forward, reachable, levels, .. } = self;
        let stuck = |set, event| where_disabled(diagram, event, 0, set, &mut FxHashMap::default());
        let (dead, mut backward) = (forward.events.iter().fold(*reachable, stuck), forward.reversed());
        let doomed = backward.reach(diagram, &mut NoMoreRows, dead)?;
        let (mut open, mut others) = (diagram.combine(Operation::Difference, *reachable, doomed), Vec::new());
        // The usual chain is irreducible, and shows that soonest from its first state.
        let mut next = (doomed == EMPTY).then(|| Vec::from_iter(levels.initial.iter().map(|initial| initial[0].0)));
        while open != EMPTY && others.len() <= most {
            let state = next.take().unwrap_or_else(|| diagram.last(open));
            let seed = diagram.product(state.into_iter().map(|own| vec![own]));
            let [after, before] = [&mut *forward, &mut backward].map(|own| own.reach(diagram, &mut NoMoreRows, seed));
            let (after, before) = (after?, before?);
            match diagram.combine(Operation::Difference, after, before) {
                EMPTY => {
                    others.push(after);
                    open = diagram.combine(Operation::Difference, open, before);
                }
                beyond => next = Some(diagram.last(beyond)),
            }
        }
        Ok(ClosedClasses { dead, others })
    }
}

/// The states of a set in which an event cannot happen.
fn where_disabled(
    diagram: &mut Diagram,
    event: &Event,
    level: usize,
    set: Node,
    known: &mut FxHashMap<Node, Node>,
) -> Node {
    if let Some(known) = if level >= event.span().end { Some(EMPTY) } else { known.get(&set).copied() } {
        return known;
    }
    let mut edges = diagram.edges(set).to_vec();
    for (state, below) in &mut edges {
        if event.matrix(level).is_none_or(|matrix| !matrix.entries(*state).is_empty()) {
            *below = where_disabled(diagram, event, level + 1, *below, known);
        }
    }
    let node = diagram.node(edges);
    known.insert(set, node);
    node
}
