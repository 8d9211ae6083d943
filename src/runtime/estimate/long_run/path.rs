//! One replication for the long-run measures, cut into segments so that its warm-up can be left out afterwards.

use std::ops::ControlFlow;

use rand::RngExt;

use super::columns::{Columns, DEAD, PATHS, PLACES, TIME};
use crate::runtime::engine::{Simulator, Stop};
use crate::runtime::estimate::rare::{Course, Phase, Scheme, Trial};
use crate::runtime::estimate::round::Halt;
use crate::runtime::estimate::sketch::Sketch;
use crate::runtime::estimate::streams::stream;
use crate::runtime::estimate::tally::Block;
use crate::runtime::estimate::worker::{Replication, Worker};

pub const PURPOSE: u64 = 0;
const JITTER_PURPOSE: u64 = 2;
/// How far the lengths of replications vary around their mean. It puts the edges of the windows at random phases of
/// anything periodic, so that their effect shows in the variance.
const JITTER: f64 = 0.1;
/// A window of a few long cycles needs more than that: it starts late by up to this share of its length.
const STAGGER: f64 = 0.5;

pub struct Path<'p> {
    pub columns: &'p Columns<'p>,
    /// The time that is left out in any case.
    pub offset: f64,
    /// What follows the offset.
    pub length: f64,
    /// The end of each segment, as a share of the length.
    pub ends: &'p [f64],
    /// Only a replication whose length was not given has limits, and varies in length.
    pub limits: Option<Limits>,
    pub staggered: bool,
    pub scheme: Option<&'p Scheme>,
}

/// What a replication may reach before it is given up as outgrown.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    pub firings: u64,
    pub coloured_tokens: usize,
    /// The firings between two counts of the tokens.
    pub census_interval: u64,
}

/// How a stretch of a replication ended.
#[derive(Clone, Copy, PartialEq)]
pub enum Ending {
    Alive,
    Dead,
    Outgrown,
}

impl Path<'_> {
    fn cover(&self, worker: &mut Worker, until: f64, segment: usize, sketches: &mut [Sketch]) -> Result<Ending, Halt> {
        let (columns, began) = (self.columns, worker.simulator.now());
        let row = segment * columns.count..(segment + 1) * columns.count;
        let sketches = &mut sketches[segment * columns.sketches..][..columns.sketches];
        let mut census = worker.simulator.firings();
        let ending = loop {
            let before = worker.simulator.now();
            let stop = worker.step(until);
            columns.drain(&mut worker.simulator, &mut worker.sums[row.clone()], sketches);
            worker.reporter.credit((worker.simulator.now() - before) / (self.offset + self.length));
            match stop {
                Ok(Stop::Time) => break Ok(Ending::Alive),
                Ok(Stop::Dead) => break Ok(Ending::Dead),
                Ok(_) if self.is_outgrown(&worker.simulator, &mut census) => break Ok(Ending::Outgrown),
                Ok(_) => {}
                Err(halt) => break Err(halt),
            }
        };
        let sums = &mut worker.sums[row];
        columns.take(&mut worker.simulator, 1.0, sums);
        self.close(&worker.simulator, began, matches!(ending, Ok(Ending::Dead)), sums);
        ending
    }

    fn close(&self, simulator: &Simulator, began: f64, dead: bool, sums: &mut [f64]) {
        sums[TIME] = simulator.now() - began;
        sums[PATHS] = 1.0;
        sums[DEAD] = f64::from(dead);
        (0..self.columns.places.len())
            .for_each(|place| sums[PLACES + place] = simulator.content_of(self.columns.places[place]));
    }

    fn is_outgrown(&self, simulator: &Simulator, census: &mut u64) -> bool {
        let due = self.limits.filter(|limits| simulator.firings() >= *census + limits.census_interval);
        due.is_some_and(|limits| {
            *census = simulator.firings();
            simulator.firings() > limits.firings || simulator.coloured_tokens() > limits.coloured_tokens
        })
    }

    /// Each segment with its end. What happens before the offset goes to one more segment, which nothing reads.
    fn segments(&self, seed: u64, index: u64) -> Vec<(usize, f64)> {
        let mut random = stream(seed, JITTER_PURPOSE, index);
        let jitter = self.limits.map_or(0.0, |_| random.random_range(-JITTER..JITTER));
        // The sum of two draws is far more even over the phases of a cycle than one.
        let mut stagger = || random.random_range(0.0..STAGGER / 2.0) * self.length;
        let offset = self.offset + if self.staggered { stagger() + stagger() } else { 0.0 };
        let ends = self.ends.iter().map(|end| offset + end * self.length * (1.0 + jitter));
        (offset > 0.0).then_some((self.ends.len(), offset)).into_iter().chain(ends.enumerate()).collect()
    }
}

