//! The upper tails of distributions.

use std::f64::consts::{LN_2, SQRT_2};

use rand::RngExt;
use statrs::function::erf::erfc_inv;

use super::{Dist, Rng, standard_exponential};

/// A branch of a mixture is thin if its probability is below this.
const THIN: f64 = 2e-3;
/// The draws that are tried for a delay that outlasts an age, before its distribution function is inverted.
const ATTEMPTS: usize = 16;

impl Dist {
    /// Whether a value is large more likely at once than by many small steps: its tail is subexponential.
    pub fn has_heavy_tail(&self) -> bool {
        self.has_part(&|part| match *part {
            Dist::Weibull { shape, .. } => shape < 1.0,
            Dist::Pareto { .. } | Dist::Lognormal { .. } => true,
            _ => false,
        })
    }

    /// Whether values that are too rare to be drawn can hold much of its variance.
    pub fn has_wild_tail(&self) -> bool {
        self.has_part(&|part| match *part {
            Dist::Weibull { shape, .. } => shape < 0.45,
            Dist::Lognormal { sigma, .. } => sigma > 1.2,
            Dist::Pareto { shape, .. } => shape < 6.0,
            _ => false,
        })
    }

    fn has_part(&self, test: &dyn Fn(&Dist) -> bool) -> bool {
        match self {
            Dist::Truncated(inner) => inner.base.split(inner.high, true).1 < 1e-3 && inner.base.has_part(test),
            Dist::Affine(affine) => affine.scale > 0.0 && affine.base.has_part(test),
            Dist::Mixture(mixture) => mixture.parts.iter().any(|(_, part)| part.has_part(test)),
            _ => test(self),
        }
    }

    pub fn has_thin_branch(&self) -> bool {
        matches!(self, Dist::Mixture(mixture)
            if mixture.parts.iter().any(|(share, part)| *share < THIN || part.has_thin_branch()))
    }

    /// The probability of a value above `x`.
    pub fn survival(&self, x: f64) -> f64 {
        self.split(x, true).1
    }

    /// Minus the logarithm of that, accurate however small.
    pub fn cumulative_hazard(&self, x: f64) -> f64 {
        match self.split(x, true) {
            (below, _) if below < 0.5 => -libm::log1p(-below),
            (_, above) => -libm::log(above),
        }
    }

    /// The inverse of [`Dist::cumulative_hazard`], where there is a formula for it.
    pub fn with_hazard(&self, hazard: f64) -> Option<f64> {
        Some(match *self {
            Dist::Weibull { shape, scale } => scale * libm::pow(hazard, 1.0 / shape),
            Dist::Pareto { shape, scale } => scale * libm::exp(hazard / shape),
            Dist::Lognormal { mu, sigma } => {
                let z = if hazard < LN_2 {
                    -erfc_inv(-2.0 * libm::expm1(-hazard))
                } else {
                    erfc_inv(2.0 * libm::exp(-hazard))
                };
                libm::exp(mu + sigma * SQRT_2 * z)
            }
            _ => return None,
        })
    }

    /// The value between two others at which the cumulative hazard has made this share of its rise between them.
    pub fn share_of_hazard(&self, share: f64, [mut low, mut high]: [f64; 2]) -> f64 {
        let wanted = (1.0 - share) * self.cumulative_hazard(low) + share * self.cumulative_hazard(high);
        if let Some(value) = self.with_hazard(wanted) {
            return value.max(low).min(high);
        }
        for _ in 0..16 {
            let middle = low.midpoint(high);
            if self.cumulative_hazard(middle) < wanted { low = middle } else { high = middle }
        }
        low.midpoint(high)
    }

    /// The least value from zero up that is exceeded with no more than this probability.
    pub fn with_survival(&self, survival: f64) -> f64 {
        // Reals that are not negative have the order of their bits.
        let (mut low, mut high) = (0, f64::MAX.to_bits());
        while high - low > 1 {
            let middle = low + (high - low) / 2;
            if self.survival(f64::from_bits(middle)) > survival { low = middle } else { high = middle }
        }
        f64::from_bits(high)
    }

    /// Whether [`Dist::survival`] describes its delays, and they have a density.
    pub fn has_hazard_rate(&self) -> bool {
        !self.has_atoms() && (matches!(self, Dist::Normal { .. }) || self.mass_lost_below_zero() < 1e-12)
    }

    /// What remains of a delay that has outlasted an age. Nothing if that is too unlikely to compute with.
    pub fn sample_remaining(&self, age: f64, rng: &mut Rng) -> Option<f64> {
        if let Dist::Weibull { .. } | Dist::Pareto { .. } | Dist::Lognormal { .. } = self {
            let delay = self.with_hazard(self.cumulative_hazard(age) + standard_exponential(rng))?;
            return Some(delay - age).filter(|&remaining| remaining > 0.0 && remaining.is_finite());
        }
        let delays = (0..ATTEMPTS).map_while(|_| self.sample_delay(rng).ok());
        delays.map(|delay| delay - age).find(|&remaining| remaining > 0.0).or_else(|| {
            let survival = self.survival(age) * (1.0 - rng.random::<f64>());
            Some(self.with_survival(survival) - age).filter(|&remaining| survival > 0.0 && remaining > 0.0)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::SeedableRng;

    #[test]
    fn what_remains_of_a_delay_has_its_law_given_the_age() {
        let dists = [
            Dist::Pareto { shape: 4.0, scale: 1.0 },
            Dist::Weibull { shape: 0.5, scale: 1.0 },
            Dist::Lognormal { mu: 0.0, sigma: 0.5 },
            Dist::Gamma { shape: 2.5, scale: 1.0 },
        ];
        let mut rng = Rng::seed_from_u64(1);
        for (dist, age) in dists.iter().flat_map(|dist| [(dist, 0.3), (dist, 60.0)]) {
            let median = dist.with_survival(dist.survival(age) / 2.0) - age;
            let longer = (0..2000).filter(|_| dist.sample_remaining(age, &mut rng).unwrap() > median).count();
            assert!((900..1100).contains(&longer), "{dist} at {age}: {longer}");
        }
    }
}
