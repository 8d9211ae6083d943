//! An order of elimination that keeps the fill small: George and Liu's automatic nested dissection.
//!
//! A level of a breadth-first search separates the states before it from those after it. It is eliminated last, and
//! both sides are divided in the same way.

use super::{Chain, Effort};
use crate::runtime::word::NONE;
use crate::solve::budget::Progress;

/// A set this small is not divided.
const LEAF: usize = 12;
/// The times that each state may be searched on average, which only very uneven divisions exceed.
const MAX_DEPTH: usize = 80;

/// The neighbours of each state, whichever way the edges run.
pub struct Neighbours {
    starts: Vec<u32>,
    states: Vec<u32>,
}

impl Neighbours {
    pub fn new(chain: &Chain) -> Self {
        let pairs = || {
            let edges = (0..chain.len()).flat_map(|state| chain.edges(state).iter().map(move |edge| (state, edge)));
            edges.map(|(state, edge)| (state, edge.target as usize)).filter(|(a, b)| a != b)
        };
        let mut starts = vec![0; chain.len() + 1];
        pairs().for_each(|(a, b)| [a, b].into_iter().for_each(|state| starts[state] += 1));
        (1..starts.len()).for_each(|state| starts[state] += starts[state - 1]);
        let mut states = vec![0; starts[chain.len()] as usize];
        for (own, other) in pairs().flat_map(|(a, b)| [(a, b), (b, a)]) {
            starts[own] -= 1;
            states[starts[own] as usize] = other as u32;
        }
        Neighbours { starts, states }
    }

    pub fn of(&self, state: u32) -> &[u32] {
        &self.states[self.starts[state as usize] as usize..self.starts[state as usize + 1] as usize]
    }
}

/// Sets of states to eliminate together, the last set first. That one ends with `last`.
pub fn dissect(neighbours: &Neighbours, last: &[u32], effort: Effort) -> Option<Vec<Vec<u32>>> {
    let len = neighbours.starts.len() - 1;
    // A state with very many neighbours would put all of them in one level.
    let is_hub = |state: u32| neighbours.of(state).len() > 32 + 16 * neighbours.states.len() / len;
    let (mut hubs, rest): (Vec<u32>, Vec<u32>) =
        (0..len as u32).filter(|state| !last.contains(state)).partition(|&state| is_hub(state));
    hubs.extend(last);
    let mut search = Search { neighbours, marks: vec![0; len], mark: 0, found: Vec::new(), levels: Vec::new() };
    let (mut sets, mut open, mut searched) = (Vec::new(), Vec::new(), 0);
    let (mut separator, mut sides) = (hubs, rest);
    loop {
        ((separator.len() as f64).powi(3) / 3.0 <= effort.steps).then_some(())?;
        separator.iter().for_each(|&state| search.marks[state as usize] = NONE);
        sets.push(separator);
        let before = search.mark;
        for state in sides {
            if search.marks[state as usize] <= before {
                search.spread_from(state);
                if search.found.len() > LEAF { &mut open } else { &mut sets }.push(search.found.clone());
            }
        }
        let Some(component) = open.pop() else { return Some(sets) };
        searched += component.len();
        (searched <= MAX_DEPTH * len && effort.budget.allows(Progress::Eliminating { left: len })).then_some(())?;
        search.spread_from(component[component.len() - 1]);
        (separator, sides) = (search.separator(), component);
    }
}

struct Search<'a> {
    neighbours: &'a Neighbours,
    /// Rises with each level of each search. `NONE` for a state in a separator.
    marks: Vec<u32>,
    mark: u32,
    found: Vec<u32>,
    /// Where each level starts in `found`, and where the last one ends.
    levels: Vec<usize>,
}

impl Search<'_> {
    fn spread_from(&mut self, root: u32) {
        let before = self.mark;
        self.mark += 1;
        self.marks[root as usize] = self.mark;
        self.found.clear();
        self.found.push(root);
        self.levels.clear();
        self.levels.push(0);
        let mut start = 0;
        while start < self.found.len() {
            let end = self.found.len();
            self.levels.push(end);
            self.mark += 1;
            for position in start..end {
                for &other in self.neighbours.of(self.found[position]) {
                    if self.marks[other as usize] <= before {
                        self.marks[other as usize] = self.mark;
                        self.found.push(other);
                    }
                }
            }
            start = end;
        }
    }

    /// The level that is smallest for what it cuts off, without the states that lead no further.
    fn separator(&self) -> Vec<u32> {
        let len = self.found.len();
        let cost = |ends: &&[usize]| (ends[1] - ends[0]) as f64 / (ends[0] as f64 * (len - ends[1]) as f64);
        let inner = self.levels.windows(2).filter(|ends| ends[0] > 0 && ends[1] < len);
        let Some(ends) = inner.min_by(|a, b| cost(a).total_cmp(&cost(b))) else { return self.found.clone() };
        let next = self.marks[self.found[ends[1]] as usize];
        let leads_on = |state: &u32| self.neighbours.of(*state).iter().any(|&other| self.marks[other as usize] == next);
        self.found[ends[0]..ends[1]].iter().copied().filter(leads_on).collect()
    }
}
