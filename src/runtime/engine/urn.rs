//! Draws one of a pool's enabled transitions by weight: the next immediate one (rule 4), or the exponential one that
//! wins the race (Gillespie's direct method).

use crate::runtime::net::{CHUNK, Leaf, Pool, Seating};
use crate::runtime::state::{Chance, reusable};
use crate::runtime::word::NONE;
use std::hint::select_unpredictable;

reusable! {
    /// The current weights of a pool.
    #[derive(Debug)]
    pub struct Urn {
        mask: u32,
        /// The root is at 1 and the leaves fill the second half. Each sum is computed afresh, so none drifts.
        tree: Vec<f64>,
    }
}

reusable! {
    #[derive(Debug, Default)]
    pub struct Group {
        /// Those whose own conditions hold.
        members: Vec<u32>,
        pub closed: bool,
    }
}

impl Group {
    /// `positions` holds each transition's position in its group. Tells whether anything changed.
    #[inline]
    pub fn seat(&mut self, transition: u32, present: bool, positions: &mut [u32]) -> bool {
        let position = positions[transition as usize];
        if present == (position != NONE) {
            return false;
        }
        if present {
            positions[transition as usize] = self.members.len() as u32;
            self.members.push(transition);
        } else {
            positions[self.members[self.members.len() - 1] as usize] = position;
            positions[transition as usize] = NONE;
            self.members.swap_remove(position as usize);
        }
        true
    }

    pub fn first(&self) -> Option<u32> {
        self.members.first().copied()
    }

    #[inline]
    pub fn enabled(&self) -> f64 {
        if self.closed { 0.0 } else { self.members.len() as f64 }
    }
}

impl Urn {
    pub fn new(pool: &Pool) -> Self {
        Urn { mask: 0, tree: vec![0.0; 2 * pool.leaves.len()] }
    }

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.mask == 0 && self.tree.get(1).is_none_or(|&total| total == 0.0)
    }

    pub fn has_bit(&self, bit: usize) -> bool {
        self.mask >> bit & 1 == 1
    }

    pub fn leaf(&self, leaf: usize) -> f64 {
        self.tree[self.tree.len() / 2 + leaf]
    }

    #[inline(always)]
    pub fn set_bit(&mut self, bit: u32, enabled: bool) {
        self.mask = self.mask & !(1 << bit) | (enabled as u32) << bit;
    }

    #[inline]
    pub fn set_leaf(&mut self, leaf: u32, mut weight: f64) {
        let mut node = self.tree.len() / 2 + leaf as usize;
        if self.tree[node] == weight {
            return;
        }
        self.tree[node] = weight;
        while node > 1 {
            weight += self.tree[node ^ 1];
            node /= 2;
            self.tree[node] = weight;
        }
    }

    #[inline(always)]
    fn row<'p>(&self, pool: &'p Pool, chunk: usize) -> &'p [f64; CHUNK] {
        &pool.rows[(chunk << CHUNK) + (self.mask >> (chunk * CHUNK)) as u8 as usize]
    }

    #[inline(always)]
    pub fn total(&self, pool: &Pool, seating: Seating) -> f64 {
        let mut total = -0.0;
        for chunk in 0..seating.bits.len().div_ceil(CHUNK) {
            total += self.row(pool, chunk)[CHUNK - 1];
        }
        if seating.has_leaves { total + self.tree[1] } else { total }
    }

    /// The enabled transitions of a pool without groups, with their weights, in the order in which a draw meets them.
    pub fn outcomes(&self, pool: &Pool, weight_of_bit: impl Fn(u32) -> f64) -> Vec<(u32, f64)> {
        let bits = pool.bits.iter().enumerate().filter(|(bit, _)| self.mask >> bit & 1 == 1);
        let mut outcomes: Vec<_> = bits.map(|(_, &transition)| (transition, weight_of_bit(transition))).collect();
        let mut nodes = vec![1usize];
        while let Some(node) = nodes.pop().filter(|_| !self.tree.is_empty()) {
            match node.checked_sub(pool.leaves.len()).map(|leaf| pool.leaves[leaf]) {
                None => nodes.extend([2 * node + 1, 2 * node]),
                Some(Leaf::Transition(transition)) if self.tree[node] > 0.0 => {
                    outcomes.push((transition, self.tree[node]))
                }
                Some(_) => {}
            }
        }
        outcomes
    }

    /// The one enabled transition, if that is plain to see.
    #[inline(always)]
    pub fn only(&self, seating: Seating) -> Option<u32> {
        let alone = self.mask.is_power_of_two() && (!seating.has_leaves || self.tree[1] == 0.0);
        alone.then(|| seating.bits[self.mask.trailing_zeros() as usize])
    }

    /// `total` is above zero.
    #[inline(always)]
    pub fn draw(&self, pool: &Pool, seating: Seating, total: f64, groups: &[Group], chance: &mut Chance) -> u32 {
        match seating.bits {
            [only] if !seating.has_leaves => return *only,
            [] if pool.leaves.len() == 1 => return self.draw_leaf(pool, 0.0, groups, chance),
            _ => {}
        }
        let target = chance.unit() * total;
        let rows = (0..seating.bits.len().div_ceil(CHUNK)).map(|chunk| self.row(pool, chunk));
        let bit = passed(rows.clone(), target);
        if bit < seating.bits.len() {
            return if seating.in_order { bit as u32 } else { seating.bits[bit] };
        }
        if seating.has_leaves && self.tree[1] > 0.0 {
            return self.draw_leaf(pool, rows.fold(target, |left, row| left - row[CHUNK - 1]), groups, chance);
        }
        // Rounding has carried the target past the end.
        seating.bits[self.mask.ilog2() as usize]
    }

    #[inline(never)]
    fn draw_leaf(&self, pool: &Pool, mut target: f64, groups: &[Group], chance: &mut Chance) -> u32 {
        let mut node = 1;
        while node < pool.leaves.len() {
            let (left, right) = (self.tree[2 * node], self.tree[2 * node + 1]);
            let go_right = ((target >= left) | (left == 0.0)) & (right > 0.0);
            target -= select_unpredictable(go_right, left, 0.0);
            node = 2 * node + go_right as usize;
        }
        match pool.leaves[node - pool.leaves.len()] {
            Leaf::Transition(transition) => transition,
            Leaf::Group(group, _) => {
                let members = &groups[group as usize].members;
                members[chance.uniform(members.len())]
            }
        }
    }
}

/// How many of the running sums a target has reached, where each row starts again from zero. It takes no branch.
#[inline(always)]
pub(super) fn passed<'p>(rows: impl IntoIterator<Item = &'p [f64; CHUNK]>, mut target: f64) -> usize {
    let mut reached = 0u32;
    for (chunk, row) in rows.into_iter().enumerate() {
        for (position, &sum) in row.iter().enumerate() {
            reached |= u32::from(sum <= target) << (chunk * CHUNK + position);
        }
        target -= row[CHUNK - 1];
    }
    reached.trailing_ones() as usize
}
