//! Follows the proxels through time with one step.
//!
//! A step is symmetric, and so of second order: half a step of exponential firings, the clocks with the levels in
//! their middle, and another half step.

use super::graph::{Graph, List, Stage};
use super::grid::Stretch;
use super::lattice::{Lattice, Side};
use crate::runtime::fault::Fault;
use crate::runtime::word::NONE;
use crate::solve::budget::{Budget, Progress};
use crate::solve::chain::{Poisson, Span};
use crate::solve::law::whole;
use crate::solve::value::{ROUNDING, Value};
use std::rc::Rc;

/// The jumps that half a step of exponential firings may take.
const MAX_JUMPS: f64 = 1e8;

#[derive(Clone, Copy)]
pub struct Limits<'a> {
    /// If it is infinite, the run ends when only so many `survivors` have not reached the goal.
    pub horizon: f64,
    pub survivors: f64,
    pub threshold: f64,
    /// The time after which a passage is given up.
    pub patience: f64,
    /// In seconds of the budget.
    pub deadline: f64,
    pub budget: &'a Budget<'a>,
}

pub enum Halt {
    Fault(Fault),
    /// Of time or memory.
    Exhausted,
    /// The passage would take very many steps.
    Slow,
    /// The goal cannot be reached from this state.
    Trapped(String),
}

impl From<Fault> for Halt {
    fn from(fault: Fault) -> Self {
        Halt::Fault(fault)
    }
}

/// The expectation and the integral of each column at each step, before and after the firings at that very time.
pub struct Record {
    pub step: f64,
    /// The steps between two times at which a value may jump.
    divisions: usize,
    columns: usize,
    readings: Vec<[Reading; 2]>,
    /// The probability that was cut off in all, and by each step.
    pub cut: f64,
    cuts: Vec<f64>,
    survivors: f64,
    /// The time that the survivors will stay in their states, times their probabilities.
    lingering: f64,
    /// The visits to proxels that it took.
    pub work: usize,
}

#[derive(Clone, Copy, Default)]
struct Reading {
    value: f64,
    integral: f64,
}

pub fn run(graph: Graph, lattice: &Lattice, divisions: u32, limits: Limits) -> Result<Record, Halt> {
    let (step, columns) = (graph.step, graph.states.columns.len());
    let mut run = Run::new(graph, limits)?;
    let mut record = Record {
        step,
        divisions: divisions as usize,
        columns,
        readings: Vec::new(),
        cut: 0.0,
        cuts: Vec::new(),
        survivors: 1.0,
        lingering: 0.0,
        work: 0,
    };
    let cells = limits.horizon / lattice.step;
    let steps = whole(cells).unwrap_or(cells.ceil()) * divisions as f64;
    loop {
        let before = run.read()?.0;
        run.fire_on_time()?;
        let (after, survivors, lingering) = run.read()?;
        record.readings.extend(before.into_iter().zip(after).map(<[Reading; 2]>::from));
        record.cuts.push(run.cut);
        (record.cut, record.survivors, record.lingering, record.work) = (run.cut, survivors, lingering, run.work);
        let is_drained = survivors <= limits.survivors && lingering <= 100.0 * limits.survivors * run.time;
        if record.cuts.len() as f64 > steps || steps.is_infinite() && is_drained {
            return Ok(record);
        }
        if run.time > limits.patience {
            return Err(Halt::Slow);
        }
        run.advance()?;
        if run.graph.proxels.len().max(run.graph.edges.len() / 16) > 16 * run.live.len() + 500_000 {
            run.graph.keep_only(&mut run.live);
        }
        if 40 * record.readings.len() > limits.budget.bytes / 4 {
            return Err(Halt::Exhausted);
        }
    }
}

/// Probabilities being added up by proxel.
#[derive(Default)]
struct Masses {
    of: Vec<f64>,
    proxels: Vec<u32>,
}

