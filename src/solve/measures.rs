//! The measures of a net, read off the solution of its whole state space.

use super::chain::{self, Aim, Classes, Kind, LongRun, Query, Span, Task, Yield};
use super::report::Answer;
use super::space::Space;
use super::value::{ROUNDING, Sum, Value};
use crate::runtime::fault::Fault;
use crate::runtime::net::{CounterId, Formula, GaugeId, MeasureId, MeasureKind, Window};
use crate::runtime::output::Status;
use crate::runtime::word::NONE;
use std::collections::BTreeMap;

/// A measure to compute, and the position of its answer.
#[derive(Clone, Debug)]
pub struct Wanted {
    pub id: MeasureId,
    pub kind: MeasureKind,
}

/// How far ahead a measure looks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Horizon {
    LongRun,
    /// Until a condition holds.
    Passage,
    Finite,
}

impl Horizon {
    pub fn of(kind: &MeasureKind) -> Self {
        match kind {
            MeasureKind::IntegralUntil { .. } => Horizon::Passage,
            _ if Timed::of(kind).is_some() => Horizon::Finite,
            _ => Horizon::LongRun,
        }
    }
}

/// A measure up to a time, in the form that all of them share.
pub struct Timed {
    pub column: Column,
    pub spans: Vec<Span>,
    pub scale: f64,
    /// A condition at which the model stops.
    pub goal: Option<GaugeId>,
}

/// A number for each state.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Column {
    Gauge(GaugeId),
    /// The rate at which it grows.
    Counter(CounterId),
    /// The rate of its firings with a value from `low` to before `high`.
    Firings {
        counter: CounterId,
        low: f64,
        high: f64,
    },
}

impl Column {
    /// What a firing adds that a counter sees with this value.
    pub fn gain(self, seen_by: CounterId, value: f64) -> f64 {
        match self {
            Column::Counter(counter) if counter == seen_by => value,
            Column::Firings { counter, low, high } => f64::from(counter == seen_by && (low..high).contains(&value)),
            _ => 0.0,
        }
    }
}

impl Timed {
    pub fn of(kind: &MeasureKind) -> Option<Timed> {
        let over = |column, Window { from, to }, is_average: bool| {
            let scale = if is_average { 1.0 / (to - from) } else { 1.0 };
            Timed { column, spans: vec![Span::Over(from, to)], scale, goal: None }
        };
        let at = |gauge, times: &[f64], goal| Timed {
            column: Column::Gauge(gauge),
            spans: times.iter().map(|&time| Span::At(time)).collect(),
            scale: 1.0,
            goal,
        };
        Some(match *kind {
            MeasureKind::TimeAverage { gauge, window } => over(Column::Gauge(gauge), window?, true),
            MeasureKind::Integral { gauge, window } => over(Column::Gauge(gauge), window, false),
            MeasureKind::Throughput { counter, window } => over(Column::Counter(counter), window?, true),
            MeasureKind::FiringTotal { counter, window } => over(Column::Counter(counter), window, false),
            MeasureKind::At { gauge, ref times } => at(gauge, times, None),
            MeasureKind::Reach { condition, ref times } => at(condition, times, Some(condition)),
            _ => return None,
        })
    }
}

impl Wanted {
    pub fn horizon(&self) -> Horizon {
        Horizon::of(&self.kind)
    }

    /// The condition beyond which the model is of no interest to it.
    pub fn goal(&self) -> Option<GaugeId> {
        match self.kind {
            MeasureKind::IntegralUntil { condition, .. } | MeasureKind::Reach { condition, .. } => Some(condition),
            _ => None,
        }
    }
}

pub fn measures_of(formula: &Formula) -> Vec<MeasureId> {
    match formula {
        Formula::Measure(measure) => vec![*measure],
        Formula::Sum(parts) | Formula::Min(parts) | Formula::Max(parts) | Formula::Apply(_, parts) => {
            parts.iter().flat_map(measures_of).collect()
        }
    }
}

/// Fills in the answers for these measures. The task's laws are ignored in favour of the space's.
pub fn answer(
    space: &mut Space,
    measures: &[Wanted],
    task: Task,
    aim: Aim,
    answers: &mut [Answer],
) -> Result<(), Fault> {
    let laws = space.laws.clone();
    let task = Task { laws: &laws, ..task };
    if measures.iter().any(|measure| measure.horizon() != Horizon::Finite) {
        space.demand_finite_means()?;
    }
    let (mut long_run, mut timed) = (Vec::new(), BTreeMap::<_, Vec<_>>::new());
    for &Wanted { id: measure, ref kind } in measures {
        match (kind, Timed::of(kind)) {
            (&MeasureKind::IntegralUntil { gauge, condition }, _) => {
                passage(space, gauge, condition, task, &mut answers[measure])?
            }
            (_, Some(own)) => timed.entry(own.goal).or_default().push((measure, own)),
            (_, None) => long_run.push((measure, kind)),
        }
    }
    if !long_run.is_empty() {
        in_the_long_run(space, &long_run, task, answers)?;
    }
    timed.into_iter().try_for_each(|(goal, timed)| up_to_a_time(space, goal, &timed, task, aim, answers))
}

