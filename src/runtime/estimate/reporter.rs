//! How workers tell of their progress, and learn that they are to stop.

use super::round::Halt;
use crate::runtime::engine::{Hazard, Simulator, Stop};
use crate::runtime::net::{Fault, Net};
use crate::runtime::state::Steering;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};

/// The most firings between two looks at whether to stop.
pub const STRIDE: u64 = 4096;

/// The units in which workers report parts of a replication.
pub const PARTS: f64 = 65536.0;

/// Advances simulators, reports their progress, and notices when the round is cancelled.
#[derive(Clone)]
pub struct ProgressReporter<'round> {
    pub(super) signals: &'round Signals,
    /// Those of the current block.
    pub(super) firings: u64,
    pub(super) unreported_firings: u64,
    pub(super) unreported_replications: f64,
    pub(super) steps: u64,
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

    pub(super) fn report(&mut self) -> Result<(), Halt> {
        let parts = (self.unreported_replications * PARTS) as u64;
        self.unreported_replications -= parts as f64 / PARTS;
        self.signals.parts.fetch_add(parts, Relaxed);
        self.signals.firings.fetch_add(std::mem::take(&mut self.unreported_firings), Relaxed);
        self.steps = 0;
        if self.signals.cancelled.load(Relaxed) { Err(Halt::Stopped) } else { Ok(()) }
    }
}

/// What the workers of a round share.
#[derive(Default)]
pub struct Signals {
    pub(super) next_block: AtomicUsize,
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
