//! The rewards of an elaborated net: formulas over measures, which are read off gauges and counters.

use super::Call;
use crate::runtime::blueprint::GoalId;
use crate::runtime::word::Run;

/// A function of the state, with its integral over time. Its position in [`Rewards::gauges`].
pub type GaugeId = usize;
/// A sum of values over firings, with their number. Its position in [`Rewards::counters`].
pub type CounterId = usize;
/// A position in [`Rewards::measures`].
pub type MeasureId = usize;

/// The rewards that were asked for, and only what they need.
#[derive(Clone, Debug, Default)]
pub struct Rewards {
    pub reported: Vec<Reward>,
    pub measures: Vec<Measure>,
    pub gauges: Vec<Gauge>,
    pub counters: Vec<Counter>,
    /// The meters whose value is not needed all the time, in ascending order.
    pub occasions: Vec<(Run, Occasion)>,
}

impl Rewards {
    /// Nothing if the meter's value is needed all the time.
    pub fn occasion(&self, meter: u32) -> Option<&Occasion> {
        let found =
            self.occasions.get(self.occasions.partition_point(|(meters, _)| meters.range().end <= meter as usize));
        found.filter(|(meters, _)| meters.start <= meter).map(|(_, occasion)| occasion)
    }
}

#[derive(Clone, Debug)]
pub enum Occasion {
    Times(Vec<f64>),
    Window(Window),
    /// Before this condition first holds.
    Until(GaugeId),
}

#[derive(Clone, Debug)]
pub struct Reward {
    pub name: String,
    pub doc: Option<String>,
    pub formula: Formula,
    /// What the curves or histograms in the formula have in common; it applies to them point by point.
    pub axis: Axis,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Axis {
    Scalar,
    /// The times of a curve, in the order written.
    Times(Vec<f64>),
    /// The ascending edges of a histogram.
    Edges(Vec<f64>),
}

#[derive(Clone, Debug)]
pub enum Formula {
    Measure(MeasureId),
    Sum(Vec<Formula>),
    Min(Vec<Formula>),
    Max(Vec<Formula>),
    /// Arithmetic of the model's on the values of other formulas.
    Apply(Call, Vec<Formula>),
}

#[derive(Clone, Debug)]
pub struct Measure {
    pub kind: MeasureKind,
    /// Its value lies between 0 and 1.
    pub probability: bool,
    pub importance: Option<GaugeId>,
    /// In the scope of each meter of its gauge, or of each observer of its counter.
    pub goal: Option<GoalId>,
}

/// Times are finite and not negative, and a window is not empty. A condition is a gauge that is 0 or 1.
#[derive(Clone, Debug, PartialEq)]
pub enum MeasureKind {
    TimeAverage {
        gauge: GaugeId,
        window: Option<Window>,
    },
    Integral {
        gauge: GaugeId,
        window: Window,
    },
    /// `times` is [`Axis::Times`] for a curve and holds one time otherwise.
    At {
        gauge: GaugeId,
        times: Vec<f64>,
    },
    Reach {
        condition: GaugeId,
        times: Vec<f64>,
    },
    IntegralUntil {
        gauge: GaugeId,
        condition: GaugeId,
    },
    Throughput {
        counter: CounterId,
        window: Option<Window>,
    },
    FiringTotal {
        counter: CounterId,
        window: Window,
    },
    FiringAverage {
        counter: CounterId,
    },
    Quantile {
        counter: CounterId,
        level: f64,
    },
    Histogram {
        counter: CounterId,
        edges: Vec<f64>,
    },
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Window {
    pub from: f64,
    pub to: f64,
}

#[derive(Clone, Debug)]
pub struct Gauge {
    /// It is the sum of these. There is just one unless it stems from a `sum` of measures.
    pub meters: Run,
}

#[derive(Clone, Debug)]
pub struct Counter {
    /// Each value is kept until it is collected, for a quantile or a histogram.
    pub keeps_samples: bool,
    /// Each firing counts one.
    pub plain: bool,
    /// The name of the first reward that reads it.
    pub reward: String,
}