impl Space<'_> {
    pub fn gauge(&mut self, gauge: GaugeId) -> Result<Vec<f64>, Fault> {
        (0..self.chain.len()).map(|state| self.load(state).and_then(|()| self.explorer.gauge(gauge))).collect()
    }

    fn column(&mut self, column: Column) -> Result<Yield, Fault> {
        let gains = match column {
            Column::Gauge(gauge) => return Ok(Yield::new(self.gauge(gauge)?, Vec::new())),
            _ => self.gains(column),
        };
        let sums = |states: usize, at_expiry: bool| {
            let sum = |state: usize| {
                let edges = self.chain.edges(state).iter();
                let edges = edges.filter(|edge| (self.chain.kind(edge) == Kind::Expiry) == at_expiry);
                edges.map(|edge| gains[edge.label as usize]).sum()
            };
            (0..states).map(sum).collect()
        };
        Ok(Yield::new(sums(self.chain.len(), false), sums(self.chain.clocks.len(), true)))
    }

    /// What the firings before time first passes add to a measure.
    pub fn gain_at_time_zero(&mut self, timed: &Timed) -> f64 {
        let (Column::Counter(_), [Span::Over(0.0, _)]) = (timed.column, &timed.spans[..]) else { return 0.0 };
        let gains = self.gains(timed.column);
        self.initial.iter().map(|edge| gains[edge.label as usize]).sum()
    }

    /// What each label adds to a column.
    fn gains(&mut self, column: Column) -> Vec<f64> {
        let mut gains = vec![0.0; self.causes.len()];
        for (gain, cause) in gains.iter_mut().zip(&self.causes) {
            self.explorer.tallies.visit(cause.tally, |own, value, firings| *gain += column.gain(own, value) * firings);
        }
        gains
    }

    /// For each counter, its values with their rates of firing, given that the chain is in the class of these states.
    fn firing_rates(
        &mut self,
        members: &[u32],
        solved: &LongRun,
        usage: &mut [Sum],
    ) -> BTreeMap<CounterId, Vec<(f64, f64)>> {
        let mut used = Vec::new();
        for &state in members {
            for edge in
                self.chain.edges(state as usize).iter().filter(|edge| self.causes[edge.label as usize].tally != NONE)
            {
                let (usage, kind): (_, Kind) = (&mut usage[edge.label as usize], self.chain.kind(edge));
                used.extend((usage.total() == 0.0).then_some(edge.label as usize));
                usage.add(solved.occupancy.exposure(state as usize, kind));
            }
        }
        let mut rates = BTreeMap::<_, Vec<_>>::new();
        for label in used {
            let exposure = std::mem::take(&mut usage[label]).total();
            let tally = if exposure > 0.0 { self.causes[label].tally } else { NONE };
            self.explorer.tallies.visit(tally, |counter, value, firings| {
                rates.entry(counter).or_default().push((value, exposure * firings))
            });
        }
        rates
    }
}

/// The mean of values whose weights add up to one and have this relative error, and the mean of their sizes.
pub fn average(terms: impl Iterator<Item = (f64, f64)> + Clone, relative: f64) -> (Value, f64) {
    let mean = Sum::of(terms.clone().map(|(value, weight)| value * weight));
    let (spread, size) = terms.fold((0.0, 0.0), |sums, (value, weight)| {
        (sums.0 + (value - mean).abs() * weight, sums.1 + value.abs() * weight)
    });
    (Value::new(mean, if relative.is_finite() { relative * spread + ROUNDING * size } else { relative }), size)
}

/// A sum of terms with this relative error, and the sum of their sizes.
pub fn total(terms: impl Iterator<Item = f64> + Clone, relative: f64) -> (Value, f64) {
    let size: f64 = terms.clone().map(f64::abs).sum();
    (Value::new(Sum::of(terms), if relative.is_finite() { (relative + ROUNDING) * size } else { relative }), size)
}

