//! A large chain in ranges of states that threads take side by side. What flows out of a range is delivered afterwards.

use super::Chain;
use crate::solve::budget::Budget;
use crate::solve::threads::Threads;

const MIN_EDGES: usize = 1_000_000;
/// The most edges that may lead from one range to another, as one in so many.
const EDGES_PER_CROSSING: usize = 8;

/// The ranges depend on the chain alone.
#[derive(Clone, Copy)]
pub struct Stripes<'a> {
    len: usize,
    threads: Threads<'a>,
}

/// A vector's entries for one range.
pub struct Stripe<'v> {
    pub first: usize,
    pub values: &'v mut [f64],
    leaving: Vec<(u32, f64)>,
}

impl<'a> Stripes<'a> {
    /// One for all states.
    pub const WHOLE: Self = Stripes { len: usize::MAX, threads: Threads::NONE };

    pub fn new(chain: &Chain, budget: &'a Budget) -> Self {
        let is_apt = |&len: &usize| {
            let crossing = |state: usize| {
                let own = state / len * len..(state / len + 1) * len;
                chain.edges(state).iter().filter(|edge| !own.contains(&(edge.target as usize))).count()
            };
            chain.edge_count() >= MIN_EDGES
                && (0..chain.len()).map(crossing).sum::<usize>() * EDGES_PER_CROSSING <= chain.edge_count()
        };
        let len = [4, 2].map(|count| chain.len().div_ceil(count)).into_iter().find(is_apt);
        len.map_or(Stripes::WHOLE, |len| Stripes { len, threads: budget.pool.threads(chain.len()) })
    }

    /// Returns what the work on each range gave.
    pub fn each<R: Send>(self, vector: &mut [f64], work: impl Fn(&mut Stripe) -> R + Sync) -> Vec<R> {
        let done = self.threads.map(vector.chunks_mut(self.len).enumerate(), |(number, values)| {
            let mut stripe = Stripe::new(number * self.len, values);
            (work(&mut stripe), stripe.leaving)
        });
        done.iter().flat_map(|own| &own.1).for_each(|&(target, flow)| vector[target as usize] += flow);
        done.into_iter().map(|own| own.0).collect()
    }
}

impl<'v> Stripe<'v> {
    pub fn new(first: usize, values: &'v mut [f64]) -> Self {
        Stripe { first, values, leaving: Vec::new() }
    }

    /// Adds to the targets of a state the flow of so much time spent in it.
    #[inline]
    pub fn spread(&mut self, chain: &Chain, state: usize, time: f64) {
        let weights = &chain.labels.weights[..];
        for edge in chain.edges(state) {
            let flow = time * weights[edge.label as usize];
            match self.values.get_mut((edge.target as usize).wrapping_sub(self.first)) {
                Some(value) => *value += flow,
                None => self.leaving.push((edge.target, flow)),
            }
        }
    }
}

/// A Gauss-Seidel sweep that needs the edges by source only. Each state in turn passes on the probability that is
/// arriving at it, and tells the time that this spends there. What flows to earlier states waits for the next sweep.
#[inline]
pub fn sweep(chain: &Chain, exits: &[f64], arriving: &mut [f64], spend: impl FnMut(usize, f64)) {
    Stripe::new(0, arriving).sweep(chain, exits, spend);
}

impl Stripe<'_> {
    #[inline]
    pub(super) fn sweep(&mut self, chain: &Chain, exits: &[f64], mut spend: impl FnMut(usize, f64)) {
        for (own, state) in (self.first..self.first + self.values.len()).enumerate() {
            let time = self.values[own] / exits[state];
            self.spread(chain, state, time);
            self.values[own] = 0.0;
            spend(state, time);
        }
    }
}
