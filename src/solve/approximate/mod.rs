//! Long-run rewards of nets that are too large to solve: cut along pages, solve each part in a reduced environment, and
//! iterate (Zimmermann, "Stochastic Discrete Event Systems", chapter 8; Silva and Campos, section 4.4).

mod closed;
mod conserved;
mod cut;
mod layer;
mod line;
mod measures;
mod part;
mod station;
mod windows;

use super::budget::{Budget, Progress};
use super::footprint::{Footprint, Footprints, origins};
use super::report::{Answer, Reporter};
use super::space::{Explorer, Shape};
use super::value::Value;
use super::{Method, Options, Subject, reading, refusal};
use crate::runtime::fault::Fault;
use crate::runtime::net::Net;
use crate::runtime::output::{Outcome, Results, Status, grouped, significant};
use cut::Piece;
use part::{Gains, Part, Solution, distance, stationary};
use std::collections::BTreeMap;

/// The probability that the last round may move.
const TOLERANCE: f64 = 1e-5;
const MAX_ROUNDS: usize = 2_000;
/// Of one part or window, and about what each of those takes.
const MAX_STATES: usize = 500_000;
const BYTES_PER_STATE: usize = 1_000;
/// So many parts and rounds are shown at each end of their lists.
const SHOWN: usize = 4;

/// What all parts are solved with.
struct Setting<'a> {
    subject: Subject<'a>,
    budget: &'a Budget<'a>,
    tolerance: f64,
    whole: Shape,
    footprints: BTreeMap<u32, Footprint>,
    /// The lowest constant rate in the net.
    pace: f64,
}

enum Obstacle {
    /// Why one method does not apply to one cut. It is empty if the net is plainly not meant for that method.
    Unfit(String),
    Fault(Fault),
}

pub fn solve<'a>(subject: Subject<'a>, options: &Options, budget: &'a Budget<'a>) -> Result<Results, Fault> {
    let (net, mut footprints) = (subject.net, Footprints::new(subject));
    if let Some(&transition) = reading::dated_transitions(subject)?.first() {
        return Err(refusal::dated(net, transition, "`--method approximate` does not apply"));
    }
    if net.blueprint.reads_dead {
        return Err(does_not_apply("the model uses `dead()`, which no part can tell by itself"));
    }
    if !net.rewards.invariants.is_empty() {
        let invariant = net.invariant(0).0;
        let mut fault = does_not_apply(&format!("it cannot check the invariant `{}`", invariant.text));
        fault.0.site = Some(invariant.site);
        return Err(fault);
    }
    measures::demand_long_run(net)?;
    let setting = Setting::new(subject, options, budget, &mut footprints)?;
    let (mut parts, mut notes, mut states, mut change) = (Vec::new(), Vec::new(), 0, 0.0f64);
    for solution in setting.solve()? {
        notes.extend(describe(&solution));
        (states, change) = (states + solution.states, change.max(solution.changes.last().copied().unwrap_or(1.0)));
        parts.extend(solution.parts);
    }
    let answer = |measure| {
        let value = measures::value(net, measure, &mut parts, &mut footprints)?;
        Ok(Answer { values: vec![Value::new(value, 0.0)], ..Answer::unknown(Method::Approximate) })
    };
    let answers = (0..net.rewards.measures.len()).map(answer).collect::<Result<Vec<_>, Fault>>()?;
    let mut results = Reporter::new(subject, options, budget).results(&answers, states)?;
    let is_settled = change <= setting.tolerance;
    for reward in &mut results.rewards {
        if reward.status == Status::Ok {
            reward.status = if is_settled { Status::Approximate } else { Status::Imprecise };
        }
        if let Outcome::Scalar(estimate) = &mut reward.outcome {
            (estimate.low, estimate.high) = (None, None);
        }
    }
    if !is_settled {
        let cause = if budget.is_spent() { budget.ending() } else { format!("{MAX_ROUNDS} rounds have passed") };
        results.warnings.push(format!("the approximation has not settled, and {cause}. Simulate with `sdes run`"));
        results.fell_short = true;
    }
    results.notes.extend(
        notes.into_iter().chain(["the error of an approximation is not known; `sdes run` can check it".into()]),
    );
    results.seconds = budget.seconds_used();
    Ok(results)
}

fn describe(solution: &Solution) -> [String; 2] {
    let list = |mut items: Vec<String>, noun: &str| {
        let count = format!("{} {noun}{}", items.len(), if items.len() == 1 { "" } else { "s" });
        if items.len() > 2 * SHOWN + 1 {
            items.splice(SHOWN..items.len() - SHOWN, ["...".to_string()]);
        }
        (count, items.join(", "))
    };
    let (parts, names) = list(solution.parts.iter().map(|part| part.name.clone()).collect(), "part");
    let (rounds, changes) = list(solution.changes.iter().map(|&change| significant(change, 1)).collect(), "round");
    [
        format!("{parts}, solved {}: {names}", solution.method),
        format!("{rounds}, which moved a probability of {changes}"),
    ]
}

fn does_not_apply(reason: &str) -> Fault {
    Fault::new(
        None,
        format!(
            "`--method approximate` does not apply, because {reason}. Leave out `--method`, or simulate with `sdes run`"
        ),
    )
}

