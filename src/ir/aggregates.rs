//! Picks the folds over the state that can be kept up to date term by term.

use super::lower::{Lowering, Setting};
use super::uses::free_locals;
use super::walk::{choice, each_child, each_in_domain, int, node, test};
use super::{BinaryOp, Domain, Expr, ExprKind, Fold, Input, Source, Type, inner, width};
use crate::runtime::blueprint::{Aggregate, Reduction, Terms};

impl Lowering<'_> {
    /// `expr` is a fold whose parts are prepared. It stays a valid fold, and [`super::Ir::aggregate`] tells the engines.
    pub fn track(&mut self, setting: &Setting, expr: &mut Expr) {
        let ExprKind::Fold(fold, domain, body) = &expr.kind else { return };
        let uses = self.uses(expr);
        if !uses.state
            || uses.levels
            || uses.is_fleeting()
            || uses.dead
            || uses.measures
            || !free_locals(expr).is_empty()
        {
            return;
        }
        let (span, mut domain) = (expr.span, (**domain).clone());
        let [zero, one] = [0, 1].map(|value| int(value, span));
        let (reduction, mut term) = match fold {
            Fold::Sum => (Reduction::Sum, (**body).clone()),
            Fold::Any => (Reduction::Sum, choice((**body).clone(), one, zero.clone())),
            Fold::All => (Reduction::Sum, choice((**body).clone(), zero.clone(), one)),
            Fold::Min => (Reduction::Min, (**body).clone()),
            Fold::Max => (Reduction::Max, (**body).clone()),
            Fold::ArgMin => (Reduction::ArgMin, (**body).clone()),
            Fold::ArgMax => (Reduction::ArgMax, (**body).clone()),
        };
        let real = term.ty == Type::Real;
        if reduction == Reduction::Sum
            && let Some(filter) = domain.filter.take()
        {
            term = choice(filter, term, if real { node(ExprKind::Real(0.0), Type::Real, span) } else { zero.clone() });
        }
        let first = domain.generators[0].0;
        if !self.tracked.contains_key(&first)
            && (width(&self.program, &expr.ty) != 1 || !self.add_aggregate(setting, reduction, &domain, &term))
        {
            return;
        }
        let count = node(ExprKind::Fold(Fold::Sum, Box::new(domain), Box::new(term)), Type::Int, span);
        match fold {
            Fold::Any => *expr = test(BinaryOp::Greater, count, zero),
            Fold::All => *expr = test(BinaryOp::Equal, count, zero),
            _ => {}
        }
    }

    fn add_aggregate(&mut self, setting: &Setting, reduction: Reduction, domain: &Domain, term: &Expr) -> bool {
        let (page, first, real) =
            (Setting::new(setting.page, &setting.owner), domain.generators[0].0, term.ty == Type::Real);
        let mut is_constant = true;
        each_in_domain(domain, &mut |part| is_constant &= self.uses(part).is_constant());
        let (terms, setting) = match &domain.generators[..] {
            _ if !is_constant => return false,
            [(token, Source::Tokens(place))] => {
                if reduction != Reduction::Sum || real || self.uses(term).state || *inner(&place.ty) == Type::Unit {
                    return false;
                }
                (Terms::Tokens(self.operand(&page, "place", place)), page.with([(*token, Input::Token(0))]))
            }
            generators if generators.iter().any(|(_, source)| matches!(source, Source::Tokens(_))) => return false,
            _ => {
                let (indices, setting) = self.indices(&page, domain, term.span);
                (Terms::Indexed(indices, self.reads(&setting, [term])), setting)
            }
        };
        let (site, routine) = (self.site(term.span), self.value(&setting, "term", term.clone()));
        self.routines[routine as usize].tidies &= matches!(terms, Terms::Tokens(_));
        let is_light = reduction == Reduction::Sum && !real && matches!(terms, Terms::Indexed(..)) && is_light(term);
        let page = &mut self.blueprint.pages[setting.page];
        page.aggregates.push(Aggregate {
            slot: page.frame_size,
            site,
            reduction,
            real,
            term: routine,
            terms,
            is_light,
        });
        self.tracked.insert(first, (page.frame_size, routine));
        page.frame_size += 1;
        true
    }
}

/// Whether a term is short, and neither loops nor calls.
fn is_light(term: &Expr) -> bool {
    const MAX_NODES: usize = 24;
    fn cost(expr: &Expr) -> usize {
        let is_open_ended =
            matches!(expr.kind, ExprKind::Call(..) | ExprKind::Fold(..) | ExprKind::Collect(..) | ExprKind::Repeat(..));
        let mut nodes = if is_open_ended { MAX_NODES } else { 1 };
        each_child(expr, &mut |child| nodes += cost(child));
        nodes
    }
    cost(term) < MAX_NODES
}
