//! Decides the next step of a long-run study: longer replications, or more of them.

use std::ops::ControlFlow;

use super::drift::{self, Growth};
use super::path::Scout;
use super::slow_change::{Cause, SlowChange};
use super::stage::Stage;
use super::{LongRun, UNSTABLE_FIRINGS};
use crate::runtime::estimate::round::{Halt, Round, size};
use crate::runtime::estimate::runner::Runner;
use crate::runtime::estimate::sample::Need;

/// The firings that are spent on more replications than the precision needs, to find unlikely closed classes.
const SPARE_FIRINGS: f64 = 1e7;
/// The firings that are spent on outlasting a slow change.
const OUTLAST_FIRINGS: f64 = 2e8;
/// Beyond this many firings, a replication is lengthened only to dilute a long warm-up. Short ones lose less when the
/// run is stopped.
const AMPLE_FIRINGS: f64 = 2e6;
/// A replication is never shortened to fewer firings.
const BRIEF_FIRINGS: f64 = 500.0;

const MAX_AMPLE: f64 = 300.0;
/// Replications of up to this many firings are lengthened if their warm-up takes half of them.
const CHEAP_FIRINGS: f64 = 2e5;

pub enum Step {
    /// A new stage, with its length and its first replications.
    Restart(f64, u64),
    /// The same, on the way to outlasting a slow change.
    Outlast(SlowChange, f64, u64),
    /// The replications that the stage should have in the end.
    Add(f64),
    /// The stage of a fixed effort, with its length.
    Finish(f64, u64),
}

