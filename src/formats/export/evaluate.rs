//! Evaluates typed expressions as far as that can be done without a marking.

use super::Result;
use super::unfold::Unfolding;
use super::value::{VARIES, Value};
use crate::ir::{BinaryOp, Builtin, Conversion, Domain, Expr, ExprKind, Fold, Source, Type, inner};
use crate::runtime::dist::{Dist, Family};
use crate::runtime::word::{Run, to_real};

const MAX_STEPS: u64 = 50_000_000;
const LONGEST_FORMULA: usize = 100_000;

type Body<'b, 'a> = &'b mut dyn FnMut(&mut Unfolding<'a>) -> Result<()>;

impl<'a> Unfolding<'a> {
    /// Accounts for work, so that a model that unfolds without end is refused.
    pub fn step(&mut self) -> Result<()> {
        self.steps += 1;
        if self.steps > MAX_STEPS { Err("it is too large to unfold".to_string()) } else { Ok(()) }
    }

    /// The value that some words hold.
    pub fn decode(&self, ty: &Type, words: &[i64]) -> Value {
        let heap = &self.model.net.initial.heap;
        let elements = |element: &Type, words: &[i64], len: usize| {
            let width = self.model.ir.width(element);
            Value::Items((0..len).map(|position| self.decode(element, &words[position * width..])).collect())
        };
        match ty {
            Type::Unit => Value::Items(Vec::new()),
            Type::Real => Value::Real(to_real(words[0])),
            Type::Dist => Value::Dist(heap.dist(words[0]).clone()),
            Type::Array(element, len) => elements(element, words, *len),
            Type::List(element) => {
                let list = Run::from_word(words[0]);
                elements(element, &heap.words[list.start as usize..], list.len as usize)
            }
            Type::Record(record) => {
                let fields = self.model.ir.program.records[*record].fields.iter().enumerate();
                Value::Items(
                    fields.map(|(at, (_, field))| self.decode(field, &words[self.model.ir.offset(ty, at)..])).collect(),
                )
            }
            _ => Value::Word(words[0]),
        }
    }

    pub fn word(&mut self, expr: &Expr) -> Result<i64> {
        self.evaluate(expr)?.word()
    }

    fn all(&mut self, exprs: &[Expr]) -> Result<Vec<Value>> {
        exprs.iter().map(|expr| self.evaluate(expr)).collect()
    }

