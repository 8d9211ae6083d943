//! What the exponential transitions do while one clock runs, by uniformisation (section 7.3 of Zimmermann, "Stochastic
//! Discrete Event Systems").

use super::jump_counts::JumpCounts;
use super::squaring::{self, Passage};
use super::{Chain, Edge, Kind, Span, Task};
use crate::runtime::fault::Fault;
use crate::solve::budget::Progress;
use crate::solve::value::ROUNDING;
use rustc_hash::FxHashMap;
use std::ops::Range;

const MAX_JUMPS: usize = 1 << 24;
const CHECK_EVERY: usize = 4;

/// States between which a clock runs on. They are numbered by their position in `members`.
pub struct Subordinated {
    pub members: Vec<u32>,
    law: u32,
    /// Faster than any of the states is left.
    rate: f64,
    stays: Vec<f64>,
    /// The edges that keep the clock, reversed.
    inflows: Chain,
    /// The first state that a jump can lead to from this one or a later one, and the last from this or an earlier one.
    reach: Vec<(u32, u32)>,
}

/// The outcome of running a clock, and what the runs have in common.
#[derive(Default)]
pub struct Runs {
    /// The members that were visited.
    pub visited: Range<usize>,
    pub time: Vec<f64>,
    pub expiries: Vec<f64>,
    /// Visits to edges so far, and the most jumps in a run.
    pub work: f64,
    pub longest: usize,
    vector: Vec<f64>,
    next: Vec<f64>,
    counts: FxHashMap<(u32, u64), JumpCounts>,
}

impl Chain {
    pub(super) fn keeps_clock(&self, edge: &Edge) -> bool {
        self.kind(edge) == Kind::Keeps && self.clock(edge.target as usize).is_some()
    }
}

impl Subordinated {
    /// `numbers` gives the position of each state among the members.
    pub fn new(chain: &Chain, members: Vec<u32>, numbers: &[u32]) -> Self {
        let (mut exits, mut reach, mut reversed) = (Vec::new(), Vec::new(), Vec::new());
        for (own, &state) in (0..).zip(&members) {
            let (mut exit, mut ends) = (0.0, (own, own));
            for edge in chain.edges(state as usize).iter().filter(|edge| chain.kind(edge) != Kind::Expiry) {
                if chain.keeps_clock(edge) {
                    let target = numbers[edge.target as usize];
                    if target == own {
                        continue;
                    }
                    reversed.push((target, Edge { target: own, ..*edge }));
                    ends = (ends.0.min(target), ends.1.max(target));
                }
                exit += chain.weight(edge);
            }
            exits.push(exit);
            reach.push(ends);
        }
        (1..reach.len()).for_each(|state| reach[state].1 = reach[state].1.max(reach[state - 1].1));
        (1..reach.len()).rev().for_each(|state| reach[state - 1].0 = reach[state - 1].0.min(reach[state].0));
        reversed.sort_by_key(|entry| entry.0);
        let (mut inflows, mut reversed) = (Chain { labels: chain.labels.clone(), ..Chain::default() }, &reversed[..]);
        for state in 0..members.len() as u32 {
            while let [(target, edge), rest @ ..] = reversed
                && *target == state
            {
                inflows.push(*edge);
                reversed = rest;
            }
            inflows.end_state();
        }
        // Rounded up, so that groups share their jump counts, and with a margin that makes the jumps aperiodic.
        let rate = ((32.0 * (1.01 * exits.iter().copied().fold(0.0, f64::max)).log2()).ceil() / 32.0).exp2();
        let stays = exits.iter().map(|exit| 1.0 - exit / rate).collect();
        Subordinated { law: chain.clocks[members[0] as usize], members, rate, stays, inflows, reach }
    }

