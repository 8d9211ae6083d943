//! Text to tokens to a tree, with error recovery; and the formatter.

pub mod ast;
mod codes;
mod format;
mod lexer;
mod mistakes;
mod nodes;
mod parser;
mod pasted;
mod repair;
mod spelling;
mod statement;
#[cfg(test)]
mod tests;
pub mod token;
mod walk;

pub use codes::CODES;
pub use format::format;
pub use lexer::{continues_name, lex};
pub use parser::{parse, parse_expression};

use crate::diagnostic::{Diagnostic, Span};

/// How deep brackets and bodies may nest.
const MAX_NESTING: usize = 256;
/// How tall an expression may be. Passes recurse over it, and this leaves them 8 kB a level of a 512 MB stack.
const MAX_HEIGHT: u32 = 60_000;
/// How many `else if` may follow one another among effects, where each costs a pass several calls.
const MAX_ELSE_IFS: usize = 10_000;
const MAX_ERRORS: usize = 100;

/// The tree of a file, as much of it as could be read, and what was wrong with the rest.
#[derive(Clone, Debug, Default)]
pub struct Parsed {
    pub tree: ast::File,
    pub diagnostics: Vec<Diagnostic>,
    /// Every comment, in order.
    pub comments: Vec<Span>,
    /// Every token as written, with words marked where they are special.
    pub tokens: Vec<token::Token>,
    /// Where the tree rests on a guess.
    damaged: Vec<Span>,
}

impl Parsed {
    /// Whether a fault that a later pass finds here may be a mere consequence of a syntax error.
    pub fn hides(&self, span: Span) -> bool {
        self.damaged.iter().any(|damaged| damaged.file == span.file && damaged.touches(span.start))
    }
}
