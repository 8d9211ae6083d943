//! What an expression comes to once everything but the marking is known.

use super::Result;
use crate::ir::BinaryOp;
use crate::ir::Number;
use crate::runtime::dist::Dist;
use std::fmt;

#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    /// An int, bool, variant, string or reference.
    Word(i64),
    Real(f64),
    /// A record, an array or a list.
    Items(Vec<Value>),
    Dist(Dist),
    /// An exponential distribution with this rate.
    Exponential(Box<Value>),
    /// The number of tokens in the flat place with this position and name.
    Tokens(usize, String),
    /// Conditions that all hold, and that arcs can express.
    Tests(Vec<Test>),
    /// Anything else that depends on the marking, in GreatSPN's words.
    Formula(String),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Test {
    pub place: usize,
    name: String,
    /// The place has fewer tokens than `count`, as opposed to at least as many.
    pub below: bool,
    pub count: i64,
}

impl Default for Value {
    fn default() -> Self {
        Value::Word(0)
    }
}

impl Value {
    pub fn call(function: &str, arguments: &[Value]) -> Value {
        Value::Formula(format!("{function}[{}]", arguments.iter().map(Value::to_string).collect::<Vec<_>>().join(", ")))
    }

    pub fn varies(&self) -> bool {
        match self {
            Value::Items(items) => items.iter().any(Value::varies),
            Value::Word(_) | Value::Real(_) | Value::Dist(_) => false,
            _ => true,
        }
    }

    pub fn word(&self) -> Result<i64> {
        if let Value::Word(word) = self { Ok(*word) } else { Err(VARIES.to_string()) }
    }

    pub fn real(&self) -> Result<f64> {
        if let Value::Real(real) = self { Ok(*real) } else { Err(VARIES.to_string()) }
    }

    pub fn items(self) -> Result<Vec<Value>> {
        if let Value::Items(items) = self { Ok(items) } else { Err(VARIES.to_string()) }
    }

    /// As it is laid out in a token or a variable.
    pub fn words(&self) -> Result<Vec<i64>> {
        match self {
            Value::Real(real) => Ok(vec![(real + 0.0).to_bits() as i64]),
            Value::Items(items) => Ok(items.iter().map(Value::words).collect::<Result<Vec<_>>>()?.concat()),
            _ => Ok(vec![self.word()?]),
        }
    }

    /// As a condition, for which a word is written as a truth value.
    pub fn condition(&self) -> String {
        if let Value::Word(word) = self {
            if *word == 0 { "False" } else { "True" }.to_string()
        } else {
            self.to_string()
        }
    }

    pub fn not(&self) -> Value {
        match self {
            Value::Word(word) => Value::Word(i64::from(*word == 0)),
            Value::Tests(tests) if tests.len() == 1 => {
                Value::Tests(vec![Test { below: !tests[0].below, ..tests[0].clone() }])
            }
            _ => Value::Formula(format!("!({self})")),
        }
    }

    pub fn binary(self, operator: BinaryOp, right: Value) -> Result<Value> {
        use BinaryOp::*;
        use Value::{Real, Tests, Tokens, Word};
        let failed = || "an expression divides by zero or overflows".to_string();
        Ok(match (operator, self, right) {
            (And, Word(0), _) | (And, _, Word(0)) => Word(0),
            (Or, Word(1), _) | (Or, _, Word(1)) => Word(1),
            (And | Or, Word(_), other) | (And | Or, other, Word(_)) => other,
            (And, Tests(a), Tests(b)) => Tests([a, b].concat()),
            (Add, Word(0) | Real(0.0), other) | (Add | Subtract, other, Word(0) | Real(0.0)) => other,
            (Multiply, Word(1) | Real(1.0), other) | (Multiply, other, Word(1) | Real(1.0)) => other,
            (Divide, _, Real(0.0)) => return Err(failed()),
            (_, a, b) if let (Some(a), Some(b)) = (a.number(), b.number()) => {
                operator.of(a, b).map_err(|_| failed())?.into()
            }
            (Equal | NotEqual, a, b) if !a.varies() && !b.varies() => Word(i64::from((a == b) == (operator == Equal))),
            (_, Value::Items(_), _) => return Err(VARIES.to_string()),
            (Less | LessOrEqual | Greater | GreaterOrEqual | Equal, Tokens(place, name), Word(count)) => {
                let test =
                    |below, more: i64| Test { place, name: name.clone(), below, count: count.saturating_add(more) };
                let tests = match operator {
                    Less => vec![test(true, 0)],
                    LessOrEqual => vec![test(true, 1)],
                    Greater => vec![test(false, 1)],
                    GreaterOrEqual => vec![test(false, 0)],
                    _ => vec![test(false, 0), test(true, 1)],
                };
                let open: Vec<_> = tests.into_iter().filter(|test| test.below || test.count > 0).collect();
                let never = open.iter().any(|test| test.count <= 0);
                if never || open.is_empty() { Word(i64::from(!never)) } else { Tests(open) }
            }
            (NotEqual, tokens @ Tokens(..), Word(0)) => tokens.binary(Greater, Word(0))?,
            (Remainder, a @ Tokens(..), b @ Word(1..)) => Value::call("Mod", &[a, b]),
            (Remainder, ..) => return Err("the remainder of a value that may be negative differs between tools".into()),
            // GreatSPN's `/` drops the remainder of integers.
            (Divide, a, b) => Value::Formula(format!("(1.0 * {a} / {b})")),
            (_, a, b) => {
                let signs =
                    [(Add, "+"), (Subtract, "-"), (Multiply, "*"), (Less, "<"), (LessOrEqual, "<="), (Greater, ">")];
                let signs =
                    [&signs[..], &[(GreaterOrEqual, ">="), (Equal, "=="), (NotEqual, "!="), (And, "&&")]].concat();
                let sign = signs.into_iter().find(|(known, _)| *known == operator).map_or("||", |(_, sign)| sign);
                Value::Formula(format!("({a} {sign} {b})"))
            }
        })
    }
}

pub const VARIES: &str = "it uses the marking to select or make a value, which an unfolded net cannot do";

impl fmt::Display for Value {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Value::Word(word) => write!(formatter, "{word}"),
            // GreatSPN wants a point in every real, also before an exponent.
            Value::Real(real) => {
                let text = format!("{real:?}");
                formatter.write_str(&if text.contains('.') { text } else { text.replace('e', ".0e") })
            }
            Value::Tokens(_, name) => write!(formatter, "#{name}"),
            Value::Tests(tests) => {
                let test =
                    |test: &Test| format!("#{} {} {}", test.name, if test.below { "<" } else { ">=" }, test.count);
                write!(formatter, "({})", tests.iter().map(test).collect::<Vec<_>>().join(" && "))
            }
            Value::Formula(text) => formatter.write_str(text),
            Value::Items(_) | Value::Dist(_) | Value::Exponential(_) => formatter.write_str("?"),
        }
    }
}

impl Value {
    pub fn number(&self) -> Option<Number> {
        match *self {
            Value::Word(word) => Some(Number::Int(word)),
            Value::Real(real) => Some(Number::Real(real)),
            _ => None,
        }
    }
}

impl From<Number> for Value {
    fn from(number: Number) -> Value {
        match number {
            Number::Int(word) => Value::Word(word),
            Number::Real(real) => Value::Real(real),
        }
    }
}
