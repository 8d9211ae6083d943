//! Reads a file statement by statement, and puts the statements into the bodies that hold them.

use super::ast::*;
use super::lexer::{self, Lexed};
use super::repair::{self, Outcome};
use super::statement::{Context, Draft, Ending, Input, Statement};
use super::token::{Kind, Token, Word};
use super::{MAX_ELSE_IFS, MAX_ERRORS, Parsed, codes, mistakes, pasted, spelling};
use crate::diagnostic::{Diagnostic, FileId, Span};

pub fn parse(file: FileId, text: &str) -> Parsed {
    let lexed = lexer::lex(file, text);
    let mut parser = Parser::new(text, &lexed);
    let declarations = parser.declarations(None);
    let Parser { mut diagnostics, mut damaged, words, gave_up, .. } = parser;

    if lexed.cut_short {
        // Whatever was open at the cut was not left open by the writer.
        let last_line = lexed.tokens.iter().rev().skip(1).find(|token| token.starts_line);
        let cut = last_line.map_or(0, |token| token.span.start);
        diagnostics.retain(|error| error.primary.span.end < cut || lexed.diagnostics.contains(error));
    }
    diagnostics.sort_by_key(|error| error.primary.span.start);
    if let Some(first_dropped) = diagnostics.get(MAX_ERRORS) {
        let span = first_dropped.primary.span;
        diagnostics.truncate(MAX_ERRORS);
        let error = Diagnostic::new(&codes::TOO_MANY_ERRORS, span, format!("stopped after {MAX_ERRORS} syntax errors"));
        diagnostics.push(error.hint("is this an `.sdes` model? `sdes import` reads the files of other tools"));
    }
    if gave_up || lexed.cut_short {
        damaged = vec![Span::new(file, 0..text.len())];
    }
    let Lexed { mut tokens, comments, .. } = lexed;
    for (position, word) in words {
        tokens[position].kind = Kind::Word(word);
    }
    Parsed { tree: File { declarations }, diagnostics, comments, tokens, damaged }
}

pub fn parse_expression(file: FileId, text: &str) -> (Expr, Vec<Diagnostic>) {
    let lexed = lexer::lex(file, text);
    let mut parser = Parser::new(text, &lexed);
    let statement = if lexed.cut_short { None } else { parser.statement(Context::Expression).statement };
    match statement {
        Some(Statement::Expr(expr)) if parser.diagnostics.is_empty() => (expr, Vec::new()),
        _ => (Expr::new(ExprKind::Error, Span::new(file, 0..text.len())), parser.diagnostics),
    }
}

struct Parser<'a> {
    input: Input<'a>,
    position: usize,
    diagnostics: Vec<Diagnostic>,
    damaged: Vec<Span>,
    /// The positions of the names that turned out to be words of the language.
    words: Vec<(usize, Word)>,
    /// How many more `}` than `{` the file has that no error has accounted for. Indentation is heeded only if not 0.
    surplus: isize,
    /// How many `else if` enclose the position.
    else_ifs: usize,
    /// Where the last statement that could not be placed ended. A run of them is one mistake.
    last_stray: Option<usize>,
    /// Where the last statement that rests on a guess ended. What is left of its line may be part of it.
    last_guess: Option<usize>,
    gave_up: bool,
}

/// A body that is being read.
struct Body {
    opener: Token,
    /// Of the line on which its statement starts.
    indent: u16,
    /// The position of its first statement.
    first: usize,
    /// It was written with neither brace.
    bare: bool,
}

impl<'a> Parser<'a> {
    fn new(text: &'a str, lexed: &'a Lexed) -> Self {
        Self {
            input: Input { text, tokens: &lexed.tokens, comments: &lexed.comments },
            position: 0,
            diagnostics: lexed.diagnostics.clone(),
            damaged: lexed.diagnostics.iter().map(|error| error.primary.span).collect(),
            words: Vec::new(),
            surplus: if lexed.cut_short { 0 } else { repair::surplus(lexed.tokens.iter().copied()) },
            else_ifs: 0,
            last_stray: None,
            last_guess: None,
            gave_up: false,
        }
    }

    fn declarations(&mut self, body: Option<&Body>) -> Vec<Declaration> {
        let mut declarations = Vec::new();
        while !body.map_or(self.peek().kind == Kind::End, |body| self.closes(body, Context::Declaration)) {
            declarations.extend(self.declaration());
        }
        declarations
    }

