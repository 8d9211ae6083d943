//! Resolves footprints to signals. The cells are the first signals, the aggregates come next and the topics last.

use super::Listener;
use super::elaborate::Builder;
use super::topics::Topic;
use crate::runtime::blueprint::{Footprint, Operand, Path, Step};
use crate::runtime::code::Scope;
use crate::runtime::word::{Place, Run, Word};

/// A variable with more words than this is watched as a topic.
const FEW_WORDS: u32 = 8;

#[derive(Clone, Copy)]
pub(super) enum Reach {
    Signals(Run),
    Topic(usize),
}

impl Builder<'_> {
    pub fn aggregate_signal(&self, aggregate: u32) -> u32 {
        self.net.initial.marking.cells.len() as u32 + aggregate
    }

    pub fn listen(&mut self, footprints: &[Footprint], scope: Scope, listeners: &[Listener]) {
        for footprint in footprints {
            let signals = match self.reach(footprint, scope) {
                Reach::Signals(signals) => signals,
                Reach::Topic(id) => {
                    let signal = self.aggregate_signal(self.aggregates) + id as u32;
                    let topic = &mut self.topics.all[id];
                    if !std::mem::replace(&mut topic.heard, true) {
                        self.edges.extend(topic.signals.iter().map(|&part| (part, Listener::Signal(signal))));
                    }
                    Run { start: signal, len: 1 }
                }
            };
            for signal in signals.range() {
                self.edges.extend(listeners.iter().map(|&listener| (signal as u32, listener)));
            }
        }
    }

    pub fn note_wide_write(&mut self, topic: usize) {
        let topic = &mut self.topics.all[topic];
        if !std::mem::replace(&mut topic.written, true) {
            self.net.writes.wide.extend(&topic.signals);
        }
    }

    pub fn expose(&mut self, footprint: &Footprint, scope: Scope) {
        match self.reach(footprint, scope) {
            Reach::Signals(signals) => self.exposed.extend(signals.range().map(|cell| cell as u32)),
            Reach::Topic(id) if std::mem::replace(&mut self.topics.all[id].exposed, true) => {}
            Reach::Topic(id) => self.exposed.extend(&self.topics.all[id].signals),
        }
    }

    pub fn reaches_capacity(&mut self, footprint: &Footprint, scope: Scope) -> bool {
        !self.net.tables.capacities.is_empty()
            && match self.reach(footprint, scope) {
                Reach::Signals(signals) => signals.range().any(|cell| self.has_capacity(cell as u32)),
                Reach::Topic(id) => self.topics.all[id].has_capacity,
            }
    }

    fn has_capacity(&self, cell: u32) -> bool {
        self.net.tables.capacities.get(cell as usize).is_some_and(|&capacity| capacity < i64::MAX)
    }

    /// A path with an index out of range reaches nothing: whoever follows it at run time gets the error.
    pub fn reach(&mut self, footprint: &Footprint, scope: Scope) -> Reach {
        let (path, kind, len) = match footprint {
            Footprint::Place(path) => (path, 0, 1),
            Footprint::Words(path, len) => (path, 1, *len),
            Footprint::Aggregate(path) => (path, 2, 1),
            Footprint::AnyPlace => {
                return self.topic(vec![3], |builder| builder.net.places.iter().map(|p| p.place.cell).collect());
            }
            Footprint::AnyState => return self.topic(vec![4], |builder| (0..builder.aggregate_signal(0)).collect()),
        };
        let first = self.aggregate_signal(0);
        let signals = move |end: Word| match footprint {
            Footprint::Aggregate(_) => Run { start: first + end as u32, len },
            _ => Run { start: Place::from_word(end).cell, len },
        };
        let Some((from, rest)) = self.follow(path, scope) else { return Reach::Signals(Run::default()) };
        if rest.is_empty() && len <= FEW_WORDS {
            return Reach::Signals(signals(from));
        }
        let mut key = vec![kind, len as Word, from];
        for step in rest {
            self.describe_step(step, scope, &mut key);
        }
        self.topic(key, |builder| {
            let mut ends = vec![from];
            for step in rest {
                ends = ends.into_iter().flat_map(|end| builder.fan_out(end, step, scope)).collect();
            }
            ends.into_iter().flat_map(|end| signals(end).range().map(|signal| signal as u32)).collect()
        })
    }

    /// Goes as far as the path is single.
    fn follow<'p>(&mut self, path: &'p Path, scope: Scope) -> Option<(Word, &'p [Step])> {
        let single =
            path.steps.iter().take_while(|step| !matches!(step, Step::EveryMember | Step::EveryElement)).count();
        let mut from = self.root(&path.root, scope).ok()?;
        for step in &path.steps[..single] {
            from = self.step(from, step, scope).ok()?;
        }
        Some((from, &path.steps[single..]))
    }

    fn fan_out(&mut self, from: Word, step: &Step, scope: Scope) -> Vec<Word> {
        let heap = &self.net.initial.heap;
        match step {
            Step::EveryMember => heap.members(from).of(&heap.words).to_vec(),
            Step::EveryElement => Run::from_word(from).of(&heap.words).to_vec(),
            step => self.step(from, step, scope).into_iter().collect(),
        }
    }

    /// Writes a step with its constants evaluated, so that equal keys mean equal paths.
    fn describe_step(&mut self, step: &Step, scope: Scope, key: &mut Vec<Word>) {
        let (head, operands): ([Word; 2], &[Operand]) = match step {
            Step::Slot(slot) => ([0, *slot as Word], &[]),
            Step::Member(indices, _) => ([1, indices.len() as Word], indices),
            Step::EveryMember => ([2, 0], &[]),
            Step::EveryElement => ([3, 0], &[]),
            Step::Field(offset) => ([4, *offset as Word], &[]),
            Step::Element { index, width, .. } => ([5, *width as Word], std::slice::from_ref(index)),
        };
        key.extend(head);
        key.extend(operands.iter().map(|operand| self.word(operand, scope).unwrap_or(Word::MIN)));
    }

    fn topic(&mut self, key: Vec<Word>, signals: impl FnOnce(&mut Self) -> Vec<u32>) -> Reach {
        if let Some(&id) = self.topics.known.get(&key) {
            return Reach::Topic(id);
        }
        let signals = signals(self);
        let has_capacity = signals.iter().any(|&cell| self.has_capacity(cell));
        self.topics.known.insert(key, self.topics.all.len());
        self.topics.all.push(Topic { signals, has_capacity, heard: false, written: false, exposed: false });
        Reach::Topic(self.topics.all.len() - 1)
    }
}
