//! An activity's life: how it starts (rule 5), whether it goes on (rule 6), and its delay (rule 7).

use super::Simulator;
use super::layout::phase;
use super::progress::Activity;
use crate::runtime::arithmetic::{checked_rate, max};
use crate::runtime::fault::{Checked, Fault};
use crate::runtime::net::{Delay, Mode, Rule, Slot, Stream};
use crate::runtime::state::Token;
use crate::runtime::word::{Run, Word, to_real};

/// A delay that has been drawn, and its rate if that follows the state.
pub(super) type Drawn = (f64, Option<f64>);

/// The times of activities.
impl Simulator<'_> {
    /// For a delay that has no atoms, and so cannot tie.
    #[inline(always)]
    pub fn schedule(&mut self, activity: Word, delay: f64) {
        self.set_due(activity, delay, false);
        self.list(activity);
    }

    #[inline(always)]
    pub fn schedule_exactly(&mut self, activity: Word, delay: f64) {
        self.set_due(activity, delay, true);
        self.list(activity);
    }

    #[inline(always)]
    fn set_due(&mut self, activity: Word, delay: f64, can_tie: bool) {
        let (now, progress) = (self.now, &mut self.progress);
        let (mut due, mut remainder) = (now + delay, 0.0);
        if can_tie && due < f64::INFINITY {
            // Knuth's two-sum gives exactly what the addition has lost.
            let added = due - now;
            let lost = (now - (due - added)) + (delay - added) + progress.now_remainder;
            (due, remainder) = (due + lost, lost - ((due + lost) - due));
        }
        let own = &mut progress.activities[activity as usize];
        (own.started, own.due, own.can_tie, own.remainder) = (now, due, can_tie, remainder);
        progress.phases[activity as usize] = phase::RUNNING;
    }

    #[inline(always)]
    fn list(&mut self, activity: Word) {
        let own = &mut self.progress.activities[activity as usize];
        own.is_misplaced = false;
        self.progress.events.insert(activity as u32, own.due);
    }

    pub(super) fn schedule_drawn(&mut self, rule: &Rule, activity: u32, (delay, rate): Drawn) {
        self.progress.activities[activity as usize].rate = rate;
        match self.speed_of(rule) {
            Some(speed) => self.add_work(speed, activity, delay),
            None => self.schedule_delay(rule, activity, delay),
        }
    }

    #[inline(always)]
    pub(super) fn schedule_delay(&mut self, rule: &Rule, activity: u32, delay: f64) {
        if rule.has_atoms {
            self.schedule_exactly(activity as Word, delay)
        } else {
            self.schedule(activity as Word, delay)
        }
    }

    #[inline]
    pub fn cancel(&mut self, activity: Word) {
        match std::mem::replace(&mut self.progress.phases[activity as usize], phase::IDLE) {
            phase::RUNNING => self.progress.events.remove(activity as u32),
            phase::TIED => self.progress.ties.withdraw(),
            _ => {}
        }
    }

    /// Stops a running activity, and keeps what remains of its delay.
    #[inline(always)]
    pub fn suspend(&mut self, activity: Word) {
        let (now, progress) = (self.now, &mut self.progress);
        let own = &mut progress.activities[activity as usize];
        if std::mem::replace(&mut progress.phases[activity as usize], phase::SUSPENDED) == phase::TIED {
            own.remainder = 0.0;
            return progress.ties.withdraw();
        }
        (own.remainder, own.is_misplaced) = (max(own.due - now + (own.remainder - progress.now_remainder), 0.0), true);
    }

    /// Goes on with a suspended activity whose rate does not follow the state.
    #[inline(always)]
    pub fn resume(&mut self, activity: Word) {
        let Activity { due, remainder, can_tie, is_misplaced, .. } = self.progress.activities[activity as usize];
        self.set_due(activity, remainder, can_tie);
        // It is due no earlier than it was, whatever rounding makes of that.
        let own = &mut self.progress.activities[activity as usize];
        let later = max(own.due, due);
        if can_tie && later < f64::INFINITY {
            own.remainder += own.due - later;
        }
        own.due = later;
        if !is_misplaced {
            self.list(activity);
        }
    }
}

