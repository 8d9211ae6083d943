//! Runs one replication for the transient measures.

use std::ops::ControlFlow;

use super::columns::{FIRINGS_AT_START, REPLICATIONS};
use super::path::{Accrual, Nested, PURPOSE, Passage, Path, Reading, Source};
use super::reach::{Stage, unwatch, watch};
use crate::runtime::engine::Stop;
use crate::runtime::estimate::round::Halt;
use crate::runtime::estimate::sketch::Sketch;
use crate::runtime::estimate::tally::Block;
use crate::runtime::estimate::worker::{Replication, Worker};
use crate::runtime::net::{MeasureId, Series, Statistic};

/// The firings and the further coloured tokens after which a first passage is given up.
const PATIENCE: u64 = 100_000_000;
const MAX_TOKENS: usize = 4_000_000;
/// The firings after which a `reach` without a time limit is left undecided. Many paths may end so.
pub const REACH_PATIENCE: u64 = 1_000_000;

impl Replication for Path {
    fn empty_block(&self) -> Block {
        Block::new(self.shape)
    }

    fn walk(&self, worker: &mut Worker, index: u64, block: &mut Block) -> Result<ControlFlow<()>, Halt> {
        worker.start(PURPOSE, index, self.shape.columns);
        worker.sums[REPLICATIONS] = 1.0;
        let stages = self.reaches.iter().map(|reach| reach.begin(&mut worker.simulator)).collect();
        for passage in self.passages.iter().filter(|passage| !passage.abandoned) {
            watch(&mut worker.simulator, passage.condition);
        }
        let is_open = self.series.iter().map(|own| own.opens_at_once).collect();
        let mut walk =
            Walk { path: self, worker, stages, is_open, sketches: vec![Sketch::default(); self.shape.sketches] };
        walk.follow_agenda()?;
        let given_up = walk.await_conditions()?;
        self.nested.iter().for_each(|nested| walk.evaluate(nested));
        block.sketches.iter_mut().zip(walk.sketches).for_each(|(all, own)| all.merge(own));
        block.drew |= worker.simulator.drew();
        block.blurred = block.blurred.or(worker.simulator.blurred_delay());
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

/// A replication under way.
struct Walk<'w, 'a, 'round> {
    path: &'w Path,
    worker: &'w mut Worker<'a, 'round>,
    /// By [`Path::reaches`].
    stages: Vec<Stage>,
    /// By [`Path::series`]: whether its values count at present.
    is_open: Vec<bool>,
    sketches: Vec<Sketch>,
}

impl Walk<'_, '_, '_> {
    fn step(&mut self, until: f64) -> Result<Stop, Halt> {
        let stop = self.worker.step(until)?;
        let Worker { simulator, sums, .. } = &mut *self.worker;
        self.path.discard_samples(simulator);
        for (own, &is_open) in self.path.series.iter().zip(&self.is_open) {
            match own.series {
                _ if is_open => self.path.summaries[own.summary].take(own.series, simulator, sums, &mut self.sketches),
                Series::State(gauge) => simulator.take_stays(gauge, |_, _| {}),
                Series::Firings(counter) => {
                    simulator.take_count(counter);
                    simulator.samples(counter).clear();
                }
            }
        }
        if stop == Stop::Watch {
            self.note_conditions();
        }
        Ok(stop)
    }

    fn note_conditions(&mut self) {
        for (reach, stage) in self.path.reaches.iter().zip(&mut self.stages) {
            reach.look(&mut self.worker.simulator, stage, &mut self.worker.sums);
        }
        for passage in &self.path.passages {
            if self.awaits(passage) && self.worker.simulator.gauge(passage.condition) != 0.0 {
                unwatch(&mut self.worker.simulator, passage.condition);
                self.worker.sums[passage.reached] = 1.0;
                self.close(passage);
            }
        }
    }

    fn awaits(&self, passage: &Passage) -> bool {
        !passage.abandoned && self.worker.sums[passage.reached] == 0.0
    }

    fn close(&mut self, passage: &Passage) {
        let Worker { simulator, sums, .. } = &mut *self.worker;
        match passage.accrual {
            Accrual::Integral(gauge) => sums[passage.column] = simulator.take_integral(gauge),
            Accrual::Count(counter) => sums[passage.column] = simulator.take_count(counter).0,
            Accrual::Series(series) => self.is_open[series] = false,
        }
    }

