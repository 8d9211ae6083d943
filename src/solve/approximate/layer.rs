//! One layer of a line by itself. It shares a port with each neighbour: the places and variables that both touch.
//!
//! A *site* is a state of the layer with two facts about the rest. One is the conserved tokens that are further left,
//! which keeps the population of a closed net (the implicit places of Silva and Campos, section 3.4). The other is
//! whether each side is *stalled*, that is waiting for a slow firing such as a repair. Without that, a long outage far
//! away would look like many short delays.

use super::conserved::{Conserved, Residue};
use super::cut::Piece;
use super::{Gains, Obstacle, Setting};
use crate::runtime::net::Mode;
use crate::runtime::word::Word;
use crate::solve::space::{Explorer, Shape, Store};
use rustc_hash::FxHashMap;
use std::collections::BTreeSet;
use std::rc::Rc;

/// Either of these.
pub type Side = usize;
pub const LEFT: Side = 0;
pub const RIGHT: Side = 1;

/// A rate is slow if the highest constant one of its layer is so many times as high. Marking shorter waits as
/// stalls takes several times the states, and helps some lines as much as it harms others.
const SLOW: f64 = 10.0;

pub struct Layer<'a> {
    pub explorer: Explorer<'a>,
    /// All its transitions are exponential, so none reacts at once to a change of a port.
    pub is_passive: bool,
    /// Rates below this are slow. It is zero if none of its constant rates is.
    pub slow: f64,
    inner: Shape,
    ports: [Shape; 2],
    /// The cells of its places, each with whether it is in the right port.
    places: Vec<(u32, bool)>,
    /// By the explorer's number.
    states: Vec<State>,
    moves: FxHashMap<(u32, Cause), Rc<Moves>>,
    sites: Vec<Site>,
    numbers: FxHashMap<(u32, Residue, [bool; 2]), u32>,
    moves_of_sites: FxHashMap<(u32, Cause), Rc<Moves>>,
}

struct State {
    ports: [u32; 2],
    counts: Vec<Word>,
}

#[derive(Clone, Copy)]
pub struct Site {
    pub state: u32,
    pub ports: [Port; 2],
    /// The conserved tokens that are left of each port.
    pub beyond: [Residue; 2],
}

/// What two neighbouring layers must agree on.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Port {
    /// Of its places and variables.
    pub state: u32,
    /// Whether what lies on each side of it is stalled.
    pub stalled: [bool; 2],
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Cause {
    Time,
    /// The neighbour has brought a port into this state.
    Port(Side, Port),
}

/// Targets with their rates, or after a change of a port with their probabilities.
#[derive(Default)]
pub struct Moves {
    pub list: Vec<(u32, f64)>,
    pub gains: Gains,
}

/// What the layers have in common.
#[derive(Default)]
pub struct Shared {
    /// Numbers the states of ports.
    ports: Store,
    pub conserved: Conserved,
    /// By cell.
    pub weights: Vec<Residue>,
}

impl<'a> Layer<'a> {
    /// In the initial marking, before any immediate firing. Also returns that state.
    pub fn new(
        setting: &Setting<'a>,
        piece: &Piece,
        ports: [&BTreeSet<u32>; 2],
        shared: &mut Shared,
    ) -> Result<(Self, u32), Obstacle> {
        let (net, cells) = (setting.subject.net, &piece.footprint.cells);
        let is_inner = |cell: u32| cells.contains(&cell) && ports.iter().all(|port| !port.contains(&cell));
        let places = net.places.iter().map(|own| own.place.cell).filter(|cell| cells.contains(cell));
        let (states, moves, sites, numbers, moves_of_sites) = Default::default();
        let rates = piece.transitions.iter().filter_map(|&own| net.tables.timing(&net.tables.rules[own as usize]).rate);
        let slow = rates.clone().fold(0.0, f64::max) / SLOW;
        let mut layer = Layer {
            slow: if rates.into_iter().any(|rate| rate < slow) { slow } else { 0.0 },
            explorer: setting.explorer(piece)?,
            is_passive: piece.transitions.iter().all(|&own| net.tables.rules[own as usize].mode == Mode::Pooled),
            inner: setting.whole.part(&is_inner, &|own| piece.transitions.contains(&own)),
            ports: ports.map(|port| setting.whole.part(&|cell| port.contains(&cell), &|_| false)),
            places: places.map(|cell| (cell, ports[RIGHT].contains(&cell))).collect(),
            states,
            moves,
            sites,
            numbers,
            moves_of_sites,
        };
        let words = layer.explorer.words_of(&layer.explorer.stepper.shape);
        let initial = layer.explorer.states.intern(&words);
        layer.describe_new_states(shared)?;
        Ok((layer, initial))
    }

    /// As if nothing were stalled.
    pub fn port(&self, state: u32, side: Side) -> Port {
        Port { state: self.states[state as usize].ports[side], stalled: [false; 2] }
    }

    pub fn site(&self, site: u32) -> Site {
        self.sites[site as usize]
    }

    /// For when the weights have changed.
    pub fn forget_sites(&mut self) {
        (self.sites, self.numbers, self.moves_of_sites) = Default::default();
    }

