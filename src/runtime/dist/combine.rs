//! Distributions made from others: shifted, scaled, mixed and truncated.

use std::sync::{Arc, OnceLock};

use super::Dist;
use super::law::steps_in;
use super::log_concave::{LogConcave, Shape};

/// `shift + scale * base`. The scale is not zero.
#[derive(Clone, Debug, PartialEq)]
pub struct Affine {
    pub base: Dist,
    pub scale: f64,
    pub shift: f64,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Mixture {
    /// Positive probabilities that add up to 1, each with its distribution.
    pub parts: Vec<(f64, Dist)>,
}

/// A named continuous distribution, conditioned on a range within its support.
#[derive(Clone, Debug)]
pub struct Truncated {
    pub base: Dist,
    pub low: f64,
    pub high: f64,
    /// The probability of the range under `base`. It may have underflowed to zero.
    pub mass: f64,
    shape: Shape,
    /// Built on demand: most truncations keep enough mass to be sampled without it.
    density: OnceLock<LogConcave>,
}

impl Truncated {
    pub(super) fn density(&self) -> &LogConcave {
        self.density.get_or_init(|| LogConcave::new(self.shape, self.low, self.high))
    }
}

impl PartialEq for Truncated {
    fn eq(&self, other: &Self) -> bool {
        (&self.base, self.low, self.high) == (&other.base, other.low, other.high)
    }
}

/// Mixtures of mixtures can double in size with each line of a model.
const MAX_LEAVES: usize = 100_000;

impl Dist {
    /// Takes each distribution with a probability in proportion to its weight.
    pub fn mixture(mut parts: Vec<(f64, Dist)>) -> Result<Dist, String> {
        if let Some((weight, _)) = parts.iter().find(|(weight, _)| !(0.0..f64::INFINITY).contains(weight)) {
            return Err(format!("a weight of `choose` must be finite and not negative, but one is {weight}"));
        }
        parts.retain(|(weight, _)| *weight > 0.0);
        let total: f64 = parts.iter().map(|(weight, _)| weight).sum();
        match &parts[..] {
            _ if parts.iter().map(|(_, part)| part.leaves()).sum::<usize>() > MAX_LEAVES => {
                return Err(format!("written out, this mixture has more than {MAX_LEAVES} parts"));
            }
            [] => return Err("every weight of `choose` is zero".into()),
            _ if total.is_infinite() => return Err("the weights of `choose` are too large to add up".into()),
            [(_, only @ Dist::Fixed(_)), rest @ ..] if rest.iter().all(|(_, part)| part == only) => {
                return Ok(only.clone());
            }
            _ => {}
        }
        parts.iter_mut().for_each(|(weight, _)| *weight /= total);
        Ok(Dist::Mixture(Arc::new(Mixture { parts })))
    }

    fn leaves(&self) -> usize {
        match self {
            Dist::Mixture(mixture) => mixture.parts.iter().map(|(_, part)| part.leaves()).sum(),
            Dist::Truncated(inner) => inner.base.leaves(),
            Dist::Affine(inner) => inner.base.leaves(),
            _ => 1,
        }
    }

    pub fn shift(&self, by: f64) -> Result<Dist, String> {
        if !by.is_finite() {
            return Err(format!("a distribution can only be shifted by a finite number, not by {by}"));
        }
        Ok(self.affine(1.0, by))
    }

    pub fn scale(&self, by: f64) -> Result<Dist, String> {
        if !by.is_finite() {
            return Err(format!("a distribution can only be scaled by a finite number, not by {by}"));
        }
        Ok(self.affine(by, 0.0))
    }

    fn affine(&self, scale: f64, shift: f64) -> Dist {
        let map = |x: f64| shift + scale * x;
        match self {
            _ if scale == 0.0 => Dist::Fixed(shift),
            &Dist::Fixed(value) => Dist::Fixed(map(value)),
            &Dist::Normal { mean, sd } => Dist::Normal { mean: map(mean), sd: sd * scale.abs() },
            &Dist::Uniform { low, high } if map(low) < map(high) => Dist::Uniform { low: map(low), high: map(high) },
            Dist::Mixture(mixture) => {
                let parts = mixture.parts.iter().map(|(weight, part)| (*weight, part.affine(scale, shift))).collect();
                Dist::Mixture(Arc::new(Mixture { parts }))
            }
            Dist::Affine(inner) => inner.base.affine(scale * inner.scale, map(inner.shift)),
            _ => Dist::Affine(Arc::new(Affine { base: self.clone(), scale, shift })),
        }
    }

