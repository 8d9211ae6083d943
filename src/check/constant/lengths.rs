//! The lengths of array types, and the parameters and page arguments that they fix.
//!
//! A length is worked out from as little as possible: `[p; N]` fixes `N` and leaves `p` free to change between runs.

use std::mem;

use super::value::Value;
use super::{Evaluator, Failure, Outcome, Purpose};
use crate::check::checker::Checker;
use crate::check::codes;
use crate::check::declare::pages::Site;
use crate::check::purity::Uses;
use crate::check::typed::{Builtin, Conversion, Domain, Expr, ExprKind, ItemId, ItemKind, PRIME, PageId, Source, Type};
use crate::diagnostic::{Diagnostic, Span};
use crate::syntax::ast;

/// Something about an argument on which the types of a specialised page depend.
#[derive(Clone)]
pub struct Fixed {
    pub argument: ItemId,
    pub aspect: Aspect,
    /// Nothing if the argument was left to its default.
    pub value: Option<Value>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Aspect {
    Value,
    Length,
}

impl<'a> Checker<'a> {
    pub fn written_length(&mut self, length: &'a ast::Expr, what: &str) -> Option<usize> {
        let length = self.expect(length, &Type::Int);
        self.known_length(length, what)
    }

    pub fn known_length(&mut self, length: Expr, what: &str) -> Option<usize> {
        let length = self.or_error(length, Uses::NOT_AT_CREATION, what);
        self.for_type(length.span, |evaluator| evaluator.count(&length))
    }

    pub fn certain_length(&mut self, list: &Expr) -> Option<usize> {
        self.evaluate(Purpose::Certainty, self.page(), |evaluator| evaluator.length(list)).ok()
    }

    /// A constant with its lists turned into arrays, as a token or a variable holds it.
    pub fn with_fixed_lengths(&mut self, value: Expr) -> Expr {
        if !value.ty.has_open_length() || !self.is_storable(value.ty.innermost()) {
            return value;
        }
        let lengths = self.for_type(value.span, |evaluator| evaluator.shape(&value));
        let ty = self.shaped(lengths, &value);
        self.coerce(value, &ty)
    }

    /// The type of a constant list's elements, with their lists turned into arrays.
    pub fn element_shape(&mut self, list: &Expr) -> Type {
        let lengths = self.for_type(list.span, |evaluator| evaluator.element_shape(list));
        self.shaped(lengths, list)
    }

    fn shaped(&mut self, lengths: Option<Vec<usize>>, value: &Expr) -> Type {
        let Some(lengths) = lengths else { return Type::Error };
        let innermost = value.ty.innermost().clone();
        lengths.into_iter().fold(innermost, |element, length| self.array_type(element, length, value.span))
    }

    fn for_type<T>(&mut self, span: Span, run: impl FnOnce(&mut Evaluator) -> Outcome<T>) -> Option<T> {
        let error = |message: &str| Diagnostic::new(&codes::LENGTH, span, message);
        let error = match self.evaluate(Purpose::Type, self.page(), |evaluator| run(evaluator)) {
            Ok(result) => return Some(result),
            Err(Failure::Excused) => return None,
            Err(Failure::Unknown(at)) => {
                error("this length is part of a type, so it must be known before the net is built")
                    .also(at, "this is not known yet")
                    .hint("use literals, constants, parameters and the page's own arguments")
            }
            Err(Failure::Varies(at)) => {
                error("this length is part of a type, so an array of instances must agree on it")
                    .also(at, "this differs between the instances")
                    .hint("give them all the greatest length, or declare them one by one")
            }
            Err(Failure::Invalid(at, reason)) if at == span => error("this is not a valid length").label(reason),
            Err(Failure::Invalid(at, reason)) => error("this is not a valid length").also(at, reason),
            Err(Failure::Exhausted) => {
                Diagnostic::new(&codes::TOO_LARGE, span, "this length takes too long to work out")
            }
        };
        self.report(error);
        None
    }
}

impl Evaluator<'_, '_> {
    pub fn page_of(&self, instance: &Expr) -> Outcome<PageId> {
        match instance.kind {
            ExprKind::This => Ok(self.page),
            ExprKind::Prime => Ok(PRIME),
            _ => Err(Failure::Unknown(instance.span)),
        }
    }

    #[inline(never)]
    pub fn item(&mut self, instance: &Expr, item: ItemId, span: Span) -> Outcome<Value> {
        let page = self.page_of(instance)?;
        self.constant(page, item, span)
    }

