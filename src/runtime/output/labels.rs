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
    pub(crate) fn len(&self) -> usize {
        match self {
            Outcome::Scalar(_) => 1,
            Outcome::Curve(points) => points.len(),
            Outcome::Histogram(bins) => bins.len(),
        }
    }

    pub(crate) fn at(&self, point: usize) -> Estimate {
        match self {
            Outcome::Scalar(estimate) => *estimate,
            Outcome::Curve(points) => points[point].1,
            Outcome::Histogram(bins) => bins[point].1,
        }
    }

    pub(crate) fn estimates(&self) -> Vec<Estimate> {
        (0..self.len()).map(|point| self.at(point)).collect()
    }
}
