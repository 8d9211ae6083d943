//! Rewards up to a time or a condition, with any delays: the probability of each state and each age of its clocks is
//! followed through time in steps (Lazarova-Molnar, "The proxel-based method"), and the results of ever smaller steps
//! are extrapolated to a step of zero.

mod extrapolation;
mod graph;
mod lattice;
mod run;
mod states;

use super::budget::Budget;
use super::chain::Span;
use super::measures::{Column, Timed, Wanted, never_reached};
use super::report::{Accuracy, Answer};
use super::space::Explorer;
use super::value::Value;
use super::choice::Solver;
use crate::runtime::fault::Fault;
use crate::runtime::net::{GaugeId, MeasureId, MeasureKind};
use crate::runtime::output::{Status, significant};
use extrapolation::extrapolate;
use lattice::Lattice;
use run::{Halt, Limits, Record};
use states::States;
use std::collections::BTreeMap;

/// How long to go on refining an answer unless a time limit is given.
const DEFAULT_SECONDS: f64 = 60.0;
/// Scales the error within which a value that no proxel has added to counts as zero.
const AS_GOOD_AS_ZERO: f64 = 1e-6;
/// Visits to proxels.
const CHEAP: usize = 200_000;
const MOST_DIVISIONS: u32 = 1 << 16;
/// How much extrapolation can magnify the errors of its inputs.
const MAGNIFICATION: f64 = 8.0;

/// Fills in the answers for these measures, refining them until they are precise. Returns the number of states met.
pub fn answer(
    solver: &Solver,
    measures: &[Wanted],
    answers: &mut [Answer],
    is_precise: &mut dyn FnMut(&[Answer]) -> bool,
) -> Result<usize, Fault> {
    let &Solver { subject, ref shape, options, budget } = solver;
    let mut by_goal = BTreeMap::<Option<GaugeId>, Vec<_>>::new();
    for &Wanted { id: measure, ref kind } in measures {
        let timed = match kind {
            &MeasureKind::IntegralUntil { gauge, condition } => {
                let spans = vec![Span::Over(0.0, f64::INFINITY)];
                Some(Timed { column: Column::Gauge(gauge), spans, scale: 1.0, goal: Some(condition) })
            }
            kind => Timed::of(kind),
        };
        timed.into_iter().for_each(|timed| by_goal.entry(timed.goal).or_default().push((measure, timed)));
    }
    let tolerance = options.tolerance_of(Accuracy::Coarse);
    let mut explorer = Explorer::new(subject, shape.clone(), budget)?;
    let initial = explorer.steps.clone();
    let study = |(goal, measures): (_, Vec<(MeasureId, Timed)>)| {
        let states = States::new(initial.clone(), goal, measures.iter().map(|(_, timed)| timed.column).collect());
        let (levels, threshold) = (Vec::new(), tolerance * 1e-8);
        Study {
            measures,
            states,
            lattice: None,
            levels,
            threshold,
            tolerance,
            seconds: 0.0,
            growth: 4.0,
            is_over: false,
        }
    };
    let mut studies: Vec<Study> = by_goal.into_iter().map(study).collect();
    let deadline = budget.seconds_used() + options.max_time.map_or(DEFAULT_SECONDS, |_| budget.seconds_left());
    while !is_precise(answers) {
        let worst = |study: &Study| {
            let values = study.measures.iter().flat_map(|(measure, _)| &answers[*measure].values);
            values
                .map(|value| if value.is_within(0.0) { 0.0 } else { (value.error / value.value.abs()).min(f64::MAX) })
                .fold(0.0, f64::max)
        };
        let open = studies.iter_mut().rev().filter(|study| !study.is_over);
        let Some(study) = open.max_by(|a, b| worst(a).total_cmp(&worst(b)).then(b.levels.len().cmp(&a.levels.len())))
        else {
            break;
        };
        study.refine(&mut explorer, budget, deadline, answers)?;
    }
    Ok(explorer.states.len())
}

/// The measures that stop at the same condition, and so can share their runs.
struct Study {
    measures: Vec<(MeasureId, Timed)>,
    states: States,
    lattice: Option<Lattice>,
    levels: Vec<Level>,
    /// The probability below which a proxel is cut off.
    threshold: f64,
    tolerance: f64,
    /// What the last run took, and how many times more that was than the one before.
    seconds: f64,
    growth: f64,
    is_over: bool,
}

/// The outcome of a run with one step.
struct Level {
    step: f64,
    cut: f64,
    /// By measure and time. The errors are those of cutting off.
    values: Vec<Vec<Value>>,
}

