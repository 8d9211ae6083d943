//! The elimination of Grassmann, Taksar and Heyman on dense blocks (the multifrontal method), for chains that small sets
//! of states divide, such as those of two long queues.
//!
//! The plan depends only on which edges there are, so it serves many sets of weights, real or complex.

use super::ordering::{Neighbours, dissect};
use super::{Chain, Effort};
use crate::runtime::word::NONE;
use crate::solve::budget::{Budget, Progress};
use crate::solve::value::{NEGLIGIBLE, normalise};
use ndarray::linalg::general_mat_mul;
use ndarray::{ArrayViewMut2, Axis, LinalgScalar, s};
use num_complex::Complex64;

/// The pivots whose updates go into one product of matrices.
const PANEL: usize = 48;
const MAX_ATTEMPTS: usize = 4;

pub trait Scalar: LinalgScalar {
    fn size(self) -> f64;
}

impl Scalar for f64 {
    fn size(self) -> f64 {
        self
    }
}

impl Scalar for Complex64 {
    fn size(self) -> f64 {
        self.l1_norm()
    }
}

/// The stationary distribution of an irreducible chain, unless that takes too much. `likely` is a guess at its mode.
pub fn stationary(chain: &Chain, likely: u32, effort: Effort) -> Option<Vec<f64>> {
    let mut last = vec![likely];
    for _ in 0..MAX_ATTEMPTS {
        let plan = Plan::new(chain, &last, size_of::<f64>(), effort)?;
        let factors = match plan.factor(&chain.labels.weights, effort.budget) {
            Ok(factors) => factors,
            Err(Failure::Underflow(state)) if !last.contains(&state) => {
                last.push(state);
                continue;
            }
            Err(_) => return None,
        };
        let mut found = plan.substitute(&factors, 0.0);
        // The probabilities may span more than a float. That is harmless unless they rise again beyond an underflow.
        let upper = plan.substitute(&factors, 1e-305);
        let is_sound = |state: &usize| upper[*state] < 1e290 && upper[*state] <= found[*state] * (1.0 + 1e-14) + 1e-200;
        match (0..chain.len()).filter(|state| !is_sound(state)).max_by(|&a, &b| upper[a].total_cmp(&upper[b])) {
            Some(state) if last.contains(&(state as u32)) => return None,
            Some(state) => last.push(state as u32),
            None => {
                normalise(&mut found);
                return Some(found);
            }
        }
    }
    None
}

pub struct Plan {
    /// In the order of elimination.
    fronts: Vec<Front>,
    states: usize,
    /// Multiplications.
    pub steps: f64,
}

/// A dense matrix, of the states that are eliminated together and of their remaining neighbours.
#[derive(Default)]
struct Front {
    /// In the order of elimination.
    states: Vec<u32>,
    pivots: usize,
    /// The row, column and label of each edge that no earlier front has.
    edges: Vec<[u32; 3]>,
    /// The fronts that leave it their remainders.
    children: Vec<u32>,
    /// The row in its parent of each state that is no pivot.
    rows_above: Vec<u32>,
}

pub enum Failure {
    Budget,
    /// This state is left too rarely for a float to tell.
    Underflow(u32),
}

/// For each front, the columns of its pivots, with their exit rates on the diagonal.
pub struct Factors<T>(Vec<Vec<T>>);

impl Plan {
    /// The last state of `last` is the one that stays.
    pub fn new(chain: &Chain, last: &[u32], bytes_per_entry: usize, effort: Effort) -> Option<Plan> {
        let room = effort.budget.bytes.checked_sub(4 * chain.bytes() + 120 * chain.len())? / bytes_per_entry;
        let neighbours = Neighbours::new(chain);
        let sets = dissect(&neighbours, last, effort)?.into_iter().rev();
        let mut fronts: Vec<_> =
            sets.map(|states| Front { pivots: states.len(), states, ..Front::default() }).collect();
        let mut ranks = vec![(0, 0); chain.len()];
        for (front, number) in fronts.iter().zip(0u32..) {
            front.states.iter().zip(0u32..).for_each(|(&state, pivot)| ranks[state as usize] = (number, pivot));
        }
        for state in 0..chain.len() as u32 {
            for edge in chain.edges(state as usize).iter().filter(|edge| edge.target != state) {
                let first = ranks[state as usize].0.min(ranks[edge.target as usize].0);
                fronts[first as usize].edges.push([state, edge.target, edge.label]);
            }
        }
        let (mut rows, mut seen) = (vec![0; chain.len()], vec![NONE; chain.len()]);
        let (mut steps, mut entries) = (0.0, 0);
        for number in 0..fronts.len() {
            let mut front = std::mem::take(&mut fronts[number]);
            let inherited = front.children.iter().flat_map(|&child| fronts[child as usize].border());
            let all = front.states.iter().flat_map(|&state| neighbours.of(state)).chain(inherited).copied();
            let mut is_new = |state: u32| std::mem::replace(&mut seen[state as usize], number as u32) != number as u32;
            let mut border: Vec<u32> =
                all.filter(|&state| ranks[state as usize].0 > number as u32 && is_new(state)).collect();
            border.sort_unstable_by_key(|&state| ranks[state as usize]);
            front.states.extend(&border);
            front.states.iter().zip(0..).for_each(|(&state, row)| rows[state as usize] = row);
            front.edges.iter_mut().flat_map(|edge| &mut edge[..2]).for_each(|end| *end = rows[*end as usize]);
            for &child in &front.children {
                let child = &mut fronts[child as usize];
                child.rows_above = child.border().iter().map(|&state| rows[state as usize]).collect();
            }
            if let Some(&next) = border.first() {
                fronts[ranks[next as usize].0 as usize].children.push(number as u32);
            }
            let size = front.states.len();
            steps += ((size as f64).powi(3) - (border.len() as f64).powi(3)) / 3.0;
            entries += size * (front.pivots + 1);
            (steps <= effort.steps && entries + 3 * size * size <= room).then_some(())?;
            effort.budget.allows(Progress::Eliminating { left: chain.len() }).then_some(())?;
            fronts[number] = front;
        }
        Some(Plan { fronts, states: chain.len(), steps })
    }

