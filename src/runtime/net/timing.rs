//! Decides when within an instant each activity starts, and which transitions and meters get a bit in a worklist.

use super::elaborate::Builder;
use super::{Amount, Delay, Mode, Net, OVERFLOW, Rule, Worklist};
use crate::runtime::blueprint::{self, Order};
use crate::runtime::word::{NONE, Place};
use rustc_hash::FxHashMap;

/// The replicas of a declaration get bits of their own, and procedures of their own, if they are no more than this.
pub const FEW_REPLICAS: u32 = 32;

/// Who takes tokens from a place.
#[derive(Clone, Copy, PartialEq)]
enum Takers {
    Nobody,
    Only(u32),
    Several,
}

/// Those of the items that get a bit, in ascending order.
pub(super) fn with_bits(items: impl Iterator<Item = u32>, replicas: &[u32]) -> Vec<u32> {
    let mut items: Vec<u32> = items.filter(|&item| replicas[item as usize] <= FEW_REPLICAS).collect();
    items.sort_by_key(|&item| replicas[item as usize]);
    items.truncate(OVERFLOW as usize);
    items.sort_unstable();
    items
}

impl Net {
    /// The page and the item that declare a transition.
    pub fn declaration(&self, transition: u32) -> (u32, u32) {
        let origin = self.transitions[transition as usize];
        (self.instances[origin.instance as usize].page, origin.item)
    }

    /// For each transition, how many its declaration has made.
    pub fn replicas(&self) -> Vec<u32> {
        counts((0..self.transitions.len() as u32).map(|transition| self.declaration(transition)))
    }
}

/// For each key, how often it occurs.
fn counts<K: Eq + std::hash::Hash>(keys: impl Iterator<Item = K> + Clone) -> Vec<u32> {
    let mut counts = FxHashMap::default();
    keys.clone().for_each(|key| *counts.entry(key).or_insert(0) += 1);
    keys.map(|key| counts[&key]).collect()
}

impl Builder<'_> {
    pub fn time_starts(&mut self) {
        let (takers, has_immediates) = (self.takers(), self.net.tables.has_immediates());
        for id in 0..self.net.tables.rules.len() as u32 {
            let rule = self.net.tables.rules[id as usize];
            if !matches!(rule.mode, Mode::Single | Mode::Several) {
                continue;
            }
            let is_safe = self.is_safe_from_others(id, &rule, &takers);
            let overtaken = rule.slots.of(&self.net.tables.slots).iter().any(|slot| slot.overtaken);
            let starts_at_once = !has_immediates || is_safe && self.starts_alike(id, &rule);
            if is_safe && !overtaken && starts_at_once && self.starts_all(&rule) {
                let station = &mut self.net.tables.stations[rule.number() as usize];
                station.serves_all = station.independent;
            }
            self.net.tables.rules[id as usize] =
                Rule { starts_at_once, uninterruptible: is_safe && !overtaken, ..rule };
        }
        self.add_worklists();
    }

    fn takers(&self) -> Vec<Takers> {
        let tables = &self.net.tables;
        let mut takers = vec![Takers::Nobody; tables.signals.len()];
        for (rule, id) in tables.rules.iter().zip(0..) {
            let bounds = rule.bounds.of(&tables.bounds).iter().filter(|bound| bound.taken > 0).map(|bound| bound.cell);
            let arcs =
                tables.extras(rule).into_iter().flat_map(|extras| &extras.arcs).filter_map(|arc| match arc.place {
                    Amount::Constant(place) if arc.takes => Some(Place::from_word(place).cell),
                    _ => None,
                });
            for cell in bounds.chain(arcs) {
                if let Some(takers) = takers.get_mut(cell as usize).filter(|takers| **takers != Takers::Only(id)) {
                    *takers = if *takers == Takers::Nobody { Takers::Only(id) } else { Takers::Several };
                }
            }
        }
        for &cell in &self.exposed {
            takers.get_mut(cell as usize).into_iter().for_each(|takers| *takers = Takers::Several);
        }
        takers
    }

    /// Whether only a lack of tokens disables it, and no firing takes a token that one of its activities needs.
    fn is_safe_from_others(&self, id: u32, rule: &Rule, takers: &[Takers]) -> bool {
        let is_safe = |bound: &super::Bound| {
            bound.ceiling == NONE
                && [Takers::Nobody, Takers::Only(id)].contains(&takers[bound.cell as usize])
                && (rule.single || bound.taken == 0 || bound.taken == bound.least)
        };
        rule.unguarded && rule.guard == NONE && rule.bounds.of(&self.net.tables.bounds).iter().all(is_safe)
    }

    /// Whether its activities get the same tokens and delays, however many more tokens arrive at the same instant.
    fn starts_alike(&self, id: u32, rule: &Rule) -> bool {
        let tables = &self.net.tables;
        let is_stateless = rule.delay == Delay::Constant
            || matches!(self.net.template(id).delay, blueprint::Delay::Varying { reads_state: false, .. });
        let is_queued =
            |slot: &super::Slot| self.net.initial.marking.bags[slot.place.bag as usize].order == Order::Fifo;
        is_stateless && (self.starts_all(rule) || rule.slots.of(&tables.slots).iter().all(is_queued))
    }

    /// Whether it has a server for each token of its one place. The order in which they begin counts only in ties (rule 8).
    fn starts_all(&self, rule: &Rule) -> bool {
        let tables = &self.net.tables;
        let takes_one = matches!(rule.bounds.of(&tables.bounds), [bound] if (bound.least, bound.taken) == (1, 1));
        tables.timing(rule).servers == i64::MAX && takes_one && rule.slots.len == 1 && !rule.has_atoms
    }

    fn add_worklists(&mut self) {
        let (replicas, tables) = (self.net.replicas(), &mut self.net.tables);
        for worklist in [Worklist::Starts, Worklist::Rates] {
            let belongs = |&id: &u32| match &tables.rules[id as usize] {
                rule @ Rule { mode: Mode::Pooled | Mode::Flow, .. } => {
                    worklist == Worklist::Rates && rule.follows_state()
                }
                rule @ Rule { mode: Mode::Single | Mode::Several, .. } => {
                    worklist == Worklist::Starts && !rule.starts_at_once
                }
                _ => false,
            };
            let items = with_bits((0..tables.rules.len() as u32).filter(belongs), &replicas);
            items.iter().zip(0..).for_each(|(&id, bit)| tables.rules[id as usize].bit = bit);
            tables.worklists[worklist as usize] = items;
        }
        let meters = with_bits(0..tables.meters.len() as u32, &counts(tables.meters.iter().map(|call| call.routine)));
        tables.meter_bits = vec![OVERFLOW; tables.meters.len()];
        meters.iter().zip(0..).for_each(|(&meter, bit)| tables.meter_bits[meter as usize] = bit);
        tables.worklists[Worklist::Rewards as usize] = meters;
    }
}
