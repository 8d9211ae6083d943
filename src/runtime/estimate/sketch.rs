//! Quantiles in bounded memory, from counts in cells of equal relative width.

use std::ops::Range;

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::sample::{Doubt, Slot};
use super::spread::Spread;

/// The values that were seen, by cell.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(into = "Vec<Row>", from = "Vec<Row>")]
pub struct Sketch(FxHashMap<i64, Cell>);

/// A cell in a file: its key, then its fields.
type Row = (i64, [f64; 2], f64, f64, f64);

/// A cell's least and greatest values are kept, so that an atom is found exactly.
#[derive(Clone, Copy, Debug)]
struct Cell {
    /// The number of values, and their weight: by time, or so that every replication weighs the same.
    weights: [f64; 2],
    sum: f64,
    least: f64,
    greatest: f64,
}

/// The low bits of a float that a cell ignores.
#[derive(Clone, Copy, Debug)]
pub struct Resolution(u32);

impl Resolution {
    /// Cells a quarter as wide as the precision at most.
    pub fn new(precision: f64) -> Self {
        Resolution(52 - (4.0 / precision).log2().ceil().clamp(9.0, 16.0) as u32)
    }

    /// Rounds to nearest, so that a round number and its rounding errors share a cell.
    #[inline]
    fn key(self, value: f64) -> i64 {
        let size = ((value.abs().to_bits() + (1 << (self.0 - 1))) >> self.0) as i64;
        if value < 0.0 { -size } else { size }
    }
}

impl Sketch {
    #[inline]
    pub fn add(&mut self, resolution: Resolution, value: f64) {
        self.add_weighted(resolution, value, 0.0);
    }

    #[inline]
    pub fn add_weighted(&mut self, resolution: Resolution, value: f64, weight: f64) {
        let cell = Cell { weights: [1.0, weight], sum: value, least: value, greatest: value };
        self.add_cell(resolution.key(value), cell);
    }

    /// Adds one replication's values, which count `scale` each when replications are given the same weight.
    pub fn add_replication(&mut self, mut replication: Sketch, scale: f64) {
        replication.0.values_mut().for_each(|cell| cell.weights[1] = scale * cell.weights[0]);
        self.merge(replication);
    }

    pub fn merge(&mut self, other: Sketch) {
        if self.0.is_empty() {
            *self = other;
        } else {
            other.0.into_iter().for_each(|(key, cell)| self.add_cell(key, cell));
        }
    }

    /// The quantile of just these values, by their weights. It is exact unless several values share its cell.
    pub fn quantile(&self, level: f64) -> Slot {
        let mut cells: Vec<_> = self.0.iter().collect();
        cells.sort_unstable_by_key(|cell| cell.0);
        // A level that is met but for rounding counts as met.
        let mut rest = level * (1.0 - 1e-12) * cells.iter().map(|(_, cell)| cell.weights[1]).sum::<f64>();
        for (_, cell) in cells {
            if rest <= cell.weights[1] {
                let value = cell.least + rest / cell.weights[1] * (cell.greatest - cell.least);
                return Slot { value, slack: [value - cell.least, cell.greatest - value], ..Slot::default() };
            }
            rest -= cell.weights[1];
        }
        Slot { value: f64::NAN, ..Slot::default() }
    }

    #[inline]
    fn add_cell(&mut self, key: i64, cell: Cell) {
        self.0.entry(key).and_modify(|known| known.join(&cell)).or_insert(cell);
    }
}

impl From<Sketch> for Vec<Row> {
    fn from(sketch: Sketch) -> Self {
        let mut rows: Vec<Row> =
            sketch.0.iter().map(|(&key, cell)| (key, cell.weights, cell.sum, cell.least, cell.greatest)).collect();
        rows.sort_unstable_by_key(|row| row.0);
        rows
    }
}

impl From<Vec<Row>> for Sketch {
    fn from(rows: Vec<Row>) -> Self {
        Sketch(
            rows.into_iter()
                .map(|(key, weights, sum, least, greatest)| (key, Cell { weights, sum, least, greatest }))
                .collect(),
        )
    }
}

impl Cell {
    #[inline]
    fn join(&mut self, other: &Cell) {
        self.weights = [self.weights[0] + other.weights[0], self.weights[1] + other.weights[1]];
        self.sum += other.sum;
        self.least = self.least.min(other.least);
        self.greatest = self.greatest.max(other.greatest);
    }

    fn is_atom(&self) -> bool {
        self.greatest - self.least <= 1e-7 * self.greatest.abs()
    }
}

