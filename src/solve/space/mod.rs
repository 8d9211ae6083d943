//! The state space: the states in which time passes, and the chain between them.

mod activity;
mod bindings;
mod describe;
mod explorer;
mod graph;
mod growth;
mod instant;
mod levels;
mod running;

mod pieces;
mod races;
mod search;
mod shape;
mod stack;
mod stepper;
mod store;
mod survey;
mod vanishing;

pub use describe::Part;
pub use explorer::{Clock, Explorer, Step};
pub use graph::{StateGraph, state_graph};
pub use levels::Course;
pub use shape::{Indicator, Shape, variables};
pub use store::Store;
pub use survey::{Bound, Class, ReachabilityReport, SHOWN, survey};

use super::Subject;
use super::budget::{Budget, Progress};
use super::chain::{Chain, Edge, Kind, Labels};
use super::law::Law;
use crate::runtime::fault::Fault;
use crate::runtime::net::GaugeId;
use crate::runtime::output::grouped;
use crate::runtime::word::NONE;
use races::Races;
use rustc_hash::FxHashMap;
use std::sync::Arc;

/// What the solvers need for each state beside the chain.
const BYTES_PER_STATE: usize = 112;
/// The limits are checked at least once for so many words of successor states.
const WORDS_PER_CHECK: usize = 100_000;

pub struct Space<'a> {
    pub explorer: Explorer<'a>,
    pub chain: Chain,
    /// For each state of the chain, the explorer's. Empty if they are the same, as they are unless clocks race.
    explored: Vec<u32>,
    /// Those that the chain's clocks refer to.
    pub laws: Vec<Law>,
    /// The states in which time first passes, with their probabilities.
    pub initial: Vec<Edge>,
    /// By label.
    pub causes: Vec<Cause>,
    /// A transition whose delay is not exponential, if any runs.
    pub general: Option<u32>,
    /// The clocks of the first state in which they cannot be treated as one. The chain then tells what can happen but
    /// not how likely it is.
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
    /// Clocks that start together and stop together count as one.
    OneClock,
    Any,
}

/// How far to explore.
#[derive(Clone, Copy)]
pub struct Extent {
    pub delays: Delays,
    /// A condition at which the chain stops.
    pub goal: Option<GaugeId>,
    /// The caller has a method for unbounded places, and wants the error as soon as one looks like that.
    pub is_impatient: bool,
    /// The caller has no use for more, whatever the budget allows.
    pub max_states: usize,
    /// The same once a clock has been met.
    pub max_clocked_states: usize,
}

impl From<Delays> for Extent {
    fn from(delays: Delays) -> Self {
        Extent { delays, goal: None, is_impatient: false, max_states: usize::MAX, max_clocked_states: usize::MAX }
    }
}

impl<'a> Space<'a> {
    /// Breadth first. If the delays are not as wanted, `general` or `entangled` says so and the rest is unfinished.
    pub fn explore(subject: Subject<'a>, shape: Shape, extent: Extent, budget: &'a Budget<'a>) -> Result<Self, Fault> {
        let explorer = Explorer::new(subject, shape, budget)?;
        let (chain, explored, laws, initial, causes) = Default::default();
        let mut space = Space { explorer, chain, explored, laws, initial, causes, general: None, entangled: None };
        let (mut labels, mut races, mut unchecked) = (Labeller::default(), Races::default(), 0);
        space.initial = space.explorer.steps.iter().map(|step| labels.edge(step, Kind::Resets)).collect();
        while space.chain.len() < space.explorer.states.len() {
            let state = space.chain.len();
            unchecked += space.explorer.words.len() * space.explorer.steps.len();
            if state.is_multiple_of(16) || unchecked > WORDS_PER_CHECK || space.explorer.states.len() > budget.states {
                space.check_size(64 * labels.causes.len() + races.bytes(), budget)?;
                unchecked = 0;
            }
            if space.explorer.states.len() > extent.max_states
                || space.general.is_some() && space.explorer.states.len() > extent.max_clocked_states
                || extent.is_impatient
                    && state % 100_000 == 99_999
                    && space.explorer.growth.looks_unbounded(subject.net)
            {
                return Err(space.explorer.overflow("the state space looks infinite"));
            }
            if !space.add_state(extent, &mut labels, &mut races)? {
                return Ok(space);
            }
        }
        if space.chain.len() > budget.states {
            return Err(space.explorer.too_many_states());
        }
        if space.general.is_some() {
            space.chain.clocks.resize(space.chain.len(), NONE);
        }
        space.explorer.states.seal();
        (space.chain.labels, space.causes) = (Arc::new(labels.labels), labels.causes);
        space.laws.clone_from(&space.explorer.stepper.laws.all);
        if races.is_empty() {
            space.merge_idle_bindings(budget)?;
        } else if space.split_by_winner(races, budget).is_none() {
            let message = "the outcomes of the delays that race need more memory than `--max-memory`";
            return Err(if budget.is_spent() { budget.fault() } else { Fault::limit(None, message) });
        }
        Ok(space)
    }

