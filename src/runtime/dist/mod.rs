//! Probability distributions of delays and draws.

mod combine;
mod count;
mod display;
mod exponential;
mod family;
mod law;
mod log_concave;
mod sample;
mod tail;
#[cfg(test)]
mod tests;

use std::sync::Arc;

pub use combine::{Affine, Mixture, Truncated};
pub use count::Count;
pub use exponential::standard_exponential;
pub use family::Family;
pub use log_concave::LogConcave;
pub use sample::{gamma, lognormal};

/// The generator of every random stream. Its output is the same in every release of its crate.
pub type Rng = rand_xoshiro::Xoshiro256PlusPlus;

/// A distribution whose parameters have been checked. One without spread is always [`Dist::Fixed`].
#[derive(Clone, Debug, PartialEq)]
pub enum Dist {
    Fixed(f64),
    /// The rate may be zero, and then the mean is infinite.
    Exponential {
        rate: f64,
        mean: f64,
    },
    Uniform {
        low: f64,
        high: f64,
    },
    Triangular {
        low: f64,
        mode: f64,
        high: f64,
    },
    /// Erlang distributions too.
    Gamma {
        shape: f64,
        scale: f64,
    },
    Weibull {
        shape: f64,
        scale: f64,
    },
    Lognormal {
        mu: f64,
        sigma: f64,
    },
    Normal {
        mean: f64,
        sd: f64,
    },
    Pareto {
        shape: f64,
        scale: f64,
    },
    /// From 1 to `last` steps; `last` is infinite unless the distribution was truncated.
    Geometric {
        p: f64,
        step: f64,
        last: f64,
    },
    Count(Count),
    Beta {
        a: f64,
        b: f64,
    },
    /// The values, ascending.
    Empirical(Arc<[f64]>),
    Expolynomial(Arc<LogConcave>),
    Truncated(Arc<Truncated>),
    Affine(Arc<Affine>),
    Mixture(Arc<Mixture>),
}

impl Dist {
    #[inline]
    pub fn fixed(value: f64) -> Dist {
        Dist::Fixed(value)
    }

    /// Resamples the values, each with the same probability.
    pub fn empirical(values: &[f64]) -> Result<Dist, String> {
        if let Some(value) = values.iter().find(|value| !value.is_finite()) {
            return Err(format!("the values of `empirical` must be finite, but one is {value}"));
        }
        let mut values = values.to_vec();
        values.sort_by(f64::total_cmp);
        match values[..] {
            [] => Err("`empirical` needs at least one value".into()),
            [first, .., last] if first != last => Ok(Dist::Empirical(values.into())),
            [only, ..] => Ok(Dist::Fixed(only)),
        }
    }

    /// The rate of `exponential(...)` itself: not of one that was shifted, scaled, truncated or mixed.
    #[inline]
    pub fn exponential_rate(&self) -> Option<f64> {
        match *self {
            Dist::Exponential { rate, .. } => Some(rate),
            _ => None,
        }
    }

    #[inline]
    pub fn fixed_value(&self) -> Option<f64> {
        match *self {
            Dist::Fixed(value) => Some(value),
            _ => None,
        }
    }

    /// Whether some single value has positive probability, so that delays can tie.
    pub fn has_atoms(&self) -> bool {
        match self {
            Dist::Fixed(_) | Dist::Geometric { .. } | Dist::Count(_) | Dist::Empirical(_) => true,
            Dist::Affine(affine) => affine.base.has_atoms(),
            Dist::Mixture(mixture) => mixture.parts.iter().any(|(_, part)| part.has_atoms()),
            _ => false,
        }
    }
}
