//! When a transition is enabled (rule 1), and what follows for its weight (rules 4 and 7).
//!
//! Each function gives nothing for transitions that it leaves to the kernel.

use super::specialise::Inputs;
use super::{Lowering, Subject, change};

use crate::runtime::engine::layout::control;
use crate::runtime::net::{Bound, Delay, Mode, OVERFLOW, Rule, Seat, Slot, Worklist};
use crate::runtime::program::{Memory, Node, Operation, Type, Unary};
use crate::runtime::program::{all, branch, call, int, load, real, sequence, unary};

use crate::runtime::word::{NONE, Word};

pub fn count(cell: Node) -> Node {
    load(Type::Int, Memory::Cells, cell)
}

impl<'a> Lowering<'a> {
    /// A decision that goes by each member's rule.
    pub fn feature<T: PartialEq>(&mut self, of: impl Fn(&'a Rule) -> T) -> T {
        let tables = self.tables;
        self.decide(|id| of(&tables.rules[id as usize]))
    }

    /// A number of each member's rule.
    pub fn figure<T: TryInto<Word>>(&mut self, of: impl Fn(&'a Rule) -> T) -> Node {
        let tables = self.tables;
        self.number(|id| of(&tables.rules[id as usize]))
    }

    /// Whether the bounds and the guards say all about its enabling.
    pub fn is_ordinary(&mut self) -> bool {
        let tables = self.tables;
        self.feature(|rule| tables.extras(rule).is_none_or(|extras| extras.has_only_constant_arcs()))
    }

    /// Whether any tokens will do.
    pub fn takes_any(&mut self) -> bool {
        let tables = self.tables;
        self.feature(|rule| {
            rule.unguarded || rule.slots.len <= 1 && rule.slots.of(&tables.slots).iter().all(Slot::takes_any)
        })
    }

    fn bounds(&mut self) -> (usize, impl Fn(u32, usize) -> Bound + use<'a>) {
        let tables = self.tables;
        let len = self.feature(|rule| if rule.gated { rule.local } else { rule.bounds.len });
        (len as usize, move |id, position| tables.rules[id as usize].bounds.of(&tables.bounds)[position])
    }

    /// Whether the token counts and the guard on the state allow it. With `skips_taken`, the caller sees to it that
    /// there are as many tokens as it takes.
    pub fn holds(&mut self, skips_taken: bool) -> Node {
        let (tables, (len, bound), mut tests) = (self.tables, self.bounds(), Vec::new());
        let guard = self.feature(|rule| rule.guard);
        for position in 0..len {
            let bound = |id| bound(id, position);
            let tokens = count(self.number(|id| bound(id).cell));
            if self.decide(|id| bound(id).least > if skips_taken && guard == NONE { bound(id).taken } else { 0 }) {
                tests.push(tokens.clone().at_least(self.amount(|id| bound(id).least as Word)));
            }
            if self.decide(|id| bound(id).ceiling != NONE) {
                tests.push(tokens.at_most(self.setting(|id| tables.ceilings[bound(id).ceiling as usize])));
            }
        }
        if self.has_plain_varying_arcs() {
            tests = vec![all(tests).and(self.arcs_hold())];
        }
        if guard == NONE {
            return all(tests);
        }
        let guard = self.own_routine(guard, &Inputs::default());
        if guard.known() == Some(0) {
            return guard;
        }
        if guard.is_pure() && guard.size() <= 16 && !guard.any(&|node| matches!(node, Node::If(_))) {
            return all(tests.into_iter().chain([guard]));
        }
        all(tests).and(self.blamed(Subject::Transition, guard))
    }

    /// How many activities the servers and the token counts allow.
    pub fn degree(&mut self) -> Node {
        if self.feature(|rule| rule.single) {
            return self.holds(false);
        }
        let (tables, (len, bound)) = (self.tables, self.bounds());
        let servers = |id: u32| tables.timing(&tables.rules[id as usize]).servers;
        let mut degree =
            if self.decide(|id| servers(id) == Word::MAX) { int(Word::MAX) } else { self.setting(servers) };
        for position in 0..len {
            let tokens = count(self.number(|id| bound(id, position).cell));
            degree = match self.amount(|id| bound(id, position).taken as Word) {
                Node::Known(_, 0) => degree,
                Node::Known(_, 1) => degree.least(tokens),
                taken => degree.least(call(Operation::Quotient, [tokens, taken, int(0)])),
            };
        }
        match self.holds(true) {
            holds if holds.is_pure() => holds.times(degree),
            holds => branch(holds, degree, int(0)),
        }
    }

    pub fn update(&mut self) -> Option<Node> {
        let mode = self.feature(|rule| rule.mode);
        let follows = self.feature(Rule::follows_state);
        let update = match mode {
            Mode::Pooled | Mode::Flow if follows => self.defer_transition(Worklist::Rates),
            _ if follows || !(self.is_ordinary() || self.has_plain_varying_arcs()) => return None,
            Mode::Single => self.update_single()?,
            Mode::Several => self.update_station()?,
            _ => self.weigh(mode),
        };
        let subscribes = self.feature(|rule| rule.subscriptions.len > 0);
        Some(sequence(
            subscribes.then(|| call(Operation::Subscribe, [self.number(|id| id)])).into_iter().chain([update]),
        ))
    }

    /// For an immediate or pooled transition of constant weight.
    fn weigh(&mut self, mode: Mode) -> Node {
        let (tables, is_pooled) = (self.tables, mode == Mode::Pooled);
        let mut degree = if is_pooled { self.degree() } else { self.holds(false) };
        if !self.takes_any() {
            degree = degree.and(self.has_binding());
        }
        let seat = |rule: &Rule| if let Seat::Bit(seat) | Seat::Leaf(seat) = rule.seat { seat } else { 0 };
        match self.feature(|rule| (matches!(rule.seat, Seat::Bit(_)), matches!(rule.seat, Seat::Leaf(_)))) {
            (true, _) => {
                let (word, bit, mut steps) =
                    (if is_pooled { control::POOLED } else { control::IMMEDIATE }, self.figure(seat), Vec::new());
                let (enabled, others) =
                    (self.bind("enabled", degree, &mut steps), int(-1).minus(int(1).shifted(bit.clone())));
                steps.push(change(Type::Int, Memory::Control, int(word), |mask| {
                    mask.masked(others).with_bits(enabled.shifted(bit))
                }));
                sequence(steps)
            }
            (_, true) => {
                let timing = |id: u32| tables.timing(&tables.rules[id as usize]);
                let each = self
                    .real_setting(|id| if is_pooled { timing(id).rate.unwrap_or_default() } else { timing(id).weight });
                let weight = unary(Unary::ToReal, degree).times(each);
                call(Operation::SetWeight, [self.figure(|rule| rule.pool), self.figure(seat), weight])
            }
            _ => call(Operation::SetMember, [self.number(|id| id), degree]),
        }
    }

    /// For a pooled transition whose rate follows the state.
    pub fn rate(&mut self) -> Option<Node> {
        let tables = self.tables;
        let (Delay::Rate(routine), Mode::Pooled) = self.feature(|rule| (rule.delay, rule.mode)) else { return None };
        self.is_ordinary().then_some(())?;
        let (mut steps, degree) = (Vec::new(), self.degree());
        let degree = self.bind("degree", degree, &mut steps);
        let site = int(self.feature(|rule| tables.timing(rule).site));
        let rate = call(Operation::CheckedRate, [self.own_routine(routine, &Inputs::default()), site]);
        let weight = self.blamed(Subject::Transition, rate).times(unary(Unary::ToReal, degree.clone()));
        let leaf = self.figure(|rule| if let Seat::Leaf(leaf) = rule.seat { leaf } else { 0 });
        steps.push(call(Operation::SetWeight, [int(0), leaf, branch(degree.above(int(0)), weight, real(0.0))]));
        Some(sequence(steps))
    }

    pub fn defer_transition(&mut self, worklist: Worklist) -> Node {
        let tables = self.tables;
        self.defer(worklist, |id| (id, tables.rules[id as usize].bit))
    }

    /// `item` gives the item of each member, and its bit.
    pub fn defer(&mut self, worklist: Worklist, item: impl Fn(u32) -> (u32, u8)) -> Node {
        if self.decide(|id| item(id).1 == OVERFLOW) {
            return call(Operation::Defer, [int(worklist as u8), self.number(|id| item(id).0)]);
        }
        let bit = self.number(|id| 1i64 << item(id).1);
        change(Type::Int, Memory::Control, int(control::WORKLISTS + worklist as usize), |mask| mask.with_bits(bit))
    }
}
