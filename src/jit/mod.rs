//! Compiles a step program to machine code in this process, with Cranelift.

mod function;
mod inline;
mod native;

use crate::runtime::blueprint::Routine;
use crate::runtime::engine::layout::control::{FIRINGS, LIMIT};
use crate::runtime::engine::{Engine, Procedures, Simulator};
use crate::runtime::fault::Checked;
use crate::runtime::interpret::{Interpreter, Steps};
use crate::runtime::lower::{Lowered, Options, lower};
use crate::runtime::net::Net;
use crate::runtime::program::{Procedure, Program};
use crate::runtime::state::{Code, Context, Scope};
use crate::runtime::word::Word;
use native::Native;
use std::sync::atomic::{AtomicI64, Ordering::Relaxed};
use std::sync::{LazyLock, OnceLock};

/// Compiling a node takes about as long as interpreting this many firings.
const FIRINGS_PER_NODE: Word = 40;

#[derive(Clone)]
pub struct Jit {
    interpreter: Interpreter,
    /// It interprets until that has taken about as long as compiling will.
    is_lazy: bool,
}

impl Jit {
    /// Compiles each net before its first firing.
    pub fn eager(interpreter: &Interpreter) -> Result<Jit, &'static str> {
        Jit::obstacle().map_or(Ok(Jit { interpreter: interpreter.clone(), is_lazy: false }), Err)
    }

    /// Changes to machine code in the middle of a run, if that goes on for long enough and the machine allows it.
    pub fn lazy(interpreter: &Interpreter) -> Jit {
        Jit { interpreter: interpreter.clone(), is_lazy: true }
    }

    /// Why machine code cannot be made or run here.
    fn obstacle() -> Option<&'static str> {
        static OBSTACLE: LazyLock<Option<String>> = LazyLock::new(|| {
            Native::compile(&Program { procedures: vec![Procedure::default()], ..Program::default() }, Some(0)).err()
        });
        OBSTACLE.as_deref()
    }
}

impl Code for Jit {
    fn call(&self, routine: Routine, context: &mut Context, scope: Scope) -> Checked<Word> {
        self.interpreter.call(routine, context, scope)
    }
}

impl Engine for Jit {
    fn name(&self) -> &'static str {
        if Jit::obstacle().is_none() { "jit" } else { self.interpreter.name() }
    }

    fn routines(&self) -> &Program {
        self.interpreter.program()
    }

    fn prepare(&self, net: &Net) -> Box<dyn Procedures> {
        let lowered = lower(net, self.interpreter.program(), Options::default());
        let nodes: usize = lowered.program.procedures.iter().map(|procedure| procedure.body.size()).sum();
        let patience = AtomicI64::new(if self.is_lazy { nodes as Word * FIRINGS_PER_NODE } else { 0 });
        let (interpreted, native) = Default::default();
        Box::new(Tiered { lowered, interpreter: self.interpreter.clone(), patience, interpreted, native })
    }
}

/// Both tiers run the same program on the same state, so the change shows in no digit.
struct Tiered {
    lowered: Lowered,
    interpreter: Interpreter,
    /// The firings that are yet to be interpreted.
    patience: AtomicI64,
    interpreted: OnceLock<Steps<Interpreter>>,
    /// Nothing if compiling has failed.
    native: OnceLock<Option<Native>>,
}

impl Code for Tiered {
    #[inline]
    fn call(&self, routine: Routine, context: &mut Context, scope: Scope) -> Checked<Word> {
        let called = self.native.get().and_then(|native| native.as_ref()?.call(routine, context, scope));
        called.unwrap_or_else(|| self.interpreter.call(routine, context, scope))
    }
}

impl Procedures for Tiered {
    fn run(&self, simulator: &mut Simulator) -> Checked<()> {
        let (patience, before) = (self.patience.load(Relaxed), simulator.progress.control[FIRINGS]);
        if patience > 0 {
            let limit = &mut simulator.progress.control[LIMIT];
            *limit = before.saturating_add(patience).min(*limit);
        } else if let Some(native) =
            self.native.get_or_init(|| Native::compile(&self.lowered.program, Some(self.lowered.run)).ok())
        {
            return native.run(simulator);
        }
        let interpreted =
            self.interpreted.get_or_init(|| self.interpreter.procedures(&self.lowered, self.interpreter.clone()));
        let outcome = interpreted.run(simulator);
        self.patience.fetch_sub(simulator.progress.control[FIRINGS] - before, Relaxed);
        outcome
    }
}
