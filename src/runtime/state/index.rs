//! Hash indices on the tokens of a place, so that a guard on equal fields need not scan it.

use super::marking::{FEW_TOKENS, LINKS, Marking, NO_TOKEN, Token};
use super::reusable;
use crate::runtime::word::{Place, Word};
use rustc_hash::FxHashMap;
use std::collections::hash_map::Entry;
use std::sync::Arc;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum IndexKey {
    /// The words at these offsets in the value.
    Fields(Arc<[u32]>),
    /// The whole value, for finding interchangeable tokens.
    Whole,
}

/// Tokens that are equal in these words share a key. Others may too, so whoever looks one up still compares.
pub fn key_of_words(words: impl Iterator<Item = Word>) -> Word {
    const NEGATIVE_ZERO: Word = Word::MIN;
    const MIXER: Word = 0x2545_f491_4f6c_dd1d;
    words.fold(0, |key, word| key.wrapping_mul(MIXER).rotate_left(26) ^ if word == NEGATIVE_ZERO { 0 } else { word })
}

reusable! {
    #[derive(Debug)]
    pub struct Index {
        key: IndexKey,
        /// Where a record holds its links to the other tokens with its key.
        offset: usize,
        /// The oldest and the newest token with each key.
        buckets: FxHashMap<Word, (Token, Token)>,
        joins: Vec<u32>,
        /// An index of whole values is seldom consulted, so it is kept only once its bag has been large.
        is_kept: bool,
    }
}

reusable! {
    /// The keys that two indices have in common.
    #[derive(Debug)]
    pub struct Join {
        sides: [u32; 2],
        shared: Vec<Word>,
        positions: FxHashMap<Word, u32>,
    }
}

impl Marking {
    pub fn add_index(&mut self, bag: u32, key: IndexKey) -> u32 {
        self.index_with(bag, &key).unwrap_or_else(|| {
            let index = self.indices.len() as u32;
            let size = &mut self.bags[bag as usize].size;
            let (offset, is_kept) = (*size as usize, key != IndexKey::Whole);
            self.indices.push(Index { key, offset, buckets: FxHashMap::default(), joins: Vec::new(), is_kept });
            *size += LINKS as u32;
            self.upkeep(bag).indices.push(index);
            index
        })
    }

    pub fn add_join(&mut self, left: u32, right: u32) -> u32 {
        let sides = [left, right];
        let existing = self.indices[left as usize].joins.iter().find(|&&join| self.joins[join as usize].sides == sides);
        existing.copied().unwrap_or_else(|| {
            let join = self.joins.len() as u32;
            self.joins.push(Join { sides, shared: Vec::new(), positions: FxHashMap::default() });
            for side in sides {
                self.indices[side as usize].joins.push(join);
            }
            join
        })
    }

    fn index_with(&self, bag: u32, key: &IndexKey) -> Option<u32> {
        let upkeep = self.bags[bag as usize].upkeep.as_ref()?;
        upkeep.indices.iter().copied().find(|&index| self.indices[index as usize].key == *key)
    }

    /// The number of words that make up an index's key.
    pub fn key_width(&self, index: u32) -> usize {
        match &self.indices[index as usize].key {
            IndexKey::Fields(offsets) => offsets.len(),
            IndexKey::Whole => 0,
        }
    }

    /// The oldest token with this key.
    pub fn oldest_with(&self, index: u32, key: Word) -> Token {
        self.indices[index as usize].buckets.get(&key).map_or(NO_TOKEN, |bucket| bucket.0)
    }

    /// The next oldest token with the same key.
    pub fn next_with_key(&self, index: u32, token: Token) -> Token {
        self.records[token as usize + self.indices[index as usize].offset] as Token
    }

    fn bucket(&self, index: u32, key: Word) -> impl Iterator<Item = Token> {
        let present = |token| Some(token).filter(|&token| token != NO_TOKEN);
        std::iter::successors(present(self.oldest_with(index, key)), move |&token| {
            present(self.next_with_key(index, token))
        })
    }

    pub fn shared_keys(&self, join: u32) -> usize {
        self.joins[join as usize].shared.len()
    }

