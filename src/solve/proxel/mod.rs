//! Rewards with any delays: the probability of each state and each age of its clocks is
//! followed through time in steps (Lazarova-Molnar, "The proxel-based method"), and the results of ever smaller steps
//! are extrapolated to a step of zero.

mod extrapolation;
mod graph;
mod grid;

mod lattice;
mod run;
mod states;
mod steady;
mod study;

use super::chain::Span;
use super::choice::Solver;
use super::measures::{Column, Horizon, Timed, Wanted};
use super::refusal::{late_reach, misfit};
use super::report::{Accuracy, Answer};
use super::space::Explorer;
use super::summary::Pieces;
use crate::runtime::fault::Fault;
use crate::runtime::net::{GaugeId, MeasureKind};
use std::collections::BTreeMap;
use study::Study;

/// How long to go on refining an answer unless a time limit is given.
const DEFAULT_SECONDS: f64 = 60.0;

/// Fills in the answers for these measures, refining them until they are precise. Returns the number of states met.
pub fn answer(
    solver: &Solver,
    measures: &[Wanted],
    answers: &mut [Answer],
    is_precise: &mut dyn FnMut(&[Answer]) -> bool,
) -> Result<usize, Fault> {
    let &Solver { subject, ref shape, options, budget, .. } = solver;
    // The long run is the limit of a value at a time, and has a group of its own.
    let mut groups = BTreeMap::<(bool, Option<GaugeId>), Vec<_>>::new();
    let mut pieces = Pieces::new(answers);
    for measure in measures {
        let own = as_timed(measure).map(|own| vec![(measure.id, own)]).or_else(|| pieces.add(measure));
        let own = own.ok_or_else(|| match measure.kind {
            MeasureKind::ReachWhile { .. } => late_reach(subject.net, measure.id),
            _ => misfit(subject.net, measure.id, "is a quantile, which proxels cannot compute; a `histogram` they can"),
        })?;
        for (id, own) in own {
            groups.entry((measure.horizon() == Horizon::LongRun, own.goal)).or_default().push((id, measure, own));
        }
    }
    let tolerance = solver.tolerance(Accuracy::Coarse);
    let mut explorer = Explorer::new(subject, shape.clone(), budget)?;
    let mut studies: Vec<Study> = groups.into_values().map(|group| Study::new(group, &explorer, tolerance)).collect();
    let deadline =
        budget.seconds_used() + solver.time_share * options.max_time.map_or(DEFAULT_SECONDS, |_| budget.seconds_left());
    while !is_precise(answers) {
        let worst = |study: &Study| {
            let values = study.measures.iter().flat_map(|(measure, _)| &pieces.answers[*measure].values);
            values.map(|value| value.relative_error()).fold(0.0, f64::max)
        };
        let open = studies.iter_mut().rev().filter(|study| !study.is_over);
        let Some(study) = open.max_by(|a, b| worst(a).total_cmp(&worst(b)).then(b.runs().cmp(&a.runs()))) else {
            break;
        };
        study.refine(&mut explorer, budget, deadline, &mut pieces.answers)?;
        pieces.assemble(answers);
    }
    Ok(explorer.states.len())
}

fn as_timed(measure: &Wanted) -> Option<Timed> {
    let limit = |column, points| Timed { column, spans: vec![Span::At(f64::INFINITY); points], scale: 1.0, goal: None };
    Timed::of(&measure.kind).or_else(|| match measure.kind {
        MeasureKind::IntegralUntil { gauge, condition } => Some(Timed::until(Column::Gauge(gauge), condition)),
        MeasureKind::FiringTotalUntil { counter, condition } => Some(Timed::until(Column::Counter(counter), condition)),
        MeasureKind::ReachWhile { goal, decided, from: 0.0, .. } => Some(Timed::until(Column::Entering(goal), decided)),
        MeasureKind::TimeAverage { gauge, .. } => Some(limit(Column::Gauge(gauge), 1)),
        MeasureKind::Throughput { counter, .. } | MeasureKind::FiringAverage { counter } => {
            Some(limit(Column::Counter(counter), 1))
        }
        MeasureKind::Histogram { counter, ref edges } => Some(limit(Column::Counter(counter), edges.len() - 1)),
        _ => None,
    })
}
