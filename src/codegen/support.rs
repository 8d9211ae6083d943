//! What generated code builds on. It is part of the runtime's crate in a generated project.

pub use crate::runtime::arithmetic::*;
pub use crate::runtime::blueprint::Routine;
pub use crate::runtime::command::{Compiled, CompiledProgram, Tables, main as simulate};
pub use crate::runtime::engine::Simulator;
pub use crate::runtime::fault::Checked;
pub use crate::runtime::lower::Variant;
pub use crate::runtime::state::Context;
pub use crate::runtime::word::{Word, from_real, to_real};

use std::ops::{Index, IndexMut};

/// Declares the type of the addresses of a memory, by which the state can be indexed.
macro_rules! memories {
    ($($(#[$doc:meta])* $address:ident: $($state:ty),* => $($field:ident).*;)*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy)]
        pub struct $address(pub Word);
        memories!(@index $address [$($field).*] $($state),*);
    )*};
    (@index $address:ident $path:tt $($state:ty),*) => {$(memories!(@one $address $path $state);)*};
    (@one $address:ident [$($field:ident).*] $state:ty) => {
        impl Index<$address> for $state {
            type Output = Word;

            #[inline(always)]
            fn index(&self, address: $address) -> &Word {
                &self.$($field).*[address.0 as usize]
            }
        }

        impl IndexMut<$address> for $state {
            #[inline(always)]
            fn index_mut(&mut self, address: $address) -> &mut Word {
                &mut self.$($field).*[address.0 as usize]
            }
        }
    };
}

memories! {
    /// The number of tokens in a place, or a word of a variable.
    Cell: Context, Simulator<'_> => marking.cells;
    /// A word of a coloured token.
    Record: Context, Simulator<'_> => marking.records;
    /// A constant of the model.
    Heap: Context, Simulator<'_> => heap.words;
    Scratch: Context, Simulator<'_> => scratch;
    Control: Simulator<'_> => progress.control;
    /// A sum of a reward, or the token of an activity.
    Status: Simulator<'_> => progress.status;
    /// What an activity is doing: 0 idle, 1 running, 2 due, 3 suspended.
    Phase: Simulator<'_> => progress.phases;
}

impl Context {
    #[inline(always)]
    pub fn bound_token(&self, slot: Word) -> Word {
        self.binding[slot as usize] as Word
    }

    #[inline(always)]
    pub fn set_bound_token(&mut self, slot: Word, token: Word) {
        self.binding[slot as usize] = token as u32;
    }
}

#[inline(always)]
pub fn real(word: Word) -> f64 {
    word as f64
}

/// The cell of a place, or the start of a list.
#[inline(always)]
pub fn low(word: Word) -> Word {
    word as u32 as Word
}

/// The bag of a place, or the length of a list.
#[inline(always)]
pub fn high(word: Word) -> Word {
    (word as u64 >> 32) as Word
}

#[inline(always)]
pub fn lowest_bit(mask: Word) -> Word {
    mask.trailing_zeros() as Word
}
