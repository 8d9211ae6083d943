//! `sdes run` from its flags to its exit code, and the `main` of a built simulator.

mod advice;
mod args;
mod compiled;
mod interrupt;
mod part;
mod progress;
mod report;
mod side_files;
mod trace;

pub use args::{CommonArgs, RunArgs, SimulationArgs, assignment, count};
pub use compiled::{Compiled, CompiledProgram, Tables};
pub use interrupt::{catch_interrupts, interrupted, own_process, supervise};
pub use part::Part;
pub use report::ReportFile;

use std::io::{self, IsTerminal, Write};
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use clap::Parser;

use super::engine::Engine;
use super::estimate::{Control, Failure, Portion, STACK_BYTES, Solved, simulate_portion};
use super::interpret::Interpreter;
use super::net::{Blueprint, BuildError, Net};
use super::output::{Effort, Format, Results, Stored, render};
use super::report::{Cover, Report};
use super::threads::on_stack;
use compiled::Generated;
use progress::Bar;

/// How a command ended. Scripts rely on the numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exit {
    Done = 0,
    WrongInput = 1,
    WrongUsage = 2,
    Failed = 3,
    Imprecise = 4,
}

impl From<Exit> for ExitCode {
    fn from(exit: Exit) -> Self {
        ExitCode::from(exit as u8)
    }
}

/// Simulates the model that is built in, until every reward is precise
#[derive(Parser)]
struct Standalone {
    #[command(flatten)]
    run: RunArgs,
    /// Accepted so that the flags of `sdes run` all work here
    #[arg(long, hide = true, value_parser = ["auto", "interpret", "jit", "compile"])]
    engine: Option<String>,
    /// `sdes run` has put the cover of the report on standard input
    #[arg(long, hide = true)]
    read_cover: bool,
    /// A study reads the results in their stored form, and closes standard input to interrupt
    #[arg(long, hide = true)]
    for_study: bool,
    /// A study compares the results with another design's, at this effort
    #[arg(long, hide = true, value_parser = from_json::<Effort>)]
    pairing: Option<Effort>,
    /// `sdes run` has solved these rewards
    #[arg(long, hide = true, value_parser = from_json::<Solved>)]
    solved: Option<Solved>,
}

/// The whole of a built simulator.
pub fn main(blueprint: &str, routines: &str, compiled: Compiled) -> ExitCode {
    let Standalone { run: mut args, read_cover, for_study, pairing, solved, .. } = Standalone::parse();
    args.simulation.pairing = pairing;
    if for_study {
        interrupt::interrupt_at_end_of_input();
    }
    let handed: Option<Cover> = read_cover.then(|| serde_json::from_reader(io::stdin().lock()).ok()).flatten();
    let simulate = || {
        let damaged = |error| fail(Exit::Failed, &format!("the model in this simulator is damaged: {error}"));
        let engine = Generated { compiled, interpreter: Interpreter::new(from_json(routines).map_err(damaged)?) };
        let net = build(Arc::new(from_json(blueprint).map_err(damaged)?), &engine, &args)?;
        let (mut results, cover) =
            (evaluate(&net, &engine, &args, &|_| false)?, handed.or_else(|| net.blueprint.cover.clone()));
        solved.iter().for_each(|solved| solved.check(&net, &args.options(), &mut results));
        if for_study {
            return Ok(write_out(&serde_json::json!(Stored::of(&results)).to_string()));
        }
        let report = args.common.report.clone().map(|path| ReportFile { path, cover: cover.unwrap_or_default() });
        Ok(publish(&results, args.common.format, report.as_ref()))
    };
    on_stack(STACK_BYTES, || simulate().unwrap_or_else(|exit| exit)).into()
}

/// Elaborates a model with the parameters and rewards of the flags, and reports why if it cannot.
fn build(blueprint: Arc<Blueprint>, code: &dyn Engine, args: &RunArgs) -> Result<Net, Exit> {
    Net::build(blueprint.clone(), code, &args.settings()).map_err(|error| match error {
        BuildError::Usage(message) => fail(Exit::WrongUsage, &message),
        BuildError::Model(fault) => {
            fail(if fault.0.limit { Exit::Failed } else { Exit::WrongInput }, &blueprint.describe(&fault))
        }
    })
}

