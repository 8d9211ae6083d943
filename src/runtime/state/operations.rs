//! The operations of a step program that need a context, over the words that a program has.

use super::{Call, Chance, Change, Context, Level, NO_TOKEN, Scope, Token};
use crate::runtime::arithmetic;
use crate::runtime::blueprint::Order;
use crate::runtime::dist::{self, Dist, Family};
use crate::runtime::fault::{Checked, Fault, SiteId};
use crate::runtime::word::{Place, Run, Word, to_real};

/// Loops and lists.
impl Context {
    #[inline(always)]
    pub fn tidy(&mut self) {
        self.heap.tidy();
    }

    #[inline(always)]
    pub fn charge(&mut self, steps: Word, site: SiteId) -> Checked<()> {
        self.heap.charge(steps, site)
    }

    /// The number of integers from `low` to `high`, charged for.
    #[inline(always)]
    pub fn range_length(&mut self, low: Word, high: Word, inclusive: Word, site: SiteId) -> Checked<Word> {
        let len = high.saturating_sub(low).saturating_add(inclusive).max(0);
        self.heap.charge(len, site).map(|()| len)
    }

    pub fn sorted_tokens(&mut self, place: Word, site: SiteId) -> Checked<Word> {
        self.tokens(Place::from_word(place), true, site).map(Run::word)
    }

    /// The tokens of the arc at this position among those that list theirs.
    pub fn listed_tokens(&mut self, position: Word, width: Word, site: SiteId) -> Checked<Word> {
        let (count, tokens) = &self.listed[position as usize];
        self.heap.charge(*count, site)?;
        let values: Vec<Word> =
            tokens.iter().flat_map(|&token| self.marking.value(token, width as usize)).copied().collect();
        self.heap.list_of(&values, *count as usize, site).map(Run::word)
    }

    #[inline(always)]
    pub fn first_token(&mut self, bag: Word) -> Word {
        let loose = self.marking.bags[bag as usize].loose.first();
        loose.copied().unwrap_or_else(|| self.marking.first(bag as u32)) as Word
    }

    #[inline(always)]
    pub fn next_token(&mut self, bag: Word, token: Word) -> Word {
        let (bag, link) = (&self.marking.bags[bag as usize], self.marking.records[token as usize]);
        match bag.order {
            Order::Unordered => bag.loose.get(link as usize + 1).map_or(NO_TOKEN, |&next| next) as Word,
            _ => link,
        }
    }

    #[inline(always)]
    pub fn begin_list(&mut self) -> Word {
        self.heap.begin_list() as Word
    }

    #[inline(always)]
    pub fn append(&mut self, word: Word, site: SiteId) -> Checked<()> {
        self.heap.append(word, site)
    }

    pub fn end_list(&mut self, begun: Word, len: Word, site: SiteId) -> Checked<Word> {
        self.heap.end_list(begun as usize, len as usize, site).map(Run::word)
    }

    pub fn list_of(&mut self, scratch: Word, words: Word, len: Word, site: SiteId) -> Checked<Word> {
        self.heap.list_of(&self.scratch[scratch as usize..][..words as usize], len as usize, site).map(Run::word)
    }

    pub fn copy_list(&mut self, list: Word, width: Word, site: SiteId) -> Checked<Word> {
        self.heap.copy_list(Run::from_word(list), width as usize, site).map(Run::word)
    }

    pub fn linspace(&mut self, first: f64, last: f64, len: Word, site: SiteId) -> Checked<Word> {
        self.heap.linspace(first, last, len, site).map(Run::word)
    }

    #[inline(always)]
    pub fn member(&mut self, family: Word, index: Word, site: SiteId) -> Checked<Word> {
        self.heap.member(family, &[index], site)
    }

    pub fn member_at(&mut self, family: Word, scratch: Word, width: Word, site: SiteId) -> Checked<Word> {
        self.heap.member(family, &self.scratch[scratch as usize..][..width as usize], site)
    }

    #[inline(always)]
    pub fn estimate(&mut self, input: Word) -> f64 {
        self.inputs[input as usize]
    }

    #[inline(always)]
    pub fn fired(&mut self) -> Word {
        self.fired as Word
    }

