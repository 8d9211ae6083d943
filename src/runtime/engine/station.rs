//! The activities of a transition with several servers (rules 5 and 6).

use super::Simulator;
use super::layout::{control, phase};
use super::progress::{Activity, Progress};
use crate::runtime::fault::{Checked, Fault};
use crate::runtime::memory;
use crate::runtime::net::{Rule, Slot};
use crate::runtime::state::Token;
use crate::runtime::trusted::Trusted;
use crate::runtime::word::Word;

const MAX_ACTIVITIES: usize = 12_000_000;
/// The memory that one activity takes, with its event.
const ACTIVITY_BYTES: u64 = 160;

/// Up to this many free tokens, it is quicker to look through them than through the tokens of one value.
const FEW_FREE: usize = 8;

fn room_for_activity(running: usize) -> Result<(), String> {
    if running >= MAX_ACTIVITIES {
        return Err(format!("more than {MAX_ACTIVITIES} activities would run at once"));
    }
    // The tables double at each power of two, and the path may then be copied.
    let more = if running.is_power_of_two() { 3 * running as u64 * ACTIVITY_BYTES } else { 0 };
    memory::require(more).map_err(|cause| format!("more than {running} activities at once {cause}"))
}

impl Progress {
    #[inline(always)]
    pub fn running(&self, station: usize) -> &[u32] {
        let station = &self.stations[station];
        &station.servers[..self.status[station.busy] as usize]
    }

    /// Tells a station that a token has arrived.
    #[inline(always)]
    pub fn offer(&mut self, station: usize, records: &mut Trusted<Word>, token: Token) {
        let station = &mut self.stations[station];
        match station.stack_link {
            Some(link) => {
                records[token as usize + link] = std::mem::replace(&mut self.status[station.busy + 1], token as Word)
            }
            None => station.reservations.offer(records, token),
        }
    }

    /// Makes an activity's server free.
    #[inline(always)]
    fn vacate(&mut self, station: usize, activity: u32) {
        let station = &mut self.stations[station];
        let (busy, position) = (&mut self.status[station.busy], self.activities[activity as usize].position);
        *busy -= 1;
        let last = std::mem::replace(&mut station.servers[*busy as usize], activity);
        self.activities[activity as usize].position = *busy as u32;
        station.servers[position as usize] = last;
        self.activities[last as usize].position = position;
    }
}

