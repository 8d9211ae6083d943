//! Looks for what the replications could have met and did not.
//!
//! A census runs a few replications again, in part by the general operations, and adds up the probabilities of their
//! outcomes. Each outcome that the whole run will hardly have seen is then forced in a few more, beside controls with
//! the same past. Its frequency times its effect is what the estimate may lack.

mod allowance;

pub use allowance::{Allowance, is_wild};

use super::marks::Mark;
use super::round::{Halt, size};
use super::runner::Runner;
use super::sample::{Sample, Unlikely};
use super::tally::{Block, Tally};
use super::tap::{Switch, Tap, Watching};
use super::worker::Replication;
use crate::runtime::net::Net;
use crate::runtime::state::{Class, Outcome};
use crate::runtime::word::Word;

/// An outcome that is expected this often in a run shows in the variance.
pub const ENOUGH_SEEN: f64 = 12.0;
/// The most outcomes that are forced.
pub const MAX_FORCED: usize = 32;
/// The tail that is not seen is stood for by the value that this share of it exceeds.
pub const TAIL_SHARE: f64 = 0.1;
/// A study is audited when it is done, and earlier once it has made this many firings, in case it is stopped.
const EARLY_FIRINGS: u64 = 4_000_000;

impl Unlikely {
    pub fn after(&self, paths: f64, time: f64) -> Unlikely {
        // The tail that is forced begins where the draws end, however many they are.
        let seen = if let Outcome::Tail(_) = self.outcome { 1.0 } else { self.per_path * paths + self.per_time * time };
        Unlikely { seen, ..self.clone() }
    }
}

/// By measure and point, the differences of two samples times a factor. What does not exist has not moved.
pub fn shifts(base: &Sample, moved: &Sample, factor: f64) -> Vec<Vec<f64>> {
    let pairs = base.slots.iter().zip(&moved.slots).map(|(base, moved)| base.iter().zip(moved));
    let shift = |difference: f64| if difference.is_nan() { 0.0 } else { factor * difference };
    pairs.map(|slots| slots.map(|(base, moved)| shift(moved.value - base.value)).collect()).collect()
}

/// How far the estimates from a tally move if it gains so many times what a forced replication has over its control.
pub fn effect(
    base: &Tally,
    forced: &Block,
    control: &Block,
    times: f64,
    sample: &dyn Fn(&Tally) -> Sample,
) -> Vec<Vec<f64>> {
    let sums = forced.sums.iter().zip(&control.sums).map(|(forced, control)| times * (forced - control)).collect();
    let mut moved = base.clone();
    moved.absorb_into(0, Block { sums, ..Block::default() });
    shifts(&sample(base), &sample(&moved), 1.0)
}

/// Whether a study with so many firings needs an audit, given the firings at its last.
pub fn is_due(audited: Option<u64>, firings: u64, is_done: bool) -> bool {
    match audited {
        None => is_done || firings >= EARLY_FIRINGS,
        Some(audited) => is_done && firings >= 8 * audited.max(1),
    }
}

/// The firings that an audit is allowed at first.
pub fn budget(firings: u64) -> f64 {
    (firings as f64 / 10.0).clamp(2e4, 2e7)
}

/// How many of them may go by the general operations, which are slower, and more so in a large net.
pub fn general_steps(net: &Net, firings: u64) -> f64 {
    (firings as f64 / 100.0).clamp(4e3, 6.4e4) * (100.0 / size(net) as f64).min(1.0)
}

/// A replication that was run with a tap.
pub struct Observed {
    pub block: Block,
    pub firings: u64,
    pub tap: Tap,
    /// The marks at its end.
    pub marks: Vec<Word>,
    /// It was forced, and then took far more firings than usual.
    pub is_endless: bool,
}

impl Observed {
    pub fn was_forced(&self) -> bool {
        self.block.replications > 0 && self.tap.was_forced()
    }
}

/// Runs replications, each given by its index and its tap.
pub fn observe(
    runner: &mut Runner,
    replication: &dyn Replication,
    plans: &[(u64, Tap)],
    (marks, watching): (&[Mark], Option<&Watching>),
) -> Result<Vec<Observed>, Halt> {
    runner.gather(plans.len(), &|worker, position| {
        let (index, tap) = &plans[position];
        let mut block = replication.empty_block();
        let plain = worker.simulator.machine.code;
        let switch = watching.map(|watching| Switch { watching, plain });
        let code = switch.as_ref().map_or(plain, |switch| switch);
        let ((walked, marks, firings), tap) = worker.with_tap(tap.clone(), code, |worker| {
            let walked = replication.walk(worker, *index, &mut block);
            (walked, marks.iter().map(|mark| mark.read(&worker.simulator)).collect(), worker.simulator.firings())
        });
        match walked {
            // What is forced may be too unlikely for its error to be of any concern.
            Err(Halt::Fault(_)) if tap.was_forced() => {}
            walked => _ = walked?,
        }
        Ok(Observed { block, firings, is_endless: tap.is_endless, tap, marks })
    })
}

/// The probability beyond which a heavy tail goes unseen in so many draws, or is cut off by a replication's end.
pub fn unseen_tail(censuses: &[Observed], class: Class, draws: f64, longest: f64) -> Option<f64> {
    let (dist, is_delay) = censuses.iter().find_map(|observed| observed.tap.census.as_ref()?.tails.get(&class))?;
    Some((1.0 / draws).max(if *is_delay { dist.survival(longest) } else { 0.0 }).min(1.0))
}
