//! Long-run measures from the distributions of the parts.

use super::Part;
use crate::ir::BinaryOp;
use crate::runtime::fault::Fault;
use crate::runtime::net::{GaugeId, MeasureId, MeasureKind, Net};
use crate::solve::footprint::{Footprints, counts_all};
use crate::solve::parts::terms::{Operator, Term, TermId, Terms};
use crate::solve::refusal::misfit;
use std::collections::BTreeSet;

/// Refuses all but long-run means of the state and plain throughputs.
pub fn demand_long_run(net: &Net) -> Result<(), Fault> {
    let is_taken = |kind: &MeasureKind| match *kind {
        MeasureKind::TimeAverage { window: None, .. } => true,
        MeasureKind::Throughput { counter, window: None } => counts_all(net, counter),
        _ => false,
    };
    let reason = "is not for `--method approximate`, which gives long-run means and probabilities of the state, and \
        throughputs without `when:`";
    let misfit = |measure| Err(misfit(net, measure, reason));
    net.rewards.measures.iter().position(|measure| !is_taken(&measure.kind)).map_or(Ok(()), misfit)
}

pub fn value(net: &Net, measure: MeasureId, parts: &mut [Part], footprints: &mut Footprints) -> Result<f64, Fault> {
    let found = match net.rewards.measures[measure].kind {
        MeasureKind::Throughput { counter, .. } => Some(parts.iter().map(|part| part.rates.get(counter)).sum()),
        MeasureKind::TimeAverage { gauge, .. } => mean(gauge, parts, footprints)?,
        _ => None,
    };
    let reason =
        "depends on several parts at once, and `--method approximate` gives only sums of terms that each read one";
    let found = found.ok_or_else(|| misfit(net, measure, reason))?;
    if found.is_finite() { Ok(found) } else { Err(misfit(net, measure, "cannot be evaluated in some state")) }
}

/// Nothing unless the gauge is a sum of terms that each read one part.
fn mean(gauge: GaugeId, parts: &mut [Part], footprints: &mut Footprints) -> Result<Option<f64>, Fault> {
    let Some(reading) = footprints.gauge(gauge) else { return Ok(None) };
    // Cells that are in no part never change.
    let changing: BTreeSet<u32> = parts.iter().flat_map(|part| &part.cells).copied().collect();
    let home = |parts: &[Part], cells: &[u32]| {
        parts.iter().position(|part| cells.iter().all(|cell| part.cells.contains(cell) || !changing.contains(cell)))
    };
    let cells = reading.parts.map(Vec::from_iter);
    if let Some(part) = cells.and_then(|cells| home(parts, &cells)) {
        return parts[part].mean(|explorer| explorer.gauge(gauge)).map(Some);
    }
    let (terms, Some(root)) = (&footprints.evaluator.terms, reading.term) else { return Ok(None) };
    let mut sum = 0.0;
    for (term, factor) in summands(terms, root) {
        let (Some(part), evaluate) = (home(parts, &terms.cells(term)), terms.compile(&[term])) else { return Ok(None) };
        sum += factor * parts[part].mean(|own| Ok(evaluate(&own.stepper.machine.context.marking.cells)[0]))?;
    }
    Ok(Some(sum))
}

/// The terms of a linear combination, with their factors.
fn summands(terms: &Terms, root: TermId) -> Vec<(TermId, f64)> {
    let (mut found, mut open) = (Vec::new(), vec![(root, 1.0)]);
    while let Some((term, factor)) = open.pop() {
        let Term::Apply(Operator::Binary(operator), sides) = &terms[term] else {
            found.push((term, factor));
            continue;
        };
        match (operator, terms.constant(sides[0]), terms.constant(sides[1])) {
            (BinaryOp::Add, ..) => open.extend([(sides[0], factor), (sides[1], factor)]),
            (BinaryOp::Subtract, ..) => open.extend([(sides[0], factor), (sides[1], -factor)]),
            (BinaryOp::Multiply, Some(by), _) => open.push((sides[1], factor * by)),
            (BinaryOp::Multiply, _, Some(by)) => open.push((sides[0], factor * by)),
            (BinaryOp::Divide, _, Some(by)) => open.push((sides[0], factor / by)),
            _ => found.push((term, factor)),
        }
    }
    found
}
