//! Which transitions can ever be enabled, and which never stop. Both answers err on the side of silence.

use crate::runtime::blueprint::{Amount, ItemKind, Operand};
use crate::runtime::engine::Machine;
use crate::runtime::fault::Fault;
use crate::runtime::net::{Code, Listener, Mode, Net, Rule};
use crate::runtime::word::NONE;

/// Starts from the transitions enabled at first, and adds those whose arcs and guards a firing can come to satisfy.
/// Also tells which cells can grow. A place whose first tokens hang on a parameter counts as one that can.
pub fn possible(net: &Net, code: &dyn Code) -> (Vec<bool>, Vec<bool>) {
    let mut machine = Machine::new(net, code);
    let mut possible: Vec<bool> = (0..net.tables.rules.len())
        .map(|id| {
            let rule = &net.tables.rules[id];
            let enabled = |machine: &mut Machine| -> Result<bool, Fault> {
                Ok(machine.degree(rule)? > 0 && machine.has_binding(id as u32)?)
            };
            rule.mode != Mode::Dead && enabled(&mut machine).unwrap_or(true)
        })
        .collect();
    let mut spread = Spread::new(net);
    let mut can_grow = vec![false; net.initial.marking.cells.len()];
    let mut unexplored: Vec<u32> = (0..net.tables.rules.len() as u32).filter(|&id| possible[id as usize]).collect();
    let mut concerned = Vec::new();
    let is_literal = |initial: &Operand| matches!(initial, Operand::Word(_) | Operand::List { .. });
    let chosen = net.places.iter().filter(|place| match &net.item(place.origin).kind {
        ItemKind::Place(place) => !place.initial.iter().all(is_literal),
        _ => false,
    });
    for cell in net.writes.wide.iter().copied().chain(chosen.map(|place| place.place.cell)) {
        can_grow[cell as usize] = true;
        concerned.extend(spread.reach(cell));
    }
    loop {
        for id in concerned.drain(..) {
            let rule = &net.tables.rules[id as usize];
            if !possible[id as usize]
                && rule.mode != Mode::Dead
                && starved(net, rule, &|cell| can_grow[cell as usize]).is_none()
            {
                possible[id as usize] = true;
                unexplored.push(id);
            }
        }
        let Some(id) = unexplored.pop() else { return (possible, can_grow) };
        let rule = &net.tables.rules[id as usize];
        if rule.dynamic_writes {
            concerned.extend(spread.reach_all());
        }
        for &cell in net.writes.by_transition[id as usize].of(&net.writes.cells) {
            let only_takes = rule.effects == NONE
                && !rule.shifts.of(&net.tables.shifts).iter().any(|shift| shift.cell == cell && shift.by > 0);
            if !only_takes && !std::mem::replace(&mut can_grow[cell as usize], true) {
                spread.forget(cell);
            }
            concerned.extend(spread.reach(cell));
        }
    }
}

/// A cell of which a transition needs more than there can ever be, and how many that is.
fn starved(net: &Net, rule: &Rule, can_grow: &dyn Fn(u32) -> bool) -> Option<(u32, u32)> {
    let short = rule.bounds.of(&net.tables.bounds).iter().find(|bound| {
        let capacity = net.tables.capacities.get(bound.cell as usize).copied().unwrap_or(i64::MAX);
        let most = if can_grow(bound.cell) { capacity } else { net.initial.marking.cells[bound.cell as usize] };
        most.min(net.tables.ceilings.get(bound.ceiling as usize).copied().unwrap_or(i64::MAX)) < bound.least as i64
    });
    short.map(|bound| (bound.cell, bound.least))
}

/// Why a transition that is not possible is not.
pub fn obstacle(net: &Net, id: usize, can_grow: &[bool]) -> String {
    let rule = &net.tables.rules[id];
    let name = |cell: u32| {
        net.places.iter().find(|place| place.place.cell == cell).map_or(String::new(), |place| net.name(place.origin))
    };
    if let Some((cell, _)) = starved(net, rule, &|_| true) {
        return format!("its arcs, inhibitors and the capacity of `{}` contradict one another", name(cell));
    }
    match starved(net, rule, &|cell| can_grow[cell as usize]) {
        Some((cell, 1)) => format!(
            "it needs a token in `{}`, which starts empty and never gains one; check the initial marking and the `out` arcs",
            name(cell)
        ),
        Some((cell, least)) => format!(
            "it needs {least} tokens in `{}`, which starts with fewer and never gains one; check the initial marking and the `out` arcs",
            name(cell)
        ),
        None => "its conditions fail at the start, and no firing changes what they read".to_string(),
    }
}

