//! Makes machine code and calls it.
//!
//! Machine code reads and writes the state without checking addresses. That rests on these invariants:
//!
//! 1. The program is the one that was lowered for the net whose state it is given, and a routine is called only with a
//!    scope and a binding of that net. [`Simulator::new`] sees to that, by keeping the procedures in the net.
//! 2. Every address in such a program is in range. It is a constant of the net, or a token or activity that the kernel
//!    has made, or an index that has passed `position`. The tests interpret the same program with checks,
//!    and compare the two.
//! 3. Code has one pointer, to the context. Only `run` and what it invokes go from there to the simulator around it.
//! 4. No reference into the state is alive while code runs. A kernel call makes one, and it ends with the call.
//! 5. The pointer of a vector is read again after each call, since the vector may have grown.
#![allow(unsafe_code)]

use super::function::{self, Places};
use crate::runtime::arithmetic;
use crate::runtime::blueprint::Routine;
use crate::runtime::engine::Simulator;
use crate::runtime::fault::{Checked, SiteId};
use crate::runtime::interpret::reserve_scratch;
use crate::runtime::program::{Operation, Outcome, ProcedureId, Program, each_operation};
use crate::runtime::state::{Context, Scope};
use crate::runtime::word::Word;
use cranelift_codegen::settings::{self, Configurable};
use cranelift_jit::{JITBuilder, JITModule};
use std::mem::offset_of;
use std::sync::Mutex;

const CONTEXT: usize = offset_of!(Simulator, machine.context);

type RoutineCode = unsafe extern "C" fn(*mut Context, Word, Word) -> Word;
type RunCode = unsafe extern "C" fn(*mut Context);

pub struct Native {
    run: Option<RunCode>,
    routines: Vec<Option<RoutineCode>>,
    scratch: usize,
    /// The code has the address of these words.
    _data: Box<[Word]>,
    memory: Mutex<Option<JITModule>>,
}

impl Native {
    pub fn compile(program: &Program, run: Option<ProcedureId>) -> Result<Native, String> {
        let mut flags = settings::builder();
        let verifies = if cfg!(debug_assertions) { "true" } else { "false" };
        for (flag, value) in
            [("opt_level", "speed"), ("enable_verifier", verifies), ("is_pic", "false"), ("unwind_info", "false")]
        {
            flags.set(flag, value).map_err(|error| error.to_string())?;
        }
        let isa =
            cranelift_native::builder()?.finish(settings::Flags::new(flags)).map_err(|error| error.to_string())?;
        if isa.pointer_bits() != 64 {
            return Err("machine code is made for 64-bit processors only".to_string());
        }
        let mut module = JITModule::new(JITBuilder::with_isa(isa, cranelift_module::default_libcall_names()));
        let data: Box<[Word]> = program.data[..].into();
        let places = places(&data).ok_or("the layout of a vector is not the expected one")?;
        let entries = function::define_all(&mut module, program, &places).map_err(|error| error.to_string());
        let mut native =
            Native { run: None, routines: Vec::new(), scratch: program.scratch, _data: data, memory: Mutex::new(None) };
        let entries =
            entries.map(|entries| entries.into_iter().map(|id| module.get_finalized_function(id)).collect::<Vec<_>>());
        native.memory = Mutex::new(Some(module));
        let entries = entries?;
        native.routines.resize(program.routines.keys().last().map_or(0, |&last| last as usize + 1), None);
        for (&routine, &procedure) in &program.routines {
            // SAFETY: A routine's procedure takes the context and two words and returns a word, by the platform's convention.
            native.routines[routine as usize] =
                Some(unsafe { std::mem::transmute::<*const u8, RoutineCode>(entries[procedure as usize]) });
        }
        // SAFETY: The main loop takes the context alone.
        native.run = run.map(|run| unsafe { std::mem::transmute::<*const u8, RunCode>(entries[run as usize]) });
        Ok(native)
    }

    pub fn run(&self, simulator: &mut Simulator) -> Checked<()> {
        reserve_scratch(simulator, self.scratch);
        if let Some(run) = self.run {
            // SAFETY: The invariants above. The pointer is derived from one to the whole simulator.
            unsafe { run(std::ptr::from_mut(simulator).byte_add(CONTEXT).cast()) };
        }
        simulator.fault.take().map_or(Ok(()), Err)
    }

