//! Runs with ever smaller steps for one group of measures, and what they say of the limit.

use super::extrapolation::{SAFETY, extrapolate};
use super::graph::Graph;
use super::grid::Grid;
use super::lattice::Lattice;
use super::run::{self, Halt, Limits};
use super::states::States;
use super::steady::{Ratio, StepChain};
use crate::runtime::fault::Fault;
use crate::runtime::net::{MeasureId, MeasureKind};
use crate::runtime::output::{Status, significant};
use crate::solve::budget::Budget;
use crate::solve::chain::{Span, Task};
use crate::solve::measures::{Column, Horizon, Timed, Wanted, never_fired, never_reached};
use crate::solve::report::Answer;
use crate::solve::space::Explorer;
use crate::solve::value::Value;

/// Scales the error within which a value that no proxel has added to counts as zero.
const AS_GOOD_AS_ZERO: f64 = 1e-6;
/// Visits to proxels.
const CHEAP: usize = 200_000;
const MAX_DIVISIONS: u32 = 1 << 16;
/// How much extrapolation can magnify the errors of its inputs.
const MAGNIFICATION: f64 = 8.0;
/// The chain of one step keeps far smaller probabilities than a run, since they add up over endless steps.
const CHAIN_THRESHOLD: f64 = 1e-30;

/// The measures that stop at the same condition, and so can share their runs.
pub struct Study {
    pub measures: Vec<(MeasureId, Timed)>,
    states: States,
    lattice: Option<Lattice>,
    levels: Vec<Level>,
    /// The probability below which a proxel is cut off.
    threshold: f64,
    tolerance: f64,
    /// What the last run took, and how many times more that was than the one before.
    seconds: f64,
    growth: f64,
    pub is_over: bool,
    way: Way,
    /// By measure, for the long run.
    ratios: Vec<Ratio>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Way {
    Stepping,
    /// A passage is followed step by step unless that is slow, and then read off the chain of one step.
    SteppingFirst,
    Passage,
    LongRun,
}

/// The outcome of a run with one step.
struct Level {
    step: f64,
    cut: f64,
    /// Visits to proxels.
    work: usize,
    /// A smaller step would give the same values.
    is_exact: bool,
    /// By measure and time. The errors are those of cutting off.
    values: Vec<Vec<Value>>,
    /// Likewise, how far from the steps the levels have arrived by then, in all. Its true limit is zero, so whatever
    /// extrapolation leaves of it is an error in the times that it cannot see in the values either.
    lags: Vec<Vec<f64>>,
}

impl Study {
    /// Each measure, or piece of one, comes with the position of its answer.
    pub fn new(group: Vec<(MeasureId, &Wanted, Timed)>, explorer: &Explorer, tolerance: f64) -> Self {
        let mut columns: Vec<_> = group.iter().map(|(_, _, timed)| timed.column).collect();
        let ratio = |(own, (_, measure, _)): (usize, &(_, &Wanted, _))| match &measure.kind {
            MeasureKind::Histogram { edges, .. } => Ratio::new(own, true, edges, &mut columns),
            kind => Ratio::new(own, matches!(kind, MeasureKind::FiringAverage { .. }), &[], &mut columns),
        };
        let ratios = group.iter().enumerate().map(ratio).collect();
        let has_fluid = explorer.stepper.has_fluid();
        columns.extend(has_fluid.then_some(Column::Counter(usize::MAX)));
        let all = |horizon| group.iter().all(|(_, measure, _)| measure.horizon() == horizon);
        let way = match () {
            () if all(Horizon::LongRun) => Way::LongRun,
            () if all(Horizon::Passage) && explorer.stepper.shape.dated.is_empty() && !has_fluid => Way::SteppingFirst,
            () => Way::Stepping,
        };
        Study {
            states: States::new(explorer.steps.clone(), group[0].2.goal, columns),
            measures: group.into_iter().map(|(id, _, timed)| (id, timed)).collect(),
            lattice: None,
            levels: Vec::new(),
            threshold: tolerance * 1e-8,
            tolerance,
            seconds: 0.0,
            growth: 4.0,
            is_over: false,
            way,
            ratios,
        }
    }

    pub fn runs(&self) -> usize {
        self.levels.len()
    }

    fn is_closed(&self) -> bool {
        matches!(self.way, Way::Passage | Way::LongRun)
    }

