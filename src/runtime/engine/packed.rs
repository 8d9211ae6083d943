//! A small net of exponential single servers with constant arcs has too many states to tabulate, but its marking fits
//! in a few machine words. A firing is then one addition for each word, and a path never branches on what fired.
//! It uses its random numbers just as the ordinary loop does.

use super::urn::passed;
use super::{Simulator, Stop};
use crate::runtime::dist::standard_exponential;
use crate::runtime::fault::Fault;
use crate::runtime::net::{CHUNK, CLOCK, Listener, Mode, Net, Plan, Seat};
use crate::runtime::word::{NONE, Word, to_real};
use rand::RngExt;

const MOST_WORDS: usize = 4;
const MOST_METERS: usize = 4;
/// The most that a firing may change a lane by. A lane in the top quarter of its range ends the walk, so none overflows.
const MOST_SHIFT: Word = 64;
const TOP_BITS: u64 = 0x8080_8080_8080_8080;
/// Multiplying by this gathers the top bits of a word's bytes in its last byte.
const GATHER: u64 = 0x0002_0408_1020_4081;

type Words = [u64; MOST_WORDS];

/// A byte that holds a place's count, shifted so that its top bit tells whether the count has reached a threshold.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Lane {
    cell: u32,
    threshold: Word,
}

#[derive(Debug)]
pub struct Packed {
    lanes: Vec<Lane>,
    /// For each word and pattern of its top bits, the transitions that it does not disable.
    allowed: [[u32; 256]; MOST_WORDS],
    /// The pool's rows, filled up with zeros.
    rows: Box<[[[f64; CHUNK]; 256]; MOST_WORDS]>,
    changes: [Words; MOST_WORDS * CHUNK],
    /// The lanes that each meter may depend on.
    footprints: Vec<Words>,
}

/// The values that one meter has had, by its lanes. Their order of arrival changes no result.
pub type Memo = [(Words, f64); 256];

impl Packed {
    pub(super) fn new(net: &Net, plan: &Plan) -> Option<Packed> {
        let rules: Vec<_> = plan.clock.bits.iter().map(|&transition| &plan.rules[transition as usize]).collect();
        let is_plain = plan.rules.iter().filter(|rule| rule.mode != Mode::Dead).all(|rule| {
            matches!(rule.seat, Seat::Bit(_))
                && [rule.guard, rule.effects, rule.extras] == [NONE; 3]
                && rule.shifts.of(plan.shifts).iter().all(|shift| shift.by.unsigned_abs() <= MOST_SHIFT as u64)
                && rule.observers.of(plan.observers).iter().all(|observer| [observer.value, observer.when] == [NONE; 2])
                && !rule.affects.of(plan.listeners).iter().any(|listener| matches!(listener, Listener::Signal(_)))
        });
        if !is_plain || plan.meters.len() > MOST_METERS {
            return None;
        }

        let (mut lanes, mut allowed) = (Vec::new(), [[u32::MAX >> (32 - rules.len()); 256]; MOST_WORDS]);
        for (bit, rule) in rules.iter().enumerate() {
            for bound in rule.bounds.of(plan.bounds) {
                let above = net.tables.ceilings.get(bound.ceiling as usize).map(|ceiling| ceiling.saturating_add(1));
                let least = Some(bound.least as Word).filter(|&least| least > 0);
                for (threshold, is_needed) in least.map(|at| (at, true)).into_iter().chain(above.map(|at| (at, false)))
                {
                    let lane = Lane { cell: bound.cell, threshold };
                    let position = lanes.iter().position(|known| *known == lane).unwrap_or(lanes.len());
                    lanes.extend((position == lanes.len()).then_some(lane));
                    for (pattern, allowed) in allowed.get_mut(position / 8)?.iter_mut().enumerate() {
                        *allowed &= !(u32::from((pattern >> (position % 8) & 1 == 1) != is_needed) << bit);
                    }
                }
            }
        }
        for shift in rules.iter().flat_map(|rule| rule.shifts.of(plan.shifts)) {
            let is_missing = lanes.iter().all(|lane| lane.cell != shift.cell);
            lanes.extend(is_missing.then_some(Lane { cell: shift.cell, threshold: 128 }));
        }
        if lanes.len() > 8 * MOST_WORDS || lanes.iter().any(|lane| !(0..=128).contains(&lane.threshold)) {
            return None;
        }

        let shift_of = |bit: usize, lane: &Lane| -> Word {
            let shifts = rules.get(bit).iter().flat_map(|rule| rule.shifts.of(plan.shifts)).collect::<Vec<_>>();
            shifts.iter().filter(|shift| shift.cell == lane.cell).map(|shift| shift.by).sum()
        };
        let changes = std::array::from_fn(|bit| spread(lanes.iter().map(|lane| shift_of(bit, lane))));
        // A meter does not read a place that some firing changes without telling it.
        let footprint = |meter: u32| {
            let tells = |bit: usize| rules[bit].affects.of(plan.listeners).contains(&Listener::Meter(meter));
            let may_read = |lane: &Lane| (0..rules.len()).all(|bit| shift_of(bit, lane) == 0 || tells(bit));
            spread(lanes.iter().map(|lane| if may_read(lane) { 0xff } else { 0 }))
        };
        let footprints = (0..plan.meters.len() as u32).map(footprint).collect();
        let mut rows = Box::new([[[0.0; CHUNK]; 256]; MOST_WORDS]);
        let known = &net.tables.pools[CLOCK].rows;
        rows.as_flattened_mut()[..known.len()].copy_from_slice(known);
        Some(Packed { lanes, allowed, rows, changes, footprints })
    }

