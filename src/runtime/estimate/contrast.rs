//! Intervals for differences and derivatives: weighted sums of one number in several designs.
//!
//! With equal seeds and equal efforts, group `g` of every design holds the same replications. Leaving it out of all
//! designs at once gives the jackknife variance of the sum, with whatever correlation the common random numbers bring.

use super::spread::{Spread, student};
use crate::runtime::output::{Estimate, Groups, Jackknife, Results};

/// A paired error this far below the unpaired one is a rounding error: the designs took the same paths.
const SAME_PATHS: f64 = 1e-6;

/// One design's part in a sum.
#[derive(Clone, Copy)]
pub struct Term<'a> {
    weight: f64,
    estimate: Estimate,
    jackknife: Option<&'a Jackknife>,
}

impl<'a> Term<'a> {
    pub fn new(weight: f64, results: &'a Results, reward: usize, point: usize) -> Self {
        let paired = results.paired.as_ref().filter(|paired| paired.fixed);
        Term {
            weight,
            estimate: results.rewards[reward].outcome.at(point),
            jackknife: paired.and_then(|paired| paired.jackknives.get(reward)?.get(point)?.as_ref()),
        }
    }

    /// How far below and above the sum moves, if this term moves so far below and above.
    fn scaled(&self, [below, above]: [f64; 2]) -> [f64; 2] {
        if self.weight < 0.0 { [above, below] } else { [below, above] }.map(|reach| reach * self.weight.abs())
    }

    fn own_reach(&self) -> [f64; 2] {
        let Estimate { value, low, high } = self.estimate;
        self.scaled([(value, low), (high, value)].map(|(a, b)| a.zip(b).map_or(f64::NAN, |(a, b)| a - b)))
    }
}

/// Terms that cannot be paired, as a solver's cannot, add their whole intervals, which holds at any correlation.
pub fn contrast(terms: &[Term], confidence: f64) -> Estimate {
    let parts = || terms.iter().map(|term| term.weight * term.estimate.value.unwrap_or(f64::NAN));
    let (value, rounding) = (parts().sum::<f64>(), 4.0 * f64::EPSILON * parts().map(f64::abs).sum::<f64>());
    let value = if value.abs() <= rounding { 0.0 } else { value };
    let pattern = terms.iter().find_map(|term| term.jackknife).map_or(&[][..], |jackknife| &jackknife.sets);
    let (mut paired, mut margin, mut apart) = (Vec::new(), [0.0; 2], [0.0; 2]);
    let add = |sum: &mut [f64; 2], reach: [f64; 2]| *sum = [sum[0] + reach[0], sum[1] + reach[1]];
    for term in terms {
        let has_interval = term.estimate.half_width().is_some();
        match term.jackknife.filter(|own| has_interval && own.sets.iter().map(shape).eq(pattern.iter().map(shape))) {
            Some(jackknife) => {
                paired.push((term.weight, &jackknife.sets[..]));
                add(&mut margin, term.scaled(jackknife.margin));
            }
            None => add(&mut apart, term.own_reach()),
        }
    }
    let random = random_reach(&paired, confidence);
    let [below, above] = [0, 1].map(|side| random[side].max(margin[side]) + apart[side] + rounding);
    Estimate::new(value, value - below, value + above)
}

fn shape(groups: &Groups) -> (bool, u64, usize) {
    (groups.long_run, groups.replications, groups.without.len())
}

fn random_reach(terms: &[(f64, &[Groups])], confidence: f64) -> [f64; 2] {
    let Some(&(_, pattern)) = terms.first() else { return [0.0; 2] };
    let Some(fewest) = pattern.iter().map(|groups| groups.without.len()).min() else { return [0.0; 2] };
    let (mut spread, mut unseen) = (Spread::default(), 0.0);
    for (set, groups) in pattern.iter().enumerate() {
        let sum = |group: usize| terms.iter().map(|(weight, sets)| weight * sets[set].without[group]).sum();
        let sums: Vec<f64> = (0..groups.without.len()).map(sum).collect();
        let variance = |(weight, sets): &(f64, &[Groups])| weight * weight * Spread::of(&sets[set].without).variance;
        let unpaired = terms.iter().map(variance).sum::<f64>().sqrt();
        let (own, mut telling) = (Spread::of(&sums), 0.0);
        if own.error() > SAME_PATHS * unpaired {
            (spread, telling) = (spread.plus(own), differing(sums));
        }
        // If no group told the designs apart, a few in as many others might, each as independent groups would. The
        // first few that do say little about the size of the next, so the allowance fades only with their number.
        let allowance = -((1.0 - confidence) / 2.0).ln() * unpaired / (groups.without.len() as f64).sqrt();
        unseen += allowance / (1.0 + telling).powi(2);
    }
    spread.reach(student(1.0 - confidence, fewest)).map(|reach| reach + unseen)
}

/// The effective number of values that differ from the usual one.
fn differing(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    let distances = values.iter().map(|value| (value - values[values.len() / 2]).abs());
    distances.clone().sum::<f64>().powi(2) / distances.map(|own| own * own).sum::<f64>()
}
