//! Very fast simulated annealing on a grid (Zimmermann, "Stochastic Discrete Event Systems", section 10.1.1), and a
//! pattern search to finish it.

use super::Dimension;
use crate::runtime::dist::Rng;
use rand::RngExt;

/// A position in each dimension.
pub type Point = Vec<usize>;

/// Lower is better, and the constraints come first.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub struct Score {
    /// Zero if all constraints hold, and infinite if the design has no value.
    pub violation: f64,
    pub cost: f64,
}

pub trait Landscape {
    /// From a cache, if the point has been seen. Nothing once the search has to stop.
    fn score(&mut self, point: &Point) -> Option<Score>;
    /// The evaluations so far.
    fn spent(&self) -> usize;
}

/// The first temperatures: of the moves, as a share of the range, and of the cost, relative to its usual change.
#[derive(Clone, Copy)]
pub struct Heat {
    pub moves: f64,
    pub cost: f64,
}

const COLD: Heat = Heat { moves: 1e-3, cost: 1e-2 };
/// Moves for each evaluation that may be spent. Those to known points are free, but must end too.
const MOVES_PER_EVALUATION: usize = 20;

pub struct Walk<'a> {
    pub dimensions: &'a [Dimension],
    pub rng: Rng,
    pub best: (Point, Score),
}

impl Score {
    pub const FAILED: Score = Score { violation: f64::INFINITY, cost: f64::INFINITY };
}

impl Walk<'_> {
    /// Nothing means stop, here and below.
    pub fn visit(&mut self, land: &mut dyn Landscape, point: &Point) -> Option<Score> {
        let score = land.score(point)?;
        if score < self.best.1 {
            self.best = (point.clone(), score);
        }
        Some(score)
    }

    pub fn scatter(&mut self, land: &mut dyn Landscape, points: usize) -> Option<()> {
        for _ in 0..points {
            let point = self.dimensions.iter().map(|own| self.rng.random_range(0..own.values.len())).collect();
            self.visit(land, &point)?;
        }
        Some(())
    }

    /// From the best point, until `end` evaluations have been spent in all.
    pub fn anneal(&mut self, land: &mut dyn Landscape, heat: Heat, end: usize) -> Option<()> {
        let (mut here, mut score) = self.best.clone();
        let (start, mut changes) = (land.spent(), Vec::new());
        let moves = MOVES_PER_EVALUATION * end.saturating_sub(start);
        for made in 0..moves {
            let progress = ((land.spent() - start) * MOVES_PER_EVALUATION).max(made) as f64 / moves as f64;
            if progress >= 1.0 {
                break;
            }
            // Until some design has a value, there is nothing to stay near.
            let cooled = |first: f64, last: f64| {
                if score == Score::FAILED { 1.0 } else { first * (last / first).powf(progress) }
            };
            let (reach, temperature) = (cooled(heat.moves, COLD.moves), cooled(heat.cost, COLD.cost));
            let there = self.neighbour(&here, reach);
            let new = self.visit(land, &there)?;
            let worsening = if new.violation > 0.0 || score.violation > 0.0 {
                (new.violation - score.violation) / score.violation
            } else {
                let change = (new.cost - score.cost).abs();
                changes.insert(changes.partition_point(|&other| other < change), change);
                change / changes[changes.len() / 2]
            };
            if new <= score || self.rng.random::<f64>() < (-worsening / temperature).exp() {
                (here, score) = (there, new);
            }
        }
        Some(())
    }

    fn neighbour(&mut self, point: &Point, temperature: f64) -> Point {
        let (mut moved, certain) = (point.clone(), self.rng.random_range(0..point.len()));
        for (axis, dimension) in self.dimensions.iter().enumerate() {
            let len = dimension.values.len();
            if len == 1 || axis != certain && self.rng.random::<f64>() > 1.5 / point.len().max(3) as f64 {
                continue;
            }
            if !dimension.ordered {
                moved[axis] = (point[axis] + self.rng.random_range(1..len)) % len;
                continue;
            }
            // Ingber's distribution: mostly near, but now and then across the whole range.
            let share = temperature * ((1.0 + 1.0 / temperature).powf(self.rng.random()) - 1.0);
            let distance = ((share * (len - 1) as f64).round() as usize).max(1);
            let upwards = point[axis] == 0 || point[axis] < len - 1 && self.rng.random();
            moved[axis] =
                if upwards { (point[axis] + distance).min(len - 1) } else { point[axis].saturating_sub(distance) };
        }
        moved
    }

    /// Tries ever shorter steps from the best point, along one dimension and then two, until none helps.
    pub fn descend(&mut self, land: &mut dyn Landscape, end: usize) -> Option<()> {
        let mut parts = 32;
        while land.spent() < end {
            let strides: Vec<usize> = self.dimensions.iter().map(|own| (own.values.len() / parts).max(1)).collect();
            let steps = |axis: usize| -> Vec<(usize, isize)> {
                let (dimension, stride) = (&self.dimensions[axis], strides[axis] as isize);
                let others = (0..dimension.values.len() as isize).map(|other| other - self.best.0[axis] as isize);
                let steps =
                    if dimension.ordered { vec![stride, -stride] } else { others.filter(|&step| step != 0).collect() };
                steps.into_iter().map(|step| (axis, step)).collect()
            };
            let singles: Vec<(usize, isize)> = (0..strides.len()).flat_map(steps).collect();
            let pairs =
                singles.iter().flat_map(|&a| singles.iter().filter(move |b| b.0 > a.0).map(move |&b| vec![a, b]));
            let (from, before) = self.best.clone();
            for steps in singles.iter().map(|&step| vec![step]).chain(pairs) {
                let mut point = from.clone();
                while land.spent() < end && self.step(&mut point, &steps) {
                    if self.visit(land, &point)? >= before || point != self.best.0 {
                        break;
                    }
                }
                if self.best.1 < before {
                    break;
                }
            }
            if self.best.1 == before {
                if strides.iter().all(|&stride| stride == 1) {
                    break;
                }
                parts *= 3;
            }
        }
        Some(())
    }

    /// Tells whether the point has moved.
    fn step(&self, point: &mut Point, steps: &[(usize, isize)]) -> bool {
        let before = point.clone();
        for &(axis, step) in steps {
            point[axis] = point[axis].saturating_add_signed(step).min(self.dimensions[axis].values.len() - 1);
        }
        *point != before
    }
}
