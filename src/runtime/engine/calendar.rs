//! Where many activities wait until they are nearly due. Unlike a heap, it only appends to arrays and reads them
//! through, and it knows which few activities come next.
//!
//! It is a radix heap (Ahuja, Mehlhorn, Orlin and Tarjan, "Faster Algorithms for the Shortest Path Problem") on the bits
//! of the times, so it has no bucket width to be fitted to the model's delays.

use super::agenda::Entry;
use crate::runtime::cache::prefetch;
use crate::runtime::state::reusable;
use std::collections::VecDeque;

/// The entries that are kept in order, if there are as many.
pub const FORESIGHT: usize = 12;
const DIGIT: u32 = 6;
const BUCKETS: usize = 1 << DIGIT;
const LEVELS: usize = u64::BITS.div_ceil(DIGIT) as usize;
/// A bucket of up to this many entries is sorted, and a larger one is spread over the levels below.
const SORTED: usize = 32;
/// A bucket that has held more gives its memory back: each in turn may hold nearly everything.
const KEPT_CAPACITY: usize = 256;
const ABSENT: u64 = u64::MAX;

reusable! {
    #[derive(Debug)]
    pub struct Calendar {
        /// The entries before `floor`, earliest first.
        soon: VecDeque<Entry>,
        floor: u64,
        /// An entry's level is the highest digit in which it differs from this, and that digit of it is its bucket.
        base: u64,
        buckets: Vec<Vec<Entry>>,
        occupied: [u64; LEVELS],
        /// By activity. An entry that disagrees has been withdrawn, and is dropped when it is met.
        times: Vec<u64>,
        entries: usize,
        withdrawn: usize,
    }
}

impl Calendar {
    pub fn new() -> Self {
        Calendar {
            soon: VecDeque::new(),
            floor: 0,
            base: 0,
            buckets: vec![Vec::new(); LEVELS * BUCKETS],
            occupied: [0; LEVELS],
            times: Vec::new(),
            entries: 0,
            withdrawn: 0,
        }
    }

    /// The number of activities.
    pub fn len(&self) -> usize {
        self.entries - self.withdrawn
    }

    pub fn is_mostly_withdrawn(&self) -> bool {
        self.withdrawn > self.len().max(LEVELS * BUCKETS)
    }

    /// The bits of the earliest time that [`Calendar::insert`] takes.
    pub fn floor(&self) -> u64 {
        self.floor
    }

    pub fn entry_of(&self, activity: u32) -> Entry {
        Entry { time: self.times[activity as usize], activity }
    }

    /// The entry with so many before it. It may have been withdrawn.
    #[inline(always)]
    pub fn upcoming(&self, before: usize) -> Option<Entry> {
        self.soon.get(before).copied()
    }

    #[inline(always)]
    pub fn prefetch(&self, activity: u32) {
        prefetch(&self.times, activity);
    }

    #[inline]
    pub fn insert(&mut self, entry: Entry) {
        if self.times.len() <= entry.activity as usize {
            self.times.resize(entry.activity as usize + 1, ABSENT);
        }
        self.times[entry.activity as usize] = entry.time;
        self.entries += 1;
        self.file(entry);
    }

    pub fn withdraw(&mut self, activity: u32) {
        self.times[activity as usize] = ABSENT;
        self.withdrawn += 1;
    }

    /// Takes out `upcoming(0)`, and returns it unless it has been withdrawn.
    #[inline]
    pub fn pop(&mut self) -> Option<Entry> {
        let entry = self.soon.pop_front()?;
        self.look_ahead();
        self.entries -= 1;
        let stands = claim(&mut self.times, entry);
        self.withdrawn -= !stands as usize;
        stands.then_some(entry)
    }

    /// Drops the withdrawn entries and lowers the floor, so as to take in these.
    pub fn reopen(&mut self, mut entries: Vec<Entry>) {
        let own = self.soon.drain(..).chain(self.buckets.iter_mut().flat_map(std::mem::take));
        entries.extend(own.filter(|&entry| claim(&mut self.times, entry)));
        (self.floor, self.base, self.occupied, self.entries, self.withdrawn) = (0, 0, [0; LEVELS], 0, 0);
        entries.into_iter().for_each(|entry| self.insert(entry));
        self.look_ahead();
    }

    #[inline(always)]
    fn file(&mut self, entry: Entry) {
        let level = ((entry.time ^ self.base) | 1).ilog2() / DIGIT;
        let digit = (entry.time >> (level * DIGIT)) as usize % BUCKETS;
        self.occupied[level as usize] |= 1 << digit;
        self.buckets[level as usize * BUCKETS + digit].push(entry);
    }

    /// Leaves `soon` short only if the buckets are empty.
    #[inline]
    fn look_ahead(&mut self) {
        while self.soon.len() < FORESIGHT
            && let Some(level) = self.occupied.iter().position(|&digits| digits != 0)
        {
            self.open_bucket(level);
        }
    }

    fn open_bucket(&mut self, level: usize) {
        let position = level * BUCKETS + self.occupied[level].trailing_zeros() as usize;
        self.occupied[level] &= self.occupied[level] - 1;
        let mut bucket = std::mem::take(&mut self.buckets[position]);
        if level == 0 || bucket.len() <= SORTED {
            bucket.sort_unstable();
            self.floor = bucket[bucket.len() - 1].time + 1;
            self.soon.extend(bucket.drain(..));
        } else {
            self.base = bucket.iter().fold(u64::MAX, |least, entry| least.min(entry.time));
            self.floor = self.base;
            bucket.drain(..).for_each(|entry| self.file(entry));
        }
        if bucket.capacity() <= KEPT_CAPACITY {
            self.buckets[position] = bucket;
        }
    }
}

/// Whether an entry stands. If so, no other of its activity does from now on.
#[inline(always)]
fn claim(times: &mut [u64], entry: Entry) -> bool {
    let time = &mut times[entry.activity as usize];
    let stands = *time == entry.time;
    if stands {
        *time = ABSENT;
    }
    stands
}