    fn declaration(&mut self) -> Option<Declaration> {
        let (start, first) = (self.position, self.peek());
        let outcome = self.statement(Context::Declaration);
        let mut kind = match outcome.statement {
            Some(Statement::Declaration(kind)) => *kind,
            _ if self.input.word(first) == Some(Word::Invariant) => DeclarationKind::Error(None),
            _ => {
                let name =
                    self.input.tokens[start..self.position].iter().take(2).rfind(|token| token.kind == Kind::Name);
                DeclarationKind::Error(name.map(|token| self.input.nodes().name(token.span)))
            }
        };
        if let Some(opener) = outcome.opener {
            let body = self.open(opener, first);
            match &mut kind {
                DeclarationKind::Page(page) => page.declarations = self.declarations(Some(&body)),
                DeclarationKind::Transition(transition) => transition.clauses = self.block(&body, false).clauses,
                _ if self.input.word(first) == Some(Word::Page) => drop(self.declarations(Some(&body))),
                _ => drop(self.block(&body, false)),
            }
        }
        let span = self.since(first);
        let mut declaration = Declaration { doc: self.input.nodes().doc(span), kind, span };

        // Uses of a declaration that has lost fields, parameters or its type would all look wrong.
        let name = declaration.name().cloned();
        if name.as_ref().is_some_and(|name| name.text.is_empty()) {
            declaration.kind = DeclarationKind::Error(None);
        } else if outcome.skipped.len() > 1 && !matches!(declaration.kind, DeclarationKind::Transition(_)) {
            declaration.kind = DeclarationKind::Error(name);
        } else if outcome.skipped.len() > 1 {
            self.damaged.push(span);
        }
        matches!(first.kind, Kind::Name | Kind::Word(_)).then_some(declaration)
    }

    /// With `single`, a body without braces has only one clause.
    fn block(&mut self, body: &Body, single: bool) -> Block {
        let mut clauses = Vec::new();
        let is_over = |parser: &Self| {
            parser.position > body.first || parser.peek().starts_line && parser.peek().indent <= body.indent
        };
        while !(single && body.bare && is_over(self) || self.closes(body, Context::Clause)) {
            self.clause(&mut clauses);
        }
        Block { clauses, span: self.since(body.opener) }
    }

    fn clause(&mut self, clauses: &mut Vec<Clause>) {
        let (start, first) = (self.position, self.peek());
        let outcome = self.statement(Context::Clause);
        let names = |tokens: &[Token]| -> Vec<Name> {
            let names = tokens.iter().filter(|token| token.kind == Kind::Name);
            names.map(|token| self.input.nodes().name(token.span)).collect()
        };
        let (mut kind, lost) = match outcome.statement {
            Some(Statement::Clause(kind)) => (*kind, names(&outcome.skipped)),
            _ => (ClauseKind::Error(names(&self.input.tokens[start..self.position])), Vec::new()),
        };
        if !lost.is_empty() {
            clauses.push(Clause { kind: ClauseKind::Error(lost), span: self.since(first) });
        }
        if let Some(opener) = outcome.opener {
            let body = self.open(opener, first);
            match &mut kind {
                ClauseKind::If(_, then, otherwise) => {
                    *then = self.block(&body, true);
                    *otherwise = self.otherwise();
                }
                ClauseKind::For(_, block) => *block = self.block(&body, true),
                ClauseKind::Choose(arms) => *arms = self.arms(&body),
                _ => drop(self.block(&body, true)),
            }
        }
        clauses.push(Clause { kind, span: self.since(first) });
    }

    fn otherwise(&mut self) -> Option<Block> {
        let word = self.peek();
        let fused = matches!(self.input.text_of(word), "elif" | "elsif" | "elseif");
        if !fused && !self.eat(Kind::Word(Word::Else)) {
            return None;
        }
        let next = self.peek();
        if fused || next.kind == Kind::Word(Word::If) {
            if self.else_ifs == MAX_ELSE_IFS {
                let message = format!("more than {MAX_ELSE_IFS} `else if` follow one another");
                self.diagnostics.push(Diagnostic::new(&codes::TOO_DEEP, word.span, message));
                self.give_up();
                return None;
            }
            let mut clauses = Vec::new();
            self.else_ifs += 1;
            self.clause(&mut clauses);
            self.else_ifs -= 1;
            return Some(Block { clauses, span: self.since(next) });
        }
        let mut opener = next;
        if !self.eat(Kind::OpenBrace) {
            opener = Token { kind: Kind::OpenBrace, span: word.span.after(), ..word };
            let error = Diagnostic::new(&codes::UNEXPECTED, opener.span, "missing `{` after `else`");
            self.diagnostics.push(error.label("add `{` here").fix(opener.span, " {"));
            self.surplus -= 1;
        }
        let body = self.open(opener, word);
        Some(self.block(&body, true))
    }

    fn arms(&mut self, body: &Body) -> Vec<(Expr, Block)> {
        let mut arms = Vec::new();
        while !self.closes(body, Context::Arm) {
            let first = self.peek();
            let outcome = self.statement(Context::Arm);
            let block = outcome.opener.map(|opener| {
                let body = self.open(opener, first);
                self.block(&body, true)
            });
            if let (Some(Statement::Expr(weight)), Some(block)) = (outcome.statement, block) {
                arms.push((weight, block));
            }
            self.eat(Kind::Comma);
        }
        arms
    }

