//! The state space: the states in which time passes, and the chain between them.

mod activity;
mod bindings;
mod describe;
mod explorer;
mod graph;
mod growth;
mod shape;
mod stack;
mod stepper;
mod store;
mod survey;
mod vanishing;

pub use explorer::{Clock, Explorer, Step};
pub use graph::{StateGraph, state_graph};
pub use shape::Shape;
pub use store::Store;
pub use survey::{Survey, survey};

use super::Subject;
use super::budget::{Budget, Progress};
use super::chain::{Chain, Edge, Kind, Labels};
use crate::runtime::fault::Fault;
use crate::runtime::net::GaugeId;
use crate::runtime::output::grouped;
use crate::runtime::word::NONE;
use rustc_hash::FxHashMap;
use std::sync::Arc;

/// What the solvers need for each state beside the chain.
const BYTES_PER_STATE: usize = 112;

pub struct Space<'a> {
    /// Its states are those of the chain.
    pub explorer: Explorer<'a>,
    pub chain: Chain,
    /// The states in which time first passes, with their probabilities.
    pub initial: Vec<Edge>,
    /// By label.
    pub causes: Vec<Cause>,
    /// A transition whose delay is not exponential, if any runs.
    pub general: Option<u32>,
    /// The clocks of the first state that has more than one, or one that is suspended. The chain then tells what can
    /// happen but not how likely it is.
    pub entangled: Option<Vec<Clock>>,
}

#[derive(Clone, Copy, Debug)]
pub struct Cause {
    /// The timed transition that an edge starts with, or `NONE` for the initial edges.
    pub transition: u32,
    pub tally: u32,
}

/// The delays that a caller can use. Exploration stops at the first state with others.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Delays {
    Exponential,
    OneClock,
    Any,
}

impl<'a> Space<'a> {
    /// Breadth first. If the delays are not as wanted, `general` or `entangled` says so and the rest is unfinished.
    /// An `impatient` caller has a method for unbounded places, and wants the error as soon as one looks like that.
    pub fn explore(
        subject: Subject<'a>,
        shape: Shape,
        wanted: Delays,
        impatient: bool,
        budget: &'a Budget<'a>,
    ) -> Result<Self, Fault> {
        Self::explore_until(subject, shape, wanted, &[], impatient, budget)
    }

    /// The same, but if there are `goals`, the chain stays in a state in which all of them hold.
    pub fn explore_until(
        subject: Subject<'a>,
        shape: Shape,
        wanted: Delays,
        goals: &[GaugeId],
        impatient: bool,
        budget: &'a Budget<'a>,
    ) -> Result<Self, Fault> {
        let explorer = Explorer::new(subject, shape, budget)?;
        let (chain, initial, causes) = Default::default();
        let mut space = Space { explorer, chain, initial, causes, general: None, entangled: None };
        let mut labels = Labeller::default();
        space.initial = space.explorer.steps.iter().map(|step| labels.edge(step, Kind::Resets)).collect();
        while space.chain.len() < space.explorer.states.len() {
            let state = space.chain.len();
            if state.is_multiple_of(16) || space.explorer.states.len() > budget.states {
                space.check_size(labels.causes.len(), budget)?;
            }
            if impatient && state % 100_000 == 99_999 && space.explorer.growth.looks_unbounded(subject.net) {
                return Err(space.explorer.overflow("the state space looks infinite"));
            }
            space.explorer.load(state as u32)?;
            let mut is_goal = !goals.is_empty();
            for &goal in goals {
                is_goal = is_goal && space.explorer.gauge(goal)? != 0.0;
            }
            if is_goal {
                space.chain.end_state();
                continue;
            }
            let clocks = space.explorer.clocks();
            if let Some(clock) = clocks.first() {
                space.general.get_or_insert(clock.transition);
                space.chain.clocks.resize(state, NONE);
                space.chain.clocks.push(clock.law);
                if clocks.len() > 1 || clock.is_suspended {
                    space.entangled.get_or_insert_with(|| clocks.clone());
                }
                if wanted == Delays::Exponential || wanted == Delays::OneClock && space.entangled.is_some() {
                    return Ok(space);
                }
            }
            space.explorer.find_exponential_steps()?;
            for step in &space.explorer.steps {
                space.chain.push(labels.edge(step, if step.origins == NONE { Kind::Resets } else { Kind::Keeps }));
            }
            for (_, clock) in clocks.iter().zip(0..).filter(|(clock, _)| !clock.is_suspended) {
                space.explorer.load(state as u32)?;
                space.explorer.find_expiry_steps(&[clock])?;
                space.explorer.steps.iter().for_each(|step| space.chain.push(labels.edge(step, Kind::Expiry)));
            }
            space.chain.end_state();
        }
        if space.chain.len() > budget.states {
            return Err(space.explorer.too_many_states());
        }
        if space.general.is_some() {
            space.chain.clocks.resize(space.chain.len(), NONE);
        }
        space.explorer.states.seal();
        (space.chain.labels, space.causes) = (Arc::new(labels.labels), labels.causes);
        space.merge_idle_bindings(budget)?;
        Ok(space)
    }

    fn check_size(&self, labels: usize, budget: &Budget) -> Result<(), Fault> {
        let states = self.explorer.states.len();
        let bytes = self.explorer.bytes() + self.chain.bytes() + BYTES_PER_STATE * states + 64 * labels;
        let cause = if states > budget.states {
            return Err(self.explorer.too_many_states());
        } else if bytes > budget.bytes {
            let (states, megabytes) = (grouped(states as u64), grouped(bytes as u64 >> 20));
            format!("the first {states} states already need {megabytes} MB (`--max-memory`)")
        } else if !budget.allows(Progress::Exploring { states }) {
            format!("{} after {} states", budget.ending(), grouped(states as u64))
        } else {
            return Ok(());
        };
        Err(self.explorer.overflow(&cause))
    }
}

#[derive(Default)]
struct Labeller {
    labels: Labels,
    causes: Vec<Cause>,
    numbers: FxHashMap<(u64, u32, u32, Kind), u32>,
}

impl Labeller {
    #[inline]
    fn edge(&mut self, step: &Step, kind: Kind) -> Edge {
        let Step { target, weight, transition, tally, .. } = *step;
        let label = *self.numbers.entry((weight.to_bits(), transition, tally, kind)).or_insert_with(|| {
            self.labels.weights.push(weight);
            self.labels.kinds.push(kind);
            self.causes.push(Cause { transition, tally });
            self.causes.len() as u32 - 1
        });
        Edge { target, label }
    }
}
