//! What `sdes sweep`, `sdes sensitivity` and `sdes optimize` have in common.

use super::Failure;
use super::build::compile;
use super::host::Host;

use crate::codegen::{Cache, Project};
use crate::runtime::command::{CommonArgs, ReportFile, SimulationArgs, count};
use crate::runtime::estimate;
use crate::runtime::net::{Net, Settings};
use crate::solve::{self, Subject};
use crate::study::{EngineChoice, Evaluator, Journal, Method, Models};
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct StudyArgs {
    #[command(flatten)]
    pub file: super::load::ModelFile,
    #[command(flatten)]
    pub common: CommonArgs,
    /// Compute the rewards numerically, as `sdes solve` does
    #[arg(long, conflicts_with_all = ["engine", "precision", "abs_precision", "confidence", "horizon", "replications", "warmup", "rare", "common_numbers"])]
    pub solve: bool,
    /// With --solve: the method
    #[arg(long, value_enum, default_value_t, requires = "solve")]
    method: solve::Method,
    /// With --solve: the error to stay within, relative to each reward
    #[arg(long, value_name = "E", requires = "solve")]
    tolerance: Option<f64>,
    /// With --solve: give up on a design with more states than this
    #[arg(long, value_name = "N", value_parser = count, requires = "solve")]
    max_states: Option<u64>,
    /// The engines print the same digits
    #[arg(long, value_enum, default_value = "auto")]
    engine: EngineChoice,
    /// Keep each finished evaluation in this file, and repeat none that is already there
    #[arg(long, value_name = "FILE")]
    pub resume: Option<PathBuf>,
    #[command(flatten)]
    pub simulation: SimulationArgs,
}

/// What a study asks of the model's loading.
pub struct Setup<'a> {
    /// Declarations to add to the model.
    pub appendix: &'a str,
    /// A value of each parameter that the study will set.
    pub varied: Vec<(String, String)>,
    /// It compares designs, with or without the flag.
    pub common_numbers: bool,
}

impl StudyArgs {
    /// Gives `work` the model as it is declared, an evaluator of it with the appendix added, and any report to write.
    pub fn conduct<T>(
        &self,
        host: &dyn Host,
        setup: &Setup,
        work: impl FnOnce(&Net, &Evaluator, Option<ReportFile>) -> Result<T, Failure>,
    ) -> Result<T, Failure> {
        let (method, quiet) = (self.method(setup).map_err(Failure::Usage)?, self.common.quiet);
        let lowering = if self.solve { Subject::LOWERING } else { Default::default() };
        let common_numbers = method.asked().is_some_and(|asked| asked.common_numbers);
        let settings = Settings { common_numbers, ..self.common.settings() };
        let (model, sources) = host.load(&self.file, &settings, &setup.varied, lowering)?;
        if self.engine == EngineChoice::Compile && !Cache::of_user().has_cargo() {
            compile(&Project::new(&model.ir, &model.interpreter, &self.common.reward, &model.net), quiet)?;
        }
        let build = |project: &Project| {
            compile(project, quiet).map_err(|failure| match failure {
                Failure::Evaluation(message) => message,
                _ => "the simulator could not be built".into(),
            })
        };

        let models = Models::new(&self.file, &model.net, &settings, setup.appendix, lowering);
        let plain = Models::new(&self.file, &model.net, &self.common.settings(), setup.appendix, Subject::LOWERING);
        let report = host.report_file(&self.common, &model, &sources);
        let journal = self.resume.as_deref().map(Journal::open).transpose().map_err(Failure::Usage)?;
        let evaluator =
            Evaluator { models, plain, method, engine: self.engine, build: &build, journal, stop: host.stop() };
        let outcome = work(&model.net, &evaluator, report);
        match &evaluator.journal {
            Some(journal) => {
                journal.note().iter().for_each(|note| host.note(note));
                journal.warning().iter().for_each(|warning| host.warn(warning));
            }
            None if evaluator.stopped() => {
                host.note("with `--resume FILE`, a study can be taken up where it was stopped")
            }
            None => {}
        }
        outcome
    }

    fn method(&self, setup: &Setup) -> Result<Method, String> {
        let simulation = self.simulation.options();
        simulation.check()?;
        if !self.solve {
            return Ok(Method::Simulate(estimate::Options {
                common_numbers: simulation.common_numbers || setup.common_numbers,
                ..simulation
            }));
        }
        let usual = solve::Options::default();
        let options = solve::Options {
            method: self.method,
            tolerance: self.tolerance,
            max_states: self.max_states.unwrap_or(usual.max_states),
            max_time: Some(simulation.max_time).filter(|&seconds| seconds != estimate::Options::default().max_time),
            ..usual
        };
        options.check().map(|()| Method::Solve(options))
    }
}
