//! A density that has no formula, as one polynomial on each of many panels.

use super::GAUSS;
use std::f64::consts::PI;
use std::sync::LazyLock;

/// The most that the Gauss rule integrates exactly.
pub const DEGREE: usize = 15;

/// On -1 to 1, by its coefficients in the Chebyshev basis.
#[derive(Clone, Debug)]
pub struct Polynomial([f64; DEGREE + 1]);

/// `cos(k π / DEGREE)` over one period.
static COSINES: LazyLock<[f64; 2 * DEGREE]> =
    LazyLock::new(|| std::array::from_fn(|k| (k as f64 * PI / DEGREE as f64).cos()));

impl Polynomial {
    /// The Chebyshev-Lobatto points, ascending.
    pub fn nodes() -> [f64; DEGREE + 1] {
        std::array::from_fn(|node| COSINES[DEGREE - node])
    }

    /// The one with these values at the nodes.
    pub fn through(values: [f64; DEGREE + 1]) -> Self {
        let halved = |position: usize| if position.is_multiple_of(DEGREE) { 0.5 } else { 1.0 };
        Polynomial(std::array::from_fn(|order| {
            let term = |node: usize| halved(node) * values[DEGREE - node] * COSINES[node * order % (2 * DEGREE)];
            halved(order) * 2.0 / DEGREE as f64 * (0..=DEGREE).map(term).sum::<f64>()
        }))
    }

    /// About how far it is from the function that it interpolates.
    pub fn truncation(&self) -> f64 {
        self.0[DEGREE].abs().max(self.0[DEGREE - 1].abs())
    }

    pub fn derivative(&self) -> Self {
        let mut slope = [0.0; DEGREE + 1];
        for order in (1..=DEGREE).rev() {
            slope[order - 1] = slope.get(order + 1).unwrap_or(&0.0) + 2.0 * order as f64 * self.0[order];
        }
        slope[0] /= 2.0;
        Polynomial(slope)
    }

    /// By Clenshaw's recurrence.
    pub fn at(&self, x: f64) -> f64 {
        let (last, before) = self.0[1..].iter().rev().fold((0.0, 0.0), |(a, b), own| (own + 2.0 * x * a - b, a));
        self.0[0] + x * last - before
    }

    fn integral(&self, from: f64, to: f64, weight: impl Fn(f64) -> f64) -> f64 {
        let (middle, radius) = ((from + to) / 2.0, (to - from) / 2.0);
        let term = |x: f64| self.at(x) * weight(x);
        radius * GAUSS.iter().map(|(x, w)| w * (term(middle - radius * x) + term(middle + radius * x))).sum::<f64>()
    }
}

#[derive(Debug)]
pub struct Panel {
    pub low: f64,
    pub high: f64,
    /// Its integral from -1 to 1 is the probability of the panel.
    pub density: Polynomial,
}

#[derive(Debug)]
pub struct Table {
    /// Ascending. There is no probability in the gaps between them.
    panels: Vec<Panel>,
    /// The probability before each panel and after the last, and that from each panel on.
    before: Vec<f64>,
    from: Vec<f64>,
    moment: f64,
}

impl Table {
    pub fn new(panels: Vec<Panel>) -> Self {
        let masses: Vec<f64> = panels.iter().map(|own| own.density.integral(-1.0, 1.0, |_| 1.0).max(0.0)).collect();
        let (mut before, mut from) = (vec![0.0; masses.len() + 1], vec![0.0; masses.len() + 1]);
        (0..masses.len()).for_each(|panel| before[panel + 1] = before[panel] + masses[panel]);
        (0..masses.len()).rev().for_each(|panel| from[panel] = from[panel + 1] + masses[panel]);
        let moment =
            |own: &Panel| own.density.integral(-1.0, 1.0, |x| own.low + (x + 1.0) / 2.0 * (own.high - own.low));
        Table { moment: panels.iter().map(moment).sum(), panels, before, from }
    }

    /// The integral of the whole, by which the other methods divide.
    pub fn mass(&self) -> f64 {
        self.from[0]
    }

    pub fn end(&self) -> f64 {
        self.panels.last().map_or(0.0, |panel| panel.high)
    }

    pub fn ends(&self) -> impl Iterator<Item = f64> {
        self.panels.iter().flat_map(|panel| [panel.low, panel.high])
    }

    /// At `offset` after `start`, both in one panel, and not divided by the mass. The sum would be rounded too coarsely
    /// for a narrow panel.
    pub fn density(&self, start: f64, offset: f64) -> f64 {
        let panel = self.panels.get(self.panels.partition_point(|panel| panel.high <= start));
        panel.filter(|panel| panel.low <= start).map_or(0.0, |Panel { low, high, density }| {
            2.0 * density.at(2.0 * (start - low + offset) / (high - low) - 1.0) / (high - low)
        })
    }

    pub fn mean(&self) -> f64 {
        self.moment / self.mass()
    }

    /// The probabilities below and above a time.
    pub fn split(&self, time: f64) -> (f64, f64) {
        let position = self.panels.partition_point(|panel| panel.high <= time);
        let (below, above) = match self.panels.get(position).filter(|panel| panel.low < time) {
            Some(Panel { low, high, density }) => {
                let x = 2.0 * (time - low) / (high - low) - 1.0;
                let [below, above] = [(-1.0, x), (x, 1.0)].map(|(a, b)| density.integral(a, b, |_| 1.0).max(0.0));
                (self.before[position] + below, self.from[position + 1] + above)
            }
            None => (self.before[position], self.from[position]),
        };
        (below / self.mass(), above / self.mass())
    }
}
