//! A page of a closed net by itself: tokens arrive in its one input, and vanish when it passes them on.

use super::cut::Piece;
use super::{Gains, Obstacle, Part, Setting};
use crate::runtime::word::NONE;
use crate::solve::chain::{Chain, Classes};
use crate::solve::space::Explorer;
use rustc_hash::FxHashMap;
use std::ops::RangeInclusive;

pub struct Station<'a> {
    explorer: Explorer<'a>,
    input: u32,
    /// The inputs of other stations that it fills, each with that station's number.
    outputs: Vec<(u32, usize)>,
    states: Vec<State>,
    /// By the explorer's number.
    numbers: FxHashMap<u32, usize>,
}

struct State {
    explored: u32,
    /// The arrivals less the departures, from a state that holds no token.
    tokens: i64,
    /// Its own moves with their rates, and what an arrival leads to with its probabilities.
    moves: [Moves; 2],
}

#[derive(Default)]
struct Moves {
    /// A state, a weight, and the station to which a token leaves.
    list: Vec<(usize, f64, Option<usize>)>,
    gains: Gains,
}

impl<'a> Station<'a> {
    /// Also returns the tokens that it starts with, which are those that it can pass on if none arrive.
    pub fn new(
        setting: &Setting<'a>,
        piece: &Piece,
        input: u32,
        outputs: Vec<(u32, usize)>,
    ) -> Result<(Self, usize), Obstacle> {
        let explorer = setting.explorer(piece)?;
        let mut station = Station { explorer, input, outputs, states: Vec::new(), numbers: FxHashMap::default() };
        station.take_outputs();
        station.explorer.settle()?;
        station.explorer.load(station.explorer.steps[0].target)?;
        let gone: i64 = station.take_outputs().iter().map(|own| own.1).sum();
        station.explorer.settle()?;
        station.number(station.explorer.steps[0].target, 0, piece)?;
        station.search(setting, piece, i64::MIN)?;
        let held = -station.states.iter().map(|state| state.tokens).min().unwrap_or(0);
        station.states.iter_mut().for_each(|state| state.tokens += held);
        Ok((station, (gone + held) as usize))
    }

    /// Finds its states with up to so many tokens.
    pub fn explore(&mut self, setting: &Setting, piece: &Piece, tokens: usize) -> Result<(), Obstacle> {
        self.search(setting, piece, tokens as i64)?;
        if self.states.iter().any(|state| state.tokens < 0) { Err(not_one_by_one(piece)) } else { Ok(()) }
    }

    /// Tokens arrive in the states with fewer than `limit`.
    fn search(&mut self, setting: &Setting, piece: &Piece, limit: i64) -> Result<(), Obstacle> {
        let mut next = 0;
        while let Some(&State { explored, tokens, .. }) = self.states.get(next) {
            setting.check_size(self.states.len(), &[&self.explorer], || piece.name())?;
            self.explorer.load(explored)?;
            setting.demand_exponential(&self.explorer)?;
            self.explorer.find_exponential_steps()?;
            self.states[next].moves[0] = self.moves(tokens, piece)?;
            if tokens < limit {
                self.explorer.load(explored)?;
                self.explorer.stepper.machine.context.marking.cells[self.input as usize] += 1;
                self.explorer.settle()?;
                self.states[next].moves[1] = self.moves(tokens + 1, piece)?;
            }
            next += 1;
        }
        Ok(())
    }

    /// The explorer's steps, which start with so many tokens.
    fn moves(&mut self, tokens: i64, piece: &Piece) -> Result<Moves, Obstacle> {
        let mut moves = Moves { list: Vec::new(), gains: Gains::of(&mut self.explorer) };
        for step in self.explorer.steps.clone() {
            self.explorer.load(step.target)?;
            moves.list.push(match self.take_outputs()[..] {
                [] => (self.number(step.target, tokens, piece)?, step.weight, None),
                [(station, 1)] => {
                    self.explorer.settle()?;
                    (self.number(self.explorer.steps[0].target, tokens - 1, piece)?, step.weight, Some(station))
                }
                _ => return Err(not_one_by_one(piece)),
            });
        }
        Ok(moves)
    }

