//! The distribution of a delay, taken apart into atoms and densities as the solvers need it.

mod quadrature;
mod race;
mod table;
mod unit;

pub use quadrature::{CUT_OFF, Quadrature};
pub use race::{Outcome, outcomes};
pub use unit::{EXACTNESS, common_unit, whole};

use crate::runtime::dist::Dist;
use std::cell::Cell;
use std::collections::VecDeque;
use std::sync::Arc;
use table::Table;

/// The nodes above zero of the eight-point Gauss-Legendre rule on -1 to 1, with their weights.
pub const GAUSS: [(f64, f64); 4] = [
    (0.183_434_642_495_649_8, 0.362_683_783_378_362),
    (0.525_532_409_916_329, 0.313_706_645_877_887_3),
    (0.796_666_477_413_626_7, 0.222_381_034_453_374_47),
    (0.960_289_856_497_536_3, 0.101_228_536_290_376_26),
];
const QUADRATURE_TOLERANCE: f64 = 1e-12;
const MAX_HALVINGS: u32 = 40;
/// Bounds the work of one quadrature where rounding in a distribution function keeps it from converging.
const MAX_PANELS: usize = 1000;
/// The distribution function of a gamma delay with more stages is too slow and too inexact.
const MAX_STAGES: f64 = 1e8;

/// A delay, given that it is not zero.
#[derive(Clone, Debug)]
pub struct Law {
    pub dist: Dist,
    /// The probability that `dist` gives zero.
    pub instant: f64,
    /// The rate, if the delay has no memory and so needs no clock.
    pub rate: Option<f64>,
    /// If it stems from a delay that reads `now`, how many such laws its transition had before.
    pub dated: Option<u32>,
    /// Ascending values with their probabilities.
    pub atoms: Vec<(f64, f64)>,
    /// The probability of each atom and all later ones.
    atoms_from: Vec<f64>,
    densities: Vec<(f64, Density)>,
    /// Where a density jumps or has a corner.
    pub corners: Vec<f64>,
    /// The corners and some quantiles, ascending, so that no quadrature steps over a narrow peak.
    landmarks: Vec<f64>,
    /// The relative error of the quadratures so far.
    accuracy: Cell<f64>,
}

#[derive(Clone, Debug)]
enum Density {
    Declared(Dist),
    Tabulated(Arc<Table>),
}

impl Density {
    fn split(&self, time: f64) -> (f64, f64) {
        match self {
            Density::Declared(dist) => dist.split(time, true),
            Density::Tabulated(table) => table.split(time),
        }
    }

    fn mean(&self) -> f64 {
        match self {
            Density::Declared(dist) => dist.mean(),
            Density::Tabulated(table) => table.mean(),
        }
    }
}

impl Law {
    pub fn new(dist: &Dist) -> Result<Law, String> {
        let mut law = Law { rate: memoryless_rate(dist), ..Law::empty(dist) };
        if law.rate.is_some() {
            return Ok(law);
        }
        let stages = stages(dist);
        if stages > MAX_STAGES {
            return Err(format!("`{dist}` has too many stages to integrate; a fixed delay is as good"));
        }
        law.accuracy.set(QUADRATURE_TOLERANCE.max(4.0 * f64::EPSILON * stages * stages.ln()));
        law.add(dist, 1.0)?;
        law.atoms.sort_by(|a, b| a.0.total_cmp(&b.0));
        law.atoms.dedup_by(|later, earlier| (later.0 == earlier.0).then(|| earlier.1 += later.1).is_some());
        let negative = |(_, density): &(f64, Density)| density.split(0.0).0 > 0.0;
        if law.atoms.first().is_some_and(|atom| atom.0 < 0.0) || law.densities.iter().any(negative) {
            return Err(format!("the delay `{dist}` can be below zero, but a delay cannot be negative"));
        }
        if law.atoms.first().is_some_and(|atom| atom.0 == 0.0) {
            law.instant = law.atoms.remove(0).1;
        }
        law.finish();
        Ok(law)
    }

    fn empty(dist: &Dist) -> Law {
        let (instant, rate, dated, atoms, atoms_from, densities, corners, landmarks) = Default::default();
        let (dist, accuracy) = (dist.clone(), Cell::new(QUADRATURE_TOLERANCE));
        Law { dist, instant, rate, dated, atoms, atoms_from, densities, corners, landmarks, accuracy }
    }

