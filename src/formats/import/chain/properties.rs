//! A system's properties as rewards.

use super::scope::Scope;
use super::{Expr, Meaning, Query, Reward, Steps};
use crate::formats::import::draft::Transition;
use crate::formats::import::term::{Term, Type};
use crate::formats::import::{Refusal, Result};

/// Of the sum of what all steps earn.
const MAX_BYTES: usize = 4 << 20;

impl Scope<'_, '_> {
    /// Those that `--reward` asks for, or else all. One that cannot be translated is left out if others remain.
    pub fn add_rewards(&mut self) -> Result<()> {
        let asked = &self.draft.options.rewards;
        if !self.system.properties.is_empty()
            && let Some(name) = asked.iter().find(|name| !self.property_names.contains(name))
        {
            let known = self.property_names.join("`, `");
            return Err(Refusal::Usage(format!("there is no property `{name}`; the model has `{known}`")));
        }
        let mut failures = Vec::new();
        for (property, name) in self.system.properties.iter().zip(self.property_names.clone()) {
            if !asked.is_empty() && !asked.contains(&name) {
                continue;
            }
            self.draft.span = property.at;
            let before = (self.draft.transitions.len(), self.helpers.clone());
            self.may_measure = true;
            match property.value.clone().and_then(|value| self.number(&value)) {
                Ok(value) => self.draft.rewards.push(format!("reward {name} = {value};")),
                Err(refusal) => {
                    self.draft.transitions.truncate(before.0);
                    self.helpers = before.1;
                    failures.push((property, refusal.at(property.at)));
                }
            }
        }
        for (property, refusal) in failures {
            if !asked.is_empty() || self.draft.rewards.is_empty() {
                self.draft.subject = format!("the property `{}`", property.name);
                return Err(refusal);
            }
            self.draft.span = property.at;
            self.draft.warn(format!("the property `{}` is left out: {}", property.name, refusal.message()));
        }
        if self.system.properties.is_empty() { self.add_means() } else { Ok(()) }
    }

    fn number(&mut self, value: &Expr) -> Result<Term> {
        match self.term(value)? {
            term if term.ty == Type::Bool => Err("it is true or false, and only numbers are computed".into()),
            term if term.varies => Err("it reads a variable outside any `P`, `S` or `R`".into()),
            term => Ok(term),
        }
    }

    fn add_means(&mut self) -> Result<()> {
        self.draft.rewards.push("// There are no properties, so these are the variables' long-run means.".to_string());
        for definition in self.system.definitions.iter().filter(|it| matches!(it.meaning, Meaning::Variable { .. })) {
            let variable = self.call(&definition.key, &[])?;
            let name = self.draft.names.fresh(&format!("mean_{variable}"));
            self.draft.rewards.push(format!("reward {name} = mean({variable});"));
        }
        Ok(())
    }

    pub fn measure(&mut self, query: &Query) -> Result<Term> {
        if !std::mem::take(&mut self.may_measure) {
            return Err("it is nested: one `P`, `S` or `R` stands inside another".into());
        }
        let measure = self.query(query);
        self.may_measure = true;
        measure
    }

    fn query(&mut self, query: &Query) -> Result<Term> {
        Ok(Term::measure(match query {
            Query::Until { stay, goal, from, to } => {
                let mut time =
                    |bound: &Option<Expr>| bound.as_ref().map(|it| self.constant(it, &Type::Real)).transpose();
                let (from, to) = (time(from)?, time(to)?);
                let (stay, goal) = (self.typed(stay, &Type::Bool)?, self.typed(goal, &Type::Bool)?);
                return self.until(&stay, &goal, from, to);
            }
            Query::LongRun(reward) => match self.earnings(reward)? {
                condition if condition.ty == Type::Bool => format!("prob({condition})"),
                rate => format!("mean({rate})"),
            },
            Query::Instant(reward, time) => {
                let held = self.earnings(&Reward { steps: Vec::new(), ..reward.clone() })?;
                format!("mean({held}, at: {})", self.constant(time, &Type::Real)?)
            }
            Query::UpTo(reward, time) => {
                format!("total({}, to: {})", self.earnings(reward)?, self.constant(time, &Type::Real)?)
            }
            Query::Before(reward, goal) => match (self.earnings(reward)?, self.typed(goal, &Type::Bool)?) {
                (rate, goal) if rate.is(1.0) => format!("time_until({goal})"),
                (rate, goal) => format!("total({rate}, until: {goal})"),
            },
        }))
    }

    /// What is earned per time unit. In a Markov chain an amount for a step is worth that amount times the step's rate.
    fn earnings(&mut self, reward: &Reward) -> Result<Term> {
        let held = reward.in_state.as_ref().map_or(Ok(Term::int(0)), |value| self.term(value))?;
        if reward.steps.is_empty() {
            return Ok(held);
        }
        let (mut parts, mut bytes) = (Vec::new(), 0);
        for position in 0..self.moves.len() {
            let step = self.moves[position].clone();
            for (steps, amount) in &reward.steps {
                if matches!(steps, Steps::Of(name) if name.as_deref() != step.synchronisation) {
                    continue;
                }
                self.step = Some(step.transients.clone());
                let amount = self.term(amount);
                self.step = None;
                let amount = amount?.number()?;
                if !amount.is(0.0) {
                    let part = step.guard().branch(step.rate.clone().fold("*", amount), Term::int(0));
                    bytes += part.to_string().len();
                    parts.push(part);
                }
            }
            if bytes > MAX_BYTES {
                return Err(format!("what its steps earn takes more than {} MB to write", MAX_BYTES >> 20).into());
            }
        }
        parts.insert(0, held.number()?);
        Ok(self.helper(&format!("{}_rate", reward.name), &sum(&parts)))
    }

