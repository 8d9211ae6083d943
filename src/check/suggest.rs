//! Guesses at what a misspelt name meant, and lists for messages.

use crate::diagnostic::Diagnostic;
pub use crate::runtime::spelling::closest;
use crate::syntax::ast;

/// Adds the hint and the edit for a name that was probably meant.
pub fn did_you_mean(diagnostic: Diagnostic, written: &ast::Name, meant: &str) -> Diagnostic {
    diagnostic.hint(format!("did you mean `{meant}`?")).fix(written.span, meant)
}

/// Suggests the nearest of a closed set of names, or else lists them after the words `intro`.
pub fn one_of(diagnostic: Diagnostic, written: &ast::Name, names: &[&str], intro: &str) -> Diagnostic {
    match closest(&written.text, names.iter().copied()) {
        Some(meant) => did_you_mean(diagnostic, written, meant),
        None if names.is_empty() => diagnostic,
        None => diagnostic.hint(format!("{intro} {}", listed(names.iter().copied(), "and"))),
    }
}

/// "`a`, `b` and `c`", cut short if there are many.
pub fn listed<'n>(names: impl IntoIterator<Item = &'n str>, conjunction: &str) -> String {
    const SHOWN: usize = 8;
    let mut names = names.into_iter();
    let mut parts: Vec<_> = names.by_ref().take(SHOWN).map(|name| format!("`{name}`")).collect();
    match names.count() {
        0 => {}
        more => parts.push(format!("{more} more")),
    }
    match parts.pop() {
        None => "none".into(),
        Some(last) if parts.is_empty() => last,
        Some(last) => format!("{} {conjunction} {last}", parts.join(", ")),
    }
}

/// "1 index" or "2 indices".
pub fn counted(count: usize, one: &str, many: &str) -> String {
    format!("{count} {}", if count == 1 { one } else { many })
}
