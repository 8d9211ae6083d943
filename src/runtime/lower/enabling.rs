//! When a transition is enabled (rule 1), and what follows for its weight and its activities (rules 4 to 7).
//!
//! Each function gives nothing for transitions that it leaves to the kernel.

use super::specialise::Inputs;
use super::{Lowering, Subject, change};
use crate::runtime::blueprint::Order;
use crate::runtime::engine::layout::{control, phase};
use crate::runtime::net::{Bound, Delay, Mode, OVERFLOW, Rule, Seat, Worklist};
use crate::runtime::program::{Binary, Memory, Node, Operation, Type, Unary};
use crate::runtime::program::{all, binary, branch, call, int, load, real, repeat, sequence, store, unary, when};
use crate::runtime::state::AGE;
use crate::runtime::word::{NONE, Place, Word};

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
        self.feature(|rule| rule.unguarded || rule.slots.len == 0)
    }

    fn bounds(&mut self) -> (usize, impl Fn(u32, usize) -> Bound + use<'a>) {
        let tables = self.tables;
        let len = self.feature(|rule| if rule.gated { rule.local } else { rule.bounds.len });
        (len as usize, move |id, position| tables.rules[id as usize].bounds.of(&tables.bounds)[position])
    }

    /// Whether the token counts and the guard on the state allow it. With `skips_taken`, the caller sees to it that
    /// there are as many tokens as it takes.
    fn holds(&mut self, skips_taken: bool) -> Node {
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
    fn degree(&mut self) -> Node {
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
            Mode::Pooled if follows => self.defer_transition(Worklist::Rates),
            _ if follows || !self.is_ordinary() => return None,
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
        let (Delay::Rate(routine), true) = (self.feature(|rule| rule.delay), self.is_ordinary()) else { return None };
        let (mut steps, degree) = (Vec::new(), self.degree());
        let degree = self.bind("degree", degree, &mut steps);
        let site = int(self.feature(|rule| tables.timing(rule).site));
        let rate = call(Operation::CheckedRate, [self.own_routine(routine, &Inputs::default()), site]);
        let weight = self.blamed(Subject::Transition, rate).times(unary(Unary::ToReal, degree.clone()));
        let leaf = self.figure(|rule| if let Seat::Leaf(leaf) = rule.seat { leaf } else { 0 });
        steps.push(call(Operation::SetWeight, [int(0), leaf, branch(degree.above(int(0)), weight, real(0.0))]));
        Some(sequence(steps))
    }

    fn defer_transition(&mut self, worklist: Worklist) -> Node {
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

    /// Starts what can start, once no immediate transition is enabled.
    pub fn start(&mut self) -> Option<Node> {
        if self.feature(Rule::follows_state) || !self.is_ordinary() {
            return None;
        }
        if self.feature(|rule| rule.mode) == Mode::Several {
            let (mut steps, degree) = (Vec::new(), self.is_plain_station().then(|| self.degree())?);
            let degree = self.bind("degree", degree, &mut steps);
            steps.push(self.fill_station(degree));
            return Some(sequence(steps));
        }
        let (phase, enabled) = self.takes_any().then(|| (self.phase(), self.holds(false)))?;
        let mut begin = self.begin_single();
        if self.feature(|rule| rule.age_memory) {
            let resume = call(Operation::Resume, [self.figure(Rule::number)]);
            begin = branch(
                phase.clone().equals(int(phase::IDLE)),
                begin,
                when(phase.equals(int(phase::SUSPENDED)), resume),
            );
            return Some(when(enabled, begin));
        }
        Some(when(both(phase.equals(int(phase::IDLE)), enabled), begin))
    }

    fn phase(&mut self) -> Node {
        load(Type::Int, Memory::Phases, self.figure(Rule::number))
    }

    fn update_single(&mut self) -> Option<Node> {
        let (phase, enabled) = self.takes_any().then(|| (self.phase(), self.holds(false)))?;
        let (is, activity) = (|wanted: Word| phase.clone().equals(int(wanted)), self.figure(Rule::number));
        let at_once = self.feature(|rule| rule.starts_at_once);
        let begin = if at_once { self.begin_single() } else { self.defer_transition(Worklist::Starts) };
        if self.feature(|rule| rule.uninterruptible) {
            return Some(when(both(is(phase::IDLE), enabled), begin));
        }
        let mut steps = Vec::new();
        let enabled = self.bind("enabled", enabled, &mut steps);
        let mut goes_on = when(enabled.clone().not(), call(Operation::Cancel, [activity.clone()]));
        if self.feature(|rule| rule.age_memory) {
            let resume = if at_once { call(Operation::Resume, [activity.clone()]) } else { begin.clone() };
            goes_on = branch(
                is(phase::SUSPENDED),
                when(enabled.clone(), resume),
                when(enabled.clone().not(), call(Operation::Suspend, [activity])),
            );
        }
        let has_left = |token: Node| load(Type::Int, Memory::Records, token.at(AGE)).equals(int(0));
        if let Some(lost) = self.held_tokens().into_iter().map(has_left).reduce(Node::with_bits) {
            goes_on = branch(lost, call(Operation::UpdateEnabling, [self.number(|id| id)]), goes_on);
        }
        steps.push(branch(is(phase::IDLE), when(enabled, begin), goes_on));
        Some(sequence(steps))
    }

    /// The tokens of a single server's activity.
    pub fn held_tokens(&mut self) -> Vec<Node> {
        let (slots, held) = (self.feature(|rule| rule.slots.len), self.figure(|rule| rule.held));
        (0..slots as usize).map(|slot| load(Type::Int, Memory::Status, held.clone().at(slot))).collect()
    }

    /// The token that a place gives when any will do (rule 3).
    pub fn any_token(&mut self, place: impl Fn(u32) -> Place) -> Node {
        let bags = &self.net.initial.marking.bags;
        if self.decide(|id| bags[place(id).bag as usize].order == Order::Unordered) {
            return call(Operation::AnyToken, [self.number(|id| place(id).bag)]);
        }
        load(Type::Int, Memory::Records, self.number(|id| bags[place(id).bag as usize].list))
    }

    pub fn any_tokens(&mut self) -> Vec<Node> {
        let tables = self.tables;
        let place = |id: u32, slot: usize| tables.rules[id as usize].slots.of(&tables.slots)[slot].place;
        (0..self.feature(|rule| rule.slots.len) as usize).map(|slot| self.any_token(|id| place(id, slot))).collect()
    }

    /// Evaluates the tokens of a binding, and puts them in the context for the sake of messages.
    pub fn bind_tokens(&mut self, tokens: Vec<Node>, steps: &mut Vec<Node>) -> Inputs {
        let variables = &self.net.template(self.members()[0]).variables;
        let names =
            variables.iter().flat_map(|variable| std::iter::repeat_n(&variable.name, variable.several.unwrap_or(1)));
        let mut inputs = Inputs::default();
        for (slot, (token, name)) in tokens.into_iter().zip(names).enumerate() {
            let is_there = matches!(token, Node::Load(_, Memory::Binding, _));
            let token = self.bind(name, token, steps);
            steps.extend((!is_there).then(|| store(Memory::Binding, int(slot), token.clone())));
            inputs.tokens.push(token);
        }
        inputs
    }

    fn drawn_delay(&mut self, inputs: &Inputs, steps: &mut Vec<Node>) -> Node {
        let delay = self.delay(inputs);
        let delay = self.blamed(Subject::Binding, delay);
        self.bind("delay", delay, steps)
    }

    fn schedule(&mut self, activity: Node, delay: Node) -> Node {
        call(
            if self.feature(|rule| rule.has_atoms) { Operation::ScheduleExactly } else { Operation::Schedule },
            [activity, delay],
        )
    }

    /// For a single server that is idle and enabled.
    fn begin_single(&mut self) -> Node {
        let (mut steps, tokens) = (Vec::new(), self.any_tokens());
        let inputs = self.bind_tokens(tokens, &mut steps);
        let (delay, held) = (self.drawn_delay(&inputs, &mut steps), self.figure(|rule| rule.held));
        steps.extend(
            inputs
                .tokens
                .into_iter()
                .enumerate()
                .map(|(slot, token)| store(Memory::Status, held.clone().at(slot), token)),
        );
        let activity = self.figure(Rule::number);
        steps.push(self.schedule(activity, delay));
        sequence(steps)
    }

    /// Whether each activity of a station has at most one token, which it takes, and needs nothing else of its own.
    pub fn is_plain_station(&mut self) -> bool {
        let tables = self.tables;
        self.feature(|rule| tables.stations[rule.number() as usize].independent && rule.slots.len <= 1)
    }

    fn update_station(&mut self) -> Option<Node> {
        let (mut steps, degree) = (Vec::new(), self.is_plain_station().then(|| self.degree())?);
        let degree = self.bind("degree", degree, &mut steps);
        if !self.feature(|rule| rule.uninterruptible) {
            steps.push(call(Operation::Interrupt, [self.figure(Rule::number), degree.clone()]));
        }
        steps.push(match self.feature(|rule| rule.starts_at_once) {
            true => self.fill_station(degree),
            false => when(self.busy().below(degree), self.defer_transition(Worklist::Starts)),
        });
        Some(sequence(steps))
    }

    fn busy(&mut self) -> Node {
        load(Type::Int, Memory::Status, self.figure(|rule| rule.held))
    }

    fn fill_station(&mut self, degree: Node) -> Node {
        let (station, mut steps) = (self.figure(Rule::number), Vec::new());
        let mut has_work = binary(Binary::Less, self.busy(), degree);
        let tables = self.tables;
        let own = |rule: &Rule| tables.stations[rule.number() as usize];
        let stack = self.feature(|rule| own(rule).serves_all).then(|| self.figure(|rule| rule.held + 1));
        let token = if let Some(stack) = &stack {
            let top = load(Type::Int, Memory::Status, stack.clone());
            has_work = top.clone().differs(int(0));
            top
        } else if self.takes_any() {
            call(Operation::NextFree, [station.clone()])
        } else {
            has_work = has_work.and(self.choose_free_token());
            load(Type::Int, Memory::Binding, int(0))
        };
        let tokens = vec![token; self.feature(|rule| rule.slots.len) as usize];
        let mut inputs = self.bind_tokens(tokens, &mut steps);
        if let Some(stack) = &stack {
            let link = inputs.tokens[0].clone().plus(self.figure(|rule| own(rule).offset));
            steps.push(store(Memory::Status, stack.clone(), load(Type::Int, Memory::Records, link)));
        }
        let delay = self.drawn_delay(&inputs, &mut steps);
        let token = inputs.tokens.pop();
        let activity = self.bind(
            "activity",
            call(Operation::Occupy, [station.clone(), token.clone().unwrap_or(int(0))]),
            &mut steps,
        );
        steps.extend(
            token.filter(|_| stack.is_none()).map(|token| call(Operation::Reserve, [station, token, activity.clone()])),
        );
        steps.push(self.schedule(activity, delay));
        repeat(has_work, sequence(steps))
    }
}

/// Without a branch between them, if the second is pure.
fn both(first: Node, second: Node) -> Node {
    if second.is_pure() { all([first, second]) } else { first.and(second) }
}
