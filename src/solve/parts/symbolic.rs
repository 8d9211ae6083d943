//! Evaluates typed expressions without a marking, to find the cells that they can touch and, where that is possible,
//! what function of those cells they are.

use super::terms::{Operator, Term, TermId, Terms};
use crate::ir::{BinaryOp, Builtin, Conversion, Domain, Expr, ExprKind, Fold, ItemKind, LocalId, Source, Type};
use crate::ir::{each_child, inner, pattern};
use crate::runtime::code::Scope;
use crate::runtime::word::{Place, Run, Word, to_real};
use crate::solve::Subject;
use rustc_hash::{FxHashMap, FxHashSet};
use std::rc::Rc;

/// Beyond so many steps the evaluator gives up, and [`Evaluator::is_exhausted`].
const MAX_STEPS: usize = 5_000_000;

#[derive(Clone, Debug)]
pub enum Value {
    /// A number, truth value, variant or string.
    Term(TermId),
    /// A place, variable, instance or array of those.
    Reference(Word),
    /// A record, an array or a list.
    Items(Rc<[Value]>),
    /// Any reference that it may hold has been counted as touched.
    Unknown,
}

pub struct Evaluator<'a> {
    subject: Subject<'a>,
    pub terms: Terms,
    /// With repetitions.
    pub touched: Vec<u32>,
    /// The instances all of whose cells have been touched.
    exposed: FxHashSet<Word>,
    locals: FxHashMap<LocalId, Value>,
    this: Value,
    /// The address of the indices that have not been given to a local yet.
    indices: usize,
    steps: usize,
}

impl<'a> Evaluator<'a> {
    pub fn new(subject: Subject<'a>) -> Self {
        let (terms, touched, exposed, locals) = Default::default();
        Evaluator { subject, terms, touched, exposed, locals, this: Value::Unknown, indices: 0, steps: 0 }
    }

    pub fn is_exhausted(&self) -> bool {
        self.steps > MAX_STEPS
    }

    /// Starts on another declaration.
    pub fn enter(&mut self, scope: Scope) {
        self.touched.clear();
        self.exposed.clear();
        self.locals.clear();
        (self.this, self.indices) = (Value::Reference(scope.frame.into()), scope.indices as usize);
    }

    /// Gives the scope's next indices to the generators of a domain.
    pub fn bind_indices(&mut self, domain: &Domain) {
        for &(local, _) in &domain.generators {
            let ty = &self.subject.program.locals[local].ty;
            let value = self.decode(ty, self.indices, false);
            self.locals.insert(local, value);
            self.indices += self.width(ty);
        }
    }

    pub fn bind(&mut self, lets: &[(LocalId, Expr)]) {
        for (local, expr) in lets {
            let value = self.evaluate(expr);
            self.locals.insert(*local, value);
        }
    }

    fn width(&self, ty: &Type) -> usize {
        match ty {
            Type::Unit => 0,
            Type::Record(record) => {
                self.subject.program.records[*record].fields.iter().map(|own| self.width(&own.1)).sum()
            }
            Type::Array(element, len) => self.width(element) * len,
            _ => 1,
        }
    }

    fn number(&mut self, value: f64) -> Value {
        Value::Term(self.terms.add(Term::Constant(value)))
    }

    fn known(&self, value: &Value) -> Option<f64> {
        if let Value::Term(term) = value { self.terms.constant(*term).filter(|value| !value.is_nan()) } else { None }
    }

    /// The value at an address of the constants, or else at a cell of the marking.
    fn decode(&mut self, ty: &Type, address: usize, is_cell: bool) -> Value {
        let (words, program) = (&self.subject.net.initial.heap.words, self.subject.program);
        self.steps += 1;
        let (types, mut address): (Vec<&Type>, _) = match ty {
            _ if self.is_exhausted() => return Value::Unknown,
            Type::Unit => (Vec::new(), address),
            Type::Record(record) => (program.records[*record].fields.iter().map(|field| &field.1).collect(), address),
            Type::Array(element, len) => (vec![element; *len], address),
            _ if is_cell => {
                return Value::Term(self.terms.add(Term::Cell { cell: address as u32, is_real: *ty == Type::Real }));
            }
            Type::List(element) => {
                let list = Run::from_word(words[address]);
                (vec![element; list.len as usize], list.start as usize)
            }
            Type::Real => return self.number(to_real(words[address])),
            Type::Bool | Type::Int | Type::Str | Type::Enum(_) => return self.number(words[address] as f64),
            Type::Place(_) | Type::Var(_) | Type::Instance(_) | Type::Family(_) => {
                return Value::Reference(words[address]);
            }
            _ => return Value::Unknown,
        };
        let part = |ty: &Type| {
            address += self.width(ty);
            self.decode(ty, address - self.width(ty), is_cell)
        };
        Value::Items(types.into_iter().map(part).collect())
    }

