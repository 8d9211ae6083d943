//! The timed firings that could come next, each with its law, and the step in which an unlikely outcome is forced.

use super::layout::{control, phase};
use super::{Simulator, Stop};
use crate::runtime::blueprint;
use crate::runtime::dist::Dist;
use crate::runtime::fault::Checked;
use crate::runtime::net::{CLOCK, Delay, Leaf, Mode, Pool};
use crate::runtime::state::{Outcome, Steering};
use crate::runtime::word::{NONE, Word};

/// Among more immediate transitions than this, none is taken for unlikely.
const MAX_RIVALS: usize = 1024;

/// A running activity, or a pooled transition that is enabled.
#[derive(Clone, Debug)]
pub struct Hazard {
    pub transition: u32,
    pub activity: Option<u32>,
    pub law: Law,
    /// The time since it started, and until it is due. Both are zero for a pooled transition.
    pub age: f64,
    pub remaining: f64,
}

#[derive(Clone, Debug)]
pub enum Law {
    Rate(f64),
    /// Of the whole delay, of which its age has passed.
    Delay(Dist),
    /// It has been suspended in between, or its distribution cannot be evaluated again.
    Unknown,
}

impl Hazard {
    /// The integral of its hazard rate over the time to come; zero if it has no such rate.
    #[inline]
    pub fn exposure(&self, time: f64) -> f64 {
        let exposure = match &self.law {
            Law::Rate(rate) => rate * time,
            Law::Delay(dist) if is_smooth(dist) => {
                dist.cumulative_hazard(self.age + time) - dist.cumulative_hazard(self.age)
            }
            _ => 0.0,
        };
        if exposure > 0.0 && exposure.is_finite() { exposure } else { 0.0 }
    }

    /// How long it takes to reach this share of that integral.
    pub fn time_of(&self, share: f64, time: f64) -> f64 {
        match &self.law {
            Law::Delay(dist) if is_smooth(dist) => {
                (dist.share_of_hazard(share, [self.age, self.age + time]) - self.age).min(time)
            }
            _ => share * time,
        }
    }
}

/// Whether a delay may be drawn again given its age. One with a thin branch keeps the branch that it was given.
pub(super) fn is_smooth(dist: &Dist) -> bool {
    dist.has_hazard_rate() && !dist.has_thin_branch()
}

