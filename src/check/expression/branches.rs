//! `if`, `match`, `choose` and blocks as expressions.

use rustc_hash::FxHashSet;

use crate::check::checker::{Binding, Checker};
use crate::check::codes;
use crate::check::constant::value::Value;
use crate::check::index::Kind;
use crate::check::suggest::listed;
use crate::check::typed::{Expr, ExprKind, LocalId, Type};
use crate::diagnostic::{Diagnostic, Span};
use crate::syntax::ast::{self, Pattern};

impl<'a> Checker<'a> {
    #[inline(never)]
    pub fn conditional(
        &mut self,
        condition: &'a ast::Expr,
        arms: [&'a ast::Expr; 2],
        hint: Option<&Type>,
        span: Span,
    ) -> Expr {
        let condition = self.expect(condition, &Type::Bool);
        let arms = self.alike(arms.into_iter(), hint);
        let (arms, ty) = self.unify(arms, hint, "the branches of `if`");
        let Ok([then, otherwise]) = <[Expr; 2]>::try_from(arms) else { return Expr::error(span) };
        Expr::new(ExprKind::If(Box::new(condition), Box::new(then), Box::new(otherwise)), ty, span)
    }

    #[inline(never)]
    pub fn choice(&mut self, arms: &'a [(ast::Expr, ast::Expr)], hint: Option<&Type>, span: Span) -> Expr {
        let weights = self.weights(arms.iter().map(|(weight, _)| weight), span);
        let values = self.alike(arms.iter().map(|(_, value)| value), hint);
        let (values, ty) = self.unify(values, hint, "the arms of `choose`");
        Expr::new(ExprKind::Choose(weights.into_iter().zip(values).collect()), ty, span)
    }

    pub fn weights(&mut self, weights: impl Iterator<Item = &'a ast::Expr>, span: Span) -> Vec<Expr> {
        let weights: Vec<_> = weights.map(|weight| self.expect(weight, &Type::Real)).collect();
        weights.iter().for_each(|weight| self.refuse_negative(weight, "a weight"));
        if weights.iter().all(|weight| matches!(weight.kind, ExprKind::Real(0.0))) {
            self.report(Diagnostic::new(&codes::BAD_VALUE, span, "`choose` needs an arm with a positive weight"));
        }
        weights
    }

    #[inline(never)]
    pub fn block(&mut self, lets: &'a [ast::Let], value: &'a ast::Expr, hint: Option<&Type>, span: Span) -> Expr {
        if lets.is_empty() {
            return self.expr(value, hint);
        }
        self.nested(|checker| {
            let lets = lets.iter().map(|binding| checker.bind_let(binding, span)).collect();
            let mut value = checker.expr(value, hint);
            match hint {
                Some(ty @ (Type::Dist | Type::List(_))) if super::convert::fits(&value.ty, ty) => {
                    value = checker.coerce(value, ty);
                }
                _ if !checker.is_first_class(&value) => return Expr::error(span),
                _ => {}
            }
            let ty = value.ty.clone();
            Expr::new(ExprKind::Block(lets, Box::new(value)), ty, span)
        })
    }

    /// Checks a `let`, and brings its name into scope for the rest of `block`.
    pub fn bind_let(&mut self, binding: &'a ast::Let, block: Span) -> (LocalId, Expr) {
        let (local, value) = self.let_value(binding, binding.span.after().to(block));
        self.context.bindings.bind(&binding.name.text, Binding::Local(local));
        (local, value)
    }

    pub fn let_value(&mut self, binding: &'a ast::Let, visible: Span) -> (LocalId, Expr) {
        let declared = binding.ty.as_ref().map(|ty| self.local_type(ty));
        let mut value = self.annotated(&binding.value, declared.as_ref());
        if !self.is_first_class(&value) {
            value = Expr::error(value.span);
        }
        let local = self.new_local(&binding.name, Kind::Let, value.ty.clone(), self.uses(&value), visible);
        self.locals[local].liveness = self.liveness(&value);
        (local, value)
    }

    #[inline(never)]
    pub fn selection(
        &mut self,
        subject: &'a ast::Expr,
        arms: &'a [ast::MatchArm],
        hint: Option<&Type>,
        span: Span,
    ) -> Expr {
        let mut subject = self.expr(subject, None);
        if !matches!(subject.ty, Type::Enum(_) | Type::Int | Type::Bool | Type::Str | Type::Error) {
            let message = format!("`match` works on an enum, an int, a bool or a string, not {}", self.a(&subject.ty));
            let error = Diagnostic::new(&codes::MATCH, subject.span, message);
            subject = self.fail(match subject.ty {
                Type::Place(_) => self.explain_mismatch(error, &subject, &Type::Int),
                _ => error,
            });
        }
        let literals = self.patterns(&subject, arms, span);
        let values = self.alike(arms.iter().map(|arm| &arm.value), hint);
        let (values, ty) = self.unify(values, hint, "the arms of `match`");
        Expr::new(ExprKind::Match(Box::new(subject), literals.into_iter().zip(values).collect()), ty, span)
    }

    /// The literals of each arm, up to the first that takes all that is left.
    fn patterns(&mut self, subject: &Expr, arms: &'a [ast::MatchArm], span: Span) -> Vec<Vec<Expr>> {
        let cases = match subject.ty {
            Type::Enum(id) => self.program.enums[id].variants.len(),
            Type::Bool => 2,
            _ => usize::MAX,
        };
        let (mut covered, mut wildcard, mut sound) = (FxHashSet::default(), false, !subject.failed());
        let mut reachable = Vec::new();
        for arm in arms {
            let complete = wildcard || covered.len() == cases;
            let mut literals = Vec::new();
            for pattern in &arm.patterns {
                let (repeated, at) = match pattern {
                    Pattern::Wildcard(at) => (std::mem::replace(&mut wildcard, true), *at),
                    Pattern::Value(written) => {
                        let Some((case, literal)) = self.pattern(written, &subject.ty) else {
                            sound = false;
                            continue;
                        };
                        let repeated = !covered.insert(case) || wildcard;
                        literals.extend((!repeated).then_some(literal));
                        (repeated, written.span)
                    }
                };
                if repeated {
                    let message = "this pattern never matches, because an earlier one takes its value";
                    self.report(Diagnostic::new(&codes::UNREACHABLE_ARM, at, message));
                }
            }
            if !complete {
                reachable.push(literals);
            }
        }
        if sound && !wildcard && covered.len() < cases {
            let names: Vec<&str> = match subject.ty {
                Type::Enum(id) => self.program.enums[id].variants.iter().map(String::as_str).collect(),
                Type::Bool => vec!["false", "true"],
                _ => Vec::new(),
            };
            let missing = names.iter().zip(0..).filter(|(_, case)| !covered.contains(case)).map(|(name, _)| *name);
            let missing = if names.is_empty() { "the other values".into() } else { listed(missing, "and") };
            let head = Span { end: subject.span.end, ..span };
            let error = Diagnostic::new(&codes::MATCH, head, format!("this `match` has no arm for {missing}"));
            self.report(error.hint("add the arms, or end with `_ => ...`"));
        }
        reachable
    }

    /// A pattern as a number that tells it from the others, and as a literal.
    fn pattern(&mut self, written: &'a ast::Expr, ty: &Type) -> Option<(i64, Expr)> {
        let value = match (&written.kind, ty) {
            (ast::ExprKind::Name(_), Type::Error) => return None,
            (ast::ExprKind::Name(name), &Type::Enum(id)) => self.variant(id, name, name.span),
            _ => None,
        };
        let value = value.unwrap_or_else(|| self.expect(written, ty));
        if matches!(value.kind, ExprKind::Error) {
            return None;
        }
        let errors = self.diagnostics.len();
        match self.certain_value(&value) {
            Some(Value::Int(case)) => Some((case, Value::Int(case).literal(ty, value.span)?)),
            _ if errors == self.diagnostics.len() => {
                self.report(
                    Diagnostic::new(&codes::MATCH, value.span, "a pattern is a literal, a variant or a fixed constant")
                        .hint("compare with other values in an `if`"),
                );
                None
            }
            _ => None,
        }
    }
}
