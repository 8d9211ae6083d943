//! A warning for decimal commas in a list, where they are legal and make twice as many whole numbers.

use super::checker::Checker;
use super::codes;
use super::scope::ROOT;
use crate::diagnostic::{Diagnostic, Span};
use crate::syntax::token::{Kind, Token};

impl Checker<'_> {
    /// Looks for `0,5, 1,5`: a comma that joins two whole numbers, then one with a space, then the first kind again.
    pub fn warn_of_decimal_commas(&mut self) {
        let mut tokens = &self.modules[ROOT].parsed.tokens[..];
        let is_whole = |token: &Token| self.sources.snippet(token.span).bytes().all(|byte| byte.is_ascii_digit());
        let joined = |tokens: &[Token]| match tokens {
            [whole, comma, fraction, ..] => {
                [whole.kind, comma.kind, fraction.kind] == [Kind::Number, Kind::Comma, Kind::Number]
                    && whole.span.end + 1 == fraction.span.start
                    && [whole, fraction].into_iter().all(is_whole)
            }
            _ => false,
        };
        while let [whole, comma, fraction, separator, next, ..] = tokens {
            let is_apart = separator.kind == Kind::Comma && separator.span.end < next.span.start;
            if joined(tokens) && is_apart && joined(&tokens[4..]) {
                let [before, after] = [whole, fraction].map(|token| self.sources.snippet(token.span));
                let message = format!("`{before},{after}` is two numbers, {before} and {after}");
                let span = Span { end: fraction.span.end, ..whole.span };
                let warning = Diagnostic::new(&codes::DECIMAL_COMMA, span, message)
                    .hint(format!("write a decimal comma as a point, `{before}.{after}`, or else put a space after it"))
                    .fix(comma.span, ".");
                self.diagnostics.push(warning);
                // One for a list is enough.
                let listed = tokens.iter().take_while(|token| matches!(token.kind, Kind::Number | Kind::Comma)).count();
                tokens = &tokens[listed - 1..];
            }
            tokens = &tokens[1..];
        }
    }
}
