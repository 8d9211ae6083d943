//! Lowers the arcs on fluid places to guards, effects and flows, and reports the levels that cannot be followed.

use super::levels::{arithmetic, fluid_op, negated, real};
use super::lower::{Lowering, Setting};
use super::walk::{choice, node, test};
use super::{ArcTokens, BinaryOp, Effect, Expr, ExprKind, Firings, FluidOp, Fold, ItemKind, Measure, MeasureKind};
use super::{Series, Transition, Type, inner};
use crate::diagnostic::{Code, Diagnostic, Span};
use crate::runtime::blueprint::{Delay, FlowArc, Routine};

pub const LEVEL: Code = Code {
    id: "E0503",
    title: "a level cannot be followed here",
    explanation: "A level changes between firings. So what is read in every state may depend on it only through \
        comparisons that are linear in the levels, whose times of crossing can be worked out: guards, weights, speeds, \
        exponential rates, `restart`, the counts of arcs on tokens, and conditions in measures. `mean` and `total` also \
        take polynomials in the levels up to degree 3, with `min`, `max`, `abs` and `if`. Effects, delays that are drawn \
        once, rates with `max_rate` and measures over firings read levels freely.",
    wrong: "place Tank: fluid = 5;\ntransition Leak { flow 0.1 * #Tank; in Tank; }\n",
    corrected: "place Tank: fluid = 5;\ntransition Leak { flow if #Tank > 2 { 0.4 } else { 0.1 }; in Tank; }\n",
};

pub fn is_fluid(place: &Expr) -> bool {
    *inner(&place.ty) == Type::Fluid
}