/// The sketches of all groups together, and for each group just enough to tell how it differs from the others.
#[derive(Clone, Debug)]
pub struct SketchTally {
    /// By segment.
    pooled: Vec<Sketch>,
    /// By group and segment: keys with their weights, in ascending runs. Once there is a grid, one entry for each cut.
    groups: Vec<Vec<(i64, [f64; 2])>>,
    /// The last key of each of a few ranges of cells.
    grid: Vec<i64>,
    entries: usize,
}

impl SketchTally {
    pub fn new(segments: usize) -> Self {
        SketchTally { pooled: vec![Sketch::default(); segments], groups: Vec::new(), grid: Vec::new(), entries: 0 }
    }

    pub fn absorb(&mut self, group: usize, segment: usize, sketch: &Sketch) {
        const MAX_ENTRIES: usize = 200_000;
        let position = group * self.pooled.len() + segment;
        self.groups.resize_with(self.groups.len().max(position + 1), Vec::new);
        // Sorted, so that sums do not depend on the order of a hash table.
        let mut entries: Vec<_> = sketch.0.iter().map(|(&key, cell)| (key, cell.weights)).collect();
        entries.sort_unstable_by_key(|entry| entry.0);
        sketch.0.iter().for_each(|(&key, &cell)| self.pooled[segment].add_cell(key, cell));
        if !self.grid.is_empty() {
            return coarsen(&self.grid, &entries, &mut self.groups[position]);
        }
        self.entries += entries.len();
        self.groups[position].extend(entries);
        if self.entries > MAX_ENTRIES {
            self.grid = grid(&self.cells(0..self.pooled.len()));
            self.groups.iter_mut().for_each(|entries| coarsen(&self.grid, &std::mem::take(entries), entries));
        }
    }

    /// For replications that are all the same, in one segment.
    pub fn exact_quantile(&self, level: f64) -> Slot {
        let slot = self.pooled[0].quantile(level);
        Slot { without: vec![slot.value; self.groups.len()], ..slot }
    }

    fn cells(&self, segments: Range<usize>) -> Vec<(i64, Cell)> {
        let mut all = self.pooled[segments.start].clone();
        for sketch in &self.pooled[segments.start + 1..segments.end] {
            sketch.0.iter().for_each(|(&key, &cell)| all.add_cell(key, cell));
        }
        let mut cells: Vec<_> = all.0.into_iter().collect();
        cells.sort_unstable_by_key(|cell| cell.0);
        cells
    }

    /// The share of the values in cells up to a key.
    fn share(&self, key: i64, segments: &Range<usize>, weighting: usize) -> Slot {
        let (mut below, mut all) = (Vec::new(), Vec::new());
        for group in self.groups.chunks(self.pooled.len()) {
            let entries = group[segments.clone()].iter().flatten();
            let add = |sums: (f64, f64), &(k, weights): &(i64, [f64; 2])| {
                (sums.0 + if k <= key { weights[weighting] } else { 0.0 }, sums.1 + weights[weighting])
            };
            let sums = entries.fold((0.0, 0.0), add);
            below.push(sums.0);
            all.push(sums.1);
        }
        Slot::ratio(&below, &all)
    }

    /// Inverts an interval for the distribution function: Woodruff, "Confidence intervals for medians and other
    /// position measures". `student` is the number of standard errors that the interval spans on each side.
    pub fn quantile(&self, level: f64, segments: Range<usize>, weighting: usize, student: f64) -> Slot {
        let cells = self.cells(segments.clone());
        let running = |sum: &mut f64, (_, cell): &(i64, Cell)| {
            *sum += cell.weights[weighting];
            Some(*sum)
        };
        let cumulative: Vec<f64> = cells.iter().scan(0.0, running).collect();
        let missing = vec![f64::NAN; self.groups.len() / self.pooled.len()];
        let Some(&total) = cumulative.last().filter(|&&total| total > 0.0) else {
            return Slot { value: f64::NAN, without: missing, ..Slot::default() };
        };
        let locate = |level: f64| {
            let position = cumulative.partition_point(|&sum| sum < level * total).min(cells.len() - 1);
            let cell = &cells[position].1;
            let beyond = ((cumulative[position] - level * total) / cell.weights[weighting]).clamp(0.0, 1.0);
            (position, cell.greatest - beyond * (cell.greatest - cell.least))
        };
        let (middle, value) = locate(level);

        // At an atom the distribution function jumps, and either side of the jump may be the uncertain one.
        let key = cells[middle].0;
        let cut = self.grid.partition_point(|&cut| cut < key);
        let sides = match self.grid.get(cut) {
            None => [key - 1, key],
            Some(&above) => [if cut > 0 { self.grid[cut - 1] } else { i64::MIN }, above],
        };
        let [below, above] = sides.map(|key| self.share(key, &segments, weighting));
        let nearer = if level - below.value < above.value - level { below } else { above };
        let count: f64 = cells.iter().map(|(_, cell)| cell.weights[0]).sum();
        let spread = Spread::of(&nearer.without);
        let reach = spread.reach(student).map(|reach| if spread.variance > 0.0 { reach } else { student / count });
        let (from, to) = (level - reach[1], level + reach[0]);
        // Beyond the extreme values, nothing is known.
        if !(from > 0.0 && to < 1.0 && count * level.min(1.0 - level) >= 4.0) {
            return Slot { value, without: missing, ..Slot::default() };
        }

        let ((first, mut low), (last, mut high)) = (locate(from), locate(to));
        let mut value = value;
        if last - first <= 1 {
            let cell = &cells[middle].1;
            (low, high) = (cells[first].1.least, cells[last].1.greatest);
            value = (cell.sum / cell.weights[0]).clamp(cell.least, cell.greatest);
        }
        let tie = last == first + 1 && cells[first].1.is_atom() && cells[last].1.is_atom();
        let slope = if first == last { 0.0 } else { (high - low) / (to - from) };
        Slot {
            value,
            without: nearer.without.iter().map(|share| value + slope * (nearer.value - share)).collect(),
            slack: [value - low, high - value],
            doubt: if tie { Doubt::Tie } else { Doubt::Quantile },
        }
    }
}

