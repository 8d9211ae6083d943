//! What a transition does when it fires.

use rustc_hash::FxHashMap;

use crate::check::checker::Checker;
use crate::check::codes;
use crate::check::typed::{Effect, Expr, ExprKind, ItemKind, Type};
use crate::diagnostic::{Diagnostic, Span};
use crate::syntax::ast::{self, ClauseKind};

impl<'a> Checker<'a> {
    /// Checks one clause of `block`, and appends what it does.
    pub fn effect(&mut self, clause: &'a ast::Clause, block: Span, effects: &mut Vec<Effect>) {
        match &clause.kind {
            ClauseKind::Out(arcs) => effects.extend(arcs.iter().map(|arc| self.output_arc(arc))),
            ClauseKind::Set(target, value) => effects.push(self.assignment(target, value)),
            ClauseKind::Let(binding) => {
                let (local, value) = self.bind_let(binding, block);
                effects.push(Effect::Let(local, value));
            }
            ClauseKind::If(condition, then, otherwise) => {
                let condition = self.expect(condition, &Type::Bool);
                let then = self.effects(then);
                let otherwise = otherwise.as_ref().map(|block| self.effects(block)).unwrap_or_default();
                effects.push(Effect::If(condition, then, otherwise));
            }
            ClauseKind::Choose(arms) => {
                let weights = self.weights(arms.iter().map(|(weight, _)| weight), clause.span);
                let arms = weights.into_iter().zip(arms).map(|(weight, (_, block))| (weight, self.effects(block)));
                effects.push(Effect::Choose(clause.span, arms.collect()));
            }
            ClauseKind::For(domain, body) => {
                effects.push(
                    self.nested(|checker| Effect::For(checker.domain(domain, clause.span), checker.effects(body))),
                );
            }
            ClauseKind::Error(names) => self.context.excused.extend(names.iter().map(|name| name.text.as_str())),
            _ => self.not_an_effect(clause),
        }
    }

    fn effects(&mut self, block: &'a ast::Block) -> Vec<Effect> {
        let mut effects = Vec::new();
        self.nested(|checker| block.clauses.iter().for_each(|clause| checker.effect(clause, block.span, &mut effects)));
        self.refuse_repeated_sets(&effects);
        effects
    }

    #[cold]
    fn not_an_effect(&mut self, clause: &'a ast::Clause) {
        let hint = match &clause.kind {
            ClauseKind::In(arcs) | ClauseKind::Read(arcs) | ClauseKind::Inhibit(arcs) => {
                let names = arcs.iter().filter_map(super::arc_variable);
                self.context.excused.extend(names.map(|name| name.text.as_str()));
                "move it out; a count of zero switches an arc off, as in `in int(condition) * P;`"
            }
            ClauseKind::Guard(_) => "move it out, and make the condition part of the guard",
            ClauseKind::Delay(_) | ClauseKind::Rate(_) | ClauseKind::Weight(_) => {
                "move it out, and branch in its value, as in `delay if condition { 1 } else { 2 };`"
            }
            _ => "move it out of the block",
        };
        let message = "only `out`, `set`, `let`, `if`, `choose` and `for` can stand in a block of effects";
        self.report(Diagnostic::new(&codes::CLAUSE, clause.span, message).hint(hint));
    }

    #[inline(never)]
    fn assignment(&mut self, target: &'a ast::Expr, value: &'a ast::Expr) -> Effect {
        let target = self.variable_target(target, "set");
        let ty = if let Type::Var(ty) = &target.ty { ty } else { &Type::Error };
        Effect::Set { value: self.expect(value, ty), target }
    }

    /// A variable, or a field or element of one. `action` completes "only a variable can be ...".
    pub fn variable_target(&mut self, written: &'a ast::Expr, action: &str) -> Expr {
        let value = self.expr(written, None);
        let mut root = &value;
        while let ExprKind::Field(whole, _) | ExprKind::Index(whole, _) = &root.kind {
            root = whole;
        }
        let hint = match (&root.kind, root.ty.innermost()) {
            (ExprKind::Read(_), _) => {
                let ty = Type::Var(Box::new(value.ty.clone()));
                return match value.kind {
                    ExprKind::Read(variable) => *variable,
                    _ => Expr::new(ExprKind::Address(Box::new(value)), ty, written.span),
                };
            }
            _ if value.failed() => return Expr::error(value.span),
            (_, Type::Place(_)) => "this is a place, whose tokens are moved by `in` and `out`",
            (ExprKind::Local(_), _) => {
                "tokens and local names do not change; put out a copy, as in `job with (step: 2)`"
            }
            (ExprKind::Item(instance, item), _) => match instance.ty {
                Type::Instance(page)
                    if matches!(self.program.pages[page].items[*item].kind, ItemKind::Argument { .. }) =>
                {
                    "this argument is a constant; to share a variable, write `var` before its type"
                }
                _ => "state that changes is declared with `var`",
            },
            _ => "state that changes is declared with `var`",
        };
        let message = format!("only a variable, or a field or element of one, can be {action}");
        self.fail(Diagnostic::new(&codes::NOT_A_VARIABLE, value.span, message).hint(hint))
    }

    /// Rule 2, where it shows in the text: one block sets the same thing twice.
    pub fn refuse_repeated_sets(&mut self, effects: &[Effect]) {
        let targets = effects
            .iter()
            .filter_map(|effect| if let Effect::Set { target, .. } = effect { Some(target) } else { None });
        if targets.clone().nth(1).is_none() {
            return;
        }
        let mut seen = FxHashMap::default();
        for target in targets {
            let mut path = Vec::new();
            if fixed_path(target, &mut path).is_some()
                && let Some(earlier) = seen.insert(path, target.span)
            {
                let message = format!("`{}` is set twice in one firing", self.quote(target.span));
                self.report(
                    Diagnostic::new(&codes::SET_TWICE, target.span, message)
                        .also(earlier, "first set here")
                        .hint("every expression reads the state before the firing, so combine the two into one value"),
                );
            }
        }
    }
}

/// The items, fields and indices that lead to a variable or its part, if they are all literal.
fn fixed_path(target: &Expr, path: &mut Vec<i64>) -> Option<()> {
    let mut parts = Some(());
    target.each_operand(&mut |operand| parts = parts.and_then(|()| fixed_path(operand, path)));
    match target.kind {
        ExprKind::Item(_, position) | ExprKind::Field(_, position) | ExprKind::Variant(position) => {
            path.push(position as i64)
        }
        ExprKind::Int(index) => path.push(index),
        ExprKind::This | ExprKind::Member(..) => {}
        ExprKind::Address(_) | ExprKind::Read(_) => {}
        ExprKind::Index(_, ref index) if matches!(index.kind, ExprKind::Int(_)) => {}
        _ => return None,
    }
    match &target.kind {
        ExprKind::Member(_, indices)
            if !indices.iter().all(|index| matches!(index.kind, ExprKind::Int(_) | ExprKind::Variant(_))) =>
        {
            None
        }
        _ => parts,
    }
}
