//! Studies over many designs, each of which gives values to some parameters: sweeps and optimisation.

mod anneal;
mod compiled;
mod dimension;
mod evaluator;
mod goal;
mod judge;
mod models;
mod optimize;
mod optimum;
mod parts;
mod rows;
mod sweep;

pub use dimension::{Dimension, Purpose, dimensions};
pub use evaluator::{EngineChoice, Evaluator, Method};
pub use goal::Goal;
pub use models::{Models, Refusal};
pub use optimize::{Search, optimize};
pub use optimum::{Finalist, Optimum, Phase, Trial};
pub use parts::{SweepPart, merge};
pub use rows::Sheet;
pub use sweep::{Row, Sweep};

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
