//! The seam between the runtime and a model's expressions, interpreted or generated.

use super::engine::{Simulator, Stop};
use super::fault::Fault;
use super::net::Plan;
use super::state::Context;
use super::word::Word;

/// An expression or a block of effects of the model, by number.
pub type Routine = u32;

/// The instance and the indices that a routine is evaluated for, as addresses in the heap.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Scope {
    pub frame: u32,
    pub indices: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Call {
    pub routine: Routine,
    pub scope: Scope,
}

pub trait Code: Sync {
    /// A value that is not one word wide comes back as a list of one element.
    fn call(&self, routine: Routine, context: &mut Context, scope: Scope) -> Result<Word, Fault>;

    /// The words of working storage that its routines need.
    fn registers(&self) -> usize {
        0
    }

    /// The simulation loop, specialised to nets with this plan. It takes exactly the steps of the general loop.
    fn unrolled(&self) -> Option<(Plan<'static>, Loop)> {
        None
    }
}

/// Runs a simulator up to a time.
pub type Loop = fn(&mut Simulator<'_>, f64) -> Result<Stop, Fault>;