    /// `weights` is by label.
    pub fn factor<T: Scalar>(&self, weights: &[T], budget: &Budget) -> Result<Factors<T>, Failure> {
        let (mut factors, mut remainders) = (Vec::new(), Vec::<Vec<T>>::new());
        let (mut matrix, mut left) = (Vec::new(), self.states);
        for (number, front) in self.fronts.iter().enumerate() {
            let (size, pivots) = (front.states.len(), front.pivots);
            matrix.clear();
            matrix.resize(size * size, T::zero());
            let mut add = |row: u32, column: u32, weight: T| {
                let entry = &mut matrix[row as usize * size + column as usize];
                *entry = *entry + weight;
            };
            front.edges.iter().for_each(|&[row, column, label]| add(row, column, weights[label as usize]));
            for &child in &front.children {
                let (rows, remainder) =
                    (&self.fronts[child as usize].rows_above, std::mem::take(&mut remainders[child as usize]));
                for (&row, entries) in rows.iter().zip(remainder.chunks(rows.len())) {
                    rows.iter().zip(entries).for_each(|(&column, &weight)| add(row, column, weight));
                }
            }
            let eliminated = pivots - (number + 1 == self.fronts.len()) as usize;
            for first in (0..eliminated).step_by(PANEL) {
                if (size > PANEL || number % 64 == 0) && !budget.allows(Progress::Eliminating { left }) {
                    return Err(Failure::Budget);
                }
                eliminate(&mut matrix, size, first..eliminated.min(first + PANEL))
                    .map_err(|pivot| Failure::Underflow(front.states[pivot]))?;
            }
            let (mut columns, mut remainder) = (Vec::with_capacity(size * pivots), Vec::new());
            remainder.reserve_exact((size - pivots).pow(2));
            matrix.chunks(size).for_each(|row| columns.extend_from_slice(&row[..pivots]));
            matrix.chunks(size).skip(pivots).for_each(|row| remainder.extend_from_slice(&row[pivots..]));
            factors.push(columns);
            remainders.push(remainder);
            left -= pivots;
        }
        Ok(Factors(factors))
    }

    /// The time in each state for each unit of time in the one that stays, with `floor` added to each.
    pub fn substitute<T: Scalar>(&self, factors: &Factors<T>, floor: T) -> Vec<T> {
        let (mut times, mut inflows) = (vec![T::zero(); self.states], Vec::new());
        let stays = self.fronts.last().and_then(|front| front.states.last()).copied();
        for (front, columns) in self.fronts.iter().zip(&factors.0).rev() {
            inflows.clear();
            inflows.resize(front.pivots, T::zero());
            for (row, (&state, entries)) in front.states.iter().zip(columns.chunks(front.pivots)).enumerate().rev() {
                if row < front.pivots {
                    times[state as usize] =
                        if Some(state) == stays { T::one() } else { inflows[row] / entries[row] + floor };
                }
                add_multiple(&mut inflows[..row.min(front.pivots)], times[state as usize], entries);
            }
        }
        times
    }
}

impl Front {
    fn border(&self) -> &[u32] {
        &self.states[self.pivots..]
    }
}

/// Leaves each pivot's exit rate on the diagonal, its inflows below, and the shares of its exits to the right. Fails
/// with the pivot whose exits have underflowed.
fn eliminate<T: Scalar>(matrix: &mut [T], size: usize, pivots: std::ops::Range<usize>) -> Result<(), usize> {
    // The rows and columns from here on are updated for all pivots at once.
    let deferred = if (size - pivots.end) * pivots.len() < 128 { size } else { pivots.end };
    for pivot in pivots.clone() {
        let (own, below) = matrix[pivot * size..].split_at_mut(size);
        let exit = own[pivot + 1..].iter().fold(T::zero(), |sum, &weight| sum + weight);
        if exit.size() < NEGLIGIBLE {
            return Err(pivot);
        }
        let inverse = T::one() / exit;
        own[pivot + 1..].iter_mut().for_each(|weight| *weight = *weight * inverse);
        own[pivot] = exit;
        for row in below.chunks_mut(size).take(deferred - pivot - 1) {
            let inflow = row[pivot];
            add_multiple(&mut row[pivot + 1..], inflow, &own[pivot + 1..]);
        }
    }
    if deferred == size {
        return Ok(());
    }
    let (above, below) = matrix.split_at_mut(deferred * size);
    for row in below.chunks_mut(size) {
        for pivot in pivots.clone() {
            let inflow = row[pivot];
            add_multiple(&mut row[pivot + 1..deferred], inflow, &above[pivot * size + pivot + 1..]);
        }
    }
    let whole = ArrayViewMut2::from_shape((size, size), matrix).expect("a front is square");
    let (above, below) = whole.split_at(Axis(0), deferred);
    let (inflows, mut rest) = below.split_at(Axis(1), deferred);
    let shares = above.slice(s![pivots.clone(), deferred..]);
    general_mat_mul(T::one(), &inflows.slice(s![.., pivots]), &shares, T::one(), &mut rest);
    Ok(())
}

#[inline]
fn add_multiple<T: Scalar>(sums: &mut [T], factor: T, terms: &[T]) {
    if !factor.is_zero() {
        sums.iter_mut().zip(terms).for_each(|(sum, &term)| *sum = *sum + factor * term);
    }
}
