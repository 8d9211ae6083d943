//! Probability distributions of delays and draws.

/// A distribution with numeric parameters, one for each way of writing it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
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
}
