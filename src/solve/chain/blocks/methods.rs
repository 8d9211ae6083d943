//! The long run of a chain of blocks by Gauss-Seidel sweeps, and its values up to a time by uniformisation.

use super::Blocks;
use crate::solve::budget::Progress;
use crate::solve::chain::iteration::{bytes_per_entry, iterate_with_depth};
use crate::solve::chain::stationary::{DAMPING, Occupancy};
use crate::solve::chain::transient::{Excess, MANY_STEPS, Series};
use crate::solve::chain::{Classes, LongRun, Query, Task};
use crate::solve::value::{NEGLIGIBLE, Value};

/// A step of the acceleration costs about as much as two sweeps.
const SWEEPS_PER_STEP: usize = 7;
/// Beyond this, memory matters more than the few sweeps that a deeper acceleration saves.
const MANY_STATES: usize = 16_000_000;
/// The steps in which the change must fall to a tenth.
const PATIENCE: usize = 60;

/// What is known of the course of a chain, beyond its rates.
#[derive(Clone, Copy, PartialEq)]
pub enum Course {
    /// Every state leads to every other.
    Irreducible,
    /// It stops in the states in which the first column is not zero.
    Stops,
    Unknown,
}

fn depth(states: usize) -> usize {
    if states > MANY_STATES { 2 } else { 4 }
}

impl Blocks {
    /// The memory that [`Blocks::stationary`] takes.
    pub fn bytes_to_iterate(states: usize) -> f64 {
        bytes_per_entry(depth(states)) as f64 * states as f64
    }

    /// The chain is irreducible.
    pub fn stationary(&self, task: Task) -> Occupancy {
        if self.len == 1 {
            return Occupancy { time: vec![1.0], ..Occupancy::default() };
        }
        let threads = task.budget.pool.threads(self.len);
        let found = iterate_with_depth(self.len, 0, PATIENCE, depth(self.len), task, &mut |time| {
            (0..SWEEPS_PER_STEP).for_each(|sweep| self.sweep(time, if sweep == 0 { DAMPING } else { 0.0 }, threads));
        });
        Occupancy { time: found.vector, expiries: Vec::new(), error: found.error }
    }

    /// Whether uniformisation takes so many jumps that other methods pay.
    pub fn is_far(&self, time: f64) -> bool {
        self.fastest_exit() * time > MANY_STEPS
    }

    /// `vector` is the distribution at time zero.
    pub fn transient(
        &self,
        mut vector: Vec<f64>,
        columns: &[Vec<f64>],
        queries: &[Query],
        course: Course,
        task: Task,
    ) -> Vec<Value> {
        // The margin makes the jumps aperiodic.
        let (rate, threads) = (1.02 * self.fastest_exit().max(1e-100), task.budget.pool.threads(self.len));
        let horizon = queries.iter().map(|query| query.span.end()).fold(0.0, f64::max);
        let bytes = Blocks::bytes_to_iterate(self.len) + 8.0 * (self.len * (1 + columns.len())) as f64;
        let has_limit = course == Course::Irreducible && self.is_far(horizon) && bytes < task.budget.bytes as f64;
        let limit = has_limit.then(|| LongRun {
            occupancy: self.stationary(Task { tolerance: task.tolerance / 8.0, ..task }),
            classes: Classes { of: vec![0; self.len], count: 1 },
            weights: vec![1.0],
        });
        let mut series: Vec<Series> = columns.iter().map(|column| Series::new(column, limit.as_ref())).collect();
        let (mut next, mut stopped) = (vec![0.0; self.len], 0.0);
        let goal = columns[0].iter().position(|&value| value != 0.0).filter(|_| course == Course::Stops);
        let mut checkpoint = if has_limit { 64.0 } else { rate * horizon + 6.0 * (rate * horizon).sqrt() + 8.0 };
        for step in 0.. {
            // One goal stands in for all while the distribution is read.
            if let Some(goal) = goal {
                let arrived = vector.iter_mut().zip(&columns[0]).filter(|(_, is_goal)| **is_goal != 0.0);
                stopped += arrived.map(|(mass, _)| std::mem::take(mass)).sum::<f64>();
                vector[goal] = stopped;
            }
            threads.map(series.iter_mut(), |series| series.record(&vector));
            let is_over =
                16 * step * columns.len() > task.budget.bytes || !task.budget.allows(Progress::Uniformising { step });
            if step as f64 >= checkpoint || is_over {
                let excess = limit.as_ref().map(|limit| Excess::new(limit, &vector, task.tolerance));
                let found = Vec::from_iter(queries.iter().map(|own| series[own.column].answer(own.span, rate, excess)));
                let is_settled = |&(own, remainder): &(Value, f64)| {
                    remainder <= (task.tolerance / 2.0 * own.value.abs()).max(own.error).max(NEGLIGIBLE)
                };
                if is_over || found.iter().all(is_settled) {
                    return found.into_iter().map(|(own, remainder)| own.plus(Value::new(0.0, remainder))).collect();
                }
                checkpoint = step as f64 * 1.1 + 8.0;
            }
            goal.into_iter().for_each(|goal| vector[goal] = 0.0);
            self.jump(&vector, &mut next, 1.0 / rate, threads);
            std::mem::swap(&mut vector, &mut next);
        }
        unreachable!("the steps end with the budget")
    }
}
