//! Visits the parts of expressions and effects, and builds new ones.

use super::{BinaryOp, Conversion, Domain, Effect, Expr, ExprKind, LocalId, Source, Type};
use crate::diagnostic::Span;

macro_rules! visitors {
    ($each_child:ident, $each_in_domain:ident, $each_expr_in:ident $(, $mutable:tt)?) => {
        /// In the order of evaluation. The arguments of a measure are not visited.
        pub fn $each_child<'e>(expr: &'e $($mutable)? Expr, visit: &mut dyn FnMut(&'e $($mutable)? Expr)) {
            use ExprKind::*;
            match &$($mutable)? expr.kind {
                Unit | Bool(_) | Int(_) | Real(_) | Str(_) | Variant(_) | Now | Dead | Local(_) | This | Prime => {}
                Measure(_) | Error => {}
                Item(a, _) | Count(a) | Read(a) | Address(a) | Field(a, _) | Negate(a) | Not(a) | Convert(_, a) => visit(a),
                Repeat(a, b) | Index(a, b) | Binary(_, a, b) => [a, b].into_iter().for_each(|part| visit(part)),
                If(a, b, c) => [a, b, c].into_iter().for_each(|part| visit(part)),
                Record(parts) | Array(parts) | Builtin(_, parts) => parts.into_iter().for_each(visit),
                Member(first, rest) | Call(_, first, rest) => {
                    visit(first);
                    rest.into_iter().for_each(visit);
                }
                WithFields(record, fields) => {
                    visit(record);
                    fields.into_iter().for_each(|(_, value)| visit(value));
                }
                WithElements(array, pairs) => {
                    visit(array);
                    pairs.into_iter().flat_map(|(a, b)| [a, b]).for_each(visit);
                }
                Match(subject, arms) => {
                    visit(subject);
                    arms.into_iter().for_each(|(_, value)| visit(value));
                }
                Choose(arms) => arms.into_iter().flat_map(|(a, b)| [a, b]).for_each(visit),
                Block(lets, result) => {
                    lets.into_iter().for_each(|(_, value)| visit(value));
                    visit(result);
                }
                Collect(domain, body) | Fold(_, domain, body) => {
                    $each_in_domain(domain, visit);
                    visit(body);
                }
            }
        }

        pub fn $each_in_domain<'e>(domain: &'e $($mutable)? Domain, visit: &mut dyn FnMut(&'e $($mutable)? Expr)) {
            for (_, source) in &$($mutable)? domain.generators {
                match source {
                    Source::Range(range) => [&$($mutable)? range.low, &$($mutable)? range.high].into_iter().for_each(&mut *visit),
                    Source::Variants(_) => {}
                    Source::Elements(expr) | Source::Tokens(expr) => visit(expr),
                }
            }
            if let Some(filter) = &$($mutable)? domain.filter {
                visit(filter);
            }
        }

        /// The outermost expressions of effects, those in nested blocks too.
        pub fn $each_expr_in<'e>(effects: &'e $($mutable)? [Effect], visit: &mut dyn FnMut(&'e $($mutable)? Expr)) {
            for effect in effects {
                match effect {
                    Effect::Out { place, count, value } => count.into_iter().chain([place, value]).for_each(&mut *visit),
                    Effect::Set { target, value } => [target, value].into_iter().for_each(&mut *visit),
                    Effect::Let(_, value) => visit(value),
                    Effect::If(condition, then, otherwise) => {
                        visit(condition);
                        $each_expr_in(then, visit);
                        $each_expr_in(otherwise, visit);
                    }
                    Effect::Choose(_, arms) => {
                        for (weight, arm) in arms {
                            visit(weight);
                            $each_expr_in(arm, visit);
                        }
                    }
                    Effect::For(domain, body) => {
                        $each_in_domain(domain, visit);
                        $each_expr_in(body, visit);
                    }
                }
            }
        }
    };
}

visitors!(each_child, each_in_domain, each_expr_in);
visitors!(each_child_mut, each_in_domain_mut, each_expr_in_mut, mut);

/// The blocks directly inside an effect.
pub fn blocks(effect: &Effect) -> Vec<&[Effect]> {
    match effect {
        Effect::If(_, then, otherwise) => vec![then, otherwise],
        Effect::Choose(_, arms) => arms.iter().map(|(_, arm)| &arm[..]).collect(),
        Effect::For(_, body) => vec![body],
        _ => Vec::new(),
    }
}

/// The locals that an expression itself binds.
pub fn binders(expr: &Expr) -> Vec<LocalId> {
    match &expr.kind {
        ExprKind::Block(lets, _) => lets.iter().map(|(local, _)| *local).collect(),
        ExprKind::Collect(domain, _) | ExprKind::Fold(_, domain, _) => {
            domain.generators.iter().map(|(local, _)| *local).collect()
        }
        _ => Vec::new(),
    }
}

pub fn node(kind: ExprKind, ty: Type, span: Span) -> Expr {
    Expr { kind, ty, span }
}

pub fn int(value: i64, span: Span) -> Expr {
    node(ExprKind::Int(value), Type::Int, span)
}

/// An operation that gives a bool.
pub fn test(op: BinaryOp, left: Expr, right: Expr) -> Expr {
    let span = right.span;
    node(ExprKind::Binary(op, Box::new(left), Box::new(right)), Type::Bool, span)
}

pub fn conjunction(conditions: impl IntoIterator<Item = Expr>) -> Option<Expr> {
    conditions.into_iter().reduce(|so_far, next| test(BinaryOp::And, so_far, next))
}

pub fn choice(condition: Expr, then: Expr, otherwise: Expr) -> Expr {
    let (ty, span) = (then.ty.clone(), then.span);
    node(ExprKind::If(Box::new(condition), Box::new(then), Box::new(otherwise)), ty, span)
}

pub fn list_of_one(element: Expr) -> Expr {
    let (ty, span) = (Box::new(element.ty.clone()), element.span);
    let array = node(ExprKind::Array(vec![element]), Type::Array(ty.clone(), 1), span);
    node(ExprKind::Convert(Conversion::ArrayToList, Box::new(array)), Type::List(ty), span)
}

/// Reaches into measures too.
pub fn substitute(expr: &mut Expr, local: LocalId, value: &Expr) {
    match &mut expr.kind {
        ExprKind::Local(found) if *found == local => *expr = value.clone(),
        ExprKind::Measure(measure) => {
            let parts = measure.kind.arguments_mut().into_iter().chain(&mut measure.importance);
            parts.for_each(|part| substitute(part, local, value));
        }
        _ => each_child_mut(expr, &mut |child| substitute(child, local, value)),
    }
}
