//! The simulator's kernel: the state of a path, and the operations on it that a step program calls.
//!
//! Among them are general ones that fire, update or start any transition from the net's tables. A program that uses only
//! those is always right, and the lowering replaces them where it knows better.

mod activity;
mod binding;
mod clock;
mod deferred_faults;
mod event_list;
mod firing;
mod flows;
mod hazards;
mod invariants;
pub mod layout;
mod machine;
mod notify;
mod offers;
mod outlook;
mod progress;
mod reservations;
mod rewards;
mod scripted;
mod select;
mod servers;
mod shares;
mod single_step;
mod speed;
mod split;
mod station;
mod ties;
mod trace;
mod weighted_set;
mod zeno;

pub use flows::MAX_MOVES;
pub use hazards::{Hazard, Law};
pub use machine::Machine;
pub use offers::{Offer, Standing};
pub use single_step::Fired;
pub use zeno::PATIENCE;

use super::dist::Rng;
use super::fault::{Checked, Fault};
use super::net::Net;
use super::program::Program;
use super::state::{Code, Context};
use super::word::Word;
use layout::control;
use progress::Progress;
use std::sync::Arc;
pub use trace::Firing;
use trace::Trace;
use zeno::ZenoGuard;

/// A back end, with a model's routines.
pub trait Engine: Code {
    /// As results give it.
    fn name(&self) -> &'static str;

    /// The model's routines as they were translated.
    fn routines(&self) -> &Program;

    /// The net's step program, ready to run.
    fn prepare(&self, net: &Net) -> Box<dyn Procedures>;
}

/// A step program that is ready to run, with the routines that the kernel calls on the way.
pub trait Procedures: Code + Send {
    /// Fires until the horizon or the limit in the control memory is reached, in a state in which time passes.
    fn run(&self, simulator: &mut Simulator) -> Checked<()>;
}

/// One path of a net.
pub struct Simulator<'a> {
    pub machine: Machine<'a>,
    pub progress: Progress,
    procedures: &'a dyn Procedures,
    blank: Arc<Progress>,
    /// The generator as it was given.
    seed: Rng,
    zeno: ZenoGuard,
    trace: Option<Trace>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stop {
    Time,
    Firings,
    Watch,
    /// Nothing will ever fire again. Fluid may still move, but only if no time was given.
    Dead,
}

impl std::ops::Deref for Simulator<'_> {
    type Target = Context;

    #[inline(always)]
    fn deref(&self) -> &Context {
        &self.machine.context
    }
}

impl std::ops::DerefMut for Simulator<'_> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut Context {
        &mut self.machine.context
    }
}

impl<'a> Simulator<'a> {
    /// A net keeps the procedures of the first engine that runs it.
    pub fn new(net: &'a Net, engine: &dyn Engine, rng: Rng) -> Self {
        let prepared = net.procedures.get_or_init(|| Box::new(Arc::<dyn Procedures>::from(engine.prepare(net))));
        let procedures = &**prepared.downcast_ref::<Arc<dyn Procedures>>().expect("nothing else is kept there");
        let blank = Arc::new(Progress::new(net));
        let mut machine = Machine::new(net, procedures);
        machine.context.chance.seed(rng.clone(), &net.tables.streams);
        Simulator {
            machine,
            progress: (*blank).clone(),
            procedures,
            blank,
            seed: rng,
            zeno: ZenoGuard::default(),
            trace: None,
        }
    }

    /// Back to the initial state at time zero, with nothing watched.
    pub fn restart(&mut self, rng: Rng) {
        self.machine.context.adopt(&self.machine.net.initial);
        self.progress.clone_from(&self.blank);
        self.forget_failed_firing();
        self.reseed(rng);
    }

    /// The same state with another future. The pooled exponential delays have no memory and are drawn afresh.
    pub fn reseed(&mut self, rng: Rng) {
        self.machine.context.chance.seed(rng.clone(), &self.machine.net.tables.streams);
        self.seed = rng;
        if self.progress.started {
            self.progress.set_real(control::POOL_RATE, f64::NAN);
            self.progress.set_real(control::POOL_DRAW, 0.0);
            self.resample_pool();
        }
    }

    fn forget_failed_firing(&mut self) {
        self.machine.forget_firings();
        self.zeno = ZenoGuard::default();
    }

    /// Fires everything that is due up to and including `until`, or stops at the first state in which time passes after
    /// so many more firings. Where it stops never changes the path.
    pub fn advance(&mut self, until: f64, firings: u64) -> Checked<Stop> {
        let stop = self.go(until, firings)?;
        self.check_deferred_faults().map(|()| stop)
    }

