//! A typed language for stochastic coloured Petri nets, with its compiler, simulators and solvers.

mod check;
mod cli;
mod codegen;
mod diagnostic;
mod interpret;
mod ir;
mod lint;
mod lsp;
mod model;
mod runtime;
mod syntax;

/// Runs the `sdes` command on this process's arguments.
pub fn command_line() -> std::process::ExitCode {
    cli::main()
}
