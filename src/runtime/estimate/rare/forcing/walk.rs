//! Follows one path, and all the copies that are split from it or in which an outcome is forced.
//!
//! As in splitting, each copy has a floor drawn evenly between the number of copies before and after its birth, and ends
//! when the wanted number falls below that. An outcome that is forced is a state of its own on the way to the next: a
//! path that takes it unforced gets its number, and so its weight, without being split.

use rand::{RngExt, SeedableRng};

use super::Table;
use super::classes::StateClass;
use super::log::{Log, Trail};
use crate::runtime::dist::Rng;
use crate::runtime::engine::{Hazard, Simulator, Stop};
use crate::runtime::estimate::rare::split::RETRIALS;
use crate::runtime::estimate::rare::{Course, Phase, Scheme, Trial};
use crate::runtime::estimate::reporter::{ProgressReporter, STRIDE};
use crate::runtime::estimate::round::Halt;
use crate::runtime::estimate::streams::stream;
use crate::runtime::estimate::worker::{Spare, Worker};
use crate::runtime::state::{Class, Steering};

/// Beyond this many copies at one point, each stands for several.
const MAX_COPIES: f64 = 2000.0;

impl Table {
    /// Like [`Scheme::run`].
    pub fn run<'w, C: Course>(
        &self,
        scheme: &Scheme,
        worker: &'w mut Worker,
        [purpose, index]: [u64; 2],
        course: impl FnOnce(&'w mut [f64]) -> C,
        log: Option<&mut Log>,
    ) -> Result<C, Halt> {
        let rng = stream(worker.seed, purpose + RETRIALS, index);
        let Worker { simulator, sums, reporter, spares, .. } = worker;
        let (course, lists) = (course(sums), Vec::new());
        let mut walker = ForcedPath { table: self, scheme, course, reporter, spares, lists, rng, steering: None, log };
        walker.follow(simulator, Traveller { trial: Trial::ORIGINAL, trail: Trail::default() })?;
        walker.reporter.credit(1.0);
        Ok(walker.course)
    }
}

struct ForcedPath<'s, 'a, 'round, C> {
    table: &'s Table,
    scheme: &'s Scheme,
    course: C,
    reporter: &'s mut ProgressReporter<'round>,
    spares: &'s mut Vec<Spare<'a>>,
    /// Spare lists of hazards.
    lists: Vec<Vec<Hazard>>,
    rng: Rng,
    steering: Option<Box<Steering>>,
    log: Option<&'s mut Log>,
}

#[derive(Clone, Copy)]
struct Traveller {
    trial: Trial,
    trail: Trail,
}

/// A step from a state, and what is forced in it.
#[derive(Clone, Copy)]
struct Step<'s, 'a> {
    /// A copy of the state, if a choice may have to be made again.
    from: Option<&'s Simulator<'a>>,
    class: StateClass,
    hazards: &'s [Hazard],
    /// How long the state lasts if nothing is forced.
    time: f64,
    until: f64,
    /// A hazard that fires after this time, and the seed of what is drawn then.
    early: Option<(&'s Hazard, f64, u64)>,
    forced: &'s [(u32, u32)],
}

impl<'a, C: Course> ForcedPath<'_, 'a, '_, C> {
    fn follow(&mut self, simulator: &mut Simulator<'a>, mut own: Traveller) -> Result<(), Halt> {
        let mut hazards = self.lists.pop().unwrap_or_default();
        while let Some(Phase { end, splits }) = self.course.phase(own.trial.phase) {
            let goes_on = match splits {
                _ if self.log.as_ref().is_some_and(|log| log.steps > log.max_steps) => false,
                true => self.visit(simulator, &mut own, end, &mut hazards)?,
                false => own.trial.is_original() && self.pass_unsplit(simulator, &mut own, end)?,
            };
            if !goes_on {
                break;
            }
        }
        self.lists.push(hazards);
        Ok(())
    }

    fn pass_unsplit(&mut self, simulator: &mut Simulator<'a>, own: &mut Traveller, end: f64) -> Result<bool, Halt> {
        own.trial.copies = 1.0;
        let stop = self.reporter.step(simulator, end, STRIDE)?;
        self.course.collect(simulator, &own.trial);
        if let Stop::Time | Stop::Dead = stop {
            self.course.close(simulator, &own.trial, stop == Stop::Dead);
            own.trial.phase += 1;
        }
        Ok(true)
    }