    /// The site of a state, given the conserved tokens further left and whether each side is stalled.
    pub fn number(
        &mut self,
        key @ (state, beyond, outside): (u32, Residue, [bool; 2]),
        setting: &Setting,
        shared: &mut Shared,
    ) -> u32 {
        if let Some(&known) = self.numbers.get(&key) {
            return known;
        }
        // Time may never pass in the state, so a fault in it is not yet one of the model.
        let mut targets_if_slow = |layer: &mut Self, state: u32| {
            let moves = layer.moves_of_state(state, Cause::Time, setting, shared).ok()?;
            let rate: f64 = moves.list.iter().map(|own| own.1).sum();
            (rate == 0.0 || rate < layer.slow).then_some(moves)
        };
        let waiting = targets_if_slow(self, state);
        let is_down = waiting.iter().flat_map(|own| &own.list).any(|own| targets_if_slow(self, own.0).is_none());
        let is_stalled = |side: Side| is_down || waiting.is_some() && outside[side];
        let stalled = [[outside[LEFT], is_stalled(RIGHT)], [is_stalled(LEFT), outside[RIGHT]]];
        let ports = [LEFT, RIGHT].map(|side| Port { stalled: stalled[side], ..self.port(state, side) });
        self.sites.push(Site { state, ports, beyond: [beyond, beyond.plus(self.weigh(state, false, shared))] });
        *self.numbers.entry(key).or_insert(self.sites.len() as u32 - 1)
    }

    /// The conserved tokens in a state, with or without those in the right port.
    fn weigh(&self, state: u32, with_right: bool, shared: &Shared) -> Residue {
        let counted = self.places.iter().zip(&self.states[state as usize].counts).filter(|own| with_right || !own.0.1);
        counted.fold(Residue::default(), |sum, (own, &count)| {
            sum.plus(shared.weights[own.0 as usize].times(Residue::of(count)))
        })
    }

    /// Where its own transitions take a site, until none of them is enabled at once.
    pub fn moves_of_site(
        &mut self,
        site: u32,
        cause: Cause,
        setting: &Setting,
        shared: &mut Shared,
    ) -> Result<Rc<Moves>, Obstacle> {
        if let Some(known) = self.moves_of_sites.get(&(site, cause)) {
            return Ok(known.clone());
        }
        let Site { state, ports, beyond } = self.site(site);
        let (mut outside, mut plain) = ([LEFT, RIGHT].map(|side| ports[side].stalled[side]), cause);
        if let Cause::Port(side, port) = &mut plain {
            outside[*side] = std::mem::take(&mut port.stalled)[*side];
        }
        let own = self.moves_of_state(state, plain, setting, shared)?;
        let target = |&(target, weight): &(u32, f64)| {
            let gained = self.weigh(target, true, shared).minus(self.weigh(state, true, shared));
            let from_left = if let Cause::Port(LEFT, _) = cause { gained } else { Residue::default() };
            (self.number((target, beyond[LEFT].minus(from_left), outside), setting, shared), weight)
        };
        let moves = Rc::new(Moves { list: own.list.iter().map(target).collect(), gains: own.gains.clone() });
        self.moves_of_sites.insert((site, cause), moves.clone());
        Ok(moves)
    }

    pub fn moves_of_state(
        &mut self,
        state: u32,
        cause: Cause,
        setting: &Setting,
        shared: &mut Shared,
    ) -> Result<Rc<Moves>, Obstacle> {
        if let Some(known) = self.moves.get(&(state, cause)) {
            return Ok(known.clone());
        }
        self.explorer.load(state)?;
        setting.demand_exponential(&self.explorer)?;
        if let Cause::Port(side, port) = cause {
            let shapes = [&self.ports[LEFT], &self.ports[RIGHT], &self.inner];
            let mut words = shapes.map(|shape| self.explorer.words_of(shape));
            shared.ports.read(port.state, &mut words[side]);
            self.explorer.load_words(shapes.into_iter().zip(words.iter().map(Vec::as_slice)))?;
        }
        let before = self.counts();
        if cause == Cause::Time { self.explorer.find_exponential_steps() } else { self.explorer.settle() }?;
        let list = Vec::from_iter(self.explorer.steps.iter().map(|step| (step.target, step.weight)));
        let moves = Rc::new(Moves { list, gains: Gains::of(&mut self.explorer) });
        self.describe_new_states(shared)?;
        for &(target, _) in &moves.list {
            let changes = self.states[target as usize].counts.iter().zip(&before).map(|(after, before)| after - before);
            shared.conserved.note(self.places.iter().map(|own| own.0).zip(changes).filter(|own| own.1 != 0).collect());
        }
        self.moves.insert((state, cause), moves.clone());
        Ok(moves)
    }

    fn counts(&self) -> Vec<Word> {
        self.places.iter().map(|own| self.explorer.stepper.machine.context.marking.cells[own.0 as usize]).collect()
    }

    fn describe_new_states(&mut self, shared: &mut Shared) -> Result<(), Obstacle> {
        for state in self.states.len()..self.explorer.states.len() {
            self.explorer.load(state as u32)?;
            let ports = [LEFT, RIGHT].map(|side| shared.ports.intern(&self.explorer.words_of(&self.ports[side])));
            self.states.push(State { ports, counts: self.counts() });
        }
        Ok(())
    }
}
