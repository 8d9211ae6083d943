//! A record of the firings.

use super::Simulator;
use crate::runtime::word::Word;

#[derive(Clone, Debug, PartialEq)]
pub struct Firing {
    pub time: f64,
    pub transition: String,
    pub binding: String,
}

/// Kept as numbers until it is taken, since a timeless loop makes millions of entries before it is noticed.
#[derive(Debug, Default)]
pub struct Trace {
    /// The time, the transition, and where the values of its tokens start.
    entries: Vec<(f64, u32, usize)>,
    values: Vec<Word>,
}

impl Simulator<'_> {
    pub fn trace(&mut self, on: bool) {
        self.trace = on.then(Trace::default);
    }

    #[inline]
    pub(super) fn record(&mut self, transition: u32) {
        let Some(trace) = &mut self.trace else { return };
        trace.entries.push((self.machine.context.time(), transition, trace.values.len()));
        self.machine.copy_binding(transition, usize::MAX, &mut trace.values);
    }

    /// The firings since the last call.
    pub fn take_trace(&mut self) -> impl Iterator<Item = Firing> {
        let Trace { entries, values } = self.trace.as_mut().map(std::mem::take).unwrap_or_default();
        let machine = &self.machine;
        entries.into_iter().map(move |(time, transition, start)| Firing {
            time,
            transition: machine.net.transition_name(transition as usize),
            binding: machine.show_binding(transition, usize::MAX, &values[start..]),
        })
    }
}
