//! Signals that stand for a whole array, so that its readers need not listen to each member.

use crate::runtime::word::Word;
use rustc_hash::FxHashMap;

/// A topic stands for many cells, such as those of an array of places. With it, n transitions that each watch the whole
/// array make 2n connections and not n².
#[derive(Default)]
pub(super) struct Topics {
    pub(super) known: FxHashMap<Vec<Word>, usize>,
    pub(super) all: Vec<Topic>,
}

pub struct Topic {
    pub(super) signals: Vec<u32>,
    pub(super) has_capacity: bool,
    pub(super) heard: bool,
    pub(super) written: bool,
    pub(super) exposed: bool,
}

impl Topics {
    pub fn signals(&self, topic: usize) -> &[u32] {
        &self.all[topic].signals
    }

    pub fn len(&self) -> usize {
        self.all.len()
    }
}
