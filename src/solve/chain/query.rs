//! What a transient solution is asked for, and what it gives.

use crate::runtime::dist::Rng;
use rand::{RngExt, SeedableRng};

#[derive(Clone, Copy, Debug)]
pub struct Query {
    /// The function of the state whose expectation is wanted.
    pub column: usize,
    pub span: Span,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Span {
    At(f64),
    /// The integral from one time to another.
    Over(f64, f64),
}

impl Span {
    pub fn end(self) -> f64 {
        match self {
            Span::At(end) | Span::Over(_, end) => end,
        }
    }
}

/// What a measure gains in each state.
#[derive(Clone, Debug, Default)]
pub struct Yield {
    pub per_time: Vec<f64>,
    /// When the clock runs out. May be empty.
    pub per_expiry: Vec<f64>,
    pub(super) largest: f64,
}

impl Yield {
    pub fn new(per_time: Vec<f64>, per_expiry: Vec<f64>) -> Self {
        let largest = per_time.iter().chain(&per_expiry).fold(0.0, |largest, value| value.abs().max(largest));
        Yield { per_time, per_expiry, largest }
    }

    /// Values without any pattern, in whose expectation every change of the distribution shows.
    pub(super) fn scrambled(states: usize) -> Self {
        let mut generator = Rng::seed_from_u64(0);
        Yield::new((0..states).map(|_| generator.random()).collect(), Vec::new())
    }

    pub(super) fn of(&self, state: usize) -> [f64; 2] {
        [self.per_time[state], self.per_expiry.get(state).copied().unwrap_or(0.0)]
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Aim {
    /// The columns are the indicators of absorbing states.
    pub only_rises: bool,
    /// With clocks, the relative error that will do if the task's tolerance is costly.
    pub sufficient: f64,
    /// The values are to be integrated, so their errors count relative to their average.
    pub is_integrand: bool,
    /// Proxels take over where the transform gives up.
    pub has_fallback: bool,
}
