//! Rewrites expressions that are read in every state, so that levels reach them only in ways that can be followed exactly:
//! through linear comparisons, and in a measure as a polynomial.

use super::lower::{Lowering, Setting};
use super::walk::{choice, each_child, each_child_mut, int, node, substitute, test};
use super::{BinaryOp, Builtin, Expr, ExprKind, FluidOp, Fold, LocalId, Type};
use crate::diagnostic::Span;

/// Putting functions and `let`s in place may make this many nodes for one expression.
const MAX_NODES: usize = 200_000;

/// The highest power of the levels that a measure may have.
pub const MAX_DEGREE: usize = 3;

/// Where an expression uses a level in a way that cannot be followed.
pub type Misuse = Span;

pub fn real(value: f64, span: Span) -> Expr {
    node(ExprKind::Real(value), Type::Real, span)
}

pub fn arithmetic(op: BinaryOp, left: Expr, right: Expr) -> Expr {
    let span = left.span;
    node(ExprKind::Binary(op, Box::new(left), Box::new(right)), Type::Real, span)
}

pub fn negated(value: Expr) -> Expr {
    let span = value.span;
    node(ExprKind::Negate(Box::new(value)), Type::Real, span)
}

pub fn fluid_op(op: FluidOp, arguments: Vec<Expr>, span: Span) -> Expr {
    let ty = if matches!(op, FluidOp::BeginTerms | FluidOp::Side) { Type::Int } else { Type::Real };
    node(ExprKind::Builtin(Builtin::Fluid(op), arguments), ty, span)
}

