//! Says why a method does not apply.

use super::measures::{Horizon, measures_of};
use super::space::{Clock, Delays, Space};
use super::{Method, Options, Storage};
use crate::runtime::fault::Fault;
use crate::runtime::net::{MeasureId, MeasureKind, Net, Statistic};

/// What keeps the Markov or the regenerative method from a state space.
pub fn obstacle(net: &Net, space: &Space, delays: Delays) -> Option<Fault> {
    let name = |transition: u32| net.transition_name(transition as usize);
    let site = |transition: u32| net.tables.timing(&net.tables.rules[transition as usize]).site;
    let advice = "Leave out `--method`, or simulate with `sdes run`";
    if let (Some(transition), Delays::Exponential) = (space.general, delays) {
        let message = format!(
            "the Markov method does not apply, because the delay of `{}` is not exponential. {advice}",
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
    Some(Fault::new(site(culprit), format!("the regenerative method does not apply, because {cause}. {advice}")))
}

/// The error for what cannot be done because this transition's delay reads `now`.
pub fn dated(net: &Net, transition: u32, consequence: &str) -> Fault {
    let message = format!(
        "the delay of `{}` reads `now`, so {consequence}. Proxels solve rewards up to a time or a condition, and \
        `sdes run` can simulate the model",
        net.transition_name(transition as usize)
    );
    Fault::new(net.tables.timing(&net.tables.rules[transition as usize]).site, message)
}

/// Only proxels take fluid, and not in the long run.
pub fn check_fluid(net: &Net, options: &Options) -> Result<(), Fault> {
    if !matches!(options.method, Method::Auto | Method::Proxel) || options.storage == Storage::Kronecker {
        return net.refuse_fluid("which only `--method proxel` takes; `sdes run` can simulate the model");
    }
    let measures = &net.rewards.measures;
    if measures.is_empty() || measures.iter().any(|measure| Horizon::of(&measure.kind) == Horizon::LongRun) {
        return net.refuse_fluid(
            "so no method gives long-run rewards. Choose rewards up to a time or a condition with `--reward`, or \
            simulate with `sdes run`",
        );
    }
    Ok(())
}

/// The error for a measure that cannot be computed. The reason follows the name of its reward.
pub fn misfit(net: &Net, measure: MeasureId, reason: &str) -> Fault {
    let reward = net.rewards.reported.iter().find(|reward| measures_of(&reward.formula).contains(&measure));
    let name = reward.map_or("", |reward| &reward.name);
    let message =
        format!("reward `{name}` {reason}. Choose other rewards with `--reward`, or simulate with `sdes run`");
    let mut fault = Fault::new(reward.map(|reward| net.item(reward.origin).site), message);
    fault.0.measure = Some(measure);
    fault
}

pub fn late_reach(net: &Net, measure: MeasureId) -> Fault {
    misfit(net, measure, "is a `reach` with `from:`, which takes exponential delays and a finite state space")
}

/// The error for the first measure that depends on whole paths, if there is one.
pub fn simulation_only(net: &Net) -> Option<Fault> {
    let mut outermost = net.rewards.measures.iter().enumerate().filter(|(_, measure)| measure.outer.is_none());
    outermost.find_map(|(id, measure)| match measure.kind {
        MeasureKind::Summary { statistic: Statistic::Peak, .. } => {
            Some(misfit(net, id, "is a `peak`, which no solver computes"))
        }
        MeasureKind::OverPaths { .. } => {
            Some(misfit(net, id, "has a measure inside another, which no solver computes"))
        }
        _ => None,
    })
}
