//! A bounded evaluator of constant expressions, for the few values that checking needs.

pub mod lengths;
pub mod value;

use std::cmp::Ordering;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use crate::check::checker::{Checker, MAX_STACK};
use crate::check::typed::Number;
use crate::check::typed::{
    BinaryOp, Builtin, Conversion, Domain, Expr, ExprKind, Fold, ItemId, LocalId, PageId, Source, Type,
};
use crate::diagnostic::Span;
use crate::runtime::dist::Dist;
use crate::runtime::fault::Fault;
use value::Value;

pub struct Evaluator<'c, 'a> {
    pub checker: &'c mut Checker<'a>,
    pub purpose: Purpose,
    /// The page that `This` means.
    pub page: PageId,
    locals: FxHashMap<LocalId, Value>,
    steps_left: usize,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Purpose {
    /// A type depends on the value, and so on each parameter and page argument that is read.
    Type,
    /// The value is wanted only if it is the same whatever the parameters and page arguments.
    Certainty,
    /// The value is shown to the user, with parameters as they are set.
    Display,
}

#[derive(Clone, Debug)]
pub enum Failure {
    /// An error that has been reported, or an argument of a page that has no instance.
    Excused,
    /// This part has no value yet.
    Unknown(Span),
    /// This argument differs between the members of an array of instances.
    Varies(Span),
    Invalid(Span, &'static str),
    Exhausted,
}

pub type Outcome<T> = Result<T, Failure>;

/// What evaluations share.
#[derive(Default)]
pub struct Evaluations {
    pub constants: FxHashMap<(PageId, ItemId, Purpose), Outcome<Value>>,
    steps_taken: [usize; 3],
}

impl<'a> Checker<'a> {
    /// Runs an evaluation in `page`. Each has a budget, and so have all those of one purpose together.
    pub fn evaluate<T>(
        &mut self,
        purpose: Purpose,
        page: PageId,
        run: impl FnOnce(&mut Evaluator<'_, 'a>) -> Outcome<T>,
    ) -> Outcome<T> {
        let (each, all): (usize, usize) =
            if purpose == Purpose::Type { (5_000_000, 20_000_000) } else { (20_000, 1_000_000) };
        let budget = all.saturating_sub(self.evaluations.steps_taken[purpose as usize]).clamp(100, each);
        let mut evaluator =
            Evaluator { checker: self, purpose, page, locals: FxHashMap::default(), steps_left: budget };
        let outcome = run(&mut evaluator);
        self.evaluations.steps_taken[purpose as usize] += budget - evaluator.steps_left;
        outcome
    }

    pub fn certain_value(&mut self, expr: &Expr) -> Option<Value> {
        self.evaluate(Purpose::Certainty, self.page(), |evaluator| evaluator.value(expr)).ok()
    }
}

impl Evaluator<'_, '_> {
    pub fn value(&mut self, expr: &Expr) -> Outcome<Value> {
        self.descend(|evaluator| match &expr.kind {
            _ if expr.failed() => Err(Failure::Excused),
            ExprKind::Item(instance, item) => evaluator.item(instance, *item, expr.span),
            ExprKind::Binary(operator, left, right) => evaluator.binary(*operator, left, right, expr.span),
            _ => evaluator.other(expr),
        })
    }

    pub fn descend<T>(&mut self, run: impl FnOnce(&mut Self) -> Outcome<T>) -> Outcome<T> {
        self.spend(1)?;
        if self.checker.stack_used() > MAX_STACK + MAX_STACK / 4 { Err(Failure::Exhausted) } else { run(self) }
    }

    fn spend(&mut self, steps: usize) -> Outcome<()> {
        self.steps_left = self.steps_left.checked_sub(steps).ok_or(Failure::Exhausted)?;
        Ok(())
    }

    pub fn in_page<T>(&mut self, page: PageId, run: impl FnOnce(&mut Self) -> Outcome<T>) -> Outcome<T> {
        let outer = std::mem::replace(&mut self.page, page);
        let outcome = run(self);
        self.page = outer;
        outcome
    }

