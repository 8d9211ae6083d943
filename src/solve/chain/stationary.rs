//! The long-run behaviour of an irreducible chain, by the cheapest method that can vouch for its result.

use super::iteration::iterate;
use super::multilevel::Hierarchy;
use super::{Chain, Effort, Task, eliminate, frontal, regenerative};
use crate::runtime::fault::Fault;
use crate::solve::value::{ROUNDING, normalise};

/// The share of the old vector that each step keeps, without which a periodic chain would never settle.
pub const DAMPING: f64 = 0.05;
const SWEEPS_PER_STEP: usize = 4;

#[derive(Clone, Debug, Default)]
pub struct Occupancy {
    /// The time spent in each state.
    pub time: Vec<f64>,
    /// How often the clock runs out in each state. Empty if there are no clocks.
    pub expiries: Vec<f64>,
    /// The relative error of each entry.
    pub error: f64,
}

/// Per unit of time.
pub fn stationary(chain: &Chain, task: Task) -> Result<Occupancy, Fault> {
    if chain.clocks.is_empty() { Ok(markov(chain, task)) } else { regenerative::stationary(chain, task) }
}

pub fn markov(chain: &Chain, task: Task) -> Occupancy {
    let (states, edges) = (chain.len(), chain.edge_count());
    let eliminated = |time| Occupancy { time, expiries: Vec::new(), error: 2.0 * ROUNDING * (states as f64).sqrt() };
    let directly = |steps: f64| eliminate(chain, Effort { steps, budget: task.budget }).map(eliminated);
    let by_fronts = |best: &Occupancy, steps: f64| {
        frontal::stationary(chain, best.likeliest() as u32, Effort { steps, budget: task.budget }).map(eliminated)
    };
    if (edges < 300_000 || edges < 3 * states && states < 500_000 || edges < 2 * states + states / 2)
        && let Some(solved) = directly(2e7 + 20.0 * edges as f64)
    {
        return solved;
    }
    let mut best = by_sweeps(chain, task);
    let is_settled = |best: &Occupancy| best.error <= task.tolerance.max(1e-11) || task.budget.is_spent();
    if !is_settled(&best) {
        best = by_fronts(&best, 2e10 + 3e4 * edges as f64).unwrap_or(best);
    }
    if !is_settled(&best) && edges < 3_000_000 {
        best = directly(2e9).unwrap_or(best);
    }
    if !is_settled(&best) {
        let mut hierarchy = Hierarchy::new(chain, &best.time, task.budget);
        let found = iterate(states, best.likeliest(), 150, task, &mut |time| hierarchy.cycle(time));
        if found.error <= best.error {
            (best.time, best.error) = (found.vector, found.error);
        }
    }
    if is_settled(&best) {
        return best;
    }
    let seconds = || task.budget.seconds_left();
    by_fronts(&best, 3e9 * seconds()).or_else(|| directly(2e8 * seconds())).unwrap_or(best)
}

impl Occupancy {
    fn likeliest(&self) -> usize {
        (0..self.time.len()).max_by(|&a, &b| self.time[a].total_cmp(&self.time[b])).unwrap_or(0)
    }
}

fn by_sweeps(chain: &Chain, task: Task) -> Occupancy {
    let exits = chain.exit_rates();
    let mut kept = vec![0.0; chain.len()];
    let mut step = |arriving: &mut [f64]| {
        kept.copy_from_slice(arriving);
        sweep(chain, &exits, arriving, |_, _| {});
        arriving.iter_mut().zip(&kept).for_each(|(new, old)| *new += DAMPING * old);
        (1..SWEEPS_PER_STEP).for_each(|_| sweep(chain, &exits, arriving, |_, _| {}));
    };
    let mut found = iterate(chain.len(), 0, 60, task, &mut step);
    sweep(chain, &exits, &mut found.vector, |state, time| kept[state] = time);
    normalise(&mut kept);
    Occupancy { time: kept, expiries: Vec::new(), error: found.error }
}

/// A Gauss-Seidel sweep that needs the edges by source only. Each state in turn passes on the probability that is
/// arriving at it, and tells the time that this spends there. What flows to earlier states waits for the next sweep.
#[inline]
pub fn sweep(chain: &Chain, exits: &[f64], arriving: &mut [f64], mut spend: impl FnMut(usize, f64)) {
    let weights = &chain.labels.weights[..];
    for (state, exit) in exits.iter().enumerate() {
        let time = arriving[state] / exit;
        for edge in chain.edges(state) {
            arriving[edge.target as usize] += time * weights[edge.label as usize];
        }
        arriving[state] = 0.0;
        spend(state, time);
    }
}
