//! A short plain run that finds the scale of an importance function, and the weights of the places upstream.

use std::ops::ControlFlow;

use super::importance::{Feed, Importance};
use crate::runtime::engine::{Simulator, Stop};
use crate::runtime::estimate::reporter::STRIDE;
use crate::runtime::estimate::round::{Halt, Round, size};
use crate::runtime::estimate::runner::Runner;
use crate::runtime::estimate::tally::Block;
use crate::runtime::estimate::worker::{Replication, Worker};
use crate::runtime::net::Mode;

const PURPOSE: u64 = 3;
const PATHS: u64 = 8;
/// The firings of the pilot run, unless a long-run measure needs more to settle.
const FIRINGS: u64 = 64_000;
const MAX_FIRINGS: u64 = 8_000_000;
const MAX_PATHS: u64 = 65_536;

// Sums over time, except for the moves. Those of each feed follow.
const LENGTH: usize = 0;
const MOVES: usize = 1;
const MOVED: usize = 2;
/// The time, the importance and its square: in the second quarter of each path, then in its second half.
const EARLY: usize = 3;
const LATE: usize = 6;
const FEEDS: usize = 9;

#[derive(Debug)]
pub struct PilotRun {
    /// The length of a path that is long against the model's memory.
    pub length: f64,
    pub typical: f64,
    pub deviation: f64,
    /// The mean change of the importance, where it changes.
    pub step: f64,
    /// The slowest transition at the end of any path, and its mean delay.
    pub slowest: Option<(usize, f64)>,
}

/// `horizon` is the last time of a transient measure.
pub fn pilot_run(importance: &mut Importance, horizon: Option<f64>, runner: &mut Runner) -> Result<PilotRun, Halt> {
    let (mut paths, mut firings) = (PATHS, (FIRINGS / PATHS).max(4 * size(runner.net)));
    loop {
        let (before, mut sums, mut waits) = (runner.firings, Vec::new(), Vec::new());
        let replication = Plain { importance, horizon, firings, counters: runner.net.rewards.counters.len() };
        runner.run(&Round::new(0..paths, PATHS as usize), &replication, &mut |block| {
            waits.extend(block.waits);
            sums.resize(block.sums.len(), 0.0);
            sums.iter_mut().zip(block.sums).for_each(|(sum, term)| *sum += term);
            ControlFlow::Continue(())
        })?;
        let [early, typical] = [EARLY, LATE].map(|part| sums[part + 1] / sums[part]);
        let deviation = (sums[LATE + 2] / sums[LATE] - typical * typical).max(0.0).sqrt();
        match horizon {
            Some(_) if runner.firings - before < FIRINGS / 4 && paths < MAX_PATHS => paths *= 8,
            None if (typical - early).abs() > 0.15 * deviation && firings * paths < MAX_FIRINGS => firings *= 4,
            _ => {
                if let Importance::Derived(guide) = importance {
                    weigh(&mut guide.feeds, &sums[FEEDS..], sums[EARLY] + sums[LATE]);
                }
                let length = horizon.unwrap_or(sums[LENGTH] / paths as f64);
                // Before a horizon, only an exponential delay may end however long it is.
                let is_pooled = |transition: usize| runner.net.tables.rules[transition].mode == Mode::Pooled;
                waits.retain(|&(transition, _)| horizon.is_none() || is_pooled(transition));
                let slowest = waits.into_iter().max_by(|a, b| a.1.total_cmp(&b.1));
                return Ok(PilotRun { length, typical, deviation, step: sums[MOVED] / sums[MOVES], slowest });
            }
        }
    }
}

/// A token upstream counts by how much rarer it makes a state, against one in the place itself, and never for more.
fn weigh(feeds: &mut [Feed], sums: &[f64], time: f64) {
    let mut means = sums.iter().map(|sum| sum / time);
    let mut next = || means.next().unwrap_or(f64::NAN);
    // The logarithm of the ratio of a geometric tail, from its first two moments.
    let decay = |mean: f64, square: f64| (1.0 / ((square - mean) / (2.0 * mean)).max(1e-3)).ln_1p();
    for feed in feeds {
        let [gap, product, mean, square] = [next(), next(), next(), next()];
        let closed_by_token = (gap * mean - product) / (square - mean * mean);
        for (_, weight) in &mut feed.upstream {
            let share = (decay(next(), next()) / decay(mean, square)).min(1.0);
            *weight = if closed_by_token > 0.0 && closed_by_token.is_finite() { closed_by_token * share } else { 0.0 };
        }
    }
}

struct Plain<'p> {
    importance: &'p Importance,
    horizon: Option<f64>,
    firings: u64,
    counters: usize,
}

impl Plain<'_> {
    fn feeds(&self) -> &[Feed] {
        match self.importance {
            Importance::Derived(guide) => &guide.feeds,
            Importance::Given(_) => &[],
        }
    }

    fn read_feeds(&self, simulator: &mut Simulator, values: &mut Vec<f64>) {
        values.clear();
        for feed in self.feeds() {
            let gap = feed.gap.from(simulator.machine(), &[]);
            let cells = &simulator.machine().context.marking.cells;
            let own: f64 = feed.own.iter().map(|&cell| cells[cell as usize] as f64).sum();
            values.extend([gap, gap * own, own, own * own]);
            values.extend(
                feed.upstream
                    .iter()
                    .flat_map(|&(cell, _)| [1, 2].map(|power| (cells[cell as usize] as f64).powi(power))),
            );
        }
    }
}

impl Replication for Plain<'_> {
    fn empty_block(&self) -> Block {
        let columns = FEEDS + self.feeds().iter().map(|feed| 4 + 2 * feed.upstream.len()).sum::<usize>();
        Block { sums: vec![0.0; columns], ..Block::default() }
    }

    fn walk(&self, worker: &mut Worker, index: u64, block: &mut Block) -> Result<ControlFlow<()>, Halt> {
        worker.start(PURPOSE, index, 0);
        let (Worker { simulator, reporter, sums: values, .. }, sums) = (worker, &mut block.sums);
        reporter.step(simulator, 0.0, STRIDE)?;
        let (at_start, mut importance) = (simulator.firings(), self.importance.of(simulator));
        loop {
            let (before, fired) = (simulator.now(), simulator.firings() - at_start);
            self.read_feeds(simulator, values);
            let stop = reporter.step(simulator, self.horizon.unwrap_or(f64::INFINITY), 1)?;
            (0..self.counters).for_each(|counter| simulator.samples(counter).clear());
            let time = simulator.now() - before;
            if self.horizon.is_some() || 4 * fired >= self.firings {
                let part = if self.horizon.is_none() && 2 * fired < self.firings { EARLY } else { LATE };
                (0..3).for_each(|power| sums[part + power] += time * importance.powi(power as i32));
                sums[FEEDS..].iter_mut().zip(&*values).for_each(|(sum, value)| *sum += time * value);
            }
            let moved = (std::mem::replace(&mut importance, self.importance.of(simulator)) - importance).abs();
            sums[MOVES] += f64::from(moved > 0.0);
            sums[MOVED] += moved;
            if stop != Stop::Firings || fired >= self.firings {
                sums[LENGTH] += simulator.now();
                if block.waits.is_empty() {
                    block.waits.extend(simulator.longest_wait());
                }
                return Ok(ControlFlow::Continue(()));
            }
        }
    }
}