    #[inline(never)]
    fn other(&mut self, expr: &Expr) -> Outcome<Value> {
        let span = expr.span;
        Ok(match &expr.kind {
            _ if expr.ty == Type::Dist && self.purpose != Purpose::Display => Value::Opaque,
            ExprKind::Unit => Value::Int(0),
            ExprKind::Bool(truth) => Value::Int((*truth).into()),
            ExprKind::Int(number) => Value::Int(*number),
            ExprKind::Real(number) => Value::Real(*number),
            ExprKind::Str(position) | ExprKind::Variant(position) => Value::Int(*position as i64),
            ExprKind::Local(local) => self.locals.get(local).ok_or(Failure::Unknown(span))?.clone(),
            ExprKind::Record(parts) | ExprKind::Array(parts) => Value::parts(self.values(parts)?),
            ExprKind::Field(record, position) => self.parts(record)?.get(*position).ok_or(Failure::Excused)?.clone(),
            ExprKind::Index(array, index) => {
                let parts = self.parts(array)?;
                parts[self.position(index, parts.len())?].clone()
            }
            ExprKind::WithFields(record, changes) => {
                let mut parts = self.copy(record)?;
                for (position, value) in changes {
                    *parts.get_mut(*position).ok_or(Failure::Excused)? = self.value(value)?;
                }
                Value::parts(parts)
            }
            ExprKind::WithElements(array, changes) => {
                let mut parts = self.copy(array)?;
                for (index, value) in changes {
                    let position = self.position(index, parts.len())?;
                    parts[position] = self.value(value)?;
                }
                Value::parts(parts)
            }
            ExprKind::Repeat(value, count) => {
                let count = self.count(count)?;
                self.spend(count)?;
                Value::parts(if count == 0 { Vec::new() } else { vec![self.value(value)?; count] })
            }
            ExprKind::Collect(domain, value) => {
                let mut parts = Vec::new();
                self.each(domain, &mut |evaluator| evaluator.value(value).map(|part| parts.push(part)))?;
                Value::parts(parts)
            }
            ExprKind::Negate(operand) => match self.value(operand)? {
                Value::Real(number) => Value::Real(-number),
                value => arithmetic(BinaryOp::Subtract, &Value::Int(0), &value, span)?,
            },
            ExprKind::Not(operand) => Value::Int(1 - self.int(operand)?),
            ExprKind::Convert(Conversion::IntToReal, operand) => Value::Real(self.int(operand)? as f64),
            ExprKind::Convert(Conversion::RealToDist, operand) => Value::Dist(Dist::fixed(self.real(operand)?)),
            ExprKind::Convert(Conversion::FamilyToList, family) => {
                let count = self.length(family)?;
                self.spend(count)?;
                Value::parts(vec![Value::Opaque; count])
            }
            ExprKind::Convert(_, operand) => self.value(operand)?,
            ExprKind::Builtin(builtin, arguments) => self.builtin(*builtin, arguments, span)?,
            ExprKind::Call(function, instance, arguments) => {
                let page = self.page_of(instance)?;
                let arguments = self.values(arguments)?;
                self.locals.extend(self.checker.program.functions[*function].parameters.iter().copied().zip(arguments));
                self.lend(|checker| &mut checker.program.functions[*function].body, page, Self::value)?
            }
            ExprKind::If(condition, then, otherwise) => match self.int(condition)? {
                0 => self.value(otherwise)?,
                _ => self.value(then)?,
            },
            ExprKind::Match(subject, arms) => {
                let subject = self.value(subject)?;
                let mut chosen = arms.last();
                for arm in arms {
                    if self.values(&arm.0)?.contains(&subject) {
                        chosen = Some(arm);
                        break;
                    }
                }
                self.value(&chosen.ok_or(Failure::Excused)?.1)?
            }
            ExprKind::Choose(arms) if expr.ty == Type::Dist => {
                let parts = arms.iter().map(|(weight, part)| Ok((self.real(weight)?, self.dist(part)?)));
                let parts = parts.collect::<Outcome<_>>()?;
                Value::Dist(Dist::mixture(parts).map_err(|_| Failure::Unknown(span))?)
            }
            ExprKind::Block(lets, value) => {
                for (local, value) in lets {
                    let value = self.value(value)?;
                    self.locals.insert(*local, value);
                }
                self.value(value)?
            }
            ExprKind::Fold(fold, domain, body) => self.fold(*fold, domain, body, span)?,
            ExprKind::Error => return Err(Failure::Excused),
            _ => return Err(Failure::Unknown(span)),
        })
    }

    /// Evaluates an expression that the checker holds. Nothing recurses, so nothing misses it meanwhile.
    pub fn lend<T>(
        &mut self,
        held: impl for<'h> Fn(&'h mut Checker) -> &'h mut Expr,
        page: PageId,
        run: impl FnOnce(&mut Self, &Expr) -> Outcome<T>,
    ) -> Outcome<T> {
        let expr = std::mem::replace(held(self.checker), Expr::error(Span::default()));
        let outcome = self.in_page(page, |evaluator| run(evaluator, &expr));
        *held(self.checker) = expr;
        outcome
    }

    fn values(&mut self, exprs: &[Expr]) -> Outcome<Vec<Value>> {
        exprs.iter().map(|expr| self.value(expr)).collect()
    }

