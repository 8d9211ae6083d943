//! What one replication for the transient measures reads, when it does, and in which columns it keeps that.

use std::ops::Range;

use super::columns::FIRINGS_AT_START;
use super::reach::Reach;
use super::summary::Summary;
use crate::runtime::engine::Simulator;
use crate::runtime::estimate::Options;
use crate::runtime::estimate::round::size;
use crate::runtime::estimate::tally::Shape;
use crate::runtime::net::{
    CounterId, Formula, GaugeId, MeasureId, MeasureKind, Net, Period, Series, Statistic, Window,
};

pub const PURPOSE: u64 = 1;

pub struct Path {
    pub shape: Shape,
    /// The measures that are means over the replications, with a column for each point.
    pub columns: Vec<(MeasureId, Range<usize>)>,
    /// The other measures.
    pub summaries: Vec<Summary>,
    pub series: Vec<Collection>,
    pub nested: Vec<Nested>,
    pub passages: Vec<Passage>,
    pub reaches: Vec<Reach>,
    /// By measure: where a replication has its value.
    pub sources: Vec<Option<Source>>,
    /// Ascending in time.
    pub schedule: Vec<(f64, Reading)>,
    /// Those of other studies, whose values would pile up.
    sampled: Vec<CounterId>,
    pub horizon: f64,
    pub census_interval: u64,
}

#[derive(Clone, Copy)]
pub enum Source {
    Column(usize),
    Passage(usize),
    Summary(usize),
}

/// A series whose values go to a summary for some time.
pub struct Collection {
    pub series: Series,
    pub summary: usize,
    pub opens_at_once: bool,
}

/// A measure over the paths. The last two fields are columns that count the paths on which it has no finite value.
pub struct Nested {
    pub formula: Formula,
    /// The measures of the formula.
    pub inner: Range<MeasureId>,
    pub summary: usize,
    pub infinite: usize,
    pub failed: usize,
}

/// A measure until a condition holds. The last three fields are columns that count how replications ended.
pub struct Passage {
    pub measure: MeasureId,
    pub abandoned: bool,
    pub accrual: Accrual,
    pub condition: GaugeId,
    pub column: usize,
    pub reached: usize,
    /// The net stopped in a state where the integral grows for ever.
    pub stranded: usize,
    pub unreached: usize,
}

#[derive(Clone, Copy)]
pub enum Accrual {
    Integral(GaugeId),
    Count(CounterId),
    /// A position in [`Path::series`].
    Series(usize),
}

/// Each measure has a gauge or counter of its own, so taking it at the start of a window resets just that measure.
#[derive(Clone, Copy)]
pub enum Reading {
    Start,
    Gauge {
        gauge: GaugeId,
        column: usize,
    },
    Integral {
        gauge: GaugeId,
        column: usize,
        factor: f64,
    },
    Count {
        counter: CounterId,
        column: usize,
        factor: f64,
    },
    /// The first or last time of a `reach`, which matters only while that is undecided.
    Reach {
        reach: usize,
    },
    Sample {
        gauge: GaugeId,
        summary: usize,
    },
    Series {
        series: usize,
        is_open: bool,
    },
}

impl Path {
    pub fn new(net: &Net, options: &Options, measures: &[MeasureId]) -> Path {
        let mut is_foreign: Vec<bool> = net.rewards.counters.iter().map(|counter| counter.keeps_samples).collect();
        let own = measures.iter().flat_map(|&id| net.rewards.measures[id].counters.clone());
        own.for_each(|counter| is_foreign[counter as usize] = false);
        let mut path = Path {
            shape: Shape { segments: 1, columns: FIRINGS_AT_START + 1, sketches: 0 },
            columns: Vec::new(),
            summaries: Vec::new(),
            series: Vec::new(),
            nested: Vec::new(),
            passages: Vec::new(),
            reaches: Vec::new(),
            sources: vec![None; net.rewards.measures.len()],
            schedule: Vec::new(),
            sampled: (0..is_foreign.len()).filter(|&counter| is_foreign[counter]).collect(),
            horizon: options.horizon.unwrap_or(f64::INFINITY),
            census_interval: size(net).max(1 << 16),
        };
        for &id in measures {
            path.sources[id] = Some(match &net.rewards.measures[id].kind {
                MeasureKind::Summary { statistic, series, period } => {
                    path.add_summary(id, statistic, (*series, *period), options)
                }
                MeasureKind::OverPaths { statistic, formula } => {
                    path.add_nested(id, statistic, formula, (net, options))
                }
                kind => path.add(id, kind),
            });
        }
        let starts_at_zero =
            |(time, reading): &(f64, Reading)| *time == 0.0 && matches!(reading, Reading::Gauge { .. });
        if path.schedule.iter().any(starts_at_zero) || path.reaches.iter().any(|reach| reach.times.contains(&0.0)) {
            path.schedule.push((0.0, Reading::Start));
        }
        for (position, reach) in path.reaches.iter().enumerate() {
            let last = reach.times.iter().copied().fold(0.0, f64::max);
            let times = [(reach.from > 0.0).then_some(reach.from), last.is_finite().then_some(last)];
            path.schedule.extend(times.into_iter().flatten().map(|time| (time, Reading::Reach { reach: position })));
        }
        path.schedule.sort_by(|a, b| a.0.total_cmp(&b.0));
        path
    }

