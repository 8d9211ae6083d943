//! A marking whose coloured places are only ever joined at the back and left at the front.

use super::give_up;
use crate::runtime::blueprint::SiteId;
use crate::runtime::fault::Fault;
use crate::runtime::net::{Birth, Slot};
use crate::runtime::state::{Context, Store};
use crate::runtime::word::{Place, Word};

pub const MOST_CELLS: usize = 64;
pub const MOST_QUEUES: usize = 16;
/// The words of one queue. All of them together stay far below what a marking may hold.
pub const MOST_WORDS: usize = 1 << 18;
/// The free words after a queue has been moved to the start of its buffer.
const SLACK: usize = 256;

pub struct Queues<'a> {
    pub cells: &'a mut [Word; MOST_CELLS],
    pub queues: &'a mut [Queue; MOST_QUEUES],
    /// Of the transition at hand, which binds the first token of each slot's place.
    pub slots: &'a [Slot],
    pub births: &'a [Birth],
}

/// The values of a place's tokens, one after another. A firing's outputs join at once: nobody sees them before their
/// cell counts them.
#[derive(Default)]
pub struct Queue {
    buffer: Vec<Word>,
    front: usize,
    back: usize,
    pub width: usize,
}

impl Queue {
    pub fn new(width: usize, words: Vec<Word>) -> Self {
        Queue { front: 0, back: words.len(), buffer: words, width }
    }

    pub fn words(&self) -> &[Word] {
        &self.buffer[self.front..self.back]
    }

    #[inline(always)]
    pub fn pop(&mut self) {
        self.front += self.width;
    }

    #[inline(always)]
    fn push(&mut self, width: usize) -> Result<&mut [Word], Fault> {
        if self.back + width > self.buffer.len() {
            return self.push_after_making_room(width);
        }
        self.back += width;
        Ok(&mut self.buffer[self.back - width..self.back])
    }

    #[cold]
    fn push_after_making_room(&mut self, width: usize) -> Result<&mut [Word], Fault> {
        self.buffer.copy_within(self.front..self.back, 0);
        (self.front, self.back) = (0, self.back - self.front + width);
        if self.back > MOST_WORDS {
            return Err(give_up());
        }
        self.buffer.resize(self.buffer.len().max(2 * self.back + SLACK), 0);
        Ok(&mut self.buffer[self.back - width..self.back])
    }
}

impl Store for Queues<'_> {
    #[inline(always)]
    fn cells(&self) -> &[Word] {
        self.cells
    }

    #[inline(always)]
    fn bound(context: &Context<Self>, slot: usize, width: usize) -> &[Word] {
        let queue = &context.marking.queues[context.marking.slots[slot].place.bag as usize];
        &queue.buffer[queue.front..][..width]
    }

    #[inline(always)]
    fn newborn(context: &mut Context<Self>, birth: usize, width: usize) -> Result<&mut [Word], Fault> {
        context.marking.queues[context.marking.births[birth].place.bag as usize].push(width)
    }

    #[inline(always)]
    fn output(context: &mut Context<Self>, place: Place, width: usize, _: SiteId) -> Result<&mut [Word], Fault> {
        context.pending.put(place, 1);
        context.marking.queues[place.bag as usize].push(width)
    }

    fn whole(_: &mut Context<Self>) -> Result<&mut Context, Fault> {
        Err(give_up())
    }
}
