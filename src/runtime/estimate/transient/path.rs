//! One replication for the transient measures.

use std::ops::{ControlFlow, Range};

use crate::runtime::engine::{Simulator, Stop};
use crate::runtime::estimate::Options;
use crate::runtime::estimate::runner::{Halt, Replication, size};
use crate::runtime::estimate::tally::{Block, Shape};
use crate::runtime::estimate::worker::Worker;
use crate::runtime::net::{CounterId, GaugeId, MeasureId, MeasureKind, Net, Window};

pub const PURPOSE: u64 = 1;
/// The columns that come before those of the measures.
pub const REPLICATIONS: usize = 0;
pub const FIRINGS_AT_START: usize = 1;

/// The firings and the further coloured tokens after which a first passage is given up.
const PATIENCE: u64 = 100_000_000;
const MAX_TOKENS: usize = 4_000_000;

pub struct Path {
    pub shape: Shape,
    /// The columns of each measure, one for each point.
    pub columns: Vec<(MeasureId, Range<usize>)>,
    pub passages: Vec<Passage>,
    reaches: Vec<Reach>,
    /// Ascending in time.
    agenda: Vec<(f64, Reading)>,
    /// Those of other studies, whose values would pile up.
    sampled: Vec<CounterId>,
    horizon: f64,
    census_interval: u64,
}

/// An integral until a condition holds. The last three fields are columns that count how replications ended.
pub struct Passage {
    pub measure: MeasureId,
    pub abandoned: bool,
    gauge: GaugeId,
    condition: GaugeId,
    column: usize,
    pub reached: usize,
    /// The net stopped in a state where the integral grows for ever.
    pub stranded: usize,
    pub unreached: usize,
}

struct Reach {
    condition: GaugeId,
    times: Vec<f64>,
    column: usize,
    /// Kept in the worker's sums, beyond the columns.
    done: usize,
}

/// Each measure has a gauge or counter of its own, so taking it at the start of a window resets just that measure.
#[derive(Clone, Copy)]
enum Reading {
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
    /// The last time of a `reach`, which matters only while its condition has not held.
    Deadline {
        done: usize,
    },
}

impl Path {
    pub fn new(net: &Net, options: &Options, measures: &[MeasureId]) -> Path {
        let counters = net.rewards.counters.iter().enumerate();
        let mut path = Path {
            shape: Shape { segments: 1, columns: FIRINGS_AT_START + 1, sketches: 0 },
            columns: Vec::new(),
            passages: Vec::new(),
            reaches: Vec::new(),
            agenda: Vec::new(),
            sampled: counters.filter(|(_, counter)| counter.keeps_samples).map(|(id, _)| id).collect(),
            horizon: options.horizon.unwrap_or(f64::INFINITY),
            census_interval: size(net).max(1 << 16),
        };
        measures.iter().for_each(|&id| path.add(id, &net.rewards.measures[id].kind));
        let starts_at_zero =
            |(time, reading): &(f64, Reading)| *time == 0.0 && matches!(reading, Reading::Gauge { .. });
        if path.agenda.iter().any(starts_at_zero) || path.reaches.iter().any(|reach| reach.times.contains(&0.0)) {
            path.agenda.push((0.0, Reading::Start));
        }
        for reach in &mut path.reaches {
            reach.done += path.shape.columns;
            path.agenda.push((reach.times.iter().copied().fold(0.0, f64::max), Reading::Deadline { done: reach.done }));
        }
        path.agenda.sort_by(|a, b| a.0.total_cmp(&b.0));
        path
    }