    /// Starts the clock so often in each of the members from `first` on. Each entry of the outcome is to be right to
    /// the task's tolerance.
    pub fn run(&self, chain: &Chain, first: usize, starts: &[f64], runs: &mut Runs, task: Task) -> Result<(), Fault> {
        let law = &task.laws[self.law as usize];
        for buffer in [&mut runs.time, &mut runs.expiries, &mut runs.vector, &mut runs.next] {
            buffer[runs.visited.clone()].fill(0.0);
            buffer.resize(buffer.len().max(self.members.len()), 0.0);
        }
        runs.visited = first..first + starts.len();
        runs.vector[runs.visited.clone()].copy_from_slice(starts);
        if self.rate == 0.0 {
            runs.expiries[runs.visited.clone()].copy_from_slice(starts);
            runs.time[first..].iter_mut().zip(starts).for_each(|(time, starts)| *time = starts * law.mean());
            return Ok(());
        }
        if let Some(delay) = law.fixed_value().filter(|delay| delay * self.rate > 1e4) {
            let jumps = delay * self.rate;
            let work = squaring::cost(&self.inflows, jumps, 2, task.budget);
            if work < jumps * (self.inflows.edge_count() + 3 * self.members.len()) as f64 {
                runs.work += work;
                return self.run_by_squaring(chain, delay, runs, task);
            }
        }
        let mut jump = 0;
        while !self.run_on(&mut jump, runs, task)? {
            if jump >= MAX_JUMPS {
                let message = format!(
                    "more than {MAX_JUMPS} exponential firings can fall within one delay of `{}`, too many to follow",
                    law.dist
                );
                return Err(Fault::limit(None, message));
            }
            runs.counts.insert(self.key(), JumpCounts::new(law, self.rate, (4 * jump).max(256), task.budget)?);
        }
        runs.longest = runs.longest.max(jump);
        Ok(())
    }

    fn key(&self) -> (u32, u64) {
        (self.law, self.rate.to_bits())
    }

    /// Goes on as far as the jump counts are known, and tells whether that was far enough.
    fn run_on(&self, jump: &mut usize, runs: &mut Runs, task: Task) -> Result<bool, Fault> {
        let Runs { visited, time, expiries, work, vector, next, counts, .. } = runs;
        let Some(counts) = counts.get(&self.key()) else { return Ok(false) };
        let (weights, interval) = (&self.inflows.labels.weights[..], 1.0 / self.rate);
        for term in &counts.terms[(*jump).min(counts.terms.len())..] {
            *visited = self.reach[visited.start].0 as usize..self.reach[visited.end - 1].1 as usize + 1;
            // Rounding can keep a distribution that has settled swinging between two values for ever.
            let mut repeats = true;
            for state in visited.clone() {
                let inflows = self.inflows.edges(state).iter();
                let inflow: f64 = inflows.map(|edge| vector[edge.target as usize] * weights[edge.label as usize]).sum();
                let mass = vector[state] * self.stays[state] + inflow * interval;
                let mass = if mass > 1e-300 { mass } else { 0.0 };
                repeats &= mass == next[state];
                next[state] = mass;
                time[state] += term.time * vector[state];
                expiries[state] += term.ends * vector[state];
            }
            std::mem::swap(vector, next);
            *jump += 1;
            let before = *work;
            *work += (visited.len() * (3 + self.inflows.edge_count() / self.members.len())) as f64;
            if (before / 1e6).floor() < (*work / 1e6).floor()
                && !task.budget.allows(Progress::Uniformising { step: *jump })
            {
                return Err(task.budget.fault());
            }
            // The rest of the delay is booked to the present distribution, which is good enough once either little of
            // the delay is left or the distribution has stopped changing.
            let is_settled = |state: usize| {
                let change = (vector[state] - next[state]).abs();
                let drift = if change <= ROUNDING * vector[state] { 0.0 } else { 10.0 * change * *jump as f64 };
                let doubt = drift.min(vector[state].max(next[state]));
                doubt * term.time_later <= task.tolerance * time[state] + 1e-300
                    && doubt * term.ends_later <= task.tolerance * expiries[state] + 1e-300
            };
            if jump.is_multiple_of(CHECK_EVERY) && (repeats || visited.clone().rev().all(is_settled)) {
                for state in visited.clone() {
                    time[state] += term.time_later * vector[state];
                    expiries[state] += term.ends_later * vector[state];
                }
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn run_by_squaring(&self, chain: &Chain, delay: f64, runs: &mut Runs, task: Task) -> Result<(), Fault> {
        let (len, mut forward) = (self.members.len(), Chain::default());
        for &state in &self.members {
            let edges = chain.edges(state as usize).iter().filter(|edge| chain.kind(edge) != Kind::Expiry);
            forward.add_state(edges.map(|edge| {
                let target = self.members.binary_search(&edge.target).ok().filter(|_| chain.keeps_clock(edge));
                (target.unwrap_or(len), chain.weight(edge))
            }));
        }
        forward.add_state([]);
        let start: Vec<f64> = runs.vector[..len].iter().copied().chain([0.0]).collect();
        let passages = [Span::At(delay), Span::Over(0.0, delay)].map(|span| Passage { start: &start, span });
        let (vectors, _) = squaring::evolve(&forward, &passages, task.budget)?;
        runs.expiries[..len].copy_from_slice(&vectors[0][..len]);
        runs.time[..len].copy_from_slice(&vectors[1][..len]);
        runs.visited = 0..len;
        Ok(())
    }
}
