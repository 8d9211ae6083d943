//! Values at instants and over windows of a chain: by uniformisation, and by the Laplace transform if the chain has
//! clocks or the jumps are too many.

use super::decay::Decay;
use super::inversion::Inversion;
use super::jumps::Jumps;
use super::query::{Aim, Query, Span, Yield};
use super::squaring::{self, Passage};
use super::stripes::Stripes;
use super::{Chain, Edge, LongRun, Poisson, Task, long_run};
use crate::runtime::fault::Fault;
use crate::solve::budget::Progress;
use crate::solve::value::{NEGLIGIBLE, ROUNDING, Sum, Value};
use std::collections::BTreeSet;

/// Beyond so many steps it pays to find the limit, and to stop when the distribution has come near it.
pub const MANY_STEPS: f64 = 5000.0;
/// The visits to edges after which the Laplace transform is considered.
const PATIENCE: f64 = 1e8;
/// The multiplications that the transform of a chain with clocks may take.
const RENEWAL_WORK: f64 = 1e10;

pub fn transient(
    process: (&Chain, &[Edge]),
    mut columns: Vec<Yield>,
    queries: &[Query],
    aim: Aim,
    task: Task,
) -> Result<Vec<Value>, Fault> {
    let (chain, wanted) = (process.0, columns.len());
    let horizon = queries.iter().map(|query| query.span.end()).fold(0.0, f64::max);
    columns.push(Yield::scrambled(chain.len()));
    if (0..chain.len()).any(|state| chain.clock(state).is_some()) {
        // Proxels are cheap unless the horizon is far longer than some delay.
        let laws = BTreeSet::from_iter((0..chain.len()).filter_map(|state| chain.clock(state)));
        let scales = laws.into_iter().map(|law| &task.laws[law as usize]).map(|law| law.spread().min(law.mean()));
        let steps = if aim.has_fallback { horizon / scales.fold(f64::INFINITY, f64::min) } else { f64::INFINITY };
        let work = (1e6 * steps).clamp(RENEWAL_WORK / 40.0, RENEWAL_WORK) * if aim.is_integrand { 8.0 } else { 1.0 };
        let inversion = Inversion::new(process, &columns, horizon, work, task);
        return Ok(inversion.map_or_else(|| vec![Value::UNKNOWN; queries.len()], |mut own| own.answer(queries, aim)));
    }
    let (mut inversion, mut is_tried) = (None, false);
    let mut shortcut = |spent: f64, ahead: f64| {
        if spent > PATIENCE && !std::mem::replace(&mut is_tried, true) {
            inversion = Inversion::new(process, &columns, horizon, ahead, task);
        }
        let mut inversion = inversion.take_if(|own| own.work() < spent && own.work() < ahead)?;
        Some(inversion.answer(queries, Aim { sufficient: 0.0, ..aim }))
    };
    uniformise(process, &columns[..wanted], queries, task, &mut shortcut)
}

/// `shortcut` is told the work so far and that to come, and may give the values by another method.
fn uniformise(
    (chain, initial): (&Chain, &[Edge]),
    columns: &[Yield],
    queries: &[Query],
    task: Task,
    shortcut: &mut dyn FnMut(f64, f64) -> Option<Vec<Value>>,
) -> Result<Vec<Value>, Fault> {
    let mut vector = vec![0.0; chain.len()];
    initial.iter().for_each(|edge| vector[edge.target as usize] += chain.weight(edge));
    let jumps = Jumps { stripes: Stripes::new(chain, task.budget), ..Jumps::new(chain) };
    let steps = jumps.rate * queries.iter().map(|query| query.span.end()).fold(0.0, f64::max);
    let step_cost = chain.edge_count() + chain.len() * (1 + columns.len()) + 20;
    let squaring_cost = squaring::cost(chain, steps, queries.len(), task.budget);
    let by_squaring = |vector| by_squaring(chain, vector, columns, queries, task);
    if squaring_cost < (steps * step_cost as f64).min(1e9) {
        return by_squaring(vector);
    }
    let limit = if steps > MANY_STEPS { Some(long_run(chain, initial, task.tightened(8.0))?) } else { None };
    let mut series: Vec<Series> = columns.iter().map(|column| Series::new(&column.per_time, limit.as_ref())).collect();
    let (start, mut next) = (vector.clone(), vec![0.0; chain.len()]);
    let mut checkpoint = if limit.is_some() { 64.0 } else { steps + 6.0 * steps.sqrt() + 8.0 };
    let mut otherwise = vec![Value::UNKNOWN; queries.len()];
    for step in 0.. {
        series.iter_mut().for_each(|series| series.record(&vector));
        jumps.step(&vector, &mut next);
        let is_out_of_memory = 16 * step * columns.len() > task.budget.bytes;
        let is_stopped = step % (1 + 100_000 / step_cost) == 0
            && (is_out_of_memory || !task.budget.allows(Progress::Uniformising { step }));
        if step as f64 >= checkpoint || is_stopped {
            let excess = limit.as_ref().map(|limit| Excess::new(limit, &vector, task.tolerance));
            let decay = limit.as_ref().and_then(|_| Decay::new(chain, [&vector, &next], columns, jumps.rate, step));
            let (mut values, mut is_settled) = (Vec::new(), true);
            for (query, other) in queries.iter().zip(&mut otherwise) {
                *other = decay.as_ref().map_or(*other, |decay| decay.value(query).or_closer(*other));
                let (value, remainder) = series[query.column].answer(query.span, jumps.rate, excess);
                is_settled &= other.is_within(task.tolerance)
                    || remainder <= (task.tolerance / 2.0 * value.value.abs()).max(value.error).max(NEGLIGIBLE);
                values.push(Value::new(value.value, value.error + remainder).or_closer(*other));
            }
            if is_settled || is_stopped {
                return Ok(values);
            }
            let spent = step as f64 * step_cost as f64;
            if spent > squaring_cost {
                return by_squaring(start).or(Ok(values));
            }
            checkpoint = step as f64 * 1.1 + 8.0;
            if let Some(found) = shortcut(spent, squaring_cost.min(steps * step_cost as f64 - spent)) {
                otherwise.iter_mut().zip(found).for_each(|(other, found)| *other = other.or_closer(found));
                checkpoint = 0.0;
            }
        }
        std::mem::swap(&mut vector, &mut next);
    }
    unreachable!("the steps end with the budget")
}

