//! What an expression draws on.

use super::walk::{binders, each_child};
use super::{Expr, ExprKind, LocalId};
use std::collections::BTreeSet;

#[derive(Clone, Copy, Debug, Default)]
pub struct Uses {
    pub state: bool,
    /// It reads a level other than through a threshold, so it changes between events.
    pub levels: bool,
    pub now: bool,
    pub dead: bool,
    pub chooses: bool,
    /// Any draw but `choose`.
    pub samples: bool,
    pub measures: bool,
    /// It loops or allocates.
    pub heap: bool,
}

impl Uses {
    /// Evaluated twice in one state, it may give two values.
    pub fn is_fleeting(self) -> bool {
        self.now || self.chooses || self.samples
    }

    pub fn is_constant(self) -> bool {
        !(self.state || self.measures || self.is_fleeting())
    }

    pub(super) fn add(&mut self, other: Uses) {
        self.state |= other.state;
        self.levels |= other.levels;
        self.now |= other.now;
        self.dead |= other.dead;
        self.chooses |= other.chooses;
        self.samples |= other.samples;
        self.measures |= other.measures;
        self.heap |= other.heap;
    }
}

pub fn free_locals(expr: &Expr) -> BTreeSet<LocalId> {
    fn collect(expr: &Expr, mentioned: &mut BTreeSet<LocalId>, bound: &mut Vec<LocalId>) {
        if let ExprKind::Local(local) = expr.kind {
            mentioned.insert(local);
        }
        bound.extend(binders(expr));
        each_child(expr, &mut |child| collect(child, mentioned, bound));
    }
    let (mut mentioned, mut bound) = (BTreeSet::new(), Vec::new());
    collect(expr, &mut mentioned, &mut bound);
    for local in bound {
        mentioned.remove(&local);
    }
    mentioned
}
