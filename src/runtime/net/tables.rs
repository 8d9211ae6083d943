//! What is known of each transition of a net before it runs. The lowering and the kernel both go by these tables.

use super::fluid::FluidTables;
use crate::runtime::blueprint::{SiteId, SortKey};
use crate::runtime::code::{Call, Routine, Scope};
use crate::runtime::dist::Dist;
use crate::runtime::fault::Fault;

use crate::runtime::word::{Place, Run, Word};

#[derive(Debug, Default)]
pub struct Tables {
    pub rules: Vec<Rule>,
    pub bounds: Vec<Bound>,
    pub shifts: Vec<Shift>,
    pub slots: Vec<Slot>,

    pub listeners: Vec<Listener>,
    pub observers: Vec<ImpulseReward>,
    /// The functions of the state that gauges add up.
    pub meters: Vec<Call>,
    /// Two activities can be due at one instant.
    pub ties: bool,
    /// The transitions with one server, by the number of their activity.
    pub singles: Vec<u32>,
    /// The immediate transitions that have a bit in the mask of enabled ones, highest priority first.
    pub immediates: Vec<Immediate>,
    /// For each [`Worklist`], the item that each bit of its mask stands for.
    pub worklists: [Vec<u32>; 3],
    /// The bit of each meter in its worklist.
    pub meter_bits: Vec<u8>,
    pub ceilings: Vec<i64>,
    pub timings: Vec<Timing>,
    pub extras: Vec<Extras>,
    /// The pool of exponential transitions, and then one for each priority of the immediate transitions that have no
    /// bit, highest first.
    pub pools: Vec<Pool>,
    pub gates: Vec<Gate>,
    /// By cell; empty if no place has one.
    pub capacities: Vec<i64>,
    /// The listeners of each cell, aggregate and topic.
    pub signals: Vec<Signal>,
    /// The crowd and the transition of each subscription.
    pub subscriptions: Vec<(u32, u32)>,
    pub crowds: usize,
    pub fluid: FluidTables,
    /// The number of transitions with a speed.
    pub work_clocks: usize,
    /// The transitions with several servers that are not pooled.
    pub stations: Vec<Station>,
    /// The words that single servers need for their bindings, and stations for their numbers of busy servers.
    pub held_words: usize,
    /// The key of each [`super::Stream`]; empty without common random numbers.
    pub streams: Vec<u64>,
    /// By cell, for a place with an order; it may end before the last cell.
    pub first_to_end: Vec<Option<Seniority>>,
}

impl Tables {
    pub fn has_immediates(&self) -> bool {
        !self.immediates.is_empty() || self.pools.len() > 1
    }

    /// All routines that may be evaluated for a transition, with `NONE` among them.
    pub fn routines_of(&self, rule: &Rule) -> Vec<Routine> {
        let mut routines = vec![rule.guard, rule.effects];
        if let Delay::Rate(routine) | Delay::Drawn(routine) | Delay::Following(routine) = rule.delay {
            routines.push(routine);
        }
        routines.extend(rule.slots.of(&self.slots).iter().flat_map(|slot| [slot.guard, slot.key]));
        routines.extend(rule.slots.of(&self.slots).iter().filter_map(|slot| Some(slot.preference?.routine)));
        routines.extend(rule.observers.of(&self.observers).iter().flat_map(|observer| [observer.when, observer.value]));
        if let Some(extras) = self.extras(rule) {
            routines
                .extend(extras.weight.into_iter().chain(extras.room).chain(extras.restart.map(|restart| restart.0)));
            routines
                .extend(extras.speed.map(|speed| speed.routine).into_iter().chain(extras.thinning.map(|rate| rate.0)));
            for amount in extras.arcs.iter().chain(&extras.inhibitors).flat_map(|arc| [arc.place, arc.count]) {
                routines.extend(if let Amount::Varying(routine) = amount { Some(routine) } else { None });
            }
        }
        routines
    }