impl Task<'_> {
    fn tightened(self, by: f64) -> Self {
        Task { tolerance: self.tolerance / by, ..self }
    }
}

/// A distribution is within a factor `1 ± relative` of the limit but for some probability. So are all later ones.
#[derive(Clone, Copy)]
pub struct Excess {
    relative: f64,
    probability: f64,
}

impl Excess {
    pub fn new(limit: &LongRun, vector: &[f64], tolerance: f64) -> Self {
        let relative = (tolerance / 8.0).max(limit.occupancy.error.min(1.0));
        let beyond = |(state, mass): (usize, &f64)| {
            let limit = limit.probability(state);
            ((mass - limit).abs() - relative * limit).max(0.0)
        };
        Excess {
            relative: relative + 2.0 * limit.occupancy.error,
            probability: vector.iter().enumerate().map(beyond).sum(),
        }
    }
}

/// The expectation of a column, and of its absolute value, after each jump.
pub struct Series<'a> {
    column: &'a [f64],
    largest: f64,
    limit: [f64; 2],
    terms: Vec<[f64; 2]>,
}

impl<'a> Series<'a> {
    pub fn new(column: &'a [f64], limit: Option<&LongRun>) -> Self {
        let largest = column.iter().fold(0.0, |largest, value| value.abs().max(largest));
        let limit = limit.map(|limit| expectations((0..column.len()).map(|state| limit.probability(state)), column));
        Series { column, largest, limit: limit.unwrap_or_default(), terms: Vec::new() }
    }

    pub fn record(&mut self, vector: &[f64]) {
        self.terms.push(expectations(vector.iter().copied(), self.column));
    }

    /// The value with its rounding error, and the error for want of more jumps.
    pub fn answer(&self, span: Span, rate: f64, excess: Option<Excess>) -> (Value, f64) {
        let known = self.terms.len();
        let events = |time: f64| (Poisson::least(rate * time) < known as f64).then(|| Poisson::new(rate * time));
        let (sums, rest) = match span {
            Span::At(time) => match events(time) {
                Some(events) => {
                    (self.weighted(events.first..events.end(), |jump| events.term(jump)), events.sides()(known - 1).1)
                }
                None => ([0.0; 2], 1.0),
            },
            Span::Over(from, to) => {
                let last = events(to).map(|events| events.end());
                let [by_start, by_end] = [from, to].map(|time| events(time).map(|events| events.sides()));
                let weight = |jump: usize| {
                    let [start, end] = [&by_start, &by_end].map(|by| by.as_ref().map_or((0.0, 1.0), |by| by(jump)));
                    (if start.0 < 0.5 { start.0 - end.0 } else { end.1 - start.1 }) / rate
                };
                let rest = match last {
                    Some(last) => Sum::of((known..last).map(weight)),
                    None => (to - from) - Sum::of((0..known).map(weight)),
                };
                (self.weighted(0..last.unwrap_or(known), weight), rest)
            }
        };
        let (guess, doubt) =
            match excess.map(|excess| excess.relative * self.limit[1] + excess.probability * self.largest) {
                Some(doubt) if doubt < self.largest => (self.limit[0], doubt),
                _ => (self.terms[known - 1][0], 2.0 * self.largest),
            };
        let narrowness = match span {
            Span::At(_) => 0.0,
            Span::Over(from, to) => from / (to - from),
        };
        let jumps = (known as f64).min(rate * span.end());
        let rounding = ROUNDING * (1.0 + jumps / 4.0 + narrowness + (self.column.len() as f64).sqrt() / 8.0) * sums[1];
        (Value::new(sums[0] + rest * guess, rounding), rest * doubt)
    }

    fn weighted(&self, jumps: std::ops::Range<usize>, weight: impl Fn(usize) -> f64) -> [f64; 2] {
        let jumps = jumps.start..jumps.end.min(self.terms.len());
        [0, 1].map(|side| Sum::of(jumps.clone().map(|jump| weight(jump) * self.terms[jump][side])))
    }
}

fn expectations(masses: impl Iterator<Item = f64>, column: &[f64]) -> [f64; 2] {
    masses.zip(column).fold([0.0; 2], |sums, (mass, value)| [sums[0] + mass * value, sums[1] + mass * value.abs()])
}

fn by_squaring(
    chain: &Chain,
    start: Vec<f64>,
    columns: &[Yield],
    queries: &[Query],
    task: Task,
) -> Result<Vec<Value>, Fault> {
    let passages: Vec<_> = queries.iter().map(|query| Passage { start: &start, span: query.span }).collect();
    let (vectors, error) = squaring::evolve(chain, &passages, task.budget)?;
    let value = |(vector, query): (Vec<f64>, &Query)| {
        let [value, size] = expectations(vector.into_iter(), &columns[query.column].per_time);
        Value::new(value, error * size)
    };
    Ok(vectors.into_iter().zip(queries).map(value).collect())
}