impl Lowering<'_> {
    /// Prepares an expression that is read in every state. `what` names it in a message.
    pub fn discrete(&mut self, setting: &Setting, expr: &Expr, what: &str) -> Expr {
        let prepared = self.prepared(setting, expr);
        self.followed(setting, &prepared, 0).unwrap_or_else(|span| {
            let error =
                Diagnostic::new(&LEVEL, span, format!("{what} can depend on a level only through a linear comparison"));
            self.errors.push(error.hint(match what {
                "a rate" => "with a `max_rate` clause, a rate reads levels freely",
                _ => "compare the level with thresholds, as in `if #Tank > 2 { 0.4 } else { 0.1 }`",
            }));
            prepared
        })
    }

    /// Prepares the value of a measure, in which levels may have up to this degree. Also gives its coefficients of the
    /// powers of time.
    pub fn polynomial(&mut self, setting: &Setting, value: &Expr, degree: usize) -> (Expr, Vec<Routine>) {
        let prepared = self.prepared(setting, value);
        match self.followed(setting, &prepared, degree) {
            Ok(value) => {
                let slopes: Vec<Expr> =
                    (1..=self.degree(&value)).map(|power| self.coefficient(&value, power)).collect();
                (value, slopes.into_iter().map(|slope| self.value(setting, "slope", slope)).collect())
            }
            Err(span) => {
                let message = match degree {
                    0 => "here a level can be followed only through a linear comparison".to_string(),
                    _ => format!(
                        "this measure follows polynomials in the levels up to degree {degree}, and linear comparisons"
                    ),
                };
                let hint =
                    "a measure `on:` a transition with a constant `rate` samples the levels, and reads them freely";
                self.errors.push(Diagnostic::new(&LEVEL, span, message).hint(hint));
                (prepared, Vec::new())
            }
        }
    }

    /// A flow has an amount that it moves, but no firings to measure.
    pub fn refuse_firings_of_flows(&mut self, measure: &Measure, span: Span) {
        use MeasureKind::*;
        let (firings, adds_up) = match &measure.kind {
            Throughput(firings, _) | FiringTotal(firings, _) | FiringTotalUntil(firings, _) => (firings, true),
            FiringAverage(firings)
            | Quantile(firings, _)
            | Histogram(firings, _)
            | Summary(_, Series::Firings(firings), _) => (firings, false),
            _ => return,
        };
        let is_flow = |firings: &&Firings| match *firings.declaration() {
            Type::Transition(page, item) => {
                matches!(&self.pages[page].items[item].kind, ItemKind::Transition(declared) if declared.flow.is_some())
            }
            _ => false,
        };
        let is_amount = |firings: &Firings| firings.when.is_none() && matches!(firings.value.kind, ExprKind::Real(1.0));
        let flows = firings.iter().filter(is_flow).count();
        if flows > 0 && !(adds_up && flows == firings.len() && firings.iter().all(is_amount)) {
            let error = Diagnostic::new(&LEVEL, span, "a flow never fires, so it has no firings to measure");
            self.errors.push(
                error.hint("`throughput(F)` is its mean speed, and `total(1, on: F, to: t)` the amount that it moves"),
            );
        }
    }

    /// The same transition with only its arcs on tokens as arcs. Nothing if it has no others.
    pub fn without_fluid_arcs(&self, setting: &Setting, declared: &Transition) -> Option<Transition> {
        let mut places =
            declared.arcs.iter().map(|arc| &arc.place).chain(declared.inhibitors.iter().map(|arc| &arc.place));
        if declared.flow.is_none() && !places.any(is_fluid) {
            return None;
        }
        let mut lowered = Transition { guards: Vec::new(), ..declared.clone() };
        lowered.arcs.retain(|arc| !is_fluid(&arc.place));
        lowered.inhibitors.retain(|arc| !is_fluid(&arc.place));
        let level = |place: &Expr| node(ExprKind::Count(Box::new(place.clone())), Type::Real, place.span);
        let amount = |count: &Expr| fluid_op(FluidOp::Amount, vec![count.clone()], count.span);
        let mut earlier: Vec<(&Expr, &Expr)> = Vec::new();
        for arc in declared.arcs.iter().filter(|arc| is_fluid(&arc.place) && !(arc.takes && declared.flow.is_some())) {
            let ArcTokens::Count(count) = &arc.tokens else { continue };
            let add = |sum, &(place, count): &(&Expr, &Expr)| {
                let is_same = test(BinaryOp::Equal, place.clone(), arc.place.clone());
                arithmetic(BinaryOp::Add, sum, choice(is_same, count.clone(), real(0.0, count.span)))
            };
            lowered.guards.push(test(
                BinaryOp::GreaterOrEqual,
                level(&arc.place),
                earlier.iter().fold(amount(count), add),
            ));
            earlier.push((&arc.place, count));
            let (place, value) = (arc.place.clone(), node(ExprKind::Unit, Type::Unit, arc.span));
            lowered.effects.extend(arc.takes.then(|| Effect::Out {
                place,
                count: Some(negated(amount(count))),
                value,
            }));
        }
        for arc in declared.inhibitors.iter().filter(|arc| is_fluid(&arc.place)) {
            let is_absent = test(BinaryOp::Equal, amount(&arc.count), real(0.0, arc.count.span));
            lowered.guards.push(test(
                BinaryOp::Or,
                is_absent,
                test(BinaryOp::Less, level(&arc.place), arc.count.clone()),
            ));
        }
        // Guards that are constant stay in front, where they rule a transition out for good.
        let constant = declared.guards.iter().take_while(|guard| self.is_constant(setting, guard)).count();
        lowered.guards = [&declared.guards[..constant], &lowered.guards, &declared.guards[constant..]].concat();
        if declared.flow.is_some() {
            lowered.effects.clear();
        }
        Some(lowered)
    }

    /// For a transition as it is declared, with its top speed prepared.
    pub fn flow(&mut self, setting: &Setting, declared: &Transition, speed: Expr) -> Delay {
        let inputs = declared.arcs.iter().filter(|arc| arc.takes).filter_map(|arc| match &arc.tokens {
            ArcTokens::Count(count) => Some((&arc.place, count, true)),
            _ => None,
        });
        let outputs = declared.effects.iter().filter_map(|effect| match effect {
            Effect::Out { place, count: Some(count), .. } => Some((place, count, false)),
            _ => None,
        });
        let arc = |(place, count, takes): (&Expr, &Expr, bool)| FlowArc {
            site: self.site(count.span),
            takes,
            place: self.constant(setting, "place", place),
            count: self.constant(setting, "count", count),
        };
        let arcs = inputs.chain(outputs).map(arc).collect();
        Delay::Flow { site: self.site(speed.span), speed: self.value(setting, "flow", speed), arcs }
    }

    /// Turns the mean of a sum over many levels into the sum of their means, so that an event costs only its own terms.
    pub fn distributed(&self, measure: &Measure, whole: &Expr) -> Option<Expr> {
        let (MeasureKind::TimeAverage(value, _) | MeasureKind::Integral(value, _)) = &measure.kind else { return None };
        let measure_of = |part: &Expr| {
            let mut measure = measure.clone();
            if let MeasureKind::TimeAverage(value, _) | MeasureKind::Integral(value, _) = &mut measure.kind {
                *value = part.clone();
            }
            node(ExprKind::Measure(Box::new(measure)), Type::Real, whole.span)
        };
        let is_constant = |part: &Expr| self.uses(part).is_constant();
        let is_sum = |part: &Expr| matches!(part.kind, ExprKind::Fold(Fold::Sum, ..));
        match &value.kind {
            _ if measure.importance.is_some() || !self.uses(value).levels => None,
            ExprKind::Fold(Fold::Sum, domain, term)
                if is_constant(&Expr {
                    kind: ExprKind::Fold(Fold::Sum, domain.clone(), Box::new(real(0.0, term.span))),
                    ..value.clone()
                }) =>
            {
                Some(node(
                    ExprKind::Fold(Fold::Sum, domain.clone(), Box::new(measure_of(term))),
                    Type::Real,
                    whole.span,
                ))
            }
            ExprKind::Binary(op @ (BinaryOp::Multiply | BinaryOp::Divide), sum, factor)
                if is_sum(sum) && is_constant(factor) =>
            {
                Some(arithmetic(*op, measure_of(sum), (**factor).clone()))
            }
            _ => None,
        }
    }
}
