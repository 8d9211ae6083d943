//! The exponential draw that nearly every firing makes.

use super::Rng;
use rand::rand_core::utils::fill_bytes_via_next_word;
use rand::{Rng as _, TryRng};
use rand_distr::{Distribution, Exp1};
use std::convert::Infallible;

/// An exponential value with mean 1. It is never zero.
///
/// It is `Exp1.sample(rng)`, split so that the optimiser sees how seldom the ziggurat needs more than one word.
/// Otherwise a loop keeps all its reals in memory, for the sake of the calls in that case.
#[inline(always)]
pub fn standard_exponential(rng: &mut Rng) -> f64 {
    let (word, mut needs_more) = (rng.next_u64(), false);
    let note_need = || {
        needs_more = true;
        0
    };
    let mut value = Exp1.sample(&mut Words { first: Some(word), rest: note_need });
    if needs_more {
        (value, *rng) = with_more_words(word, rng.clone());
    }
    value
}

/// The generator goes by value, so that the caller's can stay in registers.
#[cold]
#[inline(never)]
fn with_more_words(first: u64, mut rng: Rng) -> (f64, Rng) {
    (Exp1.sample(&mut Words { first: Some(first), rest: || rng.next_u64() }), rng)
}

struct Words<F> {
    first: Option<u64>,
    rest: F,
}

impl<F: FnMut() -> u64> TryRng for Words<F> {
    type Error = Infallible;

    #[inline(always)]
    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        Ok(self.first.take().unwrap_or_else(&mut self.rest))
    }

    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        self.try_next_u64().map(|word| word as u32)
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        fill_bytes_via_next_word(bytes, || self.try_next_u64())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::SeedableRng;

    #[test]
    fn draws_what_the_plain_ziggurat_draws() {
        let (mut own, mut plain) = (Rng::seed_from_u64(1), Rng::seed_from_u64(1));
        for _ in 0..200_000 {
            let expected: f64 = Exp1.sample(&mut plain);
            assert_eq!(standard_exponential(&mut own), expected);
        }
    }
}
