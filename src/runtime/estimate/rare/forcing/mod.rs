//! Importance sampling for events that hang on unlikely outcomes, combined with splitting.
//!
//! States are sorted into classes, and a table gives the number of copies that a path should have in each. An unlikely
//! outcome has a number of its own in the table. Where that is higher than the path's, copies are started in which the
//! outcome is forced, at its true rate times the ratio of the two numbers. So the outcome is that much likelier, and
//! the weight of a copy is the likelihood ratio. The path itself goes on unbiased, and a copy ends once the failure has
//! been repaired, so the ratio does not decay along a long path as it does with plain failure biasing.

mod classes;
mod log;
mod pilot;
mod survey;
mod walk;

pub use pilot::build;
pub use survey::{PlainPaths, survey};

use crate::runtime::state::Outcome;
use classes::Classes;
use rustc_hash::FxHashMap;

#[derive(Clone, Debug)]
pub struct Table {
    classes: Classes,
    /// By the key of a class, or of an outcome in a class. In a class that it lacks, a path keeps its number.
    entries: FxHashMap<u64, Entry>,
    /// The measure counts firings, and so takes the weight that a path has after one and not before.
    counts_firings: bool,
    /// The outcomes that are forced, the most important first.
    pub forced: Vec<Outcome>,
    pub class_count: usize,
    pub doubt: Option<Doubt>,
}

#[derive(Clone, Copy, Debug)]
struct Entry {
    copies: f64,
    /// Some option of a choice is forced in this class.
    has_choices: bool,
}

/// Why an estimate from a table may lack something that its variance does not show.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Doubt {
    /// The pilot did not get to all classes that might matter.
    Unexplored,
    /// What this outcome does outlasts the paths.
    Lasting(Outcome),
}
