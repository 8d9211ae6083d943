//! Measures of a finite time or a first passage: each replication starts afresh and gives one observation.

mod audit;
mod columns;
mod path;
mod reach;
mod split;
mod summary;
mod walk;

use columns::{FIRINGS_AT_START, REPLICATIONS};
use std::ops::ControlFlow;

use super::audit::is_due;
use super::rare::{Plan, Scheme};
use super::replications::one_by_one;
use super::round::{Halt, Round};
use super::runner::Runner;
use super::sample::{Calculator, Need, Sample, Unlikely, effort, measures_in, unseen_probability};
use super::spread::Spread;
use super::tally::Tally;
use super::worker::Replication;
use super::{FirstReplication, Flaw, Options, Study, next_count, runs};
use crate::runtime::net::{Measure, MeasureId, MeasureKind, Net};
use crate::runtime::output::{Effort, Results, Splitting};
use path::{Nested, Passage, Path};
use reach::Reach;
use split::SplitPath;
pub use walk::REACH_PATIENCE;

const FIRST_ROUND: u64 = 8;
/// Fewer can miss the tail of a skewed reward, so this many are run if they take no more firings than the next.
const ENOUGH_REPLICATIONS: f64 = 1000.0;
const AFFORDABLE_FIRINGS: f64 = 1e7;

pub struct Transient<'a> {
    net: &'a Net,
    options: &'a Options,
    path: Path,
    scheme: Option<Scheme>,
    tally: Tally,
    sample: Sample,
    first_end: Option<f64>,
    /// The round of a fixed effort has run to its end.
    finished: bool,
    /// The work at the latest audit, and what it found.
    audited: Option<u64>,
    unlikely: Vec<Unlikely>,
}

impl<'a> Transient<'a> {
    pub fn new(net: &'a Net, options: &'a Options, measures: &[MeasureId], scheme: Option<Scheme>) -> Self {
        let path = Path::new(net, options, measures);
        let mut study = Transient {
            net,
            options,
            tally: Tally::new(path.shape),
            path,
            scheme,
            sample: Sample::default(),
            first_end: None,
            finished: false,
            audited: None,
            unlikely: Vec::new(),
        };
        study.summarise();
        study
    }

    fn next_round(&self, need: Need) -> Option<Round> {
        let (have, shape) = (self.tally.replications, self.path.shape);
        if let Some(replications) = self.options.replications {
            let shared = self.options.pairing.map(|effort| effort.transient).filter(|&count| count > 0);
            let replications = shared.unwrap_or(replications);
            return (!self.finished && have < replications).then(|| shape.fixed_round(have..replications));
        }
        if have < FIRST_ROUND {
            return Some(shape.round(have..FIRST_ROUND, 0.0, 0.0));
        }
        let least = ENOUGH_REPLICATIONS.min(AFFORDABLE_FIRINGS / self.tally.firings_each());
        let wanted = (have as f64 * need.effort.max(need.replications)).max(least);
        let next = next_count(have, wanted);
        (wanted > have as f64 && self.tally.drew)
            .then(|| shape.round(have..next, self.tally.firings_each(), (wanted - next as f64).max(0.0)))
    }

