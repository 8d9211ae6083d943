//! Typed measures.

use super::{Expr, Type};

/// Times, quantile levels and edges are constant reals. Observed values are reals: a bool is converted.
#[derive(Clone, Debug)]
pub struct Measure {
    pub kind: MeasureKind,
    /// Written as `prob` or `reach`, so that it lies between 0 and 1.
    pub probability: bool,
    /// A real over the state.
    pub importance: Option<Expr>,
}

/// A measure over firings has one [`Firings`] for each entry of `on: [A, B]`.
#[derive(Clone, Debug)]
pub enum MeasureKind {
    /// `mean` and `prob` over time, in the long run or over a window.
    TimeAverage(Expr, Option<Window>),
    /// The time is a real, or a list of reals for a curve.
    At(Expr, Expr),
    Integral(Expr, Window),
    /// The integral until a condition holds. `time_until` integrates one.
    IntegralUntil(Expr, Expr),
    /// A condition, and a time or a list of times.
    Reach(Expr, Expr),
    /// Any other form of `reach`.
    ReachWhile {
        goal: Expr,
        stay: Option<Expr>,
        from: Option<Expr>,
        by: Option<Expr>,
    },
    Throughput(Vec<Firings>, Option<Window>),
    FiringTotal(Vec<Firings>, Window),
    FiringTotalUntil(Vec<Firings>, Expr),
    /// This and the next two are in the long run.
    FiringAverage(Vec<Firings>),
    Quantile(Vec<Firings>, Expr),
    /// With a list of edges.
    Histogram(Vec<Firings>, Expr),
    /// A peak, a quantile or histogram of the state, or a statistic of the firings in a window.
    Summary(Statistic, Series, Period),
    /// A statistic of arithmetic on measures that have a value on each path.
    OverPaths(Statistic, Expr),
}

#[derive(Clone, Debug)]
pub enum Statistic {
    Mean,
    Peak,
    /// With its level.
    Quantile(Expr),
    /// With a list of edges.
    Histogram(Expr),
}

#[derive(Clone, Debug)]
pub enum Series {
    /// Each value is weighted by the time that it lasts.
    State(Expr),
    Firings(Vec<Firings>),
}

#[derive(Clone, Debug)]
pub enum Period {
    LongRun,
    /// One time.
    At(Expr),
    Window(Window),
    Until(Expr),
}

#[derive(Clone, Debug)]
pub struct Window {
    pub from: Expr,
    pub to: Expr,
}

/// `value` and `when` may use the locals of the transition's arcs and indices.
#[derive(Clone, Debug)]
pub struct Firings {
    /// A constant transition, or a family or list of them that stem from one declaration.
    pub transition: Expr,
    pub value: Expr,
    pub when: Option<Expr>,
}

macro_rules! arguments {
    ($name:ident $(, $mutable:tt)?) => {
        /// All its expressions but the importance.
        pub fn $name<'e>(&'e $($mutable)? self) -> Vec<&'e $($mutable)? Expr> {
            use MeasureKind::*;
            type Parts<'e> = Vec<&'e $($mutable)? Expr>;
            let ends = |Window { from, to }: &'e $($mutable)? Window| vec![from, to];
            let firings = |all: &'e $($mutable)? Vec<Firings>| -> Parts<'e> {
                let parts = |Firings { transition, value, when }: &'e $($mutable)? Firings| {
                    [transition, value].into_iter().chain(when)
                };
                all.into_iter().flat_map(parts).collect()
            };
            let setting = |statistic: &'e $($mutable)? Statistic| match statistic {
                Statistic::Mean | Statistic::Peak => Vec::new(),
                Statistic::Quantile(setting) | Statistic::Histogram(setting) => vec![setting],
            };
            let groups: Vec<Parts<'e>> = match self {
                TimeAverage(value, window) => [vec![value]].into_iter().chain(window.into_iter().map(ends)).collect(),
                Integral(value, window) => vec![vec![value], ends(window)],
                At(a, b) | IntegralUntil(a, b) | Reach(a, b) => vec![vec![a, b]],
                ReachWhile { goal, stay, from, by } => vec![vec![goal], [stay, from, by].into_iter().flatten().collect()],
                Throughput(all, window) => [firings(all)].into_iter().chain(window.into_iter().map(ends)).collect(),
                FiringTotal(all, window) => vec![firings(all), ends(window)],
                FiringAverage(all) => vec![firings(all)],
                FiringTotalUntil(all, other) | Quantile(all, other) | Histogram(all, other) => {
                    vec![firings(all), vec![other]]
                }
                Summary(statistic, series, period) => vec![
                    setting(statistic),
                    match series {
                        Series::State(value) => vec![value],
                        Series::Firings(all) => firings(all),
                    },
                    match period {
                        Period::LongRun => Vec::new(),
                        Period::At(end) | Period::Until(end) => vec![end],
                        Period::Window(window) => ends(window),
                    },
                ],
                OverPaths(statistic, value) => vec![setting(statistic), vec![value]],
            };
            groups.into_iter().flatten().collect()
        }
    };
}

impl MeasureKind {
    arguments!(arguments);
    arguments!(arguments_mut, mut);

    /// Empty unless it is a measure over firings.
    pub fn firings(&self) -> &[Firings] {
        use MeasureKind::*;
        match self {
            Throughput(all, _) | FiringTotal(all, _) | FiringTotalUntil(all, _) => all,
            FiringAverage(all) | Quantile(all, _) | Histogram(all, _) | Summary(_, Series::Firings(all), _) => all,
            _ => &[],
        }
    }

    /// Whether each simulated path gives it one number.
    pub fn has_value_on_each_path(&self) -> bool {
        use MeasureKind::*;
        match self {
            TimeAverage(_, window) | Throughput(_, window) => window.is_some(),
            At(_, time) | Reach(_, time) | ReachWhile { by: Some(time), .. } => time.ty.element().is_none(),
            Integral(..) | IntegralUntil(..) | FiringTotal(..) | FiringTotalUntil(..) => true,
            Summary(statistic, _, period) => {
                !matches!(statistic, Statistic::Histogram(_)) && !matches!(period, Period::LongRun)
            }
            ReachWhile { by: None, .. } | FiringAverage(_) | Quantile(..) | Histogram(..) | OverPaths(..) => false,
        }
    }
}

impl Firings {
    /// The [`Type::Transition`] of its transitions.
    pub fn declaration(&self) -> &Type {
        self.transition.ty.innermost()
    }
}
