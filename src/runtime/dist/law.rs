//! Means and probabilities of distributions.

use std::f64::consts::SQRT_2;

use statrs::function::beta::{beta_reg, ln_beta};
use statrs::function::erf::erfc;
use statrs::function::gamma::{gamma, gamma_lr, gamma_ur};

use super::Dist;
use super::log_concave::{LogConcave, Shape};

/// Below this, the probability of a range is too inexact to divide by.
const MIN_EXACT_MASS: f64 = 1e-3;

/// Beyond this `a + b`, the continued fraction for the beta distribution function is cut off before it converges.
const MAX_BETA_SUM: f64 = 1e4;

impl Dist {
    /// The expected value, which may be infinite.
    pub fn mean(&self) -> f64 {
        match *self {
            Dist::Fixed(mean) | Dist::Exponential { mean, .. } | Dist::Normal { mean, .. } => mean,
            Dist::Uniform { low, high } => low + (high - low) / 2.0,
            Dist::Triangular { low, mode, high } => (low + mode + high) / 3.0,
            Dist::Gamma { shape, scale } => shape * scale,
            Dist::Weibull { shape, scale } => scale * gamma(1.0 + 1.0 / shape),
            Dist::Lognormal { mu, sigma } => (mu + sigma * sigma / 2.0).exp(),
            Dist::Pareto { shape, scale } => shape * scale / (shape - 1.0).max(0.0),
            Dist::Geometric { p, step, last: f64::INFINITY } => step / p,
            Dist::Geometric { p, step, last } => step * (1.0 / p - last / (-last * (-p).ln_1p()).exp_m1()),
            Dist::Count(count) => count.mean(),
            Dist::Beta { a, b } => a / (a + b),
            Dist::Empirical(ref values) => values.iter().sum::<f64>() / values.len() as f64,
            Dist::Expolynomial(ref density) => density.mean(),
            Dist::Truncated(ref inner) => inner.density().mean(),
            Dist::Affine(ref affine) => affine.shift + affine.scale * affine.base.mean(),
            Dist::Mixture(ref mixture) => mixture.parts.iter().map(|(share, part)| share * part.mean()).sum(),
        }
    }

    /// Each value with its probability, unless there is a density or there are too many. A negligible tail is left out.
    pub fn atoms(&self) -> Option<Vec<(f64, f64)>> {
        const MAX_STEPS: f64 = 1e6;
        match *self {
            Dist::Fixed(value) => Some(vec![(value, 1.0)]),
            Dist::Count(count) => count.atoms(0.0, f64::INFINITY, MAX_STEPS as usize),
            Dist::Empirical(ref values) => {
                let equals = values.chunk_by(|a, b| a == b);
                Some(equals.map(|equal| (equal[0], equal.len() as f64 / values.len() as f64)).collect())
            }
            Dist::Geometric { p, step, last } => {
                let decay = (-p).ln_1p();
                let (steps, kept) = (last.min((-50.0 / decay).ceil().max(1.0)), -(last * decay).exp_m1());
                let atom = |failures: u32| (step * (failures + 1) as f64, p * (failures as f64 * decay).exp() / kept);
                (steps <= MAX_STEPS).then(|| (0..steps as u32).map(atom).collect())
            }
            Dist::Affine(ref affine) => {
                Some(affine.base.atoms()?.into_iter().map(|(x, p)| (affine.shift + affine.scale * x, p)).collect())
            }
            Dist::Mixture(ref mixture) => mixture.parts.iter().try_fold(Vec::new(), |mut atoms, (share, part)| {
                atoms.extend(part.atoms()?.into_iter().map(|(x, p)| (x, share * p)));
                Some(atoms)
            }),
            _ => None,
        }
    }

    /// The probability of a value up to and including `x`.
    pub fn cdf(&self, x: f64) -> f64 {
        self.split(x, true).0
    }

    /// The probability that [`Dist::sample_delay`] discards by conditioning normal distributions.
    pub fn mass_lost_below_zero(&self) -> f64 {
        match self {
            Dist::Normal { .. } => self.cdf(0.0),
            Dist::Mixture(mixture) => {
                mixture.parts.iter().map(|(share, part)| share * part.mass_lost_below_zero()).sum()
            }
            _ => 0.0,
        }
    }

    /// The probability of `low <= x <= high`.
    pub(super) fn mass_between(&self, low: f64, high: f64) -> f64 {
        let (from, to) = (self.split(low, false), self.split(high, true));
        if from.0 < 0.5 { to.0 - from.0 } else { from.1 - to.1 }.max(0.0)
    }