    fn follow_agenda(&mut self) -> Result<(), Halt> {
        let (path, mut reached) = (self.path, -1.0);
        'schedule: for &(time, reading) in &path.schedule {
            while reached < time {
                if matches!(reading, Reading::Reach { reach } if self.stages[reach] == Stage::Decided) {
                    continue 'schedule;
                }
                if let Stop::Time | Stop::Dead = self.step(time)? {
                    reached = time;
                }
            }
            let Worker { simulator, sums, .. } = &mut *self.worker;
            match reading {
                Reading::Start => sums[FIRINGS_AT_START] = simulator.firings() as f64,
                Reading::Gauge { gauge, column } => sums[column] = simulator.gauge(gauge),
                Reading::Integral { gauge, column, factor } => sums[column] = factor * simulator.take_integral(gauge),
                Reading::Count { counter, column, factor } => sums[column] = factor * simulator.take_count(counter).0,
                Reading::Reach { reach } => path.reaches[reach].open(simulator, &mut self.stages[reach], sums),
                Reading::Sample { gauge, summary } => {
                    path.summaries[summary].add(simulator.gauge(gauge), 1.0, sums, &mut self.sketches)
                }
                Reading::Series { series, is_open } => self.is_open[series] = is_open,
            }
        }
        Ok(())
    }

    /// Goes on for the measures without a time limit. Tells whether a passage was given up for taking too long.
    fn await_conditions(&mut self) -> Result<bool, Halt> {
        let path = self.path;
        let (firings_before, mut census, mut tokens_before) = (self.worker.simulator.firings(), 0, None);
        let is_undecided =
            |walk: &Self, reach: usize| path.reaches[reach].is_unbounded() && walk.stages[reach] != Stage::Decided;
        let mut stop = Stop::Firings;
        loop {
            let firings = self.worker.simulator.firings() - firings_before;
            let has_patience = |patience| firings < patience || path.horizon.is_finite();
            let goes_on = has_patience(PATIENCE) && path.passages.iter().any(|passage| self.awaits(passage))
                || has_patience(REACH_PATIENCE) && (0..path.reaches.len()).any(|reach| is_undecided(self, reach));
            if !goes_on || matches!(stop, Stop::Time | Stop::Dead) {
                break;
            }
            if firings >= census + path.census_interval {
                let tokens = self.worker.simulator.coloured_tokens();
                census = firings;
                if tokens > *tokens_before.get_or_insert(tokens) + MAX_TOKENS {
                    break;
                }
            }
            stop = self.step(path.horizon)?;
        }
        for (position, reach) in path.reaches.iter().enumerate() {
            if is_undecided(self, position) && stop != Stop::Dead {
                self.worker.sums[reach.column + 1] = 1.0;
            }
        }
        let mut given_up = false;
        for passage in &path.passages {
            match (stop, passage.accrual) {
                _ if !self.awaits(passage) => {}
                (Stop::Dead, Accrual::Integral(gauge)) if self.worker.simulator.gauge(gauge) != 0.0 => {
                    self.worker.sums[passage.stranded] = 1.0
                }
                (Stop::Dead, _) => self.close(passage),
                _ => {
                    self.worker.sums[passage.unreached] = 1.0;
                    given_up |= stop != Stop::Time;
                }
            }
        }
        Ok(given_up)
    }

    /// A path on which one of the measures has no value is left out.
    fn evaluate(&mut self, nested: &Nested) {
        let values: Option<Vec<f64>> = nested.inner.clone().map(|measure| self.value(measure)).collect();
        let (Some(values), Worker { simulator, sums, .. }) = (values, &mut *self.worker) else { return };
        let summary = &self.path.summaries[nested.summary];
        match simulator.evaluate(&nested.formula, &|measure| values[measure - nested.inner.start]) {
            Ok(value) if value.is_infinite() && summary.statistic == Statistic::Mean => sums[nested.infinite] = 1.0,
            Ok(value) if !value.is_nan() => summary.add(value, 1.0, sums, &mut self.sketches),
            _ => sums[nested.failed] = 1.0,
        }
    }

    fn value(&self, measure: MeasureId) -> Option<f64> {
        let Worker { simulator, sums, .. } = &*self.worker;
        match self.path.sources[measure]? {
            Source::Column(column) => Some(sums[column]),
            Source::Summary(summary) => self.path.summaries[summary].on_path(sums, &self.sketches),
            Source::Passage(passage) => Some(match self.path.passages[passage] {
                Passage { accrual: Accrual::Integral(gauge), stranded, .. } if sums[stranded] != 0.0 => {
                    simulator.gauge(gauge) * f64::INFINITY
                }
                Passage { column, .. } => sums[column],
            }),
        }
    }
}
