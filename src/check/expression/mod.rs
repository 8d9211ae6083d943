//! Expressions: the dispatch, and arrays, indexing and `with`.

pub mod arguments;
pub mod branches;
pub mod builtin_calls;
pub mod calls;
pub mod convert;
pub mod domains;
mod imported;
pub mod names;
pub mod operators;
mod unknown;

use rustc_hash::FxHashMap;

use crate::check::checker::Checker;
use crate::check::codes;
use crate::check::purity::Uses;
use crate::check::suggest::counted;
use crate::check::typed::{Expr, ExprKind, Type};
use crate::diagnostic::{Diagnostic, Span};
use crate::syntax::ast::{self, UpdateTarget};
use convert::fits;

impl<'a> Checker<'a> {
    /// Checks an expression. `hint` is the type that the context wants. It settles bare variants, empty arrays and
    /// the type of a branch's arms, but the result need not have it.
    pub fn expr(&mut self, expr: &'a ast::Expr, hint: Option<&Type>) -> Expr {
        use ast::ExprKind as Syntax;
        let span = expr.span;
        match &expr.kind {
            Syntax::Bool(value) => Expr::new(ExprKind::Bool(*value), Type::Bool, span),
            Syntax::Int(value) => Expr::int(*value, span),
            Syntax::Real(value) => Expr::real(*value, span),
            Syntax::Str(text) => Expr::new(ExprKind::Str(self.intern(text)), Type::Str, span),
            Syntax::Now => Expr::new(ExprKind::Now, Type::Real, span),
            Syntax::Name(_) | Syntax::Field(..) => self.named_value(expr, hint),
            Syntax::Paren(inner) => Expr { span, ..self.expr(inner, hint) },
            Syntax::Index(base, indices) => self.indexed(base, indices, span),
            Syntax::Call(callee, arguments) => self.permitted_call(callee, arguments, hint, span),
            Syntax::Fold(name, body, domain) => self.fold(name, body.as_deref(), domain, span),
            Syntax::With(base, updates) => self.with(base, updates, hint, span),
            Syntax::Array(elements) => self.array(elements, hint, span),
            Syntax::Repeat(value, count) => self.repeat(value, count, hint, span),
            Syntax::Collect(value, domain) => self.collect(value, domain, hint, span),
            Syntax::Unary(operator, operand) => self.unary(*operator, operand, span),
            Syntax::Binary(operator, at, left, right) => self.binary(*operator, *at, left, right, span),
            Syntax::If(condition, then, otherwise) => self.conditional(condition, [then, otherwise], hint, span),
            Syntax::Match(subject, arms) => self.selection(subject, arms, hint, span),
            Syntax::Choose(arms) => self.choice(arms, hint, span),
            Syntax::Block(lets, value) => self.block(lets, value, hint, span),
            Syntax::Error => Expr::error(span),
        }
    }

    /// `dead()` depends on the transitions, so they cannot depend on it.
    #[inline(never)]
    fn permitted_call(
        &mut self,
        callee: &'a ast::Expr,
        arguments: &'a [ast::Argument],
        hint: Option<&Type>,
        span: Span,
    ) -> Expr {
        let call = self.call(callee, arguments, hint, span);
        if self.context.clauses.is_some() && self.own_uses(&call).any(Uses::DEAD) {
            return self.or_error(call, Uses::DEAD, "a transition");
        }
        call
    }

    /// Checks an expression only for the errors in it.
    pub fn discard(&mut self, expr: &'a ast::Expr) {
        self.named(expr, Some(&Type::Error));
    }

    #[inline(never)]
    fn array(&mut self, elements: &'a [ast::Expr], hint: Option<&Type>, span: Span) -> Expr {
        let hint = element_hint(hint);
        if elements.is_empty() && hint.is_none() {
            return self.fail(
                Diagnostic::new(&codes::CANNOT_INFER, span, "the type of this empty array is not known")
                    .hint("declare it, as in `const none: [int] = [];`"),
            );
        }
        let values = self.alike(elements.iter(), hint);
        let (values, element) = self.unify(values, hint, "the elements of an array");
        let ty = self.array_type(element, values.len(), span);
        Expr::new(ExprKind::Array(values), ty, span)
    }

    /// Checks expressions that are to have one type, so that an earlier one settles a later one's bare variant.
    pub fn alike(&mut self, exprs: impl Iterator<Item = &'a ast::Expr>, hint: Option<&Type>) -> Vec<Expr> {
        let mut values: Vec<Expr> = Vec::with_capacity(exprs.size_hint().0);
        for expr in exprs {
            let earlier = values.first().map(|first| &first.ty).filter(|ty| matches!(ty, Type::Enum(_)));
            let value = self.expr(expr, hint.or(earlier));
            values.push(value);
        }
        values
    }

    #[inline(never)]
    fn repeat(&mut self, value: &'a ast::Expr, count: &'a ast::Expr, hint: Option<&Type>, span: Span) -> Expr {
        let value = self.element(value, hint);
        let count = self.expect(count, &Type::Int);
        self.refuse_negative(&count, "the length of an array");
        let ty = self.list_type(value.ty.clone(), span);
        Expr::new(ExprKind::Repeat(Box::new(value), Box::new(count)), ty, span)
    }

