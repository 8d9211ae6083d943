//! `sdes optimize`.

use super::host::{Answer, Host, Terminal};
use super::study::{Setup, StudyArgs};
use super::{Failure, Outcome};
use crate::formats::reports::optimum_report;

use crate::study::{Goal, Purpose, Refusal, Search, Trial, describe, dimensions, first_value, optimize};

/// Search the declared ranges of parameters for the best design
#[derive(clap::Args)]
#[command(group(clap::ArgGroup::new("objective").required(true)))]
#[command(after_help = "--max-time limits the whole search.\n\n\
    Example:\n  sdes optimize line.sdes --maximize profit --vary pallets --subject-to 'loss < 0.01'")]
pub struct Args {
    /// The reward, or an expression of rewards and parameters, to make greatest
    #[arg(long, alias = "maximise", value_name = "REWARD", group = "objective")]
    maximize: Option<String>,
    /// Or to make least
    #[arg(long, alias = "minimise", value_name = "REWARD", group = "objective")]
    minimize: Option<String>,
    /// A parameter to search, or NAME=VALUES as in `sweep --over` (repeatable) [default: all with a range, and all
    /// bools and enums]
    #[arg(long, value_name = "NAME")]
    vary: Vec<String>,
    /// A condition on rewards and parameters, such as 'loss < 0.01' (repeatable)
    #[arg(long, value_name = "CONDITION")]
    subject_to: Vec<String>,
    /// The most evaluations before the final; no more designs than that are all tried [default: 80 a parameter]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(10..=10_000_000))]
    budget: Option<u32>,
    #[command(flatten)]
    study: StudyArgs,
}

pub fn run(args: &Args) -> Outcome {
    answer(args, &Terminal { quiet: args.study.common.quiet })?.publish(args.study.common.format)
}

pub fn answer(args: &Args, host: &dyn Host) -> Result<Answer, Failure> {
    let StudyArgs { simulation, solve, .. } = &args.study;
    let objective = args.maximize.as_ref().or(args.minimize.as_ref()).map_or("", String::as_str);
    let goal = Goal::new(objective, args.maximize.is_some(), &args.subject_to).map_err(Failure::Usage)?;
    let varied = args.vary.iter().filter_map(|request| first_value(request)).collect();
    let setup = Setup { appendix: &goal.appendix(), varied, common_numbers: true };
    let (optimum, file) = args.study.conduct(host, &setup, |net, evaluator, report| {
        // The solver can tell much closer values apart.
        let purpose = Purpose::Search(if *solve { 1000 } else { 100 });
        let dimensions = dimensions(&args.vary, &evaluator.models, net, purpose).map_err(Failure::Usage)?;
        let search = Search {
            evaluator,
            net,
            dimensions: &dimensions,
            goal: &goal,
            budget: args.budget.map(|budget| budget as usize),
            seed: simulation.seed,
            threads: simulation.threads,
            max_time: simulation.max_time,
        };
        let (line, mut count) = (host.progress(), 0);
        let optimum = optimize(&search, &mut |trial: &Trial| {
            count += 1;
            line.set_message(format!("evaluation {count} ({}): {}", trial.phase.name(), describe(&trial.params)));
        });
        line.finish_and_clear();
        optimum.map(|optimum| (optimum, report)).map_err(|refusal| match refusal {
            Refusal::Usage(message) => Failure::Usage(format!("in the objective or a constraint: {message}")),
            Refusal::Model(message) => Failure::Evaluation(message),
        })
    })?;
    let (warnings, fell_short) = (optimum.best.warnings.clone(), optimum.best.fell_short);
    Ok(Answer { file, ..Answer::of(optimum, |own, format| own.render(format), optimum_report, warnings, fell_short) })
}
