//! The activities of a state: how they start (rule 5), whether they go on (rule 6), and their delays (rule 7).
//!
//! An activity names its tokens by value, since equal tokens are interchangeable, and holds the law of its delay where
//! a simulator would hold the time at which it ends.

use super::running::{Activity, FOLLOWS, Started, range_of};
use super::stepper::Stepper;
use crate::runtime::arithmetic::checked_rate;
use crate::runtime::fault::Fault;
use crate::runtime::net::{Delay, Mode, Rule, Seniority};
use crate::runtime::state::{Script, Token};
use crate::runtime::word::{NONE, Run, to_real};
use std::ops::Range;

const MAX_ACTIVITIES: usize = 5000;

impl<'a> Stepper<'a> {
    pub(super) fn rule(&self, transition: u32) -> &'a Rule {
        &self.machine.net.tables.rules[transition as usize]
    }

    pub(super) fn degree(&mut self, transition: u32) -> Result<usize, Fault> {
        Ok(self.machine.degree(self.rule(transition))? as usize)
    }

    /// Puts tokens with the activity's values in the binding, taking none that is `held`. Presumes a degree above zero
    /// if an arc's place varies. On failure, tells where in its words the missing value is.
    pub(super) fn recall(&mut self, activity: usize, held: &[Token]) -> Result<usize, Range<usize>> {
        let activity = &self.activities[activity];
        let mut offset = 0;
        for (position, slot) in
            self.rule(activity.transition).slots.of(&self.machine.net.tables.slots).iter().enumerate()
        {
            let (bag, context) = (self.machine.place_of(slot).bag, &self.machine.context);
            let width = context.marking.bags[bag as usize].width as usize;
            let is_free =
                |token: &Token| !(context.binding[..position].contains(token) || slot.takes && held.contains(token));
            let is_equal =
                |&token: &Token| *context.marking.value(token, width) == activity.words[offset..offset + width];
            let token = context.marking.tokens(bag).filter(is_equal).find(is_free);
            self.machine.context.binding[position] = token.ok_or(offset..offset + width)?;
            offset += width;
        }
        Ok(offset)
    }

    fn hold(&self, transition: u32, held: &mut Vec<Token>) {
        let slots =
            self.rule(transition).slots.of(&self.machine.net.tables.slots).iter().zip(&self.machine.context.binding);
        held.extend(slots.filter(|(slot, _)| slot.takes).map(|(_, &token)| token));
    }

    /// Drops or suspends the activities that cannot go on after a firing.
    pub(super) fn review_activities(&mut self) -> Result<(), Fault> {
        let mut start = 0;
        while let Some(transition) = self.activities.get(start).map(|activity| activity.transition) {
            self.review(transition, start).map_err(|fault| self.machine.blame(fault, transition, 0))?;
            start = range_of(&self.activities, transition).end;
        }
        Ok(())
    }

    fn review(&mut self, transition: u32, start: usize) -> Result<(), Fault> {
        let (rule, degree) = (self.rule(transition), self.degree(transition)?);
        let is_lost = degree == 0
            && (!rule.age_memory || rule.slots.of(&self.machine.net.tables.slots).iter().any(|slot| slot.varying));
        let mut position = start;
        while self.activities.get(position).is_some_and(|activity| activity.transition == transition) {
            let bound = if is_lost { None } else { self.recall(position, &[]).ok() };
            if let Some(bound) = bound
                && degree > 0
                && !self.activities[position].is_suspended
                && self.machine.binding_holds(transition)?
            {
                if self.note_restart_values(position, bound)? {
                    self.draw_law(position)?;
                }
            } else if rule.age_memory && (bound.is_some() || is_lost) && self.has_memory(position) {
                let activity = &mut self.activities[position];
                activity.is_suspended = true;
                activity.words.truncate(bound.unwrap_or(usize::MAX));
            } else {
                self.activities.remove(position);
                continue;
            }
            position += 1;
        }
        if rule.mode == Mode::Several {
            while let Some((rivals, first)) = self.rivals(transition, degree) {
                self.drop_one(&rivals, first);
            }
            if degree > 0 && self.serves_a_stack(transition) {
                self.settle_in_stack(transition);
            }
            self.sort(transition);
        }
        Ok(())
    }

    /// Whether resuming differs from starting afresh.
    fn has_memory(&self, activity: usize) -> bool {
        let Activity { transition, law, .. } = self.activities[activity];
        let rule = self.rule(transition);
        let is_forgetful =
            law == FOLLOWS || rule.delay == Delay::Constant && self.laws.all[law as usize].rate.is_some();
        rule.slots.len > 0 || !is_forgetful
    }

    /// Activities of which one must go, because too few tokens of some value are left or too few of any; and which,
    /// unless the lot decides.
    fn rivals(&mut self, transition: u32, degree: usize) -> Option<(Vec<usize>, Option<Seniority>)> {
        let (own, mut held) = (range_of(&self.activities, transition), Vec::new());
        let width = |slot| self.machine.context.marking.bags[self.machine.place_of(slot).bag as usize].width as usize;
        let slots = self.rule(transition).slots.of(&self.machine.net.tables.slots).iter().filter(|_| !own.is_empty());
        let mut offset = 0;
        let taken: Vec<usize> = slots
            .filter_map(|slot| {
                offset += width(slot);
                slot.takes.then(|| offset - width(slot))
            })
            .collect();
        for activity in own.clone() {
            if let Err(missing) = self.recall(activity, &held) {
                let value = &self.activities[activity].words[missing];
                let holds =
                    |&other: &usize| taken.iter().any(|&at| self.activities[other].words[at..].starts_with(value));
                let tables = &self.machine.net.tables;
                let slot = self.rule(transition).slots.of(&tables.slots).iter().find(|slot| slot.takes);
                return Some((
                    own.filter(holds).collect(),
                    slot.and_then(|slot| tables.seniority(self.machine.place_of(slot).cell)),
                ));
            }
            self.hold(transition, &mut held);
        }
        (own.len() > degree)
            .then(|| (own.clone().collect(), self.machine.first_to_end(self.rule(transition), own.len())))
    }

    fn drop_one(&mut self, rivals: &[usize], seniority: Option<Seniority>) {
        let (first, laws) = (&self.activities[rivals[0]], &self.laws);
        let are_alike = laws.all[first.law as usize].rate.is_some()
            && rivals.iter().all(|&at| self.activities[at].key() == first.key());
        let by_order = seniority.and_then(|first| first.pick(0..rivals.len(), |&position| position));
        let loser =
            by_order.unwrap_or_else(|| if are_alike { 0 } else { self.machine.context.chance.uniform(rivals.len()) });
        self.activities.remove(rivals[loser]);
    }

    /// The order in which a transition's activities started matters only if they can tie (rule 8), with the delays that
    /// they have or with those that they may draw anew; or if it tells which of them ends (rule 6).
    fn sort(&mut self, transition: u32) {
        let (rule, tables) = (self.rule(transition), &self.machine.net.tables);
        let may_change = match rule.delay {
            Delay::Constant | Delay::Rate(_) => false,
            Delay::Drawn(_) => tables.extras(rule).is_some_and(|extras| extras.restart.is_some()),
            Delay::Following(_) => true,
        };
        if may_change && tables.ties {
            return;
        }
        let range = range_of(&self.activities, transition);
        let own = &mut self.activities[range];
        let are_alike = |a: &Activity, b: &Activity| a.law == b.law && !self.laws.has_clock(a);
        if !own.windows(2).all(|pair| are_alike(&pair[0], &pair[1])) && tables.may_end_by_seniority(rule) {
            return;
        }
        if own.iter().all(|activity| !activity.is_due && self.laws.all[activity.law as usize].atoms.is_empty()) {
            own.sort_by(|a, b| a.key().cmp(&b.key()));
        }
    }

    /// Stores the values of `restart` behind the `bound` words of the binding, and tells whether they have changed.
    fn note_restart_values(&mut self, activity: usize, bound: usize) -> Result<bool, Fault> {
        let rule = self.rule(self.activities[activity].transition);
        let restart = self.machine.net.tables.extras(rule).and_then(|extras| extras.restart);
        let Some((routine, width)) = restart.filter(|_| self.activities[activity].law != FOLLOWS) else {
            self.activities[activity].words.truncate(bound);
            return Ok(false);
        };
        let word = [self.machine.code.call(routine, &mut self.machine.context, rule.scope)?];
        let heap = &self.machine.context.heap.words;
        let values = if width == 1 { &word } else { Run { len: width, ..Run::from_word(word[0]) }.of(heap) };
        let words = &mut self.activities[activity].words;
        let has_changed = words[bound..] != *values;
        words.truncate(bound);
        words.extend(values);
        Ok(has_changed)
    }

    /// Gives an activity a new delay, for the binding in the context.
    fn draw_law(&mut self, activity: usize) -> Result<(), Fault> {
        let transition = self.activities[activity].transition;
        let (rule, context) = (self.rule(transition), &mut self.machine.context);
        let timing = self.machine.net.tables.timing(rule);
        let is_dated = self.shape.dated.binary_search(&transition).is_ok();
        self.has_read_now |= is_dated;
        let dist = match rule.delay {
            Delay::Constant => Some(&timing.dist),
            Delay::Rate(_) => None,
            Delay::Drawn(routine) | Delay::Following(routine) => {
                let dist = self.machine.code.call(routine, context, rule.scope)?;
                let follows = rule.delay == Delay::Following(routine);
                Some(context.heap.dist(dist)).filter(|dist| !(follows && dist.exponential_rate().is_some()))
            }
        };
        let law = dist
            .map_or(Ok(FOLLOWS), |dist| self.laws.number(transition, dist, rule.delay == Delay::Constant, is_dated));
        let law = law.map_err(|message| Fault::new(timing.site, message))?;
        if rule.has_speed && self.laws.all[law as usize].rate.is_none() {
            let message = "the solvers take a `speed` only on an exponential delay; `sdes run` can simulate the model";
            return Err(Fault::new(timing.site, message));
        }
        let instant = self.laws.all[law as usize].instant;
        let is_due = instant > 0.0 && context.chance.weighted(&[1.0 - instant, instant], timing.site)? == 1;
        let activity = &mut self.activities[activity];
        (activity.law, activity.is_due, activity.origin) = (law, is_due, NONE);
        Ok(())
    }

    /// The rate of a running activity without a clock, for the binding in the context.
    pub(super) fn rate(&mut self, transition: u32, law: u32) -> Result<f64, Fault> {
        let rate = self.rate_at_full_speed(transition, law)?;
        let (rule, tables) = (self.rule(transition), &self.machine.net.tables);
        if rule.extras == NONE {
            return Ok(rate);
        }
        if tables.extras(rule).is_some_and(|extras| extras.thinning.is_some()) {
            let message = "the solvers do not take a rate with `max_rate`; `sdes run` can simulate the model";
            return Err(Fault::new(tables.timing(rule).site, message));
        }
        Ok(rate * self.machine.speed(rule)?)
    }

    #[inline]
    fn rate_at_full_speed(&mut self, transition: u32, law: u32) -> Result<f64, Fault> {
        let (rule, context) = (self.rule(transition), &mut self.machine.context);
        let timing = self.machine.net.tables.timing(rule);
        match (rule.delay, law) {
            (Delay::Constant, FOLLOWS) => Ok(timing.rate.unwrap_or_default()),
            (Delay::Rate(routine), _) => {
                checked_rate(to_real(self.machine.code.call(routine, context, rule.scope)?), timing.site)
            }
            (Delay::Following(routine), FOLLOWS) => {
                let dist = self.machine.code.call(routine, context, rule.scope)?;
                Ok(context.heap.dist(dist).exponential_rate().unwrap_or_default())
            }
            _ => Ok(self.laws.all[law as usize].rate.unwrap_or_default()),
        }
    }

    /// Presumes that no immediate transition is enabled.
    pub(super) fn start_activities(&mut self) -> Result<Started, Fault> {
        let mut started = Started::Nothing;
        for position in 0..self.timed.len() {
            let transition = self.timed[position];
            let own = self.start(transition).map_err(|fault| self.machine.blame(fault, transition, 0))?;
            started = started.max(own);
            if own != Started::Nothing {
                self.sort(transition);
            }
            if started == Started::Some {
                break;
            }
        }
        Ok(started)
    }

    pub(super) fn start(&mut self, transition: u32) -> Result<Started, Fault> {
        let (rule, degree) = (self.rule(transition), self.degree(transition)?);
        if degree == 0 {
            return Ok(Started::Nothing);
        }
        let (mut own, mut held, mut started) = (range_of(&self.activities, transition), Vec::new(), Started::Nothing);
        let choices = |stepper: &Self| stepper.machine.context.chance.script.as_ref().map(Script::depth);
        let choices_before = choices(self);
        for activity in own.clone() {
            let Activity { law, is_suspended, .. } = self.activities[activity];
            let Ok(bound) = self.recall(activity, &held) else { continue };
            if is_suspended && !self.machine.binding_holds(transition)? {
                continue;
            }
            if law == FOLLOWS {
                self.draw_law(activity)?;
            }
            if is_suspended || self.activities[activity].law != law {
                self.activities[activity].is_suspended = false;
                self.note_restart_values(activity, bound)?;
                started = Started::All;
            }
            self.hold(transition, &mut held);
        }
        let is_stack = self.serves_a_stack(transition);
        if is_stack {
            held = self.settle_in_stack(transition);
        }
        let is_running = |activity: &&Activity| !activity.is_suspended;
        while self.activities[own.clone()].iter().filter(is_running).count() < degree
            && self.bind(transition, degree, &held)?
        {
            if self.activities.len() >= MAX_ACTIVITIES {
                return Err(Fault::limit(None, format!("more than {MAX_ACTIVITIES} activities would run at once")));
            }
            if rule.mode == Mode::Single {
                self.activities.drain(own.clone());
                own.end = own.start;
            }
            let mut words = Vec::new();
            self.machine.copy_binding(transition, usize::MAX, &mut words);
            let (bound, depths) = (words.len(), Vec::new());
            let activity =
                Activity { transition, law: FOLLOWS, is_suspended: false, is_due: false, origin: NONE, words, depths };
            self.activities.insert(own.end, activity);
            self.draw_law(own.end).map_err(|fault| self.machine.blame(fault, transition, usize::MAX))?;
            self.note_restart_values(own.end, bound)?;
            self.hold(transition, &mut held);
            if is_stack {
                held = self.settle_in_stack(transition);
            }
            own.end += 1;
            if choices(self) != choices_before {
                return Ok(Started::Some);
            }
            started = Started::All;
        }
        Ok(started)
    }

    fn bind(&mut self, transition: u32, degree: usize, held: &[Token]) -> Result<bool, Fault> {
        let rule = self.rule(transition);
        if rule.mode == Mode::Single {
            return self.machine.bind(transition);
        }
        let tables = &self.machine.net.tables;
        let can_tie = if rule.delay == Delay::Constant { tables.timing(rule).dist.has_atoms() } else { tables.ties };
        let serves_all = match rule.slots.of(&self.machine.net.tables.slots) {
            [slot] => slot.takes && self.machine.context.marking.count(self.machine.place_of(slot)) as usize <= degree,
            _ => false,
        };
        if !serves_all || can_tie && !matches!(rule.delay, Delay::Rate(_)) {
            return self.machine.bind_beside(transition, held);
        }
        // Every token gets its turn, so one order stands for all.
        let script = self.machine.context.chance.script.replace(Script::default());
        let found = self.machine.bind_beside(transition, held);
        self.machine.context.chance.script = script;
        found
    }
}
