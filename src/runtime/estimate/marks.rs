//! The parts of a marking one by one, for comparing states.

use crate::runtime::blueprint::{Layout, Order};
use crate::runtime::engine::Simulator;
use crate::runtime::net::{Net, Origin};
use crate::runtime::word::{NONE, Place, Word};
use rustc_hash::FxHashMap;

/// The values in a place with more tokens are not told apart.
pub const MAX_TOKENS: i64 = 64;

/// The count of a place, the values of its tokens, or a word of a variable.
#[derive(Clone, Copy, Debug)]
pub struct Mark {
    pub cell: u32,
    /// It stands for the values of the tokens.
    pub tokens: Option<Place>,
    /// The same for the marks of all instances and members of one declaration.
    pub declaration: u32,
    /// It may bear on enabling, on a delay or on a measure, and is not just a count kept for the record.
    pub is_read: bool,
    /// It is a count or an integer, so that a difference is a distance.
    pub is_count: bool,
}

pub fn marks(net: &Net) -> Vec<Mark> {
    let mut declarations = FxHashMap::default();
    let mut mark = |origin: Origin, cell: u32, tokens: Option<Place>, layout: &Layout| {
        let (key, next) =
            ((net.instances[origin.instance as usize].page, origin.item, tokens.is_some()), declarations.len());
        let signal = net.tables.signals.get(cell as usize);
        let is_heard = signal.is_some_and(|signal| signal.listeners.len > 0 || signal.crowd != NONE);
        let mut element = layout;
        while let Layout::Array(inner, _) = element {
            element = inner;
        }
        Mark {
            cell,
            tokens,
            declaration: *declarations.entry(key).or_insert(next as u32),
            is_read: is_heard || matches!(element, Layout::Bool | Layout::Enum(_)),
            is_count: *element == Layout::Int,
        }
    };
    let mut marks = Vec::new();
    for declared in &net.places {
        let (origin, place) = (declared.origin, declared.place);
        marks.push(mark(origin, place.cell, None, &Layout::Int));
        marks.extend(place.is_coloured().then(|| mark(origin, place.cell, Some(place), &Layout::Unit)));
    }
    for (origin, first) in net.variables() {
        let layout = &net.item(origin).layout;
        marks.extend((first..).take(net.blueprint.width(layout)).map(|cell| mark(origin, cell, None, layout)));
    }
    marks
}

impl Mark {
    /// For tokens, a hash.
    #[inline]
    pub fn read(&self, simulator: &Simulator) -> Word {
        let (marking, count) = (&simulator.marking, simulator.marking.cells[self.cell as usize]);
        let Some(place) = self.tokens.filter(|_| count <= MAX_TOKENS) else { return count };
        let bag = &marking.bags[place.bag as usize];
        marking.tokens(place.bag).fold(0u64, |hash, token| {
            let value = marking.value(token, bag.width as usize).iter().fold(1, |hash, &word| mix(hash ^ word as u64));
            if bag.order == Order::Unordered { hash.wrapping_add(value) } else { mix(hash ^ value) }
        }) as Word
    }
}

/// The finaliser of SplitMix64 (Steele, Lea and Flood, "Fast splittable pseudorandom number generators").
#[inline]
pub fn mix(z: u64) -> u64 {
    let z = z.wrapping_add(0x9e37_79b9_7f4a_7c15);
    let z = (z ^ (z >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    z ^ (z >> 31)
}
