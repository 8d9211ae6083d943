//! One replication with splitting or forcing, for a single measure.

use std::ops::ControlFlow;

use super::columns::{FIRINGS_AT_START, REPLICATIONS};
use super::path::{PURPOSE, Path};
use crate::runtime::estimate::rare::Scheme;
use crate::runtime::estimate::round::Halt;
use crate::runtime::estimate::tally::Block;
use crate::runtime::estimate::worker::{Replication, Worker};

const FIRST_POINT: usize = FIRINGS_AT_START + 1;

pub struct SplitPath<'p> {
    pub path: &'p Path,
    pub scheme: &'p Scheme,
}

impl Replication for SplitPath<'_> {
    fn empty_block(&self) -> Block {
        self.path.empty_block()
    }

    fn walk(&self, worker: &mut Worker, index: u64, block: &mut Block) -> Result<ControlFlow<()>, Halt> {
        let plan = self.scheme.plan.as_ref().expect("a transient measure's scheme has a plan");
        worker.start(PURPOSE, index, self.path.shape.columns);
        let scores = self.scheme.run(worker, [PURPOSE, index], |sums| plan.scores(&mut sums[FIRST_POINT..]))?;
        (worker.sums[FIRINGS_AT_START], worker.sums[REPLICATIONS]) = (scores.firings_at_start as f64, 1.0);
        block.drew |= worker.simulator.drew();
        block.add(&worker.sums);
        if index == 0 {
            block.first_end = Some(worker.simulator.now());
        }
        Ok(ControlFlow::Continue(()))
    }
}
