//! Implicit conversions, and the errors where none applies.

use crate::check::checker::Checker;
use crate::check::codes;
use crate::check::purity::Uses;
use crate::check::typed::{Builtin, Conversion, Domain, Expr, ExprKind, Source, Type};
use crate::diagnostic::Diagnostic;
use crate::syntax::ast;

impl<'a> Checker<'a> {
    /// Checks an expression that must have a given type.
    pub fn expect(&mut self, expr: &'a ast::Expr, ty: &Type) -> Expr {
        let value = self.expr(expr, Some(ty));
        self.coerce(value, ty)
    }

    /// Checks an expression whose type may have been declared.
    pub fn annotated(&mut self, expr: &'a ast::Expr, declared: Option<&Type>) -> Expr {
        let value = self.expr(expr, declared);
        match declared {
            Some(ty) => self.coerce(value, ty),
            None => value,
        }
    }

    /// Converts to a type, or reports that it cannot. The result has that type either way.
    pub fn coerce(&mut self, value: Expr, ty: &Type) -> Expr {
        if value.ty == *ty {
            return value;
        }
        if fits(&value.ty, ty) {
            return self.convert(value, ty);
        }
        let error = self.mismatch(&value, ty);
        self.report(error);
        Expr::new(ExprKind::Error, ty.clone(), value.span)
    }

    fn convert(&mut self, value: Expr, ty: &Type) -> Expr {
        let span = value.span;
        match (&value.ty, ty) {
            (from, to) if from == to => value,
            (Type::Int, Type::Real) => match value.kind {
                ExprKind::Int(number) if number != i64::MAX => Expr::real(number as f64, span),
                _ => value.converted(Conversion::IntToReal, Type::Real),
            },
            (Type::Int | Type::Real, Type::Dist) => {
                if let ExprKind::Builtin(Builtin::Exp, arguments) = &value.kind {
                    self.refuse_exp_as_delay(&value, &arguments[0]);
                }
                self.convert(value, &Type::Real).converted(Conversion::RealToDist, Type::Dist)
            }
            (Type::Family(member), Type::List(_)) => {
                let list = Type::List(member.clone());
                value.converted(Conversion::FamilyToList, list)
            }
            (Type::Array(_, length), Type::Array(element, _) | Type::List(element)) => {
                let array = Type::Array(element.clone(), *length);
                let value = match value.kind {
                    _ if value.ty == array => value,
                    ExprKind::Array(elements) => {
                        let elements = elements.into_iter().map(|part| self.coerce(part, element)).collect();
                        Expr::new(ExprKind::Array(elements), array, span)
                    }
                    _ => self.convert_elements(into_list(value), element),
                };
                match (&value.ty, ty) {
                    (Type::Array(..), Type::List(_)) => into_list(value),
                    (Type::List(_), Type::Array(..)) => value.converted(Conversion::ListToArray, ty.clone()),
                    _ => value,
                }
            }
            (Type::List(_), Type::List(element)) => self.convert_elements(value, element),
            (Type::List(_), Type::Array(element, length)) => {
                if let ExprKind::Convert(Conversion::ArrayToList, array) = value.kind {
                    return self.coerce(*array, ty);
                }
                if let Some(found) = self.certain_length(&value).filter(|found| found != length) {
                    let message = format!("expected an array of {length}, but this one has {found}");
                    self.report(Diagnostic::new(&codes::LENGTH, span, message));
                }
                self.convert_elements(value, element).converted(Conversion::ListToArray, ty.clone())
            }
            // One of the types is, or contains, an error.
            _ => Expr::new(ExprKind::Error, ty.clone(), span),
        }
    }

