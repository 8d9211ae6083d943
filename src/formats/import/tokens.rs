//! The words and signs of PRISM's and Galileo's files.

use super::{Refusal, Result};
use crate::diagnostic::{FileId, Span};
use logos::Logos;

#[derive(Logos, Clone, Copy, Debug, PartialEq)]
#[logos(skip r"[\s\x1a]+")]
#[logos(skip(r"//[^\r\n]*", allow_greedy = true))]
#[logos(skip r"/\*([^*]|\*+[^*/])*\*+/")]
pub enum Kind {
    #[regex(r"[\p{XID_Start}_]\p{XID_Continue}*")]
    Word,
    #[regex(r"([0-9]+|[0-9]*\.[0-9]+)([eE][+-]?[0-9]+)?")]
    Number,
    #[regex(r#""[^"\r\n]*""#)]
    Quoted,
    #[regex(r"<=>|=>|->|<=|>=|!=|\.\.|\|\|\|?|[-+*/^<>=!&|?:;,.'()\[\]{}]")]
    Sign,
    /// A character that is part of no other token.
    Stray,
    End,
}

#[derive(Clone, Copy)]
pub struct Token<'a> {
    pub kind: Kind,
    pub text: &'a str,
    pub span: Span,
}

/// A position in a file's tokens.
pub struct Cursor<'a> {
    tokens: Vec<Token<'a>>,
    next: usize,
}

/// All tokens but the end.
pub fn scan(file: FileId, text: &str) -> impl Iterator<Item = Token<'_>> {
    Kind::lexer(text).spanned().map(move |(kind, range)| Token {
        kind: kind.unwrap_or(Kind::Stray),
        text: &text[range.clone()],
        span: Span::new(file, range),
    })
}

impl<'a> Cursor<'a> {
    pub fn new(file: FileId, text: &'a str) -> Self {
        let end = text.trim_end().len();
        let end = Token { kind: Kind::End, text: "", span: Span::new(file, end..end) };
        Cursor { tokens: scan(file, text).chain([end]).collect(), next: 0 }
    }

    pub fn peek(&self, ahead: usize) -> Token<'a> {
        self.tokens[(self.next + ahead).min(self.tokens.len() - 1)]
    }

    pub fn advance(&mut self) -> Token<'a> {
        let token = self.peek(0);
        self.next += usize::from(token.kind != Kind::End);
        token
    }

    pub fn position(&self) -> usize {
        self.next
    }

    pub fn rewind(&mut self, position: usize) {
        self.next = position;
    }

    pub fn at_end(&self) -> bool {
        self.peek(0).kind == Kind::End
    }

    pub fn sees(&self, wanted: &str) -> bool {
        self.peek(0).text == wanted
    }

    pub fn eat(&mut self, wanted: &str) -> bool {
        self.eat_any(&[wanted]).is_some()
    }

    pub fn eat_any<'w>(&mut self, wanted: &[&'w str]) -> Option<&'w str> {
        wanted.iter().copied().find(|wanted| self.sees(wanted)).inspect(|_| self.next += 1)
    }

    pub fn expect(&mut self, wanted: &str) -> Result<()> {
        if self.eat(wanted) { Ok(()) } else { self.expected(&format!("`{wanted}`")) }
    }

    pub fn word(&mut self) -> Result<&'a str> {
        if self.peek(0).kind == Kind::Word { Ok(self.advance().text) } else { self.expected("a name") }
    }

    /// The text between quotation marks, if that comes next.
    pub fn quoted(&mut self) -> Option<&'a str> {
        (self.peek(0).kind == Kind::Quoted).then(|| self.advance().text.trim_matches('"'))
    }

    pub fn expected<T>(&self, wanted: &str) -> Result<T> {
        self.refuse(match self.peek(0) {
            Token { kind: Kind::End, .. } => format!("the file ends where {wanted} should follow"),
            Token { text, .. } => format!("`{text}` stands where {wanted} should"),
        })
    }

    /// An error at the next token.
    pub fn refuse<T>(&self, message: impl Into<String>) -> Result<T> {
        Err(Refusal::At(self.peek(0).span, message.into()))
    }
}
