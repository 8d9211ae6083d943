//! Rewards and their measures.

use crate::check::builtins::BuiltinInfo;
use crate::check::checker::{Binding, Checker};
use crate::check::codes;
use crate::check::declare::CheckedItem;
use crate::check::purity::Uses;
use crate::check::typed::{
    Builtin, Conversion, Expr, ExprKind, Firings, Fold, ItemKind, Measure, MeasureKind, Type, Window,
};
use crate::diagnostic::{Diagnostic, Span};
use crate::syntax::ast;

/// The arguments of a measure. Each is taken when it is used, so that those left over can be reported.
struct Options<'a> {
    measure: &'static str,
    values: Vec<(&'static str, &'a ast::Expr)>,
    span: Span,
}

impl<'a> Options<'a> {
    fn has(&self, name: &str) -> bool {
        self.values.iter().any(|(option, _)| *option == name)
    }

    fn take(&mut self, name: &str) -> Option<&'a ast::Expr> {
        let position = self.values.iter().position(|(option, _)| *option == name)?;
        Some(self.values.remove(position).1)
    }
}

impl<'a> Checker<'a> {
    pub fn reward(&mut self, reward: &'a ast::Reward) -> CheckedItem {
        self.context.in_reward = true;
        let value = self.observed(&reward.value);
        let uses = self.uses(&value);
        if uses.any(Uses::STATE) {
            let culprit = self.culprit(&value, Uses::STATE).span;
            let (whole, measure) = match &value.kind {
                _ if uses.any(Uses::MEASURE) => (culprit, "mean"),
                ExprKind::Convert(_, inner) if matches!(inner.kind, ExprKind::Convert(Conversion::ToInt, _)) => {
                    (value.span, "prob")
                }
                _ => (value.span, "mean"),
            };
            self.report(
                Diagnostic::new(
                    &codes::STATE_OUTSIDE_MEASURE,
                    culprit,
                    "a reward sees the state only through a measure",
                )
                .hint(format!("for the long-run value, write `{measure}({})`", self.quote(whole)))
                .fix(whole, format!("{measure}({})", self.sources.snippet(whole))),
            );
        } else if self.require(&value, Uses::ONLY_AT_FIRING, "a reward") {
            self.require_arithmetic(&value);
        }
        CheckedItem::single(Type::Real, ItemKind::Reward(value))
    }

    /// Measures are known only after the run, so nothing but arithmetic may follow them.
    fn require_arithmetic(&mut self, value: &Expr) {
        use Builtin::*;
        const WHAT: &str = "this part of a reward";
        match &value.kind {
            ExprKind::Measure(_) => {}
            ExprKind::Item(instance, _) => _ = self.require(instance, Uses::MEASURE, "the index of an instance"),
            ExprKind::Fold(Fold::Sum | Fold::Min | Fold::Max, domain, body) => {
                domain.each_operand(&mut |part| _ = self.require(part, Uses::MEASURE, "what a loop ranges over"));
                self.require_arithmetic(body);
            }
            ExprKind::Call(_, instance, arguments) => {
                self.require(instance, Uses::MEASURE, "the index of an instance");
                arguments.iter().for_each(|argument| self.require_arithmetic(argument));
            }
            ExprKind::Negate(_)
            | ExprKind::Not(_)
            | ExprKind::Binary(..)
            | ExprKind::If(..)
            | ExprKind::Match(..)
            | ExprKind::Block(..)
            | ExprKind::Local(_)
            | ExprKind::Convert(Conversion::IntToReal | Conversion::ToInt, _)
            | ExprKind::Builtin(
                Abs | Min | Max | Floor | Ceil | Round | Sqrt | Exp | Ln | Log10 | Pow | Sin | Cos | Div,
                _,
            ) => {
                value.each_operand(&mut |operand| self.require_arithmetic(operand));
            }
            _ => _ = self.require(value, Uses::MEASURE, WHAT),
        }
    }

