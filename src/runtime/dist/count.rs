//! The Poisson and binomial distributions.

use rand_distr::{Binomial, Distribution, Poisson};
use statrs::function::gamma::ln_gamma;

use super::Rng;

/// Values that are this much less likely than the likeliest one in a range are left out.
const NEGLIGIBLE: f64 = 1e-22;

/// A distribution on the whole numbers from 0 that has more than one value.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Count {
    Poisson { mean: f64 },
    Binomial { n: f64, p: f64 },
}

impl Count {
    /// The greatest mean or number of trials. Sums over the likely values take too long beyond it.
    pub(super) const MAX: f64 = 1e12;

    pub(super) fn mean(self) -> f64 {
        match self {
            Count::Poisson { mean } => mean,
            Count::Binomial { n, p } => n * p,
        }
    }

    pub(super) fn sample(self, rng: &mut Rng) -> f64 {
        match self {
            Count::Poisson { mean } => Poisson::new(mean).map_or(f64::NAN, |poisson| poisson.sample(rng)),
            Count::Binomial { n, p } => Binomial::new(n as u64, p).map_or(f64::NAN, |it| it.sample(rng) as f64),
        }
    }

    /// The values from `low` to `high` in ascending order, with their probabilities given that range.
    pub(super) fn atoms(self, low: f64, high: f64, most: usize) -> Option<Vec<(f64, f64)>> {
        let mut atoms: Vec<_> = self.likely_values(low, high).take(most + 1).collect();
        let total: f64 = atoms.iter().map(|atom| atom.1).sum();
        atoms.iter_mut().for_each(|atom| atom.1 /= total);
        atoms.sort_by(|a, b| a.0.total_cmp(&b.0));
        (atoms.len() <= most).then_some(atoms)
    }

    /// The probabilities of the values up to `last` and of those beyond.
    pub(super) fn split(self, last: f64) -> (f64, f64) {
        let mass = |low: f64, high: f64| {
            let mut values = self.likely_values(low, high).peekable();
            let scale = values.peek().map_or(0.0, |&(likeliest, _)| self.log_probability(likeliest).exp());
            scale * values.map(|value| value.1).sum::<f64>()
        };
        let (below, above) = (mass(0.0, last), mass(last + 1.0, f64::INFINITY));
        (below / (below + above), above / (below + above))
    }

    /// The likeliest value in a range and then the others, each with its probability relative to the first.
    fn likely_values(self, low: f64, high: f64) -> impl Iterator<Item = (f64, f64)> {
        let (mode, most) = match self {
            Count::Poisson { mean } => (mean.floor(), 2.0 * Self::MAX),
            Count::Binomial { n, p } => (((n + 1.0) * p).floor(), n),
        };
        let (low, high) = (low.ceil().max(0.0), high.floor().min(most));
        let start = (low <= high).then(|| (mode.clamp(low, high), 1.0));
        let matters = move |&(k, weight): &(f64, f64)| (low..=high).contains(&k) && weight > NEGLIGIBLE;
        let up = std::iter::successors(start, move |&(k, weight)| Some((k + 1.0, weight * self.ratio(k))));
        let down = std::iter::successors(start, move |&(k, weight)| Some((k - 1.0, weight / self.ratio(k - 1.0))));
        up.take_while(matters).chain(down.skip(1).take_while(matters))
    }

    /// The probability of `k + 1` over that of `k`.
    fn ratio(self, k: f64) -> f64 {
        match self {
            Count::Poisson { mean } => mean / (k + 1.0),
            Count::Binomial { n, p } => (n - k) / (k + 1.0) * p / (1.0 - p),
        }
    }

    fn log_probability(self, k: f64) -> f64 {
        let rest = match self {
            Count::Poisson { mean } => k * mean.ln() - mean,
            Count::Binomial { n, p } => ln_gamma(n + 1.0) - ln_gamma(n - k + 1.0) + k * p.ln() + (n - k) * (-p).ln_1p(),
        };
        rest - ln_gamma(k + 1.0)
    }
}
