//! Arcs of an immediate transition whose place or count depends on the state (rules 1 and 2).

use super::effects::change_count;
use super::enabling::count;
use super::specialise::Inputs;
use super::{Lowering, Subject};
use crate::runtime::net::{Amount, InputArc, Mode, Rule, Slot, Tables};
use crate::runtime::program::{Node, Operation, Type, Unary};
use crate::runtime::program::{branch, call, int, sequence, set, unary, when};

/// An arc with its place and count evaluated.
struct Resolved {
    /// Meaningless if the count is zero.
    place: Node,
    tokens: Node,
    takes: bool,
    named: bool,
    is_chosen: bool,
}

/// What a firing takes through such arcs.
pub struct Taking {
    /// Finds the places and counts, in the state before the firing.
    pub resolve: Node,
    /// The place of the named token, if there is one.
    pub named: Option<Node>,
    /// Takes the black tokens, and notes the places that were chosen as touched.
    pub take: Node,
    pub touches: bool,
}

/// Its input arcs, or its inhibitors.
fn arcs_of<'t>(tables: &'t Tables, rule: &Rule, inhibit: bool) -> &'t [InputArc] {
    tables.extras(rule).map_or(&[], |extras| if inhibit { &extras.inhibitors } else { &extras.arcs })
}

impl Lowering<'_> {
    /// Whether it has such arcs and nothing else that is unusual, and takes at most one coloured token, of any value.
    pub fn has_plain_varying_arcs(&mut self) -> bool {
        let tables = self.tables;
        self.feature(|rule| {
            let is_plain = |arc: &InputArc| (arc.is_black || arc.named || !arc.takes) && !arc.lists;
            let slots = rule.slots.of(&tables.slots);
            (rule.mode == Mode::Immediate && rule.single && slots.len() <= 1 && slots.iter().all(Slot::takes_any))
                && tables.extras(rule).is_some_and(|extras| {
                    extras.has_only_arcs() && !extras.has_only_constant_arcs() && extras.arcs.iter().all(is_plain)
                })
        })
    }

    fn arc_count(&mut self, inhibit: bool) -> usize {
        let tables = self.tables;
        self.feature(|rule| arcs_of(tables, rule, inhibit).len())
    }

    fn resolve(&mut self, position: usize, inhibit: bool, steps: &mut Vec<Node>) -> Resolved {
        let tables = self.tables;
        let arc = |id: u32| arcs_of(tables, &tables.rules[id as usize], inhibit)[position];
        let routine = |amount: Amount| if let Amount::Varying(routine) = amount { Some(routine) } else { None };
        let word = |amount: Amount| if let Amount::Constant(word) = amount { word } else { 0 };
        let (place, tokens, InputArc { site, takes, named, .. }) = (
            self.decide(|id| routine(arc(id).place)),
            self.decide(|id| routine(arc(id).count)),
            arc(self.members()[0]),
        );
        let tokens = match tokens {
            Some(routine) => call(Operation::Count, [self.own_routine(routine, &Inputs::default()), int(site)]),
            None => self.amount(|id| word(arc(id).count)),
        };
        let (tokens, is_chosen) = (self.bind("tokens", tokens, steps), place.is_some());
        let place = match place {
            Some(routine) => {
                let (local, place) =
                    (self.procedure.add_local("place", Type::Int), self.own_routine(routine, &Inputs::default()));
                steps.push(set(&local, branch(tokens.clone().above(int(0)), place, int(-1))));
                local
            }
            None => self.number(|id| word(arc(id).place)),
        };
        Resolved { place, tokens, takes, named, is_chosen }
    }

    /// Whether there are enough tokens and no inhibitor applies. Nothing is evaluated after the first failure.
    pub fn arcs_hold(&mut self) -> Node {
        let (mut holds, mut earlier) = (int(1), Vec::<Resolved>::new());
        for inhibit in [false, true] {
            for position in 0..self.arc_count(inhibit) {
                let mut steps = Vec::new();
                let arc = self.resolve(position, inhibit, &mut steps);
                let there = count(unary(Unary::Low, arc.place.clone()));
                let is_same = |other: &Resolved| other.place.clone().equals(arc.place.clone());
                let left = earlier.iter().fold(there.clone(), |left, other| {
                    left.minus(branch(is_same(other), other.tokens.clone(), int(0)))
                });
                let test = if inhibit { there.below(arc.tokens.clone()) } else { left.at_least(arc.tokens.clone()) };
                steps.push(arc.tokens.clone().equals(int(0)).or(test));
                holds = holds.and(sequence(steps));
                earlier.push(arc);
            }
        }
        self.blamed(Subject::Transition, holds)
    }

    pub fn taking(&mut self) -> Taking {
        let (mut resolve, mut take, mut named, mut touches) = (Vec::new(), Vec::new(), None, false);
        for position in 0..self.arc_count(false) {
            let arc = self.resolve(position, false, &mut resolve);
            let cell = unary(Unary::Low, arc.place.clone());
            let mut steps = Vec::from_iter(
                (arc.takes && !arc.named).then(|| change_count(cell.clone(), int(0).minus(arc.tokens.clone()))),
            );
            steps.extend((arc.takes && arc.is_chosen).then(|| call(Operation::Touch, [cell])));
            take.push(when(arc.tokens.above(int(0)), sequence(steps)));
            touches |= arc.takes && arc.is_chosen;
            named = if arc.named { Some(arc.place) } else { named };
        }
        Taking { resolve: sequence(resolve), named, take: sequence(take), touches }
    }
}
