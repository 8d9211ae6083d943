//! Picks a method for each measure, or says why none applies.

use super::budget::Budget;
use super::chain::Task;
use super::measures::{self, Horizon};
use super::report::{Answer, Reporter};
use super::space::{Clock, Delays, Shape, Space};
use super::{Method, Options, Subject, proxel};
use crate::runtime::fault::Fault;
use crate::runtime::net::{Formula, GaugeId, MeasureId, MeasureKind, Net};
use crate::runtime::output::Results;

/// The tolerance below which an iteration gains nothing.
const FINEST: f64 = 1e-14;

pub fn solve(subject: Subject, groups: &[Vec<u32>], options: &Options, budget: &Budget) -> Result<Results, Fault> {
    let net = subject.net;
    let horizons: Vec<Horizon> = net.rewards.measures.iter().map(|measure| Horizon::of(&measure.kind)).collect();
    let first = |horizon: Horizon| horizons.iter().position(|&own| own == horizon);
    let (long_run, passage, finite) = (first(Horizon::LongRun), first(Horizon::Passage), first(Horizon::Finite));
    let delays = match (options.method, long_run, finite) {
        (Method::Proxel, Some(measure), _) => {
            return Err(misfit(net, measure, "is a long-run measure, which proxels cannot compute", "proxel"));
        }
        (Method::Regenerative, _, Some(measure)) => {
            return Err(misfit(
                net,
                measure,
                "depends on a time, which the regenerative method cannot handle",
                "regenerative",
            ));
        }
        (Method::Proxel, ..) => None,
        (Method::Markov, ..) => Some(Delays::Exponential),
        (Method::Auto, None, Some(_)) if passage.is_none() => Some(Delays::Exponential),
        _ => Some(Delays::OneClock),
    };
    let has_fallback = options.method == Method::Auto && long_run.is_none() && !horizons.is_empty();
    let (goals, impatient) = (passage.and_then(|_| goals_of(net)), has_fallback && passage.is_none());
    let explore = |delays| {
        let whole = Space::explore(subject, Shape::new(net, groups), delays, impatient || goals.is_some(), budget);
        match (whole, &goals) {
            // What lies before the conditions may be finite where the whole is not.
            (Err(fault), Some(goals)) if fault.0.limit && !budget.is_spent() => {
                Space::explore_until(subject, Shape::new(net, groups), delays, goals, false, budget)
            }
            (whole, _) => whole,
        }
    };
    let mut space = match delays.map(explore).transpose() {
        Err(fault) if fault.0.limit && has_fallback && !budget.is_spent() => None,
        explored => explored?,
    };
    if let Some(obstacle) = space.as_ref().and_then(|space| obstacle(net, space, delays, long_run)) {
        if !has_fallback {
            return Err(obstacle);
        }
        space = None;
    }
    // Proxels need no finite mean.
    let has_no_mean = |space: &Space| {
        space.explorer.stepper.laws.all.iter().any(|law| law.rate.is_none() && law.mean() == f64::INFINITY)
    };
    if has_fallback && space.as_ref().is_some_and(has_no_mean) {
        space = None;
    }

    let exact_method = match &space {
        Some(space) if space.general.is_none() && options.method != Method::Regenerative => Method::Markov,
        Some(_) => Method::Regenerative,
        None => Method::Proxel,
    };
    let is_exact = |&measure: &MeasureId| match exact_method {
        Method::Regenerative => horizons[measure] != Horizon::Finite,
        method => method == Method::Markov,
    };
    let (exact, rest): (Vec<_>, Vec<_>) = (0..horizons.len()).partition(is_exact);
    let mut answers = vec![Answer::unknown(Method::Proxel); horizons.len()];
    exact.iter().for_each(|&measure| answers[measure].method = exact_method);
    let mut reporter = Reporter::new(subject, options, budget);
    let mut states = 0;
    if let Some(mut space) = space {
        states = space.chain.len();
        let mut tolerance = options.tolerance_of(exact_method) / 2.0;
        measures::answer(&mut space, &exact, Task { laws: &[], tolerance, budget }, &mut answers)?;
        // A difference of measures needs them more precisely than it is wanted itself.
        let shortfall = reporter.shortfall(&answers, exact_method);
        let achieved = exact.iter().flat_map(|&measure| &answers[measure].values);
        let achieved = achieved.map(|value| value.error / value.value.abs()).fold(0.0, f64::max);
        if shortfall > 1.0
            && achieved > 100.0 * FINEST
            && !budget.is_spent()
            && answers.iter().all(|answer| !answer.is_stuck)
        {
            tolerance = (tolerance.min(achieved) / shortfall / 4.0).max(FINEST);
            let mut finer = answers.clone();
            if measures::answer(&mut space, &exact, Task { laws: &[], tolerance, budget }, &mut finer).is_ok()
                && reporter.shortfall(&finer, exact_method) < shortfall
            {
                answers = finer;
            }
        }
    }
    if !rest.is_empty() {
        let mut is_precise = |answers: &[Answer]| reporter.shortfall(answers, Method::Proxel) <= 1.0;
        let met =
            proxel::answer(subject, Shape::new(net, groups), &rest, options, budget, &mut answers, &mut is_precise)?;
        states = states.max(met);
    }
    reporter.results(&answers, exact_method, states)
}

