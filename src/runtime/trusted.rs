//! A vector for the simulator's hottest tables, whose indices are checked only in builds with debug assertions.
//!
//! With the checks, they are a third of the instructions of a firing (see `docs/performance.md`).
//!
//! The invariant: such a table is indexed only by a number that the kernel itself has handed out for it, namely a
//! token, a bag, an activity, a station, a node of a tree, or an address that the lowering or the interpreter has laid
//! out. No table ever shrinks below such a number while that is in use. No number from a model or a user is an index here, and the offset
//! of an element within a token has passed [`super::arithmetic::position`]. All tests run with the checks on.
#![allow(unsafe_code)]

use std::ops::{Deref, DerefMut, Index, IndexMut};
use std::slice::SliceIndex;

#[derive(Debug)]
#[repr(transparent)]
pub struct Trusted<T>(Vec<T>);

impl<T, I: SliceIndex<[T]>> Index<I> for Trusted<T> {
    type Output = I::Output;

    #[inline(always)]
    fn index(&self, index: I) -> &I::Output {
        // SAFETY: The invariant above.
        if cfg!(debug_assertions) { &self.0[index] } else { unsafe { self.0.get_unchecked(index) } }
    }
}

impl<T, I: SliceIndex<[T]>> IndexMut<I> for Trusted<T> {
    #[inline(always)]
    fn index_mut(&mut self, index: I) -> &mut I::Output {
        // SAFETY: The invariant above.
        if cfg!(debug_assertions) { &mut self.0[index] } else { unsafe { self.0.get_unchecked_mut(index) } }
    }
}

impl<T> Deref for Trusted<T> {
    type Target = Vec<T>;

    #[inline(always)]
    fn deref(&self) -> &Vec<T> {
        &self.0
    }
}

impl<T> DerefMut for Trusted<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut Vec<T> {
        &mut self.0
    }
}

impl<T> From<Vec<T>> for Trusted<T> {
    fn from(vector: Vec<T>) -> Self {
        Trusted(vector)
    }
}

impl<T> Default for Trusted<T> {
    fn default() -> Self {
        Trusted(Vec::new())
    }
}

impl<T: Clone> Clone for Trusted<T> {
    fn clone(&self) -> Self {
        Trusted(self.0.clone())
    }

    fn clone_from(&mut self, source: &Self) {
        self.0.clone_from(&source.0);
    }
}