    /// Nothing if the program lacks the routine.
    #[inline]
    pub fn call(&self, routine: Routine, context: &mut Context, scope: Scope) -> Option<Checked<Word>> {
        let code = (*self.routines.get(routine as usize)?)?;
        reserve_scratch(context, self.scratch);
        // SAFETY: The invariants above. A routine uses the context only.
        let word = unsafe { code(context, scope.frame as Word, scope.indices as Word) };
        Some(context.fault.take().map_or(Ok(word), Err))
    }
}

impl Drop for Native {
    fn drop(&mut self) {
        if let Some(module) = self.memory.get_mut().ok().and_then(Option::take) {
            // SAFETY: The code runs only in methods that borrow `self`, and its addresses are kept nowhere else.
            unsafe { module.free_memory() };
        }
    }
}

/// Where a vector keeps the pointer to its elements.
fn pointer_offset<T>() -> Option<usize> {
    let vector = Vec::<T>::with_capacity(3);
    // SAFETY: A vector is a pointer, a length and a capacity without padding, and the sizes are checked to be equal.
    let words: [usize; 3] =
        (size_of::<Vec<T>>() == size_of::<[usize; 3]>()).then(|| unsafe { std::mem::transmute_copy(&vector) })?;
    Some(size_of::<usize>() * words.iter().position(|&word| word == vector.as_ptr() as usize)?)
}

fn places(data: &[Word]) -> Option<Places> {
    let (words, tokens) = (pointer_offset::<Word>()? as i32, pointer_offset::<u32>()? as i32);
    let around = |offset: usize| offset as i32 - CONTEXT as i32;
    Some(Places {
        now: offset_of!(Context, now) as i32,
        fault: offset_of!(Context, fault) as i32,
        cells: offset_of!(Context, marking.cells) as i32 + words,
        records: offset_of!(Context, marking.records) as i32 + words,
        heap: offset_of!(Context, heap.words) as i32 + words,
        scratch: offset_of!(Context, scratch) as i32 + words,
        binding: offset_of!(Context, binding) as i32 + tokens,
        control: around(offset_of!(Simulator, progress.control)),
        status: around(offset_of!(Simulator, progress.status)) + words,
        phases: around(offset_of!(Simulator, progress.phases)) + words,
        data: data.as_ptr() as i64,
        kernel,
    })
}

/// Leaves a fault in the context, where the code looks for it after each call that can fail.
#[inline(always)]
fn deliver<O: Outcome>(outcome: O, context: *mut Context) -> O::Value {
    outcome.checked().unwrap_or_else(|fault| {
        // SAFETY: Invariant 4.
        unsafe { (*context).fault = Some(fault) };
        O::Value::default()
    })
}

macro_rules! entry_points {
    (
        pure { $($pure:ident $function:ident($($a:ident: $at:ty),*) -> $ar:ty;)* }
        context { $($context:ident $method:ident($($b:ident: $bt:ty),*) -> $br:ty;)* }
        simulator { $($simulator:ident $step:ident($($c:ident: $ct:ty),*) -> $cr:ty;)* }
    ) => {
        /// The address of a function that takes the context and the operation's arguments.
        fn kernel(operation: Operation) -> i64 {
            match operation {
                $(Operation::$pure => {
                    extern "C" fn $function(context: *mut Context, $($a: $at),*) -> <$ar as Outcome>::Value {
                        deliver(arithmetic::$function($($a),*), context)
                    }
                    $function as *const () as i64
                })*
                $(Operation::$context => {
                    extern "C" fn $method(context: *mut Context, $($b: $bt),*) -> <$br as Outcome>::Value {
                        // SAFETY: Invariant 4.
                        deliver(unsafe { &mut *context }.$method($($b),*), context)
                    }
                    $method as *const () as i64
                })*
                $(Operation::$simulator => {
                    extern "C" fn $step(context: *mut Context, $($c: $ct),*) -> <$cr as Outcome>::Value {
                        // SAFETY: Invariants 3 and 4.
                        deliver(unsafe { &mut *context.byte_sub(CONTEXT).cast::<Simulator>() }.$step($($c),*), context)
                    }
                    $step as *const () as i64
                })*
            }
        }
    };
}

each_operation!(entry_points);
