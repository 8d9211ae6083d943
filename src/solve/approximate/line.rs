//! Layers in a row, and what each does together with all that lies on one side of it.
//!
//! A *window* is two neighbouring layers. The one assumption is that, given the site of a layer, what lies left of it is
//! independent of what lies right. So the layer beyond a window is drawn from its distribution in the next window, and
//! everything else follows from the layers' own transitions, also where an immediate firing sets off others far away.

use super::conserved::Residue;
use super::layer::{Cause, LEFT, Layer, Moves, Port, RIGHT, Shared, Side};
use super::{Gains, Obstacle, Setting};
use rustc_hash::FxHashMap;
use std::rc::Rc;

/// The changes of a port that one firing may set off.
pub const MAX_EXCHANGES: usize = 100_000;
/// Where such changes can repeat by chance, what is less likely than this is dropped.
const NEGLIGIBLE: f64 = 1e-15;

/// The sites of the left and the right layer of a window.
pub type Pair = [u32; 2];
/// Sites with their probabilities.
type Distribution = Rc<[(u32, f64)]>;

pub struct Line<'s, 'a> {
    pub setting: &'s Setting<'a>,
    pub layers: Vec<Layer<'a>>,
    pub shared: Shared,
    /// For each layer and side.
    views: Vec<[View; 2]>,
    /// Some layer has slow transitions.
    can_stall: bool,
}

/// What a layer sees on one side.
#[derive(Default)]
struct View {
    /// The neighbour's site, given its own. For a site that the window does not have, given only the port.
    by_site: FxHashMap<u32, Distribution>,
    by_port: FxHashMap<(Port, Residue), Distribution>,
    moves: FxHashMap<(u32, Cause), Rc<Moves>>,
}

/// The moves of a window, and what they count in each of its layers.
#[derive(Default)]
pub struct JointMoves {
    pub list: Vec<(Pair, f64)>,
    pub gains: [Gains; 2],
}

impl<'s, 'a> Line<'s, 'a> {
    pub fn new(setting: &'s Setting<'a>, layers: Vec<Layer<'a>>, shared: Shared) -> Self {
        Line {
            setting,
            can_stall: layers.iter().any(|layer| layer.slow > 0.0),
            views: layers.iter().map(|_| Default::default()).collect(),
            layers,
            shared,
        }
    }

    /// Starts afresh with other weights of the cells, and returns the sites of these states of the layers.
    pub fn restart(&mut self, weights: Vec<Residue>, states: &[u32]) -> Vec<u32> {
        self.shared.weights = weights;
        self.views.fill_with(Default::default);
        self.layers.iter_mut().for_each(Layer::forget_sites);
        let (mut keys, mut sites) =
            (Vec::from_iter(states.iter().map(|&own| (own, Residue::default(), [false; 2]))), vec![0; states.len()]);
        // What lies left of each layer is found going right, and then the other way.
        for (layer, side) in
            (0..states.len()).map(|own| (own, LEFT)).chain((0..states.len()).rev().map(|own| (own, RIGHT)))
        {
            if let Some(other) = (layer + 2 * side).checked_sub(1).filter(|&other| other < states.len()) {
                let other = self.layers[other].site(sites[other]);
                keys[layer].2[side] = other.ports[1 - side].stalled[side];
                keys[layer].1 = if side == LEFT { other.beyond[RIGHT] } else { keys[layer].1 };
            }
            sites[layer] = self.layers[layer].number(keys[layer], self.setting, &mut self.shared);
        }
        sites
    }

    /// Takes the distribution of the window that starts with this layer.
    pub fn learn(&mut self, window: usize, pairs: &[Pair], probabilities: &[f64]) {
        for side in [LEFT, RIGHT] {
            let (layer, facing) = (&self.layers[window + side], 1 - side);
            let port = |site: u32| (layer.site(site).ports[facing], layer.site(site).beyond[facing]);
            let entries = || pairs.iter().zip(probabilities).map(|(pair, &share)| (pair[side], (pair[facing], share)));
            let (by_site, by_port) = (conditional(entries()), conditional(entries().map(|own| (port(own.0), own.1))));
            self.views[window + side][facing] = View { by_site, by_port, moves: FxHashMap::default() };
        }
    }

    pub fn moves_of_window(&mut self, window: usize, pair: Pair) -> Result<JointMoves, Obstacle> {
        let mut joint = JointMoves::default();
        for side in [LEFT, RIGHT] {
            let own = self.moves_with(window + side, side, pair[side], Cause::Time)?;
            joint.gains[side].add(&own.gains, 1.0);
            for &(site, rate) in &own.list {
                self.exchange(window, (with(pair, side, site), rate), 1 - side, None, &mut joint)?;
            }
        }
        Ok(joint)
    }

