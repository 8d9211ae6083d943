//! Moves tokens and sets variables (rule 2).

use super::enabling::count;
use super::{Lowering, Pass, change};
use crate::runtime::blueprint::Order;
use crate::runtime::program::{Memory, Node, Operation, Type, Unary};
use crate::runtime::program::{all, call, int, load, nothing, sequence, set, store, unary, when};
use crate::runtime::state::Bag;
use crate::runtime::word::Place;

/// With more changes than this, or more pairs of `set`s that may clash, a firing keeps its list of pending changes.
const MAX_CHANGES: usize = 64;
const MAX_CLASHES: usize = 32;

/// One change that a firing may make, with its operands in locals.
struct Change {
    /// Whether it is made.
    flag: Node,
    operation: Operation,
    /// A place or a cell.
    target: Node,
    /// A count, a token or a word.
    value: Node,
    site: Node,
}

/// The effects of a firing, in two stages.
pub struct Effects {
    /// Reads the state before the firing.
    pub evaluate: Node,
    pub commit: Node,
    /// Notifies those who listen to the cells that the effects have chosen; nothing if these are noted as touched.
    pub notify: Option<Node>,
}

fn is_change(node: &Node) -> bool {
    matches!(node, Node::Call(Operation::Put | Operation::PutToken | Operation::Assign, _))
}

