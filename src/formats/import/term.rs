//! `.sdes` expressions under construction: their text, and what is known of their value.

use super::Result;
use std::collections::BTreeSet;
use std::fmt;

#[derive(Clone, Debug)]
pub struct Term {
    text: String,
    level: Level,
    pub ty: Type,
    /// With the parameters as they are. A bool is 0 or 1, and a colour its number.
    pub value: Option<f64>,
    /// It is never less than this.
    pub least: f64,
    /// It reads the marking.
    pub varies: bool,
    /// It holds a measure.
    pub measured: bool,
    /// The parameters and variables in it.
    pub uses: BTreeSet<String>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Type {
    Int,
    Real,
    Bool,
    Text,
    /// Of the class with this position.
    Colour(usize),
    Record(String),
}

/// How tightly the outermost operator binds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Level {
    Branch,
    Or,
    And,
    Comparison,
    Sum,
    Product,
    Prefix,
    Atom,
}

impl Term {
    /// Text that never needs brackets.
    pub fn atom(text: impl Into<String>, ty: Type) -> Term {
        let (least, uses) = (f64::NEG_INFINITY, BTreeSet::new());
        Term { text: text.into(), level: Level::Atom, ty, value: None, least, varies: false, measured: false, uses }
    }

    /// The same, made of other terms.
    pub fn made_of<'a>(text: String, ty: Type, parts: impl IntoIterator<Item = &'a Term>) -> Term {
        let mut term = Term::atom(text, ty);
        for part in parts {
            term.varies |= part.varies;
            term.measured |= part.measured;
            term.uses.extend(part.uses.iter().cloned());
        }
        term
    }

    pub fn variable(name: &str, ty: Type) -> Term {
        Term { uses: [name.to_string()].into(), ..Term::atom(name, ty) }
    }

    pub fn literal(text: String, ty: Type, value: f64) -> Term {
        let level = if text.starts_with('-') { Level::Prefix } else { Level::Atom };
        Term { value: Some(value), least: value, level, ..Term::atom(text, ty) }
    }

    pub fn int(value: i64) -> Term {
        Term::literal(value.to_string(), Type::Int, value as f64)
    }

    pub fn real(value: f64) -> Term {
        Term::literal(format!("{value:?}"), Type::Real, value)
    }

    pub fn bool(value: bool) -> Term {
        Term::literal(value.to_string(), Type::Bool, f64::from(value))
    }

    pub fn parse_number(text: &str) -> Result<Term> {
        let real = || text.trim().parse().ok().filter(|value: &f64| value.is_finite()).map(Term::real);
        text.trim().parse().ok().map(Term::int).or_else(real).ok_or_else(|| format!("`{text}` is not a number").into())
    }

    /// A number of tokens.
    pub fn tokens(text: String, indices: &[Term]) -> Term {
        Term { varies: true, least: 0.0, ..Term::made_of(text, Type::Int, indices) }
    }

    pub fn measure(text: String) -> Term {
        Term { measured: true, ..Term::atom(text, Type::Real) }
    }

    pub fn call(name: &str, ty: Type, arguments: &[Term]) -> Term {
        Term::made_of(format!("{name}({})", list(arguments)), ty, arguments)
    }

    /// The value, if no parameter can change it.
    pub fn fixed(&self) -> Option<f64> {
        self.value.filter(|_| self.uses.is_empty())
    }

    pub fn is(&self, value: f64) -> bool {
        self.fixed() == Some(value)
    }

    pub fn typed(self, ty: Type) -> Term {
        Term { ty, ..self }
    }

    pub fn valued(self, value: Option<f64>) -> Term {
        Term { value, ..self }
    }

    /// Puts a term where a variable stands. The variable's name must occur nowhere else in the text.
    pub fn substitute(&self, variable: &str, value: &Term) -> Term {
        let text = self.text.replace(variable, &value.within(Level::Atom));
        let mut term = Term { level: self.level, ..Term::made_of(text, self.ty.clone(), [self, value]) };
        term.uses.remove(variable);
        term
    }

    /// A condition counts as 0 or 1.
    pub fn number(self) -> Result<Term> {
        match self.ty {
            Type::Int | Type::Real => Ok(self),
            Type::Bool => Ok(self.indicator()),
            _ => Err(format!("`{self}` is not a number").into()),
        }
    }

    pub fn indicator(self) -> Term {
        match self.fixed() {
            Some(value) => Term::int(value as i64),
            None => Term { least: 0.0, value: self.value, ..Term::call("int", Type::Int, &[self]) },
        }
    }

    /// A number holds unless it is zero.
    pub fn condition(self) -> Result<Term> {
        if self.ty == Type::Bool { Ok(self) } else { Ok(self.number()?.compare("!=", Term::int(0))) }
    }

    pub fn negated(self) -> Term {
        let term = Term::made_of(format!("-{}", self.within(Level::Atom)), self.ty.clone(), [&self]);
        Term { level: Level::Prefix, value: self.value.map(|value| -value), ..term }
    }

    pub fn not(self) -> Term {
        let term = Term::made_of(format!("!{}", self.within(Level::Atom)), Type::Bool, [&self]);
        self.fixed().map_or(Term { level: Level::Prefix, ..term }, |value| Term::bool(value == 0.0))
    }

    pub fn and(self, other: Term) -> Term {
        self.connect("&&", Level::And, 1.0, other)
    }

    pub fn or(self, other: Term) -> Term {
        self.connect("||", Level::Or, 0.0, other)
    }

    fn connect(self, operator: &str, level: Level, neutral: f64, other: Term) -> Term {
        match (self.fixed(), other.fixed()) {
            (Some(value), _) if value != neutral => self,
            (_, Some(value)) if value == neutral => self,
            (Some(_), _) | (_, Some(_)) => other,
            _ => self.infix(operator, &other, [level; 3], Type::Bool),
        }
    }

    pub fn compare(self, operator: &str, other: Term) -> Term {
        let same = (self.text == other.text).then_some((0.0, 0.0));
        match self.fixed().zip(other.fixed()).or(same) {
            Some((a, b)) => Term::bool(match operator {
                "==" => a == b,
                "!=" => a != b,
                "<" => a < b,
                "<=" => a <= b,
                ">" => a > b,
                _ => a >= b,
            }),
            None => self.infix(operator, &other, [Level::Sum, Level::Comparison, Level::Sum], Type::Bool),
        }
    }

    /// `+`, `-`, `*`, `/` or `%` on numbers, as written.
    pub fn arithmetic(self, operator: &str, other: Term) -> Term {
        let whole = self.ty != Type::Real && other.ty != Type::Real && operator != "/";
        let levels = match operator {
            "+" | "-" => [Level::Sum, Level::Sum, Level::Product],
            _ => [Level::Product, Level::Product, Level::Prefix],
        };
        let value = self.value.zip(other.value).map(|(a, b)| match operator {
            "+" => a + b,
            "-" => a - b,
            "*" => a * b,
            "/" => a / b,
            _ => a.rem_euclid(b),
        });
        let least = match operator {
            "+" => self.least + other.least,
            "*" if self.least >= 0.0 && other.least >= 0.0 => self.least * other.least,
            "/" | "%" if self.least >= 0.0 && other.least >= 0.0 => 0.0,
            _ => f64::NEG_INFINITY,
        };
        let term = self.infix(operator, &other, levels, if whole { Type::Int } else { Type::Real });
        Term { value: value.filter(|value| value.is_finite()), least, ..term }
    }

    /// The same on what the translation itself makes up, worked out as far as it can be.
    pub fn fold(self, operator: &str, other: Term) -> Term {
        match (operator, self.fixed(), other.fixed()) {
            ("+" | "-", _, Some(0.0)) | ("*", _, Some(1.0)) | ("*", Some(0.0), _) => self,
            ("+", Some(0.0), _) | ("*", Some(1.0), _) | ("*", _, Some(0.0)) => other,
            _ => {
                let term = self.arithmetic(operator, other);
                let exact = term.fixed().filter(|value| term.ty == Type::Int && value.abs() < 1e15);
                exact.map_or(term, |value| Term::int(value as i64))
            }
        }
    }

    pub fn branch(self, then: Term, otherwise: Term) -> Term {
        if let Some(value) = self.fixed() {
            return if value != 0.0 { then } else { otherwise };
        }
        let ty = if otherwise.ty == Type::Real { Type::Real } else { then.ty.clone() };
        let rest = if otherwise.level == Level::Branch { otherwise.text.clone() } else { format!("{{ {otherwise} }}") };
        let text = format!("if {} {{ {then} }} else {rest}", self.within(Level::Or));
        let least = then.least.min(otherwise.least);
        Term { level: Level::Branch, least, ..Term::made_of(text, ty, [&self, &then, &otherwise]) }
    }

    /// As the count of an arc.
    pub fn times(&self, place: &str) -> String {
        if self.is(1.0) { place.to_string() } else { format!("{} * {place}", self.within(Level::Prefix)) }
    }

    /// As an end of a range.
    pub fn bound(&self) -> String {
        self.within(Level::Prefix)
    }

    fn infix(&self, operator: &str, other: &Term, [left, level, right]: [Level; 3], ty: Type) -> Term {
        let text = format!("{} {operator} {}", self.within(left), other.within(right));
        Term { level, ..Term::made_of(text, ty, [self, other]) }
    }

    fn within(&self, level: Level) -> String {
        if self.level < level { format!("({self})") } else { self.text.clone() }
    }
}

impl PartialEq for Term {
    fn eq(&self, other: &Term) -> bool {
        self.text == other.text
    }
}

impl fmt::Display for Term {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&self.text)
    }
}

pub fn list(items: &[impl ToString]) -> String {
    items.iter().map(ToString::to_string).collect::<Vec<_>>().join(", ")
}

/// `name`, or `name[i, j]`.
pub fn indexed(name: &str, indices: &[impl ToString]) -> String {
    if indices.is_empty() { name.to_string() } else { format!("{name}[{}]", list(indices)) }
}