    /// Nothing if the place has no order, and the lot decides.
    pub fn seniority(&self, cell: u32) -> Option<Seniority> {
        self.first_to_end.get(cell as usize).copied().flatten()
    }

    /// Whether the order in which its activities began may tell which of them ends.
    pub fn may_end_by_seniority(&self, rule: &Rule) -> bool {
        let is_ordered = |arc: &InputArc| match arc.place {
            Amount::Constant(place) => self.seniority(Place::from_word(place).cell).is_some(),
            Amount::Varying(_) => !self.first_to_end.is_empty(),
        };
        !rule.uninterruptible
            && (rule
                .bounds
                .of(&self.bounds)
                .iter()
                .any(|bound| bound.taken > 0 && self.seniority(bound.cell).is_some())
                || self.extras(rule).is_some_and(|extras| extras.arcs.iter().any(|arc| arc.takes && is_ordered(arc))))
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

/// One transition. A routine or a position that it lacks is `NONE`.
#[derive(Clone, Copy, Debug, PartialEq)]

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

    pub delay: Delay,
    /// Whoever its firing concerns.
    pub affects: Run,
    pub observers: Run,
    pub subscriptions: Run,
    pub timing: u32,
    pub extras: u32,
    /// Where a single server keeps its binding, or a station its number of busy servers.
    pub held: u32,
    /// Its bit in the worklist of starts or, if it is pooled, of rates.
    pub bit: u8,
    /// It need not wait for the immediate transitions before it starts an activity, since they cannot change that.
    pub starts_at_once: bool,
    /// It may put tokens in a place from which it takes named ones.
    pub feeds_itself: bool,
    /// Nothing but its own firing ends one of its activities.
    pub uninterruptible: bool,
    /// Its delay takes some value with positive probability, so its due times are kept without rounding error.
    pub has_atoms: bool,
    /// Any choice of tokens will do.
    pub unguarded: bool,
    /// It has exactly one server.
    pub single: bool,
    /// It can change cells that `affects` does not cover.
    pub dynamic_writes: bool,
    /// Its group's gate reads the bounds that are not local.
    pub gated: bool,
    pub age_memory: bool,
    /// See [`Extras::speed`].
    pub has_speed: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    /// Its constants rule out that it is ever enabled.
    Dead,
    Immediate,
    /// Exponential without named tokens. Having no memory, it needs no activities and shares one clock with its like.
    Pooled,
    /// Timed, with one activity.
    Single,
    Several,
    /// It never fires. Its rate is its top speed.
    Flow,
}

/// Which of the activities with equal tokens belongs to the token that leaves an ordered place first (rule 6).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Seniority {
    Oldest,
    Newest,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Seat {
    Nowhere,
    /// A bit in the mask of enabled immediate or pooled transitions.
    Bit(u32),
    /// A leaf of its own in its pool's tree.
    Leaf(u32),
    /// One of a group of equal weight, at this leaf.
    Member(u32),
    /// The number of its one activity.
    Activity(u32),
    Station(u32),
    Flow(u32),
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
    /// Of the tokens that fit, it takes one with the lowest key.
    pub preference: Option<SortKey>,
}

impl Slot {
    pub fn takes_any(&self) -> bool {
        self.guard == crate::runtime::word::NONE && self.preference.is_none()
    }
}

/// Ordered as they must be told: a transition or a meter may read an aggregate.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Listener {
    Term(u32),
    Signal(u32),
    Gate(u32),
    Transition(u32),

    RateReward(u32),
}

#[derive(Clone, Copy, Debug)]
pub struct Signal {
    pub listeners: Run,
    /// If many transitions listen, they form a crowd, and each is told only while its local bounds hold.
    pub crowd: u32,
}

/// A per-firing measure on one transition.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ImpulseReward {
    pub scope: Scope,
    pub value: Routine,
    pub when: Routine,
    pub counter: u32,
    pub keeps_samples: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Timing {
    pub dist: Dist,
    /// Of `dist`, in the heap.
    pub handle: Word,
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
    pub speed: Option<Speed>,
    /// With `max_rate`, the rule's rate is that one, and this gives the transition's own.
    pub thinning: Option<(Routine, SiteId)>,
    /// A constant could not be evaluated. That matters only if the guards ever hold.
    pub broken: Option<Fault>,
}