    #[inline(never)]
    pub fn measure(&mut self, builtin: &'static BuiltinInfo, given: Vec<Option<&'a ast::Expr>>, span: Span) -> Expr {
        let values = builtin.parameter_names().zip(given).filter_map(|(name, value)| Some((name, value?))).collect();
        let mut options = Options { measure: builtin.name, values, span };
        let importance = options.take("importance").map(|importance| {
            let importance = self.observed(importance);
            self.over_state(importance)
        });
        let Some(kind) = self.measure_kind(&mut options) else { return Expr::new(ExprKind::Error, Type::Real, span) };
        if let Some((name, value)) = options.values.first() {
            let hint = match (*name, &kind) {
                ("when", _) => "`when` selects firings, and goes with `on: T`",
                (_, MeasureKind::FiringAverage(_)) => {
                    "the average per firing is a long-run one; over a window, divide `total(x, on: T, to: b)` by \
                     `total(1, on: T, to: b)`"
                }
                _ => "a measure is taken at a time, over a window or until a condition, but in only one of these ways",
            };
            let message = format!("`{name}` does not go with the other arguments of this `{}`", builtin.name);
            self.report(Diagnostic::new(&codes::MEASURE_FORM, value.span, message).hint(hint));
        }
        let probability = matches!(builtin.name, "prob" | "reach");
        Expr::new(ExprKind::Measure(Box::new(Measure { kind, probability, importance })), Type::Real, span)
    }

    fn measure_kind(&mut self, options: &mut Options<'a>) -> Option<MeasureKind> {
        Some(match options.measure {
            "mean" | "prob" if options.has("on") => MeasureKind::FiringAverage(self.firings(options)?),
            "mean" | "prob" => {
                let value = self.state_value(options)?;
                match options.take("at") {
                    Some(time) => MeasureKind::At(value, self.times(time)),
                    None => MeasureKind::TimeAverage(value, self.window(options)?),
                }
            }
            "total" if options.has("on") => {
                MeasureKind::FiringTotal(self.firings(options)?, self.required_window(options)?)
            }
            "total" => {
                let value = self.state_value(options)?;
                match options.take("until") {
                    Some(condition) => MeasureKind::IntegralUntil(value, self.state_condition(condition)),
                    None => MeasureKind::Integral(value, self.required_window(options)?),
                }
            }
            "time_until" => {
                MeasureKind::IntegralUntil(Expr::real(1.0, options.span), self.state_condition(options.take("c")?))
            }
            "reach" => MeasureKind::Reach(self.state_condition(options.take("c")?), self.times(options.take("by")?)),
            "throughput" => MeasureKind::Throughput(self.firings(options)?, self.window(options)?),
            "quantile" => {
                let level =
                    self.restricted(options.take("q")?, &Type::Real, Uses::NOT_CONSTANT, "the level of a quantile");
                if matches!(level.kind, ExprKind::Real(level) if !(0.0..=1.0).contains(&level)) {
                    let error =
                        Diagnostic::new(&codes::BAD_VALUE, level.span, "the level of a quantile lies between 0 and 1");
                    self.report(error.hint("the 95th percentile is `0.95`"));
                }
                MeasureKind::Quantile(self.firings(options)?, level)
            }
            _ => {
                let edges = options.take("edges")?;
                let edges = self.restricted(edges, &Type::Real.list(), Uses::NOT_CONSTANT, "the edges of a histogram");
                MeasureKind::Histogram(self.firings(options)?, edges)
            }
        })
    }

    /// The `x` or `c` of a measure, as a real.
    fn measured(&mut self, options: &mut Options<'a>) -> Option<Expr> {
        if let Some(value) = options.take("x").or_else(|| options.take("each")) {
            return Some(self.observed(value));
        }
        let condition = self.expect(options.take("c")?, &Type::Bool);
        Some(condition.converted(Conversion::ToInt, Type::Int).converted(Conversion::IntToReal, Type::Real))
    }

