//! Estimates rewards by simulation: decides how much to simulate, and says how far the results can be trusted.
//!
//! Measures are divided among studies, each of which runs its own independent replications in rounds. After every
//! round the rewards are assessed, and each study is told how much more they need of it.

mod assess;
mod audit;
mod contrast;
mod long_run;
mod marks;
mod options;
mod outcomes;
mod portion;
mod rare;
mod replications;
mod reporter;
mod round;
mod runner;
mod sample;
mod shard;
mod sketch;
mod solved;
mod spread;
mod streams;
mod tally;
mod tap;
mod transient;
mod verdict;
mod worker;

pub use contrast::{Term, contrast};
pub use options::{Control, Options, Progress};
pub use portion::{Kept, Portion};
pub use replications::Replications;
pub use runner::STACK_BYTES;
pub use shard::Shard;
pub use solved::Solved;
pub use streams::stream;

use super::engine::Engine;
use super::net::{Fault, MeasureId, MeasureKind, Net, Period};
use super::output::{Checkpoint, Effort, Failures, Paired, Results, Runs, Splitting};
use super::state::Outcome;
use assess::Assessment;
use long_run::{LongRun, SlowChange};
use rare::Advice;
use round::Halt;
use runner::Runner;
use sample::{Calculator, Need, Sample, first_reward};
use std::time::Instant;
use transient::Transient;

/// Why a simulation has no results.
#[derive(Clone, Debug)]
pub enum Failure {
    /// The options are wrong, or do not suit the model.
    Usage(String),
    Fault(Fault),
}

impl Failure {
    pub fn describe(&self, net: &Net) -> String {
        match self {
            Failure::Usage(message) => message.clone(),
            Failure::Fault(fault) => net.describe(fault),
        }
    }
}

