//! Draws one of many transitions by weight, in a time that grows with the logarithm of their number.

use crate::runtime::net::{Leaf, Pool};
use crate::runtime::state::{Chance, reusable};
use crate::runtime::trusted::Trusted;
use crate::runtime::word::NONE;
use std::hint::select_unpredictable;

reusable! {
    /// The current weights of a pool's leaves.
    #[derive(Debug)]
    pub struct WeightedSet {
        /// The root is at 1 and the leaves fill the second half. Each sum is computed afresh, so none drifts.
        tree: Trusted<f64>,
    }
}

reusable! {
    /// Transitions of equal weight that share a leaf.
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

    pub fn members(&self) -> &[u32] {
        &self.members
    }

    pub fn first(&self) -> Option<u32> {
        self.members.first().copied()
    }

    #[inline]
    pub fn enabled(&self) -> f64 {
        (self.members.len() * !self.closed as usize) as f64
    }
}

impl WeightedSet {
    pub fn new(pool: &Pool) -> Self {
        WeightedSet { tree: vec![0.0; 2 * pool.leaves.len().max(1)].into() }
    }

    #[inline(always)]
    pub fn total(&self) -> f64 {
        self.tree[1]
    }

    pub fn leaf(&self, leaf: usize) -> f64 {
        self.tree[self.tree.len() / 2 + leaf]
    }

    #[inline(always)]
    pub fn set_leaf(&mut self, leaf: u32, mut weight: f64) {
        let tree = &mut self.tree;
        let mut node = tree.len() / 2 + leaf as usize;
        // In a small tree, the test would cost more in mispredictions than it saves.
        if tree.len() > 64 && tree[node] == weight {
            return;
        }
        tree[node] = weight;
        while node > 1 {
            weight += tree[node ^ 1];
            node /= 2;
            tree[node] = weight;
        }
    }

    /// The transition at which the running sum of the weights passes `target`. The total is above zero.
    #[inline]
    pub fn draw(&self, pool: &Pool, mut target: f64, groups: &[Group], chance: &mut Chance) -> u32 {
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
