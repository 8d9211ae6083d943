//! The tokens in every place and the value of every variable.

use super::index::{Index, Join};
use super::reusable;
use crate::runtime::blueprint::{Order, SiteId};
use crate::runtime::fault::Fault;
use crate::runtime::word::{Place, Word};
use std::collections::BTreeMap;

/// The address of a coloured token's record: its links, its age, its value, its key, and a link for each index.
/// A token that has left keeps its value until the next one is made.
pub type Token = u32;
pub const NO_TOKEN: Token = 0;

/// A pair of links is the next token and the previous one. In a bag without order, the first word is the position.
pub(super) const LINKS: usize = 2;
const AGE: usize = 2;
const VALUE: usize = 3;
/// 512 MB.
const MOST_WORDS: usize = 1 << 26;

reusable! {
    #[derive(Debug)]
    pub struct Marking {
        /// The number of tokens in each place, and the words of each variable.
        pub cells: Vec<Word>,
        pub bags: Vec<Bag>,
        pub records: Vec<Word>,
        /// For each size of record, the first of a chain of unused ones.
        unused: Vec<Token>,
        made: Word,
        pub(super) indices: Vec<Index>,
        pub(super) joins: Vec<Join>,
    }
}

reusable! {
    /// The tokens of a coloured place: a linked list if they are ordered, an array to draw from if not.
    #[derive(Debug)]
    #[repr(align(64))]
    pub struct Bag {
        pub order: Order,
        pub width: u32,
        /// The words in a record, and the position of that size in `Marking::unused`.
        pub(super) size: u32,
        size_class: u32,
        first: Token,
        last: Token,
        pub loose: Vec<Token>,
        pub upkeep: Option<Box<Upkeep>>,
    }
}

/// What else must change when a token enters or leaves a bag.
#[derive(Clone, Debug, Default)]
pub struct Upkeep {
    pub(super) indices: Vec<u32>,
    pub aggregates: Vec<u32>,
    /// The transitions with several servers that keep a list of the tokens that they have not claimed.
    pub claimants: Vec<u32>,
    last_with_key: BTreeMap<Word, Token>,
}

/// What the hot path needs to know of a bag. A plan holds it, so that generated code has it as a constant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Storage {
    /// First in, first out, with nothing to keep up; and the class of its records' size.
    Queue(u32),
    /// The same without order.
    Loose(u32),
    Elaborate,
}

impl Default for Marking {
    fn default() -> Self {
        let (cells, bags, unused, indices, joins) = Default::default();
        Marking { cells, bags, records: vec![0], unused, made: 0, indices, joins }
    }
}

impl Marking {
    pub fn add_bag(&mut self, order: Order, width: u32) -> u32 {
        let keyed = matches!(order, Order::By { .. });
        self.bags.push(Bag {
            order,
            width,
            size: VALUE as u32 + width + keyed as u32,
            size_class: 0,
            first: NO_TOKEN,
            last: NO_TOKEN,
            loose: Vec::new(),
            upkeep: keyed.then(Box::default),
        });
        self.bags.len() as u32 - 1
    }

    pub fn upkeep(&mut self, bag: u32) -> &mut Upkeep {
        self.bags[bag as usize].upkeep.get_or_insert_default()
    }

    /// Called once, after the last index is added and before the first token is made.
    pub fn settle_sizes(&mut self) {
        let mut classes = BTreeMap::new();
        for bag in &mut self.bags {
            let next = classes.len() as u32;
            bag.size_class = *classes.entry(bag.size).or_insert(next);
        }
        self.unused = vec![NO_TOKEN; classes.len()];
    }

    #[inline(always)]
    pub fn count(&self, place: Place) -> i64 {
        self.cells[place.cell as usize]
    }

    #[inline(always)]
    pub fn value(&self, token: Token, width: usize) -> &[Word] {
        &self.records[token as usize + VALUE..][..width]
    }

    #[inline(always)]
    pub fn value_mut(&mut self, token: Token, width: usize) -> &mut [Word] {
        &mut self.records[token as usize + VALUE..][..width]
    }

    #[inline(always)]
    pub fn has_left(&self, token: Token) -> bool {
        self.records[token as usize + AGE] == 0
    }

    pub fn are_equal(&self, bag: u32, a: Token, b: Token) -> bool {
        let width = self.bags[bag as usize].width as usize;
        self.value(a, width) == self.value(b, width)
    }

