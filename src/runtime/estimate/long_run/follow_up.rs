//! Forces an outcome in some replications, and follows them until its effect has passed, if it ever does.

use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;

use super::LongRun;
use super::batches::ORIGIN;
use super::drift::{Contrast, HALF, SEGMENTS};
use super::slow_change::{Cause, SlowChange};
use super::stage::Stage;
use crate::runtime::estimate::audit::{self, ENOUGH_SEEN, Observed, TAIL_SHARE};
use crate::runtime::estimate::marks::{Mark, marks};
use crate::runtime::estimate::outcomes::Classifier;
use crate::runtime::estimate::round::{Halt, size};
use crate::runtime::estimate::runner::Runner;
use crate::runtime::estimate::sample::{Sample, Unlikely};
use crate::runtime::estimate::spread::student;
use crate::runtime::estimate::tally::{Block, Tally};
use crate::runtime::estimate::tap::Tap;
use crate::runtime::state::{Aim, Class, Outcome};

const PATHS: u64 = 8;
/// A leak shows only when it has happened many times.
const REPEATS: u64 = 64;
/// The firings that are spent on waiting for a reward to recover, since otherwise it is not `ok`.
const RECOVERY_FIRINGS: f64 = 4e7;
const MAX_EXTENSIONS: usize = 8;

pub struct FollowUp<'f, 'a> {
    study: &'f LongRun<'a>,
    classifier: Arc<Classifier>,
    marks: Vec<Mark>,
    /// The length and the firings of a replication of the study.
    whole: f64,
    each: f64,
    /// By the bits of their length, and their number.
    controls: BTreeMap<(u64, u64), Rc<Vec<Observed>>>,
}

/// The replications in which an outcome was forced, each with its control.
struct Comparison {
    length: f64,
    forced: Vec<(Observed, usize)>,
    controls: Rc<Vec<Observed>>,
    firings: f64,
    /// Whether the second halves differ in a measure, and whether the ends differ in the marking.
    differs: bool,
    is_changed: bool,
    /// The greatest length at which a measure still differed.
    felt: f64,
}

impl<'f, 'a> FollowUp<'f, 'a> {
    pub fn new(study: &'f LongRun<'a>, classifier: Arc<Classifier>, whole: f64, each: f64) -> Self {
        let marks = marks(study.net).into_iter().filter(|mark| mark.is_read).collect();
        FollowUp { study, classifier, marks, whole, each, controls: BTreeMap::new() }
    }

    pub fn examine(
        &mut self,
        candidates: Vec<Candidate>,
        stage: &Stage,
        runner: &mut Runner,
        found: &mut Audit,
    ) -> Result<(), Halt> {
        let (budget, before) = (audit::budget(self.study.firings), runner.firings);
        let firings = budget / (PATHS * (1 + 2 * candidates.len() as u64)) as f64;
        let length = self.whole * (firings.max(200.0).max(size(self.study.net) as f64 / 4.0) / self.each).min(1.0);
        for candidate in candidates {
            let seen = stage.replications() as f64 * (candidate.per_path + candidate.per_time * self.whole);
            let allowed = if seen < ENOUGH_SEEN { RECOVERY_FIRINGS + 10.0 * budget } else { budget };
            if ((runner.firings - before) as f64) < allowed {
                self.examine_one(candidate, length, runner, found)?;
            }
        }
        Ok(())
    }

    fn examine_one(
        &mut self,
        candidate: Candidate,
        length: f64,
        runner: &mut Runner,
        found: &mut Audit,
    ) -> Result<(), Halt> {
        let Candidate { class, per_time, per_path, .. } = candidate;
        let unlikely = |shifts| Unlikely { outcome: class.outcome, per_path, per_time, seen: 0.0, shifts };
        let change = |time| SlowChange { cause: Cause::Unlikely(class.outcome), time };
        let once = self.settle(candidate, 1, length, runner)?;
        if once.forced.is_empty() && !once.differs {
            return Ok(());
        }
        if per_time == 0.0 {
            let once = if once.is_changed && !once.differs { self.closer_look(candidate, 1, runner)? } else { once };
            let [control, forced] = self.late_samples(&once);
            found.unlikely.extend(once.differs.then(|| unlikely(vec![audit::shifts(&control, &forced, per_path)])));
            return Ok(());
        }
        let shifts = self.effects(&once, per_time);
        let matters = self.matters(&shifts);
        found.unlikely.push(unlikely(shifts));
        if self.study.has_given_window() || self.study.unstable.contains(&true) {
            return Ok(());
        }
        if once.differs {
            found.slow_changes.push(change(1.0 / per_time));
        } else if once.felt > self.whole && matters {
            found.slow_changes.push(change(2.0 * once.felt));
        } else if !matches!(class.outcome, Outcome::Tail(_)) {
            let often = if once.is_changed { once } else { self.settle(candidate, REPEATS, once.length, runner)? };
            if often.differs || often.is_changed && self.closer_look(candidate, u64::MAX, runner)?.differs {
                found.slow_changes.push(change(REPEATS as f64 / per_time));
            }
        }
        Ok(())
    }

