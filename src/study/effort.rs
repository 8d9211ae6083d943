//! One effort for all designs of a comparison, so that their replications pair up.
//!
//! A pilot run of a design finds its warm-up and its variance. Rounds of a fixed effort follow, each from the start.

use super::Method;
use crate::runtime::estimate::Options;
use crate::runtime::output::{Effort, Results};

/// A pilot's half-widths are this many times those asked for, unless that makes them wider than the next.
const PILOT_COARSENESS: f64 = 3.0;
const COARSEST_PILOT: f64 = 0.05;
/// A round that falls short is wasted, so each aims this far beyond the need.
const HEADROOM: f64 = 1.4;
/// A projection further than this is not trusted.
const MAX_GROWTH: f64 = 100.0;
const MIN_REPLICATIONS: u64 = 16;

/// The factors by which the two kinds of replication fall short.
#[derive(Clone, Copy, Debug, Default)]
pub struct Shortfall {
    transient: f64,
    long_run: f64,
    /// Something had not settled after the warm-up.
    pub drifting: bool,
}

impl Shortfall {
    /// Notes how wide a number that rests on this point is, as a multiple of its target.
    pub fn note(&mut self, width: f64, results: &Results, reward: usize, point: usize) {
        let jackknife = results.paired.as_ref().and_then(|paired| paired.jackknives.get(reward)?.get(point)?.as_ref());
        let sets = jackknife.map_or(&[][..], |jackknife| &jackknife.sets);
        for (factor, long_run) in [(&mut self.transient, false), (&mut self.long_run, true)] {
            if width > 1.0 && (sets.is_empty() || sets.iter().any(|set| set.long_run == long_run)) {
                *factor = factor.max(HEADROOM * width * width);
            }
        }
    }

    /// The next effort, of at most `affordable` times the cost.
    ///
    /// Long-run replications grow in number and length alike, so that any bias shrinks as fast as the interval.
    pub fn grow(&self, effort: Effort, asked: &Options, affordable: f64) -> Effort {
        let is_free = asked.replications.is_none();
        let limited = |factor: f64| if is_free { factor.min(affordable).clamp(1.0, MAX_GROWTH) } else { 1.0 };
        let times = |count: u64, factor: f64| (count as f64 * factor).ceil() as u64;
        let longer = if asked.horizon.is_some() { 1.0 } else { limited(self.long_run).sqrt() };
        let more = limited(self.long_run) / longer;
        let longer =
            if self.drifting && asked.horizon.is_none() && affordable > 4.0 * more { longer.max(4.0) } else { longer };
        Effort {
            transient: times(effort.transient, limited(self.transient)),
            long_run: times(effort.long_run, more),
            warmup: effort.warmup * longer,
            length: effort.length * longer,
            ..effort
        }
    }
}

pub fn effort_of(results: &Results) -> Effort {
    results.paired.as_ref().map(|paired| paired.effort).unwrap_or_default()
}

/// An effort that gives each design its warm-up, and as much measured time as it has.
pub fn envelope(efforts: &[Effort]) -> Effort {
    let most = efforts.iter().copied().fold(Effort::default(), Effort::max);
    let enough = |own: &Effort| (own.long_run as f64 * own.length / most.length - 1e-6).ceil() as u64;
    let long_run = efforts.iter().map(enough).fold(MIN_REPLICATIONS.min(most.long_run), u64::max);
    Effort { long_run, ..most }
}

/// Whether the flags leave nothing for a pilot to find.
pub fn is_given(asked: &Options) -> bool {
    asked.replications.is_some() && asked.horizon.is_some()
}

pub fn pilot(asked: &Options, max_time: f64) -> Method {
    let coarser = match asked.replications {
        Some(_) => 1.0,
        None => (COARSEST_PILOT / asked.precision).clamp(1.0, PILOT_COARSENESS),
    };
    let (precision, abs_precision) = (asked.precision * coarser, asked.abs_precision * coarser);
    Method::Simulate(Options { precision, abs_precision, max_time, pairing: Some(Effort::default()), ..asked.clone() })
}

/// What the flags fix stays as they have it.
pub fn at_effort(asked: &Options, effort: Effort, max_time: f64) -> Method {
    let has_long_run = effort.long_run > 0;
    let count = if has_long_run { effort.long_run } else { effort.transient };
    let length = if asked.horizon.is_some() { 0.0 } else { effort.length };
    Method::Simulate(Options {
        replications: asked.replications.or(Some(count.max(2))),
        warmup: if has_long_run { Some(effort.warmup) } else { asked.warmup },
        pairing: Some(Effort { length, transient: asked.replications.unwrap_or(effort.transient), ..effort }),
        max_time,
        ..asked.clone()
    })
}