    /// Conditions on `low <= x <= high`.
    pub fn truncate(&self, low: f64, high: f64) -> Result<Dist, String> {
        if low > high || low.is_nan() || high.is_nan() {
            return Err(format!("the range of `truncate` must have low <= high, but it is {low} to {high}"));
        }
        self.conditioned(low, high).ok_or_else(|| {
            let fault = if self.mass_between(low, high) > 0.0 { "too many values" } else { "no probability" };
            format!("`{self}` cannot be truncated: it has {fault} between {low} and {high}")
        })
    }

    fn conditioned(&self, low: f64, high: f64) -> Option<Dist> {
        let (shape, least, most) = match *self {
            Dist::Fixed(value) => return (low..=high).contains(&value).then(|| self.clone()),
            Dist::Uniform { low: least, high: most } => {
                let (low, high) = (low.max(least), high.min(most));
                return (low < high).then_some(Dist::Uniform { low, high });
            }
            Dist::Geometric { p, step, last } => {
                // Lacking memory, the distribution starts afresh after the steps that are cut off.
                let skipped = (steps_in(low, step).ceil() - 1.0).max(0.0);
                let last = steps_in(high, step).floor().min(last) - skipped;
                let rest = if last == 1.0 { Dist::Fixed(step) } else { Dist::Geometric { p, step, last } };
                return (last >= 1.0).then(|| rest.affine(1.0, skipped * step));
            }
            Dist::Count(count) => {
                let atoms = count.atoms(steps_in(low, 1.0), steps_in(high, 1.0), MAX_LEAVES)?;
                return Dist::mixture(atoms.into_iter().map(|(value, share)| (share, Dist::Fixed(value))).collect())
                    .ok();
            }
            Dist::Empirical(ref values) => {
                let kept = &values[values.partition_point(|&x| x < low)..values.partition_point(|&x| x <= high)];
                return Dist::empirical(kept).ok();
            }
            Dist::Expolynomial(ref density) => {
                let (low, high) = (low.max(density.low), high.min(density.high));
                return (low < high).then(|| Dist::Expolynomial(Arc::new(LogConcave::new(density.shape, low, high))));
            }
            Dist::Truncated(ref inner) => return inner.base.conditioned(low.max(inner.low), high.min(inner.high)),
            Dist::Affine(ref affine) => {
                let Affine { base, scale, shift } = &**affine;
                if let Dist::Empirical(values) = base {
                    let values: Vec<f64> = values.iter().map(|x| shift + scale * x).collect();
                    return Dist::empirical(&values).ok()?.conditioned(low, high);
                }
                let (a, b) = ((low - shift) / scale, (high - shift) / scale);
                return Some(base.conditioned(a.min(b), a.max(b))?.affine(*scale, *shift));
            }
            Dist::Mixture(ref mixture) => {
                let parts = mixture.parts.iter().filter_map(|(weight, part)| {
                    Some((weight * part.mass_between(low, high), part.conditioned(low, high)?))
                });
                return Dist::mixture(parts.collect()).ok();
            }
            Dist::Exponential { rate: 0.0, .. } => return (high == f64::INFINITY).then_some(Dist::Fixed(high)),
            Dist::Exponential { rate, .. } => (Shape::Expolynomial { power: 0.0, decay: rate }, 0.0, f64::INFINITY),
            Dist::Triangular { low, mode, high } => (Shape::Triangular { low, mode, high }, low, high),
            Dist::Gamma { shape, scale } => {
                (Shape::Expolynomial { power: shape - 1.0, decay: 1.0 / scale }, 0.0, f64::INFINITY)
            }
            Dist::Weibull { shape, scale } => (Shape::Weibull { shape, scale }, 0.0, f64::INFINITY),
            Dist::Lognormal { mu, sigma } => (Shape::Lognormal { mu, sigma }, 0.0, f64::INFINITY),
            Dist::Normal { mean, sd } => (Shape::Normal { mean, sd }, f64::NEG_INFINITY, f64::INFINITY),
            Dist::Beta { a, b } => (Shape::Beta { a, b }, 0.0, 1.0),
            Dist::Pareto { shape, scale } => {
                (Shape::Expolynomial { power: -shape - 1.0, decay: 0.0 }, scale, f64::INFINITY)
            }
        };
        let (low, high) = (low.max(least), high.min(most));
        (low < high).then(|| {
            let mass = self.mass_between(low, high);
            Dist::Truncated(Arc::new(Truncated {
                base: self.clone(),
                low,
                high,
                mass,
                shape,
                density: OnceLock::new(),
            }))
        })
    }
}
