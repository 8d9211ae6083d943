//! Tidies a program that has been lowered: inlines, drops what is never used, and names addresses for its readers.

use super::{Lowered, Lowering, Options, Pass, Variant, lower};
use crate::runtime::blueprint::{ItemKind, Order, Terms};
use crate::runtime::engine::layout::{control, counter, rate_reward};
use crate::runtime::net::Net;
use crate::runtime::program::{Memory, Node, Procedure, ProcedureId, Program, sequence, set};
use crate::runtime::word::{Word, fingerprint};

/// A procedure of up to this many nodes is put into each of its callers.
const SMALL: usize = 48;
/// No caller grows beyond this, since the time to compile one grows faster than its size.
const MAX_CALLER: usize = 12_000;

/// Addresses are named only in a net of up to this many places.
const MAX_LABELS: usize = 10_000;

impl Lowering<'_> {
    pub(super) fn finish(mut self, run: ProcedureId) -> Lowered {
        for page in &self.net.blueprint.pages {
            let keys = page.items.iter().filter_map(|item| match &item.kind {
                ItemKind::Place(place) => {
                    if let Order::By { key, .. } = place.order {
                        Some(key.routine)
                    } else {
                        None
                    }
                }
                _ => None,
            });
            let terms = page.aggregates.iter().filter(|aggregate| matches!(aggregate.terms, Terms::Tokens(_)));
            self.called.extend(keys.chain(terms.map(|aggregate| aggregate.term)));
        }
        for routine in std::mem::take(&mut self.called) {
            let procedure = self.import(routine);
            self.program.routines.insert(routine, procedure);
        }
        self.label();
        let mut lowered = Lowered { program: self.program, run };
        lowered.drop_unreachable();
        if self.options.has(Pass::Inlining) {
            inline(&mut lowered.program);
            lowered.drop_unreachable();
        }
        lowered.program.procedures.iter_mut().for_each(drop_unread_locals);
        lowered
    }

    fn label(&mut self) {
        let (net, labels) = (self.net, &mut self.program.labels);
        let mut label = |memory, address: usize, name: String| labels.insert((memory, address as Word), name);
        for (word, name) in control::NAMES.iter().enumerate() {
            label(Memory::Control, word, name.to_string());
        }
        if net.places.len() + net.transitions.len() > MAX_LABELS || !self.options.has(Pass::Replicas) {
            return;
        }
        for declared in &net.places {
            let name = net.name(declared.origin);
            if let Some(bag) = net.initial.marking.bags.get(declared.place.bag as usize) {
                label(Memory::Records, bag.list as usize, format!("{name} first"));
            }
            label(Memory::Cells, declared.place.cell as usize, name);
        }
        for (origin, cell) in net.variables() {
            label(Memory::Cells, cell as usize, net.name(origin));
        }
        for (activity, &transition) in net.tables.singles.iter().enumerate() {
            let (rule, name) = (&net.tables.rules[transition as usize], net.transition_name(transition as usize));
            if rule.slots.len > 0 {
                label(Memory::Status, rule.held as usize, format!("{name} token"));
            }
            label(Memory::Phases, activity, name);
        }
        for transition in net.tables.stations.iter().map(|station| station.transition as usize) {
            label(
                Memory::Status,
                net.tables.rules[transition].held as usize + 1,
                format!("{} arrivals", net.transition_name(transition)),
            );
            label(
                Memory::Status,
                net.tables.rules[transition].held as usize,
                format!("{} busy", net.transition_name(transition)),
            );
        }
        for (meter, call) in net.tables.meters.iter().enumerate().take(MAX_LABELS) {
            let name = self.routines.procedures[call.routine as usize].name.replace("_measured", "");
            for (word, part) in rate_reward::NAMES.iter().enumerate() {
                label(Memory::Status, net.rate_reward_address(meter as u32) + word, format!("{name} {part}"));
            }
        }
        for (id, declared) in net.rewards.counters.iter().enumerate().take(MAX_LABELS) {
            for (word, part) in counter::NAMES.iter().enumerate() {
                label(Memory::Status, net.counter_address(id) + word, format!("{} {part}", declared.reward));
            }
        }
    }
}

impl Variant {
    /// The program without routines and with its settings numbered, the values of those, and its fingerprint.
    pub fn lower(self, net: &Net, routines: &Program) -> (Lowered, Vec<Word>, u64) {
        let options = Options { is_settable: true, ..Options::default() }.without(Pass::Inlining);
        let mut lowered =
            lower(net, routines, if self == Variant::Shared { options.without(Pass::Replicas) } else { options });
        lowered.program.routines.clear();
        lowered.drop_unreachable();
        let settings = lowered.extract_settings();
        let fingerprint = lowered.fingerprint();
        (lowered, settings, fingerprint)
    }
}

