//! The measures of a net, read off the solution of its whole state space.

use super::chain::{self, Aim, Kind, LongRun, Query, Span, Task, Yield};
use super::passage;
use super::report::Answer;
use super::space::Space;
use super::summary::{self, Pieces};
use super::value::{ROUNDING, Sum, Value};
use crate::runtime::fault::Fault;
use crate::runtime::net::{CounterId, Formula, GaugeId, MeasureId, MeasureKind, Period, Series, Statistic, Window};
use crate::runtime::output::Status;
use crate::runtime::word::NONE;
use rustc_hash::FxHashMap;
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
            MeasureKind::IntegralUntil { .. } | MeasureKind::FiringTotalUntil { .. } => Horizon::Passage,
            MeasureKind::ReachWhile { times, .. } if times[0].is_infinite() => Horizon::Passage,
            MeasureKind::ReachWhile { .. } | MeasureKind::Summary { period: Period::At(_) | Period::Window(_), .. } => {
                Horizon::Finite
            }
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
    /// Whether its value is from `low` to before `high`.
    Within {
        gauge: GaugeId,
        low: f64,
        high: f64,
    },
    /// A condition that holds only in some of the states in which the model stops.
    Goal(GaugeId),
    /// The rate at which those states are entered.
    Entering(GaugeId),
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
    /// The gauge that it is a function of.
    pub fn gauge(self) -> Option<GaugeId> {
        match self {
            Column::Gauge(gauge) | Column::Within { gauge, .. } | Column::Goal(gauge) => Some(gauge),
            _ => None,
        }
    }

    /// What it is where that gauge has this value.
    pub fn of(self, value: f64) -> f64 {
        if let Column::Within { low, high, .. } = self { f64::from((low..high).contains(&value)) } else { value }
    }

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
    /// The total until a condition holds.
    pub fn until(column: Column, condition: GaugeId) -> Timed {
        Timed { column, spans: vec![Span::Over(0.0, f64::INFINITY)], scale: 1.0, goal: Some(condition) }
    }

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
            MeasureKind::ReachWhile { goal, decided, from: 0.0, ref times, .. } if times[0].is_finite() => {
                Timed { column: Column::Goal(goal), ..at(goal, times, Some(decided)) }
            }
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
            MeasureKind::ReachWhile { broken, from, .. } if from > 0.0 => broken,
            ref kind => kind.conditions().next(),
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
    let mut pieces = Pieces::new(answers);
    let (mut long_run, mut timed) = (Vec::new(), BTreeMap::<_, Vec<_>>::new());
    for wanted @ &Wanted { id: measure, ref kind } in measures {
        let answer = &mut pieces.answers[measure];
        match (kind, Timed::of(kind)) {
            (_, Some(own)) => timed.entry(own.goal).or_default().push((measure, own)),
            (&MeasureKind::IntegralUntil { gauge, condition }, _) => {
                passage::total_until(space, Column::Gauge(gauge), condition, task, answer)?
            }
            (&MeasureKind::FiringTotalUntil { counter, condition }, _) => {
                passage::total_until(space, Column::Counter(counter), condition, task, answer)?
            }
            (MeasureKind::ReachWhile { .. }, _) => passage::reach(space, wanted, task, aim, answer)?,
            _ if wanted.horizon() == Horizon::LongRun => long_run.push((measure, kind)),
            (&MeasureKind::Summary { statistic: Statistic::Quantile(level), series, period }, _) => {
                summary::quantile(space, level, (series, period), (task, aim), answer)?
            }
            _ => timed.entry(None).or_default().extend(pieces.add(wanted).into_iter().flatten()),
        }
    }
    if !long_run.is_empty() {
        in_the_long_run(space, &long_run, task, &mut pieces.answers)?;
    }
    for (goal, timed) in timed {
        up_to_a_time(space, goal, &timed, task, aim, &mut pieces.answers)?;
    }
    pieces.assemble(answers);
    Ok(())
}

