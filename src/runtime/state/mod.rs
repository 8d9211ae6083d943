//! Everything that a routine can read or change.

mod aggregate;
mod chance;
mod code;
mod context;
mod fluid;
mod heap;
mod index;
mod marking;
mod operations;
mod pending;
mod show;
mod steering;

pub use aggregate::Aggregates;
pub use chance::{Chance, Script};
pub use code::{Call, Code, Scope};
pub use context::{Context, Level};
pub use fluid::{Fluid, FluidPlace};
pub use heap::Heap;
pub use index::{IndexKey, key_of_words};
pub use marking::{AGE, Bag, FEW_TOKENS, Marking, NO_TOKEN, Rank, Token, VALUE, rank};
pub use pending::Change;
pub use steering::{Aim, Class, Outcome, Steering, magnitude};

/// Declares a struct whose `clone_from` reuses the buffers of its fields, which the derived one does not.
macro_rules! reusable {
    ($(#[$meta:meta])* $visibility:vis struct $name:ident { $($(#[$doc:meta])* $access:vis $field:ident: $type:ty,)* }) => {
        $(#[$meta])*
        $visibility struct $name { $($(#[$doc])* $access $field: $type,)* }

        impl Clone for $name {
            fn clone(&self) -> Self {
                Self { $($field: Clone::clone(&self.$field),)* }
            }

            fn clone_from(&mut self, source: &Self) {
                $(Clone::clone_from(&mut self.$field, &source.$field);)*
            }
        }
    };
}
pub(crate) use reusable;
