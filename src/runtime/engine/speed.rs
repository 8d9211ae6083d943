//! Transitions with a `speed`, and rates that are thinned under a `max_rate`.
//!
//! All activities of a transition with a speed do the same work in the same time. So it keeps one count of that work,
//! and each activity ends when the count reaches a fixed value. Only the first to end is in the event list, and a
//! change of speed costs the same however many run.

use super::Simulator;
use super::layout::{control, phase};
use super::ties::same_instant_until;
use crate::runtime::arithmetic::{checked_rate, max};
use crate::runtime::fault::{Checked, Fault};
use crate::runtime::net::{Delay, Mode, OVERFLOW, Rule, Speed, Stream, Worklist};
use crate::runtime::state::reusable;
use crate::runtime::word::{Word, to_real};
use rand::RngExt;
use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// The work at which an activity ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct End {
    /// The bits of a real that is not negative, which order as integers.
    work: u64,
    /// Tells this delay of the activity from its others.
    serial: u64,
    activity: u32,
}

reusable! {
    #[derive(Debug, Default)]
    pub struct WorkClock {
        speed: f64,
        /// The work done by the time `since`.
        work: f64,
        since: f64,
        /// Those of activities that have stopped stay until they come first, or outnumber the others.
        ends: BinaryHeap<Reverse<End>>,
        /// The one that has been put in the event list, and for when.
        listed: Option<(End, f64)>,
    }
}

impl WorkClock {
    fn work_at(&self, now: f64) -> f64 {
        match self.listed {
            Some((end, due)) if due <= same_instant_until(now) => f64::from_bits(end.work),
            _ => self.work + self.speed * (now - self.since),
        }
    }

    pub fn shift(&mut self, by: f64) {
        self.since -= by;
        self.listed.iter_mut().for_each(|(_, due)| *due -= by);
    }
}

impl<'a> Simulator<'a> {
    pub(super) fn speed_of(&self, rule: &Rule) -> Option<Speed> {
        self.machine.net.tables.extras(rule)?.speed
    }

    fn is_current(&self, end: End) -> bool {
        self.progress.is_running(end.activity) && self.progress.work_serials[end.activity as usize] == end.serial
    }

    fn first_end(&mut self, speed: Speed) -> Option<End> {
        loop {
            let Reverse(end) = *self.progress.work_clocks[speed.clock].ends.peek()?;
            if self.is_current(end) {
                return Some(end);
            }
            self.progress.work_clocks[speed.clock].ends.pop();
        }
    }

    /// Starts an activity that ends after this much work.
    pub(super) fn add_work(&mut self, speed: Speed, activity: u32, work: f64) {
        let (now, progress) = (self.now, &mut self.progress);
        progress.serial += 1;
        progress.work_serials.resize(progress.activities.len(), 0);
        progress.work_serials[activity as usize] = progress.serial;
        progress.phases[activity as usize] = phase::RUNNING;
        let own = &mut progress.activities[activity as usize];
        (own.started, own.due, own.remainder, own.is_misplaced) = (now, f64::INFINITY, 0.0, false);
        let (transition, clock) = (own.transition, &mut progress.work_clocks[speed.clock]);
        let work = (clock.work_at(now) + work).to_bits();
        let mut ends = std::mem::take(&mut clock.ends);
        ends.push(Reverse(End { work, serial: progress.serial, activity }));
        if ends.len() > 2 * progress.activities.len() {
            ends.retain(|end| self.is_current(end.0));
        }
        self.progress.work_clocks[speed.clock].ends = ends;
        self.review_work(transition, speed);
    }

    /// For a change in the state or in the activities. One whose work is done is due at this instant, whatever the speed.
    pub(super) fn review_work(&mut self, transition: u32, speed: Speed) {
        self.progress.defer(Worklist::Rates, transition, OVERFLOW);
        let Some(first) = self.first_end(speed).filter(|_| self.rule(transition).has_atoms) else { return };
        let clock = &self.progress.work_clocks[speed.clock];
        let is_listed = clock.listed.is_some_and(|(listed, _)| listed == first);
        if !is_listed && f64::from_bits(first.work) <= same_instant_until(clock.work_at(self.now)) {
            self.list_end(transition, speed, first, None);
        }
    }

