//! Decides among activities that are due at one instant (rule 8).

use super::Simulator;
use super::layout::phase::TIED;
use crate::runtime::arithmetic::{SAME_INSTANT, checked_weight};
use crate::runtime::fault::Fault;
use crate::runtime::net::Mode;
use crate::runtime::state::reusable;
use crate::runtime::word::{Word, to_real};

/// With more transitions than this in a tie, one is drawn by rejection, so that a turn does not cost a pass over all.
const FEW: usize = 16;

#[inline(always)]
pub fn same_instant_until(time: f64) -> f64 {
    time + time * SAME_INSTANT
}

reusable! {
    #[derive(Debug)]
    pub struct Ties {
        /// The activities that wait for their turn.
        waiting: usize,
        /// By ascending priority. A transition whose activities have been dropped stays listed until it is met.
        levels: Vec<Level>,
        is_listed: Vec<bool>,
        /// Working storage.
weights: Vec<f64>,
        due: Vec<u32>,
    }
}

reusable! {
    #[derive(Debug)]
    struct Level {
        priority: i64,
        transitions: Vec<u32>,
        /// No weight here is above this. Infinite if one depends on the state.
        heaviest: f64,
    }
}

impl Ties {
    pub fn new(transitions: usize) -> Self {
        Ties {
            waiting: 0,
            levels: Vec::new(),
            is_listed: vec![false; transitions],
            weights: Vec::new(),
            due: Vec::new(),
        }
    }

    #[inline(always)]
    pub fn any(&self) -> bool {
        self.waiting > 0
    }

    pub fn withdraw(&mut self) {
        self.waiting -= 1;
    }

    fn list(&mut self, transition: u32, priority: i64, weight: f64) {
        self.waiting += 1;
        if std::mem::replace(&mut self.is_listed[transition as usize], true) {
            return;
        }
        let position = self.levels.binary_search_by_key(&priority, |level| level.priority).unwrap_or_else(|position| {
            self.levels.insert(position, Level { priority, transitions: Vec::new(), heaviest: 0.0 });
            position
        });
        let level = &mut self.levels[position];
        level.heaviest = if level.transitions.is_empty() { weight } else { level.heaviest.max(weight) };
        level.transitions.push(transition);
    }

    fn unlist(&mut self, level: usize, position: usize) {
        self.is_listed[self.levels[level].transitions.swap_remove(position) as usize] = false;
    }
}

