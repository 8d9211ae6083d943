//! Takes over the steps of a replication, to count what was possible in them or to force an outcome.

mod levels;

pub use levels::{Change, Switch, Watching, changes};

use std::collections::BTreeMap;
use std::sync::Arc;

use super::outcomes::Classifier;
use super::reporter::{ProgressReporter, STRIDE};
use super::round::Halt;
use crate::runtime::dist::Dist;
use crate::runtime::engine::{Hazard, Law, Simulator, Stop};
use crate::runtime::net::{Fault, Net};
use crate::runtime::state::{Aim, Class, Steering};
use levels::{Levels, WINDOWS};

/// The steps in a row that go by the general operations.
const BURST: u64 = 32;

#[derive(Clone)]
pub struct Tap {
    classifier: Arc<Classifier>,
    /// The firings between two bursts, which the step program makes.
    gap: u64,
    /// The steps so far by the general operations, the most that there may be, and when the next burst begins.
    steps: u64,
    pub max_steps: u64,
    resume: u64,
    /// The times between which the tap works.
    pub span: [f64; 2],
    /// A delay that is longer counts as possible at any time, with its inverse as its rate.
    pub long_delay: f64,
    /// The firings after which a forced replication is given up.
    max_firings: u64,
    pub is_endless: bool,
    wanted: u64,
    /// The latest step was a forced firing, so the next is left to chance.
    rests: bool,
    steering: Option<Box<Steering>>,
    hazards: Vec<Hazard>,
    pub census: Option<Census>,
}

#[derive(Clone, Default)]
pub struct Census {
    /// Of the replication; zero if nothing is counted by time.
    length: f64,
    window: usize,
    pub exposures: BTreeMap<Class, Exposure>,
    /// One distribution of each tail, and whether it is that of a delay.
    pub tails: BTreeMap<Class, (Dist, bool)>,
    pub levels: Levels,
}

/// How often an outcome is expected.
#[derive(Clone, Copy, Default)]
pub struct Exposure {
    /// In the steps that were looked at, and the number of those that gave occasion for it.
    pub noted: f64,
    pub occasions: f64,
    /// In all steps of the first half of the replication, and in all of the second.
    pub halves: [f64; 2],
}

impl Tap {
    /// For replications of so many firings, of which so many may go by the general operations.
    pub fn new(classifier: Arc<Classifier>, firings: f64, steps: f64) -> Tap {
        Tap {
            classifier,
            gap: (BURST as f64 * (firings / steps - 1.0)) as u64,
            steps: 0,
            max_steps: (16.0 * steps) as u64 + BURST,
            resume: 0,
            span: [0.0, f64::INFINITY],
            long_delay: f64::INFINITY,
            max_firings: (64.0 * firings) as u64 + 2_000_000,
            is_endless: false,
            wanted: 0,
            rests: false,
            steering: None,
            hazards: Vec::new(),
            census: None,
        }
    }

    pub fn counting(&self, length: f64) -> Tap {
        Tap { census: Some(Census { length, ..Census::default() }), ..self.clone() }
    }

    pub fn forcing(&self, aim: Aim) -> Tap {
        let mut steering = Box::<Steering>::default();
        steering.aim = Some(aim);
        Tap { wanted: aim.times, steering: Some(steering), ..self.clone() }
    }

    /// It leaves every step to the step program.
    pub fn idle(&self) -> Tap {
        Tap { max_steps: 0, ..self.clone() }
    }

    fn aim(&self) -> Option<Aim> {
        self.steering.as_ref()?.aim
    }

    pub fn was_forced(&self) -> bool {
        self.aim().is_some_and(|aim| aim.times < self.wanted)
    }

    pub fn step(
        &mut self,
        reporter: &mut ProgressReporter,
        simulator: &mut Simulator,
        until: f64,
    ) -> Result<Stop, Halt> {
        let (now, firings) = (simulator.now(), simulator.firings());
        if firings > self.max_firings && self.was_forced() {
            self.is_endless = true;
            return Err(Fault::limit(None, "a forced replication takes too long").into());
        }
        let is_over =
            self.steps >= self.max_steps || now >= self.span[1] || self.aim().is_some_and(|aim| aim.times == 0);
        if is_over {
            return reporter.step(simulator, until, STRIDE);
        }
        let edge = self.census.as_ref().map_or(f64::INFINITY, Census::window_end);
        let edge = edge.min(if now < self.span[0] { self.span[0] } else { self.span[1] });
        let stop = if now < self.span[0] {
            reporter.step(simulator, until.min(edge), STRIDE)?
        } else if firings < self.resume {
            reporter.step(simulator, until.min(edge), (self.resume - firings).min(STRIDE))?
        } else {
            self.general_step(reporter, simulator, until.min(edge))?
        };
        if let Some(census) = self.census.as_mut().filter(|census| simulator.now() >= census.window_end()) {
            census.note_levels(simulator, None, Simulator::rehearse);
            census.window += 1;
        }
        Ok(if edge < until && matches!(stop, Stop::Time | Stop::Dead) { Stop::Firings } else { stop })
    }