    /// Ascends in the bag's order.
    pub fn rank(&self, bag: u32, token: Token) -> (Word, Word) {
        let bag = &self.bags[bag as usize];
        let age = self.records[token as usize + AGE];
        match bag.order {
            Order::By { .. } => (self.records[token as usize + VALUE + bag.width as usize], age),
            Order::Lifo => (0, -age),
            Order::Fifo | Order::Unordered => (0, age),
        }
    }

    /// The first token of an ordered bag.
    #[inline(always)]
    pub fn first(&self, bag: u32) -> Token {
        self.bags[bag as usize].first
    }

    /// The last token of an ordered bag.
    #[inline(always)]
    pub fn last(&self, bag: u32) -> Token {
        self.bags[bag as usize].last
    }

    /// The token after this one in an ordered bag.
    #[inline(always)]
    pub fn after(&self, token: Token) -> Token {
        self.records[token as usize] as Token
    }

    /// In the bag's order, if it has one.
    pub fn tokens(&self, bag: u32) -> impl Iterator<Item = Token> {
        let bag = &self.bags[bag as usize];
        let present = |token| Some(token).filter(|&token| token != NO_TOKEN);
        std::iter::successors(present(bag.first), move |&token| present(self.after(token)))
            .chain(bag.loose.iter().copied())
    }

    pub fn storage(&self, bag: u32) -> Storage {
        match self.bags.get(bag as usize).filter(|bag| bag.upkeep.is_none()) {
            Some(Bag { order: Order::Fifo, size_class, .. }) => Storage::Queue(*size_class),
            Some(Bag { order: Order::Unordered, size_class, .. }) => Storage::Loose(*size_class),
            _ => Storage::Elaborate,
        }
    }

    /// A record for a token that is yet to enter `bag`.
    #[inline(always)]
    pub fn make(&mut self, bag: u32, site: SiteId) -> Result<Token, Fault> {
        self.make_in(bag, Storage::Elaborate, site)
    }

    #[inline(always)]
    pub fn make_in(&mut self, bag: u32, storage: Storage, site: SiteId) -> Result<Token, Fault> {
        let class = match storage {
            Storage::Queue(class) | Storage::Loose(class) => class,
            Storage::Elaborate => self.bags[bag as usize].size_class,
        };
        let unused = &mut self.unused[class as usize];
        let token = *unused;
        if token == NO_TOKEN {
            return self.grow(self.bags[bag as usize].size as usize, site);
        }
        *unused = self.records[token as usize] as Token;
        Ok(token)
    }

    #[cold]
    fn grow(&mut self, size: usize, site: SiteId) -> Result<Token, Fault> {
        let token = self.records.len();
        if token + size > MOST_WORDS {
            return Err(Fault::limit(site, "too many coloured tokens: together they may take 512 MB"));
        }
        if token + size > self.records.capacity() {
            // Doubling must not reserve more than may ever be used.
            self.records.reserve_exact((2 * (token + size)).min(MOST_WORDS) - token);
        }
        self.records.resize(token + size, 0);
        Ok(token as Token)
    }

    /// `key` counts only in a bag that is ordered by one.
    pub fn insert(&mut self, place: Place, token: Token, key: Word) {
        let bag = &mut self.bags[place.bag as usize];
        let (order, indexed) = (bag.order, bag.upkeep.is_some());
        match order {
            Order::Fifo => self.enqueue(place, token),
            Order::Unordered => self.drop_in(place, token),
            Order::Lifo | Order::By { .. } => {
                bag.insert_in_order(&mut self.records, token, key);
                self.count_in(place, token);
            }
        }
        if indexed {
            self.index_token(place.bag, token);
        }
    }

    #[inline(always)]
    pub fn enqueue(&mut self, place: Place, token: Token) {
        self.count_in(place, token);
        let bag = &mut self.bags[place.bag as usize];
        bag.link(&mut self.records, bag.last, token, NO_TOKEN);
    }

    #[inline(always)]
    pub fn drop_in(&mut self, place: Place, token: Token) {
        self.count_in(place, token);
        let bag = &mut self.bags[place.bag as usize];
        self.records[token as usize] = bag.loose.len() as Word;
        bag.loose.push(token);
    }

    #[inline(always)]
    fn count_in(&mut self, place: Place, token: Token) {
        self.cells[place.cell as usize] += 1;
        self.made += 1;
        self.records[token as usize + AGE] = self.made;
    }

