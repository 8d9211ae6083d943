//! Chooses between splitting, forcing and plain simulation for a measure.

use super::advice::Advice;
use super::derive::derive;
use super::forcing::{PlainPaths, build, survey};
use super::importance::{Distance, Guide, Importance};
use super::pilot::{climb, unsplit};
use super::pilot_run::pilot_run;
use super::{Plan, Scheme, Target};
use crate::runtime::estimate::round::Halt;
use crate::runtime::estimate::runner::Runner;
use crate::runtime::net::{MeasureId, MeasureKind};

pub fn advise(measure: MeasureId, runner: &mut Runner) -> Result<Advice, Halt> {
    let (net, declared) = (runner.net, &runner.net.rewards.measures[measure]);
    let Some((target, horizon)) = Target::of(&declared.kind) else { return Ok(Advice::Uncovered) };
    let blind = || Guide { distance: Distance::All(Vec::new()), initial: 0.0, feeds: Vec::new() };
    let derived = || Importance::Derived(derive(net, runner.code, measure, target).unwrap_or_else(blind));
    let mut importance = declared.importance.map_or_else(derived, Importance::Given);
    let pilot_run = pilot_run(&mut importance, horizon, runner)?;
    if pilot_run.length == 0.0 {
        return Ok(Advice::Plain);
    }
    let mut scheme = unsplit(importance, &pilot_run, matches!(target, Target::FirstVisit(_)));
    if let (Target::State(condition), Some(_)) = (target, declared.importance) {
        scheme.lasting = declared.probability.then_some(condition);
    }
    let survey = survey(pilot_run.length, runner)?;
    scheme.plan = Plan::of(net, &declared.kind);
    match declared.kind {
        MeasureKind::IntegralUntil { gauge, condition } => {
            let start = survey.as_ref().and_then(|survey| survey.start.clone());
            let Some(start) = start.filter(|_| runner.options.horizon.is_none()) else { return Ok(Advice::Acyclic) };
            scheme.plan = Some(Plan::cycle(net, gauge, condition, start));
            let advice = by_table(&scheme, target, survey.as_ref(), runner)?;
            Ok(if let Advice::Stuck = advice { Advice::Acyclic } else { advice })
        }
        MeasureKind::At { .. } | MeasureKind::Reach { .. } => by_either(scheme, target, survey.as_ref(), runner),
        _ if horizon.is_some() => by_table(&scheme, target, survey.as_ref(), runner),
        _ => by_either(scheme, target, survey.as_ref(), runner),
    }
}

/// Levels alone are quicker, but cannot make an unlikely outcome likelier, and know neither ages nor the time left.
fn by_either(scheme: Scheme, target: Target, survey: Option<&PlainPaths>, runner: &mut Runner) -> Result<Advice, Halt> {
    let misleads = survey.is_some_and(|survey| survey.has_unlikely_choices || survey.has_long_delays);
    let mut levels = Advice::Stuck;
    if !misleads && survey.is_some_and(|survey| !survey.has_slow_transitions) {
        levels = by_levels(scheme.clone(), target, false, runner)?;
    }
    match &levels {
        Advice::Stuck => {}
        // The climb takes much of the time that there is.
        Advice::Split(found) if matches!(target, Target::FirstVisit(_)) && found.lead_time > found.length => {}
        _ => return Ok(levels),
    }
    let table = by_table(&scheme, target, survey, runner)?;
    if misleads || matches!(&table, Advice::Split(found) if !found.is_unexplored()) {
        return Ok(table);
    }
    if !matches!(table, Advice::Plain) && matches!(levels, Advice::Stuck) {
        levels = by_levels(scheme, target, true, runner)?;
    }
    Ok(if let Advice::Stuck = levels { table } else { levels })
}

fn by_levels(scheme: Scheme, target: Target, is_patient: bool, runner: &mut Runner) -> Result<Advice, Halt> {
    let mut advice = climb(scheme, target, is_patient, runner)?;
    if let Advice::Split(scheme) = &mut advice
        && let Some(plan) = &mut scheme.plan
    {
        let share = plan.split_late(scheme.lead_time);
        scheme.concentrate(share);
    }
    Ok(advice)
}

fn by_table(scheme: &Scheme, target: Target, survey: Option<&PlainPaths>, runner: &mut Runner) -> Result<Advice, Halt> {
    survey.map_or(Ok(Advice::Stuck), |survey| build(scheme.clone(), target, survey, runner))
}
