//! One run of the generated parser, over one statement. This is where words become special.

use super::ast::{ClauseKind, DeclarationKind, Expr};
use super::nodes::Nodes;
use super::token::{CLAUSES, DECLARATIONS, EFFECTS, Kind, PLACE_OPTIONS, Token, Word};
use crate::diagnostic::{Diagnostic, Span};
use lalrpop_util::{ParseError, lalrpop_mod};

lalrpop_mod!(
    #[allow(clippy::all, unused_imports, reason = "generated")]
    grammar,
    "/sdes.rs"
);

/// A declaration or clause whose body, if it has one, is still empty; or an expression, or the weight of an arm.
pub enum Statement {
    Declaration(Box<DeclarationKind>),
    Clause(Box<ClauseKind>),
    Expr(Expr),
}

/// What kind of statement is due.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Context {
    Declaration,
    Clause,
    Arm,
    Expression,
}

impl Context {
    pub fn words(self) -> impl Iterator<Item = Word> {
        let lists: [&[Word]; 2] = match self {
            Self::Declaration => [DECLARATIONS, &[]],
            Self::Clause => [CLAUSES, EFFECTS],
            Self::Arm | Self::Expression => [&[], &[]],
        };
        lists.into_iter().flatten().copied()
    }

    pub fn starts_with(self, word: Option<Word>) -> bool {
        word.is_some_and(|word| self.words().any(|start| start == word))
    }
}

/// A file's text and tokens.
#[derive(Clone, Copy)]
pub struct Input<'a> {
    pub text: &'a str,
    pub tokens: &'a [Token],
    pub comments: &'a [Span],
}

/// The tokens of a statement: some that a repair has rewritten, and then the file's own.
#[derive(Clone)]
pub struct Draft<'a> {
    pub input: Input<'a>,
    pub context: Context,
    rewritten: Vec<Token>,
    /// The position in the file of the token after `rewritten`.
    rest: usize,
}

pub struct Success {
    pub statement: Statement,
    pub length: usize,
    pub diagnostics: Vec<Diagnostic>,
}

pub struct Failure {
    /// The position in the draft of the token that does not fit.
    pub at: usize,
    expected: Vec<String>,
}

impl Failure {
    pub fn expects(&self, kind: Kind) -> bool {
        self.expected.iter().any(|terminal| terminal.trim_matches('"') == kind.terminal())
    }
}

impl<'a> Input<'a> {
    pub fn text_of(&self, token: Token) -> &'a str {
        &self.text[token.span.range()]
    }

    /// The word of the language that a token spells, whether or not it is special where it stands.
    pub fn word(&self, token: Token) -> Option<Word> {
        match token.kind {
            Kind::Word(word) => Some(word),
            Kind::Name => Word::from_text(self.text_of(token)),
            _ => None,
        }
    }

    /// Past the end, this is [`Kind::End`].
    pub fn token(&self, position: usize) -> Token {
        self.tokens[position.min(self.tokens.len() - 1)]
    }

    pub fn nodes(&self) -> Nodes<'a> {
        Nodes { file: self.tokens[0].span.file, source: self.text, comments: self.comments, diagnostics: Vec::new() }
    }
}

impl<'a> Draft<'a> {
    pub fn new(input: Input<'a>, context: Context, position: usize) -> Self {
        Self { input, context, rewritten: Vec::new(), rest: position }
    }

    pub fn token(&self, at: usize) -> Token {
        self.rewritten.get(at).copied().unwrap_or_else(|| self.input.token(self.position(at)))
    }

    /// The position in the file of the first token from `at` on that has not been rewritten.
    pub fn position(&self, at: usize) -> usize {
        (self.rest + at.saturating_sub(self.rewritten.len())).min(self.input.tokens.len() - 1)
    }

    /// How many tokens at the start have been rewritten, and are not to be edited again.
    pub fn settled(&self) -> usize {
        self.rewritten.len()
    }

    /// A copy with `removed` tokens at `at` giving way to at most one other.
    pub fn edited(&self, at: usize, removed: usize, inserted: Option<Kind>) -> Self {
        let mut rewritten: Vec<Token> = (0..at).map(|at| self.token(at)).collect();
        let here = self.token(at);
        rewritten.extend(inserted.map(|kind| match at.checked_sub(1) {
            _ if removed > 0 => Token { kind, span: here.span.to(self.token(at + removed - 1).span), ..here },
            Some(before) => Token { kind, span: self.token(before).span.after(), starts_line: false, ..here },
            None => Token { kind, span: here.span.before(), ..here },
        }));
        Self { rewritten, rest: self.position(at + removed), ..*self }
    }

    /// A copy that has nothing from `at` on.
    pub fn truncated(&self, at: usize) -> Self {
        Self { rest: self.input.tokens.len() - 1, ..self.edited(at, 0, None) }
    }

    /// The brackets that are open just before `at`, outermost first.
    pub fn open_brackets(&self, at: usize) -> Vec<Token> {
        let mut open = Vec::new();
        for token in (0..at).map(|at| self.token(at)) {
            if token.kind.opens() {
                open.push(token);
            } else if token.kind.closes() {
                open.pop();
            }
        }
        open
    }