    pub fn evaluate(&mut self, expr: &Expr) -> Result<Value> {
        self.step()?;
        let (ir, heap) = (&self.model.ir, &self.model.net.initial.heap);
        if let Some(cell) = self.address(expr)? {
            let words = (cell..cell + ir.width(&expr.ty) as u32).map(|cell| self.variable(cell)).collect::<Vec<_>>();
            return Ok(self.decode(&expr.ty, &words));
        }
        let value = match &expr.kind {
            ExprKind::Unit => Value::Items(Vec::new()),
            ExprKind::Bool(value) => Value::Word(i64::from(*value)),
            ExprKind::Int(value) => Value::Word(*value),
            ExprKind::Real(value) => Value::Real(*value),
            ExprKind::Str(position) | ExprKind::Variant(position) => Value::Word(*position as i64),
            ExprKind::Local(local) => self.locals.get(local).cloned().map_or_else(|| self.deferred(*local), Ok)?,
            ExprKind::This => Value::Word(self.frame),
            ExprKind::Prime => Value::Word(self.model.net.instances[0].frame.into()),
            ExprKind::Item(instance, item) => {
                let address = self.word(instance)? as usize + ir.slot(instance, *item) as usize;
                self.decode(&expr.ty, &heap.words[address..])
            }
            ExprKind::Member(family, indices) => {
                let (family, key) = (self.word(family)?, Value::Items(self.all(indices)?).words()?);
                Value::Word(heap.member(family, &key, 0).map_err(|fault| fault.0.message)?)
            }
            ExprKind::Count(place) => {
                let place = self.word(place)?;
                let place = self.counter(place);
                Value::Tokens(place, self.flat.places[place].0.clone())
            }
            ExprKind::Address(part) => Value::Word(self.address(part)?.ok_or(VARIES)?.into()),
            ExprKind::Record(parts) | ExprKind::Array(parts) => Value::Items(self.all(parts)?),
            ExprKind::Field(record, field) => self.evaluate(record)?.items()?.swap_remove(*field),
            ExprKind::Index(array, index) => {
                let mut items = self.evaluate(array)?.items()?;
                items.swap_remove(self.position(index, items.len())?)
            }
            ExprKind::WithFields(record, changes) => {
                let mut fields = self.evaluate(record)?.items()?;
                for (field, value) in changes {
                    fields[*field] = self.evaluate(value)?;
                }
                Value::Items(fields)
            }
            ExprKind::WithElements(array, changes) => {
                let mut items = self.evaluate(array)?.items()?;
                for (index, value) in changes {
                    let position = self.position(index, items.len())?;
                    items[position] = self.evaluate(value)?;
                }
                Value::Items(items)
            }
            ExprKind::Repeat(value, count) => {
                Value::Items((0..self.word(count)?).map(|_| self.evaluate(value)).collect::<Result<_>>()?)
            }
            ExprKind::Collect(domain, element) => Value::Items(self.collect(domain, element)?),
            ExprKind::Negate(operand) => {
                let zero = if expr.ty == Type::Real { Value::Real(0.0) } else { Value::Word(0) };
                zero.binary(BinaryOp::Subtract, self.evaluate(operand)?)?
            }
            ExprKind::Not(operand) => self.evaluate(operand)?.not(),
            ExprKind::Binary(operator, left, right) => match (operator, self.evaluate(left)?) {
                (BinaryOp::And, known @ Value::Word(0)) | (BinaryOp::Or, known @ Value::Word(1)) => known,
                (BinaryOp::Equal | BinaryOp::NotEqual, first) if left.ty == Type::Bool => {
                    indicator(first).binary(*operator, indicator(self.evaluate(right)?))?
                }
                (_, first) => first.binary(*operator, self.evaluate(right)?)?,
            },
            ExprKind::Convert(conversion, operand) => match (conversion, self.evaluate(operand)?) {
                (Conversion::IntToReal, Value::Word(word)) => Value::Real(word as f64),
                (Conversion::IntToReal, value) => Value::Formula(value.to_string()),
                (Conversion::ToInt, value) if operand.ty == Type::Bool => indicator(value),
                (Conversion::RealToDist, value) => Value::Dist(Dist::fixed(value.real()?)),
                (Conversion::FamilyToList, family) => Value::Items(
                    heap.members(family.word()?).of(&heap.words).iter().copied().map(Value::Word).collect(),
                ),
                (_, value) => value,
            },
            ExprKind::Builtin(Builtin::Len, parts) if matches!(parts[0].ty, Type::Family(_)) => {
                Value::Word(heap.members(self.word(&parts[0])?).len.into())
            }
            ExprKind::Builtin(Builtin::RandomIndex, list) => {
                let weights = self.evaluate(&list[0])?.items()?.iter().map(Value::real).collect::<Result<Vec<_>>>()?;
                Value::Word(self.draw_by(&weights)? as i64)
            }
            ExprKind::Builtin(Builtin::RandomInt, ends) => {
                let (low, high) = (self.word(&ends[0])?, self.word(&ends[1])?);
                let size = high
                    .checked_sub(low)
                    .filter(|size| (0..1000).contains(size))
                    .ok_or("it draws from too many numbers")?;
                Value::Word(low + self.draw(&vec![1.0; size as usize + 1]) as i64)
            }
            ExprKind::Builtin(function, arguments) => builtin(*function, &self.all(arguments)?)?,
            ExprKind::Call(function, instance, arguments) => {
                let (function, frame, values) =
                    (&ir.program.functions[*function], self.word(instance)?, self.all(arguments)?);
                self.locals.extend(function.parameters.iter().copied().zip(values));
                let caller = std::mem::replace(&mut self.frame, frame);
                let result = self.evaluate(&function.body);
                self.frame = caller;
                result?
            }
            ExprKind::If(condition, then, otherwise) => match self.evaluate(condition)? {
                Value::Word(holds) => self.evaluate(if holds != 0 { then } else { otherwise })?,
                condition if matches!(expr.ty, Type::Int | Type::Real) => {
                    Value::call("If", &[condition, self.evaluate(then)?, self.evaluate(otherwise)?])
                }
                condition => {
                    let holds = self.split(condition)?;
                    self.evaluate(if holds { then } else { otherwise })?
                }
            },
            ExprKind::Match(subject, arms) => {
                let subject = self.word(subject)?;
                let matches = |(literals, _): &&(Vec<Expr>, Expr)| {
                    literals.iter().any(|literal| crate::ir::pattern(literal) == subject)
                };
                self.evaluate(&arms.iter().find(matches).unwrap_or(&arms[arms.len() - 1]).1)?
            }
            ExprKind::Choose(arms) if expr.ty != Type::Dist => {
                let arm = self.choose(arms.iter().map(|(weight, _)| weight))?;
                self.evaluate(&arms[arm].1)?
            }
            ExprKind::Choose(_) => return Err("its delay is a mixture".to_string()),
            ExprKind::Block(lets, result) => {
                for (local, value) in lets {
                    let value = self.evaluate(value)?;
                    self.locals.insert(*local, value);
                }
                self.evaluate(result)?
            }
            ExprKind::Fold(fold, domain, body) => self.fold(*fold, domain, body)?,
            ExprKind::Now => return Err("it reads `now`, and tokens cannot carry times".to_string()),
            ExprKind::Read(_) | ExprKind::Dead | ExprKind::Measure(_) | ExprKind::Error => {
                return Err(VARIES.to_string());
            }
        };
        if matches!(&value, Value::Formula(text) if text.len() > LONGEST_FORMULA) {
            return Err("one of its expressions is too long when written out".to_string());
        }
        Ok(value)
    }

