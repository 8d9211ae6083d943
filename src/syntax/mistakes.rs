//! The mistakes that people make inside a statement: the edit that undoes each, and the words for it.

use super::statement::{Context, Draft, Failure};
use super::token::{Kind, PLACE_OPTIONS, Token, Word};
use super::{codes, pasted, spelling};
use crate::diagnostic::{Code, Diagnostic, Span};

/// A candidate repair. It counts only if the statement then parses, or at least gets further.
pub struct Edit {
    pub at: usize,
    pub removed: usize,
    pub inserted: Option<Kind>,
    pub diagnostic: Diagnostic,
    /// Other repairs are nearly as likely.
    pub guessed: bool,
}

/// The candidates for a failure, the likeliest first.
pub fn edits(draft: &Draft, failure: &Failure) -> Vec<Edit> {
    let mut site = Site::new(draft, failure);
    site.numbers();
    site.operators();
    site.words();
    site.separators();
    site.insertions();
    site.removals();
    site.edits.retain(|edit| edit.at >= draft.settled().max(1) || edit.at == failure.at);
    site.edits
}

/// The error for a statement that stops where `supplied` should come next.
pub fn cut_short(draft: &Draft, failure: &Failure, supplied: Option<Kind>) -> Diagnostic {
    let site = Site::new(draft, failure);
    match supplied {
        Some(Kind::Semicolon) if site.previous.kind == Kind::Comma => {
            let span = site.previous.span;
            Diagnostic::new(&codes::SEMICOLON, span, "expected `;`, found `,`").hint("write `;`").fix(span, ";")
        }
        Some(kind) => site.missing(kind),
        None => unexpected(draft, failure),
    }
}

/// The error for a failure that no edit mends.
pub fn unexpected(draft: &Draft, failure: &Failure) -> Diagnostic {
    let site = Site::new(draft, failure);
    let Site { found, previous, .. } = site;
    if found.kind == Kind::Unknown {
        return pasted::unknown(site.text(found).chars().next().unwrap_or_default(), found.span);
    }
    let message = format!("expected {}, found {}", site.expected(), site.describe(found));
    let error = Diagnostic::new(&codes::UNEXPECTED, found.span, message);
    let in_expression = failure.expects(Kind::Plus) || failure.expects(Kind::Number);
    let is_clause = Context::Clause.starts_with(draft.input.word(previous)) && previous.kind == Kind::Name;
    match found.kind {
        Kind::Until | Kind::Through if in_expression => {
            error.hint("a range stands after `in`, with both its ends, as in `i in 0..N`")
        }
        Kind::OpenBrace
            if previous.kind == Kind::Name && failure.at > 2 && draft.token(failure.at + 2).kind == Kind::Colon =>
        {
            error.hint("a record is written with round brackets, as in `Job(kind: Large)`")
        }
        Kind::OpenBrace if failure.expects(Kind::Number) => error.hint("an array is written `[1, 2, 3]`"),
        Kind::Comma if site.innermost().is_none() && draft.context == Context::Declaration => {
            error.hint("each name needs a declaration of its own")
        }
        Kind::Word(Word::If) if failure.expects(Kind::Plus) => {
            error.hint("a conditional value is written `if c { a } else { b }`")
        }
        Kind::Name if is_clause && site.innermost().is_some_and(|open| open.kind == Kind::OpenBrace) => {
            error.hint("these braces are part of a value, so they cannot hold clauses")
        }
        _ if site.text(previous) == "return" => error.hint("a function gives its last expression, with no `return`"),
        _ => match draft.input.word(draft.token(0)).and_then(example) {
            Some(example) if !in_expression || failure.at < 3 => error.hint(format!("the form is `{example}`")),
            _ => error,
        },
    }
}

