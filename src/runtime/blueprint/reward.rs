//! The blueprint of a reward.

use super::Routine;
use super::{Footprint, GoalId, Indices, Operand, SiteId};
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Formula {
    Measure(Box<Measure>),
    /// The reward that is this item of an instance.
    Reward(Operand, usize),
    /// A member of an array of rewards, as the word that its family holds for it.
    Member(Operand),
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
    pub range: Range,
    pub importance: Option<Observed>,
    /// That what it observes be other than zero.
    pub goal: Option<GoalId>,
}

/// A window is its two ends. Times and edges are lists; `curve` tells a list of one time from a single time.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum MeasureKind {
    TimeAverage(Observed, Option<[Operand; 2]>),
    Integral(Observed, [Operand; 2]),
    At {
        value: Observed,
        times: Operand,
        curve: bool,
    },
    Reach {
        condition: Observed,
        times: Operand,
        curve: bool,
    },
    IntegralUntil(Observed, Observed),
    /// `decided` holds where `goal` or `broken` does, and `broken` where the condition of `while` does not.
    ReachWhile {
        goal: Observed,
        decided: Observed,
        broken: Option<Observed>,
        from: Operand,
        times: Option<Operand>,
        curve: bool,
    },
    Throughput(Vec<Firings>, Option<[Operand; 2]>),
    FiringTotal(Vec<Firings>, [Operand; 2]),
    FiringTotalUntil(Vec<Firings>, Observed),
    FiringAverage(Vec<Firings>),
    Quantile(Vec<Firings>, Operand),
    Histogram(Vec<Firings>, Operand),
    Summary(Statistic, Series, Period),
    OverPaths(Statistic, Formula),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Statistic {
    Mean,
    Peak,
    Quantile(Operand),
    Histogram(Operand),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Series {
    State(Observed),
    Firings(Vec<Firings>),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Period {
    LongRun,
    At(Operand),
    Window([Operand; 2]),
    Until(Observed),
}

/// The least and the greatest value that something can have by its form, where there is such a bound.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Range(pub Option<f64>, pub Option<f64>);

impl Range {
    pub fn ends(self) -> [f64; 2] {
        [self.0.unwrap_or(f64::NEG_INFINITY), self.1.unwrap_or(f64::INFINITY)]
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Invariant {
    pub site: SiteId,
    /// The condition as written, on one line.
    pub text: String,
    /// One where it does not hold, and otherwise zero.
    pub violation: Observed,
}

/// A real function of the state.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Observed {
    pub value: Routine,
    /// If it moves with the levels, its coefficients of the powers of time, from the first up.
    pub slopes: Vec<Routine>,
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