fn in_the_long_run(
    space: &mut Space,
    measures: &[(MeasureId, &MeasureKind)],
    task: Task,
    answers: &mut [Answer],
) -> Result<(), Fault> {
    let solved = chain::long_run(&space.chain, &space.initial, Task { tolerance: task.tolerance / 2.0, ..task })?;
    let relative = solved.occupancy.error;
    let counters = space.explorer.stepper.machine.net.rewards.counters.len();
    // For each counter, its values with their rates, and with their shares of the firings in their class.
    let (mut rates, mut shares) = (vec![Vec::new(); counters], vec![Vec::new(); counters]);
    let (recurrent, mut usage) = (solved.classes.recurrent(), vec![Sum::default(); space.causes.len()]);
    for (members, &weight) in solved.classes.split(&recurrent).zip(&solved.weights).filter(|_| counters > 0) {
        for (counter, own) in space.firing_rates(members, &solved, &mut usage) {
            let all = Sum::of(own.iter().map(|entry| entry.1));
            rates[counter].extend(own.iter().map(|&(value, rate)| (value, weight * rate)));
            shares[counter]
                .extend(own.iter().filter(|_| weight * all > 0.0).map(|&(value, rate)| (value, weight * (rate / all))));
        }
    }
    for shares in &mut shares {
        let all = Sum::of(shares.iter().map(|entry| entry.1));
        shares.iter_mut().for_each(|entry| entry.1 /= all);
        shares.sort_by(|a, b| a.0.total_cmp(&b.0));
    }
    let gauges = measures
        .iter()
        .filter_map(|(_, kind)| if let MeasureKind::TimeAverage { gauge, .. } = kind { Some(*gauge) } else { None });
    let mut averages = time_averages(space, &gauges.collect::<Vec<_>>(), &solved)?.into_iter();
    for &(measure, kind) in measures {
        let answer = &mut answers[measure];
        let one = |(value, size)| (vec![value], size);
        answer.is_stuck = relative > task.tolerance;
        (answer.values, answer.size) = match *kind {
            MeasureKind::Throughput { counter, .. } => {
                one(total(rates[counter].iter().map(|(value, rate)| value * rate), relative))
            }
            MeasureKind::FiringAverage { counter }
            | MeasureKind::Quantile { counter, .. }
            | MeasureKind::Histogram { counter, .. }
                if shares[counter].is_empty() =>
            {
                answer.flaw = Some(never_fired());
                continue;
            }
            MeasureKind::FiringAverage { counter } => one(average(shares[counter].iter().copied(), 2.0 * relative)),
            MeasureKind::Quantile { counter, level } => one((quantile(&shares[counter], level, 2.0 * relative), 0.0)),
            MeasureKind::Histogram { counter, ref edges } => {
                let within = |bin: &[f64]| {
                    let terms = shares[counter]
                        .iter()
                        .map(|&(value, share)| (f64::from(bin[0] <= value && value < bin[1]), share));
                    average(terms, 2.0 * relative).0
                };
                (edges.windows(2).map(within).collect(), 0.0)
            }
            _ => one(averages.next().unwrap_or((Value::UNKNOWN, 0.0))),
        };
    }
    Ok(())
}

/// Reads all gauges in one pass over the states, and keeps only what [`average`] needs of each.
fn time_averages(space: &mut Space, gauges: &[GaugeId], solved: &LongRun) -> Result<Vec<(Value, f64)>, Fault> {
    let likeliest = (0..space.chain.len()).max_by(|&a, &b| solved.probability(a).total_cmp(&solved.probability(b)));
    space.load(likeliest.unwrap_or(0))?;
    let centres = gauges.iter().map(|&gauge| space.explorer.gauge(gauge)).collect::<Result<Vec<_>, _>>()?;
    let mut sums = vec![(Sum::default(), 0.0, 0.0); gauges.len()];
    for state in (0..space.chain.len()).filter(|&state| !gauges.is_empty() && solved.classes.of[state] != NONE) {
        space.load(state)?;
        let probability = solved.probability(state);
        for ((&gauge, centre), (mean, spread, size)) in gauges.iter().zip(&centres).zip(&mut sums) {
            let value = space.explorer.gauge(gauge)?;
            mean.add(probability * value);
            *spread += probability * (value - centre).abs();
            *size += probability * value.abs();
        }
    }
    // The errors of the probabilities add up to zero, so any constant can be taken off the values.
    let relative = solved.occupancy.error;
    let error = |spread: f64, size: f64| {
        if relative.is_finite() { relative * spread.min(size) + ROUNDING * size } else { relative }
    };
    Ok(sums.into_iter().map(|(mean, spread, size)| (Value::new(mean.total(), error(spread, size)), size)).collect())
}

