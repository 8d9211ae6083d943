//! The rewards of an elaborated net: formulas over measures, which are read off gauges and counters.

use super::{Call, Fault, Origin};
use crate::runtime::blueprint::GoalId;
use crate::runtime::word::Run;
use std::ops::Range;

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
    /// The meters that the kernel must hear of when they leave their bands, in ascending order. They are read only in
    /// states in which time passes.
    pub alerts: Vec<(u32, Alert)>,
    pub invariants: Vec<Invariant>,
}

impl Rewards {
    /// Nothing if the meter's value is needed all the time.
    pub fn occasion(&self, meter: u32) -> Option<&Occasion> {
        let found =
            self.occasions.get(self.occasions.partition_point(|(meters, _)| meters.range().end <= meter as usize));
        found.filter(|(meters, _)| meters.start <= meter).map(|(_, occasion)| occasion)
    }

    pub fn alert(&self, meter: u32) -> Option<Alert> {
        self.alerts.binary_search_by_key(&meter, |alert| alert.0).ok().map(|position| self.alerts[position].1)
    }

    /// The counter among whose samples the changes of a gauge are kept.
    pub fn log(&self, gauge: GaugeId) -> Option<CounterId> {
        if let Some(Alert::Log(counter)) = self.alert(self.gauges[gauge].meters.start) { Some(counter) } else { None }
    }

    /// Whether a fault arose in an expression that a formula needs.
    pub fn is_hit(&self, formula: &Formula, fault: &Fault) -> bool {
        match formula {
            Formula::Measure(id) => {
                let Measure { meters, counters, .. } = &self.measures[*id];
                fault.0.measure == Some(*id)
                    || fault.0.meters.iter().any(|meter| meters.contains(meter))
                    || fault.0.counters.iter().any(|counter| counters.contains(counter))
            }
            Formula::Sum(terms) | Formula::Min(terms) | Formula::Max(terms) | Formula::Apply(_, terms) => {
                terms.iter().any(|term| self.is_hit(term, fault))
            }
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Alert {
    /// Each new value, and then its time, joins the samples of this counter.
    Log(CounterId),
    /// A position in [`Rewards::invariants`].
    Invariant(usize),
}

/// An invariant of one instance.
#[derive(Clone, Copy, Debug)]
pub struct Invariant {
    pub instance: u32,
    /// Its position in the instance's page.
    pub position: usize,
    /// It is one where the invariant does not hold.
    pub gauge: GaugeId,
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
    pub origin: Origin,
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

#[derive(Clone, Debug, PartialEq)]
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
    /// The least and the greatest value that it can have.
    pub range: [f64; 2],
    /// The measure over the paths that it stands in. It comes before that one, and no reward has it.
    pub outer: Option<MeasureId>,
    /// All that it reads.
    pub meters: Range<u32>,
    pub counters: Range<u32>,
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
    /// From the time `from` on, a path ends in the first state in which `decided` holds, and counts if `goal` holds
    /// there. Before that, it fails where `broken` holds. Without a time limit, the one time is infinite.
    ReachWhile {
        goal: GaugeId,
        decided: GaugeId,
        broken: Option<GaugeId>,
        from: f64,
        times: Vec<f64>,
    },
    FiringTotalUntil {
        counter: CounterId,
        condition: GaugeId,
    },
    /// A peak, a quantile or histogram of the state, or a statistic of the firings in a window.
    Summary {
        statistic: Statistic,
        series: Series,
        period: Period,
    },
    /// The measures of the formula have a value on each path.
    OverPaths {
        statistic: Statistic,
        formula: Formula,
    },
}

#[derive(Clone, Debug, PartialEq)]
pub enum Statistic {
    Mean,
    Peak,
    /// With its level.
    Quantile(f64),
    /// With its edges.
    Histogram(Vec<f64>),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Series {
    /// Unless it is read at one time, the gauge has a [`Rewards::log`].
    State(GaugeId),
    Firings(CounterId),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Period {
    LongRun,
    At(f64),
    Window(Window),
    Until(GaugeId),
}

impl MeasureKind {
    /// The edges, if it is a histogram.
    pub fn edges(&self) -> Option<&[f64]> {
        match self {
            MeasureKind::Histogram { edges, .. }
            | MeasureKind::Summary { statistic: Statistic::Histogram(edges), .. }
            | MeasureKind::OverPaths { statistic: Statistic::Histogram(edges), .. } => Some(edges),
            _ => None,
        }
    }

    /// The conditions that a simulator stops for.
    pub fn conditions(&self) -> impl Iterator<Item = GaugeId> {
        let conditions = match *self {
            MeasureKind::Reach { condition, .. }
            | MeasureKind::IntegralUntil { condition, .. }
            | MeasureKind::FiringTotalUntil { condition, .. }
            | MeasureKind::Summary { period: Period::Until(condition), .. } => [Some(condition), None],
            MeasureKind::ReachWhile { decided, broken, .. } => [Some(decided), broken],
            _ => [None; 2],
        };
        conditions.into_iter().flatten()
    }

    /// Whether each simulated path gives it one number, if it is no curve.
    pub(super) fn has_value_on_each_path(&self) -> bool {
        use MeasureKind::*;
        match self {
            TimeAverage { window, .. } | Throughput { window, .. } => window.is_some(),
            ReachWhile { times, .. } => times[0].is_finite(),
            Summary { period, .. } => *period != Period::LongRun,
            FiringAverage { .. } | Quantile { .. } | Histogram { .. } | OverPaths { .. } => false,
            _ => true,
        }
    }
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