    pub fn remove(&mut self, place: Place, token: Token) {
        if self.bags[place.bag as usize].upkeep.is_some() {
            self.unindex_token(place.bag, token);
            self.bags[place.bag as usize].forget_key(&self.records, token);
        }
        match self.bags[place.bag as usize] {
            Bag { order: Order::Unordered, size_class, .. } => self.pick_out(place, token, size_class),
            Bag { size_class, .. } => self.dequeue(place, token, size_class),
        }
    }

    /// From anywhere in an ordered bag.
    #[inline(always)]
    pub fn dequeue(&mut self, place: Place, token: Token, size_class: u32) {
        let bag = &mut self.bags[place.bag as usize];
        unlink(&mut self.records, 0, token, (&mut bag.first, &mut bag.last));
        self.count_out(place, token, size_class);
    }

    #[inline(always)]
    pub fn pick_out(&mut self, place: Place, token: Token, size_class: u32) {
        let (loose, position) = (&mut self.bags[place.bag as usize].loose, self.records[token as usize]);
        self.records[loose[loose.len() - 1] as usize] = position;
        loose.swap_remove(position as usize);
        self.count_out(place, token, size_class);
    }

    #[inline(always)]
    fn count_out(&mut self, place: Place, token: Token, size_class: u32) {
        self.cells[place.cell as usize] -= 1;
        let unused = std::mem::replace(&mut self.unused[size_class as usize], token);
        self.records[token as usize + AGE] = 0;
        self.records[token as usize] = unused as Word;
    }
}

impl Bag {
    #[inline(always)]
    fn link(&mut self, records: &mut [Word], before: Token, token: Token, after: Token) {
        link(records, 0, [before, token, after], (&mut self.first, &mut self.last));
    }

    fn insert_in_order(&mut self, records: &mut [Word], token: Token, key: Word) {
        let mut before = NO_TOKEN;
        if let (Order::By { .. }, Some(upkeep)) = (self.order, &mut self.upkeep) {
            records[token as usize + VALUE + self.width as usize] = key;
            before = upkeep.last_with_key.range(..=key).next_back().map_or(NO_TOKEN, |(_, &last)| last);
            upkeep.last_with_key.insert(key, token);
        }
        let after = if before == NO_TOKEN { self.first } else { records[before as usize] as Token };
        self.link(records, before, token, after);
    }

    fn forget_key(&mut self, records: &[Word], token: Token) {
        let (Order::By { .. }, Some(upkeep)) = (self.order, &mut self.upkeep) else { return };
        let key = |token: Token| records[token as usize + VALUE + self.width as usize];
        let (after, before) = (records[token as usize] as Token, records[token as usize + 1] as Token);
        if after != NO_TOKEN && key(after) == key(token) {
            return;
        }
        if before != NO_TOKEN && key(before) == key(token) {
            upkeep.last_with_key.insert(key(token), before);
        } else {
            upkeep.last_with_key.remove(&key(token));
        }
    }
}

/// Puts a token between two neighbours in the list whose links are at `offset` in each record.
#[inline(always)]
pub(super) fn link(records: &mut [Word], offset: usize, [before, token, after]: [Token; 3], ends: Ends) {
    records[token as usize + offset + 1] = before as Word;
    records[token as usize + offset] = after as Word;
    join(records, offset, (before, token), (token, after), ends);
}

#[inline(always)]
pub(super) fn unlink(records: &mut [Word], offset: usize, token: Token, ends: Ends) {
    let (before, after) = (records[token as usize + offset + 1] as Token, records[token as usize + offset] as Token);
    join(records, offset, (before, after), (before, after), ends);
}

/// The first and the last token of a list.
type Ends<'a> = (&'a mut Token, &'a mut Token);

/// Makes `forward.1` the successor of `forward.0`, and `backward.0` the predecessor of `backward.1`.
#[inline(always)]
fn join(records: &mut [Word], offset: usize, forward: (Token, Token), backward: (Token, Token), ends: Ends) {
    match forward.0 {
        NO_TOKEN => *ends.0 = forward.1,
        token => records[token as usize + offset] = forward.1 as Word,
    }
    match backward.1 {
        NO_TOKEN => *ends.1 = backward.0,
        token => records[token as usize + offset + 1] = backward.0 as Word,
    }
}
