//! What the untimed rules offer to whoever takes every outcome in turn and keeps the activities itself.

use super::Machine;
use super::reservations::Reservations;
use crate::runtime::fault::Fault;
use crate::runtime::state::Token;

impl Machine<'_> {
    /// Like [`Machine::bind`], but takes none of the tokens that the transition's other activities hold.
    pub fn bind_beside(&mut self, transition: u32, held: &[Token]) -> Result<bool, Fault> {
        let mut reservations = Reservations::unlisted();
        held.iter().for_each(|&token| reservations.reserve(&mut self.context.marking.records, token, 0));
        self.search(transition, Some(&reservations), true)
    }

    /// Drops the notes that firings leave for a simulator.
    pub fn forget_firings(&mut self) {
        self.has_picked = false;
        self.moves.clear();
        self.touched.clear();
        self.context.pending.clear();
    }

    /// The position of one of the candidates from `start` on. Equal tokens make one outcome of the script.
    #[cold]
    pub(super) fn pick_value(&mut self, bag: u32, start: usize) -> usize {
        let (tokens, context) = (&self.candidates[start..], &mut self.context);
        let mut counts = vec![0.0; tokens.len()];
        for &token in tokens {
            counts[tokens.iter().position(|&first| context.marking.are_equal(bag, first, token)).unwrap_or(0)] += 1.0;
        }
        start + context.chance.script.as_mut().map_or(0, |script| script.weighted(&counts))
    }
}
