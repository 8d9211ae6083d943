//! Corrects an approximate distribution on ever coarser chains, which moves probability between distant or weakly
//! coupled parts at once (Horton and Leutenegger, "A multi-level solution algorithm for steady-state Markov chains").

use super::stripes::sweep;
use super::{Chain, Effort, eliminate};
use crate::runtime::word::NONE;
use crate::solve::budget::Budget;
use crate::solve::value::normalise;

/// A chain this small is solved directly.
const COARSEST: usize = 64;
/// No state has less probability, so that the coarse chains stay irreducible.
const FLOOR: f64 = 1e-270;
/// The cycles in which the groups are formed anew, as the distribution takes shape.
const TRIAL_CYCLES: usize = 12;
/// A neighbour is a fit partner if it trades at least this share of what the best one does.
const STRONG: f64 = 0.5;

pub struct Hierarchy<'a> {
    chain: &'a Chain,
    budget: &'a Budget<'a>,
    groupings: Vec<Grouping>,
}

struct Grouping {
    group: Vec<u32>,
    /// The states, group by group.
    members: Vec<u32>,
    count: usize,
}

impl<'a> Hierarchy<'a> {
    pub fn new(chain: &'a Chain, guess: &[f64], budget: &'a Budget<'a>) -> Self {
        let mut hierarchy = Hierarchy { chain, budget, groupings: Vec::new() };
        let mut time = guess.to_vec();
        for _ in (0..TRIAL_CYCLES).take_while(|_| !budget.is_spent()) {
            hierarchy.groupings.clear();
            hierarchy.cycle(&mut time);
            normalise(&mut time);
        }
        hierarchy
    }

    pub fn cycle(&mut self, time: &mut [f64]) {
        self.correct(self.chain, time, 0, self.chain.edge_count());
    }

    /// A level is visited twice whenever the chain has shrunk to a third of `doubled_at` edges.
    fn correct(&mut self, chain: &Chain, time: &mut [f64], level: usize, doubled_at: usize) {
        if chain.len() <= COARSEST {
            if let Some(solved) = eliminate(chain, Effort { steps: f64::INFINITY, budget: self.budget }) {
                time.copy_from_slice(&solved);
            }
            return;
        }
        let exits = chain.exit_rates();
        smooth(chain, &exits, time);
        if level == self.groupings.len() {
            self.groupings.push(Grouping::new(chain, time));
        }
        let (coarse, before) = self.groupings[level].coarsen(chain, time);
        let mut after = before.clone();
        let twice = 3 * coarse.edge_count() <= doubled_at;
        for _ in 0..1 + twice as usize {
            self.correct(&coarse, &mut after, level + 1, if twice { coarse.edge_count() } else { doubled_at });
        }
        for (time, &group) in time.iter_mut().zip(&self.groupings[level].group) {
            *time = *time / before[group as usize] * after[group as usize];
        }
        smooth(chain, &exits, time);
    }
}

fn smooth(chain: &Chain, exits: &[f64], time: &mut [f64]) {
    // A damped Jacobi step comes first, since the sweeps see nothing of a state whose edges all lead forward.
    let mut arriving = vec![0.0; chain.len()];
    for (state, time) in time.iter().enumerate() {
        chain.moves(state).for_each(|(target, rate)| arriving[target] += time * rate);
    }
    for ((time, arriving), exit) in time.iter_mut().zip(&mut arriving).zip(exits) {
        *time = (*time + std::mem::take(arriving) / exit) / 2.0;
    }
    for (state, time) in time.iter().enumerate() {
        chain
            .moves(state)
            .filter(|&(target, _)| target < state)
            .for_each(|(target, rate)| arriving[target] += time * rate);
    }
    time.iter_mut().for_each(|time| *time *= 0.1);
    for _ in 0..2 {
        sweep(chain, exits, &mut arriving, |state, spent| time[state] += 0.45 * spent);
    }
    normalise(time);
    time.iter_mut().for_each(|time| *time = time.max(FLOOR));
}

impl Grouping {
    /// Pairs each state with a free neighbour that it trades much probability with, or else adds it to the group of
    /// the one that it trades most with.
    fn new(chain: &Chain, time: &[f64]) -> Self {
        let mut best = vec![(-1.0, 0); chain.len()];
        for (state, time) in time.iter().enumerate() {
            for (target, rate) in chain.moves(state) {
                for (own, other) in [(state, target), (target, state)] {
                    if time * rate > best[own].0 {
                        best[own] = (time * rate, other);
                    }
                }
            }
        }
        let (mut group, mut count) = (vec![NONE; chain.len()], 0);
        for state in 0..chain.len() {
            let flows = chain.moves(state).map(|(target, rate)| (time[state] * rate, target)).chain([best[state]]);
            let fit = flows.filter(|&(flow, other)| group[other] == NONE && flow >= STRONG * best[state].0);
            if let (NONE, Some((_, partner))) = (group[state], fit.max_by(|a, b| a.0.total_cmp(&b.0))) {
                (group[state], group[partner]) = (count, count);
                count += 1;
            } else if group[state] == NONE {
                group[state] = group[best[state].1];
            }
        }
        let mut members: Vec<u32> = (0..chain.len() as u32).collect();
        members.sort_by_key(|&state| group[state as usize]);
        Grouping { group, members, count: count as usize }
    }

    /// The chain of the groups, given how time is shared within each, and the time in each.
    fn coarsen(&self, chain: &Chain, time: &[f64]) -> (Chain, Vec<f64>) {
        let (mut coarse, mut totals) = (Chain::default(), Vec::with_capacity(self.count));
        let (mut rates, mut targets) = (vec![0.0; self.count], Vec::new());
        for members in self.members.chunk_by(|&a, &b| self.group[a as usize] == self.group[b as usize]) {
            let total: f64 = members.iter().map(|&state| time[state as usize]).sum();
            for &state in members {
                let share = time[state as usize] / total;
                for (target, rate) in chain.moves(state as usize) {
                    let target = self.group[target] as usize;
                    if target != totals.len() {
                        targets.extend((rates[target] == 0.0).then_some(target));
                        rates[target] += (share * rate).max(FLOOR);
                    }
                }
            }
            coarse.add_state(targets.drain(..).map(|target| (target, std::mem::take(&mut rates[target]))));
            totals.push(total);
        }
        (coarse, totals)
    }
}
