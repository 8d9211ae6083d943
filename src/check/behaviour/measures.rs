//! Measures: which one the arguments of a call ask for.

use super::ArcNames;
use crate::check::builtins::BuiltinInfo;
use crate::check::checker::{Binding, Checker};
use crate::check::codes;
use crate::check::expression::convert::into_list;
use crate::check::purity::Uses;
use crate::check::typed::{
    Conversion, Expr, ExprKind, Firings, LocalId, Measure, MeasureKind, Period, Series, Statistic, Type, Window,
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
            let hint = match *name {
                "when" => "`when` selects firings, and goes with `on: T`",
                "at" if !kind.firings().is_empty() => "firings are measured in the long run or over a window",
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
            "total" | "peak" => {
                let series = match options.has("on") {
                    true => Series::Firings(self.firings(options)?),
                    false => Series::State(self.measured(options).map(|value| self.over_state(value))?),
                };
                let until = options.take("until").map(|condition| self.state_condition(condition));
                let is_peak = options.measure == "peak";
                match (series, until) {
                    (series, Some(end)) if is_peak => MeasureKind::Summary(Statistic::Peak, series, Period::Until(end)),
                    (series, None) if is_peak => {
                        MeasureKind::Summary(Statistic::Peak, series, Period::Window(self.required_window(options)?))
                    }
                    (Series::State(value), Some(end)) => MeasureKind::IntegralUntil(value, end),
                    (Series::State(value), None) => MeasureKind::Integral(value, self.required_window(options)?),
                    (Series::Firings(all), Some(end)) => MeasureKind::FiringTotalUntil(all, end),
                    (Series::Firings(all), None) => MeasureKind::FiringTotal(all, self.required_window(options)?),
                }
            }
            "time_until" => {
                MeasureKind::IntegralUntil(Expr::real(1.0, options.span), self.state_condition(options.take("c")?))
            }
            "reach" => {
                let goal = self.state_condition(options.take("c")?);
                let stay = options.take("while").map(|stay| self.state_condition(stay));
                let from = options.take("from").map(|from| self.time(from));
                match (stay, from, options.take("by").map(|by| self.times(by))) {
                    (None, None, Some(by)) => MeasureKind::Reach(goal, by),
                    (stay, from, by) => MeasureKind::ReachWhile { goal, stay, from, by },
                }
            }
            "throughput" => MeasureKind::Throughput(self.firings(options)?, self.window(options)?),
            _ => {
                let statistic = self.statistic(options);
                if options.has("on") {
                    self.of_firings(statistic, options)?
                } else {
                    self.of_state(statistic, options)?
                }
            }
        })
    }

    fn statistic(&mut self, options: &mut Options<'a>) -> Statistic {
        if let Some(level) = options.take("q") {
            let level = self.restricted(level, &Type::Real, Uses::NOT_CONSTANT, "the level of a quantile");
            if matches!(level.kind, ExprKind::Real(level) if !(0.0..=1.0).contains(&level)) {
                let error =
                    Diagnostic::new(&codes::BAD_VALUE, level.span, "the level of a quantile lies between 0 and 1");
                self.report(error.hint("the 95th percentile is `0.95`"));
            }
            return Statistic::Quantile(level);
        }
        options.take("edges").map_or(Statistic::Mean, |edges| {
            let list = Type::Real.list();
            Statistic::Histogram(self.restricted(edges, &list, Uses::NOT_CONSTANT, "the edges of a histogram"))
        })
    }

    fn of_firings(&mut self, statistic: Statistic, options: &mut Options<'a>) -> Option<MeasureKind> {
        let firings = self.firings(options)?;
        Some(match (self.window(options)?, statistic) {
            (Some(window), statistic) => {
                MeasureKind::Summary(statistic, Series::Firings(firings), Period::Window(window))
            }
            (None, Statistic::Quantile(level)) => MeasureKind::Quantile(firings, level),
            (None, Statistic::Histogram(edges)) => MeasureKind::Histogram(firings, edges),
            (None, _) => MeasureKind::FiringAverage(firings),
        })
    }

    /// Or of the paths, if its value is made of other measures.
    fn of_state(&mut self, statistic: Statistic, options: &mut Options<'a>) -> Option<MeasureKind> {
        let value = self.measured(options)?;
        if self.uses(&value).any(Uses::MEASURE) && !["at", "from", "to"].iter().any(|time| options.has(time)) {
            return Some(MeasureKind::OverPaths(statistic, self.value_of_each_path(value)));
        }
        let value = self.over_state(value);
        Some(match (statistic, options.take("at")) {
            (Statistic::Mean, Some(times)) => MeasureKind::At(value, self.times(times)),
            (Statistic::Mean, None) => MeasureKind::TimeAverage(value, self.window(options)?),
            (statistic, Some(time)) => {
                MeasureKind::Summary(statistic, Series::State(value), Period::At(self.time(time)))
            }
            (statistic, None) => {
                let period = self.window(options)?.map_or(Period::LongRun, Period::Window);
                MeasureKind::Summary(statistic, Series::State(value), period)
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

    fn state_condition(&mut self, condition: &'a ast::Expr) -> Expr {
        let condition = self.expect(condition, &Type::Bool);
        self.over_state(condition)
    }

    fn over_state(&mut self, value: Expr) -> Expr {
        self.or_error(value, Uses::ONLY_AT_FIRING | Uses::MEASURE, "a measure over the state")
    }

    fn time(&mut self, written: &'a ast::Expr) -> Expr {
        let time = self.restricted(written, &Type::Real, Uses::NOT_CONSTANT, "the time of a measure");
        self.refuse_negative(&time, "a time");
        time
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
        let [from, to] = ["from", "to"].map(|end| options.take(end).map(|time| self.time(time)));
        let Some(to) = to else {
            let error =
                Diagnostic::new(&codes::MEASURE_FORM, options.span, format!("this `{}` needs an end", options.measure));
            self.report(error.hint(match options.measure {
                "peak" => "add `to: t`, or `until: c` for a condition",
                "total" => "add `to: t`; the long-run amount per time unit is `mean` or `throughput`",
                _ => "add `to: t`, or leave out `from` for the long run, whose warm-up is found automatically",
            }));
            return None;
        };
        Some(Window { from: from.unwrap_or(Expr::real(0.0, options.span)), to })
    }

    fn firings(&mut self, options: &mut Options<'a>) -> Option<Vec<Firings>> {
        let written = options.take("on").or_else(|| options.take("transition"))?;
        let entries = match &written.kind {
            ast::ExprKind::Array(entries) if !entries.is_empty() => entries.as_slice(),
            _ => std::slice::from_ref(written),
        };
        let found: Vec<_> = entries.iter().map(|entry| self.transitions(entry, options.span)).collect();
        let found: Vec<(Expr, ArcNames)> = found.into_iter().collect::<Option<_>>()?;
        let mut all = Vec::new();
        for (transition, names) in &found {
            let [indices, variables] = [&names.indices, &names.variables].map(|own| self.shared_names(own, &found));
            self.context.excused.extend(&names.excused);
            let mut options = Options { values: options.values.clone(), ..*options };
            all.push(self.nested(|checker| {
                let bindings = &mut checker.context.bindings;
                // A loop around the measure keeps its variable, even if the transition has an index of that name.
                for (name, local) in indices {
                    if bindings.get(name).is_none() {
                        bindings.bind(name, Binding::Local(local));
                    }
                }
                variables.into_iter().for_each(|(name, local)| bindings.bind(name, Binding::Local(local)));

                let (forbidden, what) = (Uses::DRAW | Uses::MEASURE, "a measure over firings");
                let value = checker.measured(&mut options).unwrap_or(Expr::real(1.0, options.span));
                let value = checker.or_error(value, forbidden, what);
                let when = options.take("when").map(|when| checker.restricted(when, &Type::Bool, forbidden, what));
                Firings { transition: transition.clone(), value, when }
            }));
        }
        options.values.retain(|(name, _)| !matches!(*name, "x" | "c" | "each" | "when"));
        Some(all)
    }

    /// One entry of `on:`, with the names that its declaration binds.
    fn transitions(&mut self, written: &'a ast::Expr, measure: Span) -> Option<(Expr, ArcNames<'a>)> {
        let transition = self.expr(written, None);
        let (page, item) = match transition.ty.element().unwrap_or(&transition.ty) {
            &Type::Transition(page, item) => (page, item),
            Type::Error => return None,
            _ => {
                let message = format!("expected a transition, but this is {}", self.a(&transition.ty));
                self.report(Diagnostic::new(&codes::MISMATCH, transition.span, message));
                return None;
            }
        };
        let transition = if matches!(transition.ty, Type::Array(..)) { into_list(transition) } else { transition };
        self.index.open_members(measure, self.entities[self.pages[page].entities[item]].definition);
        let names = self.pages[page].arc_names.get(&item).cloned().unwrap_or_default();
        Some((self.or_error(transition, Uses::NOT_CONSTANT, "the transition of a measure"), names))
    }

    /// Those of a transition's names that all the transitions of a measure have, with one type.
    fn shared_names(&self, own: &[(&'a str, LocalId)], all: &[(Expr, ArcNames<'a>)]) -> Vec<(&'a str, LocalId)> {
        let typed = |&(name, local): &(&'a str, LocalId)| (name, &self.program.locals[local].ty);
        let is_shared = |name: &&(&'a str, LocalId)| {
            let has =
                |names: &ArcNames<'a>| names.indices.iter().chain(&names.variables).any(|it| typed(it) == typed(name));
            all.iter().all(|(_, names)| has(names))
        };
        own.iter().filter(is_shared).copied().collect()
    }
}