    /// Whoever called the routine fills in the call.
    pub fn note_level(&mut self, site: Word, value: f64) {
        let level = Level { call: Call { routine: 0, scope: Scope::default() }, site: site as u32, value };
        self.levels.iter_mut().for_each(|levels| levels.push(level));
    }
}

/// Distributions and draws.
impl Context {
    pub fn new_dist(&mut self, family: Word, a: f64, b: f64, c: f64, d: f64, site: SiteId) -> Checked<Word> {
        self.heap.add_dist(Family::ALL[family as usize].with([a, b, c, d]), site)
    }

    pub fn fixed_dist(&mut self, value: f64, site: SiteId) -> Checked<Word> {
        self.heap.add_dist(Ok(Dist::fixed(value)), site)
    }

    pub fn empirical(&mut self, list: Word, site: SiteId) -> Checked<Word> {
        self.heap.empirical(Run::from_word(list), site)
    }

    pub fn truncate(&mut self, dist: Word, low: f64, high: f64, site: SiteId) -> Checked<Word> {
        self.heap.add_dist(self.heap.dist(dist).truncate(low, high), site)
    }

    pub fn shift(&mut self, dist: Word, by: f64, site: SiteId) -> Checked<Word> {
        self.heap.add_dist(self.heap.dist(dist).shift(by), site)
    }

    pub fn scale(&mut self, dist: Word, by: f64, site: SiteId) -> Checked<Word> {
        self.heap.add_dist(self.heap.dist(dist).scale(by), site)
    }

    /// The scratch memory holds the weights, and then the distributions.
    pub fn mixture(&mut self, scratch: Word, arms: Word, site: SiteId) -> Checked<Word> {
        let (weights, dists) = self.scratch[scratch as usize..].split_at(arms as usize);
        let parts: Vec<_> = weights.iter().zip(dists).map(|(&weight, &dist)| (to_real(weight), dist)).collect();
        self.heap.mixture(&parts, site)
    }

    pub fn check_weights(&mut self, scratch: Word, arms: Word, site: SiteId) -> Checked<()> {
        with_reals(&self.scratch[scratch as usize..][..arms as usize], |weights| Chance::check(weights, site))
    }

    /// The position of an arm, drawn by weight.
    #[inline]
    pub fn choose(&mut self, scratch: Word, arms: Word, site: SiteId) -> Checked<Word> {
        let weights = &self.scratch[scratch as usize..][..arms as usize];
        with_reals(weights, |weights| self.chance.weighted(weights, site)).map(|arm| arm as Word)
    }

    #[inline]
    pub fn random_index(&mut self, weights: Word, site: SiteId) -> Checked<Word> {
        let weights = Run::from_word(weights).of(&self.heap.words);
        with_reals(weights, |weights| self.chance.weighted(weights, site)).map(|position| position as Word)
    }

    pub fn sample(&mut self, dist: Word, site: SiteId) -> Checked<f64> {
        arithmetic::number(self.chance.sample(self.heap.dist(dist), site), site)
    }

    #[inline(always)]
    pub fn random_int(&mut self, low: Word, high: Word, site: SiteId) -> Checked<Word> {
        self.chance.integer(low, high, site)
    }

    #[inline(always)]
    pub fn swap_stream(&mut self, stream: Word) {
        self.chance.swap_stream(stream);
    }

    /// In `0.0..1.0`.
    #[inline(always)]
    pub fn uniform(&mut self) -> f64 {
        self.chance.unit()
    }

    /// With a mean of one.
    #[inline(always)]
    pub fn exponential(&mut self) -> f64 {
        dist::standard_exponential(&mut self.chance.rng)
    }

    #[inline(always)]
    pub fn lognormal(&mut self, mu: f64, sigma: f64) -> f64 {
        dist::lognormal(mu, sigma, &mut self.chance.rng)
    }

    #[inline(always)]
    pub fn gamma(&mut self, shape: f64, scale: f64) -> f64 {
        dist::gamma(shape, scale, &mut self.chance.rng)
    }

    #[inline]
    pub fn delay_from(&mut self, dist: Word, site: SiteId) -> Checked<f64> {
        self.heap.dist(dist).sample_delay(&mut self.chance.rng).map_err(|message| Fault::new(site, message))
    }