fn example(word: Word) -> Option<&'static str> {
    Some(match word {
        Word::Import => "import \"file.sdes\" as name;",
        Word::Const => "const NAME = value;",
        Word::Param => "param name = value;",
        Word::Enum => "enum Name { First, Second }",
        Word::Type => "type Name { field: int, other: real }",
        Word::Fn => "fn name(x: int) -> real { value }",
        Word::Place => "place Name: Type fifo capacity 10 = tokens;",
        Word::Var => "var name: Type = value;",
        Word::Transition => "transition Name { clauses }",
        Word::Page => "page Name(input: place, size: int) { declarations }",
        Word::Instance => "instance name = Page(arguments);",
        Word::Reward => "reward name = mean(value);",
        Word::Invariant => "invariant condition;",
        Word::Memory => "memory age;",
        Word::Emit => "emit \"signal\";",
        Word::Trigger => "trigger \"signal\";",
        Word::Let => "let name = value;",
        Word::Set => "set name = value;",
        Word::For => "for name in values { effects }",
        Word::Choose => "choose { weight => { effects }, weight => { effects } }",
        _ => return None,
    })
}

/// The place of a failure.
struct Site<'a> {
    draft: &'a Draft<'a>,
    failure: &'a Failure,
    previous: Token,
    found: Token,
    next: Token,
    edits: Vec<Edit>,
}

impl<'a> Site<'a> {
    fn new(draft: &'a Draft<'a>, failure: &'a Failure) -> Self {
        let [previous, found, next] =
            [failure.at.saturating_sub(1), failure.at, failure.at + 1].map(|at| draft.token(at));
        Self { draft, failure, previous, found, next, edits: Vec::new() }
    }

    fn numbers(&mut self) {
        let Self { previous, found, next, .. } = *self;
        let at = self.failure.at;
        if previous.kind == Kind::Number
            && let Some(error) = pasted::decimal_comma(self.draft.input.text, found.span)
        {
            self.edits.push(Edit {
                at: at - 1,
                removed: 3,
                inserted: Some(Kind::Missing),
                diagnostic: error,
                guessed: false,
            });
        }
        if at == 0 || previous.kind != Kind::Number {
            return;
        }
        let (number, text) = (self.text(previous), self.text(found));
        if found.kind == Kind::Number && text.len() == 3 && !found.starts_line && self.innermost().is_none() {
            let span = previous.span.to(found.span);
            let error = Diagnostic::new(&codes::NUMBER, span, "a number cannot have a space in it");
            self.guess(
                at,
                1,
                None,
                error.hint(format!("write `{number}_{text}`")).fix(span, format!("{number}_{text}")),
            );
        }
        if found.kind == Kind::Name && spelling::is_unit(text) && next.kind != Kind::OpenParen {
            let error = Diagnostic::new(&codes::NUMBER, found.span, "numbers have no units")
                .hint("choose one unit of time for the whole model, and write every time and rate in it");
            self.guess(at, 1, None, error);
        }
    }

    /// Operators of other languages.
    fn operators(&mut self) {
        let Self { previous, found, next, .. } = *self;
        let at = self.failure.at;
        let joined = |first: Token, second: Token| {
            (first.span.end == second.span.start).then(|| &self.draft.input.text[first.span.to(second.span).range()])
        };
        for (start, pair) in [(at, joined(found, next)), (at.saturating_sub(1), joined(previous, found))] {
            let kind = match pair {
                Some("<>" | "~=" | "/=" | "!==") => Kind::NotEqual,
                Some("=<") => Kind::LessOrEqual,
                Some("===") => Kind::Equal,
                Some(":=" | "<-") => Kind::Assign,
                Some("::") => Kind::Dot,
                Some("...") => Kind::Through,
                _ => continue,
            };
            self.replace(start, 2, kind, &codes::FOREIGN_OPERATOR);
        }
        if self.draft.input.word(self.draft.token(0)) == Some(Word::Set)
            && self.failure.expects(Kind::Assign)
            && let Some(pair @ ("+=" | "-=" | "*=" | "/=" | "++" | "--")) = joined(found, next)
        {
            self.edits.clear();
            self.compound_assignment(pair);
        }
        let kinds: &[Kind] = match self.text(found) {
            "and" | "AND" | "&" => &[Kind::And],
            "or" | "OR" | "|" => &[Kind::Or],
            "mod" => &[Kind::Percent],
            "~" => &[Kind::Not],
            "=>" => &[Kind::GreaterOrEqual, Kind::Arrow],
            "to" => &[Kind::Through],
            _ => &[],
        };
        for &kind in kinds {
            self.replace(at, 1, kind, &codes::FOREIGN_OPERATOR);
        }
        if at > 0 && self.text(previous) == "not" {
            self.replace(at - 1, 1, Kind::Not, &codes::FOREIGN_OPERATOR);
        }
    }

