//! Densities known up to a factor, on a range whose probability may be too small for a float.
//!
//! Each is log-concave in x, ln x or ln (x / (1 - x)). That gives exact sampling by rejection from a flat top with
//! exponential tails (Devroye, "Non-Uniform Random Variate Generation", chapter VII), and a safe place to end a
//! quadrature.

use rand::RngExt;

use super::{Rng, standard_exponential};

#[derive(Clone, Debug, PartialEq)]
pub struct LogConcave {
    pub shape: Shape,
    pub low: f64,
    pub high: f64,
    hump: Hump,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Shape {
    Expolynomial { power: f64, decay: f64 },
    Weibull { shape: f64, scale: f64 },
    Lognormal { mu: f64, sigma: f64 },
    Normal { mean: f64, sd: f64 },
    Triangular { low: f64, mode: f64, high: f64 },
    Beta { a: f64, b: f64 },
}

impl LogConcave {
    pub(super) fn new(shape: Shape, low: f64, high: f64) -> Self {
        LogConcave { shape, low, high, hump: Hump::new(shape, 0.0, shape.coordinate(low), shape.coordinate(high)) }
    }

    pub(super) fn sample(&self, rng: &mut Rng) -> f64 {
        let y = self.hump.sample(rng);
        let x = match self.shape {
            Shape::Beta { .. } => (-softplus(-y)).exp(),
            shape if shape.is_logarithmic() => y.exp(),
            _ => y,
        };
        x.clamp(self.low, self.high)
    }

    /// The probabilities below and above `x`.
    pub(super) fn split(&self, x: f64) -> (f64, f64) {
        let y = self.shape.coordinate(x.clamp(self.low, self.high));
        let below = self.hump.integral(f64::NEG_INFINITY, y, |_| 1.0);
        let above = self.hump.integral(y, f64::INFINITY, |_| 1.0);
        match below + above {
            total if total > 0.0 => (below / total, above / total),
            _ if y < self.hump.mode => (0.0, 1.0),
            _ => (1.0, 0.0),
        }
    }

    pub(super) fn mean(&self) -> f64 {
        let hump = &self.hump;
        let total = |hump: &Hump| hump.integral(f64::NEG_INFINITY, f64::INFINITY, |_| 1.0);
        let mass_of = |shape: Shape, tilt: f64| {
            let tilted = Hump::new(shape, tilt, hump.ends[0], hump.ends[1]);
            (tilted.peak - hump.peak).exp() * total(&tilted) / total(hump)
        };
        let mean = match self.shape {
            Shape::Expolynomial { power, decay: 0.0 } if power >= -2.0 && self.high.is_infinite() => f64::INFINITY,
            // Times x, the density is another hump, whose mass may lie far from this one's.
            Shape::Beta { a, b } => mass_of(Shape::Beta { a: a + 1.0, b }, 0.0),
            shape if shape.is_logarithmic() => mass_of(shape, 1.0),
            _ => hump.mode + hump.integral(f64::NEG_INFINITY, f64::INFINITY, |y| y - hump.mode) / total(hump),
        };
        mean.max(self.low).min(self.high)
    }
}

impl Shape {
    /// Whether the coordinate y in which the density is log-concave is ln x, rather than x.
    fn is_logarithmic(self) -> bool {
        match self {
            Shape::Expolynomial { decay, .. } => decay >= 0.0,
            Shape::Weibull { .. } | Shape::Lognormal { .. } => true,
            Shape::Normal { .. } | Shape::Triangular { .. } | Shape::Beta { .. } => false,
        }
    }

    fn coordinate(self, x: f64) -> f64 {
        match self {
            Shape::Beta { .. } => x.ln() - (-x).ln_1p(),
            _ if self.is_logarithmic() => x.ln(),
            _ => x,
        }
    }

    fn log_density(self, y: f64) -> f64 {
        match self {
            Shape::Expolynomial { power, decay: 0.0 } => (power + 1.0) * y,
            Shape::Expolynomial { power, decay } if decay > 0.0 => (power + 1.0) * y - decay * y.exp(),
            Shape::Expolynomial { power: 0.0, decay } => -decay * y,
            Shape::Expolynomial { power, decay } => power * y.ln() - decay * y,
            Shape::Weibull { shape, scale } => shape * y - (shape * (y - scale.ln())).exp(),
            Shape::Lognormal { mu: mean, sigma: sd } | Shape::Normal { mean, sd } => -((y - mean) / sd).powi(2) / 2.0,
            Shape::Triangular { low, mode, .. } if y < mode => ((y - low) / (mode - low)).ln(),
            Shape::Triangular { mode, high, .. } if y > mode => ((high - y) / (high - mode)).ln(),
            Shape::Triangular { .. } => 0.0,
            Shape::Beta { a, b } => -a * softplus(-y) - b * softplus(y),
        }
    }

