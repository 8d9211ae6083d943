//! Derives from a condition how far a state is from meeting it, which is what guides rare-event simulation.
//!
//! The routines made here run only under `--rare`, and only steer: a poor distance costs time but biases nothing.

use super::footprint::{Environment, FootprintFinder};
use super::levels::{arithmetic, real};
use super::lower::{Lowering, Setting};
use super::uses::free_locals;
use super::walk::{blocks, choice, each_in_domain_mut, int, node, substitute, test};
use super::{BinaryOp, Builtin, Conversion, Domain, Effect, Expr, ExprKind, Fold, Function, Input, Transition, Type};

use crate::runtime::blueprint::{Causes, Footprint, Goal, GoalId};

/// Beyond this many, transitions get no goals, so that a large flat net compiles no slower for them.
const MAX_GOALS: usize = 200;
/// The calls that are looked into for one comparison or fold.
const MAX_CALLS: usize = 16;

impl Lowering<'_> {
    /// The goal that all of these values be true or other than zero.
    pub fn goal<'e>(&mut self, setting: &Setting, values: impl IntoIterator<Item = &'e Expr>) -> Option<GoalId> {
        let conditions: Vec<_> = values.into_iter().map(|value| (nonzero(value), true)).collect();
        self.add_goal(setting, &conditions)
    }

    /// What must hold for a transition to fire, and to make each of its conditional changes.
    pub fn causes(&mut self, setting: &Setting, transition: &Transition) -> Causes {
        let mut causes = Causes::default();
        if self.blueprint.goals.len() < MAX_GOALS {
            causes.enabled = self.goal(setting, &transition.guards);
            let all =
                super::walk::conjunction(transition.guards.iter().cloned()).filter(|_| transition.delay.is_none());
            causes.disabled = all.and_then(|all| self.add_goal(setting, &[(all, false)]));
            self.branches(setting, &transition.effects, &mut Vec::new(), &mut causes.branches);
        }
        causes
    }

    fn branches(
        &mut self,
        setting: &Setting,
        effects: &[Effect],
        path: &mut Vec<(Expr, bool)>,
        found: &mut Vec<(GoalId, Vec<Footprint>)>,
    ) {
        let mut writes = Vec::new();
        for effect in effects {
            match effect {
                Effect::If(condition, then, otherwise) => {
                    for (arm, holds) in [(then, true), (otherwise, false)] {
                        path.push((condition.clone(), holds));
                        self.branches(setting, arm, path, found);
                        path.pop();
                    }
                }
                Effect::Out { place: target, .. } | Effect::Set { target, .. } if !path.is_empty() => {
                    let target = self.prepared(setting, target);
                    let (mut finder, unknown) = (FootprintFinder::new(self, setting), &mut Environment::default());
                    let is_output = matches!(effect, Effect::Out { .. });
                    writes.extend(if is_output {
                        finder.places(&target, unknown)
                    } else {
                        finder.words(&target, unknown)
                    });
                }
                _ => blocks(effect).into_iter().for_each(|block| self.branches(setting, block, path, found)),
            }
        }
        if !writes.is_empty() && self.blueprint.goals.len() < MAX_GOALS {
            found.extend(self.add_goal(setting, path).map(|goal| (goal, writes)));
        }
    }

    fn add_goal(&mut self, setting: &Setting, conditions: &[(Expr, bool)]) -> Option<GoalId> {
        let parts: Vec<_> =
            conditions.iter().filter_map(|(condition, holds)| self.split(setting, condition, *holds)).collect();
        (!parts.is_empty()).then(|| {
            self.blueprint.goals.push(Goal::All(parts));
            self.blueprint.goals.len() as GoalId - 1
        })
    }

    /// Nothing for a condition that the state alone does not decide.
    fn split(&mut self, setting: &Setting, condition: &Expr, holds: bool) -> Option<Goal> {
        match &condition.kind {
            ExprKind::Not(inner) => self.split(setting, inner, !holds),
            ExprKind::Binary(op @ (BinaryOp::And | BinaryOp::Or), left, right) => {
                let parts: Vec<_> =
                    [left, right].into_iter().filter_map(|part| self.split(setting, part, holds)).collect();
                let combine = if (*op == BinaryOp::And) == holds { Goal::All } else { Goal::Any };
                (!parts.is_empty()).then(|| combine(parts))
            }
            ExprKind::Call(function, instance, arguments)
                if arguments.is_empty()
                    && self.program.functions[*function].page == setting.page
                    && matches!(instance.kind, ExprKind::This | ExprKind::Prime)
                    && self.blueprint.goals.len() < MAX_GOALS
                    && is_plain_logic(&self.program.functions[*function].body) =>
            {
                self.split(setting, &self.program.functions[*function].body.clone(), holds)
            }
            _ => {
                let prepared = self.prepared(setting, condition);
                let (uses, is_index) =
                    (self.uses(&prepared), |local| matches!(setting.input(local), Some(Input::Index(_))));
                if !uses.state || uses.is_fleeting() || !free_locals(&prepared).into_iter().all(is_index) {
                    return None;
                }
                // The places and variables themselves are wanted, and not the aggregates that sum them up.
                let tracked = std::mem::take(&mut self.tracked);
                let reads = self.reads(setting, [&prepared]);
                self.tracked = tracked;
                let gap = self.gap(setting, condition, holds, &mut { MAX_CALLS });
                Some(Goal::Gap(self.value(setting, "distance", gap), reads))
            }
        }
    }

    /// A prepared real expression that is zero where the condition has the wanted value, and larger the further off.
    fn gap(&mut self, setting: &Setting, condition: &Expr, holds: bool, calls: &mut usize) -> Expr {
        let span = condition.span;
        match &condition.kind {
            ExprKind::Not(inner) => self.gap(setting, inner, !holds, calls),
            ExprKind::Local(local) if setting.lets.contains_key(local) => {
                self.gap(setting, &setting.lets[local], holds, calls)
            }
            ExprKind::Binary(op @ (BinaryOp::And | BinaryOp::Or), left, right) => {
                let [left, right] = [left, right].map(|part| self.gap(setting, part, holds, calls));
                if (*op == BinaryOp::And) == holds {
                    arithmetic(BinaryOp::Add, left, right)
                } else {
                    builtin(Builtin::Min, vec![left, right])
                }
            }
            ExprKind::Binary(op, left, right)
                if matches!(left.ty, Type::Int | Type::Real | Type::Enum(_))
                    && holds == (*op != BinaryOp::NotEqual)
                    || !matches!(op, BinaryOp::Equal | BinaryOp::NotEqual) =>
            {
                comparison(*op, self.prepared(setting, left), self.prepared(setting, right), holds)
            }
            ExprKind::Fold(fold @ (Fold::Any | Fold::All), domain, body) => {
                let (mut domain, mut body) = ((**domain).clone(), (**body).clone());
                self.rename(&mut domain, &mut body);
                each_in_domain_mut(&mut domain, &mut |part| self.prepare(setting, part));
                let fold = if (*fold == Fold::All) == holds { Fold::Sum } else { Fold::Min };
                node(
                    ExprKind::Fold(fold, Box::new(domain), Box::new(self.gap(setting, &body, holds, calls))),
                    Type::Real,
                    span,
                )
            }
            ExprKind::Block(lets, result) => {
                let lets = lets.iter().map(|(local, value)| (*local, self.prepared(setting, value))).collect();
                node(ExprKind::Block(lets, Box::new(self.gap(setting, result, holds, calls))), Type::Real, span)
            }
            ExprKind::Call(function, instance, arguments) if *calls > 0 => {
                *calls -= 1;
                let Function { name, page, parameters, body } = self.program.functions[*function].clone();
                let body = self.gap(&Setting::new(page, &name), &body, holds, calls);
                self.add_sites(&body);
                let instance = Box::new(self.prepared(setting, instance));
                let arguments = arguments.iter().map(|argument| self.prepared(setting, argument)).collect();
                self.program.functions.push(Function { name: format!("{name}_distance"), page, parameters, body });
                node(ExprKind::Call(self.program.functions.len() - 1, instance, arguments), Type::Real, span)
            }
            _ => choice(self.prepared(setting, condition), real(f64::from(!holds), span), real(f64::from(holds), span)),
        }
    }

    /// An aggregate is known by its first local, so a fold that computes something else needs another.
    fn rename(&mut self, domain: &mut Domain, body: &mut Expr) {
        let old = domain.generators[0].0;
        let declared = self.program.locals[old].clone();
        domain.generators[0].0 = self.add_local(&declared.name, declared.ty);
        let new = self.local(domain.generators[0].0, body.span);
        each_in_domain_mut(domain, &mut |part| substitute(part, old, &new));
        substitute(body, old, &new);
    }
}

