//! Lowers a transition's arcs, timing and conflict rules.

use super::footprint::{Environment, FootprintFinder};
use super::lower::{Lowering, Setting, layout};
use super::operand::literal;
use super::uses::free_locals;
use super::walk::{each_expr_in_mut, int, node};
use super::{ArcTokens, BinaryOp, Builtin, Effect, Expr, ExprKind, Input, LocalId, Transition, Type, inner, width};
use crate::diagnostic::Span;
use crate::runtime::blueprint::{self, Amount, Delay, Footprint, InputArc, Operand, Slot, Variable};
use crate::runtime::dist::{Dist, Family};
use crate::runtime::word::{from_real, to_real};

/// Where the value of each arc variable is.
pub fn arc_variables(transition: &Transition) -> Vec<(LocalId, Input)> {
    let mut next = 0;
    let variables = transition.arcs.iter().filter_map(|arc| {
        let (local, input, len) = match arc.tokens {
            ArcTokens::Count(_) => return None,
            ArcTokens::One(local) => (local, Input::Token(next), 1),
            ArcTokens::Several(local, len) => (local, Input::Tokens(next), len),
        };
        if *inner(&arc.place.ty) == Type::Unit {
            return Some((local, Input::Black));
        }
        next += len;
        Some((local, input))
    });
    let lists = transition.arcs.iter().filter_map(|arc| arc.list).enumerate();
    variables.chain(lists.map(|(position, list)| (list, Input::Listed(position)))).collect()
}

