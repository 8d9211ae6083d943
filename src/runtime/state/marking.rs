//! The tokens in every place and the value of every variable.

use super::index::{Index, Join};
use super::reusable;
use crate::runtime::blueprint::{Order, SiteId};
use crate::runtime::fault::Fault;
use crate::runtime::memory;
use crate::runtime::trusted::Trusted;
use crate::runtime::word::{Place, Word};
use std::collections::BTreeMap;
use std::hint::select_unpredictable;

/// The address of a coloured token's record: its links, its age, its value, its key, a link for each index, and a word
/// for each station that may reserve it. A token that has left keeps its value until the next one is made.
pub type Token = u32;
pub const NO_TOKEN: Token = 0;

/// A pair of links is the next token and the previous one. In a bag without order, the first word is the position.
pub(super) const LINKS: usize = 2;
/// Counts the tokens that have entered any place. It is zero once the token has left.
pub const AGE: usize = 2;
pub const VALUE: usize = 3;

/// 512 MB.
const MAX_WORDS: usize = 1 << 26;

/// Up to this many tokens, going through a bag is quicker than keeping a map of it.
pub const FEW_TOKENS: i64 = 48;

reusable! {
    #[derive(Debug)]
    pub struct Marking {
        /// The number of tokens in each place, and the words of each variable.
        pub cells: Vec<Word>,
        pub bags: Trusted<Bag>,
        /// The heads of the bags' lists and of the free lists, and then the tokens.
        pub records: Trusted<Word>,
        made: Word,
        pub(super) indices: Vec<Index>,
        pub(super) joins: Vec<Join>,
    }
}

reusable! {
    /// The tokens of a coloured place: a linked list if they are ordered, an array to draw from if not.
    #[derive(Debug)]

    pub struct Bag {
        pub order: Order,
        pub width: u32,
        /// The words in a record.
        pub size: u32,
        /// The address of the first unused record of that size.
        pub free_list: u32,
        /// The address of a pair of links: to the first token, and to the last or else to the pair itself.
        pub list: u32,
/// The number of tokens from which its indices need attention. It is zero once one of them is kept.
pub(super) index_from: i64,
        pub loose: Trusted<Token>,
        pub upkeep: Option<Box<Upkeep>>,
    }
}

/// What else must change when a token enters or leaves a bag.
#[derive(Clone, Debug, Default)]
pub struct Upkeep {
    pub(super) indices: Vec<u32>,
    pub aggregates: Vec<u32>,
    /// The stations that keep a list of the tokens that they have not reserved.
    pub stations: Vec<u32>,
    /// For a bag that is ordered by a key, while it is large.
    last_with_key: Option<BTreeMap<OwnedKey, Token>>,
}

impl Default for Marking {
    fn default() -> Self {
        let (cells, bags, indices, joins) = Default::default();
        Marking { cells, bags, records: vec![0].into(), made: 0, indices, joins }
    }
}

impl Marking {
    pub fn add_bag(&mut self, order: Order, width: u32) -> u32 {
        let (key, list) = (order.key_width() as u32, self.records.len() as u32);
        self.records.extend([NO_TOKEN as Word, list as Word]);
        let (size, upkeep) = (VALUE as u32 + width + key, (key > 0).then(Box::default));
        self.bags.push(Bag {
            order,
            width,
            size,
            free_list: 0,
            list,
            index_from: i64::MAX,
            loose: Trusted::default(),
            upkeep,
        });
        self.bags.len() as u32 - 1
    }

    pub fn upkeep(&mut self, bag: u32) -> &mut Upkeep {
        self.bags[bag as usize].upkeep.get_or_insert_default()
    }

    /// Returns the offset of the word that the station gets in each of the bag's records.
    pub fn add_station(&mut self, bag: u32, station: u32) -> u32 {
        self.upkeep(bag).stations.push(station);
        self.bags[bag as usize].size += 1;
        self.bags[bag as usize].size - 1
    }

    /// Called once, after the last index is added and before the first token is made.
    pub fn settle_sizes(&mut self) {
        let mut free_lists = BTreeMap::new();
        for bag in self.bags.iter_mut() {
            bag.free_list = *free_lists.entry(bag.size).or_insert_with(|| {
                self.records.push(NO_TOKEN as Word);
                self.records.len() as u32 - 1
            });
        }
    }

    #[inline(always)]
    pub fn count(&self, place: Place) -> i64 {
        self.cells[place.cell as usize]
    }

    #[inline(always)]
    pub fn value(&self, token: Token, width: usize) -> &[Word] {
        &self.records[token as usize + VALUE..token as usize + VALUE + width]
    }

    #[inline(always)]
    pub fn value_mut(&mut self, token: Token, width: usize) -> &mut [Word] {
        &mut self.records[token as usize + VALUE..token as usize + VALUE + width]
    }