impl Simulator<'_> {
    /// Drops the activity of a single server if it cannot go on. Tells whether one may have to start or change its rate.
    #[inline(always)]
    pub(super) fn update_single(&mut self, transition: u32) -> Checked<bool> {
        let rule = self.rule(transition);
        let (activity, enabled) = (rule.number(), self.machine.degree(rule)? > 0);
        if self.progress.phases[activity as usize] == phase::IDLE {
            return Ok(enabled);
        }
        let slots = rule.slots.of(&self.machine.net.tables.slots);
        let present =
            (enabled || rule.age_memory) && (0..slots.len()).all(|slot| self.find_token(rule, slots, slot, enabled));
        self.recall(rule.held, rule.slots.len);
        let running = self.progress.is_running(activity);
        if present && running && enabled && self.machine.binding_holds(transition)? {
            self.restart_if_changed(rule, activity)?;
            return Ok(rule.follows_state());
        }
        if !(present && rule.age_memory) {
            self.cancel(activity as Word);
        } else if running {
            match self.speed_of(rule) {
                Some(speed) => self.suspend_work(speed, activity),
                None => self.suspend(activity as Word),
            }
        }
        Ok(enabled)
    }

    /// If the token in a single server's slot has gone, lets one of equal value stand in for it.
    fn find_token(&mut self, rule: &Rule, slots: &[Slot], slot: usize, resolved: bool) -> bool {
        let held = &mut self.progress.status[rule.held as usize..][..slots.len()];
        let (marking, token) = (&self.machine.context.marking, held[slot] as Token);
        if slots[slot].varying && !resolved || !slots[slot].varying && !marking.has_left(token) {
            return !marking.has_left(token);
        }
        let mut equals = marking.equals(self.machine.place_of(&slots[slot]).bag, token);
        let found = equals.find(|&other| other == token || !held.contains(&(other as Word)));
        found.inspect(|&found| held[slot] = found as Word).is_some()
    }

    /// Starts the activities that a transition's free servers can, and lets the running ones follow their rate.
    ///
    /// A rate is read only where time passes (rule 7), and whether it does here is known only once every activity has
    /// started. So a transition whose rate cannot be evaluated waits for [`Simulator::retry_postponed`].
    pub fn start(&mut self, transition: Word) -> Checked<()> {
        let transition = transition as u32;
        let started = self.start_now(transition);
        if started.is_err() && self.machine.net.tables.ties && self.rule(transition).follows_state() {
            if !self.progress.postponed.contains(&transition) {
                self.progress.postponed.push(transition);
            }
            return Ok(());
        }
        started
    }

    #[inline]
    pub fn retry_postponed(&mut self) -> Checked<()> {
        while let Some(transition) = self.progress.postponed.pop() {
            self.start_now(transition)?;
        }
        Ok(())
    }

    fn start_now(&mut self, transition: u32) -> Checked<()> {
        let started = match self.rule(transition).mode {
            Mode::Single => self.start_single(transition),
            _ => self.start_at_station(transition),
        };
        started.map_err(|fault| self.machine.blame(fault, transition, 0))
    }

    fn start_single(&mut self, transition: u32) -> Checked<()> {
        let rule = self.rule(transition);
        let activity = rule.number();
        if self.progress.is_running(activity) {
            return self.follow_rate(rule, activity);
        }
        if self.machine.degree(rule)? == 0 || self.try_resume(transition)? || !self.machine.bind(transition)? {
            return Ok(());
        }
        let drawn = self.draw_delay(transition)?;
        for slot in 0..rule.slots.len as usize {
            self.progress.status[rule.held as usize + slot] = self.machine.context.binding[slot] as Word;
        }
        self.note_restart_values(rule, activity)?;
        self.note_start(activity);
        self.schedule_drawn(rule, activity, drawn);
        Ok(())
    }

    /// Goes on with a suspended activity, if there is one and its binding is enabled.
    fn try_resume(&mut self, transition: u32) -> Checked<bool> {
        let rule = self.rule(transition);
        let (activity, slots) = (rule.number(), rule.slots.of(&self.machine.net.tables.slots));
        if self.progress.phases[activity as usize] != phase::SUSPENDED
            || !(0..slots.len()).all(|slot| self.find_token(rule, slots, slot, true))
        {
            return Ok(false);
        }
        self.recall(rule.held, rule.slots.len);
        if !self.machine.binding_holds(transition)? {
            return Ok(false);
        }
        let drawn =
            self.progress.activities[activity as usize].rate.map(|_| self.draw_delay(transition)).transpose()?;
        self.note_restart_values(rule, activity)?;
        match drawn {
            Some(drawn) => self.schedule_drawn(rule, activity, drawn),
            None if rule.has_speed => {
                self.schedule_drawn(rule, activity, (self.progress.activities[activity as usize].remainder, None))
            }
            None => self.resume(activity as Word),
        }
        Ok(true)
    }

    /// For the binding in the context.
    #[inline]
    pub(super) fn draw_delay(&mut self, transition: u32) -> Checked<Drawn> {
        let (rule, machine) = (self.rule(transition), &mut self.machine);
        let timing = machine.net.tables.timing(rule);
        machine.context.swap_stream(Stream::Delays.of(transition));
        let mut draw = || {
            let (dist, follows) = match rule.delay {
                Delay::Constant => (&timing.dist, false),
                Delay::Rate(routine) => {
                    let rate = checked_rate(to_real(machine.call(routine, rule.scope)?), timing.site)?;
                    return Ok((
                        if rate > 0.0 { machine.context.exponential() / rate } else { f64::INFINITY },
                        Some(rate),
                    ));
                }
                Delay::Drawn(routine) | Delay::Following(routine) => {
                    let dist = machine.call(routine, rule.scope)?;
                    (machine.context.heap.dist(dist), rule.follows_state())
                }
            };
            let delay = machine.context.chance.sample_delay(dist, timing.site);
            Ok((
                delay.map_err(|message| Fault::new(timing.site, message))?,
                dist.exponential_rate().filter(|_| follows),
            ))
        };
        let drawn = draw();
        self.swap_stream(Stream::Delays.of(transition));
        drawn.map_err(|fault| self.machine.blame(fault, transition, usize::MAX))
    }

    /// An exponential delay has no memory, so drawing it anew at another rate is exact.
    pub(super) fn follow_rate(&mut self, rule: &Rule, activity: u32) -> Checked<()> {
        let running = self.progress.activities[activity as usize];
        if running.rate.is_none() {
            return Ok(());
        }
        self.recall(running.held, rule.slots.len);
        let stream = Stream::Delays.of(running.transition);
        let before = self.chance.stream(stream).clone();
        let drawn = self.draw_delay(running.transition)?;
        if drawn.1 == running.rate {
            // A spurious notification leaves no trace.
            *self.chance.stream(stream) = before;
        } else {
            self.cancel(activity as Word);
            self.schedule_drawn(rule, activity, drawn);
        }
        Ok(())
    }

    /// Stores the values of `restart` for the binding in the context, and tells whether they have changed.
    #[inline]
    pub(super) fn note_restart_values(&mut self, rule: &Rule, activity: u32) -> Checked<bool> {
        let Some((routine, width)) = self.machine.net.tables.extras(rule).and_then(|extras| extras.restart) else {
            return Ok(false);
        };
        let activity = self.progress.activities[activity as usize];
        let word = self.machine.call(routine, rule.scope);
        let word = [word.map_err(|fault| self.machine.blame(fault, activity.transition, usize::MAX))?];
        let values = if width == 1 {
            &word
        } else {
            Run { len: width, ..Run::from_word(word[0]) }.of(&self.machine.context.heap.words)
        };
        let noted = &mut self.progress.status[(activity.held + rule.slots.len) as usize..][..width as usize];
        let changed = noted != values;
        noted.copy_from_slice(values);
        Ok(changed)
    }

    pub(super) fn restart_if_changed(&mut self, rule: &Rule, activity: u32) -> Checked<()> {
        let running = self.progress.activities[activity as usize];
        if self.note_restart_values(rule, activity)? && running.rate.is_none() {
            let drawn = self.draw_delay(running.transition)?;
            self.cancel(activity as Word);
            self.schedule_drawn(rule, activity, drawn);
        }
        Ok(())
    }
}
