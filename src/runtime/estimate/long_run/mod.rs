//! Long-run measures, from independent replications whose warm-up is left out.
//!
//! The study goes through stages, each with replications of one length. It starts a longer stage while anything drifts,
//! or when the precision calls for much more effort, and otherwise adds replications. No replication outlives its
//! round, so the memory is that of one path for each thread.

mod audit;
mod batches;
mod calendar;
mod columns;
mod drift;
mod follow_up;
mod path;
mod slow_change;
mod stage;
mod steps;

pub use slow_change::SlowChange;

use super::audit::is_due;
use super::rare::Scheme;
use super::round::{Halt, Round, size};
use super::runner::Runner;
use super::sample::{Calculator, Doubt, Need, Sample, effort, measures_in};
use super::tally::Tally;
use super::{FirstReplication, Flaw, Habit, Options, Study, next_count};
use crate::runtime::net::{Fault, MeasureId, Net};
use crate::runtime::output::{Effort, Results, Runs, Splitting};
use crate::runtime::state::Outcome;
use columns::Columns;
use drift::{Growth, Probe, SEGMENTS};
use follow_up::Audit;
use path::Limits;
use slow_change::Cause;
use stage::{Design, Findings, Stage};
use steps::{Step, opening};

/// The firings of a replication after which linear growth counts as instability; six times as many for slower growth.
const UNSTABLE_FIRINGS: f64 = 5e6;
/// The same, when the run cannot go on.
const SUSPECT_FIRINGS: f64 = 1e4;
const MAX_TOKENS: usize = 1_000_000;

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
    /// Some stage has been too short for a cycle.
    is_periodic: bool,
    /// The longest cycle that has been found, with its period.
    cycle: Option<SlowChange>,
    /// Some stage has ended while a place was still settling.
    is_settling: bool,
    audit: Option<Audit>,
    firings: u64,
}

impl<'a> LongRun<'a> {
    pub fn new(net: &'a Net, options: &'a Options, measures: &[MeasureId], scheme: Option<Scheme>) -> Self {
        let columns = Columns::new(net, options, measures, scheme);
        let rewards = net.rewards.reported.len();
        let nothing = Tally::new(columns.shape(1));
        let sample = columns.sample(&nothing, 0..1, batches::ORIGIN);
        LongRun {
            net,
            options,
            columns,
            probes: drift::probes(net, measures),
            stage: None,
            findings: Findings { sample, trends: vec![Default::default(); rewards], ..Findings::default() },
            unstable: vec![false; rewards],
            // A level can grow without a firing, and the integral of its cube must stay finite.
            ceiling: options.horizon.map_or(if net.initial.fluid.is_some() { 1e60 } else { 1e300 }, |horizon| {
                horizon - options.warmup.unwrap_or(0.0)
            }),
            finished: false,
            shortened: false,
            is_periodic: options.pairing.is_some_and(|effort| effort.staggered),
            cycle: None,
            is_settling: false,
            audit: None,
            firings: 0,
        }
    }

    /// The length that all designs of a comparison use, each after the same warm-up.
    fn shared_length(&self) -> Option<f64> {
        self.options.pairing.map(|effort| effort.length).filter(|&length| length > 0.0)
    }

    /// A large net takes longer to fill.
    fn proof_of_growth(&self, firings: f64) -> f64 {
        firings.max(100.0 * size(self.net) as f64)
    }

    fn design(&self, length: f64, single: bool) -> Design {
        let options = self.options;
        let unknown = self.shared_length().map_or(0.0, |_| f64::INFINITY);
        let expected = self.stage.as_ref().map_or(unknown, |stage| stage.firings_each() * length / stage.design.length);
        let initial = self.net.places.iter().filter(|declared| declared.place.is_coloured());
        let initial: usize = initial.map(|declared| self.net.initial.marking.count(declared.place) as usize).sum();
        let limits = Limits {
            firings: (16.0 * expected).max(4.0 * self.proof_of_growth(UNSTABLE_FIRINGS)) as u64,
            coloured_tokens: MAX_TOKENS + 2 * initial + 4 * size(self.net) as usize,
            census_interval: size(self.net).max(1 << 14),
        };
        let may_cut = options.warmup.is_none() || options.horizon.is_none() && self.shared_length().is_none();
        // A coarse precision makes for replications that are not much longer than the model's memory.
        let least_cut = if self.ample_replications() < 150.0 { 3 } else { 1 };
        Design {
            offset: options.warmup.unwrap_or(0.0),
            length,
            limits: options.horizon.is_none().then_some(limits),
            single,
            staggered: self.is_periodic && options.horizon.is_none(),
            least_cut: if may_cut { least_cut } else { 0 },
            may_cut,
            as_given: self.has_given_window() && !single && calendar::has_calendar(self.net),
            is_settling: self.is_settling,
        }
    }

