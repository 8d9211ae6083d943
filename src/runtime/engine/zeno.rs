//! Notices endless firing without time passing (rule 10).

use super::Simulator;
use super::layout::control;
use crate::runtime::fault::Fault;
use crate::runtime::word::Word;
use std::collections::BTreeSet;

/// The firings at one instant that are always allowed. A large net or marking is allowed more, up to the second figure.
pub const PATIENCE: u64 = if cfg!(test) { 1000 } else { 10_000_000 };
const MAX_PATIENCE: u64 = 200_000_000;
/// The firings over which the transitions of the loop are collected.
const LOOK: Word = PATIENCE as Word / 100;
const NAMES_SHOWN: usize = 8;

#[derive(Debug, Default)]
pub struct ZenoGuard {
    /// The deadline that the current instant was last granted, and the number of firings at which the loop is reported.
    extended: Option<(Word, Word)>,
    culprits: BTreeSet<u32>,
    /// Firings of timed transitions, with delays too small to move the clock.
    stalled: u64,
}

impl Simulator<'_> {
    pub(super) fn begin_instant(&mut self) {
        self.progress.control[control::DEADLINE] = (self.firings() + PATIENCE) as Word;
    }

    /// For a transition that is about to fire after the deadline.
    #[cold]
    pub fn guard_against_zeno(&mut self, transition: Word) -> Result<(), Fault> {
        let (firings, transition) = (self.firings() as Word, transition as u32);
        let Some((_, end)) =
            self.zeno.extended.filter(|&(deadline, _)| deadline == self.progress.control[control::DEADLINE])
        else {
            let tokens = self.total_tokens().min(MAX_PATIENCE as i64) as u64;
            let more = (100 * self.machine.net.transitions.len() as u64 + 2 * tokens).min(MAX_PATIENCE);
            self.progress.control[control::DEADLINE] = firings + more as Word;
            self.zeno.extended =
                Some((self.progress.control[control::DEADLINE], self.progress.control[control::DEADLINE] + LOOK));
            self.zeno.culprits.clear();
            return Ok(());
        };
        self.zeno.culprits.insert(transition);
        if firings < end {
            return Ok(());
        }
        let (net, culprits) = (self.machine.net, &self.zeno.culprits);
        let mut names: Vec<_> =
            culprits.iter().take(NAMES_SHOWN).map(|&id| format!("`{}`", net.transition_name(id as usize))).collect();
        if culprits.len() > NAMES_SHOWN {
            names.push(format!("{} more", culprits.len() - NAMES_SHOWN));
        }
        let message = format!(
            "endless firing without time passing, in a loop of {}; give a transition in it a delay, or a condition that ends the loop",
            names.join(", ")
        );
        Err(self.machine.blame(Fault::new(None, message), culprits.first().copied().unwrap_or(transition), 0))
    }

    /// `before` is the time and the number of firings at the start of an `advance`.
    pub(super) fn check_that_time_passes(&mut self, before: (f64, u64)) -> Result<(), Fault> {
        self.zeno.stalled = if self.now() > before.0 { 0 } else { self.zeno.stalled + (self.firings() - before.1) };
        if self.zeno.stalled <= MAX_PATIENCE + 2 * PATIENCE {
            return Ok(());
        }
        let mut fault =
            Fault::new(None, "endless firing without time passing: the delays have become too short to move the clock");
        fault.0.time = Some(self.now());
        Err(fault)
    }
}
