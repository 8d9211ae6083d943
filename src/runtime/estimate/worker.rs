//! One thread's part in a round, and the random streams of its replications.

use std::ops::ControlFlow;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc;

use super::reporter::{ProgressReporter, STRIDE, Signals};
use super::round::{Halt, Round};
use super::streams::stream;
use super::tally::Block;
use super::tap::Tap;
use crate::runtime::engine::{Simulator, Stop};
use crate::runtime::net::Code;

/// A block, and why it is unfinished if it is.
pub type Delivery = (Block, Result<(), Halt>);

/// Boxed, because it is taken and put back at every split.
pub type Spare<'a> = Box<Simulator<'a>>;

/// One thread's simulator.
pub struct Worker<'a, 'round> {
    pub simulator: Simulator<'a>,
    /// For copies of it.
    pub spares: Vec<Spare<'a>>,
    pub seed: u64,
    /// The sums of the replication under way, which join the block once it is complete.
    pub sums: Vec<f64>,
    pub reporter: ProgressReporter<'round>,
    tap: Option<Tap>,
}

impl<'a, 'round> Worker<'a, 'round> {
    pub fn new(simulator: Simulator<'a>, seed: u64, signals: &'round Signals) -> Self {
        let reporter =
            ProgressReporter { signals, firings: 0, unreported_firings: 0, unreported_replications: 0.0, steps: 0 };
        Worker { simulator, spares: Vec::new(), seed, sums: Vec::new(), reporter, tap: None }
    }

    pub fn work(&mut self, round: &Round, replication: &dyn Replication, sender: &mpsc::Sender<(usize, Delivery)>) {
        loop {
            let position = self.reporter.signals.next_block.fetch_add(1, Relaxed);
            if self.reporter.report().is_err() || position >= round.own_blocks() {
                return;
            }
            let mut block = replication.empty_block();
            let mut walks = round.block(position).map(|index| replication.walk(self, index, &mut block));
            let outcome = walks.find(|walk| !matches!(walk, Ok(ControlFlow::Continue(()))));
            block.firings = std::mem::take(&mut self.reporter.firings);
            if sender.send((position, (block, outcome.transpose().map(drop)))).is_err() {
                return;
            }
        }
    }

    /// Begins a replication whose sums are this many.
    #[inline]
    pub fn start(&mut self, purpose: u64, index: u64, sums: usize) {
        self.simulator.restart(stream(self.seed, purpose, index));
        self.sums.clear();
        self.sums.resize(sums, 0.0);
    }

    /// Advances towards a time, by a stride at most.
    #[inline]
    pub fn step(&mut self, until: f64) -> Result<Stop, Halt> {
        match &mut self.tap {
            None => self.reporter.step(&mut self.simulator, until, STRIDE),
            Some(tap) => tap.step(&mut self.reporter, &mut self.simulator, until),
        }
    }

    /// Works with a copy of the simulator that calls this code, and whose steps the tap takes.
    pub fn with_tap<T>(&mut self, tap: Tap, code: &dyn Code, work: impl FnOnce(&mut Worker) -> T) -> (T, Tap) {
        let mut worker = Worker::new(self.simulator.clone(), self.seed, self.reporter.signals);
        (worker.simulator.machine.code, worker.reporter, worker.tap) = (code, self.reporter.clone(), Some(tap));
        let result = work(&mut worker);
        self.reporter = worker.reporter;
        (result, worker.tap.expect("nothing takes the tap away"))
    }
}

/// A way to run one replication.
pub trait Replication: Sync {
    fn empty_block(&self) -> Block;
    /// Adds a replication to the block. `Break` leaves out the rest of the block.
    fn walk(&self, worker: &mut Worker, index: u64, block: &mut Block) -> Result<ControlFlow<()>, Halt>;
}
