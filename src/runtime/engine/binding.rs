//! The search for tokens to bind (rules 1 and 3). Each function here presumes a degree above zero.

use super::Machine;
use super::reservations::Reservations;
use crate::runtime::blueprint::{Order, SortKey};
use crate::runtime::fault::Fault;
use crate::runtime::net::{Rule, Slot};
use crate::runtime::state::{NO_TOKEN, Token, key_of_words};
use crate::runtime::word::{NONE, Place, Run};

/// The tokens that one search may look at: some seconds' worth.
const MAX_TRIES: u64 = 200_000_000;
/// Drawing a token and keeping it if it fits is uniform over those that fit. After this many misses, or if
/// there are few, all are looked at.
const BLIND_DRAWS: usize = 3;

/// More tokens than this are drawn by shuffling, not one at a time with a check for repeats.
const FEW_TOKENS: usize = 64;

struct Search<'s> {
    transition: u32,
    rule: &'s Rule,
    slots: &'s [Slot],
    reservations: Option<&'s Reservations>,
}

/// Where the next candidate for a slot comes from.
#[derive(Clone, Copy)]
enum Cursor {
    Linked(Token),
    Keyed(u32, Token),
    /// A position and an end in an array of candidates.
    Array(Array, usize, usize),
}

#[derive(Clone, Copy)]
enum Array {
    Loose(u32),
    Free,
    Gathered,
}

