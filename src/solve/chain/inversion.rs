//! Values at instants and over windows from their Laplace transforms, at a cost that follows how fast they still change
//! and not how many firings have passed.
//!
//! The inverse is a Fourier series (Abate and Whitt, "Numerical inversion of Laplace transforms of probability
//! distributions"), summed with a smooth filter. The number of terms doubles until the last half adds nothing. That
//! alone would miss an oscillation far above the terms so far, so they start from a bound on those that are alive.

use super::kernel::Allowance;
use super::transform::Transform;
use super::{Aim, Chain, Edge, Query, Span, Task, Yield};
use crate::solve::law::CUT_OFF;
use crate::solve::value::{ROUNDING, Value};
use num_complex::Complex64;
use statrs::function::erf::erfc;
use std::f64::consts::PI;

const MIN_TERMS: usize = 128;
const MAX_TERMS: usize = 1 << 21;
/// The multiplications that a series may take for more than the sufficient accuracy.
const CHEAP: f64 = 5e7;
/// Times within this ratio share a series.
const SHARED: f64 = 2.5;
/// The series repeats the function at later times, weakened by e to this power. The later ones are for steep growth.
const DAMPINGS: [f64; 3] = [32.0, 64.0, 128.0];
/// The least relative error of an integral over a density.
const QUADRATURE_ERROR: f64 = 2e-9;

pub struct Inversion<'a> {
    transform: Transform<'a>,
    process: (&'a Chain, &'a [Edge]),
    columns: &'a [Yield],
    task: Task<'a>,
    allowance: Allowance<'a>,
    /// For a Markov chain: from this time on, so many terms of [`Inversion::follow_bandwidth`] have sufficed.
    bandwidth: (f64, usize),
}

/// A column's value at a time, or its integral up to then.
#[derive(Clone, Copy)]
struct Point {
    column: usize,
    time: f64,
    is_integral: bool,
    /// Of the tolerance.
    share: f64,
}

/// The transform at `damping / (2 period) + i k π / period`, by `k` and column.
struct Series {
    period: f64,
    damping: f64,
    terms: Vec<Vec<Complex64>>,
}

impl<'a> Inversion<'a> {
    /// Gives up beyond `work` multiplications. The last column is [`Yield::scrambled`].
    pub fn new(
        process: (&'a Chain, &'a [Edge]),
        columns: &'a [Yield],
        horizon: f64,
        work: f64,
        task: Task<'a>,
    ) -> Option<Self> {
        let mut allowance = Allowance {
            work,
            bytes: task.budget.bytes as f64 / 2.0,
            deadline: task.budget.seconds_used()
                + task.budget.seconds_left() / if task.laws.len() > 1 { 2.0 } else { 1.0 },
            budget: task.budget,
        };
        let transform = Transform::new(process, task.laws, columns, 3.0 * horizon, &mut allowance)?;
        let fastest = process.0.exit_rates().into_iter().fold(0.0, f64::max);
        Some(Inversion { transform, process, columns, task, allowance, bandwidth: (60.0 / fastest, MIN_TERMS) })
    }

    /// About the multiplications that the answers will take.
    pub fn work(&self) -> f64 {
        self.transform.work() * 8.0 * MIN_TERMS as f64
    }

    pub fn answer(&mut self, queries: &[Query], aim: Aim) -> Vec<Value> {
        let ends = |&Query { column, span }: &Query| {
            let (from, to, is_integral) =
                if let Span::Over(from, to) = span { (from, to, true) } else { (0.0, span.end(), false) };
            let share = (to - from) / to / 2.0;
            [(from, true), (to, is_integral)].map(|(time, is_integral)| Point { column, time, is_integral, share })
        };
        let points: Vec<Point> = queries.iter().flat_map(ends).collect();
        let mut values: Vec<Value> = points.iter().map(|&point| self.at_start(point)).collect();
        let mut order: Vec<usize> = (0..points.len()).filter(|&point| points[point].time > 0.0).collect();
        order.sort_by(|&a, &b| points[a].time.total_cmp(&points[b].time));
        let (mut groups, mut rest) = (Vec::new(), &order[..]);
        while let Some(&first) = rest.first() {
            let len = rest.partition_point(|&point| points[point].time <= SHARED * points[first].time);
            groups.extend(rest.split_off(..len));
        }
        let horizon = order.last().map_or(1.0, |&last| points[last].time);
        let averages = aim.is_integrand.then(|| self.averages(1.0 / horizon)).flatten();
        let averages = averages.unwrap_or_else(|| vec![0.0; self.columns.len()]);
        for (position, group) in groups.iter().enumerate() {
            let own: Vec<Point> = group.iter().map(|&point| points[point]).collect();
            let mut found = vec![Value::UNKNOWN; own.len()];
            // A time at a jump uses up all that it is given, so some is kept for the later ones.
            let kept = self.allowance.work * (1.0 - 2.0 / (1 + groups.len() - position) as f64);
            self.allowance.work -= kept;
            self.invert(&own, aim, &averages, &mut found);
            self.allowance.work = self.allowance.work.max(0.0) + kept;
            group.iter().zip(found).for_each(|(&point, value)| values[point] = value);
        }
        values.as_chunks().0.iter().map(|&[from, to]| to.plus(from.scaled(-1.0))).collect()
    }