/// Cuts at evenly spaced log-odds, so that both tails are resolved, and on both sides of each atom.
fn grid(cells: &[(i64, Cell)]) -> Vec<i64> {
    let total: f64 = cells.iter().map(|(_, cell)| cell.weights[0]).sum();
    let step = |below: f64| (8.0 * (below / (total - below).max(0.0)).ln()).floor();
    let (mut grid, mut below) = (Vec::new(), 0.0);
    for (key, cell) in cells {
        let before = step(below);
        below += cell.weights[0];
        if step(below) > before + 1.0 {
            grid.push(key - 1);
        }
        if step(below) > before {
            grid.push(*key);
        }
    }
    grid.push(i64::MAX);
    grid.dedup();
    grid
}

fn coarsen(grid: &[i64], entries: &[(i64, [f64; 2])], coarse: &mut Vec<(i64, [f64; 2])>) {
    if coarse.is_empty() {
        coarse.extend(grid.iter().map(|&cut| (cut, [0.0; 2])));
    }
    for (key, weights) in entries {
        let sums = &mut coarse[grid.partition_point(|cut| cut < key)].1;
        *sums = [sums[0] + weights[0], sums[1] + weights[1]];
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::runtime::dist::{Rng, standard_exponential};

    fn quantile(level: f64, each: usize, draw: impl Fn(&mut Rng) -> f64) -> Slot {
        let (mut tally, mut rng) = (SketchTally::new(1), Rng::seed_from_u64(1));
        for group in 0..128 {
            let mut sketch = Sketch::default();
            (0..each).for_each(|_| sketch.add(Resolution::new(0.01), draw(&mut rng)));
            tally.absorb(group, 0, &sketch);
        }
        tally.quantile(level, 0..1, 0, 2.0)
    }

    #[test]
    fn the_interval_has_the_asymptotic_width_with_and_without_the_grid() {
        for each in [500, 4000] {
            let slot = quantile(0.95, each, standard_exponential);
            let error = (0.95 / 0.05 / (128 * each) as f64).sqrt();
            assert!((slot.value - 20f64.ln()).abs() < 4.0 * error);
            assert!(((slot.slack[0] + slot.slack[1]) / (4.0 * error) - 1.0).abs() < 0.3, "{:?}", slot.slack);
        }
    }

    #[test]
    fn an_atom_is_found_exactly() {
        let slot = quantile(0.3, 500, |rng| (standard_exponential(rng) - 0.5).max(0.0));
        assert_eq!((slot.value, slot.slack), (0.0, [0.0; 2]));
        let slot = quantile(0.6, 500, |rng| -f64::from(rng.random_range(1..=6)));
        assert_eq!((slot.value, slot.slack), (-3.0, [0.0; 2]));
    }

    #[test]
    fn a_level_between_two_atoms_is_a_tie() {
        let slot = quantile(0.5, 500, |rng| f64::from(rng.random_range(1..=6)));
        assert_eq!((slot.value - slot.slack[0], slot.value + slot.slack[1], slot.doubt), (3.0, 4.0, Doubt::Tie));
    }

    #[test]
    fn a_level_beyond_the_data_has_no_interval() {
        assert!(quantile(0.999_99, 100, standard_exponential).without[0].is_nan());
    }
}
