//! Signs that a model will change after the replications end, although no reward shows it yet.

use super::columns::{PATHS, PLACES};
use super::drift::{Contrast, HALF, SEGMENTS};
use crate::runtime::estimate::tally::Tally;
use crate::runtime::net::{Mode, Net};
use crate::runtime::output::significant;
use crate::runtime::word::NONE;

/// Replications aim for so many steps of a clock, and settle for half: the most that fit into `CLOCK_FIRINGS`, within
/// these limits. A week has 168 hours.
const MAX_TICKS: f64 = 512.0;
const LEAST_TICKS: f64 = 32.0;
const CLOCK_FIRINGS: f64 = 5e6;

#[derive(Clone, Copy, Debug)]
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
}

/// `waits` has the longest wait at the end of each replication that was alive.
pub fn slow_changes(net: &Net, tally: &Tally, places: usize, waits: &[(usize, f64)], length: f64) -> Vec<SlowChange> {
    let mut long: Vec<_> = waits.iter().filter(|(_, wait)| *wait > length / 2.0).collect();
    long.sort_by(|a, b| a.1.total_cmp(&b.1));
    let slow = long.get(long.len() / 2).filter(|_| 8 * long.len() > waits.len());
    let slow = slow
        .map(|&&(transition, wait)| SlowChange { cause: Cause::SlowTransition(transition), time: wait.max(length) });
    let places = (0..places).filter_map(|place| place_omen(net, tally, place, length));
    slow.into_iter().chain(places).chain(clock_omen(net, tally, waits, length)).collect()
}

/// A delay is taken as fixed if many replications end in the very same one.
fn clock_omen(net: &Net, tally: &Tally, waits: &[(usize, f64)], length: f64) -> Option<SlowChange> {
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
    let wanted = (length * CLOCK_FIRINGS / tally.firings_each()).min(MAX_TICKS * tick).max(LEAST_TICKS * tick);
    // Replications grow to four times the time of a slow change.
    (length < wanted / 2.0).then_some(SlowChange { cause: Cause::Clock(transition), time: wanted / 4.0 })
}

/// Whether the tokens in a place head steadily for zero or for its capacity.
fn place_omen(net: &Net, tally: &Tally, place: usize, length: f64) -> Option<SlowChange> {
    let [quarter, half, end] =
        [HALF - 2, HALF - 1, SEGMENTS - 1].map(|segment| tally.ratio(PLACES + place, PATHS, segment..segment + 1));
    let (earlier, later) = (Contrast::new(&quarter, &half), Contrast::new(&half, &end));
    let steady = earlier.excess(5.0) > 0.0 && later.excess(8.0) > 0.0 && later.difference / earlier.difference >= 1.6;
    let (cause, goal) = match net.tables.capacity(net.places[place].place) {
        _ if !steady => return None,
        _ if later.difference < 0.0 => (Cause::Draining(place), 0.0),
        i64::MAX => return None,
        capacity => (Cause::Filling(place), capacity as f64),
    };
    Some(SlowChange { cause, time: length * (1.0 + (goal - end.value) / later.difference / 2.0) })
}

impl SlowChange {
    pub fn warning(&self, net: &Net) -> String {
        let event = match self.cause {
            Cause::SlowTransition(transition) => format!("`{}` needs", net.transition_name(transition)),
            Cause::Clock(transition) => format!("`{}` may count through a cycle of", net.transition_name(transition)),
            Cause::Draining(place) => format!("`{}` empties after", net.place_name(place)),
            Cause::Filling(place) => format!("`{}` fills up after", net.place_name(place)),
        };
        let to_fire = if matches!(self.cause, Cause::SlowTransition(_)) { " to fire" } else { "" };
        format!(
            "{event} about {} time units{to_fire}, which is too long to simulate, so the long-run results describe \
             the time before that; if it changes the model for long, use `sdes solve`",
            significant(self.time, 2)
        )
    }
}
