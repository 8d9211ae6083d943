//! What an expression draws on.

use super::lower::Lowering;
use super::walk::{binders, each_child};
use super::{Builtin, Conversion, Expr, ExprKind, FluidOp, FunctionId, ItemKind, LocalId, Source, Type, page_of};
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

    fn add(&mut self, other: Uses) {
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

impl Lowering<'_> {
    pub fn uses(&self, expr: &Expr) -> Uses {
        let mut uses = Uses::default();
        self.add_uses(expr, &mut uses);
        uses
    }

    pub fn function_uses(&self, function: FunctionId) -> Uses {
        let known = self.function_uses.borrow().get(&function).copied();
        known.unwrap_or_else(|| {
            let uses = self.uses(&self.program.functions[function].body);
            self.function_uses.borrow_mut().insert(function, uses);
            uses
        })
    }

    fn add_uses(&self, expr: &Expr, uses: &mut Uses) {
        match &expr.kind {
            ExprKind::Now => uses.now = true,
            ExprKind::Count(_) if expr.ty == Type::Real => (uses.state, uses.levels) = (true, true),
            ExprKind::Builtin(Builtin::Fluid(op), _) => {
                (uses.state, uses.levels) = (true, uses.levels || *op == FluidOp::Drift)
            }
            ExprKind::Dead => (uses.state, uses.dead) = (true, true),
            ExprKind::Local(local) => uses.measures |= self.reward_locals.contains(local),
            ExprKind::Count(_) | ExprKind::Read(_) => uses.state = true,
            ExprKind::Address(part) => return self.add_address_uses(part, uses),
            ExprKind::Choose(_) if expr.ty != Type::Dist => uses.chooses = true,
            ExprKind::Builtin(Builtin::Sample | Builtin::RandomInt | Builtin::RandomIndex, _) => uses.samples = true,
            ExprKind::Measure(_) => uses.measures = true,
            ExprKind::Item(instance, item) => {
                uses.measures |= matches!(self.pages[page_of(instance)].items[*item].kind, ItemKind::Reward(_));
            }
            ExprKind::Call(function, ..) => uses.add(self.function_uses(*function)),
            ExprKind::Collect(domain, _) | ExprKind::Fold(_, domain, _) => {
                uses.heap = true;
                uses.state |= domain.generators.iter().any(|(_, source)| matches!(source, Source::Tokens(_)));
            }
            ExprKind::Convert(Conversion::ArrayToList | Conversion::RealToDist, _)
            | ExprKind::Repeat(..)
            | ExprKind::WithElements(..)
            | ExprKind::Builtin(Builtin::Linspace, _)
            | ExprKind::Choose(_) => uses.heap = true,
            ExprKind::Builtin(..) => uses.heap |= expr.ty == Type::Dist,
            _ => {}
        }
        each_child(expr, &mut |child| self.add_uses(child, uses));
    }

    /// Naming a part of a variable does not read it.
    fn add_address_uses(&self, part: &Expr, uses: &mut Uses) {
        match &part.kind {
            ExprKind::Field(record, _) => self.add_address_uses(record, uses),
            ExprKind::Index(array, index) => {
                self.add_address_uses(array, uses);
                self.add_uses(index, uses);
            }
            _ => each_child(part, &mut |variable| self.add_uses(variable, uses)),
        }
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
