//! What stands after `in`: loops, folds, and the indices of declarations.

use super::convert::into_list;
use super::names::Named;
use crate::check::checker::{Binding, Checker};
use crate::check::codes;
use crate::check::index::Kind;
use crate::check::purity::Uses;
use crate::check::suggest::one_of;
use crate::check::typed::{Conversion, Domain, Expr, ExprKind, Fold, LocalId, Range, Source, Type};
use crate::diagnostic::{Diagnostic, Span};
use crate::syntax::ast;

const FOLDS: [(&str, Fold); 8] = [
    ("sum", Fold::Sum),
    ("count", Fold::Sum),
    ("min", Fold::Min),
    ("max", Fold::Max),
    ("any", Fold::Any),
    ("all", Fold::All),
    ("argmin", Fold::ArgMin),
    ("argmax", Fold::ArgMax),
];

impl<'a> Checker<'a> {
    /// Checks a domain and brings its names into scope. `visible` is the text that can use them.
    pub fn domain(&mut self, domain: &'a ast::Domain, visible: Span) -> Domain {
        self.require_distinct(domain.generators.iter().map(|generator| &generator.name));
        let generators = domain.generators.iter().map(|generator| self.generator(generator, visible)).collect();
        Domain { generators, filter: domain.filter.as_ref().map(|filter| self.expect(filter, &Type::Bool)) }
    }

    fn generator(&mut self, generator: &'a ast::Generator, visible: Span) -> (LocalId, Source) {
        let (source, ty) = match &generator.source {
            ast::Source::Range(range) => (self.range(range), Type::Int),
            ast::Source::Expr(source) => match self.named(source, None) {
                Named::Enum(id) => (Source::Variants(id), Type::Enum(id)),
                Named::Value(source) => self.collection(source),
            },
        };
        let local = self.new_local(&generator.name, Kind::Index, ty, self.source_uses(&source), visible);
        self.context.bindings.bind(&generator.name.text, Binding::Local(local));
        (local, source)
    }

    fn range(&mut self, range: &'a ast::Range) -> Source {
        let [low, high] = [&range.low, &range.high].map(|end| self.expect(end, &Type::Int));
        Source::Range(Range { low, high, inclusive: range.inclusive })
    }

    /// The elements of an array or the tokens of a place, with their type.
    fn collection(&mut self, source: Expr) -> (Source, Type) {
        match (source.ty.clone(), source.ty.element().cloned()) {
            (_, Some(element)) => (Source::Elements(into_list(source)), element),
            (Type::Place(token), _) if *token == Type::Fluid => {
                let error = Diagnostic::new(&codes::MISMATCH, source.span, "a fluid place has no tokens to go through");
                (
                    Source::Elements(self.fail(error.hint(format!("its level is `#{}`", self.quote(source.span))))),
                    Type::Error,
                )
            }
            (Type::Place(token), _) => (Source::Tokens(source), *token),
            (ty, _) => {
                if ty != Type::Error {
                    let message =
                        format!("expected a range, an array, an enum or a place, but this is {}", self.a(&ty));
                    let mut error = Diagnostic::new(&codes::MISMATCH, source.span, message);
                    if ty == Type::Int {
                        let hint = format!("to count up to it, write `0..{}`", self.quote(source.span));
                        error = error.hint(hint).fix(source.span.before(), "0..");
                    }
                    self.report(error);
                }
                (Source::Elements(Expr::error(source.span)), Type::Error)
            }
        }
    }

    /// Checks the indices of a declaration and brings their names into scope.
    pub fn indices(&mut self, indices: &'a ast::Indices, declaration: Span, forbidden: Uses) -> Domain {
        let named =
            |index: &'a ast::Index| if let ast::Index::Named(generator) = index { Some(&generator.name) } else { None };
        self.require_distinct(indices.indices.iter().filter_map(named).collect::<Vec<_>>().into_iter());
        let mut generators = Vec::new();
        for index in &indices.indices {
            let (local, source) = match index {
                ast::Index::Named(generator) => self.generator(generator, declaration),
                ast::Index::Range(range) => (self.hidden_local("index", Type::Int, Uses::NONE), self.range(range)),
                ast::Index::Count(count) => match self.named(count, None) {
                    Named::Enum(id) => (self.hidden_local("index", Type::Enum(id), Uses::NONE), Source::Variants(id)),
                    Named::Value(high) => {
                        let (low, high) = (Expr::int(0, count.span), self.coerce(high, &Type::Int));
                        self.refuse_negative(&high, "the size of an array");
                        let range = Range { low, high, inclusive: false };
                        (self.hidden_local("index", Type::Int, Uses::NONE), Source::Range(range))
                    }
                },
            };
            let mut allowed = self.require_source(&source, forbidden, "the indices of a declaration");
            let ty = &self.program.locals[local].ty;
            if !self.is_storable(ty) && !matches!(ty, Type::Place(_) | Type::Instance(_)) {
                let message = format!("an index cannot be {}", self.a(ty));
                let error = Diagnostic::new(&codes::TYPE_NOT_ALLOWED, indices.span, message);
                self.report(error.hint("range over the positions, as in `i in 0..len(array)`"));
                allowed = false;
            }
            if !allowed {
                self.locals[local].uses = Uses::NONE;
            }
            generators.push((local, source));
        }
        let filter = indices.filter.as_ref();
        let filter =
            filter.map(|filter| self.restricted(filter, &Type::Bool, forbidden, "the indices of a declaration"));
        Domain { generators, filter }
    }

