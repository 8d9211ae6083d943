//! The status of each reward, and the warning that says what to do about it.

use super::assess::{Assessment, Standing};
use super::outcomes::describe;
use super::round::Halt;
use super::transient::REACH_PATIENCE;
use super::{Flaw, Options};
use crate::runtime::net::{Axis, Fault, Net, Reward};
use crate::runtime::output::{Estimate, Outcome, Results, RewardResult, Status, grouped, significant};
use crate::runtime::state;

pub fn pronounce(
    net: &Net,
    options: &Options,
    assessments: Vec<Assessment>,
    stop: Option<&Halt>,
    results: &mut Results,
) -> Result<(), Fault> {
    results.warn_if_no_rewards(net);
    for (reward, mut assessment) in net.rewards.reported.iter().zip(assessments) {
        // What is imprecise anyway has a better reason to give.
        let is_precise = assessment.points.iter().all(|point| point.standing == Standing::Precise);
        assessment.flaw.take_if(|flaw| *flaw == Flaw::Unaudited && (!is_precise || options.replications.is_some()));
        let complaint = match assessment.flaw {
            Some(flaw) => Some(flawed(flaw, net, options, stop)),
            None => match complaint(&assessment, options, stop) {
                Ok(complaint) => complaint,
                Err(fault) => {
                    results.push_failed(net, reward, fault)?;
                    continue;
                }
            },
        };
        for point in &mut assessment.points {
            match assessment.flaw {
                Some(Flaw::Unstable | Flaw::Unreached { .. } | Flaw::FailedOnPaths { .. }) => {
                    point.estimate = Estimate::default()
                }
                // The interval allows for chance, but not for the drift.
                Some(Flaw::Drifting { .. } | Flaw::Early(_) | Flaw::Wild) => {
                    (point.estimate.low, point.estimate.high) = (None, None)
                }
                Some(Flaw::Overlooked { .. } | Flaw::Unexplored) => point.estimate.high = None,
                _ => {}
            }
        }
        let status = complaint.as_ref().map_or(Status::Ok, |(status, _)| *status);
        results.warnings.extend(complaint.map(|(_, text)| format!("`{}` {text}", reward.name)));
        results.fell_short |= status != Status::Ok && (options.replications.is_none() || stop.is_some());
        let (name, doc) = (reward.name.clone(), reward.doc.clone());
        results.rewards.push(RewardResult { name, doc, status, outcome: outcome(reward, &assessment), method: None });
    }
    Ok(())
}

fn outcome(reward: &Reward, assessment: &Assessment) -> Outcome {
    let estimates = assessment.points.iter().map(|point| point.estimate);
    match &reward.axis {
        Axis::Scalar => Outcome::Scalar(assessment.last_estimate()),
        Axis::Times(times) => Outcome::Curve(times.iter().copied().zip(estimates).collect()),
        Axis::Edges(edges) => Outcome::Histogram(edges.windows(2).map(|bin| [bin[0], bin[1]]).zip(estimates).collect()),
    }
}

fn flawed(flaw: Flaw, net: &Net, options: &Options, stop: Option<&Halt>) -> (Status, String) {
    let remedy = match stop {
        Some(Halt::OutOfTime) => "raise `--max-time`",
        Some(_) => "let the run go on for longer",
        None if options.horizon.is_some() => "raise `--horizon`, or leave it out",
        None => "set `--horizon` and `--warmup` yourself",
    };
    let finite = "ask for a finite time with `at:` or `to:`";
    match flaw {
        Flaw::Unstable => (
            Status::Unstable,
            format!(
                "keeps growing, so it seems to have no long-run value; lower the load, give the queue a capacity, or {finite}"
            ),
        ),
        Flaw::Drifting { growing: true } => {
            (Status::Imprecise, format!("was still growing at the end, and may have no long-run value; {remedy}"))
        }
        Flaw::Drifting { growing: false } => {
            (Status::Imprecise, format!("had not settled by the end, so it has no interval; {remedy}"))
        }
        Flaw::Unreached { ever, dead } => {
            let (status, which) = match ever {
                true if dead || options.horizon.is_none() => (Status::Unstable, "some replications"),
                true => (Status::Imprecise, "some replications"),
                false => (Status::Unobserved, "any replication"),
            };
            let cause = match options.horizon {
                _ if dead => "before the net stopped, so its mean is infinite",
                Some(_) => "before `--horizon`",
                None => "for as long as one can be followed",
            };
            let remedy = "check the condition, or ask for `reach(..., by:)`, with `--rare` if it is unlikely";
            (status, format!("has no value: its condition did not come true in {which} {cause}; {remedy}"))
        }
        Flaw::Overlooked { transition } => (
            Status::Imprecise,
            format!(
                "may be far too low: `{}` is too slow to have fired often, and splitting does not make it likelier; if it \
 can lead to the event, use `sdes solve`, and if not, leave it out of the model",
                net.transition_name(transition)
            ),
        ),
        Flaw::Unlikely(outcome @ state::Outcome::Tail(_)) => (
            Status::Imprecise,
            format!(
                "depends on {}, which is so heavy that the variance is infinite or beyond any run; `truncate` it at a \
                 realistic limit, or use `sdes solve`",
                describe(net, outcome)
            ),
        ),
        Flaw::Unlikely(outcome) => (
            Status::Imprecise,
            format!(
                "depends on {}, which is too unlikely for this run to have seen it often enough; use {}`sdes solve`",
                describe(net, outcome),
                if options.rare {
                    ""
                } else if options.replications.is_some() {
                    "more replications, `--rare` or "
                } else {
                    "`--rare` or "
                }
            ),
        ),
        Flaw::Unexplored => (
Status::Imprecise,
"may be too low: the ways to its event are too many for the pilot to have tried them all; use `sdes solve`, \
             or leave out the parts of the model that it does not depend on".into(),
),
Flaw::Early(change) => (Status::Imprecise, change.warning(net, options)),
        Flaw::Wild => (
            Status::Imprecise,
            "varies as if its variance were infinite, so no interval holds; bound what it measures, or ask for a \
             quantile or a probability"
                .into(),
        ),
        Flaw::Blurred(delay) => (
            Status::Imprecise,
            format!(
                "comes from replications so long that `now` cannot resolve a delay of {}; give a shorter `--horizon` \
                 and more replications, or do without `now`",
                significant(delay, 2)
            ),
        ),
        Flaw::Unaudited => {
            (Status::Imprecise, format!("has not been checked for slow changes and unlikely outcomes; {remedy}"))
        }
        Flaw::Undecided { share } => {
    let (limit, remedy) = match options.horizon {
        Some(_) => ("at `--horizon`".into(), "raise that"),
        None => (format!("after {} firings", grouped(REACH_PATIENCE)), "follow them for longer with `--horizon`"),
    };
    let share = significant(100.0 * share, 2);
    (Status::Imprecise, format!("was still undecided on {share}% of the paths {limit}, and its interval allows for either outcome; add `by:` or `while:`, {remedy}, or use `sdes solve`"))
}
Flaw::FailedOnPaths { share } => (Status::Failed, format!("cannot be computed: on {}% of the paths its arithmetic fails, as in a division by zero; give those a value with `if`", significant(100.0 * share, 2))),
Flaw::Untested => (
            Status::Unobserved,
            "never changed, but a transition that hardly ever fires may change it; use `sdes solve`, or `--rare` on \
             the opposite condition"
                .into(),
        ),
    }
}

