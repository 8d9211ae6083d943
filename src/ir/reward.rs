//! Splits a reward into its measures and the arithmetic on them.

use super::levels::MAX_DEGREE;
use super::lower::{Lowering, Setting};
use super::transition::arc_variables;
use super::walk::{each_child_mut, list_of_one, node, substitute, test};
use super::{
    BinaryOp, Conversion, Expr, ExprKind, Firings, Fold, Input, ItemKind, LocalId, Measure, MeasureKind, PageId,
    Period, Series, Source, Statistic, Type, Window,
};
use crate::runtime::blueprint::{self, Combination, Formula, Observed, Operand};

/// The characters of an invariant that an error quotes.
const MAX_QUOTED: usize = 80;

impl Lowering<'_> {
    /// For a real expression.
    pub fn formula(&mut self, setting: &Setting, expr: &Expr) -> Formula {
        if let Some(formula) = self.structured(setting, expr) {
            return formula;
        }
        let (mut arithmetic, mut inside, mut inputs) = (expr.clone(), setting.clone(), Vec::new());
        self.hoist(setting, &mut arithmetic, &mut inside, &mut inputs);
        self.prepare(&inside, &mut arithmetic);
        Formula::Apply(self.value(&inside, "arithmetic", arithmetic), inputs)
    }

    /// The formula for an expression that decides which measures there are, as opposed to computing with them.
    fn structured(&mut self, setting: &Setting, expr: &Expr) -> Option<Formula> {
        let is_structure = matches!(
            expr.kind,
            ExprKind::Measure(_)
                | ExprKind::Item(..)
                | ExprKind::Member(..)
                | ExprKind::Local(_)
                | ExprKind::Fold(..)
                | ExprKind::If(..)
                | ExprKind::Block(..)
        );
        if !is_structure || expr.ty != Type::Real || !self.uses(expr).measures {
            return None;
        }
        match &expr.kind {
            ExprKind::Measure(measure) if let Some(sum) = self.distributed(measure, expr) => {
                Some(self.formula(setting, &sum))
            }
            ExprKind::Measure(measure) => Some(Formula::Measure(Box::new(self.measure(setting, measure, expr)))),
            ExprKind::Item(instance, item) => {
                Some(Formula::Reward(self.constant(setting, "instance", instance), *item))
            }
            ExprKind::Member(..) | ExprKind::Local(_) => {
                Some(Formula::Member(self.constant(setting, "reward", &Expr { ty: Type::Int, ..expr.clone() })))
            }
            ExprKind::If(condition, then, otherwise) if self.is_constant(setting, condition) => {
                let condition = self.constant(setting, "condition", condition);
                Some(Formula::If(
                    condition,
                    Box::new(self.formula(setting, then)),
                    Box::new(self.formula(setting, otherwise)),
                ))
            }
            ExprKind::Fold(fold, domain, body) => {
                let combination = match fold {
                    Fold::Sum => Combination::Sum,
                    Fold::Min => Combination::Min,
                    Fold::Max => Combination::Max,
                    _ => return None,
                };
                for (local, source) in &domain.generators {
                    if matches!(source, Source::Elements(rewards) if self.uses(rewards).measures) {
                        self.reward_locals.insert(*local);
                    }
                }
                let (indices, inside) = self.indices(setting, domain, expr.span);
                Some(Formula::Combine(
                    combination,
                    indices,
                    Box::new(self.formula(&inside, body)),
                    self.site(expr.span),
                ))
            }
            _ => None,
        }
    }

    /// Replaces the measures in `expr` by locals, which `inside` maps to the `inputs`.
    fn hoist(&mut self, setting: &Setting, expr: &mut Expr, inside: &mut Setting, inputs: &mut Vec<Formula>) {
        if let Some(formula) = self.structured(setting, expr) {
            let local = self.add_local("estimate", Type::Real);
            inside.inputs.push((local, Input::Estimate(inputs.len())));
            inputs.push(formula);
            expr.kind = ExprKind::Local(local);
            return;
        }
        let has_measures = matches!(expr.kind, ExprKind::Block(..) | ExprKind::Fold(..)) && self.uses(expr).measures;
        match &mut expr.kind {
            // A measure is evaluated apart from the block, so it needs its own copy of what the block names.
            ExprKind::Block(lets, result) if has_measures => {
                let (mut lets, mut result) = (std::mem::take(lets), (**result).clone());
                while let Some((local, value)) = lets.pop() {
                    substitute(&mut result, local, &value);
                }
                *expr = result;
                self.hoist(setting, expr, inside, inputs);
            }
            // Formulas are real, so a fold of ints goes through reals and back.
            ExprKind::Fold(Fold::Sum | Fold::Min | Fold::Max, _, body) if has_measures && expr.ty == Type::Int => {
                **body = node(ExprKind::Convert(Conversion::IntToReal, body.clone()), Type::Real, body.span);
                let real = Expr { ty: Type::Real, ..expr.clone() };
                expr.kind = ExprKind::Builtin(super::Builtin::Round, vec![real]);
                self.hoist(setting, expr, inside, inputs);
            }
            _ => each_child_mut(expr, &mut |child| self.hoist(setting, child, inside, inputs)),
        }
    }

    fn measure(&mut self, setting: &Setting, measure: &Measure, whole: &Expr) -> blueprint::Measure {
        use blueprint::MeasureKind as Kind;
        self.refuse_firings_of_flows(measure, whole.span);
        let kind = match &measure.kind {
            MeasureKind::TimeAverage(value, window) => Kind::TimeAverage(
                self.moving(setting, value, MAX_DEGREE),
                window.as_ref().map(|window| self.window(setting, window)),
            ),
            MeasureKind::Integral(value, window) => {
                Kind::Integral(self.moving(setting, value, MAX_DEGREE), self.window(setting, window))
            }
            MeasureKind::At(value, times) => Kind::At {
                value: self.moving(setting, value, MAX_DEGREE),
                times: self.list(setting, times),
                curve: times.ty != Type::Real,
            },
            MeasureKind::Reach(condition, times) => Kind::Reach {
                condition: self.observed(setting, condition),
                times: self.list(setting, times),
                curve: times.ty != Type::Real,
            },
            MeasureKind::IntegralUntil(value, condition) => {
                Kind::IntegralUntil(self.moving(setting, value, MAX_DEGREE), self.observed(setting, condition))
            }
            MeasureKind::Throughput(firings, window) => Kind::Throughput(
                self.firings(setting, firings),
                window.as_ref().map(|window| self.window(setting, window)),
            ),
            MeasureKind::FiringTotal(firings, window) => {
                Kind::FiringTotal(self.firings(setting, firings), self.window(setting, window))
            }
            MeasureKind::FiringAverage(firings) => Kind::FiringAverage(self.firings(setting, firings)),
            MeasureKind::Quantile(firings, level) => {
                Kind::Quantile(self.firings(setting, firings), self.constant(setting, "level", level))
            }
            MeasureKind::Histogram(firings, edges) => {
                Kind::Histogram(self.firings(setting, firings), self.list(setting, edges))
            }
            MeasureKind::FiringTotalUntil(firings, condition) => {
                Kind::FiringTotalUntil(self.firings(setting, firings), self.observed(setting, condition))
            }
            MeasureKind::ReachWhile { goal, stay, from, by } => {
                let broken = stay.as_ref().map(negation);
                let decided = broken.iter().fold(goal.clone(), |goal, broken| test(BinaryOp::Or, goal, broken.clone()));
                Kind::ReachWhile {
                    goal: self.observed(setting, goal),
                    decided: self.observed(setting, &decided),
                    broken: broken.filter(|_| from.is_some()).map(|broken| self.observed(setting, &broken)),
                    from: from.as_ref().map_or(Operand::Word(0), |from| self.constant(setting, "from", from)),
                    times: by.as_ref().map(|times| self.list(setting, times)),
                    curve: by.as_ref().is_some_and(|times| times.ty != Type::Real),
                }
            }
            MeasureKind::Summary(statistic, series, period) => {
                let series = match series {
                    Series::State(value) => blueprint::Series::State(match (statistic, period) {
                        (_, Period::At(_)) => self.moving(setting, value, MAX_DEGREE),
                        (Statistic::Peak, _) => self.moving(setting, value, 1),
                        _ => self.observed(setting, value),
                    }),
                    Series::Firings(firings) => blueprint::Series::Firings(self.firings(setting, firings)),
                };
                Kind::Summary(self.statistic(setting, statistic), series, self.period(setting, period))
            }
            MeasureKind::OverPaths(statistic, value) => {
                Kind::OverPaths(self.statistic(setting, statistic), self.formula(setting, value))
            }
        };
        let importance = measure.importance.as_ref().map(|importance| self.moving(setting, importance, MAX_DEGREE));
        let goal = match &measure.kind {
            _ if importance.is_some() => None,
            MeasureKind::TimeAverage(value, _)
            | MeasureKind::Integral(value, _)
            | MeasureKind::At(value, _)
            | MeasureKind::Reach(value, _)
            | MeasureKind::IntegralUntil(_, value) => self.goal(setting, [value]),
            MeasureKind::Throughput(firings, _)
            | MeasureKind::FiringTotal(firings, _)
            | MeasureKind::FiringAverage(firings) => {
                firings.first().and_then(|first| self.goal(setting, first.when.iter().chain([&first.value])))
            }
            _ => None,
        };
        let (site, range) = (self.site(whole.span), self.range(whole));
        blueprint::Measure { site, kind, probability: measure.probability, range, importance, goal }
    }

    fn statistic(&mut self, setting: &Setting, statistic: &Statistic) -> blueprint::Statistic {
        match statistic {
            Statistic::Mean => blueprint::Statistic::Mean,
            Statistic::Peak => blueprint::Statistic::Peak,
            Statistic::Quantile(level) => blueprint::Statistic::Quantile(self.constant(setting, "level", level)),
            Statistic::Histogram(edges) => blueprint::Statistic::Histogram(self.list(setting, edges)),
        }
    }

    fn period(&mut self, setting: &Setting, period: &Period) -> blueprint::Period {
        match period {
            Period::LongRun => blueprint::Period::LongRun,
            Period::At(time) => blueprint::Period::At(self.constant(setting, "at", time)),
            Period::Window(window) => blueprint::Period::Window(self.window(setting, window)),
            Period::Until(condition) => blueprint::Period::Until(self.observed(setting, condition)),
        }
    }

    pub fn invariant(&mut self, page: PageId, condition: &Expr) -> blueprint::Invariant {
        let words = self.sources.snippet(condition.span).split(|c: char| c.is_whitespace() || c.is_control());
        let mut text = Vec::from_iter(words.filter(|word| !word.is_empty())).join(" ");
        if let Some((end, _)) = text.char_indices().nth(MAX_QUOTED) {
            text.replace_range(end.., " ...");
        }
        let violation = self.observed(&Setting::new(page, "invariant"), &negation(condition));
        blueprint::Invariant { site: self.site(condition.span), text, violation }
    }

    /// A value that changes only at events.
    pub fn observed(&mut self, setting: &Setting, value: &Expr) -> Observed {
        self.moving(setting, value, 0)
    }

    /// A value that may be a polynomial of this degree in the levels.
    fn moving(&mut self, setting: &Setting, value: &Expr, degree: usize) -> Observed {
        let (mut value, slopes) = self.polynomial(setting, value, degree);
        for (from, conversion, to) in
            [(Type::Bool, Conversion::ToInt, Type::Int), (Type::Int, Conversion::IntToReal, Type::Real)]
        {
            if value.ty == from {
                let span = value.span;
                value = node(ExprKind::Convert(conversion, Box::new(value)), to, span);
            }
        }
        Observed { reads: self.reads(setting, [&value]), value: self.value(setting, "measured", value), slopes }
    }

    fn window(&mut self, setting: &Setting, window: &Window) -> [Operand; 2] {
        [self.constant(setting, "from", &window.from), self.constant(setting, "to", &window.to)]
    }

    fn list(&mut self, setting: &Setting, values: &Expr) -> Operand {
        let list = match &values.ty {
            Type::List(_) => values.clone(),
            Type::Family(member) => node(
                ExprKind::Convert(Conversion::FamilyToList, Box::new(values.clone())),
                Type::List(member.clone()),
                values.span,
            ),
            _ => list_of_one(values.clone()),
        };
        self.constant(setting, "list", &list)
    }

    fn firings(&mut self, setting: &Setting, all: &[Firings]) -> Vec<blueprint::Firings> {
        all.iter().map(|firings| self.firings_of_one_declaration(setting, firings)).collect()
    }

    fn firings_of_one_declaration(&mut self, setting: &Setting, firings: &Firings) -> blueprint::Firings {
        let Type::Transition(page, item) = *firings.declaration() else {
            unreachable!("a per-firing measure is on a transition")
        };
        let pages = self.pages.clone();
        let item = &pages[page].items[item];
        let ItemKind::Transition(transition) = &item.kind else { unreachable!("the type names a transition") };
        let indices: Vec<LocalId> =
            item.indices.iter().flat_map(|domain| &domain.generators).map(|generator| generator.0).collect();
        let inside =
            setting.with(arc_variables(transition).into_iter().chain(self.consecutive(&indices, Input::Fired)));
        let mut routine = |role, expr: &Expr| {
            let prepared = self.prepared(&inside, expr);
            self.value(&inside, role, prepared)
        };
        let value = Some(&firings.value).filter(|value| !matches!(value.kind, ExprKind::Real(1.0)));
        let (value, when) =
            (value.map(|value| routine("each", value)), firings.when.as_ref().map(|when| routine("when", when)));
        blueprint::Firings { transitions: self.list(setting, &firings.transition), value, when }
    }
}

fn negation(condition: &Expr) -> Expr {
    node(ExprKind::Not(Box::new(condition.clone())), Type::Bool, condition.span)
}
