//! Linear programmes that are solved for one objective after another.

use super::skeleton::Skeleton;
pub use microlp::ComparisonOp::{self, Eq, Ge, Le};
pub use microlp::OptimizationDirection::{self, Maximize, Minimize};
use std::collections::BTreeMap;

/// Variables with their coefficients.
pub type Terms = Vec<(usize, f64)>;

#[derive(Clone, Default)]
pub struct Program {
    pub ranges: Vec<(f64, f64)>,
    constraints: Vec<(Terms, ComparisonOp, f64)>,
}

pub enum Solution {
    /// The objective's value, and those of the variables.
    Best(f64, Vec<f64>),
    Unbounded,
    Infeasible,
    Failed,
}

impl Program {
    /// The state equation, which every reachable marking satisfies. The first variables are the places' counts.
    pub fn state_equation(skeleton: &Skeleton) -> Self {
        let limit = |capacity: Option<i64>| capacity.map_or(f64::INFINITY, |capacity| capacity as f64);
        let ranges = skeleton.places.iter().map(|place| (0.0, limit(place.capacity))).collect();
        let mut program = Program { ranges, constraints: Vec::new() };
        let firings: Vec<usize> = skeleton.moves.iter().map(|_| program.variable()).collect();
        let fired = |row: &[(usize, i64)]| real(row).into_iter().map(|(id, by)| (firings[id], by));
        for (id, row) in skeleton.rows().iter().enumerate() {
            program.require(fired(row).chain([(id, -1.0)]), Eq, -skeleton.places[id].initial as f64);
        }
        skeleton.forks.iter().for_each(|fork| program.require(fired(&fork.row()), Eq, 0.0));
        program
    }

    /// Adds one that is not negative.
    pub fn variable(&mut self) -> usize {
        self.ranges.push((0.0, f64::INFINITY));
        self.ranges.len() - 1
    }

    pub fn require(&mut self, terms: impl IntoIterator<Item = (usize, f64)>, comparison: ComparisonOp, value: f64) {
        self.constraints.push((gathered(terms), comparison, value));
    }

    pub fn solve(&self, direction: OptimizationDirection, objective: &[(usize, f64)]) -> Solution {
        if self.ranges.iter().any(|(low, high)| low > high) {
            return Solution::Infeasible;
        }
        // The solver's tolerances are absolute, so it is given coefficients near one.
        let objective = gathered(objective.iter().copied());
        let scale = objective.iter().fold(f64::MIN_POSITIVE, |most, (_, coefficient)| coefficient.abs().max(most));
        let mut coefficients = vec![0.0; self.ranges.len()];
        objective.iter().for_each(|&(variable, coefficient)| coefficients[variable] = coefficient / scale);
        let mut problem = microlp::Problem::new(direction);
        let variables: Vec<_> = self
            .ranges
            .iter()
            .zip(coefficients)
            .map(|(&range, coefficient)| problem.add_var(coefficient, range))
            .collect();
        for (terms, comparison, value) in &self.constraints {
            problem.add_constraint(
                terms.iter().map(|&(id, coefficient)| (variables[id], coefficient)),
                *comparison,
                *value,
            );
        }
        match problem.solve().map(|outcome| outcome.into_solution()) {
            Ok(Ok(solution)) => {
                let values = variables.iter().map(|&variable| solution.var_value(variable));
                Solution::Best(solution.objective() * scale, values.collect())
            }
            Err(microlp::Error::Unbounded) => Solution::Unbounded,
            Err(microlp::Error::Infeasible) => Solution::Infeasible,
            _ => Solution::Failed,
        }
    }

    /// Nothing if there is no finite one, or if it could not be found.
    pub fn extreme(&self, direction: OptimizationDirection, objective: &[(usize, f64)]) -> Option<f64> {
        match self.solve(direction, objective) {
            Solution::Best(value, _) => Some(value.max(0.0)),
            _ => None,
        }
    }
}

fn gathered(terms: impl IntoIterator<Item = (usize, f64)>) -> Terms {
    let mut sums: BTreeMap<usize, f64> = BTreeMap::new();
    terms.into_iter().for_each(|(variable, coefficient)| *sums.entry(variable).or_default() += coefficient);
    sums.into_iter().filter(|&(_, coefficient)| coefficient != 0.0).collect()
}

pub fn real(row: &[(usize, i64)]) -> Terms {
    row.iter().map(|&(column, entry)| (column, entry as f64)).collect()
}
