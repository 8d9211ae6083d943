//! The tables that drive a net's transitions. Both engines follow the same ones, step for step.

use crate::runtime::blueprint::SiteId;
use crate::runtime::code::{Call, Routine, Scope};
use crate::runtime::dist::Dist;
use crate::runtime::fault::Fault;
use crate::runtime::state::Storage;
use crate::runtime::word::{Place, Run, Word};

/// The structure of a net without its numbers. Generated code holds that of a small net as a constant, so that the
/// optimiser turns the tables into straight-line code.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Plan<'a> {
    pub rules: &'a [Rule],
    pub bounds: &'a [Bound],
    pub shifts: &'a [Shift],
    pub slots: &'a [Slot],
    pub births: &'a [Birth],
    pub listeners: &'a [Listener],
    pub observers: &'a [Observer],
    pub meters: &'a [Call],
    pub clock: Seating<'a>,
    /// Time passes in every state, so nothing has to wait for immediate or simultaneous firings to end.
    pub eager: bool,
    /// Two activities can be due at one instant.
    pub ties: bool,
    /// The pooled transitions are always enabled, at constant rates.
    pub steady: bool,
    pub activities: Activities,
}

/// How many activities can run at once.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Activities {
    #[default]
    Zero,
    /// That of this transition.
    One(u32),
    /// One for each of several transitions.
    Singles,
    Many,
}

#[derive(Debug, Default)]
pub struct Tables {
    pub rules: Vec<Rule>,
    pub bounds: Vec<Bound>,
    pub shifts: Vec<Shift>,
    pub slots: Vec<Slot>,
    pub births: Vec<Birth>,
    pub listeners: Vec<Listener>,
    pub observers: Vec<Observer>,
    /// The functions of the state that gauges add up.
    pub meters: Vec<Call>,
    pub ties: bool,
    pub steady: bool,
    pub activities: Activities,
    pub ceilings: Vec<i64>,
    pub timings: Vec<Timing>,
    pub extras: Vec<Extras>,
    /// The pool of exponential transitions, and then one of immediate transitions for each priority, highest first.
    pub pools: Vec<Pool>,
    pub gates: Vec<Gate>,
    /// By cell; empty if no place has one.
    pub capacities: Vec<i64>,
    /// The listeners of each cell, aggregate and topic.
    pub signals: Vec<Signal>,
    /// The crowd and the transition of each subscription.
    pub subscriptions: Vec<(u32, u32)>,
    pub crowds: usize,
    /// The transitions with several servers that are not pooled.
    pub stations: Vec<Station>,
    /// The words that single servers need for their bindings.
    pub held_words: usize,
}

impl Tables {
    pub fn plan(&self) -> Plan<'_> {
        Plan {
            rules: &self.rules,
            bounds: &self.bounds,
            shifts: &self.shifts,
            slots: &self.slots,
            births: &self.births,
            steady: self.steady,
            activities: self.activities,
            listeners: &self.listeners,
            observers: &self.observers,
            meters: &self.meters,
            clock: self.pools[CLOCK].seating(),
            eager: self.pools.len() == 1 && !self.ties,
            ties: self.ties,
        }
    }

    pub fn capacity(&self, place: Place) -> i64 {
        self.capacities.get(place.cell as usize).copied().unwrap_or(i64::MAX)
    }

    #[inline(always)]
    pub fn timing(&self, rule: &Rule) -> &Timing {
        &self.timings[rule.timing as usize]
    }

    #[inline(always)]
    pub fn extras(&self, rule: &Rule) -> Option<&Extras> {
        if rule.extras == crate::runtime::word::NONE { None } else { Some(&self.extras[rule.extras as usize]) }
    }
}

/// One transition. A routine or a position that it lacks is `NONE`. It fills two lines of the processor's cache.
#[derive(Clone, Copy, Debug, PartialEq)]
#[repr(align(64))]
pub struct Rule {
    pub scope: Scope,
    pub mode: Mode,
    pub seat: Seat,
    pub pool: u32,
    /// The first `local` of them are on cells that few transitions watch.
    pub bounds: Run,
    pub local: u32,
    pub shifts: Run,
    pub slots: Run,
    pub guard: Routine,
    pub effects: Routine,
    /// If there are any, `effects` only fills them in.
    pub births: Run,
    pub delay: Delay,
    /// Whoever its firing concerns.
    pub affects: Run,
    pub observers: Run,
    pub subscriptions: Run,
    pub timing: u32,
    pub extras: u32,
    /// Where a single server keeps its binding.
    pub held: u32,
    /// Any choice of tokens will do.
    pub free: bool,
    /// It has exactly one server.
    pub single: bool,
    /// It can change cells that `affects` does not cover.
    pub wide: bool,
    /// Its group's gate reads the bounds that are not local.
    pub gated: bool,
    pub age_memory: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    /// Its constants rule out that it is ever enabled.
    Dead,
    Immediate,
    /// Exponential without named tokens. Having no memory, it needs no activities and shares one clock with its like.
    Pooled,
    /// Timed, with one activity, which has the transition's number.
    Single,
    Several,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Seat {
    Nowhere,
    /// A bit in its pool's mask.
    Bit(u32),
    /// A leaf of its own in its pool's tree.
    Leaf(u32),
    /// One of a group of equal weight, at this leaf.
    Member(u32),
    Station(u32),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Delay {
    /// See [`Timing::dist`].
    Constant,
    Rate(Routine),
    Drawn(Routine),
    /// Evaluated again while it is exponential.
    Following(Routine),
}

/// All constant arcs, inhibitors and capacities of one transition on one place.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Bound {
    pub cell: u32,
    pub least: u32,
    /// How many of `least` are taken and not just read.
    pub taken: u32,
    /// The position of the largest count in [`Tables::ceilings`].
    pub ceiling: u32,
}

/// A constant change in a number of black tokens.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shift {
    pub cell: u32,
    pub by: i64,
}