    /// The tokens on the left of a join that have a partner on the right.
    pub fn partnered(&self, join: u32) -> impl Iterator<Item = Token> {
        let join = &self.joins[join as usize];
        join.shared.iter().flat_map(|&key| self.bucket(join.sides[0], key))
    }

    /// The tokens of `bag` with the value of `token`: oldest first through an index, or else in the bag's order.
    pub fn equals(&self, bag: u32, token: Token) -> impl Iterator<Item = Token> {
        let index = self.index_with(bag, &IndexKey::Whole).filter(|&index| self.indices[index as usize].is_kept);
        let indexed = index.map(|index| self.bucket(index, self.key_of(bag, &IndexKey::Whole, token)));
        let scanned = index.is_none().then(|| self.tokens(bag));
        let candidates = indexed.into_iter().flatten().chain(scanned.into_iter().flatten());
        candidates.filter(move |&other| self.are_equal(bag, token, other))
    }

    fn key_of(&self, bag: u32, key: &IndexKey, token: Token) -> Word {
        let value = self.value(token, self.bags[bag as usize].width as usize);
        match key {
            IndexKey::Fields(offsets) => key_of_words(offsets.iter().map(|&offset| value[offset as usize])),
            IndexKey::Whole => key_of_words(value.iter().copied()),
        }
    }

    fn nth_index(&self, bag: u32, position: usize) -> Option<usize> {
        self.bags[bag as usize].upkeep.as_ref()?.indices.get(position).map(|&index| index as usize)
    }

    /// For a token that has just entered.
    pub(super) fn index_token(&mut self, place: Place, token: Token) {
        let mut position = 0;
        while let Some(id) = self.nth_index(place.bag, position) {
            position += 1;
            if self.indices[id].is_kept {
                self.add_to_index(place.bag, id, token);
            } else if self.count(place) > FEW_TOKENS {
                self.indices[id].is_kept = true;
                let mut tokens: Vec<Token> = self.tokens(place.bag).collect();
                tokens.sort_by_key(|&token| self.rank(place.bag, token).1.abs());
                tokens.into_iter().for_each(|token| self.add_to_index(place.bag, id, token));
            }
        }
    }

    fn add_to_index(&mut self, bag: u32, id: usize, token: Token) {
        let key = self.key_of(bag, &self.indices[id].key, token);
        let index = &mut self.indices[id];
        let (_, last) = index.buckets.entry(key).or_insert((token, NO_TOKEN));
        let before = std::mem::replace(last, token);
        self.records[token as usize + index.offset..][..LINKS].copy_from_slice(&[NO_TOKEN as Word, before as Word]);
        if before != NO_TOKEN {
            self.records[before as usize + index.offset] = token as Word;
            return;
        }
        for &join in &self.indices[id].joins {
            let join = &mut self.joins[join as usize];
            let other = join.sides[(join.sides[0] as usize == id) as usize];
            if self.indices[other as usize].buckets.contains_key(&key)
                && let Entry::Vacant(entry) = join.positions.entry(key)
            {
                entry.insert(join.shared.len() as u32);
                join.shared.push(key);
            }
        }
    }

    pub(super) fn unindex_token(&mut self, bag: u32, token: Token) {
        let mut position = 0;
        while let Some(id) = self.nth_index(bag, position) {
            position += 1;
            if !self.indices[id].is_kept {
                continue;
            }
            let key = self.key_of(bag, &self.indices[id].key, token);
            let index = &mut self.indices[id];
            let Entry::Occupied(mut bucket) = index.buckets.entry(key) else { continue };
            let (first, last) = bucket.get_mut();
            let links = token as usize + index.offset;
            let (after, before) = (self.records[links] as Token, self.records[links + 1] as Token);
            match before {
                NO_TOKEN => *first = after,
                before => self.records[before as usize + index.offset] = after as Word,
            }
            match after {
                NO_TOKEN => *last = before,
                after => self.records[after as usize + index.offset + 1] = before as Word,
            }
            if *first != NO_TOKEN {
                continue;
            }
            bucket.remove();
            for &join in &index.joins {
                let join = &mut self.joins[join as usize];
                let Some(hole) = join.positions.remove(&key) else { continue };
                join.shared.swap_remove(hole as usize);
                if let Some(&moved) = join.shared.get(hole as usize) {
                    join.positions.insert(moved, hole);
                }
            }
        }
    }
}