    pub fn constant(&mut self, page: PageId, item: ItemId, span: Span) -> Outcome<Value> {
        let key = (page, item, self.purpose);
        if let Some(known) = self.checker.evaluations.constants.get(&key) {
            return known.clone();
        }
        let outcome = match self.checker.program.pages[page].items[item].kind {
            ItemKind::Const(_) => self.defining(page, item, Self::value),
            ItemKind::Param(_) if self.purpose != Purpose::Certainty => self.parameter(item),
            ItemKind::Argument { .. } if self.purpose == Purpose::Type => self.argument(page, item, Aspect::Value),
            _ => Err(Failure::Unknown(span)),
        };
        self.checker.evaluations.constants.insert(key, outcome.clone());
        outcome
    }

    /// Runs `run` on the value or the default of an item.
    fn defining<T>(
        &mut self,
        page: PageId,
        item: ItemId,
        run: impl FnOnce(&mut Self, &Expr) -> Outcome<T>,
    ) -> Outcome<T> {
        let kind = Box::new(mem::replace(&mut self.checker.program.pages[page].items[item].kind, ItemKind::Port));
        let outcome = self.in_page(page, |evaluator| match &*kind {
            ItemKind::Const(value) | ItemKind::Argument { default: Some(value) } => run(evaluator, value),
            ItemKind::Param(param) => run(evaluator, &param.default),
            _ => Err(Failure::Excused),
        });
        self.checker.program.pages[page].items[item].kind = *kind;
        outcome
    }

    #[inline(never)]
    fn parameter(&mut self, item: ItemId) -> Outcome<Value> {
        let declared = &self.checker.program.pages[PRIME].items[item];
        let (name, ty) = (declared.name.clone(), declared.ty.clone());
        let value = match self.checker.overridden(&name, &ty) {
            Some(value) => value,
            None => self.defining(PRIME, item, Self::value)?,
        };
        if self.purpose == Purpose::Type
            && !self.checker.model_complete
            && let ItemKind::Param(param) = &mut self.checker.program.pages[PRIME].items[item].kind
        {
            param.fixes_type = true;
            if ty.element().and_then(Type::element).is_none()
                && let Some(literal) = value.literal(&ty, param.default.span)
            {
                param.default = literal;
            }
        }
        Ok(value)
    }

    #[inline(never)]
    fn argument(&mut self, page: PageId, argument: ItemId, aspect: Aspect) -> Outcome<Value> {
        let known =
            self.checker.pages[page].fixed.iter().find(|fixed| (fixed.argument, fixed.aspect) == (argument, aspect));
        let given = match known {
            Some(fixed) => fixed.value.clone(),
            None => {
                let site = self.checker.pages[page].site.take().ok_or(Failure::Excused)?;
                let given = self.given(&site, argument, aspect);
                self.checker.pages[page].site = Some(site);
                let value = given?;
                self.checker.pages[page].fixed.push(Fixed { argument, aspect, value: value.clone() });
                value
            }
        };
        match given {
            Some(value) => Ok(value),
            None => self.defining(page, argument, |evaluator, default| evaluator.aspect(default, aspect)),
        }
    }

    /// What every member of an array of instances passes for an argument.
    pub fn given(&mut self, site: &Site, argument: ItemId, aspect: Aspect) -> Outcome<Option<Value>> {
        let Some(expr) = &site.arguments[argument] else { return Ok(None) };
        self.in_page(site.page, |evaluator| match (evaluator.aspect(expr, aspect), &site.indices) {
            (Err(Failure::Unknown(at)), Some(indices)) => {
                let mut agreed: Option<Value> = None;
                evaluator.each(indices, &mut |evaluator| {
                    let value = evaluator.aspect(expr, aspect)?;
                    let same = evaluator.equal(agreed.get_or_insert_with(|| value.clone()), &value)?;
                    if same { Ok(()) } else { Err(Failure::Varies(expr.span)) }
                })?;
                agreed.map(Some).ok_or(Failure::Unknown(at))
            }
            (outcome, _) => outcome.map(Some),
        })
    }

    fn aspect(&mut self, expr: &Expr, aspect: Aspect) -> Outcome<Value> {
        match aspect {
            Aspect::Value => self.value(expr),
            Aspect::Length => Ok(Value::Int(self.length(expr)?.try_into().unwrap_or(i64::MAX))),
        }
    }

