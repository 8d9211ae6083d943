//! One thread's part in a round, and the random streams of its replications.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc;

use rand::SeedableRng;

use super::audit::Tap;
use super::marks::mix;
use super::runner::{Halt, Replication, Round};
use super::tally::Block;
use crate::runtime::dist::Rng;
use crate::runtime::engine::{Hazard, Simulator, Stop};
use crate::runtime::net::{Code, Fault, Net};
use crate::runtime::state::Steering;

/// The most firings between two looks at whether to stop.
pub const STRIDE: u64 = 4096;
/// The units in which workers report parts of a replication.
pub const PARTS: f64 = 65536.0;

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

/// Advances simulators, reports their progress, and notices when the round is cancelled.
#[derive(Clone)]
pub struct ProgressReporter<'round> {
    signals: &'round Signals,
    /// Those of the current block.
    firings: u64,
    unreported_firings: u64,
    unreported_replications: f64,
    steps: u64,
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

impl ProgressReporter<'_> {
    #[inline]
    pub fn step(&mut self, simulator: &mut Simulator, until: f64, firings: u64) -> Result<Stop, Halt> {
        let mut left = firings;
        loop {
            let now = left.min(self.signals.stride);
            let stop = self.count(simulator, |simulator| simulator.advance(until, now))?;
            left -= now;
            if stop != Stop::Firings || left == 0 {
                return Ok(stop);
            }
        }
    }

    /// See [`Simulator::advance_steered`].
    pub fn steer(
        &mut self,
        simulator: &mut Simulator,
        until: f64,
        early: Option<(&Hazard, f64)>,
        steering: &mut Option<Box<Steering>>,
    ) -> Result<Stop, Halt> {
        self.count(simulator, |simulator| simulator.advance_steered(until, early, steering))
    }

    #[inline]
    fn count(
        &mut self,
        simulator: &mut Simulator,
        advance: impl FnOnce(&mut Simulator) -> Result<Stop, Fault>,
    ) -> Result<Stop, Halt> {
        if self.unreported_firings + self.steps >= self.signals.stride {
            self.report()?;
        }
        let before = simulator.firings();
        let stop = advance(simulator)?;
        let fired = simulator.firings() - before;
        self.firings += fired;
        self.unreported_firings += fired;
        self.steps += 1;
        Ok(stop)
    }

    /// Notes that this share of a replication is done.
    #[inline]
    pub fn credit(&mut self, share: f64) {
        self.unreported_replications += share;
    }

    fn report(&mut self) -> Result<(), Halt> {
        let parts = (self.unreported_replications * PARTS) as u64;
        self.unreported_replications -= parts as f64 / PARTS;
        self.signals.parts.fetch_add(parts, Relaxed);
        self.signals.firings.fetch_add(std::mem::take(&mut self.unreported_firings), Relaxed);
        self.steps = 0;
        if self.signals.cancelled.load(Relaxed) { Err(Halt::Stopped) } else { Ok(()) }
    }
}

/// The random numbers of one replication. Streams for different purposes are independent.
#[inline]
pub fn stream(seed: u64, purpose: u64, index: u64) -> Rng {
    Rng::seed_from_u64(mix(mix(mix(seed) ^ purpose) ^ index))
}

/// What the workers of a round share.
#[derive(Default)]
pub struct Signals {
    next_block: AtomicUsize,
    pub cancelled: AtomicBool,
    pub firings: AtomicU64,
    pub parts: AtomicU64,
    stride: u64,
}

impl Signals {
    pub fn new(stride: u64) -> Self {
        Signals { stride, ..Signals::default() }
    }
}

/// The firings between two looks at whether to stop. It is less than [`STRIDE`] where one firing can update very many
/// rewards.
pub fn stride(net: &Net) -> u64 {
    const UPDATES: u64 = 1 << 20;
    let listeners = net.tables.signals.iter().map(|signal| signal.listeners.len).max().unwrap_or(0);
    let observers = net.tables.rules.iter().map(|rule| rule.observers.len).max().unwrap_or(0);
    (UPDATES / (u64::from(listeners) + u64::from(observers)).max(1)).clamp(1, STRIDE)
}