impl Masses {
    #[inline]
    fn add(&mut self, proxel: u32, mass: f64) {
        if proxel as usize >= self.of.len() {
            self.of.resize(proxel as usize + 1024, 0.0);
        }
        let sum = &mut self.of[proxel as usize];
        if *sum == 0.0 && mass > 0.0 {
            self.proxels.push(proxel);
        }
        *sum += mass;
    }

    fn take(&mut self) -> Vec<(u32, f64)> {
        self.proxels.drain(..).map(|proxel| (proxel, std::mem::take(&mut self.of[proxel as usize]))).collect()
    }
}

pub struct Run<'g, 'a, 'b> {
    pub graph: Graph<'g, 'a>,
    limits: Limits<'b>,
    step: f64,
    steps: usize,
    time: f64,
    pub live: Vec<(u32, f64)>,
    next: Masses,
    busy: Masses,
    sum: Masses,
    pub integrals: Vec<f64>,
    pub cut: f64,
    /// What the caller holds.
    pub other_bytes: usize,
    /// Of uniformisation.
    rate: f64,
    work: usize,
}

impl<'g, 'a, 'b> Run<'g, 'a, 'b> {
    /// At time zero.
    pub fn new(mut graph: Graph<'g, 'a>, limits: Limits<'b>) -> Result<Self, Halt> {
        graph.set_time(0.0);
        let ((first, integrals), step) = (graph.start()?, graph.step);
        let (mut next, busy, sum) = <(Masses, _, _)>::default();
        first.into_iter().for_each(|(proxel, mass)| next.add(proxel, mass));
        let (live, (steps, time, cut, other_bytes, rate, work)) = (next.take(), Default::default());
        Ok(Run { graph, limits, step, steps, time, live, next, busy, sum, integrals, cut, other_bytes, rate, work })
    }

    /// Fires what is due exactly at the present step.
    pub fn fire_on_time(&mut self) -> Result<(), Halt> {
        self.fire(Stage::Atoms(Side::Exact))?;
        self.fire(Stage::Flow(Side::Exact))
    }

    /// To just before the next step. A delay that starts on the way takes the nearer step for `now`.
    pub fn advance(&mut self) -> Result<(), Halt> {
        self.drift(Side::Late)?;
        self.fire(Stage::Atoms(Side::Late))?;
        self.fire(Stage::Densities(Side::Late))?;
        self.fire(Stage::Flow(Side::Late))?;
        self.steps += 1;

        self.time = self.steps as f64 * self.step;
        // Rounded, so that a delay that compares `now` with a decimal number sees a step that falls on it.
        let is_dated = !self.graph.explorer.stepper.shape.dated.is_empty();
        if is_dated {
            self.graph.set_time(format!("{:.12e}", self.time).parse().unwrap_or(self.time));
        }
        self.fire(Stage::Densities(Side::Early))?;
        self.fire(Stage::Atoms(Side::Early))?;
        self.drift(Side::Early)
    }

    #[inline]
    fn list(&mut self, proxel: u32, stage: Stage) -> Result<List, Halt> {
        self.work += 1;
        let known = self.graph.states.bytes;
        let list = self.graph.list(proxel, stage)?;
        // Finding the steps of a new state can take as long as thousands of known ones.
        if self.work.is_multiple_of(4096) || self.graph.states.bytes != known {
            self.check_limits()?;
        }
        Ok(list)
    }

    fn check_limits(&self) -> Result<(), Halt> {
        let Limits { budget, deadline, .. } = self.limits;
        if self.graph.explorer.states.len() > budget.states {
            return Err(self.graph.explorer.too_many_states().into());
        }
        let progress = Progress::Proxels { step: self.step, time: self.time, proxels: self.live.len() };
        let allowed = budget.allows(progress)
            && budget.seconds_used() < deadline
            && self.graph.bytes() + self.other_bytes < budget.bytes;
        if allowed { Ok(()) } else { Err(Halt::Exhausted) }
    }

    #[inline]
    fn gain(graph: &Graph, list: List, times: f64, integrals: &mut [f64]) {
        if list.gains != NONE {
            integrals.iter_mut().zip(&graph.gains[list.gains as usize..]).for_each(|(sum, gain)| *sum += times * gain);
        }
    }

