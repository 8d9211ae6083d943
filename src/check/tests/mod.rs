//! Every test feeds text to one of these helpers.

mod data;
mod explanations;
mod imports;
mod index;
mod lengths;
mod limits;
mod models;
mod mutations;
mod well_formed;

use std::io;
use std::path::Path;

use super::{Checked, check};
use crate::diagnostic::{Format, render};

/// Checks `model.sdes`, given with the other files as `(path, text)`.
fn check_files(files: &[(&str, &str)], overrides: &[(&str, &str)]) -> Checked {
    let read = |path: &Path| match files.iter().find(|(name, _)| Path::new(name) == path) {
        Some((_, text)) => Ok(text.as_bytes().to_vec()),
        None => Err(io::ErrorKind::NotFound.into()),
    };
    let overrides: Vec<_> = overrides.iter().map(|(name, text)| (name.to_string(), text.to_string())).collect();
    check(Path::new("model.sdes"), &read, &overrides)
}

fn check_text(text: &str) -> Checked {
    check_files(&[("model.sdes", text)], &[])
}

fn report(checked: &Checked) -> String {
    render(&checked.diagnostics, &checked.sources, Format::Short)
}
