//! Takes a state one firing further in every way that it can go. The rules on markings are the simulator's own.

use super::running::{Activity, FOLLOWS, Laws, Started};
use super::shape::{Flat, Reader, Shape};
use crate::runtime::arithmetic::finite;
use crate::runtime::code::Code;
use crate::runtime::engine::Machine;
use crate::runtime::fault::Fault;
use crate::runtime::net::{GaugeId, Mode, Net};
use crate::runtime::state::{Fluid, Marking, Script};
use crate::runtime::word::{NONE, Word, to_real};
use std::cmp::Reverse;
use std::ops::Range;

/// The ways in which one firing may turn out, and the words that the successors of one state may take together.
const MAX_OUTCOMES: usize = 2_000_000;
const MAX_WORDS: usize = 1 << 26;

pub struct Stepper<'a> {
    pub machine: Machine<'a>,

    pub shape: Shape,
    pub laws: Laws,
    /// Set whenever a delay that reads `now` is drawn.
    pub has_read_now: bool,
    /// In the order of their transitions.
    pub activities: Vec<Activity>,
    /// The immediate transitions by descending priority, the exponential ones that need no activities, and the rest.
    pub(super) immediate: Vec<Vec<u32>>,
    pooled: Vec<u32>,
    pub(super) timed: Vec<u32>,
    copies: Vec<f64>,
    empty: Marking,
    /// The state that was loaded.
    marking_before: Marking,
    fluid_before: Option<Box<Fluid>>,
    activities_before: Vec<Activity>,
}

/// The successors of a state.
#[derive(Default)]
pub struct Outcomes {
    pub list: Vec<Outcome>,
    pub flat: Flat,
    /// The counter and the value of each firing that a measure has seen.
    pub observed: Vec<(u32, f64)>,
}

pub struct Outcome {
    /// `NONE` if activities have started and nothing has fired.
    pub transition: u32,
    /// A rate or a probability.
    pub weight: f64,
    pub is_tangible: bool,
    pub words: Range<usize>,
    pub origins: Range<usize>,
    pub observed: Range<usize>,
}

impl Outcomes {
    fn clear(&mut self) {
        self.list.clear();
        self.flat.words.clear();
        self.flat.origins.clear();
        self.observed.clear();
    }
}

#[derive(Clone, Copy)]
enum Move {
    /// A transition that is yet to choose its tokens.
    Fire(u32),
    Finish(usize),
    Start,
}

impl<'a> Stepper<'a> {
    /// Starts in the initial marking.
    pub fn new(net: &'a Net, code: &'a dyn Code, shape: Shape) -> Self {
        let (mut machine, rules) = (Machine::new(net, code), &net.tables.rules);
        machine.context.chance.script = Some(Script::default());
        let transitions = shape.transitions();
        let with_mode = |modes: &[Mode]| -> Vec<u32> {
            transitions.iter().copied().filter(|&transition| modes.contains(&rules[transition as usize].mode)).collect()
        };
        let priority = |&transition: &u32| Reverse(net.tables.timing(&rules[transition as usize]).priority);
        let mut immediate = with_mode(&[Mode::Immediate]);
        immediate.sort_by_key(priority);
        let mut empty = net.initial.marking.clone();
        for place in net.places.iter().map(|declared| declared.place).filter(|place| place.is_coloured()) {
            net.initial.marking.tokens(place.bag).for_each(|token| empty.remove(place, token));
        }
        Stepper {
            machine,

            shape,
            laws: Laws::new(rules.len()),
            has_read_now: false,
            activities: Vec::new(),
            immediate: immediate.chunk_by(|a, b| priority(a) == priority(b)).map(<[u32]>::to_vec).collect(),
            pooled: with_mode(&[Mode::Pooled]),
            timed: with_mode(&[Mode::Single, Mode::Several]),
            copies: vec![1.0; rules.len()],
            empty,
            marking_before: net.initial.marking.clone(),
            fluid_before: None,
            activities_before: Vec::new(),
        }
    }

