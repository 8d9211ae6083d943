//! Follows one path and all its retrials.
//!
//! Where the wanted number of copies rises from `r` to `s`, by one level or by many, a path gets `(s - r) / r` retrials
//! on average. Each has a floor drawn evenly between `r` and `s`, and ends when the wanted number falls below that.
//! So in every state the expected number of copies of a path is the wanted one, and weighting each by its inverse
//! leaves every expectation as it was. With whole factors this is RESTART as published.

use rand::{RngExt, SeedableRng};

use super::Scheme;
use crate::runtime::dist::Rng;
use crate::runtime::engine::{Simulator, Stop};
use crate::runtime::estimate::reporter::{ProgressReporter, STRIDE};
use crate::runtime::estimate::round::Halt;
use crate::runtime::estimate::streams::stream;
use crate::runtime::estimate::worker::{Spare, Worker};

/// Added to the purpose of a path's stream to give that of its retrials.
pub const RETRIALS: u64 = 1 << 32;
/// Beyond this many retrials at one point, each stands for several.
const MAX_RETRIALS: f64 = 1e5;
/// A path that starts among rare states is not split until it has come down to this many copies.
const MAX_COPIES_AT_START: f64 = 1e3;

/// What the trials of one replication go through, and where their rewards go.
pub trait Course {
    /// Nothing after the last.
    fn phase(&self, phase: usize) -> Option<Phase>;
    /// Follows each firing of a phase that splits, and the start. The trial is as it was before, and `level` is the
    /// new one. Tells whether the trial goes on.
    fn fired(&mut self, simulator: &mut Simulator, trial: &mut Trial, level: usize, firings: u64) -> bool;
    /// Takes what has accumulated since the trial's weight last changed.
    fn collect(&mut self, simulator: &mut Simulator, trial: &Trial);
    /// Follows `collect` at the end of a phase.
    fn close(&mut self, simulator: &mut Simulator, trial: &Trial, dead: bool);
    /// For a pilot: the size of what has been added to the measure since the last call.
    fn take_score(&mut self) -> f64 {
        0.0
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Phase {
    pub end: f64,
    pub splits: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct Trial {
    pub phase: usize,
    pub level: usize,
    /// For the course to keep: when the trial's ancestors were last unsplit, and whether it is in the rare states.
    pub departure: f64,
    pub inside: bool,
    pub(super) copies: f64,
    /// Zero for the original path.
    pub(super) floor: f64,
    pub(super) mass: f64,
}

impl Trial {
    pub(super) const ORIGINAL: Trial =
        Trial { phase: 0, level: 0, departure: 0.0, inside: false, copies: 1.0, floor: 0.0, mass: 1.0 };

    #[inline]
    pub fn weight(&self) -> f64 {
        self.mass / self.copies
    }

    pub fn is_original(&self) -> bool {
        self.floor == 0.0
    }
}

impl Scheme {
    /// Runs the replication that the worker has started with this purpose and index. The course is made from its sums.
    pub fn run<'w, C: Course>(
        &self,
        worker: &'w mut Worker,
        [purpose, index]: [u64; 2],
        course: impl FnOnce(&'w mut [f64]) -> C,
    ) -> Result<C, Halt> {
        if let Some(table) = &self.table {
            return table.run(self, worker, [purpose, index], course, None);
        }
        let rng = stream(worker.seed, purpose + RETRIALS, index);
        let Worker { simulator, sums, reporter, spares, .. } = worker;
        let mut splitter = Splitter { scheme: self, course: course(sums), reporter, spares, rng, armed: false };
        let mut trial = Trial::ORIGINAL;
        splitter.reporter.step(simulator, 0.0, STRIDE)?;
        let level = self.level(simulator);
        if splitter.course.fired(simulator, &mut trial, level, 0) && splitter.arrive(simulator, &mut trial, level)? {
            splitter.follow(simulator, trial)?;
        }
        splitter.reporter.credit(1.0);
        Ok(splitter.course)
    }
}

struct Splitter<'s, 'a, 'round, C> {
    scheme: &'s Scheme,
    course: C,
    reporter: &'s mut ProgressReporter<'round>,
    spares: &'s mut Vec<Spare<'a>>,
    rng: Rng,
    armed: bool,
}

impl<'a, C: Course> Splitter<'_, 'a, '_, C> {
    fn follow(&mut self, simulator: &mut Simulator<'a>, mut trial: Trial) -> Result<(), Halt> {
        while let Some(Phase { end, splits }) = self.course.phase(trial.phase) {
            let before = simulator.firings();
            let stop = self.reporter.step(simulator, end, if splits { 1 } else { STRIDE })?;
            let (level, firings) = (self.scheme.level(simulator), simulator.firings() - before);
            let lasts = self.scheme.lasting.is_some_and(|condition| simulator.gauge(condition) != 0.0);
            let level = if lasts { level.max(trial.level) } else { level };
            if let Stop::Time | Stop::Dead = stop {
                self.course.collect(simulator, &trial);
                self.course.close(simulator, &trial, stop == Stop::Dead);
                trial.phase += 1;
            } else if !splits {
                self.course.collect(simulator, &trial);
            } else if !self.course.fired(simulator, &mut trial, level, firings) {
                break;
            }
            if !self.arrive(simulator, &mut trial, level)? {
                break;
            }
        }
        Ok(())
    }

    /// Splits the trial or ends it, as its new level demands. Tells whether it goes on.
    #[inline]
    fn arrive(&mut self, simulator: &mut Simulator<'a>, trial: &mut Trial, level: usize) -> Result<bool, Halt> {
        let Some(phase) = self.course.phase(trial.phase) else { return Ok(false) };
        self.armed |= self.scheme.copies[level] <= MAX_COPIES_AT_START;
        let (before, copies) = (trial.copies, if phase.splits && self.armed { self.scheme.copies[level] } else { 1.0 });
        trial.level = level;
        if copies == before {
            return Ok(true);
        }
        self.course.collect(simulator, trial);
        trial.copies = copies;
        if copies > before {
            self.split(simulator, trial, before)?;
        }
        Ok(copies >= trial.floor)
    }

    fn split(&mut self, simulator: &Simulator<'a>, trial: &Trial, before: f64) -> Result<(), Halt> {
        let spacing = before.max((trial.copies - before) / MAX_RETRIALS);
        let mut floor = before + spacing * (1.0 - self.rng.random::<f64>());
        if floor > trial.copies {
            return Ok(());
        }
        let mut copy = self.spares.pop().unwrap_or_else(|| Box::new(simulator.clone()));
        while floor <= trial.copies {
            (*copy).clone_from(simulator);
            copy.branch_off(Rng::seed_from_u64(self.rng.random()));
            self.follow(&mut copy, Trial { floor, mass: trial.mass * spacing / before, ..*trial })?;
            floor += spacing;
        }
        self.spares.push(copy);
        Ok(())
    }
}