    /// The size of each column's average over all time, discounted at this rate.
    fn averages(&mut self, discount: f64) -> Option<Vec<f64>> {
        let values = self.transform.at(discount.into(), 0.0, 1, &mut self.allowance)?.pop()?;
        Some(values.into_iter().map(|value| discount * value.norm()).collect())
    }

    fn at_start(&self, point: Point) -> Value {
        let ((chain, initial), column) = (self.process, &self.columns[point.column].per_time);
        let terms = initial.iter().map(|edge| chain.weight(edge) * column[edge.target as usize]);
        match point {
            Point { time: 0.0, is_integral: true, .. } => Value::default(),
            Point { time: 0.0, .. } => Value::new(terms.clone().sum(), ROUNDING * terms.map(f64::abs).sum::<f64>()),
            _ => Value::UNKNOWN,
        }
    }

    /// Improves `best` as long as that is needed and allowed. The times ascend. A value counts as no smaller
    /// than its column's entry in `sizes`.
    fn invert(&mut self, points: &[Point], aim: Aim, sizes: &[f64], best: &mut [Value]) -> Option<()> {
        let (earliest, period) = (points[0].time, 2.0 * points[points.len() - 1].time);
        let is_pointwise = !aim.only_rises && points.iter().any(|point| !point.is_integral);
        let work = self.allowance.work;
        let least = self.least_terms(earliest, period, is_pointwise)?;
        let discount = 0.4 / period;
        let averages = self.averages(discount)?;
        let (floors, relative) =
            (points.iter().map(|point| self.cut_off(point)).collect::<Vec<_>>(), self.quadrature_error());
        for damping in DAMPINGS {
            let (mut series, mut len) = (Series { period, damping, terms: Vec::new() }, least);
            let mut is_aliased = false;
            loop {
                self.extend(&mut series, len)?;
                let (filters, mut is_settled) = (filters(len), true);
                for ((point, best), floor) in points.iter().zip(&mut *best).zip(&floors) {
                    self.allowance.spend(30.0 * len as f64)?;
                    let (value, truncation) = series.sum(point, &filters);
                    // The function at five times the time is at most a few times its discounted average.
                    let average = averages[point.column] / if point.is_integral { discount } else { 1.0 };
                    let aliasing = 20.0 * (-damping).exp() * average;
                    let is_costly = aim.is_integrand || work - self.allowance.work > CHEAP;
                    let tolerance =
                        if is_costly { aim.sufficient.max(self.task.tolerance) } else { self.task.tolerance };
                    let allowed =
                        (point.share * tolerance).max(relative / 4.0) * value.value.abs().max(sizes[point.column]);
                    is_settled &= truncation <= (allowed / 2.0).max(value.error).max(*floor);
                    is_aliased |= aliasing > (allowed / 4.0).max(value.error).max(*floor);
                    let error = value.error + truncation + aliasing + floor + relative * value.value.abs();
                    // More terms may show what fewer have missed, so only another damping competes.
                    if damping == DAMPINGS[0] || is_settled && error < best.error {
                        *best = Value::new(value.value, error);
                    }
                }
                if is_settled {
                    break;
                }
                (len, is_aliased) = (2 * len, false);
            }
            if !is_aliased {
                break;
            }
        }
        Some(())
    }

    fn quadrature_error(&self) -> f64 {
        let densities = self.transform.laws().filter(|law| law.has_density());
        densities.map(|law| QUADRATURE_ERROR.max(64.0 * law.accuracy())).fold(1e-12, f64::max)
    }

