//! The long-run behaviour of an irreducible chain, by the cheapest method that can vouch for its result.

use super::iteration::{approach, iterate};
use super::multilevel::Hierarchy;
use super::stripes::Stripes;
use super::{Chain, Effort, Task, eliminate, frontal};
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
    let mut sweeps = Sweeps::new(chain, Stripes::new(chain, task.budget));
    let found = iterate(chain.len(), 0, 60, task, &mut |arriving| sweeps.step(arriving));
    Occupancy { time: sweeps.times(found.vector), expiries: Vec::new(), error: found.error }
}

/// The distribution of an irreducible chain from that of a similar one, with no estimate of its error. Nothing if
/// the sweeps stall.
pub fn from_guess(chain: &Chain, guess: &[f64], task: Task) -> Option<Vec<f64>> {
    let (mut sweeps, mut arriving) = (Sweeps::new(chain, Stripes::WHOLE), vec![0.0; chain.len()]);
    for (state, time) in guess.iter().enumerate() {
        chain.moves(state).filter(|own| own.0 < state).for_each(|(target, rate)| arriving[target] += time * rate);
    }
    approach(&mut arriving, 60, task, &mut |arriving| sweeps.step(arriving)).then(|| sweeps.times(arriving))
}

struct Sweeps<'a> {
    chain: &'a Chain,
    stripes: Stripes<'a>,
    exits: Vec<f64>,
    kept: Vec<f64>,
}

impl<'a> Sweeps<'a> {
    pub(super) fn new(chain: &'a Chain, stripes: Stripes<'a>) -> Self {
        Sweeps { chain, stripes, exits: chain.exit_rates(), kept: vec![0.0; chain.len()] }
    }

    fn step(&mut self, arriving: &mut [f64]) {
        let Sweeps { chain, stripes, exits, kept } = self;
        let sweep = |arriving: &mut [f64]| _ = stripes.each(arriving, |own| own.sweep(chain, exits, |_, _| {}));
        kept.copy_from_slice(arriving);
        sweep(arriving);
        arriving.iter_mut().zip(kept).for_each(|(new, old)| *new += DAMPING * *old);
        (1..SWEEPS_PER_STEP).for_each(|_| sweep(arriving));
    }

    fn times(self, mut arriving: Vec<f64>) -> Vec<f64> {
        let mut times = self
            .stripes
            .each(&mut arriving, |stripe| {
                let mut times = Vec::with_capacity(stripe.values.len());
                stripe.sweep(self.chain, &self.exits, |_, time| times.push(time));
                times
            })
            .concat();
        normalise(&mut times);
        times
    }
}
