//! `sdes sensitivity`.

use super::host::{Answer, Host, Terminal};
use super::study::{Setup, StudyArgs};
use super::{Failure, Outcome};
use crate::formats::decisions::{sensitivity_report, uncertainty_report};
use crate::runtime::command::assignment;
use crate::study::{Doubts, Refusal, sensitivities};

/// Rank the parameters by their effect on each reward
#[derive(clap::Args)]
#[command(mut_arg("precision", |own| own.default_value("0.05").help(
    "Stop when each derivative is known to R times the largest; with --uncertain, that of each draw's rewards"
)))]
#[command(after_help = "--max-time limits the whole study.\n\n\
    Examples:\n  sdes sensitivity queue.sdes --solve\n  \
    sdes sensitivity queue.sdes --solve --uncertain 'load=uniform(0.6, 0.9)'")]
pub struct Args {
    /// A parameter, or an element such as rates[2] (repeatable) [default: all numeric ones]
    #[arg(long, value_name = "NAME")]
    vary: Vec<String>,
    /// Draw a parameter from a distribution, and give each reward's spread (repeatable)
    #[arg(long, value_name = "NAME=DIST", value_parser = assignment, conflicts_with = "vary")]
    uncertain: Vec<(String, String)>,
    /// With --uncertain: how many designs to draw [default: 1000 with --solve, else 300]
    #[arg(long, value_name = "N", requires = "uncertain", value_parser = clap::value_parser!(u32).range(10..=100_000))]
    draws: Option<u32>,
    #[command(flatten)]
    study: StudyArgs,
}

pub fn run(args: &Args) -> Outcome {
    answer(args, &Terminal { quiet: args.study.common.quiet })?.publish(args.study.common.format)
}

pub fn answer(args: &Args, host: &dyn Host) -> Result<Answer, Failure> {
    let StudyArgs { common, simulation, solve, .. } = &args.study;
    let doubts = Doubts::new(&args.uncertain).map_err(Failure::Usage)?;
    let setup = Setup { appendix: &doubts.appendix(), varied: Vec::new(), common_numbers: true };
    args.study.conduct(host, &setup, |net, evaluator, file| {
        let (line, asked) = (host.progress(), evaluator.method.asked().unwrap_or_else(|| simulation.options()));
        let observer = |message: String| line.set_message(message);
        let answer = if args.uncertain.is_empty() {
            sensitivities(evaluator, net, &args.vary, &common.reward, &asked, &observer).map(|found| {
                let (warnings, fell_short) = (found.centre.warnings.clone(), found.centre.fell_short);
                Answer::of(found, |own, format| own.render(format), sensitivity_report, warnings, fell_short)
            })
        } else {
            let draws = args.draws.unwrap_or(if *solve { 1000 } else { 300 }) as usize;
            doubts.propagate(evaluator, net, draws, &common.reward, &asked, &observer).map(|found| {
                let (warnings, fell_short) = (found.centre.warnings.clone(), found.centre.fell_short);
                Answer::of(found, |own, format| own.render(format), uncertainty_report, warnings, fell_short)
            })
        };
        line.finish_and_clear();
        answer.map(|answer| Answer { file, ..answer }).map_err(|refusal| match refusal {
            Refusal::Usage(message) => Failure::Usage(message),
            Refusal::Model(message) => Failure::Evaluation(message),
        })
    })
}
