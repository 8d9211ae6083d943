//! Prefix and infix operators.

use super::convert::join;
use crate::check::checker::Checker;
use crate::check::codes;
use crate::check::scope::Space;
use crate::check::typed::{BinaryOp, Builtin, Expr, ExprKind, Type};
use crate::diagnostic::{Diagnostic, Span};
use crate::syntax::ast::{self, UnaryOp};

impl<'a> Checker<'a> {
    #[inline(never)]
    pub fn binary(
        &mut self,
        operator: ast::BinaryOp,
        at: Span,
        left: &'a ast::Expr,
        right: &'a ast::Expr,
        span: Span,
    ) -> Expr {
        let compares = !is_arithmetic(typed(operator)) && !matches!(operator, ast::BinaryOp::And | ast::BinaryOp::Or);
        let (left, right) = if compares && self.needs_hint(left) {
            let right = self.expr(right, None);
            (self.expr(left, Some(&right.ty)), right)
        } else {
            let left = self.expr(left, None);
            let right = self.expr(right, Some(&left.ty).filter(|ty| compares && !ty.is_number()));
            (left, right)
        };
        self.combine(operator, at, left, right, span)
    }

    /// Whether an operand is a bare variant or an empty array, whose type the other operand settles.
    fn needs_hint(&self, operand: &ast::Expr) -> bool {
        match &operand.kind {
            ast::ExprKind::Name(name) => !self.is_local(&name.text) && self.lookup(Space::Values, &name.text).is_none(),
            ast::ExprKind::Array(elements) => elements.is_empty(),
            _ => false,
        }
    }

    #[inline(never)]
    fn combine(&mut self, written: ast::BinaryOp, at: Span, left: Expr, right: Expr, span: Span) -> Expr {
        use BinaryOp::*;
        let operator = typed(written);
        if is_arithmetic(operator) && operator != Remainder {
            match (&left.ty, &right.ty) {
                (Type::Dist, Type::Int | Type::Real) => return self.transform(operator, left, right, false, span),
                (Type::Int | Type::Real, Type::Dist) if operator != Divide => {
                    return self.transform(operator, right, left, true, span);
                }
                _ => {}
            }
        }
        let operands = match operator {
            And | Or => Some(Type::Bool),
            _ => join(&left.ty, &right.ty).filter(|ty| match operator {
                _ if *ty.innermost() == Type::Error => true,
                Remainder => *ty == Type::Int,
                Equal | NotEqual => self.is_storable(ty.innermost()),
                Less | LessOrEqual | Greater | GreaterOrEqual => ty.is_number() || matches!(ty, Type::Enum(_)),
                _ => ty.is_number(),
            }),
        };
        let operands = match operands {
            Some(Type::Int) if operator == Divide => Type::Real,
            Some(ty) => ty,
            None => {
                self.report(self.bad_operands(written, at, &left, &right));
                Type::Error
            }
        };
        if let (Type::Array(_, a), Type::Array(_, b), Type::List(_)) = (&left.ty, &right.ty, &operands)
            && a != b
        {
            let message = format!("an array of {a} is never equal to one of {b}");
            self.report(Diagnostic::new(&codes::LENGTH, span, message));
        }
        let (left, right) = (self.coerce(left, &operands), self.coerce(right, &operands));
        let ty = if is_arithmetic(operator) { operands } else { Type::Bool };
        Expr::new(ExprKind::Binary(operator, Box::new(left), Box::new(right)), ty, span)
    }

    /// Shifts or scales a distribution. `reversed` says that the number stood first.
    fn transform(&mut self, operator: BinaryOp, dist: Expr, number: Expr, reversed: bool, span: Span) -> Expr {
        let number = self.coerce(number, &Type::Real);
        let apply = |builtin, dist, number| Expr::builtin(builtin, vec![dist, number], Type::Dist, span);
        match operator {
            BinaryOp::Add => apply(Builtin::Shift, dist, number),
            BinaryOp::Subtract if reversed => apply(Builtin::Shift, negated(dist, span), number),
            BinaryOp::Subtract => apply(Builtin::Shift, dist, negated(number, span)),
            BinaryOp::Multiply => apply(Builtin::Scale, dist, number),
            _ => {
                let inverse = ExprKind::Binary(BinaryOp::Divide, Box::new(Expr::real(1.0, span)), Box::new(number));
                apply(Builtin::Scale, dist, Expr::new(inverse, Type::Real, span))
            }
        }
    }

