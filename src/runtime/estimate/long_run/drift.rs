//! Finds the warm-up, by comparing each segment of the replications with all that follows it.
//!
//! The comparison is across independent replications, so it needs no assumption about correlation in time, and its
//! power grows with the precision of the result.

use super::columns::{Columns, DEAD, Origin};
use crate::runtime::estimate::assess::point_count;
use crate::runtime::estimate::sample::{Calculator, Doubt, Sample, Slot, measures_in};
use crate::runtime::estimate::spread::{Spread, correlation, student};
use crate::runtime::estimate::tally::Tally;
use crate::runtime::net::{Formula, MeasureId, Net};

/// About 1/32, 1/16, 1/8, 1/4, 1/2, 3/4 and 1, but not quite, lest they all fall on one phase of a period.
pub const ENDS: [f64; 7] = [0.031_371_6, 0.062_283_9, 0.124_791_3, 0.250_641_7, 0.499_318_2, 0.751_127_4, 1.0];
pub const SEGMENTS: usize = ENDS.len();
/// The first segment of the second half. No more than those before it are left out.
pub const HALF: usize = 5;
/// The chance that a segment of a settled reward is taken for drift.
const FALSE_ALARM: f64 = 0.002;

/// What is left of a bias that falls like the root of time, as a multiple of its last fall.
const SLOWEST_DECAY: f64 = 2.5;

/// A formula that is watched on behalf of a reward: its own, or one of its measures if it has others besides.
pub struct Probe {
    pub reward: usize,
    formula: Formula,
    points: usize,
    whole: bool,
    pub bounded: bool,
}

/// What the segments say about one reward.
#[derive(Clone, Debug, Default)]
pub struct Trend {
    /// The number of segments to leave out.
    pub cut: usize,
    /// Even the second half has not settled.
    pub drifting: bool,
    pub growth: Growth,
    pub persistent: bool,
    /// Some segments lie above what follows them and some below.
    pub oscillates: bool,
    /// By point: how much the segments that remain differ beyond chance, weighted by their lengths.
    pub wobble: Vec<f64>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
pub enum Growth {
    #[default]
    None,
    /// At least like the fourth root of time. A queue at a load of exactly one grows like the square root.
    Sustained,
    /// In proportion to time or faster, and far beyond the noise.
    Linear,
}

pub fn probes(net: &Net, measures: &[MeasureId]) -> Vec<Probe> {
    let mut probes = Vec::new();
    for (id, reward) in net.rewards.reported.iter().enumerate() {
        let all = measures_in(&reward.formula);
        let own: Vec<_> = all.iter().filter(|measure| measures.binary_search(measure).is_ok()).collect();
        let whole = own.len() == all.len() && !all.is_empty();
        let formulas =
            if whole { vec![reward.formula.clone()] } else { own.iter().map(|&&id| Formula::Measure(id)).collect() };
        let bounded = own.iter().all(|&&id| net.rewards.measures[id].probability);
        probes.extend(formulas.into_iter().map(|formula| Probe {
            reward: id,
            formula,
            points: point_count(reward),
            whole,
            bounded,
        }));
    }
    probes
}

/// The value of each point of each probe.
pub fn read(probes: &[Probe], sample: &Sample, calculator: &mut Calculator) -> Vec<Vec<Slot>> {
    let mut read = |probe: &Probe, point: usize| {
        if let Formula::Measure(id) = probe.formula {
            return sample.slot(id, point).cloned().unwrap_or_default();
        }
        let value =
            calculator.evaluate(&probe.formula, &|id| sample.slot(id, point).map_or(f64::NAN, |slot| slot.value));
        let without = calculator.without(&probe.formula, point, sample, &|_| f64::NAN);
        Slot { value: value.unwrap_or(f64::NAN), without, ..Slot::default() }
    };
    probes.iter().map(|probe| (0..probe.points).map(|point| read(probe, point)).collect()).collect()
}

/// The difference between two estimates from the same groups.
#[derive(Clone, Copy)]
pub struct Contrast {
    pub difference: f64,
    pub error: f64,
}

impl Contrast {
    pub fn new(earlier: &Slot, later: &Slot) -> Contrast {
        let without: Vec<f64> = later.without.iter().zip(&earlier.without).map(|(b, a)| b - a).collect();
        // A quantile that lies within one cell has no variance to show, only its interval.
        let width = |slot: &Slot| {
            if matches!(slot.doubt, Doubt::Quantile | Doubt::Tie) { slot.slack[0] + slot.slack[1] } else { 0.0 }
        };
        let cell = width(earlier).max(width(later));
        let error = Spread::of(&without).error() + 1e-9 * later.value.abs();
        Contrast { difference: later.value - earlier.value, error: if error < cell / 4.0 { cell / 4.0 } else { error } }
    }

