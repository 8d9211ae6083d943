//! How a study evaluates its designs.

use crate::runtime::estimate;
use crate::solve;

/// Tells whether the user has asked for the results so far.
pub type Stop<'a> = &'a (dyn Fn() -> bool + Sync);

#[derive(Clone, Debug)]
pub enum Method {
    Simulate(estimate::Options),
    Solve(solve::Options),
}

impl Method {
    pub fn name(&self) -> &'static str {
        if matches!(self, Method::Simulate(_)) { "simulation" } else { "numerical" }
    }

    pub fn asked(&self) -> Option<estimate::Options> {
        if let Method::Simulate(options) = self { Some(options.clone()) } else { None }
    }

    pub fn seed(&self) -> Option<u64> {
        if let Method::Simulate(options) = self { Some(options.seed) } else { None }
    }

    pub fn with_threads(&self, threads: usize) -> Method {
        match self {
            Method::Simulate(options) => {
                Method::Simulate(estimate::Options { threads: Some(threads), ..options.clone() })
            }
            Method::Solve(options) => Method::Solve(solve::Options { threads: Some(threads), ..options.clone() }),
        }
    }
}
