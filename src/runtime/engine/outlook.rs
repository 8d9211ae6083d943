//! What lies ahead of a path: the time scales that a run has yet to cover.

use super::Simulator;
use super::layout::{control, phase};
use crate::runtime::net::{CLOCK, Leaf};
use rustc_hash::FxHashMap;

/// In a larger net, the replicas of a transition count as one.
const MAX_TOLD_APART: usize = 1000;

impl Simulator<'_> {
    /// Of the enabled transitions, the one that takes longest to fire, and about how long it takes.
    pub fn longest_wait(&self) -> Option<(usize, f64)> {
        let (net, progress) = (self.machine.net, &self.progress);
        let pool = &net.tables.pools[CLOCK];
        let mut kinds: FxHashMap<(u32, u32), (usize, f64)> = FxHashMap::default();
        let mut note = |transition: u32, rate: f64| {
            let replicated = net.transitions.len() > MAX_TOLD_APART;
            let kind = if replicated { net.declaration(transition) } else { (transition, 0) };
            if rate > 0.0 {
                kinds.entry(kind).or_insert((transition as usize, 0.0)).1 += rate;
            }
        };
        for (bit, &transition) in pool.bits.iter().enumerate() {
            let rate = net.tables.timing(&net.tables.rules[transition as usize]).rate;
            note(transition, rate.filter(|_| progress.control[control::POOLED] >> bit & 1 == 1).unwrap_or(0.0));
        }
        for (leaf, &seated) in pool.leaves.iter().enumerate() {
            let transition = match seated {
                Leaf::Transition(transition) => Some(transition),
                Leaf::Group(group, _) => progress.groups[group as usize].first(),
            };
            transition.inspect(|&transition| note(transition, progress.pools[CLOCK].leaf(leaf)));
        }
        for (activity, running) in progress.activities.iter().enumerate() {
            if progress.phases[activity] == phase::RUNNING {
                note(running.transition, 1.0 / (running.due - running.started));
            }
        }
        let slowest = kinds.into_values().min_by(|a, b| a.1.total_cmp(&b.1).then(a.0.cmp(&b.0)));
        slowest.map(|(transition, rate)| (transition, 1.0 / rate))
    }
}