    /// Without `origins`, the clocks are numbered afresh.
    pub fn load(&mut self, words: &[Word], origins: Option<&[Word]>) -> Result<(), Fault> {
        if !self.empty.bags.is_empty() {
            self.machine.context.marking.clone_from(&self.empty);
        }
        self.activities.clear();
        self.read_levels(words);
        let Stepper { machine, laws, activities, copies, .. } = self;
        self.shape.read(&mut Reader { words, machine, laws, activities, copies, clocks: 0 }, 1.0)?;
        for activity in self.activities.iter_mut().filter(|activity| activity.origin != NONE) {
            activity.origin = origins.map_or(activity.origin, |origins| (origins[activity.origin as usize] - 1) as u32);
        }
        self.activities.sort_by_key(|activity| activity.transition);
        Ok(())
    }

    pub fn write(&self, shape: &Shape, flat: &mut Flat) {
        shape.write(&self.machine.context.marking, &self.activities, &self.laws, flat);
        self.write_levels(&mut flat.words);
    }

    fn begin(&mut self, outcomes: &mut Outcomes) {
        outcomes.clear();
        copy(&mut self.marking_before, &self.machine.context.marking);
        self.fluid_before.clone_from(&self.machine.context.fluid);
        self.activities_before.clone_from(&self.activities);
    }

    fn restore(&mut self) {
        copy(&mut self.machine.context.marking, &self.marking_before);
        self.machine.context.fluid.clone_from(&self.fluid_before);
        if !self.timed.is_empty() {
            self.activities.clone_from(&self.activities_before);
        }
    }

    /// The exponential firings of a state in which time passes, with their rates.
    pub fn exponential_firings(&mut self, outcomes: &mut Outcomes) -> Result<(), Fault> {
        self.begin(outcomes);
        for position in 0..self.pooled.len() {
            let transition = self.pooled[position];
            let rate = self.pooled_rate(transition).map_err(|fault| self.machine.blame(fault, transition, 0))?;
            self.take(Move::Fire(transition), rate, outcomes)?;
        }
        let mut activity = 0;
        while let Some(first @ &Activity { transition, law, is_suspended, .. }) = self.activities.get(activity) {
            let is_like = |other: &&Activity| other.transition == transition && other.key() == first.key();
            let alike = self.activities[activity..].iter().take_while(is_like).count();
            let copies = self.copies[transition as usize] * alike as f64;
            if copies > 0.0 && !is_suspended && self.laws.all[law as usize].rate.is_some() {
                let rate = self.recall_running(activity).and_then(|()| self.rate(transition, law));
                let rate = rate.map_err(|fault| self.machine.blame(fault, transition, usize::MAX))?;
                self.take(Move::Finish(activity), copies * rate, outcomes)?;
            }
            activity += alike;
        }
        Ok(())
    }

    #[inline]
    fn pooled_rate(&mut self, transition: u32) -> Result<f64, Fault> {
        let degree = self.enabled_degree(transition)?;
        if degree == 0.0 { Ok(0.0) } else { Ok(degree * self.rate(transition, FOLLOWS)?) }
    }

    /// Times the number of transitions that it stands for.
    #[inline]
    fn enabled_degree(&mut self, transition: u32) -> Result<f64, Fault> {
        let copies = self.copies[transition as usize];
        Ok(if copies > 0.0 { copies * self.enabling(transition)? as f64 } else { 0.0 })
    }

    #[inline]
    pub(super) fn enabling(&mut self, transition: u32) -> Result<usize, Fault> {
        let cells = &self.machine.context.marking.cells;
        if self
            .rule(transition)
            .bounds
            .of(&self.machine.net.tables.bounds)
            .iter()
            .any(|bound| cells[bound.cell as usize] < bound.least as i64)
        {
            return Ok(0);
        }
        let degree = self.degree(transition)?;
        Ok(if degree > 0 && self.machine.has_binding(transition)? { degree } else { 0 })
    }

    /// What follows when the clocks with these numbers run out together.
    pub fn expiries(&mut self, clocks: &[u32], outcomes: &mut Outcomes) -> Result<(), Fault> {
        for activity in self.activities.iter_mut().filter(|activity| clocks.contains(&activity.origin)) {
            (activity.is_due, activity.origin) = (true, NONE);
        }
        self.begin(outcomes);
        self.fire_due(outcomes)
    }