    /// The user has chosen the time that the long-run measures cover, so what comes after it is of no concern.
    fn has_given_window(&self) -> bool {
        self.options.horizon.is_some() && self.options.warmup.is_some()
    }

    /// Begins a stage, with shorter replications if they outgrow their limits.
    fn restart(&mut self, mut length: f64, round: &Round, runner: &mut Runner) -> Result<(), Halt> {
        loop {
            let design = self.design(length.min(self.ceiling), round.replications.end == 1);
            let mut stage = Stage::new(design, &self.columns);
            let outcome = stage.run(round, &self.columns, runner);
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
        Err(Halt::Fault(Fault::limit(None, message)))
    }

    fn take(&mut self, step: Step, runner: &mut Runner) -> Result<(), Halt> {
        let shape = self.columns.shape(SEGMENTS);
        match (step, &mut self.stage) {
            (Step::Restart(length, replications), stage) => {
                self.shortened |= stage.as_ref().is_some_and(|stage| length < stage.design.length);
                let further = if self.options.horizon.is_some() { 0.0 } else { replications as f64 };
                self.restart(length, &shape.round(0..replications, 0.0, further), runner)
            }
            (Step::Outlast(change, length, replications), _) => {
                // What reaches a threshold once may be set back and do so again.
                if !matches!(change.cause, Cause::SlowTransition(_) | Cause::Unlikely(_)) && length >= 3.0 * change.time
                {
                    self.note_cycle(change.as_cycle());
                }
                self.take(Step::Restart(length, replications), runner)
            }
            (Step::Finish(length, replications), _) => {
                self.finished = true;
                self.restart(length, &shape.fixed_round(0..replications), runner)
            }
            (Step::Add(wanted), Some(stage)) => {
                let (have, each) = (stage.replications(), stage.firings_each());
                let next = next_count(have, wanted);
                stage.run(&shape.round(have..next, each, (wanted - next as f64).max(0.0)), &self.columns, runner)?;
                let Some(time) = stage.outgrown else { return Ok(()) };
                let length = self.lower_ceiling(time)?;
                self.restart(length, &shape.round(0..opening(each), 0.0, 0.0), runner)
            }
            (Step::Add(_), None) => unreachable!("the first step begins a stage"),
        }
    }

    fn note_cycle(&mut self, cycle: Option<SlowChange>) {
        self.cycle = self.cycle.into_iter().chain(cycle).max_by(|a, b| a.time.total_cmp(&b.time));
    }

    /// With the slow changes of the audit that the stage is still too short for.
    fn findings(&self, stage: &Stage, unstable: &[bool], calculator: &mut Calculator) -> Findings {
        let (mut findings, length) =
            (stage.findings(self.net, &self.columns, &self.probes, unstable, calculator), stage.design.length);
        let time = (1.0 - findings.cut) * length * stage.replications() as f64;
        if let Some(audit) = &self.audit {
            findings.slow_changes.extend(audit.slow_changes.iter().filter(|change| length < 3.0 * change.time));
            findings.sample.unlikely =
                audit.unlikely.iter().map(|own| own.after(stage.replications() as f64, time)).collect();
        }
        let cycle = self.cycle.filter(|_| self.options.horizon.is_none() && !self.finished);
        findings.slow_changes.extend(cycle.and_then(|cycle| cycle.too_long_for(length, stage.firings_each())));
        findings
    }

    /// Whether to look now for what the replications may have missed, given the step that would come next.
    fn needs_audit(&self, stage: &Stage, step: Option<&Step>) -> bool {
        let is_done = matches!(step, None | Some(Step::Finish(..)));
        let is_outdated = |audit: &Audit| !audit.slow_changes.is_empty() && stage.design.length > 3.0 * audit.length;
        is_done && self.audit.as_ref().is_some_and(is_outdated)
            || is_due(self.audit.as_ref().map(|audit| audit.firings), self.firings, is_done)
                && (is_done || self.settling_step(stage).is_none())
    }

    /// A change that the replications could not outlast. What a slow transition does is for the audit to say.
    fn change_ahead(&self, stage: &Stage) -> Option<SlowChange> {
        let is_ahead = |change: &&SlowChange| match (change.cause, self.can_outlast(change, stage)) {
            (Cause::SlowTransition(_), false) => false,
            (Cause::Clock(_) | Cause::Cycle(_), true) => false,
            (_, true) => (self.finished || stage.design.length >= self.ceiling) && change.time >= stage.design.length,
            (_, false) => change.time >= stage.design.length,
        };
        self.findings
            .slow_changes
            .iter()
            .filter(is_ahead)
            .min_by(|a, b| a.time.total_cmp(&b.time))
            .copied()
            .filter(|_| !self.has_given_window())
    }

    fn inspect(&mut self, calculator: &mut Calculator) {
        let Some(stage) = &self.stage else { return };
        self.findings = self.findings(stage, &self.unstable, calculator);
        self.is_periodic |= self.findings.trends.iter().any(|trend| trend.oscillates)
            || self
                .findings
                .slow_changes
                .iter()
                .any(|change| matches!(change.cause, Cause::Clock(_) | Cause::Cycle(_)));
        self.is_settling = self.findings.is_settling;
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
            self.findings = self.findings(stage, &unstable, calculator);
            self.unstable = unstable;
        }
        self.findings.sample.effort = effort(self.firings, stage.replications(), self.columns.scheme.is_some());
    }

