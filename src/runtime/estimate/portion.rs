//! Dividing a fixed effort among processes. Each runs some of the blocks, and merging feeds them to the same studies in
//! the same order, which is why it gives the digits of the undivided run.

use std::collections::BTreeMap;

use super::shard::Shard;
use super::tally::Block;

/// Which blocks of a fixed effort a process deals with.
#[derive(Debug, Default)]
pub enum Portion {
    #[default]
    Whole,
    /// It runs its share, and keeps the blocks.
    Shard(Shard, Vec<Kept>),
    /// It runs none, but takes those that were kept.
    Merged(BTreeMap<(usize, usize), Block>),
}

/// A block, by the number of its study and its position there.
pub type Kept = ((usize, usize), Block);
