//! Which tokens the activities of a transition with several servers hold, and which are left (rule 5).

use crate::runtime::blueprint::Order;
use crate::runtime::state::{Marking, Token, reusable};
use crate::runtime::word::{NONE, Word};
use rustc_hash::FxHashMap;
use std::collections::VecDeque;

pub type Rank = (Word, Word);

reusable! {
    #[derive(Debug)]
    pub struct Claims {
        /// The bag whose unclaimed tokens are listed, if the arc's place is constant.
        bag: u32,
        ordered: bool,
        states: FxHashMap<Token, Claim>,
        /// By rank if the bag is ordered.
        unclaimed: VecDeque<(Rank, Token)>,
    }
}

#[derive(Clone, Copy, Debug)]
enum Claim {
    Held(u32),
    /// Its position in the list. In an ordered bag the rank tells, and there is no entry.
    Listed(u32),
}

impl Claims {
    pub fn new(marking: &Marking, bag: Option<u32>) -> Self {
        let ordered = bag.is_some_and(|bag| marking.bags[bag as usize].order != Order::Unordered);
        let mut claims =
            Claims { bag: bag.unwrap_or(NONE), ordered, states: FxHashMap::default(), unclaimed: VecDeque::new() };
        for token in bag.into_iter().flat_map(|bag| marking.tokens(bag)) {
            claims.offer(marking, token);
        }
        claims
    }

    pub fn lists(&self, bag: u32) -> bool {
        self.bag == bag
    }

    pub fn unclaimed_count(&self) -> usize {
        self.unclaimed.len()
    }

    pub fn unclaimed(&self, position: usize) -> Token {
        self.unclaimed[position].1
    }

    pub fn holder(&self, token: Token) -> Option<u32> {
        match self.states.get(&token) {
            Some(&Claim::Held(activity)) => Some(activity),
            _ => None,
        }
    }

    /// A token has arrived, or its activity has let go of it.
    pub fn offer(&mut self, marking: &Marking, token: Token) {
        if self.bag == NONE {
            return;
        }
        if !self.ordered {
            self.states.insert(token, Claim::Listed(self.unclaimed.len() as u32));
            return self.unclaimed.push_back(((0, 0), token));
        }
        let entry = (marking.rank(self.bag, token), token);
        match self.unclaimed.back() {
            Some(last) if *last > entry => {
                self.unclaimed.insert(self.unclaimed.partition_point(|other| *other < entry), entry)
            }
            _ => self.unclaimed.push_back(entry),
        }
    }

    /// Gives a token to an activity, whether it was unclaimed or another's.
    pub fn claim(&mut self, marking: &Marking, token: Token, activity: u32) {
        match self.states.insert(token, Claim::Held(activity)) {
            Some(Claim::Listed(position)) => self.unlist_at(position),
            None if self.ordered => self.unlist_ranked(marking.rank(self.bag, token)),
            _ => {}
        }
    }

    pub fn release(&mut self, marking: &Marking, token: Token, activity: u32) {
        if self.holder(token) == Some(activity) {
            self.states.remove(&token);
            if !marking.has_left(token) {
                self.offer(marking, token);
            }
        }
    }

    /// A token has left its place. Tells which activity held it.
    pub fn withdraw(&mut self, token: Token, rank: Rank) -> Option<u32> {
        match self.states.remove(&token) {
            Some(Claim::Held(activity)) => return Some(activity),
            Some(Claim::Listed(position)) => self.unlist_at(position),
            None => self.unlist_ranked(rank),
        }
        None
    }

    fn unlist_at(&mut self, position: u32) {
        self.unclaimed.swap_remove_back(position as usize);
        if let Some(&(_, moved)) = self.unclaimed.get(position as usize) {
            self.states.insert(moved, Claim::Listed(position));
        }
    }

    fn unlist_ranked(&mut self, rank: Rank) {
        if self.unclaimed.pop_front_if(|first| first.0 == rank).is_none() {
            self.unclaimed.remove(self.unclaimed.partition_point(|other| other.0 < rank));
        }
    }
}