/// A simulation's results, and what is needed to run its first replication again.
#[derive(Debug)]
pub struct Simulation {
    pub results: Result<Results, Failure>,
    pub first: FirstReplication,
    pub portion: Portion,
    /// Empty unless the options ask for them.
    pub replications: Replications,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct FirstReplication {
    /// The purpose of its [`stream`], whose index is zero.
    pub purpose: u64,
    /// When it ended, if it did.
    pub end: Option<f64>,
}

/// A set of independent replications that serves some of the measures.
trait Study {
    /// Runs one more round, if one is needed and would help. Tells whether it did.
    fn extend(&mut self, need: Need, runner: &mut Runner, calculator: &mut Calculator) -> Result<bool, Halt>;
    fn sample(&self) -> &Sample;
    /// What this study has found that more replications will not cure. `stopped` means that none will follow.
    fn flaw(&self, reward: usize, stopped: bool) -> Option<Flaw>;
    /// What the study knows about a reward's variance beyond the sample.
    fn habit(&self, _reward: usize, _point: usize) -> Habit {
        Habit::default()
    }
    fn splitting(&self) -> Option<Splitting>;
    fn first(&self) -> FirstReplication;
    fn effort(&self) -> Effort;
    /// Runs the replications again, and gives what each says by itself.
    fn replay(&self, runner: &mut Runner, take: &mut dyn FnMut(&Sample)) -> Result<(), Halt>;
    /// Adds the study's effort and warnings.
    fn report(&self, net: &Net, results: &mut Results);
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Flaw {
    Unstable,
    /// It was still changing at the end of the replications.
    Drifting {
        growing: bool,
    },
    /// The condition of a first passage did not come true in some replication, and perhaps did in others.
    Unreached {
        ever: bool,
        dead: bool,
    },
    /// This share of the paths was given up before a `reach` was decided.
    Undecided {
        share: f64,
    },
    /// The arithmetic inside a measure over the paths fails on this share of them.
    FailedOnPaths {
        share: f64,
    },
    /// It kept one value, but a transition that is too slow to simulate might change that.
    Untested,
    /// A transition that splitting does not favour fired too seldom to show what it adds.
    Overlooked {
        transition: usize,
    },
    /// The pilot of a rare event did not get to all the states that might matter.
    Unexplored,
    /// An outcome that matters is too unlikely for the run to see it often enough.
    Unlikely(Outcome),
    /// The replications end before a change that is on its way.
    Early(SlowChange),
    /// The groups differ as if the variance were infinite.
    Wild,
    /// The clock of a long replication cannot resolve this delay.
    Blurred(f64),
    /// The run was stopped before it had looked for what it might have missed.
    Unaudited,
}

#[derive(Clone, Copy, Debug, Default)]
struct Habit {
    /// Each replication keeps a level of its own, as with several closed classes, so that only more of them help.
    persistent: bool,
    /// The error that the window's edges were seen to cause.
    wobble: f64,
}

/// Simulates until every reward is precise, or with the effort that the options fix.
pub fn simulate(
    net: &Net,
    code: &dyn Engine,
    options: &Options,
    observer: &mut dyn FnMut(&Progress) -> Control,
) -> Simulation {
    simulate_portion(net, code, options, Portion::Whole, observer)
}

pub fn simulate_portion(
    net: &Net,
    code: &dyn Engine,
    options: &Options,
    portion: Portion,
    observer: &mut dyn FnMut(&Progress) -> Control,
) -> Simulation {
    if !matches!(portion, Portion::Whole) {
        return simulate_all(net, code, options, portion, observer);
    }
    let (mut failures, started) = (Failures::new(net), Instant::now());
    let mut simulation = simulate_all(net, code, options, portion, observer);
    while let Err(Failure::Fault(fault)) = &simulation.results
        && failures.leave_out(fault.clone(), code).is_ok()
    {
        let max_time = (options.max_time - started.elapsed().as_secs_f64()).max(options.max_time / 10.0);
        simulation =
            simulate_all(failures.net(), code, &Options { max_time, ..options.clone() }, Portion::Whole, observer);
    }
    for (position, reward, _) in failures.failed() {
        let first: usize = net.rewards.reported[..position].iter().map(assess::point_count).sum();
        let missing = vec![f64::NAN; assess::point_count(reward)];
        simulation.replications.iter_mut().for_each(|row| drop(row.splice(first..first, missing.clone())));
    }
    Simulation { results: simulation.results.map(|results| failures.restored(results)), ..simulation }
}

fn simulate_all(
    net: &Net,
    code: &dyn Engine,
    options: &Options,
    portion: Portion,
    observer: &mut dyn FnMut(&Progress) -> Control,
) -> Simulation {
    let (mut studies, mut runner) = (Vec::new(), Runner::new(net, code, options, observer));
    runner.portion = portion;
    let mut replications = Vec::new();
    let results = check(net, options, &runner.portion).map_err(Failure::Usage).and_then(|()| {
        let mut warnings = Vec::new();
        studies = plan(&mut runner, &mut warnings)?;
        let mut results = conduct(&mut studies, &mut runner, &mut Calculator::new(net, code))?;
        results.warnings.extend(warnings);
        if options.per_replication {
            replications = replications::replay(&mut runner, &studies, &mut results).map_err(Failure::Fault)?;
        }
        Ok(results)
    });
    Simulation {
        results,
        first: studies.first().map(|study| study.first()).unwrap_or_default(),
        portion: runner.portion,
        replications,
    }
}

fn check(net: &Net, options: &Options, portion: &Portion) -> Result<(), String> {
    options.check()?;
    let unbounded = options.horizon.is_none() && net.rewards.measures.iter().any(|measure| is_long_run(&measure.kind));
    if !matches!(portion, Portion::Whole) && (unbounded || options.replications.is_none()) {
        return Err(
            "`--shard` divides a fixed effort: give `--replications`, and `--horizon` for long-run measures".into()
        );
    }
    if options.replications == Some(1) && !net.rewards.measures.iter().all(|measure| is_long_run(&measure.kind)) {
        return Err("`--replications 1` gives no interval for a transient measure: ask for more replications, \
                    or choose the long-run rewards with `--reward`"
            .into());
    }
    Ok(())
}

/// Each measure that is split has a study to itself. The others share one for the long run and one for the rest.
fn plan<'a>(runner: &mut Runner<'a>, warnings: &mut Vec<String>) -> Result<Vec<Box<dyn Study + 'a>>, Failure> {
    let (net, options) = (runner.net, runner.options);
    let mut studies: Vec<Box<dyn Study>> = Vec::new();
    let (mut long_run, mut transient): (Vec<MeasureId>, Vec<MeasureId>) = Default::default();
    for (id, measure) in net.rewards.measures.iter().enumerate() {
        let advice = match (options.rare && measure.outer.is_none()).then(|| rare::advise(id, runner)) {
            Some(Ok(advice)) => advice,
            Some(Err(Halt::Fault(fault))) => return Err(Failure::Fault(fault)),
            // The runner stays stopped, and so the studies report that they have nothing.
            Some(Err(Halt::OutOfTime | Halt::Stopped)) | None => Advice::Plain,
        };
        let warning =
            advice.warning(measure.importance.is_some()).map(|text| format!("`{}` {text}", first_reward(net, id)));
        warnings.extend(warning.filter(|warning| !warnings.contains(warning)));
        match (advice, is_long_run(&measure.kind)) {
            (Advice::Split(scheme), true) => studies.push(Box::new(LongRun::new(net, options, &[id], Some(*scheme)))),
            (Advice::Split(scheme), false) => {
                studies.push(Box::new(Transient::new(net, options, &[id], Some(*scheme))))
            }
            (_, true) => long_run.push(id),
            (_, false) => transient.push(id),
        }
    }
    // A model without measures is still run if asked, for its trace and its errors.
    if !long_run.is_empty() || net.rewards.measures.is_empty() && options.horizon.is_some() {
        studies.push(Box::new(LongRun::new(net, options, &long_run, None)));
    }
    if !transient.is_empty() {
        studies.push(Box::new(Transient::new(net, options, &transient, None)));
    }
    Ok(studies)
}