    /// Splits or ends a trial as its class demands, starts the copies in which a transition is forced, and takes a step.
    fn visit(
        &mut self,
        simulator: &mut Simulator<'a>,
        own: &mut Traveller,
        end: f64,
        hazards: &mut Vec<Hazard>,
    ) -> Result<bool, Halt> {
        let (classes, net) = (&self.table.classes, simulator.machine.net);
        let (period, cut) = classes.next_cut(simulator.now());
        let (mut until, is_started) = (end.min(cut), simulator.progress.started);
        let mut time = simulator.hazards(until, hazards);
        // A long activity is split as it ages, lest the few that are very long start most of the copies.
        let aging = classes.time_in_class(hazards);
        if aging < time && aging > 1e-9 * simulator.now() {
            (until, time) = (until.min(simulator.now() + aging), aging);
        }
        let level = if is_started { self.scheme.level(simulator) } else { 0 };
        let class = if is_started {
            classes.of(simulator, hazards, level, period)
        } else {
            StateClass { key: 0, is_usual: true }
        };
        let entry = self.table.entries.get(&class.key).copied();
        let (before, copies) =
            (own.trial, if class.is_usual { 1.0 } else { entry.map_or(own.trial.copies, |entry| entry.copies) });
        if let Some(log) = &mut self.log {
            log.arrive(&mut own.trail, class, before.weight(), (copies / before.copies).min(MAX_COPIES));
        }
        if copies < own.trial.floor {
            return Ok(false);
        }
        self.spawn(*own, 1.0, copies, |walker, born| {
            walker.on_copy(simulator, |walker, copy| walker.go_on(copy, born))
        })?;
        own.trial.copies = copies;

        let step = Step { from: Some(simulator), class, hazards, time, until, early: None, forced: &[] };
        for hazard in step.hazards {
            let outcome = classes.classifier.class(net, hazard);
            if self.log.is_some() || self.wanted(class, outcome) > copies {
                self.offer(*own, class, outcome, hazard.exposure(time), |walker, born| {
                    let early = Some((hazard, hazard.time_of(walker.rng.random(), time), walker.rng.random()));
                    walker.force(Step { early, ..step }, born)
                })?;
            }
        }
        let step = Step { from: None, class, hazards, time, until, early: None, forced: &[] };
        if !entry.is_some_and(|entry| entry.has_choices) {
            return self.take(simulator, own, step);
        }
        let from = self.copy_of(simulator);
        let goes_on = self.take(simulator, own, Step { from: Some(&from), ..step });
        self.spares.push(from);
        goes_on
    }

    fn wanted(&self, class: StateClass, outcome: Class) -> f64 {
        self.table.entries.get(&class.with(outcome)).map_or(0.0, |entry| entry.copies)
    }

    /// Starts the copies in which an outcome of this probability is forced.
    fn offer(
        &mut self,
        own: Traveller,
        class: StateClass,
        outcome: Class,
        probability: f64,
        mut start: impl FnMut(&mut Self, Traveller) -> Result<(), Halt>,
    ) -> Result<(), Halt> {
        if probability == 0.0 {
            return Ok(());
        }
        if let Some(log) = &mut self.log {
            log.expose(class, outcome, probability * own.trial.weight());
        }
        self.spawn(own, probability, self.wanted(class, outcome), |walker, born| {
            walker.log.iter_mut().for_each(|log| log.take(&born.trail, class.with(outcome)));
            start(walker, born)
        })
    }

    /// Starts as many trials as are needed for there to be so many copies, times a probability.
    fn spawn(
        &mut self,
        parent: Traveller,
        probability: f64,
        copies: f64,
        mut start: impl FnMut(&mut Self, Traveller) -> Result<(), Halt>,
    ) -> Result<(), Halt> {
        let before = parent.trial.copies;
        if copies <= before {
            return Ok(());
        }
        let expected = probability * (copies - before) / before;
        let count = (expected.min(MAX_COPIES) + self.rng.random::<f64>()).floor();
        for rank in 0..count as u32 {
            let floor = copies - (copies - before) * (f64::from(rank) + self.rng.random::<f64>()) / count;
            let trial =
                Trial { copies, floor, mass: parent.trial.mass * (expected / MAX_COPIES).max(1.0), ..parent.trial };
            let trail = self.log.as_ref().map_or(parent.trail, |log| log.branch(parent.trail));
            start(self, Traveller { trial, trail })?;
            self.log.iter_mut().for_each(|log| log.end(trail));
        }
        Ok(())
    }

