//! The named distributions, and the checks on their parameters.

use std::sync::Arc;

use super::log_concave::{LogConcave, Shape};
use super::{Count, Dist};

/// A distribution with numeric parameters, one for each way of writing it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub enum Family {
    /// `(rate)`
    ExponentialRate,
    /// `(mean)`
    ExponentialMean,
    /// `(low, high)`
    Uniform,
    /// `(low, mode, high)`
    Triangular,
    /// `(stages, mean)`
    Erlang,
    /// `(shape, scale)`
    Gamma,
    /// `(shape, scale)`
    Weibull,
    /// `(mean, sd)`
    LognormalMoments,
    /// `(mu, sigma)`
    Lognormal,
    /// `(mean, sd)`
    Normal,
    /// `(shape, scale)`
    Pareto,
    /// `(p, step)`
    Geometric,
    /// `(power, decay, low, high)`
    Expolynomial,
    /// `(mean)`
    Poisson,
    /// `(n, p)`
    Binomial,
    /// `(a, b)`
    Beta,
}

impl Family {
    /// In the order declared, so that a number can stand for a family.
    pub const ALL: [Family; 16] = {
        use Family::*;
        [
            ExponentialRate,
            ExponentialMean,
            Uniform,
            Triangular,
            Erlang,
            Gamma,
            Weibull,
            LognormalMoments,
            Lognormal,
            Normal,
            Pareto,
            Geometric,
            Expolynomial,
            Poisson,
            Binomial,
            Beta,
        ]
    };

    /// The distribution with as many of these parameters as the family takes.
    #[inline(always)]
    pub fn with(self, arguments: [f64; 4]) -> Result<Dist, String> {
        Dist::new(self, &arguments[..self.signature().1.len()])
    }

