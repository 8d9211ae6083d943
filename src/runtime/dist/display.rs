//! Distributions as the language writes them.

use std::fmt::{self, Display, Formatter};

use super::log_concave::Shape;
use super::{Affine, Count, Dist, Family};

impl Display for Dist {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let mut call = |family: Family, arguments: &[f64]| f.write_str(&family.call(arguments));
        match *self {
            Dist::Fixed(value) => write!(f, "{value}"),
            Dist::Exponential { rate, mean } if mean.to_string().len() < rate.to_string().len() => {
                call(Family::ExponentialMean, &[mean])
            }
            Dist::Exponential { rate, .. } => call(Family::ExponentialRate, &[rate]),
            Dist::Uniform { low, high } => call(Family::Uniform, &[low, high]),
            Dist::Triangular { low, mode, high } => call(Family::Triangular, &[low, mode, high]),
            Dist::Gamma { shape, scale } => call(Family::Gamma, &[shape, scale]),
            Dist::Weibull { shape, scale } => call(Family::Weibull, &[shape, scale]),
            Dist::Lognormal { mu, sigma } => call(Family::Lognormal, &[mu, sigma]),
            Dist::Normal { mean, sd } => call(Family::Normal, &[mean, sd]),
            Dist::Pareto { shape, scale } => call(Family::Pareto, &[shape, scale]),
            Dist::Geometric { p, step, last: f64::INFINITY } => call(Family::Geometric, &[p, step]),
            Dist::Geometric { p, step, last } => {
                write!(f, "truncate({}, {step}, {})", Family::Geometric.call(&[p, step]), last * step)
            }
            Dist::Count(Count::Poisson { mean }) => call(Family::Poisson, &[mean]),
            Dist::Count(Count::Binomial { n, p }) => call(Family::Binomial, &[n, p]),
            Dist::Beta { a, b } => call(Family::Beta, &[a, b]),
            Dist::Empirical(ref values) => {
                const SHOWN: usize = 8;
                let shown: Vec<String> = values.iter().take(SHOWN).map(f64::to_string).collect();
                write!(f, "empirical([{}{}])", shown.join(", "), if values.len() > SHOWN { ", ..." } else { "" })
            }
            Dist::Expolynomial(ref density) => match density.shape {
                Shape::Expolynomial { power, decay } => {
                    call(Family::Expolynomial, &[power, decay, density.low, density.high])
                }
                _ => Err(fmt::Error),
            },
            Dist::Truncated(ref inner) => write!(f, "truncate({}, {}, {})", inner.base, inner.low, inner.high),
            Dist::Affine(ref affine) => match &**affine {
                Affine { base, scale, shift: 0.0 } => write!(f, "{scale} * {base}"),
                Affine { base, scale: 1.0, shift } => write!(f, "{shift} + {base}"),
                Affine { base, scale, shift } => write!(f, "{shift} + {scale} * {base}"),
            },
            Dist::Mixture(ref mixture) => {
                let arms: Vec<String> =
                    mixture.parts.iter().map(|(share, part)| format!("{share} => {part}")).collect();
                write!(f, "choose {{ {} }}", arms.join(", "))
            }
        }
    }
}