impl Replication for Path<'_> {
    fn empty_block(&self) -> Block {
        Block::new(self.columns.shape(self.ends.len()))
    }

    fn walk(&self, worker: &mut Worker, index: u64, block: &mut Block) -> Result<ControlFlow<()>, Halt> {
        let (columns, count, segments) = (self.columns, self.ends.len(), self.segments(worker.seed, index));
        worker.start(PURPOSE, index, (count + 1) * columns.count);
        let mut sketches = vec![Sketch::default(); (count + 1) * columns.sketches];
        let (mut outgrown, mut stopped) = (false, None);
        if let Some(scheme) = self.scheme {
            let course = |sums| Weighted { path: self, segments: &segments, sums, census: 0, outgrown: false };
            outgrown = scheme.run(worker, [PURPOSE, index], course)?.outgrown;
        }
        for &(segment, end) in segments.iter().filter(|_| self.scheme.is_none()) {
            match self.cover(worker, end, segment, &mut sketches) {
                Ok(Ending::Alive | Ending::Dead) => continue,
                Ok(Ending::Outgrown) => outgrown = true,
                Err(halt) if block.replications > 0 || matches!(halt, Halt::Fault(_)) => return Err(halt),
                Err(halt) => (block.unfinished, stopped) = (Some(segment % count), Some(halt)),
            }
            break;
        }
        block.blurred = block.blurred.or(worker.simulator.blurred_delay());
        if outgrown || block.blurred.is_some() && self.limits.is_some() {
            block.outgrown = Some(worker.simulator.now());
            return Ok(ControlFlow::Break(()));
        }
        let sums = &mut worker.sums[..count * columns.count];
        columns.finish(sums, count - 2..count, &mut sketches, &mut block.sketches);
        block.add(sums);
        block.drew |= worker.simulator.drew();
        if index == 0 {
            block.first_end = Some(worker.simulator.now());
        }
        if self.limits.is_some() {
            block.waits.extend(worker.simulator.longest_wait());
        }
        stopped.map_or(Ok(ControlFlow::Continue(())), Err)
    }
}

/// The course of a replication with splitting. Only its original path counts for the time that has passed.
struct Weighted<'w> {
    path: &'w Path<'w>,
    segments: &'w [(usize, f64)],
    sums: &'w mut [f64],
    census: u64,
    outgrown: bool,
}

impl Weighted<'_> {
    fn row(&mut self, trial: &Trial) -> &mut [f64] {
        let columns = self.path.columns.count;
        &mut self.sums[self.segments[trial.phase].0 * columns..][..columns]
    }
}

impl Course for Weighted<'_> {
    fn phase(&self, phase: usize) -> Option<Phase> {
        self.segments.get(phase).map(|&(segment, end)| Phase { end, splits: segment < self.path.ends.len() })
    }

    fn fired(&mut self, simulator: &mut Simulator, trial: &mut Trial, _: usize, _: u64) -> bool {
        self.path.columns.discard_foreign(simulator);
        self.outgrown |= trial.is_original() && self.path.is_outgrown(simulator, &mut self.census);
        !self.outgrown
    }

    fn collect(&mut self, simulator: &mut Simulator, trial: &Trial) {
        let columns = self.path.columns;
        columns.discard_foreign(simulator);
        columns.take(simulator, trial.weight(), self.row(trial));
    }

    fn close(&mut self, simulator: &mut Simulator, trial: &Trial, dead: bool) {
        if trial.is_original() {
            let (path, began) = (self.path, trial.phase.checked_sub(1).map_or(0.0, |phase| self.segments[phase].1));
            path.close(simulator, began, dead, self.row(trial));
        }
    }
}

/// Finds a model's time scale: its one sum is the length of a replication with about so many firings.
pub struct Scout<'p> {
    pub columns: &'p Columns<'p>,
    pub firings: u64,
}

impl Replication for Scout<'_> {
    fn empty_block(&self) -> Block {
        Block::default()
    }

    fn walk(&self, worker: &mut Worker, index: u64, block: &mut Block) -> Result<ControlFlow<()>, Halt> {
        worker.start(PURPOSE, index, self.columns.count);
        let mut sketches = vec![Sketch::default(); self.columns.sketches];
        worker.step(0.0)?;
        let at_start = worker.simulator.firings();
        let length = loop {
            let stop = worker.step(f64::INFINITY)?;
            self.columns.drain(&mut worker.simulator, &mut worker.sums, &mut sketches);
            let (firings, now) = (worker.simulator.firings() - at_start, worker.simulator.now());
            if stop == Stop::Dead {
                // The end should lie within the first segment.
                break 64.0 * now;
            }
            if firings >= self.firings {
                break now * self.firings as f64 / firings as f64;
            }
        };
        block.sums.push(length);
        Ok(ControlFlow::Continue(()))
    }
}
