//! Iterates to a fixed point, and finds out how far from it the result is.
//!
//! A small change from one step to the next proves little: the parts of a stiff chain may trade probability too slowly
//! to see. So the iteration starts with all probability in one state, where a part that is still filling shows as a
//! large relative change, and a second run from another state has to arrive at the same vector. That run also measures
//! how many times larger the error is than the change.

use super::Task;
use super::acceleration::{Accelerator, CHUNK, DEPTH, distance};
use crate::solve::budget::Progress;
use crate::solve::threads::Threads;
use crate::solve::value::{NEGLIGIBLE, ROUNDING};

/// How near the second run must come.
const AGREEMENT: f64 = 3e-3;
/// The change below which rounding decides.
const NOISE: f64 = 16.0 * ROUNDING;
const SAFETY: f64 = 2.0;

/// A vector that adds up to one, and the relative error of its entries. That is infinite if nothing is known.
pub struct FixedPoint {
    pub vector: Vec<f64>,
    pub error: f64,
}

/// Gives up once `patience` steps in a row have failed to cut the change to a tenth.
pub fn iterate(len: usize, start: usize, patience: usize, task: Task, step: &mut dyn FnMut(&mut [f64])) -> FixedPoint {
    iterate_with_depth(len, start, patience, DEPTH, task, step)
}

/// The memory that [`iterate_with_depth`] takes for each entry.
pub const fn bytes_per_entry(depth: usize) -> usize {
    8 * (3 + depth)
}

/// The same with an acceleration that remembers only so many steps.
pub fn iterate_with_depth(
    len: usize,
    start: usize,
    patience: usize,
    depth: usize,
    task: Task,
    step: &mut dyn FnMut(&mut [f64]),
) -> FixedPoint {
    let threads = task.budget.pool.threads(len);
    let mut runner = Runner { step, task, threads, patience, accelerator: Accelerator::new(depth, threads), steps: 0 };
    let mut vector = concentrated(len, start);
    let (mut gain, mut earlier) = (10.0, None);
    let goal = |gain: f64| (task.tolerance.min(1e-5) / (SAFETY * gain)).max(NOISE);
    let mut change = runner.run(&mut vector, &mut |vector, change| {
        if earlier.is_none() && change <= 300.0 * goal(gain) {
            earlier = Some((vector.to_vec(), change));
        }
        change <= goal(gain)
    });
    let Some((earlier, earlier_change)) = earlier else { return FixedPoint { vector, error: f64::INFINITY } };
    gain = (distance(&earlier, &vector, threads) / earlier_change.max(NOISE)).max(1.0);
    drop(earlier);

    let others = (0..len).filter(|&state| state != start && vector[state] > 0.0);
    let mut second = concentrated(len, others.max_by(|&a, &b| vector[a].total_cmp(&vector[b])).unwrap_or(start));
    let mut apart = f64::INFINITY;
    runner.run(&mut second, &mut |second, change| {
        apart = distance(second, &vector, threads);
        if apart < 0.5 {
            gain = gain.max(apart / change.max(NOISE));
        }
        apart <= AGREEMENT || change <= NOISE
    });
    drop(second);
    if apart > AGREEMENT || apart.is_nan() {
        return FixedPoint { vector, error: f64::INFINITY };
    }
    if change > goal(gain) {
        change = runner.run(&mut vector, &mut |_, change| change <= goal(gain));
    }
    FixedPoint { vector, error: SAFETY * gain * change.max(NOISE) }
}

/// Iterates from a vector near the fixed point until a step changes it by less than the tolerance, which proves little.
pub fn approach(vector: &mut [f64], patience: usize, task: Task, step: &mut dyn FnMut(&mut [f64])) -> bool {
    let threads = task.budget.pool.threads(vector.len());
    let mut runner = Runner { step, task, threads, patience, accelerator: Accelerator::new(DEPTH, threads), steps: 0 };
    rescale(vector, threads);
    runner.run(vector, &mut |_, change| change <= task.tolerance) <= task.tolerance
}

fn concentrated(len: usize, state: usize) -> Vec<f64> {
    let mut vector = vec![0.0; len];
    vector[state] = 1.0;
    vector
}

struct Runner<'a> {
    step: &'a mut dyn FnMut(&mut [f64]),
    task: Task<'a>,
    threads: Threads<'a>,
    patience: usize,
    accelerator: Accelerator<'a>,
    steps: usize,
}

impl Runner<'_> {
    /// Returns the change in the last step.
    fn run(&mut self, vector: &mut [f64], is_done: &mut dyn FnMut(&[f64], f64) -> bool) -> f64 {
        self.accelerator.forget();
        let mut before = vector.to_vec();
        let (mut record, mut record_step) = (f64::INFINITY, self.steps);
        loop {
            (self.step)(vector);
            rescale(vector, self.threads);
            self.steps += 1;
            let change = distance(vector, &before, self.threads);
            if change < record / 10.0 {
                (record, record_step) = (change, self.steps);
            }
            if is_done(vector, change)
                || change.is_nan()
                || self.steps - record_step > self.patience
                || !self.task.budget.allows(Progress::Iterating { step: self.steps, change })
            {
                return if change.is_nan() { f64::INFINITY } else { change };
            }
            self.accelerator.improve(&before, vector, change);
            rescale(vector, self.threads);
            self.threads.map(before.chunks_mut(CHUNK).zip(vector.chunks(CHUNK)), |(old, new)| old.copy_from_slice(new));
        }
    }
}

/// Also clears what is about to underflow, since arithmetic on subnormal numbers is slow.
fn rescale(vector: &mut [f64], threads: Threads) {
    let sums = threads.map(vector.chunks(CHUNK), |chunk| {
        let (rows, rest) = chunk.as_chunks::<16>();
        let lanes = rows.iter().fold([0.0; 16], |sums, row| std::array::from_fn(|lane| sums[lane] + row[lane]));
        lanes.iter().chain(rest).sum::<f64>()
    });
    let factor = 1.0 / sums.iter().sum::<f64>();
    threads.map(vector.chunks_mut(CHUNK), |chunk| {
        chunk.iter_mut().for_each(|entry| *entry = if *entry < NEGLIGIBLE { 0.0 } else { *entry * factor })
    });
}