    fn state_value(&mut self, options: &mut Options<'a>) -> Option<Expr> {
        self.measured(options).map(|value| self.over_state(value))
    }

    fn state_condition(&mut self, condition: &'a ast::Expr) -> Expr {
        let condition = self.expect(condition, &Type::Bool);
        self.over_state(condition)
    }

    fn over_state(&mut self, value: Expr) -> Expr {
        self.or_error(value, Uses::ONLY_AT_FIRING | Uses::MEASURE, "a measure over the state")
    }

    /// One time, or a list of them for a curve.
    fn times(&mut self, written: &'a ast::Expr) -> Expr {
        let list = Type::Real.list();
        let is_array = matches!(written.kind, ast::ExprKind::Array(_) | ast::ExprKind::Call(..));
        let times = self.expr(written, is_array.then_some(&list));
        let ty = if times.ty.element().is_some() { &list } else { &Type::Real };
        let times = self.coerce(times, ty);
        self.refuse_negative(&times, "a time");
        self.or_error(times, Uses::NOT_CONSTANT, "the time of a measure")
    }

    /// The outer option is empty after an error, and the inner one for the long run.
    fn window(&mut self, options: &mut Options<'a>) -> Option<Option<Window>> {
        if options.has("from") || options.has("to") { self.required_window(options).map(Some) } else { Some(None) }
    }

    fn required_window(&mut self, options: &mut Options<'a>) -> Option<Window> {
        let [from, to] = ["from", "to"].map(|end| {
            let time = self.restricted(options.take(end)?, &Type::Real, Uses::NOT_CONSTANT, "the time of a measure");
            self.refuse_negative(&time, "a time");
            Some(time)
        });
        let Some(to) = to else {
            let error =
                Diagnostic::new(&codes::MEASURE_FORM, options.span, format!("this `{}` needs an end", options.measure));
            self.report(error.hint(match options.measure {
                "total" if options.has("until") => "a total over firings ends at a time, `to: t`, not at a condition",
                "total" => "add `to: t`; the long-run amount per time unit is `mean` or `throughput`",
                _ => "add `to: t`, or leave out `from` for the long run, whose warm-up is found automatically",
            }));
            return None;
        };
        Some(Window { from: from.unwrap_or(Expr::real(0.0, options.span)), to })
    }

    fn firings(&mut self, options: &mut Options<'a>) -> Option<Firings> {
        let transition = self.expr(options.take("on").or_else(|| options.take("transition"))?, None);
        let (page, item) = match &transition.ty {
            &Type::Transition(page, item) => (page, item),
            Type::Family(member) if let Type::Transition(page, item) = **member => (page, item),
            Type::Error => return None,
            other => {
                let error = Diagnostic::new(
                    &codes::MISMATCH,
                    transition.span,
                    format!("expected a transition, but this is {}", self.a(other)),
                );
                self.report(error);
                return None;
            }
        };
        let transition = self.or_error(transition, Uses::NOT_CONSTANT, "the transition of a measure");
        let names = self.pages[page].arc_names.get(&item).cloned().unwrap_or_default();
        self.index.open_members(options.span, self.entities[self.pages[page].entities[item]].definition);
        self.context.excused.extend(names.excused);
        self.nested(|checker| {
            let bindings = &mut checker.context.bindings;
            // A loop around the measure keeps its variable, even if the transition has an index of that name.
            for (name, local) in names.indices {
                if bindings.get(name).is_none() {
                    bindings.bind(name, Binding::Local(local));
                }
            }
            names.variables.into_iter().for_each(|(name, local)| bindings.bind(name, Binding::Local(local)));

            let (forbidden, what) = (Uses::DRAW | Uses::MEASURE, "a measure over firings");
            let value = checker.measured(options).unwrap_or(Expr::real(1.0, options.span));
            let value = checker.or_error(value, forbidden, what);
            let when = options.take("when").map(|when| checker.restricted(when, &Type::Bool, forbidden, what));
            Some(Firings { transition, value, when })
        })
    }
}