    pub fn int(&mut self, expr: &Expr) -> Outcome<i64> {
        as_int(&self.value(expr)?)
    }

    pub fn count(&mut self, expr: &Expr) -> Outcome<usize> {
        usize::try_from(self.int(expr)?).map_err(|_| Failure::Invalid(expr.span, "this is negative"))
    }

    fn real(&mut self, expr: &Expr) -> Outcome<f64> {
        as_real(&self.value(expr)?)
    }

    fn dist(&mut self, expr: &Expr) -> Outcome<Dist> {
        match self.value(expr)? {
            // What is built on mixtures can double in size with every line of a model.
            Value::Dist(Dist::Mixture(_)) => Err(Failure::Exhausted),
            Value::Dist(dist) => Ok(dist),
            _ => Err(Failure::Excused),
        }
    }

    pub fn parts(&mut self, expr: &Expr) -> Outcome<Rc<Vec<Value>>> {
        match self.value(expr)? {
            Value::Parts(parts) => Ok(parts),
            _ => Err(Failure::Excused),
        }
    }

    fn copy(&mut self, expr: &Expr) -> Outcome<Vec<Value>> {
        let parts = self.parts(expr)?;
        self.spend(parts.len())?;
        Ok(Rc::unwrap_or_clone(parts))
    }

    fn position(&mut self, index: &Expr, length: usize) -> Outcome<usize> {
        let position = usize::try_from(self.int(index)?).ok().filter(|&position| position < length);
        position.ok_or(Failure::Invalid(index.span, "this index is out of range"))
    }

    #[inline(never)]
    fn binary(&mut self, operator: BinaryOp, left: &Expr, right: &Expr, span: Span) -> Outcome<Value> {
        use BinaryOp::*;
        let left = self.value(left)?;
        if matches!((operator, &left), (And, Value::Int(0)) | (Or, Value::Int(1))) {
            return Ok(left);
        }
        let right = self.value(right)?;
        let holds = match operator {
            And | Or => return Ok(right),
            Equal => self.equal(&left, &right)?,
            NotEqual => !self.equal(&left, &right)?,
            Less => order(&left, &right)?.is_lt(),
            LessOrEqual => order(&left, &right)?.is_le(),
            Greater => order(&left, &right)?.is_gt(),
            GreaterOrEqual => order(&left, &right)?.is_ge(),
            _ => return arithmetic(operator, &left, &right, span),
        };
        Ok(Value::Int(holds.into()))
    }

