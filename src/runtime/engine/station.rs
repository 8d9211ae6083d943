//! The activities of a transition with several servers (rules 5 and 6).

use super::Simulator;
use super::activity::follows_state;
use super::agenda::IDLE;
use super::claims::Claims;
use super::progress::{Activity, Progress};
use crate::runtime::fault::Fault;
use crate::runtime::net::{self, Net, Rule, Seat, Slot};
use crate::runtime::state::{Token, reusable};
use crate::runtime::word::{NONE, Word};
use std::collections::VecDeque;

/// About 1 GB.
const MOST_ACTIVITIES: usize = 12_000_000;
/// Up to this many unclaimed tokens, it is quicker to look through them than through the tokens of one value.
const FEW_UNCLAIMED: usize = 8;

reusable! {
    #[derive(Debug)]
    pub struct Station {
        pub running: Vec<u32>,
        spare: Vec<u32>,
        claims: Claims,
        /// The activities that have lost a token in this firing.
        bereft: Vec<u32>,
        /// The tokens for which no stand-in was free in this firing.
        missed: Vec<Token>,
        /// The serial and number of each activity that is due at this instant, in the order they started.
        pub tied: VecDeque<(u64, u32)>,
    }
}

impl Station {
    pub fn new(net: &Net, station: &net::Station) -> Self {
        let slots = net.tables.rules[station.transition as usize].slots.of(&net.tables.slots);
        let claims = Claims::new(&net.initial.marking, station.listed.map(|slot| slots[slot as usize].place.bag));
        Station {
            running: Vec::new(),
            spare: Vec::new(),
            claims,
            bereft: Vec::new(),
            missed: Vec::new(),
            tied: VecDeque::new(),
        }
    }
}

pub(super) fn station_of(rule: &Rule) -> usize {
    match rule.seat {
        Seat::Station(station) => station as usize,
        _ => unreachable!("a timed transition with several servers has a station"),
    }
}

impl<'a> Simulator<'a> {
    fn parts(&self, transition: u32) -> (&'a Rule, &'a [Slot], usize) {
        let tables = &self.machine.net.tables;
        let rule = &tables.rules[transition as usize];
        (rule, rule.slots.of(&tables.slots), station_of(rule))
    }

    /// Updates the stations' lists of tokens after a firing, and frees the server that has finished.
    #[inline(never)]
    pub(super) fn follow_moves(&mut self) {
        let marking = &self.machine.context.marking;
        let finishing = std::mem::replace(&mut self.progress.finishing, NONE);
        for moved in self.machine.moves.drain(..) {
            for &station in marking.bags[moved.bag as usize].upkeep.iter().flat_map(|upkeep| &upkeep.claimants) {
                let station = &mut self.progress.stations[station as usize];
                match moved.left {
                    Some(rank) => station
                        .bereft
                        .extend(station.claims.withdraw(moved.token, rank).filter(|&holder| holder != finishing)),
                    None => station.claims.offer(marking, moved.token),
                }
            }
        }
        if finishing != NONE {
            self.retire(finishing);
        }
    }

    fn retire(&mut self, activity: u32) {
        let Activity { transition, held, position, .. } = self.progress.activities[activity as usize];
        let (_, slots, station) = self.parts(transition);
        let station = &mut self.progress.stations[station];
        for &token in &self.progress.held[held as usize..][..slots.len()] {
            station.claims.release(&self.machine.context.marking, token as Token, activity);
        }
        station.running.swap_remove(position as usize);
        if let Some(&moved) = station.running.get(position as usize) {
            self.progress.activities[moved as usize].position = position;
        }
        station.spare.push(activity);
    }

    fn drop_activity(&mut self, activity: u32) {
        self.cancel(activity);
        self.retire(activity);
    }

    /// Drops the activities that cannot go on. Tells whether any may have to start or change its rate.
    #[inline(never)]
    pub(super) fn review_station(&mut self, transition: u32) -> Result<bool, Fault> {
        let (rule, slots, station) = self.parts(transition);
        let tables = &self.machine.net.tables;
        let degree = self.machine.degree(self.machine.code, &tables.plan(), rule)? as usize;
        let independent = tables.stations[station].independent;
        let own = &mut self.progress.stations[station];
        let mut doubtful = std::mem::take(&mut own.bereft);
        if !independent {
            doubtful.clone_from(&own.running);
        }
        own.missed.clear();
        // An activity that ends in any case takes no part in the lots for a token.
        for &activity in doubtful.iter().filter(|_| degree > 0 && slots.len() > 1) {
            if self.progress.agenda.is_running(activity) && !self.could_go_on(activity)? {
                self.drop_activity(activity);
            }
        }
        for &activity in doubtful.iter().filter(|_| degree > 0) {
            if self.progress.agenda.is_running(activity)
                && !(0..slots.len()).all(|slot| self.replace_token(activity, slot))
            {
                self.drop_activity(activity);
            }
        }
        for &activity in doubtful.iter().filter(|_| degree > 0 && !independent) {
            if self.progress.agenda.is_running(activity) {
                self.recall(self.progress.activities[activity as usize].held, rule.slots.len);
                match self.machine.binding_holds(transition)? {
                    true => self.restart_if_changed(rule, activity)?,
                    false => self.drop_activity(activity),
                }
            }
        }
        doubtful.clear();
        self.progress.stations[station].bereft = doubtful;
        loop {
            let running = &self.progress.stations[station].running;
            if running.len() <= degree {
                return Ok(running.len() < degree || degree > 0 && follows_state(rule));
            }
            let dropped = running
                [if degree == 0 { running.len() - 1 } else { self.machine.context.chance.uniform(running.len()) }];
            self.drop_activity(dropped);
        }
    }