    fn add(&mut self, measure: MeasureId, kind: &MeasureKind) -> Source {
        let column = self.shape.columns;
        let average = matches!(kind, MeasureKind::TimeAverage { .. } | MeasureKind::Throughput { .. });
        let mut over = |window: Window, reading: &dyn Fn(f64) -> Reading| {
            // The firings at time zero belong to a window that starts there.
            self.schedule.extend((window.from > 0.0).then(|| (window.from, reading(0.0))));
            self.schedule.push((window.to, reading(if average { 1.0 / (window.to - window.from) } else { 1.0 })));
        };
        let (mut points, mut others) = (1, 0);
        match *kind {
            MeasureKind::TimeAverage { gauge, window: Some(window) } | MeasureKind::Integral { gauge, window } => {
                over(window, &|factor| Reading::Integral { gauge, column, factor })
            }
            MeasureKind::Throughput { counter, window: Some(window) }
            | MeasureKind::FiringTotal { counter, window } => {
                over(window, &|factor| Reading::Count { counter, column, factor })
            }
            MeasureKind::At { gauge, ref times } => {
                points = times.len();
                self.schedule
                    .extend(times.iter().zip(column..).map(|(&time, column)| (time, Reading::Gauge { gauge, column })));
            }
            MeasureKind::Reach { condition: goal, ref times } => {
                points = times.len();
                self.reaches.push(Reach {
                    measure,
                    goal,
                    decided: goal,
                    broken: None,
                    from: 0.0,
                    times: times.clone(),
                    column,
                });
            }
            MeasureKind::ReachWhile { goal, decided, broken, from, ref times } => {
                (points, others) = (times.len(), 1);
                self.reaches.push(Reach { measure, goal, decided, broken, from, times: times.clone(), column });
            }
            MeasureKind::IntegralUntil { gauge, condition } => {
                self.columns.push((measure, column..column + 1));
                return self.add_passage(measure, Accrual::Integral(gauge), condition);
            }
            MeasureKind::FiringTotalUntil { counter, condition } => {
                self.columns.push((measure, column..column + 1));
                return self.add_passage(measure, Accrual::Count(counter), condition);
            }
            _ => unreachable!("long-run measures have a study of their own"),
        }
        self.columns.push((measure, column..column + points));
        self.shape.columns += points + others;
        Source::Column(column)
    }

    fn add_passage(&mut self, measure: MeasureId, accrual: Accrual, condition: GaugeId) -> Source {
        let [column, reached, stranded, unreached] = self.add_columns();
        self.passages.push(Passage {
            measure,
            abandoned: false,
            accrual,
            condition,
            column,
            reached,
            stranded,
            unreached,
        });
        Source::Passage(self.passages.len() - 1)
    }

    fn add_columns<const N: usize>(&mut self) -> [usize; N] {
        self.shape.columns += N;
        std::array::from_fn(|offset| self.shape.columns - N + offset)
    }

    fn add_summary(
        &mut self,
        measure: MeasureId,
        statistic: &Statistic,
        (series, period): (Series, Period),
        options: &Options,
    ) -> Source {
        let (summary, position) = (self.summaries.len(), self.series.len());
        self.summaries.push(Summary::new(measure, statistic, options, &mut self.shape));
        match (period, series) {
            (Period::At(time), Series::State(gauge)) => self.schedule.push((time, Reading::Sample { gauge, summary })),
            (Period::Window(Window { from, to }), _) => {
                self.series.push(Collection { series, summary, opens_at_once: from == 0.0 });
                self.schedule
                    .extend((from > 0.0).then_some((from, Reading::Series { series: position, is_open: true })));
                self.schedule.push((to, Reading::Series { series: position, is_open: false }));
            }
            (Period::Until(condition), _) => {
                self.series.push(Collection { series, summary, opens_at_once: true });
                self.add_passage(measure, Accrual::Series(position), condition);
            }
            _ => unreachable!("long-run measures have a study of their own"),
        }
        Source::Summary(summary)
    }

    fn add_nested(
        &mut self,
        measure: MeasureId,
        statistic: &Statistic,
        formula: &Formula,
        (net, options): (&Net, &Options),
    ) -> Source {
        let inner = net.rewards.measures[..measure].iter().rev().take_while(|own| own.outer == Some(measure)).count();
        let (summary, [infinite, failed]) = (self.summaries.len(), self.add_columns());
        self.summaries.push(Summary::new(measure, statistic, options, &mut self.shape));
        self.nested.push(Nested {
            formula: formula.clone(),
            inner: measure - inner..measure,
            summary,
            infinite,
            failed,
        });
        Source::Summary(summary)
    }

    pub fn discard_samples(&self, simulator: &mut Simulator) {
        self.sampled.iter().for_each(|&counter| simulator.samples(counter).clear());
    }
}
