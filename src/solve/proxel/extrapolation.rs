//! Richardson's extrapolation to a step of zero.

use crate::solve::value::{ROUNDING, Value};

/// The powers of the step that the error may consist of. It is of second order where all is smooth, and of first order
/// at a corner or where events that are fixed in time compete.
const EXPANSIONS: [&[i32]; 6] = [&[], &[2], &[2, 3], &[2, 4], &[1, 2], &[1, 2, 3]];
/// Covers an error that falls only as the step itself, with room to spare.
pub const SAFETY: f64 = 3.0;

/// Takes steps with their values, the smallest last, and trusts the expansion under which the last three limits agree
/// best. Unless the steps are small enough to see all that happens, it trusts none.
pub fn extrapolate(series: &[(f64, f64)], is_resolved: bool) -> Value {
    let last = series.last().map_or(f64::NAN, |entry| entry.1);
    let candidate = |powers: &[i32]| {
        let limit = |skipped: usize| {
            Some(limit(series[..series.len().checked_sub(skipped)?].rchunks_exact(powers.len() + 1).next()?, powers))
        };
        let (latest, before, first) = (limit(0)?, limit(1)?, limit(2)?);
        Some(Value::new(
            latest,
            SAFETY * (latest - before).abs().max((before - first).abs()) + 64.0 * ROUNDING * latest.abs(),
        ))
    };
    let candidates = EXPANSIONS.into_iter().filter(|_| is_resolved).filter_map(candidate);
    candidates.min_by(|a, b| a.error.total_cmp(&b.error)).unwrap_or(Value::new(last, f64::INFINITY))
}

/// Eliminates one power after another (Brezinski's E-algorithm).
fn limit(points: &[(f64, f64)], powers: &[i32]) -> f64 {
    let row = |&(step, value): &(f64, f64)| {
        powers.iter().map(|&power| (step / points[0].0).powi(power)).chain([value]).collect()
    };
    let mut rows: Vec<Vec<f64>> = points.iter().map(row).collect();
    for power in 0..powers.len() {
        let combine = |pair: &[Vec<f64>]| {
            let factor = pair[1][power] / (pair[0][power] - pair[1][power]);
            pair[0].iter().zip(&pair[1]).map(|(coarse, fine)| fine + factor * (fine - coarse)).collect()
        };
        rows = rows.windows(2).map(combine).collect();
    }
    rows[0][powers.len()]
}
