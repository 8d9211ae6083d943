//! Rare events, by RESTART splitting and by importance sampling, with all that they need found automatically.
//!
//! See Zimmermann, "RESTART simulation of colored stochastic Petri nets". A replication is one ordinary path together
//! with all the retrials that descend from it, so replications stay independent and the usual studies apply.

mod advice;
mod choice;
mod derive;
mod forcing;
mod importance;
mod levels;
mod pilot;
mod pilot_run;
mod scores;
mod split;

pub use advice::Advice;
pub use choice::advise;
pub use scores::Plan;
pub use split::{Course, Phase, Trial};

use super::Flaw;
use super::outcomes::describe;
use super::sample::{Slot, first_reward};
use super::spread::Spread;
use crate::runtime::engine::Simulator;
use crate::runtime::net::{CounterId, GaugeId, MeasureId, MeasureKind, Mode, Net};
use crate::runtime::output::{Level, Splitting};
use forcing::{Doubt, Table};
use importance::Importance;

/// How the paths for one measure are split.
#[derive(Clone, Debug)]
pub struct Scheme {
    importance: Importance,
    /// While this condition holds, a path keeps its level, even if a given importance falls.
    lasting: Option<GaugeId>,
    /// Level `n` starts at an importance of `origin + n * step`, and level 0 takes all below that.
    origin: f64,
    step: f64,
    /// By level, how many copies of a path there should be: the inverse of their weight. It never falls.
    copies: Vec<f64>,
    /// The level of the typical states.
    usual_level: usize,
    /// With one, the level is only a part of what decides the number of copies.
    table: Option<Table>,
    /// For a measure that is not of the long run.
    pub plan: Option<Plan>,
    /// How long before a hit its paths may have to be split.
    lead_time: f64,
    /// The length of the pilot's paths.
    pub length: f64,
    /// What plain simulation would spend on seeing the event once, and what a plain path takes.
    firings_per_hit: f64,
    pub firings_per_path: f64,
    pilot_firings: u64,
    /// The slowest transition of the typical states, and its mean delay.
    slowest: Option<(usize, f64)>,
}

/// What a measure counts.
#[derive(Clone, Copy, Debug)]
enum Target {
    State(GaugeId),
    /// The path ends once the condition holds.
    FirstVisit(GaugeId),
    Firing(CounterId),
}

impl Target {
    /// With the last time of a measure of a finite time. Nothing if the measure is not covered.
    fn of(kind: &MeasureKind) -> Option<(Target, Option<f64>)> {
        let last = |times: &[f64]| Some(times.iter().copied().fold(0.0, f64::max));
        Some(match *kind {
            MeasureKind::TimeAverage { gauge, window } => (Target::State(gauge), window.map(|window| window.to)),
            MeasureKind::Integral { gauge, window } => (Target::State(gauge), Some(window.to)),
            MeasureKind::Throughput { counter, window } => (Target::Firing(counter), window.map(|window| window.to)),
            MeasureKind::FiringTotal { counter, window } => (Target::Firing(counter), Some(window.to)),
            MeasureKind::FiringAverage { counter } => (Target::Firing(counter), None),
            MeasureKind::At { gauge, ref times } => (Target::State(gauge), last(times)),
            MeasureKind::Reach { condition, ref times } => (Target::FirstVisit(condition), last(times)),
            MeasureKind::IntegralUntil { condition, .. } => (Target::FirstVisit(condition), None),
            _ => return None,
        })
    }
}

impl Scheme {
    #[inline]
    fn level(&self, simulator: &mut Simulator) -> usize {
        // The margin keeps a value on a threshold from falling below it by rounding.
        let steps = (self.importance.of(simulator) - self.origin) / self.step + 1e-9;
        (steps as usize).min(self.copies.len() - 1)
    }

    fn is_unexplored(&self) -> bool {
        self.table.as_ref().is_some_and(|table| table.doubt == Some(Doubt::Unexplored))
    }

    /// What paths of this total time may lack, although their variance does not show it.
    pub fn flaw(&self, net: &Net, time: f64, precision: f64) -> Option<Flaw> {
        let is_forced = |&transition: &usize| {
            let rule = &net.tables.rules[transition];
            self.table.is_some() && (rule.mode == Mode::Pooled || net.tables.timing(rule).rate.is_some())
        };
        match self.table.as_ref().and_then(|table| table.doubt) {
            Some(Doubt::Unexplored) => Some(Flaw::Unexplored),
            Some(Doubt::Lasting(outcome)) => Some(Flaw::Unlikely(outcome)),
            None => self
                .overlooked(time, precision)
                .filter(|own| !is_forced(own))
                .map(|transition| Flaw::Overlooked { transition }),
        }
    }

    /// A transition that may lead straight to the event, as a common cause of failure does, but that unsplit paths of
    /// this total time have hardly seen. Nothing in the variance would show what is missing.
    fn overlooked(&self, time: f64, precision: f64) -> Option<usize> {
        const ENOUGH_FIRINGS: f64 = 5.0;
        let hit_rate = self.firings_per_path / self.firings_per_hit / self.length;
        let matters = |&(_, delay): &(usize, f64)| time / delay < ENOUGH_FIRINGS && 1.0 / delay > precision * hit_rate;
        self.slowest.filter(matters).filter(|_| time > 0.0).map(|(transition, _)| transition)
    }

    /// For paths that are split during this share of their time only, and so must be split more.
    fn concentrate(&mut self, share: f64) {
        let factor = share.clamp(1e-4, 1.0).sqrt().recip();
        self.copies.iter_mut().filter(|copies| **copies > 1.0).for_each(|copies| *copies *= factor);
    }

    /// The levels, and the gain of an estimate that took so many firings besides those of the pilot.
    pub fn describe(
        &self,
        net: &Net,
        measure: MeasureId,
        slot: &Slot,
        firings_per_hit: Option<f64>,
        firings: u64,
    ) -> Splitting {
        let (reward, variance) =
            (first_reward(net, measure).into(), Spread::of(&slot.without).variance / slot.value.powi(2));
        let (mut levels, mut below): (Vec<Level>, _) = (Vec::new(), 1.0);
        let top = self.copies[self.copies.len() - 1];
        // Slight steps are shown together with the next.
        for (level, &copies) in self.copies.iter().enumerate() {
            if copies >= 1.5 * below || copies == top && copies > below {
                let threshold = self.importance.shown(self.origin + level as f64 * self.step);
                levels.push(Level { threshold, factor: copies / below });
                below = copies;
            }
        }
        let gain = firings_per_hit.unwrap_or(self.firings_per_hit) / variance / (self.pilot_firings + firings) as f64;
        let forced = self.table.iter().flat_map(|table| &table.forced).map(|&outcome| describe(net, outcome)).collect();
        let classes = self.table.as_ref().map(|table| table.class_count);
        Splitting {
            reward,
            derived: self.importance.is_derived(),
            levels,
            forced,
            classes,
            gain: gain.is_finite().then_some(gain),
        }
    }
}