    /// Scales the atoms and densities so that they add up to one, and derives the other fields from them.
    fn finish(&mut self) {
        let rest: f64 = self.atoms.iter().map(|atom| atom.1).chain(self.densities.iter().map(|part| part.0)).sum();
        self.instant /= self.instant + rest;
        self.atoms.iter_mut().for_each(|atom| atom.1 /= rest);
        self.densities.iter_mut().for_each(|part| part.0 /= rest);
        self.atoms_from = vec![0.0; self.atoms.len() + 1];
        for (position, atom) in self.atoms.iter().enumerate().rev() {
            self.atoms_from[position] = self.atoms_from[position + 1] + atom.1;
        }
        self.corners.retain(|&corner| corner > 0.0 && corner.is_finite());
        self.landmarks.clone_from(&self.corners);
        for (_, density) in &self.densities {
            let levels = [1e-14, 1e-6, 0.01, 0.3, 0.7, 0.99, 1.0 - 1e-6, 1.0 - 1e-14];
            self.landmarks.extend(levels.map(|level| quantile(density, level)));
        }
        self.landmarks.sort_by(f64::total_cmp);
    }

    fn add(&mut self, dist: &Dist, share: f64) -> Result<(), String> {
        match dist {
            Dist::Mixture(mixture) => {
                return mixture.parts.iter().try_for_each(|(weight, part)| self.add(part, share * weight));
            }
            Dist::Normal { .. } => self.densities.push((share, Density::Declared(dist.truncate(0.0, f64::INFINITY)?))),
            _ if dist.has_atoms() => {
                let atoms = dist.atoms().ok_or_else(|| format!("`{dist}` has too many values to take them all"))?;
                self.atoms.extend(atoms.into_iter().map(|(value, probability)| (value, share * probability)));
            }
            _ => {
                self.corners.extend(corners(dist));
                self.densities.push((share, Density::Declared(dist.clone())));
            }
        }
        Ok(())
    }

    /// The relative error of what has been integrated so far.
    pub fn accuracy(&self) -> f64 {
        self.accuracy.get()
    }

    pub fn has_density(&self) -> bool {
        !self.densities.is_empty()
    }

    pub fn fixed_value(&self) -> Option<f64> {
        match self.atoms[..] {
            [(value, _)] if !self.has_density() => Some(value),
            _ => None,
        }
    }

    /// The length of a trial, if it is a geometric number of them.
    pub fn geometric_step(&self) -> Option<f64> {
        if let Dist::Geometric { step, last: f64::INFINITY, .. } = self.dist { Some(step) } else { None }
    }

    pub fn mean(&self) -> f64 {
        self.atoms.iter().map(|(value, probability)| value * probability).sum::<f64>() + self.mean_of_densities()
    }

    pub fn mean_of_densities(&self) -> f64 {
        self.densities.iter().map(|(share, density)| share * density.mean()).sum()
    }

    /// The shortest time over which a density changes much.
    pub fn spread(&self) -> f64 {
        let spreads = self.densities.iter().map(|(_, density)| quantile(density, 0.9) - quantile(density, 0.1));
        spreads.fold(f64::INFINITY, f64::min)
    }

    /// The least distance from one atom to the next, or from zero to the first.
    pub fn least_gap(&self) -> f64 {
        let gaps = self.atoms.windows(2).map(|pair| pair[1].0 - pair[0].0);
        gaps.chain(self.atoms.first().map(|atom| atom.0)).fold(f64::INFINITY, f64::min)
    }

    /// Whether it can last beyond all of its corners.
    pub fn has_tail(&self) -> bool {
        self.split(self.corners.iter().copied().fold(0.0, f64::max)).1 > 0.0
    }

    /// The probability of lasting beyond `time`.
    pub fn survival(&self, time: f64) -> f64 {
        self.atoms_above(time) + self.split(time).1
    }

    /// The probability of the atoms above `time`.
    pub fn atoms_above(&self, time: f64) -> f64 {
        self.atoms_from[self.atoms.partition_point(|atom| atom.0 <= time)]
    }

    /// The probabilities that the densities put below and above `time`.
    pub fn split(&self, time: f64) -> (f64, f64) {
        self.densities.iter().fold((0.0, 0.0), |sum, (share, density)| {
            let (below, above) = density.split(time);
            (sum.0 + share * below, sum.1 + share * above)
        })
    }

