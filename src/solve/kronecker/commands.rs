//! An exponential transition on black tokens and variables as guarded commands, whose rates are products. Such a
//! transition can span levels, since each factor and each update can be evaluated on one level alone.

use crate::ir::{BinaryOp, Effect, Expr, Transition, Type, rate_of};
use crate::runtime::net::{Delay, Mode, Net, Rule};
use crate::runtime::word::{NONE, Place};
use crate::solve::parts::symbolic::{Evaluator, Value};
use crate::solve::parts::terms::{Operator, Term, TermId};
use std::collections::BTreeMap;

const MAX_COMMANDS: usize = 256;

/// One way in which a firing can turn out.
#[derive(Clone, Default)]
pub struct Command {
    /// Its rate is their product. A condition is a factor that is 0 or 1.
    pub factors: Vec<TermId>,
    /// The new value of each cell that it changes, and whether that is a real.
    pub updates: BTreeMap<u32, (TermId, bool)>,
    /// The part of the changes in the places that does not depend on the state.
    pub shifts: BTreeMap<u32, i64>,
}

/// Nothing if the transition cannot be written so. The evaluator is in its scope.
pub fn commands(net: &Net, rule: &Rule, declared: &Transition, evaluator: &mut Evaluator) -> Option<Vec<Command>> {
    // Every clause is named, so that a new one cannot be overlooked. The rule's tables have those that go unread.
    let Transition {
        guards,
        delay,
        max_rate,
        speed,
        effects,
        flow: _,
        arcs: _,
        inhibitors: _,
        lets: _,
        servers: _,
        priority: _,
        weight: _,
        age_memory: _,
        restarts: _,
        emits: _,
        triggers: _,
    } = declared;
    let (tables, extras) = (&net.tables, net.tables.extras(rule));
    let bounds = rule.bounds.of(&tables.bounds);
    let is_tabulated = extras.is_none_or(|extras| {
        let is_bound = |(place, count): (Place, i64)| {
            count == 0
                || !place.is_coloured() && bounds.iter().any(|own| own.cell == place.cell && own.least as i64 >= count)
        };
        extras.arcs.iter().all(|arc| arc.constant().is_some_and(is_bound))
            && extras.inhibitors.is_empty()
            && extras.weight.is_none()
            && extras.broken.is_none()
    });
    (rule.mode == Mode::Pooled && is_tabulated && max_rate.is_none() && speed.is_none()).then_some(())?;
    let mut writer = Writer { evaluator, is_fixed: true };
    let (mut common, timing) = (Command::default(), tables.timing(rule));
    let mut degree = writer.number(timing.servers as f64);
    for bound in bounds {
        writer.demand(&mut common, bound.cell, BinaryOp::GreaterOrEqual, bound.least.into());
        if bound.ceiling != NONE {
            writer.demand(&mut common, bound.cell, BinaryOp::LessOrEqual, tables.ceilings[bound.ceiling as usize]);
        }
        if bound.taken > 0 {
            let operands = vec![writer.count(bound.cell), writer.number(bound.taken.into())];
            let share = writer.evaluator.terms.apply(Operator::Builtin(crate::ir::Builtin::Div), operands);
            degree = writer.evaluator.terms.apply(Operator::Builtin(crate::ir::Builtin::Min), vec![degree, share]);
            common.shifts.insert(bound.cell, -i64::from(bound.taken));
        }
    }
    common.factors.extend((!rule.single).then_some(degree));
    let rate = match rule.delay {
        Delay::Constant => writer.number(timing.rate?),
        _ => writer.term(&rate_of(delay.as_ref()?)?)?,
    };
    for factor in guards.iter().map(|guard| writer.term(guard)).chain([Some(rate)]).collect::<Option<Vec<_>>>()? {
        writer.split(factor, &mut common.factors);
    }
    let mut all = writer.effects(effects, vec![common])?;
    if extras.is_some_and(|extras| extras.room.is_some() || !extras.additions.is_empty()) {
        writer.demand_room(net, &mut all)?;
    }
    for command in &mut all {
        for (&cell, &by) in command.shifts.iter().filter(|shift| *shift.1 != 0) {
            let (before, by) =
                (command.updates.get(&cell).map_or(writer.count(cell), |own| own.0), writer.number(by as f64));
            command.updates.insert(cell, (writer.apply(BinaryOp::Add, before, by), false));
        }
    }
    all.retain(|command| command.factors.iter().all(|&factor| writer.evaluator.terms.constant(factor) != Some(0.0)));
    Some(all)
}

struct Writer<'e, 'a> {
    evaluator: &'e mut Evaluator<'a>,
    /// The state has no bearing on which outcomes are possible, or on how many tokens they add.
    is_fixed: bool,
}

impl Writer<'_, '_> {
    fn number(&mut self, value: f64) -> TermId {
        self.evaluator.terms.add(Term::Constant(value))
    }

    fn count(&mut self, cell: u32) -> TermId {
        self.evaluator.terms.add(Term::Cell { cell, is_real: false })
    }

    fn apply(&mut self, operator: BinaryOp, left: TermId, right: TermId) -> TermId {
        self.evaluator.terms.apply(Operator::Binary(operator), vec![left, right])
    }