    pub fn equal(&mut self, left: &Value, right: &Value) -> Outcome<bool> {
        self.spend(1)?;
        let (Value::Parts(left), Value::Parts(right)) = (left, right) else { return Ok(left == right) };
        if Rc::ptr_eq(left, right) || left.len() != right.len() {
            return Ok(left.len() == right.len());
        }
        for (left, right) in left.iter().zip(right.iter()) {
            if !self.equal(left, right)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    #[inline(never)]
    fn builtin(&mut self, builtin: Builtin, arguments: &[Expr], span: Span) -> Outcome<Value> {
        let dist = match (builtin, arguments) {
            (Builtin::Len, [array]) => return Ok(Value::Int(self.length(array)?.try_into().unwrap_or(i64::MAX))),
            (Builtin::Sample | Builtin::RandomInt | Builtin::RandomIndex, _) => return Err(Failure::Unknown(span)),
            (Builtin::Linspace, [from, to, count]) => {
                let (from, to, count) = (self.real(from)?, self.real(to)?, self.count(count)?);
                self.spend(count)?;
                let point = |i| Value::Real(from + (to - from) * i as f64 / (count - 1).max(1) as f64);
                return Ok(Value::parts((0..count).map(point).collect()));
            }
            (Builtin::Dist(family), _) => {
                Dist::new(family, &arguments.iter().map(|argument| self.real(argument)).collect::<Outcome<Vec<_>>>()?)
            }
            (Builtin::Empirical, [values]) => {
                Dist::empirical(&self.copy(values)?.iter().map(as_real).collect::<Outcome<Vec<_>>>()?)
            }
            (Builtin::Truncate, [dist, low, high]) => self.dist(dist)?.truncate(self.real(low)?, self.real(high)?),
            (Builtin::Shift, [dist, by]) => self.dist(dist)?.shift(self.real(by)?),
            (Builtin::Scale, [dist, by]) => self.dist(dist)?.scale(self.real(by)?),
            _ => return numeric(builtin, &self.values(arguments)?, span),
        };
        dist.map(Value::Dist).map_err(|_| Failure::Unknown(span))
    }

    #[inline(never)]
    fn fold(&mut self, fold: Fold, domain: &Domain, body: &Expr, span: Span) -> Outcome<Value> {
        let mut result = match fold {
            Fold::Sum if body.ty == Type::Real => Some(Value::Real(0.0)),
            Fold::Sum | Fold::Any => Some(Value::Int(0)),
            Fold::All => Some(Value::Int(1)),
            _ => None,
        };
        let mut winner = None;
        self.each(domain, &mut |evaluator| {
            if matches!((fold, &result), (Fold::Any, Some(Value::Int(1))) | (Fold::All, Some(Value::Int(0)))) {
                return Ok(());
            }
            let value = evaluator.value(body)?;
            result = Some(match (fold, &result) {
                (Fold::Sum, Some(sum)) => arithmetic(BinaryOp::Add, sum, &value, span)?,
                (Fold::Min | Fold::ArgMin, Some(best)) if order(&value, best)?.is_ge() => return Ok(()),
                (Fold::Max | Fold::ArgMax, Some(best)) if order(&value, best)?.is_le() => return Ok(()),
                _ => value,
            });
            winner = domain.generators.first().and_then(|(local, _)| evaluator.locals.get(local).cloned());
            Ok(())
        })?;
        let result = if matches!(fold, Fold::ArgMin | Fold::ArgMax) { winner } else { result };
        result.ok_or(Failure::Invalid(span, "there is nothing to choose from"))
    }

    /// Visits each combination of a domain with its locals set.
    pub fn each(&mut self, domain: &Domain, visit: &mut dyn FnMut(&mut Self) -> Outcome<()>) -> Outcome<()> {
        self.each_from(domain, 0, visit)
    }

    fn each_from(
        &mut self,
        domain: &Domain,
        level: usize,
        visit: &mut dyn FnMut(&mut Self) -> Outcome<()>,
    ) -> Outcome<()> {
        let Some((local, source)) = domain.generators.get(level) else {
            let passes = domain.filter.as_ref().map_or(Ok(1), |filter| self.int(filter))?;
            return if passes == 0 { Ok(()) } else { visit(self) };
        };
        let (first, parts) = match source {
            Source::Range(range) => (self.int(&range.low)?, None),
            Source::Elements(list) => (0, Some(self.parts(list)?)),
            _ => (0, None),
        };
        for position in 0..self.source_size(source)? {
            let value = match &parts {
                Some(parts) => parts.get(position).ok_or(Failure::Excused)?.clone(),
                None => Value::Int(first.wrapping_add(position as i64)),
            };
            self.locals.insert(*local, value);
            self.descend(|evaluator| evaluator.each_from(domain, level + 1, visit))?;
        }
        self.locals.remove(local);
        Ok(())
    }
}

fn as_int(value: &Value) -> Outcome<i64> {
    if let Value::Int(number) = *value { Ok(number) } else { Err(Failure::Excused) }
}

fn as_real(value: &Value) -> Outcome<f64> {
    if let Value::Real(number) = *value { Ok(number) } else { Err(Failure::Excused) }
}

fn number(value: &Value) -> Outcome<Number> {
    match *value {
        Value::Int(number) => Ok(Number::Int(number)),
        Value::Real(number) => Ok(Number::Real(number)),
        _ => Err(Failure::Excused),
    }
}

fn calculated(result: Result<Number, Fault>, span: Span) -> Outcome<Value> {
    match result.map_err(|fault| fault.0.message) {
        Ok(Number::Int(number)) => Ok(Value::Int(number)),
        Ok(Number::Real(number)) => Ok(Value::Real(number)),
        Err(message) if message.contains("by zero") => Err(Failure::Invalid(span, "this divides by zero")),
        Err(message) if message.contains("overflow") => Err(Failure::Invalid(span, "this overflows an `int`")),
        Err(_) => Err(Failure::Invalid(span, "this is not a number")),
    }
}

fn order(left: &Value, right: &Value) -> Outcome<Ordering> {
    match (left, right) {
        (Value::Int(left), Value::Int(right)) => Ok(left.cmp(right)),
        _ => as_real(left)?.partial_cmp(&as_real(right)?).ok_or(Failure::Excused),
    }
}

#[inline(never)]
fn arithmetic(operator: BinaryOp, left: &Value, right: &Value, span: Span) -> Outcome<Value> {
    calculated(operator.of(number(left)?, number(right)?), span)
}

fn numeric(builtin: Builtin, arguments: &[Value], span: Span) -> Outcome<Value> {
    if !builtin.is_arithmetic() {
        return Err(Failure::Excused);
    }
    calculated(builtin.of(&arguments.iter().map(number).collect::<Outcome<Vec<_>>>()?), span)
}
