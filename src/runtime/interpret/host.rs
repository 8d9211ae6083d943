//! What interpreted code runs on: a context for routines, or a simulator for the procedures of a net.

use super::closures::{Closure, closure};
use crate::runtime::arithmetic;
use crate::runtime::engine::Simulator;
use crate::runtime::fault::SiteId;
use crate::runtime::program::{Memory, Operation, Outcome, Value, each_operation};
use crate::runtime::state::Context;
use crate::runtime::word::Word;

pub trait Host: Sized + 'static {
    type State<'a>;

    fn context<'s>(state: &'s mut Self::State<'_>) -> &'s mut Context;

    /// Any memory of words that can be written.
    fn words<'s>(state: &'s mut Self::State<'_>, memory: Memory) -> &'s mut [Word];

    fn call(operation: Operation, arguments: Vec<Closure<Self>>) -> Closure<Self>;
}

pub struct Routines;
pub struct Simulation;

#[inline(always)]
fn context_words(context: &mut Context, memory: Memory) -> &mut [Word] {
    match memory {
        Memory::Cells => &mut context.marking.cells,
        Memory::Records => &mut context.marking.records,
        Memory::Heap | Memory::Wiring => &mut context.heap.words,
        Memory::Scratch => &mut context.scratch,
        _ => unreachable!("a routine uses no memory of the simulator"),
    }
}

impl Host for Routines {
    type State<'a> = Context;

    #[inline(always)]
    fn context<'s>(context: &'s mut Self::State<'_>) -> &'s mut Context {
        context
    }

    #[inline(always)]
    fn words<'s>(context: &'s mut Self::State<'_>, memory: Memory) -> &'s mut [Word] {
        context_words(context, memory)
    }

    fn call(operation: Operation, arguments: Vec<Closure<Self>>) -> Closure<Self> {
        call_on_context(operation, arguments)
    }
}

impl Host for Simulation {
    type State<'a> = Simulator<'a>;

    #[inline(always)]
    fn context<'s>(simulator: &'s mut Simulator<'_>) -> &'s mut Context {
        simulator
    }

    #[inline(always)]
    fn words<'s>(simulator: &'s mut Simulator<'_>, memory: Memory) -> &'s mut [Word] {
        match memory {
            Memory::Control => &mut simulator.progress.control,
            Memory::Status => &mut simulator.progress.status,
            Memory::Phases => &mut simulator.progress.phases,
            _ => context_words(simulator, memory),
        }
    }

    fn call(operation: Operation, arguments: Vec<Closure<Self>>) -> Closure<Self> {
        call_on_simulator(operation, arguments)
    }
}

/// A closure that evaluates the arguments in order and then makes the call.
macro_rules! thunk {
    ($arguments:ident, |$state:ident| $call:expr, $($argument:ident: $ty:ty),*) => {{
        let Ok([$($argument),*]) = <[_; _]>::try_from($arguments) else { unreachable!("a call has all its arguments") };
        closure(move |$state| {
            $(let $argument = <$ty>::from_word($argument.evaluate($state)?);)*
            $call.checked().map(Value::word)
        })
    }};
}

macro_rules! calls {
    (
        pure { $($pure:ident $function:ident($($a:ident: $at:ty),*) -> $ar:ty;)* }
        context { $($context:ident $method:ident($($b:ident: $bt:ty),*) -> $br:ty;)* }
        simulator { $($simulator:ident $step:ident($($c:ident: $ct:ty),*) -> $cr:ty;)* }
    ) => {
        fn call_on_context<H: Host>(operation: Operation, arguments: Vec<Closure<H>>) -> Closure<H> {
            match operation {
                $(Operation::$pure => thunk!(arguments, |state| arithmetic::$function($($a),*), $($a: $at),*),)*
                $(Operation::$context => thunk!(arguments, |state| H::context(state).$method($($b),*), $($b: $bt),*),)*
                _ => unreachable!("a routine makes no call to the simulator"),
            }
        }

        fn call_on_simulator(operation: Operation, arguments: Vec<Closure<Simulation>>) -> Closure<Simulation> {
            match operation {
                $(Operation::$simulator => thunk!(arguments, |state| Simulator::$step(state, $($c),*), $($c: $ct),*),)*
                _ => call_on_context(operation, arguments),
            }
        }
    };
}

each_operation!(calls);
