//! Lines, and other nets whose pages block each other: solves overlapping windows of two layers in turn, until they agree.

use super::conserved::Residue;
use super::cut::{self, Piece};
use super::layer::{Cause, LEFT, Layer, RIGHT, Shared};
use super::line::{Line, MAX_EXCHANGES, Pair};
use super::{Gains, Obstacle, Part, Setting, Solution, distance, stationary};
use crate::runtime::net::Mode;
use crate::solve::chain::Chain;
use rustc_hash::FxHashMap;
use std::collections::{BTreeMap, BTreeSet};

/// The states of a window that are looked at to find out what the net conserves.
const SAMPLE: usize = 2_000;
/// The share of all firings whose sequel may be unknown.
const MAX_UNKNOWN: f64 = 1e-4;

#[derive(Default)]
struct Window {
    pairs: Vec<Pair>,
    numbers: FxHashMap<Pair, usize>,
    /// Empty until it has been solved.
    probabilities: Vec<f64>,
    /// Of each of its layers.
    rates: [Gains; 2],
}

struct Solver<'s, 'a> {
    line: Line<'s, 'a>,
    pieces: Vec<Piece>,
    /// The state of each layer when time first passes, and its site.
    first_states: Vec<u32>,
    first_sites: Vec<u32>,
    windows: Vec<Window>,
}

pub fn solve<'a>(setting: &Setting<'a>, pages: &[Piece]) -> Result<Solution<'a>, Obstacle> {
    let mut pieces = cut::layers(pages);
    let count = pieces.len();
    // A lone layer makes a window with an empty one.
    pieces.resize(count.max(2), Piece::default());
    let mut solver = Solver::new(setting, pieces)?;
    let changes = loop {
        solver.find_states()?;
        if let Some(changes) = solver.iterate()? {
            break changes;
        }
    };
    let Solver { line, pieces, windows, .. } = solver;
    let mut parts = Vec::new();
    for (number, (layer, piece)) in line.layers.into_iter().zip(pieces).enumerate().take(count) {
        let (window, side) = number.checked_sub(1).map_or((&windows[0], LEFT), |before| (&windows[before], RIGHT));
        if window.rates[side].unknown_rate() > MAX_UNKNOWN * setting.pace {
            return Err(Obstacle::unfit(format!(
                "`{}` depends too closely on pages beyond its neighbours",
                piece.name()
            )));
        }
        let mut distribution = BTreeMap::<u32, f64>::new();
        let states = window.pairs.iter().map(|pair| layer.site(pair[side]).state);
        states.zip(&window.probabilities).for_each(|(state, share)| *distribution.entry(state).or_default() += share);
        let (distribution, rates) = (distribution.into_iter().collect(), window.rates[side].clone());
        parts.push(Part {
            name: piece.name(),
            cells: piece.footprint.cells,
            explorer: layer.explorer,
            distribution,
            rates,
        });
    }
    let method = if count > 2 { "in overlapping windows of two" } else { "as a whole" }.to_string();
    Ok(Solution { method, parts, states: windows.iter().map(|own| own.pairs.len()).sum(), changes })
}

/// Each layer finishes its immediate firings before the next one starts, so two must not compete for a place.
fn demand_no_conflict(setting: &Setting, pieces: &[Piece], port: &BTreeSet<u32>) -> Result<(), Obstacle> {
    let (net, tables) = (setting.subject.net, &setting.subject.net.tables);
    for (&cell, takes) in port.iter().flat_map(|cell| [(cell, true), (cell, false)]) {
        let is_limited = tables.capacities.get(cell as usize).is_some_and(|&capacity| capacity < i64::MAX);
        let competes = |&&transition: &&u32| {
            let (rule, footprint) = (&tables.rules[transition as usize], &setting.footprints[&transition]);
            let is_taken = rule.bounds.of(&tables.bounds).iter().any(|bound| bound.cell == cell && bound.taken > 0);
            let is_filled = footprint.cells.contains(&cell) && !footprint.read.contains(&cell);
            rule.mode == Mode::Immediate && if takes { is_taken } else { is_filled && is_limited }
        };
        if let [Some(&a), Some(&b)] = [LEFT, RIGHT].map(|side| pieces[side].transitions.iter().find(competes)) {
            let ([a, b], place) = ([a, b].map(|own| net.transition_name(own as usize)), setting.cell_name(cell));
            return Err(Obstacle::unfit(format!("the immediate transitions `{a}` and `{b}` compete for `{place}`")));
        }
    }
    Ok(())
}

