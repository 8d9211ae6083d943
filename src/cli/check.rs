//! `sdes check`.

use super::{Failure, Outcome, print, tell};
use crate::diagnostic::{Format, render};
use crate::model::{analyse, read_from_disk};
use crate::runtime::command::assignment;
use crate::runtime::net::Settings;
use std::path::PathBuf;
use std::process::ExitCode;

/// Report every error and warning in models
#[derive(clap::Args)]
#[command(after_help = "Example:\n  sdes check queue.sdes")]
pub struct Args {
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    #[arg(long, value_enum, default_value = "human")]
    format: Style,
    /// Check with this value of a parameter (repeatable)
    #[arg(long, value_name = "NAME=VALUE", value_parser = assignment)]
    set: Vec<(String, String)>,
    /// Print a stage of the compiler
    #[arg(long, value_enum, value_name = "STAGE")]
    emit: Option<Stage>,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Style {
    Human,
    /// One line each, for editors
    Short,
    /// One object on standard output
    Json,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Stage {
    /// The blueprint and the routines, in a form that may change
    Ir,
}

pub fn run(args: &Args) -> Outcome {
    let settings = Settings { params: args.set.clone(), ..Settings::default() };
    let (mut failed, mut found) = (false, Vec::new());
    for file in &args.files {
        let analysis = analyse(file, &read_from_disk, &settings, Default::default());
        let (diagnostics, sources) = (&analysis.checked.diagnostics, &analysis.checked.sources);
        failed |= analysis.checked.has_errors();
        match args.format {
            Style::Human => tell(&render(diagnostics, sources, Format::human())),
            Style::Short => tell(&render(diagnostics, sources, Format::Short)),
            Style::Json => {
                found.extend(diagnostics.iter().map(|diagnostic| crate::diagnostic::to_json(diagnostic, sources)))
            }
        }
        if let Some(message) = analysis.misuse {
            return Err(Failure::Usage(message));
        }
        if let (Some(Stage::Ir), Some(model)) = (args.emit, &analysis.model) {
            print(&format!("{:#?}\n{:#?}\n", model.ir.blueprint.pages, model.ir.routines))?;
        }
    }
    if args.format == Style::Json {
        print(&format!("{:#}\n", serde_json::json!({ "format": 1, "diagnostics": found })))?;
    }
    if failed { Err(Failure::Reported) } else { Ok(ExitCode::SUCCESS) }
}
