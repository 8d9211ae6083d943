//! Poisson probabilities for any mean, down to the smallest that a float holds.

use crate::solve::value::normalise;

/// As in Fox and Glynn, "Computing Poisson probabilities": by recurrence from the mode, then normalised.
pub struct Poisson {
    pub first: usize,
    pub terms: Vec<f64>,
}

impl Poisson {
    pub fn new(mean: f64) -> Self {
        Poisson::down_to(mean, 1e-300)
    }

    /// Without the terms that are less than `least` times the largest.
    pub fn down_to(mean: f64, least: f64) -> Self {
        let mode = mean as usize;
        let (mut terms, mut term, mut first) = (vec![1.0], 1.0, mode);
        while first > 0 && term > least {
            term *= first as f64 / mean;
            terms.push(term);
            first -= 1;
        }
        terms.reverse();
        term = mean / (mode + 1) as f64;
        while term > least {
            terms.push(term);
            term *= mean / (first + terms.len()) as f64;
        }
        normalise(&mut terms);
        Poisson { first, terms }
    }

    /// A count below which nothing is left of the distribution with this mean.
    pub fn least(mean: f64) -> f64 {
        mean - 40.0 * mean.sqrt()
    }

    pub fn end(&self) -> usize {
        self.first + self.terms.len()
    }

    pub fn term(&self, count: usize) -> f64 {
        count.checked_sub(self.first).and_then(|position| self.terms.get(position)).copied().unwrap_or(0.0)
    }

    /// For a count, the probabilities of at most so many events and of more.
    pub fn sides(&self) -> impl Fn(usize) -> (f64, f64) + use<> {
        let mut sides = vec![(0.0, 0.0); self.terms.len()];
        let (mut below, mut above, first) = (0.0, 0.0, self.first);
        for (side, term) in sides.iter_mut().zip(&self.terms) {
            below += term;
            side.0 = below;
        }
        for (side, term) in sides.iter_mut().zip(&self.terms).rev() {
            side.1 = above;
            above += term;
        }
        move |count| match count.checked_sub(first) {
            None => (0.0, 1.0),
            Some(position) => sides.get(position).copied().unwrap_or((1.0, 0.0)),
        }
    }
}