    #[inline(always)]
    fn signature(self) -> (&'static str, &'static [&'static str]) {
        match self {
            Family::ExponentialRate => ("exponential", &["rate"]),
            Family::ExponentialMean => ("exponential", &["mean"]),
            Family::Uniform => ("uniform", &["low", "high"]),
            Family::Triangular => ("triangular", &["low", "mode", "high"]),
            Family::Erlang => ("erlang", &["stages", "mean"]),
            Family::Gamma => ("gamma", &["shape", "scale"]),
            Family::Weibull => ("weibull", &["shape", "scale"]),
            Family::LognormalMoments => ("lognormal", &["mean", "sd"]),
            Family::Lognormal => ("lognormal", &["mu", "sigma"]),
            Family::Normal => ("normal", &["mean", "sd"]),
            Family::Pareto => ("pareto", &["shape", "scale"]),
            Family::Geometric => ("geometric", &["p", "step"]),
            Family::Poisson => ("poisson", &["mean"]),
            Family::Binomial => ("binomial", &["n", "p"]),
            Family::Beta => ("beta", &["a", "b"]),
            Family::Expolynomial => ("expolynomial", &["power", "decay", "low", "high"]),
        }
    }

    /// The call as the language writes it.
    pub(super) fn call(self, arguments: &[f64]) -> String {
        let (name, parameters) = self.signature();
        let positional = matches!(self, Family::Uniform | Family::Triangular);
        let arguments: Vec<String> = (parameters.iter().zip(arguments))
            .map(|(parameter, value)| if positional { format!("{value}") } else { format!("{parameter}: {value}") })
            .collect();
        format!("{name}({})", arguments.join(", "))
    }

    #[cold]
    fn refuse(self, arguments: &[f64]) -> String {
        let need = match self {
            Family::ExponentialRate => "the rate must be finite and not negative",
            Family::ExponentialMean => "the mean must be positive",
            Family::Uniform => "the ends must be finite, with low <= high",
            Family::Triangular => "the arguments must be finite, with low <= mode <= high",
            Family::Erlang => "the stages must be a whole number from 1 up, and the mean positive",
            Family::Gamma | Family::Weibull | Family::Pareto => "the shape and the scale must be positive and finite",
            Family::LognormalMoments => "the mean must be positive, and sd not negative",
            Family::Lognormal => "the arguments must be finite, and sigma not negative",
            Family::Normal => "the arguments must be finite, and sd not negative",
            Family::Geometric => "p must be above 0 and at most 1, and the step positive",
            Family::Poisson => "the mean must be from 0 to 1e12",
            Family::Binomial => "n must be a whole number from 0 to 1e12, and p from 0 to 1",
            Family::Beta => "a and b must be positive and finite",
            Family::Expolynomial => match *arguments {
                [_, _, low, high] if !(0.0 <= low && low < high) => "the range must have 0 <= low < high",
                [power, decay, ..] if power < 0.0 && decay < 0.0 => "the power and the decay cannot both be negative",
                _ => "the density must have a finite integral over the range",
            },
        };
        format!("`{}` is not a distribution: {need}", self.call(arguments))
    }
}

impl Dist {
    /// Checks the parameters, which come in the order that [`Family`] lists.
    #[inline(always)]
    pub fn new(family: Family, arguments: &[f64]) -> Result<Dist, String> {
        match (family, arguments) {
            (Family::ExponentialRate, &[rate]) if not_negative(rate) => {
                // `abs` turns -0 into 0, whose mean is positive.
                Ok(Dist::Exponential { rate: rate.abs(), mean: 1.0 / rate.abs() })
            }
            (Family::ExponentialMean, &[mean]) if mean >= f64::MIN_POSITIVE => {
                Ok(Dist::Exponential { rate: 1.0 / mean, mean })
            }
            (Family::Uniform, &[low, high]) if positive(high - low) => Ok(Dist::Uniform { low, high }),
            _ => less_common(family, arguments).ok_or_else(|| family.refuse(arguments)),
        }
    }
}

#[inline(always)]
fn less_common(family: Family, arguments: &[f64]) -> Option<Dist> {
    Some(match (family, arguments) {
        (Family::Uniform, &[low, high]) if high - low == 0.0 => Dist::Fixed(low),
        (Family::Triangular, &[low, mode, high]) if low <= mode && mode <= high && (high - low).is_finite() => {
            if low == high { Dist::Fixed(low) } else { Dist::Triangular { low, mode, high } }
        }
        (Family::Erlang, &[stages, mean])
            if stages >= 1.0
                && (stages as u32 as f64 == stages || stages.fract() == 0.0)
                && positive(mean / stages) =>
        {
            Dist::Gamma { shape: stages, scale: mean / stages }
        }
        (Family::Gamma, &[shape, scale]) if positive(shape) && positive(scale) => Dist::Gamma { shape, scale },
        (Family::Weibull, &[shape, scale]) if positive(shape) && positive(scale) => Dist::Weibull { shape, scale },
        (Family::Pareto, &[shape, scale]) if positive(shape) && positive(scale) => Dist::Pareto { shape, scale },
        (Family::LognormalMoments, &[mean, sd])
            if positive(mean) && sd >= 0.0 && (sd * sd / mean / mean).is_finite() =>
        {
            let variance = libm::log1p(sd * sd / mean / mean);
            if variance == 0.0 {
                Dist::Fixed(mean)
            } else {
                Dist::Lognormal { mu: libm::log(mean) - variance / 2.0, sigma: variance.sqrt() }
            }
        }
        (Family::Lognormal, &[mu, sigma]) if mu.is_finite() && not_negative(sigma) => {
            if sigma == 0.0 {
                Dist::Fixed(libm::exp(mu))
            } else {
                Dist::Lognormal { mu, sigma }
            }
        }
        (Family::Normal, &[mean, sd]) if mean.is_finite() && not_negative(sd) => {
            if sd == 0.0 {
                Dist::Fixed(mean)
            } else {
                Dist::Normal { mean, sd }
            }
        }
        (Family::Geometric, &[p, step]) if p > 0.0 && p <= 1.0 && positive(step) => {
            if p == 1.0 {
                Dist::Fixed(step)
            } else {
                Dist::Geometric { p, step, last: f64::INFINITY }
            }
        }
        (Family::Poisson, &[mean]) if (0.0..=Count::MAX).contains(&mean) => {
            if mean == 0.0 {
                Dist::Fixed(0.0)
            } else {
                Dist::Count(Count::Poisson { mean })
            }
        }
        (Family::Binomial, &[n, p])
            if (0.0..=Count::MAX).contains(&n) && n.fract() == 0.0 && (0.0..=1.0).contains(&p) =>
        {
            if n * p * (1.0 - p) == 0.0 { Dist::Fixed(n * p) } else { Dist::Count(Count::Binomial { n, p }) }
        }
        (Family::Beta, &[a, b]) if positive(a) && positive(b) && positive(a + b) => Dist::Beta { a, b },
        (Family::Expolynomial, &[power, decay, low, high]) => return expolynomial(power, decay, low, high),
        _ => return None,
    })
}

fn expolynomial(power: f64, decay: f64, low: f64, high: f64) -> Option<Dist> {
    let integrable = (low > 0.0 || power > -1.0) && (high.is_finite() || decay > 0.0 || (decay == 0.0 && power < -1.0));
    let valid = power.is_finite() && decay.is_finite() && 0.0 <= low && low < high && (power >= 0.0 || decay >= 0.0);
    (valid && integrable)
        .then(|| Dist::Expolynomial(Arc::new(LogConcave::new(Shape::Expolynomial { power, decay }, low, high))))
}

#[inline]
fn positive(x: f64) -> bool {
    x > 0.0 && x < f64::INFINITY
}

#[inline]
fn not_negative(x: f64) -> bool {
    (0.0..f64::INFINITY).contains(&x)
}