/// Whether splitting a function's body cannot lead through ever more calls.
fn is_plain_logic(body: &Expr) -> bool {
    match &body.kind {
        ExprKind::Not(inner) => is_plain_logic(inner),
        ExprKind::Binary(BinaryOp::And | BinaryOp::Or, left, right) => is_plain_logic(left) && is_plain_logic(right),
        ExprKind::Call(..) => false,
        _ => true,
    }
}

/// The condition under which a value is not zero.
fn nonzero(value: &Expr) -> Expr {
    let span = value.span;
    let is_zero = |expr: &Expr| {
        let literal = if let ExprKind::Convert(_, inner) = &expr.kind { inner } else { expr };
        matches!(literal.kind, ExprKind::Int(0) | ExprKind::Real(0.0))
    };
    match &value.kind {
        _ if value.ty == Type::Bool => value.clone(),
        ExprKind::Convert(_, inner) if matches!(inner.ty, Type::Bool | Type::Int) => nonzero(inner),
        ExprKind::If(condition, _, otherwise) if is_zero(otherwise) => (**condition).clone(),
        ExprKind::If(condition, then, _) if is_zero(then) => node(ExprKind::Not(condition.clone()), Type::Bool, span),
        ExprKind::Binary(BinaryOp::Multiply, left, right) => test(BinaryOp::And, nonzero(left), nonzero(right)),
        ExprKind::Builtin(Builtin::Max, sides) if sides.iter().any(is_zero) => {
            let zero = usize::from(is_zero(&sides[1]));
            test(BinaryOp::Greater, sides[1 - zero].clone(), sides[zero].clone())
        }
        _ => {
            test(BinaryOp::NotEqual, value.clone(), if value.ty == Type::Int { int(0, span) } else { real(0.0, span) })
        }
    }
}

