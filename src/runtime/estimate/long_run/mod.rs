//! Long-run measures, from independent replications whose warm-up is left out.
//!
//! The study goes through stages, each with replications of one length. It starts a longer stage while anything drifts,
//! or when the precision calls for much more effort, and otherwise adds replications. No replication outlives its
//! round, so the memory is that of one path for each thread.

mod batches;
mod columns;
mod drift;
mod omen;
mod path;
mod stage;

use std::ops::ControlFlow;

use super::assess::Need;
use super::crew::{Crew, Halt, Round, size};
use super::rare::Scheme;
use super::sample::{Calculator, Doubt, Sample, effort, measures_in};
use super::{FirstReplication, Flaw, Habit, Options, Study, next_count};
use crate::runtime::net::{MeasureId, Net};
use crate::runtime::output::{Results, Runs, Splitting};
use columns::Columns;
use drift::{Growth, Probe, SEGMENTS};
use omen::{Cause, Omen};
use path::{Limits, Scout};
use stage::{Design, Findings, Stage};

/// The firings that are spent on more replications than the precision needs, to find unlikely closed classes.
const SPARE_FIRINGS: f64 = 1e7;
/// The firings that are spent on outlasting an omen.
const OMEN_FIRINGS: f64 = 2e8;
/// Beyond this many firings, a replication is lengthened only to dilute a long warm-up. Short ones lose less when the
/// run is stopped.
const AMPLE_FIRINGS: f64 = 2e6;
/// The firings of a replication after which linear growth counts as instability; six times as many for slower growth.
const UNSTABLE_FIRINGS: f64 = 5e6;
/// The same, when the run cannot go on.
const SUSPECT_FIRINGS: f64 = 1e4;
const BRIEF_FIRINGS: f64 = 500.0;
const MOST_TOKENS: usize = 1_000_000;

pub struct LongRun<'a> {
    net: &'a Net,
    options: &'a Options,
    columns: Columns<'a>,
    probes: Vec<Probe>,
    stage: Option<Stage>,
    findings: Findings,
    /// By reward.
    unstable: Vec<bool>,
    /// The longest that replications can be.
    ceiling: f64,
    /// The stage has the number of replications that was asked for.
    finished: bool,
    /// A stage has been shorter than the one before, which happens once at most.
    shortened: bool,
    firings: u64,
}

enum Step {
    /// A new stage, with its length and its first replications.
    Restart(f64, u64),
    /// The replications that the stage should have in the end.
    Add(f64),
    /// The stage of a fixed effort, with its length.
    Finish(f64, u64),
}

impl<'a> LongRun<'a> {
    pub fn new(net: &'a Net, options: &'a Options, measures: &[MeasureId], scheme: Option<Scheme>) -> Self {
        let columns = Columns::new(net, options, measures, scheme);
        let rewards = net.rewards.reported.len();
        let nothing = super::tally::Tally::new(columns.shape(1));
        let sample = columns.sample(&nothing, 0..1, batches::ORIGIN);
        LongRun {
            net,
            options,
            columns,
            probes: drift::probes(net, measures),
            stage: None,
            findings: Findings { sample, trends: vec![Default::default(); rewards], ..Findings::default() },
            unstable: vec![false; rewards],
            ceiling: options.horizon.map_or(1e300, |horizon| horizon - options.warmup.unwrap_or(0.0)),
            finished: false,
            shortened: false,
            firings: 0,
        }
    }

    /// With this many replications, a closed class that could move a result by the precision is likely to be seen.
    fn ample_replications(&self) -> f64 {
        (3.0 / self.options.precision).clamp(32.0, 300.0)
    }

    fn first_step(&self, crew: &mut Crew) -> Result<Step, Halt> {
        match (self.options.horizon, self.options.replications) {
            (Some(_), Some(replications)) => return Ok(Step::Finish(self.ceiling, replications)),
            (Some(_), None) => return Ok(Step::Restart(self.ceiling, 8)),
            (None, _) => {}
        }
        if let Some(scheme) = &self.columns.scheme {
            return Ok(Step::Restart(scheme.length / 4.0, opening(0.0)));
        }
        let firings = (2 * size(self.net)).max(2000);
        let scouts = if firings > 100_000 { 1 } else { 3 };
        let mut lengths = Vec::new();
        crew.run(&Round::new(0..scouts, 3), &Scout { columns: &self.columns, firings }, &mut |block| {
            lengths.extend(block.sums);
            ControlFlow::Continue(())
        })?;
        lengths.retain(|&length| length > 0.0);
        lengths.sort_by(f64::total_cmp);
        Ok(Step::Restart(lengths.get(lengths.len() / 2).copied().unwrap_or(1.0), opening(firings as f64)))
    }

