//! Which tokens the activities of a transition with several servers hold, and which are free (rule 5).

use crate::runtime::blueprint::Order;
use crate::runtime::state::{Marking, Rank, Token, VALUE, rank, reusable};
use crate::runtime::trusted::Trusted;
use crate::runtime::word::{NONE, Word};
use rustc_hash::FxHashMap;
use std::collections::VecDeque;

reusable! {
    #[derive(Debug)]
    pub struct Reservations {
        /// The bag whose free tokens are listed, if the arc's place is constant.
        bag: u32,
        order: Order,
        /// Where a record of that bag has its key, if it is ordered by one.
        key: usize,
        /// Where it has the number of its activity plus one, or else its position among the free tokens, negated.
        offset: usize,
        /// In the bag's order, if it has one. The rank then tells the position.
        free: VecDeque<Token>,
        /// The holders, if no bag is listed.
        holders: FxHashMap<Token, u32>,
    }
}

impl Reservations {
    /// For the tokens of any place.
    pub fn unlisted() -> Self {
        let (free, holders) = Default::default();
        Reservations { bag: NONE, order: Order::Unordered, key: 0, offset: 0, free, holders }
    }

    /// The tokens that are there already are yet to be offered.
    pub fn listing(marking: &Marking, bag: u32, offset: u32) -> Self {
        let (order, width) = (marking.bags[bag as usize].order, marking.bags[bag as usize].width);
        Reservations { bag, order, key: VALUE + width as usize, offset: offset as usize, ..Self::unlisted() }
    }

    pub fn listed_bag(&self) -> Option<u32> {
        Some(self.bag).filter(|&bag| bag != NONE)
    }

    #[inline(always)]
    pub fn lists(&self, bag: u32) -> bool {
        self.bag == bag
    }

    #[inline(always)]
    pub fn is_ordered(&self) -> bool {
        !matches!(self.order, Order::Unordered)
    }

    #[inline(always)]
    pub fn free_count(&self) -> usize {
        self.free.len()
    }

    #[inline(always)]
    pub fn free(&self, position: usize) -> Token {
        self.free[position]
    }

    #[inline(always)]
    pub fn holder(&self, records: &Trusted<Word>, token: Token) -> Option<u32> {
        if self.bag == NONE {
            return self.holders.get(&token).copied();
        }
        u32::try_from(records[token as usize + self.offset] - 1).ok()
    }

    /// A token has arrived, or its activity has let go of it.
    #[inline(always)]
    pub fn offer(&mut self, records: &mut Trusted<Word>, token: Token) {
        records[token as usize + self.offset] = -(self.free.len() as Word);
        match self.free.back() {
            Some(&last) if self.is_ordered() && self.rank(records, last) > self.rank(records, token) => {
                let rank = self.rank(records, token);
                self.free.insert(self.free.partition_point(|&other| self.rank(records, other) < rank), token)
            }
            _ => self.free.push_back(token),
        }
    }

    #[inline(always)]
    fn rank<'r>(&self, records: &'r Trusted<Word>, token: Token) -> Rank<'r> {
        rank(records, self.order, self.key, token)
    }

    /// Gives a token to an activity, whether it was free or another's.
    #[inline(always)]
    pub fn reserve(&mut self, records: &mut Trusted<Word>, token: Token, activity: u32) {
        if self.bag == NONE {
            self.holders.insert(token, activity);
            return;
        }
        if self.holder(records, token).is_none() {
            self.unlist(records, token);
        }
        records[token as usize + self.offset] = activity as Word + 1;
    }

    pub fn release(&mut self, marking: &mut Marking, token: Token, activity: u32) {
        if self.holder(&marking.records, token) != Some(activity) {
            return;
        }
        if self.bag == NONE {
            self.holders.remove(&token);
        } else if !marking.has_left(token) {
            self.offer(&mut marking.records, token);
        }
    }

    /// A token leaves the listed bag. Tells which activity held it.
    #[inline(always)]
    pub fn withdraw(&mut self, records: &mut Trusted<Word>, token: Token) -> Option<u32> {
        let holder = self.holder(records, token);
        if holder.is_none() {
            self.unlist(records, token);
        }
        holder
    }

    #[inline(always)]
    fn unlist(&mut self, records: &mut Trusted<Word>, token: Token) {
        if !self.is_ordered() {
            let word = records[token as usize + self.offset];
            records[self.free[self.free.len() - 1] as usize + self.offset] = word;
            self.free.swap_remove_back(-word as usize);
        } else if self.free.pop_front_if(|first| *first == token).is_none() {
            self.unlist_from_within(records, token);
        }
    }

    /// Tokens that have left in this firing have no rank any more, and then only a scan finds the position.
    fn unlist_from_within(&mut self, records: &Trusted<Word>, token: Token) {
        let rank = self.rank(records, token);
        let guess = self.free.partition_point(|&other| self.rank(records, other) < rank);
        let found = Some(guess).filter(|&guess| self.free.get(guess) == Some(&token));
        found.or_else(|| self.free.iter().position(|&other| other == token)).map(|position| self.free.remove(position));
    }
}