/// For an ordering, or for wanting the sides equal.
fn comparison(op: BinaryOp, left: Expr, right: Expr, holds: bool) -> Expr {
    let (span, whole) = (left.span, left.ty != Type::Real);
    let [left, right] = [left, right].map(|mut side| {
        for (conversion, ty) in [(Conversion::ToInt, Type::Int), (Conversion::IntToReal, Type::Real)] {
            if side.ty != ty && side.ty != Type::Real {
                side = node(ExprKind::Convert(conversion, Box::new(side)), ty, span);
            }
        }
        side
    });
    let (rising, strict) = match op {
        BinaryOp::Greater => (holds, holds),
        BinaryOp::GreaterOrEqual => (holds, !holds),
        BinaryOp::Less => (!holds, holds),
        BinaryOp::LessOrEqual => (!holds, !holds),
        _ => return builtin(Builtin::Abs, vec![arithmetic(BinaryOp::Subtract, left, right)]),
    };
    let (from, to) = if rising { (left, right) } else { (right, left) };
    let mut gap = arithmetic(BinaryOp::Subtract, to, from);
    if strict && whole {
        gap = arithmetic(BinaryOp::Add, gap, real(1.0, span));
    }
    builtin(Builtin::Max, vec![gap, real(0.0, span)])
}

fn builtin(builtin: Builtin, arguments: Vec<Expr>) -> Expr {
    let span = arguments[0].span;
    node(ExprKind::Builtin(builtin, arguments), Type::Real, span)
}