/// The steps that a step program puts together for a station with at most one named token.
impl Simulator<'_> {
    #[inline(always)]
    pub fn offer_token(&mut self, station: Word, token: Word) {
        self.progress.offer(station as usize, &mut self.machine.context.marking.records, token as Token);
    }

    #[inline(always)]
    pub fn withdraw_token(&mut self, station: Word, token: Word) {
        let (station, records) =
            (&mut self.progress.stations[station as usize], &mut self.machine.context.marking.records);
        if let Some(holder) = station.reservations.withdraw(records, token as Token) {
            station.lost_token.push(holder);
        }
    }

    /// The token that rule 3 gives, where there is a free one and any will do.
    #[inline(always)]
    pub fn next_free(&mut self, station: Word) -> Word {
        let (reservations, chance) =
            (&self.progress.stations[station as usize].reservations, &mut self.machine.context.chance);
        reservations.free(if reservations.is_ordered() { 0 } else { chance.uniform(reservations.free_count()) }) as Word
    }

    /// The free token at this position in the order of its place; zero past the end.
    #[inline(always)]
    pub fn free_token(&mut self, station: Word, position: Word) -> Word {
        let reservations = &self.progress.stations[station as usize].reservations;
        if (position as usize) < reservations.free_count() { reservations.free(position as usize) as Word } else { 0 }
    }

    /// Searches for a binding among the free tokens, and leaves it in the context.
    pub fn find_free(&mut self, station: Word) -> Checked<Word> {
        let station = &self.progress.stations[station as usize];
        let before = self.machine.context.chance.rng.clone();
        let found = self.machine.search(station.transition, Some(&station.reservations), true)?;
        if !found {
            // A spurious notification leaves no trace.
            self.chance.rng = before;
        }
        Ok(found as Word)
    }

    /// Gives the activity of a server that has become busy, with this token unless that is zero.
    #[inline(always)]
    pub fn occupy(&mut self, station: Word, token: Word) -> Checked<Word> {
        let (station, progress) = (station as usize, &mut self.progress);
        let busy = &mut progress.status[progress.stations[station].busy];
        *busy += 1;
        let activity = match progress.stations[station].servers.get(*busy as usize - 1) {
            Some(&activity) => activity,
            None => self.add_server(station)?,
        };
        let progress = &mut self.progress;
        let own = &mut progress.activities[activity as usize];
        progress.serial += 1;
        own.serial = progress.serial;
        if token != 0 {
            progress.status[own.held as usize] = token;
        }
        Ok(activity as Word)
    }

    #[inline(always)]
    pub fn reserve(&mut self, station: Word, token: Word, activity: Word) {
        let records = &mut self.machine.context.marking.records;
        self.progress.stations[station as usize].reservations.reserve(records, token as Token, activity as u32);
    }

    /// Frees the server that is firing. Its token has left.
    #[inline(always)]
    pub fn vacate(&mut self, station: Word) {
        self.progress.vacate(station as usize, self.progress.control[control::FINISHING] as u32);
    }

    /// Drops the activities that cannot go on, for a station whose activities need only their own tokens.
    #[inline]
    pub fn interrupt(&mut self, station: Word, degree: Word) -> Checked<()> {
        let own = &self.progress.stations[station as usize];
        if own.lost_token.is_empty() && self.progress.status[own.busy] <= degree {
            return Ok(());
        }
        // Most often one token has gone, and there is none like it.
        if let ([activity], Some(bag)) = (&own.lost_token[..], own.reservations.listed_bag())
            && let token = self.progress.status[self.progress.activities[*activity as usize].held as usize] as Token
            && self.progress.status[own.busy] <= degree + 1
            && degree > 0
            && !self.marking.has_equal(bag, token)
        {
            let activity = *activity;
            self.progress.stations[station as usize].lost_token.clear();
            self.cancel(activity as Word);
            self.progress.vacate(station as usize, activity);
            return Ok(());
        }
        self.drop_disabled(own.transition, degree as usize)
    }
}

impl<'a> Simulator<'a> {
    fn parts(&self, transition: u32) -> (&'a Rule, &'a [Slot], usize) {
        let rule = self.rule(transition);
        (rule, rule.slots.of(&self.machine.net.tables.slots), rule.number() as usize)
    }

    #[cold]
    fn add_server(&mut self, station: usize) -> Checked<u32> {
        let transition = self.progress.stations[station].transition;
        let (rule, progress) = (self.rule(transition), &mut self.progress);
        if let Err(message) = room_for_activity(progress.activities.len()) {
            return Err(self.machine.blame(Fault::limit(None, message), transition, 0));
        }
        let restart = self.machine.net.tables.extras(rule).and_then(|extras| extras.restart);
        let (activity, held) = (progress.activities.len() as u32, progress.status.len() as u32);
        progress.status.resize((held + rule.slots.len + restart.map_or(0, |(_, width)| width)) as usize, 0);
        let position = progress.stations[station].servers.len() as u32;
        progress.stations[station].servers.push(activity);
        progress.activities.push(Activity { transition, held, position, ..Activity::default() });
        progress.phases.push(phase::IDLE);
        progress.events.reserve(progress.activities.len());
        Ok(activity)
    }

    /// Lists the tokens of the initial marking.
    pub(super) fn offer_initial_tokens(&mut self) {
        for station in 0..self.progress.stations.len() {
            let bag = self.progress.stations[station].reservations.listed_bag();
            let tokens: Vec<Token> = bag.into_iter().flat_map(|bag| self.marking.tokens(bag)).collect();
            tokens.into_iter().for_each(|token| self.offer_token(station as Word, token as Word));
        }
    }

