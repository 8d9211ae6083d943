//! How many events of a Poisson process fall within a delay: the mixed Poisson probabilities, or alpha factors.

use super::Poisson;
use crate::runtime::fault::Fault;
use crate::solve::budget::{Budget, Progress};
use crate::solve::law::Law;

/// By the number of jumps so far.
pub struct JumpCounts {
    pub terms: Vec<Term>,
}

#[derive(Clone, Copy, Default)]
pub struct Term {
    /// The probability that the delay ends after exactly so many jumps, and after more.
    pub ends: f64,
    pub ends_later: f64,
    /// The expected time that it lasts after exactly so many jumps, and after more.
    pub time: f64,
    pub time_later: f64,
}

impl JumpCounts {
    /// The first `len` terms. The mean of the law is finite.
    pub fn new(law: &Law, rate: f64, len: usize, budget: &Budget) -> Result<Self, Fault> {
        budget.check_room(64.0 * len as f64, "the exponential firings within one delay")?;
        let mut terms = vec![Term::default(); len];
        let mut time_beyond = 0.0;
        for &(delay, probability) in &law.atoms {
            go_on(budget)?;
            if Poisson::least(rate * delay) >= len as f64 {
                terms.iter_mut().for_each(|term| term.ends_later += probability);
                time_beyond += probability * (delay - len as f64 / rate);
                continue;
            }
            let jumps = Poisson::new(rate * delay);
            let sides = jumps.sides();
            for (count, term) in terms.iter_mut().enumerate().take(jumps.end()) {
                term.ends += probability * jumps.term(count);
                term.ends_later += probability * sides(count).1;
            }
            time_beyond += probability * (len..jumps.end()).map(|count| sides(count).1).sum::<f64>() / rate;
        }
        if law.has_density() {
            time_beyond += add_densities(law, rate, &mut terms, budget)?;
        }
        for term in terms.iter_mut().rev() {
            (term.time, term.time_later) = (term.ends_later / rate, time_beyond);
            time_beyond += term.time;
        }
        Ok(JumpCounts { terms })
    }
}

fn go_on(budget: &Budget) -> Result<(), Fault> {
    if budget.allows(Progress::Integrating) { Ok(()) } else { Err(budget.fault()) }
}

/// The delay outlasts a jump with the probability that it exceeds an Erlang time, which is an integral over the
/// distribution function alone. Returns the time that is spent after the last term.
fn add_densities(law: &Law, rate: f64, terms: &mut [Term], budget: &Budget) -> Result<f64, Fault> {
    let mut sides = vec![(0.0, 0.0); terms.len()];
    let mut low: f64 = 0.0;
    while Poisson::least(low) < terms.len() as f64 {
        let high = low + 1.0 + low.sqrt();
        for node in law.nodes(low / rate, high / rate) {
            go_on(budget)?;
            let jumps = Poisson::new(rate * node.time);
            for (side, term) in sides.iter_mut().skip(jumps.first).zip(&jumps.terms) {
                side.0 += rate * term * node.below;
                side.1 += rate * term * node.above;
            }
        }
        low = high;
    }
    let mut before = law.split(0.0);
    for (term, &side) in terms.iter_mut().zip(&sides) {
        term.ends += if side.0 < side.1 { side.0 - before.0 } else { before.1 - side.1 }.max(0.0);
        term.ends_later += side.1;
        before = side;
    }
    let mean = law.mean_of_densities();
    let rest = mean - crate::solve::value::Sum::of(sides.iter().map(|side| side.1)) / rate;
    // Where the difference is lost in the error of the quadrature, the tail is short.
    let is_significant = rest > 1e-10f64.max(law.accuracy()) * mean;
    Ok(if is_significant { rest } else { rest.clamp(0.0, before.1 * terms.len() as f64 / rate) })
}