    fn convert_elements(&mut self, list: Expr, element: &Type) -> Expr {
        let Some(from) = list.ty.element().filter(|&from| from != element).cloned() else { return list };
        let span = list.span;
        let kind = match list.kind {
            ExprKind::Repeat(value, count) => ExprKind::Repeat(Box::new(self.convert(*value, element)), count),
            ExprKind::Collect(domain, value) => ExprKind::Collect(domain, Box::new(self.convert(*value, element))),
            ExprKind::Convert(Conversion::ArrayToList, array) if matches!(array.kind, ExprKind::Array(_)) => {
                return self.convert(*array, &element.clone().list());
            }
            _ => {
                let local = self.hidden_local("element", from, Uses::NONE);
                let value = self.convert(self.local(local, span), element);
                let domain = Domain { generators: vec![(local, Source::Elements(list))], filter: None };
                ExprKind::Collect(Box::new(domain), Box::new(value))
            }
        };
        Expr::new(kind, element.clone().list(), span)
    }

    /// Brings the arms of a branch, or the elements of an array, to one type: `hint` if they all fit it.
    pub fn unify(&mut self, values: Vec<Expr>, hint: Option<&Type>, what: &str) -> (Vec<Expr>, Type) {
        // An arc asks for a place of any tokens, which says nothing about the type.
        let hint = hint.filter(|hint| !matches!(hint, Type::Place(token) if **token == Type::Error));
        let ty = match hint {
            Some(hint) if *hint != Type::Error && values.iter().all(|value| fits(&value.ty, hint)) => hint.clone(),
            _ => self.common_type(&values, hint, what),
        };
        let values = values.into_iter().map(|value| self.coerce(value, &ty)).collect();
        (values, ty)
    }

    fn common_type(&mut self, values: &[Expr], hint: Option<&Type>, what: &str) -> Type {
        let Some(first) = values.first() else { return Type::Error };
        let mut ty = first.ty.clone();
        for value in values {
            if !self.is_first_class(value) {
                return Type::Error;
            }
            match (join(&ty, &value.ty), hint) {
                (Some(joined), _) => ty = joined,
                (None, Some(hint)) => return hint.clone(),
                (None, None) => {
                    let message = format!("{what} must have one type, but this is {}", self.a(&value.ty));
                    let error = Diagnostic::new(&codes::MISMATCH, value.span, message);
                    self.report(error.also(first.span, format!("this is {}", self.a(&first.ty))));
                    return Type::Error;
                }
            }
        }
        ty
    }

    /// Reports a whole array of places, instances or transitions, whose indices belong to its name.
    pub fn is_first_class(&mut self, value: &Expr) -> bool {
        let is_family = matches!(value.ty, Type::Family(_));
        if is_family {
            let written = self.quote(value.span);
            self.report(
                Diagnostic::new(&codes::MISMATCH, value.span, format!("`{written}` is {}", self.a(&value.ty)))
                    .hint(format!("pick one of them, as in `{written}[i]`")),
            );
        }
        !is_family
    }

    /// A number or a bool as a real.
    pub fn observed(&mut self, expr: &'a ast::Expr) -> Expr {
        let mut value = self.expr(expr, None);
        if value.ty == Type::Bool {
            value = value.converted(Conversion::ToInt, Type::Int);
        }
        self.coerce(value, &Type::Real)
    }

    #[cold]
    fn refuse_exp_as_delay(&mut self, call: &Expr, argument: &Expr) {
        let x = self.quote(argument.span);
        let mut error =
            Diagnostic::new(&codes::EXP_AS_DELAY, call.span, "`exp` is the function e^x, not a distribution")
                .label("this would be a fixed delay")
                .hint(format!("write `exponential(rate: {x})` or `exponential(mean: {x})`"));
        for name in ["rate", "mean"] {
            error = error.fix(call.span, format!("exponential({name}: {})", self.sources.snippet(argument.span)));
        }
        self.report(error);
    }

    #[cold]
    fn mismatch(&self, value: &Expr, ty: &Type) -> Diagnostic {
        if let (Type::Array(from, found), Type::Array(to, length)) = (&value.ty, ty)
            && fits(from, to)
        {
            let message = format!("expected an array of {length}, but this one has {found}");
            return Diagnostic::new(&codes::LENGTH, value.span, message);
        }
        let (expected, found) = (self.a(ty), self.a(&value.ty));
        let mut error =
            Diagnostic::new(&codes::MISMATCH, value.span, format!("expected {expected}, but this is {found}"));
        if expected == found {
            error = error.hint("these are different types with one name, declared in different files or pages");
        }
        self.explain_mismatch(error, value, ty)
    }

