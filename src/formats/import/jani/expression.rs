//! JANI's expressions, those of properties included.

use super::json::{Json, Members};
use crate::formats::import::Result;
use crate::formats::import::chain::{DEADLOCK, Expr, INITIAL, Query, Reward, Steps};
use crate::formats::import::term::Term;
use jsonc_parser::ast::Value;
use rustc_hash::{FxHashMap, FxHashSet};

/// As JANI writes them, and as we do.
const BINARY: &[(&str, &str)] = &[
    ("∨", "||"),
    ("∧", "&&"),
    ("⇒", "=>"),
    ("=", "=="),
    ("≠", "!="),
    ("<", "<"),
    ("≤", "<="),
    (">", ">"),
    ("≥", ">="),
    ("+", "+"),
    ("-", "-"),
    ("*", "*"),
    ("/", "/"),
    ("%", "%"),
    ("pow", "pow"),
    ("log", "log"),
    ("min", "min"),
    ("max", "max"),
];
const UNARY: &[&str] = &["floor", "ceil", "abs", "sgn", "trc", "exp", "ln", "sqrt", "sin", "cos"];

#[derive(Clone, Default)]
pub struct Context<'a> {
    /// The keys of an automaton's own variables and functions.
    pub locals: FxHashMap<&'a str, String>,
    /// The transient variables that some edge assigns to.
    pub on_edges: FxHashSet<String>,
    /// The name of the property at hand.
    pub property: &'a str,
}

