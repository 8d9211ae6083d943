//! Clocks that start together and stop together are one clock, whose delay is the least of theirs.
//!
//! Which of them will end first is drawn when they start. So each state with such clocks becomes one state for each
//! outcome of the race, and has a single clock with the law of the race given that outcome.

use super::{Cause, Clock, Explorer, Space, Step};
use crate::runtime::word::NONE;
use crate::solve::budget::Budget;
use crate::solve::chain::{Chain, Edge, Kind};
use crate::solve::law::{Outcome, outcomes};
use rustc_hash::FxHashMap;
use std::sync::Arc;

#[derive(Default)]
pub struct Races {
    /// The position in `outcomes` for each list of laws.
    numbers: FxHashMap<Vec<u32>, usize>,
    outcomes: Vec<Vec<Outcome>>,
    /// The race in each state that has one, and where among the state's edges those of each outcome start.
    by_state: FxHashMap<usize, (usize, Vec<usize>)>,
}

impl Races {
    pub fn is_empty(&self) -> bool {
        self.by_state.is_empty()
    }

    pub fn bytes(&self) -> usize {
        self.by_state.len() * 512 + self.outcomes.len() * 100_000
    }

    /// The sets of clocks that can end first in a state, or `None` if the race cannot be made one delay.
    pub fn enter(&mut self, state: usize, clocks: &[Clock], explorer: &Explorer) -> Option<Vec<Vec<u32>>> {
        let key: Vec<u32> = clocks.iter().map(|clock| clock.law).collect();
        if !self.numbers.contains_key(&key) {
            let laws: Vec<_> = key.iter().map(|&law| &explorer.stepper.laws.all[law as usize]).collect();
            self.outcomes.push(outcomes(&laws, explorer.budget)?);
            self.numbers.insert(key.clone(), self.outcomes.len() - 1);
        }
        let race = self.numbers[&key];
        self.by_state.insert(state, (race, Vec::new()));
        Some(self.outcomes[race].iter().map(|outcome| outcome.winners.clone()).collect())
    }

    /// Notes that the edges of a state's next outcome follow this many others.
    pub fn begin_outcome(&mut self, state: usize, edges: usize) {
        self.by_state.get_mut(&state).into_iter().for_each(|(_, starts)| starts.push(edges));
    }
}

impl Explorer<'_> {
    /// Whether a step from a state with so many clocks keeps all of them in their order and starts none, or keeps none.
    pub(super) fn keeps_all_or_none(&self, step: &Step, clocks: usize) -> bool {
        step.origins == NONE || self.origins(step).into_iter().eq((0..clocks).map(Some))
    }
}

impl Space<'_> {
    pub(super) fn split_by_winner(&mut self, races: Races, budget: &Budget) -> Option<()> {
        let mut first_laws = Vec::new();
        for outcomes in &races.outcomes {
            first_laws.push(self.laws.len() as u32);
            self.laws.extend(outcomes.iter().map(|outcome| outcome.law.clone()));
        }
        let race_of = |state: usize| races.by_state.get(&state).map(|(race, _)| &races.outcomes[*race][..]);
        let mut firsts = Vec::new();
        for state in 0..self.chain.len() {
            firsts.push(self.explored.len() as u32);
            self.explored.extend(std::iter::repeat_n(state as u32, race_of(state).map_or(1, <[_]>::len)));
        }
        let (old, causes) = (std::mem::take(&mut self.chain), &mut self.causes);
        let (mut chain, mut labels, mut scaled) = (Chain::default(), (*old.labels).clone(), FxHashMap::default());
        // A tally is already multiplied by the weight of the whole step, so only the first share carries it.
        let mut shares = |edge: &Edge, own: usize, add: &mut dyn FnMut(Edge)| {
            let (first, label) = (firsts[edge.target as usize], edge.label as usize);
            match race_of(edge.target as usize) {
                None => add(Edge { target: first, ..*edge }),
                Some(_) if old.kind(edge) == Kind::Keeps => add(Edge { target: first + own as u32, ..*edge }),
                Some(outcomes) => {
                    for (outcome, position) in outcomes.iter().zip(0..) {
                        let key = (label, outcome.probability.to_bits(), position == 0);
                        let label = *scaled.entry(key).or_insert_with(|| {
                            labels.weights.push(labels.weights[label] * outcome.probability);
                            labels.kinds.push(labels.kinds[label]);
                            causes.push(if position == 0 {
                                causes[label]
                            } else {
                                Cause { tally: NONE, ..causes[label] }
                            });
                            causes.len() as u32 - 1
                        });
                        add(Edge { target: first + position, label });
                    }
                }
            }
        };
        for edge in std::mem::take(&mut self.initial) {
            shares(&edge, 0, &mut |edge| self.initial.push(edge));
        }
        for (state, &origin) in self.explored.iter().enumerate() {
            (state % 256 != 0 || chain.bytes() < budget.bytes / 2 && !budget.is_spent()).then_some(())?;
            let (edges, own) = (old.edges(origin as usize), state - firsts[origin as usize] as usize);
            let (law, exponential, expiries) = match races.by_state.get(&(origin as usize)) {
                None => (old.clocks[origin as usize], edges, &edges[..0]),
                Some((race, starts)) => {
                    let end = starts.get(own + 1).copied().unwrap_or(edges.len());
                    (first_laws[*race] + own as u32, &edges[..starts[0]], &edges[starts[own]..end])
                }
            };
            exponential.iter().chain(expiries).for_each(|edge| shares(edge, own, &mut |edge| chain.push(edge)));
            chain.clocks.push(law);
            chain.end_state();
        }
        chain.labels = Arc::new(labels);
        self.chain = chain;
        Some(())
    }
}