    #[inline(never)]
    pub fn fold(&mut self, name: &ast::Name, body: Option<&'a ast::Expr>, domain: &'a ast::Domain, span: Span) -> Expr {
        let (domain, body) =
            self.nested(|checker| (checker.domain(domain, span), body.map(|body| checker.expr(body, None))));
        self.folded(name, domain, body, span)
    }

    /// `sum(array)` and the like.
    pub fn fold_array(&mut self, name: &ast::Name, array: Expr, span: Span) -> Expr {
        let Some(element) = array.ty.element().cloned() else {
            if array.failed() {
                return array;
            }
            let (fold, found) = (&name.text, self.a(&array.ty));
            let error = Diagnostic::new(
                &codes::MISMATCH,
                array.span,
                format!("`{fold}` needs several values, but this is {found}"),
            );
            return self.fail(error.hint(format!("give it an array or a loop, as in `{fold}(... for i in 0..N)`")));
        };
        let local = self.hidden_local("element", element, Uses::NONE);
        let body = self.local(local, array.span);
        let domain = Domain { generators: vec![(local, Source::Elements(into_list(array)))], filter: None };
        self.folded(name, domain, Some(body), span)
    }

    fn folded(&mut self, name: &ast::Name, domain: Domain, body: Option<Expr>, span: Span) -> Expr {
        let text = name.text.as_str();
        let Some(&(_, fold)) = FOLDS.iter().find(|(fold, _)| *fold == text) else {
            let error = Diagnostic::new(&codes::UNKNOWN_NAME, name.span, format!("`{text}` does not take a loop"));
            return self.fail(match text {
                "mean" | "avg" | "average" => error.hint("divide a `sum(... for ...)` by the number of its terms"),
                _ => one_of(error, name, &FOLDS.map(|(name, _)| name), "those that do are"),
            });
        };
        let body = match (body, text) {
            (Some(body), "count" | "any" | "all") => self.coerce(body, &Type::Bool),
            (Some(body), _) => body,
            (None, "count") => Expr::int(1, span),
            (None, "any") => Expr::new(ExprKind::Bool(true), Type::Bool, span),
            (None, _) => {
                let what = if fold == Fold::All { "condition" } else { "value" };
                let error =
                    Diagnostic::new(&codes::ARGUMENTS, span, format!("`{text}` needs a {what} before the loop"));
                return self.fail(error.hint(format!("write `{text}({what} for x in ...)`")));
            }
        };
        let body = match (&body.ty, fold) {
            (Type::Int | Type::Real | Type::Error, _) | (_, Fold::Any | Fold::All) => body,
            (Type::Bool, Fold::Sum) | (Type::Bool | Type::Enum(_), Fold::ArgMin | Fold::ArgMax) => {
                body.converted(Conversion::ToInt, Type::Int)
            }
            _ => Expr::error(self.coerce(body, &Type::Real).span),
        };
        let ty = match (fold, domain.generators.as_slice()) {
            (Fold::ArgMin | Fold::ArgMax, [(local, _)]) => self.program.locals[*local].ty.clone(),
            (Fold::ArgMin | Fold::ArgMax, _) => {
                let message = format!("`{text}` gives the value of its one loop variable, but here are several");
                return self.fail(Diagnostic::new(&codes::ARGUMENTS, span, message));
            }
            _ => body.ty.clone(),
        };
        Expr::new(ExprKind::Fold(fold, Box::new(domain), Box::new(body)), ty, span)
    }
}