    fn until(&mut self, stay: &Term, goal: &Term, from: Option<Term>, to: Option<Term>) -> Result<Term> {
        let ends_at_goal = *stay == goal.clone().not() || stay.clone().not() == *goal;
        let Some(from) = from.filter(|from| !from.is(0.0)) else {
            return Ok(match to {
                Some(_) if stay.is(1.0) || ends_at_goal => reached(goal, to.as_ref()),
                _ => reached(&self.verdict(stay, goal).compare("==", self.variant("Met")), to.as_ref()),
            });
        };
        let later = if to.as_ref() == Some(&from) {
            let mut holds = goal.clone();
            if stay.is(1.0) {
                return Ok(Term::measure(format!("prob({holds}, at: {from})")));
            }
            holds = holds.and(self.verdict(stay, &Term::bool(false)).compare("==", self.variant("Open")));
            Term::measure(format!("prob({holds}, at: {from})"))
        } else if ends_at_goal {
            let difference = self.until(stay, goal, None, to.clone())?.arithmetic("-", reached(goal, Some(&from)));
            // Rounding must not make a probability negative.
            Term::call("max", Type::Real, &[Term::int(0), difference])
        } else {
            let goal = self.clock(&from)?.and(goal.clone());
            return self.until(stay, &goal, None, to);
        };
        // From time 0, a goal that holds at the start counts.
        match from.compare(">", Term::int(0)) {
            positive if positive.is(1.0) => Ok(later),
            positive => Ok(positive.branch(later, self.until(stay, goal, None, to)?)),
        }
    }

    /// A variable that records which came first: the goal, or a state in which the path may not stay.
    fn verdict(&mut self, stay: &Term, goal: &Term) -> Term {
        let key = format!("{stay} until {goal}");
        if !self.helpers.contains_key(&key) {
            let [open, met, missed] = ["Open", "Met", "Missed"].map(|variant| self.variant(variant));
            let name = self.draft.names.fresh("verdict");
            self.declarations.push((name.clone(), format!("var {name} = {open};")));
            let is_open = Term::atom(&name, Type::Int).compare("==", open);
            self.draft.transitions.push(Transition {
                name: self.draft.names.fresh(&format!("decide_{name}")),
                doc: "Not part of the chain: it records the outcome of an until property.".to_string(),
                guards: vec![is_open.and(goal.clone().or(stay.clone().not()))],
                // Any order gives the same, and a fixed one spares the solver from trying all.
                clauses: vec![format!("priority {}", self.draft.transitions.len() + 2)],
                effects: vec![format!("set {name} = {};", goal.clone().branch(met, missed))],
                ..Transition::default()
            });
            self.helpers.insert(key.clone(), name);
        }
        Term::atom(&self.helpers[&key], Type::Int)
    }

    fn variant(&mut self, variant: &str) -> Term {
        let key = "the type of verdicts".to_string();
        if !self.helpers.contains_key(&key) {
            let name = self.draft.names.fresh("Verdict");
            self.declarations.push((name.clone(), format!("enum {name} {{ Open, Met, Missed }}")));
            self.helpers.insert(key.clone(), name);
        }
        Term::atom(format!("{}.{variant}", self.helpers[&key]), Type::Int)
    }

    /// A condition that holds from a time on. Its fixed delay would take the Markov solver from all other rewards.
    fn clock(&mut self, time: &Term) -> Result<Term> {
        if self.system.properties.len() > 1 && self.draft.options.rewards.len() != 1 {
            return Err("its lower time bound needs a fixed delay in the model; ask for it alone with --reward".into());
        }
        let name = self.draft.names.fresh("in_window");
        self.declarations.push((name.clone(), format!("var {name} = false;")));
        let flag = Term::atom(&name, Type::Bool);
        self.draft.transitions.push(Transition {
            name: self.draft.names.fresh("open_window"),
            doc: "Not part of the chain: it marks the lower time bound of a property.".to_string(),
            guards: vec![flag.clone().not()],
            clauses: vec![format!("delay {time}")],
            effects: vec![format!("set {name} = true;")],
            ..Transition::default()
        });
        // A bound of 0 is met at once, before anything is decided.
        Ok(time.clone().compare("<=", Term::int(0)).or(flag))
    }
}

/// The probability that a condition has held by a time, or without one that it holds in the end.
fn reached(condition: &Term, time: Option<&Term>) -> Term {
    Term::measure(time.map_or_else(|| format!("prob({condition})"), |time| format!("reach({condition}, by: {time})")))
}

/// A long sum is added in halves, so that it nests little and is quick to write.
fn sum(parts: &[Term]) -> Term {
    match parts.len() {
        ..=64 => parts.iter().cloned().fold(Term::int(0), |sum, part| sum.fold("+", part)),
        length => sum(&parts[..length / 2]).fold("+", sum(&parts[length / 2..])),
    }
}
