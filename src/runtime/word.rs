//! Every value is a sequence of 64-bit words. References and lists take one word each.

use std::hash::{Hash, Hasher};

pub type Word = i64;

/// An absent position in a table.
pub const NONE: u32 = u32::MAX;

#[inline(always)]
pub fn from_real(value: f64) -> Word {
    value.to_bits() as Word
}

#[inline(always)]
pub fn to_real(word: Word) -> f64 {
    f64::from_bits(word as u64)
}

#[inline(always)]
pub const fn pack(low: u32, high: u32) -> Word {
    (low as u64 | (high as u64) << 32) as Word
}

#[inline(always)]
pub const fn unpack(word: Word) -> (u32, u32) {
    (word as u32, (word as u64 >> 32) as u32)
}

/// A place: the cell that counts its tokens, and the bag that holds them unless they are black.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Place {
    pub cell: u32,
    pub bag: u32,
}

impl Place {
    #[inline(always)]
    pub fn from_word(word: Word) -> Self {
        let (cell, bag) = unpack(word);
        Place { cell, bag }
    }

    pub fn word(self) -> Word {
        pack(self.cell, self.bag)
    }

    pub fn is_coloured(self) -> bool {
        self.bag != NONE
    }
}

/// Consecutive elements in the heap or in a table.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Run {
    pub start: u32,
    pub len: u32,
}

impl Run {
    #[inline(always)]
    pub fn from_word(word: Word) -> Self {
        let (start, len) = unpack(word);
        Run { start, len }
    }

    #[inline(always)]
    pub fn word(self) -> Word {
        pack(self.start, self.len)
    }

    /// Appends `items` to `table` and tells where they are.
    pub fn append<T>(table: &mut Vec<T>, items: impl IntoIterator<Item = T>) -> Self {
        let start = table.len();
        table.extend(items);
        Run { start: start as u32, len: (table.len() - start) as u32 }
    }

    #[inline(always)]
    pub fn range(self) -> std::ops::Range<usize> {
        self.start as usize..self.start as usize + self.len as usize
    }

    #[inline(always)]
    pub fn of<T>(self, table: &[T]) -> &[T] {
        &table[self.range()]
    }
}

/// FNV-1a. Unlike the hashers of the standard library, it is the same for every compiler.
pub fn fingerprint(value: &impl Hash) -> u64 {
    struct Fnv(u64);

    impl Hasher for Fnv {
        fn write(&mut self, bytes: &[u8]) {
            self.0 = bytes.iter().fold(self.0, |hash, &byte| (hash ^ byte as u64).wrapping_mul(0x100_0000_01b3));
        }

        fn finish(&self) -> u64 {
            self.0
        }
    }

    let mut hasher = Fnv(0xcbf2_9ce4_8422_2325);
    value.hash(&mut hasher);
    hasher.finish()
}
