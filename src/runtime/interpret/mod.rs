//! Runs a step program without a toolchain, as instructions over bare words.

mod assemble;
mod bytecode;

use super::blueprint::Routine;
use super::engine::{Engine, Procedures, Simulator};
use super::fault::Checked;
use super::lower::{self, Lowered};
use super::net::Net;
use super::program::Program;
use super::state::{Code, Context, Scope};
use super::word::Word;
use assemble::Assembler;
use bytecode::{Bytecode, Entry};
use std::sync::Arc;

/// A model's routines.
#[derive(Clone)]
pub struct Interpreter {
    routines: Arc<Interpreted>,
    /// For the nets that it runs.
    pub options: lower::Options,
}

struct Interpreted {
    program: Program,
    code: Bytecode,
    entries: Vec<Entry>,
}

impl Interpreter {
    /// For a program whose procedures have the numbers of its routines.
    pub fn new(program: Program) -> Self {
        let mut assembler = Assembler::new(&program, program.scratch);
        let entries = program.routines.values().map(|&procedure| assembler.entry(procedure)).collect();
        let code = assembler.finish();
        Interpreter {
            routines: Arc::new(Interpreted { program, code, entries }),
            options: lower::Options::interpreted(),
        }
    }

    pub fn program(&self) -> &Program {
        &self.routines.program
    }

    /// The kernel's calls of routines go to `routines`.
    pub fn procedures<C: Code + Send>(&self, lowered: &Lowered, routines: C) -> Steps<C> {
        let mut assembler = Assembler::new(&lowered.program, self.routines.code.scratch);
        Steps { run: assembler.entry(lowered.run), code: assembler.finish(), routines }
    }
}

/// Makes the scratch memory large enough for a program.
#[inline(always)]
pub fn reserve_scratch(context: &mut Context, words: usize) {
    if context.scratch.len() < words {
        std::hint::cold_path();
        context.scratch.resize(words, 0);
    }
}

impl Code for Interpreter {
    #[inline]
    fn call(&self, routine: Routine, context: &mut Context, scope: Scope) -> Checked<Word> {
        let Interpreted { code, entries, .. } = &*self.routines;
        code.call(entries[routine as usize], context, &[scope.frame as Word, scope.indices as Word])
    }
}

impl Engine for Interpreter {
    fn name(&self) -> &'static str {
        "interpret"
    }

    fn routines(&self) -> &Program {
        self.program()
    }

    fn prepare(&self, net: &Net) -> Box<dyn Procedures> {
        Box::new(self.procedures(&lower::lower(net, self.program(), self.options), self.clone()))
    }
}

/// A net's step program.
pub struct Steps<C> {
    run: Entry,
    code: Bytecode,
    routines: C,
}

impl<C: Code> Code for Steps<C> {
    fn call(&self, routine: Routine, context: &mut Context, scope: Scope) -> Checked<Word> {
        self.routines.call(routine, context, scope)
    }
}

impl<C: Code + Send> Procedures for Steps<C> {
    fn run(&self, simulator: &mut Simulator) -> Checked<()> {
        self.code.call(self.run, simulator, &[]).map(drop)
    }
}