    /// The next steps of a state at the same instant, with their probabilities (rules 4 and 8). If time passes in it,
    /// its only outcome is itself.
    pub fn instant_steps(&mut self, outcomes: &mut Outcomes) -> Result<(), Fault> {
        self.begin(outcomes);
        for level in 0..self.immediate.len() {
            let mut enabled = Vec::new();
            for position in 0..self.immediate[level].len() {
                let transition = self.immediate[level][position];
                if self.enabled_degree(transition).map_err(|fault| self.machine.blame(fault, transition, 0))? > 0.0 {
                    enabled.push((Move::Fire(transition), self.copies[transition as usize] * self.weight(transition)));
                }
            }
            if !enabled.is_empty() {
                return self.take_by_weight(&enabled, outcomes);
            }
        }
        let is_due = self.activities.iter().any(|activity| activity.is_due && !activity.is_suspended);
        if is_due && self.start_activities()? == Started::Nothing {
            return self.fire_due(outcomes);
        }
        self.machine.context.chance.script = Some(Script::default());
        self.restore();
        self.take(Move::Start, 1.0, outcomes)
    }

    /// Of the transition that was last found enabled.
    fn weight(&self, transition: u32) -> f64 {
        let (rule, tables) = (self.rule(transition), &self.machine.net.tables);
        let varies = tables.extras(rule).is_some_and(|extras| extras.weight.is_some());
        if varies { self.machine.weight } else { tables.timing(rule).weight }
    }

    fn fire_due(&mut self, outcomes: &mut Outcomes) -> Result<(), Fault> {
        let is_due = |&activity: &usize| self.activities[activity].is_due && !self.activities[activity].is_suspended;
        let mut due: Vec<usize> = (0..self.activities.len()).filter(is_due).collect();
        due.dedup_by_key(|activity| self.activities[*activity].transition);
        let priority = |&at: &usize| self.machine.net.tables.timing(self.rule(self.activities[at].transition)).priority;
        let highest = due.iter().map(priority).max();
        due.retain(|activity| Some(priority(activity)) == highest);
        let mut tied = Vec::new();
        for activity in due {
            let transition = self.activities[activity].transition;
            self.recall_running(activity)?;
            self.machine.binding_holds(transition)?;
            tied.push((Move::Finish(activity), self.copies[transition as usize] * self.weight(transition)));
        }
        self.take_by_weight(&tied, outcomes)
    }

    fn recall_running(&mut self, activity: usize) -> Result<(), Fault> {
        self.degree(self.activities[activity].transition)?;
        self.recall(activity, &[]).map(drop).map_err(|_| unreachable!("a running activity has its tokens"))
    }

    fn take_by_weight(&mut self, moves: &[(Move, f64)], outcomes: &mut Outcomes) -> Result<(), Fault> {
        let total: f64 = moves.iter().map(|entry| entry.1).sum();
        moves.iter().try_for_each(|&(step, weight)| self.take(step, weight / total, outcomes))
    }

    /// Adds every outcome of a move, and returns to the state before it.
    #[inline]
    fn take(&mut self, step: Move, weight: f64, outcomes: &mut Outcomes) -> Result<(), Fault> {
        if weight == 0.0 { Ok(()) } else { self.enumerate(step, weight, outcomes) }
    }

    fn enumerate(&mut self, step: Move, weight: f64, outcomes: &mut Outcomes) -> Result<(), Fault> {
        let transition = match step {
            Move::Fire(transition) => transition,
            Move::Finish(activity) => self.activities[activity].transition,
            Move::Start => NONE,
        };
        for _ in 0..MAX_OUTCOMES {
            let starts = (outcomes.flat.words.len(), outcomes.flat.origins.len(), outcomes.observed.len());
            let is_tangible = self.play(step, transition, &mut outcomes.observed);
            if is_tangible.is_ok() {
                self.write(&self.shape, &mut outcomes.flat);
            }
            self.restore();
            if is_tangible.is_err() {
                self.machine.context.chance.script = Some(Script::default());
            }
            let (is_tangible, Some(script)) = (is_tangible?, &mut self.machine.context.chance.script) else { break };
            if let Some(dist) = script.uncountable.take() {
                let message =
                    format!("`sample({dist})` has too many values to take them all; `sdes run` can simulate it");
                return Err(self.blame(Fault::limit(None, message), transition));
            }
            outcomes.list.push(Outcome {
                transition,
                weight: weight * script.probability,
                is_tangible,
                words: starts.0..outcomes.flat.words.len(),
                origins: starts.1..outcomes.flat.origins.len(),
                observed: starts.2..outcomes.observed.len(),
            });
            if !script.advance() {
                return Ok(());
            }
            if outcomes.flat.words.len() > MAX_WORDS {
                break;
            }
        }
        let message = "a firing can turn out in too many ways to take them all; `sdes run` can simulate it";
        Err(self.blame(Fault::limit(None, message), transition))
    }

