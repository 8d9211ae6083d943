//! One design of a sweep, with its results.

use super::{Design, describe};
use crate::runtime::output::Results;

#[derive(Clone, Debug)]
pub struct Row {
    /// Among all combinations, of which the last parameter changes fastest.
    pub index: usize,
    /// Those that are swept.
    pub params: Design,
    pub outcome: Result<Results, String>,
}

impl Row {
    /// Its error or its warnings, each with the design.
    pub fn remarks(&self) -> impl Iterator<Item = String> {
        let own = self.outcome.as_ref().map_or_else(std::slice::from_ref, |results| &results.warnings[..]);
        own.iter().map(|remark| format!("with {}: {remark}", describe(&self.params)))
    }
}
