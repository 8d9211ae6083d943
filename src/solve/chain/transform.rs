//! The Laplace transform of a chain's expected rewards over time, from the Markov renewal equation.
//!
//! At `s`, it is what the chain gains if it is stopped at rate `s`. One more state takes it from there back to the
//! start, so that the transform is a stationary vector, with complex weights.

use super::frontal::{Failure, Plan};
use super::kernel::{Allowance, Kernel};
use super::{Chain, Edge, Effort, Yield};
use crate::runtime::word::NONE;
use crate::solve::law::{Law, common_unit};
use num_complex::Complex64;
use std::collections::{BTreeMap, BTreeSet};
use std::f64::consts::PI;

/// The points that share one product of matrices.
const BATCH: usize = 64;
/// An oscillation has died out once it has decayed by e to this power.
const DECAY: f64 = 30.0;

pub struct Transform<'a> {
    chain: &'a Chain,
    columns: &'a [Yield],
    kernels: Vec<(&'a Law, Kernel)>,
    /// The states without a clock. They come first in `embedded`, then the kernels' rows, and last the new state.
    unclocked: Vec<u32>,
    /// The last edge of a state leads to the new state. Each edge has a label of its own.
    embedded: Chain,
    plan: Plan,
}

impl<'a> Transform<'a> {
    /// It is that of a process whose clocks stop at `horizon`.
    pub fn new(
        (chain, initial): (&'a Chain, &[Edge]),
        laws: &'a [Law],
        columns: &'a [Yield],
        horizon: f64,
        allowance: &mut Allowance,
    ) -> Option<Self> {
        let mut starts = BTreeMap::<u32, BTreeSet<u32>>::new();
        let afresh = (0..chain.len()).flat_map(|state| chain.edges(state)).filter(|edge| !chain.keeps_clock(edge));
        for edge in afresh.chain(initial) {
            chain.clock(edge.target as usize).map(|law| starts.entry(law).or_default().insert(edge.target));
        }
        let mut kernels = Vec::new();
        for (law, starts) in starts {
            let (law, starts) = (&laws[law as usize], Vec::from_iter(starts));
            kernels.push((law, Kernel::new(chain, (law, &starts), columns, horizon, allowance)?));
        }
        let unclocked: Vec<u32> =
            (0..chain.len() as u32).filter(|&state| chain.clock(state as usize).is_none()).collect();
        let rows = || kernels.iter().flat_map(|(_, kernel)| &kernel.rows);
        let (mut numbers, last) = (vec![NONE as usize; chain.len()], unclocked.len() + rows().count());
        let states = unclocked.iter().copied().chain(rows().map(|row| row.state));
        states.enumerate().for_each(|(number, state)| numbers[state as usize] = number);
        let mut embedded = Chain::default();
        for &state in &unclocked {
            let moves = chain.moves(state as usize).map(|(target, rate)| (numbers[target], rate));
            embedded.add_state(moves.chain([(last, 0.0)]));
        }
        for row in rows() {
            embedded.add_state(row.targets.iter().map(|&target| (numbers[target as usize], 0.0)).chain([(last, 0.0)]));
        }
        embedded.add_state(initial.iter().map(|edge| (numbers[edge.target as usize], chain.weight(edge))));
        let effort = Effort { steps: allowance.work / 500.0, budget: allowance.budget };
        let plan = Plan::new(&embedded, &[last as u32], size_of::<Complex64>(), effort)?;
        Some(Transform { chain, columns, kernels, unclocked, embedded, plan })
    }

    /// The multiplications for one point, apart from the clocks.
    pub fn work(&self) -> f64 {
        self.plan.steps + ((100 + 4 * self.columns.len()) * self.embedded.len()) as f64
    }

    pub fn laws(&self) -> impl Iterator<Item = &'a Law> {
        self.kernels.iter().map(|kernel| kernel.0)
    }

    fn last_label(&self, state: usize) -> usize {
        self.embedded.edges(state).last().map_or(0, |edge| edge.label as usize)
    }

