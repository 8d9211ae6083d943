//! Nodes for integrating a smooth function against a delay's distribution and against its survival function.

use super::Law;
use super::race::tabulate;
use super::table::Table;
use crate::solve::budget::Budget;
use std::f64::consts::PI;
use std::sync::LazyLock;

/// A delay is taken to end where less probability than this is left.
pub const CUT_OFF: f64 = 1e-24;
const ORDER: usize = 16;

/// The nodes and weights of the Gauss-Legendre rule on -1 to 1, by Newton's method.
static RULE: LazyLock<[(f64, f64); ORDER]> = LazyLock::new(|| {
    std::array::from_fn(|position| {
        let (mut x, mut slope) = (-(PI * (position as f64 + 0.75) / (ORDER as f64 + 0.5)).cos(), 0.0);
        for _ in 0..8 {
            let next =
                |(last, before): (f64, f64), n: f64| (((2.0 * n + 1.0) * x * last - n * before) / (n + 1.0), last);
            let (last, before) = (0..ORDER).map(|n| n as f64).fold((1.0, 0.0), next);
            slope = ORDER as f64 * (x * last - before) / (x * x - 1.0);
            x -= last / slope;
        }
        (x, 2.0 / ((1.0 - x * x) * slope * slope))
    })
});

pub struct Quadrature {
    law: Law,
    density: Option<Table>,
    /// From zero to the end. Between two of them, all is smooth.
    breaks: Vec<f64>,
}

pub struct Node {
    pub time: f64,
    /// Its share of the probability that the delay ends, and of the time that it lasts.
    pub ends: f64,
    pub lasts: f64,
}

impl Quadrature {
    /// Leaves out what comes after `horizon`.
    pub fn new(law: &Law, horizon: f64, budget: &Budget) -> Option<Self> {
        let mut breaks: Vec<f64> = law.atoms.iter().map(|atom| atom.0).chain(law.landmarks.iter().copied()).collect();
        let mut end = breaks.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
        while end < horizon && law.survival(end) > CUT_OFF {
            end *= 1.25;
        }
        breaks.retain(|&time| time < end.min(horizon));
        breaks.extend([0.0, end.min(horizon)]);
        ascend(&mut breaks);
        let density = if law.has_density() { Some(tabulate(&[law], 0, &breaks, budget)?) } else { None };
        breaks.extend(density.iter().flat_map(Table::ends));
        ascend(&mut breaks);
        Some(Quadrature { law: law.clone(), density, breaks })
    }

    pub fn end(&self) -> f64 {
        self.breaks[self.breaks.len() - 1]
    }

    /// Up to the time `reach`. `width` gives the longest panel that may start at a time. `None` if that takes more than
    /// `most` nodes.
    pub fn nodes(&self, reach: f64, width: impl Fn(f64) -> f64, most: usize) -> Option<Vec<Node>> {
        let atoms = self.law.atoms.iter().filter(|atom| atom.0 <= reach);
        let mut nodes: Vec<_> = atoms.map(|&(time, ends)| Node { time, ends, lasts: 0.0 }).collect();
        for ends in self.breaks.windows(2) {
            let (mut low, of_atoms) = (ends[0], self.law.atoms_above(ends[0]));
            while low < ends[1].min(reach) {
                let high = ends[1].min(low + width(low));
                let radius = (high - low) / 2.0;
                nodes.extend(RULE.iter().map(|&(x, weight)| {
                    let time = low + radius * (1.0 + x);
                    let density = self.density.as_ref().map_or(0.0, |table| table.density(low, radius * (1.0 + x)));
                    let survival = of_atoms + self.law.split(time).1;
                    Node { time, ends: weight * radius * density, lasts: weight * radius * survival }
                }));
                (nodes.len() <= most).then_some(())?;
                low = high;
            }
        }
        Some(nodes)
    }
}

fn ascend(times: &mut Vec<f64>) {
    times.sort_by(f64::total_cmp);
    times.dedup();
}
