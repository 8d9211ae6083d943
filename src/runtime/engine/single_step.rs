//! Moves a path one firing at a time, with the general operations: for the token game, the controller and traces.
//!
//! Each firing is followed by [`Simulator::settle`]. Left to choose, the path is the one that `advance` would take,
//! but no per-firing measure is recorded.

use super::layout::{control, phase};
use super::{Offer, PATIENCE, Simulator, Standing};
use crate::runtime::fault::Fault;
use crate::runtime::net::Worklist;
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

impl Simulator<'_> {
    /// Starts the activities of this state, unless an immediate transition is enabled. This also begins a path.
    pub fn settle(&mut self) -> Result<(), Fault> {
        if !self.progress.started {
            self.begin()?;
        }
        while !self.settle_instant()? && self.fluid_due() <= self.now {
            self.move_fluid()?;
        }
        Ok(())
    }

    /// Tells whether something else fires at this instant.
    #[inline(always)]
    fn settle_instant(&mut self) -> Result<bool, Fault> {
        if self.is_vanishing() {
            return Ok(true);
        }
        self.work_off(Worklist::Starts, Self::start)?;
        if self.has_turn_at_this_instant() {
            return Ok(true);
        }
        self.retry_postponed()?;
        self.work_off(Worklist::Rates, Self::update_rate)?;
        self.resample_pool();
        if self.machine.net.blueprint.reads_dead {
            self.note_dead_end();
        }
        self.work_off(Worklist::Rewards, Self::read_rate_reward).map(|()| false)
    }

    #[inline(always)]
    fn work_off(&mut self, worklist: Worklist, work: fn(&mut Self, Word) -> Result<(), Fault>) -> Result<(), Fault> {
        while self.progress.control[control::WORKLISTS + worklist as usize] != 0
            && let item @ 0.. = self.next_deferred(worklist as Word)
        {
            work(self, item)?;
        }
        Ok(())
    }

    /// Moves on to the next firing, counts it, and gives its transition; or -1 at the horizon or the limit.
    #[inline]
    pub fn next_transition(&mut self) -> Result<Word, Fault> {
        let is_now = self.settle_instant()?;
        let may_go_on = is_now || self.progress.control[control::FIRINGS] < self.progress.control[control::LIMIT];
        let transition = if may_go_on { self.select(is_now)? } else { -1 };
        self.progress.control[control::FIRINGS] += Word::from(transition >= 0);
        Ok(transition)
    }

    /// Does what the step program would.
    pub(super) fn run_by_steps(&mut self) -> Result<(), Fault> {
        while let transition @ 0.. = self.next_transition()? {
            self.remember_firing(transition);
            self.fire_noted(transition)?;
        }
        Ok(())
    }

    /// Moves the time on to the next firing and gives its transition, or -1 if that is beyond the horizon.
    #[inline(always)]
    fn select(&mut self, is_now: bool) -> Result<Word, Fault> {
        if is_now {
            let transition = match self.is_vanishing() {
                true if self.chance.steering.is_some() => self.draw_immediate_steered(),
                true if self.chance.streams.is_empty() => self.draw_immediate(),
                true => self.draw_immediate_in_stream(),
                false => self.take_due_now()?,
            };
            if self.progress.control[control::FIRINGS] >= self.progress.control[control::DEADLINE] {
                self.guard_against_zeno(transition)?;
            }
            return Ok(transition);
        }
        self.begin_instant();
        let (pool, horizon) =
            (self.progress.real(control::POOL_DUE), self.progress.real(control::HORIZON).min(self.fluid_horizon()));
        let transition = self.take_next(pool.min(horizon))?;
        Ok(if transition < 0 && pool <= horizon { self.take_pooled() } else { transition })
    }

    /// A copy to come back to.
    pub fn snapshot(&self) -> Self {
        let mut copy = self.clone();
        copy.begin_instant();
        copy
    }

    /// Whether an immediate transition is enabled.
    pub fn is_vanishing(&self) -> bool {
        self.progress.control[control::IMMEDIATE] != 0
    }

    pub(super) fn has_turn_at_this_instant(&mut self) -> bool {
        self.is_vanishing() || self.machine.net.tables.ties && self.is_due_now()
    }

    /// When the next firing is due; infinite if none is.
    pub fn next_time(&mut self) -> f64 {
        if self.has_turn_at_this_instant() { self.now } else { self.next_due().min(self.fluid_due()) }
    }

    /// Takes the next event of fluid if it is due by `until` and before any firing, and tells whether it was.
    pub fn move_fluid_by(&mut self, until: f64) -> Result<bool, Fault> {
        let is_next = self.fluid_due() <= self.horizon(until.max(self.now))
            && !self.has_turn_at_this_instant()
            && self.next_due() > self.fluid_horizon();
        if is_next { self.move_fluid().map(|()| true) } else { Ok(false) }
    }

    /// Makes the next firing if it is due by `until`, and otherwise lets the time pass.
    pub fn fire_next(&mut self, until: f64) -> Result<Option<Fired>, Fault> {
        let until = until.max(self.now);
        self.progress.set_real(control::HORIZON, self.horizon(until));
        for _ in 0..PATIENCE {
            if self.move_fluid_by(until)? {
                self.settle()?;
                continue;
            }
            let is_now = self.has_turn_at_this_instant();
            let Ok(transition) = u32::try_from(self.select(is_now)?) else {
                if until.is_finite() {
                    self.now = until;
                }
                return Ok(None);
            };
            self.take_binding(transition)?;
            if !self.is_thinned_out(transition)? {
                return self.fire_binding(transition).map(Some);
            }
            self.settle()?;
        }
        Err(Fault::limit(None, format!("nothing has fired in {PATIENCE} events of fluid or tries at a `max_rate`")))
    }

    /// Fires what is on offer in this state, in the place and at the time of the firing that would have been next.
    pub fn fire_offer(&mut self, offer: &Offer) -> Result<Fired, Fault> {
        let time = self.next_time();
        if time > self.now() && time.is_finite() {
            let on_time = offer.activity.filter(|_| offer.standing == Standing::Due(time));
            self.progress.now_remainder = on_time.map_or(0.0, |id| self.progress.activities[id as usize].remainder);
            self.machine.context.now = time;
            self.progress.set_real(control::POOL_RATE, f64::NAN);
            self.begin_instant();
        }
        if let Some(activity) = offer.activity {
            self.cancel(activity as Word);
            self.finish(activity);
        }
        self.machine.context.binding[..offer.tokens.len()].copy_from_slice(&offer.tokens);
        self.fire_binding(offer.transition)
    }

    fn fire_binding(&mut self, transition: u32) -> Result<Fired, Fault> {
        let mut values = Vec::new();
        self.machine.copy_binding(transition, usize::MAX, &mut values);
        self.progress.control[control::FIRINGS] += 1;
        self.remember_firing(transition as Word);
        self.apply(transition)?;
        self.update_notified()?;
        Ok(Fired { time: self.now(), transition, values })
    }

    /// Makes a running activity due now, where rule 8 decides its turn. The net's tables must allow for ties.
    pub fn hasten(&mut self, activity: u32) {
        if self.progress.phases[activity as usize] != phase::TIED {
            self.cancel(activity as Word);
            self.progress.activities[activity as usize].rate = None;
            self.schedule_exactly(activity as Word, 0.0);
        }
    }

    /// Changes the variables at these cells all at once, as a firing would.
    pub fn set_variables(&mut self, assignments: &[(u32, Vec<Word>)]) -> Result<(), Fault> {
        for (cell, value) in assignments {
            self.machine.context.marking.cells[*cell as usize..][..value.len()].copy_from_slice(value);
            self.machine.touched.extend(*cell..cell + value.len() as u32);
        }
        self.notify_touched();
        self.update_notified()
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