    fn compound_assignment(&mut self, operator: &str) {
        let span = self.found.span.to(self.next.span);
        let target = &self.draft.input.text[self.draft.token(1).span.to(self.previous.span).range()];
        let (sign, by_one) = (&operator[..1], !operator.ends_with('='));
        let error = Diagnostic::new(&codes::FOREIGN_OPERATOR, span, format!("there is no `{operator}`"))
            .hint(format!("write `set {target} = {target} {sign} {};`", if by_one { "1" } else { "..." }));
        // Only a sum can be spelt out without brackets round what follows.
        let error = match (by_one, sign) {
            (true, _) => error.fix(span, format!(" = {target} {sign} 1")),
            (false, "+") => error.fix(span, format!("= {target} +")),
            _ => error,
        };
        let (at, removed) = if by_one { (self.failure.at, 1) } else { (self.failure.at, 2) };
        self.guess(at, removed, Some(Kind::Assign), error);
    }

    fn words(&mut self) {
        let (at, found, text) = (self.failure.at, self.found, self.text(self.found));
        if found.kind == Kind::Name
            && self.failure.expects(Kind::Word(Word::Fifo))
            && let Some(option) = spelling::closest(text, PLACE_OPTIONS.iter().copied())
        {
            let error = Diagnostic::new(&codes::UNKNOWN_WORD, found.span, format!("a place has no option `{text}`"));
            let error = error.hint(format!("did you mean `{}`?", option.text())).fix(found.span, option.text());
            self.edits.push(Edit {
                at,
                removed: 1,
                inserted: Some(Kind::Word(option)),
                diagnostic: error,
                guessed: false,
            });
        }
        if let Some(option) = self.draft.input.word(found).filter(|word| PLACE_OPTIONS.contains(word))
            && self.draft.input.word(self.draft.token(0)) == Some(Word::Place)
            && let Some(length) = (at..at + 50).position(|at| self.draft.token(at).kind == Kind::Semicolon)
        {
            let error = Diagnostic::new(&codes::UNEXPECTED, found.span, format!("`{}` comes too late", option.text()));
            self.guess(at, length, None, error.hint("options stand before the `=`, as in `place P capacity 5 = 2;`"));
        }
        match text {
            "if" | "when" => self.replace(at, 1, Kind::Word(Word::Where), &codes::UNEXPECTED),
            "for" => self.replace(at, 1, Kind::Comma, &codes::UNEXPECTED),
            _ => {}
        }
        if matches!(found.kind, Kind::Word(_)) && self.failure.expects(Kind::Name) {
            let error = Diagnostic::new(&codes::RESERVED_WORD, found.span, format!("`{text}` is a reserved word"));
            self.guess(at, 1, Some(Kind::Name), error.label("cannot be a name").hint("choose another name"));
        }
    }

    /// One separator or bracket written for another.
    fn separators(&mut self) {
        use Kind::*;
        let at = self.failure.at;
        let ends_statement = self.next.starts_line
            || self.next.kind == CloseBrace
            || self.draft.context.starts_with(self.draft.input.word(self.next));
        let in_call = self.innermost().is_some_and(|open| open.kind == OpenParen && self.is_call(open));
        let before_previous = self.draft.token(at.saturating_sub(2)).kind;
        let names_argument = in_call && matches!(before_previous, OpenParen | Comma) && !self.names_nothing();
        let kinds: &[Kind] = match self.found.kind {
            Assign if names_argument => &[Colon, Equal],
            Assign => &[Equal, Colon, FatArrow],
            Equal => &[Assign],
            Colon if ends_statement && self.next.starts_line => &[Semicolon, Assign, FatArrow],
            Colon => &[Assign, FatArrow, Arrow, Until],
            Arrow => &[FatArrow, Colon],
            Semicolon if self.innermost().is_some_and(|open| open.kind == OpenBrace) || !ends_statement => &[Comma],
            Comma | Dot if ends_statement && self.innermost().is_none() => &[Semicolon],
            CloseParen | CloseBracket | CloseBrace => &[CloseParen, CloseBracket, CloseBrace],
            _ => &[],
        };
        for &kind in kinds.iter().filter(|&&kind| kind == Equal || self.failure.expects(kind)) {
            if kind == Equal {
                let error = Diagnostic::new(&codes::FOREIGN_OPERATOR, self.found.span, "`=` does not compare");
                let diagnostic = error.hint("write `==`").fix(self.found.span, "==");
                self.edits.push(Edit { at, removed: 1, inserted: Some(kind), diagnostic, guessed: false });
            } else {
                self.replace(at, 1, kind, if kind == Semicolon { &codes::SEMICOLON } else { &codes::UNEXPECTED });
            }
        }
    }

