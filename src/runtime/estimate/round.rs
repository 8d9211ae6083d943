//! A round of replications, and why one ends early.

use super::shard::Shard;
use crate::runtime::net::{Fault, Net};
use std::ops::Range;

/// Why a simulation cannot go on.
#[derive(Clone, Debug)]
pub enum Halt {
    Fault(Fault),
    OutOfTime,
    Stopped,
}

impl From<Fault> for Halt {
    fn from(fault: Fault) -> Self {
        Halt::Fault(fault)
    }
}

/// Consecutive replications, cut into blocks.
#[derive(Clone, Debug)]
pub struct Round {
    pub replications: Range<u64>,
    pub blocks: usize,
    /// How many replications are expected to follow.
    pub further: f64,
    /// It is a whole fixed effort, which shards divide.
    pub fixed: bool,
    /// The blocks that this process runs.
    pub share: Shard,
}

impl Round {
    pub fn new(replications: Range<u64>, max_blocks: usize) -> Round {
        Round {
            blocks: (replications.end - replications.start).min(max_blocks as u64) as usize,
            replications,
            further: 0.0,
            fixed: false,
            share: Shard { index: 0, count: 1 },
        }
    }

    pub fn own_blocks(&self) -> usize {
        self.blocks.saturating_sub(self.share.index).div_ceil(self.share.count)
    }

    pub(super) fn position(&self, own: usize) -> usize {
        self.share.index + own * self.share.count
    }

    pub fn block(&self, own: usize) -> Range<u64> {
        let block = self.position(own);
        let Range { start, end } = self.replications;
        let edge = |block: usize| start + ((end - start) as u128 * block as u128 / self.blocks as u128) as u64;
        edge(block)..edge(block + 1)
    }
}

/// The number of places and transitions, which efforts and limits are scaled by.
pub fn size(net: &Net) -> u64 {
    (net.places.len() + net.transitions.len()).max(1) as u64
}
