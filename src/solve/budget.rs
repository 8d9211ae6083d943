//! The time and memory that a solution may take, and word of its progress.

use super::Options;
use super::threads::Pool;
use crate::runtime::fault::Fault;
use std::cell::Cell;
use std::time::{Duration, Instant};

const DEFAULT_SECONDS: f64 = 600.0;
const REPORT_EVERY: Duration = Duration::from_millis(100);
/// How long after the end the results may take to be read off.
const GRACE: Duration = Duration::from_millis(700);
/// Beyond this, positions in the tables would no longer fit in 32 bits.
const MAX_MEGABYTES: u64 = 30_000;

/// What the solver is busy with.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Progress {
    Exploring { states: usize },
    Saturating { nodes: usize },
    Eliminating { left: usize },
    Integrating,
    Iterating { step: usize, change: f64 },
    Uniformising { step: usize },
    Proxels { step: f64, time: f64, proxels: usize },
}

/// Is told of progress some ten times a second. It stops the solver by returning `false`.
pub type Observer<'a> = &'a dyn Fn(Progress) -> bool;

pub struct Budget<'a> {
    pub states: usize,
    pub bytes: usize,
    pub pool: Pool,
    seconds: f64,
    observer: Observer<'a>,
    started: Instant,
    reported: Cell<Instant>,
    interrupted: Cell<bool>,
    spent_at: Cell<Option<Instant>>,
}

impl<'a> Budget<'a> {
    pub fn new(options: &Options, observer: Observer<'a>) -> Self {
        let started = Instant::now();
        Budget {
            states: options.max_states.min(u32::MAX as u64 / 2) as usize,
            bytes: usize::try_from(options.max_memory.min(MAX_MEGABYTES) << 20).unwrap_or(usize::MAX),
            pool: Pool::new(options.threads),
            seconds: options.max_time.unwrap_or(DEFAULT_SECONDS),
            observer,
            started,
            reported: Cell::new(started),
            interrupted: Cell::new(false),
            spent_at: Cell::new(None),
        }
    }

    /// Reports progress, and tells whether to go on.
    pub fn allows(&self, progress: Progress) -> bool {
        if self.reported.get().elapsed() >= REPORT_EVERY {
            self.reported.set(Instant::now());
            self.interrupted.set(self.interrupted.get() || !(self.observer)(progress));
        }
        !self.is_spent()
    }

    /// Reports progress, and tells whether even the time for reading off an unfinished solution is over.
    pub fn is_overdue(&self, progress: Progress) -> bool {
        if self.allows(progress) {
            return false;
        }
        let noticed = self.spent_at.get().unwrap_or_else(Instant::now);
        self.spent_at.set(Some(noticed));
        noticed.elapsed() > GRACE
    }

    pub fn is_spent(&self) -> bool {
        self.seconds_left() <= 0.0
    }

    pub fn seconds_used(&self) -> f64 {
        self.started.elapsed().as_secs_f64()
    }

    pub fn seconds_left(&self) -> f64 {
        if self.interrupted.get() { 0.0 } else { self.seconds - self.seconds_used() }
    }

    /// Why there is no time left.
    pub fn ending(&self) -> String {
        match self.interrupted.get() {
            true => "the solver was interrupted".to_string(),
            false => format!("the time limit of {} s (`--max-time`) was reached", self.seconds),
        }
    }

    /// The error for a table of this size, if it does not fit.
    pub fn check_room(&self, bytes: f64, what: &str) -> Result<(), Fault> {
        if bytes <= self.bytes as f64 {
            return Ok(());
        }
        Err(Fault::limit(None, format!("{what} would need {:.0} MB (`--max-memory`)", (bytes / 1048576.0).ceil())))
    }

    pub fn fault(&self) -> Fault {
        Fault::limit(None, self.ending())
    }
}
