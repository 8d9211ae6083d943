//! Merges the states that differ only in bindings that have no bearing on the future.
//!
//! States with the same marking and clocks start out in one block, and a block is split as long as its states differ
//! in their rates into some block or in what they add to some counter. That is the coarsest ordinary lumping.

use super::shape::Flat;
use super::{Space, Store};
use crate::runtime::fault::Fault;
use crate::runtime::word::{NONE, Word, from_real};
use crate::solve::budget::{Budget, Progress};
use crate::solve::chain::{Edge, Kind};

/// Sums that differ only in so many last bits count as equal.
const NOISY_BITS: u32 = 8;

impl Space<'_> {
    pub(super) fn merge_idle_bindings(&mut self, budget: &Budget) -> Result<(), Fault> {
        let stepper = &self.explorer.stepper;
        if stepper.timed.iter().all(|&transition| stepper.rule(transition).slots.len == 0) {
            return Ok(());
        }
        let (mut blocks, mut count) = self.blocks_by_marking()?;
        while count < blocks.len() {
            if !budget.allows(Progress::Exploring { states: count }) {
                return Err(budget.fault());
            }
            let (finer, finer_count) = self.refine(&blocks, count);
            if finer_count == count {
                self.keep_one_of_each(&blocks);
                break;
            }
            (blocks, count) = (finer, finer_count);
        }
        Ok(())
    }

    fn blocks_by_marking(&mut self) -> Result<(Vec<u32>, usize), Fault> {
        let (mut keys, mut blocks, mut flat) = (Store::default(), Vec::new(), Flat::default());
        for state in 0..self.chain.len() as u32 {
            self.explorer.load(state)?;
            let stepper = &mut self.explorer.stepper;
            stepper.activities.retain(|activity| activity.origin != NONE);
            stepper.activities.iter_mut().for_each(|activity| activity.words.clear());
            flat.words.clear();
            flat.origins.clear();
            stepper.write(&stepper.shape, &mut flat);
            blocks.push(keys.intern(&flat.words));
        }
        Ok((blocks, keys.len()))
    }

    fn refine(&mut self, blocks: &[u32], count: usize) -> (Vec<u32>, usize) {
        let mut sizes = vec![0u32; count];
        blocks.iter().for_each(|&block| sizes[block as usize] += 1);
        let (mut keys, mut key, mut flows) = (Store::default(), Vec::new(), Vec::<([Word; 3], f64)>::new());
        let block = |(state, &block): (usize, &u32)| {
            for edge in self.chain.edges(state).iter().filter(|_| sizes[block as usize] > 1) {
                let kind = self.chain.kind(edge);
                flows.push(([0, kind as Word, blocks[edge.target as usize] as Word], self.chain.weight(edge)));
                self.explorer.tallies.visit(self.causes[edge.label as usize].tally, |counter, value, firings| {
                    flows.push(([1 + (kind == Kind::Expiry) as Word, counter as Word, from_real(value)], firings));
                });
            }
            flows.sort_by_key(|flow| flow.0);
            flows.dedup_by(|later, earlier| (later.0 == earlier.0).then(|| earlier.1 += later.1).is_some());
            key.clear();
            key.push(block as Word);
            let rounded = |sum: f64| (from_real(sum) + (1 << (NOISY_BITS - 1))) >> NOISY_BITS;
            key.extend(flows.drain(..).flat_map(|([a, b, c], sum)| [a, b, c, rounded(sum)]));
            keys.intern(&key)
        };
        (blocks.iter().enumerate().map(block).collect(), keys.len())
    }

    /// The blocks are numbered by their first states.
    fn keep_one_of_each(&mut self, blocks: &[u32]) {
        let (mut kept, mut states, mut words) = (Vec::new(), Store::default(), Vec::new());
        for (&block, state) in blocks.iter().zip(0..) {
            if block as usize == kept.len() {
                kept.push(state);
                self.explorer.states.read(state, &mut words);
                states.intern(&words);
            }
        }
        self.explorer.states = states;
        self.chain = self.chain.restricted(&kept, |state| blocks[state as usize]);
        self.initial.iter_mut().for_each(|edge| *edge = Edge { target: blocks[edge.target as usize], ..*edge });
    }
}
