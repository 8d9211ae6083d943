//! The effects of a firing, held back until all of its expressions have read the state before it (rule 2).

use super::Token;
use crate::runtime::arithmetic::set_once;
use crate::runtime::blueprint::SiteId;
use crate::runtime::fault::Fault;
use crate::runtime::word::{Place, Word};

#[derive(Clone, Copy, Debug)]
pub enum Change {
    Add { place: Place, count: i64 },
    Insert { place: Place, token: Token },
    Pour { place: Place, amount: f64 },
    Set { cell: u32, value: Word, site: SiteId },
}

#[derive(Clone, Debug, Default)]
pub struct Pending {
    pub changes: Vec<Change>,
    sets: usize,
    sorted: Vec<(u32, usize, SiteId)>,
}

impl Pending {
    /// An output of black tokens.
    #[inline(always)]
    pub fn put(&mut self, place: Place, count: i64) {
        self.changes.push(Change::Add { place, count });
    }

    #[inline(always)]
    pub fn set(&mut self, cell: u32, value: Word, site: SiteId) {
        self.sets += 1;
        self.changes.push(Change::Set { cell, value, site });
    }

    #[inline(always)]
    pub fn clear(&mut self) {
        self.changes.clear();
        self.sets = 0;
    }

    #[inline(always)]
    pub fn refuse_double_set(&mut self) -> Result<(), Fault> {
        if self.sets > 1 { self.find_double_set() } else { Ok(()) }
    }

    fn find_double_set(&mut self) -> Result<(), Fault> {
        self.sorted.clear();
        self.sorted.extend(self.changes.iter().enumerate().filter_map(|(position, change)| match *change {
            Change::Set { cell, site, .. } => Some((cell, position, site)),
            _ => None,
        }));
        self.sorted.sort_unstable();
        self.sorted.windows(2).try_for_each(|pair| set_once(pair[0].0 as Word, pair[1].0 as Word, pair[1].2))
    }

    /// For a capacity check, which looks at every arm of a `choose`: the changes from `start` up to `arm` are the worst
    /// of the earlier arms and the rest are those of the latest. Leaves the larger addition to each place.
    pub fn keep_worst(&mut self, start: usize, arm: usize) {
        let latest = additions(&self.changes[arm..]);
        let mut worst = additions(&self.changes[start..arm]);
        for (place, count) in latest {
            let entry = worst.entry(place).or_default();
            *entry = count.max(*entry);
        }
        self.changes.truncate(start);
        self.changes.extend(worst.into_iter().map(|(place, count)| Change::Add { place, count }));
    }
}

fn additions(changes: &[Change]) -> std::collections::BTreeMap<Place, i64> {
    let mut totals = std::collections::BTreeMap::new();
    for change in changes {
        if let Change::Add { place, count } = *change {
            let total: &mut i64 = totals.entry(place).or_default();
            *total = total.saturating_add(count);
        }
    }
    totals
}
