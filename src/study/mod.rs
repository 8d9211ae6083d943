//! Studies over many designs, each of which gives values to some parameters: sweeps, sensitivity and optimisation.

mod anneal;
mod comparison;
mod compiled;
mod derivative;
mod differences;
mod dimension;
mod effort;
mod evaluator;
mod goal;
mod journal;
mod method;
mod models;
mod optimize;
mod optimum;
mod parts;
mod points;
mod row;
mod rows;
mod scorer;
mod sensitivities;
mod sensitivity;
mod shares;
mod spreads;
mod sweep;
mod uncertainty;

pub use differences::Findings;
pub use dimension::{Dimension, Purpose, dimensions, first_value, setting};
pub use evaluator::{EngineChoice, Evaluator};
pub use goal::Goal;
pub use journal::Journal;
pub use method::{Method, Stop};
pub use models::{Models, Refusal};
pub use optimize::{Search, optimize};
pub use optimum::{Finalist, Optimum, Phase, Trial};
pub use parts::{SweepPart, merge};
pub use points::Points;
pub use row::Row;
pub use rows::Sheet;
pub use sensitivities::{Sensitivities, Sensitivity};
pub use sensitivity::sensitivities;
pub use spreads::Uncertainty;
pub use sweep::Sweep;
pub use uncertainty::Doubts;

use serde_json::Value;

/// Parameters with their values.
pub type Design = Vec<(String, Value)>;

/// A value as `--set` takes it.
pub fn written(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), String::from)
}

/// Such as `pallets=8, mix=0.5`.
pub fn describe(design: &Design) -> String {
    design.iter().map(|(name, value)| format!("{name}={}", written(value))).collect::<Vec<_>>().join(", ")
}
