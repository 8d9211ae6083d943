//! A system's properties as rewards.

use super::scope::Scope;
use super::{Expr, Meaning, Query, Reward, Steps};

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

            self.may_measure = true;
            match property.value.clone().and_then(|value| self.number(&value)) {
                Ok(value) => self.draft.rewards.push(format!("reward {name} = {value};")),
                Err(refusal) => failures.push((property, refusal.at(property.at))),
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
                until(&stay, &goal, from, to)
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
}

/// The probability that `goal` holds at some time between the bounds, and `stay` at all times before that.
fn until(stay: &Term, goal: &Term, from: Option<Term>, to: Option<Term>) -> String {
    let from = from.filter(|from| !from.is(0.0));
    if let Some(time) = to.as_ref().filter(|_| stay.is(1.0) && to == from) {
        return format!("prob({goal}, at: {time})");
    }
    let ends_at_goal = from.is_none() && (*stay == goal.clone().not() || stay.clone().not() == *goal);
    let arguments = [("while", (!stay.is(1.0) && !ends_at_goal).then(|| stay.clone())), ("from", from), ("by", to)];
    let arguments = arguments.into_iter().filter_map(|(name, value)| Some(format!(", {name}: {}", value?)));
    format!("reach({goal}{})", arguments.collect::<String>())
}

/// A long sum is added in halves, so that it nests little and is quick to write.
fn sum(parts: &[Term]) -> Term {
    match parts.len() {
        ..=64 => parts.iter().cloned().fold(Term::int(0), |sum, part| sum.fold("+", part)),
        length => sum(&parts[..length / 2]).fold("+", sum(&parts[length / 2..])),
    }
}
