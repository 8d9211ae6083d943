//! The levels of fluid places, and the sides of the thresholds that they are compared with.
//!
//! A level moves along a line until its drift changes. A comparison is evaluated from those lines alone, and notes in each
//! of its places when it will next change. At that time all who read the place are evaluated again.
//!
//! A level that has just moved on from a threshold is still equal to it as a number. Its *offset* tells the side.

use super::{Context, reusable};
use crate::runtime::arithmetic::number;
use crate::runtime::fault::{Checked, Fault, SiteId};
use crate::runtime::word::{Place, Word};
use std::sync::Arc;

/// A sum that is smaller than this share of its terms is zero.
pub const NEGLIGIBLE: f64 = 1e-12;

#[derive(Clone, Copy, Debug)]
pub struct FluidPlace {
    pub capacity: f64,
    /// At the time `since`.
    level: f64,
    since: f64,
    pub drift: f64,
    /// An infinitely small addition to the level.
    offset: f64,
    /// When it next reaches a threshold or a bound, and at which level.
    pub arrival: f64,
    pub target: f64,
    /// It is at a threshold, and will move on once nothing else is due.
    pub departs: bool,
}

/// A fluid place, by its position, and a factor.
pub type Term = (u32, f64);

reusable! {
    #[derive(Debug, Default)]
    pub struct Fluid {
        pub places: Vec<FluidPlace>,
        /// By cell, the position in `places`.
        positions: Arc<Vec<Option<u32>>>,
        /// Those whose `arrival` has changed, those that may depart, and those that a firing has changed.
        pub rescheduled: Vec<u32>,
        pub departing: Vec<u32>,
        pub jumped: Vec<u32>,
        /// Of the linear expressions that are being evaluated, the innermost last.
        terms: Vec<Term>,
        /// For a capacity check, what a firing would add to each place: terms, or a constant where there is no term.
        claims: Vec<(u32, Option<u32>, f64)>,
    }
}

impl FluidPlace {
    #[inline]
    pub fn level(&self, now: f64) -> f64 {
        (self.level + self.drift * (now - self.since)).clamp(0.0, self.capacity)
    }

    /// It lasts for as long as the level could be taken for the one that it started from.
    pub fn offset(&self, now: f64) -> f64 {
        if (self.drift * (now - self.since)).abs() <= 8.0 * NEGLIGIBLE * self.level { self.offset } else { 0.0 }
    }

    pub fn is_empty(&self, now: f64) -> bool {
        self.level(now) == 0.0 && self.offset(now) <= 0.0
    }

    pub fn is_full(&self, now: f64) -> bool {
        self.level(now) == self.capacity && self.offset(now) >= 0.0
    }

    /// The directions in which it cannot move, as -1 and 1.
    pub fn bounds(&self, now: f64) -> impl Iterator<Item = f64> + use<> {
        [self.is_empty(now).then_some(-1.0), self.is_full(now).then_some(1.0)].into_iter().flatten()
    }

    /// Given what each of its flows adds.
    pub fn drift_of(&self, now: f64, added: impl IntoIterator<Item = f64>) -> f64 {
        let drift = significant(added);
        if self.bounds(now).any(|direction| direction * drift > 0.0) { 0.0 } else { drift }
    }

    fn settle(&mut self, now: f64) {
        if self.since != now {
            (self.level, self.offset, self.since) = (self.level(now), self.offset(now), now);
        }
    }
}

impl Fluid {
    pub fn add_place(&mut self, cell: u32, level: f64, capacity: f64) {
        let positions = Arc::make_mut(&mut self.positions);
        positions.resize(cell as usize, None);
        positions.push(Some(self.places.len() as u32));
        let (arrival, departs) = (f64::INFINITY, false);
        self.places.push(FluidPlace {
            capacity,
            level,
            since: 0.0,
            drift: 0.0,
            offset: 0.0,
            arrival,
            target: level,
            departs,
        });
    }

    /// Nothing for a cell that is no fluid place.
    pub fn position(&self, cell: u32) -> Option<u32> {
        self.positions.get(cell as usize).copied().flatten()
    }

    #[inline]
    fn of(&self, place: Word) -> u32 {
        self.position(Place::from_word(place).cell).expect("its type says that it is fluid")
    }

