//! A name for each number of a reward, such as `up@10` for a curve and `wait@0..5` for a histogram.

use super::{Estimate, Outcome, RewardResult, significant};

pub fn label(name: &str, position: &[f64]) -> String {
    format!("{name}@{}", position.iter().map(|&x| significant(x, 12)).collect::<Vec<_>>().join(".."))
}

impl RewardResult {
    pub(crate) fn labels(&self) -> Vec<String> {
        match &self.outcome {
            Outcome::Scalar(_) => vec![self.name.clone()],
            Outcome::Curve(points) => points.iter().map(|&(at, _)| label(&self.name, &[at])).collect(),
            Outcome::Histogram(bins) => bins.iter().map(|(bin, _)| label(&self.name, bin)).collect(),
        }
    }
}

impl Outcome {
    pub(crate) fn estimates(&self) -> Vec<Estimate> {
        match self {
            Outcome::Scalar(estimate) => vec![*estimate],
            Outcome::Curve(points) => points.iter().map(|&(_, estimate)| estimate).collect(),
            Outcome::Histogram(bins) => bins.iter().map(|&(_, estimate)| estimate).collect(),
        }
    }
}
