//! A typed language for stochastic coloured Petri nets, with its compiler, simulators and solvers.
//!
//! Load a [`Model`], set its parameters, evaluate it and read the [`Results`]:
//!
//! ```
//! let mut model = sdes::Model::parse(
//!     "param load = 0.9;
//!      place Queue;
//!      transition Arrive { rate load; out Queue; }
//!      transition Serve { in Queue; rate 1; }
//!      reward length = mean(#Queue);",
//! )?;
//! model.set("load", 0.5)?;
//!
//! let mut options = sdes::Options::default();
//! options.precision = 0.02;
//! let results = model.simulate(&options)?;
//!
//! let length = results.reward("length").unwrap();
//! assert_eq!(length.status, sdes::Status::Ok);
//! assert!((length.scalar().unwrap().value.unwrap() - 1.0).abs() < 0.05);
//! # Ok::<(), sdes::Error>(())
//! ```

#![warn(missing_docs)]

mod api;
mod check;
mod cli;
mod codegen;
mod diagnostic;
mod formats;
#[cfg(any(test, fuzzing))]
#[doc(hidden)]
pub mod fuzzing;
mod ir;
mod jit;
mod lint;
mod lsp;
mod model;
#[cfg(test)]
mod pass_tests;
mod play;
mod runtime;
mod solve;
mod structure;
mod study;
mod syntax;
mod translate;

pub use api::{Diagnostic, Error, Model};
pub use cli::{Output, call};
pub use runtime::estimate::Options;
pub use runtime::output::{Estimate, Level, Outcome, Results, RewardResult, Runs, Splitting, Status};
pub use solve::{Method, Options as SolveOptions, Storage};

/// Runs the `sdes` command on this process's arguments. It is public only for the binary's sake.
pub fn command_line() -> std::process::ExitCode {
    cli::main()
}

/// The same where an interpreter has started the process. `arguments` begin with the program's name, and only those of
/// the first call in a process count.
pub fn command_line_from(arguments: Vec<std::ffi::OsString>) -> std::process::ExitCode {
    _ = runtime::report::ARGUMENTS.set(arguments);
    cli::main()
}