    fn next_step(&self, stage: &Stage, need: Need) -> Option<Step> {
        let (length, have, each) = (stage.design.length, stage.replications() as f64, stage.firings_each().max(1.0));
        let growing = self.open_trends().any(|trend| trend.growth == Growth::Linear);
        if length < self.ceiling {
            if growing {
                let factor = (1.05 * self.proof_of_growth(UNSTABLE_FIRINGS) / each).clamp(2.0, 8.0);
                return Some(Step::Restart(factor * length, opening(f64::INFINITY)));
            }
            // As many replications as saw the drift are needed to see that it has ended.
            if self.open_trends().any(|trend| trend.drifting) {
                return Some(Step::Restart(4.0 * length, opening(4.0 * each).max(stage.replications().min(64))));
            }
            if let Some(omen) = self.findings.omens.iter().find(|omen| self.can_outlast(omen, stage)) {
                let factor = (4.0 * omen.time / length).clamp(4.0, 64.0);
                return Some(Step::Restart(factor * length, opening(factor * each)));
            }
        }
        if let Some(replications) = self.options.replications {
            let wanted = need.length.max(need.effort * have / replications as f64);
            let factor = wanted.min(OMEN_FIRINGS / each / replications as f64).max(1.0);
            return Some(Step::Finish(factor * length, replications));
        }

        let (ample, drew) = (self.ample_replications(), self.findings.sample.drew);
        let mut wanted = have * need.replications;
        // Closed classes can take a great many replications, which need be no longer than the model's memory.
        let settled_early = self.findings.cut == drift::start(stage.design.least_cut) && self.findings.omens.is_empty();
        let shorter = (BRIEF_FIRINGS.max(2.0 * size(self.net) as f64) / each).max(1.5 * need.length).max(1.0 / 16.0);
        if wanted * each > 5.0 * SPARE_FIRINGS
            && settled_early
            && shorter < 0.5
            && !self.shortened
            && stage.design.limits.is_some()
            && !stage.all_dead()
            && self.columns.scheme.is_none()
        {
            return Some(Step::Restart(shorter * length, ample as u64));
        }
        let mut factor = if need.length > 1.0 { 1.25 * need.length } else { 1.0 };
        if !drew {
            factor = factor.max(if need.effort > 1.0 { need.effort.max(2.0) } else { 1.0 });
        } else if !stage.all_dead()
            && have * need.effort > wanted.max(ample) * if have > ample / 4.0 { 4.0 } else { 1.5 }
        {
            // A longer stage wastes less on its warm-up.
            let effort = have * need.effort * (1.0 - self.findings.cut);
            let long_warm_up = self.findings.cut > drift::start(stage.design.least_cut);
            let useful = (AMPLE_FIRINGS / each).max(if long_warm_up { 32.0 * self.findings.cut } else { 1.0 });
            let longer = (effort / wanted.max(ample)).min(useful);
            factor = factor.max(if longer >= 1.5 { longer } else { 1.0 });
        }
        if factor > 1.0 && length < self.ceiling && !self.findings.sample.exact {
            let factor = factor.min(32.0);
            return Some(Step::Restart(factor * length, opening(factor * each)));
        }
        wanted = wanted.max(have * need.effort);
        let spare = ample.min(SPARE_FIRINGS / each);
        if spare > 1.2 * have {
            wanted = wanted.max(spare);
        }
        (wanted > have && drew).then_some(Step::Add(wanted))
    }

    fn open_trends(&self) -> impl Iterator<Item = &drift::Trend> {
        self.findings.trends.iter().zip(&self.unstable).filter(|(_, unstable)| !**unstable).map(|(trend, _)| trend)
    }

    fn can_outlast(&self, omen: &Omen, stage: &Stage) -> bool {
        let firings = stage.firings_each() * 4.0 * omen.time / stage.design.length;
        firings * opening(f64::INFINITY) as f64 <= OMEN_FIRINGS
    }

    /// A large net takes longer to fill.
    fn proof_of_growth(&self, firings: f64) -> f64 {
        firings.max(100.0 * size(self.net) as f64)
    }

