//! Looks for tokens that satisfy the guards (rules 1 and 3) by plain loops, while the places are small.
//!
//! The kernel's search is left with large places, which have indices, and with choices that need a draw.

use super::enabling::count;
use super::specialise::Inputs;
use super::{Lowering, Pass, Subject};
use crate::runtime::blueprint::Order;
use crate::runtime::net::{Rule, Slot};
use crate::runtime::program::{Memory, Node, Operation, Type};
use crate::runtime::program::{all, branch, call, int, load, repeat, sequence, set, store, when};
use crate::runtime::state::FEW_TOKENS;
use crate::runtime::word::NONE;

/// The loops nest no deeper than this.
const MAX_SLOTS: usize = 2;

/// Loops that count the bindings.
struct Scan {
    /// Whether the places are small enough.
    applies: Node,
    loops: Node,
    /// Their number, which is at most one if all places are ordered, since the first is then the choice.
    found: Node,
}

impl<'a> Lowering<'a> {
    fn slot(&self, position: usize) -> impl Fn(u32) -> Slot + use<'a> {
        let tables = self.tables;
        move |id| tables.rules[id as usize].slots.of(&tables.slots)[position]
    }

    /// The guard of a slot. One that can fail is given only if the loops are to read it for just the tokens that the
    /// kernel would.
    fn guard(&mut self, position: usize, tokens: &[Node], is_exact: bool) -> Option<Node> {
        let slot = self.slot(position);
        let guard = match self.decide(|id| slot(id).guard) {
            NONE => return Some(int(1)),
            guard => self.own_routine(guard, &Inputs { tokens: tokens.to_vec(), fired: None }),
        };
        if is_harmless(&guard) {
            return Some(guard);
        }
        let bound = tokens[..=position]
            .iter()
            .enumerate()
            .map(|(slot, token)| store(Memory::Binding, int(slot), token.clone()));
        is_exact.then(|| sequence(bound.chain([self.blamed(Subject::Slots(position + 1), guard)])))
    }

    /// Whether the binding of an activity, whose tokens are all there, satisfies the guards.
    pub fn binding_holds(&mut self, inputs: &Inputs) -> Node {
        let mut holds = int(1);
        for position in 0..inputs.tokens.len() {
            let slot = self.slot(position);
            let guard = self.decide(|id| slot(id).guard);
            if guard != NONE {
                holds = holds.and(self.own_routine(guard, inputs));
            }
        }
        self.blamed(Subject::Binding, holds)
    }

    /// Whether an arc takes the token with the lowest key.
    fn has_preference(&mut self) -> bool {
        let tables = self.tables;
        self.feature(|rule| rule.slots.of(&tables.slots).iter().any(|slot| slot.preference.is_some()))
    }

    /// With `chooses`, it leaves a binding in the context.
    fn scan(&mut self, chooses: bool) -> Option<Scan> {
        let (slots, bags) = (self.feature(|rule| rule.slots.len) as usize, &self.net.initial.marking.bags);
        if slots > MAX_SLOTS || !self.options.has(Pass::Bindings) || chooses && self.has_preference() {
            return None;
        }
        let tokens: Vec<Node> = (0..slots).map(|_| self.procedure.add_local("candidate", Type::Int)).collect();
        let is_ordered = |lowering: &mut Self, position| {
            let slot = lowering.slot(position);
            lowering.decide(|id| bags[slot(id).place.bag as usize].order != Order::Unordered)
        };
        let stops = !chooses || (0..slots).all(|position| is_ordered(self, position));
        let tables = self.tables;
        let has_keys = self.feature(|rule| rule.slots.of(&tables.slots).iter().any(|slot| slot.key != NONE));
        let is_exact = !has_keys && (stops || slots == 1);
        let (found, mut applies) = (self.procedure.add_local("found", Type::Int), Vec::new());
        let chosen: Vec<Node> =
            tokens.iter().filter(|_| chooses).map(|_| self.procedure.add_local("chosen", Type::Int)).collect();
        let keep = chosen.iter().zip(&tokens).map(|(chosen, token)| set(chosen, token.clone()));
        let mut loops = sequence(keep.chain([set(&found, found.clone().at(1))]));
        for (position, token) in tokens.iter().enumerate().rev() {
            let (slot, first) = (self.slot(position), self.slot(0));
            let mut fits = self.guard(position, &tokens, is_exact)?;
            if position > 0 && self.decide(|id| slot(id).place == first(id).place) {
                fits = token.clone().differs(tokens[0].clone()).and(fits);
            }
            let (number, goes_on) =
                (count(self.number(|id| slot(id).place.cell)), if stops { found.clone().not() } else { int(1) });
            applies.push(number.clone().at_most(int(FEW_TOKENS)));
            let (cursor, first, more, here, next) = if is_ordered(self, position) {
                let follow = |link: Node| load(Type::Int, Memory::Records, link);
                let list = self.number(|id| bags[slot(id).place.bag as usize].list);
                (token.clone(), follow(list), token.clone().differs(int(0)), sequence([]), follow(token.clone()))
            } else {
                let at = self.procedure.add_local("position", Type::Int);
                let here = set(token, call(Operation::TokenAt, [self.number(|id| slot(id).place.bag), at.clone()]));
                (at.clone(), int(0), at.clone().below(number), here, at.at(1))
            };
            loops = sequence([
                set(&cursor, first),
                repeat(all([more, goes_on]), sequence([here, when(fits, loops), set(&cursor, next)])),
            ]);
        }
        let clear = chosen.iter().chain([&found]).map(|local| set(local, int(0)));
        let bind = chosen.iter().enumerate().map(|(slot, token)| store(Memory::Binding, int(slot), token.clone()));
        Some(Scan { applies: all(applies), loops: sequence(clear.chain([loops]).chain(bind)), found })
    }

    fn search(&mut self, operation: Operation, argument: Node) -> Node {
        self.may_call_own_routines();
        self.blamed(Subject::Transition, call(operation, [argument]))
    }

    /// For a transition whose degree is above zero.
    pub fn has_binding(&mut self) -> Node {
        let (scan, id) = (self.scan(false), self.number(|id| id));
        let search = self.search(Operation::HasBinding, id);
        match scan {
            Some(Scan { applies, loops, found }) => branch(applies, sequence([loops, found]), search),
            None => search,
        }
    }

    /// Leaves a binding in the context, and tells whether there was one.
    pub fn choose_binding(&mut self) -> Node {
        let (scan, id) = (self.scan(true), self.number(|id| id));
        let search = self.search(Operation::Bind, id);
        let Some(Scan { applies, loops, found }) = scan else { return search };
        let scanned = branch(applies, loops, set(&found, int(2)));
        sequence([scanned, branch(found.clone().above(int(1)), search, found)])
    }

    /// The same among the free tokens of a station.
    pub fn choose_free_token(&mut self) -> Node {
        let (station, slot, bags) = (self.figure(Rule::number), self.slot(0), &self.net.initial.marking.bags);
        let search = self.search(Operation::FindFree, station.clone());
        let is_listed =
            self.decide(|id| slot(id).key == NONE && bags[slot(id).place.bag as usize].order != Order::Unordered);
        let [token, position] = ["candidate", "position"].map(|name| self.procedure.add_local(name, Type::Int));
        let fits = self.guard(0, std::slice::from_ref(&token), true);
        let Some(fits) = fits.filter(|_| is_listed && self.options.has(Pass::Bindings) && !self.has_preference())
        else {
            return search;
        };
        let next = set(&token, call(Operation::FreeToken, [station, position.clone()]));
        sequence([
            set(&position, int(0)),
            repeat(
                sequence([next, token.clone().differs(int(0)).and(fits.not())]),
                set(&position, position.clone().at(1)),
            ),
            when(token.clone(), store(Memory::Binding, int(0), token.clone())),
            token.differs(int(0)),
        ])
    }
}

fn is_harmless(guard: &Node) -> bool {
    !guard.any(&|node| match node {
        Node::Call(operation, _) => operation.can_fail(),
        _ => matches!(node, Node::Invoke(..)),
    })
}
