//! Continuous-time Markov chains given as guarded commands over variables, as JANI and PRISM both describe them.
//!
//! The two readers fill a [`System`]. Each way in which it can move becomes a transition with a guard and a rate, and
//! each property a reward.

mod compose;
mod properties;
mod scope;

use super::Result;
use super::draft::Draft;
use super::term::{Term, Type};
use crate::diagnostic::Span;
use scope::Scope;

/// The names of the two conditions that every system defines.
pub const DEADLOCK: &str = "\"deadlock\"";
pub const INITIAL: &str = "\"init\"";

#[derive(Default)]
pub struct System {
    pub definitions: Vec<Definition>,
    pub automata: Vec<Automaton>,
    pub synchronisations: Vec<Synchronisation>,
    pub properties: Vec<Property>,
}

#[derive(Clone, PartialEq)]
pub enum Expr {
    Literal(Term),
    /// The key of a definition, or a function's parameter.
    Name(String),
    /// An operator in our own spelling, `if`, `=>` or a mathematical function. `&&` and `||` take any number.
    Apply(&'static str, Vec<Expr>),
    Call(String, Vec<Expr>),
    Query(Box<Query>),
}

#[derive(Clone)]
pub struct Definition {
    pub at: Span,
    /// What expressions call it.
    pub key: String,
    /// What to call it in the model.
    pub name: String,
    pub meaning: Meaning,
}

#[derive(Clone)]
pub enum Meaning {
    /// Without a value it is open.
    Constant(Type, Option<Expr>),
    Variable {
        ty: Type,
        low: Option<Expr>,
        high: Option<Expr>,
        initial: Expr,
    },
    Function {
        parameters: Vec<(String, Type)>,
        body: Expr,
    },
    /// JANI's variable that is no part of the state. During a step it is `default` unless the step assigns to it.
    Transient {
        in_state: Expr,
        default: Expr,
    },
}

#[derive(Clone)]
pub struct Automaton {
    pub name: String,
    pub edges: Vec<Edge>,
}

/// One outcome of a command.
#[derive(Clone)]
pub struct Edge {
    pub at: Span,
    /// With an action it moves only as part of a synchronisation.
    pub action: Option<String>,
    pub guard: Expr,
    pub rate: Expr,
    pub assignments: Vec<(String, Expr)>,
}

/// Automata that move together, at the product of their rates.
pub struct Synchronisation {
    pub name: String,
    /// The position of each automaton, and its action.
    pub parts: Vec<(usize, String)>,
}

pub struct Property {
    pub at: Span,
    pub name: String,
    /// The error says why it could not be read.
    pub value: Result<Expr>,
}

#[derive(Clone, PartialEq)]
pub enum Query {
    /// The probability that `goal` holds at some time between the bounds, and `stay` at all times before that.
    Until {
        stay: Expr,
        goal: Expr,
        from: Option<Expr>,
        to: Option<Expr>,
    },
    LongRun(Reward),
    Instant(Reward, Expr),
    UpTo(Reward, Expr),
    Before(Reward, Expr),
}

#[derive(Clone, PartialEq)]
pub struct Reward {
    pub name: String,
    /// What is earned per time unit.
    pub in_state: Option<Expr>,
    pub steps: Vec<(Steps, Expr)>,
}

/// The steps that earn an amount.
#[derive(Clone, PartialEq)]
pub enum Steps {
    All,
    /// Those of the synchronisation with this name, or without one those of a single automaton.
    Of(Option<String>),
}

impl Expr {
    pub fn bool(value: bool) -> Expr {
        Expr::Literal(Term::bool(value))
    }

    pub fn int(value: i64) -> Expr {
        Expr::Literal(Term::int(value))
    }

    pub fn not(self) -> Expr {
        match self {
            Expr::Apply("!", mut operand) => operand.remove(0),
            other => Expr::Apply("!", vec![other]),
        }
    }

    /// The operands of a conjunction, however it is bracketed.
    pub fn conjuncts(&self) -> Vec<&Expr> {
        match self {
            Expr::Apply("&&", parts) => parts.iter().flat_map(Expr::conjuncts).collect(),
            other => vec![other],
        }
    }
}

impl Query {
    /// The probability that a condition holds at all times between the bounds.
    pub fn always(condition: Expr, from: Option<Expr>, to: Option<Expr>) -> Expr {
        let broken = Query::Until { stay: Expr::bool(true), goal: condition.not(), from, to };
        Expr::Apply("-", vec![Expr::int(1), Expr::Query(broken.into())])
    }
}

impl Reward {
    pub fn of_state(value: Expr) -> Reward {
        Reward { name: String::new(), in_state: Some(value), steps: Vec::new() }
    }
}

/// Why a model of another type than `ctmc` is not read.
pub fn wrong_type(name: &str) -> String {
    let reason = match name {
        "dtmc" | "probabilistic" => "moves in discrete time",
        "mdp" | "nondeterministic" | "ma" | "ctmdp" | "lts" | "pta" | "ta" | "sta" | "pomdp" | "popta" | "smg" => {
            "has nondeterminism"
        }
        _ => "is not known",
    };
    format!("its type `{name}` {reason}, and only continuous-time Markov chains (`ctmc`) are read")
}

pub fn translate(draft: &mut Draft, system: &System) -> Result<()> {
    let mut scope = Scope::new(draft, system)?;
    scope.add_transitions()?;
    scope.add_rewards()?;
    scope.declare()
}