    fn design(&self, length: f64, single: bool) -> Design {
        let options = self.options;
        let expected = self.stage.as_ref().map_or(0.0, |stage| stage.firings_each() * length / stage.design.length);
        let initial = self.net.places.iter().filter(|declared| declared.place.is_coloured());
        let initial: usize = initial.map(|declared| self.net.initial.marking.count(declared.place) as usize).sum();
        let limits = Limits {
            firings: (16.0 * expected).max(4.0 * self.proof_of_growth(UNSTABLE_FIRINGS)) as u64,
            coloured_tokens: MOST_TOKENS + 2 * initial + 4 * size(self.net) as usize,
            census_interval: size(self.net).max(1 << 14),
        };
        let may_cut = options.warmup.is_none() || options.horizon.is_none();
        // A coarse precision makes for replications that are not much longer than the model's memory.
        let least_cut = if self.ample_replications() < 150.0 { 3 } else { 1 };
        Design {
            offset: options.warmup.unwrap_or(0.0),
            length,
            limits: options.horizon.is_none().then_some(limits),
            single,
            least_cut: if may_cut { least_cut } else { 0 },
            may_cut,
        }
    }

    /// Begins a stage, with shorter replications if they outgrow their limits.
    fn restart(&mut self, mut length: f64, round: &Round, crew: &mut Crew) -> Result<(), Halt> {
        loop {
            let design = self.design(length.min(self.ceiling), round.replications.end == 1);
            let mut stage = Stage::new(design, &self.columns);
            let outcome = stage.run(round, &self.columns, crew);
            if let Some(time) = stage.outgrown {
                length = self.lower_ceiling(time)?;
                continue;
            }
            let covered = |stage: &Stage| stage.design.length * stage.replications() as f64;
            let better = |old: &Stage| stage.replications() >= 8 && covered(&stage) > covered(old);
            if outcome.is_ok() || self.stage.as_ref().is_none_or(better) {
                self.stage = Some(stage);
            }
            return outcome;
        }
    }

    fn lower_ceiling(&mut self, outgrown_at: f64) -> Result<f64, Halt> {
        self.ceiling = 0.7 * (outgrown_at - self.options.warmup.unwrap_or(0.0)).min(self.ceiling);
        if self.ceiling > 0.0 {
            return Ok(self.ceiling);
        }
        let message = "the net outgrew its limits during the warm-up; shorten `--warmup`, or give `--horizon` too";
        Err(Halt::Fault(crate::runtime::net::Fault::limit(None, message)))
    }

    fn take(&mut self, step: Step, crew: &mut Crew) -> Result<(), Halt> {
        let shape = self.columns.shape(SEGMENTS);
        match (step, &mut self.stage) {
            (Step::Restart(length, replications), stage) => {
                self.shortened |= stage.as_ref().is_some_and(|stage| length < stage.design.length);
                let further = if self.options.horizon.is_some() { 0.0 } else { replications as f64 };
                self.restart(length, &shape.round(0..replications, 0.0, further), crew)
            }
            (Step::Finish(length, replications), _) => {
                self.finished = true;
                self.restart(length, &shape.fixed_round(0..replications), crew)
            }
            (Step::Add(wanted), Some(stage)) => {
                let (have, each) = (stage.replications(), stage.firings_each());
                let next = next_count(have, wanted);
                stage.run(&shape.round(have..next, each, (wanted - next as f64).max(0.0)), &self.columns, crew)?;
                let Some(time) = stage.outgrown else { return Ok(()) };
                let length = self.lower_ceiling(time)?;
                self.restart(length, &shape.round(0..opening(each), 0.0, 0.0), crew)
            }
            (Step::Add(_), None) => unreachable!("the first step begins a stage"),
        }
    }

    fn inspect(&mut self, calculator: &mut Calculator) {
        let Some(stage) = &self.stage else { return };
        self.findings = stage.findings(self.net, &self.columns, &self.probes, &self.unstable, calculator);
        let proof = stage.firings_each() / self.proof_of_growth(UNSTABLE_FIRINGS);
        let cornered = stage.design.length >= self.ceiling && stage.design.limits.is_some();
        let proven = |trend: &drift::Trend| match trend.growth {
            Growth::None => false,
            Growth::Sustained => proof >= 6.0,
            Growth::Linear => proof >= 1.0 || cornered,
        };
        let unstable: Vec<bool> = (self.findings.trends.iter().zip(&self.unstable))
            .map(|(trend, &known)| known || proven(trend) && !self.is_filling())
            .collect();
        if unstable != self.unstable {
            self.ceiling = stage.design.length;
            self.findings = stage.findings(self.net, &self.columns, &self.probes, &unstable, calculator);
            self.unstable = unstable;
        }
        self.findings.sample.effort = effort(self.firings, stage.replications(), self.columns.scheme.is_some());
    }