fn is_long_run(kind: &MeasureKind) -> bool {
    match kind {
        MeasureKind::TimeAverage { window, .. } | MeasureKind::Throughput { window, .. } => window.is_none(),
        MeasureKind::FiringAverage { .. } | MeasureKind::Quantile { .. } | MeasureKind::Histogram { .. } => true,
        MeasureKind::Summary { period, .. } => *period == Period::LongRun,
        _ => false,
    }
}

fn conduct(
    studies: &mut [Box<dyn Study + '_>],
    runner: &mut Runner,
    calculator: &mut Calculator,
) -> Result<Results, Failure> {
    let (net, options) = (runner.net, runner.options);
    let mut results = Results {
        method: "simulation".into(),
        seed: Some(options.seed),
        params: net.params.clone(),
        confidence: Some(options.confidence),
        ..Results::default()
    };
    let mut needs = vec![Need::default(); studies.len()];
    let (mut assessments, stop) = loop {
        let worked = (studies.iter_mut().zip(&needs))
            .try_fold(false, |worked, (study, &need)| Ok(study.extend(need, runner, calculator)? | worked));
        let stop = match worked {
            Err(Halt::Fault(fault)) => return Err(Failure::Fault(fault)),
            Err(halt) => Some(halt),
            Ok(worked) if !worked => None,
            Ok(_) => {
                let assessments = assess::assess(net, options, studies, calculator, false);
                needs = assess::combine(&assessments, studies.len());
                runner.progress.widest = assess::widest(net, &assessments);
                let estimates = assessments.iter().map(Assessment::last_estimate).collect();
                results.checkpoints.push(Checkpoint { events: runner.firings, estimates });
                continue;
            }
        };
        break (assess::assess(net, options, studies, calculator, true), stop);
    };
    results.paired = options.pairing.map(|_| Paired {
        effort: studies.iter().map(|study| study.effort()).fold(Effort::default(), Effort::max),
        fixed: options.replications.is_some(),
        jackknives: assessments.iter_mut().map(|assessment| std::mem::take(&mut assessment.jackknives)).collect(),
    });
    verdict::pronounce(net, options, assessments, stop.as_ref(), &mut results).map_err(Failure::Fault)?;
    studies.iter().for_each(|study| study.report(net, &mut results));
    results.splitting.extend(studies.iter().filter_map(|study| study.splitting()));
    results.events = Some(runner.firings);
    results.seconds = runner.seconds();
    Ok(results)
}

/// The replications to have after the next round, on the way to `wanted`. The steps shrink near the goal, where the
/// projection is good, so that little is simulated beyond it.
fn next_count(have: u64, wanted: f64) -> u64 {
    let have = have as f64;
    let next = if wanted > 2.0 * have { (0.75 * wanted).min(8.0 * have) } else { (1.02 * wanted).max(1.04 * have) };
    (next.ceil() as u64).next_multiple_of(4)
}

fn runs(replications: u64) -> Runs {
    Runs { replications, ..Runs::default() }
}
