//! The pilot run, which climbs towards the rare event and sets the levels as it goes.

use std::ops::ControlFlow;

use super::Advice;
use super::importance::Importance;
use super::levels::{Levels, TABLES, Table};
use super::pilot_run::PilotRun;
use super::{Course, Phase, Scheme, Target, Trial};
use crate::runtime::engine::Simulator;
use crate::runtime::estimate::round::{Halt, Round};
use crate::runtime::estimate::runner::Runner;
use crate::runtime::estimate::tally::Block;
use crate::runtime::estimate::worker::{Replication, Worker};

const PURPOSE: u64 = 4;
/// The firings of a round, which double while the rounds get no further, and of the whole pilot.
const ROUND_WORK: f64 = 1e5;
const MAX_ROUND_WORK: f64 = 1.5e7;
const HASTY_ROUND_WORK: f64 = 4e6;
const MAX_WORK: u64 = 200_000_000;
const BLOCKS: u64 = 8;
/// The hits in one round that end the pilot.
const ENOUGH_HITS: f64 = 200.0;
/// The levels between the typical states and a derived goal, and those of a given importance.
const DERIVED_LEVELS: f64 = 256.0;
const GIVEN_LEVELS: usize = 4096;

// The sums that come before the tables.
const HIT_COUNT: usize = 0;
const LEAD_TIME: usize = 1;
const OVERRUN: usize = 2;
const HEADER: usize = 3;

/// For a scheme that does not split yet. Unless it is patient or has a given importance, it is soon stuck
/// at a step that is very unlikely.
pub fn climb(mut scheme: Scheme, target: Target, is_patient: bool, runner: &mut Runner) -> Result<Advice, Halt> {
    let (net, long_run) = (runner.net, scheme.plan.is_none());
    let mut levels = Levels::new(scheme.copies.len());
    let (began, mut budget, mut first, mut paths, mut refined) = (runner.firings, ROUND_WORK, 0, BLOCKS, false);
    loop {
        let frontier = levels.frontier();
        let counters = net.rewards.counters.len();
        let replication = Pilot { scheme: &scheme, target, long_run, counters, max_firings: 8.0 * MAX_ROUND_WORK };
        let sums = replication.round(first..first + paths, runner)?;
        first += paths;
        levels.add(&sums[HEADER..], paths as f64, sums[HIT_COUNT], &scheme.copies);
        if sums[OVERRUN] > 0.0 || !is_patient && scheme.importance.is_derived() && budget > HASTY_ROUND_WORK {
            return Ok(Advice::Stuck);
        }
        let was_split = scheme.copies.last() > Some(&1.0);
        let work;
        (scheme.copies, work) = levels.copies();
        scheme.lead_time = scheme.lead_time.max(1.5 * sums[LEAD_TIME]);
        scheme.firings_per_path = levels.firings;
        scheme.pilot_firings = runner.firings - began;
        scheme.firings_per_hit = levels.firings / levels.hits_per_path();

        let enough = sums[HIT_COUNT] >= ENOUGH_HITS;
        let common = enough && scheme.firings_per_hit.max(1.0 / levels.hits_per_path()) < 1000.0;
        // The round in which the hits begin was not yet split with them in mind.
        let exhausted = budget > MAX_ROUND_WORK || runner.firings - began > MAX_WORK;
        if common || enough && (refined || !was_split) || exhausted {
            return Ok(match levels.hits_per_path() > 0.0 {
                true if !common && scheme.copies.last() >= Some(&2.0) => Advice::Split(Box::new(scheme)),
                true => Advice::Plain,
                false => Advice::Stuck,
            });
        }
        refined = enough;
        if levels.frontier() <= frontier && paths as f64 * work > budget / 4.0 && !enough {
            budget *= 2.0;
        }
        paths = ((budget / work) as u64).clamp(2, 64 * paths);
    }
}

/// Levels so fine that the states of a whole-numbered importance each get their own.
pub fn unsplit(importance: Importance, pilot_run: &PilotRun, from_start: bool) -> Scheme {
    let power_of_two = |x: f64| if x > 0.0 && x.is_finite() { x.log2().floor().exp2() } else { 0.25 };
    let typical = if pilot_run.typical.is_finite() { pilot_run.typical } else { 0.0 };
    let (lowest, step, levels) = match &importance {
        Importance::Derived(guide) => {
            let lowest = if from_start {
                typical.min(-guide.initial)
            } else {
                typical.max(-guide.initial).min(typical - pilot_run.deviation)
            };
            let step = power_of_two(-2.0 * lowest / DERIVED_LEVELS);
            (lowest, step, (-lowest / step).ceil() as usize + 1)
        }
        Importance::Given(_) => (
            typical - pilot_run.deviation,
            power_of_two((pilot_run.step / 4.0).max(pilot_run.deviation / 64.0)),
            GIVEN_LEVELS,
        ),
    };
    let (origin, copies) = ((lowest / step).floor() * step, vec![1.0; levels.clamp(2, GIVEN_LEVELS)]);
    Scheme {
        importance,
        lasting: None,
        usual_level: ((typical - origin) / step + 1e-9) as usize,
        table: None,
        plan: None,
        origin,
        step,
        copies,
        lead_time: 0.0,
        length: pilot_run.length,
        firings_per_hit: 0.0,
        firings_per_path: 0.0,
        pilot_firings: 0,
        slowest: pilot_run.slowest,
    }
}

