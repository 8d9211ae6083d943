//! Numbers sequences of words, and keeps each once, packed.

use crate::runtime::word::Word;
use std::ops::Range;

/// A word takes the bits of its Elias gamma code: one for zero, three for one or two, five up to six. So no bounds need
/// be known in advance, and a large net with few tokens takes little.
#[derive(Debug)]
pub struct Store {
    bits: Vec<u64>,
    starts: Vec<u32>,
    /// Open addressing. An entry holds the upper half of a hash over a number plus one, or is zero.
    table: Vec<u64>,
    /// The sequences that are being looked up, and the range and hash of each.
    packed: Vec<u64>,
    keys: Vec<(Range<usize>, u64)>,
}

/// So many zeros announce a word that follows uncoded.
const ESCAPE: u32 = 32;
const LOWER_HALF: u64 = u32::MAX as u64;

impl Default for Store {
    fn default() -> Self {
        Store { bits: Vec::new(), starts: vec![0], table: vec![0; 16], packed: Vec::new(), keys: Vec::new() }
    }
}

impl Store {
    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn bytes(&self) -> usize {
        8 * (self.bits.len() + self.table.len()) + 4 * self.starts.len()
    }

    pub fn clear(&mut self) {
        self.bits.clear();
        self.starts.truncate(1);
        self.table.clear();
        self.table.resize(16, 0);
    }

    /// Frees the memory that only [`Store::intern`] needs.
    pub fn seal(&mut self) {
        self.table = Vec::new();
    }

    /// The number of a sequence. A new one gets the next.
    pub fn intern(&mut self, words: &[Word]) -> u32 {
        let mut packed = std::mem::take(&mut self.packed);
        packed.clear();
        pack(words, &mut packed);
        let number = self.find_or_add(&packed, hash(&packed));
        self.packed = packed;
        number
    }

    /// Replaces `numbers` by those of several sequences. In a large table most of the time goes into waiting for
    /// memory, and this lets the waits overlap.
    pub fn intern_all<'w>(&mut self, sequences: impl Iterator<Item = &'w [Word]>, numbers: &mut Vec<u32>) {
        let (mut packed, mut keys) = (std::mem::take(&mut self.packed), std::mem::take(&mut self.keys));
        packed.clear();
        for words in sequences {
            let start = packed.len();
            pack(words, &mut packed);
            keys.push((start..packed.len(), hash(&packed[start..])));
        }
        std::hint::black_box(keys.iter().fold(0, |sum, (_, hash)| sum ^ self.table[home(*hash, &self.table)]));
        numbers.clear();
        numbers.extend(keys.drain(..).map(|(range, hash)| self.find_or_add(&packed[range], hash)));
        (self.packed, self.keys) = (packed, keys);
    }

    #[inline]
    fn find_or_add(&mut self, packed: &[u64], hash: u64) -> u32 {
        let mut position = home(hash, &self.table);
        while self.table[position] != 0 {
            if self.table[position] & !LOWER_HALF == hash {
                let number = self.table[position] as u32 as usize - 1;
                if self.bits[self.starts[number] as usize..self.starts[number + 1] as usize].iter().eq(packed) {
                    return number as u32;
                }
            }
            position = (position + 1) & (self.table.len() - 1);
        }
        self.bits.extend(packed);
        self.starts.push(self.bits.len() as u32);
        self.table[position] = hash | self.len() as u64;
        if 3 * self.len() > 2 * self.table.len() {
            self.grow();
        }
        self.len() as u32 - 1
    }

    fn grow(&mut self) {
        let mut table = vec![0; 2 * self.table.len()];
        for &entry in self.table.iter().filter(|&&entry| entry != 0) {
            let mut position = home(entry, &table);
            while table[position] != 0 {
                position = (position + 1) & (table.len() - 1);
            }
            table[position] = entry;
        }
        self.table = table;
    }

    /// Replaces `words` by the sequence with this number.
    pub fn read(&self, number: u32, words: &mut Vec<Word>) {
        let packed = &self.bits[self.starts[number as usize] as usize..self.starts[number as usize + 1] as usize];
        let peek = |position: u32| {
            let word = |offset| packed.get(position as usize / 64 + offset).copied().unwrap_or(0) as u128;
            ((word(1) << 64 | word(0)) >> (position % 64)) as u64
        };
        let mut position = 0;
        words.clear();
        loop {
            let bits = peek(position);
            let (word, len) = match bits.trailing_zeros() {
                zeros @ 0..ESCAPE => ((bits >> (zeros + 1) & ((1 << zeros) - 1) | 1 << zeros) - 1, 2 * zeros + 1),
                ESCAPE => (peek(position + ESCAPE + 1), ESCAPE + 1 + 64),
                _ => return,
            };
            words.push(word as Word);
            position += len;
        }
    }
}

fn hash(packed: &[u64]) -> u64 {
    let mixed = packed.iter().fold(0x243f_6a88_85a3_08d3, |hash: u64, &bits| {
        let product = (hash ^ bits) as u128 * 0x9e37_79b9_7f4a_7c15;
        (product as u64 ^ (product >> 64) as u64).wrapping_mul(0xd6e8_feb8_6659_fd93)
    });
    mixed & !LOWER_HALF
}

fn home(entry: u64, table: &[u64]) -> usize {
    (entry >> (64 - table.len().trailing_zeros())) as usize
}

#[inline]
fn pack(words: &[Word], packed: &mut Vec<u64>) {
    let (mut open, mut used) = (0u64, 0);
    let mut put = |bits: u64, len: u32| {
        open |= bits << used;
        used += len;
        if used >= 64 {
            packed.push(open);
            used -= 64;
            open = bits >> (len - used);
        }
    };
    for &word in words {
        let word = word as u64;
        if word < LOWER_HALF {
            let zeros = (word + 1).ilog2();
            put(((word + 1 - (1 << zeros)) << 1 | 1) << zeros, 2 * zeros + 1);
        } else {
            put(1 << ESCAPE, ESCAPE + 1);
            put(word & LOWER_HALF, 32);
            put(word >> 32, 32);
        }
    }
    if used > 0 {
        packed.push(open);
    }
}

#[cfg(test)]
mod tests {
    use super::Store;
    use proptest::prelude::*;

    proptest! {
        #[test]
        fn sequences_come_back_and_only_equal_ones_share_a_number(
            sequences in prop::collection::vec(
                prop::collection::vec(prop_oneof![0..3i64, any::<i64>(), (1i64 << 32) - 3..(1 << 32) + 1], 0..6),
                1..200,
            )
        ) {
            let (mut store, mut read) = (Store::default(), Vec::new());
            let numbers: Vec<u32> = sequences.iter().map(|words| store.intern(words)).collect();
            let mut together = Vec::new();
            Store::default().intern_all(sequences.iter().map(Vec::as_slice), &mut together);
            prop_assert_eq!(&together, &numbers);
            for (words, &number) in sequences.iter().zip(&numbers) {
                store.read(number, &mut read);
                prop_assert_eq!(&read, words);
                prop_assert_eq!(store.intern(words), number);
            }
        }
    }
}