/// The least value at or below which this share of the firings lies. The shares ascend by value.
fn quantile(shares: &[(f64, f64)], level: f64, relative: f64) -> Value {
    let at = |level: f64| {
        let mut below = 0.0;
        let found = shares.iter().find(|(_, share)| {
            below += share;
            below >= level
        });
        found.or(shares.last()).map_or(f64::NAN, |entry| entry.0)
    };
    // A level that is met exactly, as far as can be told, counts as met.
    let slack = (relative + ROUNDING * 8.0) * level.min(1.0 - level) + ROUNDING;
    if relative < 1e-6 {
        Value::new(at(level - slack), 0.0)
    } else {
        Value::new(at(level), at(level + slack) - at(level - slack))
    }
}

fn passage(
    space: &mut Space,
    gauge: GaugeId,
    condition: GaugeId,
    task: Task,
    answer: &mut Answer,
) -> Result<(), Fault> {
    let holds = space.gauge(condition)?;
    let is_goal = |state: usize| holds[state] != 0.0;
    let classes = Classes::new(&space.chain.stopped(&is_goal));
    let (before, _) = space.chain.before(&space.initial, &is_goal);
    // Once the condition holds, the measured value need not exist.
    let mut values = vec![0.0; space.chain.len()];
    for &state in &before {
        space.load(state as usize)?;
        values[state as usize] = space.explorer.gauge(gauge)?;
    }
    let is_trap = |state: usize| classes.of[state] != NONE;
    if let Some(&state) = before.iter().find(|&&state| is_trap(state as usize) && values[state as usize] != 0.0) {
        space.load(state as usize)?;
        answer.flaw = Some(never_reached(&space.explorer.stepper.summary()));
        return Ok(());
    }
    let sojourn = chain::sojourn(&space.chain, &space.initial, &is_trap, task)?;
    let (value, size) = total(values.iter().zip(&sojourn.time).map(|(value, time)| value * time), sojourn.error);
    (answer.values, answer.size, answer.is_stuck) = (vec![value], size, sojourn.error > task.tolerance);
    Ok(())
}

pub fn never_fired() -> (Status, String) {
    let reason = "has no value: in the long run there are no such firings. Count them over a window instead";
    (Status::Unobserved, reason.to_string())
}

pub fn never_reached(state: &str) -> (Status, String) {
    let reason = format!(
        "is infinite: its condition can no longer come true in the state with {state}. `reach(..., by: t)` gives the \
        probability that it does"
    );
    (Status::Unstable, reason)
}

fn up_to_a_time(
    space: &mut Space,
    goal: Option<GaugeId>,
    measures: &[(MeasureId, Timed)],
    task: Task,
    aim: Aim,
    answers: &mut [Answer],
) -> Result<(), Fault> {
    let columns = measures.iter().map(|(_, timed)| space.column(timed.column)).collect::<Result<Vec<_>, _>>()?;
    let queries = measures
        .iter()
        .enumerate()
        .flat_map(|(column, (_, timed))| timed.spans.iter().map(move |&span| Query { column, span }));
    // The column of a measure with a goal is its condition.
    let stopped = goal.map(|_| space.chain.stopped(&|state| columns[0].per_time[state] != 0.0));
    let chain = stopped.as_ref().unwrap_or(&space.chain);
    let sizes = measures.iter().zip(&columns).map(|((_, timed), column)| timed.size(column.per_time.iter().copied()));
    let (sizes, queries): (Vec<_>, Vec<_>) = (sizes.collect(), queries.collect());
    let mut values =
        chain::transient((chain, &space.initial), columns, &queries, Aim { only_rises: goal.is_some(), ..aim }, task)?
            .into_iter();
    for ((measure, timed), size) in measures.iter().zip(sizes) {
        let at_once = space.gain_at_time_zero(timed);
        let own = values.by_ref().take(timed.spans.len());
        answers[*measure].values = own.map(|value| value.plus(Value::new(at_once, 0.0)).scaled(timed.scale)).collect();
        answers[*measure].size = size;
    }
    Ok(())
}

impl Timed {
    /// For [`Answer::size`], given the values of the column.
    pub fn size(&self, values: impl Iterator<Item = f64>) -> f64 {
        let (least, most) = values.fold((0.0, 0.0), |(least, most), value| (value.min(least), value.max(most)));
        let length = if let Span::Over(from, to) = self.spans[0] { to - from } else { 1.0 };
        f64::min(-least, most) * length * self.scale
    }
}