    /// Whether growth may end at a capacity.
    fn is_filling(&self) -> bool {
        self.findings.omens.iter().any(|omen| matches!(omen.cause, Cause::Filling(_)))
    }

    /// Whether a reward kept one value other than zero while a transition waited that the run could not outlast.
    fn is_untested(&self, reward: usize) -> bool {
        let measures = measures_in(&self.net.rewards.reported[reward].formula);
        let constant = |&id: &MeasureId| {
            let slot = self.findings.sample.slot(id, 0).filter(|_| self.net.rewards.measures[id].probability);
            slot.is_some_and(|slot| slot.value != 0.0 && matches!(slot.doubt, Doubt::Unseen { .. }))
        };
        self.findings.omens.iter().any(|omen| matches!(omen.cause, Cause::SlowTransition(_)))
            && measures.iter().all(constant)
    }
}

/// The replications that a stage begins with, given the firings of each.
fn opening(firings: f64) -> u64 {
    match firings {
        ..=2e5 => 32,
        ..=1e6 => 16,
        _ => 8,
    }
}

impl Study for LongRun<'_> {
    fn extend(&mut self, need: Need, crew: &mut Crew, calculator: &mut Calculator) -> Result<bool, Halt> {
        let firings_before = crew.firings;
        let step = match &self.stage {
            _ if self.finished => None,
            None => Some(self.first_step(crew)?),
            Some(stage) => self.next_step(stage, need),
        };
        let Some(step) = step else { return Ok(false) };
        let outcome = self.take(step, crew);
        self.firings += crew.firings - firings_before;
        if !matches!(outcome, Err(Halt::Fault(_) | Halt::Abandoned)) {
            self.inspect(calculator);
        }
        outcome.map(|()| true)
    }

    fn sample(&self) -> &Sample {
        &self.findings.sample
    }

    fn flaw(&self, reward: usize, stopped: bool) -> Option<Flaw> {
        let (trend, stage) = (&self.findings.trends[reward], self.stage.as_ref()?);
        let suspect = stage.firings_each() >= self.proof_of_growth(SUSPECT_FIRINGS) && !self.is_filling();
        if self.unstable[reward] || stopped && suspect && trend.growth == Growth::Linear {
            return Some(Flaw::Unstable);
        }
        if trend.drifting && (stopped || stage.design.length >= self.ceiling) {
            return Some(Flaw::Drifting { growing: trend.growth != Growth::None && !self.is_filling() });
        }
        (stopped && self.is_untested(reward)).then_some(Flaw::Untested)
    }

    fn habit(&self, reward: usize, point: usize) -> Habit {
        let trend = &self.findings.trends[reward];
        Habit { persistent: trend.persistent, wobble: trend.wobble.get(point).copied().unwrap_or(0.0) }
    }

    fn splitting(&self) -> Option<Splitting> {
        let (measure, slots) = self.findings.sample.slots.iter().enumerate().find(|(_, slots)| !slots.is_empty())?;
        Some(self.columns.scheme.as_ref()?.describe(self.net, measure, &slots[0], None, self.firings))
    }

    fn first(&self) -> FirstReplication {
        FirstReplication { purpose: path::PURPOSE, end: self.stage.as_ref().and_then(|stage| stage.first_end) }
    }

    fn report(&self, net: &Net, results: &mut Results) {
        let Some(stage) = &self.stage else { return };
        let Design { offset, length, .. } = stage.design;
        let horizon = if stage.tally.replications == 0 { stage.first_end } else { Some(offset + length) };
        let warmup = Some(offset + self.findings.cut * length);
        results.runs.push(Runs { replications: stage.replications(), horizon, warmup });
        if self.options.horizon.is_none() && self.columns.scheme.is_none() {
            let lasting =
                self.findings.omens.iter().filter(|omen| length >= self.ceiling || !self.can_outlast(omen, stage));
            results.warnings.extend(lasting.take(1).map(|omen| omen.warning(net)));
        }
    }
}
