//! What a routine is given to work with.

use super::pending::Pending;
use super::{Aggregates, Call, Chance, Code, Fluid, Heap, Marking, NO_TOKEN, Scope, Token, VALUE};
use crate::runtime::blueprint::{Layout, Order, SiteId, SortKey};

use crate::runtime::dist::Rng;
use crate::runtime::fault::Fault;
use crate::runtime::trusted::Trusted;
use crate::runtime::word::{Place, Run, Word, to_real};
use rand::SeedableRng;
use std::sync::Arc;

#[derive(Clone, Debug)]
pub struct Context {
    pub heap: Heap,
    pub marking: Marking,
    /// Nothing in a net without fluid places.
    pub fluid: Option<Box<Fluid>>,
    pub aggregates: Aggregates,
    pub chance: Chance,
    /// The time since the origin. That is zero in a net that reads `now`.
    pub now: f64,
    pub origin: f64,
    /// The value of `dead()`. It is kept up to date only in a model that reads it.
    pub is_dead: bool,
    /// The token in each slot of the transition at hand.
    pub binding: Vec<Token>,
    /// For each arc of the firing transition that lists its tokens: their number, and the coloured ones.
    pub listed: Vec<(i64, Vec<Token>)>,
    /// The address of the firing transition's indices, for a per-firing measure.
    pub fired: u32,
    /// The estimates that a reward's arithmetic is applied to.
    pub inputs: Vec<f64>,
    pub pending: Pending,
    /// Working storage. Whoever runs a program makes it large enough.
    pub scratch: Trusted<Word>,
    /// Where machine code leaves a fault on its way out.
    pub fault: Option<Fault>,
    /// While there is a list, routines that have been made to note levels add them to it.
    pub levels: Option<Vec<Level>>,
    /// For each bag, the page and item that declare it, and the scope of its order.
    pub bags: Arc<Vec<(u32, u32, Scope)>>,
}

/// A value on which a routine's result may turn, such as the gap in a comparison.
#[derive(Clone, Copy, Debug)]
pub struct Level {
    pub call: Call,
    pub site: u32,
    pub value: f64,
}

impl Context {
    pub fn new(heap: Heap) -> Self {
        Context {
            heap,
            marking: Marking::default(),
            fluid: None,
            aggregates: Aggregates::default(),
            chance: Chance { rng: Rng::seed_from_u64(0), streams: Vec::new(), script: None, steering: None },
            now: 0.0,
            is_dead: false,
            origin: 0.0,
            binding: vec![NO_TOKEN],
            listed: Vec::new(),
            fired: 0,
            inputs: Vec::new(),
            pending: Pending::default(),
            scratch: Trusted::default(),
            fault: None,
            levels: None,
            bags: Arc::default(),
        }
    }

    /// Takes over the state of another context of the same net.
    pub fn adopt(&mut self, other: &Context) {
        self.marking.clone_from(&other.marking);
        self.fluid.clone_from(&other.fluid);
        self.aggregates.clone_from(&other.aggregates);
        self.chance.clone_from(&other.chance);
        (self.now, self.origin) = (other.now, other.origin);
        self.is_dead = other.is_dead;
        self.pending.clear();
    }

    /// The model's time.
    #[inline(always)]
    pub fn time(&self) -> f64 {
        self.origin + self.now
    }

    #[inline]
    pub fn is_dead(&mut self) -> Word {
        Word::from(self.is_dead)
    }

    /// The value of the token in a slot.
    #[inline(always)]
    pub fn bound(&self, slot: usize, width: usize) -> &[Word] {
        self.marking.value(self.binding[slot], width)
    }

    /// Calls a routine that sees one token, in the first slot.
    pub fn call_on_token(&mut self, code: &dyn Code, call: Call, token: Token) -> Result<Word, Fault> {
        let bound = std::mem::replace(&mut self.binding[0], token);
        let result = code.call(call.routine, self, call.scope);
        self.binding[0] = bound;
        result
    }

    /// The tokens of a place as a list. With `in_order`, those of an unordered place come out ascending.
    pub fn tokens(&mut self, place: Place, in_order: bool, site: SiteId) -> Result<Run, Fault> {
        let count = self.marking.count(place);
        self.heap.charge(count, site)?;
        if !place.is_coloured() {
            return Ok(Run { start: 0, len: count as u32 });
        }
        let bag = &self.marking.bags[place.bag as usize];
        let width = bag.width as usize;
        let start = self.heap.allocate(count as usize * width, site)?;
        let copy = |heap: &mut Heap, (position, token): (usize, Token)| {
            heap.words[start + position * width..][..width].copy_from_slice(self.marking.value(token, width));
        };
        if in_order && bag.order == Order::Unordered {
            let (mut tokens, layout) = (bag.loose.to_vec(), self.token_layout(place.bag));
            tokens.sort_by(|&a, &b| {
                self.heap.compare(layout, self.marking.value(a, width), self.marking.value(b, width))
            });
            tokens.into_iter().enumerate().for_each(|token| copy(&mut self.heap, token));
        } else {
            self.marking.tokens(place.bag).enumerate().for_each(|token| copy(&mut self.heap, token));
        }
        Ok(Run { start: start as u32, len: count as u32 })
    }

    pub fn token_layout(&self, bag: u32) -> &Layout {
        let (page, item, _) = self.bags[bag as usize];
        &self.heap.blueprint.pages[page as usize].items[item as usize].layout
    }

    /// A part of the key that a routine has given, as an integer with the same order.
    #[inline(always)]
    pub fn key_part(&self, key: SortKey, word: Word, part: u32) -> Word {
        let word = if key.parts == 1 { word } else { self.heap.words[(Run::from_word(word).start + part) as usize] };
        if key.reals >> part & 1 == 0 {
            return word;
        }
        // As in `f64::total_cmp`.
        let bits = (to_real(word) + 0.0).to_bits() as Word;
        bits ^ ((bits >> 63) as u64 >> 1) as Word
    }

    /// Lets a token that has been made enter its place.
    #[inline(always)]
    pub fn insert(&mut self, code: &dyn Code, place: Place, token: Token) -> Result<(), Fault> {
        let bag = &self.marking.bags[place.bag as usize];
        if let Order::By { key, field } = bag.order {
            let address = token as usize + VALUE + bag.width as usize;
            let word = match field {
                Some(offset) => self.marking.records[token as usize + VALUE + offset as usize],
                None => self.call_on_token(
                    code,
                    Call { routine: key.routine, scope: self.bags[place.bag as usize].2 },
                    token,
                )?,
            };
            for part in 0..key.parts {
                self.marking.records[address + part as usize] = self.key_part(key, word, part);
            }
        }
        self.marking.insert(place, token);
        self.count_in_aggregates(code, place, token, 1);
        Ok(())
    }

    #[inline(always)]
    pub fn remove(&mut self, code: &dyn Code, place: Place, token: Token) {
        self.count_in_aggregates(code, place, token, -1);
        self.marking.remove(place, token);
    }

    #[inline(always)]
    fn count_in_aggregates(&mut self, code: &dyn Code, place: Place, token: Token, sign: i64) {
        for position in 0.. {
            let upkeep = self.marking.bags[place.bag as usize].upkeep.as_ref();
            let Some(&aggregate) = upkeep.and_then(|upkeep| upkeep.aggregates.get(position)) else { break };
            self.count_token(code, aggregate, token, sign);
        }
    }
}
