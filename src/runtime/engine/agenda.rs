//! The running activities in the order in which they are due: a heap with four children to a node. When it grows large,
//! its entries go to a calendar, and come back one at a time as they fall due.

use super::calendar::Calendar;
use crate::runtime::state::reusable;

/// Where an activity is, if it is not in the heap.
pub const IDLE: u32 = u32::MAX;
/// Disabled, with a remainder that age memory keeps.
pub const SUSPENDED: u32 = u32::MAX - 1;
/// Running, but with a rate of zero.
pub const NEVER: u32 = u32::MAX - 2;
/// Waiting for its turn at this instant.
pub const TIED: u32 = u32::MAX - 3;
/// In the calendar.
const LATER: u32 = u32::MAX - 4;

const CHILDREN: usize = 4;
/// The entries that the heap may hold in any case. Beside a large calendar it may hold a share of that, which pays for
/// going through the calendar again.
const SMALL_HEAP: usize = 512;
const SHARE: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Entry {
    /// The bits of the time. Times are not negative, so they order as integers, which compare without branches.
    pub(super) time: u64,
    pub activity: u32,
}

impl Entry {
    const NOTHING: Entry = Entry { time: f64::INFINITY.to_bits(), activity: IDLE };

    #[inline(always)]
    pub fn time(self) -> f64 {
        f64::from_bits(self.time)
    }

    /// The lower number goes first at equal times, so that the order does not depend on the heap's history.
    #[inline(always)]
    fn key(self) -> u128 {
        (self.time as u128) << 64 | self.activity as u128
    }
}

reusable! {
    #[derive(Debug)]
    pub struct Agenda {
        /// The root is kept apart, so that a net with one running activity never touches the rest.
        /// Once taken, it is left vacant for the next activity that starts, which saves a pass through the heap.
        root: Entry,
        /// Node `n` is at `n - 1`.
        below: Vec<Entry>,
        pub positions: Vec<u32>,
        calendar: Option<Box<Calendar>>,
        /// The calendar's first entry, and the time from which new ones go there. Without a calendar both are infinite.
        front: Entry,
        floor: u64,
        /// The activity that has last come from the calendar.
        foreseen: u32,
    }
}

impl Agenda {
    pub fn new(activities: usize) -> Self {
        Agenda {
            root: Entry::NOTHING,
            below: Vec::new(),
            positions: vec![IDLE; activities],
            calendar: None,
            front: Entry::NOTHING,
            floor: Entry::NOTHING.time,
            foreseen: IDLE,
        }
    }

    #[inline(always)]
    pub fn is_running(&self, activity: u32) -> bool {
        self.positions[activity as usize] < SUSPENDED
    }

    /// Its time is infinite if nothing runs.
    #[inline(always)]
    pub fn first(&mut self) -> Entry {
        self.fill_root();
        if self.front.time < self.root.time {
            self.turn_page();
        }
        self.root
    }

    /// The calendar, if this activity is the one that has just come from it.
    #[inline(always)]
    pub fn calendar_after(&self, activity: u32) -> Option<&Calendar> {
        self.calendar.as_deref().filter(|_| activity == self.foreseen)
    }

    /// [`Agenda::first`] where the root cannot be vacant: just after that call, or in a net with one activity.
    #[inline(always)]
    pub fn only(&self) -> Entry {
        self.root
    }

    /// [`Agenda::insert`] in such a net.
    #[inline(always)]
    pub fn insert_only(&mut self, activity: u32, time: f64) {
        self.put(0, Entry { time: time.to_bits(), activity });
    }

    /// Follows [`Agenda::first`]. The caller gives the activity its new position.
    #[inline(always)]
    pub fn take_first(&mut self) {
        self.root = Entry::NOTHING;
    }

    /// Whether an activity other than the first may be due by this time.
    #[inline(always)]
    pub fn has_second_by(&self, time: f64) -> bool {
        self.front.time() <= time || self.below.iter().take(CHILDREN).any(|entry| entry.time() <= time)
    }

    /// For an activity whose position is below [`TIED`].
    pub fn time_of(&self, activity: u32) -> f64 {
        match (self.positions[activity as usize], &self.calendar) {
            (LATER, Some(calendar)) => calendar.entry_of(activity).time(),
            (position, _) => self.node(position as usize).time(),
        }
    }