impl Simulator<'_> {
    /// Lists those of this state, and tells how long it lasts, up to `until`. Before the start there are none.
    pub fn hazards(&mut self, until: f64, hazards: &mut Vec<Hazard>) -> f64 {
        hazards.clear();
        if !self.progress.started || self.is_alarmed() {
            return 0.0;
        }
        let tables = &self.machine.net.tables;
        let mut pooled = |transition: u32, rate: f64| {
            hazards.push(Hazard { transition, activity: None, law: Law::Rate(rate), age: 0.0, remaining: 0.0 })
        };
        for (bit, &transition) in tables.pools[CLOCK].bits.iter().enumerate() {
            if self.progress.control[control::POOLED] >> bit & 1 == 1 {
                pooled(transition, tables.timing(self.rule(transition)).rate.unwrap_or_default());
            }
        }
        self.each_leaf(CLOCK, &mut pooled);
        for activity in 0..self.progress.activities.len() as u32 {
            let running = self.progress.activities[activity as usize];
            if self.progress.phases[activity as usize] == phase::RUNNING && running.due.is_finite() {
                let (transition, law) = (running.transition, self.law(activity));
                hazards.push(Hazard {
                    transition,
                    activity: Some(activity),
                    law,
                    age: self.now - running.started,
                    remaining: running.due - self.now,
                });
            }
        }
        (self.next_due().min(self.fluid_due()).min(until - self.origin) - self.now).max(0.0)
    }

    /// Visits the enabled transitions that have no bit, with their weights.
    fn each_leaf(&self, pool: usize, visit: &mut dyn FnMut(u32, f64)) {
        let Pool { leaves, .. } = &self.machine.net.tables.pools[pool];
        for (leaf, &seated) in leaves.iter().enumerate() {
            match (seated, self.progress.pools[pool].leaf(leaf)) {
                (_, 0.0) => {}
                (Leaf::Transition(transition), weight) => visit(transition, weight),
                (Leaf::Group(group, weight), _) => {
                    self.progress.groups[group as usize].members().iter().for_each(|&member| visit(member, weight))
                }
            }
        }
    }

    /// Of a running activity.
    pub(super) fn law(&mut self, activity: u32) -> Law {
        let (net, running) = (self.machine.net, self.progress.activities[activity as usize]);
        let rule = self.rule(running.transition);
        let is_repeatable = || {
            let reads_tokens_only =
                matches!(net.template(running.transition).delay, blueprint::Delay::Varying { reads_state: false, .. });
            reads_tokens_only && !net.blueprint.reads_time
        };
        let dist = match rule.delay {
            _ if rule.has_speed => return Law::Unknown,
            Delay::Constant => net.tables.timing(rule).dist.clone(),
            Delay::Drawn(routine) if is_repeatable() => {
                self.recall(running.held, rule.slots.len);
                let before = self.chance.rng.clone();
                let handle = self.machine.call(routine, rule.scope);
                let drew = std::mem::replace(&mut self.chance.rng, before) != self.chance.rng;
                let Some(handle) = handle.ok().filter(|_| !drew) else { return Law::Unknown };
                self.heap.dist(handle).clone()
            }
            Delay::Drawn(_) => return Law::Unknown,
            Delay::Rate(_) | Delay::Following(_) => return running.rate.map_or(Law::Unknown, Law::Rate),
        };
        match dist.exponential_rate() {
            Some(rate) => Law::Rate(rate),
            None if rule.age_memory => Law::Unknown,
            None => Law::Delay(dist),
        }
    }

    /// Whether each activity has just started or has no memory, so that only the marking bears on what is to come.
    pub fn is_regenerated(&mut self) -> bool {
        (0..self.progress.activities.len()).all(|id| {
            let (activity, phase) = (self.progress.activities[id], self.progress.phases[id]);
            let is_new =
                phase == phase::RUNNING && activity.started == self.now && !self.rule(activity.transition).age_memory;
            phase == phase::IDLE || is_new || phase == phase::RUNNING && matches!(self.law(id as u32), Law::Rate(_))
        })
    }

    /// Goes to the next state in which time passes, or to `until`, by the general operations.
    ///
    /// With `early`, that hazard fires after that time, which is no longer than the state would have lasted.
    pub fn advance_steered(
        &mut self,
        until: f64,
        early: Option<(&Hazard, f64)>,
        steering: &mut Option<Box<Steering>>,
    ) -> Checked<Stop> {
        steering.get_or_insert_default().begin_step();
        self.chance.steering = steering.take();
        let stop = match early {
            Some((hazard, time)) => self.fire_early(hazard, time).and_then(|()| self.advance(until, 0)),
            None => self.advance(until, u64::from(self.progress.started)),
        };
        *steering = self.chance.steering.take();
        stop
    }

    fn fire_early(&mut self, hazard: &Hazard, time: f64) -> Checked<()> {
        let (due, half) = (self.now + time, self.progress.clock.limit / 2.0);
        if due > 2.0 * half {
            self.move_origin(due);
        }
        (self.now, self.progress.now_remainder) = (if due > 2.0 * half { half + due % half } else { due }, 0.0);
        self.progress.set_real(control::POOL_RATE, f64::NAN);
        self.begin_instant();
        if let Some(activity) = hazard.activity {
            self.cancel(activity as Word);
            self.finish(activity);
        }
        self.progress.control[control::FIRINGS] += 1;
        self.fire_noted(hazard.transition as Word)?;
        self.run_to(0)
    }

    /// Fires a transition that has been selected, and updates those whom that concerns.
    #[inline]
    pub(super) fn fire_noted(&mut self, transition: Word) -> Checked<()> {
        if let Some(steering) = &mut self.machine.context.chance.steering {
            let mode = self.machine.net.tables.rules[transition as usize].mode;
            let has_activity = matches!(mode, Mode::Single | Mode::Several);
            let activity = has_activity.then_some(self.progress.control[control::FINISHING] as u32);
            steering.first.get_or_insert((transition as u32, activity));
        }
        self.fire(transition)?;
        self.update_notified()
    }

    /// Some immediate transition is enabled.
    #[cold]
    pub(super) fn draw_immediate_steered(&mut self) -> Word {
        let drawn =
            if self.chance.streams.is_empty() { self.draw_immediate() } else { self.draw_immediate_in_stream() };
        let tables = &self.machine.net.tables;
        if self.progress.control[control::IMMEDIATE].count_ones() == 1 && tables.pools.len() == 1 {
            return drawn;
        }
        let priority = tables.timing(self.rule(drawn as u32)).priority;
        let pool = (1..tables.pools.len()).find(|&pool| tables.pools[pool].priority == priority);
        let (mut transitions, mut weights) = (Vec::new(), Vec::new());
        let mut add = |transition: u32, weight: f64| {
            transitions.push(transition);
            weights.push(weight);
        };
        for (bit, immediate) in tables.immediates.iter().enumerate() {
            if immediate.priority == priority && self.progress.control[control::IMMEDIATE] >> bit & 1 == 1 {
                add(immediate.transition, immediate.weight);
            }
        }
        match pool {
            Some(_) if tables.rules.len() > MAX_RIVALS => return drawn,
            Some(pool) => self.each_leaf(pool, &mut add),
            None => {}
        }
        let position = transitions.iter().position(|&transition| transition as Word == drawn);
        let Some((steering, position)) = self.chance.steering.as_mut().zip(position) else { return drawn };
        transitions[steering.choose(&weights, position, &|option| Outcome::Immediate(transitions[option]))] as Word
    }

    /// Evaluates the guards and effects that need no token, on a copy, for the levels that they note.
    pub fn rehearse(&mut self) {
        let mut machine = self.machine.clone();
        for rule in machine.net.tables.rules.iter().filter(|rule| rule.slots.len == 0) {
            for routine in [rule.guard, rule.effects].into_iter().filter(|&routine| routine != NONE) {
                // Where its transition is not enabled, a routine may well fail.
                _ = machine.call(routine, rule.scope);
                machine.forget_firings();
            }
        }
        self.levels = machine.context.levels;
    }
}