    fn term(&mut self, expr: &Expr) -> Option<TermId> {
        if let Value::Term(term) = self.evaluator.evaluate(expr) { Some(term) } else { None }
    }

    fn demand(&mut self, command: &mut Command, cell: u32, test: BinaryOp, tokens: i64) {
        let (count, tokens) = (self.count(cell), self.number(tokens as f64));
        command.factors.push(self.apply(test, count, tokens));
    }

    /// A transition waits until there is room for every outcome.
    fn demand_room(&mut self, net: &Net, all: &mut [Command]) -> Option<()> {
        self.is_fixed.then_some(())?;
        let gains = Vec::from_iter(all.iter().flat_map(|command| command.shifts.clone()).filter(|shift| shift.1 > 0));
        for (cell, gain) in gains {
            if let Some(&capacity) = net.tables.capacities.get(cell as usize).filter(|&&capacity| capacity < i64::MAX) {
                all.iter_mut().for_each(|command| self.demand(command, cell, BinaryOp::LessOrEqual, capacity - gain));
            }
        }
        Some(())
    }

    fn split(&mut self, term: TermId, factors: &mut Vec<TermId>) {
        let mut open = vec![term];
        while let Some(term) = open.pop() {
            match self.evaluator.terms[term].clone() {
                Term::Apply(Operator::Binary(BinaryOp::And | BinaryOp::Multiply), sides) => open.extend(sides),
                Term::Apply(Operator::Binary(BinaryOp::Divide), sides) => {
                    let one = self.number(1.0);
                    factors.push(self.apply(BinaryOp::Divide, one, sides[1]));
                    open.push(sides[0]);
                }
                _ => factors.push(term),
            }
        }
    }

    fn effects(&mut self, effects: &[Effect], all: Vec<Command>) -> Option<Vec<Command>> {
        effects.iter().try_fold(all, |all, effect| self.effect(effect, all).filter(|all| all.len() <= MAX_COMMANDS))
    }

    fn effect(&mut self, effect: &Effect, mut all: Vec<Command>) -> Option<Vec<Command>> {
        match effect {
            Effect::Out { place, count, .. } => {
                let Value::Reference(place) = self.evaluator.evaluate(place) else { return None };
                let cell = Some(Place::from_word(place)).filter(|place| !place.is_coloured())?.cell;
                let count = count.as_ref().map_or(Some(self.number(1.0)), |count| self.term(count))?;
                all.iter_mut().try_for_each(|command| self.add_tokens(command, cell, count))?;
            }
            Effect::Set { target, value } => {
                let Value::Reference(cell) = self.evaluator.evaluate(target) else { return None };
                let update = (self.term(value)?, value.ty == Type::Real);
                all.iter_mut().all(|command| command.updates.insert(cell as u32, update).is_none()).then_some(())?;
            }
            Effect::Let(local, value) => self.evaluator.bind(&[(*local, value.clone())]),
            Effect::If(condition, then, otherwise) => {
                let holds = self.term(condition)?;
                let fails = self.evaluator.terms.apply(Operator::Not, vec![holds]);
                return self.branches(vec![(holds, then), (fails, otherwise)], &all);
            }
            Effect::Choose(_, arms) => {
                let weights: Vec<TermId> = arms.iter().map(|arm| self.term(&arm.0)).collect::<Option<_>>()?;
                let total = weights.iter().copied().reduce(|a, b| self.apply(BinaryOp::Add, a, b))?;
                let shares =
                    Vec::from_iter(weights.into_iter().map(|weight| self.apply(BinaryOp::Divide, weight, total)));
                return self.branches(shares.into_iter().zip(arms.iter().map(|arm| &arm.1)).collect(), &all);
            }
            Effect::For(..) => return None,
        }
        Some(all)
    }

    fn add_tokens(&mut self, command: &mut Command, cell: u32, count: TermId) -> Option<()> {
        if let Some(count) = self.evaluator.terms.constant(count) {
            return (0.0..1e9).contains(&count).then(|| *command.shifts.entry(cell).or_default() += count as i64);
        }
        self.is_fixed = false;
        let [zero, fault] = [0.0, f64::NAN].map(|value| self.number(value));
        let is_count = self.apply(BinaryOp::GreaterOrEqual, count, zero);
        let count = self.evaluator.terms.apply(Operator::If, vec![is_count, count, fault]);
        let before = command.updates.get(&cell).map_or(self.count(cell), |update| update.0);
        command.updates.insert(cell, (self.apply(BinaryOp::Add, before, count), false));
        Some(())
    }

    /// Each command goes on in each arm, with that arm's factor.
    fn branches(&mut self, arms: Vec<(TermId, &Vec<Effect>)>, before: &[Command]) -> Option<Vec<Command>> {
        let mut all = Vec::new();
        for (factor, effects) in arms {
            let constant = self.evaluator.terms.constant(factor);
            self.is_fixed &= constant.is_some();
            if constant != Some(0.0) {
                let mut own = before.to_vec();
                own.iter_mut().for_each(|command| self.split(factor, &mut command.factors));
                all.extend(self.effects(effects, own)?);
            }
        }
        Some(all)
    }
}
