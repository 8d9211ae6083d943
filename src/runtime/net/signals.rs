//! Works out whom each firing concerns, so that its cost does not grow with the net.

use super::elaborate::Builder;
use super::rules::SMALL_NET;
use super::{Listener, Mode, Signal};
use crate::runtime::word::{NONE, Run};

/// A signal with more listeners than this is passed on at run time and not copied into each rule that raises it.
const CROWD: usize = 16;

impl Builder<'_> {
    pub fn route_signals(&mut self) {
        let mut edges = std::mem::take(&mut self.edges);
        edges.sort_unstable();
        edges.dedup();
        let signals = self.aggregate_signal(self.aggregates) as usize + self.topics.len();
        let most = if self.net.transitions.len() <= SMALL_NET { 4 * SMALL_NET } else { CROWD };
        let mut crowded = vec![false; signals];
        for listeners in edges.chunk_by(|a, b| a.0 == b.0).filter(|listeners| listeners.len() > most) {
            crowded[listeners[0].0 as usize] = true;
        }
        self.put_local_bounds_first(&crowded);
        self.add_pools(&mut edges);
        edges.sort_unstable();
        self.add_signals(&edges, &crowded);
        self.add_affects(&crowded);
        self.add_observers();
    }

    fn put_local_bounds_first(&mut self, crowded: &[bool]) {
        let tables = &mut self.net.tables;
        for rule in &mut tables.rules {
            let bounds = &mut tables.bounds[rule.bounds.range()];
            bounds.sort_by_key(|bound| crowded[bound.cell as usize]);
            rule.local = bounds.partition_point(|bound| !crowded[bound.cell as usize]) as u32;
        }
    }

    fn add_signals(&mut self, edges: &[(u32, Listener)], crowded: &[bool]) {
        let tables = &mut self.net.tables;
        tables.signals = vec![Signal { listeners: Run::default(), crowd: NONE }; crowded.len()];
        let mut subscriptions = Vec::new();
        for edges in edges.chunk_by(|a, b| a.0 == b.0) {
            let (id, mut crowd) = (edges[0].0 as usize, NONE);
            let start = tables.listeners.len() as u32;
            for &(_, listener) in edges {
                match listener {
                    Listener::Transition(transition) if crowded[id] => {
                        crowd = tables.crowds as u32;
                        subscriptions.push((crowd, transition));
                    }
                    _ => tables.listeners.push(listener),
                }
            }
            tables.crowds += (crowd != NONE) as usize;
            tables.signals[id] = Signal { listeners: Run { start, len: tables.listeners.len() as u32 - start }, crowd };
        }
        subscriptions.sort_by_key(|&(_, transition)| transition);
        for own in subscriptions.chunk_by(|a, b| a.1 == b.1) {
            tables.rules[own[0].1 as usize].subscriptions = Run::append(&mut tables.subscriptions, own.iter().copied());
        }
    }

    fn add_affects(&mut self, crowded: &[bool]) {
        let tables = &mut self.net.tables;
        let (mut raised, mut affected) = (Vec::new(), Vec::new());
        for (id, written) in self.net.writes.by_transition.iter().enumerate() {
            if tables.rules[id].mode == Mode::Dead {
                continue;
            }
            raised.extend(written.of(&self.net.writes.cells));
            let rule = tables.rules[id];
            affected
                .extend(matches!(rule.mode, Mode::Single | Mode::Several).then_some(Listener::Transition(id as u32)));
            while let Some(signal) = raised.pop() {
                if crowded[signal as usize] {
                    affected.push(Listener::Signal(signal));
                    continue;
                }
                for &listener in tables.signals[signal as usize].listeners.of(&tables.listeners) {
                    match listener {
                        Listener::Signal(next) => raised.push(next),
                        _ => affected.push(listener),
                    }
                }
            }
            affected.sort_unstable();
            affected.dedup();
            tables.rules[id].affects = Run::append(&mut tables.listeners, affected.drain(..));
        }
    }

    fn add_observers(&mut self) {
        let tables = &mut self.net.tables;
        self.observers.sort_by_key(|&(transition, _)| transition);
        for own in self.observers.chunk_by(|a, b| a.0 == b.0) {
            let observers = own.iter().map(|&(_, observer)| observer);
            tables.rules[own[0].0 as usize].observers = Run::append(&mut tables.observers, observers);
        }
    }
}
