//! Totals until a condition holds, and the forms of `reach` that are more than a value at a time.

use super::chain::{self, Aim, Chain, Classes, Edge, Query, Span, Task, Yield};
use super::measures::{Column, Timed, Wanted, never_reached, total};
use super::refusal;
use super::report::Answer;
use super::space::Space;
use super::value::{Sum, Value};
use crate::runtime::fault::Fault;
use crate::runtime::net::{GaugeId, MeasureKind};
use crate::runtime::word::NONE;

/// Of a gauge or a counter.
pub fn total_until(
    space: &mut Space,
    column: Column,
    condition: GaugeId,
    task: Task,
    answer: &mut Answer,
) -> Result<(), Fault> {
    let holds = space.gauge(condition)?;
    let is_goal = |state: usize| holds[state] != 0.0;
    let classes = Classes::new(&space.chain.stopped(&is_goal));
    let (before, _) = space.chain.before(&space.initial, &is_goal);
    let (mut per_time, mut per_expiry) = (vec![0.0; space.chain.len()], Vec::new());
    if let Some(gauge) = column.gauge() {
        // Once the condition holds, the measured value need not exist.
        for &state in &before {
            space.load(state as usize)?;
            per_time[state as usize] = space.explorer.gauge(gauge)?;
        }
    } else {
        Yield { per_time, per_expiry, .. } = space.firing_column(column);
    }
    let is_trap = |state: usize| classes.of[state] != NONE;
    let gains = |state: usize| per_time[state] != 0.0 || per_expiry.get(state).is_some_and(|&gain| gain != 0.0);
    if let Some(state) = before.iter().map(|&state| state as usize).find(|&state| is_trap(state) && gains(state)) {
        space.load(state)?;
        answer.flaw = Some(never_reached(&space.explorer.stepper.summary()));
        return Ok(());
    }
    let at_once = space.gain_at_time_zero(&Timed::until(column, condition));
    let sojourn = chain::sojourn(&space.chain, &space.initial, &is_trap, task)?;
    let terms = per_time.iter().zip(&sojourn.time).chain(per_expiry.iter().zip(&sojourn.expiries));
    let (value, size) = total(terms.map(|(gain, exposure)| gain * exposure).chain([at_once]), sojourn.error);
    (answer.values, answer.size, answer.is_stuck) = (vec![value], size, sojourn.error > task.tolerance);
    Ok(())
}

/// One that has no time limit, or starts later than at zero. It is the until of Baier, Haverkort, Hermanns and Katoen,
/// "Model-checking algorithms for continuous-time Markov chains".
pub fn reach(space: &mut Space, wanted: &Wanted, task: Task, aim: Aim, answer: &mut Answer) -> Result<(), Fault> {
    let MeasureKind::ReachWhile { goal, decided, broken, from, ref times } = wanted.kind else {
        unreachable!("the other forms are values at a time")
    };
    let (is_met, is_decided) = (space.gauge(goal)?, space.gauge(decided)?);
    let mut chain = space.chain.stopped(&|state| is_decided[state] != 0.0);
    let (mut initial, mut survival) = (space.initial.clone(), Value::new(1.0, 0.0));
    if from > 0.0 {
        if space.general.is_some() {
            return Err(refusal::late_reach(space.explorer.stepper.machine.net, wanted.id));
        }
        let broken = broken.map(|broken| space.gauge(broken)).transpose()?;
        let is_broken = |state: usize| broken.as_ref().is_some_and(|broken| broken[state] != 0.0);
        let (masses, error) = chain::distribution_at(&space.chain.stopped(&is_broken), &initial, from, task.budget)?;
        let alive = || masses.iter().copied().enumerate().filter(|&(state, mass)| mass > 0.0 && !is_broken(state));
        let mass = Sum::of(alive().map(|(_, mass)| mass));
        if mass == 0.0 {
            answer.values = vec![Value::default(); times.len()];
            return Ok(());
        }
        initial = chain.add_labels(alive().map(|(state, own)| (state, own / mass)));
        survival = Value::new(mass, error * mass);
    }
    let values = if times[0].is_infinite() {
        let value = absorption(&chain, &initial, &is_met, task)?;
        answer.is_stuck = !value.is_within(2.0 * task.tolerance);
        vec![value]
    } else {
        let queries = Vec::from_iter(times.iter().map(|time| Query { column: 0, span: Span::At(time - from) }));
        let (columns, aim) = (vec![Yield::new(is_met, Vec::new())], Aim { only_rises: true, ..aim });
        chain::transient((&chain, &initial), columns, &queries, aim, task)?
    };
    let weighted = |own: Value| own.scaled(survival.value).plus(Value::new(0.0, own.value.abs() * survival.error));
    answer.values = values.into_iter().map(weighted).collect();
    Ok(())
}

/// The probability of ending in one of the absorbing states for which `is_met` is one.
fn absorption(chain: &Chain, initial: &[Edge], is_met: &[f64], task: Task) -> Result<Value, Fault> {
    let classes = Classes::new(chain);
    let sojourn = chain::sojourn(chain, initial, &|state| classes.of[state] != NONE, task)?;
    let met = |edge: &Edge| chain.weight(edge) * is_met[edge.target as usize];
    let flow = |state: usize| {
        Sum::of(chain.edges(state).iter().map(|edge| met(edge) * sojourn.exposure(state, chain.kind(edge))))
    };
    Ok(total(initial.iter().map(met).chain((0..chain.len()).map(flow)), sojourn.error).0)
}