    fn is_call(&self, open: Token) -> bool {
        self.draft.input.text[..open.span.start as usize].ends_with(super::lexer::continues_name)
            || self.draft.input.text[..open.span.start as usize].trim_end().ends_with("with")
    }

    /// Whether the name before a `=` is the first argument of a measure that takes a condition there.
    fn names_nothing(&self) -> bool {
        let callee = self.draft.token(self.failure.at.saturating_sub(3));
        matches!(self.text(callee), "prob" | "reach" | "time_until" | "mean" | "total" | "peak" | "int")
    }

    fn insertions(&mut self) {
        use Kind::*;
        if self.found.kind == Unknown {
            return;
        }
        let order: &[Kind] = match self.previous.kind {
            Number if matches!(self.found.kind, Name | Hash) && self.next.kind != Colon && !self.found.starts_line => {
                &[Star, Comma, FatArrow]
            }
            _ => &[
                CloseParen,
                CloseBracket,
                CloseBrace,
                Comma,
                Colon,
                Assign,
                FatArrow,
                Arrow,
                OpenBrace,
                Missing,
                Name,
                OpenParen,
                OpenBracket,
                Less,
            ],
        };
        let in_block = self.innermost().is_some_and(|open| open.kind == OpenBrace);
        for &kind in order.iter().chain(in_block.then_some(&Semicolon)).filter(|&&kind| self.failure.expects(kind)) {
            if kind == Less && self.failure.expects(Plus) {
                continue;
            }
            let diagnostic = self.missing(kind);
            self.edits.push(Edit { at: self.failure.at, removed: 0, inserted: Some(kind), diagnostic, guessed: true });
        }
    }

    fn removals(&mut self) {
        let found = self.found;
        let error = match found.kind {
            // Dropping one of two operands would hide the missing operator.
            Kind::Name | Kind::Number | Kind::String | Kind::Missing | Kind::End => return,
            Kind::Unknown => unexpected(self.draft, self.failure),
            kind if kind.closes() => {
                let message = format!("this `{}` closes nothing", kind.terminal());
                Diagnostic::new(&codes::BRACKET, found.span, message).hint("remove it").fix(found.span, "")
            }
            _ => {
                let message = format!("`{}` does not belong here", self.text(found));
                Diagnostic::new(&codes::UNEXPECTED, found.span, message).hint("remove it").fix(found.span, "")
            }
        };
        // In `rate = 2;` and `rate: 2;` the intent is plain.
        let after_clause_word = self.failure.at == 1 && matches!(found.kind, Kind::Assign | Kind::Colon);
        let edit = Edit { at: self.failure.at, removed: 1, inserted: None, diagnostic: error, guessed: true };
        self.edits.insert(if after_clause_word { 0 } else { self.edits.len() }, edit);
    }

