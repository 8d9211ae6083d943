//! The rules of behaviour, written once for both engines.
//!
//! The functions on the path of an ordinary firing take the plan and the model's code as arguments and are always
//! inlined. The general loop passes them tables; generated code passes constants and so gets straight-line code.

mod activity;
mod agenda;
mod binding;
mod calendar;
mod chain;
mod claims;
mod clock;
mod firing;
mod hand;
mod lapses;
mod machine;
mod meters;
mod offers;
mod outlook;
mod packed;
mod prefetch;
mod progress;
mod review;
mod scripted;
mod split;
mod sprint;
mod station;
mod step;
mod ties;
mod timeless;
mod trace;
mod urn;

pub use chain::Chain;
pub use hand::Fired;
pub use machine::Machine;
pub use offers::{Offer, Standing};
pub use packed::Packed;
pub use review::checked_rate;
#[allow(unused_imports, reason = "generated code uses them")]
pub use sprint::{Sprint, SprintRoutine, Strides, suits_sprint};
pub use step::Steps;

use super::code::{Code, Loop};
use super::dist::Rng;
use super::fault::Fault;
use super::net::Net;
use progress::Progress;
use std::sync::Arc;
use step::General;
use timeless::Vigil;
use trace::Trace;

/// One path of a net.
pub struct Simulator<'a> {
    machine: Machine<'a>,
    progress: Progress,
    blank: Arc<Progress>,
    /// The generator as it was given.
    seed: Rng,
    unrolled: Option<Loop>,
    /// The number of firings at which the current `advance` ends; zero once a watched gauge has left its band.
    limit: u64,
    vigil: Vigil,
    trace: Option<Trace>,
    memos: Vec<packed::Memo>,
    /// A sprint has been given up, so none is tried again.
    has_stumbled: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stop {
    Time,
    Firings,
    Watch,
    /// Nothing will ever fire again.
    Dead,
}

impl<'a> Simulator<'a> {
    pub fn new(net: &'a Net, code: &'a dyn Code, rng: Rng) -> Self {
        let blank = Arc::new(Progress::new(net));
        let mut machine = Machine::new(net, code);
        machine.context.chance.rng = rng.clone();
        let unrolled = code.unrolled().filter(|(plan, _)| *plan == net.tables.plan()).map(|(_, unrolled)| unrolled);
        Simulator {
            machine,
            progress: (*blank).clone(),
            blank,
            seed: rng,
            unrolled,
            limit: 0,
            vigil: Vigil::default(),
            trace: None,
            memos: Vec::new(),
            has_stumbled: false,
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
        self.machine.context.chance.rng = rng.clone();
        self.seed = rng;
        if self.progress.started {
            self.progress.clock.rate = f64::NAN;
            self.wind_clock(&self.machine.net.tables.plan());
        }
    }

    fn forget_failed_firing(&mut self) {
        self.machine.moves.clear();
        self.machine.touched.clear();
        self.vigil = Vigil::default();
    }

    /// Fires everything that is due up to and including `until`, or stops at the first state in which time passes after
    /// so many more firings. Where it stops never changes the path.
    pub fn advance(&mut self, until: f64, firings: u64) -> Result<Stop, Fault> {
        let stop = self.go(until, firings)?;
        self.check_lapses().map(|()| stop)
    }

    fn go(&mut self, until: f64, firings: u64) -> Result<Stop, Fault> {
        let plan = self.machine.net.tables.plan();
        let (before, until) = ((self.now(), self.firings()), until.max(self.now()));
        self.limit = self.firings().saturating_add(firings);
        if !self.progress.started {
            self.start(&plan)?;
        }
        if self.is_alarmed() {
            return Ok(Stop::Watch);
        }
        let stop = if self.may_tabulate(&plan) { self.run_with_chain(&plan, until)? } else { self.run_plainly(until)? };
        self.check_that_time_passes(before)?;
        if stop == Stop::Firings {
            return Ok(if self.is_alarmed() { Stop::Watch } else { stop });
        }
        if until.is_finite() {
            self.machine.context.now = until;
        }
        Ok(stop)
    }

    fn run_plainly(&mut self, until: f64) -> Result<Stop, Fault> {
        match self.unrolled {
            Some(unrolled) if self.trace.is_none() => unrolled(self, until),
            _ => self.run_from_tables(until),
        }
    }

    #[inline(never)]
    pub fn run_from_tables(&mut self, until: f64) -> Result<Stop, Fault> {
        self.run::<General>(&self.machine.net.tables.plan(), until)
    }

    pub fn now(&self) -> f64 {
        self.machine.context.now
    }

    pub fn firings(&self) -> u64 {
        self.progress.firings
    }

    /// Whether the path has used a random number.
    pub fn drew(&self) -> bool {
        self.machine.context.chance.rng != self.seed
    }

    pub fn place_count(&self) -> usize {
        self.machine.net.places.len()
    }

    pub fn tokens(&self, place: usize) -> i64 {
        self.machine.context.marking.count(self.machine.net.places[place].place)
    }

    pub fn coloured_tokens(&self) -> usize {
        let coloured = self.machine.net.places.iter().filter(|declared| declared.place.is_coloured());
        coloured.map(|declared| self.machine.context.marking.count(declared.place) as usize).sum()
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
            blank: self.blank.clone(),
            seed: self.seed.clone(),
            unrolled: self.unrolled,
            limit: self.limit,
            vigil: Vigil::default(),
            trace: None,
            memos: Vec::new(),
            has_stumbled: false,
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
