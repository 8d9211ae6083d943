//! Evaluates one design after another, by simulation or numerically.

use super::models::Variant;
use super::{Design, Models, compiled};
use crate::codegen::{Cache, Project};
use crate::model::on_large_stack;
use crate::runtime::command::interrupted;
use crate::runtime::estimate::{self, Control, Failure, simulate};
use crate::runtime::memory::threads_fitting;
use crate::runtime::net::Net;
use crate::runtime::output::Results;
use crate::solve::{self, Subject};
use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{OnceLock, mpsc};

/// Shorter evaluations would not repay the start of a process.
const LEAST_COMPILED_SECONDS: f64 = 0.03;

pub struct Evaluator<'a> {
    pub models: Models,
    pub method: Method,
    /// Nothing, to interpret only.
    pub compiler: Option<Compiler<'a>>,
    /// The evaluations that are expected to follow, which decide whether compiling pays.
    pub expected: AtomicUsize,
    interpreted: AtomicUsize,
    interpreted_microseconds: AtomicU64,
}

#[derive(Clone, Debug)]
pub enum Method {
    Simulate(estimate::Options),
    Solve(solve::Options),
}

pub struct Compiler<'a> {
    pub build: &'a (dyn Fn(&Project) -> Result<PathBuf, String> + Sync),
    /// As opposed to only when it pays.
    pub always: bool,
}

impl<'a> Evaluator<'a> {
    pub fn new(models: Models, method: Method, compiler: Option<Compiler<'a>>) -> Self {
        let (expected, interpreted, interpreted_microseconds) = Default::default();
        Evaluator { models, method, compiler, expected, interpreted, interpreted_microseconds }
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
        let project = OnceLock::new();
        let project = || project.get_or_init(|| Project::new(&variant.ir, &variant.interpreter, rewards));
        let simulator = || {
            let compiler = self.compiler.as_ref()?;
            Some(variant.simulator.get_or_init(|| (compiler.build)(project())).as_ref())
        };
        let always = self.compiler.as_ref().is_some_and(|compiler| compiler.always);
        let is_ready = matches!(variant.simulator.get(), Some(Ok(_))) && self.mean_seconds() >= LEAST_COMPILED_SECONDS;
        if !always && !is_ready {
            let mut switch = |progress: &estimate::Progress| {
                self.compiler.is_some()
                    && self.repays_compiling(&variant, progress, options, &project)
                    && simulator().is_some_and(|built| built.is_ok())
            };
            if let Some(results) = self.interpret(&variant, &net, options, &mut switch) {
                return results;
            }
        }
        let simulator = simulator().expect("only a compiler leads here").map_err(String::clone)?;
        compiled::simulate(simulator, &net, &self.models.settings(design, rewards), options)
    }

    /// Nothing if `switch` says to start over with compiled code, which gives the same digits.
    fn interpret(
        &self,
        variant: &Variant,
        net: &Net,
        options: &estimate::Options,
        switch: &mut dyn FnMut(&estimate::Progress) -> bool,
    ) -> Option<Result<Results, String>> {
        let simulation = simulate(net, &variant.interpreter, options, &mut |progress| match () {
            () if interrupted() => Control::Stop,
            () if switch(progress) => Control::Abandon,
            () => Control::Continue,
        });
        match simulation.results {
            Ok(results) => {
                self.interpreted.fetch_add(1, Relaxed);
                self.interpreted_microseconds.fetch_add((results.seconds * 1e6) as u64, Relaxed);
                Some(Ok(Results { engine: Some("interpret".into()), ..results }))
            }
            Err(Failure::Abandoned) => None,
            Err(Failure::Usage(message)) => Some(Err(message)),
            Err(Failure::Fault(fault)) => Some(Err(net.describe(&fault))),
        }
    }

    fn mean_seconds(&self) -> f64 {
        self.interpreted_microseconds.load(Relaxed) as f64 / 1e6 / self.interpreted.load(Relaxed).max(1) as f64
    }

    fn repays_compiling<'p>(
        &self,
        variant: &Variant,
        progress: &estimate::Progress,
        options: &estimate::Options,
        project: &dyn Fn() -> &'p Project,
    ) -> bool {
        let (spent, remaining) = (progress.seconds, progress.remaining.unwrap_or(progress.seconds));
        if spent < LEAST_COMPILED_SECONDS || spent > options.max_time / 10.0 {
            return false;
        }
        if let Some(built) = variant.simulator.get() {
            return built.is_ok() && remaining > 2.0 * spent;
        }
        let threads = options.threads.unwrap_or(1) as f64 / available_threads() as f64;
        let ahead = remaining + self.mean_seconds() * self.expected.load(Relaxed) as f64 * threads.min(1.0);
        let so_far = spent + self.interpreted_microseconds.load(Relaxed) as f64 / 1e6;
        if so_far.min(ahead) < 1.0 {
            return false;
        }
        let building = Cache::of_user().seconds_to_build(project());
        building < options.max_time / 4.0 && building + (spent + ahead) / project().speedup() < ahead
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
