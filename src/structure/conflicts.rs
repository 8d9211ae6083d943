//! Which immediate transitions compete, and where the order of independent ones can change who does.

use super::semiflows::Vector;
use super::skeleton::{Skeleton, Timing};
use crate::lint::Spread;
use crate::runtime::net::Net;
use std::collections::{BTreeMap, BTreeSet};

/// A report with more is not read.
const MAX_CONFUSIONS: usize = 100;

#[derive(Default)]
pub struct Conflicts {
    /// Transitions that are linked by one's firing being able to disable another.
    pub sets: Vec<Vec<usize>>,
    pub confusions: Vec<Confusion>,
}

/// Whether `first` fires before `rival` is left to the weights, and decides whether `enabled` competes with `rival`.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Confusion {
    pub first: usize,
    pub enabled: usize,
    pub rival: usize,
}

/// By transition, the immediate ones that its firing may affect.
struct Influence {
    enables: Vec<BTreeSet<usize>>,
    disables: Vec<BTreeSet<usize>>,
}

pub fn conflicts(net: &Net, skeleton: &Skeleton, invariants: &[Vector]) -> Conflicts {
    let Influence { enables, disables } = influence(net, skeleton);
    let transitions = &skeleton.transitions;
    let is_immediate = |id: &usize| transitions[*id].timing == Timing::Immediate;
    let together = |a: usize, b: usize| a != b && !are_exclusive(skeleton, invariants, a, b);
    let mut rivals = vec![BTreeSet::new(); transitions.len()];
    for a in (0..transitions.len()).filter(is_immediate) {
        for &b in disables[a].iter().filter(|&&b| together(a, b)) {
            rivals[a].insert(b);
            rivals[b].insert(a);
        }
    }
    let mut found = Conflicts::default();
    let mut placed = BTreeSet::new();
    for id in (0..transitions.len()).filter(|&id| !rivals[id].is_empty()) {
        if !placed.contains(&id) {
            let set = closure(&rivals, [id]);
            placed.extend(set.iter().copied());
            found.sets.push(set.into_iter().collect());
        }
    }

    // Two immediate transitions are enabled at once only after the same timed firing, or at the start.
    let marked =
        |id: &usize| transitions[*id].needs.iter().all(|need| skeleton.places[need.place].initial >= need.least);
    let at_start: BTreeSet<usize> = (0..transitions.len()).filter(is_immediate).filter(marked).collect();
    let causes = (0..transitions.len()).filter(|id| !is_immediate(id)).map(|id| &enables[id]).chain([&at_start]);
    let mut confusions = BTreeSet::new();
    for cause in causes.collect::<BTreeSet<_>>() {
        let wave = closure(&enables, cause.iter().copied());
        for &first in wave.iter().take_while(|_| !found.sets.is_empty()) {
            let later = closure(&enables, enables[first].iter().copied());
            let is_concurrent = |rival: usize| {
                transitions[rival].priority == transitions[first].priority
                    && !rivals[first].contains(&rival)
                    && (cause.contains(&rival)
                        || wave
                            .iter()
                            .any(|&other| other != first && !later.contains(&other) && enables[other].contains(&rival)))
                    && together(first, rival)
            };
            for &enabled in later.iter().filter(|&&id| transitions[id].priority >= transitions[first].priority) {
                let alike = |rival: usize| {
                    transitions[enabled].is_plain() && transitions[enabled].needs == transitions[rival].needs
                };
                let confused =
                    rivals[enabled].intersection(&wave).filter(|&&rival| !alike(rival) && is_concurrent(rival));
                confusions.extend(confused.map(|&rival| Confusion { first, enabled, rival }));
                if confusions.len() >= MAX_CONFUSIONS {
                    return Conflicts { confusions: confusions.into_iter().take(MAX_CONFUSIONS).collect(), ..found };
                }
            }
        }
    }
    Conflicts { confusions: confusions.into_iter().collect(), ..found }
}

fn influence(net: &Net, skeleton: &Skeleton) -> Influence {
    let nobody = vec![BTreeSet::new(); skeleton.transitions.len()];
    let mut influence = Influence { enables: nobody.clone(), disables: nobody };
    let mut conditional = BTreeSet::new();
    for (id, transition) in skeleton.transitions.iter().enumerate().filter(|(_, own)| own.timing == Timing::Immediate) {
        let floors = transition.needs.iter().filter(|need| need.least > 0).map(|need| (need.place, true));
        for (place, is_floor) in floors.chain(transition.ceilings().map(|(place, _)| (place, false))) {
            let (more, fewer) = (&skeleton.places[place].producers, &skeleton.places[place].consumers);
            let (helping, hindering) = if is_floor { (more, fewer) } else { (fewer, more) };
            helping.iter().for_each(|&other| _ = influence.enables[other].insert(id));
            hindering.iter().for_each(|&other| _ = influence.disables[other].insert(id));
        }
        if !transition.is_plain() && !net.template(id as u32).reads.is_empty() {
            conditional.insert(id);
        }
    }
    for id in (0..skeleton.transitions.len()).take_while(|_| !conditional.is_empty()) {
        let mut spread = Spread::new(net);
        let wide = net.writes.wide.iter().filter(|_| net.tables.rules[id].dynamic_writes);
        let written = net.writes.by_transition[id].of(&net.writes.cells).iter().chain(wide);
        let readers = written.flat_map(|&cell| spread.reach(cell)).map(|reader| reader as usize);
        for reader in readers.filter(|reader| conditional.contains(reader)) {
            // A transition that feeds another is taken to enable it, whatever the guard reads.
            if influence.enables[id].insert(reader) {
                influence.disables[id].insert(reader);
            }
        }
    }
    influence
}

/// Whether the two together need more tokens than an invariant has, or counts that contradict each other.
fn are_exclusive(skeleton: &Skeleton, invariants: &[Vector], a: usize, b: usize) -> bool {
    let needs = || skeleton.transitions[a].needs.iter().chain(&skeleton.transitions[b].needs);
    let mut least: BTreeMap<usize, i64> = BTreeMap::new();
    for need in needs() {
        least.entry(need.place).and_modify(|least| *least = need.least.max(*least)).or_insert(need.least);
    }
    let is_short = |invariant: &Vector| {
        let spare = |place: usize| (skeleton.places[place].initial - least.get(&place).unwrap_or(&0)) as f64;
        invariant.iter().map(|&(place, weight)| weight as f64 * spare(place)).sum::<f64>() < 0.0
    };
    needs().any(|need| need.most.is_some_and(|most| most < least[&need.place])) || invariants.iter().any(is_short)
}

fn closure(successors: &[BTreeSet<usize>], start: impl IntoIterator<Item = usize>) -> BTreeSet<usize> {
    let (mut reached, mut pending) = (BTreeSet::new(), Vec::from_iter(start));
    while let Some(id) = pending.pop() {
        if reached.insert(id) {
            pending.extend(&successors[id]);
        }
    }
    reached
}
