//! The blueprint of a transition.

use super::Routine;
use super::{Causes, Footprint, Layout, Operand, SiteId};
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Transition {
    pub arcs: Vec<InputArc>,
    pub inhibitors: Vec<InputArc>,
    /// The named tokens, in the order of their arcs. A binding has one token for each.
    pub slots: Vec<Slot>,
    pub variables: Vec<Variable>,
    /// Those of the arcs that list tokens which are picked at the firing.
    pub lists: Vec<Variable>,
    /// The leading guards that are constant.
    pub conditions: Vec<Operand>,
    /// The guards that can be read before any token is bound.
    pub guard: Option<Routine>,
    pub delay: Delay,
    /// Unless it has been multiplied into the rate.
    pub speed: Option<(Routine, SiteId)>,
    /// With `max_rate`, the delay has that rate, and this gives the transition's own.
    pub thinning: Option<(Routine, SiteId)>,
    pub servers: Operand,
    pub priority: Operand,
    pub weight: Amount,
    pub age_memory: bool,
    /// The values whose change draws a new delay, and their width.
    pub restart: Option<(Routine, u32)>,
    /// The outputs that every firing makes to a constant place in a constant number.
    pub outputs: Vec<Output>,
    /// All effects except those of `outputs` that are black.
    pub effects: Option<Routine>,
    /// Puts the most tokens that the other outputs can make, and the places where it may.
    pub room: Option<(Routine, Vec<Footprint>)>,
    /// Outputs that hang on a draw or on `now`, and so must not reach a place with a capacity.
    pub unforeseeable: Vec<(Footprint, SiteId)>,
    /// What the enabling depends on, beyond constant arcs.
    pub reads: Vec<Footprint>,
    pub room_reads: Vec<Footprint>,
    /// What a speed, a rate that follows the state, or `restart` depends on.
    pub delay_reads: Vec<Footprint>,
    pub writes: Vec<Footprint>,
    pub causes: Causes,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Amount {
    Constant(Operand),
    Varying(Routine),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct InputArc {
    pub site: SiteId,
    pub takes: bool,
    pub named: bool,
    /// Its tokens are picked at the firing, and the effects see them as a list.
    pub lists: bool,
    pub is_black: bool,
    pub place: Amount,
    pub count: Amount,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Slot {
    pub arc: usize,
    /// The guards that can be read once this token and those before it are bound.
    pub guard: Option<Routine>,
    pub key: Option<Key>,
    /// Of the tokens that fit, it takes one with the lowest key.
    pub preference: Option<SortKey>,
}

/// What tokens are ordered by: the first part, then the second, and so on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct SortKey {
    /// Gives the only part, or a list with all.
    pub routine: Routine,
    pub parts: u32,
    /// A bit for each part that is a real.
    pub reals: u32,
}

/// Guards demand that some words of the token equal something known before the token is chosen.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Key {
    pub offsets: Vec<u32>,
    /// Gives those words.
    pub value: Routine,
    /// They are these words of the first slot's token.
    pub partner: Option<Vec<u32>>,
}

/// An arc variable, for showing a binding.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Variable {
    pub name: String,
    pub token: Layout,
    /// The length, if it names an array of tokens.
    pub several: Option<usize>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Delay {
    Immediate,
    Constant(Operand, SiteId),
    /// Exponential in every state; the routine gives the rate.
    Rate(Routine, SiteId),
    /// The routine gives a distribution. If that is exponential and `follows` is set, its rate follows the state.
    Varying {
        routine: Routine,
        site: SiteId,
        follows: bool,
        may_tie: bool,
        reads_state: bool,
    },
    /// It never fires, but moves fluid at up to the speed that the routine gives.
    Flow {
        speed: Routine,
        site: SiteId,
        arcs: Vec<FlowArc>,
    },
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct FlowArc {
    pub site: SiteId,
    pub takes: bool,
    pub place: Operand,
    /// A real.
    pub count: Operand,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Output {
    pub site: SiteId,
    pub place: Operand,
    pub count: Operand,
}
