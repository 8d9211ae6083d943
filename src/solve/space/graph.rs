//! A small state space in words, for a picture.

use super::shape::Shape;
use super::{Delays, Space};
use crate::runtime::fault::Fault;
use crate::runtime::output::significant;
use crate::solve::budget::{Budget, Observer};
use crate::solve::chain::Kind;
use crate::solve::{Options, Subject, inspect};
use std::collections::BTreeMap;

pub struct StateGraph {
    /// The tangible states.
    pub states: Vec<String>,
    pub initial: Vec<usize>,
    /// From, to, and the timed transition with its rate, or else with the probability of this outcome unless that is 1.
    pub edges: Vec<(usize, usize, String)>,
}

pub fn state_graph(subject: Subject, options: &Options, observer: Observer) -> Result<StateGraph, Fault> {
    let (net, budget) = (subject.net, Budget::new(options, observer));
    let shape = Shape::new(net, &inspect(subject, options)?);
    let mut space = Space::explore(subject, shape, Delays::Any.into(), &budget)?;
    let (mut states, mut weights) = (Vec::new(), BTreeMap::new());
    for state in 0..space.chain.len() {
        space.explorer.load(state as u32)?;
        states.push(space.explorer.stepper.summary());
        for edge in space.chain.edges(state) {
            let (labels, label) = (&space.chain.labels, edge.label as usize);
            let key = (
                state,
                edge.target as usize,
                space.causes[label].transition,
                labels.kinds.get(label) == Some(&Kind::Expiry),
            );
            *weights.entry(key).or_insert(0.0) += labels.weights[label];
        }
    }
    let edges = weights.into_iter().map(|((from, to, transition, expires), weight)| {
        let (name, weight) = (net.transition_name(transition as usize), significant(weight, 4));
        let label = match expires {
            true if weight == "1" => name,
            true => format!("{name}, p = {weight}"),
            false => format!("{name} {weight}"),
        };
        (from, to, label)
    });
    Ok(StateGraph {
        states,
        initial: space.initial.iter().map(|edge| edge.target as usize).collect(),
        edges: edges.collect(),
    })
}
