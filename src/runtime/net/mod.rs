//! A blueprint elaborated for given parameters: every instance, place and transition, and the tables that drive them.

mod elaborate;
mod fluid;
mod footprint;
mod invariants;
mod measure_kinds;
mod measures;
mod names;
mod operand;
mod params;
mod topics;

mod pools;
mod reward;
mod rules;
mod selection;
mod signals;
mod streams;
mod survey;
mod tables;
mod timing;

pub use super::blueprint::Blueprint;
pub use super::code::{Call, Code};
pub use super::fault::Fault;

pub use params::names_table;
pub use reward::*;
pub use streams::Stream;
pub use tables::*;
pub use timing::FEW_REPLICAS;

use super::blueprint::{self, Item, ItemKind};
use super::code::Scope;

use super::state::Context;
use super::word::{Place, Run, Word};
use elaborate::Builder;
use std::any::Any;
use std::sync::{Arc, OnceLock};

#[derive(Debug)]
pub struct Net {
    pub blueprint: Arc<Blueprint>,
    /// The constants and the initial marking.
    pub initial: Context,
    pub params: Vec<(String, serde_json::Value)>,
    /// Of the parameters that declare one, by item: low, high, and whether high is included.
    pub ranges: Vec<(u32, Word, Word, bool)>,
    pub rewards: Rewards,
    /// What it was built with.
    pub settings: Settings,
    /// Each comes after its parent, and the prime page's first.
    pub instances: Vec<Instance>,
    pub places: Vec<PlaceDeclaration>,
    pub transitions: Vec<Origin>,
    pub tables: Tables,
    pub writes: Writes,
    /// The procedures that run it, made for the first simulator.
    pub procedures: OnceLock<Box<dyn Any + Send + Sync>>,
}

/// The cells that firings may change.
#[derive(Debug, Default)]
pub struct Writes {
    /// For each transition, those in `cells` that it names one by one.
    pub by_transition: Vec<Run>,
    pub cells: Vec<u32>,
    /// Those that wide transitions choose among.
    pub wide: Vec<u32>,
}

/// The declaration that something stems from.
#[derive(Clone, Copy, Debug)]
pub struct Origin {
    pub instance: u32,
    pub item: u32,
    /// The address of its indices, if it is a member of an array.
    pub indices: u32,
}

#[derive(Clone, Copy, Debug)]
pub struct Instance {
    /// Nothing for the prime page.
    pub origin: Option<Origin>,
    pub page: u32,
    pub frame: u32,
}

#[derive(Clone, Copy, Debug)]
pub struct PlaceDeclaration {
    pub origin: Origin,
    pub place: Place,
}

#[derive(Clone, Debug)]
pub struct Settings {
    /// Names and values as given to `--set`.
    pub params: Vec<(String, String)>,
    /// The rewards to report; all of the prime page's if empty.
    pub rewards: Vec<String>,
    /// The most instances, places and transitions, together.
    pub max_elements: usize,
    /// Each transition has random streams of its own.
    pub common_numbers: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Settings { params: Vec::new(), rewards: Vec::new(), max_elements: 4_000_000, common_numbers: false }
    }
}

#[derive(Clone, Debug)]
pub enum BuildError {
    /// A parameter or reward that was asked for is wrong.
    Usage(String),
    Model(Fault),
}

impl From<Fault> for BuildError {
    fn from(fault: Fault) -> Self {
        BuildError::Model(fault)
    }
}

impl Net {
    pub fn build(blueprint: Arc<Blueprint>, code: &dyn Code, settings: &Settings) -> Result<Net, BuildError> {
        let mut builder = Builder::new(&blueprint, code, settings);

        builder.check_param_names()?;
        builder.instantiate(0, None, &[])?;
        builder.connect_ports()?;
        builder.add_transitions()?;
        builder.add_aggregates()?;
        builder.add_rules()?;
        builder.add_rewards()?;
        builder.add_invariants();
        builder.route_signals();
        builder.count_flows();
        builder.time_starts();
        builder.fill_places()?;
        if settings.common_numbers {
            builder.net.tables.streams = builder.net.stream_keys();
        }
        Ok(builder.net)
    }

    pub fn item(&self, origin: Origin) -> &Item {
        &self.blueprint.pages[self.instances[origin.instance as usize].page as usize].items[origin.item as usize]
    }

    pub fn scope(&self, origin: Origin) -> Scope {
        Scope { frame: self.instances[origin.instance as usize].frame, indices: origin.indices }
    }

    pub fn template(&self, transition: u32) -> &blueprint::Transition {
        match &self.item(self.transitions[transition as usize]).kind {
            ItemKind::Transition(template) => template,
            _ => unreachable!("a transition stems from a transition's declaration"),
        }
    }
}
