//! The `sdes` command. Each subcommand has a file with its flags and a `run` function.

mod build;

mod call;
mod check;
mod control;
mod draw;
mod explain;
mod export;
mod fmt;
mod host;
mod import;
mod load;
mod lsp;
mod merge;
mod optimize;
mod run;
mod sensitivity;
mod solve;
mod states;
mod step;
mod structure;
mod study;
mod sweep;

pub use call::{Output, call};

use crate::runtime::command::{Exit, fail, write_out};
use crate::runtime::report::arguments;
use clap::{CommandFactory, Parser, Subcommand};
use std::io::Write;
use std::process::ExitCode;

/// Stochastic coloured Petri nets: check, simulate and solve models written as text.
#[derive(Parser)]
#[command(name = "sdes", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Check(check::Args),
    Run(run::Args),
    Build(build::Args),
    Solve(solve::Args),
    States(states::Args),
    Step(step::Args),
    Control(control::Args),
    Draw(draw::Args),
    Import(import::Args),
    Export(export::Args),
    Structure(structure::Args),
    Sweep(sweep::Args),
    Sensitivity(sensitivity::Args),
    Optimize(optimize::Args),
    Merge(merge::Args),
    Fmt(fmt::Args),
    Lsp(lsp::Args),
    Explain(explain::Args),
    /// Print a script that completes commands and flags in a shell
    #[command(after_help = "Example:\n  sdes completions bash > ~/.local/share/bash-completion/completions/sdes")]
    Completions {
        shell: clap_complete::Shell,
    },
}

/// Why a command ends early, with what is left to tell the user.
enum Failure {
    /// The model or another input file is wrong or cannot be read.
    Input(String),
    Usage(String),
    Evaluation(String),
    /// The diagnostics have been printed.
    Reported,
    /// The reason has been printed.
    Exit(Exit),
}

type Outcome = Result<ExitCode, Failure>;

pub fn main() -> ExitCode {
    crate::runtime::command::own_process();
    let command = Cli::parse_from(arguments()).command;
    let outcome = crate::model::on_large_stack(|| match command {
        Command::Check(args) => check::run(&args),
        Command::Run(args) => run::run(&args),
        Command::Build(args) => build::run(&args),
        Command::Solve(args) => solve::run(&args),
        Command::States(args) => states::run(&args),
        Command::Step(args) => step::run(&args),
        Command::Control(args) => control::run(&args),
        Command::Draw(args) => draw::run(&args),
        Command::Import(args) => import::run(&args),
        Command::Export(args) => export::run(&args),
        Command::Structure(args) => structure::run(&args),
        Command::Sweep(args) => sweep::run(&args),
        Command::Sensitivity(args) => sensitivity::run(&args),
        Command::Optimize(args) => optimize::run(&args),
        Command::Merge(args) => merge::run(&args),
        Command::Fmt(args) => fmt::run(&args),
        Command::Lsp(_) => lsp::run(),
        Command::Explain(args) => explain::run(&args),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "sdes", &mut script);
            print(&String::from_utf8_lossy(&script))
        }
    });
    outcome.unwrap_or_else(|failure| {
        ExitCode::from(match failure {
            Failure::Input(message) => fail(Exit::WrongInput, &message),
            Failure::Usage(message) => fail(Exit::WrongUsage, &message),
            Failure::Evaluation(message) => fail(Exit::Failed, &message),
            Failure::Reported => Exit::WrongInput,
            Failure::Exit(exit) => exit,
        })
    })
}

/// Writes to standard output.
fn print(text: &str) -> Outcome {
    match write_out(text) {
        Exit::Done => Ok(ExitCode::SUCCESS),
        exit => Err(Failure::Exit(exit)),
    }
}

/// Writes to standard error, where a failure could not be reported anyway.
fn tell(text: &str) {
    let _ = std::io::stderr().write_all(text.as_bytes());
}