fn complaint(
    assessment: &Assessment,
    options: &Options,
    stop: Option<&Halt>,
) -> Result<Option<(Status, String)>, Fault> {
    let standings = || assessment.points.iter().map(|point| &point.standing);
    let fixed = options.replications.is_some();
    let width = assessment.relative_width().map(|width| format!("±{}%", significant(100.0 * width, 2)));
    let no_interval = assessment.points.iter().any(|point| point.estimate.half_width().is_none());
    if standings().all(|standing| *standing == Standing::Precise) && !(fixed && stop.is_some()) {
        return Ok(None);
    }
    let stayed_at_zero = standings().any(|standing| *standing == Standing::Unobserved)
        && assessment.points.iter().all(|point| point.estimate.value.is_none_or(|value| value == 0.0));
    if stayed_at_zero && (stop.is_none() || assessment.last_estimate().value.is_some()) {
        let what = match assessment.last_estimate() {
            Estimate { value: None, .. } => {
                "has no value, because what it averages or divides by never happened".into()
            }
            estimate if estimate.high > Some(0.0) => {
                let [_, _, high] = estimate.texts();
                format!("stayed at zero, which shows only that it is below {}", high.unwrap_or_default())
            }
            _ => "stayed at zero".into(),
        };
        let remedy = if options.rare { "check that it can happen" } else { "if the event is rare, run with `--rare`" };
        return Ok(Some((Status::Unobserved, format!("{what}; {remedy}"))));
    }
    if let Some(stop) = stop {
        let (cause, remedy) = match stop {
            Halt::OutOfTime => ("the time ran out", "raise `--max-time`"),
            _ => ("the run was interrupted", "let it run for longer"),
        };
        let state = width.filter(|_| !fixed).map_or("was unfinished".into(), |width| format!("had reached {width}"));
        let near_zero = assessment.relative_width().is_some_and(|width| width > 0.25);
        let other = match () {
            () if fixed => "ask for less effort",
            () if near_zero && !options.rare => {
                "use `--abs-precision` if it is near zero, or `--rare` if its event is rare"
            }
            () => "loosen `--precision` or `--abs-precision`",
        };
        return Ok(Some((Status::Imprecise, format!("{state} when {cause}; {remedy}, or {other}"))));
    }
    if let Some(Standing::Failed(fault)) = standings().find(|standing| matches!(standing, Standing::Failed(_))) {
        return Err(fault.clone());
    }
    let wide = standings().any(|standing| *standing == Standing::Wide);
    let text = match width {
        _ if no_interval && wide => "rests on too few events to have an interval; simulate for longer".into(),
        _ if no_interval => {
            let text = "has points without a value, because what they divide by never happened; leave those out";
            return Ok(Some((Status::Unobserved, text.into())));
        }
        _ if fixed => return Ok(None),
        Some(width) if wide => format!("cannot get below {width} with replications this short; raise `--horizon`"),
        _ if standings().any(|standing| *standing == Standing::Tied) => {
            "is a quantile at the very step between two values, and either may be right; ask for a slightly \
             different level"
                .into()
        }
        _ => "has values too near zero to be precise; use `--abs-precision`".into(),
    };
    Ok(Some((Status::Imprecise, text)))
}