impl Space<'_> {
    pub fn gauge(&mut self, gauge: GaugeId) -> Result<Vec<f64>, Fault> {
        (0..self.chain.len()).map(|state| self.load(state).and_then(|()| self.explorer.gauge(gauge))).collect()
    }

    /// For a column of firings.
    pub(super) fn firing_column(&mut self, column: Column) -> Yield {
        let gains = self.gains(column);
        let sums = |states: usize, at_expiry: bool| {
            let sum = |state: usize| {
                let edges = self.chain.edges(state).iter();
                let edges = edges.filter(|edge| (self.chain.kind(edge) == Kind::Expiry) == at_expiry);
                edges.map(|edge| gains[edge.label as usize]).sum()
            };
            (0..states).map(sum).collect()
        };
        Yield::new(sums(self.chain.len(), false), sums(self.chain.clocks.len(), true))
    }

    /// What the firings before time first passes add to a measure.
    pub fn gain_at_time_zero(&mut self, timed: &Timed) -> f64 {
        let (Column::Counter(_) | Column::Firings { .. }, [Span::Over(0.0, _)]) = (timed.column, &timed.spans[..])
        else {
            return 0.0;
        };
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
            MeasureKind::Histogram { counter, ref edges } => (histogram(&shares[counter], edges, 2.0 * relative), 0.0),
            MeasureKind::Summary { ref statistic, series: Series::State(gauge), .. } => {
                let shares = time_shares(space, gauge, &solved)?;
                match statistic {
                    Statistic::Quantile(level) => one((quantile(&shares, *level, relative), 0.0)),
                    _ => (histogram(&shares, kind.edges().unwrap_or_default(), relative), 0.0),
                }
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

/// The values of a gauge in the recurrent states, ascending, with their probabilities.
fn time_shares(space: &mut Space, gauge: GaugeId, solved: &LongRun) -> Result<Vec<(f64, f64)>, Fault> {
    let mut shares = FxHashMap::<u64, Sum>::default();
    for state in (0..space.chain.len()).filter(|&state| solved.classes.of[state] != NONE) {
        space.load(state)?;
        shares.entry(space.explorer.gauge(gauge)?.to_bits()).or_default().add(solved.probability(state));
    }
    let mut shares = Vec::from_iter(shares.into_iter().map(|(bits, share)| (f64::from_bits(bits), share.total())));
    shares.sort_by(|a, b| a.0.total_cmp(&b.0));
    Ok(shares)
}

fn histogram(shares: &[(f64, f64)], edges: &[f64], relative: f64) -> Vec<Value> {
    let within = |bin: &[f64]| {
        average(shares.iter().map(|&(value, share)| (f64::from(bin[0] <= value && value < bin[1]), share)), relative).0
    };
    edges.windows(2).map(within).collect()
}

/// The least value at or below which this share lies. The shares ascend by value.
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

pub fn up_to_a_time(
    space: &mut Space,
    goal: Option<GaugeId>,
    measures: &[(MeasureId, Timed)],
    task: Task,
    aim: Aim,
    answers: &mut [Answer],
) -> Result<(), Fault> {
    let (mut columns, mut last) = (Vec::new(), (None, Vec::new()));
    for (_, Timed { column, .. }) in measures {
        // The bins of a histogram follow one another.
        if let Some(gauge) = column.gauge().filter(|&gauge| last.0 != Some(gauge)) {
            last = (Some(gauge), space.gauge(gauge)?);
        }
        columns.push(match column.gauge() {
            Some(_) => Yield::new(last.1.iter().map(|&value| column.of(value)).collect(), Vec::new()),
            None => space.firing_column(*column),
        });
    }
    let queries = measures
        .iter()
        .enumerate()
        .flat_map(|(column, (_, timed))| timed.spans.iter().map(move |&span| Query { column, span }));
    let stops = goal.map(|goal| if last.0 == Some(goal) { Ok(last.1) } else { space.gauge(goal) }).transpose()?;
    let stopped = stops.map(|stops| space.chain.stopped(&|state| stops[state] != 0.0));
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
