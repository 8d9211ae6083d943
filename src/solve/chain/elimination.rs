//! The stationary distribution by eliminating one state after another.
//!
//! This is the algorithm of Grassmann, Taksar and Heyman, "Regenerative analysis and steady state distributions for
//! Markov chains". It never subtracts, so every probability keeps its relative accuracy however stiff the chain is.
//! The state with the fewest paths through it goes first (Markowitz's rule).

use super::Chain;
use crate::runtime::word::NONE;
use crate::solve::budget::{Budget, Progress};
use crate::solve::value::{NEGLIGIBLE, normalise};
use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// So many steps on a dense row cost as much as one on a sparse row.
const DENSE_GAIN: f64 = 8.0;
const BYTES_PER_STATE: usize = 160;
const BYTES_PER_ENTRY: usize = 36;

/// How much to spend before giving up.
#[derive(Clone, Copy)]
pub struct Effort<'a> {
    pub steps: f64,
    pub budget: &'a Budget<'a>,
}

/// Solves an irreducible chain, unless that takes too much.
pub fn eliminate(chain: &Chain, effort: Effort) -> Option<Vec<f64>> {
    let room = effort.budget.bytes.saturating_sub(chain.bytes() + BYTES_PER_STATE * chain.len()) / BYTES_PER_ENTRY;
    if chain.edge_count() > room.max(1000) {
        return None;
    }
    let mut matrix = Matrix::new(chain);
    let mut queue: BinaryHeap<_> = (0..chain.len() as u32).map(|state| Reverse((matrix.cost(state), state))).collect();
    let (mut left, mut reported) = (chain.len(), 0.0);
    while left > 1 {
        let Reverse((cost, state)) = queue.pop()?;
        if matrix.is_gone[state as usize] || cost != matrix.cost(state) {
            continue;
        }
        let dense_steps = (left as f64).powi(3) / 3.0 / DENSE_GAIN;
        let is_dense = left > 16 && cost as f64 * 25.0 > (left as f64).powi(2);
        let ahead = if is_dense { dense_steps } else { dense_steps.min(cost as f64 * left as f64) };
        let entries = matrix.entries + if is_dense { left * left / 2 } else { 0 };
        if matrix.steps + ahead > effort.steps || entries > room.max(1000) {
            return None;
        }
        if is_dense {
            matrix.finish_densely(effort.budget)?;
            break;
        }
        if matrix.steps > reported + 1e6 {
            reported = matrix.steps;
            effort.budget.allows(Progress::Eliminating { left }).then_some(())?;
        }
        if let Some(neighbours) = matrix.eliminate(state) {
            queue.extend(neighbours.into_iter().map(|state| Reverse((matrix.cost(state), state))));
            left -= 1;
        }
    }
    Some(matrix.substitute())
}

struct Matrix {
    rows: Vec<Vec<(u32, f64)>>,
    /// The states with an entry in each column, some of which may be gone, and the number of those that are not.
    sources: Vec<Vec<u32>>,
    source_counts: Vec<u32>,
    is_gone: Vec<bool>,
    /// Scratch: the position of each column in the row that is being eliminated.
    positions: Vec<u32>,
    /// Each state that is gone, its exit rate at that time, and where its inflows end.
    pivots: Vec<(u32, f64, usize)>,
    inflows: Vec<(u32, f64)>,
    entries: usize,
    steps: f64,
}

impl Matrix {
    fn new(chain: &Chain) -> Self {
        let mut sources = vec![Vec::new(); chain.len()];
        let row = |state: usize| {
            let mut row: Vec<_> = chain.moves(state).map(|(target, rate)| (target as u32, rate)).collect();
            row.sort_by_key(|entry| entry.0);
            row.dedup_by(|later, earlier| (later.0 == earlier.0).then(|| earlier.1 += later.1).is_some());
            row.iter().for_each(|entry| sources[entry.0 as usize].push(state as u32));
            row
        };
        Matrix {
            rows: (0..chain.len()).map(row).collect(),
            source_counts: sources.iter().map(|sources| sources.len() as u32).collect(),
            sources,
            is_gone: vec![false; chain.len()],
            positions: vec![NONE; chain.len()],
            pivots: Vec::new(),
            inflows: Vec::new(),
            entries: chain.edge_count(),
            steps: 0.0,
        }
    }

    fn cost(&self, state: u32) -> u64 {
        self.rows[state as usize].len() as u64 * self.source_counts[state as usize] as u64
    }