    #[cold]
    fn bad_operands(&self, operator: ast::BinaryOp, at: Span, left: &Expr, right: &Expr) -> Diagnostic {
        let (a, b) = (self.a(&left.ty), self.a(&right.ty));
        let error =
            Diagnostic::new(&codes::OPERATOR, at, format!("`{}` does not apply to {a} and {b}", operator.symbol()))
                .also(left.span, a)
                .also(right.span, b);
        match (&left.ty, &right.ty) {
            (Type::Dist, Type::Dist) if is_arithmetic(typed(operator)) => {
                error.hint("a distribution is shifted and scaled by numbers; `sample(d)` draws one")
            }
            (Type::Int | Type::Real, Type::Int | Type::Real) => {
                error.hint("`%` is for integers; the remainder of reals is `a - b * floor(a / b)`")
            }
            (Type::Str, Type::Str) => error.hint("strings can only be compared with `==` and `!=`"),
            (Type::Enum(_), other) if !other.is_number() => self.explain_mismatch(error, right, &left.ty),
            (other, Type::Enum(_)) if !other.is_number() => self.explain_mismatch(error, left, &right.ty),
            (Type::Int | Type::Real, _) => self.explain_mismatch(error, right, &Type::Real),
            _ => self.explain_mismatch(error, left, &Type::Real),
        }
    }

    #[inline(never)]
    pub fn unary(&mut self, operator: UnaryOp, operand: &'a ast::Expr, span: Span) -> Expr {
        match operator {
            UnaryOp::Not => Expr::new(ExprKind::Not(Box::new(self.expect(operand, &Type::Bool))), Type::Bool, span),
            UnaryOp::Count => {
                let (place, token) = self.place(operand);
                Expr::new(
                    ExprKind::Count(Box::new(place)),
                    if token == Type::Fluid { Type::Real } else { Type::Int },
                    span,
                )
            }
            UnaryOp::Negate => {
                let operand = self.expr(operand, None);
                if matches!(operand.ty, Type::Int | Type::Real | Type::Dist | Type::Error) {
                    return negated(operand, span);
                }
                let error =
                    Diagnostic::new(&codes::OPERATOR, span, format!("`-` does not apply to {}", self.a(&operand.ty)));
                self.fail(self.explain_mismatch(error, &operand, &Type::Real))
            }
        }
    }
}

fn negated(value: Expr, span: Span) -> Expr {
    match value.kind {
        ExprKind::Int(number) if number != i64::MIN => Expr::int(-number, span),
        ExprKind::Real(number) => Expr::real(0.0 - number, span),
        _ if value.ty == Type::Dist => {
            Expr::builtin(Builtin::Scale, vec![value, Expr::real(-1.0, span)], Type::Dist, span)
        }
        _ => {
            let ty = value.ty.clone();
            Expr::new(ExprKind::Negate(Box::new(value)), ty, span)
        }
    }
}

fn is_arithmetic(operator: BinaryOp) -> bool {
    use BinaryOp::*;
    matches!(operator, Add | Subtract | Multiply | Divide | Remainder)
}

fn typed(operator: ast::BinaryOp) -> BinaryOp {
    match operator {
        ast::BinaryOp::Add => BinaryOp::Add,
        ast::BinaryOp::Subtract => BinaryOp::Subtract,
        ast::BinaryOp::Multiply => BinaryOp::Multiply,
        ast::BinaryOp::Divide => BinaryOp::Divide,
        ast::BinaryOp::Remainder => BinaryOp::Remainder,
        ast::BinaryOp::Less => BinaryOp::Less,
        ast::BinaryOp::LessOrEqual => BinaryOp::LessOrEqual,
        ast::BinaryOp::Greater => BinaryOp::Greater,
        ast::BinaryOp::GreaterOrEqual => BinaryOp::GreaterOrEqual,
        ast::BinaryOp::Equal => BinaryOp::Equal,
        ast::BinaryOp::NotEqual => BinaryOp::NotEqual,
        ast::BinaryOp::And => BinaryOp::And,
        ast::BinaryOp::Or => BinaryOp::Or,
    }
}
