//! A firing (rule 2): its tokens, what is measured of it, its effects, and whom it concerns.

use super::arcs::Taking;
use super::class::{Members, Role};
use super::effects::{Effects, add_tokens, change_count};
use super::specialise::Inputs;
use super::{Lowering, Pass, Subject, control};
use crate::runtime::blueprint::Order;
use crate::runtime::engine::layout::control::FINISHING_TOKENS;
use crate::runtime::net::{Listener, Mode, Rule, Stream, Tables, Worklist};
use crate::runtime::program::{Memory, Node, Operation, Type};
use crate::runtime::program::{branch, call, int, load, nothing, repeat, sequence, set, switch};
use crate::runtime::word::{NONE, Place};

/// A firing with more listeners than this leaves them to the kernel's list, so that a program grows linearly.
const MAX_LISTENERS: usize = 48;

/// The cells that firings choose among get a switch if they lie this close together.
const MAX_CELLS: u32 = 128;

/// Whom [`Operation::Notify`] would list for a signal, in that order. Nothing if it would do more than that.
fn direct_listeners(tables: &Tables, signal: u32) -> Option<Vec<Listener>> {
    let (signal, mut found) =
        (Some(tables.signals[signal as usize]).filter(|signal| signal.crowd == NONE)?, Vec::new());
    for &listener in signal.listeners.of(&tables.listeners) {
        match listener {
            Listener::Term(_) => return None,
            Listener::Signal(next) => found.extend(direct_listeners(tables, next)?),
            _ => found.push(listener),
        }
    }
    Some(found).filter(|found| found.len() <= MAX_LISTENERS)
}

/// Whether a firing gives its own station nothing to start. That is so if it serves all tokens and makes none for itself.
fn is_unmoved(tables: &Tables, firing: u32, listener: u32) -> bool {
    let rule = &tables.rules[firing as usize];
    firing == listener
        && rule.mode == Mode::Several
        && tables.stations[rule.number() as usize].serves_all
        && !rule.feeds_itself
}

/// The coloured place from which a transition takes tokens that it does not name, if it takes just one.
fn picked(tables: &Tables, rule: &Rule) -> Option<Place> {
    let arcs = tables.extras(rule)?.arcs.iter().filter(|arc| arc.takes && !arc.named);
    let mut coloured = arcs.filter_map(|arc| arc.constant()).filter(|(place, _)| place.is_coloured());
    match (coloured.next(), coloured.next()) {
        (Some((place, 1)), None) if rule.slots.len == 0 => Some(place),
        _ => None,
    }
}

