//! Loads the model that a command works on.

use super::{Failure, tell};
use crate::diagnostic::{Format, render};
use crate::ir::Options;
use crate::model::{Analysis, Elaborated, analyse, read_from_disk};
use crate::runtime::net::Settings;
use std::path::Path;

/// Prints the errors, and unless `quiet` the warnings.
pub fn load(file: &Path, settings: &Settings, options: Options, quiet: bool) -> Result<Elaborated, Failure> {
    let Analysis { mut checked, model, misuse } = analyse(file, &read_from_disk, settings, options);
    checked.diagnostics.retain(|diagnostic| diagnostic.is_error() || !quiet);
    tell(&render(&checked.diagnostics, &checked.sources, Format::human()));
    model.ok_or(misuse.map_or(Failure::Reported, Failure::Usage))
}
