//! Starts and ends the activities of timed transitions (rules 5 and 6).
//!
//! Each function that gives an option gives nothing for transitions that it leaves to the kernel.

use super::specialise::Inputs;
use super::{Lowering, Subject};
use crate::runtime::blueprint::Order;
use crate::runtime::engine::layout::phase;
use crate::runtime::net::{Mode, Rule, Stream, Worklist};
use crate::runtime::program::{Binary, Memory, Node, Operation, Type, Unary};
use crate::runtime::program::{all, binary, branch, call, int, load, nothing, repeat, sequence, store, unary, when};
use crate::runtime::state::AGE;
use crate::runtime::word::{Place, Word};

impl Lowering<'_> {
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
        let (phase, enabled) = self.is_plain_single().then(|| (self.phase(), self.holds(false)))?;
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

    /// Age memory is lowered only where any tokens will do and nothing restarts, and `restart` only on one word.
    fn is_plain_single(&mut self) -> bool {
        let (restart, takes_any) = (self.restart(), self.takes_any());
        match self.feature(|rule| rule.age_memory) {
            true => takes_any && restart.is_none(),
            false => restart.is_none_or(|(_, width)| width == 1),
        }
    }

    /// The routine of its `restart` clause, and the width of that.
    fn restart(&mut self) -> Option<(u32, u32)> {
        let tables = self.tables;
        self.feature(|rule| tables.extras(rule).and_then(|extras| extras.restart))
    }

    /// Evaluates the value of `restart` among the steps, and gives it with the address at which it is noted.
    fn restart_value(&mut self, inputs: &Inputs, steps: &mut Vec<Node>) -> Option<(Node, Node)> {
        let (routine, _) = self.restart()?;
        let value = unary(Unary::Bits, self.own_routine(routine, inputs));
        let value = self.blamed(Subject::Binding, value);
        Some((self.bind("watched", value, steps), self.figure(|rule| rule.held + rule.slots.len)))
    }

    /// For a running activity whose tokens are there, and whose transition is enabled. If it ends, `begin` follows.
    fn go_on(&mut self, begin: Node) -> Node {
        if self.takes_any() && self.restart().is_none() {
            return nothing();
        }
        let (mut steps, tokens, cancel) =
            (Vec::new(), self.held_tokens(), call(Operation::Cancel, [self.figure(Rule::number)]));
        let (inputs, mut restart) = (self.bind_tokens(tokens, &mut steps), Vec::new());
        if let Some((value, address)) = self.restart_value(&inputs, &mut restart) {
            let mut again = vec![store(Memory::Status, address.clone(), value.clone())];
            let (delay, activity) = (self.drawn_delay(&inputs, &mut again), self.figure(Rule::number));
            again.extend([cancel.clone(), self.schedule(activity, delay)]);
            restart.push(when(value.differs(load(Type::Int, Memory::Status, address)), sequence(again)));
        }
        steps.push(branch(self.binding_holds(&inputs), sequence(restart), sequence([cancel, begin])));
        sequence(steps)
    }

    fn phase(&mut self) -> Node {
        load(Type::Int, Memory::Phases, self.figure(Rule::number))
    }

    pub fn update_single(&mut self) -> Option<Node> {
        let (phase, enabled) = self.is_plain_single().then(|| (self.phase(), self.holds(false)))?;
        let (is, activity) = (|wanted: Word| phase.clone().equals(int(wanted)), self.figure(Rule::number));
        let at_once = self.feature(|rule| rule.starts_at_once);
        let begin = if at_once { self.begin_single() } else { self.defer_transition(Worklist::Starts) };
        if self.feature(|rule| rule.uninterruptible) {
            return Some(when(both(is(phase::IDLE), enabled), begin));
        }
        let mut steps = Vec::new();
        let enabled = self.bind("enabled", enabled, &mut steps);
        let mut goes_on =
            branch(enabled.clone(), self.go_on(begin.clone()), call(Operation::Cancel, [activity.clone()]));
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
            self.may_call_own_routines();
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
        let mut draw = Vec::new();
        let delay = self.bind("delay", delay, &mut draw);
        steps.push(self.in_stream(Stream::Delays, sequence(draw)));
        delay
    }

    fn schedule(&mut self, activity: Node, delay: Node) -> Node {
        call(
            if self.feature(|rule| rule.has_atoms) { Operation::ScheduleExactly } else { Operation::Schedule },
            [activity, delay],
        )
    }

    /// For a single server that is idle and enabled.
    fn begin_single(&mut self) -> Node {
        let (is_found, tokens) =
            if self.takes_any() { (int(1), self.any_tokens()) } else { (self.choose_binding(), self.bound_tokens()) };
        let mut steps = Vec::new();
        let inputs = self.bind_tokens(tokens, &mut steps);
        let (delay, held) = (self.drawn_delay(&inputs, &mut steps), self.figure(|rule| rule.held));
        if let Some((value, address)) = self.restart_value(&inputs, &mut steps) {
            steps.push(store(Memory::Status, address, value));
        }
        steps.extend(
            inputs
                .tokens
                .into_iter()
                .enumerate()
                .map(|(slot, token)| store(Memory::Status, held.clone().at(slot), token)),
        );
        let activity = self.figure(Rule::number);
        steps.push(self.schedule(activity, delay));
        when(is_found, sequence(steps))
    }

    /// The tokens that a search has left in the context.
    pub fn bound_tokens(&mut self) -> Vec<Node> {
        (0..self.feature(|rule| rule.slots.len)).map(|slot| load(Type::Int, Memory::Binding, int(slot))).collect()
    }

    /// Whether each activity of a station has at most one token, which it takes, and needs nothing else of its own.
    pub fn is_plain_station(&mut self) -> bool {
        let tables = self.tables;
        self.feature(|rule| tables.stations[rule.number() as usize].independent && rule.slots.len <= 1)
    }

    pub fn update_station(&mut self) -> Option<Node> {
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
