//! Chains of numbered states, and the numerical methods on them. Nothing here knows of nets.

mod acceleration;
mod blocks;
mod classes;
mod decay;
mod elimination;
mod frontal;
mod instant;
mod inversion;
mod iteration;
mod jump_counts;
mod jumps;
mod kernel;
mod long_run;
mod multilevel;
mod ordering;
mod poisson;
mod query;
mod regenerative;
mod squaring;
mod stationary;
mod stripes;
mod subordinated;
#[cfg(test)]
mod tests;
mod transform;
mod transient;

pub use blocks::{Blocks, Course, Diagonal, Link};
pub use classes::Classes;
pub use elimination::{Effort, eliminate};
pub use instant::distribution_at;
pub use long_run::{LongRun, long_run, sojourn};
pub use poisson::Poisson;
pub use query::{Aim, Query, Span, Yield};
pub use regenerative::leader;
pub use stationary::from_guess;
pub use transient::transient;

use super::budget::Budget;
use super::law::Law;
use crate::runtime::word::NONE;
use std::sync::Arc;

/// A continuous-time Markov chain, or with clocks a Markov regenerative process.
///
/// The edges are stored by source. Each names its weight by a label, since a net has few distinct rates.
#[derive(Clone, Debug)]
pub struct Chain {
    /// Where the edges of each state start, and where the last ones end.
    starts: Vec<u32>,
    edges: Vec<Edge>,
    pub labels: Arc<Labels>,
    /// The law of the clock that runs in each state, or `NONE`. Empty if no state has one.
    pub clocks: Vec<u32>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Edge {
    pub target: u32,
    pub label: u32,
}

#[derive(Clone, Debug, Default)]
pub struct Labels {
    /// A rate, or for an expiry a probability.
    pub weights: Vec<f64>,
    /// May be empty if there are no clocks.
    pub kinds: Vec<Kind>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    /// Exponential, and the target's clock starts afresh.
    Resets,
    /// Exponential, and the clock runs on.
    Keeps,
    /// Taken when the clock runs out.
    Expiry,
}

/// What every numerical method is given.
#[derive(Clone, Copy)]
pub struct Task<'a> {
    pub laws: &'a [Law],
    /// The relative error to aim for.
    pub tolerance: f64,
    pub budget: &'a Budget<'a>,
}

impl Default for Chain {
    fn default() -> Self {
        Chain { starts: vec![0], edges: Vec::new(), labels: Arc::default(), clocks: Vec::new() }
    }
}

impl Chain {
    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn edge_count(&self) -> usize {
        self.edges.len()
    }

    pub fn bytes(&self) -> usize {
        4 * (self.starts.len() + self.clocks.len()) + 8 * self.edges.len() + 9 * self.labels.weights.len()
    }

    #[inline]
    pub fn edges(&self, state: usize) -> &[Edge] {
        &self.edges[self.starts[state] as usize..self.starts[state + 1] as usize]
    }

    /// The targets other than the state itself, with their weights.
    #[inline]
    pub fn moves(&self, state: usize) -> impl Iterator<Item = (usize, f64)> {
        let edges = self.edges(state).iter().filter(move |edge| edge.target as usize != state);
        edges.map(|edge| (edge.target as usize, self.weight(edge)))
    }

    #[inline]
    pub fn weight(&self, edge: &Edge) -> f64 {
        self.labels.weights[edge.label as usize]
    }

    pub fn kind(&self, edge: &Edge) -> Kind {
        self.labels.kinds.get(edge.label as usize).copied().unwrap_or(Kind::Resets)
    }

    pub fn clock(&self, state: usize) -> Option<u32> {
        self.clocks.get(state).copied().filter(|&law| law != NONE)
    }

    pub fn exit_rates(&self) -> Vec<f64> {
        (0..self.len()).map(|state| self.moves(state).map(|(_, rate)| rate).sum()).collect()
    }

    /// Adds an edge to the state that is being written.
    #[inline]
    pub fn push(&mut self, edge: Edge) {
        self.edges.push(edge);
    }

    /// The edges that the state being written has so far.
    pub fn pending_edges(&self) -> usize {
        self.edges.len() - self.starts[self.len()] as usize
    }

    #[inline]
    pub fn end_state(&mut self) {
        self.starts.push(self.edges.len() as u32);
    }

    /// Adds a state whose edges have labels of their own.
    pub fn add_state(&mut self, moves: impl IntoIterator<Item = (usize, f64)>) {
        let edges = self.add_labels(moves);
        self.edges.extend(edges);
        self.end_state();
    }

    /// Edges from nowhere to these states, with these weights.
    pub fn add_labels(&mut self, moves: impl IntoIterator<Item = (usize, f64)>) -> Vec<Edge> {
        let weights = &mut Arc::make_mut(&mut self.labels).weights;
        let edge = |(target, weight): (usize, f64)| {
            weights.push(weight);
            Edge { target: target as u32, label: weights.len() as u32 - 1 }
        };
        moves.into_iter().map(edge).collect()
    }

    /// The chain on `members`, whose edges lead to the states that `number` gives.
    pub fn restricted(&self, members: &[u32], number: impl Fn(u32) -> u32) -> Chain {
        let mut part = Chain { labels: self.labels.clone(), ..Chain::default() };
        for &member in members {
            part.edges
                .extend(self.edges(member as usize).iter().map(|&edge| Edge { target: number(edge.target), ..edge }));
            part.end_state();
        }
        if members.iter().any(|&member| self.clock(member as usize).is_some()) {
            part.clocks = members.iter().map(|&member| self.clocks[member as usize]).collect();
        }
        part
    }
}
