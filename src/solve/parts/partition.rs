//! Divides a net into the parts that share no place or variable, apart from the gates of a fault tree.
//!
//! A gate is a place that two immediate transitions keep equal to a condition, and that only gates and rewards read.
//! Wherever time passes it can be replaced by that condition.

use super::symbolic::{Evaluator, Value};
use super::terms::{Operator, Term, TermId};
use crate::ir::{ArcTokens, BinaryOp, Effect, Expr, ItemKind, Transition};
use crate::runtime::net::Mode;
use crate::runtime::word::{NONE, Place};
use crate::solve::Subject;
use crate::solve::budget::{Budget, Progress};
use crate::solve::reading::each_clause_of;
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;

#[derive(Clone)]
pub struct Partition {
    /// The part of each cell and of each transition, named by one of its cells. `NONE` for a cell that never changes, a
    /// transition that never fires, and a gate between parts.
    pub cells: Vec<u32>,
    pub transitions: Vec<u32>,
    /// The condition of each gate between parts.
    pub gates: FxHashMap<u32, TermId>,
}

/// A transition that fills or empties a place if a condition holds, and does nothing else.
struct Switch {
    transition: usize,
    fills: bool,
    condition: TermId,
}

impl Partition {
    pub fn new(subject: Subject, evaluator: &mut Evaluator, budget: &Budget) -> Option<Self> {
        let Subject { net, program, .. } = subject;
        let (mut touched, mut switches) = (Vec::new(), BTreeMap::<u32, Vec<Switch>>::new());
        let cells = net.initial.marking.cells.len();
        for (transition, (&origin, rule)) in net.transitions.iter().zip(&net.tables.rules).enumerate() {
            let item =
                &program.pages[net.instances[origin.instance as usize].page as usize].items[origin.item as usize];
            let ItemKind::Transition(declared) = &item.kind else { return None };
            evaluator.enter(net.scope(origin));
            if rule.mode != Mode::Dead {
                item.indices.iter().for_each(|domain| evaluator.bind_indices(domain));
                evaluator.bind(&declared.lets);
                each_clause_of(item, &mut |expr| _ = evaluator.consume(expr));
                crate::ir::each_expr_in(&declared.effects, &mut |expr| _ = evaluator.consume(expr));
                if let Some((place, fills, condition)) = as_switch(declared, evaluator)
                    && !place.is_coloured()
                    && net.initial.marking.count(place) <= 1
                    && net.tables.capacity(place) > 0
                {
                    switches.entry(place.cell).or_default().push(Switch { transition, fills, condition });
                }
                // So that one that touches nothing is a part of its own.
                evaluator.touched.push((cells + transition) as u32);
            }
            touched.push(std::mem::take(&mut evaluator.touched));
        }
        (!evaluator.is_exhausted()).then_some(())?;
        switches.retain(|_, own| match &own[..] {
            [a, b] => a.fills != b.fills && evaluator.terms.apply(Operator::Not, vec![a.condition]) == b.condition,
            _ => false,
        });
        let mut sets = Sets {
            leaders: (0..(cells + touched.len()) as u32).collect(),
            is_used: vec![false; cells + touched.len()],
        };
        let mut is_switch = vec![false; touched.len()];
        switches.values().flatten().for_each(|switch| is_switch[switch.transition] = true);
        let mut ordinary: Vec<usize> = (0..touched.len()).filter(|&transition| !is_switch[transition]).collect();
        let mut gates = FxHashMap::default();
        // A gate is decided once its inputs are. Those that others read, or that form a loop, are ordinary places.
        loop {
            while let Some(transition) = ordinary.pop() {
                sets.join(&touched[transition]);
                let read = touched[transition].iter().filter_map(|cell| switches.remove(cell));
                ordinary.extend(read.flatten().map(|switch| switch.transition));
            }
            budget.allows(Progress::Exploring { states: 0 }).then_some(())?;
            let inputs = |own: &[Switch]| {
                let terms = evaluator.terms.within(&[own[0].condition]).into_iter();
                Vec::from_iter(terms.filter_map(|term| {
                    if let Term::Cell { cell, .. } = evaluator.terms[term] { Some(cell) } else { None }
                }))
            };
            let all = switches.iter().map(|(&cell, own)| (cell, inputs(own)));
            let ready: Vec<_> =
                all.filter(|(_, inputs)| !inputs.iter().any(|input| switches.contains_key(input))).collect();
            if ready.is_empty() {
                break;
            }
            for (cell, inputs) in ready {
                let own = switches.remove(&cell)?;
                let parts: Vec<u32> =
                    inputs.iter().map(|&input| sets.part(input)).filter(|&part| part != NONE).collect();
                if inputs.iter().any(|input| gates.contains_key(input)) || parts.iter().any(|&part| part != parts[0]) {
                    gates.insert(cell, own.iter().find(|switch| switch.fills)?.condition);
                } else {
                    ordinary.extend(own.iter().map(|switch| switch.transition));
                }
            }
        }
        switches.is_empty().then_some(())?;
        let parts: Vec<u32> = (0..sets.leaders.len() as u32).map(|member| sets.part(member)).collect();
        Some(Partition { cells: parts[..cells].to_vec(), transitions: parts[cells..].to_vec(), gates })
    }