    /// The probabilities below and above `x`, each accurate however small. `x` itself counts as below if `inclusive`.
    pub fn split(&self, x: f64, inclusive: bool) -> (f64, f64) {
        const ALL_ABOVE: (f64, f64) = (0.0, 1.0);
        const ALL_BELOW: (f64, f64) = (1.0, 0.0);
        let is_below = |value: f64| value < x || (inclusive && value == x);
        let from_hazard = |hazard: f64| (-(-hazard).exp_m1(), (-hazard).exp());
        let normal = |z: f64| (erfc(-z / SQRT_2) / 2.0, erfc(z / SQRT_2) / 2.0);
        match *self {
            Dist::Fixed(value) if is_below(value) => ALL_BELOW,
            Dist::Fixed(_) => ALL_ABOVE,
            _ if x == f64::INFINITY => ALL_BELOW,
            _ if x == f64::NEG_INFINITY => ALL_ABOVE,
            Dist::Uniform { low, .. } | Dist::Triangular { low, .. } | Dist::Pareto { scale: low, .. } if x <= low => {
                ALL_ABOVE
            }
            Dist::Uniform { high, .. } | Dist::Triangular { high, .. } if x >= high => ALL_BELOW,
            Dist::Uniform { low, high } => ((x - low) / (high - low), (high - x) / (high - low)),
            Dist::Triangular { low, mode, high } if x < mode => {
                let below = (x - low).powi(2) / ((high - low) * (mode - low));
                (below, 1.0 - below)
            }
            Dist::Triangular { low, mode, high } => {
                let above = (high - x).powi(2) / ((high - low) * (high - mode));
                (1.0 - above, above)
            }
            Dist::Exponential { rate, .. } => from_hazard(rate * x.max(0.0)),
            Dist::Gamma { scale, .. } if x / scale <= 0.0 => ALL_ABOVE,
            Dist::Gamma { scale, .. } if x / scale == f64::INFINITY => ALL_BELOW,
            Dist::Gamma { shape, scale } => (gamma_lr(shape, x / scale), gamma_ur(shape, x / scale)),
            Dist::Weibull { shape, scale } => from_hazard((x.max(0.0) / scale).powf(shape)),
            Dist::Lognormal { mu, sigma } => normal((x.max(0.0).ln() - mu) / sigma),
            Dist::Normal { mean, sd } => normal((x - mean) / sd),
            Dist::Pareto { shape, scale } => from_hazard(shape * (x / scale).ln()),
            Dist::Geometric { p, step, last } => {
                let steps = if inclusive { steps_in(x, step).floor() } else { steps_in(x, step).ceil() - 1.0 };
                let (below, above) = from_hazard(-steps.clamp(0.0, last) * (-p).ln_1p());
                let (kept, cut) = from_hazard(-last * (-p).ln_1p());
                (below / kept, (above - cut) / kept)
            }
            Dist::Empirical(ref values) => {
                let (below, all) = (values.partition_point(|&value| is_below(value)) as f64, values.len() as f64);
                (below / all, (all - below) / all)
            }
            Dist::Count(count) => {
                let steps = steps_in(x, 1.0);
                count.split(if inclusive { steps.floor() } else { steps.ceil() - 1.0 })
            }
            Dist::Beta { .. } if x <= 0.0 => ALL_ABOVE,
            Dist::Beta { .. } if x >= 1.0 => ALL_BELOW,
            Dist::Beta { a, b } if a + b > MAX_BETA_SUM => LogConcave::new(Shape::Beta { a, b }, 0.0, 1.0).split(x),
            Dist::Beta { a, b } => beta_split(a, b, x),
            Dist::Expolynomial(ref density) => density.split(x),
            Dist::Truncated(ref inner) if inner.mass < MIN_EXACT_MASS => inner.density().split(x),
            Dist::Truncated(ref inner) => {
                let x = x.clamp(inner.low, inner.high);
                let (below, above) = (inner.base.mass_between(inner.low, x), inner.base.mass_between(x, inner.high));
                (below / (below + above), above / (below + above))
            }
            Dist::Affine(ref affine) => {
                let rising = affine.scale > 0.0;
                let (below, above) = affine.base.split((x - affine.shift) / affine.scale, inclusive == rising);
                if rising { (below, above) } else { (above, below) }
            }
            Dist::Mixture(ref mixture) => mixture.parts.iter().fold((0.0, 0.0), |sum, (share, part)| {
                let (below, above) = part.split(x, inclusive);
                (sum.0 + share * below, sum.1 + share * above)
            }),
        }
    }
}

/// `x / step`, but whole where only rounding keeps it from being so: 0.3 holds three steps of 0.1.
pub(super) fn steps_in(x: f64, step: f64) -> f64 {
    let steps = x / step;
    if (steps - steps.round()).abs() <= 1e-15 * steps.abs() { steps.round() } else { steps }
}

/// The tail on the far side of the mean is computed directly. `beta_reg` takes an `x` below 1e-15 for zero, where the
/// first term of the series is exact.
fn beta_split(a: f64, b: f64, x: f64) -> (f64, f64) {
    let tail =
        |a: f64, b: f64, x: f64| if x < 1e-14 { (a * x.ln() - ln_beta(a, b)).exp() / a } else { beta_reg(a, b, x) };
    if x < (a + 1.0) / (a + b + 2.0) {
        let below = tail(a, b, x);
        (below, 1.0 - below)
    } else {
        let above = tail(b, a, 1.0 - x);
        (1.0 - above, above)
    }
}
