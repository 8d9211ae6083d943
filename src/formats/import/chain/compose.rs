//! The parallel composition of a system's automata, as transitions.

use super::scope::{Move, Scope};
use super::{Edge, Expr, Meaning};
use crate::formats::import::draft::Transition;
use crate::formats::import::term::{Term, Type};
use crate::formats::import::{Refusal, Result};

const MAX_TRANSITIONS: usize = 100_000;
/// Of the text of all transitions.
const MAX_BYTES: usize = 12 << 20;

impl<'a> Scope<'a, '_> {
    pub fn add_transitions(&mut self) -> Result<()> {
        let system = self.system;
        for definition in system.definitions.iter().filter(|it| matches!(it.meaning, Meaning::Variable { .. })) {
            self.call(&definition.key, &[])?;
        }
        let mut bytes = 0;
        for automaton in &system.automata {
            for edge in automaton.edges.iter().filter(|edge| edge.action.is_none()) {
                let alone = self.edge(edge)?;
                self.add_move(&automaton.name, alone);
            }
        }
        for synchronisation in &system.synchronisations {
            let name = synchronisation.name.as_str();
            let (guards, updates, transients) = Default::default();
            let mut moves = vec![Move { synchronisation: Some(name), guards, rate: Term::int(1), updates, transients }];
            for (automaton, action) in &synchronisation.parts {
                let edges =
                    system.automata[*automaton].edges.iter().filter(|edge| edge.action.as_ref() == Some(action));
                let parts = edges.map(|edge| self.edge(edge)).collect::<Result<Vec<_>>>()?;
                let size = |moves: &[Move]| moves.iter().map(Move::bytes).sum::<usize>();
                if self.moves.len() + moves.len() * parts.len() > MAX_TRANSITIONS
                    || bytes + size(&moves) * parts.len() + size(&parts) * moves.len() > MAX_BYTES
                {
                    let (limit, megabytes) = (MAX_TRANSITIONS, MAX_BYTES >> 20);
                    return Err(format!(
                        "with the combinations of commands for `{name}` there are more than {limit} transitions or \
                        {megabytes} MB of them"
                    )
                    .into());
                }
                let pairs = moves.iter().flat_map(|before| parts.iter().map(move |part| before.join(part)));
                moves = pairs.collect::<Result<_>>()?;
            }
            bytes += moves.iter().map(Move::bytes).sum::<usize>();
            moves.into_iter().for_each(|joint| self.add_move(name, joint));
        }
        Ok(())
    }

    fn add_move(&mut self, name: &str, step: Move<'a>) {
        let guard = step.guard();
        if guard.is(0.0) {
            return;
        }
        self.draft.transitions.push(Transition {
            name: self.draft.names.fresh(name),
            guards: (!guard.is(1.0)).then_some(guard).into_iter().collect(),
            clauses: vec![format!("rate {}", step.rate)],
            effects: step.updates.iter().map(|(_, effect)| effect.clone()).filter(|it| !it.is_empty()).collect(),
            ..Transition::default()
        });
        self.moves.push(step);
    }

    fn edge(&mut self, edge: &'a Edge) -> Result<Move<'a>> {
        self.draft.span = edge.at;
        let guards = edge.guard.conjuncts().into_iter().map(|part| self.typed(part, &Type::Bool));
        let (guards, rate) = (guards.collect::<Result<Vec<_>>>()?, self.typed(&edge.rate, &Type::Real)?);
        let mut step = Move { synchronisation: None, guards, rate, updates: Vec::new(), transients: Vec::new() };
        for (position, (key, value)) in edge.assignments.iter().enumerate() {
            if edge.assignments[..position].iter().any(|(other, _)| other == key) {
                return Err(format!("one step assigns to `{key}` twice").into());
            }
            match self.meaning(key)? {
                meaning @ Meaning::Variable { ty, .. } => {
                    let (variable, value, range) = (self.call(key, &[])?, self.typed(value, ty)?, self.range(meaning)?);
                    let value = Some(value).filter(|value| *value != variable);
                    value.iter().for_each(|value| self.keep_in_range(&variable, &range, value, &step.guards));
                    step.updates
                        .push((key, value.map(|value| format!("set {variable} = {value};")).unwrap_or_default()));
                }
                Meaning::Transient { .. } => step.transients.push((key, self.term(value)?)),
                _ => return Err(Refusal::At(edge.at, format!("`{key}` is assigned to, but is not a variable"))),
            }
        }
        Ok(step)
    }

    /// The bounds of a variable.
    pub fn range(&mut self, variable: &Meaning) -> Result<[Option<Term>; 2]> {
        let Meaning::Variable { ty, low, high, .. } = variable else { return Ok([None, None]) };
        let mut bound = |bound: &Option<Expr>| bound.as_ref().map(|bound| self.constant(bound, ty)).transpose();
        Ok([bound(low)?, bound(high)?])
    }

    /// Makes a variable's range an invariant, unless the guards show that this new value is inside.
    pub fn keep_in_range(&mut self, variable: &Term, [low, high]: &[Option<Term>; 2], value: &Term, guards: &[Term]) {
        let holds = |condition: Term| condition.is(1.0) || guards.contains(&condition);

        // A step of one passes no bound that it starts short of, nor the bound that it leads away from.
        let respects = |bound: &Term, [inside, short, towards, away]: [&str; 4]| {
            let steps =
                |sign: &str| variable.ty == Type::Int && *value == variable.clone().arithmetic(sign, Term::int(1));
            let next_to = bound.clone().fold(away, Term::int(1));
            holds(value.clone().compare(inside, bound.clone()))
                || steps(away)
                || steps(towards)
                    && (holds(variable.clone().compare(short, bound.clone()))
                        || holds(variable.clone().compare(inside, next_to)))
        };
        let is_above = low.as_ref().is_none_or(|low| respects(low, [">=", ">", "-", "+"]));
        let is_below = high.as_ref().is_none_or(|high| respects(high, ["<=", "<", "+", "-"]));
        if is_above && is_below {
            return;
        }
        let sides = [(low, ">="), (high, "<=")].into_iter();
        let sides = sides.filter_map(|(bound, sign)| Some(variable.clone().compare(sign, bound.clone()?)));
        let invariant = format!("invariant {};", sides.fold(Term::bool(true), Term::and));
        if self.helpers.insert(invariant.clone(), String::new()).is_none() {
            self.draft.invariants.push(invariant);
        }
    }

    /// Whether nothing can move.
    pub fn deadlock(&mut self) -> Term {
        let can_move = |step: &Move| step.guard().and(step.rate.clone().compare(">", Term::int(0)));
        let stuck = self.moves.iter().map(can_move).fold(Term::bool(false), Term::or).not();
        self.helper("deadlock", &stuck)
    }

    /// A call of a function with this body, which is declared once.
    pub fn helper(&mut self, name: &str, body: &Term) -> Term {
        let key = body.to_string();
        if !self.helpers.contains_key(&key) {
            let name = self.draft.names.fresh(name);
            self.function(&name, "", body);
            self.helpers.insert(key.clone(), name);
        }
        Term::made_of(format!("{}()", self.helpers[&key]), body.ty.clone(), [body])
    }
}