    fn copy_of(&mut self, simulator: &Simulator<'a>) -> Spare<'a> {
        let Some(mut copy) = self.spares.pop() else { return Box::new(simulator.clone()) };
        (*copy).clone_from(simulator);
        copy
    }

    fn on_copy(
        &mut self,
        simulator: &Simulator<'a>,
        work: impl FnOnce(&mut Self, &mut Simulator<'a>) -> Result<(), Halt>,
    ) -> Result<(), Halt> {
        let mut copy = self.copy_of(simulator);
        let outcome = work(self, &mut copy);
        self.spares.push(copy);
        outcome
    }

    /// Gives a copy a future of its own.
    fn go_on(&mut self, copy: &mut Simulator<'a>, born: Traveller) -> Result<(), Halt> {
        copy.branch_off(Rng::seed_from_u64(self.rng.random()));
        self.follow(copy, born)
    }

    fn force(&mut self, step: Step<'_, 'a>, mut born: Traveller) -> Result<(), Halt> {
        let from = step.from.expect("a class with a forced choice keeps a copy of its state");
        self.on_copy(
            from,
            |walker, copy| if walker.take(copy, &mut born, step)? { walker.go_on(copy, born) } else { Ok(()) },
        )
    }

    /// Takes a step, starts the copies in which one of its choices is forced, and scores it. Tells whether the trial goes on.
    fn take(&mut self, simulator: &mut Simulator<'a>, own: &mut Traveller, step: Step<'_, 'a>) -> Result<bool, Halt> {
        let (firings, was_started) = (simulator.firings(), simulator.progress.started);
        let is_born = step.early.is_some() || !step.forced.is_empty();
        let early = step.early.map(|(hazard, time, seed)| {
            simulator.reseed(Rng::seed_from_u64(seed));
            (hazard, time)
        });
        step.forced.clone_into(&mut self.steering.get_or_insert_default().forced);
        let stop = self.reporter.steer(simulator, step.until, early, &mut self.steering)?;
        if !self.table.counts_firings {
            // The time before a birth belongs to the parent.
            self.course.collect(simulator, &Trial { mass: if is_born { 0.0 } else { own.trial.mass }, ..own.trial });
        }
        if let Some(log) = &mut self.log {
            let time = if is_born || step.time.is_infinite() { 0.0 } else { step.time };
            log.step(&own.trail, own.trial.weight(), time, own.trial.is_original());
            log.score(&own.trail, self.course.take_score());
        }
        self.pass_outcomes(simulator, own, step, is_born)?;

        let mut goes_on = true;
        if stop == Stop::Firings {
            let fired = if was_started { simulator.firings() - firings } else { 0 };
            goes_on = self.course.fired(simulator, &mut own.trial, 0, fired);
        }
        self.course.collect(simulator, &own.trial);
        if stop != Stop::Firings && self.course.phase(own.trial.phase).is_some_and(|phase| phase.end == step.until) {
            self.course.close(simulator, &own.trial, stop == Stop::Dead);
            own.trial.phase += 1;
        }
        if let Some(log) = &mut self.log {
            log.score(&own.trail, self.course.take_score());
            if self.course.phase(own.trial.phase).is_none() {
                log.cut_off(&own.trail, own.trial.weight());
            }
        }
        Ok(goes_on)
    }

    /// Goes through the outcomes of the step just taken, from after the last that was forced.
    fn pass_outcomes(
        &mut self,
        simulator: &Simulator<'a>,
        own: &mut Traveller,
        step: Step<'_, 'a>,
        is_born: bool,
    ) -> Result<(), Halt> {
        let steering = self.steering.get_or_insert_default();
        let (first, possibilities) = (steering.first.filter(|_| !is_born), steering.unlikely.clone());
        if let Some(hazard) = step.hazards.iter().find(|hazard| Some((hazard.transition, hazard.activity)) == first) {
            let outcome = self.table.classes.classifier.class(simulator.machine.net, hazard);
            if self.wanted(step.class, outcome) > 0.0 && hazard.exposure(step.time) > 0.0 {
                self.pass(own, step.class, outcome);
            }
        }
        let open =
            possibilities.partition_point(|possible| step.forced.last().is_some_and(|last| possible.choice <= last.0));
        for options in possibilities[open..].chunk_by(|a, b| a.choice == b.choice) {
            for option in options {
                self.offer(*own, step.class, option.class, option.probability, |walker, born| {
                    let forced = [step.forced, &[(option.choice, option.option)]].concat();
                    walker.force(Step { forced: &forced, ..step }, born)
                })?;
            }
            if let Some(option) =
                options.iter().find(|option| option.taken && self.wanted(step.class, option.class) > 0.0)
            {
                self.pass(own, step.class, option.class);
            }
        }
        Ok(())
    }

    /// The trial has taken an outcome that copies were started for.
    fn pass(&mut self, own: &mut Traveller, class: StateClass, outcome: Class) {
        own.trial.copies = own.trial.copies.max(self.wanted(class, outcome));
        self.log.iter_mut().for_each(|log| log.take(&own.trail, class.with(outcome)));
    }
}