    /// Changes a place, and forgets its thresholds. Whoever reads it must be evaluated again.
    fn change(&mut self, position: u32, now: f64, change: impl FnOnce(&mut FluidPlace)) {
        let place = &mut self.places[position as usize];
        place.settle(now);
        change(place);
        let is_held = if place.drift < 0.0 { place.is_empty(now) } else { place.drift == 0.0 || place.is_full(now) };
        place.target = if place.drift < 0.0 { 0.0 } else { place.capacity };
        place.arrival = if is_held { f64::INFINITY } else { now + (place.target - place.level) / place.drift };
        place.departs = false;
        self.rescheduled.push(position);
    }

    pub fn set_drift(&mut self, position: u32, now: f64, drift: f64) {
        self.change(position, now, |place| place.drift = drift);
    }

    pub fn arrive(&mut self, position: u32, now: f64) {
        self.change(position, now, |place| {
            (place.level, place.offset) = (place.target.clamp(0.0, place.capacity), 0.0)
        });
    }

    pub fn depart(&mut self, position: u32, now: f64) {
        self.change(position, now, |place| place.offset = place.drift);
    }

    /// For a solver, which keeps the levels in its states and needs no notes of what has changed.
    pub fn rest_at(&mut self, position: u32, level: f64, offset: f64) {
        let place = &mut self.places[position as usize];
        (place.level, place.offset, place.drift) = (level, offset, 0.0);
        (place.arrival, place.departs) = (f64::INFINITY, false);
        [&mut self.rescheduled, &mut self.departing, &mut self.jumped].into_iter().for_each(Vec::clear);
    }

    /// What a firing adds or takes at once. Until the last such amount of the firing, the level may be out of range.
    pub fn pour(&mut self, place: Place, now: f64, amount: f64) {
        let position = self.of(place.word());
        self.change(position, now, |place| {
            let is_near =
                |bound: f64| (place.level + amount - bound).abs() <= NEGLIGIBLE * (place.level.abs() + amount.abs());
            place.level =
                [0.0, place.capacity].into_iter().find(|&bound| is_near(bound)).unwrap_or(place.level + amount);
            place.offset = 0.0;
        });
        self.jumped.push(position);
    }

    fn expect_arrival(&mut self, position: u32, time: f64, target: f64) {
        let place = &mut self.places[position as usize];
        if time < place.arrival {
            (place.arrival, place.target) = (time, target);
            self.rescheduled.push(position);
        }
    }

    /// Leaves one term for each place from `start` on.
    fn collect_terms(&mut self, start: usize) {
        self.terms[start..].sort_by_key(|term| term.0);
        let mut end = start;
        for next in start..self.terms.len() {
            let (place, factor) = self.terms[next];
            match self.terms[start..end].last_mut() {
                Some(last) if last.0 == place => last.1 = significant([last.1, factor]),
                _ => (self.terms[end], end) = ((place, factor), end + 1),
            }
        }
        self.terms.truncate(end);
    }

    /// The sign of the terms from `start` on plus a finite constant.
    fn side(&mut self, start: usize, constant: f64, now: f64) -> Word {
        self.collect_terms(start);
        let terms = std::mem::take(&mut self.terms);
        let own = terms[start..].iter().copied().filter(|term| term.1 != 0.0);
        let sum = |part: &dyn Fn(&FluidPlace) -> f64, constant| {
            significant(
                own.clone().map(|(place, factor)| factor * part(&self.places[place as usize])).chain([constant]),
            )
        };
        let value = sum(&|place| place.level(now), constant);
        let (offset, drift) = (sum(&|place| place.offset(now), 0.0), sum(&|place| place.drift, 0.0));
        let side = if value != 0.0 { value } else { offset };
        let is_alone = own.clone().count() == 1;
        for (position, factor) in own.filter(|_| drift != 0.0 && side * drift.signum() <= 0.0) {
            let place = &mut self.places[position as usize];
            if side == 0.0 {
                if place.drift != 0.0 && !std::mem::replace(&mut place.departs, true) {
                    self.departing.push(position);
                }
            } else if is_alone && value != 0.0 {
                // In this form it does not matter when the comparison was evaluated.
                let (target, FluidPlace { level, since, drift, .. }) = (-constant / factor, *place);
                self.expect_arrival(position, since + (target - level) / drift, target);
            } else if place.drift != 0.0 || value == 0.0 {
                let target = place.level(now) - place.drift * value / drift;
                self.expect_arrival(position, now - value / drift, target);
            }
        }
        self.terms = terms;
        (side > 0.0) as Word - (side < 0.0) as Word
    }

