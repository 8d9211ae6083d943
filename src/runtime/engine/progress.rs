//! All of a simulated path's state apart from its marking.

use super::agenda::Agenda;
use super::clock::Clock;
use super::lapses::Lapse;
use super::meters::{Meter, Tally};
use super::station::Station;
use super::ties::Ties;
use super::urn::{Group, Urn};
use crate::runtime::net::{CLOCK, GaugeId, Leaf, Listener, Net};
use crate::runtime::state::reusable;
use crate::runtime::word::{NONE, Word};

#[derive(Clone, Copy, Debug, Default)]
pub struct Activity {
    pub transition: u32,
    /// The address in [`Progress::held`] of its tokens, which the values of `restart` follow.
    pub held: u32,
    /// Its position among its station's activities.
    pub position: u32,
    /// What its due time has lost to rounding, or the delay that remains while it is suspended.
    pub remainder: f64,
    /// When its delay was drawn.
    pub started: f64,
    /// If its delay is exponential and follows the state.
    pub rate: Option<f64>,
    /// Counts the starts at stations, in a net with ties. A new delay does not change it.
    pub serial: u64,
}

reusable! {
    #[derive(Debug)]
    pub struct Progress {
        pub started: bool,
        pub firings: u64,
        /// What the time has lost to rounding. Carrying it along keeps fixed delays from drifting (rule 8).
        pub now_remainder: f64,
        pub serial: u64,
        pub agenda: Agenda,
        pub activities: Vec<Activity>,
        pub held: Vec<Word>,
        pub stations: Vec<Station>,
        /// The activity that is firing, if its transition has several servers.
        pub finishing: u32,
        pub ties: Ties,

        pub clock: Clock,
        /// The pools of immediate transitions, and a bit for each that is not empty.
        pub levels: Vec<Urn>,
        pub ready: Vec<u64>,
        pub groups: Vec<Group>,
        pub group_positions: Vec<u32>,

        /// The timed transitions to look at once no immediate one is enabled.
        pub deferred: Vec<u32>,
        pub is_deferred: Vec<bool>,
        /// The subscriptions in each crowd that are told of a change.
        pub crowds: Vec<Vec<u32>>,
        pub is_subscribed: Vec<bool>,
        /// Those who are yet to be told of this firing, and the signals that it has passed on.
        pub untold: Vec<Listener>,
        pub relayed: Vec<u32>,

        pub meters: Vec<Meter>,
        pub stale_meters: Vec<u32>,
        pub watched: Vec<u32>,
        pub lapses: Vec<Lapse>,
        /// The conditions of `until` that have held.
        pub reached: Vec<GaugeId>,
        pub tallies: Vec<Tally>,
        pub samples: Vec<Vec<f64>>,
    }
}

impl Progress {
    pub fn new(net: &Net) -> Self {
        let tables = &net.tables;
        let transitions = tables.rules.len();
        let leaves = tables.pools.iter().flat_map(|pool| &pool.leaves);
        let groups = leaves.filter(|leaf| matches!(leaf, Leaf::Group(..))).count();
        let activities = tables.rules.iter().zip(0..).map(|(rule, transition)| Activity {
            transition,
            held: rule.held,
            ..Activity::default()
        });
        Progress {
            started: false,
            firings: 0,
            now_remainder: 0.0,
            serial: 0,
            agenda: Agenda::new(transitions),
            activities: activities.collect(),
            held: vec![0; tables.held_words],
            stations: tables.stations.iter().map(|station| Station::new(net, station)).collect(),
            finishing: NONE,
            ties: Ties::new(if tables.ties { transitions } else { 0 }),
            clock: Clock::new(&tables.pools[CLOCK]),
            levels: tables.pools[CLOCK + 1..].iter().map(Urn::new).collect(),
            ready: vec![0; (tables.pools.len() - 1).div_ceil(u64::BITS as usize)],
            groups: vec![Group::default(); groups],
            group_positions: vec![NONE; if groups > 0 { transitions } else { 0 }],
            deferred: Vec::new(),
            is_deferred: vec![false; transitions],
            crowds: vec![Vec::new(); tables.crowds],
            is_subscribed: vec![false; tables.subscriptions.len()],
            untold: Vec::new(),
            relayed: Vec::new(),
            meters: vec![Meter::default(); tables.meters.len()],
            stale_meters: Vec::new(),
            watched: Vec::new(),
            lapses: Vec::new(),
            reached: Vec::new(),
            tallies: vec![Tally::default(); net.rewards.counters.len()],
            samples: vec![Vec::new(); net.rewards.counters.len()],
        }
    }
}