    /// What is left of the difference beyond so many standard errors.
    pub fn excess(self, errors: f64) -> f64 {
        (self.difference.abs() - errors * self.error).max(0.0)
    }
}

pub struct Inspection<'i> {
    pub columns: &'i Columns<'i>,
    pub probes: &'i [Probe],
    pub tally: &'i Tally,
    pub origin: Origin,
    /// Whether the replications are equally long, so that anything periodic sets the segments apart.
    pub rigid: bool,
    /// Whether the start is known not to be forgotten, so that a drift too small to show must be allowed for.
    pub is_settling: bool,
    /// The segments that are left out in any case, and whether more may be.
    pub least_cut: usize,
    pub may_cut: bool,
}

impl Inspection<'_> {
    pub fn trends(&self, rewards: usize, calculator: &mut Calculator) -> Vec<Trend> {
        let mut series =
            |segments| read(self.probes, &self.columns.sample(self.tally, segments, self.origin), calculator);
        let own: Vec<_> = (0..SEGMENTS - 1).map(|segment| series(segment..segment + 1)).collect();
        let rest: Vec<_> = (1..SEGMENTS).map(|segment| series(segment..SEGMENTS)).collect();
        let tests: usize = self.probes.iter().map(|probe| probe.points).sum();
        let threshold = student(FALSE_ALARM / tests.max(1) as f64, self.tally.groups());
        // A replication that stops for good shows that the others may yet.
        let dead = |segment: usize| self.tally.total(DEAD, segment..segment + 1);
        let last_death = (1..SEGMENTS).rfind(|&segment| dead(segment) > dead(segment - 1));

        let mut trends = vec![Trend { cut: self.least_cut, ..Trend::default() }; rewards];
        for (position, probe) in self.probes.iter().enumerate() {
            for point in 0..probe.points {
                let [own, rest] =
                    [&own, &rest].map(|series| series.iter().map(|read| &read[position][point]).collect::<Vec<_>>());
                let trend = &mut trends[probe.reward];
                self.inspect(probe, &own, &rest, threshold, trend);
                if let Some(segment) = last_death {
                    trend.cut = trend.cut.max(segment + 1);
                    trend.drifting |= segment >= HALF;
                }
                trend.cut = if self.may_cut { trend.cut.min(HALF) } else { self.least_cut };
                if self.rigid && probe.whole {
                    let share = |segment: usize| (ENDS[segment] - start(segment)) / (1.0 - start(trend.cut));
                    let effect =
                        |segment: usize| Contrast::new(own[segment], rest[segment]).excess(threshold) * share(segment);
                    trend.wobble.push(3.0 * (trend.cut..SEGMENTS - 1).map(effect).fold(0.0, f64::max));
                } else if self.is_settling && probe.whole {
                    let late = Contrast::new(own[HALF - 1], rest[HALF - 1]);
                    trend.wobble.push(SLOWEST_DECAY * (late.difference.abs() + late.error));
                }
            }
        }
        trends
    }

    fn inspect(&self, probe: &Probe, own: &[&Slot], rest: &[&Slot], threshold: f64, trend: &mut Trend) {
        let contrast = |segment: usize| Contrast::new(own[segment], rest[segment]);
        let last = (0..SEGMENTS - 1).rfind(|&segment| contrast(segment).excess(threshold) > 0.0);
        // One more segment goes, because the drift does not end where it ceases to be detectable.
        trend.cut = trend.cut.max(last.map_or(0, |segment| segment + 2));

        let goes = |way: f64| {
            (1..SEGMENTS - 1).map(contrast).any(|own| own.excess(threshold) > 0.0 && own.difference * way > 0.0)
        };
        trend.oscillates |= goes(1.0) && goes(-1.0);

        // Each of these is twice as long as the one before, and twice as late.
        let [a, b, c] = [own[HALF - 2], own[HALF - 1], rest[HALF - 1]].map(|slot| slot.value);
        let late = contrast(HALF - 1);
        let mut drifting = last.is_some_and(|segment| segment >= HALF - 1);
        if self.rigid {
            let edges = own[HALF - 1].slack[1] + rest[HALF - 1].slack[1];
            drifting &= (b - a) * (c - b) > 0.0 && late.excess(threshold) > 0.01 * c.abs() + edges;
        }
        trend.drifting |= drifting;
        if drifting && !probe.bounded && c.abs() > b.abs() {
            let growth = match () {
                () if (c - b) / (b - a) >= 1.7 && late.excess(threshold.max(10.0)) > 0.0 => Growth::Linear,
                () if c / b >= 1.19 && b / a >= 1.19 => Growth::Sustained,
                () => Growth::None,
            };
            trend.growth = if growth > trend.growth { growth } else { trend.growth };
        }
        let least = if self.tally.groups() < 32 { 0.9 } else { 0.6 };
        trend.persistent |= correlation(&own[HALF].without, &rest[HALF].without) > least;
    }
}

/// Where a segment starts, as a share of the length.
pub fn start(segment: usize) -> f64 {
    segment.checked_sub(1).map_or(0.0, |before| ENDS[before])
}