    fn blame(&self, fault: Fault, transition: u32) -> Fault {
        if transition == NONE { fault } else { self.machine.blame(fault, transition, 0) }
    }

    /// Makes a move as the script says, and tells whether time passes after it.
    #[inline]
    fn play(&mut self, step: Move, transition: u32, observed: &mut Vec<(u32, f64)>) -> Result<bool, Fault> {
        match step {
            Move::Fire(_) if self.rule(transition).slots.len > 0 => {
                let bound = self.degree(transition).and_then(|_| self.machine.bind(transition));
                bound.map_err(|fault| self.machine.blame(fault, transition, 0))?;
            }
            Move::Finish(activity) => {
                self.recall_running(activity)?;
                self.activities.remove(activity);
            }
            Move::Fire(_) | Move::Start => {}
        }
        if transition != NONE {
            self.fire(transition, observed).map_err(|fault| self.machine.blame(fault, transition, usize::MAX))?;
            if !self.activities.is_empty() {
                self.review_activities()?;
            }
            for level in 0..self.immediate.len() {
                for position in 0..self.immediate[level].len() {
                    let other = self.immediate[level][position];
                    if self.enabling(other).map_err(|fault| self.machine.blame(fault, other, 0))? > 0 {
                        return Ok(false);
                    }
                }
            }
        }
        Ok(self.timed.is_empty()
            || self.start_activities()? != Started::Some
                && self.activities.iter().all(|activity| !activity.is_due || activity.is_suspended))
    }

    #[inline]
    fn fire(&mut self, transition: u32, observed: &mut Vec<(u32, f64)>) -> Result<(), Fault> {
        self.machine.pick_listed(self.rule(transition))?;
        let rule = self.rule(transition);
        for observer in rule.observers.of(&self.machine.net.tables.observers) {
            observed.extend(self.machine.observed(transition, observer)?.map(|value| (observer.counter, value)));
        }
        let fired = self.machine.fire(rule);
        self.machine.forget_firings();
        fired
    }

    /// Its value in the state that is loaded.
    pub fn gauge(&mut self, gauge: GaugeId) -> Result<f64, Fault> {
        self.machine.context.is_dead = self.machine.net.blueprint.reads_dead && self.is_dead()?;
        let Machine { net, code, context, .. } = &mut self.machine;
        let meters = net.rewards.gauges[gauge].meters;
        let mut calls = meters.of(&net.tables.meters).iter();
        let sum = calls.try_fold(0.0, |sum, call| Ok(sum + to_real(code.call(call.routine, context, call.scope)?)));
        context.is_dead = false;
        sum.and_then(finite).map_err(|mut fault: Fault| {
            fault.0.subject.get_or_insert_with(|| "a measure".to_string());
            fault.0.meters.push(meters.start);
            fault
        })
    }

    /// Whether nothing can fire or flow in the state that is loaded, in which time passes. It looks at every delay.
    pub(super) fn is_dead(&mut self) -> Result<bool, Fault> {
        let mut total: f64 = self.top_speeds()?.iter().sum();
        for position in 0..self.pooled.len() {
            let transition = self.pooled[position];
            total += self.pooled_rate(transition).map_err(|fault| self.machine.blame(fault, transition, 0))?;
        }
        for activity in 0..self.activities.len() {
            let Activity { transition, law, is_suspended, .. } = self.activities[activity];
            let rate = match self.laws.all[law as usize].rate {
                _ if is_suspended => Ok(0.0),
                Some(_) => self.recall_running(activity).and_then(|()| self.rate(transition, law)),
                None => Ok(1.0),
            };
            total += rate.map_err(|fault| self.machine.blame(fault, transition, usize::MAX))?;
        }
        Ok(total == 0.0)
    }
}

#[inline]
fn copy(target: &mut Marking, source: &Marking) {
    if source.bags.is_empty() { target.cells.copy_from_slice(&source.cells) } else { target.clone_from(source) }
}