    /// By point and column, at `count` points that lie `step` apart in frequency.
    pub fn at(
        &mut self,
        first: Complex64,
        step: f64,
        count: usize,
        allowance: &mut Allowance,
    ) -> Option<Vec<Vec<Complex64>>> {
        let mut weights: Vec<Complex64> = self.embedded.labels.weights.iter().map(Complex64::from).collect();
        let mut values = Vec::new();
        while values.len() < count {
            let (first, count) = (first + Complex64::I * step * values.len() as f64, BATCH.min(count - values.len()));
            let kernels = self.kernels.iter_mut().map(|(_, kernel)| kernel.transform(first, step, count, allowance));
            let tables: Vec<_> = kernels.collect::<Option<_>>()?;
            for point in 0..count {
                allowance.spend(self.work())?;
                let s = first + Complex64::I * step * point as f64;
                (0..self.unclocked.len()).for_each(|state| weights[self.last_label(state)] = s);
                let mut gains = Vec::new();
                for ((_, kernel), table) in self.kernels.iter().zip(&tables) {
                    for row in &kernel.rows {
                        let entries = &table.row(point).to_slice()?[row.first_entry..];
                        let (last, len) = (self.last_label(self.unclocked.len() + gains.len()), row.targets.len());
                        weights[last - len..last].copy_from_slice(&entries[..len]);
                        weights[last] = s * entries[len];
                        gains.push(&entries[len + 1..]);
                    }
                }
                let times = self.plan.substitute(&self.plan.factor(&weights, allowance.budget).ok()?, Complex64::ZERO);
                let value = |(position, column): (usize, &Yield)| {
                    let plain =
                        self.unclocked.iter().zip(&times).map(|(&state, time)| time * column.per_time[state as usize]);
                    let clocked = gains
                        .iter()
                        .zip(&times[self.unclocked.len()..])
                        .map(|(gains, starts)| starts * gains[position]);
                    plain.chain(clocked).sum()
                };
                values.push(self.columns.iter().enumerate().map(value).collect());
            }
        }
        Some(values)
    }

    /// Whether every oscillation that has not died out by `time` has a fundamental below `frequency`.
    ///
    /// Each state on a cycle weakens an oscillation by what is random in its holding time. With those factors as
    /// probabilities, the chain must decay faster than the oscillations may, and then all its pivots are positive. A
    /// cycle through a long delay is slow, so that delay ends it. `is_pointwise` is for values that can jump, which
    /// also show the step that delays of different lengths have in common.
    pub fn is_below(
        &mut self,
        frequency: f64,
        time: f64,
        is_pointwise: bool,
        allowance: &mut Allowance,
    ) -> Option<bool> {
        let (decay, mut weights) = (DECAY / time, self.embedded.labels.weights.clone());
        for (number, &state) in self.unclocked.iter().enumerate() {
            let exit: f64 = self.chain.moves(state as usize).map(|(_, rate)| rate).sum();
            let excess = frequency.powi(2) + decay * (decay - 2.0 * exit);
            weights[self.last_label(number)] = excess / ((exit - decay).hypot(frequency) + exit);
        }
        let unit = if is_pointwise && self.has_choice_of_atoms() { self.unit() } else { f64::INFINITY };
        let mut number = self.unclocked.len();
        for position in 0..self.kernels.len() {
            let table = self.kernels[position].1.transform(Complex64::ZERO, 0.0, 1, allowance)?;
            let (law, kernel) = &self.kernels[position];
            let (gap, spread) =
                if law.atoms.is_empty() { (f64::INFINITY, law.spread()) } else { (law.least_gap().min(unit), 0.0) };
            for row in &kernel.rows {
                let entry = |offset: usize| table[(0, row.first_entry + offset)].re;
                let (last, len) = (self.last_label(number), row.targets.len());
                (0..len).for_each(|target| weights[last - len + target] = entry(target));
                let holding = entry(len);
                weights[last] = match frequency * holding.min(gap) >= 4.0 * PI {
                    true => 1e30,
                    false => (0.5 * (frequency * spread.min(holding) / 4.5).powi(2).ln_1p() - decay * holding).exp_m1(),
                };
                number += 1;
            }
        }
        allowance.spend(self.work())?;
        match self.plan.factor(&weights, allowance.budget) {
            Err(Failure::Budget) => None,
            factors => Some(factors.is_ok()),
        }
    }

    /// Whether chance decides between fixed delays of different lengths.
    fn has_choice_of_atoms(&self) -> bool {
        let with_atoms = self.kernels.iter().filter(|(law, _)| !law.atoms.is_empty());
        let numbers: Vec<_> =
            with_atoms.clone().map(|(_, kernel)| self.chain.clock(kernel.rows[0].state as usize)).collect();
        let branches = |targets: &mut dyn Iterator<Item = usize>| {
            let laws = targets.map(|target| self.chain.clock(target)).filter(|law| numbers.contains(law));
            BTreeSet::from_iter(laws).len() > 1
        };
        with_atoms.clone().any(|(law, kernel)| {
            law.atoms.len() > 1
                || kernel.rows.iter().any(|row| branches(&mut row.targets.iter().map(|&own| own as usize)))
        })
    }

    /// The step that all atoms share, or zero.
    fn unit(&self) -> f64 {
        let mut atoms = self.kernels.iter().flat_map(|(law, _)| &law.atoms).map(|atom| atom.0);
        atoms.try_fold(None, |unit, atom| common_unit(unit, atom, atom * 1e-9).map(Some)).flatten().unwrap_or(0.0)
    }
}