    /// Lets clocks run out, and then others in the proxels that this leads to, until none is left to.
    fn fire(&mut self, stage: Stage) -> Result<(), Halt> {
        let applies = match stage {
            Stage::Flow(_) => self.graph.explorer.stepper.has_fluid(),
            Stage::Atoms(_) => self.graph.has_sharp_clocks(),
            _ => self.graph.has_clocks(),
        };
        if !applies {
            return Ok(());
        }
        let mut open = std::mem::take(&mut self.live);
        while !open.is_empty() {
            for (proxel, mass) in open {
                if mass < self.limits.threshold {
                    self.cut += mass;
                    continue;
                }
                let list = self.list(proxel, stage)?;
                Self::gain(&self.graph, list, mass, &mut self.integrals);
                for &(target, probability) in list.edges.of(&self.graph.edges) {
                    let masses =
                        if self.graph.proxels[target as usize].is_busy { &mut self.busy } else { &mut self.next };
                    masses.add(target, mass * probability);
                }
            }
            open = self.busy.take();
        }
        self.live = self.next.take();
        Ok(())
    }

    fn drift(&mut self, side: Side) -> Result<(), Halt> {
        while let Some(exit) = self.try_drift(Stage::Drift(side))? {
            self.rate = 1.25 * exit;
            self.next.take();
            self.sum.take();
            if self.rate * self.step > MAX_JUMPS {
                return Err(Halt::Exhausted);
            }
        }
        Ok(())
    }

    /// Uniformisation. Changes nothing if it meets a proxel that is left faster than its rate, and returns how fast.
    fn try_drift(&mut self, stage: Stage) -> Result<Option<f64>, Halt> {
        let rate = self.rate.max(1e-30 / self.step);
        let least = self.limits.threshold * 1e-3;
        let jumps = Poisson::down_to(rate * self.step / 2.0, least);
        let (sides, mut vector) = (jumps.sides(), self.live.clone());
        let (mut integrals, mut cut) = (vec![0.0; self.integrals.len()], 0.0);
        // The time that is spent in each discrete state.
        let mut times = std::mem::take(&mut self.busy);
        let mut time_left = self.step / 2.0;
        for jump in 0..jumps.end() {
            let (term, later) = (jumps.term(jump), sides(jump).1);
            let time = if jump == 0 && jumps.end() == 1 { self.step / 2.0 } else { later / rate };
            for (proxel, mass) in vector {
                if mass * (term + later) < self.limits.threshold {
                    cut += mass * (term + later);
                    continue;
                }
                let list = self.list(proxel, stage)?;
                if list.edges.len == 0 {
                    self.sum.add(proxel, mass * (term + later));
                    times.add(self.graph.proxels[proxel as usize].state, mass * time_left);
                    Self::gain(&self.graph, list, mass * time_left, &mut integrals);
                    continue;
                }
                let (mut exit, share) = (0.0, mass / rate);
                for &(target, own) in list.edges.of(&self.graph.edges) {
                    exit += own;
                    self.next.add(target, share * own);
                }
                if exit > rate {
                    return Ok(Some(exit));
                }
                self.next.add(proxel, share * (rate - exit));
                self.sum.add(proxel, mass * term);
                times.add(self.graph.proxels[proxel as usize].state, mass * time);
                Self::gain(&self.graph, list, mass * time, &mut integrals);
            }
            vector = self.next.take();
            time_left = (time_left - time).max(0.0);
        }
        cut += if vector.is_empty() { 0.0 } else { least };
        for (state, time) in times.take() {
            let state = self.graph.states.state(self.graph.explorer, state)?;
            integrals.iter_mut().zip(&state.gauges).for_each(|(sum, value)| *sum += time * value);
        }
        self.integrals.iter_mut().zip(integrals).for_each(|(sum, more)| *sum += more);
        (self.live, self.busy) = (self.sum.take(), times);
        self.cut += cut;
        Ok(None)
    }