    fn open(&mut self, opener: Token, first: Token) -> Body {
        let bare = opener.span.start == opener.span.end && self.surplus < 0;
        self.surplus += isize::from(bare);
        Body { opener, indent: first.indent, first: self.position, bare }
    }

    /// Whether the body ends here. Takes its `}`, or reports the lack of one.
    fn closes(&mut self, body: &Body, context: Context) -> bool {
        let (next, first) = (self.peek(), self.input.token(body.first));
        let is_brace = next.kind == Kind::CloseBrace;
        let outdented =
            next.starts_line && if is_brace { next.indent < body.indent } else { next.indent <= body.indent };
        let is_indented = !first.starts_line || first.indent > body.indent;
        let is_declaration = Context::Declaration.starts_with(self.input.word(next))
            && self.input.token(self.position + 1).kind == Kind::Name;
        let left_open = next.kind == Kind::End
            || (outdented
                && (is_indented || is_declaration && self.position == body.first)
                && (self.surplus < 0 || body.bare))
            || (context != Context::Declaration && is_declaration && (outdented || self.surplus < 0 || body.bare));
        if body.bare {
            return left_open || is_brace;
        }
        if left_open && !self.gave_up {
            let gap = self.input.token(self.position.saturating_sub(1)).span.after();
            if body.opener.span.start < body.opener.span.end {
                self.diagnostics.push(mistakes::unclosed(body.opener, gap));
            }
            self.surplus += 1;
        }
        left_open || self.eat(Kind::CloseBrace)
    }

    fn statement(&mut self, context: Context) -> Outcome {
        let (start, first) = (self.position, self.peek());
        let draft = Draft::new(self.input, context, start);
        let has_word = matches!(context, Context::Declaration | Context::Clause);
        let mut outcome = match has_word && !context.starts_with(self.input.word(first)) {
            true => self.stray(&draft),
            false => repair::parse(draft.clone()),
        };
        self.position = outcome.next.max(start + 1).min(self.input.tokens.len() - 1);
        for (offset, token) in draft.feed().take(self.position - start).enumerate() {
            // Only the head of a page has types that start with `place` or `var`. The `fn` of a type stays a name,
            // so that it is not taken for the start of a declaration.
            if let (Kind::Word(word), Kind::Name) = (token.kind, self.input.token(start + offset).kind)
                && (offset == 0
                    || !matches!(word, Word::Place | Word::Var | Word::Fn)
                    || word != Word::Fn && self.input.word(first) == Some(Word::Page))
            {
                self.words.push((start + offset, word));
            }
        }
        self.surplus += outcome.braces_closed;
        self.diagnostics.append(&mut outcome.diagnostics);
        if outcome.guessed {
            self.last_guess = Some(self.position);
            self.damaged.push(self.since(first));
        }
        if self.diagnostics.len() > 2 * MAX_ERRORS + 1 {
            self.give_up();
        }
        outcome
    }

    /// A statement that does not start with a word that could start one here.
    fn stray(&mut self, draft: &Draft) -> Outcome {
        let (first, second) = (draft.token(0), draft.token(1));
        let text = self.input.text_of(first);
        let mut outcome = Outcome { guessed: true, ..Outcome::new(self.position + 1) };
        let since_guess = &self.input.tokens[self.last_guess.unwrap_or(0)..=self.position];
        let continues_run = self.last_stray == Some(self.position)
            || (self.last_guess.is_some() && !since_guess.iter().any(|token| token.starts_line));
        let error = match first.kind {
            Kind::Semicolon | Kind::CloseBrace | Kind::CloseParen | Kind::CloseBracket | Kind::Comma => {
                outcome.braces_closed = -isize::from(first.kind == Kind::CloseBrace);
                let (code, fault) = match first.kind.closes() {
                    true => (&codes::BRACKET, "closes nothing"),
                    false => (&codes::UNEXPECTED, "is not needed"),
                };
                Diagnostic::new(code, first.span, format!("this `{text}` {fault}"))
                    .hint("remove it")
                    .fix(first.span, "")
            }
            Kind::Hash | Kind::Percent | Kind::Minus => {
                let rest = &self.input.tokens[self.position + 1..];
                outcome.next += rest.iter().take_while(|token| !token.starts_line).count();
                let line = first.span.to(self.input.token(outcome.next - 1).span);
                self.diagnostics.retain(|error| !line.touches(error.primary.span.start));
                outcome.braces_closed =
                    -repair::surplus(self.input.tokens[self.position..outcome.next].iter().copied());
                let marker = if second.kind == first.kind { first.span.to(second.span) } else { first.span };
                let message = format!("`{}` does not start a comment", &self.input.text[marker.range()]);
                outcome
                    .diagnostics
                    .push(Diagnostic::new(&codes::UNEXPECTED, marker, message).hint("write `//`").fix(marker, "//"));
                return outcome;
            }
            _ => {
                if let Some(mended) = self.respell(draft) {
                    return mended;
                }
                // Its body, if it has one, is skipped with it.
                let plain = draft.edited(0, 1, Some(Kind::Missing));
                let length = repair::skip(&if draft.ending() == Ending::Body { plain } else { draft.clone() }, 0);
                outcome.next = draft.position(length);
                self.misplaced(draft)
            }
        };
        self.last_stray = Some(outcome.next);
        outcome.diagnostics.extend((!continues_run).then_some(error));
        outcome
    }