    fn position(&mut self, index: &Expr, len: usize) -> Result<usize> {
        let index = self.word(index)?;
        usize::try_from(index).ok().filter(|index| *index < len).ok_or_else(|| format!("index {index} is out of range"))
    }

    /// The first cell of a variable or of a part of one, if the expression reads that.
    fn address(&mut self, expr: &Expr) -> Result<Option<u32>> {
        let ir = &self.model.ir;
        Ok(match &expr.kind {
            ExprKind::Read(variable) => Some(self.word(variable)? as u32),
            ExprKind::Field(record, field) => {
                self.address(record)?.map(|cell| cell + ir.offset(&record.ty, *field) as u32)
            }
            ExprKind::Index(array, index) => match (self.address(array)?, &array.ty) {
                (Some(cell), Type::Array(_, len)) => {
                    Some(cell + (self.position(index, *len)? * ir.width(inner(&array.ty))) as u32)
                }
                _ => None,
            },
            _ => None,
        })
    }

    pub fn choose<'e>(&mut self, weights: impl Iterator<Item = &'e Expr>) -> Result<usize> {
        let weights = weights.map(|weight| self.evaluate(weight)?.real()).collect::<Result<Vec<_>>>()?;
        self.draw_by(&weights)
    }

    fn draw_by(&mut self, weights: &[f64]) -> Result<usize> {
        if weights.iter().any(|weight| *weight < 0.0) || weights.iter().all(|weight| *weight == 0.0) {
            return Err("the weights of a draw are negative or all zero".to_string());
        }
        Ok(self.draw(weights))
    }

    /// Runs the body for each tuple of the generators from this one on.
    pub fn each(&mut self, domain: &Domain, generator: usize, body: Body<'_, 'a>) -> Result<()> {
        let Some((local, source)) = domain.generators.get(generator) else {
            let passes = domain.filter.as_ref().map_or(Ok(1), |filter| self.word(filter))?;
            return if passes != 0 { body(self) } else { Ok(()) };
        };
        let values: Box<dyn Iterator<Item = Value>> = match source {
            Source::Range(range) => {
                let (low, high) = (self.word(&range.low)?, self.word(&range.high)?);
                Box::new((low..high.saturating_add(range.inclusive.into())).map(Value::Word))
            }
            Source::Variants(id) => {
                Box::new((0..self.model.ir.program.enums[*id].variants.len() as i64).map(Value::Word))
            }
            Source::Elements(list) => Box::new(self.evaluate(list)?.items()?.into_iter()),
            Source::Tokens(_) => return Err("it loops over the tokens of a place".to_string()),
        };
        for value in values {
            self.step()?;
            self.locals.insert(*local, value);
            self.each(domain, generator + 1, body)?;
        }
        Ok(())
    }

    fn collect(&mut self, domain: &Domain, element: &Expr) -> Result<Vec<Value>> {
        let mut items = Vec::new();
        self.each(domain, 0, &mut |this| this.evaluate(element).map(|item| items.push(item)))?;
        Ok(items)
    }

    fn fold(&mut self, fold: Fold, domain: &Domain, body: &Expr) -> Result<Value> {
        let zero = if body.ty == Type::Real { Value::Real(0.0) } else { Value::Word(0) };
        // A sum over a place's tokens is one over its colours, each as often as it is there.
        if let (Fold::Sum, [(local, Source::Tokens(place))]) = (fold, &domain.generators[..]) {
            let (reference, mut sum) = (self.word(place)?, zero);
            for (words, flat) in self.colours_in(reference) {
                self.locals.insert(*local, self.decode(inner(&place.ty), &words));
                if domain.filter.as_ref().map_or(Ok(1), |filter| self.word(filter))? != 0 {
                    let tokens = Value::Tokens(flat, self.flat.places[flat].0.clone());
                    sum = sum.binary(BinaryOp::Add, self.evaluate(body)?.binary(BinaryOp::Multiply, tokens)?)?;
                }
            }
            return Ok(sum);
        }
        let mut terms = self.collect(domain, body)?.into_iter();
        let extreme = match fold {
            Fold::Sum => return terms.try_fold(zero, |sum, term| sum.binary(BinaryOp::Add, term)),
            Fold::Any => return terms.try_fold(Value::Word(0), |any, term| any.binary(BinaryOp::Or, term)),
            Fold::All => return terms.try_fold(Value::Word(1), |all, term| all.binary(BinaryOp::And, term)),
            Fold::ArgMin | Fold::ArgMax => return Err("it uses `argmin` or `argmax`".to_string()),
            Fold::Min => Builtin::Min,
            Fold::Max => Builtin::Max,
        };
        let first = terms.next().ok_or("it takes the least or greatest of nothing")?;
        terms.try_fold(first, |best, term| builtin(extreme, &[best, term]))
    }
}

