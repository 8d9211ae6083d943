//! How the kernel calls a model's expressions, whichever back end runs them.

use super::Context;
use crate::runtime::blueprint::Routine;
use crate::runtime::fault::Fault;
use crate::runtime::word::Word;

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
}