    /// Updates the stations' lists of tokens after a firing, and frees the server that has finished.
    pub(super) fn follow_moves(&mut self, finishing: Option<u32>) {
        let marking = &mut self.machine.context.marking;
        for moved in self.machine.moves.drain(..) {
            for &station in marking.bags[moved.bag as usize].stations() {
                let own = &mut self.progress.stations[station as usize];
                if !moved.has_left {
                    self.progress.offer(station as usize, &mut marking.records, moved.token);
                } else if own.stack_link.is_none() {
                    let holder = own.reservations.withdraw(&mut marking.records, moved.token);
                    own.lost_token.extend(holder.filter(|_| holder != finishing));
                }
            }
        }
        finishing.into_iter().for_each(|activity| self.retire(activity));
    }

    fn retire(&mut self, activity: u32) {
        let Activity { transition, held, .. } = self.progress.activities[activity as usize];
        let (_, slots, station) = self.parts(transition);
        let Progress { stations, status, .. } = &mut self.progress;
        for (&token, _) in status[held as usize..].iter().zip(slots).filter(|(_, slot)| slot.takes) {
            if stations[station].stack_link.is_none() {
                stations[station].reservations.release(&mut self.machine.context.marking, token as Token, activity);
            }
        }
        self.progress.vacate(station, activity);
    }

    fn drop_activity(&mut self, activity: u32) {
        self.cancel(activity as Word);
        self.retire(activity);
    }

    /// Drops the activities that cannot go on. Tells whether any may have to start or change its rate.
    pub(super) fn update_station(&mut self, transition: u32) -> Checked<bool> {
        let (rule, _, station) = self.parts(transition);
        let degree = self.machine.degree(rule)? as usize;
        match self.machine.net.tables.stations[station].independent && rule.slots.len <= 1 {
            true => self.interrupt(station as Word, degree as Word)?,
            false => self.drop_disabled(transition, degree)?,
        }
        Ok(self.progress.running(station).len() < degree || degree > 0 && rule.follows_state())
    }

    fn drop_disabled(&mut self, transition: u32, degree: usize) -> Checked<()> {
        let (rule, slots, station) = self.parts(transition);
        let independent = self.machine.net.tables.stations[station].independent;
        let mut doubtful = std::mem::take(&mut self.progress.stations[station].lost_token);
        if !independent {
            doubtful.clear();
            doubtful.extend(self.progress.running(station));
        }
        self.progress.stations[station].missed.clear();

        // An activity that ends in any case takes no part in the lots for a token.
        for &activity in doubtful.iter().filter(|_| degree > 0 && slots.len() > 1) {
            if self.progress.is_running(activity) && !self.could_go_on(activity)? {
                self.drop_activity(activity);
            }
        }
        for &activity in doubtful.iter().filter(|_| degree > 0) {
            if self.progress.is_running(activity) && !(0..slots.len()).all(|slot| self.replace_token(activity, slot)) {
                self.drop_activity(activity);
            }
        }
        for &activity in doubtful.iter().filter(|_| degree > 0 && !independent) {
            if self.progress.is_running(activity) {
                self.recall(self.progress.activities[activity as usize].held, rule.slots.len);
                match self.machine.binding_holds(transition)? {
                    true => self.restart_if_changed(rule, activity)?,
                    false => self.drop_activity(activity),
                }
            }
        }
        doubtful.clear();
        self.progress.stations[station].lost_token = doubtful;

        while let busy = self.progress.running(station).len()
            && busy > degree
        {
            let (running, activities) = (self.progress.running(station), &self.progress.activities);
            let loser = match (degree > 0).then(|| self.machine.first_to_end(rule, busy)) {
                None => running.last().copied(),
                Some(None) => Some(running[self.machine.context.chance.uniform(busy)]),
                Some(Some(first)) => first.pick(running.iter().copied(), |&id| activities[id as usize].serial),
            };
            loser.into_iter().for_each(|loser| self.drop_activity(loser));
        }
        Ok(())
    }

