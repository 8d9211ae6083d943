//! The engine of a built simulator.
//!
//! It lowers the net for the parameters that it is given, and runs generated code if that was made from the same step
//! program. Otherwise it interprets the main loop around the kernel's general operations, with generated expressions.

use crate::runtime::blueprint::Routine;
use crate::runtime::engine::{Engine, Procedures, Simulator};
use crate::runtime::fault::Checked;
use crate::runtime::interpret::{Interpreter, reserve_scratch};
use crate::runtime::lower::{Options, Variant, lower};
use crate::runtime::net::Net;
use crate::runtime::program::Program;
use crate::runtime::state::{Code, Context, Scope};
use crate::runtime::trusted::Trusted;
use crate::runtime::word::Word;

/// What has been generated for a model.
#[derive(Clone, Copy)]
pub struct Compiled {
    pub programs: &'static [CompiledProgram],
    /// Takes the frame and the indices, and gives nothing for a routine that only elaboration needs.
    pub routine: fn(Routine, &mut Context, Word, Word) -> Option<Checked<Word>>,
}

pub struct CompiledProgram {
    pub variant: Variant,
    pub fingerprint: u64,
    pub run: fn(&mut Simulator, &Tables) -> Checked<()>,
}

/// The numbers of a step program that are not in its code.
pub struct Tables {
    data: Trusted<Word>,
    settings: Trusted<Word>,
}

#[derive(Clone)]
pub struct Generated {
    pub compiled: Compiled,
    pub interpreter: Interpreter,
}

impl Code for Generated {
    #[inline]
    fn call(&self, routine: Routine, context: &mut Context, scope: Scope) -> Checked<Word> {
        reserve_scratch(context, self.interpreter.program().scratch);
        let called = (self.compiled.routine)(routine, context, scope.frame as Word, scope.indices as Word);
        called.unwrap_or_else(|| self.interpreter.call(routine, context, scope))
    }
}

impl Engine for Generated {
    fn name(&self) -> &'static str {
        "compile"
    }

    fn routines(&self) -> &Program {
        self.interpreter.program()
    }

    fn prepare(&self, net: &Net) -> Box<dyn Procedures> {
        for program in self.compiled.programs {
            let (lowered, settings, fingerprint) = program.variant.lower(net, self.interpreter.program());
            if fingerprint == program.fingerprint {
                let tables = Tables { data: lowered.program.data.into(), settings: settings.into() };
                return Box::new(Running { run: program.run, tables, routines: self.clone() });
            }
        }
        Box::new(self.interpreter.procedures(&lower(net, self.interpreter.program(), Options::plain()), self.clone()))
    }
}

struct Running {
    run: fn(&mut Simulator, &Tables) -> Checked<()>,
    tables: Tables,
    routines: Generated,
}

impl Code for Running {
    fn call(&self, routine: Routine, context: &mut Context, scope: Scope) -> Checked<Word> {
        self.routines.call(routine, context, scope)
    }
}

impl Procedures for Running {
    fn run(&self, simulator: &mut Simulator) -> Checked<()> {
        reserve_scratch(simulator, self.routines.interpreter.program().scratch);
        (self.run)(simulator, &self.tables)
    }
}

impl Tables {
    #[inline(always)]
    pub fn word(&self, address: Word) -> Word {
        self.data[address as usize]
    }

    /// A number that `--set` may change.
    #[inline(always)]
    pub fn setting(&self, position: usize) -> Word {
        self.settings[position]
    }
}
