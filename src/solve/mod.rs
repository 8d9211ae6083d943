//! Rewards computed numerically: the state space, and the Markov, regenerative and proxel solvers.

mod approximate;
mod budget;
mod chain;
mod choice;
pub mod convolution;
mod distribution;
mod footprint;
mod kronecker;
mod law;
mod measures;
mod parts;
mod passage;
mod paths;
mod proxel;
mod quick;
mod reading;
mod refusal;
mod report;
pub mod semiflows;
mod space;
mod summary;
mod symmetry;
mod threads;
mod value;
mod wording;

pub use budget::{Budget, Observer, Progress};
pub use distribution::distribution;
pub use paths::{Paths, paths_to};
pub use quick::{is_worth_trying, solve_quickly};
pub use space::{Delays, ReachabilityReport, Space, StateGraph, state_graph, survey};
pub use wording::sequence;

use crate::ir::Program;
use crate::model::Elaborated;
use crate::runtime::code::Code;
use crate::runtime::fault::Fault;
use crate::runtime::net::Net;
use crate::runtime::output::{Failures, Results};
use choice::Solver;
use measures::Wanted;
use report::{Accuracy, Answer, Reporter};

/// A model that was lowered without aggregates, and a net that was built from it.
#[derive(Clone, Copy)]
pub struct Subject<'a> {
    pub net: &'a Net,
    pub code: &'a dyn Code,
    pub program: &'a Program,
}

/// How to compute the rewards numerically.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Options {
    /// The method for all rewards.
    pub method: Method,
    /// The error to stay within, relative to each reward. By default 10^-7, and 10^-4 for proxels.
    pub tolerance: Option<f64>,
    /// The most tangible states.
    pub max_states: u64,
    /// The most memory, in megabytes.
    pub max_memory: u64,
    /// The most seconds. By default 600, of which proxels spend 60 on refining an answer.
    pub max_time: Option<f64>,
    /// Whether identical replicas are lumped where model and rewards allow.
    pub lumping: bool,
    /// How a Markov chain is held. The values do not depend on it.
    pub storage: Storage,
    /// By default one for each core. The digits do not depend on it.
    pub threads: Option<usize>,
}

/// A numerical method.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, clap::ValueEnum)]
#[non_exhaustive]
pub enum Method {
    /// For each reward, the first of the others that applies
    #[default]
    Auto,
    /// All delays are exponential
    Markov,
    /// One other delay runs at a time, or several that start together
    Regenerative,
    /// Any delays, in steps of time
    Proxel,
    /// Long-run rewards of a large net of pages, with an unknown error. `auto` never takes it
    Approximate,
}

/// A way to hold a Markov chain.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum Storage {
    /// Kronecker storage where it applies and gains
    #[default]
    Auto,
    /// A list of all states and edges
    Sparse,
    /// Small matrices for the pages, and a decision diagram of the states
    Kronecker,
}

impl Default for Options {
    fn default() -> Self {
        Options {
            method: Method::Auto,
            tolerance: None,
            max_states: 50_000_000,
            max_memory: crate::runtime::memory::cap().map_or(4096, |cap| (cap / 2).clamp(1, 4096)),
            max_time: None,
            lumping: true,
            storage: Storage::Auto,
            threads: None,
        }
    }
}

impl Options {
    /// Says what is wrong with the options, in terms of their flags.
    pub(crate) fn check(&self) -> Result<(), String> {
        let complaint = match () {
            () if self.tolerance.is_some_and(|tolerance| !(1e-14..1.0).contains(&tolerance)) => {
                "`--tolerance` must be at least 1e-14 and below 1"
            }
            () if self.max_time.is_some_and(|seconds| seconds <= 0.0 || seconds.is_nan()) => {
                "`--max-time` must be above 0"
            }
            () if self.max_states == 0 => "`--max-states` must be at least 1",
            () if self.max_memory == 0 => "`--max-memory` must be at least 1",
            () if self.threads == Some(0) => "`--threads` must be at least 1",
            () if self.storage == Storage::Kronecker && !matches!(self.method, Method::Auto | Method::Markov) => {
                "`--storage kronecker` is for the Markov method"
            }
            () => return Ok(()),
        };
        Err(complaint.to_string())
    }

    fn tolerance_of(&self, accuracy: Accuracy) -> f64 {
        self.tolerance.unwrap_or(if accuracy == Accuracy::Coarse { 1e-4 } else { 1e-7 })
    }
}

