//! The expressions directly inside a node of the tree.

use super::ast::{Domain, Expr, ExprKind, Pattern, Source, Type, TypeKind, UpdateTarget};
use crate::diagnostic::Span;

impl Expr {
    pub fn new(kind: ExprKind, span: Span) -> Self {
        let mut expr = Self { kind, span, height: 0 };
        let mut tallest = 0;
        expr.for_each_child(&mut |child| tallest = tallest.max(child.height));
        expr.height = tallest + 1;
        expr
    }

    /// Visits the expressions one level down, in the order written.
    pub fn for_each_child<'a>(&'a self, visit: &mut dyn FnMut(&'a Expr)) {
        use ExprKind::*;
        match &self.kind {
            Bool(_) | Int(_) | Real(_) | Str(_) | Now | Name(_) | Error => {}
            Paren(inner) | Field(inner, _) | Unary(_, inner) => visit(inner),
            Repeat(left, right) | Binary(_, _, left, right) => [&**left, right].into_iter().for_each(visit),
            If(condition, then, otherwise) => [&**condition, then, otherwise].into_iter().for_each(visit),
            Array(elements) => elements.iter().for_each(visit),
            Choose(arms) => arms.iter().flat_map(|(weight, value)| [weight, value]).for_each(visit),
            Index(base, indices) => [&**base].into_iter().chain(indices).for_each(visit),
            Call(callee, arguments) => {
                visit(callee);
                arguments.iter().for_each(|argument| visit(&argument.value));
            }
            Fold(_, body, domain) => {
                body.iter().for_each(|body| visit(body));
                domain.for_each_expr(visit);
            }
            Collect(value, domain) => {
                visit(value);
                domain.for_each_expr(visit);
            }
            With(base, updates) => {
                visit(base);
                for update in updates {
                    if let UpdateTarget::Element(index) = &update.target {
                        visit(index);
                    }
                    visit(&update.value);
                }
            }
            Match(subject, arms) => {
                visit(subject);
                for arm in arms {
                    for pattern in &arm.patterns {
                        if let Pattern::Value(value) = pattern {
                            visit(value);
                        }
                    }
                    visit(&arm.value);
                }
            }
            Block(lets, value) => {
                for binding in lets {
                    binding.ty.iter().for_each(|ty| ty.for_each_expr(visit));
                    visit(&binding.value);
                }
                visit(value);
            }
        }
    }
}

impl Domain {
    pub fn for_each_expr<'a>(&'a self, visit: &mut dyn FnMut(&'a Expr)) {
        self.generators.iter().for_each(|generator| generator.source.for_each_expr(visit));
        self.filter.iter().for_each(visit);
    }
}

impl Source {
    pub fn for_each_expr<'a>(&'a self, visit: &mut dyn FnMut(&'a Expr)) {
        match self {
            Source::Range(range) => [&range.low, &range.high].into_iter().for_each(visit),
            Source::Expr(expr) => visit(expr),
        }
    }
}

impl Type {
    /// Visits the lengths of arrays.
    pub fn for_each_expr<'a>(&'a self, visit: &mut dyn FnMut(&'a Expr)) {
        match &self.kind {
            TypeKind::Array(element, length) => {
                element.for_each_expr(visit);
                length.iter().for_each(|length| visit(length));
            }
            TypeKind::Place(Some(inner)) | TypeKind::Var(inner) => inner.for_each_expr(visit),
            TypeKind::Function(parameters, result) => {
                parameters.iter().chain([&**result]).for_each(|ty| ty.for_each_expr(visit));
            }
            TypeKind::Named(_) | TypeKind::Place(None) | TypeKind::Error => {}
        }
    }
}
