//! What generated code builds on: typed access to the runtime's words. It is copied into each generated project beside
//! the runtime.

pub use crate::runtime::arithmetic::{self, Function};
pub use crate::runtime::blueprint::SiteId;
pub use crate::runtime::code::{Code, Loop, Routine, Scope};
pub use crate::runtime::dist::{Dist, Family};
pub use crate::runtime::engine::{Simulator, Sprint, SprintRoutine, Steps, Strides};
pub use crate::runtime::fault::Fault;
pub use crate::runtime::net::Plan;
pub use crate::runtime::state::{Chance, Context, Heap, Store};
pub use crate::runtime::word::{Place, Run, Word};

use crate::runtime::word::{from_real, to_real};

/// The names that a constant [`Plan`] is written with.
pub mod plan {
    pub use crate::runtime::code::{Call, Scope};
    pub use crate::runtime::net::{
        Activities::*, Birth, Bound, Delay::*, Listener::*, Mode::*, Observer, Plan, Rule, Seat::*, Seating, Shift,
        Slot,
    };
    pub use crate::runtime::state::Storage::*;
    pub use crate::runtime::word::{NONE, Place, Run};
}

pub type Checked<T> = Result<T, Fault>;
pub type RoutineFn = fn(&mut Context, Scope) -> Checked<Word>;

/// Positions in the tables of strings and of distributions, and addresses of instances, variables and the like.
pub type Text = Word;
pub type DistId = Word;
pub type Reference = Word;

/// A Rust type that stands for a type of the model.
pub trait Value: Copy {
    const WIDTH: usize;

    fn load(words: &[Word]) -> Self;

    fn store(self, words: &mut [Word]);

    /// For a type that is one word wide.
    #[inline(always)]
    fn into_word(self) -> Word {
        let mut word = [0];
        self.store(&mut word);
        word[0]
    }
}

macro_rules! one_word {
    ($($type:ty: $load:expr, $store:expr;)*) => {$(
        impl Value for $type {
            const WIDTH: usize = 1;

            #[inline(always)]
            fn load(words: &[Word]) -> Self {
                $load(words[0])
            }

            #[inline(always)]
            fn store(self, words: &mut [Word]) {
                words[0] = $store(self);
            }
        }
    )*};
}

one_word! {
    i64: std::convert::identity, std::convert::identity;
    f64: to_real, from_real;
    bool: Word::is_positive, Word::from;
    Place: Place::from_word, Place::word;
    Run: Run::from_word, Run::word;
}

impl Value for () {
    const WIDTH: usize = 0;

    fn load(_: &[Word]) {}

    fn store(self, _: &mut [Word]) {}
}

impl<T: Value, const N: usize> Value for [T; N] {
    const WIDTH: usize = T::WIDTH * N;

    #[inline]
    fn load(words: &[Word]) -> Self {
        std::array::from_fn(|position| T::load(&words[position * T::WIDTH..]))
    }

    #[inline]
    fn store(self, words: &mut [Word]) {
        for (position, element) in self.into_iter().enumerate() {
            element.store(&mut words[position * T::WIDTH..]);
        }
    }
}

impl<M: Store> Context<M> {
    #[inline(always)]
    pub fn constant<T: Value>(&self, address: usize) -> T {
        T::load(&self.heap.words[address..][..T::WIDTH])
    }

    #[inline(always)]
    pub fn variable<T: Value>(&self, address: usize) -> T {
        T::load(&self.marking.cells()[address..][..T::WIDTH])
    }

    #[inline(always)]
    pub fn count(&self, place: Place) -> i64 {
        self.marking.cells()[place.cell as usize]
    }

    #[inline(always)]
    pub fn tokens_in(&mut self, place: Place, in_order: bool, site: SiteId) -> Checked<Run> {
        M::whole(self)?.tokens(place, in_order, site)
    }

    #[inline(always)]
    pub fn aggregate_at<T: Value>(&mut self, code: &impl Code, address: usize) -> Checked<T> {
        let aggregate = self.constant(address);
        Ok(T::load(&[M::whole(self)?.aggregate(code, aggregate)?]))
    }

    #[inline(always)]
    pub fn token<T: Value>(&self, slot: usize) -> T {
        T::load(M::bound(self, slot, T::WIDTH))
    }

    #[inline(always)]
    pub fn output<T: Value>(&mut self, place: Place, value: T, site: SiteId) -> Checked<()> {
        value.store(M::output(self, place, T::WIDTH, site)?);
        Ok(())
    }

    #[inline(always)]
    pub fn fill<T: Value>(&mut self, birth: usize, value: T) -> Checked<()> {
        value.store(M::newborn(self, birth, T::WIDTH)?);
        Ok(())
    }

    #[inline(always)]
    pub fn append<T: Value>(&mut self, element: T, site: SiteId) -> Checked<()> {
        element.store(self.heap.next_element(T::WIDTH, site)?);
        Ok(())
    }

    #[inline]
    pub fn list<T: Value, const N: usize>(&mut self, array: [T; N], site: SiteId) -> Checked<Run> {
        let start = self.heap.allocate(N * T::WIDTH, site)?;
        array.store(&mut self.heap.words[start..]);
        Ok(Run { start: start as u32, len: N as u32 })
    }

    #[inline]
    pub fn array<T: Value, const N: usize>(&self, list: Run, site: SiteId) -> Checked<[T; N]> {
        arithmetic::same_length(list.len as usize, N, site)?;
        Ok(self.constant(list.start as usize))
    }

    #[inline]
    pub fn change<T: Value>(&mut self, list: Run, index: i64, element: T, site: SiteId) -> Checked<()> {
        element.store(&mut self.heap.words[Heap::element(list, index, T::WIDTH, site)?..]);
        Ok(())
    }
}

/// The addresses of a list's elements.
#[inline(always)]
pub fn addresses<T: Value>(list: Run) -> impl Iterator<Item = usize> {
    (0..list.len as usize).map(move |position| list.start as usize + position * T::WIDTH)
}

#[inline(always)]
pub fn words<T: Value, const WIDTH: usize>(value: T) -> [Word; WIDTH] {
    let mut words = [0; WIDTH];
    value.store(&mut words);
    words
}
