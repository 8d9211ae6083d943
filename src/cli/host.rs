//! What an evaluation needs of its surroundings, which are a terminal or a program that calls the library.

use super::Failure;
use super::draw::report_file;
use super::load::{ModelFile, Source, teller};
use crate::diagnostic::{Diagnostic, Sources};
use crate::formats::import::Provider;
use crate::ir::Options;
use crate::model::{Analysis, Elaborated};
use crate::runtime::command::{CommonArgs, Exit, ReportFile, catch_interrupts, interrupted, warn};
use crate::runtime::net::Settings;
use crate::runtime::output::Format;
use crate::runtime::report::Report;
use crate::study::Stop;
use indicatif::ProgressBar;
use std::io::IsTerminal;
use std::rc::Rc;

/// The results of a command, in all their forms.
pub struct Answer {
    pub render: Box<dyn Fn(Format) -> String>,
    pub report: Box<dyn Fn() -> Report>,
    pub warnings: Vec<String>,
    pub fell_short: bool,
    pub file: Option<ReportFile>,
}

pub trait Host {
    fn files(&self) -> Provider<'_>;
    fn report(&self, diagnostics: &[Diagnostic], sources: &Sources);
    fn warn(&self, message: &str);
    fn note(&self, message: &str);
    /// From now on, an interruption asks for the results so far.
    fn stop(&self) -> Stop<'_>;
    fn progress(&self) -> ProgressBar;

    fn report_file(&self, args: &CommonArgs, model: &Elaborated, sources: &Sources) -> Option<ReportFile> {
        report_file(args, model, sources)
    }

    /// `varied` gives a value to each parameter that a study will set, in case another tool's file leaves it open.
    fn load(
        &self,
        file: &ModelFile,
        settings: &Settings,
        varied: &[(String, String)],
        options: Options,
    ) -> Result<(Elaborated, Sources), Failure> {
        let open = |settings: &Settings| {
            let mut found = None;
            let keep = &mut |diagnostics: &[Diagnostic], sources: &Sources| {
                found = Some((diagnostics.to_vec(), sources.clone()))
            };
            (Source::open_from(self.files(), file, settings, keep), found)
        };
        let (source, found) = match open(settings) {
            (Err(Failure::Usage(_)), _) if !varied.is_empty() => {
                open(&Settings { params: [varied, &settings.params].concat(), ..settings.clone() })
            }
            opened => opened,
        };
        found.iter().for_each(|(diagnostics, sources)| self.report(diagnostics, sources));
        let Analysis { checked, model, misuse } = source?.analyse_from(self.files(), settings, options);
        self.report(&checked.diagnostics, &checked.sources);
        model.map(|model| (model, checked.sources)).ok_or(misuse.map_or(Failure::Reported, Failure::Usage))
    }
}

pub struct Terminal {
    pub quiet: bool,
}

impl Host for Terminal {
    fn files(&self) -> Provider<'_> {
        &super::load::read
    }

    fn report(&self, diagnostics: &[Diagnostic], sources: &Sources) {
        teller(self.quiet)(diagnostics, sources);
    }

    fn warn(&self, message: &str) {
        warn(message);
    }

    fn note(&self, message: &str) {
        if !self.quiet {
            super::tell(&format!("note: {message}\n"));
        }
    }

    fn stop(&self) -> Stop<'_> {
        catch_interrupts();
        &interrupted
    }

    fn progress(&self) -> ProgressBar {
        if self.quiet || !std::io::stderr().is_terminal() { ProgressBar::hidden() } else { ProgressBar::new_spinner() }
    }
}

impl Answer {
    pub fn of<T: 'static>(
        found: T,
        render: fn(&T, Format) -> String,
        report: fn(&T) -> Report,
        warnings: Vec<String>,
        fell_short: bool,
    ) -> Answer {
        let found = Rc::new(found);
        let shared = found.clone();
        let (render, report) = (Box::new(move |format| render(&found, format)), Box::new(move || report(&shared)));
        Answer { render, report, warnings, fell_short, file: None }
    }

    /// Prints it, and writes its report if one is wanted.
    pub fn publish(self, format: Format) -> super::Outcome {
        super::print(&(self.render)(format))?;
        self.warnings.iter().for_each(|warning| warn(warning));
        let exit = if self.fell_short { Exit::Imprecise } else { Exit::Done };
        Ok(self.file.map_or(exit, |file| file.write((self.report)(), exit)).into())
    }
}