    fn general_step(
        &mut self,
        reporter: &mut ProgressReporter,
        simulator: &mut Simulator,
        until: f64,
    ) -> Result<Stop, Halt> {
        let (net, from) = (simulator.machine.net, simulator.now());
        let time = simulator.hazards(until, &mut self.hazards);
        let early = self.due_hazard(net, from, time).map(|(position, time)| (&self.hazards[position], time));
        self.rests = early.is_some();
        let (steering, mut stop) = (&mut self.steering, Ok(Stop::Firings));
        let mut advance = |simulator: &mut Simulator| stop = reporter.steer(simulator, until, early, steering);
        match &mut self.census {
            Some(census) => census.note_levels(simulator, Some(self.steps / BURST), advance),
            None => advance(simulator),
        }
        // Each burst but the first stands for the gap before it too.
        let scale = if self.steps < BURST { 1.0 } else { 1.0 + self.gap as f64 / BURST as f64 };
        if let (Some(census), Some(steering)) = (&mut self.census, &self.steering) {
            for hazard in &self.hazards {
                let exposure = exposure(hazard, from, time, self.long_delay);
                census.add(self.classifier.class(net, hazard), exposure, scale);
            }
            steering.unlikely.iter().for_each(|possible| census.add(possible.class, possible.probability, scale));
            for (class, dist, is_delay) in &steering.tails {
                census.add(*class, 1.0, scale);
                census.tails.entry(*class).or_insert_with(|| (dist.clone(), *is_delay));
            }
        }
        self.steps += 1;
        if self.steps.is_multiple_of(BURST) {
            self.resume = simulator.firings() + self.gap;
        }
        stop
    }

    /// The hazard that is to be forced before the next firing, and its time.
    fn due_hazard(&mut self, net: &Net, from: f64, time: f64) -> Option<(usize, f64)> {
        let aim = self.steering.as_mut()?.aim.as_mut().filter(|_| !self.rests && !self.hazards.is_empty())?;

        for (position, hazard) in self.hazards.iter().enumerate() {
            if self.classifier.class(net, hazard) == aim.class
                && let (wait, exposure) = (aim.wait, exposure(hazard, from, time, self.long_delay))
                && exposure > 0.0
                && aim.is_due(aim.class, exposure)
            {
                return Some((position, hazard.time_of(if wait > 0.0 { wait / exposure } else { 0.5 }, time)));
            }
        }
        None
    }
}

fn exposure(hazard: &Hazard, now: f64, time: f64, long_delay: f64) -> f64 {
    let delay = hazard.age + hazard.remaining;
    // A timeout that keeps starting again is always young, and is not on its way to firing.
    let is_waiting = delay > long_delay && hazard.age + time > (now + time) / 2.0 && now > 0.0;
    match hazard.law {
        Law::Delay(_) | Law::Unknown if is_waiting => time / delay,
        _ => hazard.exposure(time),
    }
}

impl Census {
    fn window_end(&self) -> f64 {
        let is_timed = self.length > 0.0 && self.window + 1 < WINDOWS;
        if is_timed { self.length * (self.window + 1) as f64 / WINDOWS as f64 } else { f64::INFINITY }
    }

    fn add(&mut self, class: Class, probability: f64, scale: f64) {
        if probability > 0.0 {
            let exposure = self.exposures.entry(class).or_default();
            exposure.noted += probability;
            exposure.occasions += 1.0;
            exposure.halves[usize::from(self.window >= WINDOWS / 2)] += scale * probability;
        }
    }

    fn note_levels<'a>(
        &mut self,
        simulator: &mut Simulator<'a>,
        burst: Option<u64>,
        work: impl FnOnce(&mut Simulator<'a>),
    ) {
        simulator.levels = Some(Vec::new());
        work(simulator);
        for level in simulator.levels.take().unwrap_or_default() {
            self.levels.add(level, self.window, simulator.now(), burst);
        }
    }
}
