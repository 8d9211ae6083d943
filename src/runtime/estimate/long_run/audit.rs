//! The audit of a long-run study: the thresholds ahead, and the outcomes that a replication hardly sees.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::LongRun;
use super::drift::ENDS;
use super::follow_up::{Audit, Candidate, FollowUp};
use super::path::Path;
use super::slow_change::{Cause, SlowChange};
use super::stage::Stage;
use crate::runtime::estimate::audit::{self, ENOUGH_SEEN, MAX_FORCED, Observed};
use crate::runtime::estimate::outcomes::Classifier;
use crate::runtime::estimate::round::{Halt, size};
use crate::runtime::estimate::runner::Runner;
use crate::runtime::estimate::tap::{Change, Tap, Watching, changes};
use crate::runtime::net::Net;
use crate::runtime::state::Class;

/// The firings of a census, unless it finds something.
const MAX_CENSUS: f64 = 1e6;
/// An outcome that is less frequent in one replication may change the model for good, unnoticed by the test for drift.
const FEW_PER_PATH: f64 = 20.0;

impl LongRun<'_> {
    /// An unsplit replication without limits, from time zero.
    pub(super) fn plain_path(&self, length: f64) -> Path<'_> {
        Path { columns: &self.columns, offset: 0.0, length, ends: &ENDS, limits: None, staggered: false, scheme: None }
    }

    pub(super) fn audit(&self, stage: &Stage, runner: &mut Runner) -> Result<Audit, Halt> {
        let mut found = Audit::default();
        let (whole, each) = (stage.design.offset + stage.design.length, stage.firings_each().max(1.0));
        let (firings, size) = ((audit::budget(self.firings) / 2.0).min(MAX_CENSUS), size(self.net) as f64);
        if stage.replications() == 0 || self.findings.sample.exact || 4.0 * size > firings {
            return Ok(found);
        }
        let paths = if self.findings.sample.drew && 40.0 * size < firings { 4 } else { 1 };
        let (classifier, watching) =
            (Arc::new(Classifier::new(self.net)), Watching::new(self.net, runner.code.routines()));
        let steps = audit::general_steps(self.net, self.firings) / paths as f64;
        let mut share = (firings / paths as f64 / each).min(1.0);
        let (censuses, changes) = loop {
            let mut tap = Tap::new(classifier.clone(), share * each, steps);
            tap.long_delay = whole / 2.0;
            let plans: Vec<_> = (0..paths).map(|index| (index, tap.counting(share * whole))).collect();
            let censuses = audit::observe(runner, &self.plain_path(share * whole), &plans, (&[], Some(&watching)))?;
            let levels: Vec<_> = censuses.iter().flat_map(|own| &own.tap.census).map(|census| &census.levels).collect();
            let changes = changes(&levels, share * whole);
            // In a short census, the warm-up looks like a slow change.
            if share == 1.0 || self.has_given_window() || changes.iter().all(|change| change.time < whole / 16.0) {
                break (censuses, changes);
            }
            share = (16.0 * share).min(1.0);
        };
        for Change { call, time, repeats } in changes {
            let reader = reader_of(self.net, call);
            if !repeats {
                found.slow_changes.push(SlowChange { cause: Cause::Threshold(reader), time });
            } else if found.longest_cycle.is_none_or(|cycle| cycle.time < time) {
                found.longest_cycle = Some(SlowChange { cause: Cause::Cycle(reader), time });
            }
        }
        if self.columns.scheme.is_none() {
            let candidates = candidates(&censuses, share * whole, whole, stage.replications() as f64);
            FollowUp::new(self, classifier, whole, each).examine(candidates, stage, runner, &mut found)?;
        }
        found.slow_changes.sort_by(|a, b| a.time.total_cmp(&b.time));
        Ok(found)
    }
}

/// The transition that a routine is called for; nothing for a measure.
fn reader_of(net: &Net, call: crate::runtime::net::Call) -> Option<usize> {
    let tables = &net.tables;
    tables.rules.iter().position(|rule| rule.scope == call.scope && tables.routines_of(rule).contains(&call.routine))
}

/// From censuses of one length, for so many replications of another. Those that the run has not seen come first.
fn candidates(censuses: &[Observed], length: f64, whole: f64, replications: f64) -> Vec<Candidate> {
    let mut sums: BTreeMap<Class, [f64; 4]> = BTreeMap::new();
    for (&class, own) in censuses.iter().flat_map(|observed| &observed.tap.census).flat_map(|own| &own.exposures) {
        let terms = [own.noted, own.occasions, own.halves[0], own.halves[1]];
        sums.entry(class).or_default().iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
    }
    let paths = censuses.len() as f64;
    let candidate = |(class, [noted, occasions, early, late]): (Class, [f64; 4])| {
        let (per_time, per_path) = if late > 0.0 { (2.0 * late / length / paths, 0.0) } else { (0.0, early / paths) };
        let count = per_time * whole + per_path;
        let tail = audit::unseen_tail(censuses, class, count * replications, whole / 2.0).unwrap_or(1.0);
        let (per_time, per_path, seen) = (tail * per_time, tail * per_path, tail * count * replications);
        let is_rare = if late > 0.0 { tail * count < FEW_PER_PATH } else { seen < ENOUGH_SEEN };
        is_rare.then_some((seen, Candidate { class, per_time, per_path, per_occasion: noted / occasions, tail }))
    };
    let mut candidates: Vec<_> = sums.into_iter().filter_map(candidate).collect();
    candidates.sort_by(|a, b| a.0.total_cmp(&b.0));
    candidates.into_iter().map(|(_, candidate)| candidate).take(MAX_FORCED).collect()
}
