//! What `sdes sweep` and `sdes optimize` have in common.

use super::Failure;
use super::build::compile;
use super::draw::report_file;
use super::load::load_with_sources;

use crate::codegen::{Cache, Project};
use crate::runtime::command::{CommonArgs, ReportFile, SimulationArgs, catch_interrupts, count};
use crate::runtime::estimate;
use crate::runtime::net::Net;
use crate::solve::{self, Subject};
use crate::study::{EngineChoice, Evaluator, Method, Models};
use indicatif::ProgressBar;
use std::io::IsTerminal;

#[derive(clap::Args)]
pub struct StudyArgs {
    #[command(flatten)]
    pub file: super::load::ModelFile,
    #[command(flatten)]
    pub common: CommonArgs,
    /// Compute the rewards numerically, as `sdes solve` does
    #[arg(long, conflicts_with_all = ["engine", "precision", "abs_precision", "confidence", "horizon", "replications", "warmup", "rare"])]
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
    #[command(flatten)]
    pub simulation: SimulationArgs,
}

impl StudyArgs {
    /// Gives `work` the model as it is declared, an evaluator of it with `appendix` added, and any report to write.
    pub fn conduct<T>(
        &self,
        appendix: &str,
        work: impl FnOnce(&Net, &Evaluator, Option<ReportFile>) -> Result<T, Failure>,
    ) -> Result<T, Failure> {
        let (method, quiet) = (self.method().map_err(Failure::Usage)?, self.common.quiet);
        let lowering = if self.solve { Subject::LOWERING } else { Default::default() };
        let (model, sources) = load_with_sources(&self.file, &self.common.settings(), lowering, quiet)?;
        if self.engine == EngineChoice::Compile && !Cache::of_user().has_cargo() {
            compile(&Project::new(&model.ir, &model.interpreter, &self.common.reward, &model.net), quiet)?;
        }
        let build = |project: &Project| {
            compile(project, quiet).map_err(|failure| match failure {
                Failure::Evaluation(message) => message,
                _ => "the simulator could not be built".into(),
            })
        };

        let models = Models::new(&self.file, &model.net, &self.common.set, appendix, lowering);
        let report = report_file(&self.common, &model, &sources);
        catch_interrupts();
        work(&model.net, &Evaluator::new(models, method, self.engine, &build), report)
    }

    fn method(&self) -> Result<Method, String> {
        let simulation = self.simulation.options();
        simulation.check()?;
        if !self.solve {
            return Ok(Method::Simulate(simulation));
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

    /// A line of progress, which only a terminal shows.
    pub fn progress(&self) -> ProgressBar {
        if self.common.quiet || !std::io::stderr().is_terminal() {
            ProgressBar::hidden()
        } else {
            ProgressBar::new_spinner()
        }
    }
}
