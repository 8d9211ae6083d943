//! A chain that has settled but for a slow loss to its absorbing states, as a repairable system does before it fails.
//!
//! If one jump multiplies the probability of each other state by a factor between two bounds, so do all later jumps.

use super::{Chain, Poisson, Query, Span, Yield};
use crate::solve::value::{ROUNDING, Value};

/// Probabilities below this need not have settled.
const FLOOR: f64 = 1e-250;

pub struct Decay {
    /// The least and the largest logarithm of the factor.
    growth: [f64; 2],
    /// For each column without negative values: its expectation over the absorbing states, over the others, and what
    /// one jump adds to the former.
    columns: Vec<Option<[f64; 3]>>,
    rate: f64,
    jumps: f64,
}

impl Decay {
    /// Takes the distributions after so many jumps and after one more.
    pub fn new(chain: &Chain, [now, next]: [&[f64]; 2], columns: &[Yield], rate: f64, jumps: usize) -> Option<Self> {
        let is_absorbing: Vec<bool> = (0..chain.len()).map(|state| chain.moves(state).next().is_none()).collect();
        let others = (0..chain.len()).filter(|&state| !is_absorbing[state] && now[state].max(next[state]) > FLOOR);
        let changes = others.map(|state| (next[state] - now[state]) / now[state]);
        let (least, most) = changes.fold((0.0, -1.0), |(least, most), change| (change.min(least), change.max(most)));
        (most - least < 1e-6 && least > -0.5 && most > -0.5).then_some(())?;
        let split = |column: &Yield| {
            let mut sums = [0.0; 3];
            for (state, mass) in now.iter().enumerate() {
                sums[!is_absorbing[state] as usize] += mass * column.per_time[state];
                let absorbed = chain.moves(state).filter(|&(target, _)| is_absorbing[target]);
                sums[2] += mass * absorbed.map(|(target, own)| own / rate * column.per_time[target]).sum::<f64>();
            }
            column.per_time.iter().all(|&value| value >= 0.0).then_some(sums)
        };
        let growth = [least - ROUNDING, most + ROUNDING].map(f64::ln_1p);
        Some(Decay { growth, columns: columns.iter().map(split).collect(), rate, jumps: jumps as f64 })
    }

    pub fn value(&self, query: &Query) -> Value {
        let (Span::At(time), Some([absorbed, others, flow])) = (query.span, self.columns[query.column]) else {
            return Value::UNKNOWN;
        };
        let mean = self.rate * time;
        let [low, high] = self.growth.map(|growth| {
            // The logarithm of the expected factor over the jumps to come.
            let whole = mean * growth.exp_m1() - self.jumps * growth;
            let sum = if growth == 0.0 { mean - self.jumps } else { whole.exp_m1() / growth.exp_m1() };
            absorbed + others * whole.exp() + flow * sum
        });
        if Poisson::least(mean * self.growth[0].exp()) < self.jumps || !high.is_finite() {
            return Value::UNKNOWN;
        }
        Value::new((low + high) / 2.0, (high - low) / 2.0 + ROUNDING * (64.0 + self.jumps) * high + FLOOR * mean)
    }
}
