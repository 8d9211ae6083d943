//! A small Markov chain over a very long time: the matrix of a short time, squared again and again.

use super::jumps::Jumps;
use super::{Chain, Poisson, Span};
use crate::runtime::fault::Fault;
use crate::solve::budget::{Budget, Progress};
use crate::solve::value::ROUNDING;

const MAX_STATES: usize = 4000;
/// The Poisson terms that a short time takes, down to underflow.
const TERMS: f64 = 170.0;

pub struct Passage<'a> {
    pub start: &'a [f64],
    pub span: Span,
}

/// In visits to an edge of a sparse matrix, for a time in which so many jumps are expected.
pub fn cost(chain: &Chain, jumps: f64, passages: usize, budget: &Budget) -> f64 {
    let (states, passages) = (chain.len() as f64, passages as f64);
    let short = TERMS * (states + 3.0 * passages) * (chain.edge_count() as f64 + 3.0 * states);
    let squarings = (jumps + 2.0).log2() * states * states * (states + 2.0 * passages) / 4.0;
    let fits = 16.0 * states * (states + passages) <= budget.bytes as f64;
    if chain.len() <= MAX_STATES && fits { short + squarings } else { f64::INFINITY }
}

/// The distribution at each instant or its integral over each window, and their relative error.
pub fn evolve(chain: &Chain, passages: &[Passage], budget: &Budget) -> Result<(Vec<Vec<f64>>, f64), Fault> {
    let jumps = Jumps::new(chain);
    let mut unit = (-jumps.rate.log2()).floor().exp2();
    let walk = |passage| budget.allows(Progress::Uniformising { step: 0 }).then(|| Walk::new(&jumps, passage, unit));
    let mut walks: Vec<Walk> = passages.iter().map(walk).collect::<Option<_>>().ok_or_else(|| budget.fault())?;
    let row = |state: usize| {
        let start: Vec<f64> = (0..chain.len()).map(|other| f64::from(other == state)).collect();
        budget.allows(Progress::Uniformising { step: 0 }).then(|| briefly(&jumps, &start, unit).0)
    };
    let mut matrix: Vec<Vec<f64>> = (0..chain.len()).map(row).collect::<Option<_>>().ok_or_else(|| budget.fault())?;
    let horizon = passages.iter().map(|passage| passage.span.end()).fold(0.0, f64::max);
    let mut step = 0;
    while unit <= horizon {
        conserve(&mut matrix);
        for walk in &mut walks {
            budget
                .allows(Progress::Uniformising { step })
                .then(|| walk.advance(&matrix, unit))
                .ok_or_else(|| budget.fault())?;
        }
        unit *= 2.0;
        step += 1;
        let square = |row: &Vec<f64>| budget.allows(Progress::Uniformising { step }).then(|| times(row, &matrix));
        if unit <= horizon {
            matrix = matrix.iter().map(square).collect::<Option<_>>().ok_or_else(|| budget.fault())?;
        }
    }
    let error = 8.0 * ROUNDING * (step + 4) as f64 * (chain.len() as f64).sqrt();
    Ok((walks.into_iter().map(|walk| walk.result).collect(), error))
}

/// Takes in the binary digits of its times from the lowest up. All the matrices commute, so the order is free.
struct Walk {
    shift: f64,
    length: f64,
    result: Vec<f64>,
    /// For a window, the integral over one unit of time.
    block: Option<Vec<f64>>,
}

impl Walk {
    fn new(jumps: &Jumps, passage: &Passage, unit: f64) -> Self {
        match passage.span {
            Span::At(time) => {
                Walk { shift: time, length: 0.0, result: briefly(jumps, passage.start, time % unit).0, block: None }
            }
            Span::Over(from, to) => {
                let start = briefly(jumps, passage.start, from % unit).0;
                let [result, block] = [(to - from) % unit, unit].map(|time| briefly(jumps, &start, time).1);
                Walk { shift: from, length: to - from, result, block: Some(block) }
            }
        }
    }

    fn advance(&mut self, matrix: &[Vec<f64>], unit: f64) {
        let has_digit = |time: f64| time % (2.0 * unit) >= unit;
        let sum = |a: Vec<f64>, b: &[f64]| a.into_iter().zip(b).map(|(a, b)| a + b).collect();
        if let Some(block) = &mut self.block {
            if has_digit(self.length) {
                self.result = sum(times(&self.result, matrix), block);
            }
            *block = sum(times(block, matrix), block);
        }
        if has_digit(self.shift) {
            std::iter::once(&mut self.result).chain(&mut self.block).for_each(|vector| *vector = times(vector, matrix));
        }
    }
}

/// The distribution after a time with at most one jump on average, and its integral.
fn briefly(jumps: &Jumps, start: &[f64], time: f64) -> (Vec<f64>, Vec<f64>) {
    let events = Poisson::new(jumps.rate * time);
    let sides = events.sides();
    let [mut end, mut integral, mut next] = [(); 3].map(|()| vec![0.0; start.len()]);
    let mut vector = start.to_vec();
    for jump in 0..events.end() {
        let (term, stay) = (events.term(jump), sides(jump).1 / jumps.rate);
        for ((end, integral), mass) in end.iter_mut().zip(&mut integral).zip(&vector) {
            *end += term * mass;
            *integral += stay * mass;
        }
        jumps.step(&vector, &mut next);
        std::mem::swap(&mut vector, &mut next);
    }
    (end, integral)
}

/// Each squaring would double any excess of a row over one.
fn conserve(matrix: &mut [Vec<f64>]) {
    for row in matrix {
        crate::solve::value::normalise(row);
        row.iter_mut().filter(|entry| **entry < 1e-300).for_each(|entry| *entry = 0.0);
    }
}

fn times(vector: &[f64], matrix: &[Vec<f64>]) -> Vec<f64> {
    let mut product = vec![0.0; vector.len()];
    for (mass, row) in vector.iter().zip(matrix).filter(|(mass, _)| **mass > 0.0) {
        product.iter_mut().zip(row).for_each(|(sum, entry)| *sum += mass * entry);
    }
    product
}