/// Expressions may nest more deeply than the reader allows by default.
fn from_json<T: serde::de::DeserializeOwned>(text: &str) -> serde_json::Result<T> {
    let mut reader = serde_json::Deserializer::from_str(text);
    reader.disable_recursion_limit();
    T::deserialize(&mut reader)
}

/// Simulates with a progress bar and heeds Ctrl-C, writes the trace, and prints any error but not the results.
///
/// `can_solve` tells whether the solver is quick for a reward that holds the run up.
pub fn evaluate(
    net: &Net,
    code: &dyn Engine,
    args: &RunArgs,
    can_solve: &dyn Fn(&str) -> bool,
) -> Result<Results, Exit> {
    let options = args.options();
    args.check_files(net).map_err(|message| fail(Exit::WrongUsage, &message))?;
    catch_interrupts();
    let mut bar = Bar::new(!args.common.quiet, &options);
    let mut may_advise = !args.common.quiet;
    let portion = args.shard.map_or(Portion::Whole, |shard| Portion::Shard(shard, Vec::new()));
    let simulation = simulate_portion(net, code, &options, portion, &mut |progress| {
        if may_advise && let Some(advice) = advice::advice(net, &options, progress, can_solve) {
            may_advise = false;
            bar.make_way(|| remark("note", "36", &advice));
        }
        bar.show(progress);
        if interrupted() { Control::Stop } else { Control::Continue }
    });
    drop(bar);
    if let Err(Failure::Usage(message)) = &simulation.results {
        return Err(fail(Exit::WrongUsage, message));
    }
    let written = args.write_files(net, code, &simulation);
    let mut results = match simulation.results {
        Err(failure) => Err(fail(Exit::Failed, &failure.describe(net))),
        Ok(results) => Ok(Results { engine: Some(code.name().into()), ..results }),
    };
    if let (Portion::Shard(shard, blocks), Ok(results)) = (simulation.portion, &mut results) {
        // Too few replications for an interval are no fault in a shard.
        results.warnings.retain(|_| results.fell_short);
        match args.common.format {
            Format::Json => results.shard = serde_json::to_string(&Part::new(shard, net, args, blocks)).ok(),
            _ => results.warnings.push("only the output of `--format json` can be merged".into()),
        }
    }
    if let Err(message) = written {
        // The results may have taken long, and are not lost with a file.
        results.iter().for_each(|results| _ = print(results, args.common.format));
        return Err(fail(Exit::Failed, &message));
    }
    results
}

/// Prints the results to standard output and their warnings to standard error.
pub fn print(results: &Results, format: Format) -> Exit {
    let written = write_out(&render(results, format));
    results.warnings.iter().for_each(|warning| warn(warning));
    match written {
        Exit::Done if results.has_failed_reward() => Exit::Failed,
        Exit::Done if results.fell_short => Exit::Imprecise,
        written => written,
    }
}

/// Prints the results, and writes their report if one is wanted.
pub fn publish(results: &Results, format: Format, report: Option<&ReportFile>) -> Exit {
    let printed = print(results, format);
    report.map_or(printed, |file| file.write(Report::of(results), printed))
}

/// Writes to standard output. A reader that has seen enough and closed the pipe is no error.
pub fn write_out(text: &str) -> Exit {
    let mut out = io::stdout().lock();
    match out.write_all(text.as_bytes()).and_then(|()| out.flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            fail(Exit::Failed, &format!("cannot write the results: {error}"))
        }
        written => {
            OUTPUT_CLOSED.fetch_or(written.is_err(), Relaxed);
            Exit::Done
        }
    }
}

static OUTPUT_CLOSED: AtomicBool = AtomicBool::new(false);

/// Whether [`write_out`] has found that nobody reads any more.
pub fn output_closed() -> bool {
    OUTPUT_CLOSED.load(Relaxed)
}

pub fn warn(message: &str) {
    remark("warning", "33", message);
}

/// Prints an error and passes on its exit code.
pub fn fail(exit: Exit, message: &str) -> Exit {
    remark("error", "31", message);
    exit
}

fn remark(label: &str, colour: &str, message: &str) {
    let coloured = io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty());
    let label = if coloured { format!("\x1b[1;{colour}m{label}\x1b[0m") } else { label.into() };
    // There is nowhere left to report that standard error is closed.
    _ = writeln!(io::stderr(), "{label}: {}", message.trim_end());
}
