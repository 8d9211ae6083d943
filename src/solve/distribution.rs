//! The long-run probability of each state.

use super::budget::{Budget, Observer};
use super::chain::{self, Task};
use super::choice::Solver;
use super::measures::Wanted;
use super::report::{Accuracy, Answer};
use super::space::{Delays, Extent, Indicator, Part, Shape, Space};
use super::value::Value;
use super::{Method, Options, Subject, inspect, refusal};
use crate::runtime::fault::Fault;
use crate::runtime::net::MeasureKind;
use rustc_hash::FxHashMap;
use std::rc::Rc;

/// With several clocks, each marking is a measure of its own.
const MAX_PROXEL_STATES: usize = 2000;
/// A probability that is known to within this is precise, however small it is.
const NEGLIGIBLE_ERROR: f64 = 1e-15;

/// Is given each state with its probability and the error of that, and tells whether to go on.
pub type Sink<'s> = &'s mut dyn FnMut(&[Part], f64, f64) -> bool;

/// Returns whether every probability is within the tolerance.
pub fn distribution(subject: Subject, options: &Options, observer: Observer, sink: Sink) -> Result<bool, Fault> {
    let budget = Budget::new(options, observer);
    let shape = Shape::new(subject.net, &inspect(subject, options)?);
    let delays = if options.method == Method::Markov { Delays::Exponential } else { Delays::OneClock };
    let mut space = Space::explore(subject, shape.clone(), delays.into(), &budget)?;
    let (accuracy, rows) = match refusal::obstacle(subject.net, &space, delays) {
        Some(obstacle) if matches!(options.method, Method::Markov | Method::Regenerative) => return Err(obstacle),
        Some(_) => {
            let solver = Solver::new(subject, shape, options, &budget);
            let rows;
            (space, rows) = by_proxels(solver)?;
            (Accuracy::Coarse, rows)
        }
        None => (Accuracy::Fine, exactly(&mut space, options.tolerance_of(Accuracy::Fine), &budget)?),
    };
    let is_precise = rows.iter().all(|(_, value)| shortfall(value, options.tolerance_of(accuracy)) <= 1.0);
    for (state, Value { value, error }) in rows {
        space.load(state)?;
        if !sink(&space.explorer.stepper.parts(), value.clamp(0.0, 1.0), error) {
            break;
        }
    }
    Ok(is_precise)
}

fn shortfall(probability: &Value, tolerance: f64) -> f64 {
    (probability.relative_error() / tolerance).min(probability.error / NEGLIGIBLE_ERROR)
}

/// States that differ only in their clocks make one row.
fn exactly(space: &mut Space, tolerance: f64, budget: &Budget) -> Result<Vec<(usize, Value)>, Fault> {
    space.demand_finite_means()?;
    let solved =
        chain::long_run(&space.chain, &space.initial, Task { laws: &space.laws, tolerance: tolerance / 2.0, budget })?;
    let (mut rows, mut known) = (Vec::<(usize, Value)>::new(), FxHashMap::default());
    for state in 0..space.chain.len() {
        let (probability, mut row) = (solved.probability(state), rows.len());
        if !space.laws.iter().skip(1).all(|law| law.dist.exponential_rate().is_some()) {
            space.load(state)?;
            row = *known.entry(space.explorer.stepper.summary()).or_insert(row);
        }
        rows.resize(rows.len().max(row + 1), (state, Value::default()));
        let error =
            if solved.occupancy.error.is_finite() { solved.occupancy.error * probability } else { f64::INFINITY };
        rows[row].1 = rows[row].1.plus(Value::new(probability, error));
    }
    Ok(rows)
}

fn by_proxels(mut solver: Solver<'_>) -> Result<(Space<'_>, Vec<(usize, Value)>), Fault> {
    let Solver { subject, budget, .. } = solver;
    let refusal = |reason: &str| {
        let message = format!(
            "with several clocks at once, `--distribution` {reason}. Declare a `prob` for each state of interest"
        );
        Fault::new(None, message)
    };
    if subject.net.places.iter().any(|declared| declared.place.is_coloured()) {
        return Err(refusal("takes no coloured places"));
    }
    let extent = Extent { max_states: MAX_PROXEL_STATES, ..Delays::Any.into() };
    let mut space = Space::explore(subject, solver.shape.clone(), extent, budget).map_err(|fault| {
        if fault.0.limit && !budget.is_spent() {
            refusal(&format!("takes at most {MAX_PROXEL_STATES} states"))
        } else {
            fault
        }
    })?;
    let (mut states, mut markings) = (Vec::new(), Vec::new());
    for state in 0..space.chain.len() {
        space.load(state)?;
        let cells = &space.explorer.stepper.machine.context.marking.cells;
        if !markings.contains(cells) {
            markings.push(cells.clone());
            states.push(state);
        }
    }
    solver.shape.indicators =
        markings.into_iter().map(|own| Rc::new(move |cells: &[_]| own == cells) as Indicator).collect();
    let first = subject.net.rewards.gauges.len();
    let wanted =
        (0..states.len()).map(|id| Wanted { id, kind: MeasureKind::TimeAverage { gauge: first + id, window: None } });
    let mut answers = vec![Answer::unknown(Method::Proxel); states.len()];
    solver.answer(&wanted.collect::<Vec<_>>(), &mut answers, &mut |answers, accuracy| {
        let own = answers.iter().filter(|answer| answer.accuracy == accuracy);
        own.map(|answer| shortfall(&answer.values[0], solver.tolerance(accuracy))).fold(0.0, f64::max)
    })?;
    let value = |answer: Answer| {
        Value::new(answer.values[0].value, if answer.flaw.is_some() { f64::INFINITY } else { answer.values[0].error })
    };
    Ok((space, states.into_iter().zip(answers.into_iter().map(value)).collect()))
}