impl<'s, 'a> Solver<'s, 'a> {
    fn new(setting: &'s Setting<'a>, pieces: Vec<Piece>) -> Result<Self, Obstacle> {
        let (mut ports, mut shared) = (vec![BTreeSet::new(); pieces.len() + 1], Shared::default());
        for (port, pair) in ports[1..].iter_mut().zip(pieces.windows(2)) {
            *port = &pair[LEFT].footprint.cells & &pair[RIGHT].footprint.cells;
            demand_no_conflict(setting, pair, port)?;
        }
        let layers = pieces
            .iter()
            .zip(ports.windows(2))
            .map(|(piece, own)| Layer::new(setting, piece, [&own[0], &own[1]], &mut shared));
        let (mut layers, mut states): (Vec<Layer>, Vec<u32>) = layers.collect::<Result<_, _>>()?;
        // The immediate firings at the start take one of their courses, layer by layer.
        let mut waiting = Vec::from_iter((0..layers.len()).rev().map(|layer| (layer, None)));
        for _ in 0..MAX_EXCHANGES {
            let Some((layer, changed)) = waiting.pop() else {
                let line = Line::new(setting, layers, shared);
                return Ok(Solver { line, pieces, first_states: states, first_sites: Vec::new(), windows: Vec::new() });
            };
            let neighbour = |side: usize| (layer + 2 * side).checked_sub(1).filter(|&own| own < pieces.len());
            let side = changed.unwrap_or(LEFT);
            let port = match neighbour(side).filter(|_| changed.is_some()) {
                Some(other) => layers[other].port(states[other], 1 - side),
                None => layers[layer].port(states[layer], side),
            };
            states[layer] =
                layers[layer].moves_of_state(states[layer], Cause::Port(side, port), setting, &mut shared)?.list[0].0;
            for (side, other) in [LEFT, RIGHT].into_iter().filter_map(|side| Some((side, neighbour(side)?))) {
                let differs = layers[layer].port(states[layer], side) != layers[other].port(states[other], 1 - side);
                waiting.extend((differs && !waiting.contains(&(layer, Some(side)))).then_some((other, Some(1 - side))));
            }
        }
        Err(Obstacle::endless())
    }

    /// Forwards and back again.
    fn round(&self) -> impl Iterator<Item = usize> + use<> {
        let count = self.pieces.len() - 1;
        (0..count).chain((1..count - 1).rev())
    }

    fn rank(&self) -> usize {
        self.line.shared.conserved.rank()
    }

    fn restart(&mut self, weights: Vec<Residue>) {
        self.first_sites = self.line.restart(weights, &self.first_states);
        self.windows = self.pieces.windows(2).map(|_| Window::default()).collect();
    }

    /// Lets the windows grow until each has all the states that its neighbours can bring about.
    fn find_states(&mut self) -> Result<(), Obstacle> {
        let cells = self.line.setting.subject.net.initial.marking.cells.len();
        self.restart(vec![Residue::default(); cells]);
        let mut rank = usize::MAX;
        while std::mem::replace(&mut rank, self.rank()) != rank {
            self.round().try_for_each(|window| self.grow(window, SAMPLE).map(drop))?;
        }
        self.restart(self.line.shared.conserved.weights(cells));
        loop {
            let mut has_grown = false;
            for window in self.round() {
                has_grown |= self.grow(window, usize::MAX)?;
                if std::mem::replace(&mut rank, self.rank()) != rank {
                    self.restart(self.line.shared.conserved.weights(cells));
                    has_grown = true;
                    break;
                }
            }
            if !has_grown {
                return Ok(());
            }
        }
    }

