//! Rewards, which are arithmetic on measures, and invariants.

use rustc_hash::FxHashSet;

use crate::check::checker::Checker;
use crate::check::codes;
use crate::check::declare::CheckedItem;
use crate::check::purity::Uses;
use crate::check::typed::{Builtin, Conversion, Expr, ExprKind, Fold, ItemId, ItemKind, PageId, Source, Type};
use crate::diagnostic::{Diagnostic, Span};
use crate::syntax::ast;

impl<'a> Checker<'a> {
    pub fn reward(&mut self, reward: &'a ast::Reward, span: Span) -> CheckedItem {
        let indices = reward.indices.as_ref().map(|indices| self.indices(indices, span, Uses::NOT_CONSTANT));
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
        CheckedItem { ty: Type::Real, indices, kind: ItemKind::Reward(value) }
    }

    /// Measures are known only after the run, so nothing but arithmetic may follow them.
    fn require_arithmetic(&mut self, value: &Expr) {
        use Builtin::*;
        const WHAT: &str = "this part of a reward";
        const RANGE: &str = "what a loop ranges over";
        match &value.kind {
            ExprKind::Measure(_) => {}
            ExprKind::Item(instance, _) => _ = self.require(instance, Uses::MEASURE, "the index of an instance"),
            ExprKind::Member(rewards, indices) if self.reward_named(rewards).is_some() => {
                self.require_arithmetic(rewards);
                indices.iter().for_each(|index| _ = self.require(index, Uses::MEASURE, "the index of a reward"));
            }
            ExprKind::Fold(Fold::Sum | Fold::Min | Fold::Max, domain, body) => {
                for (_, source) in &domain.generators {
                    match source {
                        Source::Elements(Expr {
                            kind: ExprKind::Convert(Conversion::FamilyToList, rewards), ..
                        }) if self.reward_named(rewards).is_some() => self.require_arithmetic(rewards),
                        _ => source.each_operand(&mut |part| _ = self.require(part, Uses::MEASURE, RANGE)),
                    }
                }
                domain.filter.iter().for_each(|filter| _ = self.require(filter, Uses::MEASURE, RANGE));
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

    /// The `x` of a measure that is taken over the paths, of measures that have a value on each.
    pub(super) fn value_of_each_path(&mut self, value: Expr) -> Expr {
        if let Some(culprit) = self.without_value_on_each_path(&value, &mut FxHashSet::default()) {
            let message = "a measure can stand inside another only if it has one value on each path";
            let error = Diagnostic::new(&codes::MISPLACED_MEASURE, culprit, message);
            self.report(error.hint("take it over a window, `at:` one time or `until:` a condition"));
        } else if self.uses(&value).any(Uses::STATE) {
            let message = "a measure of other measures sees the state only through them";
            let error = Diagnostic::new(&codes::STATE_OUTSIDE_MEASURE, self.culprit(&value, Uses::STATE).span, message);
            self.report(error.hint("its value on a path at a time `t` is `mean(..., at: t)`"));
        } else if self.require(&value, Uses::ONLY_AT_FIRING, "a measure of other measures") {
            self.require_arithmetic(&value);
            return value;
        }
        Expr::new(ExprKind::Error, Type::Real, value.span)
    }

    /// The first measure or reward that has none. One that a local name stands for is found at elaboration.
    fn without_value_on_each_path(&self, value: &Expr, seen: &mut FxHashSet<(PageId, ItemId)>) -> Option<Span> {
        if let ExprKind::Measure(measure) = &value.kind {
            return (!measure.kind.has_value_on_each_path()).then_some(value.span);
        }
        if let Some((item, reward)) = self.reward_named(value) {
            let inner = seen.insert(item).then(|| self.without_value_on_each_path(reward, seen));
            return inner.flatten().map(|_| value.span);
        }
        let mut found = None;
        value.each_operand(&mut |operand| found = found.or_else(|| self.without_value_on_each_path(operand, seen)));
        found
    }

    /// The declaration and the value of the reward, or array of rewards, that an expression names.
    fn reward_named(&self, value: &Expr) -> Option<((PageId, ItemId), &Expr)> {
        let ExprKind::Item(instance, item) = &value.kind else { return None };
        let Type::Instance(page) = instance.ty else { return None };
        let ItemKind::Reward(reward) = &self.program.pages[page].items[*item].kind else { return None };
        Some(((page, *item), reward))
    }

    pub fn invariant(&mut self, condition: &'a ast::Expr) {
        let condition = self.restricted(condition, &Type::Bool, Uses::ONLY_AT_FIRING, "an invariant");
        let page = self.page();
        self.program.pages[page].invariants.push(condition);
    }
}
