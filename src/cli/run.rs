//! `sdes run`, and the choice of an engine.

use super::build::compile;
use super::draw::report_file;
use super::load::{ModelFile, load_with_sources};
use super::{Failure, Outcome};
use crate::codegen::Project;
use crate::runtime::command::{self, ReportFile, RunArgs};

use crate::runtime::net::Settings;
use crate::runtime::report::{Cover, arguments};
use crate::solve::{self, Subject};
use crate::study::EngineChoice;
use clap::Parser;
use std::ffi::OsString;
use std::io::{Seek, Write};
use std::path::Path;
use std::process::Command;

/// Simulate a model until every reward is precise
#[derive(Parser)]
#[command(after_help = "Example:\n  sdes run queue.sdes --set load=0.8 --precision 0.005")]
pub struct Args {
    #[command(flatten)]
    pub file: ModelFile,
    /// The engines print the same digits
    #[arg(long, value_enum, default_value = "auto")]
    pub engine: EngineChoice,
    #[command(flatten)]
    pub run: RunArgs,
}

pub fn run(args: &Args) -> Outcome {
    let common = &args.run.common;
    args.run.simulation.options().check().map_err(Failure::Usage)?;
    let (model, sources) = load_with_sources(&args.file, &common.settings(), Default::default(), common.quiet)?;
    let report = report_file(common, &model, &sources);
    if args.engine == EngineChoice::Compile {
        let simulator =
            compile(&Project::new(&model.ir, &model.interpreter, &common.reward, &model.net), common.quiet)?;
        drop(model);
        return launch(&simulator, &args.file, report);
    }
    let engine = args.engine.in_process(&model.interpreter).map_err(Failure::Evaluation)?;
    let results = command::evaluate(&model.net, &*engine, &args.run, &|reward| can_solve(args, reward));
    Ok(results.map_or_else(|exit| exit, |results| command::publish(&results, common.format, report.as_ref())).into())
}

/// Whether the solver gives a reward within a moment. The simulation goes on meanwhile.
fn can_solve(args: &Args, reward: &str) -> bool {
    let settings = Settings { rewards: vec![reward.to_string()], ..args.run.common.settings() };
    let options = solve::Options { max_time: Some(0.5), max_states: 500_000, ..Default::default() };
    load_with_sources(&args.file, &settings, Subject::LOWERING, true).is_ok_and(|(model, _)| {
        solve::solve(Subject::of(&model), &options, &|_| !command::interrupted())
            .is_ok_and(|results| !results.fell_short)
    })
}

/// Hands over to a built simulator, with the flags of this command line.
fn launch(simulator: &Path, file: &Path, report: Option<ReportFile>) -> Outcome {
    let (mut flags, mut given) = (Vec::new(), arguments().iter().skip(2).cloned());
    while let Some(flag) = given.next() {
        // These chose the model, which the simulator already holds.
        match flag.to_string_lossy().split('=').collect::<Vec<_>>()[..] {
            ["--net" | "--dialect"] => drop(given.next()),
            ["--net" | "--dialect", ..] => {}
            _ => flags.push(flag),
        }
    }
    // The same word may also be the value of a flag. The model is the one that can be moved to the front.
    let without = |position: usize| [&flags[..position], &flags[position + 1..]].concat();
    let parses =
        |flags: &Vec<OsString>| Args::try_parse_from(["run".into(), "model".into()].iter().chain(flags)).is_ok();
    let flags = (0..flags.len()).filter(|&position| flags[position] == file.as_os_str()).map(without).find(parses);
    let mut command = Command::new(simulator);
    let covered = report.map_or(Ok(()), |report| pass_cover(&report.cover, &mut command));
    command.args(flags.unwrap_or_default());
    covered
        .and_then(|()| hand_over(&mut command))
        .map_err(|error| Failure::Evaluation(format!("cannot start {}: {error}", simulator.display())))
}

/// Through a file without a name, which nobody has to remove.
fn pass_cover(cover: &Cover, simulator: &mut Command) -> std::io::Result<()> {
    let mut file = tempfile::tempfile()?;
    file.write_all(&serde_json::to_vec(cover)?)?;
    file.rewind()?;
    simulator.arg("--read-cover").stdin(file);
    Ok(())
}

/// The simulator takes over this process, and with it every signal.
#[cfg(unix)]
fn hand_over(command: &mut Command) -> std::io::Result<std::process::ExitCode> {
    Err(std::os::unix::process::CommandExt::exec(command))
}

#[cfg(not(unix))]
fn hand_over(command: &mut Command) -> std::io::Result<std::process::ExitCode> {
    // Ctrl-C reaches both processes, and this one must outlive the simulator's answer.
    command::catch_interrupts();
    Ok(command.status()?.code().map_or(command::Exit::Failed.into(), |code| (code as u8).into()))
}