    /// Whether its binding would be enabled if no other activity held any token.
    fn could_go_on(&mut self, activity: u32) -> Result<bool, Fault> {
        let Activity { transition, held, .. } = self.progress.activities[activity as usize];
        let (rule, slots, _) = self.parts(transition);
        self.recall(held, rule.slots.len);
        for (position, slot) in slots.iter().enumerate() {
            let (bag, context) = (self.machine.place_of(slot).bag, &self.machine.context);
            let token = context.binding[position];
            if slot.varying || context.marking.has_left(token) {
                let bound = &context.binding[..slots.len()];
                let found = context.marking.equals(bag, token).find(|&other| other == token || !bound.contains(&other));
                let Some(found) = found else { return Ok(false) };
                self.machine.context.binding[position] = found;
            }
        }
        self.machine.binding_holds(transition)
    }

    /// If the token in a slot has gone, finds one of equal value: a free one, or else by lot another activity's.
    fn replace_token(&mut self, activity: u32, position: usize) -> bool {
        let Activity { transition, held, .. } = self.progress.activities[activity as usize];
        let (rule, slots, station) = self.parts(transition);
        let (slot, bag) = (&slots[position], self.machine.place_of(&slots[position]).bag);
        let Progress { stations, held: words, .. } = &mut self.progress;
        let (own, held) = (&mut stations[station], &mut words[held as usize..][..slots.len()]);
        let (marking, token) = (&self.machine.context.marking, held[position] as Token);
        if !marking.has_left(token) && (!slot.varying || marking.equals(bag, token).any(|other| other == token)) {
            return true;
        }
        let others = || marking.equals(bag, token).filter(|&other| !held.contains(&(other as Word)));
        let unclaimed = own.claims.unclaimed_count();
        let mut found = if slot.takes && own.claims.lists(bag) && unclaimed <= FEW_UNCLAIMED {
            let mut listed = (0..unclaimed).map(|position| own.claims.unclaimed(position));
            listed.find(|&other| marking.are_equal(bag, token, other) && !held.contains(&(other as Word)))
        } else {
            others().find(|&other| !slot.takes || own.claims.holder(other).is_none())
        };
        // Exponential activities with equal bindings cannot be told apart, so it does not matter which of them goes on.
        if found.is_none() && slot.takes && (slots.len() > 1 || self.machine.net.tables.timing(rule).rate.is_none()) {
            // Reservoir sampling: of all activities that held this value, each is equally likely to keep a token.
            own.missed.push(token);
            let missed = own.missed.iter().filter(|&&other| marking.are_equal(bag, token, other)).count();
            found = others().nth(self.machine.context.chance.uniform(others().count() + missed));
        }
        let Some(found) = found else { return false };
        let loser = own.claims.holder(found).filter(|_| slot.takes);
        held[position] = found as Word;
        if slot.takes {
            own.claims.release(marking, token, activity);
            own.claims.claim(marking, found, activity);
        }
        if let Some(loser) = loser {
            self.drop_activity(loser);
        }
        true
    }

    #[inline(never)]
    pub(super) fn start_at_station(&mut self, transition: u32) -> Result<(), Fault> {
        let (rule, slots, station) = self.parts(transition);
        let (code, plan) = (self.machine.code, self.machine.net.tables.plan());
        for position in (0..self.progress.stations[station].running.len()).take_while(|_| follows_state(rule)) {
            self.follow_rate(rule, self.progress.stations[station].running[position])?;
        }
        let degree = self.machine.degree(code, &plan, rule)? as usize;
        while self.progress.stations[station].running.len() < degree
            && self.machine.search(transition, Some(&self.progress.stations[station].claims), true)?
        {
            let drawn =
                self.draw_delay(code, rule).map_err(|fault| self.machine.blame(fault, transition, usize::MAX))?;
            let activity = self.free_server(transition)?;
            self.progress.serial += plan.ties as u64;
            self.progress.activities[activity as usize].serial = self.progress.serial;
            let (own, started) =
                (&mut self.progress.stations[station], &mut self.progress.activities[activity as usize]);
            started.position = own.running.len() as u32;
            own.running.push(activity);
            for (position, (slot, &token)) in slots.iter().zip(&self.machine.context.binding).enumerate() {
                self.progress.held[started.held as usize + position] = token as Word;
                if slot.takes {
                    own.claims.claim(&self.machine.context.marking, token, activity);
                }
            }
            if rule.extras != NONE {
                self.note_restart_values(rule, activity)?;
            }
            self.schedule(&plan, rule, activity, drawn);
        }
        Ok(())
    }

    fn free_server(&mut self, transition: u32) -> Result<u32, Fault> {
        let (rule, slots, station) = self.parts(transition);
        let progress = &mut self.progress;
        if let Some(activity) = progress.stations[station].spare.pop() {
            return Ok(activity);
        }
        if progress.activities.len() >= MOST_ACTIVITIES {
            return Err(Fault::limit(None, format!("more than {MOST_ACTIVITIES} activities would run at once")));
        }
        let restart = self.machine.net.tables.extras(rule).and_then(|extras| extras.restart);
        let held = progress.held.len();
        progress.held.resize(held + slots.len() + restart.map_or(0, |(_, width)| width as usize), 0);
        progress.activities.push(Activity { transition, held: held as u32, ..Activity::default() });
        progress.agenda.positions.push(IDLE);
        Ok(progress.activities.len() as u32 - 1)
    }
}