    /// Explores a window and shows its neighbours all its states as equally likely. Tells whether they are more than ever.
    fn grow(&mut self, number: usize, limit: usize) -> Result<bool, Obstacle> {
        let (window, ..) = self.explore(number, limit)?;
        self.line.learn(number, &window.pairs, &vec![1.0; window.pairs.len()]);
        let has_grown = window.pairs.len() > self.windows[number].pairs.len();
        if has_grown {
            self.windows[number] = window;
        }
        Ok(has_grown)
    }

    /// Also returns its chain, and what each state counts. It stops at the limit, or once less is conserved than was thought.
    fn explore(&mut self, number: usize, limit: usize) -> Result<(Window, Chain, Vec<[Gains; 2]>), Obstacle> {
        let (first, rank) = ([self.first_sites[number], self.first_sites[number + 1]], self.rank());
        let mut window =
            Window { pairs: vec![first], numbers: FxHashMap::from_iter([(first, 0)]), ..Window::default() };
        let (mut chain, mut gains) = (Chain::default(), Vec::new());
        while let Some(&pair) = window.pairs.get(chain.len()).filter(|_| chain.len() < limit) {
            let explorers = [LEFT, RIGHT].map(|side| &self.line.layers[number + side].explorer);
            self.line.setting.check_size(window.pairs.len(), &explorers, || self.name(number))?;
            let moves = self.line.moves_of_window(number, pair)?;
            let mut target = |pair: Pair| {
                *window.numbers.entry(pair).or_insert_with(|| {
                    window.pairs.push(pair);
                    window.pairs.len() - 1
                })
            };
            chain.add_state(moves.list.into_iter().filter(|own| own.1 > 0.0).map(|(pair, rate)| (target(pair), rate)));
            gains.push(moves.gains);
            if limit > SAMPLE && self.rank() != rank {
                break;
            }
        }
        Ok((window, chain, gains))
    }

    fn name(&self, window: usize) -> String {
        Piece::joined(&self.pieces[window..window + 2]).name()
    }

    /// Returns the change in each round, or nothing if a move was met that breaks what seemed to be conserved.
    fn iterate(&mut self) -> Result<Option<Vec<f64>>, Obstacle> {
        let (setting, rank, mut changes) = (self.line.setting, self.rank(), Vec::new());
        // A solution from a guess proves little, so the last round goes without.
        let mut is_thorough = true;
        loop {
            let mut change = 0.0f64;
            for number in self.round() {
                let (mut window, chain, gains) = self.explore(number, usize::MAX)?;
                if self.rank() != rank {
                    return Ok(None);
                }
                let last = &self.windows[number];
                let known = |pair| last.numbers.get(pair).and_then(|&own| last.probabilities.get(own)).copied();
                let before = Vec::from_iter(window.pairs.iter().map(|pair| known(pair).unwrap_or(0.0)));
                let guess = changes.last().filter(|_| !is_thorough).map(|&change| (&before[..], change));
                window.probabilities =
                    stationary(&chain, guess, setting)?.ok_or_else(|| Obstacle::stops(&self.name(number)))?;
                change = change.max(distance(&window.probabilities, &before));
                for (gains, &share) in gains.iter().zip(&window.probabilities) {
                    window.rates.iter_mut().zip(gains).for_each(|(rates, gains)| rates.add(gains, share));
                }
                self.line.learn(number, &window.pairs, &window.probabilities);
                self.windows[number] = window;
            }
            changes.push(if self.windows.len() == 1 { 0.0 } else { change });
            let goes_on = setting.goes_on(&changes);
            if !goes_on && (is_thorough || setting.budget.is_spent()) {
                return Ok(Some(changes));
            }
            is_thorough = !goes_on;
        }
    }
}
