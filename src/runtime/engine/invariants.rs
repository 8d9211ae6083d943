//! What invariants and `dead()` need of a path. A net without them calls none of this.

use super::Simulator;
use crate::runtime::fault::Fault;
use crate::runtime::net::Worklist;
use crate::runtime::word::Word;

const REMEMBERED: usize = 8;

/// The times and transitions of the last firings, as a ring.
#[derive(Clone, Copy, Debug, Default)]
pub struct RecentFirings {
    ring: [(f64, u32); REMEMBERED],
    count: usize,
}

impl Simulator<'_> {
    #[inline(always)]
    pub fn remember_firing(&mut self, transition: Word) {
        let recent = &mut self.progress.recent;
        recent.ring[recent.count % REMEMBERED] = (self.machine.context.time(), transition as u32);
        recent.count += 1;
    }

    #[cold]
    pub(super) fn violation(&self, invariant: usize) -> Fault {
        let (net, RecentFirings { ring, count }) = (self.machine.net, self.progress.recent);
        let mut fault = net.violation(invariant, self.machine.code, &self.machine.context);
        let last = (count.saturating_sub(REMEMBERED)..count).map(|position| ring[position % REMEMBERED]);
        let lines: String =
            last.map(|(time, id)| format!("\n  {} at {time}", net.transition_name(id as usize))).collect();
        fault.0.time = Some(self.now());
        fault.0.history =
            Some(if count == 0 { "before any firing".into() } else { format!("the last firings:{lines}") });
        fault
    }

    /// For a state in which time passes, once its activities have started and before its meters are read.
    #[inline]
    pub fn note_dead_end(&mut self) {
        let is_dead = self.next_due() == f64::INFINITY && !self.has_active_flow();
        if std::mem::replace(&mut self.machine.context.is_dead, is_dead) != is_dead {
            let meters = 0..self.machine.net.tables.meters.len();
            meters.for_each(|meter| self.defer(Worklist::Rewards as Word, meter as Word));
        }
    }
}