    /// For a state in which time passes.
    pub(super) fn update_speed(&mut self, transition: u32, speed: Speed) -> Checked<()> {
        let Some(first) = self.first_end(speed) else {
            let clock = &mut self.progress.work_clocks[speed.clock];
            (clock.speed, clock.work, clock.listed) = (0.0, 0.0, None);
            return Ok(());
        };
        let value = self.machine.speed(self.rule(transition))?;
        let clock = &self.progress.work_clocks[speed.clock];
        if clock.speed != value || clock.listed.is_none_or(|(listed, _)| listed != first) {
            self.list_end(transition, speed, first, Some(value));
        }
        Ok(())
    }

    /// Puts an activity in the event list in place of the one that was there: at a new speed, or else for now.
    fn list_end(&mut self, transition: u32, speed: Speed, end: End, value: Option<f64>) {
        let (now, clock) = (self.now, &mut self.progress.work_clocks[speed.clock]);
        (clock.work, clock.since, clock.speed) = (clock.work_at(now), now, value.unwrap_or(clock.speed));
        let left = f64::from_bits(end.work) - clock.work;
        let delay = value.filter(|_| left > 0.0).map_or(0.0, |value| left / value);
        if let Some((old, _)) = clock.listed.take().filter(|&(old, _)| self.is_current(old)) {
            self.cancel(old.activity as Word);
            self.progress.phases[old.activity as usize] = phase::RUNNING;
            self.progress.activities[old.activity as usize].due = f64::INFINITY;
        }
        let started = self.progress.activities[end.activity as usize].started;
        self.schedule_delay(self.rule(transition), end.activity, delay);
        let own = &mut self.progress.activities[end.activity as usize];
        own.started = started;
        self.progress.work_clocks[speed.clock].listed = Some((end, own.due));
    }

    /// The work that a running activity has left, and the present speed.
    pub(super) fn work_left(&self, speed: Speed, activity: u32) -> (f64, f64) {
        let clock = &self.progress.work_clocks[speed.clock];
        let end = clock.ends.iter().find(|end| end.0.activity == activity && self.is_current(end.0));
        (end.map_or(0.0, |end| max(f64::from_bits(end.0.work) - clock.work_at(self.now), 0.0)), clock.speed)
    }

    /// Stops the activity of a single server, and keeps the work that it has left.
    pub(super) fn suspend_work(&mut self, speed: Speed, activity: u32) {
        let (left, _) = self.work_left(speed, activity);
        self.cancel(activity as Word);
        self.progress.phases[activity as usize] = phase::SUSPENDED;
        self.progress.activities[activity as usize].remainder = left;
    }

    /// A transition with `max_rate` comes due at that rate, and then fires with the probability that its own rate is of
    /// it (Lewis and Shedler, "Simulation of Nonhomogeneous Poisson Processes by Thinning"). Tells whether it does not,
    /// for the binding in the context. Its activity then goes on.
    pub(super) fn is_thinned_out(&mut self, transition: u32) -> Checked<bool> {
        let (rule, tables) = (self.rule(transition), &self.machine.net.tables);
        let (Some((actual, site)), Delay::Rate(bound)) =
            (tables.extras(rule).and_then(|extras| extras.thinning), rule.delay)
        else {
            return Ok(false);
        };
        let bound_site = tables.timing(rule).site;
        let mut read = || {
            let rate = checked_rate(to_real(self.machine.call(actual, rule.scope)?), site)?;
            let bound = to_real(self.machine.call(bound, rule.scope)?);
            if rate > same_instant_until(bound) {
                return Err(Fault::new(
                    bound_site,
                    format!("the rate is {rate}, which is above its `max_rate` of {bound}"),
                ));
            }
            Ok(rate / bound)
        };
        let share = read().map_err(|fault| self.machine.blame(fault, transition, usize::MAX))?;
        if self.chance.stream(Stream::Delays.of(transition)).random::<f64>() < share {
            return Ok(false);
        }
        if rule.mode != Mode::Pooled {
            let drawn = self.draw_delay(transition)?;
            self.schedule_drawn(rule, self.progress.control[control::FINISHING] as u32, drawn);
        }
        Ok(true)
    }
}
