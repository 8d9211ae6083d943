//! All of a simulated path's state apart from its marking.

use super::clock::Clock;
use super::deferred_faults::DeferredFault;
use super::event_list::{Event, EventList};
use super::flows::Flows;
use super::invariants::RecentFirings;
use super::layout::{control, phase, rate_reward};
use super::servers::Station;
use super::speed::WorkClock;
use super::ties::Ties;
use super::weighted_set::{Group, WeightedSet};
use crate::runtime::net::{Alert, GaugeId, Leaf, Listener, Net, OVERFLOW, Worklist};
use crate::runtime::state::reusable;
use crate::runtime::trusted::Trusted;
use crate::runtime::word::{NONE, Word, from_real, to_real};
use std::collections::BinaryHeap;

#[derive(Clone, Copy, Debug, Default)]
pub struct Activity {
    pub transition: u32,
    /// The address in [`Progress::status`] of its tokens, which the values of `restart` follow.
    pub held: u32,
    /// Its position among its station's servers.
    pub position: u32,
    /// It may be due at the same instant as another.
    pub can_tie: bool,
    /// What its due time has lost to rounding, or the delay that remains while it is suspended.
    pub remainder: f64,
    /// When it is due, while it runs.
    pub due: f64,
    /// It has been suspended, and the event list still has it for its old time. That is put right only when the old time
    /// comes, since a long activity may be suspended and resumed many times before.
    pub is_misplaced: bool,
    /// When its delay was drawn.
    pub started: f64,
    /// If its delay is exponential and follows the state.
    pub rate: Option<f64>,
    /// Counts the starts at stations. A new delay does not change it.
    pub serial: u64,
}

reusable! {
    #[derive(Debug)]
    pub struct Progress {
        pub control: [Word; control::NAMES.len()],
        pub status: Trusted<Word>,
        pub phases: Trusted<Word>,
        pub started: bool,
        /// What the time has lost to rounding. Carrying it along keeps fixed delays from drifting (rule 8).
        pub now_remainder: f64,
        pub clock: Clock,
pub serial: u64,
pub events: EventList,
        pub activities: Trusted<Activity>,
        pub stations: Trusted<Station>,
        pub ties: Ties,
pub flows: Option<Box<Flows>>,
/// For the transitions with a speed, and for each of their activities the serial of its delay.
pub work_clocks: Vec<WorkClock>,
pub work_serials: Vec<u64>,
        /// The weights of the leaves of each pool, and a bit for each pool of immediate transitions that is not empty.
        pub pools: Trusted<WeightedSet>,
        pub ready_pools: Vec<u64>,
        pub groups: Vec<Group>,
        pub group_positions: Vec<u32>,
        pub overflows: [Overflow; 3],
        /// The transitions whose rate could not be evaluated at this instant.
        pub postponed: Vec<u32>,
        /// The subscriptions in each crowd that are notified of a change.
        pub crowds: Vec<Vec<u32>>,
        pub is_subscribed: Vec<bool>,
        /// The listeners of this firing, how many of them have been notified, and the signals that it has passed on.
        pub listeners: Vec<Listener>,
        pub notified: usize,
        pub relayed: Vec<u32>,
        pub watched: Vec<u32>,
        pub deferred_faults: Vec<DeferredFault>,
        /// The conditions of `until` that have held.
        pub reached: Vec<GaugeId>,
        pub samples: Vec<Vec<f64>>,
        pub recent: RecentFirings,
    }
}

reusable! {
    /// The items of a worklist that have no bit.
    #[derive(Debug)]
    pub struct Overflow {
        /// The order in which they are taken does not depend on who was notified first.
        items: BinaryHeap<u32>,
        is_listed: Vec<bool>,
    }
}

