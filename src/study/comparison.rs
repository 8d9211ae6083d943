//! Evaluates designs on the same random numbers and at the same effort, and gives their differences from the first.

use super::effort::{Shortfall, at_effort, effort_of, envelope, is_given, pilot};
use super::{Design, Evaluator, Method};
use crate::runtime::estimate::{Options, Term, contrast};
use crate::runtime::output::{Effort, Estimate, Results, RewardResult, Status, significant};

const MAX_ROUNDS: usize = 6;
/// Of the time that is left, the share that a round may be expected to take.
const TIME_SHARE: f64 = 0.8;

type Outcome = Result<Results, String>;

pub struct Comparison<'a> {
    pub evaluator: &'a Evaluator<'a>,
    /// The baseline comes first.
    pub designs: &'a [Design],
    pub rewards: &'a [String],
    pub threads: usize,
}

impl Comparison<'_> {
    /// There are fewer outcomes than designs only if the study is stopped.
    pub fn run(&self) -> Vec<Outcome> {
        let mut outcomes = match &self.evaluator.method {
            Method::Simulate(asked) if is_given(asked) => self.round(&|_| pilot(asked, asked.max_time)),
            Method::Simulate(asked) => self.simulate(asked),
            solver => self.round(&|_| solver.clone()),
        };
        let baseline = outcomes.first().and_then(|outcome| outcome.clone().ok());
        for (position, outcome) in outcomes.iter_mut().enumerate() {
            if let Ok(results) = outcome {
                results.differences = differences(results, baseline.as_ref(), position == 0);
                results.paired = None;
            }
        }
        outcomes
    }

    fn round(&self, method: &(dyn Fn(usize) -> Method + Sync)) -> Vec<Outcome> {
        self.evaluator.evaluate_all(self.designs, self.rewards, self.threads, method)
    }

    fn simulate(&self, asked: &Options) -> Vec<Outcome> {
        let pilot_time = if asked.replications.is_some() { asked.max_time } else { asked.max_time / 3.0 };
        let pilots = self.round(&|_| pilot(asked, pilot_time));
        let (mut latest, mut spent, mut is_paired) = (pilots.clone(), vec![0.0; pilots.len()], false);
        for _ in 0..MAX_ROUNDS {
            spent
                .iter_mut()
                .zip(&latest)
                .for_each(|(spent, own)| *spent += own.as_ref().map_or(0.0, |own| own.seconds));
            let Some((effort, has_grown)) = next_effort(asked, &pilots, &latest, &spent) else { break };
            // Without long-run measures, `--replications` has made the pilots alike.
            is_paired |= asked.replications.is_some() && effort.long_run == 0;
            if is_paired && !has_grown || self.evaluator.stopped() {
                break;
            }
            let round = self.round(&|design| at_effort(asked, effort, (asked.max_time - spent[design]).max(0.1)));
            if round.len() < pilots.len() || round.iter().flatten().any(|results| results.fell_short) {
                break;
            }
            (latest, is_paired) = (round, true);
        }
        for pair in latest.iter_mut().zip(&pilots) {
            if let (Ok(results), Ok(pilot)) = pair {
                conclude(results, pilot, asked, pilot.seconds < pilot_time);
                if !is_paired {
                    results.paired = None;
                    results.fell_short = true;
                    results.warnings.push("no time was left for a paired run, so the differences are imprecise".into());
                }
            }
        }
        latest
    }
}

/// With whether any design needs more than it has had. Nothing if no design has results.
fn next_effort(asked: &Options, pilots: &[Outcome], latest: &[Outcome], spent: &[f64]) -> Option<(Effort, bool)> {
    let pairs = pilots.iter().zip(latest).zip(spent);
    let pairs: Vec<_> =
        pairs.filter_map(|((pilot, own), spent)| Some((pilot.as_ref().ok()?, own.as_ref().ok()?, spent))).collect();
    let affordable = pairs.iter().map(|(_, own, spent)| TIME_SHARE * (asked.max_time - *spent) / own.seconds);
    let affordable = affordable.reduce(f64::min)?;
    let wanted = |&(pilot, own, _): &(&Results, &Results, _)| {
        shortfall(own, pilot, asked).grow(effort_of(own), asked, affordable)
    };
    let wanted: Vec<Effort> = pairs.iter().map(wanted).collect();
    Some((envelope(&wanted), pairs.iter().zip(&wanted).any(|((_, own, _), wanted)| effort_of(own) != *wanted)))
}