    #[inline(always)]
    pub fn has_left(&self, token: Token) -> bool {
        self.records[token as usize + AGE] == 0
    }

    #[inline]
    pub fn are_equal(&self, bag: u32, a: Token, b: Token) -> bool {
        let width = self.bags[bag as usize].width as usize;
        self.value(a, width).iter().zip(self.value(b, width)).all(|(a, b)| a == b)
    }

    #[inline]
    pub fn rank(&self, bag: u32, token: Token) -> Rank<'_> {
        let bag = &self.bags[bag as usize];
        rank(&self.records, bag.order, VALUE + bag.width as usize, token)
    }

    /// The first token of an ordered bag.
    #[inline(always)]
    pub fn first(&self, bag: u32) -> Token {
        self.after(self.bags[bag as usize].list)
    }

    /// The token after this one in an ordered bag.
    #[inline(always)]
    pub fn after(&self, token: Token) -> Token {
        self.records[token as usize] as Token
    }

    /// In the bag's order, if it has one.
    #[inline]
    pub fn tokens(&self, bag: u32) -> impl Iterator<Item = Token> {
        let present = |token| Some(token).filter(|&token| token != NO_TOKEN);
        std::iter::successors(present(self.first(bag)), move |&token| present(self.after(token)))
            .chain(self.bags[bag as usize].loose.iter().copied())
    }

    /// A record for a token that is yet to enter `bag`.
    #[inline(always)]
    pub fn make(&mut self, bag: u32, site: SiteId) -> Result<Token, Fault> {
        let Bag { free_list, size, .. } = self.bags[bag as usize];
        self.make_from(free_list, size, site)
    }

    #[inline(always)]
    pub fn make_from(&mut self, free_list: u32, size: u32, site: SiteId) -> Result<Token, Fault> {
        let records = &mut self.records;
        let token = records[free_list as usize] as Token;
        if token == NO_TOKEN {
            return self.grow(size as usize, site);
        }
        records[free_list as usize] = records[token as usize];
        Ok(token)
    }

    #[cold]
    fn grow(&mut self, size: usize, site: SiteId) -> Result<Token, Fault> {
        let token = self.records.len();
        if token + size > MAX_WORDS {
            return Err(Fault::limit(site, "too many coloured tokens: together they may take 512 MB"));
        }
        if token + size > self.records.capacity() {
            // Doubling must not reserve more than may ever be used.
            let more = (2 * (token + size)).min(MAX_WORDS) - token;
            // Orders and indices grow with the records, and take about twice as much again.
            memory::require(3 * (more * size_of::<Word>()) as u64)
                .map_err(|cause| Fault::limit(site, format!("more coloured tokens {cause}")))?;
            self.records.reserve_exact(more);
        }
        self.records.resize(token + size, 0);
        Ok(token as Token)
    }

    /// In a bag that is ordered by a key, the record has that already.
    #[inline(always)]
    pub fn insert(&mut self, place: Place, token: Token) {
        self.cells[place.cell as usize] += 1;
        let Bag { order, list, .. } = self.bags[place.bag as usize];
        match order {
            Order::Fifo => self.push_back(list, token),
            Order::Unordered => self.drop_in(place.bag, token),
            Order::Lifo => self.link_after(list, list, token),
            Order::By { .. } => self.insert_by_key(place, token),
        }
        if self.count(place) >= self.bags[place.bag as usize].index_from {
            self.index_token(place, token);
        }
    }

    #[inline(always)]
    pub fn remove(&mut self, place: Place, token: Token) {
        self.cells[place.cell as usize] -= 1;
        if self.bags[place.bag as usize].index_from == 0 {
            self.unindex_token(place.bag, token);
            if self.count(place) == FEW_TOKENS / 3 {
                self.drop_indices(place.bag);
            }
        }
        let bag = &mut self.bags[place.bag as usize];
        bag.forget_key(&self.records, token);
        match *bag {
            Bag { order: Order::Unordered, free_list, .. } => self.pick_out(place.bag, free_list, token),
            Bag { list, free_list, .. } => self.unlink(list, free_list, token),
        }
    }

    // The functions from here on leave the count of the place to their caller.

    #[inline(always)]
    pub fn push_back(&mut self, list: u32, token: Token) {
        self.made += 1;
        let records = &mut self.records;
        let last = std::mem::replace(&mut records[list as usize + 1], token as Word);
        records[token as usize..token as usize + VALUE].copy_from_slice(&[NO_TOKEN as Word, last, self.made]);
        records[last as usize] = token as Word;
    }

    #[inline(always)]
    fn link_after(&mut self, list: u32, before: Token, token: Token) {
        self.made += 1;
        let records = &mut self.records;
        let after = std::mem::replace(&mut records[before as usize], token as Word);
        records[token as usize..token as usize + VALUE].copy_from_slice(&[after, before as Word, self.made]);
        records[select_unpredictable(after == 0, list as usize, after as usize) + 1] = token as Word;
    }

    #[inline(always)]
    pub fn unlink(&mut self, list: u32, free_list: u32, token: Token) {
        let records = &mut self.records;
        let (before, after) = (records[token as usize + 1], records[token as usize]);
        records[before as usize] = after;
        records[select_unpredictable(after == 0, list as usize, after as usize) + 1] = before;
        release(records, free_list, token);
    }

    #[inline(always)]
    pub fn drop_in(&mut self, bag: u32, token: Token) {
        self.made += 1;
        let (loose, record) =
            (&mut self.bags[bag as usize].loose, &mut self.records[token as usize..token as usize + VALUE]);
        (record[0], record[AGE]) = (loose.len() as Word, self.made);
        loose.push(token);
    }

    #[inline(always)]
    pub fn pick_out(&mut self, bag: u32, free_list: u32, token: Token) {
        let (loose, records) = (&mut self.bags[bag as usize].loose, &mut self.records);
        let position = records[token as usize];
        let last = loose[loose.len() - 1];
        (records[last as usize], loose[position as usize]) = (position, last);
        loose.pop();
        release(records, free_list, token);
    }

    /// After the tokens whose key is no larger.
    fn insert_by_key(&mut self, place: Place, token: Token) {
        let (bag, records) = (&mut self.bags[place.bag as usize], &self.records);
        let (list, offset, count) = (bag.list, VALUE + bag.width as usize, self.cells[place.cell as usize]);
        let width = bag.order.key_width();
        let key = |token: Token| &records[token as usize + offset..token as usize + offset + width];
        let map = &mut bag.upkeep.get_or_insert_default().last_with_key;
        if count == 1 {
            *map = None;
        } else if count > FEW_TOKENS && map.is_none() {
            let next = |&token: &Token| Some(records[token as usize] as Token).filter(|&next| next != NO_TOKEN);
            let tokens = std::iter::successors(next(&list), next);
            map.insert(BTreeMap::new()).extend(tokens.map(|token| (owned(key(token)), token)));
        }
        let mut before = records[list as usize + 1] as Token;
        if let Some(map) = map {
            let own = owned(key(token));
            before = map.range(..=&own).next_back().map_or(list, |(_, &last)| last);
            map.insert(own, token);
        }
        let (first, own) = (|token: Token| records[token as usize + offset], key(token));
        while before != list && (first(before) > first(token) || width > 1 && key(before) > own) {
            before = records[before as usize + 1] as Token;
        }
        self.link_after(list, before, token);
    }
}

