//! Calls of built-in functions and distributions.

use super::arguments::Slot;
use crate::check::builtins::{BuiltinInfo, Class};
use crate::check::checker::Checker;
use crate::check::codes;
use crate::check::suggest::listed;
use crate::check::typed::{Builtin, Conversion, Expr, ExprKind, Type};
use crate::diagnostic::{Diagnostic, Span};
use crate::runtime::dist::{Dist, Family};
use crate::syntax::ast;

impl<'a> Checker<'a> {
    #[inline(never)]
    pub fn call_builtin(
        &mut self,
        name: &ast::Name,
        builtin: &'static BuiltinInfo,
        arguments: &'a [ast::Argument],
        hint: Option<&Type>,
        span: Span,
    ) -> Expr {
        if builtin.class == Class::Measure && !self.context.in_reward {
            let message = format!("`{}` is a measure, which only a reward can use", builtin.name);
            let error = Diagnostic::new(&codes::MISPLACED_MEASURE, name.span, message);
            return self.fail(error.hint("a measure is known only after the run"));
        }
        if matches!(builtin.name, "min" | "max")
            && !arguments.is_empty()
            && arguments.iter().all(|argument| argument.name.is_none())
        {
            return self.extreme(name, arguments.iter().map(|argument| &argument.value), span);
        }
        let slots = builtin.parameters().map(|(name, required, must_be_named)| Slot {
            name,
            required,
            must_be_named,
            definition: None,
        });
        let given = self.match_arguments(name, "parameter", &slots.collect::<Vec<_>>(), arguments, span);
        if !given.sound {
            given.values.into_iter().flatten().for_each(|value| self.discard_argument(value));
            return match builtin.class {
                Class::Distribution => Expr::new(ExprKind::Error, Type::Dist, span),
                _ => Expr::error(span),
            };
        }
        match builtin.class {
            Class::Measure => self.measure(builtin, given.values, span),
            Class::Distribution => self.distribution(builtin, &given.values, span),
            _ if builtin.name == "csv" => self.csv(&given.values, hint, span),
            _ => self.builtin_function(name, &given.values.into_iter().flatten().collect::<Vec<_>>(), span),
        }
    }