    pub fn refine(
        &mut self,
        explorer: &mut Explorer,
        budget: &Budget,
        deadline: f64,
        answers: &mut [Answer],
    ) -> Result<(), Fault> {
        let spans: Vec<Span> = self.measures.iter().flat_map(|(_, timed)| timed.spans.iter().copied()).collect();
        if self.lattice.is_none() {
            self.states.set_time(explorer, 0.0);
            self.states.scout(explorer, budget);
        }
        let laws = &explorer.stepper.laws.all;
        let mut lattice = Lattice::new(laws, &spans, self.is_closed());
        if self.is_closed()
            && self.states.fastest == 0.0
            && lattice.blurred.is_empty()
            && !laws.iter().any(|law| law.has_density())
        {
            lattice.step = lattice.unit;
        }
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
        if divisions > MAX_DIVISIONS || self.levels.len() > 2 && started + self.seconds * self.growth > deadline {
            self.is_over = true;
            return Ok(());
        }
        let horizon = spans.iter().map(|span| span.end()).fold(0.0, f64::max);
        // The chain of one step needs bounded places, and leaves time for the steps in case it is too large.
        let patience = match self.way {
            Way::SteppingFirst => lattice.length * if self.states.are_all_scouted { 8.0 } else { 256.0 },
            _ => f64::INFINITY,
        };
        let deadline =
            if self.way == Way::Passage && self.levels.is_empty() { started.midpoint(deadline) } else { deadline };
        if self.is_closed() {
            self.threshold = self.threshold.min(CHAIN_THRESHOLD);
        }
        let limits =
            Limits { horizon, threshold: self.threshold, patience, survivors: self.tolerance * 1e-4, deadline, budget };
        let is_first = self.levels.is_empty();
        let level = match self.level(explorer, &lattice, divisions, limits) {
            Ok(level) => level,
            Err(Halt::Fault(fault)) if !fault.0.limit || is_first && self.way != Way::Passage => return Err(fault),
            Err(Halt::Trapped(state)) => {
                self.measures.iter().for_each(|(measure, _)| answers[*measure].flaw = Some(never_reached(&state)));
                self.is_over = true;
                return Ok(());
            }
            Err(Halt::Slow) => {
                (self.way, self.lattice) = (Way::Passage, None);
                return Ok(());
            }
            Err(_) if is_first && self.way == Way::Passage && !budget.is_spent() => {
                (self.way, self.lattice, self.threshold) = (Way::Stepping, None, self.tolerance * 1e-8);
                return Ok(());
            }
            Err(_) => {
                let remark = format!("not even the first step, {}, could be solved", significant(lattice.step, 2));
                self.measures
                    .iter()
                    .for_each(|(measure, _)| _ = answers[*measure].remark.get_or_insert(remark.clone()));
                self.is_over = true;
                return Ok(());
            }
        };
        let seconds = budget.seconds_used() - started;
        (self.growth, self.seconds) = ((seconds / self.seconds.max(1e-3)).clamp(1.5, 16.0), seconds);
        self.add_level(level);
        self.update(&lattice, explorer, answers);
        Ok(())
    }

    fn level(
        &mut self,
        explorer: &mut Explorer,
        lattice: &Lattice,
        divisions: u32,
        limits: Limits,
    ) -> Result<Level, Halt> {
        let step = lattice.step / divisions as f64;
        // The tail shrinks with the step, so that a value that depends on it does not settle.
        let tail = self.is_closed().then(|| self.tolerance * 1e-2 / (divisions as f64).powi(3));
        self.states.grid.begin_run(step, divisions == 1);
        let graph = Graph::new(explorer, &mut self.states, lattice, step, tail);
        if tail.is_some() {
            let mut chain = StepChain::new(graph, limits)?;
            let task = Task { laws: &[], tolerance: (self.tolerance * 1e-4).max(1e-13), budget: limits.budget };
            let values =
                if self.way == Way::LongRun { chain.long_run(&self.ratios, task)? } else { chain.passage(task)? };
            if values.iter().flatten().any(|value| !value.error.is_finite()) {
                return Err(Halt::Exhausted);
            }
            return Ok(Level {
                step,
                cut: chain.cut,
                work: CHEAP,
                is_exact: chain.is_exact(),
                values,
                lags: Vec::new(),
            });
        }
        let record = run::run(graph, lattice, divisions, limits)?;
        let own = |(column, (_, timed)): (usize, &(_, Timed))| {
            let value = |&span| record.value(column, span, self.states.largest(column)).scaled(timed.scale);
            timed.spans.iter().map(value).collect()
        };
        let values = self.measures.iter().enumerate().map(own).collect();
        let lag = |span: &Span| record.value(self.states.columns.len() - 1, Span::Over(0.0, span.end()), 0.0).value;
        let lagging = self.measures.iter().filter(|_| explorer.stepper.has_fluid());
        let lags = lagging.map(|(_, timed)| timed.spans.iter().map(lag).collect()).collect();
        Ok(Level { step, cut: record.cut, work: record.work, is_exact: false, values, lags })
    }