    /// Adds the way from a value to the type that was wanted, where there is a usual one.
    pub fn explain_mismatch(&self, error: Diagnostic, value: &Expr, wanted: &Type) -> Diagnostic {
        let (span, x) = (value.span, self.quote(value.span));
        match (&value.ty, wanted) {
            (_, Type::Enum(id)) if self.enums[*id].variants.contains_key(x) => {
                let variant = format!("{}.{x}", self.program.enums[*id].name);
                error.hint(format!("another `{x}` hides the variant; write `{variant}`")).fix(span, variant)
            }
            (Type::Place(_), Type::Int | Type::Real | Type::Dist) => {
                error.hint(format!("the number of its tokens is `#{x}`")).fix(span.before(), "#")
            }
            (Type::Place(_), Type::Bool) => error.hint(format!("to ask whether it has tokens, write `#{x} > 0`")),
            (Type::Family(_), _) => error.hint(format!("pick one of them, as in `{x}[i]`")),
            (Type::Real, Type::Int)
                if matches!(value.kind, ExprKind::Binary(crate::check::typed::BinaryOp::Divide, ..)) =>
            {
                error.hint("`/` always gives a `real`; `div(a, b)` divides integers")
            }
            (Type::Real, Type::Int) => error.hint(
                "`round`, `floor` and `ceil` give an `int`; a name that is to hold fractions is declared `real`, \
                 or starts as `0.0`",
            ),
            (Type::Dist, Type::Int | Type::Real) => error.hint(format!("`sample({x})` draws a number from it")),
            (Type::Bool | Type::Enum(_), Type::Int | Type::Real) => error.hint(format!("`int({x})` is its number")),
            (Type::Int | Type::Real, Type::Bool) => error.hint(format!("compare it, as in `{x} > 0`")),
            (Type::Transition(..), Type::Real) => error.hint(format!("its rate of firing is `throughput({x})`")),
            (from, Type::List(element) | Type::Array(element, 1)) if fits(from, element) => {
                error.hint(format!("an array of one is `[{x}]`"))
            }
            _ => error,
        }
    }
}

/// An array or family as a list.
pub fn into_list(value: Expr) -> Expr {
    let (conversion, element) = match &value.ty {
        Type::Array(element, _) => (Conversion::ArrayToList, element.clone()),
        Type::Family(member) => (Conversion::FamilyToList, member.clone()),
        _ => return value,
    };
    value.converted(conversion, Type::List(element))
}

/// Whether a value of one type serves where the other is expected.
pub fn fits(from: &Type, to: &Type) -> bool {
    match (from, to) {
        (Type::Error, _) | (_, Type::Error) | (Type::Int, Type::Real) | (Type::Int | Type::Real, Type::Dist) => true,
        (Type::Array(from, found), Type::Array(to, length)) => found == length && fits(from, to),
        (Type::Array(from, _) | Type::List(from) | Type::Family(from), Type::List(to))
        | (Type::List(from), Type::Array(to, _)) => fits(from, to),
        (Type::Place(from), Type::Place(to)) | (Type::Var(from), Type::Var(to)) => {
            from == to || **from == Type::Error || **to == Type::Error
        }
        _ => from == to,
    }
}

/// The narrowest type that both fit.
pub fn join(a: &Type, b: &Type) -> Option<Type> {
    match (a, b) {
        _ if a == b => Some(a.clone()),
        (Type::Error, _) | (_, Type::Error) => Some(Type::Error),
        (Type::Array(a, n), Type::Array(b, m)) if n == m => Some(Type::Array(Box::new(join(a, b)?), *n)),
        (Type::Array(a, _) | Type::List(a), Type::Array(b, _) | Type::List(b)) => Some(join(a, b)?.list()),
        _ if fits(a, b) => Some(b.clone()),
        _ => fits(b, a).then(|| a.clone()),
    }
}