    fn builtin_function(&mut self, name: &ast::Name, values: &[&'a ast::Expr], span: Span) -> Expr {
        use Type::{Int, Real};
        let (builtin, parameters, result): (_, &[Type], _) = match name.text.as_str() {
            "floor" => return self.whole(Builtin::Floor, values[0], span),
            "ceil" => return self.whole(Builtin::Ceil, values[0], span),
            "round" => return self.whole(Builtin::Round, values[0], span),
            "sqrt" => (Builtin::Sqrt, &[Real], Real),
            "exp" => (Builtin::Exp, &[Real], Real),
            "ln" => (Builtin::Ln, &[Real], Real),
            "log10" => (Builtin::Log10, &[Real], Real),
            "sin" => (Builtin::Sin, &[Real], Real),
            "cos" => (Builtin::Cos, &[Real], Real),
            "pow" => (Builtin::Pow, &[Real, Real], Real),
            "div" => (Builtin::Div, &[Int, Int], Int),
            "sample" => (Builtin::Sample, &[Type::Dist], Real),
            "random_int" => (Builtin::RandomInt, &[Int, Int], Int),
            "random_index" => (Builtin::RandomIndex, &[Real.list()], Int),
            "linspace" => (Builtin::Linspace, &[Real, Real, Int], Real.list()),
            "min" | "max" => return self.extreme(name, values.iter().copied(), span),
            "abs" => {
                let value = self.number(values[0]);
                let ty = value.ty.clone();
                return Expr::builtin(Builtin::Abs, vec![value], ty, span);
            }
            "dead" => return Expr::new(ExprKind::Dead, Type::Bool, span),
            "len" => return self.length_of(values[0], span),
            "int" => return self.int_of(values[0], span),
            _ => {
                let array = self.expr(values[0], None);
                return self.fold_array(name, array, span);
            }
        };
        let arguments = values.iter().zip(parameters).map(|(value, ty)| self.expect(value, ty)).collect();
        Expr::builtin(builtin, arguments, result, span)
    }

    fn number(&mut self, value: &'a ast::Expr) -> Expr {
        let value = self.expr(value, None);
        if value.ty.is_number() { value } else { Expr::error(self.coerce(value, &Type::Real).span) }
    }

    /// An `int` is whole already, and would lose digits as a `real`.
    fn whole(&mut self, rounding: Builtin, value: &'a ast::Expr, span: Span) -> Expr {
        match self.number(value) {
            value if value.ty == Type::Int => Expr { span, ..value },
            value => Expr::builtin(rounding, vec![value], Type::Int, span),
        }
    }

    /// `min` or `max` of numbers or of one array.
    fn extreme(
        &mut self,
        name: &ast::Name,
        mut values: impl ExactSizeIterator<Item = &'a ast::Expr>,
        span: Span,
    ) -> Expr {
        if values.len() == 1
            && let Some(array) = values.next()
        {
            let array = self.expr(array, None);
            return self.fold_array(name, array, span);
        }
        let values = values.map(|value| self.number(value)).collect();
        let (mut values, ty) = self.unify(values, None, "the arguments");
        let builtin = if name.text == "min" { Builtin::Min } else { Builtin::Max };
        // In pairs, so that many arguments make a shallow tree.
        while values.len() > 1 {
            let mut rest = values.into_iter();
            let mut pair = || match (rest.next()?, rest.next()) {
                (a, Some(b)) => Some(Expr::builtin(builtin, vec![a, b], ty.clone(), span)),
                (last, None) => Some(last),
            };
            values = std::iter::from_fn(&mut pair).collect();
        }
        values.pop().unwrap_or(Expr::error(span))
    }

    fn length_of(&mut self, array: &'a ast::Expr, span: Span) -> Expr {
        let array = self.expr(array, None);
        if array.ty.element().is_none() && !array.failed() {
            let error = Diagnostic::new(
                &codes::MISMATCH,
                array.span,
                format!("expected an array, but this is {}", self.a(&array.ty)),
            );
            self.report(match array.ty {
                Type::Place(_) => error.hint(format!("the number of its tokens is `#{}`", self.quote(array.span))),
                _ => error,
            });
            return Expr::new(ExprKind::Error, Type::Int, span);
        }
        match array.ty {
            // It is part of the type, so it is a constant even for a variable or a token.
            Type::Array(_, length) if matches!(array.kind, ExprKind::Read(_) | ExprKind::Local(_)) => {
                Expr::int(length as i64, span)
            }
            _ => Expr::builtin(Builtin::Len, vec![array], Type::Int, span),
        }
    }

    fn int_of(&mut self, value: &'a ast::Expr, span: Span) -> Expr {
        let value = self.expr(value, None);
        let value = match value.ty {
            Type::Bool | Type::Enum(_) => value.converted(Conversion::ToInt, Type::Int),
            _ => self.coerce(value, &Type::Int),
        };
        Expr { span, ..value }
    }

    fn distribution(&mut self, builtin: &BuiltinInfo, given: &[Option<&'a ast::Expr>], span: Span) -> Expr {
        let family = match (builtin.name, given) {
            ("empirical", [Some(values)]) => {
                let values = self.expect(values, &Type::Real.list());
                if self.certain_length(&values) == Some(0) {
                    self.report(Diagnostic::new(
                        &codes::BAD_VALUE,
                        values.span,
                        "`empirical` needs at least one value",
                    ));
                }
                return Expr::builtin(Builtin::Empirical, vec![values], Type::Dist, span);
            }
            ("truncate", [Some(dist), Some(low), Some(high)]) => {
                let arguments =
                    vec![self.expect(dist, &Type::Dist), self.expect(low, &Type::Real), self.expect(high, &Type::Real)];
                return Expr::builtin(Builtin::Truncate, arguments, Type::Dist, span);
            }
            ("exponential", [Some(_), None]) => Family::ExponentialRate,
            ("exponential", [None, Some(_)]) => Family::ExponentialMean,
            ("lognormal", [Some(_), Some(_), None, None]) => Family::LognormalMoments,
            ("lognormal", [None, None, Some(_), Some(_)]) => Family::Lognormal,
            ("uniform", _) => Family::Uniform,
            ("triangular", _) => Family::Triangular,
            ("erlang", _) => Family::Erlang,
            ("gamma", _) => Family::Gamma,
            ("weibull", _) => Family::Weibull,
            ("normal", _) => Family::Normal,
            ("pareto", _) => Family::Pareto,
            ("geometric", _) => Family::Geometric,
            ("expolynomial", _) => Family::Expolynomial,
            ("poisson", _) => Family::Poisson,
            ("binomial", _) => Family::Binomial,
            ("beta", _) => Family::Beta,
            _ => {
                given.iter().flatten().for_each(|value| self.discard(value));
                let message = format!("this is written {}", listed(builtin.forms.iter().copied(), "or"));
                self.report(Diagnostic::new(&codes::ARGUMENTS, span, message));
                return Expr::new(ExprKind::Error, Type::Dist, span);
            }
        };
        let mut arguments = Vec::new();
        for (position, value) in given.iter().flatten().enumerate() {
            let is_whole = position == 0 && matches!(family, Family::Erlang | Family::Binomial);
            let value = self.expect(value, if is_whole { &Type::Int } else { &Type::Real });
            arguments.push(self.coerce(value, &Type::Real));
        }
        let literals =
            arguments.iter().map(|value| if let ExprKind::Real(number) = value.kind { Some(number) } else { None });
        if let Some(Err(message)) = literals.collect::<Option<Vec<_>>>().map(|literals| Dist::new(family, &literals)) {
            self.report(Diagnostic::new(&codes::BAD_VALUE, span, message));
            return Expr::new(ExprKind::Error, Type::Dist, span);
        }
        Expr::builtin(Builtin::Dist(family), arguments, Type::Dist, span)
    }
}
