//! `sdes run` from its flags to its exit code, and the `main` of a built simulator.

mod args;
mod interrupt;
mod part;
mod progress;
mod report;
mod trace;

pub use args::{CommonArgs, RunArgs, SimulationArgs, assignment, count};
pub use interrupt::{catch_interrupts, interrupted};
pub use part::Part;
pub use report::ReportFile;

use std::io::{self, IsTerminal, Write};
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use clap::Parser;

use super::estimate::{Control, Failure, Portion, Progress, STACK_BYTES, simulate_portion};
use super::net::{Blueprint, BuildError, Code, Net};
use super::output::{Format, Results, render};
use super::report::{Cover, Report};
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
    #[arg(long, hide = true, value_parser = ["auto", "interpret", "compile"])]
    engine: Option<String>,
    /// `sdes run` has put the cover of the report on standard input
    #[arg(long, hide = true)]
    read_cover: bool,
}

/// The whole of a built simulator.
pub fn main(blueprint_json: &str, code: &dyn Code) -> ExitCode {
    let Standalone { run: args, read_cover, .. } = Standalone::parse();
    let handed: Option<Cover> = read_cover.then(|| serde_json::from_reader(io::stdin().lock()).ok()).flatten();
    let work = || match Blueprint::from_json(blueprint_json) {
        Ok(blueprint) => match build(Arc::new(blueprint), code, &args.common) {
            Ok(net) => {
                let cover = handed.or_else(|| net.blueprint.cover.clone()).unwrap_or_default();
                run(&net, code, &args, args.common.report.clone().map(|path| ReportFile { path, cover }).as_ref())
            }
            Err(exit) => exit,
        },
        Err(error) => fail(Exit::Failed, &format!("the model in this simulator is damaged: {error}")),
    };
    let ended = std::thread::scope(|scope| {
        std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, work).map(|thread| thread.join())
    });
    match ended {
        Ok(Ok(exit)) => exit.into(),
        Ok(Err(panic)) => std::panic::resume_unwind(panic),
        Err(error) => fail(Exit::Failed, &format!("cannot start a thread: {error}")).into(),
    }
}

/// Elaborates a model with the parameters and rewards of the flags, and reports why if it cannot.
pub fn build(blueprint: Arc<Blueprint>, code: &dyn Code, args: &CommonArgs) -> Result<Net, Exit> {
    Net::build(blueprint.clone(), code, &args.settings()).map_err(|error| match error {
        BuildError::Usage(message) => fail(Exit::WrongUsage, &message),
        BuildError::Model(fault) => {
            fail(if fault.0.limit { Exit::Failed } else { Exit::WrongInput }, &blueprint.describe(&fault))
        }
    })
}

/// Simulates, and prints the results or the error.
pub fn run(net: &Net, code: &dyn Code, args: &RunArgs, report: Option<&ReportFile>) -> Exit {
    let results = evaluate(net, code, args, "compile", &mut |_| false).expect("the run is never abandoned");
    results.map_or_else(|exit| exit, |results| publish(&results, args.common.format, report))
}

/// Simulates with a progress bar and heeds Ctrl-C, writes the trace, and prints any error but not the results.
///
/// As soon as `abandon` says so, it returns `None` and has printed nothing.
pub fn evaluate(
    net: &Net,
    code: &dyn Code,
    args: &RunArgs,
    engine: &str,
    abandon: &mut dyn FnMut(&Progress) -> bool,
) -> Option<Result<Results, Exit>> {
    let options = args.simulation.options();
    if let Some(Err(message)) = args.trace.as_ref().map(|path| trace::check(path, net)) {
        return Some(Err(fail(Exit::WrongUsage, &message)));
    }
    catch_interrupts();
    let mut bar = Bar::new(!args.common.quiet, &options);
    let portion = args.shard.map_or(Portion::Whole, |shard| Portion::Shard(shard, Vec::new()));
    let simulation = simulate_portion(net, code, &options, portion, &mut |progress| {
        bar.show(progress);
        match () {
            () if interrupted() => Control::Stop,
            () if abandon(progress) => Control::Abandon,
            () => Control::Continue,
        }
    });
    drop(bar);
    let mut results = match simulation.results {
        Err(Failure::Abandoned) => return None,
        Err(Failure::Usage(message)) => return Some(Err(fail(Exit::WrongUsage, &message))),
        Err(Failure::Fault(fault)) => Err(fail(Exit::Failed, &net.describe(&fault))),
        Ok(results) => Ok(Results { engine: Some(engine.into()), ..results }),
    };
    if let (Portion::Shard(shard, blocks), Ok(results)) = (simulation.portion, &mut results) {
        // Too few replications for an interval are no fault in a shard.
        results.warnings.retain(|_| results.fell_short);
        match args.common.format {
            Format::Json => results.shard = serde_json::to_string(&Part::new(shard, net, args, blocks)).ok(),
            _ => results.warnings.push("only the output of `--format json` can be merged".into()),
        }
    }
    if let Some(Err(message)) =
        args.trace.as_ref().map(|path| trace::write(path, net, code, &options, simulation.first))
    {
        // The results may have taken long, and are not lost with the trace.
        results.iter().for_each(|results| _ = print(results, args.common.format));
        return Some(Err(fail(Exit::Failed, &message)));
    }
    Some(results)
}

/// Prints the results to standard output and their warnings to standard error.
pub fn print(results: &Results, format: Format) -> Exit {
    let written = write_out(&render(results, format));
    results.warnings.iter().for_each(|warning| warn(warning));
    match written {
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
