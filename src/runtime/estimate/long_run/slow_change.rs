//! Signs that a model will change after the replications end, although no reward shows it yet.

use super::columns::{PATHS, PLACES, thresholds};
use super::drift::{Contrast, HALF, SEGMENTS};
use crate::runtime::estimate::Options;
use crate::runtime::estimate::outcomes::describe;
use crate::runtime::estimate::tally::Tally;
use crate::runtime::net::{Mode, Net};
use crate::runtime::output::significant;
use crate::runtime::state::Outcome;
use crate::runtime::word::NONE;

/// Replications aim for so many steps of a clock, and settle for half: the most that fit into `CLOCK_FIRINGS`, within
/// these limits. A week has 168 hours.
const MAX_TICKS: f64 = 512.0;
const MIN_TICKS: f64 = 32.0;
const CLOCK_FIRINGS: f64 = 5e6;

/// They aim for so many periods of a cycle, and settle for a quarter of that.
const PERIODS: f64 = 16.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SlowChange {
    pub cause: Cause,
    /// About when the change will come.
    pub time: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cause {
    SlowTransition(usize),
    /// A transition with a fixed delay sets a variable or changes a token, and so may count through a cycle of many steps.
    Clock(usize),
    Draining(usize),
    Filling(usize),
    /// Something that this transition reads, or else a measure, heads for a threshold.
    Threshold(Option<usize>),
    /// The same for something that keeps coming round, or the transition's own delay.
    Cycle(Option<usize>),
    /// It changes the model for good, or for long.
    Unlikely(Outcome),
}

/// `waits` has the longest wait at the end of each replication that was alive.
pub fn slow_changes(
    net: &Net,
    tally: &Tally,
    places: &[usize],
    waits: &[(usize, f64)],
    length: f64,
) -> Vec<SlowChange> {
    let mut long: Vec<_> = waits.iter().filter(|(_, wait)| *wait > length / 2.0).collect();
    long.sort_by(|a, b| a.1.total_cmp(&b.1));
    let slow = long.get(long.len() / 2).filter(|_| 8 * long.len() > waits.len());
    let slow = slow
        .map(|&&(transition, wait)| SlowChange { cause: Cause::SlowTransition(transition), time: wait.max(length) });
    let places =
        places.iter().enumerate().filter_map(|(column, &place)| place_change(net, tally, column, place, length));
    let cycle = regular_wait(net, waits).and_then(|cycle| cycle.too_long_for(length, tally.firings_each()));
    slow.into_iter().chain(places).chain(clock_change(net, tally, waits, length)).chain(cycle).collect()
}

/// The longest delay that many replications end in, and that varies too little for them to get out of phase.
fn regular_wait(net: &Net, waits: &[(usize, f64)]) -> Option<SlowChange> {
    let mut sorted: Vec<_> = waits.iter().filter(|wait| net.tables.rules[wait.0].mode != Mode::Pooled).collect();
    sorted.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
    let frequent = sorted.chunk_by(|a, b| a.0 == b.0).filter(|own| own.len() >= 4 && 8 * own.len() > waits.len());
    let regular = frequent.filter(|own| own[3 * own.len() / 4].1 < 1.4 * own[own.len() / 4].1);
    let &(transition, time) = regular.map(|own| own[own.len() / 2]).max_by(|a, b| a.1.total_cmp(&b.1))?;
    Some(SlowChange { cause: Cause::Cycle(Some(transition)), time })
}

/// How a place's tokens change in the second quarter and in the second half, and their number at the end.
fn course(tally: &Tally, column: usize) -> (Contrast, Contrast, f64) {
    let [quarter, half, end] =
        [HALF - 2, HALF - 1, SEGMENTS - 1].map(|segment| tally.ratio(PLACES + column, PATHS, segment..segment + 1));
    (Contrast::new(&quarter, &half), Contrast::new(&half, &end), end.value)
}

/// Whether a place that is taken from still changes at the end, but ever more slowly, as a queue at a load of one does.
pub fn has_settling_place(net: &Net, tally: &Tally, places: &[usize]) -> bool {
    places.iter().enumerate().any(|(column, &place)| {
        let (earlier, later, _) = course(tally, column);
        earlier.excess(3.0) > 0.0
            && later.excess(4.5) > 0.0
            && (0.0..1.75).contains(&(later.difference / earlier.difference))
            && thresholds(net).any(|(cell, _)| cell == net.places[place].place.cell)
    })
}

/// A delay is taken as fixed if many replications end in the very same one.
fn clock_change(net: &Net, tally: &Tally, waits: &[(usize, f64)], length: f64) -> Option<SlowChange> {
    let is_place = |cell: u32| net.places.iter().any(|declared| declared.place.cell == cell);
    let is_clock = |transition: usize| {
        let (rule, written) =
            (&net.tables.rules[transition], net.writes.by_transition[transition].of(&net.writes.cells));
        let recolours = rule.slots.len > 0 && rule.effects != NONE;
        rule.mode != Mode::Pooled && (recolours || written.iter().any(|&cell| !is_place(cell)))
    };
    let mut sorted = waits.to_vec();
    sorted.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
    let equals = sorted.chunk_by(|a, b| a.0 == b.0 && b.1 - a.1 <= 1e-9 * b.1);
    let clocks = equals.filter(|equal| 8 * equal.len() > waits.len().max(8) && is_clock(equal[0].0));
    let (transition, tick) = clocks.map(|equal| equal[0]).max_by(|a, b| a.1.total_cmp(&b.1))?;
    let wanted = (length * CLOCK_FIRINGS / tally.firings_each()).min(MAX_TICKS * tick).max(MIN_TICKS * tick);
    // Replications grow to four times the time of a slow change.
    (length < wanted / 2.0).then_some(SlowChange { cause: Cause::Clock(transition), time: wanted / 4.0 })
}

/// Whether the tokens in a place head steadily for a threshold.
fn place_change(net: &Net, tally: &Tally, column: usize, place: usize, length: f64) -> Option<SlowChange> {
    let (earlier, later, end) = course(tally, column);
    if !(earlier.excess(5.0) > 0.0 && later.excess(8.0) > 0.0 && later.difference / earlier.difference >= 1.6) {
        return None;
    }
    let own = net.places[place].place;
    let counts = thresholds(net).filter(|&(cell, _)| cell == own.cell).map(|(_, count)| count);
    let counts = counts.chain([0, net.tables.capacity(own)]).filter(|&count| count < i64::MAX);
    let halves = counts.map(|count| (count as f64 - end) / later.difference).filter(|&halves| halves >= 0.0);
    let cause = if later.difference < 0.0 { Cause::Draining(place) } else { Cause::Filling(place) };
    Some(SlowChange { cause, time: length * (1.0 + halves.reduce(f64::min)? / 2.0) })
}

impl SlowChange {
    /// A threshold as a cycle that takes as long.
    pub fn as_cycle(self) -> Option<SlowChange> {
        let reader = match self.cause {
            Cause::Threshold(reader) => reader,
            Cause::Draining(_) | Cause::Filling(_) => None,
            _ => return None,
        };
        Some(SlowChange { cause: Cause::Cycle(reader), ..self })
    }

    /// For a cycle with its period: what to outlast, unless replications of this length and these firings will do.
    pub fn too_long_for(self, length: f64, firings: f64) -> Option<SlowChange> {
        let wanted = (length * CLOCK_FIRINGS / firings).min(PERIODS * self.time).max(PERIODS / 4.0 * self.time);
        (length < 0.7 * wanted).then_some(SlowChange { time: wanted / 4.0, ..self })
    }

    /// What follows the name of a reward.
    pub fn warning(&self, net: &Net, options: &Options) -> String {
        let reader =
            |reader: Option<usize>| reader.map_or("a measure".into(), |id| format!("`{}`", net.transition_name(id)));
        let event = match self.cause {
            Cause::SlowTransition(transition) => format!("{} needs", reader(Some(transition))),
            Cause::Clock(transition) => format!("{} may count through a cycle of", reader(Some(transition))),
            Cause::Draining(place) => format!("`{}` runs low after", net.place_name(place)),
            Cause::Filling(place) => format!("`{}` fills up after", net.place_name(place)),
            Cause::Threshold(own) => format!("what {} reads keeps changing, and will matter after", reader(own)),
            Cause::Cycle(None) => "the model may go round a cycle of".into(),
            Cause::Cycle(own) => format!("{} may follow a cycle of", reader(own)),
            Cause::Unlikely(outcome) => format!("{} has a lasting effect, which takes", describe(net, outcome)),
        };
        let remedy = match options.horizon {
            Some(_) => "raise `--horizon`, or give `--warmup` too if that time is what you mean",
            None => "use `sdes solve`, or give `--horizon` and `--warmup` if the early time is what you mean",
        };
        format!("describes only the early time: {event} about {} time units; {remedy}", significant(self.time, 2))
    }
}