impl Lowering<'_> {
    /// For a prepared expression. What is left of its levels is a polynomial of at most this degree.
    pub fn followed(&mut self, setting: &Setting, expr: &Expr, degree: usize) -> Result<Expr, Misuse> {
        let mut expr = expr.clone();
        if self.uses(&expr).levels {
            self.rename_binders(&mut expr);
            self.rewrite(&mut expr, &mut { MAX_NODES })?;
            self.require_degree(&expr, degree)?;
            self.prepare(setting, &mut expr);
        }
        Ok(expr)
    }

    /// Gives its binders new locals. An aggregate is known by its first local, so a changed copy of a fold needs others.
    fn rename_binders(&mut self, expr: &mut Expr) {
        let binders: Vec<&mut LocalId> = match &mut expr.kind {
            ExprKind::Block(lets, _) => lets.iter_mut().map(|(local, _)| local).collect(),
            ExprKind::Collect(domain, _) | ExprKind::Fold(_, domain, _) => {
                domain.generators.iter_mut().map(|(local, _)| local).collect()
            }
            _ => Vec::new(),
        };
        let mut renamed = Vec::new();
        for local in binders {
            let declared = self.program.locals[*local].clone();
            let new = self.add_local(&declared.name, declared.ty);
            renamed.push((std::mem::replace(local, new), self.local(new, expr.span)));
        }
        renamed.iter().for_each(|(old, new)| substitute(expr, *old, new));
        each_child_mut(expr, &mut |child| self.rename_binders(child));
    }

    /// Leaves levels only in sums, products, quotients and the results of branches.
    fn rewrite(&mut self, expr: &mut Expr, nodes: &mut usize) -> Result<(), Misuse> {
        *nodes = nodes.checked_sub(1).ok_or(expr.span)?;
        if !self.uses(expr).levels {
            return Ok(());
        }
        self.inline(expr);
        let (span, mut outcome) = (expr.span, Ok(()));
        if let ExprKind::Block(lets, result) = &mut expr.kind {
            let mut position = 0;
            while let Some((_, value)) = lets.get_mut(position) {
                self.rewrite(value, nodes)?;
                if !self.uses(value).levels {
                    position += 1;
                    continue;
                }
                let (local, value) = lets.remove(position);
                let later = lets[position..].iter_mut().map(|(_, later)| later).chain([&mut **result]);
                later.for_each(|later| substitute(later, local, &value));
            }
            return self.rewrite(result, nodes);
        }
        each_child_mut(expr, &mut |child| outcome = outcome.and_then(|()| self.rewrite(child, nodes)));
        outcome?;
        let has_levels = |lowering: &Self, part: &Expr| lowering.uses(part).levels;
        if !has_levels(self, expr) {
            return Ok(());
        }
        *expr = match &expr.kind {
            ExprKind::Binary(op, left, right) if expr.ty == Type::Bool => self.comparison(*op, left, right, span)?,
            ExprKind::Builtin(builtin @ (Builtin::Min | Builtin::Max), sides) => {
                let op = if *builtin == Builtin::Min { BinaryOp::LessOrEqual } else { BinaryOp::GreaterOrEqual };
                choice(self.comparison(op, &sides[0], &sides[1], span)?, sides[0].clone(), sides[1].clone())
            }
            ExprKind::Builtin(Builtin::Abs, only) => {
                let is_negative = self.comparison(BinaryOp::Less, &only[0], &real(0.0, span), span)?;
                choice(is_negative, negated(only[0].clone()), only[0].clone())
            }
            ExprKind::Builtin(Builtin::Pow, parts) if let Some(power @ 1..=MAX_DEGREE) = whole_number(&parts[1]) => (1
                ..power)
                .fold(parts[0].clone(), |product, _| arithmetic(BinaryOp::Multiply, product, parts[0].clone())),
            ExprKind::Builtin(Builtin::Fluid(FluidOp::Amount), only) => only[0].clone(),
            ExprKind::Binary(BinaryOp::Divide, _, divisor) if has_levels(self, divisor) => return Err(span),
            ExprKind::Count(_) | ExprKind::Negate(_) | ExprKind::Binary(..) => return Ok(()),
            ExprKind::If(..) | ExprKind::Match(..) | ExprKind::Fold(Fold::Sum, ..) if expr.ty == Type::Real => {
                return Ok(());
            }
            _ => return Err(span),
        };
        expr.span = span;
        *nodes = nodes.checked_sub(size(expr)).ok_or(span)?;
        Ok(())
    }

    /// Makes a call a block with the function's body.
    fn inline(&mut self, expr: &mut Expr) {
        let ExprKind::Call(function, instance, arguments) = &expr.kind else { return };
        let function = self.program.functions[*function].clone();
        let mut body = function.body;
        let mut lets = Vec::new();
        let this = match instance.kind {
            ExprKind::This | ExprKind::Prime => (**instance).clone(),
            _ => {
                lets.push((self.add_local("instance", instance.ty.clone()), (**instance).clone()));
                self.local(lets[0].0, instance.span)
            }
        };
        replace_this(&mut body, &this);
        self.rename_binders(&mut body);
        for (&parameter, argument) in function.parameters.iter().zip(arguments) {
            let declared = self.program.locals[parameter].clone();
            let local = self.add_local(&declared.name, declared.ty);
            substitute(&mut body, parameter, &self.local(local, argument.span));
            lets.push((local, argument.clone()));
        }
        expr.kind = ExprKind::Block(lets, Box::new(body));
    }

    /// For sides that have been rewritten.
    fn comparison(&mut self, op: BinaryOp, left: &Expr, right: &Expr, span: Span) -> Result<Expr, Misuse> {
        let difference = Expr { span, ..arithmetic(BinaryOp::Subtract, left.clone(), right.clone()) };
        self.require_degree(&difference, 1)?;
        let side = fluid_op(FluidOp::Side, self.linear(&difference).into(), span);
        Ok(test(op, side, int(0, span)))
    }

    /// For a rewritten expression of degree one: the arguments by which the kernel takes it.
    pub fn linear(&mut self, expr: &Expr) -> [Expr; 2] {
        [fluid_op(FluidOp::BeginTerms, Vec::new(), expr.span), self.terms(expr, real(1.0, expr.span))]
    }

    /// Tells the kernel each level in the expression times a factor, and gives the rest.
    fn terms(&mut self, expr: &Expr, factor: Expr) -> Expr {
        if !self.uses(expr).levels {
            return arithmetic(BinaryOp::Multiply, factor, expr.clone());
        }
        // As a local, the factor is evaluated once, and keeps a sum with terms from becoming an aggregate.
        let local = self.add_local("factor", Type::Real);
        let (own, span) = (self.local(local, expr.span), expr.span);
        let rest = match &expr.kind {
            ExprKind::Count(place) => fluid_op(FluidOp::Term, vec![(**place).clone(), own], span),
            ExprKind::Negate(inner) => self.terms(inner, negated(own)),
            ExprKind::Binary(op @ (BinaryOp::Add | BinaryOp::Subtract), left, right) => {
                let signed = if *op == BinaryOp::Add { own.clone() } else { negated(own.clone()) };
                arithmetic(BinaryOp::Add, self.terms(left, own), self.terms(right, signed))
            }
            ExprKind::Binary(op, left, right) => {
                let (moving, steady) = if self.uses(left).levels { (left, right) } else { (right, left) };
                self.terms(moving, Expr { span, ..arithmetic(*op, own, (**steady).clone()) })
            }
            _ => map_results(expr, &mut |result| self.terms(result, own.clone())),
        };
        node(ExprKind::Block(vec![(local, factor)], Box::new(rest)), Type::Real, span)
    }

    /// Of a rewritten expression.
    pub fn degree(&self, expr: &Expr) -> usize {
        match &expr.kind {
            ExprKind::Count(_) => usize::from(expr.ty == Type::Real),
            ExprKind::Binary(BinaryOp::Multiply, left, right) => self.degree(left) + self.degree(right),
            _ => {
                let mut degree = 0;
                each_child(expr, &mut |child| degree = degree.max(self.degree(child)));
                degree
            }
        }
    }

    /// Blames the smallest part whose degree is too high.
    fn require_degree(&self, expr: &Expr, most: usize) -> Result<(), Misuse> {
        if self.degree(expr) <= most {
            return Ok(());
        }
        let mut outcome = Ok(());
        each_child(expr, &mut |child| outcome = outcome.and_then(|()| self.require_degree(child, most)));
        outcome.and(Err(expr.span))
    }

    /// The coefficient of a power of the time from now, in a rewritten expression.
    pub fn coefficient(&self, expr: &Expr, power: usize) -> Expr {
        let span = expr.span;
        match &expr.kind {
            _ if power == 0 => expr.clone(),
            _ if power > self.degree(expr) => real(0.0, span),
            ExprKind::Count(place) => fluid_op(FluidOp::Drift, vec![(**place).clone()], span),
            ExprKind::Negate(inner) => negated(self.coefficient(inner, power)),
            ExprKind::Binary(BinaryOp::Multiply, left, right) => {
                let powers = power.saturating_sub(self.degree(right))..=power.min(self.degree(left));
                let product = |own| {
                    arithmetic(BinaryOp::Multiply, self.coefficient(left, own), self.coefficient(right, power - own))
                };
                powers.map(product).reduce(|sum, term| arithmetic(BinaryOp::Add, sum, term)).unwrap_or(real(0.0, span))
            }
            ExprKind::Binary(BinaryOp::Divide, left, right) => {
                arithmetic(BinaryOp::Divide, self.coefficient(left, power), (**right).clone())
            }
            ExprKind::Binary(op, left, right) => {
                arithmetic(*op, self.coefficient(left, power), self.coefficient(right, power))
            }
            _ => map_results(expr, &mut |result| self.coefficient(result, power)),
        }
    }
}

