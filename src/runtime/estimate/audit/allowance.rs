//! What an interval must allow for beyond the variance that the replications show.

use super::ENOUGH_SEEN;
use crate::runtime::estimate::Options;
use crate::runtime::estimate::sample::{Need, Unlikely};
use crate::runtime::estimate::spread::Spread;
use crate::runtime::state::Outcome;

/// An outcome that is expected less often may well be missing altogether.
const SURELY_SEEN: f64 = 3.0;
/// The effort that is spent on seeing an outcome often enough, and on thinning out what a tail hides.
const MAX_EFFORT: f64 = 2.0;
const MAX_TAIL_EFFORT: f64 = 0.25;

/// For one outcome and one number of a reward.
pub struct Allowance {
    /// How far below and above the estimate the outcome may move it.
    reach: [f64; 2],
    /// The half-width without it.
    own: f64,
    seen: f64,
    is_tail: bool,
}

impl Allowance {
    /// `moves` has how far each trial would move the reward.
    pub fn new(unlikely: &Unlikely, moves: &[f64], own: f64) -> Allowance {
        let (count, seen) = (moves.len() as f64, unlikely.seen);
        let mean = moves.iter().sum::<f64>() / count;
        let error = (moves.iter().map(|x| (x - mean).powi(2)).sum::<f64>() / count / (count - 1.0).max(1.0)).sqrt();
        let share = if seen < SURELY_SEEN { 1.0 } else { 2.0 / seen.sqrt() };
        let reach = match mean {
            _ if seen >= ENOUGH_SEEN || moves.is_empty() => [0.0; 2],
            f64::INFINITY => [0.0, mean],
            _ => [-mean, mean].map(|shift| share * (shift + 2.0 * error).max(0.0)),
        };
        Allowance { reach, own, seen, is_tail: matches!(unlikely.outcome, Outcome::Tail(_)) }
    }

    fn size(&self) -> f64 {
        self.reach[0].max(self.reach[1])
    }

    pub fn matters(&self) -> bool {
        self.size() > 0.2 * self.own
    }

    /// The variance already has some of an outcome that was seen.
    pub fn widen(&self, reach: [f64; 2]) -> [f64; 2] {
        match [0, 1] {
            _ if !self.matters() => reach,
            sides if self.seen < SURELY_SEEN => sides.map(|side| reach[side] + self.reach[side]),
            sides => sides.map(|side| reach[side].max(self.reach[side])),
        }
    }

    /// Whether it outweighs both the precision and chance, and no effort within reach would change that.
    pub fn is_beyond(&self, target: f64, effort: f64, options: &Options) -> bool {
        let is_hopeless = match () {
            () if options.replications.is_some() => true,
            () if self.is_tail => effort >= MAX_TAIL_EFFORT,
            () => effort * ENOUGH_SEEN / self.seen > MAX_EFFORT,
        };
        // The variance that a heavy tail has shown so far is no measure of chance.
        let chance = if self.is_tail { 0.5 * self.own } else { 2.0 * self.own };
        is_hopeless && self.seen < SURELY_SEEN && self.size() > target.max(chance)
    }

    pub fn ask(&self, target: f64, need: &mut Need) {
        let is_large = self.size() > target;
        let factor = if self.is_tail { 8.0 } else { 1.1 * ENOUGH_SEEN / self.seen };
        need.effort = need.effort.max(if is_large { factor.min(64.0) } else { 1.5 });
        // A replication's end cuts off the longest delays.
        need.length = need.length.max(if is_large && self.is_tail { 4.0 } else { 0.0 });
    }
}

/// Whether a few groups make up the variance, and the largest fall off like a power whose variance is infinite.
///
/// The power is estimated from the spacings of the logarithms (Hill, "A simple general approach to inference about the
/// tail of a distribution"), by their median, which a single gap does not move.
pub fn is_wild(without: &[f64], spread: Spread) -> bool {
    const LARGEST: usize = 17;
    let skewness = spread.skewness();
    if skewness.abs() < 0.3 || without.len() < 100 {
        return false;
    }
    let mut values: Vec<f64> = without.iter().map(|value| value * skewness.signum()).collect();
    values.sort_by(f64::total_cmp);
    let excess = |rank: usize| values[values.len() / 2] - values[rank];
    let mut spacings: Vec<f64> =
        (1..=LARGEST).map(|rank| rank as f64 * (excess(rank - 1) / excess(rank)).ln()).collect();
    spacings.sort_by(f64::total_cmp);
    excess(values.len() / 2 - 4) > 0.0 && std::f64::consts::LN_2 / spacings[LARGEST / 2] < 2.0
}
