//! What a firing does to the marking (rule 2).

use super::Machine;
use super::machine::Move;

use crate::runtime::arithmetic::add_tokens;
use crate::runtime::blueprint::Order;
use crate::runtime::fault::Fault;
use crate::runtime::net::{Rule, Slot};
use crate::runtime::state::{Change, Token};
use crate::runtime::word::{NONE, Place, Word};

impl Machine<'_> {
    /// Fires a transition with the binding in the context.
    #[inline(always)]
    pub fn fire(&mut self, rule: &Rule) -> Result<(), Fault> {
        self.fire_in_stream(rule, Word::MAX)
    }

    /// Its effects draw from this stream, if there is one.
    #[inline(always)]
    pub(super) fn fire_in_stream(&mut self, rule: &Rule, stream: Word) -> Result<(), Fault> {
        let slots = rule.slots.of(&self.net.tables.slots);
        let unusual = rule.extras != NONE || slots.iter().any(|slot| slot.overtaken);
        if unusual && !std::mem::take(&mut self.has_picked) {
            self.find_leaving(rule, slots)?;
        }
        if rule.effects != NONE {
            self.context.swap_stream(stream);
            self.call(rule.effects, rule.scope)?;
            self.context.swap_stream(stream);
        }
        if unusual {
            self.take_leaving(rule);
        } else {
            for (position, slot) in slots.iter().enumerate().filter(|(_, slot)| slot.takes) {
                self.remove(slot.place, self.context.binding[position]);
            }
        }
        for shift in rule.shifts.of(&self.net.tables.shifts) {
            self.add(shift.cell, shift.by)?;
        }
        if rule.effects != NONE { self.commit(rule.dynamic_writes) } else { Ok(()) }
    }

    #[inline(always)]
    fn add(&mut self, cell: u32, tokens: i64) -> Result<(), Fault> {
        let count = &mut self.context.marking.cells[cell as usize];
        *count = add_tokens(*count, tokens)?;
        Ok(())
    }

    pub(super) fn commit(&mut self, dynamic: bool) -> Result<(), Fault> {
        self.context.pending.refuse_double_set()?;
        let mut position = 0;
        while let Some(&change) = self.context.pending.changes.get(position) {
            position += 1;
            let cell = match change {
                Change::Add { place, count } => self.add(place.cell, count).map(|()| place.cell)?,
                Change::Insert { place, token } => {
                    self.note_move(place, token, false);
                    self.context.insert(self.code, place, token).map(|()| place.cell)?
                }
                Change::Pour { place, amount } => {
                    let now = self.context.now;
                    self.context.fluid().pour(place, now, amount);
                    place.cell
                }
                Change::Set { cell, value, .. } => {
                    self.context.marking.cells[cell as usize] = value;
                    cell
                }
            };
            if dynamic {
                self.touched.push(cell);
            }
        }
        self.context.pending.clear();
        Ok(())
    }

    #[inline]
    fn remove(&mut self, place: Place, token: Token) {
        self.note_move(place, token, true);
        self.context.remove(self.code, place, token);
    }

    #[inline]
    fn note_move(&mut self, place: Place, token: Token, has_left: bool) {
        if !self.context.marking.bags[place.bag as usize].stations().is_empty() {
            self.moves.push(Move { bag: place.bag, token, has_left });
        }
    }

    /// Picks the tokens that an arc lists, so that measures can see them before the firing.
    pub fn pick_listed(&mut self, rule: &Rule) -> Result<(), Fault> {
        if self.net.tables.extras(rule).is_some_and(|extras| extras.arcs.iter().any(|arc| arc.lists)) {
            self.find_leaving(rule, rule.slots.of(&self.net.tables.slots))?;
            self.has_picked = true;
        }
        Ok(())
    }

    /// Settles which coloured tokens go, in the state before the firing.
    fn find_leaving(&mut self, rule: &Rule, slots: &[Slot]) -> Result<(), Fault> {
        self.degree_of_varying_arcs(rule)?;
        self.leaving.clear();
        self.context.listed.clear();
        self.candidates.clear();
        self.candidates.extend(&self.context.binding[..slots.len()]);
        if slots.iter().any(|slot| !slot.takes) {
            self.prefer_first_equals(rule, slots);
        }
        for (position, slot) in slots.iter().enumerate().filter(|(_, slot)| slot.takes) {
            let (place, marking) = (self.place_of(slot), &self.context.marking);
            let own = self.candidates[position];
            if slot.overtaken {
                let spare = |token: &Token| *token == own || !self.candidates.contains(token);
                let first = match marking.bags[place.bag as usize].order {
                    Order::Unordered => None,
                    Order::Lifo => {
                        marking.tokens(place.bag).filter(|&token| marking.are_equal(place.bag, own, token)).find(spare)
                    }
                    Order::Fifo | Order::By { .. } => marking.equals(place.bag, own).find(spare),
                };
                self.candidates[position] = first.unwrap_or(own);
            }
            self.leaving.push((place, self.candidates[position]));
        }
        for (position, arc) in self.net.tables.extras(rule).iter().flat_map(|extras| extras.arcs.iter().enumerate()) {
            let ((place, count), start) = (self.arcs[position], self.candidates.len());
            if arc.takes && !arc.named && place.is_coloured() {
                if self.context.chance.script.is_some() && !arc.lists && count == self.context.marking.count(place) {
                    self.leaving.extend(self.context.marking.tokens(place.bag).map(|token| (place, token)));
                    continue;
                }
                self.pick_tokens(place, count as usize, None);
                self.leaving.extend(self.candidates[start..].iter().map(|&token| (place, token)));
            }
            if arc.lists {
                self.context.listed.push((count, self.candidates[start..].to_vec()));
            }
        }
        Ok(())
    }

    /// In an ordered place that is both read and taken from, the candidates become the first tokens of their values, in
    /// the order of the arcs. So what leaves does not depend on which of several equal tokens is read (rule 6).
    fn prefer_first_equals(&mut self, rule: &Rule, slots: &[Slot]) {
        for (position, slot) in slots.iter().enumerate() {
            let (place, marking) = (self.place_of(slot), &self.context.marking);
            let is_named = |takes: bool| slots.iter().any(|own| own.takes == takes && self.place_of(own) == place);
            let is_taken = is_named(true)
                || self.net.tables.extras(rule).is_some_and(|extras| {
                    extras.arcs.iter().zip(&self.arcs).any(|(arc, resolved)| arc.takes && resolved.0 == place)
                });
            if is_taken && is_named(false) && marking.bags[place.bag as usize].order != Order::Unordered {
                let (own, earlier) = (self.candidates[position], &self.candidates[..position]);
                let fits = |token: &Token| marking.are_equal(place.bag, own, *token) && !earlier.contains(token);
                let first = marking.tokens(place.bag).find(fits);
                self.candidates[position] = first.unwrap_or(own);
            }
        }
    }

    fn take_leaving(&mut self, rule: &Rule) {
        for position in 0..self.leaving.len() {
            let (place, token) = self.leaving[position];
            self.remove(place, token);
        }
        let Some(extras) = self.net.tables.extras(rule) else { return };
        for (_, &(place, count)) in
            extras.arcs.iter().zip(&self.arcs).filter(|(arc, resolved)| arc.takes && resolved.1 > 0)
        {
            if !place.is_coloured() {
                self.context.marking.cells[place.cell as usize] -= count;
            }
            self.touched.extend(rule.dynamic_writes.then_some(place.cell));
        }
    }
}
