//! Notices endless firing without time passing (rule 10).

use super::Simulator;
use crate::runtime::fault::Fault;
use std::collections::BTreeSet;

/// The firings at one instant that are always allowed. A large net or marking is allowed more, up to the second figure.
const PATIENCE: u64 = 10_000_000;
const MOST_PATIENCE: u64 = 200_000_000;
/// The firings over which the transitions of the loop are collected.
const LOOK: u64 = 100_000;
const NAMES_SHOWN: usize = 8;

#[derive(Debug, Default)]
pub struct Vigil {
    /// The number of firings at which the next look is due.
    deadline: u64,
    /// The number at which the current instant was last granted more, and the one at which the loop is reported.
    extended: Option<(u64, u64)>,
    culprits: BTreeSet<u32>,
    /// Firings of timed transitions, with delays too small to move the clock.
    stalled: u64,
}

impl Vigil {
    #[inline(always)]
    pub fn begin_instant(&mut self, firings: u64) {
        self.deadline = firings + PATIENCE;
    }

    #[inline(always)]
    pub fn is_wary(&self, firings: u64) -> bool {
        firings >= self.deadline
    }
}

impl Simulator<'_> {
    #[cold]
    pub(super) fn keep_vigil(&mut self, transition: u32) -> Result<(), Fault> {
        let firings = self.firings();
        let Some((_, end)) = self.vigil.extended.filter(|&(deadline, _)| deadline == self.vigil.deadline) else {
            let tokens = self.total_tokens().min(MOST_PATIENCE as i64) as u64;
            let more = (100 * self.machine.net.transitions.len() as u64 + 2 * tokens).min(MOST_PATIENCE);
            self.vigil.deadline = firings + more;
            self.vigil.extended = Some((self.vigil.deadline, self.vigil.deadline + LOOK));
            self.vigil.culprits.clear();
            return Ok(());
        };
        self.vigil.culprits.insert(transition);
        if firings < end {
            return Ok(());
        }
        let (net, culprits) = (self.machine.net, &self.vigil.culprits);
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
        self.vigil.stalled = if self.now() > before.0 { 0 } else { self.vigil.stalled + (self.firings() - before.1) };
        if self.vigil.stalled <= MOST_PATIENCE + 2 * PATIENCE {
            return Ok(());
        }
        let mut fault =
            Fault::new(None, "endless firing without time passing: the delays have become too short to move the clock");
        fault.0.time = Some(self.now());
        Err(fault)
    }
}
