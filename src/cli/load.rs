//! Loads the model that a command works on.

use super::{Failure, tell};
use crate::diagnostic::{Format, Sources, render};
use crate::ir::Options;
use crate::model::{Analysis, Elaborated, analyse, read_from_disk};
use crate::runtime::net::Settings;
use std::path::Path;

/// Prints the errors, and unless `quiet` the warnings.
pub fn load(file: &Path, settings: &Settings, options: Options, quiet: bool) -> Result<Elaborated, Failure> {
    load_with_sources(file, settings, options, quiet).map(|(model, _)| model)
}

pub fn load_with_sources(
    file: &Path,
    settings: &Settings,
    options: Options,
    quiet: bool,
) -> Result<(Elaborated, Sources), Failure> {
    accept(analyse(file, &read_from_disk, settings, options), quiet)
}

pub fn accept(
    Analysis { mut checked, model, misuse }: Analysis,
    quiet: bool,
) -> Result<(Elaborated, Sources), Failure> {
    checked.diagnostics.retain(|diagnostic| diagnostic.is_error() || !quiet);
    tell(&render(&checked.diagnostics, &checked.sources, Format::human()));
    model.map(|model| (model, checked.sources)).ok_or(misuse.map_or(Failure::Reported, Failure::Usage))
}
