//! Expressions that are one word wide, and the forms of control that all widths share.

use super::storage::{Value, is_scalar, list_len, list_start};
use super::{FRAME, Translator};
use crate::ir::{BinaryOp, Conversion, Expr, ExprKind, LocalId, Type, inner, pattern};
use crate::runtime::program::{self, Memory, Node, Operation, Unary};
use crate::runtime::program::{branch, call, int, load, real, set, switch, unary, when};

/// A longer chain of operators is cut into statements, so that no back end has to recurse deeply.
const LONGEST_CHAIN: usize = 16;

/// A `match` with more arms than this first finds the position of its arm.
const FEW_ARMS: usize = 8;

impl Translator<'_> {
    /// The node may draw or fail, so it is to be used exactly once.
    pub fn word(&mut self, expr: &Expr) -> Node {
        let site = self.site(expr);
        match &expr.kind {
            _ if !is_scalar(&expr.ty) => {
                let value = self.value(expr);
                self.words(&value, &expr.ty).remove(0)
            }
            ExprKind::Bool(value) => int(*value),
            ExprKind::Int(value) => int(*value),
            ExprKind::Real(value) => real(*value),
            ExprKind::Str(position) | ExprKind::Variant(position) => int(*position),
            ExprKind::Now => Node::Now,
            ExprKind::Dead => call(Operation::IsDead, []),
            ExprKind::This => FRAME,
            ExprKind::Prime => int(0),
            ExprKind::Local(_) | ExprKind::Item(..) | ExprKind::Read(_) | ExprKind::Field(..) | ExprKind::Index(..) => {
                self.value(expr).word(0, &expr.ty)
            }
            ExprKind::Member(family, indices) => self.member(family, indices, site),
            ExprKind::Count(place) if expr.ty == Type::Real => call(Operation::FluidLevel, [self.word(place)]),
            ExprKind::Count(place) => count(self.word(place)),
            ExprKind::Address(part) => self.value(part).address(),
            ExprKind::Negate(number) if expr.ty == Type::Int => {
                call(Operation::Subtract, [int(0), self.word(number), site])
            }
            ExprKind::Negate(number) => unary(Unary::Negate, self.word(number)),
            ExprKind::Not(condition) => self.word(condition).not(),
            ExprKind::Binary(..) => self.chain(expr),
            ExprKind::Convert(conversion, from) => self.convert(*conversion, from, site),
            ExprKind::Builtin(builtin, arguments) => self.builtin(*builtin, arguments, site),
            ExprKind::Call(function, instance, arguments) => self.invoke(*function, instance, arguments).0,
            ExprKind::Choose(arms) if expr.ty == Type::Dist => self.mixture(arms, site),
            ExprKind::If(..) | ExprKind::Match(..) | ExprKind::Choose(_) | ExprKind::Block(..) => {
                self.control(expr, &mut |translator, arm| translator.block(|translator| translator.word(arm)))
            }
            ExprKind::Fold(fold, domain, body) => self.fold(*fold, domain, body, &expr.ty, site),
            ExprKind::Repeat(value, count) => self.repeated(value, count, site),
            ExprKind::Collect(domain, value) => self.collect(domain, value, site),
            ExprKind::WithElements(list, changes) => {
                let (element, original) = (inner(&list.ty), self.word(list));
                let copy =
                    self.bind("copy", call(Operation::CopyList, [original, int(self.ir.width(element)), site.clone()]));
                self.change_elements(
                    &Value::At(Memory::Heap, list_start(&copy)),
                    list_len(&copy),
                    element,
                    changes,
                    site,
                );
                copy
            }
            ExprKind::Record(_) | ExprKind::Array(_) | ExprKind::WithFields(..) => unreachable!("these are no scalars"),
            ExprKind::Unit | ExprKind::Measure(_) | ExprKind::Error => unreachable!("lowering leaves no such word"),
        }
    }

    /// An `if`, `match`, `choose` or block, with `arm` translating each possible result as a block of its own.
    pub fn control(&mut self, expr: &Expr, arm: &mut dyn FnMut(&mut Self, &Expr) -> Node) -> Node {
        match &expr.kind {
            ExprKind::If(condition, then, otherwise) => {
                branch(self.word(condition), arm(self, then), arm(self, otherwise))
            }
            ExprKind::Match(subject, arms) => {
                let subject = self.bound("subject", subject);
                let test = |literal: &Expr| subject.clone().equals(int(pattern(literal)));
                let tests = arms[..arms.len() - 1].iter().map(|(literals, _)| literals.iter().map(test));
                let mut results: Vec<Node> = arms.iter().map(|(_, value)| arm(self, value)).collect();
                if arms.iter().map(|(literals, _)| literals.len()).sum::<usize>() <= FEW_ARMS {
                    let last = results.pop().unwrap_or_default();
                    let tests = tests.map(|tests| tests.fold(int(0), Node::with_bits));
                    return tests
                        .zip(results)
                        .rev()
                        .fold(last, |otherwise, (test, then)| branch(test, then, otherwise));
                }
                let position = self.variable("arm", int(arms.len() - 1));
                for (arm, tests) in tests.enumerate().rev() {
                    tests.for_each(|test| self.emit(when(test, set(&position, int(arm)))));
                }
                switch(position, results)
            }
            ExprKind::Choose(arms) => {
                let drawn = self.draw(arms.iter().map(|(weight, _)| weight), self.site(expr));
                switch(drawn, arms.iter().map(|(_, value)| arm(self, value)).collect())
            }
            ExprKind::Block(lets, result) => {
                lets.iter().for_each(|(local, value)| self.define(*local, value));
                arm(self, result)
            }
            _ => arm(self, expr),
        }
    }

    pub fn define(&mut self, local: LocalId, value: &Expr) {
        let value = self.named_value(&self.ir.program.locals[local].name, value);
        self.body.locals.insert(local, value);
    }

    /// Emits the stores of some weights, and gives where they are. So many more words follow them.
    pub fn weights<'e>(&mut self, weights: impl ExactSizeIterator<Item = &'e Expr>, more: usize) -> Value {
        let stored = self.scratch(weights.len() + more);
        weights.enumerate().for_each(|(position, weight)| self.write(weight, &stored.part(position, 1)));
        stored
    }

    /// The position of an arm drawn by weight.
    pub fn draw<'e>(&mut self, weights: impl ExactSizeIterator<Item = &'e Expr>, site: Node) -> Node {
        let arms = int(weights.len());
        self.block(|translator| call(Operation::Choose, [translator.weights(weights, 0).address(), arms, site]))
    }

    fn member(&mut self, family: &Expr, indices: &[Expr], site: Node) -> Node {
        let (family, width) = (self.word(family), indices.iter().map(|index| self.ir.width(&index.ty)).sum());
        if let ([index], 1) = (indices, width) {
            return call(Operation::Member, [family, unary(Unary::Bits, self.word(index)), site]);
        }
        let key = self.scratch(width);
        self.block(|translator| {
            translator.write_all(indices, &key);
            call(Operation::MemberAt, [family, key.address(), int(width), site])
        })
    }

    fn convert(&mut self, conversion: Conversion, from: &Expr, site: Node) -> Node {
        match conversion {
            Conversion::IntToReal => unary(Unary::ToReal, self.word(from)),
            Conversion::ToInt | Conversion::ListToArray => self.word(from),
            Conversion::RealToDist => call(Operation::FixedDist, [self.word(from), site]),
            Conversion::FamilyToList => members(self.word(from)),
            Conversion::ArrayToList => {
                let Type::Array(_, len) = from.ty else { unreachable!("the conversion takes an array") };
                let width = self.ir.width(&from.ty);
                let elements = self.scratch(width);
                self.write(from, &elements);
                call(Operation::ListOf, [elements.address(), int(width), int(len), site])
            }
        }
    }

    /// An operator, and those down its left side.
    fn chain(&mut self, mut expr: &Expr) -> Node {
        let mut links = Vec::new();
        while let ExprKind::Binary(op, left, right) = &expr.kind
            && is_scalar(&left.ty)
        {
            links.push((*op, &**left, &**right, self.site(expr)));
            expr = left;
        }
        let mut result = match &expr.kind {
            ExprKind::Binary(op, left, right) => {
                let values = (self.value(left), self.value(right));
                let equal = self.equality(&values.0, &values.1, &left.ty);
                if *op == BinaryOp::Equal { equal } else { equal.not() }
            }
            _ => self.word(expr),
        };
        for (done, (op, left, right, site)) in links.into_iter().rev().enumerate() {
            if done % LONGEST_CHAIN == LONGEST_CHAIN - 1 {
                result = self.bind("so_far", result);
            }
            let right = self.block(|translator| translator.word(right));
            result = match (op, &left.kind) {
                (BinaryOp::Subtract, ExprKind::Now) => call(Operation::Elapsed, [result, right, site]),
                _ => op.node(result, right, site),
            };
        }
        result
    }
}

pub fn count(place: Node) -> Node {
    load(program::Type::Int, Memory::Cells, unary(Unary::Low, place))
}

/// The list of a family's members.
pub fn members(family: Node) -> Node {
    load(program::Type::Int, Memory::Wiring, family)
}
