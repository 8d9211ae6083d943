//! The library's public face.

use crate::diagnostic::{self, Format, Sources};
use crate::ir;
use crate::jit::Jit;
use crate::model::{Analysis, Elaborated, analyse, on_large_stack, read_from_disk};
use crate::runtime::engine::Engine;
use crate::runtime::estimate::{self, Control, Failure, Options};
use crate::runtime::net::Settings;
use crate::runtime::output::Results;
use crate::solve::{self, Subject};
use std::collections::HashMap;
use std::fmt::{self, Display};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

/// A model without errors, and the parameters and rewards chosen for it.
pub struct Model {
    root: PathBuf,
    /// Each file is read once, so that changing a parameter cannot bring in an edit.
    files: Mutex<HashMap<PathBuf, Vec<u8>>>,
    settings: Settings,
    warnings: Vec<Diagnostic>,
}

/// Why a model could not be loaded or evaluated. Its `Display` form is what the command line prints.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Error {
    /// The model is wrong or cannot be read. These are its errors.
    Model(Vec<Diagnostic>),
    /// A parameter, a reward or an option that was asked for is wrong.
    Request(String),
    /// The evaluation failed: a run-time error in the model, a limit, or a method that does not apply.
    Evaluation(String),
}

/// An error or a warning about a place in a model. Its `Display` form shows the source and the hints.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Diagnostic {
    /// Such as `E0201`, for `sdes explain`.
    pub code: String,
    /// One line.
    pub message: String,
    /// The file that it is about.
    pub file: PathBuf,
    /// From 1.
    pub line: usize,
    /// From 1, in characters.
    pub column: usize,
    rendered: String,
}

impl Model {
    /// Reads and checks a `.sdes` file and those that it imports.
    pub fn load(path: impl AsRef<Path>) -> Result<Model, Error> {
        Model::new(path.as_ref().into(), HashMap::new())
    }

    /// Checks a model's text. Its imports and data files are relative to the current folder.
    pub fn parse(text: &str) -> Result<Model, Error> {
        let root = PathBuf::from("<text>");
        Model::new(root.clone(), HashMap::from([(root, text.into())]))
    }

    fn new(root: PathBuf, files: HashMap<PathBuf, Vec<u8>>) -> Result<Model, Error> {
        let mut model = Model { root, files: Mutex::new(files), settings: Settings::default(), warnings: Vec::new() };
        model.adopt(Settings::default())?;
        Ok(model)
    }

    /// Gives a parameter another value, written as for `--set`. After an error the model is as it was.
    pub fn set(&mut self, name: &str, value: impl Display) -> Result<(), Error> {
        let mut settings = self.settings.clone();
        settings.params.retain(|(other, _)| other != name);
        settings.params.push((name.to_string(), value.to_string()));
        self.adopt(settings)
    }

    /// Chooses the rewards to evaluate, as `--reward` does. With none, they are all those of the prime page.
    pub fn select(&mut self, rewards: &[&str]) -> Result<(), Error> {
        self.adopt(Settings { rewards: rewards.iter().map(|name| name.to_string()).collect(), ..self.settings.clone() })
    }

    /// What `sdes check` warns of, for the parameters in force.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    /// Simulates, and gives the digits that `sdes run` gives.
    pub fn simulate(&self, options: &Options) -> Result<Results, Error> {
        let simulate = |model: &Elaborated| {
            let engine = Jit::lazy(&model.interpreter);
            match estimate::simulate(&model.net, &engine, options, &mut |_| Control::Continue).results {
                Ok(mut results) => {
                    if solve::is_worth_trying(&model.net) {
                        let firings = results.events.unwrap_or(0);
                        let solve = |model: &Elaborated| solve::solve_quickly(Subject::of(model), firings, &|| true);
                        let solved = self.with(&self.settings, Subject::LOWERING, solve).map(|(solved, _)| solved);
                        solved.unwrap_or_default().check(&model.net, options, &mut results);
                    }
                    Ok(Results { engine: Some(engine.name().into()), ..results })
                }
                Err(Failure::Usage(message)) => Err(Error::Request(message)),
                Err(Failure::Fault(fault)) => Err(Error::Evaluation(model.net.describe(&fault))),
            }
        };
        let settings = Settings { common_numbers: options.common_numbers, ..self.settings.clone() };
        self.with(&settings, ir::Options::default(), simulate)?.0
    }

    /// Computes the rewards numerically, as `sdes solve` does.
    pub fn solve(&self, options: &solve::Options) -> Result<Results, Error> {
        options.check().map_err(Error::Request)?;
        let solve = |model: &Elaborated| {
            let solved = solve::solve(Subject::of(model), options, &|_| true);
            solved.map_err(|fault| Error::Evaluation(model.net.describe(&fault)))
        };
        self.with(&self.settings, Subject::LOWERING, solve)?.0
    }

    fn adopt(&mut self, settings: Settings) -> Result<(), Error> {
        ((), self.warnings) = self.with(&settings, ir::Options::default(), |_| ())?;
        self.settings = settings;
        Ok(())
    }

    /// Elaborates the model, works on it and drops it, all on a stack that is large enough. Also gives the warnings.
    fn with<T: Send>(
        &self,
        settings: &Settings,
        options: ir::Options,
        work: impl FnOnce(&Elaborated) -> T + Send,
    ) -> Result<(T, Vec<Diagnostic>), Error> {
        let read = |path: &Path| {
            let mut files = self.files.lock().unwrap_or_else(PoisonError::into_inner);
            if !files.contains_key(path) {
                files.insert(path.into(), read_from_disk(path)?);
            }
            Ok(files[path].clone())
        };
        on_large_stack(|| {
            let Analysis { checked, model, misuse } = analyse(&self.root, &read, settings, options);
            let found = |errors: bool| {
                let found = checked.diagnostics.iter().filter(|found| found.is_error() == errors);
                found.map(|found| Diagnostic::new(found, &checked.sources)).collect()
            };
            match (model, misuse) {
                (Some(model), _) => Ok((work(&model), found(false))),
                (None, Some(message)) => Err(Error::Request(message)),
                (None, None) => Err(Error::Model(found(true))),
            }
        })
    }
}

impl Diagnostic {
    pub(crate) fn new(found: &diagnostic::Diagnostic, sources: &Sources) -> Self {
        let span = found.primary.span;
        let position = sources.position(span.file, span.start);
        Diagnostic {
            code: found.code.to_string(),
            message: found.message.clone(),
            file: sources.path(span.file).into(),
            line: position.line,
            column: position.column,
            rendered: diagnostic::render(std::slice::from_ref(found), sources, Format::Human { colour: false }),
        }
    }
}

impl fmt::Debug for Model {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Model").field("file", &self.root).field("params", &self.settings.params).finish_non_exhaustive()
    }
}

impl Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(self.rendered.trim_end())
    }
}

impl Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Error::Model(errors) => {
                f.write_str(&errors.iter().map(Diagnostic::to_string).collect::<Vec<_>>().join("\n"))
            }
            Error::Request(message) | Error::Evaluation(message) => f.write_str(message),
        }
    }
}

impl std::error::Error for Error {}