impl Lowered {
    /// The routines alone.
    pub fn into_routines(mut self) -> Program {
        let Some(&first) = self.program.routines.values().next() else { return Program::default() };
        self.run = first;
        self.drop_unreachable();
        self.program
    }

    /// Callees come before their callers, and stay so.
    fn drop_unreachable(&mut self) {
        let procedures = &mut self.program.procedures;
        let mut is_reached = vec![false; procedures.len()];
        self.program.routines.values().chain([&self.run]).for_each(|&root| is_reached[root as usize] = true);
        for id in (0..procedures.len()).rev() {
            if is_reached[id] {
                each_callee(&procedures[id].body, &mut |callee| is_reached[callee] = true);
            }
        }
        let numbers: Vec<u32> =
            is_reached.iter().scan(0, |next, &kept| Some(std::mem::replace(next, *next + kept as u32))).collect();
        let mut kept = is_reached.iter();
        procedures.retain(|_| kept.next() == Some(&true));
        for procedure in procedures {
            procedure.body.each_mut(&mut |node| {
                if let Node::Invoke(_, callee, _) = node {
                    *callee = numbers[*callee as usize];
                }
            });
        }
        self.program.routines.values_mut().chain([&mut self.run]).for_each(|root| *root = numbers[*root as usize]);
    }

    /// Numbers the settings in place of their values, and returns the values.
    fn extract_settings(&mut self) -> Vec<Word> {
        let mut values = Vec::new();
        for procedure in &mut self.program.procedures {
            procedure.body.each_mut(&mut |node| {
                if let Node::Setting(_, word) = node {
                    values.push(std::mem::replace(word, values.len() as Word));
                }
            });
        }
        values
    }

    /// Once the settings are extracted, programs with the same fingerprint differ in those and in their tables only.
    fn fingerprint(&self) -> u64 {
        fingerprint(&(self.run, Vec::from_iter(self.program.procedures.iter().map(|procedure| &procedure.body))))
    }
}

fn each_callee(body: &Node, visit: &mut dyn FnMut(usize)) {
    body.each(&mut |node| {
        if let Node::Invoke(_, callee, _) = node {
            visit(*callee as usize);
        }
    });
}

fn inline(program: &mut Program) {
    let mut callers = vec![0; program.procedures.len()];
    program.routines.values().for_each(|&routine| callers[routine as usize] += 1);
    program.procedures.iter().for_each(|procedure| each_callee(&procedure.body, &mut |callee| callers[callee] += 1));
    let mut sizes = Vec::new();
    for id in 0..program.procedures.len() {
        let (done, [Procedure { body, locals, .. }, ..]) = program.procedures.split_at_mut(id) else { continue };
        let mut size = body.size();
        body.each_mut(&mut |node| match node {
            Node::Invoke(_, callee, arguments) => {
                let (callee, growth, callers) =
                    (&done[*callee as usize], sizes[*callee as usize], callers[*callee as usize]);
                if (growth <= SMALL || callers == 1) && size + growth <= MAX_CALLER {
                    let (first, mut body) = (locals.len() as u32, callee.body.clone());
                    locals.extend(callee.locals.iter().cloned());
                    body.each_mut(&mut |node| {
                        if let Node::Local(_, local) | Node::Set(local, _) = node {
                            *local += first;
                        }
                    });
                    let pass = arguments
                        .drain(..)
                        .zip(first..)
                        .map(|(value, local)| set(&Node::Local(value.ty(), local), value));
                    (*node, size) = (sequence(pass.chain([body]).collect::<Vec<_>>()), size + growth);
                }
            }
            Node::Sequence(steps) => *node = sequence(std::mem::take(steps)),
            _ => {}
        });
        sizes.push(size);
    }
}

fn drop_unread_locals(procedure: &mut Procedure) {
    let mut has_dropped = true;
    while std::mem::take(&mut has_dropped) {
        let mut is_read = vec![false; procedure.locals.len()];
        procedure.body.each(&mut |node| {
            if let Node::Local(_, local) = node {
                is_read[*local as usize] = true;
            }
        });
        procedure.body.each_mut(&mut |node| match node {
            Node::Set(local, value) if !is_read[*local as usize] => {
                has_dropped = true;
                *node = sequence([std::mem::take(&mut **value), Node::default()]);
            }
            Node::Sequence(steps) => *node = sequence(std::mem::take(steps)),
            _ => {}
        });
    }
}