    /// Adds the next state's edges to the chain, and tells whether its delays are as wanted.
    #[inline]
    fn add_state(&mut self, extent: Extent, labels: &mut Labeller, races: &mut Races) -> Result<bool, Fault> {
        let state = self.chain.len();
        self.explorer.load(state as u32)?;
        self.explorer.check_invariants()?;
        if extent.goal.map_or(Ok(0.0), |goal| self.explorer.gauge(goal))? != 0.0 {
            self.chain.end_state();
            return Ok(true);
        }
        let (clocks, mut expiring) = (self.explorer.clocks(), Vec::new());
        let as_one = extent.delays == Delays::OneClock;
        if let Some(clock) = clocks.first() {
            self.general.get_or_insert(clock.transition);
            self.chain.clocks.resize(state, NONE);
            self.chain.clocks.push(clock.law);
            let running = clocks.iter().zip(0..).filter(|(clock, _)| !clock.is_suspended);
            expiring.extend(running.map(|(_, clock)| vec![clock]));
            let is_suspended = expiring.len() < clocks.len();
            let race =
                (as_one && clocks.len() > 1 && !is_suspended).then(|| races.enter(state, &clocks, &self.explorer));
            match race.flatten() {
                Some(winners) => expiring = winners,
                None if clocks.len() > 1 || is_suspended => _ = self.entangled.get_or_insert_with(|| clocks.clone()),
                None => {}
            }
            if extent.delays == Delays::Exponential || as_one && self.entangled.is_some() {
                return Ok(false);
            }
        }
        self.explorer.find_exponential_steps()?;
        for step in &self.explorer.steps {
            self.chain.push(labels.edge(step, if step.origins == NONE { Kind::Resets } else { Kind::Keeps }));
        }
        if as_one && !clocks.is_empty() && !self.stay_together(&clocks, extent.goal)? {
            return Ok(false);
        }
        for winners in expiring {
            self.explorer.load(state as u32)?;
            self.explorer.find_expiry_steps(&winners)?;
            races.begin_outcome(state, self.chain.pending_edges());
            self.explorer.steps.iter().for_each(|step| self.chain.push(labels.edge(step, Kind::Expiry)));
            if as_one && !self.stay_together(&clocks, extent.goal)? {
                return Ok(false);
            }
        }
        self.chain.end_state();
        Ok(true)
    }

    /// Whether each of the steps just found keeps all of these clocks or none, or ends in the goal. If not, it sets
    /// `entangled`.
    fn stay_together(&mut self, clocks: &[Clock], goal: Option<GaugeId>) -> Result<bool, Fault> {
        let explorer = &mut self.explorer;
        for position in 0..explorer.steps.len() {
            let step = explorer.steps[position];
            if !explorer.keeps_all_or_none(&step, clocks.len()) {
                explorer.load(step.target)?;
                if goal.map_or(Ok(0.0), |goal| explorer.gauge(goal))? == 0.0 {
                    self.entangled = Some(if clocks.len() > 1 { clocks.to_vec() } else { explorer.clocks() });
                    return Ok(false);
                }
            }
        }
        Ok(true)
    }

    /// Makes a state of the chain the one that the explorer speaks of.
    pub fn load(&mut self, state: usize) -> Result<(), Fault> {
        let budget = self.explorer.budget;
        if state % 256 == 255 && budget.is_overdue(Progress::Exploring { states: self.chain.len() }) {
            return Err(budget.fault());
        }
        self.explorer.load(self.explored_state(state))
    }

    pub fn explored_state(&self, state: usize) -> u32 {
        self.explored.get(state).copied().unwrap_or(state as u32)
    }

    /// The law of a clock that runs in some state and has no finite mean.
    pub fn law_without_mean(&self) -> Option<&Law> {
        let mut is_used = vec![false; self.laws.len()];
        self.chain.clocks.iter().filter(|&&law| law != NONE).for_each(|&law| is_used[law as usize] = true);
        self.laws.iter().zip(is_used).find(|(law, is_used)| *is_used && law.mean() == f64::INFINITY).map(|own| own.0)
    }

    /// The error for the regenerative method, if there is such a law.
    pub fn demand_finite_means(&self) -> Result<(), Fault> {
        let Some(Law { dist, .. }) = self.law_without_mean() else { return Ok(()) };
        let message = format!(
            "the delay `{dist}` has no finite mean, which the regenerative method needs. `sdes run` can simulate it"
        );
        Err(Fault::new(None, message))
    }

    /// About what the budget is charged for so many states and edges.
    pub fn bytes_for(states: f64, edges: f64) -> f64 {
        (BYTES_PER_STATE + 36) as f64 * states + 8.0 * edges
    }

    fn check_size(&self, other_bytes: usize, budget: &Budget) -> Result<(), Fault> {
        let states = self.explorer.states.len();
        let bytes = self.explorer.bytes() + self.chain.bytes() + BYTES_PER_STATE * states + other_bytes;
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
