//! What a simulation keeps so that it can be compared with one of another design on the same random numbers.

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Paired {
    pub effort: Effort,
    /// The effort was fixed in advance, so the groups depend only on the number of replications.
    pub fixed: bool,
    /// By reward, then by point. Nothing for a number whose interval is not from the jackknife.
    pub jackknives: Vec<Vec<Option<Jackknife>>>,
}

/// How much was simulated, or is to be. Zero stands for no replications of that kind.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Effort {
    pub transient: u64,
    pub long_run: u64,
    /// Of a long-run replication: the time that is left out, and the time that is measured after it.
    pub warmup: f64,
    pub length: f64,
    /// Each window starts at a random phase of the model's clock.
    pub staggered: bool,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Jackknife {
    /// One for each independent set of replications that the number rests on.
    pub sets: Vec<Groups>,
    /// How far below and above the truth may lie for other reasons than chance.
    pub margin: [f64; 2],
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Groups {
    pub long_run: bool,
    pub replications: u64,
    /// The value without each group.
    pub without: Vec<f64>,
}

impl Effort {
    /// The least effort that is no less than either.
    pub fn max(self, other: Effort) -> Effort {
        Effort {
            transient: self.transient.max(other.transient),
            long_run: self.long_run.max(other.long_run),
            warmup: self.warmup.max(other.warmup),
            length: self.length.max(other.length),
            staggered: self.staggered || other.staggered,
        }
    }
}
