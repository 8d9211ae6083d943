//! Seats the immediate and the pooled exponential transitions, from which one is drawn by weight.

use super::elaborate::Builder;
use super::rules::SMALL_NET;
use super::{CHUNK, CLOCK, Delay, Gate, Immediate, Leaf, Listener, Mode, OVERFLOW, Pool, Rule, Seat, Tables, Timing};
use crate::runtime::word::{NONE, Run};
use std::cmp::Reverse;
use std::collections::BTreeMap;

/// The fewest transitions of equal weight that form a group.
const GROUP: usize = 8;
const MAX_BITS: usize = 32;

/// The pool, the bits of the weight, and the shared bounds with their ceilings.
type Likeness = (u32, u64, Vec<(u32, u32, i64)>);

impl Builder<'_> {
    pub fn add_pools(&mut self, edges: &mut Vec<(u32, Listener)>) {
        let (replicas, tables) = (self.net.replicas(), &mut self.net.tables);
        tables.seat_immediates(&replicas);
        let unseated = tables.rules.iter().filter(|rule| rule.mode == Mode::Immediate && rule.seat == Seat::Nowhere);
        let mut levels: BTreeMap<_, _> = unseated.map(|rule| (Reverse(tables.timing(rule).priority), 0)).collect();
        tables.pools.push(Pool::default());
        for (&Reverse(priority), pool) in &mut levels {
            *pool = Run::append(&mut tables.pools, [Pool { priority, ..Pool::default() }]).start;
        }
        for immediate in &mut tables.immediates {
            immediate.rivals |=
                (levels.keys().next().is_some_and(|top| top.0 >= immediate.priority) as u64) << OVERFLOW;
        }

        let mut alike: BTreeMap<Likeness, Vec<u32>> = BTreeMap::new();
        let mut alone = Vec::new();
        for id in 0..tables.rules.len() {
            let rule = tables.rules[id];
            let pool = match rule.mode {
                Mode::Immediate if rule.seat == Seat::Nowhere => levels[&Reverse(tables.timing(&rule).priority)],
                Mode::Pooled => CLOCK as u32,
                _ => continue,
            };
            tables.rules[id].pool = pool;
            match tables.constant_weight(&rule) {
                Some(weight) if tables.rules.len() > SMALL_NET => {
                    alike.entry((pool, weight.to_bits(), tables.shared_bounds(&rule))).or_default().push(id as u32);
                }
                _ => alone.push(id as u32),
            }
        }
        let mut gates = Vec::new();
        let mut groups = 0;
        for ((pool, weight, shared), members) in alike {
            if members.len() < GROUP {
                alone.extend(members);
                continue;
            }
            let leaf =
                Run::append(&mut tables.pools[pool as usize].leaves, [Leaf::Group(groups, f64::from_bits(weight))])
                    .start;
            groups += 1;
            for &member in &members {
                let rule = &mut tables.rules[member as usize];
                (rule.seat, rule.gated) = (Seat::Member(leaf), !shared.is_empty());
            }
            if !shared.is_empty() {
                gates.extend(shared.iter().map(|bound| (bound.0, Listener::Gate(tables.gates.len() as u32))));
                tables.gates.push(Gate { pool, leaf, bounds: shared_run(&tables.rules[members[0] as usize]) });
            }
        }
        edges.retain(|&(signal, listener)| match listener {
            Listener::Transition(id) if tables.rules[id as usize].gated => {
                shared_run(&tables.rules[id as usize]).of(&tables.bounds).iter().all(|bound| bound.cell != signal)
            }
            _ => true,
        });
        edges.extend(gates);
        alone.sort_unstable();
        tables.seat_alone(&alone);
    }
}

fn shared_run(rule: &Rule) -> Run {
    Run { start: rule.bounds.start + rule.local, len: rule.bounds.len - rule.local }
}

impl Tables {
    /// Its weight in its pool whenever it is enabled, if that is always the same.
    fn constant_weight(&self, rule: &Rule) -> Option<f64> {
        let timing = self.timing(rule);
        match rule.mode {
            Mode::Immediate => {
                Some(timing.weight).filter(|_| self.extras(rule).is_none_or(|extras| extras.weight.is_none()))
            }
            _ => timing.rate.filter(|&rate| rate > 0.0 && rule.single && rule.delay == Delay::Constant),
        }
    }

    /// The bounds that a gate could read for it. A guard may count on them, so a transition with one reads its own.
    fn shared_bounds(&self, rule: &Rule) -> Vec<(u32, u32, i64)> {
        let shared = shared_run(rule).of(&self.bounds).iter().filter(|_| rule.unguarded && rule.guard == NONE);
        shared
            .map(|bound| (bound.cell, bound.least, self.ceilings.get(bound.ceiling as usize).map_or(i64::MAX, |&c| c)))
            .collect()
    }

    /// Gives a bit to each immediate transition of constant weight, starting with those that have the fewest replicas.
    fn seat_immediates(&mut self, replicas: &[u32]) {
        let is_eligible = |&id: &u32| {
            let rule = &self.rules[id as usize];
            rule.mode == Mode::Immediate && self.constant_weight(rule).is_some()
        };
        let mut seated = super::timing::with_bits((0..self.rules.len() as u32).filter(is_eligible), replicas);
        let timing = |id: u32| self.timing(&self.rules[id as usize]);
        seated.sort_by_key(|&id| Reverse(timing(id).priority));
        let describe = |(bit, &transition): (usize, &u32)| {
            let &Timing { weight, priority, .. } = timing(transition);
            let peers = || seated.iter().enumerate().filter(|&(_, &other)| timing(other).priority == priority);
            let rivals = peers().fold(0, |mask, (other, _)| mask | ((other != bit) as u64) << other);
            Immediate {
                transition,
                weight,
                priority,
                rivals,
                is_even: peers().all(|peer| timing(*peer.1).weight == weight),
            }
        };
        self.immediates = seated.iter().enumerate().map(describe).collect();
        seated.iter().zip(0..).for_each(|(&id, bit)| self.rules[id as usize].seat = Seat::Bit(bit));
    }

    fn seat_alone(&mut self, transitions: &[u32]) {
        let mut rates = Vec::new();
        for &id in transitions {
            let weight = self.constant_weight(&self.rules[id as usize]);
            let rule = &mut self.rules[id as usize];
            let pool = &mut self.pools[rule.pool as usize];
            rule.seat = match weight {
                Some(rate) if rule.mode == Mode::Pooled && pool.bits.len() < MAX_BITS => {
                    rates.push(rate);
                    Seat::Bit(Run::append(&mut pool.bits, [id]).start)
                }
                _ => Seat::Leaf(Run::append(&mut pool.leaves, [Leaf::Transition(id)]).start),
            };
        }
        for chunk in rates.chunks(CHUNK) {
            self.pools[CLOCK].rows.extend((0..1usize << chunk.len()).map(|pattern| {
                let mut sum = 0.0;
                std::array::from_fn(|bit| {
                    sum += if pattern >> bit & 1 == 1 { chunk[bit] } else { 0.0 };
                    sum
                })
            }));
        }
    }
}