/// Ruled out by a parameter, an argument or an index, and so presumably on purpose.
pub fn is_switched_off(net: &Net, id: usize) -> bool {
    let template = net.template(id as u32);
    let is_zero = |operand: &Operand| matches!(operand, Operand::Word(0));
    net.tables.rules[id].mode == Mode::Dead
        && !(template.conditions.iter().chain([&template.servers]).any(is_zero)
            || matches!(&template.weight, Amount::Constant(weight) if is_zero(weight)))
}

/// The immediate transitions that stay enabled whatever the immediate ones do.
pub fn endless(net: &Net, possible: &[bool]) -> Vec<bool> {
    let tables = &net.tables;
    let is_immediate = |id: &usize| possible[*id] && tables.rules[*id].mode == Mode::Immediate;
    let (mut spread, mut disturbed) = (Spread::new(net), vec![false; tables.rules.len()]);
    let (mut drained, mut changed) =
        (vec![false; net.initial.marking.cells.len()], vec![false; net.initial.marking.cells.len()]);
    for id in (0..tables.rules.len()).filter(is_immediate) {
        let rule = &tables.rules[id];
        if rule.dynamic_writes {
            spread.reach_all().into_iter().for_each(|other| disturbed[other as usize] = true);
        }
        for &cell in net.writes.by_transition[id].of(&net.writes.cells) {
            changed[cell as usize] = true;
            drained[cell as usize] |= rule.extras != NONE
                || !rule.shifts.of(&tables.shifts).iter().any(|shift| shift.cell == cell && shift.by > 0);
            spread.reach(cell).into_iter().for_each(|other| disturbed[other as usize] = true);
        }
    }
    let any_wide = (0..tables.rules.len()).filter(is_immediate).any(|id| tables.rules[id].dynamic_writes);
    let is_endless = |id: usize| {
        let rule = &tables.rules[id];
        let can_fail = |bound: &crate::runtime::net::Bound| {
            any_wide || if bound.ceiling == NONE { drained[bound.cell as usize] } else { changed[bound.cell as usize] }
        };
        let is_plain = rule.unguarded && rule.guard == NONE;
        is_immediate(&id) && !rule.bounds.of(&tables.bounds).iter().any(can_fail) && (is_plain || !disturbed[id])
    };
    (0..tables.rules.len()).map(is_endless).collect()
}

/// Follows signals to the transitions that listen, each signal once.
pub struct Spread<'a> {
    net: &'a Net,
    followed: Vec<bool>,
    crowds: Vec<Vec<u32>>,
    /// The members of groups, by the pool and leaf of their gate.
    gated: std::collections::BTreeMap<(u32, u32), Vec<u32>>,
    everywhere: bool,
}

impl<'a> Spread<'a> {
    pub fn new(net: &'a Net) -> Self {
        let (tables, mut gated) = (&net.tables, std::collections::BTreeMap::<_, Vec<u32>>::new());
        let mut crowds = vec![Vec::new(); tables.crowds];
        tables.subscriptions.iter().for_each(|&(crowd, transition)| crowds[crowd as usize].push(transition));
        for (rule, id) in tables.rules.iter().zip(0..).filter(|(rule, _)| rule.gated) {
            if let crate::runtime::net::Seat::Member(leaf) = rule.seat {
                gated.entry((rule.pool, leaf)).or_default().push(id);
            }
        }
        Spread { net, followed: vec![false; tables.signals.len()], crowds, gated, everywhere: false }
    }

    fn forget(&mut self, signal: u32) {
        self.followed[signal as usize] = false;
    }

    pub fn reach(&mut self, cell: u32) -> Vec<u32> {
        let (tables, mut signals, mut reached) = (&self.net.tables, vec![cell], Vec::new());
        while let Some(id) = signals.pop() {
            if std::mem::replace(&mut self.followed[id as usize], true) {
                continue;
            }
            let signal = tables.signals[id as usize];
            reached.extend(self.crowds.get(signal.crowd as usize).into_iter().flatten());
            for listener in signal.listeners.of(&tables.listeners) {
                match *listener {
                    Listener::Signal(next) => signals.push(next),
                    Listener::Transition(transition) => reached.push(transition),
                    Listener::Gate(gate) => reached
                        .extend(&self.gated[&(tables.gates[gate as usize].pool, tables.gates[gate as usize].leaf)]),
                    Listener::Term(_) | Listener::RateReward(_) => {}
                }
            }
        }
        reached
    }

    fn reach_all(&mut self) -> Vec<u32> {
        let count = if std::mem::replace(&mut self.everywhere, true) { 0 } else { self.net.transitions.len() };
        (0..count as u32).collect()
    }
}