    /// Where `log_density(y) + tilt * y` is greatest.
    fn mode(self, tilt: f64) -> f64 {
        match self {
            Shape::Expolynomial { decay, .. } if decay < 0.0 => f64::INFINITY,
            Shape::Expolynomial { power, .. } if power + 1.0 + tilt <= 0.0 => f64::NEG_INFINITY,
            Shape::Expolynomial { power, decay } => ((power + 1.0 + tilt) / decay.abs()).ln(),
            Shape::Weibull { shape, scale } => scale.ln() + (tilt / shape).ln_1p() / shape,
            Shape::Beta { a, b } => ((a + tilt) / (b - tilt)).ln(),
            Shape::Lognormal { mu, sigma } => mu + tilt * sigma * sigma,
            Shape::Normal { mean: mode, .. } | Shape::Triangular { mode, .. } => mode,
        }
    }
}

/// The function `exp(log_density(y) + tilt * y - peak)` between two ends. Pairs are for the left and the right side.
#[derive(Clone, Debug, PartialEq)]
struct Hump {
    shape: Shape,
    tilt: f64,
    ends: [f64; 2],
    mode: f64,
    peak: f64,
    /// How far from the mode the logarithm has fallen by 1, or the range ends.
    widths: [f64; 2],
}

const DIRECTIONS: [f64; 2] = [-1.0, 1.0];

impl Hump {
    fn new(shape: Shape, tilt: f64, low: f64, high: f64) -> Hump {
        let mode = shape.mode(tilt).max(low).min(high);
        let peak = shape.log_density(mode) + tilt * mode;
        let mut hump = Hump { shape, tilt, ends: [low, high], mode, peak, widths: [0.0; 2] };
        hump.widths = [0, 1].map(|side| hump.width(side));
        hump
    }

    fn fall(&self, y: f64) -> f64 {
        self.peak - self.shape.log_density(y) - self.tilt * y
    }

    /// Bisects on the bits of a float, which order it, so that any scale is found in a few steps.
    fn width(&self, side: usize) -> f64 {
        let room = (self.ends[side] - self.mode).abs().min(f64::MAX);
        let (mut near, mut far) = (0, room.to_bits());
        while far - near > 1 << 48 {
            let middle = near + (far - near) / 2;
            if self.fall(self.mode + DIRECTIONS[side] * f64::from_bits(middle)) < 1.0 {
                near = middle;
            } else {
                far = middle;
            }
        }
        f64::from_bits(far)
    }

    fn sample(&self, rng: &mut Rng) -> f64 {
        // Over a third of the proposals are accepted, unless the hump is narrower than floats can resolve.
        const ATTEMPTS: usize = 200;
        for _ in 0..ATTEMPTS {
            let side = usize::from(rng.random::<f64>() * (self.widths[0] + self.widths[1]) >= self.widths[0]);
            // By concavity, the fall at more than one width is at least the distance in widths.
            let (widths, bound) = if rng.random::<f64>() * (1.0 + (-1.0f64).exp()) < 1.0 {
                (rng.random::<f64>(), 0.0)
            } else {
                let widths = 1.0 + standard_exponential(rng);
                (widths, widths)
            };
            let y = self.mode + DIRECTIONS[side] * self.widths[side] * widths;
            if (self.ends[0]..=self.ends[1]).contains(&y) && self.fall(y) - bound <= standard_exponential(rng) {
                return y;
            }
        }
        self.mode
    }

    /// The integral of the hump times `factor`, on panels that start narrow at the mode and widen.
    fn integral(&self, from: f64, to: f64, factor: impl Fn(f64) -> f64) -> f64 {
        const NEGLIGIBLE_FALL: f64 = 60.0;
        const MAX_PANELS: usize = 200;
        let (from, to) = (from.max(self.ends[0]), to.min(self.ends[1]));
        let mut sum = 0.0;
        for (direction, width) in DIRECTIONS.into_iter().zip(self.widths) {
            let mut near = self.mode;
            for panel in 0..MAX_PANELS {
                let far = near + direction * width * (1.5f64.powi(panel as i32) / 1024.0).min(0.5);
                let (a, b) = (near.min(far).max(from), near.max(far).min(to));
                if a < b {
                    sum += gauss_legendre(a, b, &|y| (-self.fall(y)).exp() * factor(y), 4);
                }
                if !(self.ends[0]..=self.ends[1]).contains(&far) || self.fall(far) > NEGLIGIBLE_FALL {
                    break;
                }
                near = far;
            }
        }
        sum
    }
}

/// The five-point rule, halving up to `depth` times where the halves disagree with the whole.
fn gauss_legendre(a: f64, b: f64, f: &impl Fn(f64) -> f64, depth: u32) -> f64 {
    let rule = |a: f64, b: f64| {
        const POINTS: [(f64, f64); 2] =
            [(0.538_469_310_105_683_1, 0.478_628_670_499_366_5), (0.906_179_845_938_664, 0.236_926_885_056_189_1)];
        let (centre, radius) = ((a + b) / 2.0, (b - a) / 2.0);
        let outer: f64 =
            POINTS.iter().map(|(x, weight)| weight * (f(centre - radius * x) + f(centre + radius * x))).sum();
        radius * (outer + 128.0 / 225.0 * f(centre))
    };
    let middle = (a + b) / 2.0;
    let halves = rule(a, middle) + rule(middle, b);
    if depth == 0 || (halves - rule(a, b)).abs() <= 1e-10 * halves.abs() {
        return halves;
    }
    gauss_legendre(a, middle, f, depth - 1) + gauss_legendre(middle, b, f, depth - 1)
}

/// ln (1 + e^y), without overflow.
fn softplus(y: f64) -> f64 {
    y.max(0.0) + (-y.abs()).exp().ln_1p()
}
