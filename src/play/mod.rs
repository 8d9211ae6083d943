//! Drives a model from outside: by hand in the token game, and by signals and the clock in the controller.

mod board;
mod command;
mod controller;
mod game;
mod probe;
mod variables;

pub use command::{Command, completions, vocabulary};
pub use controller::{Controller, await_signals};
pub use game::{Game, Refusal};
pub use probe::Prober;

use crate::runtime::spelling::closest;

/// The end of a message about an unknown name.
fn suggestion<'a>(name: &str, known: impl Iterator<Item = &'a str>) -> String {
    closest(name, known).map(|similar| format!("; did you mean `{similar}`?")).unwrap_or_default()
}
