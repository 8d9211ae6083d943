//! `sdes check`.

use super::load::{ModelFile, Selection, Source};
use super::{Failure, Outcome, print, tell};
use crate::diagnostic::{Diagnostic, Format, Sources, render, to_json};
use crate::runtime::command::assignment;
use crate::runtime::lower::{Options, Pass, lower};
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
    #[command(flatten)]
    selection: Selection,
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
    /// The step program of the net, in a form that may change
    Steps,
}

pub fn run(args: &Args) -> Outcome {
    let settings = Settings { params: args.set.clone(), ..Settings::default() };
    let (mut failed, mut found) = (false, Vec::new());
    for file in &args.files {
        let mut report = |diagnostics: &[Diagnostic], sources: &Sources| {
            failed |= diagnostics.iter().any(Diagnostic::is_error);
            match args.format {
                Style::Human => tell(&render(diagnostics, sources, Format::human())),
                Style::Short => tell(&render(diagnostics, sources, Format::Short)),
                Style::Json => found.extend(diagnostics.iter().map(|diagnostic| to_json(diagnostic, sources))),
            }
        };
        let file = ModelFile { path: file.clone(), selection: args.selection.clone() };
        let analysis = match Source::open(&file, &settings, &mut report) {
            Err(Failure::Reported) => continue,
            source => source?.analyse(&settings, Default::default()),
        };
        report(&analysis.checked.diagnostics, &analysis.checked.sources);
        if let Some(message) = analysis.misuse {
            return Err(Failure::Usage(message));
        }
        if let (Some(Stage::Ir), Some(model)) = (args.emit, &analysis.model) {
            print(&format!("{:#?}\n{:#?}\n", model.ir.blueprint.pages, model.ir.routines))?;
        }
        if let (Some(Stage::Steps), Some(model)) = (args.emit, &analysis.model) {
            print(
                &lower(&model.net, model.interpreter.program(), Options::default().without(Pass::Inlining))
                    .program
                    .to_string(),
            )?;
        }
    }
    if args.format == Style::Json {
        print(&format!("{:#}\n", serde_json::json!({ "format": 1, "diagnostics": found })))?;
    }
    if failed { Err(Failure::Reported) } else { Ok(ExitCode::SUCCESS) }
}
