//! The exponential draw that nearly every firing makes, and the exponential function that others need.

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

/// `e` to the power of `x`, for samplers. It is within a few units of the last place, gives the same bits on every
/// machine, and takes a third of the time of `libm::exp`.
#[inline(always)]
pub fn exp(x: f64) -> f64 {
    /// Adding this leaves no fraction, and the whole number in the low bits.
    const WHOLE: f64 = (3u64 << 51) as f64;
    /// ln 2 in two parts. Multiples of the first are exact.
    const LN_2: [f64; 2] = [0.693_147_180_369_123_8, 1.908_214_929_270_587_7e-10];
    const TAYLOR: [f64; 14] = {
        let (mut terms, mut power) = ([1.0; 14], 1);
        while power < terms.len() {
            terms[power] = terms[power - 1] / power as f64;
            power += 1;
        }
        terms
    };
    if !(-700.0..700.0).contains(&x) {
        std::hint::cold_path();
        return libm::exp(x);
    }
    let shifted = x * std::f64::consts::LOG2_E + WHOLE;
    let doublings = shifted - WHOLE;
    let r = x - doublings * LN_2[0] - doublings * LN_2[1];
    // Estrin's scheme, whose products do not wait for each other.
    let (r2, pair) = (r * r, |power: usize| TAYLOR[power] + TAYLOR[power + 1] * r);
    let (r4, four) = (r2 * r2, |power: usize| pair(power) + pair(power + 2) * r2);
    let series = (four(0) + four(4) * r4) + (four(8) + pair(12) * r4) * (r4 * r4);
    series * f64::from_bits(shifted.to_bits().wrapping_add(1023) << 52)
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::SeedableRng;

    #[test]
    fn the_quick_exponential_function_is_accurate() {
        for x in (-80_000..80_000).map(|step| step as f64 * 0.009_37) {
            let exact = libm::exp(x);
            assert!(exp(x) == exact || (exp(x) - exact).abs() <= 3.0 * f64::EPSILON * exact, "at {x}");
        }
    }

    #[test]
    fn draws_what_the_plain_ziggurat_draws() {
        let (mut own, mut plain) = (Rng::seed_from_u64(1), Rng::seed_from_u64(1));
        for _ in 0..200_000 {
            let expected: f64 = Exp1.sample(&mut plain);
            assert_eq!(standard_exponential(&mut own), expected);
        }
    }
}
