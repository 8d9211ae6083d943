//! The vanishing states of one instant, and their elimination.

use super::stepper::Outcomes;
use super::store::Store;
use crate::runtime::word::Word;

/// The vanishing states that one firing can lead through. The first is where it starts.
#[derive(Default)]
pub struct Instant {
    /// Each is a state, the origins of its clocks, and their number.
    pub(super) states: Store,
    pub(super) links: Vec<Link>,
    /// The state in which a measure sees a firing, its channel and its probability.
    pub(super) seen: Vec<(u32, u32, f64)>,
    /// Scratch: the expected visits to each state.
    pub(super) visits: Vec<f64>,
    pub(super) outcomes: Outcomes,
    pub(super) key: Vec<Word>,
}

pub struct Link {
    pub(super) source: u32,
    pub(super) target: Target,
    pub(super) probability: f64,
    pub(super) transition: u32,
}

#[derive(Clone, Copy)]
pub enum Target {
    Vanishing(u32),
    /// With the origins of its clocks.
    Tangible(u32, u32),
}

impl Instant {
    /// Takes the states in topological order, and tells whether there is one.
    pub(super) fn count_visits_without_loops(&mut self) -> bool {
        self.visits.clear();
        self.visits.resize(self.states.len(), 0.0);
        self.visits[0] = 1.0;
        let inner =
            |link: &Link| if let Target::Vanishing(target) = link.target { Some(target as usize) } else { None };
        let mut waiting = vec![0; self.states.len()];
        self.links.iter().filter_map(inner).for_each(|target| waiting[target] += 1);
        let mut ready = Vec::from_iter((waiting[0] == 0).then_some(0));
        while let Some(source) = ready.pop() {
            let first = self.links.partition_point(|link| (link.source as usize) < source);
            for link in self.links[first..].iter().take_while(|link| link.source as usize == source) {
                let Some(target) = inner(link) else { continue };
                self.visits[target] += self.visits[source] * link.probability;
                waiting[target] -= 1;
                ready.extend((waiting[target] == 0).then_some(target));
            }
        }
        waiting.iter().all(|&links| links == 0)
    }
}
