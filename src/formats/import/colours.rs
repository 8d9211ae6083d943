//! Finite colour classes. Numbered colours become integers and named ones an enum.

use super::term::Term;

pub const MAX_COLOURS: usize = 1_000_000;

pub struct Class {
    /// Of the enum, or of the constant that lists the numbers.
    pub name: String,
    /// The number of the first and of the last colour. Those of an enum start at 0.
    pub(super) low: Term,
    pub(super) high: Term,
    /// Empty if the colours are numbered.
    pub(super) variants: Vec<String>,
    /// What the file calls the colours.
    pub spellings: Vec<Spelling>,
    pub variables: Vec<String>,
    /// The functions that have been declared for the previous and the next colour.
    pub(super) neighbours: [Option<String>; 2],
    /// The indices that places and loops use.
    pub(super) indices: Vec<String>,
}

pub enum Spelling {
    Name(String, Term),
    /// A prefix and a number between two ends, which differs from the colour's own number by the last term.
    Numbered(String, f64, f64, Term),
}

#[derive(Clone)]
pub enum ColourSet {
    All,
    One(Term),
    Between(Term, Term),
    /// The subclass that a colour belongs to, of those given.
    SubclassOf(Term, Vec<ColourSet>),
    Union(Box<ColourSet>, Box<ColourSet>),
    Except(Box<ColourSet>, Box<ColourSet>),
}

impl ColourSet {
    pub fn contains(&self, colour: &Term) -> Term {
        match self {
            ColourSet::All => Term::bool(true),
            ColourSet::One(one) => colour.clone().compare("==", one.clone()),
            ColourSet::Between(low, high) => {
                colour.clone().compare(">=", low.clone()).and(colour.clone().compare("<=", high.clone()))
            }
            ColourSet::SubclassOf(member, subclasses) => {
                let shared = subclasses.iter().map(|subclass| subclass.contains(member).and(subclass.contains(colour)));
                shared.reduce(Term::or).unwrap_or(Term::bool(true))
            }
            ColourSet::Union(a, b) => a.contains(colour).or(b.contains(colour)),
            ColourSet::Except(a, b) => a.contains(colour).and(match &**b {
                ColourSet::One(one) => colour.clone().compare("!=", one.clone()),
                other => other.contains(colour).not(),
            }),
        }
    }
}

impl Class {
    pub fn type_name(&self) -> String {
        if self.variants.is_empty() { "int".to_string() } else { self.name.clone() }
    }
}
