//! The `sdes` command. Each subcommand has a file with its flags and a `run` function.

mod build;
mod check;
mod load;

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
    Build(build::Args),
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
}

type Outcome = Result<ExitCode, Failure>;

pub fn main() -> ExitCode {
    let command = Cli::parse().command;
    let outcome = crate::model::on_large_stack(|| match command {
        Command::Check(args) => check::run(&args),
        Command::Build(args) => build::run(&args),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "sdes", &mut script);
            print(&String::from_utf8_lossy(&script))
        }
    });
    outcome.unwrap_or_else(|failure| {
        let (code, message) = match failure {
            Failure::Reported => return ExitCode::from(1),
            Failure::Input(message) => (1, message),
            Failure::Usage(message) => (2, message),
            Failure::Evaluation(message) => (3, message),
        };
        tell(&format!("error: {message}\n"));
        ExitCode::from(code)
    })
}

/// Writes to standard output. A reader that has seen enough is no failure.
fn print(text: &str) -> Outcome {
    let mut output = std::io::stdout().lock();
    match output.write_all(text.as_bytes()).and_then(|()| output.flush()) {
        Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => {
            Err(Failure::Evaluation(format!("cannot write the output: {error}")))
        }
        _ => Ok(ExitCode::SUCCESS),
    }
}

/// Writes to standard error, where a failure could not be reported anyway.
fn tell(text: &str) {
    let _ = std::io::stderr().write_all(text.as_bytes());
}
