//! The names that an expression of another tool can see.

use super::term::{Term, Type};

#[derive(Clone, Copy, Default)]
pub struct Scope<'a> {
    /// The tokens that a TimeNET transition names.
    pub tokens: &'a [(String, Term)],
    /// The tuple that a GreatSPN filter looks at.
    pub filtered: &'a [Term],
    /// Where GreatSPN wants an integer, its `/` drops the remainder.
    pub whole: bool,
    /// The class in which a colour's name is looked up first.
    pub class: Option<usize>,
    /// In a measure: the end of the time that it covers, if it has one.
    pub measure: Option<Option<&'a Term>>,
}

pub fn string(text: &str) -> Term {
    let escaped = text.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n");
    Term::atom(format!("\"{}\"", escaped.replace(char::is_control, " ")), Type::Text)
}
