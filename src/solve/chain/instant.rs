//! The whole distribution of a Markov chain at one time.

use super::jumps::Jumps;
use super::squaring::{self, Passage};
use super::{Chain, Edge, Poisson, Span};
use crate::runtime::fault::Fault;
use crate::solve::budget::{Budget, Progress};
use crate::solve::value::ROUNDING;

/// Each state's probability, and the relative error of those.
pub fn distribution_at(chain: &Chain, initial: &[Edge], time: f64, budget: &Budget) -> Result<(Vec<f64>, f64), Fault> {
    let mut vector = vec![0.0; chain.len()];
    initial.iter().for_each(|edge| vector[edge.target as usize] += chain.weight(edge));
    let jumps = Jumps::new(chain);
    let (mean, step_cost) = (jumps.rate * time, chain.edge_count() + 2 * chain.len() + 20);
    if squaring::cost(chain, mean, 1, budget) < mean * step_cost as f64 {
        let (mut vectors, error) =
            squaring::evolve(chain, &[Passage { start: &vector, span: Span::At(time) }], budget)?;
        return Ok((vectors.remove(0), error));
    }
    let (mut sum, mut next, mut events) = (vec![0.0; chain.len()], vec![0.0; chain.len()], None);
    for step in 0.. {
        if step as f64 >= Poisson::least(mean) {
            let events = events.get_or_insert_with(|| Poisson::new(mean));
            if step >= events.end() {
                break;
            }
            sum.iter_mut().zip(&vector).for_each(|(sum, mass)| *sum += events.term(step) * mass);
        }
        if step % (1 + 100_000 / step_cost) == 0 && !budget.allows(Progress::Uniformising { step }) {
            return Err(budget.fault());
        }
        jumps.step(&vector, &mut next);
        std::mem::swap(&mut vector, &mut next);
    }
    Ok((sum, ROUNDING * (4.0 + mean / 4.0)))
}