impl Study {
    fn refine(
        &mut self,
        explorer: &mut Explorer,
        budget: &Budget,
        deadline: f64,
        answers: &mut [Answer],
    ) -> Result<(), Fault> {
        let spans: Vec<Span> = self.measures.iter().flat_map(|(_, timed)| timed.spans.iter().copied()).collect();
        if self.lattice.is_none() {
            self.states.scout(explorer, budget);
        }
        let lattice = Lattice::new(&explorer.stepper.laws.all, &spans);
        if self.lattice.as_ref().is_none_or(|old| old.is_outdated_by(&lattice)) {
            self.levels.clear();
            self.lattice = Some(lattice.clone());
        }
        let lattice = self.lattice.clone().unwrap_or(lattice);
        // 1, 2, 3, 4, 6, 8, 12: gentler than doubling, since a run costs a power of it.
        let divisions = match self.levels.len() as u32 {
            0 => 1,
            level => (3 - level % 2) << ((level - 1) / 2),
        };
        let started = budget.seconds_used();
        if divisions > MOST_DIVISIONS || self.levels.len() > 2 && started + self.seconds * self.growth > deadline {
            self.is_over = true;
            return Ok(());
        }
        let horizon = spans.iter().map(|span| span.end()).fold(0.0, f64::max);
        let limits = Limits { horizon, threshold: self.threshold, survivors: self.tolerance * 1e-4, deadline, budget };
        let record = match run::run(explorer, &mut self.states, &lattice, divisions, limits) {
            Ok(record) => record,
            Err(Halt::Fault(fault)) if !fault.0.limit || self.levels.is_empty() => return Err(fault),
            Err(Halt::Trapped(state)) => {
                self.measures.iter().for_each(|(measure, _)| answers[*measure].flaw = Some(never_reached(&state)));
                self.is_over = true;
                return Ok(());
            }
            Err(_) => {
                self.is_over = true;
                return Ok(());
            }
        };
        let seconds = budget.seconds_used() - started;
        (self.growth, self.seconds) = ((seconds / self.seconds.max(1e-3)).clamp(1.5, 16.0), seconds);
        self.add_level(&record);
        self.update(&lattice, answers);
        Ok(())
    }

    fn add_level(&mut self, record: &Record) {
        let value = |column: usize, timed: &Timed, span| {
            record.value(column, span, self.states.largest(column)).scaled(timed.scale)
        };
        let own = |(column, (_, timed)): (usize, &(_, Timed))| {
            timed.spans.iter().map(|&span| value(column, timed, span)).collect()
        };
        let values: Vec<Vec<Value>> = self.measures.iter().enumerate().map(own).collect();
        let excess = |value: &Value| 30.0 * MAGNIFICATION * value.error / (self.tolerance * value.value.abs());
        let excess = values.iter().flatten().filter(|value| !value.is_within(0.0)).map(excess).fold(0.0, f64::max);
        // A value of zero may be a tiny one that was cut off, which is worth a look while runs are cheap.
        let most = if record.work < CHEAP { 1e12 } else { 1e3 };
        let least =
            if values.iter().flatten().any(|value| value.value != 0.0 && !value.is_within(self.tolerance / 300.0)) {
                1e-290
            } else {
                1e-30
            };
        self.threshold = self.threshold.min((self.threshold / excess.clamp(1.0, most)).max(least));
        self.levels.push(Level { step: record.step, cut: record.cut, values });
    }

    fn update(&self, lattice: &Lattice, answers: &mut [Answer]) {
        let Some(last) = self.levels.last() else { return };
        let resolution = lattice.resolution.min(1.0 / self.states.fastest);
        let is_resolved = self.levels.iter().rev().nth(1).is_some_and(|level| level.step <= resolution);
        for (position, (measure, timed)) in self.measures.iter().enumerate() {
            let mut worst: f64 = 0.0;
            // A value that proxels have added to is zero only if extrapolation has cancelled what they added.
            let mut cancelled = f64::INFINITY;
            let mut point = |point: usize| {
                let series: Vec<_> =
                    self.levels.iter().map(|level| (level.step, level.values[position][point].value)).collect();
                let limit = extrapolate(&series, is_resolved);
                worst = worst.max(limit.error);
                let limit = limit.plus(Value::new(0.0, MAGNIFICATION * last.values[position][point].error));
                if limit.value != 0.0 && limit.value.abs() <= limit.error {
                    cancelled = cancelled.min(series.iter().map(|entry| entry.1.abs()).fold(0.0, f64::max));
                }
                limit
            };
            let answer = &mut answers[*measure];
            answer.values = (0..timed.spans.len()).map(&mut point).collect();
            let largest = self.states.largest(position).max(1.0);
            let least = timed.size([-AS_GOOD_AS_ZERO * largest, AS_GOOD_AS_ZERO * largest].into_iter());
            let sizes = [timed.size(self.states.ranges[position].into_iter()), least.min(cancelled)];
            answer.size = sizes.into_iter().filter(|size| size.is_finite()).fold(0.0, f64::max);
            let [step, error, cut] = [last.step, worst, last.cut].map(|number| significant(number, 2));
            let error = match () {
                () if worst.is_finite() => error,
                () if is_resolved => "unknown".to_string(),
                () => format!("unknown until the step is well below {}", significant(resolution, 2)),
            };
            answer.remark = Some(format!("step {step}, extrapolation error {error}, probability cut off {cut}"));
            answer.flaw = lattice.blurred.iter().any(|law| self.states.may_tie.contains(law)).then(|| {
                let reason = "may be off by more than its error: fixed delays run side by side that share no usable \
                    step, so their ties are not seen. Round the delays, or simulate with `sdes run`";
                (Status::Imprecise, reason.to_string())
            });
        }
    }
}