    /// The moves of a layer together with all that lies on one side, as far as they show in the layer.
    fn moves_with(&mut self, layer: usize, outside: Side, site: u32, cause: Cause) -> Result<Rc<Moves>, Obstacle> {
        if let Some(known) = self.views[layer][outside].moves.get(&(site, cause)) {
            return Ok(known.clone());
        }
        let own = self.layers[layer].moves_of_site(site, cause, self.setting, &mut self.shared)?;
        let Some(window) = (layer + outside).checked_sub(1).filter(|window| window + 1 < self.layers.len()) else {
            return Ok(own);
        };
        let (inside, neighbour, before) = (1 - outside, window + outside, self.layers[layer].site(site));
        let view = &self.views[layer][outside];
        let hidden = view.by_site.get(&site).or(view.by_port.get(&(before.ports[outside], before.beyond[outside])));
        let (hidden, mut joint) = (hidden.cloned().unwrap_or_default(), JointMoves::default());
        joint.gains[inside] = own.gains.clone();
        for &(after, weight) in &own.list {
            let port = self.layers[layer].site(after).ports[outside];
            let is_passive = self.layers[neighbour].is_passive && !self.can_stall;
            if is_passive
                || port == before.ports[outside]
                || hidden.is_empty() && port.state == before.ports[outside].state
            {
                joint.list.push(([after; 2], weight));
                continue;
            }
            joint.gains[inside].add(&Gains::unknown(hidden.is_empty()), weight);
            for &(other, share) in hidden.iter() {
                self.exchange(
                    window,
                    (with([after; 2], outside, other), weight * share),
                    outside,
                    Some(inside),
                    &mut joint,
                )?;
            }
        }
        joint.gains[inside].add(&Gains::unknown(hidden.is_empty() && cause == Cause::Time), self.setting.pace);
        for &(other, share) in hidden.iter().filter(|_| cause == Cause::Time) {
            for &(next, rate) in &self.moves_with(neighbour, outside, other, Cause::Time)?.list {
                if self.layers[neighbour].site(next).ports[inside] != before.ports[outside] {
                    self.exchange(
                        window,
                        (with([site; 2], outside, next), share * rate),
                        inside,
                        Some(inside),
                        &mut joint,
                    )?;
                }
            }
        }
        let list = summed(joint.list.into_iter().map(|(pair, weight)| (pair[inside], weight)).collect());
        let moves = Rc::new(Moves { list, gains: std::mem::take(&mut joint.gains[inside]) });
        self.views[layer][outside].moves.insert((site, cause), moves.clone());
        Ok(moves)
    }

    /// Lets the layers of a window answer each other's changes of their port, `first` first, until they agree on it.
    /// Each does so together with what lies beyond it, unless it is `alone`.
    fn exchange(
        &mut self,
        window: usize,
        (pair, weight): (Pair, f64),
        first: Side,
        alone: Option<Side>,
        joint: &mut JointMoves,
    ) -> Result<(), Obstacle> {
        let (mut next, mut waiting) = (Some((pair, first, 1.0)), Vec::new());
        for _ in 0..MAX_EXCHANGES {
            let Some((pair, side, share)) = next.take().or_else(|| waiting.pop()) else { return Ok(()) };
            let ports = [LEFT, RIGHT].map(|side| self.layers[window + side].site(pair[side]).ports[1 - side]);
            if ports[LEFT] == ports[RIGHT] {
                joint.list.push((pair, weight * share));
                continue;
            }
            let cause = Cause::Port(1 - side, ports[1 - side]);
            let answers = match alone == Some(side) {
                true => self.layers[window + side].moves_of_site(pair[side], cause, self.setting, &mut self.shared)?,
                false => self.moves_with(window + side, side, pair[side], cause)?,
            };
            joint.gains[side].add(&answers.gains, weight * share);
            for &(site, probability) in answers.list.iter().filter(|own| share * own.1 > NEGLIGIBLE) {
                waiting.extend(next.replace((with(pair, side, site), 1 - side, share * probability)));
            }
        }
        Err(Obstacle::endless())
    }
}

fn with(mut pair: Pair, side: Side, site: u32) -> Pair {
    pair[side] = site;
    pair
}

fn summed(mut entries: Vec<(u32, f64)>) -> Vec<(u32, f64)> {
    entries.sort_by_key(|entry| entry.0);
    entries.dedup_by(|later, earlier| (later.0 == earlier.0).then(|| earlier.1 += later.1).is_some());
    entries
}

/// For each key, the distribution of its sites. If they all have probability zero, they count alike.
fn conditional<K: Eq + std::hash::Hash>(entries: impl Iterator<Item = (K, (u32, f64))>) -> FxHashMap<K, Distribution> {
    let mut by_key = FxHashMap::<K, Vec<_>>::default();
    entries.for_each(|(key, entry)| by_key.entry(key).or_default().push(entry));
    let normalised = |entries: Vec<(u32, f64)>| {
        let (total, count) = (entries.iter().map(|entry| entry.1).sum::<f64>(), entries.len() as f64);
        let shares =
            entries.into_iter().map(|(site, share)| (site, if total > 0.0 { share / total } else { 1.0 / count }));
        summed(shares.filter(|entry| entry.1 > 0.0).collect()).into()
    };
    by_key.into_iter().map(|(key, entries)| (key, normalised(entries))).collect()
}
