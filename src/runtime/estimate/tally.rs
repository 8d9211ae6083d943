//! Sums over replications, kept in a bounded number of independent groups.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::round::Round;
use super::sample::Slot;
use super::sketch::{Sketch, SketchTally};

/// The sums of each group, in each segment of the replications' time, in each column.
#[derive(Clone, Debug)]
pub struct Tally {
    pub replications: u64,
    pub firings: u64,
    pub drew: bool,
    pub blurred: Option<f64>,
    pub sketches: Vec<SketchTally>,
    shape: Shape,
    groups: Vec<Vec<f64>>,
    blocks: usize,
}

#[derive(Clone, Copy, Debug)]
pub struct Shape {
    pub segments: usize,
    pub columns: usize,
    pub sketches: usize,
}

/// What some consecutive replications add up to.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Block {
    pub replications: u64,
    pub firings: u64,
    pub drew: bool,
    /// By segment, then by column.
    pub sums: Vec<f64>,
    /// By segment, then by quantile.
    pub sketches: Vec<Sketch>,
    /// The time at which the first replication of all ended, if it is in this block.
    pub first_end: Option<f64>,
    /// The time at which a replication outgrew its limits, and was given up.
    pub outgrown: Option<f64>,
    /// The block holds one replication, which was stopped in this segment.
    pub unfinished: Option<usize>,
    /// For each replication, the transition with the longest wait ahead of it at the end, and that wait.
    pub waits: Vec<(usize, f64)>,
    /// A replication grew too long for its clock to resolve this delay.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub blurred: Option<f64>,
}

impl Block {
    pub fn new(shape: Shape) -> Self {
        let sketches = vec![Sketch::default(); shape.segments * shape.sketches];
        Block { sums: vec![0.0; shape.segments * shape.columns], sketches, ..Block::default() }
    }

    #[inline]
    pub fn add(&mut self, sums: &[f64]) {
        add(&mut self.sums, sums);
        self.replications += 1;
    }
}

impl Shape {
    /// More groups would narrow an interval by under 1%. Very many measures get fewer, to bound the memory.
    fn groups(self) -> usize {
        (12_000_000 / (self.segments * self.columns)).clamp(8, 128)
    }

    /// Cuts replications into blocks that fill the groups evenly and are short enough to keep all threads busy.
    pub fn round(self, replications: Range<u64>, firings_each: f64, further: f64) -> Round {
        const FIRINGS_PER_BLOCK: f64 = 2e6;
        let count = replications.end - replications.start;
        let turns = (count as f64 * firings_each / FIRINGS_PER_BLOCK / self.groups() as f64).clamp(1.0, 64.0) as usize;
        Round { further, ..Round::new(replications, turns * self.groups()) }
    }

    /// A round whose blocks depend on nothing but the number of replications.
    pub fn fixed_round(self, replications: Range<u64>) -> Round {
        // Sketches are large, and a shard keeps each block.
        Round { fixed: true, ..Round::new(replications, if self.sketches > 0 { 1 } else { 8 } * self.groups()) }
    }
}

impl Tally {
    pub fn new(shape: Shape) -> Self {
        let sketches = vec![SketchTally::new(shape.segments); shape.sketches];
        Tally {
            replications: 0,
            firings: 0,
            drew: false,
            blurred: None,
            sketches,
            shape,
            groups: Vec::new(),
            blocks: 0,
        }
    }

    pub fn groups(&self) -> usize {
        self.groups.len()
    }

    pub fn firings_each(&self) -> f64 {
        self.firings as f64 / self.replications.max(1) as f64
    }

    /// Deals the block to the next group in turn.
    pub fn absorb(&mut self, block: Block) {
        self.absorb_into(self.blocks % self.shape.groups(), block);
    }

    /// `group` is an existing one or the next.
    pub fn absorb_into(&mut self, group: usize, block: Block) {
        self.blocks += 1;
        self.replications += block.replications;
        self.firings += block.firings;
        self.drew |= block.drew;
        self.blurred = self.blurred.or(block.blurred);
        match self.groups.get_mut(group) {
            Some(sums) => add(sums, &block.sums),
            None => self.groups.push(block.sums),
        }
        for (position, sketch) in block.sketches.iter().enumerate() {
            self.sketches[position % self.shape.sketches].absorb(group, position / self.shape.sketches, sketch);
        }
    }

    /// Each group's sum in a column over some segments.
    pub fn column(&self, column: usize, segments: Range<usize>) -> Vec<f64> {
        let sum = |sums: &Vec<f64>| segments.clone().map(|segment| sums[segment * self.shape.columns + column]).sum();
        self.groups.iter().map(sum).collect()
    }

    pub fn total(&self, column: usize, segments: Range<usize>) -> f64 {
        self.column(column, segments).iter().sum()
    }

    pub fn ratio(&self, top: usize, bottom: usize, segments: Range<usize>) -> Slot {
        Slot::ratio(&self.column(top, segments.clone()), &self.column(bottom, segments))
    }
}

#[inline]
fn add(sums: &mut [f64], terms: &[f64]) {
    sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
}