    /// Nodes for integrating [`Law::split`], times a function that is smooth from `low` to `high`.
    pub fn nodes(&self, low: f64, high: f64) -> Vec<Node> {
        let inner = self.landmarks.iter().copied().filter(|&landmark| low < landmark && landmark < high);
        let ends: Vec<f64> = [low].into_iter().chain(inner).chain([high]).collect();
        let panels: Vec<_> = ends.windows(2).map(|ends| (ends[0], ends[1], self.panel(ends[0], ends[1]))).collect();
        let whole = integrals(panels.iter().flat_map(|panel| &panel.2));
        let mut open: VecDeque<_> = panels.into_iter().map(|panel| (panel, 0)).collect();
        let (mut nodes, mut panels_left, mut missed) = (Vec::new(), MAX_PANELS + open.len(), [0.0; 2]);
        while let Some(((low, high, coarse), halvings)) = open.pop_front() {
            let middle = low + (high - low) / 2.0;
            let halves = [(low, middle), (middle, high)].map(|(low, high)| (low, high, self.panel(low, high)));
            let (coarse, fine) = (integrals(&coarse), integrals(halves.iter().flat_map(|half| &half.2)));
            let agrees = |side: usize| (coarse[side] - fine[side]).abs() <= self.accuracy() * whole[side] + 1e-300;
            let is_accurate = halvings == MAX_HALVINGS || agrees(0) && agrees(1);
            if !is_accurate && panels_left > 0 {
                panels_left -= 1;
                open.extend(halves.map(|half| (half, halvings + 1)));
                continue;
            }
            if !is_accurate {
                (0..2).for_each(|side| missed[side] += (coarse[side] - fine[side]).abs());
            }
            nodes.extend(halves.into_iter().flat_map(|half| half.2));
        }
        for (missed, whole) in missed.into_iter().zip(whole) {
            self.accuracy.set(self.accuracy().max(missed / (whole + 1e-6 * (high - low))));
        }
        nodes
    }

    fn panel(&self, low: f64, high: f64) -> [Node; 8] {
        let radius = (high - low) / 2.0;
        std::array::from_fn(|position| {
            let (offset, weight) = GAUSS[position / 2];
            let time = low + radius * if position % 2 == 0 { 1.0 - offset } else { 1.0 + offset };
            let (below, above) = self.split(time);
            Node { time, below: below * weight * radius, above: above * weight * radius }
        })
    }
}

/// A point of a quadrature, with the probabilities on either side of it times its weight.
pub struct Node {
    pub time: f64,
    pub below: f64,
    pub above: f64,
}

pub fn integrals<'a>(nodes: impl IntoIterator<Item = &'a Node>) -> [f64; 2] {
    nodes.into_iter().fold([0.0; 2], |sum, node| [sum[0] + node.below, sum[1] + node.above])
}

fn memoryless_rate(dist: &Dist) -> Option<f64> {
    match dist {
        Dist::Exponential { rate, .. } => Some(*rate),
        Dist::Fixed(f64::INFINITY) => Some(0.0),
        Dist::Gamma { shape: 1.0, scale } | Dist::Weibull { shape: 1.0, scale } => Some(1.0 / scale),
        Dist::Affine(affine) if affine.shift == 0.0 && affine.scale > 0.0 => {
            Some(memoryless_rate(&affine.base)? / affine.scale)
        }
        _ => None,
    }
}

/// The largest shape of a gamma or beta distribution in it, or else one.
fn stages(dist: &Dist) -> f64 {
    match dist {
        Dist::Gamma { shape, .. } => shape.max(1.0),
        Dist::Beta { a, b } => (a + b).max(1.0),
        Dist::Truncated(inner) => stages(&inner.base),
        Dist::Affine(affine) => stages(&affine.base),
        Dist::Mixture(mixture) => mixture.parts.iter().map(|(_, part)| stages(part)).fold(1.0, f64::max),
        _ => 1.0,
    }
}

fn corners(dist: &Dist) -> Vec<f64> {
    match dist {
        Dist::Uniform { low, high } => vec![*low, *high],
        Dist::Triangular { low, mode, high } => vec![*low, *mode, *high],
        Dist::Pareto { scale, .. } => vec![*scale],
        Dist::Beta { .. } => vec![0.0, 1.0],
        Dist::Expolynomial(density) => vec![density.low, density.high],
        Dist::Truncated(inner) => {
            let within = corners(&inner.base).into_iter().filter(|corner| (inner.low..inner.high).contains(corner));
            within.chain([inner.low, inner.high]).collect()
        }
        Dist::Affine(affine) => corners(&affine.base).iter().map(|x| affine.shift + affine.scale * x).collect(),
        _ => vec![0.0],
    }
}

/// By bisection on the bits of a float, which ascend with it.
fn quantile(density: &Density, level: f64) -> f64 {
    let (mut low, mut high) = (1e-300f64.to_bits(), 1e300f64.to_bits());
    while high - low > 1 {
        let middle = low + (high - low) / 2;
        *(if density.split(f64::from_bits(middle)).0 < level { &mut low } else { &mut high }) = middle;
    }
    f64::from_bits(high)
}