#[derive(Clone, Copy, Debug)]
pub struct Speed {
    pub routine: Routine,
    pub site: SiteId,
    /// Numbers the transitions with a speed.
    pub clock: usize,
}

#[derive(Clone, Copy, Debug)]
pub struct InputArc {
    pub site: SiteId,
    pub takes: bool,
    pub named: bool,
    /// The effects see its tokens as a list.
    pub lists: bool,
    pub is_black: bool,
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
    /// The word of such a token's record that tells who has reserved it.
    pub offset: u32,
    /// An activity stays enabled as long as its tokens are there and the transition as a whole is.
    pub independent: bool,
    /// Each token gets a server as soon as it has arrived, in any order. Until then it is on a stack, whose top is in
    /// the word after the number of busy servers, and whose links are in the records.
    pub serves_all: bool,
}

/// The position of the exponential transitions in [`Tables::pools`].
pub const CLOCK: usize = 0;
/// The last bit of a mask stands for all that have no bit of their own.
pub const OVERFLOW: u8 = 63;

/// Work that waits for a later stage of an instant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Worklist {
    /// Timed transitions, until no immediate one is enabled (rule 5).
    Starts,
    /// Speeds, and pooled transitions whose rate follows the state, until time passes (rule 7).
    Rates,
    /// Meters, until time passes.
    Rewards,
}

impl Worklist {
    pub const ALL: [Worklist; 3] = [Worklist::Starts, Worklist::Rates, Worklist::Rewards];
}

#[derive(Clone, Copy, Debug)]
pub struct Immediate {
    pub transition: u32,
    pub weight: f64,
    pub priority: i64,
    /// The other bits whose transitions may be drawn in its stead when it has the lowest bit that is set.
    pub rivals: u64,
    /// All bits of its priority have its weight.
    pub is_even: bool,
}

/// The members of a pool's mask that one row of sums covers.
pub const CHUNK: usize = 8;

/// Transitions of which one is drawn by weight. A few exponential ones are bits of a mask, with the running sums of
/// their weights tabulated for each pattern; the rest are leaves of a tree of sums.
#[derive(Debug, Default)]
pub struct Pool {
    pub priority: i64,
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

/// The bounds on shared places that all members of a group have in common, read once for all of them (Sanders and
/// Freire's compound events).
#[derive(Clone, Copy, Debug)]
pub struct Gate {
    pub pool: u32,
    pub leaf: u32,
    pub bounds: Run,
}

impl Rule {
    /// Whether a delay that is running may have to be drawn again at another rate.
    #[inline(always)]
    pub fn follows_state(&self) -> bool {
        matches!(self.delay, Delay::Rate(_) | Delay::Following(_))
    }

    /// The number of its activity or its station.
    #[inline(always)]
    pub fn number(&self) -> u32 {
        match self.seat {
            Seat::Activity(number) | Seat::Station(number) => number,
            _ => unreachable!("only a transition with activities has a number"),
        }
    }

    #[inline(always)]
    pub fn local_bounds(&self) -> Run {
        Run { len: self.local, ..self.bounds }
    }
}

impl Listener {
    pub fn number(self) -> u32 {
        let (Listener::Term(number)
        | Listener::Signal(number)
        | Listener::Gate(number)
        | Listener::Transition(number)
        | Listener::RateReward(number)) = self;
        number
    }
}

impl Seniority {
    /// `began` ascends in the order in which the activities began.
    pub fn pick<T, K: Ord>(self, activities: impl Iterator<Item = T>, began: impl Fn(&T) -> K) -> Option<T> {
        if self == Seniority::Oldest { activities.min_by_key(began) } else { activities.max_by_key(began) }
    }
}
