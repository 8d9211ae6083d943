//! All weighted sums of token counts that the moves seen so far conserve, as one number.
//!
//! It is a random combination of them modulo a large prime, so that markings with different sums all but surely get
//! different numbers. Unlike the minimal place invariants, it cannot grow exponentially with the net.

use crate::runtime::dist::Rng;
use rand::{RngExt, SeedableRng};
use rustc_hash::FxHashSet;
use std::collections::BTreeMap;

const PRIME: u64 = (1 << 61) - 1;

/// An integer modulo the prime.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Residue(u64);

#[derive(Default)]
pub struct Conserved {
    seen: FxHashSet<Vec<(u32, i64)>>,
    /// The changes in echelon form: for a cell, the rest of a row in which its entry is 1 and comes last.
    rows: BTreeMap<u32, BTreeMap<u32, Residue>>,
}

impl Residue {
    pub fn of(number: i64) -> Self {
        Residue(number.rem_euclid(PRIME as i64) as u64)
    }

    pub fn plus(self, other: Self) -> Self {
        Residue((self.0 + other.0) % PRIME)
    }

    pub fn minus(self, other: Self) -> Self {
        Residue((self.0 + PRIME - other.0) % PRIME)
    }

    pub fn times(self, other: Self) -> Self {
        Residue((u128::from(self.0) * u128::from(other.0) % u128::from(PRIME)) as u64)
    }

    /// By Fermat's little theorem.
    fn inverse(self) -> Self {
        let bits = (0..61).rev().map(|bit| (PRIME - 2) >> bit & 1 == 1);
        bits.fold(Residue(1), |power, bit| power.times(power).times(if bit { self } else { Residue(1) }))
    }
}

impl Conserved {
    /// It grows with each move that breaks a sum.
    pub fn rank(&self) -> usize {
        self.rows.len()
    }

    /// Takes note of a move that changes these cells by so much.
    pub fn note(&mut self, change: Vec<(u32, i64)>) {
        if self.seen.contains(&change) {
            return;
        }
        let mut row: BTreeMap<u32, Residue> = change.iter().map(|&(cell, by)| (cell, Residue::of(by))).collect();
        self.seen.insert(change);
        while let Some((cell, entry)) = row.pop_last() {
            if let Some(known) = self.rows.get(&cell) {
                for (&other, rest) in known {
                    let own = row.entry(other).or_default();
                    *own = own.minus(entry.times(*rest));
                }
                row.retain(|_, entry| entry.0 != 0);
            } else {
                let inverse = entry.inverse();
                self.rows.insert(cell, row.into_iter().map(|(other, rest)| (other, rest.times(inverse))).collect());
                return;
            }
        }
    }

    /// The weight of each cell.
    pub fn weights(&self, cells: usize) -> Vec<Residue> {
        let mut generator = Rng::seed_from_u64(0);
        let mut weights = Vec::from_iter((0..cells).map(|_| Residue(generator.random_range(0..PRIME))));
        for (&cell, rest) in &self.rows {
            let terms = rest.iter().map(|(&other, entry)| entry.times(weights[other as usize]));
            weights[cell as usize] = terms.fold(Residue(0), Residue::minus);
        }
        weights
    }
}

#[cfg(test)]
mod tests {
    use super::{Conserved, Residue};

    #[test]
    fn weights_tell_apart_just_what_the_moves_conserve() {
        let mut conserved = Conserved::default();
        for change in [vec![(0, -2), (1, 1)], vec![(1, -1), (2, 3)], vec![(0, 2), (2, -3)]] {
            conserved.note(change);
        }
        let weights = conserved.weights(4);
        let sum = |marking: [i64; 4]| {
            marking
                .iter()
                .zip(&weights)
                .fold(Residue::of(0), |sum, (&count, own)| sum.plus(own.times(Residue::of(count))))
        };
        assert_eq!(conserved.rank(), 2);
        assert_eq!(sum([4, 0, 0, 1]), sum([0, 1, 3, 1]));
        assert_ne!(sum([4, 0, 0, 1]), sum([3, 1, 0, 1]));
        assert_ne!(sum([4, 0, 0, 1]), sum([4, 0, 0, 0]));
    }
}