    /// Compares at growing lengths, until the effect has passed or that has become too costly.
    fn settle(
        &mut self,
        candidate: Candidate,
        times: u64,
        length: f64,
        runner: &mut Runner,
    ) -> Result<Comparison, Halt> {
        let mut last = self.compare(candidate, times, (length, PATHS), runner)?;
        for _ in 0..MAX_EXTENSIONS {
            let lacks_occasions = last.forced.len() < 3 && last.length < self.whole;
            let limit = if last.differs { RECOVERY_FIRINGS } else { (self.study.firings as f64 / 2.0).max(2e5) };
            let has_room = last.length * candidate.per_time < times as f64
                && (last.length < self.whole || !self.study.has_given_window());
            if !(lacks_occasions || (last.differs || last.is_changed) && has_room) || 8.0 * last.firings > limit {
                break;
            }
            let next = self.compare(candidate, times, (8.0 * last.length, PATHS), runner)?;
            last = Comparison { felt: next.felt.max(last.felt), ..next };
        }
        Ok(last)
    }

    /// For a change that lasts: with enough firings to see in the measures what the study's intervals would miss.
    fn closer_look(&mut self, candidate: Candidate, times: u64, runner: &mut Runner) -> Result<Comparison, Halt> {
        let firings = (2.0 * self.study.firings as f64).clamp(1e5, RECOVERY_FIRINGS) / (2 * PATHS) as f64;
        self.compare(candidate, times, (self.whole * firings / self.each, 2 * PATHS), runner)
    }

    fn compare(
        &mut self,
        candidate: Candidate,
        times: u64,
        (length, paths): (f64, u64),
        runner: &mut Runner,
    ) -> Result<Comparison, Halt> {
        let (path, firings) = (self.study.plain_path(length), (self.each * length / self.whole).max(1.0));
        let mut tap = Tap::new(self.classifier.clone(), firings, firings);
        tap.max_steps = (audit::general_steps(self.study.net, 0) * if times > REPEATS { 8.0 } else { 1.0 }) as u64 + 16;
        tap.span = [if candidate.per_time > 0.0 { length / 8.0 } else { 0.0 }, 0.4 * length];
        tap.long_delay = self.whole / 2.0;
        let key = (length.to_bits(), paths);
        if !self.controls.contains_key(&key) {
            let plans: Vec<_> = (0..paths).map(|index| (index, tap.idle())).collect();
            self.controls.insert(key, Rc::new(audit::observe(runner, &path, &plans, (&self.marks, None))?));
        }
        let exposure = (candidate.per_path + candidate.per_time * length / 16.0) / candidate.tail;
        let plan = |index: u64| {
            let wait = exposure.min(16.0 * candidate.per_occasion) * (index as f64 + 0.5) / paths as f64;
            (index, tap.forcing(Aim { class: candidate.class, wait, times, survival: TAIL_SHARE * candidate.tail }))
        };
        let forced = audit::observe(runner, &path, &(0..paths).map(plan).collect::<Vec<_>>(), (&self.marks, None))?;
        let controls = self.controls[&key].clone();
        let firings = forced.iter().chain(&*controls).map(|observed| observed.firings as f64).sum();
        let is_endless = forced.iter().any(|observed| observed.is_endless);
        let forced = forced.into_iter().zip(0..).filter(|(observed, _)| observed.was_forced()).collect();
        let mut comparison =
            Comparison { length, forced, controls, firings, differs: false, is_changed: false, felt: 0.0 };
        comparison.differs = is_endless || self.differs(&comparison);
        comparison.is_changed = self.is_changed(&comparison);
        comparison.felt = if comparison.differs { length } else { 0.0 };
        Ok(comparison)
    }