    #[inline(always)]
    pub fn insert(&mut self, activity: u32, time: f64) {
        let entry = Entry { time: time.to_bits(), activity };
        if entry.time >= self.floor {
            self.postpone(entry);
        } else if self.root.activity != IDLE {
            self.push(entry);
        } else if self.below.is_empty() {
            self.put(0, entry);
        } else {
            self.sift_down(0, entry);
        }
    }

    /// Makes an activity idle, wherever it is.
    pub fn remove(&mut self, activity: u32) {
        self.fill_root();
        let position = std::mem::replace(&mut self.positions[activity as usize], IDLE);
        match position {
            0 => self.take_first(),
            TIED.. => {}
            LATER => self.withdraw(activity),
            _ => self.refill(position as usize),
        }
    }

    #[inline(never)]
    fn postpone(&mut self, entry: Entry) {
        self.positions[entry.activity as usize] = match &mut self.calendar {
            Some(calendar) if entry.time != Entry::NOTHING.time => {
                calendar.insert(entry);
                LATER
            }
            _ => NEVER,
        };
    }

    fn withdraw(&mut self, activity: u32) {
        let Some(calendar) = &mut self.calendar else { return };
        calendar.withdraw(activity);
        if calendar.is_mostly_withdrawn() {
            calendar.reopen(Vec::new());
            self.read_calendar();
        }
    }

    /// Brings the calendar's first activity into the heap, if it is due before all that are there.
    #[inline(never)]
    fn turn_page(&mut self) {
        while self.front.time < self.root.time {
            if let Some(entry) = self.calendar.as_mut().and_then(|calendar| calendar.pop()) {
                self.foreseen = entry.activity;
                if self.root.activity == IDLE {
                    self.put(0, entry);
                } else {
                    self.below.push(entry);
                    self.sift_up(self.below.len(), entry);
                }
            }
            self.read_calendar();
        }
    }

    /// Follows any change of the calendar's first entry or floor. An empty calendar is given up.
    #[inline(always)]
    fn read_calendar(&mut self) {
        match self.calendar.as_ref().and_then(|calendar| Some((calendar.upcoming(0)?, calendar.floor()))) {
            Some((front, floor)) => (self.front, self.floor) = (front, floor),
            None => (self.calendar, self.front, self.floor) = (None, Entry::NOTHING, Entry::NOTHING.time),
        }
    }

    #[inline(never)]
    fn push(&mut self, entry: Entry) {
        self.below.push(entry);
        self.sift_up(self.below.len(), entry);
        if self.below.len() > SMALL_HEAP
            && self.calendar.as_ref().is_none_or(|calendar| self.below.len() > calendar.len() / SHARE)
        {
            self.empty_into_calendar();
        }
    }

    #[cold]
    fn empty_into_calendar(&mut self) {
        let mut entries = std::mem::take(&mut self.below);
        entries.push(std::mem::replace(&mut self.root, Entry::NOTHING));
        entries.iter().for_each(|entry| self.positions[entry.activity as usize] = LATER);
        self.calendar.get_or_insert_with(|| Box::new(Calendar::new())).reopen(entries);
        self.read_calendar();
    }

    #[inline(always)]
    fn fill_root(&mut self) {
        if !self.below.is_empty() && self.root.activity == IDLE {
            self.refill(0);
        }
    }

    /// Moves the last entry into a hole.
    #[inline(never)]
    fn refill(&mut self, hole: usize) {
        let Some(last) = self.below.pop().filter(|_| hole <= self.below.len()) else { return };
        if hole > 0 && last.key() < self.node((hole - 1) / CHILDREN).key() {
            self.sift_up(hole, last);
        } else {
            self.sift_down(hole, last);
        }
    }

    #[inline(always)]
    fn node(&self, position: usize) -> Entry {
        if position == 0 { self.root } else { self.below[position - 1] }
    }

    #[inline(always)]
    fn put(&mut self, position: usize, entry: Entry) {
        *if position == 0 { &mut self.root } else { &mut self.below[position - 1] } = entry;
        self.positions[entry.activity as usize] = position as u32;
    }