    fn add(&mut self, measure: MeasureId, kind: &MeasureKind) {
        let column = self.shape.columns;
        let average = matches!(kind, MeasureKind::TimeAverage { .. } | MeasureKind::Throughput { .. });
        let mut over = |window: Window, reading: &dyn Fn(f64) -> Reading| {
            // The firings at time zero belong to a window that starts there.
            self.agenda.extend((window.from > 0.0).then(|| (window.from, reading(0.0))));
            self.agenda.push((window.to, reading(if average { 1.0 / (window.to - window.from) } else { 1.0 })));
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
                self.agenda
                    .extend(times.iter().zip(column..).map(|(&time, column)| (time, Reading::Gauge { gauge, column })));
            }
            MeasureKind::Reach { condition, ref times } => {
                points = times.len();
                self.reaches.push(Reach { condition, times: times.clone(), column, done: self.reaches.len() });
            }
            MeasureKind::IntegralUntil { gauge, condition } => {
                others = 3;
                let [reached, stranded, unreached] = [1, 2, 3].map(|offset| column + offset);
                self.passages.push(Passage {
                    measure,
                    abandoned: false,
                    gauge,
                    condition,
                    column,
                    reached,
                    stranded,
                    unreached,
                });
            }
            _ => unreachable!("long-run measures have a study of their own"),
        }
        self.columns.push((measure, column..column + points));
        self.shape.columns += points + others;
    }

    pub fn discard_samples(&self, simulator: &mut Simulator) {
        self.sampled.iter().for_each(|&counter| simulator.samples(counter).clear());
    }

    fn step(&self, worker: &mut Worker, until: f64) -> Result<Stop, Halt> {
        let stop = worker.step(until)?;
        self.discard_samples(&mut worker.simulator);
        if stop == Stop::Watch {
            self.note_conditions(worker);
        }
        Ok(stop)
    }

    fn note_conditions(&self, Worker { simulator, sums, .. }: &mut Worker) {
        for reach in &self.reaches {
            if sums[reach.done] == 0.0 && simulator.gauge(reach.condition) != 0.0 {
                simulator.watch(reach.condition, f64::NEG_INFINITY, f64::INFINITY);
                sums[reach.done] = 1.0;
                // Instants within a relative 1e-15 are the same.
                let now = simulator.now() * (1.0 - 1e-15);
                reach
                    .times
                    .iter()
                    .zip(&mut sums[reach.column..])
                    .for_each(|(&time, sum)| *sum = f64::from(now <= time));
            }
        }
        for passage in &self.passages {
            if !passage.abandoned && sums[passage.reached] == 0.0 && simulator.gauge(passage.condition) != 0.0 {
                simulator.watch(passage.condition, f64::NEG_INFINITY, f64::INFINITY);
                sums[passage.reached] = 1.0;
                sums[passage.column] = simulator.take_integral(passage.gauge);
            }
        }
    }

    fn follow_agenda(&self, worker: &mut Worker) -> Result<(), Halt> {
        let mut reached = -1.0;
        'agenda: for &(time, reading) in &self.agenda {
            while reached < time {
                if matches!(reading, Reading::Deadline { done } if worker.sums[done] != 0.0) {
                    continue 'agenda;
                }
                if let Stop::Time | Stop::Dead = self.step(worker, time)? {
                    reached = time;
                }
            }
            let Worker { simulator, sums, .. } = worker;
            match reading {
                Reading::Start => sums[FIRINGS_AT_START] = simulator.firings() as f64,
                Reading::Gauge { gauge, column } => sums[column] = simulator.gauge(gauge),
                Reading::Integral { gauge, column, factor } => sums[column] = factor * simulator.take_integral(gauge),
                Reading::Count { counter, column, factor } => sums[column] = factor * simulator.take_count(counter).0,
                Reading::Deadline { .. } => {}
            }
        }
        Ok(())
    }

    /// Tells whether a passage was given up for taking too long.
    fn await_passages(&self, worker: &mut Worker) -> Result<bool, Halt> {
        let open = |passage: &&Passage, sums: &[f64]| !passage.abandoned && sums[passage.reached] == 0.0;
        let (firings_before, mut census, mut tokens_before) = (worker.simulator.firings(), 0, None);
        let mut stop = Stop::Firings;
        while self.passages.iter().any(|passage| open(&passage, &worker.sums)) {
            stop = self.step(worker, self.horizon)?;
            let firings = worker.simulator.firings() - firings_before;
            if matches!(stop, Stop::Time | Stop::Dead) || firings >= PATIENCE && self.horizon.is_infinite() {
                break;
            }
            if firings >= census + self.census_interval {
                let tokens = worker.simulator.coloured_tokens();
                census = firings;
                if tokens > *tokens_before.get_or_insert(tokens) + MAX_TOKENS {
                    break;
                }
            }
        }
        let mut given_up = false;
        let Worker { simulator, sums, .. } = worker;
        for passage in &self.passages {
            if !open(&passage, sums) {
                continue;
            }
            match stop {
                Stop::Dead if simulator.gauge(passage.gauge) == 0.0 => {
                    sums[passage.column] = simulator.take_integral(passage.gauge)
                }
                Stop::Dead => sums[passage.stranded] = 1.0,
                _ => {
                    sums[passage.unreached] = 1.0;
                    given_up |= stop != Stop::Time;
                }
            }
        }
        Ok(given_up)
    }
}

impl Replication for Path {
    fn empty_block(&self) -> Block {
        Block::new(self.shape)
    }

    fn walk(&self, worker: &mut Worker, index: u64, block: &mut Block) -> Result<ControlFlow<()>, Halt> {
        worker.start(PURPOSE, index, self.shape.columns + self.reaches.len());
        worker.sums[REPLICATIONS] = 1.0;
        let passages = self.passages.iter().filter(|passage| !passage.abandoned).map(|passage| passage.condition);
        for condition in self.reaches.iter().map(|reach| reach.condition).chain(passages) {
            worker.simulator.watch(condition, f64::NEG_INFINITY, 0.5);
        }
        self.follow_agenda(worker)?;
        let given_up = self.await_passages(worker)?;
        block.drew |= worker.simulator.drew();
        block.blurred = block.blurred.or(worker.simulator.blurred_delay());
        block.add(&worker.sums);
        worker.reporter.credit(1.0);
        if index == 0 {
            block.first_end = Some(worker.simulator.now());
        }
        if given_up {
            block.outgrown = Some(worker.simulator.now());
            return Ok(ControlFlow::Break(()));
        }
        Ok(ControlFlow::Continue(()))
    }
}