fn indicator(condition: Value) -> Value {
    if condition.varies() { Value::call("If", &[condition, Value::Word(1), Value::Word(0)]) } else { condition }
}

fn builtin(function: Builtin, arguments: &[Value]) -> Result<Value> {
    use Builtin::*;
    use Value::{Real, Word};
    Ok(match (function, arguments) {
        (Dist(Family::ExponentialRate), [rate]) => Value::Exponential(rate.clone().into()),
        (Dist(Family::ExponentialMean), [mean]) => {
            Value::Exponential(Real(1.0).binary(BinaryOp::Divide, mean.clone())?.into())
        }
        (Dist(family), _) => Value::Dist(crate::runtime::dist::Dist::new(
            family,
            &arguments.iter().map(Value::real).collect::<Result<Vec<_>>>()?,
        )?),
        (Empirical | Truncate | Shift | Scale, _) => {
            return Err("its delay is empirical, truncated, shifted or scaled".into());
        }
        (Sample, _) => return Err("it draws from a distribution".to_string()),
        (Len, [Value::Items(items)]) => Word(items.len() as i64),
        _ if function.is_arithmetic()
            && let Some(numbers) = arguments.iter().map(Value::number).collect::<Option<Vec<_>>>() =>
        {
            function.of(&numbers).map_err(|fault| fault.0.message)?.into()
        }
        (Div, [a, b @ Word(1..)]) => Value::call("Floor", &[a.clone().binary(BinaryOp::Divide, b.clone())?]),
        // GreatSPN has these under the same names.
        (Abs | Min | Max | Floor | Ceil | Sqrt | Exp | Pow | Sin | Cos, _) => {
            Value::call(&format!("{function:?}"), arguments)
        }
        _ => return Err(format!("`{}` of the marking has no counterpart", format!("{function:?}").to_lowercase())),
    })
}
