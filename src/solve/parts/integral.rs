//! Integrates an expectation over time, for measures that the parts can give only at instants.

use crate::runtime::fault::Fault;
use crate::solve::law::GAUSS;
use crate::solve::value::Value;

const MAX_ROUNDS: usize = 16;
const MAX_PANELS: usize = 400;
/// Of the ends of the first panels. After a start, a distribution changes ever more slowly.
const RATIO: f64 = 4.0;

/// Gives the values at these times.
pub type Curve<'c> = &'c mut dyn FnMut(Vec<f64>) -> Result<Vec<Value>, Fault>;

#[derive(Clone, Copy)]
struct Panel {
    low: f64,
    high: f64,
    /// Over its two halves, with the error of the curve.
    integral: Value,
    /// How far one rule for the whole is from that.
    doubt: f64,
}

/// `to` may be infinite. `time_scales` are the shortest and the longest time over which the curve may change.
pub fn integrate(curve: Curve, [from, to]: [f64; 2], time_scales: [f64; 2], tolerance: f64) -> Result<Value, Fault> {
    let mut end = if to.is_finite() { to } else { 64.0 * time_scales[1].max(f64::MIN_POSITIVE) };
    let shorter = std::iter::successors(Some(end), |&time| (time > time_scales[0]).then_some(time / RATIO));
    let ends: Vec<f64> = shorter.take(MAX_PANELS / 4).filter(|&time| time > from).chain([from]).collect();
    let (mut open, mut panels): (Vec<_>, Vec<Panel>) =
        (ends.windows(2).map(|ends| [ends[1], ends[0]]).collect(), Vec::new());
    let mut best = Value::UNKNOWN;
    for _ in 0..MAX_ROUNDS {
        panels.extend(measure(curve, &std::mem::take(&mut open))?);
        let total = panels
            .iter()
            .fold(Value::default(), |sum, panel| sum.plus(panel.integral).plus(Value::new(0.0, panel.doubt)));
        if !total.error.is_finite() {
            break;
        }
        let allowed = tolerance * panels.iter().map(|panel| panel.integral.value.abs()).sum::<f64>();
        let within = |low: f64, high: f64| {
            let own = panels.iter().filter(|panel| low <= panel.low && panel.high <= high);
            own.fold(Value::default(), |sum, panel| sum.plus(panel.integral))
        };
        // The rest of an endless integral is no more than the last stretch, if those halve from one to the next.
        let (last, before) = (within(end / RATIO, end), within(end / RATIO / RATIO, end / RATIO));
        let tail = match () {
            () if to.is_finite() => 0.0,
            () if last.value.abs() <= before.value.abs() / 2.0 + last.error => last.value.abs() + last.error,
            () => f64::INFINITY,
        };
        best = total.plus(Value::new(0.0, tail));
        if tail > (allowed / 4.0).max(4.0 * last.error) {
            open.push([end, RATIO * end]);
            end *= RATIO;
        }
        let share = allowed / 2.0 / panels.len() as f64;
        for Panel { low, high, .. } in
            panels.extract_if(.., |panel| panel.doubt > share.max(2.0 * panel.integral.error))
        {
            open.extend([[low, low.midpoint(high)], [low.midpoint(high), high]]);
        }
        if open.is_empty() || best.error <= allowed || open.len() + panels.len() > MAX_PANELS {
            break;
        }
    }
    Ok(best)
}

fn measure(curve: Curve, panels: &[[f64; 2]]) -> Result<Vec<Panel>, Fault> {
    let rule = |[low, high]: [f64; 2]| {
        let (middle, radius) = (low.midpoint(high), (high - low) / 2.0);
        GAUSS.into_iter().flat_map(move |(x, weight)| [-x, x].map(|x| (middle + radius * x, radius * weight)))
    };
    let thrice = |&[low, high]: &[f64; 2]| [[low, high], [low, low.midpoint(high)], [low.midpoint(high), high]];
    let (times, weights): (Vec<f64>, Vec<f64>) = panels.iter().flat_map(thrice).flat_map(rule).unzip();
    let terms: Vec<Value> =
        curve(times)?.into_iter().zip(weights).map(|(value, weight)| value.scaled(weight)).collect();
    let panel = |(&[low, high], terms): (&[f64; 2], &[Value])| {
        let (whole, halves) = terms.split_at(terms.len() / 3);
        let [whole, integral] = [whole, halves].map(|terms| terms.iter().copied().fold(Value::default(), Value::plus));
        Panel { low, high, integral, doubt: 2.0 * (whole.value - integral.value).abs() }
    };
    Ok(panels.iter().zip(terms.chunks(6 * GAUSS.len())).map(panel).collect())
}
