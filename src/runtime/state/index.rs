//! Hash indices on the tokens of a place, so that a guard on equal fields need not scan it.

use super::marking::{AGE, FEW_TOKENS, LINKS, Marking, NO_TOKEN, Token, VALUE};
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
        bag: u32,
/// It is kept only while its bag is large, or one that it is joined with.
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
            let offset = *size as usize;
            self.indices.push(Index {
                key,
                offset,
                buckets: FxHashMap::default(),
                joins: Vec::new(),
                bag,
                is_kept: false,
            });
            *size += LINKS as u32;
            self.upkeep(bag).indices.push(index);
            self.bags[bag as usize].index_from = FEW_TOKENS + 1;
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

    /// Nothing while the join is not kept.
    pub fn shared_keys(&self, join: u32) -> Option<usize> {
        let join = &self.joins[join as usize];
        self.is_kept(join.sides[0]).then_some(join.shared.len())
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
                self.keep_index(id);
            }
        }
    }

    #[cold]
    fn keep_index(&mut self, id: usize) {
        if std::mem::replace(&mut self.indices[id].is_kept, true) {
            return;
        }
        let bag = self.indices[id].bag;
        self.bags[bag as usize].index_from = 0;
        let mut tokens: Vec<Token> = self.tokens(bag).collect();
        tokens.sort_by_key(|&token| self.records[token as usize + AGE]);
        tokens.into_iter().for_each(|token| self.add_to_index(bag, id, token));
        for join in self.indices[id].joins.clone() {
            self.joins[join as usize].sides.into_iter().for_each(|side| self.keep_index(side as usize));
        }
    }

    /// For a bag that has become small again. An index stays if it is joined with that of a large bag.
    #[cold]
    pub(super) fn drop_indices(&mut self, bag: u32) {
        let (mut bags, mut position) = (vec![bag], 0);
        while let Some(&bag) = bags.get(position) {
            if self.tokens(bag).nth(FEW_TOKENS as usize / 2).is_some() || bags.len() > FEW_TOKENS as usize {
                return;
            }
            let own = (0..).map_while(|position| self.nth_index(bag, position));
            for side in own.flat_map(|id| &self.indices[id].joins).flat_map(|&join| self.joins[join as usize].sides) {
                let other = self.indices[side as usize].bag;
                bags.extend((!bags.contains(&other)).then_some(other));
            }
            position += 1;
        }
        for bag in bags {
            self.bags[bag as usize].index_from = FEW_TOKENS + 1;
            for id in self.upkeep(bag).indices.clone() {
                let index = &mut self.indices[id as usize];
                index.is_kept = false;
                index.buckets.clear();
                for &join in &index.joins {
                    self.joins[join as usize].shared.clear();
                    self.joins[join as usize].positions.clear();
                }
            }
        }
    }

    #[inline(always)]
    pub fn is_kept(&self, index: u32) -> bool {
        self.indices[index as usize].is_kept
    }

    /// Whether a bag has a token with the value of this one.
    #[inline]
    pub fn has_equal(&self, bag: u32, token: Token) -> bool {
        let own = &self.bags[bag as usize];
        if own.index_from == 0 || own.width == 0 {
            return self.equals(bag, token).next().is_some();
        }
        // The last word tells most tokens apart, as it is often a time or a number.
        let last = |token: Token| self.records[token as usize + VALUE + own.width as usize - 1];
        let wanted = last(token);
        let is_equal = |other: Token| last(other) == wanted && self.are_equal(bag, token, other);
        if own.loose.is_empty() { self.tokens(bag).any(is_equal) } else { own.loose.iter().copied().any(is_equal) }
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
