//! Evaluates one design after another, by simulation or numerically.

use super::{Design, Models, compiled};
use crate::codegen::Project;
use crate::jit::Jit;
use crate::model::on_large_stack;
use crate::runtime::command::interrupted;
use crate::runtime::engine::Engine;
use crate::runtime::estimate::{self, Control, Failure, simulate};
use crate::runtime::interpret::Interpreter;
use crate::runtime::memory::threads_fitting;

use crate::runtime::output::Results;
use crate::solve::{self, Subject};
use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc;

pub struct Evaluator<'a> {
    pub models: Models,
    pub method: Method,
    engine: EngineChoice,
    build: Build<'a>,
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

#[derive(Clone, Debug)]
pub enum Method {
    Simulate(estimate::Options),
    Solve(solve::Options),
}

impl<'a> Evaluator<'a> {
    pub fn new(models: Models, method: Method, engine: EngineChoice, build: Build<'a>) -> Self {
        Evaluator { models, method, engine, build }
    }

    /// `method` is the evaluator's own, perhaps with another effort or seed.
    pub fn evaluate(&self, design: &Design, rewards: &[String], method: &Method) -> Result<Results, String> {
        let (variant, net) = self.models.net(design, rewards)?;
        let options = match method {
            Method::Simulate(options) => options,
            Method::Solve(options) => {
                let subject = Subject { net: &net, code: &variant.interpreter, program: &variant.ir.program };
                return solve::solve(subject, options, &|_| !interrupted()).map_err(|fault| net.describe(&fault));
            }
        };
        if self.engine == EngineChoice::Compile {
            let build = || (self.build)(&Project::new(&variant.ir, &variant.interpreter, rewards, &net));
            let simulator = variant.simulator.get_or_init(build).as_ref().map_err(String::clone)?;
            return compiled::simulate(simulator, &net, &self.models.settings(design, rewards), options);
        }
        let engine = self.engine.in_process(&variant.interpreter)?;
        match simulate(&net, &*engine, options, &mut |_| if interrupted() { Control::Stop } else { Control::Continue })
            .results
        {
            Ok(results) => Ok(Results { engine: Some(engine.name().into()), ..results }),
            Err(Failure::Usage(message)) => Err(message),
            Err(Failure::Fault(fault)) => Err(net.describe(&fault)),
        }
    }
}

impl Method {
    pub fn name(&self) -> &'static str {
        if matches!(self, Method::Simulate(_)) { "simulation" } else { "numerical" }
    }

    pub fn seed(&self) -> Option<u64> {
        if let Method::Simulate(options) = self { Some(options.seed) } else { None }
    }

    pub fn with_threads(&self, threads: usize) -> Method {
        match self {
            Method::Simulate(options) => {
                Method::Simulate(estimate::Options { threads: Some(threads), ..options.clone() })
            }
            solver => solver.clone(),
        }
    }
}

pub fn available_threads() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

/// Does `count` jobs side by side, each with its share of the threads, and hands over their results in order as soon
/// as it can. No job starts after Ctrl-C, or after `take` has said that it wants no more.
pub fn in_order<T: Send>(
    count: usize,
    threads: usize,
    job: &(dyn Fn(usize, usize) -> T + Sync),
    take: &mut dyn FnMut(T) -> bool,
) {
    // Each has a large stack of its own, and a simulation's thread.
    let workers = threads.min(count).min(1024).min(threads_fitting(1280));
    if workers <= 1 {
        for position in 0..count {
            if interrupted() || !take(job(position, threads)) {
                break;
            }
        }
        return;
    }
    let (next, stopped) = (AtomicUsize::new(0), AtomicBool::new(false));
    let (sender, receiver) = mpsc::channel();
    let work = |sender: mpsc::Sender<(usize, T)>| {
        while !interrupted() && !stopped.load(Relaxed) {
            let position = next.fetch_add(1, Relaxed);
            if position >= count || sender.send((position, job(position, threads.div_ceil(count - position)))).is_err()
            {
                break;
            }
        }
    };
    std::thread::scope(|scope| {
        let hire = |_: &usize| {
            let (sender, work) = (sender.clone(), &work);
            std::thread::Builder::new().spawn_scoped(scope, move || on_large_stack(|| work(sender))).is_ok()
        };
        if (0..workers).take_while(hire).count() == 0 {
            work(sender.clone());
        }
        drop(sender);
        let (mut early, mut due) = (BTreeMap::new(), 0);
        for (position, result) in receiver {
            early.insert(position, result);
            while let Some(result) = early.remove(&due).filter(|_| !stopped.load(Relaxed)) {
                stopped.store(!take(result), Relaxed);
                due += 1;
            }
        }
    });
}