    /// Also gives the probability of not being in a goal, or in a state that is never left and adds nothing, and
    /// [`Record::lingering`].
    fn read(&mut self) -> Result<(Vec<Reading>, f64, f64), Halt> {
        self.live.iter().for_each(|&(proxel, mass)| self.sum.add(self.graph.proxels[proxel as usize].state, mass));
        let mut readings: Vec<_> = self.integrals.iter().map(|&integral| Reading { value: 0.0, integral }).collect();
        let (Graph { explorer, states, .. }, mut survivors, mut lingering) = (&mut self.graph, 0.0, 0.0);
        for (number, mass) in self.sum.take() {
            let state = states.state(explorer, number)?;
            readings.iter_mut().zip(&state.gauges).for_each(|(reading, value)| reading.value += mass * value);
            if state.is_goal || self.limits.horizon.is_finite() {
                continue;
            }
            let exits = states.exits(explorer, number, Vec::new())?;
            let running = || state.clocks.iter().filter(|clock| !clock.is_suspended);
            let moves = |own: Rc<Stretch>| own.exits.moves.iter().any(|step| step.target != number);
            let is_flowing =
                explorer.stepper.has_fluid() && states.stretch(explorer, number, self.step, true)?.is_some_and(moves);
            if (is_flowing || running().next().is_some() || !exits.moves.is_empty()) && !states.doomed.contains(&number)
            {
                let rate: f64 = exits.moves.iter().map(|step| step.weight).sum();
                let means = running().map(|clock| explorer.stepper.laws.all[clock.law as usize].mean());
                let stay = means.fold(if rate > 0.0 { 1.0 / rate } else { f64::INFINITY }, f64::min);
                let stay = if is_flowing { stay.min(self.time) } else { stay };

                survivors += mass;
                lingering += mass * stay;
            } else if state.gauges.iter().any(|&value| value != 0.0) {
                explorer.load(number)?;
                return Err(Halt::Trapped(explorer.stepper.summary()));
            }
        }
        Ok((readings, survivors, lingering))
    }
}

impl Record {
    /// With the error that comes of cutting off, given the largest value that the column has been seen to take.
    pub fn value(&self, column: usize, span: Span, largest: f64) -> Value {
        let last = self.cuts.len() - 1;
        let cut = |time: f64| self.cuts[((time / self.step).ceil() as usize).min(last)];
        let integral = |time: f64| self.at(column, time, |reading| reading.integral);
        // What is cut off may be just what would have shown a value above zero.
        let largest = if largest > 0.0 { largest } else { 1.0 };
        match span {
            Span::At(time) => Value::new(self.at(column, time, |reading| reading.value), cut(time) * largest),
            Span::Over(_, f64::INFINITY) => {
                let end = last as f64 * self.step;
                Value::new(integral(end), (self.cut * end + (self.survivors * end + self.lingering) / 8.0) * largest)
            }
            Span::Over(from, to) => {
                let before = if from > 0.0 { integral(from) } else { 0.0 };
                let value = integral(to) - before;
                let rounding = if value == 0.0 { 0.0 } else { ROUNDING * before.abs() };
                Value::new(value, cut(to) * largest * (to - from).max(1.0) + rounding)
            }
        }
    }

    /// Between steps it interpolates, but never across a time at which a fixed delay may end.
    fn at(&self, column: usize, time: f64, part: impl Fn(Reading) -> f64) -> f64 {
        let reading =
            |step: usize, is_after: bool| part(self.readings[step * self.columns + column][is_after as usize]);
        let position = time / self.step;
        if let Some(step) = whole(position) {
            return reading(step as usize, true);
        }
        let start = position as usize / self.divisions * self.divisions;
        let end = start + self.divisions;
        let first = (position as usize).saturating_sub(1).min(end.saturating_sub(3)).max(start);
        let steps = first..=end.min(first + 3);
        let term = |step: usize| {
            let others = steps.clone().filter(|&other| other != step);
            let weight: f64 = others.map(|other| (position - other as f64) / (step as f64 - other as f64)).product();
            weight * reading(step, step < end)
        };
        steps.clone().map(term).sum()
    }
}