    /// A passage that is given up ends the round, and is not waited for again.
    fn run(&mut self, round: Round, runner: &mut Runner) -> Result<(), Halt> {
        let (tally, first_end) = (&mut self.tally, &mut self.first_end);
        let mut given_up = false;
        let split = self.scheme.as_ref().map(|scheme| SplitPath { path: &self.path, scheme });
        runner.run(&round, split.as_ref().map_or(&self.path as &dyn Replication, |split| split), &mut |block| {
            *first_end = first_end.or(block.first_end);
            given_up = block.outgrown.is_some();
            if block.replications > 0 {
                tally.absorb(block);
            }
            if given_up { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        })?;
        self.finished = !given_up;
        for passage in &mut self.path.passages {
            passage.abandoned |= given_up && self.tally.total(passage.unreached, 0..1) > 0.0;
        }
        Ok(())
    }

    fn summarise(&mut self) {
        let unlikely = self.unlikely.iter().map(|unlikely| unlikely.after(self.tally.replications as f64, 0.0));
        self.sample = Sample { unlikely: unlikely.collect(), ..self.sample_of(&self.tally) };
    }

    /// Whether a replication is one cycle on the way to a first passage, and not all of that way.
    fn is_by_cycles(&self) -> bool {
        self.scheme.as_ref().and_then(|scheme| scheme.plan.as_ref()).is_some_and(Plan::is_cycle)
    }

    fn has_audits(&self) -> bool {
        self.scheme.is_none() && self.tally.drew
    }

    fn sample_of(&self, tally: &Tally) -> Sample {
        let exact = !tally.drew && tally.replications > 0;
        let missed = unseen_probability(tally.replications as f64, self.options.confidence);
        let still_at_start = tally.total(FIRINGS_AT_START, 0..1) == 0.0;
        let mut sample = Sample::empty(self.net);
        for (id, columns) in &self.path.columns {
            let measure = &self.net.rewards.measures[*id];
            let slot = |(point, column)| {
                let trials = if self.is_by_cycles() { self.path.passages[0].reached } else { REPLICATIONS };
                let mut slot = tally.ratio(column, trials, 0..1);
                let initial = still_at_start
                    && matches!(&measure.kind, MeasureKind::At { times, .. } | MeasureKind::Reach { times, .. } if times.get(point) == Some(&0.0));
                if !exact && !initial {
                    slot.allow_for_unseen(measure.probability, missed, measure.probability.then_some(missed));
                }
                slot
            };
            sample.slots[*id] = columns.clone().enumerate().map(slot).collect();
        }
        for reach in &self.path.reaches {
            reach.widen(&mut sample.slots[reach.measure][0], tally, self.options.confidence);
        }
        for summary in &self.path.summaries {
            let is_probability = self.net.rewards.measures[summary.measure].probability;
            sample.slots[summary.measure] = summary.slots(tally, is_probability, self.options.confidence);
        }
        let split = self.scheme.is_some();
        let effort = effort(tally.firings, tally.replications, split);
        Sample { groups: tally.groups(), drew: tally.drew, exact, split, effort, ..sample }
    }

    fn unreached(&self, passage: &Passage) -> Option<Flaw> {
        let (alive, dead) = (self.tally.total(passage.unreached, 0..1), self.tally.total(passage.stranded, 0..1));
        let ever = self.tally.total(passage.reached, 0..1) > 0.0;
        // Inside another measure, an infinite value may still give a finite one.
        let dead = dead > 0.0 && self.net.rewards.measures[passage.measure].outer.is_none();
        (alive > 0.0 || dead).then_some(Flaw::Unreached { ever, dead })
    }

    fn undefined(&self, nested: &Nested, stopped: bool) -> Option<Flaw> {
        let [failed, infinite] = [nested.failed, nested.infinite].map(|column| self.tally.total(column, 0..1));
        let slot = &self.sample.slots[self.path.summaries[nested.summary].measure][0];
        if failed > 0.0 {
            return Some(Flaw::FailedOnPaths { share: failed / self.tally.replications as f64 });
        }
        let is_infinite = infinite > 0.0 || stopped && slot.value.abs() >= summary::HUGE / 2.0;
        is_infinite.then_some(Flaw::Unreached { ever: true, dead: true })
    }

    /// The paths that are given up keep the interval too wide, and more of them would tell little more.
    fn undecided(&self, reach: &Reach, stopped: bool) -> Option<Flaw> {
        let (share, met) = (reach.undecided(&self.tally)?.value, &self.sample.slots[reach.measure][0]);
        let target = self.options.target(met.value);
        let is_known = stopped || 2.0 * Spread::of(&met.without).error() <= target.max(share / 8.0);
        (share > target && is_known).then_some(Flaw::Undecided { share })
    }
}

impl Study for Transient<'_> {
    fn extend(&mut self, need: Need, runner: &mut Runner, _: &mut Calculator) -> Result<bool, Halt> {
        let round = self.next_round(need);
        // A replication takes time even if little fires in it.
        let work = self.tally.firings.max(100 * self.tally.replications);
        if self.has_audits() && is_due(self.audited, work, round.is_none()) {
            (self.unlikely, self.audited) = (runner.audit(|runner| self.audit(runner))?, Some(work));
            self.summarise();
            return Ok(true);
        }
        let Some(round) = round else { return Ok(false) };
        let outcome = self.run(round, runner);
        self.summarise();
        outcome.map(|()| true)
    }

    fn sample(&self) -> &Sample {
        &self.sample
    }

    fn flaw(&self, reward: usize, stopped: bool) -> Option<Flaw> {
        let time =
            |scheme: &Scheme| if self.is_by_cycles() { 0.0 } else { scheme.length * self.tally.replications as f64 };
        if let Some(flaw) = self
            .scheme
            .as_ref()
            .filter(|_| stopped)
            .and_then(|own| own.flaw(self.net, time(own), self.options.precision))
        {
            return Some(flaw);
        }
        let measures = measures_in(&self.net.rewards.reported[reward].formula);
        let has = |id: MeasureId| measures.binary_search(&self.net.rewards.measures[id].outer.unwrap_or(id)).is_ok();
        let Path { passages, nested, reaches, summaries, .. } = &self.path;
        let unaudited = (stopped && self.has_audits() && self.audited.is_none()).then_some(Flaw::Unaudited);
        (passages.iter().filter(|own| has(own.measure)).find_map(|own| self.unreached(own)))
            .or_else(|| {
                nested
                    .iter()
                    .filter(|own| has(summaries[own.summary].measure))
                    .find_map(|own| self.undefined(own, stopped))
            })
            .or_else(|| reaches.iter().filter(|own| has(own.measure)).find_map(|own| self.undecided(own, stopped)))
            .or(self.tally.blurred.map(Flaw::Blurred))
            .or(unaudited)
    }

    fn splitting(&self) -> Option<Splitting> {
        let (scheme, measure) = (self.scheme.as_ref()?, self.path.columns[0].0);
        let slot = self.sample.slots[measure].last()?;
        let is_indicator = matches!(
            self.net.rewards.measures[measure],
            Measure { probability: true, kind: MeasureKind::At { .. } | MeasureKind::Reach { .. }, .. }
        );
        let per_hit = is_indicator.then(|| scheme.firings_per_path / slot.value);
        Some(scheme.describe(self.net, measure, slot, per_hit, self.tally.firings))
    }

    fn first(&self) -> FirstReplication {
        FirstReplication { purpose: path::PURPOSE, end: self.first_end }
    }

    fn effort(&self) -> Effort {
        Effort { transient: self.tally.replications, ..Effort::default() }
    }

    fn replay(&self, runner: &mut Runner, take: &mut dyn FnMut(&Sample)) -> Result<(), Halt> {
        let split = self.scheme.as_ref().map(|scheme| SplitPath { path: &self.path, scheme });
        let path = split.as_ref().map_or(&self.path as &dyn Replication, |split| split);
        one_by_one(runner, path, (self.path.shape, self.tally.replications), &mut |tally| take(&self.sample_of(tally)))
    }

    fn report(&self, _: &Net, results: &mut Results) {
        results.runs.push(runs(self.tally.replications));
    }
}