impl Lowering<'_> {
    /// With `dynamic`, they may change cells that the firing's list of listeners does not cover.
    /// Without `may_notify`, those are only noted as touched.
    pub fn effects(&mut self, routine: Node, dynamic: bool, may_notify: bool) -> Effects {
        let (mut changes, mut clashes) = (0, 0);
        routine.each(&mut |node| {
            changes += is_change(node) as usize;
            clashes += matches!(node, Node::Call(Operation::Assign, parts) if parts[0].known().is_none()) as usize;
        });
        let loops = routine.any(&|node| matches!(node, Node::While(_)) && node.any(&is_change));
        let pours = routine.any(&|node| matches!(node, Node::Call(Operation::Pour, _)));
        if loops
            || pours
            || changes > MAX_CHANGES
            || clashes * changes > 2 * MAX_CLASHES
            || !self.options.has(Pass::Effects)
        {
            return Effects {
                evaluate: routine,
                commit: call(Operation::Commit, [int(dynamic)]),
                notify: (!dynamic).then(nothing),
            };
        }
        let (mut changes, mut evaluate) = (Vec::new(), Vec::new());
        let routine = self.divert(routine, true, &mut changes);
        evaluate.extend(
            changes.iter().filter(|change| change.flag.known().is_none()).map(|change| set(&change.flag, int(0))),
        );
        evaluate.push(routine);

        let mut commit = Vec::new();
        let sets: Vec<&Change> = changes.iter().filter(|change| change.operation == Operation::Assign).collect();
        for (position, later) in sets.iter().enumerate() {
            for earlier in &sets[..position] {
                let check =
                    call(Operation::SetOnce, [earlier.target.clone(), later.target.clone(), later.site.clone()]);
                commit.push(when(all([earlier.flag.clone(), later.flag.clone()]), check));
            }
        }
        let chosen: Vec<_> = changes.iter().filter(|change| dynamic && !self.is_listed(&change.target)).collect();
        let notify = match chosen[..] {
            [] => Some(nothing()),
            [only] if may_notify => {
                self.notify_chosen(unary(Unary::Low, only.target.clone())).map(|notify| when(only.flag.clone(), notify))
            }
            _ => None,
        };
        for Change { flag, operation, target, value, .. } in changes {
            let touches = notify.is_none() && !self.is_listed(&target);
            let cell = unary(Unary::Low, target.clone());
            let (made, cell) = match operation {
                Operation::Put => (add_tokens(cell.clone(), value), cell),
                Operation::PutToken => (self.insert(&target, value), cell),
                _ => (store(Memory::Cells, target.clone(), value), target),
            };
            commit.push(when(flag, sequence([made, if touches { call(Operation::Touch, [cell]) } else { nothing() }])));
        }
        Effects { evaluate: sequence(evaluate), commit: sequence(commit), notify }
    }

    /// Whether a place or cell is among those whose listeners each member's rule lists.
    fn is_listed(&self, target: &Node) -> bool {
        let writes = &self.net.writes;
        let lists =
            |(&id, target): (&u32, i64)| writes.by_transition[id as usize].of(&writes.cells).contains(&(target as u32));
        self.values(target).is_some_and(|targets| self.members().iter().zip(targets).all(lists))
    }

    /// Replaces each pending change by setting locals.
    fn divert(&mut self, mut node: Node, is_certain: bool, changes: &mut Vec<Change>) -> Node {
        let Node::Call(operation @ (Operation::Put | Operation::PutToken | Operation::Assign), arguments) = node else {
            let branches = matches!(node, Node::If(_) | Node::Switch(..));
            for (position, child) in node.children_mut().enumerate() {
                *child = self.divert(std::mem::take(child), is_certain && !(branches && position > 0), changes);
            }
            return match node {
                Node::Sequence(steps) => sequence(steps),
                Node::Set(local, value) => flattened(*value, |value| Node::Set(local, Box::new(value))),
                node => node,
            };
        };
        let (mut arguments, mut steps) = (arguments.into_iter(), Vec::new());
        let mut keep = |lowering: &mut Self, name: &str, value: Node| match lowering.values(&value) {
            Some(_) => value,
            None => {
                let local = lowering.procedure.add_local(name, value.ty());
                steps.push(set(&local, value));
                local
            }
        };
        let (target, second) =
            (keep(self, "target", arguments.next().unwrap_or_default()), arguments.next().unwrap_or_default());
        let value = match second {
            site if operation == Operation::PutToken => {
                let made = self.new_token(&target, site);
                keep(self, "made", made)
            }
            Node::Unary(Unary::Bits, real) => keep(self, "new", *real),
            word => keep(self, "new", word),
        };
        let flag = if is_certain { int(1) } else { self.procedure.add_local("taken", Type::Int) };
        steps.extend((!is_certain).then(|| set(&flag, int(1))));
        steps.extend((operation == Operation::PutToken).then(|| value.clone()));
        changes.push(Change { flag, operation, target, value, site: arguments.next().unwrap_or_default() });
        sequence(steps)
    }

    /// The bag of each member, if a place is constant.
    fn bags(&self, place: &Node) -> Option<Vec<&Bag>> {
        let bags = &self.net.initial.marking.bags;
        Some(self.values(place)?.into_iter().map(|place| &bags[Place::from_word(place).bag as usize]).collect())
    }

    fn of_bag(&mut self, place: &Node, of: impl Fn(&Bag) -> u32) -> Node {
        let words = self.bags(place).unwrap_or_default().into_iter().map(|bag| of(bag).into()).collect();
        self.column(Type::Int, words, false)
    }

    /// For a constant place: whether its bag is plain, whether it is ordered, and the number of its stations.
    fn storage(&mut self, place: &Node) -> Option<(bool, bool, usize)> {
        let describe = |bag: &Bag| (bag.is_plain(), bag.order != Order::Unordered, bag.stations().len());
        let kinds: Vec<_> = self.bags(place)?.into_iter().map(describe).collect();
        Some(self.decide_by_position(|position| kinds[position]))
    }

    fn new_token(&mut self, place: &Node, site: Node) -> Node {
        match self.values(place) {
            Some(_) => call(
                Operation::NewToken,
                [self.of_bag(place, |bag| bag.free_list), self.of_bag(place, |bag| bag.size), site],
            ),
            None => call(Operation::MakeToken, [place.clone(), site]),
        }
    }

    fn insert(&mut self, place: &Node, token: Node) -> Node {
        let Some((true, is_ordered, stations)) = self.storage(place) else {
            return call(Operation::InsertToken, [place.clone(), token]);
        };
        let mut steps = vec![change_count(unary(Unary::Low, place.clone()), int(1))];
        steps.push(match is_ordered {
            true => call(Operation::PushBack, [self.of_bag(place, |bag| bag.list), token.clone()]),
            false => call(Operation::DropIn, [unary(Unary::High, place.clone()), token.clone()]),
        });
        for position in 0..stations {
            steps.push(self.offer(place, position, token.clone()));
        }
        sequence(steps)
    }

    /// To the station at this position in the list of a constant place's bag.
    fn offer(&mut self, place: &Node, position: usize, token: Node) -> Node {
        let tables = self.tables;
        let station = |bag: &Bag| tables.stations[bag.stations()[position] as usize];
        let stacks: Vec<bool> =
            self.bags(place).unwrap_or_default().into_iter().map(|bag| station(bag).serves_all).collect();
        if !self.decide_by_position(|position| stacks[position]) {
            return call(Operation::OfferToken, [self.of_bag(place, |bag| bag.stations()[position]), token]);
        }
        let stack = self.of_bag(place, |bag| tables.rules[station(bag).transition as usize].held + 1);
        let link = token.clone().plus(self.of_bag(place, |bag| station(bag).offset));
        sequence([
            store(Memory::Records, link, load(Type::Int, Memory::Status, stack.clone())),
            store(Memory::Status, stack, token),
        ])
    }

    /// The station at `own` in the bag's list, if there is one, is the one that is firing.
    pub fn remove(&mut self, place: &Node, token: Node, own: Option<usize>) -> Node {
        let Some((is_plain, is_ordered, stations)) = self.storage(place) else {
            return call(Operation::TakeToken, [place.clone(), token]);
        };
        let mut steps = Vec::new();
        for position in (0..stations).filter(|&position| Some(position) != own) {
            steps.push(call(
                Operation::WithdrawToken,
                [self.of_bag(place, |bag| bag.stations()[position]), token.clone()],
            ));
        }
        if !is_plain {
            steps.push(call(Operation::RemoveToken, [place.clone(), token]));
            return sequence(steps);
        }
        let free_list = self.of_bag(place, |bag| bag.free_list);
        steps.push(change_count(unary(Unary::Low, place.clone()), int(-1)));
        steps.push(match is_ordered {
            true => call(Operation::Unlink, [self.of_bag(place, |bag| bag.list), free_list, token]),
            false => call(Operation::PickOut, [unary(Unary::High, place.clone()), free_list, token]),
        });
        sequence(steps)
    }
}

/// A statement about the value of a sequence, after that sequence's own steps.
fn flattened(value: Node, statement: impl FnOnce(Node) -> Node) -> Node {
    match value {
        Node::Sequence(mut steps) => {
            let last = statement(steps.pop().unwrap_or_default());
            sequence(steps.into_iter().chain([last]))
        }
        value => statement(value),
    }
}

/// By an amount that cannot overflow.
pub fn change_count(cell: Node, by: Node) -> Node {
    change(Type::Int, Memory::Cells, cell, |tokens| tokens.plus(by))
}

pub fn add_tokens(cell: Node, more: Node) -> Node {
    store(Memory::Cells, cell.clone(), call(Operation::AddTokens, [count(cell), more]))
}