    /// Whether its binding would be enabled if no other activity held any token.
    fn could_go_on(&mut self, activity: u32) -> Checked<bool> {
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

    /// If the token in a slot has gone, finds one of equal value: a free one, or else another activity's.
    fn replace_token(&mut self, activity: u32, position: usize) -> bool {
        let Activity { transition, held, .. } = self.progress.activities[activity as usize];
        let (rule, slots, station) = self.parts(transition);
        let (slot, bag) = (&slots[position], self.machine.place_of(&slots[position]).bag);
        let seniority = self.machine.net.tables.seniority(self.machine.place_of(slot).cell);
        let Progress { stations, status, activities, .. } = &mut self.progress;
        let (own, held) = (&mut stations[station], &mut status[held as usize..][..slots.len()]);
        let (marking, token) = (&self.machine.context.marking, held[position] as Token);
        if !marking.has_left(token) && (!slot.varying || marking.equals(bag, token).any(|other| other == token)) {
            return true;
        }
        let others = || marking.equals(bag, token).filter(|&other| !held.contains(&(other as Word)));
        let (free, holder) = (own.reservations.free_count(), |token| own.reservations.holder(&marking.records, token));
        let mut found = if slot.takes && own.reservations.lists(bag) && free <= FEW_FREE {
            let mut listed = (0..free).map(|position| own.reservations.free(position));
            listed.find(|&other| marking.are_equal(bag, token, other) && !held.contains(&(other as Word)))
        } else {
            others().find(|&other| !slot.takes || holder(other).is_none())
        };
        // Exponential activities with equal bindings cannot be told apart, so it does not matter which of them goes on.
        if found.is_none() && slot.takes && (slots.len() > 1 || self.machine.net.tables.timing(rule).rate.is_none()) {
            if let Some(first) = seniority {
                let rivals = others().map(Some).chain([None]);
                let began =
                    |token: &Option<Token>| activities[token.and_then(holder).unwrap_or(activity) as usize].serial;
                found = first.pick(rivals, began).flatten();
            } else {
                // Reservoir sampling: of all activities that held this value, each is equally likely to keep a token.
                own.missed.push(token);
                if let rivals @ 1.. = others().count() {
                    let missed = own.missed.iter().filter(|&&other| marking.are_equal(bag, token, other)).count();
                    found = others().nth(self.machine.context.chance.uniform(rivals + missed));
                }
            }
        }
        let Some(found) = found else { return false };
        let loser = if slot.takes { holder(found) } else { None };
        held[position] = found as Word;
        if slot.takes {
            let marking = &mut self.machine.context.marking;
            own.reservations.release(marking, token, activity);
            own.reservations.reserve(&mut marking.records, found, activity);
        }
        loser.into_iter().for_each(|loser| self.drop_activity(loser));
        true
    }

    pub(super) fn start_at_station(&mut self, transition: u32) -> Checked<()> {
        let (rule, slots, station) = self.parts(transition);
        for position in (0..self.progress.running(station).len()).take_while(|_| rule.follows_state()) {
            self.follow_rate(rule, self.progress.running(station)[position])?;
        }
        if let Some(link) = self.progress.stations[station].stack_link {
            while let token @ 1.. = self.progress.status[rule.held as usize + 1] {
                self.progress.status[rule.held as usize + 1] = self.marking.records[token as usize + link];
                self.binding[0] = token as Token;
                let drawn = self.draw_delay(transition)?;
                let activity = self.occupy(station as Word, token)?;
                self.note_start(activity as u32);
                self.schedule_drawn(rule, activity as u32, drawn);
            }
            return Ok(());
        }
        let degree = self.machine.degree(rule)? as usize;
        while self.progress.running(station).len() < degree && self.find_free(station as Word)? != 0 {
            let drawn = self.draw_delay(transition)?;
            let activity = self.occupy(station as Word, 0)? as u32;
            let (context, held) =
                (&mut self.machine.context, self.progress.activities[activity as usize].held as usize);
            for (position, (slot, &token)) in slots.iter().zip(&context.binding).enumerate() {
                self.progress.status[held + position] = token as Word;
                if slot.takes {
                    self.progress.stations[station].reservations.reserve(&mut context.marking.records, token, activity);
                }
            }
            self.note_restart_values(rule, activity)?;
            self.note_start(activity);
            self.schedule_drawn(rule, activity, drawn);
        }
        Ok(())
    }
}