    /// Also lowers the threshold, if what was cut off matters.
    fn add_level(&mut self, level: Level) {
        let values = &level.values;
        let excess = |value: &Value| 30.0 * MAGNIFICATION * value.error / (self.tolerance * value.value.abs());
        let excess = values.iter().flatten().filter(|value| !value.is_within(0.0)).map(excess).fold(0.0, f64::max);
        // A value of zero may be a tiny one that was cut off, which is worth a look while runs are cheap.
        let most = if level.work < CHEAP { 1e12 } else { 1e3 };
        let least =
            if values.iter().flatten().any(|value| value.value != 0.0 && !value.is_within(self.tolerance / 300.0)) {
                1e-290
            } else {
                1e-30
            };
        self.threshold = self.threshold.min((self.threshold / excess.clamp(1.0, most)).max(least));
        self.levels.push(level);
    }

    fn update(&self, lattice: &Lattice, explorer: &Explorer, answers: &mut [Answer]) {
        let Some(last) = self.levels.last() else { return };
        let resolution = lattice.resolution.min(1.0 / self.states.fastest);
        let is_resolved = self.levels.iter().rev().nth(1).is_some_and(|level| level.step <= resolution);
        for (position, (measure, timed)) in self.measures.iter().enumerate() {
            if last.values[position].is_empty() {
                answers[*measure].flaw = Some(never_fired());
                continue;
            }
            let mut worst: f64 = 0.0;
            // A value that proxels have added to is zero only if extrapolation has cancelled what they added.
            let mut cancelled = f64::INFINITY;
            let mut point = |point: usize| {
                let series: Vec<_> = self
                    .levels
                    .iter()
                    .filter_map(|level| Some((level.step, level.values[position].get(point)?.value)))
                    .collect();
                let limit = if last.is_exact {
                    Value::new(last.values[position][point].value, 0.0)
                } else {
                    extrapolate(&series, is_resolved)
                };
                let limit = match last.lags.is_empty() {
                    true => limit,
                    false => {
                        let lags = self.levels.iter().map(|level| (level.step, level.lags[position][point]));
                        let lag = SAFETY * extrapolate(&Vec::from_iter(lags), true).value.abs();
                        let (largest, time) = (self.states.largest(position), resolution.min(lattice.length));
                        let size = timed.size([-largest, largest].into_iter());
                        let size = if size.is_finite() { size } else { limit.value.abs().max(largest * time) };
                        // Splitting blurs an atom over the root of the step, which converges more slowly.
                        let blur = if self.states.grid.has_split { limit.error } else { 0.0 };
                        limit.plus(Value::new(0.0, blur + size * lag / time))
                    }
                };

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
            answer.remark = Some(match last.is_exact {
                true => format!("exact, since every clock starts and ends on a step of {}", significant(last.step, 6)),
                false => format!("step {step}, extrapolation error {error}, probability cut off {cut}"),
            });
            let is_blurred =
                |law: &u32| lattice.blurred.contains(law) || explorer.stepper.laws.all[*law as usize].dated.is_some();
            answer.flaw = self.states.may_tie.iter().any(is_blurred).then(|| {
                let reason = "may be off by more than its error: fixed delays run side by side that share no usable \
                    step, so their ties are not seen. Round the delays, or simulate with `sdes run`";
                (Status::Imprecise, reason.to_string())
            });
            let Grid { has_split, has_thresholds, .. } = self.states.grid;
            if has_split && has_thresholds && explorer.stepper.laws.all[1..].iter().any(|law| !law.atoms.is_empty()) {
                let reason = "may be off by more than its error: speeds and amounts share no usable grid, so a level \
                    that a fixed delay leaves exactly at a threshold is not seen there. Round them, or simulate with \
                    `sdes run`";
                answer.flaw = Some((Status::Imprecise, reason.to_string()));
            }
        }
    }
}
