//! The blueprint of a reward.

use super::Routine;
use super::{Footprint, GoalId, Indices, Operand, SiteId};
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Formula {
    Measure(Box<Measure>),
    /// The reward that is this item of an instance.
    Reward(Operand, usize),
    /// Each tuple repeats the indices of the enclosing scope.
    Combine(Combination, Indices, Box<Formula>, SiteId),
    If(Operand, Box<Formula>, Box<Formula>),
    /// The routine reads the values of the formulas as its inputs.
    Apply(Routine, Vec<Formula>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Combination {
    Sum,
    Min,
    Max,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Measure {
    pub site: SiteId,
    pub kind: MeasureKind,
    pub probability: bool,
    pub importance: Option<Observed>,
    /// That what it observes be other than zero.
    pub goal: Option<GoalId>,
}

/// A window is its two ends. Times and edges are lists; `curve` tells a list of one time from a single time.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum MeasureKind {
    TimeAverage(Observed, Option<[Operand; 2]>),
    Integral(Observed, [Operand; 2]),
    At { value: Observed, times: Operand, curve: bool },
    Reach { condition: Observed, times: Operand, curve: bool },
    IntegralUntil(Observed, Observed),
    Throughput(Firings, Option<[Operand; 2]>),
    FiringTotal(Firings, [Operand; 2]),
    FiringAverage(Firings),
    Quantile(Firings, Operand),
    Histogram(Firings, Operand),
}

/// A real function of the state.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Observed {
    pub value: Routine,
    pub reads: Vec<Footprint>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Firings {
    /// A list of transitions.
    pub transitions: Operand,
    /// Nothing stands for one.
    pub value: Option<Routine>,
    pub when: Option<Routine>,
}