/// A named token.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Slot {
    /// Meaningless if `varying`.
    pub place: Place,
    pub varying: bool,
    pub storage: Storage,
    pub arc: u32,
    pub takes: bool,
    /// When the token leaves, an equal one may be ahead of it and must leave in its stead (rule 6).
    pub overtaken: bool,
    pub guard: Routine,
    /// Gives the key to look up in `index`.
    pub key: Routine,
    pub index: u32,
    /// Narrows the first slot down to the tokens with a partner.
    pub join: u32,
}

/// A coloured token that every firing puts in a constant place.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Birth {
    pub place: Place,
    pub storage: Storage,
    pub site: SiteId,
}

/// Ordered as they must be told: a transition or a meter may read an aggregate.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Listener {
    Term(u32),
    Signal(u32),
    Gate(u32),
    Transition(u32),
    /// A single server that the firing may let start, but cannot stop.
    Offer(u32),
    Meter(u32),
}

#[derive(Clone, Copy, Debug)]
pub struct Signal {
    pub listeners: Run,
    /// If many transitions listen, they form a crowd, and each is told only while its local bounds hold.
    pub crowd: u32,
}

/// A per-firing measure on one transition.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Observer {
    pub scope: Scope,
    pub value: Routine,
    pub when: Routine,
    pub counter: u32,
    pub keeps_samples: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Timing {
    pub dist: Dist,
    /// Of `dist`, if that is exponential.
    pub rate: Option<f64>,
    pub weight: f64,
    pub servers: i64,
    pub priority: i64,
    pub site: SiteId,
}

/// What few transitions have.
#[derive(Clone, Debug, Default)]
pub struct Extras {
    /// All input arcs, unless bounds and shifts say everything about them.
    pub arcs: Vec<InputArc>,
    pub inhibitors: Vec<InputArc>,
    pub weight: Option<Routine>,
    pub room: Option<Routine>,
    /// Constant outputs to places with a capacity, unless the bounds say everything about them.
    pub additions: Vec<(Place, i64)>,
    pub restart: Option<(Routine, u32)>,
    /// A constant could not be evaluated. That matters only if the guards ever hold.
    pub broken: Option<Fault>,
}

#[derive(Clone, Copy, Debug)]
pub struct InputArc {
    pub site: SiteId,
    pub takes: bool,
    pub named: bool,
    pub place: Amount,
    pub count: Amount,
}

#[derive(Clone, Copy, Debug)]
pub enum Amount {
    Constant(Word),
    Varying(Routine),
}

#[derive(Clone, Copy, Debug)]
pub struct Station {
    pub transition: u32,
    /// The slot of the `in` arc whose unclaimed tokens it keeps a list of.
    pub listed: Option<u32>,
    /// An activity stays enabled as long as its tokens are there and the transition as a whole is.
    pub independent: bool,
}

/// The position of the exponential transitions in [`Tables::pools`].
pub const CLOCK: usize = 0;
/// The members of a pool's mask that one row of sums covers.
pub const CHUNK: usize = 8;

/// Transitions of which one is drawn by weight. A few of constant weight are bits of a mask, with the running sums of
/// their weights tabulated for each pattern; the rest are leaves of a tree of sums.
#[derive(Debug, Default)]
pub struct Pool {
    pub bits: Vec<u32>,
    /// For each chunk of bits, a row for each pattern.
    pub rows: Vec<[f64; CHUNK]>,
    pub leaves: Vec<Leaf>,
}

#[derive(Clone, Copy, Debug)]
pub enum Leaf {
    Transition(u32),
    /// The position of the members' list, and the weight of each member.
    Group(u32, f64),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Seating<'a> {
    pub bits: &'a [u32],
    /// Each bit is that of the transition with its number.
    pub in_order: bool,
    pub has_leaves: bool,
}

impl Pool {
    pub fn seating(&self) -> Seating<'_> {
        let in_order = self.bits.last().is_none_or(|&last| last as usize == self.bits.len() - 1);
        Seating { bits: &self.bits, in_order, has_leaves: !self.leaves.is_empty() }
    }
}

/// The bounds on shared places that all members of a group have in common, read once for all of them (Sanders and
/// Freire's compound events).
#[derive(Clone, Copy, Debug)]
pub struct Gate {
    pub pool: u32,
    pub leaf: u32,
    pub bounds: Run,
}