/// The conditions at which the measures end, if all of them have one.
fn goals_of(net: &Net) -> Option<Vec<GaugeId>> {
    let kinds = net.rewards.measures.iter().map(|measure| &measure.kind);
    kinds
        .map(|kind| match *kind {
            MeasureKind::IntegralUntil { condition, .. } | MeasureKind::Reach { condition, .. } => Some(condition),
            _ => None,
        })
        .collect()
}

/// What keeps the Markov or the regenerative method from a state space.
fn obstacle(net: &Net, space: &Space, delays: Option<Delays>, long_run: Option<MeasureId>) -> Option<Fault> {
    let name = |transition: u32| net.transition_name(transition as usize);
    let site = |transition: u32| net.tables.timing(&net.tables.rules[transition as usize]).site;
    if let (Some(transition), Some(Delays::Exponential)) = (space.general, delays) {
        let message = format!(
            "the Markov method does not apply, because the delay of `{}` is not exponential. Leave out `--method`, or \
            simulate with `sdes run`",
            name(transition)
        );
        return Some(Fault::new(site(transition), message));
    }
    let (cause, culprit) = match space.entangled.as_deref()? {
        clocks if let Some(Clock { transition, .. }) = clocks.iter().find(|clock| clock.is_suspended) => (
            format!(
                "`{}` has `memory age` and a delay that is not exponential, and can be interrupted",
                name(*transition)
            ),
            *transition,
        ),
        [first, second, ..] if first.transition == second.transition => (
            format!("`{}` can run several activities at once whose delays are not exponential", name(first.transition)),
            first.transition,
        ),
        clocks => {
            let [first, second] = [0, 1].map(|clock| name(clocks[clock].transition));
            (
                format!("`{first}` and `{second}` can run at the same time, and neither delay is exponential"),
                clocks[1].transition,
            )
        }
    };
    let subject = match long_run {
        Some(measure) => format!("no numerical method gives the long-run reward `{}`", reward_name(net, measure)),
        None => "the regenerative method does not apply".to_string(),
    };
    let message =
        format!("{subject}, because {cause}. `sdes run` can simulate it, and proxels can solve rewards up to a time");
    Some(Fault::new(site(culprit), message))
}

fn misfit(net: &Net, measure: MeasureId, reason: &str, method: &str) -> Fault {
    let name = reward_name(net, measure);
    let message = format!(
        "reward `{name}` {reason}. Leave out `--method {method}`, choose other rewards with `--reward`, or simulate \
        with `sdes run`"
    );
    let declared = net.blueprint.pages[0].items.iter().filter(|item| item.name == name);
    Fault::new(declared.map(|item| item.site).next(), message)
}

fn reward_name(net: &Net, measure: MeasureId) -> &str {
    let mut rewards = net.rewards.reported.iter();
    rewards.find(|reward| measures_of(&reward.formula).contains(&measure)).map_or("", |reward| &reward.name)
}

pub fn measures_of(formula: &Formula) -> Vec<MeasureId> {
    match formula {
        Formula::Measure(measure) => vec![*measure],
        Formula::Sum(parts) | Formula::Min(parts) | Formula::Max(parts) | Formula::Apply(_, parts) => {
            parts.iter().flat_map(measures_of).collect()
        }
    }
}