impl Lowering<'_> {
    pub fn fire(&mut self) -> Option<Node> {
        if self.has_plain_varying_arcs() {
            return self.fire_through_varying_arcs();
        }
        let (tables, mode) = (self.tables, self.feature(|rule| rule.mode));
        let slot = |id: u32, position: usize| tables.rules[id as usize].slots.of(&tables.slots)[position];
        let (slots, picks) = self.feature(|rule| {
            (rule.slots.len as usize, tables.extras(rule).is_some_and(|extras| !extras.arcs.is_empty()))
        });
        let bags = &self.net.initial.marking.bags;
        let is_stacked = |id| bags[slot(id, 0).place.bag as usize].order == Order::Lifo;
        let is_overtaken = self.feature(|rule| rule.slots.of(&tables.slots).iter().any(|slot| slot.overtaken));
        let is_plain = self.is_ordinary()
            && self.feature(|rule| !picks || picked(tables, rule).is_some())
            && (mode != Mode::Several || slots == 0 || self.is_plain_station())
            && (!is_overtaken || slots == 1 && !self.decide(is_stacked));
        if !is_plain {
            return None;
        }

        let mut steps = Vec::new();
        let tokens = match mode {
            Mode::Single => self.held_tokens(),
            Mode::Several => vec![load(Type::Int, Memory::Status, control(FINISHING_TOKENS)); slots],
            _ if self.takes_any() => self.any_tokens(),
            _ => {
                steps.extend([self.choose_binding(), nothing()]);
                self.bound_tokens()
            }
        };
        let inputs = self.bind_tokens(tokens, &mut steps);
        let (change, chosen) = self.change_marking(mode, &inputs, picks, None);
        let mut fire = sequence([self.blamed(Subject::Binding, change), self.notify(chosen)]);
        if is_overtaken {
            self.may_call_own_routines();
            let test =
                call(Operation::IsOvertaken, [self.number(|id| slot(id, 0).place.bag), inputs.tokens[0].clone()]);
            let id = self.number(|id| id);
            fire = branch(test, self.general(Role::Fire, id), fire);
        }
        steps.push(fire);
        Some(sequence(steps))
    }

    fn fire_through_varying_arcs(&mut self) -> Option<Node> {
        let tables = self.tables;
        // If only its inhibitors vary, the place of a named token is not among its arcs.
        self.feature(|rule| tables.extras(rule).is_some_and(|extras| !extras.arcs.is_empty()) || rule.slots.len == 0)
            .then_some(())?;
        let taking = self.taking();
        let (mut steps, token) =
            (vec![taking.resolve.clone()], taking.named.clone().map(|place| call(Operation::AnyTokenOf, [place])));
        let inputs = self.bind_tokens(Vec::from_iter(token), &mut steps);
        let (change, chosen) = self.change_marking(Mode::Immediate, &inputs, false, Some(taking));
        steps.extend([self.blamed(Subject::Binding, change), self.notify(chosen)]);
        Some(sequence(steps))
    }

    /// Gives the change, and [`Effects::notify`].
    fn change_marking(
        &mut self,
        mode: Mode,
        inputs: &Inputs,
        picks: bool,
        taking: Option<Taking>,
    ) -> (Node, Option<Node>) {
        let (tables, marking) = (self.tables, &self.net.initial.marking);
        let rule = |id: u32| &tables.rules[id as usize];
        let (mut steps, mut taken) = (vec![self.impulse_rewards(inputs)], Vec::new());
        for (position, token) in inputs.tokens.iter().enumerate() {
            let slot = |id| rule(id).slots.of(&tables.slots)[position];
            let takes = self.decide(|id| slot(id).takes);
            if let (true, Some(Taking { named: Some(place), .. })) = (takes, &taking) {
                taken.push((place.clone(), token.clone(), None));
            } else if takes {
                let stations = |id| marking.bags[slot(id).place.bag as usize].stations().iter();
                let own = self
                    .decide(|id| stations(id).position(|&station| tables.stations[station as usize].transition == id));
                taken.push((self.number(|id| slot(id).place.word()), token.clone(), own));
            }
        }
        if picks {
            let place = |id| picked(tables, rule(id)).unwrap_or(Place { cell: NONE, bag: NONE });
            let token = self.any_token(place);
            taken.push((self.number(|id| place(id).word()), self.bind("picked", token, &mut steps), None));
        }
        let (routine, dynamic) = self.feature(|rule| (rule.effects, rule.dynamic_writes));
        let touches = taking.as_ref().is_some_and(|taking| taking.touches);
        let Effects { evaluate, commit, notify } = match routine {
            NONE => Effects { evaluate: nothing(), commit: nothing(), notify: Some(nothing()) },
            _ => {
                let routine = self.own_routine(routine, inputs);
                self.effects(routine, dynamic, !touches)
            }
        };
        steps.push(self.in_stream(Stream::Effects, evaluate));
        for (place, token, own) in taken {
            steps.push(self.remove(&place, token, own));
        }
        if picks {
            self.take_by_arcs(&mut steps);
        }
        steps.extend(taking.map(|taking| taking.take));
        for position in 0..self.feature(|rule| rule.shifts.len) as usize {
            let shift = |id| rule(id).shifts.of(&tables.shifts)[position];
            let (cell, by) = (self.number(|id| shift(id).cell), self.amount(|id| shift(id).by));
            steps.push(if self.decide(|id| shift(id).by < 0) { change_count(cell, by) } else { add_tokens(cell, by) });
        }
        steps.push(commit);
        steps.extend((mode == Mode::Several).then(|| call(Operation::Vacate, [self.figure(Rule::number)])));
        (sequence(steps), notify.filter(|_| !touches))
    }

    /// The black tokens that a transition takes, if its shifts have only those that it adds.
    fn take_by_arcs(&mut self, steps: &mut Vec<Node>) {
        let tables = self.tables;
        let arcs = |id: u32| {
            let arcs = tables.extras(&tables.rules[id as usize]).into_iter().flat_map(|extras| &extras.arcs);
            arcs.filter(|arc| arc.takes).filter_map(|arc| arc.constant()).filter(|&(_, count)| count > 0)
        };
        for position in 0..self.decide(|id| arcs(id).count()) {
            let arc = |id| arcs(id).nth(position).unwrap_or((Place { cell: NONE, bag: NONE }, 0));
            let cell = self.number(|id| arc(id).0.cell);
            if !self.decide(|id| arc(id).0.is_coloured()) {
                steps.push(change_count(cell, self.amount(|id| -arc(id).1)));
            }
        }
    }

    fn notify(&mut self, chosen: Option<Node>) -> Node {
        let tables = self.tables;
        let affected = |id: u32| tables.rules[id as usize].affects.of(&tables.listeners);
        let drain = Node::Invoke(Type::Unit, self.drain.unwrap_or_default(), Vec::new());
        let Some(len) = self.decide(|id| Some(affected(id).len()).filter(|&len| len <= MAX_LISTENERS)) else {
            return sequence(
                [call(Operation::NotifyAffected, [self.number(|id| id)]), drain].into_iter().chain(chosen),
            );
        };
        let (mut passed, mut direct, mut needs_drain) = (Vec::new(), Vec::new(), chosen.is_none());
        for position in 0..len {
            self.decide(|id| std::mem::discriminant(&affected(id)[position]));
            let kind = affected(self.members()[0])[position];
            let listener = |id| affected(id)[position].number();
            if matches!(kind, Listener::Transition(_)) && self.decide(|id| is_unmoved(tables, id, listener(id))) {
                continue;
            }
            let notify = self.notify_one(kind, listener);
            needs_drain |= matches!(kind, Listener::Signal(_));
            if kind < Listener::Gate(0) { &mut passed } else { &mut direct }.push(notify);
        }
        passed.extend(chosen.is_none().then(|| call(Operation::NotifyTouched, [])));
        sequence(passed.into_iter().chain(direct).chain(needs_drain.then_some(drain)).chain(chosen))
    }

    /// `number` gives the listener of this kind for each member.
    fn notify_one(&mut self, kind: Listener, number: impl Fn(u32) -> u32) -> Node {
        let tables = self.tables;
        match kind {
            Listener::Term(_) => call(Operation::Outdate, [self.number(number)]),
            Listener::Signal(_) => call(Operation::Notify, [self.number(number)]),
            Listener::Gate(_) => call(Operation::UpdateGate, [self.number(number)]),
            Listener::Transition(_) => self.invoke(Role::Update, number),
            Listener::RateReward(_) => {
                let at_once: Vec<bool> = self.members().iter().map(|&id| self.is_read_at_once(number(id))).collect();
                match self.decide_by_position(|position| at_once[position]) {
                    true => self.invoke(Role::Reward, number),
                    false => self.defer(Worklist::Rewards, |id| (number(id), tables.meter_bits[number(id) as usize])),
                }
            }
        }
    }

    /// Notifies the listeners of a cell that a firing has chosen, last of all, if a short switch can do that.
    pub fn notify_chosen(&self, cell: Node) -> Option<Node> {
        self.on_change.map(|procedure| Node::Invoke(Type::Unit, procedure, vec![cell]))
    }

    pub fn add_on_change(&mut self) {
        let (tables, cells) = (self.tables, &self.net.writes.wide);
        let (Some(&first), Some(&last)) = (cells.iter().min(), cells.iter().max()) else { return };
        if last - first > MAX_CELLS || !self.options.has(Pass::Replicas) {
            return;
        }
        let Some(listeners) = (first..=last)
            .map(|cell| if cells.contains(&cell) { direct_listeners(tables, cell) } else { Some(Vec::new()) })
            .collect::<Option<Vec<_>>>()
        else {
            return;
        };
        self.members = Members::nobody();
        self.on_change = Some(self.add("on_change", |lowering| {
            lowering.procedure.parameters = 1;
            let cell = lowering.procedure.add_local("cell", Type::Int);
            let mut notify = |listener: &Listener| lowering.notify_one(*listener, |_| listener.number());
            let arms = listeners.iter().map(|own| sequence(own.iter().map(&mut notify)));
            switch(cell.minus(int(first)), arms.chain([nothing()]).collect())
        }));
    }

    pub fn add_drain(&mut self) {
        self.drain = Some(self.add("update_notified", |lowering| match lowering.is_general(Role::Update) {
            true => call(Operation::UpdateNotified, []),
            false => lowering.each_given(Role::Update, call(Operation::NextNotified, [])),
        }));
    }

    /// Runs the procedure of each transition or meter that `next` gives, until that is -1.
    pub fn each_given(&mut self, role: Role, next: Node) -> Node {
        let id = self.procedure.add_local(if role == Role::Reward { "meter" } else { "transition" }, Type::Int);
        repeat(sequence([set(&id, next), id.clone().at_least(int(0))]), self.dispatch(role, &id))
    }
}