    /// Counts every cell as touched that can be reached through a value.
    fn expose(&mut self, value: &Value, ty: &Type) {
        let Subject { net, program, .. } = self.subject;
        self.steps += 1;
        match (value, ty) {
            _ if self.is_exhausted() => {}
            (Value::Items(items), Type::Record(record)) => {
                items
                    .iter()
                    .zip(&program.records[*record].fields)
                    .for_each(|(item, field)| self.expose(item, &field.1));
            }
            (Value::Items(items), _) => items.iter().for_each(|item| self.expose(item, inner(ty))),
            (&Value::Reference(place), Type::Place(_)) => self.touched.push(Place::from_word(place).cell),
            (&Value::Reference(cell), Type::Var(ty)) => {
                self.touched.extend(cell as u32..cell as u32 + self.width(ty) as u32)
            }
            (&Value::Reference(family), Type::Family(ty)) => {
                let members = net.initial.heap.members(family).of(&net.initial.heap.words);
                members.iter().for_each(|&member| self.expose(&Value::Reference(member), ty));
            }
            (&Value::Reference(frame), &Type::Instance(page)) if self.exposed.insert(frame) => {
                for (item, declared) in program.pages[page].items.iter().zip(&net.blueprint.pages[page].items) {
                    if !matches!(item.kind, ItemKind::Transition(_) | ItemKind::Reward(_)) {
                        let value = self.decode(&item.ty, frame as usize + declared.slot as usize, false);
                        self.expose(&value, &item.ty);
                    }
                }
            }
            _ => {}
        }
    }

    /// For an expression whose value may be used in any way.
    pub fn consume(&mut self, expr: &Expr) -> Value {
        let value = self.evaluate(expr);
        self.expose(&value, &expr.ty);
        value
    }

    fn give_up(&mut self, value: &Value, ty: &Type) -> Value {
        self.expose(value, ty);
        Value::Unknown
    }

    fn apply(&mut self, operator: Operator, operands: &[Value]) -> Value {
        let terms = operands.iter().map(|value| if let Value::Term(term) = value { Some(*term) } else { None });
        terms.collect::<Option<_>>().map_or(Value::Unknown, |terms| Value::Term(self.terms.apply(operator, terms)))
    }

    fn apply_to(&mut self, operator: Operator, operands: &[&Expr]) -> Value {
        let operands: Vec<_> = operands.iter().map(|operand| self.consume(operand)).collect();
        self.apply(operator, &operands)
    }