impl Lowering<'_> {
    pub fn transition(&mut self, setting: Setting, declared: &Transition, span: Span) -> blueprint::Transition {
        let mut setting = setting.with(arc_variables(declared));
        let (written, discrete) = (declared, self.without_fluid_arcs(&setting, declared));
        let declared = discrete.as_ref().unwrap_or(declared);
        let mut effects = self.define_lets(&mut setting, declared);
        let (setting, drawn) = (&setting, effects.len());
        effects.extend(declared.effects.iter().cloned());
        each_expr_in_mut(&mut effects[drawn..], &mut |expr| self.prepare(setting, expr));

        let one = || Operand::Word(1);
        let mut lowered = blueprint::Transition {
            arcs: Vec::new(),
            inhibitors: Vec::new(),
            slots: Vec::new(),
            variables: Vec::new(),
            lists: Vec::new(),
            conditions: Vec::new(),
            guard: None,
            delay: Delay::Immediate,
            speed: None,
            thinning: None,
            servers: declared.servers.as_ref().map_or_else(one, |servers| self.constant(setting, "servers", servers)),
            priority: declared
                .priority
                .as_ref()
                .map_or_else(one, |priority| self.constant(setting, "priority", priority)),
            weight: Amount::Constant(Operand::Word(from_real(1.0))),
            age_memory: declared.age_memory,
            restart: None,
            outputs: Vec::new(),
            effects: None,

            room: None,
            unforeseeable: Vec::new(),
            reads: Vec::new(),
            room_reads: Vec::new(),
            delay_reads: Vec::new(),
            writes: Vec::new(),
            causes: self.causes(setting, declared),
        };
        self.arcs(setting, declared, &mut lowered);
        self.guards(setting, &declared.guards, &mut lowered);
        if let Some(weight) = &declared.weight {
            let weight = self.discrete(setting, weight, "a weight");
            lowered.weight = self.amount(setting, "weight", &weight);
            lowered.reads.extend(self.reads(setting, [&weight]));
        }
        if let Some(delay) = &declared.delay {
            self.timing(setting, declared, delay, &mut lowered);
        }
        if let Some(speed) = &declared.flow {
            let speed = self.discrete(setting, speed, "a speed");
            lowered.delay_reads.extend(self.reads(setting, [&speed]));
            lowered.delay = self.flow(setting, written, speed);
        }
        if !declared.restarts.is_empty() {
            let values = declared.restarts.iter().map(|value| self.discrete(setting, value, "`restart`")).collect();
            let values = self.tuple(values, span);
            lowered.delay_reads.extend(self.reads(setting, [&values]));
            let width = width(&self.program, &values.ty) as u32;
            lowered.restart = Some((self.value(setting, "restart", values), width));
        }
        let count = |arc: &super::InputArc| match &arc.tokens {
            ArcTokens::Count(count) => Some((arc.list?, self.discrete(setting, count, "an input arc"))),
            _ => None,
        };
        let lists = declared.arcs.iter().filter_map(count).collect();
        self.effects(setting, effects, lists, &mut lowered);
        lowered
    }

    /// Returns those that are evaluated once, at the firing, as the first effects.
    fn define_lets(&mut self, setting: &mut Setting, declared: &Transition) -> Vec<Effect> {
        let mut drawn = Vec::new();
        for (local, value) in &declared.lets {
            let value = self.prepared(setting, value);
            if self.uses(&value).is_fleeting()
                || free_locals(&value).into_iter().any(|local| setting.input(local).is_none())
            {
                drawn.push(Effect::Let(*local, value));
            } else {
                self.define_let(setting, *local, value);
            }
        }
        drawn
    }

    fn arcs(&mut self, setting: &Setting, declared: &Transition, lowered: &mut blueprint::Transition) {
        for (position, arc) in declared.arcs.iter().enumerate() {
            let token = inner(&arc.place.ty);
            let (count, variable) = match &arc.tokens {
                ArcTokens::Count(count) => (count.clone(), None),
                ArcTokens::One(local) => (int(1, arc.span), Some((*local, None))),
                ArcTokens::Several(local, len) => (int(*len as i64, arc.span), Some((*local, Some(*len)))),
            };
            let variable = variable.filter(|_| *token != Type::Unit);
            if let Some(list) = arc.list {
                lowered.lists.push(Variable {
                    name: self.program.locals[list].name.clone(),
                    token: layout(token),
                    several: None,
                });
            }
            if let Some((local, several)) = variable {
                lowered.variables.push(Variable {
                    name: self.program.locals[local].name.clone(),
                    token: layout(token),
                    several,
                });
                let preference = (!arc.key.is_empty()).then(|| self.sort_key(setting, &arc.key));
                let key: Vec<Expr> = arc.key.iter().map(|part| self.prepared(setting, part)).collect();
                lowered.reads.extend(self.reads(setting, &key));
                lowered
                    .slots
                    .extend(vec![Slot { arc: position, guard: None, key: None, preference }; several.unwrap_or(1)]);
            }
            let plain = self.arc(setting, &arc.place, &count, &mut lowered.reads);
            lowered.arcs.push(InputArc {
                takes: arc.takes,
                named: variable.is_some(),
                lists: arc.list.is_some(),
                ..plain
            });
        }
        for inhibitor in &declared.inhibitors {
            let arc = self.arc(setting, &inhibitor.place, &inhibitor.count, &mut lowered.reads);
            lowered.inhibitors.push(arc);
        }
    }

    fn arc(&mut self, setting: &Setting, place: &Expr, count: &Expr, reads: &mut Vec<Footprint>) -> InputArc {
        let (place, count) =
            (self.discrete(setting, place, "an input arc"), self.discrete(setting, count, "an input arc"));
        reads.extend(self.reads(setting, [&place, &count]));
        if !self.is_constant(setting, &place) {
            reads.extend(FootprintFinder::new(self, setting).places(&place, &mut Environment::default()));
        }
        let is_black = *inner(&place.ty) == Type::Unit;
        let (site, place, count) =
            (self.site(place.span), self.amount(setting, "place", &place), self.amount(setting, "count", &count));
        InputArc { site, takes: false, named: false, lists: false, is_black, place, count }
    }

    fn timing(&mut self, setting: &Setting, declared: &Transition, delay: &Expr, lowered: &mut blueprint::Transition) {
        let is_followed = declared.max_rate.is_none() && may_be_exponential(delay);
        let delay = if is_followed { self.discrete(setting, delay, "a rate") } else { self.prepared(setting, delay) };
        let [bound, speed] = [(&declared.max_rate, "`max_rate`"), (&declared.speed, "a speed")]
            .map(|(clause, what)| Some(self.discrete(setting, clause.as_ref()?, what)));
        // Exponential activities without tokens of their own cannot be told apart, so there a speed is a factor of the rate.
        let is_factor = lowered.slots.is_empty() && rate(&delay).is_some() && bound.is_none();
        match (rate(&delay), bound, &speed) {
            (Some(actual), Some(bound), _) => {
                lowered.delay_reads.extend(self.reads(setting, [&bound]));
                lowered.thinning = Some((self.value(setting, "rate", actual), self.site(delay.span)));
                let site = self.site(bound.span);
                lowered.delay = Delay::Rate(self.value(setting, "max_rate", bound), site);
            }
            (Some(rate), None, Some(speed)) if is_factor => {
                let product = node(
                    ExprKind::Binary(BinaryOp::Multiply, Box::new(rate), Box::new(speed.clone())),
                    Type::Real,
                    speed.span,
                );
                lowered.delay_reads.extend(self.reads(setting, [&product]));
                lowered.delay = Delay::Rate(self.value(setting, "rate", product), self.site(speed.span));
            }
            _ => lowered.delay = self.delay(setting, &delay, &mut lowered.delay_reads),
        }
        if let Some(speed) = speed.filter(|_| !is_factor) {
            lowered.delay_reads.extend(self.reads(setting, [&speed]));
            let site = self.site(speed.span);
            lowered.speed = Some((self.value(setting, "speed", speed), site));
        }
    }

    fn delay(&mut self, setting: &Setting, delay: &Expr, reads: &mut Vec<Footprint>) -> Delay {
        let (site, uses) = (self.site(delay.span), self.uses(delay));
        if self.is_constant(setting, delay) {
            return Delay::Constant(self.operand(setting, "delay", delay), site);
        }
        let follows = uses.state && !uses.is_fleeting() && may_be_exponential(delay);
        if follows {
            reads.extend(self.reads(setting, [delay]));
        }
        match rate(delay).filter(|_| follows) {
            Some(rate) => Delay::Rate(self.value(setting, "rate", rate), site),
            None => Delay::Varying {
                routine: self.value(setting, "delay", delay.clone()),
                site,
                follows,
                may_tie: may_have_atoms(delay),
                reads_state: uses.state,
            },
        }
    }
}