    /// Whether growth may end at a capacity.
    fn is_filling(&self) -> bool {
        self.findings.slow_changes.iter().any(|slow_change| matches!(slow_change.cause, Cause::Filling(_)))
    }

    /// Whether a reward kept one value other than zero while a transition waited that the run could not outlast.
    fn is_untested(&self, reward: usize) -> bool {
        let measures = measures_in(&self.net.rewards.reported[reward].formula);
        let constant = |&id: &MeasureId| {
            let slot = self.findings.sample.slot(id, 0).filter(|_| self.net.rewards.measures[id].probability);
            slot.is_some_and(|slot| slot.value != 0.0 && matches!(slot.doubt, Doubt::Unseen { .. }))
        };
        self.findings.slow_changes.iter().any(|slow_change| matches!(slow_change.cause, Cause::SlowTransition(_)))
            && measures.iter().all(constant)
    }
}

impl Study for LongRun<'_> {
    fn extend(&mut self, need: Need, runner: &mut Runner, calculator: &mut Calculator) -> Result<bool, Halt> {
        let firings_before = runner.firings;
        let step = match &self.stage {
            _ if self.finished => None,
            None => Some(self.first_step(runner)?),
            Some(stage) => self.next_step(stage, need),
        };
        if let Some(stage) = self.stage.as_ref().filter(|stage| self.needs_audit(stage, step.as_ref())) {
            let audit = Audit {
                firings: self.firings,
                length: stage.design.length,
                ..runner.audit(|runner| self.audit(stage, runner))?
            };
            self.note_cycle(audit.longest_cycle);
            self.audit = Some(audit);
            self.inspect(calculator);
            return Ok(true);
        }
        let Some(step) = step else { return Ok(false) };
        let outcome = self.take(step, runner);
        self.firings += runner.firings - firings_before;
        if !matches!(outcome, Err(Halt::Fault(_))) {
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
        let time = stage.design.length * stage.replications() as f64;
        let scheme = self.columns.scheme.as_ref().filter(|_| stopped);
        if let Some(flaw) = scheme.and_then(|scheme| scheme.flaw(self.net, time, self.options.precision)) {
            return Some(flaw);
        }
        if self.unstable[reward] || stopped && suspect && trend.growth == Growth::Linear {
            return Some(Flaw::Unstable);
        }
        if trend.drifting && (stopped || stage.design.length >= self.ceiling) {
            return Some(Flaw::Drifting { growing: trend.growth != Growth::None && !self.is_filling() });
        }
        // The run was stopped on its way to replications that outlast a change.
        let cut_short = stopped && !self.finished && stage.design.length < self.ceiling;
        if cut_short && self.findings.slow_changes.iter().any(|slow_change| self.can_outlast(slow_change, stage)) {
            return Some(Flaw::Drifting { growing: false });
        }
        let early = self.change_ahead(stage).map(|change| match change.cause {
            Cause::Unlikely(tail @ Outcome::Tail(_)) => Flaw::Unlikely(tail),
            _ => Flaw::Early(change),
        });
        let untested = self.is_untested(reward).then_some(Flaw::Untested);
        let unaudited = self.audit.is_none().then_some(Flaw::Unaudited);
        stage.tally.blurred.map(Flaw::Blurred).or(early.or(untested).or(unaudited).filter(|_| stopped))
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

    fn effort(&self) -> Effort {
        let Some(stage) = &self.stage else { return Effort::default() };
        let (Design { offset, length, staggered, .. }, cut) = (stage.design, self.findings.cut);
        let (warmup, length) = (offset + cut * length, (1.0 - cut) * length);
        Effort { transient: 0, long_run: stage.replications(), warmup, length, staggered }
    }

    fn replay(&self, runner: &mut Runner, take: &mut dyn FnMut(&Sample)) -> Result<(), Halt> {
        self.stage.as_ref().map_or(Ok(()), |stage| stage.replay(&self.columns, &self.findings, runner, take))
    }

    fn report(&self, _: &Net, results: &mut Results) {
        let Some(stage) = &self.stage else { return };
        let Design { offset, length, .. } = stage.design;
        let horizon = if stage.tally.replications == 0 { stage.first_end } else { Some(offset + length) };
        let warmup = Some(offset + self.findings.cut * length);
        results.runs.push(Runs { replications: stage.replications(), horizon, warmup });
    }
}