    pub fn evaluate(&mut self, expr: &Expr) -> Value {
        let Subject { net, program, .. } = self.subject;
        let heap = &net.initial.heap;
        self.steps += 1;
        match &expr.kind {
            _ if self.is_exhausted() => Value::Unknown,
            ExprKind::Bool(value) => self.number(f64::from(*value)),
            ExprKind::Int(value) => self.number(*value as f64),
            ExprKind::Real(value) => self.number(*value),
            ExprKind::Str(position) | ExprKind::Variant(position) => self.number(*position as f64),
            ExprKind::Local(local) => self.locals.get(local).cloned().unwrap_or(Value::Unknown),
            ExprKind::This => self.this.clone(),
            ExprKind::Prime => Value::Reference(net.instances[0].frame.into()),
            ExprKind::Item(instance, item) => match (self.evaluate(instance), &instance.ty) {
                (Value::Reference(frame), &Type::Instance(page)) => {
                    self.decode(&expr.ty, frame as usize + net.blueprint.pages[page].items[*item].slot as usize, false)
                }
                _ => Value::Unknown,
            },
            ExprKind::Member(family, indices) => {
                let (members, values) =
                    (self.evaluate(family), Vec::from_iter(indices.iter().map(|index| self.consume(index))));
                let word = |(value, index): (&Value, &Expr)| {
                    self.known(value).filter(|_| index.ty != Type::Real).map(|own| own as Word)
                };
                match (&members, values.iter().zip(indices).map(word).collect::<Option<Vec<_>>>()) {
                    (&Value::Reference(members), Some(key)) => {
                        heap.member(members, &key, 0).map_or(Value::Unknown, Value::Reference)
                    }
                    _ => self.give_up(&members, &family.ty),
                }
            }
            ExprKind::Count(place) => match self.consume(place) {
                Value::Reference(place) => self.decode(&Type::Int, Place::from_word(place).cell as usize, true),
                _ => Value::Unknown,
            },
            ExprKind::Read(variable) => match self.consume(variable) {
                Value::Reference(cell) => self.decode(&expr.ty, cell as usize, true),
                _ => Value::Unknown,
            },
            ExprKind::Record(parts) | ExprKind::Array(parts) => {
                Value::Items(parts.iter().map(|part| self.evaluate(part)).collect())
            }
            ExprKind::Field(record, field) => match self.evaluate(record) {
                Value::Items(fields) => fields[*field].clone(),
                _ => Value::Unknown,
            },
            ExprKind::Index(array, index) => match (self.evaluate(array), self.evaluate(index)) {
                (Value::Items(items), index) if let Some(at) = self.known(&index).filter(|&at| at >= 0.0) => {
                    items.get(at as usize).cloned().unwrap_or(Value::Unknown)
                }
                (items, _) => self.give_up(&items, &array.ty),
            },
            ExprKind::Collect(domain, element) => match self.each(domain, 0, element) {
                Some(items) if items.iter().all(|(passes, _)| passes.is_none()) => {
                    Value::Items(items.into_iter().map(|item| item.1).collect())
                }
                items => {
                    self.give_up(&Value::Items(items.into_iter().flatten().map(|item| item.1).collect()), &expr.ty)
                }
            },
            ExprKind::Negate(operand) => {
                let operands = [self.number(0.0), self.evaluate(operand)];
                self.apply(Operator::Binary(BinaryOp::Subtract), &operands)
            }
            ExprKind::Not(operand) => self.apply_to(Operator::Not, &[operand]),
            ExprKind::Binary(operator, left, right) => {
                let first = self.consume(left);
                match (operator, self.known(&first)) {
                    (BinaryOp::And, Some(0.0)) | (BinaryOp::Or, Some(1.0)) => first,
                    _ => {
                        let second = self.consume(right);
                        self.apply(Operator::Binary(*operator), &[first, second])
                    }
                }
            }
            ExprKind::Convert(conversion, operand) => match (conversion, self.evaluate(operand)) {
                (Conversion::FamilyToList, Value::Reference(family)) => {
                    Value::Items(heap.members(family).of(&heap.words).iter().copied().map(Value::Reference).collect())
                }
                (Conversion::RealToDist, _) => Value::Unknown,
                (_, value) => value,
            },
            ExprKind::Builtin(Builtin::Len, parts) => match self.evaluate(&parts[0]) {
                Value::Items(items) => self.number(items.len() as f64),
                Value::Reference(family) => self.number(heap.members(family).len.into()),
                _ => Value::Unknown,
            },
            ExprKind::Builtin(function, operands) if let Some(operator) = Operator::of_builtin(*function) => {
                self.apply_to(operator, &Vec::from_iter(operands))
            }
            ExprKind::Call(function, instance, arguments) => {
                let (function, this) = (&program.functions[*function], self.evaluate(instance));
                let values: Vec<_> = arguments.iter().map(|argument| self.evaluate(argument)).collect();
                self.locals.extend(function.parameters.iter().copied().zip(values));
                let caller = std::mem::replace(&mut self.this, this);
                let result = self.evaluate(&function.body);
                self.this = caller;
                result
            }
            ExprKind::If(condition, then, otherwise) => {
                let condition = self.evaluate(condition);
                self.choose(condition, then, &mut |this| this.evaluate(otherwise))
            }
            ExprKind::Match(subject, arms) => {
                let subject = self.consume(subject);
                self.select(&subject, arms)
            }
            ExprKind::Block(lets, result) => {
                self.bind(lets);
                self.evaluate(result)
            }
            ExprKind::Fold(fold, domain, body) if !matches!(fold, Fold::ArgMin | Fold::ArgMax) => {
                self.fold(*fold, domain, body)
            }
            _ => {
                each_child(expr, &mut |child| _ = self.consume(child));
                Value::Unknown
            }
        }
    }