    pub fn ending(&self) -> Ending {
        use Word::*;
        match (self.context, self.input.word(self.token(0))) {
            (Context::Expression, _) => Ending::Input,
            (Context::Arm, _) | (_, Some(Transition | Page | If | For | Choose)) => Ending::Body,
            (_, Some(Enum | Type | Fn)) => Ending::Brace,
            _ => Ending::Semicolon,
        }
    }

    pub fn parse(&self) -> Result<Success, Failure> {
        let start = match self.context {
            Context::Declaration => Kind::StartDeclaration,
            Context::Clause => Kind::StartClause,
            Context::Arm => Kind::StartArm,
            Context::Expression => Kind::StartExpression,
        };
        let origin = self.token(0).span.start;
        let mut feed = self.feed();
        let tokens = feed.by_ref().map(|token| (token.span.start, token.kind, token.span.end));
        let mut nodes = self.input.nodes();
        let result =
            grammar::StatementParser::new().parse(&mut nodes, [(origin, start, origin)].into_iter().chain(tokens));
        match result {
            Ok(statement) => Ok(Success { statement, length: feed.fed, diagnostics: nodes.diagnostics }),
            Err(ParseError::UnrecognizedEof { expected, .. }) => Err(Failure { at: feed.fed, expected }),
            Err(ParseError::UnrecognizedToken { expected, .. }) => Err(Failure { at: feed.fed - 1, expected }),
            Err(_) => Err(Failure { at: feed.fed.saturating_sub(1), expected: Vec::new() }),
        }
    }

    pub fn feed(&self) -> Feed<'_> {
        let first = self.input.word(self.token(0)).filter(|&word| self.context.starts_with(Some(word)));
        Feed {
            draft: self,
            first,
            ending: self.ending(),
            fed: 0,
            previous: Kind::End,
            depth: 0,
            claims: 0,
            done: false,
        }
    }
}

/// What a statement ends with.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Ending {
    Semicolon,
    /// Its own `}`.
    Brace,
    /// The `{` of a body that holds further statements.
    Body,
    Input,
}

/// The tokens of a draft up to the end of its statement, with each special word marked as such.
pub struct Feed<'a> {
    draft: &'a Draft<'a>,
    first: Option<Word>,
    ending: Ending,
    fed: usize,
    previous: Kind,
    depth: usize,
    /// How many of the next outermost `{` belong to expressions, and so do not open the body.
    claims: usize,
    done: bool,
}

impl Iterator for Feed<'_> {
    type Item = Token;

    fn next(&mut self) -> Option<Token> {
        let mut token = self.draft.token(self.fed);
        if self.done || token.kind == Kind::End {
            return None;
        }
        if token.kind == Kind::Name
            && let Some(word) = self.draft.input.word(token).filter(|&word| self.is_special(word))
        {
            token.kind = Kind::Word(word);
        }
        self.done = self.is_last(token.kind);
        (self.previous, self.fed) = (token.kind, self.fed + 1);
        Some(token)
    }
}

impl Feed<'_> {
    /// Two operands never meet in an expression, so a word after one must start an option.
    fn is_special(&self, word: Word) -> bool {
        let after_operand =
            self.previous.ends_operand() || matches!(self.previous, Kind::Word(Word::Fifo | Word::Lifo));
        match word {
            _ if self.fed == 0 && self.first.is_some() => true,
            // These two may start a type. The grammar also takes them wherever it takes a name.
            Word::Place | Word::Var => matches!(self.previous, Kind::Colon | Kind::OpenBracket | Kind::Arrow),
            Word::Fn => {
                matches!(self.first, Some(Word::Page | Word::Fn | Word::Type))
                    && (self.depth, self.previous) == (1, Kind::Colon)
                    && self.draft.token(self.fed + 1).kind == Kind::OpenParen
            }
            Word::By if matches!(self.first, Some(Word::In | Word::Read | Word::Inhibit | Word::Out)) => {
                self.depth == 0 && after_operand
            }
            Word::As => self.first == Some(Word::Import) && after_operand,
            _ => self.first == Some(Word::Place) && self.depth == 0 && after_operand && PLACE_OPTIONS.contains(&word),
        }
    }

    fn is_last(&mut self, kind: Kind) -> bool {
        let outermost = self.depth == 0;
        self.depth = (self.depth + usize::from(kind.opens())).saturating_sub(usize::from(kind.closes()));
        match (self.ending, kind) {
            (Ending::Semicolon, Kind::Semicolon) => return outermost,
            (Ending::Brace, Kind::CloseBrace) => return self.depth == 0,
            _ if !outermost || (self.fed == 0 && self.first.is_some()) => {}
            (Ending::Body, Kind::OpenBrace) if self.claims == 0 => return true,
            (Ending::Body, Kind::OpenBrace) => self.claims -= 1,
            (_, Kind::Word(Word::If)) if self.previous == Kind::Word(Word::Else) => {}
            (_, Kind::Word(Word::If | Word::Else | Word::Match | Word::Choose)) => self.claims += 1,
            _ => {}
        }
        false
    }
}