    /// The error for something that is absent after the previous token.
    fn missing(&self, kind: Kind) -> Diagnostic {
        let (gap, symbol) = (self.previous.span.after(), kind.terminal());
        if self.failure.at == 0 {
            return Diagnostic::new(&codes::UNEXPECTED, self.found.span, format!("expected {}", self.expected()));
        }
        let after = self.describe(self.previous);
        match (kind, self.innermost()) {
            (Kind::Semicolon, _) => Diagnostic::new(&codes::SEMICOLON, gap, format!("missing `;` after {after}"))
                .label("add `;` here")
                .fix(gap, ";"),
            (_, Some(open)) if kind.closes() => unclosed(open, gap),
            (Kind::Missing | Kind::Name | Kind::String, _) => {
                let error =
                    Diagnostic::new(&codes::UNEXPECTED, gap, format!("expected {} after {after}", self.expected()));
                match self.previous.kind {
                    Kind::Percent => {
                        error.hint("`%` is the remainder; write a percentage as a fraction, such as `0.05`")
                    }
                    _ => error,
                }
            }
            _ => {
                let spaced =
                    if matches!(kind, Kind::Comma | Kind::Colon) { symbol.to_string() } else { format!(" {symbol}") };
                Diagnostic::new(&codes::UNEXPECTED, gap, format!("missing `{symbol}` after {after}"))
                    .label(format!("add `{symbol}` here"))
                    .fix(gap, spaced)
            }
        }
    }

    fn replace(&mut self, at: usize, removed: usize, kind: Kind, code: &Code) {
        if self.draft.token(at).kind == kind && removed == 1 {
            return;
        }
        let span = self.draft.token(at).span.to(self.draft.token(at + removed - 1).span);
        let (written, symbol) = (&self.draft.input.text[span.range()], kind.terminal());
        let message = match *code == codes::FOREIGN_OPERATOR {
            true => format!("`{written}` is not an operator here"),
            false => format!("expected `{symbol}`, found `{written}`"),
        };
        let diagnostic = Diagnostic::new(code, span, message).hint(format!("write `{symbol}`")).fix(span, symbol);
        self.edits.push(Edit { at, removed, inserted: Some(kind), diagnostic, guessed: false });
    }

    fn guess(&mut self, at: usize, removed: usize, inserted: Option<Kind>, diagnostic: Diagnostic) {
        self.edits.push(Edit { at, removed, inserted, diagnostic, guessed: true });
    }

    /// What could have come next, in a few words.
    fn expected(&self) -> String {
        use Kind::*;
        let expects = |kind| self.failure.expects(kind);
        let phrase = match () {
            _ if expects(Number) => "a value",
            _ if expects(Missing) => "a type",
            _ if expects(Name) && expects(String) => "a library name or a path in quotes",
            _ if expects(Name) => "a name",
            _ if expects(String) => "a string",
            _ => "",
        };
        let likely = [CloseParen, CloseBracket, CloseBrace, Semicolon, OpenBrace, FatArrow, Assign, Colon, Greater];
        let rare = [Word(self::Word::In), Until, OpenParen];
        let is_operator = |kind| expects(Plus) && matches!(kind, Greater | OpenParen);
        let symbol = likely.into_iter().chain(rare).find(|&kind| expects(kind) && !is_operator(kind));
        match symbol {
            _ if !phrase.is_empty() => phrase.to_string(),
            Some(kind) if kind.closes() && expects(Comma) => format!("`,` or `{}`", kind.terminal()),
            Some(kind) => format!("`{}`", kind.terminal()),
            None => "an operator".to_string(),
        }
    }

    fn describe(&self, token: Token) -> String {
        describe(token, self.text(token))
    }

    fn text(&self, token: Token) -> &'a str {
        self.draft.input.text_of(token)
    }

    fn innermost(&self) -> Option<Token> {
        self.draft.open_brackets(self.failure.at).pop()
    }
}

pub fn describe(token: Token, text: &str) -> String {
    match token.kind {
        Kind::End => "the end of the text".to_string(),
        Kind::String => "a string".to_string(),
        _ if text.is_empty() => "this".to_string(),
        _ if text.len() > 60 => format!("`{}...`", &text[..text.floor_char_boundary(40)]),
        _ => format!("`{text}`"),
    }
}

/// The error for a bracket whose closer probably belongs at `gap`.
pub fn unclosed(open: Token, gap: Span) -> Diagnostic {
    let (opener, closer) = (open.kind.terminal(), open.kind.closer().map_or("", Kind::terminal));
    Diagnostic::new(&codes::BRACKET, gap, format!("missing `{closer}`"))
        .label(format!("add `{closer}` here"))
        .also(open.span, format!("to close this `{opener}`"))
        .fix(gap, closer)
}