/// The expressions that one which merely selects may turn out to be.
pub fn selections(expr: &Expr) -> Vec<&Expr> {
    match &expr.kind {
        ExprKind::If(_, then, otherwise) => [selections(then), selections(otherwise)].concat(),
        ExprKind::Match(_, arms) => arms.iter().flat_map(|(_, arm)| selections(arm)).collect(),
        ExprKind::Block(_, result) => selections(result),
        _ => vec![expr],
    }
}

fn may_be_exponential(delay: &Expr) -> bool {
    selections(delay).into_iter().any(|dist| match &dist.kind {
        ExprKind::Builtin(Builtin::Dist(family), _) => {
            matches!(family, Family::ExponentialRate | Family::ExponentialMean)
        }
        ExprKind::Builtin(..) | ExprKind::Convert(..) | ExprKind::Choose(_) => false,
        _ => true,
    })
}

fn may_have_atoms(delay: &Expr) -> bool {
    use Family::*;
    selections(delay).into_iter().any(|dist| match &dist.kind {
        ExprKind::Builtin(Builtin::Dist(ExponentialRate | ExponentialMean | Gamma | Weibull | Erlang | Pareto), _) => {
            false
        }
        // The others can shrink to a point, as a uniform delay does when its ends meet.
        ExprKind::Builtin(Builtin::Dist(family), parameters) => {
            let mut words = Vec::new();
            !parameters.iter().all(|parameter| literal(parameter, &mut words))
                || Dist::new(*family, &words.into_iter().map(to_real).collect::<Vec<_>>())
                    .is_ok_and(|dist| dist.has_atoms())
        }
        ExprKind::Builtin(Builtin::Shift | Builtin::Truncate, parts) => may_have_atoms(&parts[0]),
        ExprKind::Choose(arms) => arms.iter().any(|(_, arm)| may_have_atoms(arm)),
        _ => true,
    })
}

/// The rate of a delay that is exponential whichever way it is selected.
pub fn rate(delay: &Expr) -> Option<Expr> {
    let boxed = |part: &Expr| rate(part).map(Box::new);
    let kind = match &delay.kind {
        ExprKind::Builtin(Builtin::Dist(Family::ExponentialRate), parameters) => return Some(parameters[0].clone()),
        ExprKind::Builtin(Builtin::Dist(Family::ExponentialMean), parameters) => {
            let one = node(ExprKind::Real(1.0), Type::Real, delay.span);
            ExprKind::Binary(BinaryOp::Divide, Box::new(one), Box::new(parameters[0].clone()))
        }
        ExprKind::If(condition, then, otherwise) => ExprKind::If(condition.clone(), boxed(then)?, boxed(otherwise)?),
        ExprKind::Match(subject, arms) => {
            let arms = arms.iter().map(|(patterns, arm)| Some((patterns.clone(), rate(arm)?)));
            ExprKind::Match(subject.clone(), arms.collect::<Option<_>>()?)
        }
        ExprKind::Block(lets, result) => ExprKind::Block(lets.clone(), boxed(result)?),
        _ => return None,
    };
    Some(node(kind, Type::Real, delay.span))
}
