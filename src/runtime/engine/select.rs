//! What fires next: an immediate transition by weight (rule 4), the exponential one that wins the race (Gillespie's
//! direct method), or the activity that is due.

use super::Simulator;
use super::layout::{control, phase};
use super::ties::same_instant_until;
use crate::runtime::fault::Checked;
use crate::runtime::net::{CHUNK, CLOCK, OVERFLOW, Stream};
use crate::runtime::word::Word;
use std::hint::select_unpredictable;

/// The positions of the bits that are set, ascending.
fn bits_of(mut mask: u64) -> impl Iterator<Item = usize> + Clone {
    std::iter::from_fn(move || {
        let bit = (mask != 0).then(|| mask.trailing_zeros() as usize);
        mask &= mask.wrapping_sub(1);
        bit
    })
}

impl<'a> Simulator<'a> {
    /// Some immediate transition is enabled. If there is no choice, nothing is drawn.
    #[inline]
    pub fn draw_immediate(&mut self) -> Word {
        let (tables, mask) = (&self.machine.net.tables, self.progress.control[control::IMMEDIATE] as u64);
        let first = tables.immediates.get(mask.trailing_zeros() as usize);
        let Some(first) = first.filter(|first| (mask & first.rivals) >> OVERFLOW == 0) else {
            return self.draw_immediate_by_weight(mask) as Word;
        };
        let mut options = mask & first.rivals | mask & mask.wrapping_neg();
        let (chance, mut skipped) = (&mut self.machine.context.chance, 0);
        if first.is_even {
            skipped = chance.uniform(options.count_ones() as usize);
        } else if !options.is_power_of_two() {
            let mut weights = bits_of(options).map(|bit| tables.immediates[bit].weight);
            let (target, mut sum) = (chance.unit() * weights.clone().sum::<f64>(), weights.next().unwrap_or_default());
            for weight in weights {
                skipped += (sum <= target) as usize;
                sum += weight;
            }
        }
        // Of few options, the chosen one is found without a branch.
        for step in 0..skipped.max(3) {
            options = select_unpredictable(step < skipped, options & options.wrapping_sub(1), options);
        }
        tables.immediates[options.trailing_zeros() as usize].transition as Word
    }

    /// The same with common random numbers.
    pub fn draw_immediate_in_stream(&mut self) -> Word {
        let bit = self.progress.control[control::IMMEDIATE].trailing_zeros() as usize;
        let Some(first) = self.machine.net.tables.immediates.get(bit) else { return self.draw_immediate() };
        self.swap_stream(Stream::Conflicts.of(first.transition));
        let drawn = self.draw_immediate();
        self.swap_stream(Stream::Conflicts.of(first.transition));
        drawn
    }

    fn draw_immediate_by_weight(&mut self, mask: u64) -> u32 {
        let (tables, progress, chance) = (&self.machine.net.tables, &self.progress, &mut self.machine.context.chance);
        let ready = progress.ready_pools.iter().enumerate().find(|(_, bits)| **bits != 0);
        let pool = ready.map(|(word, bits)| word * u64::BITS as usize + bits.trailing_zeros() as usize);
        let seated = bits_of(mask & !(1 << OVERFLOW)).map(|bit| &tables.immediates[bit]);
        let priority =
            seated.clone().next().map(|first| first.priority).max(pool.map(|pool| tables.pools[pool].priority));
        let seated = seated.take_while(|immediate| Some(immediate.priority) == priority);
        let pool = pool.filter(|&pool| Some(tables.pools[pool].priority) == priority);

        let options = seated.clone().count() + pool.map_or(0, |pool| tables.pools[pool].leaves.len());
        let in_leaves = pool.map_or(0.0, |pool| progress.pools[pool].total());
        let total = seated.clone().fold(in_leaves, |sum, immediate| sum + immediate.weight);
        let (mut target, mut last) = (if options > 1 { chance.unit() * total } else { 0.0 }, 0);
        for immediate in seated {
            if target < immediate.weight {
                return immediate.transition;
            }
            (target, last) = (target - immediate.weight, immediate.transition);
        }
        pool.map_or(last, |pool| progress.pools[pool].draw(&tables.pools[pool], target, &progress.groups, chance))
    }

    /// For each chunk of the pool's bits, the running sums of the rates of those that are set.
    #[inline(always)]
    fn rows(&self) -> impl Iterator<Item = &'a [f64; CHUNK]> + use<'a> {
        let (pool, mask) = (&self.machine.net.tables.pools[CLOCK], self.progress.control[control::POOLED]);
        let row = move |chunk: usize| &pool.rows[(chunk << CHUNK) + (mask >> (chunk * CHUNK)) as u8 as usize];
        (0..pool.bits.len().div_ceil(CHUNK)).map(row)
    }