    #[inline(always)]
    fn sift_up(&mut self, mut hole: usize, entry: Entry) {
        while hole > 0 {
            let parent = (hole - 1) / CHILDREN;
            let above = self.node(parent);
            if above.key() <= entry.key() {
                break;
            }
            self.put(hole, above);
            hole = parent;
        }
        self.put(hole, entry);
    }

    #[inline(never)]
    fn sift_down(&mut self, mut hole: usize, entry: Entry) {
        loop {
            let first = hole * CHILDREN;
            let (key, child) = match self.below.get(first..).unwrap_or_default() {
                [] => break,
                [a, b, c, d, ..] => {
                    let earlier = |x: (u128, usize), y: (u128, usize)| std::hint::select_unpredictable(y.0 < x.0, y, x);
                    earlier(earlier((a.key(), 0), (b.key(), 1)), earlier((c.key(), 2), (d.key(), 3)))
                }
                few => few.iter().map(|entry| entry.key()).zip(0..).min().unwrap_or_default(),
            };
            if entry.key() <= key {
                break;
            }
            self.put(hole, self.below[first + child]);
            hole = first + child + 1;
        }
        self.put(hole, entry);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::runtime::dist::{Rng, standard_exponential};
    use rand::{RngExt, SeedableRng};
    use std::collections::BTreeSet;

    /// Starts, cancels and finishes activities at random, in waves that fill the agenda and drain it, beside a sorted set.
    fn follows_a_sorted_set(delay: fn(&mut Rng) -> f64) {
        const ACTIVITIES: u32 = 6000;
        let (mut rng, mut agenda) = (Rng::seed_from_u64(1), Agenda::new(ACTIVITIES as usize));
        let (mut expected, mut now, mut calendars) = (BTreeSet::new(), 0.0, 0);
        for step in 0..600_000 {
            let had_calendar = agenda.calendar.is_some();
            let finishing = [0.05, 0.3, 0.0, 0.95][step / 25_000 % 4];
            if rng.random_bool(finishing) {
                let first = agenda.first();
                assert_eq!(first.time, expected.first().unwrap_or(&Entry::NOTHING).time);
                if expected.remove(&first) {
                    now = first.time();
                    let is_tied = expected.first().is_some_and(|second| second.time == first.time);
                    assert!(!is_tied || agenda.has_second_by(now));
                    agenda.take_first();
                    agenda.positions[first.activity as usize] = IDLE;
                } else {
                    assert_eq!(first, Entry::NOTHING);
                }
            } else {
                let activity = rng.random_range(0..ACTIVITIES);
                if agenda.is_running(activity) {
                    assert!(expected.remove(&Entry { time: agenda.time_of(activity).to_bits(), activity }));
                    agenda.remove(activity);
                }
                if rng.random_bool(0.8) {
                    let time = now + delay(&mut rng);
                    agenda.insert(activity, time);
                    expected.insert(Entry { time: time.to_bits(), activity });
                }
            }
            calendars += (agenda.calendar.is_some() && !had_calendar) as u32;
        }
        assert!(calendars > 1, "the calendar was never given up and made again");
    }

    #[test]
    fn keeps_the_order_of_spread_delays() {
        follows_a_sorted_set(standard_exponential);
    }

    #[test]
    fn keeps_the_order_of_equal_delays() {
        follows_a_sorted_set(|rng| rng.random_range(0..3) as f64);
    }

    #[test]
    fn keeps_the_order_of_delays_of_all_magnitudes() {
        follows_a_sorted_set(|rng| standard_exponential(rng) * 10f64.powi(rng.random_range(-9..4)));
    }

    #[test]
    fn an_infinite_delay_never_falls_due() {
        let mut agenda = Agenda::new(2 * SMALL_HEAP);
        for activity in 0..2 * SMALL_HEAP as u32 {
            agenda.insert(activity, if activity % 4 == 3 { f64::INFINITY } else { 1.0 + activity as f64 });
        }
        assert!(agenda.calendar.is_some());
        assert!(agenda.positions.iter().skip(3).step_by(4).all(|&position| position == NEVER));
    }
}
