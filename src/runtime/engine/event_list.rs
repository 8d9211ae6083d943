//! The running activities in the order in which they are due.
//!
//! It is a tournament tree with a leaf for each activity. The way from a leaf to the root is known beforehand, so an
//! update has no branch to mispredict, and in a large tree its loads overlap.

use crate::runtime::state::reusable;
use crate::runtime::trusted::Trusted;
use crate::runtime::word::NONE;
use std::hint::select_unpredictable;

#[derive(Clone, Copy, Debug)]
pub struct Event {
    /// The bits of the time. Times are not negative, so they order as integers.
    time: u64,
    pub activity: u32,
}

const NEVER: Event = Event { time: f64::INFINITY.to_bits(), activity: NONE };

impl Event {
    #[inline(always)]
    pub fn time(self) -> f64 {
        f64::from_bits(self.time)
    }
}

reusable! {
    #[derive(Debug)]
    pub struct EventList {
        /// The root is at 1, and the leaves fill the second half.
        nodes: Trusted<Event>,
        /// The activity that was removed last, if the nodes above it still have its time. It often starts again at
        /// once, and then one pass does for both.
        removed: u32,
    }
}

impl EventList {
    pub fn new(activities: usize) -> Self {
        EventList { nodes: vec![NEVER; 2 * activities.next_power_of_two()].into(), removed: NONE }
    }

    /// Makes room for so many activities.
    pub fn reserve(&mut self, activities: usize) {
        let leaves = self.nodes.len() / 2;
        if activities > leaves {
            self.finish_removal();
            let mut nodes = vec![NEVER; 2 * activities.next_power_of_two()];
            let first = nodes.len() / 2;
            nodes[first..][..leaves].copy_from_slice(&self.nodes[leaves..]);
            for node in (1..first).rev() {
                nodes[node] = earlier(nodes[2 * node], nodes[2 * node + 1]);
            }
            *self = EventList { nodes: nodes.into(), removed: NONE };
        }
    }

    #[inline(always)]
    pub fn first(&mut self) -> Event {
        self.finish_removal();
        self.nodes[1]
    }

    /// Whether another activity than the first is listed for no later than `time`.
    #[inline(always)]
    pub fn has_second_by(&self, time: f64) -> bool {
        let (mut node, mut second) = (self.nodes.len() / 2 + self.nodes[1].activity as usize, u64::MAX);
        while node > 1 {
            second = second.min(self.nodes[node ^ 1].time);
            node /= 2;
        }
        second <= time.to_bits()
    }

    #[inline(always)]
    pub fn insert(&mut self, activity: u32, time: f64) {
        self.removed = select_unpredictable(self.removed == activity, NONE, self.removed);
        self.update(activity, Event { time: time.to_bits(), activity });
    }

    #[inline(always)]
    pub fn remove(&mut self, activity: u32) {
        self.finish_removal();
        self.removed = activity;
    }

    /// For the activity that [`EventList::first`] has just given.
    #[inline(always)]
    pub fn remove_first(&mut self, activity: u32) {
        self.removed = activity;
    }

    #[inline(always)]
    fn finish_removal(&mut self) {
        if self.removed != NONE {
            let activity = std::mem::replace(&mut self.removed, NONE);
            self.update(activity, NEVER);
        }
    }

    #[inline(always)]
    fn update(&mut self, activity: u32, mut event: Event) {
        let nodes = &mut self.nodes;
        let mut node = nodes.len() / 2 + activity as usize;
        nodes[node] = event;
        while node > 1 {
            event = earlier(event, nodes[node ^ 1]);
            node /= 2;
            nodes[node] = event;
        }
    }
}

#[inline(always)]
fn earlier(a: Event, b: Event) -> Event {
    let takes_b = b.time < a.time;
    Event {
        time: select_unpredictable(takes_b, b.time, a.time),
        activity: select_unpredictable(takes_b, b.activity, a.activity),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::runtime::dist::Rng;
    use rand::{RngExt, SeedableRng};

    #[test]
    fn the_first_event_is_the_earliest_through_insertions_removals_and_growth() {
        let (mut rng, mut list, mut times) = (Rng::seed_from_u64(1), EventList::new(0), Vec::new());
        for step in 0..20_000 {
            if step % 100 == 0 {
                times.push(f64::INFINITY);
                list.reserve(times.len());
            }
            let activity = rng.random_range(0..times.len());
            if times[activity].is_finite() {
                times[activity] = f64::INFINITY;
                list.remove(activity as u32);
            } else {
                times[activity] = rng.random();
                list.insert(activity as u32, times[activity]);
            }
            if rng.random_bool(0.4) {
                let (first, earliest) = (list.first(), times.iter().copied().fold(f64::INFINITY, f64::min));
                assert_eq!(first.time(), earliest);
                assert!(earliest.is_infinite() || times[first.activity as usize] == earliest);
            }
        }
    }
}
