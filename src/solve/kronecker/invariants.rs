//! Checks invariants on a set of states that is never listed.

use super::{Product, refusal};
use crate::runtime::fault::Fault;
use crate::solve::budget::Progress;
use std::collections::{BTreeMap, BTreeSet};

/// The combinations of local states that the invariants on one set of levels may read, with their nodes.
const MAX_COMBINATIONS: usize = 2_000_000;

impl Product<'_> {
    /// Whether these invariants hold in every reachable state.
    pub(super) fn satisfies(&mut self, invariants: &[usize]) -> Result<bool, Fault> {
        let (net, mut by_levels) = (self.subject.net, BTreeMap::<BTreeSet<usize>, Vec<usize>>::new());
        net.survey(self.subject.code, |cells| {
            for &id in invariants {
                let (declared, scope) = net.invariant(id);
                let levels = cells(&declared.violation.reads, scope)
                    .into_iter()
                    .map(|cell| self.cut.cells[cell as usize] as usize);
                by_levels.entry(levels.filter(|&level| level < self.cut.levels).collect()).or_default().push(id);
            }
        });
        for (levels, own) in by_levels {
            for states in self.combinations(&levels)? {
                self.whole.load_pieces(levels.iter().map(|&level| &self.levels.explorers[level]).zip(states))?;
                if own.iter().any(|&id| self.whole.gauge(net.rewards.invariants[id].gauge) != Ok(0.0)) {
                    return Ok(false);
                }
            }
        }
        Ok(true)
    }

    /// Those of the local states of these levels that occur in a reachable state.
    fn combinations(&self, levels: &BTreeSet<usize>) -> Result<BTreeSet<Vec<u32>>, Fault> {
        let mut open = BTreeSet::from([(Vec::new(), self.reachable)]);
        for level in 0..levels.last().map_or(0, |last| last + 1) {
            for (states, node) in std::mem::take(&mut open) {
                let further = |&(state, below): &(u32, _)| {
                    (states.iter().copied().chain(levels.contains(&level).then_some(state)).collect(), below)
                };
                open.extend(self.diagram.edges(node).iter().map(further));
                if open.len() > MAX_COMBINATIONS.min(self.budget.bytes / (64 + 4 * levels.len())) {
                    return Err(refusal(None, "an invariant reads too many combinations of the pages' states"));
                }
            }
            if self.budget.is_overdue(Progress::Exploring { states: open.len() }) {
                return Err(self.budget.fault());
            }
        }
        Ok(open.into_iter().map(|(states, _)| states).collect())
    }
}