impl Method {
    fn name(self) -> &'static str {
        match self {
            Method::Auto => "auto",
            Method::Markov => "markov",
            Method::Regenerative => "regenerative",
            Method::Proxel => "proxel",
            Method::Approximate => "approximate",
        }
    }
}

impl<'a> Subject<'a> {
    /// What a model must be lowered with.
    pub const LOWERING: crate::ir::Options = crate::ir::Options { aggregates: false };

    pub fn of(model: &'a Elaborated) -> Self {
        Subject { net: &model.net, code: &model.interpreter, program: &model.ir.program }
    }
}

/// Computes the rewards that the net was built with. [`Net::describe`] words the error.
pub fn solve(subject: Subject, options: &Options, observer: Observer) -> Result<Results, Fault> {
    let (budget, mut failures) = (Budget::new(options, observer), Failures::new(subject.net));
    loop {
        match solve_all(Subject { net: failures.net(), ..subject }, options, &budget) {
            Ok(mut results) => {
                results.warn_if_no_rewards(subject.net);
                return Ok(failures.restored(results));
            }
            Err(fault) => failures.leave_out(fault, subject.code)?,
        }
    }
}

fn solve_all(subject: Subject, options: &Options, budget: &Budget) -> Result<Results, Fault> {
    refusal::simulation_only(subject.net).map_or(Ok(()), Err)?;
    refusal::check_fluid(subject.net, options)?;

    if options.method == Method::Approximate {
        return approximate::solve(subject, options, budget);
    }
    let mut shape = space::Shape::new(subject.net, &replicas(subject, options));
    shape.dated = reading::dated_transitions(subject)?;
    let solver = Solver::new(subject, shape, options, budget);
    let measures = subject.net.rewards.measures.iter().enumerate();
    let wanted: Vec<Wanted> = measures.map(|(id, measure)| Wanted { id, kind: measure.kind.clone() }).collect();
    let mut answers = vec![Answer::unknown(Method::Markov); wanted.len()];
    let mut reporter = Reporter::new(subject, options, budget);
    let mut shortfall = |answers: &[Answer], accuracy| reporter.shortfall(answers, accuracy);
    let states = match options.storage {
        _ if subject.net.initial.fluid.is_some() => solver.answer_from_lists(&wanted, &mut answers, &mut shortfall)?,

        Storage::Kronecker => solver.answer(&wanted, &mut answers, &mut shortfall)?,
        _ => parts::answer(&solver, &wanted, &mut answers, &mut shortfall)?,
    };
    let mut results = reporter.results(&answers, states)?;
    results.seconds = budget.seconds_used();
    Ok(results)
}

/// The whole state space of a model whose delays are all exponential.
///
/// Its `chain` has the rates, `initial` the first states and `causes` the transition of each edge's label. To read a
/// state, `explorer.load` it and ask `explorer.stepper` for its `parts` or `summary`.
pub fn markov_chain<'a>(subject: Subject<'a>, options: &Options, budget: &'a Budget<'a>) -> Result<Space<'a>, Fault> {
    let shape = space::Shape::new(subject.net, &inspect(subject, options)?);
    let space = Space::explore(subject, shape, Delays::Exponential.into(), budget)?;
    let Some(transition) = space.general else { return Ok(space) };
    let (name, tables) = (subject.net.transition_name(transition as usize), &subject.net.tables);
    let site = tables.timing(&tables.rules[transition as usize]).site;
    Err(Fault::new(site, format!("the model is no Markov chain, because the delay of `{name}` is not exponential")))
}

/// Refuses a model without a state space, and finds the sets of instances to lump.
fn inspect(subject: Subject, options: &Options) -> Result<Vec<Vec<u32>>, Fault> {
    subject.net.refuse_fluid("so the states cannot be listed; `sdes run` can simulate the model")?;
    match reading::dated_transitions(subject)?.first() {
        Some(&transition) => Err(refusal::dated(subject.net, transition, "the states depend on the time")),
        None => Ok(replicas(subject, options)),
    }
}

fn replicas(subject: Subject, options: &Options) -> Vec<Vec<u32>> {
    if options.lumping && subject.net.initial.fluid.is_none() { symmetry::interchangeable(subject) } else { Vec::new() }
}
