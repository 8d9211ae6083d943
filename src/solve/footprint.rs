//! The cells that a transition or a gauge can touch, for the methods that cut a net into pieces.

use super::Subject;
use super::parts::gauges::{Gauges, Reading};
use super::parts::partition::Partition;
use super::parts::symbolic::Evaluator;
use super::reading::{each_clause_of, each_reached};
use crate::ir::{Effect, Expr, ExprKind, ItemKind, Transition, blocks, each_expr_in};
use crate::runtime::net::{CounterId, GaugeId, Net, Origin};
use crate::runtime::word::NONE;
use std::collections::BTreeSet;

pub struct Footprints<'a> {
    subject: Subject<'a>,
    pub evaluator: Evaluator<'a>,
    gauges: Gauges<'a>,
    /// Each cell is a part of its own.
    cells: Partition,
}

#[derive(Clone, Default)]
pub struct Footprint {
    pub cells: BTreeSet<u32>,
    /// Those of them to which it does more than add tokens.
    pub read: BTreeSet<u32>,
}

impl<'a> Footprints<'a> {
    pub fn new(subject: Subject<'a>) -> Self {
        let cells = (0..subject.net.initial.marking.cells.len() as u32).collect();
        let cells = Partition { cells, transitions: Vec::new(), gates: Default::default() };
        Footprints { subject, evaluator: Evaluator::new(subject), gauges: Gauges::new(subject), cells }
    }

    /// Leaves the evaluator in the transition's scope. Nothing if its expressions are too large to follow.
    pub fn transition(&mut self, transition: u32) -> Option<(Footprint, &'a Transition)> {
        let (Subject { net, program, .. }, evaluator) = (self.subject, &mut self.evaluator);
        let origin = net.transitions[transition as usize];
        let item = &program.pages[net.instances[origin.instance as usize].page as usize].items[origin.item as usize];
        let ItemKind::Transition(declared) = &item.kind else { return None };
        evaluator.enter(net.scope(origin));
        item.indices.iter().for_each(|domain| evaluator.bind_indices(domain));
        evaluator.bind(&declared.lets);
        each_clause_of(item, &mut |expr| _ = evaluator.consume(expr));
        let (mut targets, mut found) = (Vec::new(), Footprint::default());
        list_targets(&declared.effects, &mut targets);
        found.read.extend(evaluator.touched.drain(..));
        each_expr_in(&declared.effects, &mut |expr| {
            let mut is_read = !targets.iter().any(|&target| std::ptr::eq(target, expr));
            each_reached(program, expr, &mut vec![false; program.functions.len()], &mut |part| {
                is_read |= matches!(part.kind, ExprKind::Count(_) | ExprKind::Read(_) | ExprKind::Fold(..));
            });
            evaluator.consume(expr);
            if is_read { &mut found.read } else { &mut found.cells }.extend(evaluator.touched.drain(..));
        });
        found.cells.extend(&found.read);
        (!evaluator.is_exhausted()).then_some((found, declared))
    }

    /// Its `parts` are the cells that it reads. Nothing if those are not known.
    pub fn gauge(&mut self, gauge: GaugeId) -> Option<Reading> {
        (gauge < self.subject.net.rewards.gauges.len()).then_some(())?;
        self.gauges.read(gauge, &self.cells, &mut self.evaluator)
    }
}

/// The places of the outputs.
fn list_targets<'e>(effects: &'e [Effect], targets: &mut Vec<&'e Expr>) {
    for effect in effects {
        targets.extend(if let Effect::Out { place, .. } = effect { Some(place) } else { None });
        blocks(effect).into_iter().for_each(|block| list_targets(block, targets));
    }
}

/// Whether a counter counts firings whatever their tokens and the state.
pub fn counts_all(net: &Net, counter: CounterId) -> bool {
    let mut own = net.tables.observers.iter().filter(|observer| observer.counter as usize == counter);
    own.all(|observer| observer.value == NONE && observer.when == NONE)
}

/// The declaration of each cell that holds a place's count or part of a variable.
pub fn origins(net: &Net) -> Vec<Option<Origin>> {
    let mut origins = vec![None; net.initial.marking.cells.len()];
    net.places.iter().for_each(|declared| origins[declared.place.cell as usize] = Some(declared.origin));
    for (origin, cell) in super::space::variables(net) {
        origins[cell as usize..][..net.blueprint.width(&net.item(origin).layout)].fill(Some(origin));
    }
    origins
}