    fn tally<'b>(&self, blocks: impl Iterator<Item = &'b Block>) -> Tally {
        let mut tally = Tally::new(self.study.columns.shape(SEGMENTS));
        blocks.for_each(|block| tally.absorb(block.clone()));
        tally
    }

    /// From the second halves of the controls and of the forced replications.
    fn late_samples(&self, Comparison { forced, controls, .. }: &Comparison) -> [Sample; 2] {
        let controls = self.tally(forced.iter().map(|&(_, index)| &controls[index].block));
        let tallies = [controls, self.tally(forced.iter().map(|(observed, _)| &observed.block))];
        tallies.map(|tally| self.study.columns.sample(&tally, HALF..SEGMENTS, ORIGIN))
    }

    fn differs(&self, comparison: &Comparison) -> bool {
        let [control, forced] = self.late_samples(comparison);
        let pairs = || control.slots.iter().flatten().zip(forced.slots.iter().flatten());
        let threshold = student(0.004 / pairs().count() as f64, comparison.forced.len());
        pairs().any(|(control, forced)| Contrast::new(control, forced).excess(threshold) > 0.0)
    }

    /// Whether some declaration's tokens or values, added up, end beyond all that the controls end with.
    fn is_changed(&self, Comparison { forced, controls, .. }: &Comparison) -> bool {
        let totals = |observed: &Observed| {
            let mut totals: BTreeMap<u32, i64> = BTreeMap::new();
            for (mark, &word) in self.marks.iter().zip(&observed.marks) {
                let total = totals.entry(mark.declaration).or_default();
                *total = total.wrapping_add(word);
            }
            totals.into_values().collect::<Vec<_>>()
        };
        let (controls, forced): (Vec<_>, Vec<_>) =
            (controls.iter().map(totals).collect(), forced.iter().map(|(observed, _)| totals(observed)).collect());
        (0..controls[0].len()).any(|position| {
            let [low, high] = controls.iter().fold([i64::MAX, i64::MIN], |[low, high], totals| {
                [low.min(totals[position]), high.max(totals[position])]
            });
            let count = |test: &dyn Fn(i64) -> bool| forced.iter().filter(|totals| test(totals[position])).count();
            let [below, above] = [count(&|total| total < low), count(&|total| total > high)];
            if low == high {
                4 * (below + above) >= 3 * forced.len().max(3)
            } else {
                below.max(above) >= forced.len().max(6)
            }
        })
    }

    /// For each forced replication, how the measures move if the outcome has that effect so often.
    fn effects(&self, Comparison { length, forced, controls, .. }: &Comparison, per_time: f64) -> Vec<Vec<Vec<f64>>> {
        let (base, times) =
            (self.tally(controls.iter().map(|own| &own.block)), per_time * length * controls.len() as f64);
        let sample = |tally: &Tally| self.study.columns.sample(tally, 0..SEGMENTS, ORIGIN);
        forced
            .iter()
            .map(|(own, index)| audit::effect(&base, &own.block, &controls[*index].block, times, &sample))
            .collect()
    }

    /// Whether they move some measure by a fair part of the precision.
    fn matters(&self, shifts: &[Vec<Vec<f64>>]) -> bool {
        self.study.findings.sample.slots.iter().enumerate().any(|(measure, slots)| {
            slots.iter().enumerate().any(|(point, slot)| {
                let mean = shifts.iter().map(|trial| trial[measure][point]).sum::<f64>() / shifts.len() as f64;
                mean.abs() > 0.1 * self.study.options.target(slot.value)
            })
        })
    }
}

#[derive(Default)]
pub struct Audit {
    /// The firings of the study, and the length of its replications, at the time.
    pub firings: u64,
    pub length: f64,
    pub slow_changes: Vec<SlowChange>,
    /// With its period as its time.
    pub longest_cycle: Option<SlowChange>,
    pub unlikely: Vec<Unlikely>,
}

/// An outcome to force.
#[derive(Clone, Copy)]
pub struct Candidate {
    pub class: Class,
    /// Zero for one that is possible only at the start.
    pub per_time: f64,
    pub per_path: f64,
    /// Its mean probability in a step that gives occasion for it.
    pub per_occasion: f64,
    /// For a heavy tail, the share of its draws that is meant.
    pub tail: f64,
}
