//! An activity's life: how it starts (rule 5), whether it goes on (rule 6), and its delay (rule 7).

use super::Simulator;
use super::agenda::{IDLE, NEVER, SUSPENDED, TIED};
use super::review::checked_rate;
use crate::runtime::code::Code;
use crate::runtime::dist::standard_exponential;
use crate::runtime::fault::Fault;
use crate::runtime::net::{Activities, Delay, Mode, Plan, Rule, Slot};
use crate::runtime::state::Token;
use crate::runtime::word::{NONE, Run, Word, to_real};

/// A delay that has been drawn, and its rate if that follows the state.
pub(super) type Drawn = (f64, Option<f64>);

impl Simulator<'_> {
    /// Drops the activity of a single server if it cannot go on. Tells whether one may have to start or change its rate.
    #[inline(always)]
    pub(super) fn review_single<C: Code + ?Sized>(
        &mut self,
        code: &C,
        plan: &Plan,
        transition: u32,
    ) -> Result<bool, Fault> {
        let rule = &plan.rules[transition as usize];
        let enabled = self.machine.degree(code, plan, rule)? > 0;
        if self.progress.agenda.positions[transition as usize] == IDLE {
            return Ok(enabled);
        }
        let mut undisturbed = enabled && rule.free && !rule.age_memory;
        for slot in 0..rule.slots.len {
            undisturbed &=
                !self.machine.context.marking.has_left(self.progress.held[(rule.held + slot) as usize] as Token);
        }
        if undisturbed { Ok(follows_state(rule)) } else { self.reconsider_single(transition, enabled) }
    }

    #[inline(never)]
    fn reconsider_single(&mut self, transition: u32, enabled: bool) -> Result<bool, Fault> {
        let tables = &self.machine.net.tables;
        let rule = &tables.rules[transition as usize];
        let slots = rule.slots.of(&tables.slots);
        let present = (enabled || rule.age_memory)
            && (0..slots.len()).all(|slot| self.find_token(transition, slots, slot, enabled));
        self.recall(rule.held, rule.slots.len);
        let running = self.progress.agenda.is_running(transition);
        if present && running && enabled && self.machine.binding_holds(transition)? {
            self.restart_if_changed(rule, transition)?;
            return Ok(follows_state(rule));
        }
        if !(present && rule.age_memory) {
            self.cancel(transition);
        } else if running {
            self.suspend(transition);
        }
        Ok(enabled)
    }

    /// If the token in a single server's slot has gone, lets one of equal value stand in for it.
    fn find_token(&mut self, activity: u32, slots: &[Slot], slot: usize, resolved: bool) -> bool {
        let held = &mut self.progress.held[self.progress.activities[activity as usize].held as usize..][..slots.len()];
        let (marking, token) = (&self.machine.context.marking, held[slot] as Token);
        if slots[slot].varying && !resolved || !slots[slot].varying && !marking.has_left(token) {
            return !marking.has_left(token);
        }
        let equals = marking.equals(self.machine.place_of(&slots[slot]).bag, token);
        let found = equals.into_iter().find(|&other| other == token || !held.contains(&(other as Word)));
        found.inspect(|&found| held[slot] = found as Word).is_some()
    }

    pub(super) fn cancel(&mut self, activity: u32) {
        if self.progress.agenda.positions[activity as usize] == TIED {
            self.progress.ties.withdraw();
        }
        self.progress.agenda.remove(activity);
    }

    fn suspend(&mut self, activity: u32) {
        let progress = &self.progress;
        let remaining = match progress.agenda.positions[activity as usize] {
            TIED => 0.0,
            NEVER => f64::INFINITY,
            _ if self.machine.net.tables.ties => {
                let rounded = progress.agenda.time_of(activity) - self.now();
                (rounded + (progress.activities[activity as usize].remainder - progress.now_remainder)).max(0.0)
            }
            _ => progress.agenda.time_of(activity) - self.now(),
        };
        self.cancel(activity);
        self.progress.agenda.positions[activity as usize] = SUSPENDED;
        self.progress.activities[activity as usize].remainder = remaining;
    }

    /// For a single server that is not running, presumes a degree above zero.
    #[inline(always)]
    pub(super) fn start_activities<C: Code + ?Sized>(
        &mut self,
        code: &C,
        plan: &Plan,
        transition: u32,
    ) -> Result<(), Fault> {
        let rule = &plan.rules[transition as usize];
        if rule.mode != Mode::Single {
            return self.start_at_station(transition);
        }
        if self.progress.agenda.is_running(transition) {
            return if follows_state(rule) { self.follow_rate(rule, transition) } else { Ok(()) };
        }
        if rule.age_memory && self.resume(rule, transition)? || !self.machine.bind(plan, transition)? {
            return Ok(());
        }
        let drawn = self.draw_delay(code, rule).map_err(|fault| self.machine.blame(fault, transition, usize::MAX))?;
        for slot in 0..rule.slots.len as usize {
            self.progress.held[rule.held as usize + slot] = self.machine.context.binding[slot] as Word;
        }
        if rule.extras != NONE {
            self.note_restart_values(rule, transition)?;
        }
        self.schedule(plan, rule, transition, drawn);
        Ok(())
    }

    /// Goes on with a suspended activity, if its binding is enabled.
    #[inline(never)]
    fn resume(&mut self, rule: &Rule, activity: u32) -> Result<bool, Fault> {
        let tables = &self.machine.net.tables;
        let slots = rule.slots.of(&tables.slots);
        if self.progress.agenda.positions[activity as usize] != SUSPENDED
            || !(0..slots.len()).all(|slot| self.find_token(activity, slots, slot, true))
        {
            return Ok(false);
        }
        self.recall(rule.held, rule.slots.len);
        if !self.machine.binding_holds(activity)? {
            return Ok(false);
        }
        let suspended = self.progress.activities[activity as usize];
        let drawn = match suspended.rate {
            Some(_) => self
                .draw_delay(self.machine.code, rule)
                .map_err(|fault| self.machine.blame(fault, activity, usize::MAX))?,
            None => (suspended.remainder, None),
        };
        self.note_restart_values(rule, activity)?;
        self.schedule(&tables.plan(), rule, activity, drawn);
        Ok(true)
    }

    #[inline(always)]
    pub(super) fn draw_delay<C: Code + ?Sized>(&mut self, code: &C, rule: &Rule) -> Result<Drawn, Fault> {
        let (timing, context) = (self.machine.net.tables.timing(rule), &mut self.machine.context);
        let (dist, follows) = match rule.delay {
            Delay::Constant => (&timing.dist, false),
            Delay::Rate(routine) => {
                let rate = checked_rate(to_real(code.call(routine, context, rule.scope)?), timing.site)?;
                let delay =
                    if rate > 0.0 { standard_exponential(&mut context.chance.rng) / rate } else { f64::INFINITY };
                return Ok((delay, Some(rate)));
            }
            Delay::Drawn(routine) | Delay::Following(routine) => {
                let dist = code.call(routine, context, rule.scope)?;
                (context.heap.dist(dist), rule.delay == Delay::Following(routine))
            }
        };
        let delay = dist.sample_delay(&mut context.chance.rng).map_err(|message| Fault::new(timing.site, message))?;
        Ok((delay, dist.exponential_rate().filter(|_| follows)))
    }

    #[inline(always)]
    pub(super) fn schedule(&mut self, plan: &Plan, rule: &Rule, activity: u32, (delay, rate): Drawn) {
        let (now, progress) = (self.now(), &mut self.progress);
        let mut due = now + delay;
        progress.activities[activity as usize].started = now;
        if follows_state(rule) {
            progress.activities[activity as usize].rate = rate;
        }
        if plan.ties && due.is_finite() {
            // Knuth's two-sum gives exactly what the addition has lost.
            let added = due - now;
            let lost = (now - (due - added)) + (delay - added) + progress.now_remainder;
            let corrected = due + lost;
            progress.activities[activity as usize].remainder = lost - (corrected - due);
            due = corrected;
        }
        match plan.activities {
            Activities::One(_) if !plan.ties => progress.agenda.insert_only(activity, due),
            _ => progress.agenda.insert(activity, due),
        }
    }

    /// An exponential delay has no memory, so drawing it anew at another rate is exact.
    #[inline(never)]
    pub(super) fn follow_rate(&mut self, rule: &Rule, activity: u32) -> Result<(), Fault> {
        let running = self.progress.activities[activity as usize];
        if running.rate.is_none() {
            return Ok(());
        }
        self.recall(running.held, rule.slots.len);
        let drawn = self
            .draw_delay(self.machine.code, rule)
            .map_err(|fault| self.machine.blame(fault, running.transition, usize::MAX))?;
        if drawn.1 != running.rate {
            self.cancel(activity);
            self.schedule(&self.machine.net.tables.plan(), rule, activity, drawn);
        }
        Ok(())
    }

    /// Stores the values of `restart` for the binding in the context, and tells whether they have changed.
    #[inline(never)]
    pub(super) fn note_restart_values(&mut self, rule: &Rule, activity: u32) -> Result<bool, Fault> {
        let Some((routine, width)) = self.machine.net.tables.extras(rule).and_then(|extras| extras.restart) else {
            return Ok(false);
        };
        let activity = self.progress.activities[activity as usize];
        let word = self.machine.code.call(routine, &mut self.machine.context, rule.scope);
        let word = [word.map_err(|fault| self.machine.blame(fault, activity.transition, usize::MAX))?];
        let values = if width == 1 {
            &word
        } else {
            Run { len: width, ..Run::from_word(word[0]) }.of(&self.machine.context.heap.words)
        };
        let noted = &mut self.progress.held[(activity.held + rule.slots.len) as usize..][..width as usize];
        let changed = noted != values;
        noted.copy_from_slice(values);
        Ok(changed)
    }

    pub(super) fn restart_if_changed(&mut self, rule: &Rule, activity: u32) -> Result<(), Fault> {
        let running = self.progress.activities[activity as usize];
        if self.note_restart_values(rule, activity)? && running.rate.is_none() {
            let drawn = self
                .draw_delay(self.machine.code, rule)
                .map_err(|fault| self.machine.blame(fault, running.transition, usize::MAX))?;
            self.cancel(activity);
            self.schedule(&self.machine.net.tables.plan(), rule, activity, drawn);
        }
        Ok(())
    }
}

#[inline(always)]
pub(super) fn follows_state(rule: &Rule) -> bool {
    matches!(rule.delay, Delay::Rate(_) | Delay::Following(_))
}
