//! Conditions as distances, from which rare-event simulation builds its importance functions.

use super::Footprint;
use super::Routine;
use serde::{Deserialize, Serialize};

/// A position in [`super::Blueprint::goals`].
pub type GoalId = u32;

/// The part of a condition that the state alone decides.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Goal {
    /// A routine that gives zero where a comparison holds and more the further off it is, and what it reads.
    Gap(Routine, Vec<Footprint>),
    All(Vec<Goal>),
    Any(Vec<Goal>),
}

/// What makes a transition change the state, apart from its arcs.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Causes {
    /// That its guards hold.
    pub enabled: Option<GoalId>,
    /// That they do not, if it is immediate.
    pub disabled: Option<GoalId>,
    /// The changes that are made under an `if`, each with its condition.
    pub branches: Vec<(GoalId, Vec<Footprint>)>,
}