    /// Nothing if a count is too large.
    fn pack(&self, cells: &[Word]) -> Option<Words> {
        let bytes = self.lanes.iter().map(|lane| cells[lane.cell as usize].saturating_add(128 - lane.threshold));
        bytes.clone().all(|byte| byte < 256 - MOST_SHIFT).then(|| spread(bytes))
    }

    fn unpack(&self, words: &[u64], cells: &mut [Word]) {
        for (lane, byte) in self.lanes.iter().zip(words.iter().flat_map(|word| word.to_le_bytes())) {
            cells[lane.cell as usize] = byte as Word - (128 - lane.threshold);
        }
    }
}

/// One number to a byte. A negative one borrows from the next, so that adding the words subtracts it.
fn spread(bytes: impl Iterator<Item = Word>) -> Words {
    let mut words = [0u64; MOST_WORDS];
    for (position, byte) in bytes.enumerate() {
        words[position / 8] = words[position / 8].wrapping_add((byte as u64) << (8 * (position % 8)));
    }
    words
}

impl Simulator<'_> {
    /// Walks as far as the counts fit, and leaves the rest to the ordinary loop.
    pub(super) fn run_packed(&mut self, packed: &Packed, plan: &Plan, until: f64) -> Result<Stop, Fault> {
        if let Some(words) =
            packed.pack(&self.machine.context.marking.cells).filter(|_| self.progress.lapses.is_empty())
        {
            // No marking has every lane at its highest.
            self.memos.resize_with(plan.meters.len(), || [([u64::MAX; MOST_WORDS], 0.0); 256]);
            if packed.lanes.len().max(plan.clock.bits.len()) <= 2 * CHUNK {
                self.walk_packed::<2>(packed, plan, words, until.min(f64::MAX));
            } else {
                self.walk_packed::<MOST_WORDS>(packed, plan, words, until.min(f64::MAX));
            }
            self.reread(plan)?;
            self.wind_clock(plan);
        }
        self.run_plainly(until)
    }

    fn walk_packed<const WORDS: usize>(&mut self, packed: &Packed, plan: &Plan, start: Words, until: f64) {
        let mut words: [u64; WORDS] = std::array::from_fn(|word| start[word]);
        let (mut rng, entered) = (self.machine.context.chance.rng.clone(), self.now());
        let (mut now, mut due, mut rate) = (entered, self.progress.clock.due, self.progress.clock.rate);
        let (mut areas, mut fired) = ([0.0; MOST_METERS], [0u64; MOST_WORDS * CHUNK]);
        let (mut values, mut memos) = ([0.0; MOST_METERS], std::mem::take(&mut self.memos));
        values.iter_mut().zip(self.meter_values()).for_each(|(value, known)| *value = known);
        let look = |words: &[u64; WORDS]| {
            let allowed =
                |word: usize| packed.allowed[word][((words[word] & TOP_BITS).wrapping_mul(GATHER) >> 56) as usize];
            let enabled = (0..WORDS).fold(u32::MAX, |enabled, word| enabled & allowed(word));
            let row = |chunk: usize| &packed.rows[chunk][(enabled >> (chunk * CHUNK)) as u8 as usize];
            (enabled, std::array::from_fn::<_, WORDS, _>(row))
        };
        let ((mut enabled, mut rows), mut left) = (look(&words), self.limit - self.firings());
        'walk: while left > 0 && due <= until {
            let bit = passed(rows, rng.random::<f64>() * rate);
            // Rounding may have carried the target past the end.
            let bit = if bit < plan.clock.bits.len() { bit } else { last(enabled) } % fired.len();
            (0..WORDS).for_each(|word| words[word] = words[word].wrapping_add(packed.changes[bit][word]));
            (0..memos.len()).for_each(|meter| areas[meter] += values[meter] * (due - now));
            (fired[bit], now, left) = (fired[bit] + 1, due, left - 1);
            (enabled, rows) = look(&words);
            rate = f64::NAN;
            if enabled == 0 || words.iter().fold(0, |high, word| high | word & word << 1) & TOP_BITS != 0 {
                break;
            }
            for (meter, ((memo, footprint), value)) in
                memos.iter_mut().zip(&packed.footprints).zip(&mut values).enumerate()
            {
                let key: [u64; WORDS] = std::array::from_fn(|word| words[word] & footprint[word]);
                let mixed = key
                    .iter()
                    .fold(0u64, |mixed, word| (mixed.rotate_left(5) ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15));
                let (known, remembered) = &mut memo[(mixed >> 56) as usize];
                if (0..WORDS).any(|word| known[word] != key[word]) {
                    let Some(value) = self.evaluate_meter(packed, plan, meter, words) else { break 'walk };
                    known[..WORDS].copy_from_slice(&key);
                    *remembered = value;
                }
                *value = *remembered;
            }
            rate = rows.iter().fold(-0.0, |total, row| total + row[CHUNK - 1]);
            due = now + standard_exponential(&mut rng) / rate;
        }
        (self.progress.clock.due, self.progress.clock.rate, self.progress.firings) = (due, rate, self.limit - left);
        (self.machine.context.chance.rng, self.machine.context.now, self.memos) = (rng, now, memos);
        packed.unpack(&words, &mut self.machine.context.marking.cells);
        let mut counts = vec![0.0; 2 * self.progress.tallies.len()];
        for (&transition, firings) in plan.clock.bits.iter().zip(fired) {
            for observer in plan.rules[transition as usize].observers.of(plan.observers) {
                counts[2 * observer.counter as usize..][..2].iter_mut().for_each(|count| *count += firings as f64);
            }
        }
        self.credit(entered, &areas, &counts);
    }

    /// Nothing if it has no value, which is for the ordinary loop to deal with.
    #[cold]
    fn evaluate_meter<const WORDS: usize>(
        &mut self,
        packed: &Packed,
        plan: &Plan,
        meter: usize,
        words: [u64; WORDS],
    ) -> Option<f64> {
        let (call, context) = (plan.meters[meter], &mut self.machine.context);
        packed.unpack(&words, &mut context.marking.cells);
        context.aggregates.outdate_all();
        self.machine.code.call(call.routine, context, call.scope).ok().map(to_real).filter(|value| value.is_finite())
    }
}

#[cold]
fn last(enabled: u32) -> usize {
    enabled.ilog2() as usize
}