    fn choose(&mut self, condition: Value, then: &Expr, otherwise: &mut dyn FnMut(&mut Self) -> Value) -> Value {
        match self.known(&condition) {
            Some(0.0) => otherwise(self),
            Some(_) => self.evaluate(then),
            None => {
                let operands = [condition, self.consume(then), otherwise(self)];
                self.expose(&operands[2], &then.ty);
                self.apply(Operator::If, &operands)
            }
        }
    }

    fn select(&mut self, subject: &Value, arms: &[(Vec<Expr>, Expr)]) -> Value {
        let [(literals, first), rest @ ..] = arms else { return Value::Unknown };
        let mut fits = self.number(f64::from(rest.is_empty()));
        for literal in literals.iter().filter(|_| !rest.is_empty()) {
            let sides = [subject.clone(), self.number(pattern(literal) as f64)];
            let equals = self.apply(Operator::Binary(BinaryOp::Equal), &sides);
            fits = self.apply(Operator::Binary(BinaryOp::Or), &[fits, equals]);
        }
        self.choose(fits, first, &mut |this| this.select(subject, rest))
    }

    /// The body for each tuple of the generators from this one on, with the filter's value unless that always holds.
    /// `None` if the tuples are not known.
    fn each(&mut self, domain: &Domain, generator: usize, body: &Expr) -> Option<Vec<(Option<Value>, Value)>> {
        let Some((local, source)) = domain.generators.get(generator) else {
            let passes = domain.filter.as_ref().map(|filter| self.evaluate(filter));
            return Some(match passes.as_ref().map_or(Some(1.0), |passes| self.known(passes)) {
                Some(0.0) => Vec::new(),
                known => vec![(passes.filter(|_| known.is_none()), self.evaluate(body))],
            });
        };
        let range = match source {
            Source::Range(range) => {
                let ends = [&range.low, &range.high].map(|end| self.evaluate(end));
                self.known(&ends[0]).zip(self.known(&ends[1]).map(|high| high + f64::from(range.inclusive)))
            }
            Source::Variants(id) => Some((0.0, self.subject.program.enums[*id].variants.len() as f64)),
            Source::Elements(_) | Source::Tokens(_) => None,
        };
        let values = match (source, range.filter(|(low, high)| high - low < 1e5)) {
            (_, Some((low, high))) => {
                Value::Items((low as i64..high as i64).map(|own| self.number(own as f64)).collect())
            }
            (Source::Elements(list), _) => self.evaluate(list),
            (Source::Tokens(place), _) => self.consume(place),
            _ => Value::Unknown,
        };
        let (values, mut is_known) =
            if let Value::Items(items) = values { (items, true) } else { ([Value::Unknown].into(), false) };
        let mut all = Vec::new();
        for value in values.iter() {
            self.locals.insert(*local, value.clone());
            let own = self.each(domain, generator + 1, body).filter(|_| !self.is_exhausted());
            is_known &= own.is_some();
            all.extend(own.into_iter().flatten());
        }
        if !is_known {
            all.iter().for_each(|(_, value)| self.expose(value, &body.ty));
        }
        is_known.then_some(all)
    }

    fn fold(&mut self, fold: Fold, domain: &Domain, body: &Expr) -> Value {
        let Some(terms) = self.each(domain, 0, body) else { return Value::Unknown };
        let (operator, neutral) = match fold {
            Fold::Any => (Operator::Binary(BinaryOp::Or), 0.0),
            Fold::All => (Operator::Binary(BinaryOp::And), 1.0),
            Fold::Min => (Operator::Builtin(Builtin::Min), f64::INFINITY),
            Fold::Max => (Operator::Builtin(Builtin::Max), f64::NEG_INFINITY),
            _ => (Operator::Binary(BinaryOp::Add), 0.0),
        };
        let neutral = self.number(neutral);
        terms.into_iter().fold(neutral.clone(), |whole, (passes, term)| {
            let term = match passes {
                Some(passes) => self.apply(Operator::If, &[passes, term, neutral.clone()]),
                None => term,
            };
            self.apply(operator, &[whole, term])
        })
    }
}
