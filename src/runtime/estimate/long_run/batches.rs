//! Batch means, for when there is only one replication.

use super::columns::{Columns, Origin};
use super::drift::{Growth, Probe, Trend, read};
use crate::runtime::estimate::sample::{Calculator, Slot};
use crate::runtime::estimate::spread::Spread;
use crate::runtime::estimate::tally::{Block, Tally};

pub const SEGMENTS: usize = 64;
const BATCHES: usize = 16;
/// The segments that are left out at least, unless the warm-up is given.
const MIN_CUT: usize = 2;
pub const ORIGIN: Origin = Origin { paths: 1, halves: None };

/// The segments differ in length by the multiples of the golden ratio, lest they all fit one period.
pub fn ends() -> Vec<f64> {
    let end =
        |segment: usize| (segment as f64 + 0.4 * ((segment as f64 * 0.618_033_988_75).fract() - 0.5)) / SEGMENTS as f64;
    (1..SEGMENTS).map(end).chain([1.0]).collect()
}

/// The batches after the warm-up as the groups of a tally, the segments that were left out, and each reward's trend.
pub fn batch(
    columns: &Columns,
    probes: &[Probe],
    path: &Block,
    may_cut: bool,
    rewards: usize,
    calculator: &mut Calculator,
) -> (Tally, usize, Vec<Trend>) {
    let segments = path.unfinished.map_or(SEGMENTS, |segment| segment.max(1));
    let mut series = |tally: &Tally| read(probes, &columns.sample(tally, 0..1, ORIGIN), calculator);
    let mut cut = 0;
    if may_cut && segments >= BATCHES {
        let transients = series(&regroup(columns, path, 0..segments, segments)).into_iter().flatten();
        cut = transients.map(|slot| 2 * transient(&slot.without)).fold(MIN_CUT, usize::max).min(segments / 2);
    }
    let tally = regroup(columns, path, cut..segments, BATCHES.min(segments - cut));
    let mut trends = vec![Trend::default(); rewards];
    for (probe, slots) in probes.iter().zip(series(&tally)).filter(|_| tally.groups() == BATCHES) {
        slots.iter().for_each(|slot| inspect(slot, probe.bounded, &mut trends[probe.reward]));
    }
    (tally, cut, trends)
}

fn regroup(columns: &Columns, path: &Block, segments: std::ops::Range<usize>, batches: usize) -> Tally {
    let mut tally = Tally::new(columns.shape(1));
    for (position, segment) in segments.clone().enumerate() {
        let sums = path.sums[segment * columns.count..][..columns.count].to_vec();
        let sketches = path.sketches[segment * columns.sketches..][..columns.sketches].to_vec();
        tally.absorb_into(position * batches / segments.len(), Block { sums, sketches, ..Block::default() });
    }
    (tally.replications, tally.firings, tally.drew) = (1, path.firings, path.drew);
    tally
}

/// How many segments at the start lie far from those of the second half. The jackknife values serve as well as the
/// segments' own, of which they are a linear function.
fn transient(without: &[f64]) -> usize {
    let late = &without[without.len() / 2..];
    let centre = late.iter().sum::<f64>() / late.len() as f64;
    let deviation = (Spread::of(late).variance / late.len() as f64).sqrt() + 1e-12 * centre.abs();
    without.iter().take_while(|value| (*value - centre).abs() > 2.5 * deviation).count()
}

/// Tests the batches for independence: von Neumann, "Distribution of the ratio of the mean square successive difference
/// to the variance". The statistic has a standard deviation of 0.23 around zero, and is 0.98 for a straight line.
fn inspect(slot: &Slot, bounded: bool, trend: &mut Trend) {
    let spread = Spread::of(&slot.without);
    let steps: f64 = slot.without.windows(2).map(|pair| (pair[1] - pair[0]).powi(2)).sum();
    let smoothness = 1.0 - steps / (2.0 * spread.variance * BATCHES as f64 / (BATCHES - 1) as f64);
    // Leaving out a batch moves the estimate away from that batch's value.
    let rise = (slot.without[0] - slot.without[BATCHES - 1]) * (BATCHES - 1) as f64;
    if smoothness > 0.7 && spread.error() > 1e-9 * slot.value.abs() + slot.slack[1] {
        trend.drifting = true;
        if smoothness > 0.95 && rise / slot.value > 0.4 && !bounded {
            trend.growth = Growth::Linear;
        }
    }
}