impl LongRun<'_> {
    /// With this many replications, a closed class that could move a result by the precision is likely to be seen.
    pub fn ample_replications(&self) -> f64 {
        (3.0 / self.options.precision).clamp(32.0, MAX_AMPLE)
    }

    pub fn first_step(&self, runner: &mut Runner) -> Result<Step, Halt> {
        match (self.options.horizon, self.options.replications) {
            (Some(_), Some(replications)) => return Ok(Step::Finish(self.ceiling, replications)),
            (Some(_), None) => return Ok(Step::Restart(self.ceiling, 8)),
            (None, Some(replications)) if let Some(length) = self.shared_length() => {
                return Ok(Step::Finish(length, replications));
            }
            (None, _) => {}
        }
        if let Some(scheme) = &self.columns.scheme {
            return Ok(Step::Restart(scheme.length / 4.0, opening(0.0)));
        }
        let firings = (2 * size(self.net)).max(2000);
        let scouts = if firings > 100_000 { 1 } else { 3 };
        let mut lengths = Vec::new();
        runner.run(&Round::new(0..scouts, 3), &Scout { columns: &self.columns, firings }, &mut |block| {
            lengths.extend(block.sums);
            ControlFlow::Continue(())
        })?;
        lengths.retain(|&length| length > 0.0);
        lengths.sort_by(f64::total_cmp);
        Ok(Step::Restart(lengths.get(lengths.len() / 2).copied().unwrap_or(1.0), opening(firings as f64)))
    }

    pub fn next_step(&self, stage: &Stage, need: Need) -> Option<Step> {
        let (length, have, each) = (stage.design.length, stage.replications() as f64, stage.firings_each().max(1.0));
        if let Some(step) = self.settling_step(stage).filter(|_| length < self.ceiling) {
            return Some(step);
        }
        if let Some(replications) = self.options.replications {
            let wanted = need.length.max(need.effort * have / replications as f64);
            let factor = wanted.min(OUTLAST_FIRINGS / each / replications as f64).max(1.0);
            return Some(Step::Finish(factor * length, replications));
        }
        if let Some(factor) = self.shortening(stage, need, each) {
            return Some(Step::Restart(factor * length, self.ample_replications() as u64));
        }
        let factor = self.lengthening(stage, need, each).min(32.0);
        if factor > 1.0 && length < self.ceiling && !self.findings.sample.exact {
            return Some(Step::Restart(factor * length, opening(factor * each)));
        }
        // Only enough replications can show a slow drift, however coarse a precision is asked for.
        let ample = if self.columns.scheme.is_none() { MAX_AMPLE } else { self.ample_replications() };
        let spare = Some(ample.min(SPARE_FIRINGS / each)).filter(|&spare| spare > 1.2 * have);
        let wanted = (have * need.replications.max(need.effort)).max(spare.unwrap_or(0.0));
        (wanted > have && self.findings.sample.drew).then_some(Step::Add(wanted))
    }

    /// A longer stage, if the model has not settled in this one.
    pub fn settling_step(&self, stage: &Stage) -> Option<Step> {
        let (length, each) = (stage.design.length, stage.firings_each().max(1.0));
        if self.open_trends().any(|trend| trend.growth == Growth::Linear) {
            let factor = (1.05 * self.proof_of_growth(UNSTABLE_FIRINGS) / each).clamp(2.0, 8.0);
            return Some(Step::Restart(factor * length, opening(f64::INFINITY)));
        }
        // As many replications as saw the drift are needed to see that it has ended.
        let barely_settled = self.findings.cut >= drift::start(drift::HALF)
            && each <= CHEAP_FIRINGS
            && (self.findings.sample.drew
                && self.options.horizon.is_none()
                && self.columns.scheme.is_none()
                && !stage.all_dead());
        if barely_settled || self.open_trends().any(|trend| trend.drifting) {
            return Some(Step::Restart(4.0 * length, opening(4.0 * each).max(stage.replications().min(64))));
        }
        if let Some(&change) = self.findings.slow_changes.iter().find(|change| self.can_outlast(change, stage)) {
            let least = if let Cause::Cycle(_) = change.cause { 1.0 } else { 4.0 };
            let factor = (4.0 * change.time / length).clamp(least, 64.0);
            return Some(Step::Outlast(change, factor * length, opening(factor * each)));
        }
        let is_in_phase = self.is_periodic && !stage.design.staggered && self.options.horizon.is_none();
        (is_in_phase && self.findings.sample.drew).then(|| Step::Restart(2.0 * length, opening(2.0 * each)))
    }

    /// Closed classes can take a great many replications, which need be no longer than the model's memory.
    fn shortening(&self, stage: &Stage, need: Need, each: f64) -> Option<f64> {
        let factor = (BRIEF_FIRINGS.max(2.0 * size(self.net) as f64) / each).max(1.5 * need.length).max(1.0 / 16.0);
        let costly = stage.replications() as f64 * need.replications * each > 5.0 * SPARE_FIRINGS;
        let settled_early = self.findings.cut == drift::start(stage.design.least_cut)
            && self.findings.slow_changes.is_empty()
            && !self.is_periodic;
        let free = !self.shortened && stage.design.limits.is_some() && self.columns.scheme.is_none();
        (costly && settled_early && free && factor < 0.5 && !stage.all_dead()).then_some(factor)
    }

    /// Longer replications waste less on their warm-up, but a new stage discards the old one.
    fn lengthening(&self, stage: &Stage, need: Need, each: f64) -> f64 {
        let for_edges = if need.length > 1.0 { 1.25 * need.length } else { 1.0 };
        if !self.findings.sample.drew {
            return if need.effort > 1.0 { for_edges.max(need.effort).max(2.0) } else { for_edges };
        }
        let (have, cut) = (stage.replications() as f64, self.findings.cut);
        let ample = self.ample_replications().max(have * need.replications);
        let tolerated = if have > self.ample_replications() / 4.0 { 4.0 } else { 1.5 };
        let useful =
            (AMPLE_FIRINGS / each).max(if cut > drift::start(stage.design.least_cut) { 32.0 * cut } else { 1.0 });
        let longer = (have * need.effort * (1.0 - cut) / ample).min(useful);
        if have * need.effort > tolerated * ample && longer >= 1.5 && !stage.all_dead() {
            longer.max(for_edges)
        } else {
            for_edges
        }
    }

    fn open_trends(&self) -> impl Iterator<Item = &drift::Trend> {
        self.findings.trends.iter().zip(&self.unstable).filter(|(_, unstable)| !**unstable).map(|(trend, _)| trend)
    }

    pub fn can_outlast(&self, slow_change: &SlowChange, stage: &Stage) -> bool {
        let firings = stage.firings_each() * 4.0 * slow_change.time / stage.design.length;
        firings * opening(f64::INFINITY) as f64 <= OUTLAST_FIRINGS
    }
}

/// The replications that a stage begins with, given the firings of each.
pub fn opening(firings: f64) -> u64 {
    match firings {
        ..=2e5 => 32,
        ..=1e6 => 16,
        _ => 8,
    }
}
