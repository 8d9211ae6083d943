//! The values that come cheaply, for a simulation to be held against.

use super::{Method, Options, Subject, solve};
use crate::runtime::estimate::Solved;
use crate::runtime::net::Net;

/// A net with more places and transitions is not tried, nor one whose files take long to read again.
const MAX_ELEMENTS: usize = 1000;
const MAX_BYTES: usize = 300_000;
/// The states and the seconds that are allowed after any run, and after a long one.
const STATES: [f64; 2] = [5e3, 2e5];
const SECONDS: [f64; 2] = [0.25, 5.0];
/// Solving for a state takes about as long as this many firings, and gets a twentieth of the time.
const FIRINGS_PER_STATE: f64 = 200.0 * 20.0;
const FIRINGS_PER_SECOND: f64 = 5e7 * 20.0;

pub fn is_worth_trying(net: &Net) -> bool {
    let bytes: usize = net.blueprint.files.iter().map(|(_, text)| text.len()).sum();
    net.places.len() + net.transitions.len() <= MAX_ELEMENTS && bytes <= MAX_BYTES && !net.rewards.reported.is_empty()
}

/// What the exact methods find at a small part of the cost of so many firings.
pub fn solve_quickly(subject: Subject, firings: u64, goes_on: &dyn Fn() -> bool) -> Solved {
    let max_states = (firings as f64 / FIRINGS_PER_STATE).clamp(STATES[0], STATES[1]) as u64;
    let max_time = Some((firings as f64 / FIRINGS_PER_SECOND).clamp(SECONDS[0], SECONDS[1]));
    let options =
        Options { method: Method::Regenerative, tolerance: Some(1e-5), max_states, max_time, ..Options::default() };
    solve(subject, &options, &|_| goes_on()).map(|results| Solved::of(&results)).unwrap_or_default()
}
