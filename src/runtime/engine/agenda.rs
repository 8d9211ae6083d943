//! The running activities in the order in which they are due: a heap with four children to a node.

use crate::runtime::state::reusable;

/// Where an activity is, if it is not in the heap.
pub const IDLE: u32 = u32::MAX;
/// Disabled, with a remainder that age memory keeps.
pub const SUSPENDED: u32 = u32::MAX - 1;
/// Running, but with a rate of zero.
pub const NEVER: u32 = u32::MAX - 2;
/// Waiting for its turn at this instant.
pub const TIED: u32 = u32::MAX - 3;

const CHILDREN: usize = 4;

#[derive(Clone, Copy, Debug)]
pub struct Entry {
    /// The bits of the time. Times are not negative, so they order as integers, which compare without branches.
    time: u64,
    pub activity: u32,
}

impl Entry {
    const NOTHING: Entry = Entry { time: f64::INFINITY.to_bits(), activity: IDLE };

    #[inline(always)]
    pub fn time(self) -> f64 {
        f64::from_bits(self.time)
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
    }
}

impl Agenda {
    pub fn new(activities: usize) -> Self {
        Agenda { root: Entry::NOTHING, below: Vec::new(), positions: vec![IDLE; activities] }
    }

    #[inline(always)]
    pub fn is_running(&self, activity: u32) -> bool {
        self.positions[activity as usize] < SUSPENDED
    }

    /// Its time is infinite if nothing runs.
    #[inline(always)]
    pub fn first(&mut self) -> Entry {
        if !self.below.is_empty() && self.root.activity == IDLE {
            self.refill(0);
        }
        self.root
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

    /// Whether an activity other than the first is due by this time.
    #[inline(always)]
    pub fn has_second_by(&self, time: f64) -> bool {
        self.below.iter().take(CHILDREN).any(|entry| entry.time() <= time)
    }

    /// For an activity that is in the heap.
    pub fn time_of(&self, activity: u32) -> f64 {
        self.node(self.positions[activity as usize] as usize).time()
    }

    #[inline(always)]
    pub fn insert(&mut self, activity: u32, time: f64) {
        let entry = Entry { time: time.to_bits(), activity };
        if time == f64::INFINITY {
            self.positions[activity as usize] = NEVER;
        } else if self.root.activity != IDLE {
            self.below.push(entry);
            self.sift_up(self.below.len(), entry);
        } else if self.below.is_empty() {
            self.put(0, entry);
        } else {
            self.sift_down(0, entry);
        }
    }

    /// Makes an activity idle, wherever it is.
    pub fn remove(&mut self, activity: u32) {
        self.first();
        let position = std::mem::replace(&mut self.positions[activity as usize], IDLE);
        match position {
            0 => self.take_first(),
            TIED.. => {}
            _ => self.refill(position as usize),
        }
    }

    /// Moves the last entry into a hole.
    #[inline(never)]
    fn refill(&mut self, hole: usize) {
        let Some(last) = self.below.pop().filter(|_| hole <= self.below.len()) else { return };
        if hole > 0 && last.time < self.node((hole - 1) / CHILDREN).time {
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

    #[inline(never)]
    fn sift_up(&mut self, mut hole: usize, entry: Entry) {
        while hole > 0 {
            let parent = (hole - 1) / CHILDREN;
            let above = self.node(parent);
            if above.time <= entry.time {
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
            let (time, child) = match self.below.get(first..).unwrap_or_default() {
                [] => break,
                [a, b, c, d, ..] => {
                    let earlier = |x: (u64, usize), y: (u64, usize)| std::hint::select_unpredictable(y.0 < x.0, y, x);
                    earlier(earlier((a.time, 0), (b.time, 1)), earlier((c.time, 2), (d.time, 3)))
                }
                few => few.iter().map(|entry| entry.time).zip(0..).min().unwrap_or_default(),
            };
            if entry.time <= time {
                break;
            }
            self.put(hole, self.below[first + child]);
            hole = first + child + 1;
        }
        self.put(hole, entry);
    }
}
