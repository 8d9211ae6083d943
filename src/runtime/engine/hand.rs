//! Moves a path one firing at a time, for the token game and the controller.
//!
//! Each firing is followed by [`Simulator::settle`]. Left to choose, the path is the one that `advance` would take,
//! but no per-firing measure is recorded.

use super::agenda::TIED;
use super::step::{General, Steps};
use super::ties::same_instant_until;
use super::{Offer, Simulator, Standing};
use crate::runtime::fault::Fault;
use crate::runtime::net::Plan;
use crate::runtime::state::Context;
use crate::runtime::word::Word;

/// A firing that has happened.
#[derive(Clone, Debug, PartialEq)]
pub struct Fired {
    pub time: f64,
    pub transition: u32,
    /// The values of its named tokens.
    pub values: Vec<Word>,
}

/// Breaks out of the simulation loop as soon as that has moved the clock and chosen a transition. The loop has no
/// other exit there, and is not to pay for one, so the choice leaves it as a fault without a message.
struct Choice;

impl Steps for Choice {
    fn fire(_: &mut Simulator, _: &Plan, transition: u32) -> Result<(), Fault> {
        Err(Fault::new(transition, ""))
    }

    fn wake(simulator: &mut Simulator, plan: &Plan, transition: u32) -> Result<(), Fault> {
        General::wake(simulator, plan, transition)
    }

    fn read_meter(simulator: &mut Simulator, plan: &Plan, meter: u32) -> Result<(), Fault> {
        General::read_meter(simulator, plan, meter)
    }
}

impl Simulator<'_> {
    /// Starts the activities of this state, unless an immediate transition is enabled. This also begins a path.
    pub fn settle(&mut self) -> Result<(), Fault> {
        let plan = self.machine.net.tables.plan();
        if !self.progress.started {
            self.begin(&plan)?;
        }
        if self.is_vanishing() {
            return Ok(());
        }
        let postponed = self.wake_deferred::<General>(&plan)?;
        if self.has_turn_at_this_instant(&plan) {
            return Ok(());
        }
        postponed.map_or(Ok(()), Err)?;
        self.vigil.begin_instant(self.firings());
        self.let_time_pass::<General>(&plan)
    }

    /// A copy to come back to.
    pub fn snapshot(&self) -> Self {
        let mut copy = self.clone();
        copy.vigil.begin_instant(self.firings());
        copy
    }

    /// Whether an immediate transition is enabled.
    pub fn is_vanishing(&self) -> bool {
        self.progress.ready.iter().any(|&bits| bits != 0)
    }

    fn has_turn_at_this_instant(&mut self, plan: &Plan) -> bool {
        let instant = same_instant_until(self.now());
        self.is_vanishing() || plan.ties && (self.progress.ties.any() || self.progress.agenda.first().time() <= instant)
    }

    /// When the next firing is due; infinite if none is.
    pub fn next_time(&mut self) -> f64 {
        if self.has_turn_at_this_instant(&self.machine.net.tables.plan()) {
            return self.now();
        }
        self.progress.clock.due.min(self.progress.agenda.first().time())
    }

    /// Makes the next firing if it is due by `until`, and otherwise lets the time pass.
    pub fn fire_next(&mut self, until: f64) -> Result<Option<Fired>, Fault> {
        let (plan, until) = (self.machine.net.tables.plan(), until.max(self.now()));
        let chosen = if self.has_turn_at_this_instant(&plan) {
            self.next_at_this_instant::<General>(&plan)?
        } else {
            self.limit = u64::MAX;
            match self.run::<Choice>(&plan, until) {
                Err(choice) if choice.0.message.is_empty() => choice.0.site,
                ended => ended.map(|_| None)?,
            }
        };
        let Some(transition) = chosen else {
            if until.is_finite() {
                self.machine.context.now = until;
            }
            return Ok(None);
        };
        self.take_binding(self.machine.code, &plan, transition)?;
        self.fire_binding(&plan, transition).map(Some)
    }

    /// Fires what is on offer in this state, in the place and at the time of the firing that would have been next.
    pub fn fire_offer(&mut self, offer: &Offer) -> Result<Fired, Fault> {
        let (plan, time) = (self.machine.net.tables.plan(), self.next_time());
        if time > self.now() && time.is_finite() {
            let on_time = offer.activity.filter(|_| offer.standing == Standing::Due(time));
            self.progress.now_remainder = on_time.map_or(0.0, |id| self.progress.activities[id as usize].remainder);
            self.machine.context.now = time;
            self.progress.clock.rate = f64::NAN;
        }
        if let Some(activity) = offer.activity {
            self.cancel(activity);
            if activity != offer.transition {
                self.progress.finishing = activity;
            }
        }
        self.machine.context.binding[..offer.tokens.len()].copy_from_slice(&offer.tokens);
        self.fire_binding(&plan, offer.transition)
    }

    fn fire_binding(&mut self, plan: &Plan, transition: u32) -> Result<Fired, Fault> {
        let mut values = Vec::new();
        self.machine.copy_binding(transition, usize::MAX, &mut values);
        self.apply(self.machine.code, plan, transition)?;
        for &listener in plan.rules[transition as usize].affects.of(plan.listeners) {
            self.tell(self.machine.code, plan, listener)?;
        }
        self.tell_the_rest()?;
        Ok(Fired { time: self.now(), transition, values })
    }

    /// Makes a running activity due now, where rule 8 decides its turn. The net's tables must allow for ties.
    pub fn hasten(&mut self, activity: u32) {
        if self.progress.agenda.positions[activity as usize] != TIED {
            let transition = self.progress.activities[activity as usize].transition;
            self.cancel(activity);
            let plan = Plan { ties: true, ..self.machine.net.tables.plan() };
            self.schedule(&plan, &plan.rules[transition as usize], activity, (0.0, None));
        }
    }

    /// Changes the variables at these cells all at once, as a firing would.
    pub fn assign(&mut self, assignments: &[(u32, Vec<Word>)]) -> Result<(), Fault> {
        for (cell, value) in assignments {
            self.machine.context.marking.cells[*cell as usize..][..value.len()].copy_from_slice(value);
            self.machine.touched.extend(*cell..cell + value.len() as u32);
        }
        self.raise_touched();
        self.tell_the_rest()
    }

    pub fn context(&self) -> &Context {
        &self.machine.context
    }

    /// Whoever changes the marking must put it back.
    pub fn context_mut(&mut self) -> &mut Context {
        &mut self.machine.context
    }

    /// Such as `job = Job(id: 3)`, for the values of a transition's named tokens.
    pub fn show_binding(&self, transition: u32, values: &[Word]) -> String {
        self.machine.show_binding(transition, usize::MAX, values)
    }
}
