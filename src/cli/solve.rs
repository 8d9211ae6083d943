//! `sdes solve`.

use super::draw::report_file;
use super::load::{ModelFile, load_with_sources};
use super::{Failure, Outcome};
use crate::model::Elaborated;
use crate::runtime::command::{self, CommonArgs, Exit, catch_interrupts, count, interrupted};
use crate::runtime::files::write_whole;
use crate::runtime::output::{grouped, inert, significant};
use crate::solve::{self, Method, Observer, Options, Progress, Storage, Subject};
use clap::Parser;
use indicatif::ProgressBar;
use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};

/// Compute the rewards numerically
#[derive(Parser)]
#[command(after_help = "Example:\n  sdes solve queue.sdes --set load=0.8 --tolerance 1e-10")]
pub struct Args {
    #[command(flatten)]
    pub file: ModelFile,
    #[command(flatten)]
    pub common: CommonArgs,
    #[arg(long, value_enum, default_value_t)]
    method: Method,
    /// The error to stay within, relative to each reward [default: 1e-7; 1e-4 for proxels, and up to a time with general delays]
    #[arg(long, value_name = "E", allow_negative_numbers = true)]
    tolerance: Option<f64>,
    /// Also write each state with its long-run probability
    #[arg(long, value_name = "FILE.csv")]
    pub distribution: Option<PathBuf>,
    /// How the chain is held; the values are the same
    #[arg(long, value_enum, default_value_t)]
    storage: Storage,
    /// How many threads to use [default: all cores]
    #[arg(long, value_name = "N")]
    threads: Option<usize>,
    #[command(flatten)]
    space: SpaceArgs,
}

/// The flags of every command that explores the state space.
#[derive(clap::Args)]
pub struct SpaceArgs {
    /// Give up beyond this many states
    #[arg(long, value_name = "N", value_parser = count, default_value_t = Options::default().max_states)]
    max_states: u64,
    /// Give up before using more memory than this
    #[arg(long, value_name = "MB", value_parser = count, default_value_t = Options::default().max_memory)]
    max_memory: u64,
    /// Give up and report what there is, as Ctrl-C does [default: 600, and 60 for proxels]
    #[arg(long, value_name = "SECONDS", allow_negative_numbers = true)]
    max_time: Option<f64>,
    /// Tell identical replicas apart
    #[arg(long)]
    no_lumping: bool,
}

impl SpaceArgs {
    pub fn options(&self) -> Options {
        let SpaceArgs { max_states, max_memory, max_time, no_lumping } = *self;
        Options { max_states, max_memory, max_time, lumping: !no_lumping, ..Options::default() }
    }
}

impl Args {
    pub fn options(&self) -> Result<Options, String> {
        let Args { method, tolerance, storage, threads, .. } = *self;
        let options = Options { method, tolerance, storage, threads, ..self.space.options() };
        options.check().map(|()| options)
    }
}

pub fn run(args: &Args) -> Outcome {
    let options = args.options().map_err(Failure::Usage)?;
    let (model, sources) =
        load_with_sources(&args.file, &args.common.settings(), Subject::LOWERING, args.common.quiet)?;
    let report = report_file(&args.common, &model, &sources);
    let results = watched(args.common.quiet, |observer| solve::solve(Subject::of(&model), &options, observer));
    let mut results = results.map_err(|fault| Failure::Evaluation(model.net.describe(&fault)))?;
    if args.distribution.is_some() && results.rewards.is_empty() {
        // The distribution is result enough.
        results.warnings.clear();
    }
    let exit = command::publish(&results, args.common.format, report.as_ref());
    let Some(path) = &args.distribution else { return Ok(exit.into()) };
    let options = Options { max_time: options.max_time.map(|seconds| seconds - results.seconds), ..options };
    if options.check().is_err() || interrupted() {
        return Err(Failure::Evaluation(format!("no time was left for {}", path.display())));
    }
    let is_precise = watched(args.common.quiet, |observer| write_distribution(&model, &options, observer, path))?;
    if !is_precise {
        command::warn(&imprecise_distribution(path));
    }
    Ok(if is_precise || exit != Exit::Done { exit } else { Exit::Imprecise }.into())
}

pub fn imprecise_distribution(path: &Path) -> String {
    format!("some probabilities in {} are not within the tolerance; see its last column", path.display())
}

/// Returns whether the probabilities are within the tolerance.
pub fn write_distribution(
    model: &Elaborated,
    options: &Options,
    observer: Observer,
    path: &Path,
) -> Result<bool, Failure> {
    let mut solved = Ok(true);
    let written = write_whole(path, |file| {
        let (mut writer, mut written, mut has_header) = (csv::Writer::from_writer(file), Ok(()), false);
        solved = solve::distribution(Subject::of(model), options, observer, &mut |parts, probability, error| {
            let names = parts.iter().map(|part| inert(&part.name)).chain(["probability", "error"].map(String::from));
            let header = if std::mem::replace(&mut has_header, true) { Ok(()) } else { writer.write_record(names) };
            let numbers = [(probability, 15), (error, 2)]
                .map(|(own, digits)| if own.is_finite() { significant(own, digits) } else { String::new() });
            written = header.and_then(|()| writer.write_record(parts.iter().map(|part| &part.value).chain(&numbers)));
            written.is_ok()
        });
        written?;
        if solved.is_ok() { writer.flush() } else { Err(io::ErrorKind::Interrupted.into()) }
    });
    let is_precise = solved.map_err(|fault| Failure::Evaluation(model.net.describe(&fault)))?;
    written.map_err(|error| Failure::Evaluation(format!("cannot write {}: {error}", path.display())))?;
    Ok(is_precise)
}

/// Shows the solver's progress on a terminal, and stops it at Ctrl-C.
pub fn watched<T>(quiet: bool, work: impl FnOnce(Observer) -> T) -> T {
    catch_interrupts();
    let line =
        if quiet || !std::io::stderr().is_terminal() { ProgressBar::hidden() } else { ProgressBar::new_spinner() };
    let outcome = work(&|progress| {
        line.set_message(format!("{:.0} s, {}", line.elapsed().as_secs_f64(), describe(progress)));
        !interrupted()
    });
    line.finish_and_clear();
    outcome
}

fn describe(progress: Progress) -> String {
    let count = |count: usize| grouped(count as u64);
    match progress {
        Progress::Exploring { states } => format!("exploring: {} states", count(states)),
        Progress::Saturating { nodes } => format!("counting: {} nodes", count(nodes)),
        Progress::Eliminating { left } => format!("eliminating: {} states left", count(left)),
        Progress::Integrating => "integrating a delay".to_string(),
        Progress::Iterating { step, change } => format!("iterating: step {step} changed {}", significant(change, 2)),
        Progress::Uniformising { step, .. } => format!("uniformising: step {}", count(step)),
        Progress::Proxels { step, time, proxels } => {
            format!("{} proxels at time {}, with step {}", count(proxels), significant(time, 3), significant(step, 2))
        }
    }
}
