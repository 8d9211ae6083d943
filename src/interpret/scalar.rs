//! Expressions that are one word wide, and the forms of control that all widths share.

use super::Translator;
use super::node::{Node, sequence};
use super::storage::{Location, Space};
use crate::ir::{BinaryOp, Conversion, Expr, ExprKind, FunctionId, Program, Type, inner};
use crate::runtime::arithmetic;
use crate::runtime::blueprint::SiteId;
use crate::runtime::code::Scope;
use crate::runtime::dist::Dist;
use crate::runtime::fault::Fault;
use crate::runtime::state::Context;
use crate::runtime::word::{Place, Word, from_real, to_real};

impl Translator<'_> {
    pub fn word(&mut self, expr: &Expr) -> Node {
        let site = self.ir.site(expr.span);
        match &expr.kind {
            ExprKind::Bool(value) => Node::Word(*value as Word),
            ExprKind::Int(value) => Node::Word(*value),
            ExprKind::Real(value) => Node::Word(from_real(*value)),
            ExprKind::Str(position) | ExprKind::Variant(position) => Node::Word(*position as Word),
            ExprKind::Now => Node::new(|context, _| Ok(from_real(context.now))),
            ExprKind::This => Node::new(|_, scope| Ok(scope.frame as Word)),
            ExprKind::Prime => Node::Word(0),
            ExprKind::Local(_) | ExprKind::Item(..) | ExprKind::Read(_) | ExprKind::Field(..) | ExprKind::Index(..) => {
                self.locate(expr).load()
            }
            ExprKind::Member(family, indices) => self.member(family, indices, site),
            ExprKind::Count(place) => match self.word(place) {
                Node::Slot(slot) => Node::Cell(slot),
                place => place.and_then(|context, place| Ok(context.marking.count(Place::from_word(place)))),
            },
            ExprKind::Address(part) => {
                let part = self.locate(part);
                Node::new(move |context, scope| Ok(part.address(context, scope)? as Word))
            }
            ExprKind::Negate(number) if expr.ty == Type::Int => {
                self.word(number).map(move |int| arithmetic::subtract(0, int, site))
            }
            ExprKind::Negate(number) => self.word(number).map(|real| Ok(from_real(-to_real(real)))),
            ExprKind::Not(condition) => self.word(condition).map(|condition| Ok(condition ^ 1)),
            ExprKind::Binary(op, left, right) => self.binary(*op, left, right, site),
            ExprKind::Convert(conversion, from) if *conversion != Conversion::ListToArray => {
                self.convert(*conversion, from, site)
            }
            ExprKind::Builtin(builtin, arguments) => self.builtin(*builtin, arguments, site),
            ExprKind::Call(function, instance, arguments) => self.call(*function, instance, arguments),
            ExprKind::Choose(arms) if expr.ty == Type::Dist => self.mixture(arms, site),
            ExprKind::If(..) | ExprKind::Match(..) | ExprKind::Choose(_) | ExprKind::Block(..) => {
                self.control(expr, &mut Self::word)
            }
            ExprKind::Fold(fold, domain, body) => self.fold(*fold, domain, body, site),
            ExprKind::Repeat(value, count) => self.repeat(value, count, site),
            ExprKind::Collect(domain, value) => self.collect(domain, value, site),
            ExprKind::WithElements(list, changes) if matches!(expr.ty, Type::List(_)) => {
                self.changed_list(list, changes, site)
            }
            ExprKind::Record(_)
            | ExprKind::Array(_)
            | ExprKind::WithFields(..)
            | ExprKind::WithElements(..)
            | ExprKind::Convert(..) => {
                let (register, write) = self.temporary(expr);
                sequence(vec![write, Node::Register(register)])
            }
            ExprKind::Unit | ExprKind::Measure(_) | ExprKind::Error => unreachable!("lowering leaves no such word"),
        }
    }

    /// An `if`, `match`, `choose` or block, with `arm` translating each possible result.
    pub fn control(&mut self, expr: &Expr, arm: &mut dyn FnMut(&mut Self, &Expr) -> Node) -> Node {
        match &expr.kind {
            ExprKind::If(condition, then, otherwise) => {
                self.word(condition).branch(arm(self, then), arm(self, otherwise))
            }
            ExprKind::Match(subject, arms) => {
                let mut patterns = Vec::new();
                for (position, (literals, _)) in arms.iter().enumerate() {
                    patterns.extend(literals.iter().map(|literal| (crate::ir::pattern(literal), position as Word)));
                }
                let last = arms.len() as Word - 1;
                let position = self
                    .word(subject)
                    .map(move |subject| Ok(patterns.iter().find(|p| p.0 == subject).map_or(last, |p| p.1)));
                position.select(arms.iter().map(|(_, value)| arm(self, value)).collect())
            }
            ExprKind::Choose(arms) => {
                let drawn = self.draw(arms.iter().map(|(weight, _)| weight), self.ir.site(expr.span));
                drawn.select(arms.iter().map(|(_, value)| arm(self, value)).collect())
            }
            ExprKind::Block(lets, result) => {
                let mut steps: Vec<Node> = lets.iter().map(|(local, value)| self.define(*local, value)).collect();
                steps.push(arm(self, result));
                sequence(steps)
            }
            _ => arm(self, expr),
        }
    }

    pub fn define(&mut self, local: usize, value: &Expr) -> Node {
        let register = self.declare(local);
        self.write(value, register)
    }

    /// Gives the position of an arm drawn by weight.
    pub fn draw<'e>(&mut self, weights: impl Iterator<Item = &'e Expr>, site: SiteId) -> Node {
        let weights: Vec<Node> = weights.map(|weight| self.word(weight)).collect();
        Node::new(move |context, scope| {
            with_reals(&weights, context, scope, |context, weights| Ok(context.chance.weighted(weights, site)? as Word))
        })
    }

    pub fn call(&mut self, function: FunctionId, instance: &Expr, arguments: &[Expr]) -> Node {
        let (function, instance) = (self.function(function), self.word(instance));
        // An argument may call the same function, so the parameters are filled only once all arguments are known.
        let (first, width, write) = self.temporaries(arguments.iter());
        let pass =
            Location::new(Space::Registers, first).copy_to(function.parameters.first().copied().unwrap_or(0), width);
        Node::new(move |context, scope| {
            let frame = instance.eval(context, scope)? as u32;
            write.eval(context, scope)?;
            pass.eval(context, scope)?;
            function.body.eval(context, Scope { frame, ..scope })
        })
    }

    fn member(&mut self, family: &Expr, indices: &[Expr], site: SiteId) -> Node {
        let family = self.word(family);
        if let [index] = indices
            && self.ir.width(&index.ty) == 1
        {
            let index = self.word(index);
            return Node::new(move |context, scope| {
                let (family, index) = (family.eval(context, scope)?, index.eval(context, scope)?);
                context.heap.member(family, &[index], site)
            });
        }
        let (key, width, write) = self.temporaries(indices.iter());
        Node::new(move |context, scope| {
            let family = family.eval(context, scope)?;
            write.eval(context, scope)?;
            context.heap.member(family, &context.registers[key..][..width], site)
        })
    }

    fn convert(&mut self, conversion: Conversion, from: &Expr, site: SiteId) -> Node {
        match conversion {
            Conversion::IntToReal => match self.word(from) {
                Node::Word(int) => Node::Word(from_real(int as f64)),
                int => int.map(|int| Ok(from_real(int as f64))),
            },
            Conversion::ToInt | Conversion::ListToArray => self.word(from),
            Conversion::RealToDist => self
                .word(from)
                .and_then(move |context, real| context.heap.add_dist(Ok(Dist::fixed(to_real(real))), site)),
            Conversion::FamilyToList => {
                self.word(from).and_then(|context, family| Ok(context.heap.members(family).word()))
            }
            Conversion::ArrayToList => {
                let Type::Array(_, len) = from.ty else { unreachable!("the conversion takes an array") };
                let ((register, write), width) = (self.temporary(from), self.ir.width(&from.ty));
                write.and_then(move |context, _| {
                    Ok(context.heap.list_of(&context.registers[register..][..width], len, site)?.word())
                })
            }
        }
    }

    fn binary(&mut self, op: BinaryOp, left: &Expr, right: &Expr, site: SiteId) -> Node {
        use BinaryOp::*;
        if matches!(left.ty, Type::Unit | Type::Record(_) | Type::Array(..)) {
            return self.equality(left, right, op == Equal);
        }
        let (a, b) = (self.word(left), self.word(right));
        macro_rules! real {
            ($operator:tt) => { a.zip(b, move |a, b| arithmetic::number(to_real(a) $operator to_real(b), site).map(from_real)) };
        }
        macro_rules! compare {
            ($operator:tt) => {
                match left.ty {
                    Type::Real => a.zip(b, |a, b| Ok((to_real(a) $operator to_real(b)) as Word)),
                    _ => a.zip(b, |a, b| Ok((a $operator b) as Word)),
                }
            };
        }
        match (op, &left.ty) {
            (And, _) => a.branch(b, Node::Word(0)),
            (Or, _) => a.branch(Node::Word(1), b),
            (Add, Type::Int) => a.zip(b, move |a, b| arithmetic::add(a, b, site)),
            (Subtract, Type::Int) => a.zip(b, move |a, b| arithmetic::subtract(a, b, site)),
            (Multiply, Type::Int) => a.zip(b, move |a, b| arithmetic::multiply(a, b, site)),
            (Remainder, _) => a.zip(b, move |a, b| arithmetic::remainder(a, b, site)),
            (Add, _) => real!(+),
            (Subtract, _) if matches!(left.kind, ExprKind::Now) => {
                a.zip(b, move |a, b| arithmetic::elapsed(to_real(a), to_real(b), site).map(from_real))
            }
            (Subtract, _) => real!(-),
            (Multiply, _) => real!(*),
            (Divide, _) => a.zip(b, move |a, b| arithmetic::divide(to_real(a), to_real(b), site).map(from_real)),
            (Less, _) => compare!(<),
            (LessOrEqual, _) => compare!(<=),
            (Greater, _) => compare!(>),
            (GreaterOrEqual, _) => compare!(>=),
            (Equal, _) => compare!(==),
            (NotEqual, _) => compare!(!=),
        }
    }

    fn equality(&mut self, left: &Expr, right: &Expr, wanted: bool) -> Node {
        let mut is_real = Vec::new();
        mark_reals(&self.ir.program, &left.ty, &mut is_real);
        let (first, width, write) = self.temporaries([left, right].into_iter());
        write.and_then(move |context, _| {
            let (left, right) = context.registers[first..][..width].split_at(width / 2);
            let equal = left
                .iter()
                .zip(right)
                .zip(&is_real)
                .all(|((&a, &b), &real)| if real { to_real(a) == to_real(b) } else { a == b });
            Ok((equal == wanted) as Word)
        })
    }
}

fn mark_reals(program: &Program, ty: &Type, is_real: &mut Vec<bool>) {
    match ty {
        Type::Unit => {}
        Type::Record(record) => {
            program.records[*record].fields.iter().for_each(|(_, ty)| mark_reals(program, ty, is_real))
        }
        Type::Array(_, len) => (0..*len).for_each(|_| mark_reals(program, inner(ty), is_real)),
        _ => is_real.push(*ty == Type::Real),
    }
}

/// Evaluates real nodes in order, on the stack if they are few.
#[inline]
pub fn with_reals<T>(
    nodes: &[Node],
    context: &mut Context,
    scope: Scope,
    then: impl FnOnce(&mut Context, &[f64]) -> Result<T, Fault>,
) -> Result<T, Fault> {
    let (mut few, mut many) = ([0.0; 8], Vec::new());
    let values = few.get_mut(..nodes.len()).unwrap_or_else(|| {
        many.resize(nodes.len(), 0.0);
        &mut many
    });
    for (value, node) in values.iter_mut().zip(nodes) {
        *value = node.real(context, scope)?;
    }
    then(context, values)
}