impl Simulator<'_> {
    /// Gives the transition whose turn it is. At least one activity is due.
    #[inline(always)]
    pub(super) fn take_turn(&mut self) -> Result<Word, Fault> {
        let (instant, progress) = (same_instant_until(self.now), &mut self.progress);
        if !progress.ties.any() {
            let first = progress.first_event().activity;
            if !progress.events.has_second_by(instant) {
                progress.events.remove_first(first);
                return Ok(self.finish(first));
            }
        }
        self.break_tie()
    }

    #[inline(never)]
    fn break_tie(&mut self) -> Result<Word, Fault> {
        self.gather_due();
        loop {
            let levels = &mut self.progress.ties.levels;
            while levels.len() > FEW && levels.pop_if(|level| level.transitions.is_empty()).is_some() {}
            let level = levels.iter().rposition(|level| !level.transitions.is_empty()).unwrap_or_default();
            let Some((position, activity)) = self.draw_tied(level)? else { continue };
            self.progress.ties.withdraw();
            let transition = self.finish(activity) as u32;
            if self.first_tied(transition).is_none() {
                self.progress.ties.unlist(level, position);
            }
            return Ok(transition as Word);
        }
    }

    fn gather_due(&mut self) {
        let (tables, instant) = (&self.machine.net.tables, same_instant_until(self.now));
        let progress = &mut self.progress;
        let mut disordered = Vec::new();
        while let first = progress.first_event()
            && first.time() <= instant
        {
            progress.events.remove(first.activity);
            progress.ties.due.push(first.activity);
        }
        // The order in which they leave the event list depends on its history.
        progress.ties.due.sort_unstable_by(|a, b| b.cmp(a));
        while let Some(activity) = progress.ties.due.pop() {
            progress.phases[activity as usize] = TIED;
            let due = progress.activities[activity as usize];
            let rule = &tables.rules[due.transition as usize];
            let varies = tables.extras(rule).is_some_and(|extras| extras.weight.is_some());
            let timing = tables.timing(rule);
            progress.ties.list(due.transition, timing.priority, if varies { f64::INFINITY } else { timing.weight });
            if rule.mode == Mode::Several {
                let tied = &mut progress.stations[rule.number() as usize].tied;
                disordered.extend(tied.back().filter(|last| last.0 > due.serial).map(|_| rule.number() as usize));
                tied.push_back((due.serial, activity));
            }
        }
        disordered.sort_unstable();
        disordered.dedup();
        for station in disordered {
            progress.stations[station].tied.make_contiguous().sort_unstable();
        }
    }

    /// Of a transition's activities that are due, the one that started first.
    fn first_tied(&mut self, transition: u32) -> Option<u32> {
        let (rule, progress) = (&self.machine.net.tables.rules[transition as usize], &mut self.progress);
        let is_tied = |activity: u32| progress.phases[activity as usize] == TIED;
        if rule.mode != Mode::Several {
            return Some(rule.number()).filter(|&activity| is_tied(activity));
        }
        let tied = &mut progress.stations[rule.number() as usize].tied;
        let is_gone = |&mut (serial, activity): &mut (u64, u32)| {
            !is_tied(activity) || progress.activities[activity as usize].serial != serial
        };
        while tied.pop_front_if(is_gone).is_some() {}
        tied.front().map(|&(_, activity)| activity)
    }

    /// The position of a transition in its level and its activity, or nothing if the level needs another look.
    fn draw_tied(&mut self, level: usize) -> Result<Option<(usize, u32)>, Fault> {
        let tables = &self.machine.net.tables;
        let (len, heaviest) =
            (self.progress.ties.levels[level].transitions.len(), self.progress.ties.levels[level].heaviest);
        for _ in (0..FEW).filter(|_| len > FEW && heaviest.is_finite()) {
            let position = self.machine.context.chance.uniform(len);
            let transition = self.progress.ties.levels[level].transitions[position];
            let Some(activity) = self.first_tied(transition) else {
                self.progress.ties.unlist(level, position);
                return Ok(None);
            };
            let weight = tables.timing(&tables.rules[transition as usize]).weight;
            if weight == heaviest || self.machine.context.chance.unit() * heaviest < weight {
                return Ok(Some((position, activity)));
            }
        }
        self.progress.ties.weights.clear();
        while let Some(&transition) = self.progress.ties.levels[level].transitions.get(self.progress.ties.weights.len())
        {
            if self.first_tied(transition).is_none() {
                self.progress.ties.unlist(level, self.progress.ties.weights.len());
                continue;
            }
            let rule = &tables.rules[transition as usize];
            let weight = match tables.extras(rule).and_then(|extras| extras.weight) {
                Some(routine) => {
                    let weight = self.machine.call(routine, rule.scope).map(to_real).and_then(checked_weight);
                    weight.map_err(|fault| self.machine.blame(fault, transition, 0))?
                }
                None => tables.timing(rule).weight,
            };
            self.progress.ties.weights.push(weight);
        }
        let Some(&first) = self.progress.ties.levels[level].transitions.first() else { return Ok(None) };
        let site = tables.timing(&tables.rules[first as usize]).site;
        let position = self.machine.context.chance.weighted(&self.progress.ties.weights, site);
        let position = position.map_err(|fault| self.machine.blame(fault, first, 0))?;
        Ok(self.first_tied(self.progress.ties.levels[level].transitions[position]).map(|activity| (position, activity)))
    }
}