    /// Empties the outputs of the marking that is loaded, and tells which station gets how many tokens.
    fn take_outputs(&mut self) -> Vec<(usize, i64)> {
        let cells = &mut self.explorer.stepper.machine.context.marking.cells;
        let taken = self.outputs.iter().map(|&(cell, station)| (station, std::mem::take(&mut cells[cell as usize])));
        taken.filter(|own| own.1 > 0).collect()
    }

    /// A state that is met with two numbers of tokens shows that the page makes or destroys some.
    fn number(&mut self, explored: u32, tokens: i64, piece: &Piece) -> Result<usize, Obstacle> {
        let number = *self.numbers.entry(explored).or_insert_with(|| {
            self.states.push(State { explored, tokens, moves: Default::default() });
            self.states.len() - 1
        });
        if self.states[number].tokens == tokens { Ok(number) } else { Err(not_one_by_one(piece)) }
    }

    /// The mean over its states of the rate of leaving them.
    pub fn pace(&self) -> f64 {
        self.states.iter().flat_map(|state| &state.moves[0].list).map(|own| own.1).sum::<f64>()
            / self.states.len() as f64
    }

    /// Each state's two kinds of moves, with the factors of their weights. `arrivals` is by number of tokens.
    fn weighted<'s>(&'s self, arrivals: &'s [f64]) -> impl Iterator<Item = [(&'s Moves, f64); 2]> {
        self.states.iter().map(|own| [(&own.moves[0], 1.0), (&own.moves[1], arrivals[own.tokens as usize])])
    }

    pub fn chain(&self, arrivals: &[f64]) -> Chain {
        let mut chain = Chain::default();
        for kinds in self.weighted(arrivals) {
            chain
                .add_state(kinds.iter().flat_map(|&(moves, by)| moves.list.iter().map(move |own| (own.0, by * own.1))));
        }
        chain
    }

    /// The probability of each number of tokens, up to the most that it is fed with.
    pub fn occupancy(&self, distribution: &[f64], tokens: usize) -> Vec<f64> {
        let mut occupancy = vec![0.0; tokens + 1];
        self.states.iter().zip(distribution).for_each(|(state, share)| occupancy[state.tokens as usize] += share);
        occupancy
    }

    /// The numbers of tokens in the recurrent states of its chain.
    pub fn held_in_the_long_run(&self, chain: &Chain) -> RangeInclusive<usize> {
        let classes = Classes::new(chain);
        let held = self.states.iter().zip(&classes.of).filter(|own| *own.1 != NONE).map(|own| own.0.tokens as usize);
        held.clone().min().unwrap_or(0)..=held.max().unwrap_or(0)
    }

    /// The share of its departures that goes to each station.
    pub fn routing(&self, distribution: &[f64], arrivals: &[f64]) -> Vec<(usize, f64)> {
        let mut flows = std::collections::BTreeMap::<usize, f64>::new();
        for (kinds, share) in self.weighted(arrivals).zip(distribution) {
            for (moves, by) in kinds {
                let leaving = moves.list.iter().filter_map(|own| Some((own.2?, share * by * own.1)));
                leaving
                    .filter(|own| own.1 > 0.0)
                    .for_each(|(station, flow)| *flows.entry(station).or_default() += flow);
            }
        }
        let total: f64 = flows.values().sum();
        flows.into_iter().map(|(station, flow)| (station, flow / total)).collect()
    }

    pub fn into_part(self, piece: &Piece, distribution: &[f64], arrivals: &[f64]) -> Part<'a> {
        let mut rates = Gains::default();
        for (kinds, share) in self.weighted(arrivals).zip(distribution) {
            kinds.into_iter().for_each(|(moves, by)| rates.add(&moves.gains, share * by));
        }
        let cells = piece.footprint.cells.iter().copied().filter(|&cell| self.outputs.iter().all(|own| own.0 != cell));
        let distribution = self.states.iter().map(|state| state.explored).zip(distribution.iter().copied()).collect();
        Part { name: piece.name(), cells: cells.collect(), explorer: self.explorer, distribution, rates }
    }
}

fn not_one_by_one(piece: &Piece) -> Obstacle {
    Obstacle::unfit(format!("`{}` does not pass on its tokens one for one and one at a time", piece.name()))
}
