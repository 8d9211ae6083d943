//! Drawing values and delays.

use rand::RngExt;
use rand_distr::{Beta, Distribution, Gamma, StandardNormal};

use super::exponential::exp;
use super::{Dist, Mixture, Rng, standard_exponential};

/// From this mass up, a truncated distribution is sampled by drawing until a value is in range.
const MASS_FOR_REJECTION: f64 = 0.1;

impl Dist {
    #[inline]
    pub fn sample(&self, rng: &mut Rng) -> f64 {
        match *self {
            Dist::Exponential { mean, .. } => standard_exponential(rng) * mean,
            Dist::Uniform { low, high } => low + (high - low) * rng.random::<f64>(),
            Dist::Fixed(value) => value,
            _ => self.sample_out_of_line(rng),
        }
    }

    /// A value that is not negative. A normal distribution is conditioned on that; any other that goes below zero fails.
    #[inline(always)]
    pub fn sample_delay(&self, rng: &mut Rng) -> Result<f64, String> {
        match *self {
            Dist::Exponential { mean, .. } => Ok(standard_exponential(rng) * mean),
            Dist::Uniform { low, high } if low >= 0.0 => Ok(low + (high - low) * rng.random::<f64>()),
            Dist::Fixed(value) if value >= 0.0 => Ok(value),
            Dist::Gamma { shape, scale } => Ok(gamma(shape, scale, rng)),
            Dist::Lognormal { mu, sigma } => Ok(lognormal(mu, sigma, rng)),
            Dist::Weibull { shape, scale } => Ok(weibull(shape, scale, rng)),
            // Lending a copy lets the caller keep its generator in registers.
            _ => {
                let mut copy = rng.clone();
                let delay = self.sample_delay_out_of_line(&mut copy);
                *rng = copy;
                delay
            }
        }
    }

    #[inline(never)]
    fn sample_out_of_line(&self, rng: &mut Rng) -> f64 {
        match *self {
            Dist::Exponential { .. } | Dist::Uniform { .. } | Dist::Fixed(_) => self.sample(rng),
            Dist::Triangular { low, mode, high } => {
                let offset = rng.random::<f64>() * (high - low);
                if offset < mode - low {
                    low + (offset * (mode - low)).sqrt()
                } else {
                    (high - ((high - low - offset) * (high - mode)).sqrt()).max(low)
                }
            }
            Dist::Gamma { shape, scale } => gamma(shape, scale, rng),
            Dist::Weibull { shape, scale } => weibull(shape, scale, rng),
            Dist::Lognormal { mu, sigma } => lognormal(mu, sigma, rng),
            Dist::Normal { mean, sd } => mean + sd * standard_normal(rng),
            Dist::Pareto { shape, scale } => scale * exp(standard_exponential(rng) / shape),
            Dist::Geometric { p, step, last } => {
                // Lacking memory, the failures modulo `last` have the truncated distribution.
                let failures = (standard_exponential(rng) / -libm::log1p(-p)).floor();
                step * (failures % last + 1.0)
            }
            Dist::Count(count) => count.sample(rng),
            Dist::Beta { a, b } => Beta::new(a, b).map_or(f64::NAN, |beta| beta.sample(rng)),
            Dist::Empirical(ref values) => values[rng.random_range(0..values.len() as u64) as usize],
            Dist::Expolynomial(ref density) => density.sample(rng),
            Dist::Truncated(ref inner) if inner.mass >= MASS_FOR_REJECTION => loop {
                let value = inner.base.sample(rng);
                if (inner.low..=inner.high).contains(&value) {
                    break value;
                }
            },
            Dist::Truncated(ref inner) => inner.density().sample(rng),
            Dist::Affine(ref affine) => affine.shift + affine.scale * affine.base.sample(rng),
            Dist::Mixture(ref mixture) => mixture.choose(rng).sample(rng),
        }
    }

    #[inline(never)]
    fn sample_delay_out_of_line(&self, rng: &mut Rng) -> Result<f64, String> {
        match *self {
            Dist::Normal { mean, sd } => Ok(normal_above_zero(mean, sd, rng)),
            Dist::Mixture(ref mixture) => mixture.choose(rng).sample_delay(rng),
            Dist::Fixed(value) => Err(format!("the delay is {value}, but a delay cannot be negative")),
            _ => match self.sample(rng) {
                delay if delay >= 0.0 => Ok(delay),
                delay => Err(format!("`{self}` gave {delay}, but a delay cannot be negative")),
            },
        }
    }
}

impl Mixture {
    fn choose(&self, rng: &mut Rng) -> &Dist {
        let mut left = rng.random::<f64>();
        for (share, part) in &self.parts {
            if left < *share {
                return part;
            }
            left -= share;
        }
        &self.parts[self.parts.len() - 1].1
    }
}

#[inline]
pub fn lognormal(mu: f64, sigma: f64, rng: &mut Rng) -> f64 {
    exp(mu + sigma * standard_normal(rng))
}

#[inline]
fn weibull(shape: f64, scale: f64, rng: &mut Rng) -> f64 {
    let draw = standard_exponential(rng);
    scale * if shape == 2.0 { draw.sqrt() } else { exp(libm::log(draw) / shape) }
}

/// An Erlang distribution of a few stages is drawn as their sum.
#[inline]
pub fn gamma(shape: f64, scale: f64, rng: &mut Rng) -> f64 {
    const FEW_STAGES: f64 = 6.0;
    if shape <= FEW_STAGES && shape as u32 as f64 == shape {
        return scale * (1..shape as u32).fold(standard_exponential(rng), |sum, _| sum + standard_exponential(rng));
    }
    Gamma::new(shape, scale).map_or(f64::NAN, |gamma| gamma.sample(rng))
}

#[inline(always)]
fn standard_normal(rng: &mut Rng) -> f64 {
    StandardNormal.sample(rng)
}

/// In the tail, this is the rejection method of Robert, "Simulation of truncated normal variables".
fn normal_above_zero(mean: f64, sd: f64, rng: &mut Rng) -> f64 {
    if mean >= 0.0 {
        loop {
            let value = mean + sd * standard_normal(rng);
            if value >= 0.0 {
                return value;
            }
        }
    }
    let edge = -mean / sd;
    let lead = 2.0 / (edge + libm::hypot(edge, 2.0));
    loop {
        let excess = standard_exponential(rng) / (edge + lead);
        if (excess - lead).powi(2) <= 2.0 * standard_exponential(rng) {
            return sd * excess;
        }
    }
}