impl Progress {
    pub fn new(net: &Net) -> Self {
        let (tables, transitions) = (&net.tables, net.tables.rules.len());
        let leaves = tables.pools.iter().flat_map(|pool| &pool.leaves);
        let groups = leaves.filter(|leaf| matches!(leaf, Leaf::Group(..))).count();
        let activity = |&transition: &u32| Activity {
            transition,
            held: tables.rules[transition as usize].held,
            ..Activity::default()
        };
        let overflow = |len| Overflow { items: BinaryHeap::new(), is_listed: vec![false; len] };
        let mut progress = Progress {
            control: Default::default(),
            status: vec![0; net.counter_address(net.rewards.counters.len())].into(),
            phases: vec![phase::IDLE; tables.singles.len()].into(),
            started: false,
            now_remainder: 0.0,
            clock: Clock::new(net),
            serial: 0,
            events: EventList::new(tables.singles.len()),
            activities: tables.singles.iter().map(activity).collect::<Vec<_>>().into(),
            stations: tables.stations.iter().map(|station| Station::new(net, station)).collect::<Vec<_>>().into(),
            ties: Ties::new(if tables.ties { transitions } else { 0 }),
            work_clocks: vec![WorkClock::default(); tables.work_clocks],
            work_serials: Vec::new(),
            flows: Flows::new(net),
            pools: tables.pools.iter().map(WeightedSet::new).collect::<Vec<_>>().into(),
            ready_pools: vec![0; tables.pools.len().div_ceil(u64::BITS as usize)],
            groups: vec![Group::default(); groups],
            group_positions: vec![NONE; if groups > 0 { transitions } else { 0 }],
            overflows: [transitions, transitions, tables.meters.len()].map(overflow),
            postponed: Vec::new(),
            crowds: vec![Vec::new(); tables.crowds],
            is_subscribed: vec![false; tables.subscriptions.len()],
            listeners: Vec::new(),
            notified: 0,
            relayed: Vec::new(),
            watched: Vec::new(),
            deferred_faults: Vec::new(),
            reached: Vec::new(),
            samples: vec![Vec::new(); net.rewards.counters.len()],
            recent: RecentFirings::default(),
        };
        progress.set_real(control::POOL_DUE, f64::INFINITY);
        progress.set_real(control::POOL_RATE, f64::NAN);
        for address in (0..tables.meters.len() as u32).map(|meter| net.rate_reward_address(meter)) {
            progress.status[address + rate_reward::LOW] = from_real(f64::MIN);
            progress.status[address + rate_reward::HIGH] = from_real(f64::INFINITY);
        }
        for &(meter, alert) in &net.rewards.alerts {
            // Any first value is news to a log, and any but zero violates an invariant.
            let high = if matches!(alert, Alert::Log(_)) { f64::MIN } else { 0.5 };
            progress.status[net.rate_reward_address(meter) + rate_reward::HIGH] = from_real(high);
        }
        progress
    }

    /// A word of the control memory.
    #[inline(always)]
    pub fn real(&self, word: usize) -> f64 {
        to_real(self.control[word])
    }

    #[inline(always)]
    pub fn set_real(&mut self, word: usize, value: f64) {
        self.control[word] = from_real(value);
    }

    #[inline(always)]
    pub fn set_bit(&mut self, word: usize, bit: u32, value: bool) {
        self.control[word] = self.control[word] & !(1 << bit) | (value as Word) << bit;
    }

    /// The activity that is due first. Without one, the time is infinite.
    #[inline(always)]
    pub fn first_event(&mut self) -> Event {
        let first = self.events.first();
        if self.activities.get(first.activity as usize).is_some_and(|activity| activity.is_misplaced) {
            return self.correct_first_events();
        }
        first
    }

    #[inline(never)]
    fn correct_first_events(&mut self) -> Event {
        loop {
            let first = self.events.first();
            match self.activities.get_mut(first.activity as usize) {
                Some(activity) if activity.is_misplaced => {
                    activity.is_misplaced = false;
                    match self.phases[first.activity as usize] {
                        phase::RUNNING => self.events.insert(first.activity, activity.due),
                        _ => self.events.remove(first.activity),
                    }
                }
                _ => return first,
            }
        }
    }

    /// Whether it is waiting for its time or for its turn.
    #[inline(always)]
    pub fn is_running(&self, activity: u32) -> bool {
        matches!(self.phases[activity as usize], phase::RUNNING | phase::TIED)
    }

    #[inline(always)]
    pub fn defer(&mut self, worklist: Worklist, item: u32, bit: u8) {
        self.control[control::WORKLISTS + worklist as usize] |= 1 << bit;
        let overflow = &mut self.overflows[worklist as usize];
        if bit == OVERFLOW && !std::mem::replace(&mut overflow.is_listed[item as usize], true) {
            overflow.items.push(item);
        }
    }

    /// `seated` has the item of each bit.
    #[inline(always)]
    pub fn next_deferred(&mut self, worklist: Worklist, seated: &[u32]) -> Option<u32> {
        let mask = &mut self.control[control::WORKLISTS + worklist as usize];
        if let Some(&item) = seated.get(mask.trailing_zeros() as usize) {
            *mask &= mask.wrapping_sub(1);
            return Some(item);
        }
        let overflow = &mut self.overflows[worklist as usize];
        let item = overflow.items.pop().inspect(|&item| overflow.is_listed[item as usize] = false);
        *mask = (!overflow.items.is_empty() as Word) << OVERFLOW;
        item
    }
}