    pub fn has_several_parts(&self) -> bool {
        let mut parts = self.transitions.iter().filter(|&&part| part != NONE);
        parts.next().is_some_and(|first| parts.any(|part| part != first))
    }

    /// By part, the invariants that read it. `None` if one reads several parts, or a gate between them.
    pub fn invariants(&self, Subject { net, code, .. }: Subject) -> Option<BTreeMap<u32, Vec<usize>>> {
        let (mut by_part, any) = (BTreeMap::<u32, Vec<usize>>::new(), self.transitions.iter().copied().min()?);
        net.survey(code, |cells| {
            for id in 0..net.rewards.invariants.len() {
                let (declared, scope) = net.invariant(id);
                let cells = cells(&declared.violation.reads, scope);
                let mut parts = cells.iter().map(|&cell| self.cells[cell as usize]).filter(|&part| part != NONE);
                let part = parts.next().unwrap_or(any);
                (parts.all(|other| other == part) && !cells.iter().any(|cell| self.gates.contains_key(cell)))
                    .then_some(())?;
                by_part.entry(part).or_default().push(id);
            }
            Some(by_part)
        })
    }

    pub fn merge(&mut self, parts: &[u32]) {
        let members = self.cells.iter_mut().chain(&mut self.transitions);
        members.filter(|part| parts.contains(part)).for_each(|part| *part = parts[0]);
    }
}

/// Its place, whether it fills that, and its condition.
fn as_switch(transition: &Transition, evaluator: &mut Evaluator) -> Option<(Place, bool, TermId)> {
    let Transition { arcs, inhibitors, effects, guards, delay: None, weight: None, .. } = transition else {
        return None;
    };
    let (places, counts): (Vec<&Expr>, Vec<&Expr>) = match (&arcs[..], &inhibitors[..], &effects[..]) {
        ([], [inhibitor], [Effect::Out { place, count, .. }]) => {
            (vec![&inhibitor.place, place], count.iter().chain([&inhibitor.count]).collect())
        }
        ([arc], [], []) if let (ArcTokens::Count(count), true) = (&arc.tokens, arc.takes) => {
            (vec![&arc.place], vec![count])
        }
        _ => return None,
    };
    let mut reference = |expr| if let Value::Reference(word) = evaluator.evaluate(expr) { Some(word) } else { None };
    let place = reference(places[0]).filter(|&place| reference(places[places.len() - 1]) == Some(place))?;
    let mut term = |expr| if let Value::Term(term) = evaluator.evaluate(expr) { Some(term) } else { None };
    let counts: Vec<TermId> = counts.into_iter().map(&mut term).collect::<Option<_>>()?;
    let guards: Vec<TermId> = guards.iter().map(term).collect::<Option<_>>()?;
    counts.into_iter().all(|count| evaluator.terms.constant(count) == Some(1.0)).then_some(())?;
    let condition =
        guards.into_iter().reduce(|a, b| evaluator.terms.apply(Operator::Binary(BinaryOp::And), vec![a, b]))?;
    Some((Place::from_word(place), arcs.is_empty(), condition))
}

/// Disjoint sets.
struct Sets {
    leaders: Vec<u32>,
    is_used: Vec<bool>,
}

impl Sets {
    fn part(&mut self, member: u32) -> u32 {
        if self.is_used[member as usize] { crate::solve::chain::leader(&mut self.leaders, member) } else { NONE }
    }

    fn join(&mut self, members: &[u32]) {
        for &member in members {
            self.is_used[member as usize] = true;
            let (a, b) = (self.part(members[0]), self.part(member));
            self.leaders[a.max(b) as usize] = a.min(b);
        }
    }
}
