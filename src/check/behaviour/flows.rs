//! Fluid places, the arcs on them, and flow transitions.

use crate::check::checker::Checker;
use crate::check::codes;
use crate::check::purity::Uses;
use crate::check::typed::{
    ArcTokens, Builtin, Effect, Expr, ExprKind, FluidOp, InputArc, Order, Place, Transition, Type,
};
use crate::diagnostic::{Diagnostic, Span};
use crate::syntax::ast::{self, ClauseKind, PlaceOptionKind};

impl<'a> Checker<'a> {
    pub fn fluid_place(&mut self, place: &'a ast::Place) -> Place {
        let mut amount = |value, what| {
            let value = self.restricted(value, &Type::Real, Uses::NOT_AT_CREATION, what);
            self.refuse_negative(&value, what);
            value
        };
        let initial = place.initial.as_ref().map(|initial| amount(initial, "the initial level"));
        let (mut capacity, mut wrong) = (None, Vec::new());
        for option in &place.options {
            match &option.kind {
                PlaceOptionKind::Capacity(limit) if capacity.is_none() => capacity = Some(amount(limit, "a capacity")),
                PlaceOptionKind::Capacity(_) => wrong.push((option.span, "a place has only one capacity")),
                _ => wrong.push((option.span, "a fluid place has no order")),
            }
        }
        wrong.into_iter().for_each(|(span, message)| self.report(Diagnostic::new(&codes::PLACE, span, message)));
        Place { token: Type::Fluid, order: Order::Unordered, capacity, initial }
    }

    /// The count of an arc on a fluid place, which is a real.
    pub fn fluid_count(&mut self, arc: &'a ast::Arc, forbidden: Uses) -> Expr {
        if let Some(extra) = arc.token.as_ref().or(arc.filter.as_ref()) {
            let place = self.quote(arc.place.span);
            let error =
                Diagnostic::new(&codes::ARC, extra.span, format!("`{place}` is fluid, so its arcs name no tokens"));
            self.report(
                error.hint(format!("an amount goes in front, as in `2.5 * {place}`, and the level is `#{place}`")),
            );
        }
        let Some(count) = &arc.count else { return Expr::real(1.0, arc.span) };
        let count = self.restricted(count, &Type::Real, forbidden, "the count of an input or inhibitor arc");
        self.refuse_negative(&count, "the count of an arc");
        count
    }

    pub fn fluid_output(&mut self, arc: &'a ast::Arc, place: Expr) -> Effect {
        let count = self.fluid_count(arc, Uses::NONE);
        let (span, value) = (count.span, Expr::new(ExprKind::Unit, Type::Unit, arc.span));
        Effect::Out {
            place,
            count: Some(Expr::builtin(Builtin::Fluid(FluidOp::Amount), vec![count], Type::Real, span)),
            value,
        }
    }

    /// For a transition with a `flow` clause, which is at `flow`.
    pub fn check_flow(&mut self, transition: &Transition, clauses: &[ast::Clause], flow: Span) {
        use ClauseKind::*;
        for clause in clauses {
            if !matches!(clause.kind, In(_) | Out(_) | Read(_) | Inhibit(_) | Guard(_) | Priority(_) | Let(_) | Flow(_))
            {
                let error =
                    Diagnostic::new(&codes::CLAUSE, clause.span, "a flow never fires, so it cannot have this clause");
                self.report(
                    error
                        .also(flow, "this makes it a flow")
                        .hint("it may have `in`, `out`, `read`, `inhibit`, `guard`, `priority` and `let`"),
                );
            }
        }
        let inputs = transition.arcs.iter().filter(|arc| arc.takes).map(|InputArc { place, tokens, .. }| {
            (place, if let ArcTokens::Count(count) = tokens { Some(count) } else { None })
        });
        let outputs = transition.effects.iter().filter_map(|effect| match effect {
            Effect::Out { place, count, .. } => Some((place, count.as_ref())),
            _ => None,
        });
        let arcs: Vec<_> = inputs.chain(outputs).collect();
        if arcs.is_empty() && transition.effects.is_empty() {
            self.report(Diagnostic::new(&codes::CLAUSE, flow, "a flow needs an `in` or an `out` arc on a fluid place"));
        }
        for (place, count) in arcs {
            match &place.ty {
                Type::Place(token) if !matches!(**token, Type::Fluid | Type::Error) => {
                    let error = Diagnostic::new(
                        &codes::ARC,
                        place.span,
                        format!("a flow moves fluid, but this is {}", self.a(&place.ty)),
                    );
                    self.report(error.hint("to let it run while a place has a token, use `read`"));
                }
                _ => [place]
                    .into_iter()
                    .chain(count)
                    .for_each(|part| _ = self.require(part, Uses::NOT_CONSTANT, "an arc of a flow")),
            }
        }
    }
}
