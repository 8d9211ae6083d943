//! `sdes run`, and the choice of an engine.

use super::build::compile;
use super::draw::report_file;
use super::load::{ModelFile, Source, accept, teller};
use super::{Failure, Outcome};
use crate::codegen::Project;
use crate::runtime::command::{self, ReportFile, RunArgs};

use crate::runtime::estimate::Solved;
use crate::runtime::net::{Net, Settings};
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
    let source = Source::open(&args.file, &common.settings(), &mut teller(common.quiet))?;
    let (model, sources) = accept(source.analyse(&args.run.settings(), Default::default()), common.quiet)?;
    let solve = |net: &Net, firings: u64| {
        let is_wanted = args.run.shard.is_none() && solve::is_worth_trying(net) && !command::interrupted();
        let model = is_wanted.then(|| source.analyse(&common.settings(), Subject::LOWERING).model).flatten();
        model
            .map(|model| solve::solve_quickly(Subject::of(&model), firings, &|| !command::interrupted()))
            .unwrap_or_default()
    };
    let report = report_file(common, &model, &sources);
    if args.engine == EngineChoice::Compile {
        let simulator =
            compile(&Project::new(&model.ir, &model.interpreter, &common.reward, &model.net), common.quiet)?;
        let solved = solve(&model.net, 0);
        drop(model);
        return launch(&simulator, &args.file, report, &solved);
    }
    let engine = args.engine.in_process(&model.interpreter).map_err(Failure::Evaluation)?;
    let results = command::evaluate(&model.net, &*engine, &args.run, &|reward| can_solve(&source, args, reward)).map(
        |mut results| {
            solve(&model.net, results.events.unwrap_or(0)).check(&model.net, &args.run.options(), &mut results);
            results
        },
    );
    Ok(results.map_or_else(|exit| exit, |results| command::publish(&results, common.format, report.as_ref())).into())
}

/// Whether the solver gives a reward within a moment. The simulation goes on meanwhile.
fn can_solve(source: &Source, args: &Args, reward: &str) -> bool {
    let settings = Settings { rewards: vec![reward.to_string()], ..args.run.common.settings() };
    let options = solve::Options { max_time: Some(0.5), max_states: 500_000, ..Default::default() };
    source.analyse(&settings, Subject::LOWERING).model.is_some_and(|model| {
        solve::solve(Subject::of(&model), &options, &|_| !command::interrupted())
            .is_ok_and(|results| !results.fell_short)
    })
}

/// Hands over to a built simulator, with the flags of this command line.
fn launch(simulator: &Path, file: &Path, report: Option<ReportFile>, solved: &Solved) -> Outcome {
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
    // The systems bound the length of an argument.
    let solved = serde_json::to_string(solved).ok().filter(|text| text.len() < 30_000);
    command.args(solved.map(|text| format!("--solved={text}"))).args(flags.unwrap_or_default());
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
