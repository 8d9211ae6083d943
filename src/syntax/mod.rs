//! Text to tokens to a tree, with error recovery; and the formatter.

pub mod ast;

use crate::diagnostic::{Diagnostic, FileId, Span};

/// The tree of a file, as much of it as could be read, and what was wrong with the rest.
#[derive(Clone, Debug, Default)]
pub struct Parsed {
    pub tree: ast::File,
    pub diagnostics: Vec<Diagnostic>,
    /// Every comment, in order.
    pub comments: Vec<Span>,
}

pub fn parse(_file: FileId, _text: &str) -> Parsed {
    Parsed::default()
}