/// A copy of a branch, a block or a sum, with other results or terms.
fn map_results(expr: &Expr, change: &mut dyn FnMut(&Expr) -> Expr) -> Expr {
    let mut copy = expr.clone();
    let results: Vec<&mut Expr> = match &mut copy.kind {
        ExprKind::If(_, then, otherwise) => vec![then, otherwise],
        ExprKind::Match(_, arms) => arms.iter_mut().map(|(_, arm)| arm).collect(),
        ExprKind::Block(_, result) | ExprKind::Fold(_, _, result) => vec![result],
        _ => unreachable!("rewriting leaves levels nowhere else"),
    };
    results.into_iter().for_each(|result| *result = change(result));
    copy
}

fn replace_this(expr: &mut Expr, instance: &Expr) {
    match expr.kind {
        ExprKind::This => expr.kind = instance.kind.clone(),
        _ => each_child_mut(expr, &mut |child| replace_this(child, instance)),
    }
}

fn whole_number(expr: &Expr) -> Option<usize> {
    match &expr.kind {
        ExprKind::Int(value) => usize::try_from(*value).ok(),
        ExprKind::Real(value) => Some(*value as usize).filter(|&whole| whole as f64 == *value),
        ExprKind::Convert(_, inner) => whole_number(inner),
        _ => None,
    }
}

pub fn size(expr: &Expr) -> usize {
    let mut nodes = 1;
    each_child(expr, &mut |child| nodes += size(child));
    nodes
}
