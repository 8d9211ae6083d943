//! Evaluates one design after another, by simulation or numerically.

use super::journal::digest;
use super::method::{Method, Stop};
use super::models::Variant;
use super::{Design, Journal, Models, compiled};
use crate::codegen::Project;
use crate::jit::Jit;
use crate::model::STACK_BYTES;

use crate::runtime::engine::Engine;
use crate::runtime::estimate::{self, Control, simulate};
use crate::runtime::interpret::Interpreter;
use crate::runtime::memory::threads_fitting;

use crate::runtime::net::Net;
use crate::runtime::output::{Results, Stored};
use crate::runtime::threads::{self, Ordered};
use crate::solve::{self, Subject};
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc;

pub struct Evaluator<'a> {
    pub models: Models,
    /// The same model as the solvers and the bounds take it.
    pub plain: Models,
    pub method: Method,
    pub engine: EngineChoice,
    pub build: Build<'a>,
    pub journal: Option<Journal>,
    pub stop: Stop<'a>,
}

/// Gives the path of a project's simulator.
type Build<'a> = &'a (dyn Fn(&Project) -> Result<PathBuf, String> + Sync);

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum EngineChoice {
    /// Interpret at first, and go on in machine code once that pays
    Auto,
    /// Make no machine code
    Interpret,
    /// Make machine code in this process, with no toolchain
    Jit,
    /// Generate Rust and build it with Cargo
    Compile,
}

impl EngineChoice {
    /// For any but `Compile`.
    pub fn in_process(self, interpreter: &Interpreter) -> Result<Box<dyn Engine>, String> {
        match self {
            EngineChoice::Interpret => Ok(Box::new(interpreter.clone())),
            EngineChoice::Jit => match Jit::eager(interpreter) {
                Ok(jit) => Ok(Box::new(jit)),
                Err(obstacle) => Err(format!("machine code cannot be made here: {obstacle}; use `--engine interpret`")),
            },
            EngineChoice::Auto | EngineChoice::Compile => Ok(Box::new(Jit::lazy(interpreter))),
        }
    }
}

impl Evaluator<'_> {
    pub fn stopped(&self) -> bool {
        (self.stop)()
    }

    /// `method` is the evaluator's own, perhaps with another effort or seed.
    pub fn evaluate(&self, design: &Design, rewards: &[String], method: &Method) -> Result<Results, String> {
        let (variant, net) = self.models.net(design, rewards)?;
        let compute = || self.compute(&variant, &net, design, rewards, method);
        let Some(journal) = &self.journal else { return compute() };
        let (timeless, seconds, confidence) = match method.with_threads(1) {
            Method::Simulate(own) => {
                (Method::Simulate(estimate::Options { max_time: 0.0, ..own }), own.max_time, Some(own.confidence))
            }
            solver => (solver, f64::INFINITY, None),
        };
        let texts: Vec<_> = net.blueprint.files.iter().map(|(_, text)| text).collect();
        let key = digest((&net.blueprint.version, texts, rewards, format!("{:?} {timeless:?}", net.params)));
        if let Some(results) = journal.find(&key, seconds).and_then(|own| compiled::restore(own, &net, confidence)) {
            return Ok(results);
        }
        let results = compute()?;
        if !(results.fell_short && self.stopped()) {
            journal.add(key, (results.seconds >= seconds).then_some(seconds), Stored::of(&results));
        }
        Ok(results)
    }

    /// Also holds a simulation against the solver, where that is quick, as `sdes run` does.
    pub fn evaluate_and_check(&self, design: &Design, rewards: &[String], method: &Method) -> Result<Results, String> {
        let mut results = self.evaluate(design, rewards, method)?;
        // The rounds of a comparison follow a pilot, which has been checked.
        if let Some(options) = method.asked().filter(|own| own.pairing.unwrap_or_default() == Default::default())
            && self.models.is_worth_solving
            && let Ok((variant, net)) = self.plain.net(design, rewards)
            && solve::is_worth_trying(&net)
        {
            let subject = Subject { net: &net, code: &variant.interpreter, program: &variant.ir.program };
            let solved = solve::solve_quickly(subject, results.events.unwrap_or(0), &|| !self.stopped());
            solved.check(&net, &options, &mut results);
        }
        Ok(results)
    }

    /// Side by side, each design by its own method. There are fewer outcomes only if the study is stopped.
    pub fn evaluate_all(
        &self,
        designs: &[Design],
        rewards: &[String],
        threads: usize,
        method: &(dyn Fn(usize) -> Method + Sync),
    ) -> Vec<Result<Results, String>> {
        let job = |position: usize, threads| {
            self.evaluate_and_check(&designs[position], rewards, &method(position).with_threads(threads))
        };
        let mut outcomes = Vec::new();
        self.in_order(designs.len(), threads, &job, &mut |outcome| {
            outcomes.push(outcome);
            true
        });
        outcomes
    }

    /// As [`in_order`] does, until the study is stopped.
    pub fn in_order<T: Send>(
        &self,
        count: usize,
        threads: usize,
        job: &(dyn Fn(usize, usize) -> T + Sync),
        take: &mut dyn FnMut(T) -> bool,
    ) {
        in_order(count, threads, self.stop, job, take);
    }

    fn compute(
        &self,
        variant: &Variant,
        net: &Net,
        design: &Design,
        rewards: &[String],
        method: &Method,
    ) -> Result<Results, String> {
        let options = match method {
            Method::Simulate(options) => options,
            Method::Solve(options) => {
                let subject = Subject { net, code: &variant.interpreter, program: &variant.ir.program };
                return solve::solve(subject, options, &|_| !self.stopped()).map_err(|fault| net.describe(&fault));
            }
        };
        if self.engine == EngineChoice::Compile {
            let build = || (self.build)(&Project::new(&variant.ir, &variant.interpreter, rewards, net));
            let simulator = variant.simulator.get_or_init(build).as_ref().map_err(String::clone)?;
            return compiled::simulate(simulator, net, &self.models.settings(design, rewards), options, self.stop);
        }
        let engine = self.engine.in_process(&variant.interpreter)?;
        let mut observer = |_: &_| if self.stopped() { Control::Stop } else { Control::Continue };
        let results =
            simulate(net, &*engine, options, &mut observer).results.map_err(|failure| failure.describe(net))?;
        Ok(Results { engine: Some(engine.name().into()), ..results })
    }
}

/// Does `count` jobs side by side, each with its share of the threads, and hands over their results in order as soon
/// as it can. No job starts after an interruption, or after `take` has said that it wants no more.
fn in_order<T: Send>(
    count: usize,
    threads: usize,
    interrupted: Stop,
    job: &(dyn Fn(usize, usize) -> T + Sync),
    take: &mut dyn FnMut(T) -> bool,
) {
    // Each has a large stack of its own, and a simulation's thread.
    let workers = threads.min(count).min(1024).min(threads_fitting(1280));
    let (next, stopped) = (AtomicUsize::new(0), AtomicBool::new(false));
    let work = |sender: &mpsc::Sender<(usize, T)>| {
        while !interrupted() && !stopped.load(Relaxed) {
            let position = next.fetch_add(1, Relaxed);
            if position >= count || sender.send((position, job(position, threads.div_ceil(count - position)))).is_err()
            {
                break;
            }
        }
    };
    let collect = |results: &mut Ordered<T>| stopped.store(!results.all(&mut *take), Relaxed);
    if workers <= 1 || threads::in_order(workers, STACK_BYTES, work, collect).is_err() {
        (0..count).all(|position| !interrupted() && take(job(position, threads)));
    }
}