impl Context<'_> {
    pub fn key(&self, name: &str) -> String {
        self.locals.get(name).map_or(name, String::as_str).to_string()
    }

    /// The `exp` of an object that may be left out, such as a guard.
    pub fn wrapped(&self, members: &mut Members, name: &str) -> Result<Option<Expr>> {
        members.optional(name).map(|it| it.read(|wrapper| self.member(wrapper, "exp"))).transpose()
    }

    pub fn member(&self, members: &mut Members, name: &str) -> Result<Expr> {
        self.expr(members.required(name)?)
    }

    pub fn optional(&self, members: &mut Members, name: &str) -> Result<Option<Expr>> {
        members.optional(name).map(|json| self.expr(json)).transpose()
    }

    pub fn expr(&self, json: Json) -> Result<Expr> {
        match json.value {
            Value::BooleanLit(literal) => Ok(Expr::bool(literal.value)),
            Value::NumberLit(number) => {
                Term::parse_number(number.value).map(Expr::Literal).map_err(|it| it.at(json.span()))
            }
            Value::StringLit(name) => Ok(Expr::Name(self.key(&name.value))),
            Value::Object(_) => json.read(|members| self.operation(members)),
            _ => json.refuse("an expression should stand here"),
        }
    }

    fn operation(&self, members: &mut Members) -> Result<Expr> {
        if let Some(constant) = members.optional("constant") {
            return match constant.text()? {
                "e" => Ok(Expr::Literal(Term::real(std::f64::consts::E))),
                "π" => Ok(Expr::Literal(Term::real(std::f64::consts::PI))),
                other => constant.refuse(format!("the constant `{other}` is not known")),
            };
        }
        let operator = members.required("op")?;
        let name = operator.text()?;
        let mut apply = |operator, operands: &[&str]| {
            Ok(Expr::Apply(operator, operands.iter().map(|name| self.member(members, name)).collect::<Result<_>>()?))
        };
        if let Some((_, ours)) = BINARY.iter().find(|(theirs, _)| *theirs == name) {
            return apply(ours, &["left", "right"]);
        }
        if let Some(function) = UNARY.iter().find(|function| **function == name) {
            return apply(function, &["exp"]);
        }
        match name {
            "¬" => apply("!", &["exp"]),
            "ite" => apply("if", &["if", "then", "else"]),
            "call" => {
                let arguments = members.list("args")?.into_iter().map(|json| self.expr(json)).collect::<Result<_>>()?;
                Ok(Expr::Call(self.key(members.text("function")?), arguments))
            }
            "initial" => Ok(Expr::Name(INITIAL.to_string())),
            "deadlock" => Ok(Expr::Name(DEADLOCK.to_string())),
            "filter" => {
                let picks = ["values", "min", "max", "avg", "sum"].contains(&members.text("fun")?);
                if self.member(members, "states")? != Expr::Name(INITIAL.to_string()) {
                    return operator.refuse("it has a filter, and only the initial state is looked at");
                }
                let values = self.member(members, "values")?;
                if picks { Ok(values) } else { operator.refuse("it is true or false, and only numbers are computed") }
            }
            // A Markov chain has one value, which is both the least and the greatest.
            "Pmin" | "Pmax" => members.required("exp")?.read(|path| self.path(path)),
            "Smin" | "Smax" => Ok(Expr::Query(Query::LongRun(self.reward(members, true)?).into())),
            "Emin" | "Emax" => Ok(Expr::Query(self.expectation(members, operator)?.into())),
            "nondet" => operator.refuse("`nondet` is nondeterminism"),
            "aa" | "av" | "ac" => operator.refuse("arrays are not read"),
            "U" | "W" | "R" | "F" | "G" => operator.refuse("it is nested: one path formula stands inside another"),
            _ => operator.refuse(format!("the operator `{name}` has no counterpart")),
        }
    }

    fn path(&self, path: &mut Members) -> Result<Expr> {
        let operator = path.required("op")?;
        let bounds = path.optional("time-bounds").map(|bounds| {
            bounds.read(|bounds| {
                // In continuous time it makes no difference whether a bound is strict.
                let _ = (bounds.optional("lower-exclusive"), bounds.optional("upper-exclusive"));
                Ok((self.optional(bounds, "lower")?, self.optional(bounds, "upper")?))
            })
        });
        let (from, to) = bounds.transpose()?.unwrap_or_default();
        let (stay, goal) = match operator.text()? {
            "U" => (self.member(path, "left")?, self.member(path, "right")?),
            "F" => (Expr::bool(true), self.member(path, "exp")?),
            "G" => return Ok(Query::always(self.member(path, "exp")?, from, to)),
            other => return operator.refuse(format!("it has `{other}`, and a path may only be one `F`, `G` or `U`")),
        };
        Ok(Expr::Query(Query::Until { stay, goal, from, to }.into()))
    }

    fn expectation(&self, members: &mut Members, operator: Json) -> Result<Query> {
        let mut reward = self.reward(members, false)?;
        let accumulates = reward.in_state.is_some() || !reward.steps.is_empty();
        match (self.optional(members, "time-instant")?, self.optional(members, "reach")?) {
            (Some(time), None) if accumulates => Ok(Query::UpTo(reward, time)),
            (None, Some(goal)) if accumulates => Ok(Query::Before(reward, goal)),
            (Some(time), None) => {
                reward.in_state = Some(self.member(members, "exp")?);
                Ok(Query::Instant(reward, time))
            }
            _ => operator.refuse("an expectation needs either a `time-instant`, or a `reach` and `accumulate`"),
        }
    }

    /// In the long run, no `accumulate` means over time, and for a variable that edges assign to also over steps.
    /// Otherwise it means that nothing is earned, and `exp` is left to be read.
    fn reward(&self, members: &mut Members, long_run: bool) -> Result<Reward> {
        let mut reward = Reward { name: self.property.to_string(), in_state: None, steps: Vec::new() };
        let kinds = members.list("accumulate")?;
        if kinds.is_empty() && !long_run {
            return Ok(reward);
        }
        let json = members.required("exp")?;
        let amount = self.expr(json)?;
        let (mut time, mut steps) = (kinds.is_empty(), kinds.is_empty() && self.is_on_edges(&amount));
        if steps && !matches!(amount, Expr::Name(_)) {
            return json.refuse("it calculates with what edges assign, so it needs `accumulate`");
        }
        for kind in kinds {
            match kind.text()? {
                "time" => time = true,
                "steps" => steps = true,
                other => return kind.refuse(format!("nothing is accumulated at `{other}`")),
            }
        }
        reward.in_state = time.then(|| amount.clone());
        reward.steps.extend(steps.then_some((Steps::All, amount)));
        Ok(reward)
    }

    fn is_on_edges(&self, expr: &Expr) -> bool {
        match expr {
            Expr::Name(key) => self.on_edges.contains(key),
            Expr::Apply(_, operands) | Expr::Call(_, operands) => operands.iter().any(|it| self.is_on_edges(it)),
            _ => false,
        }
    }
}