    fn go(&mut self, until: f64, firings: u64) -> Checked<Stop> {
        let (before, until) = ((self.now(), self.firings()), until.max(self.now()));
        let limit = self.firings().saturating_add(firings).min(Word::MAX as u64);
        if !self.progress.started {
            self.begin()?;
            self.run_to(0)?;
        }
        // A condition that held only while immediate transitions were enabled stops the program too.
        while !self.is_alarmed() {
            let (due, horizon, fluid) = (self.next_due(), self.horizon(until), self.fluid_due());
            if fluid <= self.now || fluid <= horizon && self.firings() < limit && due > self.fluid_horizon() {
                self.move_fluid()?;
                self.run_to(0)?;
                continue;
            }
            if self.firings() >= limit || due > horizon {
                break;
            }
            if due > self.progress.clock.limit {
                self.move_origin(due);
                continue;
            }
            self.progress.set_real(control::HORIZON, horizon.min(self.progress.clock.limit));
            self.run_to(limit.min(self.progress.clock.next_sample))?;
            if self.firings() >= self.progress.clock.next_sample {
                self.sample_time_scale();
            }
        }
        self.check_that_time_passes(before)?;
        if self.is_alarmed() {
            return Ok(Stop::Watch);
        }
        if self.firings() >= limit {
            return Ok(Stop::Firings);
        }
        if until.is_finite() {
            self.now = until - self.origin;
        }
        let is_dead = self.next_due() == f64::INFINITY && !(until.is_finite() && self.is_flowing());
        Ok(if is_dead { Stop::Dead } else { Stop::Time })
    }

    /// The last reading of the clock that counts as this time.
    fn horizon(&self, until: f64) -> f64 {
        let horizon =
            if self.machine.net.tables.ties || self.fluid.is_some() { ties::same_instant_until(until) } else { until };
        (horizon - self.origin).min(f64::MAX)
    }

    #[inline(always)]
    fn next_due(&mut self) -> f64 {
        self.progress.real(control::POOL_DUE).min(self.progress.first_event().time())
    }

    /// Finds out what is enabled in the initial marking.
    fn begin(&mut self) -> Checked<()> {
        self.progress.started = true;
        self.begin_instant();
        self.offer_initial_tokens();
        self.notify_everyone();
        self.update_notified()
    }

    #[inline(always)]
    fn run_to(&mut self, limit: u64) -> Checked<()> {
        self.progress.control[control::LIMIT] = limit as Word;
        if self.trace.is_some() || self.chance.steering.is_some() {
            return self.run_by_steps();
        }
        let procedures = self.procedures;
        procedures.run(self).map_err(|fault| self.blame_subject(fault))
    }

    /// A step program notes whom it is working for, and leaves it to this function to name them.
    #[cold]
    fn blame_subject(&mut self, fault: Fault) -> Fault {
        match self.progress.control[control::SUBJECT] {
            _ if fault.0.subject.is_some() || fault.0.history.is_some() => fault,
            layout::A_MEASURE => self.blame_measure(fault),
            subject if subject % 10 == layout::ALL_BOUND => {
                let fault = self.find_failing_counters(fault, (subject / 10) as u32);
                self.machine.blame(fault, (subject / 10) as u32, usize::MAX)
            }
            subject => self.machine.blame(fault, (subject / 10) as u32, subject as usize % 10),
        }
    }

    pub fn now(&self) -> f64 {
        self.time()
    }

    pub fn firings(&self) -> u64 {
        self.progress.control[control::FIRINGS] as u64
    }

    /// Whether the path has used a random number.
    pub fn drew(&self) -> bool {
        self.chance.has_drawn(&self.seed, &self.machine.net.tables.streams)
    }

    pub fn place_count(&self) -> usize {
        self.machine.net.places.len()
    }

    pub fn tokens(&self, place: usize) -> i64 {
        self.marking.count(self.machine.net.places[place].place)
    }

    /// The level of a fluid place, or the number of tokens in another.
    pub fn content_of(&self, place: usize) -> f64 {
        self.content(self.machine.net.places[place].place)
    }

    pub fn coloured_tokens(&self) -> usize {
        let coloured = self.machine.net.places.iter().filter(|declared| declared.place.is_coloured());
        coloured.map(|declared| self.marking.count(declared.place) as usize).sum()
    }

    pub fn total_tokens(&self) -> i64 {
        (0..self.place_count()).map(|place| self.tokens(place)).fold(0, i64::saturating_add)
    }
}

impl Clone for Simulator<'_> {
    fn clone(&self) -> Self {
        Simulator {
            machine: self.machine.clone(),
            progress: self.progress.clone(),
            procedures: self.procedures,
            blank: self.blank.clone(),
            seed: self.seed.clone(),
            zeno: ZenoGuard::default(),
            trace: None,
        }
    }

    fn clone_from(&mut self, source: &Self) {
        if !std::ptr::eq(self.machine.net, source.machine.net) {
            *self = source.clone();
            return;
        }
        self.machine.context.adopt(&source.machine.context);
        self.progress.clone_from(&source.progress);
        self.seed = source.seed.clone();
        self.forget_failed_firing();
    }
}