impl<'a> Setting<'a> {
    fn new(
        subject: Subject<'a>,
        options: &Options,
        budget: &'a Budget<'a>,
        footprints: &mut Footprints,
    ) -> Result<Self, Fault> {
        let (net, whole): (&Net, _) = (subject.net, Shape::new(subject.net, &[]));
        let footprint = |transition| Some((transition, footprints.transition(transition)?.0));
        let footprints = whole.transitions().into_iter().map(footprint).collect::<Option<_>>();
        let footprints = footprints.ok_or_else(|| does_not_apply("the net is too large to be cut"))?;
        let pace =
            net.tables.timings.iter().filter_map(|timing| timing.rate).filter(|&rate| rate > 0.0).reduce(f64::min);
        let (tolerance, pace) = (options.tolerance.unwrap_or(TOLERANCE), pace.unwrap_or(1.0));
        Ok(Setting { subject, budget, tolerance, whole, footprints, pace })
    }

    /// Cuts along the outermost pages, and if that fails along those within them.
    fn solve(&self) -> Result<Vec<Solution<'a>>, Fault> {
        let (net, transitions) = (self.subject.net, Vec::from_iter(self.footprints.clone()));
        let (mut reason, mut tried) = (None, 0);
        for depth in 1..=transitions.iter().map(|own| cut::ancestry(net, own.0).len()).max().unwrap_or(0) {
            let pages = cut::pages(net, &transitions, depth);
            if pages.len() < 2 || std::mem::replace(&mut tried, pages.len()) == pages.len() {
                continue;
            }
            match cut::groups(&pages, |own| own.footprint.cells.clone())
                .iter()
                .map(|own| self.solve_connected(own))
                .collect()
            {
                Ok(solutions) => return Ok(solutions),
                Err(Obstacle::Unfit(own)) => _ = reason.get_or_insert(own),
                Err(Obstacle::Fault(fault)) => return Err(fault),
            }
        }
        Err(does_not_apply(
            reason.as_deref().unwrap_or("it cuts along pages, and the net has no two instances with transitions"),
        ))
    }

    fn solve_connected(&self, pages: &[Piece]) -> Result<Solution<'a>, Obstacle> {
        let not_closed = match closed::solve(self, pages) {
            Err(Obstacle::Unfit(reason)) => reason,
            solved => return solved,
        };
        windows::solve(self, pages).map_err(|obstacle| {
            let Obstacle::Unfit(mut reason) = obstacle else { return obstacle };
            if let Some((&cell, users)) =
                cut::users(pages).iter().max_by_key(|own| own.1.len()).filter(|own| own.1.len() > 3)
            {
                reason += &format!("; {} pages share `{}`", users.len(), self.cell_name(cell));
            }
            if !not_closed.is_empty() && !reason.starts_with(&not_closed) {
                reason += &format!("; and as for a closed net, {not_closed}");
            }
            Obstacle::Unfit(reason)
        })
    }

    fn cell_name(&self, cell: u32) -> String {
        origins(self.subject.net)[cell as usize].map(|origin| self.subject.net.name(origin)).unwrap_or_default()
    }

    /// With the initial marking loaded.
    fn explorer(&self, piece: &Piece) -> Result<Explorer<'a>, Fault> {
        let mut explorer = Explorer::new(self.subject, piece.shape(&self.whole), self.budget)?;
        explorer.load(explorer.steps[0].target)?;
        explorer.stepper.activities.clear();
        explorer.stepper.machine.context.marking.clone_from(&self.subject.net.initial.marking);
        Ok(explorer)
    }

    /// Of the state that is loaded.
    fn demand_exponential(&self, explorer: &Explorer) -> Result<(), Fault> {
        let (net, Some(clock)) = (self.subject.net, explorer.clocks().pop()) else { return Ok(()) };
        let mut fault = does_not_apply(&format!(
            "the delay of `{}` is not exponential",
            net.transition_name(clock.transition as usize)
        ));
        fault.0.site = Some(net.tables.timing(&net.tables.rules[clock.transition as usize]).site);
        Err(fault)
    }

    /// Of a part or a window, which has so many states so far.
    fn check_size(&self, states: usize, explorers: &[&Explorer], name: impl Fn() -> String) -> Result<(), Obstacle> {
        let (net, most) =
            (self.subject.net, MAX_STATES.min(self.budget.states).min(self.budget.bytes / BYTES_PER_STATE));
        if states > most {
            let bounds =
                explorers.iter().flat_map(|own| own.growth.bounds(net, &own.stepper.shape).into_iter().enumerate());
            let fullest = bounds
                .filter(|own| own.1 > net.initial.marking.count(net.places[own.0].place) as u64)
                .max_by_key(|own| own.1);
            let fullest =
                fullest.map(|(place, tokens)| format!(", with up to {tokens} tokens in `{}`", net.place_name(place)));
            let (most, fullest) = (grouped(most as u64), fullest.unwrap_or_default());
            return Err(Obstacle::unfit(format!("the part `{}` alone has more than {most} states{fullest}", name())));
        }
        if self.budget.is_overdue(Progress::Exploring { states }) { Err(self.budget.fault().into()) } else { Ok(()) }
    }

    /// Whether another round is due after these changes.
    fn goes_on(&self, changes: &[f64]) -> bool {
        changes.last().is_none_or(|&change| {
            change > self.tolerance
                && changes.len() < MAX_ROUNDS
                && self.budget.allows(Progress::Iterating { step: changes.len(), change })
        })
    }
}

impl Obstacle {
    fn unfit(reason: impl Into<String>) -> Self {
        Obstacle::Unfit(reason.into())
    }

    fn stops(name: &str) -> Self {
        Obstacle::unfit(format!("the part `{name}` can stop for good, or settle in several ways"))
    }

    fn endless() -> Self {
        Obstacle::unfit("its pages pass tokens to and fro without end, and no time passes")
    }
}

impl From<Fault> for Obstacle {
    fn from(fault: Fault) -> Self {
        Obstacle::Fault(fault)
    }
}