    /// Of an array, a list or a family.
    pub fn length(&mut self, array: &Expr) -> Outcome<usize> {
        if let Type::Array(_, length) = array.ty {
            return Ok(length);
        }
        self.descend(|evaluator| match &array.kind {
            ExprKind::Repeat(_, count) => evaluator.count(count),
            ExprKind::Builtin(Builtin::Linspace, arguments) => evaluator.count(&arguments[2]),
            ExprKind::Collect(domain, _) => evaluator.domain_size(domain),
            ExprKind::Convert(_, inner) | ExprKind::WithElements(inner, _) => evaluator.length(inner),
            ExprKind::Item(instance, item) => {
                let page = evaluator.page_of(instance)?;
                let declared = &mut evaluator.checker.program.pages[page].items[*item];
                if let Some(indices) = declared.indices.take().map(Box::new) {
                    let size = evaluator.in_page(page, |evaluator| evaluator.domain_size(&indices));
                    evaluator.checker.program.pages[page].items[*item].indices = Some(*indices);
                    return size;
                }
                match declared.kind {
                    ItemKind::Const(_) => evaluator.defining(page, *item, Self::length),
                    ItemKind::Argument { .. } if evaluator.purpose == Purpose::Type => {
                        let Value::Int(length) = evaluator.argument(page, *item, Aspect::Length)? else {
                            return Err(Failure::Excused);
                        };
                        Ok(length as usize)
                    }
                    _ => Ok(evaluator.parts(array)?.len()),
                }
            }
            _ => Ok(evaluator.parts(array)?.len()),
        })
    }

    fn domain_size(&mut self, domain: &Domain) -> Outcome<usize> {
        if let ([(_, source)], None) = (domain.generators.as_slice(), &domain.filter) {
            return self.source_size(source);
        }
        let mut size = 0;
        self.each(domain, &mut |_| {
            size += 1;
            Ok(())
        })?;
        Ok(size)
    }

    pub fn source_size(&mut self, source: &Source) -> Outcome<usize> {
        match source {
            Source::Range(range) => {
                let (low, high) = (i128::from(self.int(&range.low)?), i128::from(self.int(&range.high)?));
                Ok((high - low + i128::from(range.inclusive)).max(0).try_into().unwrap_or(usize::MAX))
            }
            Source::Variants(id) => Ok(self.checker.program.enums[*id].variants.len()),
            Source::Elements(list) => self.length(list),
            Source::Tokens(place) => Err(Failure::Unknown(place.span)),
        }
    }

    /// The length at each level of nested arrays, innermost first.
    fn shape(&mut self, value: &Expr) -> Outcome<Vec<usize>> {
        if value.ty.element().is_none() {
            return Ok(Vec::new());
        }
        let mut lengths = self.element_shape(value)?;
        lengths.push(self.length(value)?);
        Ok(lengths)
    }

    fn element_shape(&mut self, array: &Expr) -> Outcome<Vec<usize>> {
        let Some(element) = array.ty.element() else { return Err(Failure::Excused) };
        if !element.has_open_length() {
            return shape_of(element, None, array.span);
        }
        let structural = self.descend(|evaluator| match &array.kind {
            ExprKind::Repeat(value, _) | ExprKind::Collect(_, value) => evaluator.shape(value),
            ExprKind::Array(values) if !values.is_empty() => evaluator.shape(&values[0]),
            ExprKind::Convert(Conversion::ArrayToList | Conversion::ListToArray, inner) => {
                evaluator.element_shape(inner)
            }
            ExprKind::Item(instance, item) => match evaluator.page_of(instance)? {
                page if matches!(evaluator.checker.program.pages[page].items[*item].kind, ItemKind::Const(_)) => {
                    evaluator.defining(page, *item, Self::element_shape)
                }
                _ => Err(Failure::Unknown(array.span)),
            },
            _ => Err(Failure::Unknown(array.span)),
        });
        match structural {
            Err(Failure::Unknown(_)) => shape_of(element, self.parts(array)?.first(), array.span),
            known => known,
        }
    }
}

fn shape_of(ty: &Type, value: Option<&Value>, span: Span) -> Outcome<Vec<usize>> {
    let parts = if let Some(Value::Parts(parts)) = value { Some(parts) } else { None };
    let (element, length) = match (ty, parts) {
        (Type::Array(element, length), _) => (element, *length),
        (Type::List(element), Some(parts)) => (element, parts.len()),
        (Type::List(_), None) => return Err(Failure::Invalid(span, "an empty array gives its elements no length")),
        _ => return Ok(Vec::new()),
    };
    let mut lengths = shape_of(element, parts.and_then(|parts| parts.first()), span)?;
    lengths.push(length);
    Ok(lengths)
}