/// Ascends in a bag's order: by the key, and then by the age.
pub type Rank<'r> = (&'r [Word], Word);

/// `key` is the offset of the key in a record.
#[inline(always)]
pub fn rank(records: &Trusted<Word>, order: Order, key: usize, token: Token) -> Rank<'_> {
    let age = records[token as usize + AGE];
    (&records[token as usize + key..][..order.key_width()], if order == Order::Lifo { -age } else { age })
}

/// A key that owns its words, and needs no allocation if it has one.
type OwnedKey = (Word, Box<[Word]>);

fn owned(key: &[Word]) -> OwnedKey {
    (key[0], key[1..].into())
}

#[inline(always)]
fn release(records: &mut Trusted<Word>, free_list: u32, token: Token) {
    records[token as usize + AGE] = 0;
    records[token as usize] = std::mem::replace(&mut records[free_list as usize], token as Word);
}

impl Bag {
    /// Whether a token enters by [`Marking::push_back`] or [`Marking::drop_in`] alone, and leaves as simply.
    pub fn is_plain(&self) -> bool {
        let has_aggregates = self.upkeep.as_ref().is_some_and(|upkeep| !upkeep.aggregates.is_empty());
        matches!(self.order, Order::Fifo | Order::Unordered) && self.index_from == i64::MAX && !has_aggregates
    }

    #[inline(always)]
    pub fn stations(&self) -> &[u32] {
        self.upkeep.as_ref().map_or(&[], |upkeep| &upkeep.stations)
    }

    #[inline(always)]
    fn forget_key(&mut self, records: &[Word], token: Token) {
        let Some(map) = self.upkeep.as_mut().and_then(|upkeep| upkeep.last_with_key.as_mut()) else { return };
        let key = |token: Token| &records[token as usize + VALUE + self.width as usize..][..self.order.key_width()];
        let (after, before) = (records[token as usize] as Token, records[token as usize + 1] as Token);
        if after != NO_TOKEN && key(after) == key(token) {
            return;
        }
        if before != self.list && key(before) == key(token) {
            map.insert(owned(key(token)), before);
        } else {
            map.remove(&owned(key(token)));
        }
    }
}