/// A reward that the pilot has given up on is not waited for.
fn shortfall(results: &Results, pilot: &Results, asked: &Options) -> Shortfall {
    let mut shortfall = Shortfall::default();
    let rewards = results.rewards.iter().zip(&pilot.rewards).enumerate();
    for (id, (reward, _)) in rewards.filter(|(_, (_, pilot))| pilot.status == Status::Ok) {
        shortfall.drifting |= reward.outcome.estimates().iter().any(|own| own.half_width().is_none());
        widths(reward, asked)
            .into_iter()
            .enumerate()
            .for_each(|(point, width)| shortfall.note(width, results, id, point));
    }
    shortfall
}

/// Each half-width as a multiple of its target. The estimator has judged those of zeros.
fn widths(reward: &RewardResult, asked: &Options) -> Vec<f64> {
    let width = |own: &Estimate| Some(own.half_width()? / asked.target(own.value.filter(|&value| value != 0.0)?));
    reward.outcome.estimates().iter().map(|own| width(own).unwrap_or(0.0)).collect()
}

/// A fixed effort is `ok` once it is spent, so the precision and the pilot's doubts are applied here.
fn conclude(results: &mut Results, pilot: &Results, asked: &Options, heed_pilot: bool) {
    for (reward, piloted) in results.rewards.iter_mut().zip(&pilot.rewards).filter(|(own, _)| own.status == Status::Ok)
    {
        let (name, width) = (format!("`{}`", reward.name), widths(reward, asked).into_iter().fold(0.0, f64::max));
        if heed_pilot && piloted.status != Status::Ok {
            reward.status = Status::Imprecise;
            results.warnings.extend(pilot.warnings.iter().filter(|warning| warning.starts_with(&name)).cloned());
        } else if width > 1.0 && asked.replications.is_none() {
            reward.status = Status::Imprecise;
            results.warnings.push(format!(
                "{name} has an interval {} times as wide as was asked; raise `--max-time`, or loosen `--precision`",
                significant(width.max(1.01), 3)
            ));
        }
    }
    results.fell_short |= asked.replications.is_none() && results.rewards.iter().any(|own| own.status != Status::Ok);
}

/// A number that the baseline lacks, such as another time of a curve, has no difference.
fn differences(results: &Results, baseline: Option<&Results>, is_baseline: bool) -> Vec<Vec<Estimate>> {
    let of_reward = |(id, reward): (usize, &RewardResult)| {
        let partner = baseline.and_then(|baseline| {
            let other = same_place(id, &reward.name, baseline.rewards.len(), |id| &baseline.rewards[id].name)?;
            Some((baseline, other, baseline.rewards[other].labels()))
        });
        let of_point = |(point, (label, own)): (usize, (&String, Estimate))| {
            let (baseline, other, labels) = partner.as_ref()?;
            if is_baseline {
                return own.value.map(|_| Estimate::new(0.0, 0.0, 0.0));
            }
            let theirs = same_place(point, label, labels.len(), |point| &labels[point])?;
            let terms = [Term::new(1.0, results, id, point), Term::new(-1.0, baseline, *other, theirs)];
            Some(contrast(&terms, results.confidence.unwrap_or_default()))
        };
        let labels = reward.labels();
        labels.iter().zip(reward.outcome.estimates()).enumerate().map(of_point).map(Option::unwrap_or_default).collect()
    };
    results.rewards.iter().enumerate().map(of_reward).collect()
}

/// Where a name stands among so many others, which is usually at the `guess`.
pub fn same_place<'n>(guess: usize, name: &str, count: usize, name_at: impl Fn(usize) -> &'n String) -> Option<usize> {
    [guess].into_iter().chain(0..count).find(|&position| position < count && name_at(position) == name)
}