    /// Returns the states whose cost has changed. A state whose exits have all underflowed stays to the last.
    fn eliminate(&mut self, state: u32) -> Option<Vec<u32>> {
        let exit: f64 = self.rows[state as usize].iter().map(|entry| entry.1).sum();
        if exit < NEGLIGIBLE {
            return None;
        }
        let mut row = std::mem::take(&mut self.rows[state as usize]);
        let mut sources = std::mem::take(&mut self.sources[state as usize]);
        sources.retain(|&source| !self.is_gone[source as usize]);
        self.is_gone[state as usize] = true;
        for (position, (target, rate)) in row.iter_mut().enumerate() {
            *rate /= exit;
            self.positions[*target as usize] = position as u32;
            self.source_counts[*target as usize] -= 1;
        }
        let mut met = vec![NONE; row.len()];
        for &source in &sources {
            let own = &mut self.rows[source as usize];
            let inflow = own.iter().position(|entry| entry.0 == state).map_or(0.0, |entry| own.swap_remove(entry).1);
            self.inflows.push((source, inflow));
            for (target, rate) in own.iter_mut() {
                let position = self.positions[*target as usize] as usize;
                if let Some(entry) = row.get(position) {
                    *rate += inflow * entry.1;
                    met[position] = source;
                }
            }
            for (&(target, share), _) in
                row.iter().zip(&met).filter(|(entry, met)| **met != source && entry.0 != source)
            {
                own.push((target, inflow * share));
                self.sources[target as usize].push(source);
                self.source_counts[target as usize] += 1;
                self.entries += 1;
            }
            self.steps += (own.len() + row.len()) as f64;
        }
        row.iter().for_each(|entry| self.positions[entry.0 as usize] = NONE);
        self.pivots.push((state, exit, self.inflows.len()));
        sources.extend(row.iter().map(|entry| entry.0));
        sources.sort_unstable();
        sources.dedup();
        Some(sources)
    }

    fn finish_densely(&mut self, budget: &Budget) -> Option<()> {
        let mut states: Vec<u32> = (0..self.rows.len() as u32).filter(|&state| !self.is_gone[state as usize]).collect();
        states.iter().enumerate().for_each(|(position, &state)| self.positions[state as usize] = position as u32);
        let mut rows = vec![vec![0.0; states.len()]; states.len()];
        for (row, &state) in rows.iter_mut().zip(&states) {
            for (target, rate) in std::mem::take(&mut self.rows[state as usize]) {
                row[self.positions[target as usize] as usize] = rate;
            }
        }
        for last in (1..states.len()).rev() {
            let exit = |row: &[f64], own: usize| row[..own].iter().chain(&row[own + 1..=last]).sum::<f64>();
            let pivot = (0..=last).rev().find(|&state| exit(&rows[state], state) >= NEGLIGIBLE)?;
            states.swap(pivot, last);
            rows.swap(pivot, last);
            rows.iter_mut().for_each(|row| row.swap(pivot, last));
            let mut shares = rows.pop()?;
            let exit = exit(&shares, last);
            shares.iter_mut().for_each(|rate| *rate /= exit);
            for (row, &source) in rows.iter_mut().zip(&states).filter(|(row, _)| row[last] > 0.0) {
                let inflow = row[last];
                self.inflows.push((source, inflow));
                row[..last].iter_mut().zip(&shares).for_each(|(rate, share)| *rate += inflow * share);
            }
            self.is_gone[states[last] as usize] = true;
            self.pivots.push((states[last], exit, self.inflows.len()));
            (last < 256 || budget.allows(Progress::Eliminating { left: last })).then_some(())?;
        }
        Some(())
    }

    /// The probabilities may span more than a float can, so each carries a power of [`Matrix::BASE`] of its own.
    fn substitute(&self) -> Vec<f64> {
        let mut scaled: Vec<(f64, i32)> = self.is_gone.iter().map(|&gone| (if gone { 0.0 } else { 1.0 }, 0)).collect();
        let at = |(digits, power): (f64, i32), common: i32| digits * Self::BASE.powi((power - common).min(0));
        for (position, &(state, exit, end)) in self.pivots.iter().enumerate().rev() {
            let start = position.checked_sub(1).map_or(0, |before| self.pivots[before].2);
            let terms = self.inflows[start..end].iter().map(|&(source, rate)| {
                let (digits, power) = scaled[source as usize];
                Self::in_range(digits * rate, power)
            });
            let power = terms.clone().map(|term| term.1).max().unwrap_or(0);
            let sum: f64 = terms.map(|term| at(term, power)).sum();
            let (exit, exit_power) = Self::in_range(exit, 0);
            scaled[state as usize] = Self::in_range(sum / exit, power - exit_power);
        }
        let power = scaled.iter().map(|entry| entry.1).max().unwrap_or(0);
        let mut probabilities: Vec<f64> = scaled.into_iter().map(|entry| at(entry, power)).collect();
        normalise(&mut probabilities);
        probabilities
    }

    const BASE: f64 = (1u64 << 32) as f64;

    fn in_range(mut digits: f64, mut power: i32) -> (f64, i32) {
        if digits == 0.0 || !digits.is_finite() {
            return (digits, i32::MIN / 2);
        }
        while digits >= Self::BASE {
            (digits, power) = (digits / Self::BASE, power + 1);
        }
        while digits < 1.0 {
            (digits, power) = (digits * Self::BASE, power - 1);
        }
        (digits, power)
    }
}
