//! Transitions and their clauses.
//!
//! The indices, arc variables and `let`s of a transition are visible in all of it, so they too are checked on demand.

pub mod arcs;
pub mod effects;
mod flows;
pub mod measures;
mod rewards;

use std::collections::hash_map::Entry;
use std::mem;

use rustc_hash::FxHashMap;

use crate::check::checker::{Binding, Checker};
use crate::check::codes;
use crate::check::constant::value::Value;
use crate::check::declare::CheckedItem;
use crate::check::purity::Uses;
use crate::check::scope::EntityId;
use crate::check::suggest::one_of;
use crate::check::typed::{Builtin, Expr, ExprKind, InputArc, ItemKind, LocalId, Transition, Type};
use crate::diagnostic::{Diagnostic, Span};
use crate::runtime::dist::Family;
use crate::syntax::ast::{self, ClauseKind};

/// The names that the transition being checked binds.
#[derive(Default)]
pub struct ClauseNames<'a> {
    positions: FxHashMap<&'a str, usize>,
    binders: Vec<Binder<'a>>,
    /// The binders being checked, each waiting for the next.
    waiting: Vec<usize>,
    lets: Vec<(LocalId, Expr)>,
    pub span: Span,
}

enum Binder<'a> {
    Let(&'a ast::Let),
    Arc(&'a ast::Arc, bool),
    Checking,
    Done(Option<LocalId>, Option<Box<InputArc>>),
}

/// What a measure on a transition sees of it.
#[derive(Clone, Default)]
pub struct ArcNames<'a> {
    pub indices: Vec<(&'a str, LocalId)>,
    pub variables: Vec<(&'a str, LocalId)>,
    pub excused: Vec<&'a str>,
}

/// Where the clauses stand that a transition has at most one of.
#[derive(Default)]
struct Singles {
    delay: Option<Span>,
    max_rate: Option<Span>,
    speed: Option<Span>,
    flow: Option<Span>,
    servers: Option<Span>,
    priority: Option<Span>,
    weight: Option<Span>,
    memory: Option<Span>,
    restart: Option<Span>,
}

impl<'a> Checker<'a> {
    #[inline(never)]
    pub fn transition(&mut self, entity: EntityId, declared: &'a ast::Transition, span: Span) -> CheckedItem {
        let indices = declared.indices.as_ref().map(|indices| self.indices(indices, span, Uses::NOT_CONSTANT));
        let mut visible = ArcNames::default();
        let written = declared.indices.iter().flat_map(|indices| &indices.indices);
        let named = written.zip(indices.iter().flat_map(|domain| &domain.generators));
        let named: Vec<_> = named
            .filter_map(
                |(index, (local, _))| {
                    if let ast::Index::Named(index) = index { Some((&index.name, *local)) } else { None }
                },
            )
            .collect();
        visible.indices.extend(named.iter().map(|(name, local)| (name.text.as_str(), *local)));
        self.gather_names(&named, &declared.clauses, span);

        let owner = self.entities[entity].definition;
        self.index.enter_transition(owner);
        let (mut transition, mut singles) = (Transition::default(), Singles::default());
        let mut binder = named.len();
        for clause in &declared.clauses {
            match &clause.kind {
                ClauseKind::In(arcs) | ClauseKind::Read(arcs) => {
                    for arc in arcs {
                        let local = self.check_binder(binder, arc.span);
                        visible.variables.extend(arc_variable(arc).map(|name| name.text.as_str()).zip(local));
                        transition.guards.extend(arc.filter.as_ref().map(|filter| self.guard(filter)));
                        if let Some(mut input) = self.take_arc(binder) {
                            self.arc_key(arc, &mut input);
                            transition.arcs.push(input);
                        }
                        binder += 1;
                    }
                }
                ClauseKind::Let(binding) => {
                    self.check_binder(binder, binding.span);
                    binder += 1;
                }
                _ => self.clause(clause, &mut transition, &mut singles),
            }
        }
        transition.lets = self.context.clauses.take().map(|names| names.lets).unwrap_or_default();
        self.refuse_repeated_sets(&transition.effects);
        self.refuse_later_variables(&transition);
        self.check_rate(&transition);
        if !declared.clauses.iter().any(|clause| matches!(clause.kind, ClauseKind::Error(_))) {
            match singles.flow {
                Some(flow) => self.check_flow(&transition, &declared.clauses, flow),
                None => self.check_timing(&mut transition, &singles),
            }
        }

        let (page, item) = (self.page(), self.entities[entity].item.unwrap_or_default());
        for (_, local) in visible.indices.iter().chain(&visible.variables) {
            self.locals[*local].definition.into_iter().for_each(|name| self.index.set_parent(name, owner));
        }
        visible.excused = mem::take(&mut self.context.excused);
        self.pages[page].arc_names.insert(item, visible);
        CheckedItem { ty: Type::Transition(page, item), indices, kind: ItemKind::Transition(transition) }
    }

    fn gather_names(&mut self, indices: &[(&'a ast::Name, LocalId)], clauses: &'a [ast::Clause], span: Span) {
        self.context.bindings = Default::default();
        let mut binders: Vec<_> =
            indices.iter().map(|&(name, local)| (Some(name), Binder::Done(Some(local), None))).collect();
        for clause in clauses {
            match &clause.kind {
                ClauseKind::In(arcs) => {
                    binders.extend(arcs.iter().map(|arc| (arc_variable(arc), Binder::Arc(arc, true))))
                }
                ClauseKind::Read(arcs) => {
                    binders.extend(arcs.iter().map(|arc| (arc_variable(arc), Binder::Arc(arc, false))))
                }
                ClauseKind::Let(binding) => binders.push((Some(&binding.name), Binder::Let(binding))),
                ClauseKind::Error(names) => self.context.excused.extend(names.iter().map(|name| name.text.as_str())),
                ClauseKind::Inhibit(arcs) => {
                    self.context.excused.extend(arcs.iter().filter_map(arc_variable).map(|name| name.text.as_str()));
                }
                _ => {}
            }
        }
        let mut names = ClauseNames { span, ..ClauseNames::default() };
        for (position, name) in
            binders.iter().enumerate().filter_map(|(position, (name, _))| Some((position, (*name)?)))
        {
            match names.positions.entry(&name.text) {
                Entry::Vacant(entry) => _ = entry.insert(position),
                Entry::Occupied(_) if name.text == "_" => {}
                Entry::Occupied(entry) => self.report_duplicate(name, binders[*entry.get()].0.unwrap_or(name).span),
            }
        }
        names.binders = binders.into_iter().map(|(_, binder)| binder).collect();
        self.context.clauses = Some(Box::new(names));
    }

    /// A name that the current transition binds. In its own definition, a name means what it does outside.
    pub fn clause_named(&mut self, name: &ast::Name) -> Option<Binding> {
        let names = self.context.clauses.as_ref().filter(|names| names.has(&name.text))?;
        let local = self.check_binder(names.positions[name.text.as_str()], name.span);
        Some(Binding::Local(local.unwrap_or_else(|| self.hidden_local("_", Type::Error, Uses::NONE))))
    }

    fn check_binder(&mut self, position: usize, mention: Span) -> Option<LocalId> {
        if let Binder::Done(local, _) = self.context.clauses.as_ref()?.binders[position] {
            return local;
        }
        if !self.may_go_deeper(mention) {
            return None;
        }
        let names = self.context.clauses.as_mut()?;
        let (binder, visible) = (mem::replace(&mut names.binders[position], Binder::Checking), names.span);
        if matches!(binder, Binder::Checking) {
            let message = format!("`{}` depends on itself", self.quote(mention));
            self.report(Diagnostic::new(&codes::CYCLE, mention, message));
            return None;
        }
        names.waiting.push(position);
        let inner = mem::take(&mut self.context.bindings);
        let (local, arc) = match binder {
            Binder::Arc(arc, takes) => {
                let (local, arc) = self.input_arc(arc, takes, visible);
                (local, Some(Box::new(arc)))
            }
            Binder::Let(binding) => (self.let_clause(binding, visible), None),
            Binder::Checking | Binder::Done(..) => (None, None),
        };
        self.context.bindings = inner;
        let names = self.context.clauses.as_mut()?;
        names.waiting.pop();
        names.binders[position] = Binder::Done(local, arc);
        local
    }

    fn let_clause(&mut self, binding: &'a ast::Let, visible: Span) -> Option<LocalId> {
        let (local, value) = self.let_value(binding, visible);
        let uses = &mut self.locals[local].uses;
        if uses.any(Uses::ONLY_AT_FIRING) {
            *uses = *uses | Uses::FIRING_LET;
        }
        self.context.clauses.as_mut()?.lets.push((local, value));
        Some(local)
    }

    fn take_arc(&mut self, binder: usize) -> Option<InputArc> {
        let Binder::Done(_, arc) = &mut self.context.clauses.as_mut()?.binders[binder] else { return None };
        arc.take().map(|arc| *arc)
    }

    fn guard(&mut self, condition: &'a ast::Expr) -> Expr {
        self.restricted(condition, &Type::Bool, Uses::ONLY_AT_FIRING, "a guard")
    }

    fn clause(&mut self, clause: &'a ast::Clause, transition: &mut Transition, singles: &mut Singles) {
        let mut once = |checker: &mut Self, seen: fn(&mut Singles) -> &mut Option<Span>, what: &str| {
            if let Some(earlier) = seen(singles).replace(clause.span) {
                let error = Diagnostic::new(&codes::CLAUSE, clause.span, format!("a transition has only one {what}"));
                checker.report(error.also(earlier, "already given here"));
            }
        };
        match &clause.kind {
            ClauseKind::Inhibit(arcs) => transition.inhibitors.extend(arcs.iter().map(|arc| self.inhibitor(arc))),
            ClauseKind::Guard(condition) => transition.guards.push(self.guard(condition)),
            ClauseKind::Delay(value) | ClauseKind::Rate(value) => {
                once(self, |singles| &mut singles.delay, "`delay` or `rate`");
                transition.delay = Some(self.delay(value, matches!(clause.kind, ClauseKind::Rate(_))));
            }
            ClauseKind::MaxRate(bound) => {
                once(self, |singles| &mut singles.max_rate, "`max_rate`");
                let bound = self.restricted(bound, &Type::Real, Uses::ONLY_AT_FIRING, "`max_rate`");
                self.refuse_negative(&bound, "a rate");
                transition.max_rate = Some(bound);
            }
            ClauseKind::Speed(speed) => {
                once(self, |singles| &mut singles.speed, "`speed`");
                let speed = self.restricted(speed, &Type::Real, Uses::ONLY_AT_FIRING | Uses::ARC_VARIABLE, "a speed");
                self.refuse_negative(&speed, "a speed");
                transition.speed = Some(speed);
            }
            ClauseKind::Flow(speed) => {
                once(self, |singles| &mut singles.flow, "`flow`");
                let speed = self.restricted(speed, &Type::Real, Uses::ONLY_AT_FIRING | Uses::ARC_VARIABLE, "a speed");
                self.refuse_negative(&speed, "a speed");
                transition.flow = Some(speed);
            }
            ClauseKind::Servers(count) => {
                once(self, |singles| &mut singles.servers, "`servers`");
                let count = self.restricted(count, &Type::Int, Uses::NOT_CONSTANT, "the number of servers");
                self.refuse_negative(&count, "the number of servers");
                transition.servers = Some(count);
            }
            ClauseKind::Priority(level) => {
                once(self, |singles| &mut singles.priority, "`priority`");
                transition.priority = Some(self.restricted(level, &Type::Int, Uses::NOT_CONSTANT, "a priority"));
            }
            ClauseKind::Weight(weight) => {
                once(self, |singles| &mut singles.weight, "`weight`");
                let weight =
                    self.restricted(weight, &Type::Real, Uses::ONLY_AT_FIRING | Uses::ARC_VARIABLE, "a weight");
                self.refuse_negative(&weight, "a weight");
                transition.weight = Some(weight);
            }
            ClauseKind::Memory(policy) => {
                once(self, |singles| &mut singles.memory, "`memory`");
                transition.age_memory = policy.text == "age";
                if !transition.age_memory && policy.text != "enabling" {
                    let error = Diagnostic::new(
                        &codes::CLAUSE,
                        policy.span,
                        format!("unknown memory policy `{}`", policy.text),
                    );
                    self.report(one_of(error, policy, &["age", "enabling"], "the policies are"));
                }
            }
            ClauseKind::Restart(values) => {
                singles.restart = Some(clause.span);
                transition.restarts.extend(values.iter().map(|value| self.restart(value)));
            }
            ClauseKind::Emit(signal) => transition.emits.push(signal.value.clone()),
            ClauseKind::Trigger(signal) => transition.triggers.push(signal.value.clone()),
            _ => self.effect(clause, clause.span, &mut transition.effects),
        }
    }

    fn delay(&mut self, value: &'a ast::Expr, is_rate: bool) -> Expr {
        let mut delay = self.expr(value, Some(if is_rate { &Type::Real } else { &Type::Dist }));
        self.refuse_negative(&delay, if is_rate { "a rate" } else { "a delay" });
        if is_rate && delay.ty == Type::Dist {
            let error = Diagnostic::new(&codes::MISMATCH, value.span, "a rate is a number, but this is a distribution");
            return self.fail(error.hint("a distribution follows `delay`"));
        } else if is_rate {
            let rate = self.coerce(delay, &Type::Real);
            delay = Expr::builtin(Builtin::Dist(Family::ExponentialRate), vec![rate], Type::Dist, value.span);
        }
        let delay = self.coerce(delay, &Type::Dist);
        self.or_error(delay, Uses::FIRING_LET, "a delay")
    }

    /// Only a rate with a `max_rate` may read `now`.
    fn check_rate(&mut self, transition: &Transition) {
        let Some(delay) = &transition.delay else { return };
        match (&transition.max_rate, &delay.kind) {
            (None, _) => self.require_steady_rate(delay),
            (
                _,
                ExprKind::Builtin(Builtin::Dist(Family::ExponentialRate | Family::ExponentialMean), _)
                | ExprKind::Error,
            ) => {
                self.require(delay, Uses::DRAW, "a rate");
            }
            (Some(bound), _) => {
                let error = Diagnostic::new(
                    &codes::CLAUSE,
                    bound.span,
                    "`max_rate` bounds a `rate`, but this transition has a delay",
                );
                self.report(error.also(delay.span, "not a plain exponential"));
            }
        }
    }

    fn restart(&mut self, value: &'a ast::Expr) -> Expr {
        let value = self.expr(value, None);
        if !self.is_storable(&value.ty) {
            let message =
                format!("`restart` watches a value that a token could hold, but this is {}", self.a(&value.ty));
            let error = Diagnostic::new(&codes::MISMATCH, value.span, message);
            return self.fail(match value.ty {
                Type::Place(_) => self.explain_mismatch(error, &value, &Type::Int),
                _ => error,
            });
        }
        self.or_error(value, Uses::ONLY_AT_FIRING, "`restart`")
    }

    /// Rule 5, and the clauses that mean something only for activities.
    fn check_timing(&mut self, transition: &mut Transition, singles: &Singles) {
        if transition.servers.as_ref().is_some_and(|count| self.certain_value(count) == Some(Value::Int(1))) {
            transition.servers = None;
        }
        let servers = singles.servers.filter(|_| transition.servers.is_some());
        let age = singles.memory.filter(|_| transition.age_memory);
        if transition.delay.is_none() {
            let clauses = [
                (servers, "servers"),
                (age, "memory"),
                (singles.restart, "restart"),
                (singles.speed, "speed"),
                (singles.max_rate, "max_rate"),
            ];
            for (span, word) in clauses {
                let Some(span) = span else { continue };
                let message = format!("`{word}` applies to timed transitions, but this one is immediate");
                self.report(Diagnostic::new(&codes::CLAUSE, span, message).hint("give it a `delay` or a `rate`"));
            }
            return;
        }
        let Some(servers) = servers else { return };
        let error = |message: &str| Diagnostic::new(&codes::SERVERS, servers, message);
        let inputs =
            || transition.arcs.iter().filter(|arc| arc.takes && arc.place.ty != Type::Place(Box::new(Type::Fluid)));
        let is_coloured = |arc: &&InputArc| matches!(&arc.place.ty, Type::Place(token) if !matches!(**token, Type::Unit | Type::Error));
        let mut coloured = inputs().filter(is_coloured);
        let error = if let Some(age) = age {
            error("a transition with `memory age` has a single server")
                .also(age, "the remaining delay is kept for one activity")
                .hint("declare one transition or instance for each server")
        } else if inputs().next().is_none() {
            error("a transition with several servers needs an `in` arc")
                .hint("the tokens that it takes say how many servers are busy")
        } else if let (Some(first), Some(second)) = (coloured.next(), coloured.next()) {
            error("a transition with several servers takes from at most one coloured place")
                .also(first.span, "a coloured input")
                .also(second.span, "and another")
                .hint("let an immediate transition join the tokens into one first")
        } else {
            return;
        };
        self.report(error);
    }
}

impl<'a> ClauseNames<'a> {
    pub fn has(&self, name: &str) -> bool {
        self.positions.get(name).is_some_and(|position| self.waiting.last() != Some(position))
    }

    pub fn names(&self) -> impl Iterator<Item = &'a str> {
        self.positions.keys().copied()
    }

    pub fn checked(&self, name: &str) -> Option<Binding> {
        let Binder::Done(local, _) = self.binders[*self.positions.get(name)?] else { return None };
        local.map(Binding::Local)
    }
}

pub fn arc_variable(arc: &ast::Arc) -> Option<&ast::Name> {
    if let ast::ExprKind::Name(name) = &arc.token.as_ref()?.kind { Some(name) } else { None }
}
