//! The uniformised chain.

use super::Chain;
use super::stripes::Stripes;

/// The chain seen at the events of a Poisson process that is faster than any state is left.
pub struct Jumps<'a> {
    pub(super) chain: &'a Chain,
    pub rate: f64,
    pub(super) stays: Vec<f64>,
    pub(super) stripes: Stripes<'a>,
}

impl<'a> Jumps<'a> {
    pub fn new(chain: &'a Chain) -> Self {
        let exits = chain.exit_rates();
        // The margin makes the jumps aperiodic.
        let rate = 1.02 * exits.iter().copied().fold(1e-100, f64::max);
        Jumps { chain, rate, stripes: Stripes::WHOLE, stays: exits.into_iter().map(|exit| 1.0 - exit / rate).collect() }
    }

    pub fn step(&self, vector: &[f64], next: &mut [f64]) {
        let interval = 1.0 / self.rate;
        self.stripes.each(next, |stripe| {
            stripe.values.fill(0.0);
            let masses = vector[stripe.first..][..stripe.values.len()].iter().enumerate();
            for (own, &mass) in masses.filter(|(_, mass)| **mass > 1e-300) {
                let stayed = stripe.values[own] + mass * self.stays[stripe.first + own];
                stripe.spread(self.chain, stripe.first + own, mass * interval);
                stripe.values[own] = stayed;
            }
        });
    }
}
