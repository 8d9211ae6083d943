//! Building typed expressions, and visiting their parts.

use super::typed::{Builtin, Conversion, Domain, Expr, ExprKind, Source, Type};
use crate::diagnostic::Span;

impl Expr {
    /// Visits the direct parts in the order of evaluation. A measure has none: it stands for a number.
    pub(super) fn each_operand<'e>(&'e self, visit: &mut dyn FnMut(&'e Expr)) {
        use ExprKind::*;
        match &self.kind {
            Unit | Bool(_) | Int(_) | Real(_) | Str(_) | Variant(_) | Now | Dead | Local(_) | This | Prime => {}
            Measure(_) | Error => {}
            Item(a, _) | Count(a) | Read(a) | Address(a) | Field(a, _) | Negate(a) | Not(a) | Convert(_, a) => visit(a),
            Repeat(a, b) | Index(a, b) | Binary(_, a, b) => {
                visit(a);
                visit(b);
            }
            Member(first, rest) | Call(_, first, rest) => {
                visit(first);
                rest.iter().for_each(visit);
            }
            Record(parts) | Array(parts) | Builtin(_, parts) => parts.iter().for_each(visit),
            WithFields(record, changes) => {
                visit(record);
                changes.iter().for_each(|(_, value)| visit(value));
            }
            WithElements(array, changes) => {
                visit(array);
                changes.iter().flat_map(|(index, value)| [index, value]).for_each(visit);
            }
            Collect(domain, body) | Fold(_, domain, body) => {
                domain.each_operand(visit);
                visit(body);
            }
            If(condition, then, otherwise) => [condition, then, otherwise].into_iter().for_each(|part| visit(part)),
            Match(subject, arms) => {
                visit(subject);
                arms.iter().for_each(|(_, value)| visit(value));
            }
            Choose(arms) => arms.iter().flat_map(|(weight, value)| [weight, value]).for_each(visit),
            Block(lets, value) => {
                lets.iter().for_each(|(_, value)| visit(value));
                visit(value);
            }
        }
    }

    pub(super) fn new(kind: ExprKind, ty: Type, span: Span) -> Self {
        Self { kind, ty, span }
    }

    pub(super) fn error(span: Span) -> Self {
        Self::new(ExprKind::Error, Type::Error, span)
    }

    pub(super) fn int(value: i64, span: Span) -> Self {
        Self::new(ExprKind::Int(value), Type::Int, span)
    }

    pub(super) fn real(value: f64, span: Span) -> Self {
        Self::new(ExprKind::Real(value), Type::Real, span)
    }

    pub(super) fn builtin(builtin: Builtin, arguments: Vec<Expr>, ty: Type, span: Span) -> Self {
        Self::new(ExprKind::Builtin(builtin, arguments), ty, span)
    }

    pub(super) fn converted(self, conversion: Conversion, ty: Type) -> Self {
        let span = self.span;
        Self::new(ExprKind::Convert(conversion, Box::new(self)), ty, span)
    }

    pub(super) fn failed(&self) -> bool {
        self.ty == Type::Error
    }
}

impl Domain {
    pub(super) fn each_operand<'e>(&'e self, visit: &mut dyn FnMut(&'e Expr)) {
        self.generators.iter().for_each(|(_, source)| source.each_operand(visit));
        self.filter.iter().for_each(visit);
    }
}

impl Source {
    pub(super) fn each_operand<'e>(&'e self, visit: &mut dyn FnMut(&'e Expr)) {
        match self {
            Source::Range(range) => {
                visit(&range.low);
                visit(&range.high);
            }
            Source::Variants(_) => {}
            Source::Elements(source) | Source::Tokens(source) => visit(source),
        }
    }
}