    #[inline(never)]
    fn collect(&mut self, value: &'a ast::Expr, domain: &'a ast::Domain, hint: Option<&Type>, span: Span) -> Expr {
        let (domain, value) = self.nested(|checker| (checker.domain(domain, span), checker.element(value, hint)));
        let ty = self.list_type(value.ty.clone(), span);
        Expr::new(ExprKind::Collect(Box::new(domain), Box::new(value)), ty, span)
    }

    fn element(&mut self, value: &'a ast::Expr, array_hint: Option<&Type>) -> Expr {
        let hint = element_hint(array_hint);
        let value = self.expr(value, hint);
        match hint {
            Some(ty) if *ty != Type::Error && fits(&value.ty, ty) => self.coerce(value, ty),
            _ if self.is_first_class(&value) => value,
            _ => Expr::error(value.span),
        }
    }

    /// Reports a negative literal. Other values are checked when they are known.
    pub fn refuse_negative(&mut self, value: &Expr, what: &str) {
        if matches!(value.kind, ExprKind::Int(..0)) || matches!(value.kind, ExprKind::Real(number) if number < 0.0) {
            self.report(Diagnostic::new(&codes::BAD_VALUE, value.span, format!("{what} cannot be negative")));
        }
    }

    #[inline(never)]
    fn indexed(&mut self, base: &'a ast::Expr, indices: &'a [ast::Expr], span: Span) -> Expr {
        let base = self.expr(base, None);
        let error = match (&base.ty, indices) {
            (Type::Family(_), _) => return self.family_member(base, indices, span),
            (Type::Array(element, _) | Type::List(element), [index]) => {
                let element = (**element).clone();
                let index = self.expect(index, &Type::Int);
                return Expr::new(ExprKind::Index(Box::new(base), Box::new(index)), element, span);
            }
            (Type::Error, _) => None,
            (Type::Array(..) | Type::List(_), _) => Some(
                Diagnostic::new(&codes::ARGUMENTS, span, "an array of values takes one index")
                    .hint(format!("index an array of arrays as `{}[i][j]`", self.quote(base.span))),
            ),
            (ty, _) => Some(Diagnostic::new(&codes::MISMATCH, base.span, format!("{} has no elements", self.a(ty)))),
        };
        indices.iter().for_each(|index| self.discard(index));
        error.into_iter().for_each(|error| self.report(error));
        Expr::error(span)
    }

    fn family_member(&mut self, family: Expr, indices: &'a [ast::Expr], span: Span) -> Expr {
        let (ExprKind::Item(instance, item), Type::Family(member)) = (&family.kind, &family.ty) else {
            return Expr::error(span);
        };
        let Type::Instance(page) = instance.ty else { return Expr::error(span) };
        let item = &self.program.pages[page].items[*item];
        let generators = item.indices.iter().flat_map(|domain| &domain.generators);
        let types: Vec<_> = generators.map(|(local, _)| self.program.locals[*local].ty.clone()).collect();
        if types.len() != indices.len() {
            let (expected, given) = (counted(types.len(), "index", "indices"), indices.len());
            let mut error =
                Diagnostic::new(&codes::ARGUMENTS, span, format!("`{}` has {expected}, not {given}", item.name))
                    .also(item.span, "declared here");
            if types.len() > 1 {
                error = error.hint(format!("give them in one pair of brackets, as in `{}[i, j]`", item.name));
            }
            indices.iter().for_each(|index| self.discard(index));
            return self.fail(error);
        }
        let indices = indices.iter().zip(&types).map(|(index, ty)| self.expect(index, ty)).collect();
        let member = (**member).clone();
        Expr::new(ExprKind::Member(Box::new(family), indices), member, span)
    }

    #[inline(never)]
    fn with(&mut self, base: &'a ast::Expr, updates: &'a [ast::Update], hint: Option<&Type>, span: Span) -> Expr {
        let base = self.expr(base, hint);
        let ty = base.ty.clone();
        let (mut fields, mut elements, mut changed) = (Vec::new(), Vec::new(), FxHashMap::default());
        for ast::Update { target, value } in updates {
            match (target, &ty) {
                (UpdateTarget::Field(name), &Type::Record(record)) => match self.field_named(record, name) {
                    Some((position, ty)) => {
                        if let Some(earlier) = changed.insert(position, name.span) {
                            let message = format!("`{}` is given twice", name.text);
                            self.report(
                                Diagnostic::new(&codes::ARGUMENTS, name.span, message).also(earlier, "first here"),
                            );
                        }
                        fields.push((position, self.expect(value, &ty)));
                    }
                    None => self.discard(value),
                },
                (UpdateTarget::Element(index), Type::Array(element, _) | Type::List(element)) => {
                    elements.push((self.expect(index, &Type::Int), self.expect(value, element)));
                }
                (target, _) => {
                    let parts = if matches!(target, UpdateTarget::Field(_)) { "fields" } else { "elements" };
                    if !base.failed() {
                        let message = format!("{} has no {parts} for `with` to change", self.a(&ty));
                        self.report(Diagnostic::new(&codes::MISMATCH, base.span, message));
                    }
                    self.discard(value);
                }
            }
        }
        match ty {
            Type::Record(_) => Expr::new(ExprKind::WithFields(Box::new(base), fields), ty, span),
            Type::Array(..) | Type::List(_) => Expr::new(ExprKind::WithElements(Box::new(base), elements), ty, span),
            _ if updates.is_empty() => base,
            _ => Expr::error(span),
        }
    }
}

fn element_hint(hint: Option<&Type>) -> Option<&Type> {
    hint.and_then(|ty| if *ty == Type::Error { Some(ty) } else { ty.element() })
}