impl Machine<'_> {
    #[inline(always)]
    pub fn has_binding(&mut self, transition: u32) -> Result<bool, Fault> {
        if self.net.tables.rules[transition as usize].unguarded {
            Ok(true)
        } else {
            self.search(transition, None, false)
        }
    }

    /// Chooses a binding, and leaves it in the context.
    #[inline(always)]
    pub fn bind(&mut self, transition: u32) -> Result<bool, Fault> {
        let rule = &self.net.tables.rules[transition as usize];
        if !rule.unguarded {
            return self.search(transition, None, true);
        }
        for (position, slot) in rule.slots.of(&self.net.tables.slots).iter().enumerate() {
            let bag = &self.context.marking.bags[slot.place.bag as usize];
            self.context.binding[position] = if bag.order != Order::Unordered {
                self.context.marking.first(slot.place.bag)
            } else {
                bag.loose[self.context.chance.uniform(bag.loose.len())]
            };
        }
        Ok(true)
    }

    /// Whether the binding in the context, whose tokens are all there, is enabled.
    pub fn binding_holds(&mut self, transition: u32) -> Result<bool, Fault> {
        let tables = &self.net.tables;
        let rule = &tables.rules[transition as usize];
        let mut holds = || {
            for slot in rule.slots.of(&tables.slots).iter().filter(|slot| slot.guard != NONE) {
                if self.code.call(slot.guard, &mut self.context, rule.scope)? == 0 {
                    return Ok(false);
                }
            }
            self.accepts(rule)
        };
        holds().map_err(|fault| self.blame(fault, transition, usize::MAX))
    }

    pub fn place_of(&self, slot: &Slot) -> Place {
        if slot.varying { self.arcs[slot.arc as usize].0 } else { slot.place }
    }

    /// Without `choose`, only tells whether there is a binding, and draws nothing.
    pub(super) fn search(
        &mut self,
        transition: u32,
        reservations: Option<&Reservations>,
        choose: bool,
    ) -> Result<bool, Fault> {
        let tables = &self.net.tables;
        let rule = &tables.rules[transition as usize];
        let slots = rule.slots.of(&tables.slots);
        let any_tokens = tables.extras(rule).is_none_or(|extras| extras.room.is_none())
            && slots.iter().all(|slot| slot.takes_any() && (slot.takes || reservations.is_none()));
        self.candidates.clear();
        if !any_tokens {
            self.tries_left = MAX_TRIES;
            return self.descend(&Search { transition, rule, slots, reservations }, 0, choose);
        }
        if !self.accepts(rule)? {
            return Ok(false);
        }
        if choose {
            for arc in slots.chunk_by(|a, b| a.arc == b.arc) {
                if !self.pick_tokens(self.place_of(&arc[0]), arc.len(), reservations) {
                    return Ok(false);
                }
            }
            self.context.binding[..slots.len()].copy_from_slice(&self.candidates);
        }
        Ok(true)
    }

    /// Appends to the candidates the first `count` tokens of a place, or as many drawn uniformly, leaving out those that
    /// are candidates already.
    pub(super) fn pick_tokens(&mut self, place: Place, count: usize, reservations: Option<&Reservations>) -> bool {
        let start = self.candidates.len();
        let mut cursor = self.whole_place(place, reservations);
        let ordered = self.context.marking.bags[place.bag as usize].order != Order::Unordered;
        let scanned = reservations.filter(|reservations| !reservations.lists(place.bag));
        if let Cursor::Array(array, _, len) = cursor
            && !ordered
            && scanned.is_none()
            && (count == 1 && start == 0 && len > 0
                || self.context.chance.script.is_none() && count <= FEW_TOKENS && len > 2 * (start + count))
        {
            while self.candidates.len() < start + count {
                let position = self.context.chance.uniform(len);
                let token = self.element(array, position, reservations);
                if !self.candidates.contains(&token) {
                    self.candidates.push(token);
                }
            }
            return true;
        }
        while !(ordered && self.candidates.len() == start + count)
            && let Some(token) = self.next(&mut cursor, reservations)
        {
            if !self.candidates[..start].contains(&token)
                && scanned
                    .is_none_or(|reservations| reservations.holder(&self.context.marking.records, token).is_none())
            {
                self.candidates.push(token);
            }
        }
        let end = self.candidates.len();
        if end < start + count {
            return false;
        }
        for position in (start..start + count).filter(|_| !ordered) {
            let drawn = match self.context.chance.script {
                None => position + self.context.chance.uniform(end - position),
                Some(_) => self.pick_value(place.bag, position),
            };
            self.candidates.swap(position, drawn);
        }
        self.candidates.truncate(start + count);
        true
    }

    fn descend(&mut self, search: &Search, depth: usize, choose: bool) -> Result<bool, Fault> {
        let Some(slot) = search.slots.get(depth) else {
            return self.accepts(search.rule).map_err(|fault| self.blame(fault, search.transition, depth));
        };
        let mark = self.candidates.len();
        let place = self.place_of(slot);
        let order = self.context.marking.bags[place.bag as usize].order;
        let mut cursor = self.narrowed(search, slot, place, choose);
        let mut found = false;
        if let Some(key) = slot.preference.filter(|_| choose) {
            found = self.take_lowest(search, depth, cursor, key, order)?;
        } else if choose && order == Order::Unordered {
            found = self.draw(search, depth, cursor)?;
        } else {
            while !found && let Some(token) = self.next(&mut cursor, search.reservations) {
                found = self.fits(search, depth, token)? && self.descend(search, depth + 1, choose)?;
            }
        }
        self.candidates.truncate(mark);
        Ok(found)
    }

    /// Binds a token drawn uniformly from those for which an enabled binding exists.
    fn draw(&mut self, search: &Search, depth: usize, mut cursor: Cursor) -> Result<bool, Fault> {
        if let (Cursor::Array(array, start, end), None) = (cursor, &self.context.chance.script) {
            for _ in (0..BLIND_DRAWS).filter(|_| end - start > crate::runtime::state::FEW_TOKENS as usize) {
                let position = start + self.context.chance.uniform(end - start);
                let token = self.element(array, position, search.reservations);
                if self.fits(search, depth, token)? && self.descend(search, depth + 1, true)? {
                    return Ok(true);
                }
            }
        }
        let start = self.candidates.len();
        while let Some(token) = self.next(&mut cursor, search.reservations) {
            if self.fits(search, depth, token)? && self.descend(search, depth + 1, false)? {
                self.candidates.push(token);
            }
        }
        if self.candidates.len() == start {
            return Ok(false);
        }
        self.context.binding[depth] =
            self.candidates[start + self.context.chance.uniform(self.candidates.len() - start)];
        self.descend(search, depth + 1, true)
    }

    /// Binds the token with the lowest key among those for which an enabled binding exists.
    fn take_lowest(
        &mut self,
        search: &Search,
        depth: usize,
        mut cursor: Cursor,
        key: SortKey,
        order: Order,
    ) -> Result<bool, Fault> {
        let (start, mut lowest) = (self.candidates.len(), Vec::new());
        while let Some(token) = self.next(&mut cursor, search.reservations) {
            if !(self.fits(search, depth, token)? && self.descend(search, depth + 1, false)?) {
                continue;
            }
            let word = self
                .call(key.routine, search.rule.scope)
                .map_err(|fault| self.blame(fault, search.transition, depth + 1))?;
            let words = (0..key.parts).map(|part| self.context.key_part(key, word, part));
            if lowest.is_empty() || words.clone().lt(lowest.iter().copied()) {
                lowest.clear();
                lowest.extend(words);
                self.candidates.truncate(start);
                self.candidates.push(token);
            } else if order == Order::Unordered && words.eq(lowest.iter().copied()) {
                self.candidates.push(token);
            }
        }
        if lowest.is_empty() {
            return Ok(false);
        }
        self.context.binding[depth] =
            self.candidates[start + self.context.chance.uniform(self.candidates.len() - start)];
        self.descend(search, depth + 1, true)
    }

    fn fits(&mut self, search: &Search, depth: usize, token: Token) -> Result<bool, Fault> {
        let slot = &search.slots[depth];
        self.tries_left = self.tries_left.checked_sub(1).ok_or_else(|| {
            Fault::limit(
                None,
                "there are too many combinations of tokens to try; put conditions on single tokens in `where`",
            )
        })?;
        let reserved = slot.takes
            && search
                .reservations
                .is_some_and(|reservations| reservations.holder(&self.context.marking.records, token).is_some());
        if reserved || self.context.binding[..depth].contains(&token) {
            return Ok(false);
        }
        self.context.binding[depth] = token;
        if slot.guard == NONE {
            return Ok(true);
        }
        let holds = self.code.call(slot.guard, &mut self.context, search.rule.scope);
        Ok(holds.map_err(|fault| self.blame(fault, search.transition, depth + 1))? != 0)
    }

    /// The candidates for a slot, through an index where there is one. With `in_order`, in the place's order.
    fn narrowed(&mut self, search: &Search, slot: &Slot, place: Place, in_order: bool) -> Cursor {
        let start = self.candidates.len();
        let order = self.context.marking.bags[place.bag as usize].order;
        // If the key cannot be evaluated, an earlier guard may be there to prevent just that: scan.
        if slot.key != NONE
            && self.context.marking.is_kept(slot.index)
            && let Ok(key) = self.code.call(slot.key, &mut self.context, search.rule.scope)
        {
            let key = match self.context.marking.key_width(slot.index) {
                1 => key_of_words([key].into_iter()),
                width => {
                    key_of_words(self.context.heap.words[Run::from_word(key).start as usize..][..width].iter().copied())
                }
            };
            let mut cursor = Cursor::Keyed(slot.index, self.context.marking.oldest_with(slot.index, key));
            if !in_order || matches!(order, Order::Fifo | Order::Unordered) {
                return cursor;
            }
            while let Some(token) = self.next(&mut cursor, None) {
                self.candidates.push(token);
            }
        } else if slot.join != NONE
            && self
                .context
                .marking
                .shared_keys(slot.join)
                .is_some_and(|keys| 4 * keys as i64 <= self.context.marking.count(place))
        {
            self.candidates.extend(self.context.marking.partnered(slot.join));
        } else {
            return self.whole_place(place, search.reservations.filter(|_| slot.takes));
        }
        if in_order && order != Order::Unordered {
            self.candidates[start..].sort_unstable_by_key(|&token| self.context.marking.rank(place.bag, token));
        }
        Cursor::Array(Array::Gathered, start, self.candidates.len())
    }

    fn whole_place(&self, place: Place, reservations: Option<&Reservations>) -> Cursor {
        let bag = &self.context.marking.bags[place.bag as usize];
        match reservations {
            Some(reservations) if reservations.lists(place.bag) => {
                Cursor::Array(Array::Free, 0, reservations.free_count())
            }
            _ if bag.order == Order::Unordered => Cursor::Array(Array::Loose(place.bag), 0, bag.loose.len()),
            _ => Cursor::Linked(self.context.marking.first(place.bag)),
        }
    }

    #[inline]
    fn element(&self, array: Array, position: usize, reservations: Option<&Reservations>) -> Token {
        match array {
            Array::Loose(bag) => self.context.marking.bags[bag as usize].loose[position],
            Array::Free => reservations.map_or(NO_TOKEN, |reservations| reservations.free(position)),
            Array::Gathered => self.candidates[position],
        }
    }

    #[inline]
    fn next(&self, cursor: &mut Cursor, reservations: Option<&Reservations>) -> Option<Token> {
        let marking = &self.context.marking;
        match cursor {
            Cursor::Linked(NO_TOKEN) | Cursor::Keyed(_, NO_TOKEN) => None,
            Cursor::Linked(token) => Some(std::mem::replace(token, marking.after(*token))),
            Cursor::Keyed(index, token) => Some(std::mem::replace(token, marking.next_with_key(*index, *token))),
            Cursor::Array(_, position, end) if position == end => None,
            Cursor::Array(array, position, _) => {
                *position += 1;
                Some(self.element(*array, *position - 1, reservations))
            }
        }
    }
}