    /// The error of ending the delays that have no end.
    fn cut_off(&self, point: &Point) -> f64 {
        let starts: f64 =
            self.transform.laws().map(|law| f64::from(law.has_tail()) * (1.0 + point.time / law.mean())).sum();
        CUT_OFF
            * starts
            * self.columns[point.column].largest
            * if point.is_integral { point.time.max(1.0) } else { 1.0 }
    }

    fn extend(&mut self, series: &mut Series, len: usize) -> Option<()> {
        (len <= MAX_TERMS && (len * (64 + 16 * self.columns.len())) as f64 <= self.allowance.bytes).then_some(())?;
        let (step, known) = (PI / series.period, series.terms.len());
        (self.transform.work() * (len - known) as f64 <= self.allowance.work).then_some(())?;
        let more = self.transform.at(series.point(known), step, len - known, &mut self.allowance)?;
        series.terms.extend(more);
        Some(())
    }

    /// So many terms that the last half of them reaches every oscillation that is alive at `time`.
    fn least_terms(&mut self, time: f64, period: f64, is_pointwise: bool) -> Option<usize> {
        let mut len = MIN_TERMS;
        while !self.transform.is_below(PI * len as f64 / 2.0 / period, time, is_pointwise, &mut self.allowance)? {
            len *= 2;
            if len > 8 * MIN_TERMS && self.transform.laws().next().is_none() {
                let frequency = self.follow_bandwidth(time)?;
                return Some(MIN_TERMS.max((2.0 * frequency * period / PI) as usize).next_power_of_two());
            }
            (len <= MAX_TERMS).then_some(())?;
        }
        Some(len)
    }

    /// The highest frequency in a Markov chain's distribution at `end`. It never rises, and at first it is no higher
    /// than the rates. So the terms that are ample at one time still reach it at four times that time.
    fn follow_bandwidth(&mut self, end: f64) -> Option<f64> {
        while 4.0 * self.bandwidth.0 <= end {
            let (time, mut len) = (4.0 * self.bandwidth.0, self.bandwidth.1);
            let mut series = Series { period: time, damping: 16.0, terms: Vec::new() };
            let (columns, tolerance) = (self.columns.len(), self.task.tolerance / 100.0);
            let is_ample = |series: &Series, len: usize| {
                (0..columns).all(|column| {
                    let (value, truncation) =
                        series.sum(&Point { column, time, is_integral: false, share: 1.0 }, &filters(len));
                    truncation <= (tolerance * value.value.abs()).max(value.error)
                })
            };
            while self.extend(&mut series, len).map(|()| !is_ample(&series, len))? {
                len *= 2;
            }
            while len > MIN_TERMS && is_ample(&series, len / 2) {
                len /= 2;
            }
            self.bandwidth = (time, len);
        }
        Some(0.15 * PI * self.bandwidth.1 as f64 / self.bandwidth.0)
    }
}

/// The weight of each of `len` terms, and how much of that a filter for half as many lacks.
fn filters(len: usize) -> Vec<[f64; 2]> {
    let filter = |share: f64| erfc(12.0 * (share - 0.5)) / 2.0;
    let shares = (0..len).map(|term| term as f64 / len as f64);
    shares.map(|share| [filter(share), filter(share) - filter(2.0 * share)]).collect()
}

impl Series {
    fn point(&self, term: usize) -> Complex64 {
        Complex64::new(self.damping / 2.0, PI * term as f64) / self.period
    }

    /// The value with its rounding error, and the error for want of more terms. That is the modulus of what the last
    /// half adds: the real part alone would vanish at a jump.
    fn sum(&self, point: &Point, filters: &[[f64; 2]]) -> (Value, f64) {
        let (mut sum, mut band, mut size) = (0.0, Complex64::ZERO, 0.0);
        for (position, (terms, [filter, increase])) in self.terms.iter().zip(filters).enumerate() {
            let term = terms[point.column] / if point.is_integral { self.point(position) } else { Complex64::ONE };
            let term = term * Complex64::cis(PI * (position as f64 * (point.time / self.period) % 2.0));
            sum += filter * term.re / if position == 0 { 2.0 } else { 1.0 };
            band += increase * term;
            size += filter * term.l1_norm();
        }
        let scale = (self.point(0).re * point.time).exp() / self.period;
        (Value::new(scale * sum, 16.0 * ROUNDING * scale * size), 2.0 * scale * band.norm())
    }
}