    /// The total rate of the pooled transitions that have no bit.
    #[inline(always)]
    pub fn leaves_rate(&mut self) -> f64 {
        self.progress.pools[CLOCK].total()
    }

    /// Draws when the next pooled transition fires, unless their total rate is as it was.
    #[inline]
    pub fn resample_pool(&mut self) {
        let rate = self.rows().fold(0.0, |sum, row| sum + row[CHUNK - 1]) + self.leaves_rate();
        if rate != self.progress.real(control::POOL_RATE) {
            let due = if rate > 0.0 { self.now + self.pool_draw() * (1.0 / rate) } else { f64::INFINITY };
            self.progress.set_real(control::POOL_RATE, rate);
            self.progress.set_real(control::POOL_DUE, due);
        }
    }

    /// An exponential value with a mean of one.
    #[inline(always)]
    pub fn pool_draw(&mut self) -> f64 {
        let mut ready = self.progress.real(control::POOL_DRAW);
        if ready == 0.0 {
            std::hint::cold_path();
            ready = self.exponential();
        }
        let next = self.exponential();
        self.progress.set_real(control::POOL_DRAW, next);
        ready
    }

    /// Moves the time on to the pool's.
    #[inline(always)]
    pub fn reach_pool(&mut self) {
        (self.now, self.progress.now_remainder) = (self.progress.real(control::POOL_DUE), 0.0);
        self.progress.set_real(control::POOL_RATE, f64::NAN);
    }

    /// Moves the time on to the pool's, and draws the transition that fires then.
    #[inline(always)]
    pub fn take_pooled(&mut self) -> Word {
        let (pool, rate) = (&self.machine.net.tables.pools[CLOCK], self.progress.real(control::POOL_RATE));
        self.reach_pool();
        let mut target = match (&pool.bits[..], pool.leaves.len()) {
            ([only], 0) => return *only as Word,
            ([], 1) => 0.0,
            _ => self.uniform() * rate,
        };
        // Counts the running sums that the target has reached. Each row starts again from zero.
        let mut reached = 0u32;
        for (chunk, row) in self.rows().enumerate() {
            let in_row = row.iter().enumerate().fold(0, |mask, (bit, &sum)| mask | u32::from(sum <= target) << bit);
            reached |= in_row << (chunk * CHUNK);
            target -= row[CHUNK - 1];
        }
        let (leaves, chance) = (&self.progress.pools[CLOCK], &mut self.machine.context.chance);
        Word::from(match pool.bits.get(reached.trailing_ones() as usize) {
            Some(&transition) => transition,
            None if leaves.total() > 0.0 => leaves.draw(pool, target, &self.progress.groups, chance),
            // Rounding has carried the target past the end.
            None => pool.bits[self.progress.control[control::POOLED].ilog2() as usize],
        })
    }

    /// If an activity is due by `until`, moves the time on to it and gives its transition; or else -1.
    #[inline(always)]
    pub fn take_next(&mut self, until: f64) -> Checked<Word> {
        let first = self.progress.first_event();
        if first.time() > until {
            return Ok(-1);
        }
        self.now = first.time();
        let activity = &self.progress.activities[first.activity as usize];
        if activity.can_tie {
            self.progress.now_remainder = activity.remainder;
            return self.take_turn();
        }
        self.progress.now_remainder = 0.0;
        self.progress.events.remove_first(first.activity);
        Ok(self.finish(first.activity))
    }

    /// The same for a net without ties and without age memory.
    #[inline(always)]
    pub fn take_first(&mut self, until: f64) -> Word {
        let first = self.progress.events.first();
        if first.time() > until {
            return -1;
        }
        self.now = first.time();
        self.progress.events.remove_first(first.activity);
        self.finish(first.activity)
    }

    /// The transition of an activity that is due at this instant, or -1.
    #[inline(always)]
    pub fn take_due_now(&mut self) -> Checked<Word> {
        if self.is_due_now() { self.take_turn() } else { Ok(-1) }
    }

    #[inline(always)]
    pub(super) fn is_due_now(&mut self) -> bool {
        self.progress.ties.any() || self.progress.first_event().time() <= same_instant_until(self.machine.context.now)
    }

    /// Makes an activity that has left the event list the one that fires, and gives its transition.
    #[inline(always)]
    pub(super) fn finish(&mut self, activity: u32) -> Word {
        let progress = &mut self.progress;
        let finished = &progress.activities[activity as usize];
        progress.control[control::FINISHING] = activity as Word;
        progress.control[control::FINISHING_TOKENS] = finished.held as Word;
        progress.phases[activity as usize] = phase::IDLE;
        finished.transition as Word
    }
}