struct Pilot<'p> {
    scheme: &'p Scheme,
    target: Target,
    long_run: bool,
    counters: usize,
    /// A path whose retrials take more shows that the levels do not describe the model.
    max_firings: f64,
}

impl Pilot<'_> {
    fn round(&self, paths: std::ops::Range<u64>, runner: &mut Runner) -> Result<Vec<f64>, Halt> {
        let mut sums = self.empty_block().sums;
        runner.run(&Round::new(paths, BLOCKS as usize), self, &mut |block| {
            let lead_time = sums[LEAD_TIME].max(block.sums[LEAD_TIME]);
            sums.iter_mut().zip(block.sums).for_each(|(sum, term)| *sum += term);
            sums[LEAD_TIME] = lead_time;
            if sums[OVERRUN] > 0.0 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        })?;
        Ok(sums)
    }
}

impl Replication for Pilot<'_> {
    fn empty_block(&self) -> Block {
        Block { sums: vec![0.0; HEADER + TABLES * self.scheme.copies.len()], ..Block::default() }
    }

    fn walk(&self, worker: &mut Worker, index: u64, block: &mut Block) -> Result<ControlFlow<()>, Halt> {
        worker.start(PURPOSE, index, 0);
        self.scheme.run(worker, [PURPOSE, index], |_| Climb { pilot: self, sums: &mut block.sums, firings: 0.0 })?;
        Ok(if block.sums[OVERRUN] > 0.0 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
    }
}

struct Climb<'c> {
    pilot: &'c Pilot<'c>,
    sums: &'c mut [f64],
    firings: f64,
}

impl Climb<'_> {
    fn table(&mut self, table: Table) -> &mut [f64] {
        let levels = self.pilot.scheme.copies.len();
        &mut self.sums[HEADER + table as usize * levels..][..levels]
    }

    /// An event that lasts counts at a time long after the climb to it.
    fn note_lead(&mut self, simulator: &Simulator, trial: &Trial) {
        self.sums[LEAD_TIME] = self.sums[LEAD_TIME].max(simulator.now() - trial.departure);
    }
}

impl Course for Climb<'_> {
    /// A long-run path begins with a warm-up.
    fn phase(&self, phase: usize) -> Option<Phase> {
        let length = self.pilot.scheme.length;
        let phases = [Phase { end: length / 4.0, splits: false }, Phase { end: length, splits: true }];
        phases.get(phase + usize::from(!self.pilot.long_run)).copied()
    }

    fn fired(&mut self, simulator: &mut Simulator, trial: &mut Trial, level: usize, firings: u64) -> bool {
        let (weight, was_inside) = (trial.weight(), trial.inside);
        let hit = match self.pilot.target {
            Target::State(gauge) | Target::FirstVisit(gauge) => {
                trial.inside = simulator.gauge(gauge) != 0.0;
                trial.inside && !was_inside
            }
            Target::Firing(counter) => simulator.take_count(counter).0 != 0.0,
        };
        if self.pilot.long_run && trial.phase == 0 {
            return true;
        }
        self.firings += firings as f64;
        self.table(Table::Firings)[trial.level] += weight * firings as f64;
        for crossed in trial.level + 1..=level {
            self.table(Table::Flux)[crossed] += weight;
            self.table(Table::Entries)[crossed] += 1.0;
        }
        if was_inside {
            self.note_lead(simulator, trial);
        }
        if weight == 1.0 {
            trial.departure = simulator.now();
        }
        if hit {
            self.table(Table::Hits)[trial.level] += weight;
            self.sums[HIT_COUNT] += 1.0;
            self.note_lead(simulator, trial);
        }
        self.sums[OVERRUN] = f64::from(self.firings > self.pilot.max_firings);
        self.collect(simulator, trial);
        self.sums[OVERRUN] == 0.0 && !(hit && matches!(self.pilot.target, Target::FirstVisit(_)))
    }

    fn collect(&mut self, simulator: &mut Simulator, _: &Trial) {
        (0..self.pilot.counters).for_each(|counter| simulator.samples(counter).clear());
        if let Target::Firing(counter) = self.pilot.target {
            simulator.take_count(counter);
        }
    }

    fn close(&mut self, simulator: &mut Simulator, trial: &Trial, _: bool) {
        if trial.inside {
            self.note_lead(simulator, trial);
        }
    }
}