    /// Whether every place has room for what has been claimed of it. Forgets the claims.
    pub fn has_room(&mut self, now: f64) -> bool {
        let mut claims = std::mem::take(&mut self.claims);
        claims.sort_by_key(|claim| claim.0);
        let fits = claims.chunk_by(|a, b| a.0 == b.0).all(|own| {
            let (start, capacity) = (self.terms.len(), self.places[own[0].0 as usize].capacity);
            self.terms
                .extend(own.iter().filter_map(|&(_, place, factor)| Some((place?, factor))).chain([(own[0].0, 1.0)]));
            let added: f64 = own.iter().filter(|claim| claim.1.is_none()).map(|claim| claim.2).sum();
            let fits = capacity.is_infinite() || added.is_finite() && self.side(start, added - capacity, now) <= 0;
            self.terms.truncate(start);
            fits
        });
        claims.clear();
        self.claims = claims;
        fits
    }
}

/// Their sum, or zero if that is only rounding.
fn significant(terms: impl IntoIterator<Item = f64>) -> f64 {
    let (sum, size) = terms.into_iter().fold((0.0, 0.0), |(sum, size), term| (sum + term, size + term.abs()));
    if f64::abs(sum) <= NEGLIGIBLE * size { 0.0 } else { sum }
}

/// The operations of a step program. A linear expression is a call of `begin_terms`, one of `term` for each level in it,
/// and then one that takes the result of the first and the expression's constant part.
impl Context {
    /// In a net with fluid places.
    #[inline(always)]
    pub fn fluid(&mut self) -> &mut Fluid {
        self.fluid.as_mut().expect("the net has fluid places")
    }

    /// Nothing for a place with tokens.
    pub fn fluid_place(&self, place: Place) -> Option<&FluidPlace> {
        let fluid = self.fluid.as_ref()?;
        fluid.places.get(fluid.position(place.cell)? as usize)
    }

    /// The level of a fluid place, or the number of tokens in another.
    pub fn content(&self, place: Place) -> f64 {
        self.fluid_place(place).map_or(self.marking.count(place) as f64, |fluid| fluid.level(self.now))
    }

    #[inline]
    pub fn fluid_level(&mut self, place: Word) -> f64 {
        self.content(Place::from_word(place))
    }

    #[inline]
    pub fn drift(&mut self, place: Word) -> f64 {
        self.fluid_place(Place::from_word(place)).map_or(0.0, |fluid| fluid.drift)
    }

    #[inline]
    pub fn begin_terms(&mut self) -> Word {
        self.fluid().terms.len() as Word
    }

    /// Gives zero, which is its constant part.
    #[inline]
    pub fn term(&mut self, place: Word, factor: f64, site: SiteId) -> Checked<f64> {
        if !factor.is_finite() {
            return Err(Fault::new(site, format!("a level is compared after multiplying it by {factor}")));
        }
        let fluid = self.fluid();
        fluid.terms.push((fluid.of(place), factor));
        Ok(0.0)
    }

    /// -1 for below, 0 for at and 1 for above.
    pub fn side(&mut self, start: Word, constant: f64, site: SiteId) -> Checked<Word> {
        let (constant, now, fluid) = (number(constant, site)?, self.now, self.fluid());
        let side =
            if constant.is_finite() { fluid.side(start as usize, constant, now) } else { constant.signum() as Word };
        fluid.terms.truncate(start as usize);
        Ok(side)
    }

    /// Notes for a capacity check that a firing would add the expression to a place.
    pub fn claim(&mut self, start: Word, constant: f64, place: Word) -> f64 {
        let fluid = self.fluid();
        let place = fluid.of(place);
        fluid.claims.extend(fluid.terms.drain(start as usize..).map(|(other, factor)| (place, Some(other), factor)));
        fluid.claims.push((place, None, constant));
        0.0
    }

    #[inline]
    pub fn amount(&mut self, amount: f64, site: SiteId) -> Checked<f64> {
        if (0.0..f64::INFINITY).contains(&amount) {
            return Ok(amount);
        }
        Err(Fault::new(site, format!("an amount of fluid must be finite and not negative, but this one is {amount}")))
    }

    /// A pending change. The amount is negative for an input arc.
    #[inline]
    pub fn pour(&mut self, place: Word, amount: f64) {
        if amount != 0.0 {
            self.pending.changes.push(super::Change::Pour { place: Place::from_word(place), amount });
        }
    }
}
