//! The names that every user of a model's code needs.

pub use super::blueprint::Routine;
pub use super::state::{Call, Code, Scope};
