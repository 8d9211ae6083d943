//! Finds the expression behind a gauge, and writes it as a term over the cells of the parts.

use super::partition::Partition;
use super::symbolic::{Evaluator, Value};
use super::terms::{Operator, Term, TermId};
use crate::ir::{BinaryOp, Domain, Expr, ExprKind, ItemKind, MeasureKind, Series, each_child};
use crate::runtime::blueprint::{self, Formula};
use crate::runtime::code::Routine;
use crate::runtime::net::GaugeId;
use crate::runtime::word::{NONE, to_real};
use crate::solve::Subject;
use rustc_hash::FxHashMap;
use std::collections::BTreeSet;

/// For each routine of a gauge: the indices of its reward; and the blocks and folds around its measure, outermost
/// first, and last its expression.
pub struct Gauges<'a> {
    subject: Subject<'a>,
    sources: FxHashMap<Routine, (Option<&'a Domain>, Vec<&'a Expr>)>,
}

pub struct Reading {
    /// Gates and cells that never change have been replaced in it.
    pub term: Option<TermId>,
    /// The parts that it reads, or `None` if it reads a gate between parts.
    pub parts: Option<BTreeSet<u32>>,
}

impl<'a> Gauges<'a> {
    /// A reward's formula has its measures in the order in which they are written.
    pub fn new(subject: Subject<'a>) -> Self {
        let typed = subject.program.pages.iter().flat_map(|page| &page.items);
        let mut sources = FxHashMap::default();
        for (item, lowered) in typed.zip(subject.net.blueprint.pages.iter().flat_map(|page| &page.items)) {
            let (ItemKind::Reward(expr), blueprint::ItemKind::Reward(formula)) = (&item.kind, &lowered.kind) else {
                continue;
            };
            let (mut paths, mut routines) = (Vec::new(), Vec::new());
            list_routines(formula, &mut routines);
            if list_paths(expr, &mut Vec::new(), &mut paths) && paths.len() == routines.len() {
                sources.extend(routines.into_iter().zip(paths.into_iter().map(|path| (item.indices.as_ref(), path))));
            }
        }
        Gauges { subject, sources }
    }

    pub fn read(&self, gauge: GaugeId, partition: &Partition, evaluator: &mut Evaluator) -> Option<Reading> {
        let net = self.subject.net;
        let (mut terms, mut cells) = (Some(Vec::new()), BTreeSet::new());
        for meter in net.rewards.gauges[gauge].meters.of(&net.tables.meters) {
            let (indices, path) = self.sources.get(&meter.routine)?;
            let (expr, around) = path.split_last()?;
            evaluator.enter(meter.scope);
            indices.iter().for_each(|domain| evaluator.bind_indices(domain));
            for outer in around {
                match &outer.kind {
                    ExprKind::Block(lets, _) => evaluator.bind(lets),
                    ExprKind::Fold(_, domain, _) => evaluator.bind_indices(domain),
                    _ => {}
                }
            }
            match (evaluator.evaluate(expr), &mut terms) {
                (Value::Term(term), Some(terms)) => terms.push(term),
                _ => terms = None,
            }
            cells.extend(evaluator.touched.iter().copied());
        }
        (!evaluator.is_exhausted()).then_some(())?;
        let sum = terms
            .into_iter()
            .flatten()
            .reduce(|a, b| evaluator.terms.apply(Operator::Binary(BinaryOp::Add), vec![a, b]));
        let parts = cells.iter().map(|&cell| partition.cells[cell as usize]).filter(|&part| part != NONE);
        let parts = (!cells.iter().any(|cell| partition.gates.contains_key(cell))).then(|| parts.collect());
        Some(Reading { term: sum.map(|sum| self.replace(sum, partition, evaluator, &mut FxHashMap::default())), parts })
    }

    fn replace(
        &self,
        root: TermId,
        partition: &Partition,
        evaluator: &mut Evaluator,
        done: &mut FxHashMap<TermId, TermId>,
    ) -> TermId {
        for term in evaluator.terms.within(&[root]) {
            let new = match evaluator.terms[term].clone() {
                _ if done.contains_key(&term) => continue,
                Term::Cell { cell, .. } if let Some(&gate) = partition.gates.get(&cell) => {
                    self.replace(gate, partition, evaluator, done)
                }
                Term::Cell { cell, is_real } if partition.cells[cell as usize] == NONE => {
                    let word = self.subject.net.initial.marking.cells[cell as usize];
                    evaluator.terms.add(Term::Constant(if is_real { to_real(word) } else { word as f64 }))
                }
                Term::Apply(operator, operands) => {
                    evaluator.terms.apply(operator, operands.iter().map(|own| done[own]).collect())
                }
                _ => term,
            };
            done.insert(term, new);
        }
        done[&root]
    }
}

fn list_routines(formula: &Formula, routines: &mut Vec<Routine>) {
    use blueprint::MeasureKind as Kind;
    match formula {
        Formula::Measure(measure) => match &measure.kind {
            Kind::TimeAverage(value, _) | Kind::Integral(value, _) | Kind::At { value, .. } => {
                routines.push(value.value)
            }
            Kind::Reach { condition, .. } | Kind::FiringTotalUntil(_, condition) => routines.push(condition.value),
            Kind::Summary(_, blueprint::Series::State(value), _) => routines.push(value.value),
            Kind::ReachWhile { goal, decided, .. } => routines.extend([goal.value, decided.value]),
            Kind::IntegralUntil(value, condition) => routines.extend([value.value, condition.value]),
            _ => {}
        },
        Formula::Reward(..) | Formula::Member(_) => {}
        Formula::Combine(_, _, body, _) => list_routines(body, routines),
        Formula::If(_, then, otherwise) => [then, otherwise].into_iter().for_each(|own| list_routines(own, routines)),
        Formula::Apply(_, inputs) => inputs.iter().for_each(|input| list_routines(input, routines)),
    }
}

/// Returns `false` if a `let` holds a measure, since that moves to wherever its name is used.
fn list_paths<'e>(expr: &'e Expr, around: &mut Vec<&'e Expr>, paths: &mut Vec<Vec<&'e Expr>>) -> bool {
    let mut is_in_order = true;
    around.push(expr);
    match &expr.kind {
        ExprKind::Measure(measure) => {
            let observed = match &measure.kind {
                MeasureKind::TimeAverage(value, _) | MeasureKind::Integral(value, _) => vec![value],
                MeasureKind::At(value, _) | MeasureKind::Reach(value, _) => vec![value],
                MeasureKind::IntegralUntil(value, condition) => vec![value, condition],
                MeasureKind::FiringTotalUntil(_, value) | MeasureKind::Summary(_, Series::State(value), _) => {
                    vec![value]
                }
                // Only the parts that these read are used, and the two together read what `decided` does.
                MeasureKind::ReachWhile { goal, stay, .. } => vec![goal, stay.as_ref().unwrap_or(goal)],
                _ => Vec::new(),
            };
            paths.extend(observed.into_iter().map(|value| [around, &[value][..]].concat()));
        }
        ExprKind::Block(lets, result) => {
            let before = paths.len();
            lets.iter().for_each(|(_, value)| _ = list_paths(value, around, paths));
            is_in_order = paths.len() == before && list_paths(result, around, paths);
        }
        _ => each_child(expr, &mut |child| is_in_order &= list_paths(child, around, paths)),
    }
    around.pop();
    is_in_order
}