    /// A delay from a distribution that is made at `site` and is the delay at `used`.
    #[expect(clippy::too_many_arguments, reason = "a step program passes words one by one")]
    #[inline(always)]
    pub fn delay_of(
        &mut self,
        family: Word,
        a: f64,
        b: f64,
        c: f64,
        d: f64,
        site: SiteId,
        used: SiteId,
    ) -> Checked<f64> {
        let dist = Family::ALL[family as usize].with([a, b, c, d]).map_err(|message| Fault::new(site, message))?;
        dist.sample_delay(&mut self.chance.rng).map_err(|message| Fault::new(used, message))
    }
}

/// Effects that wait in the list of pending changes.
impl Context {
    #[inline]
    pub fn put(&mut self, place: Word, count: Word) {
        self.pending.put(Place::from_word(place), count);
    }

    /// An output of one coloured token, whose value the caller fills in.
    #[inline]
    pub fn put_token(&mut self, place: Word, site: SiteId) -> Checked<Word> {
        let place = Place::from_word(place);
        let token = self.marking.make(place.bag, site)?;
        self.pending.changes.push(Change::Insert { place, token });
        Ok(token as Word)
    }

    #[inline]
    pub fn assign(&mut self, cell: Word, word: Word, site: SiteId) {
        self.pending.set(cell as u32, word, site);
    }

    pub fn pending_changes(&mut self) -> Word {
        self.pending.changes.len() as Word
    }

    pub fn keep_worst(&mut self, start: Word, arm: Word) {
        self.pending.keep_worst(start as usize, arm as usize);
    }
}

/// Tokens of a plain bag. The program keeps the count of the place.
impl Context {
    #[inline(always)]
    pub fn new_token(&mut self, free_list: Word, size: Word, site: SiteId) -> Checked<Word> {
        self.marking.make_from(free_list as u32, size as u32, site).map(Word::from)
    }

    #[inline(always)]
    pub fn make_token(&mut self, place: Word, site: SiteId) -> Checked<Word> {
        self.marking.make(Place::from_word(place).bag, site).map(Word::from)
    }

    #[inline(always)]
    pub fn push_back(&mut self, list: Word, token: Word) {
        self.marking.push_back(list as u32, token as Token);
    }

    #[inline(always)]
    pub fn unlink(&mut self, list: Word, free_list: Word, token: Word) {
        self.marking.unlink(list as u32, free_list as u32, token as Token);
    }

    #[inline(always)]
    pub fn drop_in(&mut self, bag: Word, token: Word) {
        self.marking.drop_in(bag as u32, token as Token);
    }

    #[inline(always)]
    pub fn pick_out(&mut self, bag: Word, free_list: Word, token: Word) {
        self.marking.pick_out(bag as u32, free_list as u32, token as Token);
    }

    /// The token that any place gives when any will do (rule 3).
    #[inline(always)]
    pub fn any_token_of(&mut self, place: Word) -> Word {
        let bag = Place::from_word(place).bag;
        match self.marking.first(bag) {
            NO_TOKEN => self.any_token(bag as Word),
            first => first as Word,
        }
    }

    /// Of a bag without order.
    #[inline(always)]
    pub fn token_at(&mut self, bag: Word, position: Word) -> Word {
        self.marking.bags[bag as usize].loose[position as usize] as Word
    }

    /// A token of a bag without order, drawn uniformly.
    #[inline(always)]
    pub fn any_token(&mut self, bag: Word) -> Word {
        let loose = &self.marking.bags[bag as usize].loose;
        loose[self.chance.uniform(loose.len())] as Word
    }
}

#[inline(always)]
fn with_reals<T>(words: &[Word], then: impl FnOnce(&[f64]) -> T) -> T {
    let (mut few, mut many) = ([0.0; 8], Vec::new());
    let reals = few.get_mut(..words.len()).unwrap_or_else(|| {
        many.resize(words.len(), 0.0);
        &mut many
    });
    reals.iter_mut().zip(words).for_each(|(real, &word)| *real = to_real(word));
    then(reals)
}