    /// Reads a statement whose first word is misspelt or left out, if it parses once that is put right.
    fn respell(&self, draft: &Draft) -> Option<Outcome> {
        let (first, second) = (draft.token(0), draft.token(1));
        let (text, in_clause) = (self.input.text_of(first), draft.context == Context::Clause);
        let what = if in_clause { "clause" } else { "declaration" };
        let mut candidates = Vec::new();
        if matches!(text, "elif" | "elsif" | "elseif") {
            candidates.push((1, Word::If, "did you mean `else if`?".to_string(), "else if".to_string()));
        } else if let Some(word) = spelling::closest(text, draft.context.words())
            && (in_clause || text == "let" || !Context::Clause.starts_with(self.input.word(first)))
        {
            candidates.push((1, word, format!("did you mean `{}`?", word.text()), word.text().to_string()));
        }
        if first.kind == Kind::Name && matches!(second.kind, Kind::Assign | Kind::Dot | Kind::OpenBracket | Kind::Colon)
        {
            let (word, hint) = match in_clause {
                true => (Word::Set, "to change a variable, write `set` first"),
                false => (Word::Const, "write `const`, `param`, `var` or `reward` first"),
            };
            candidates.insert(0, (0, word, hint.to_string(), format!("{} {text}", word.text())));
        }
        candidates.into_iter().find_map(|(removed, word, hint, replacement)| {
            let mended = draft.edited(0, removed, Some(Kind::Word(word)));
            mended.parse().ok()?;
            let mut outcome = repair::parse(mended);
            let error = Diagnostic::new(&codes::UNKNOWN_WORD, first.span, format!("`{text}` does not start a {what}"));
            outcome.diagnostics.insert(0, error.hint(hint).fix(first.span, replacement));
            outcome.guessed |= removed == 0;
            Some(outcome)
        })
    }

    fn misplaced(&self, draft: &Draft) -> Diagnostic {
        let first = draft.token(0);
        let (text, word) = (self.input.text_of(first), self.input.word(first));
        let error = |message: String| Diagnostic::new(&codes::UNKNOWN_WORD, first.span, message);
        let (what, examples) = match draft.context {
            Context::Clause => ("clause", "`in`, `out`, `rate`, `delay`, `guard` and `set`"),
            _ => ("declaration", "`place`, `transition`, `reward`, `param` and `const`"),
        };
        match first.kind {
            Kind::Unknown => pasted::unknown(text.chars().next().unwrap_or_default(), first.span),
            Kind::Word(Word::Else) => error("this `else` follows no `if`".to_string()),
            Kind::Word(Word::Match) if draft.context == Context::Clause => {
                error("`match` selects a value, not effects".to_string()).hint("select effects with `if` and `else if`")
            }
            _ if Context::Clause.starts_with(word) => error(format!("`{text}` stands outside any transition"))
                .hint("clauses go between the braces of `transition Name { ... }`; does a `}` come too early?"),
            _ if Context::Declaration.starts_with(word) => error(format!("`{text}` cannot stand inside a transition"))
                .hint("move the declaration out of the transition"),
            _ => error(format!("{} does not start a {what}", mistakes::describe(first, text))).hint(
                match spelling::closest(text, draft.context.words()) {
                    Some(word) => format!("did you mean `{}`?", word.text()),
                    None => format!("{what}s start with words such as {examples}"),
                },
            ),
        }
    }

    fn give_up(&mut self) {
        (self.gave_up, self.position) = (true, self.input.tokens.len() - 1);
    }

    fn peek(&self) -> Token {
        self.input.token(self.position)
    }

    fn eat(&mut self, kind: Kind) -> bool {
        let matches = self.peek().kind == kind;
        self.position += usize::from(matches);
        matches
    }

    /// From a token to the last one read.
    fn since(&self, first: Token) -> Span {
        let last = self.input.token(self.position.saturating_sub(1));
        Span { end: last.span.end.max(first.span.end), ..first.span }
    }
}
