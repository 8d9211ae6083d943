//! Text to tokens. A faulty token is reported and then stands for what was probably meant.

use super::token::{Kind, RESERVED, Token, Word};
use super::{MAX_ERRORS, MAX_NESTING, codes, pasted};
use crate::diagnostic::{Diagnostic, FileId, Span};
use logos::Logos;
use std::ops::Range;

#[derive(Debug, Default)]
pub struct Lexed {
    /// The last is [`Kind::End`].
    pub tokens: Vec<Token>,
    pub comments: Vec<Span>,
    pub diagnostics: Vec<Diagnostic>,
    /// The rest of the file was not read, for a reason that has been reported.
    pub cut_short: bool,
}

pub fn lex(file: FileId, text: &str) -> Lexed {
    let mut lexer = Lexer { file, text, lexed: Lexed::default(), open: Vec::new(), conditions: 0, signs: 0, powers: 0 };
    let mut scanner = Kind::lexer(text);
    while let Some(kind) = scanner.next() {
        let end = lexer.token(kind.unwrap_or(Kind::Unknown), scanner.span());
        scanner.bump(end - scanner.span().end);
        lexer.lexed.cut_short |= lexer.lexed.diagnostics.len() > MAX_ERRORS;
        if lexer.lexed.cut_short {
            break;
        }
    }
    let span = Span::new(file, text.len()..text.len());
    lexer.lexed.tokens.push(Token { kind: Kind::End, span, starts_line: true, indent: 0 });
    lexer.lexed
}

struct Lexer<'a> {
    file: FileId,
    text: &'a str,
    lexed: Lexed,
    /// The closer that each open bracket waits for.
    open: Vec<Kind>,
    /// How many `if`, `else`, `match` and `choose` wait for their `{`.
    conditions: usize,
    /// The length of the current run of prefix operators.
    signs: usize,
    powers: usize,
}

impl Lexer<'_> {
    /// Reads the token that starts with this match, and returns its end.
    fn token(&mut self, kind: Kind, found: Range<usize>) -> usize {
        match kind {
            Kind::Name => self.word(found.start),
            Kind::Number => self.number(found),
            Kind::String => self.string(found.start, &['"']),
            Kind::LineComment => self.comment(found.start..self.line_end(found.start)),
            Kind::BlockComment => self.block_comment(found.start),
            Kind::Unknown => self.other(found.start).max(found.end),
            _ => self.push(kind, found),
        }
    }

    fn push(&mut self, kind: Kind, range: Range<usize>) -> usize {
        let span = self.span(range.clone());
        let previous = self.lexed.tokens.last();
        let gap = &self.text[previous.map_or(0, |token| token.span.end as usize)..range.start];
        let (starts_line, indent) = match (gap.rfind(['\n', '\r']), previous) {
            (None, Some(previous)) => (false, previous.indent),
            (line_end, _) => (true, width(&gap[line_end.map_or(0, |at| at + 1)..])),
        };
        self.nest(kind, span);
        self.lexed.tokens.push(Token { kind, span, starts_line, indent });
        range.end
    }

    /// Counts everything that the parser's stack grows with, so that no text can make it take much memory.
    fn nest(&mut self, kind: Kind, span: Span) {
        let after_else = self.lexed.tokens.last().is_some_and(|last| last.kind == Kind::Word(Word::Else));
        match kind {
            Kind::Word(Word::If) if after_else => {}
            Kind::Word(Word::If | Word::Else | Word::Match | Word::Choose) => self.conditions += 1,
            Kind::OpenBrace => self.conditions = self.conditions.saturating_sub(1),
            Kind::Power => self.powers += 1,
            Kind::Semicolon if self.open.last() != Some(&Kind::CloseBracket) => self.powers = 0,
            _ => {}
        }
        self.signs = if matches!(kind, Kind::Minus | Kind::Not | Kind::Hash) { self.signs + 1 } else { 0 };

        self.open.pop_if(|closer| *closer == kind);
        self.open.extend(kind.closer());
        let depths = [
            (self.open.len(), "brackets"),
            (self.conditions, "conditions"),
            (self.signs.max(self.powers), "operators"),
        ];
        if let Some((_, what)) = depths.into_iter().find(|(depth, _)| *depth > MAX_NESTING) {
            let message = format!("{what} are nested more than {MAX_NESTING} deep");
            self.report(Diagnostic::new(&codes::TOO_DEEP, span, message).hint("name some parts with `const` or `let`"));
            self.lexed.cut_short = true;
        }
    }

    fn word(&mut self, start: usize) -> usize {
        let rest = &self.text[start..];
        let word = &rest[..rest.find(|c| !continues_name(c)).unwrap_or(rest.len())];
        let reserved = Word::from_text(word).filter(|word| RESERVED.contains(word));
        self.push(reserved.map_or(Kind::Name, Kind::Word), start..start + word.len())
    }

    fn number(&mut self, mut range: Range<usize>) -> usize {
        let mut after = self.text[range.end..].chars();
        let is_integer = !self.text[range.clone()].contains(['.', 'e', 'E']);
        if is_integer && after.next() == Some('.') && !after.next().is_some_and(|c| c == '.' || continues_name(c)) {
            range.end += 1;
        }
        let (text, span) = (&self.text[range.clone()], self.span(range.clone()));
        let mut kind = Kind::Number;
        if let Some((whole, fraction)) = text.split_once('.')
            && (whole.is_empty() || !fraction.starts_with(|c: char| c.is_ascii_digit()))
        {
            let full = if whole.is_empty() { format!("0{text}") } else { format!("{whole}.0{fraction}") };
            let error = Diagnostic::new(&codes::NUMBER, span, "a number needs digits on both sides of its point");
            self.report(error.hint(format!("write `{full}`")).fix(span, full));
        } else if let Some(error) = out_of_range(text, span) {
            self.report(error);
            kind = Kind::Missing;
        }
        self.push(kind, range)
    }

    /// A string that starts with any kind of quote and ends with one of `closers`.
    fn string(&mut self, start: usize, closers: &[char]) -> usize {
        let mut characters = self.text[start..].char_indices().map(|(at, c)| (start + at, c)).skip(1).peekable();
        let mut escapes = Vec::new();
        while let Some((at, c)) = characters.next_if(|(_, c)| !matches!(c, '\n' | '\r')) {
            if closers.contains(&c) {
                escapes.into_iter().take(3).for_each(|escape| self.unknown_escape(escape));
                return self.push(Kind::String, start..at + c.len_utf8());
            }
            if c == '\\'
                && let Some((next, escaped)) = characters.next_if(|(_, c)| !matches!(c, '\n' | '\r'))
                && !matches!(escaped, '"' | '\\' | 'n')
            {
                escapes.push(at..next + escaped.len_utf8());
            }
        }

        // What follows the text on its line is left to the parser, so that the statement still ends.
        let line = &self.text[start..self.line_end(start)];
        let line = &line[..line.find([';', ')', '}']).unwrap_or(line.len())];
        let range = start..start + line.trim_end().len();
        let span = self.span(range.clone());
        let error = Diagnostic::new(&codes::UNCLOSED_TEXT, span, "this string has no closing `\"`");
        self.report(match line.trim_end().strip_suffix(['”', '“']) {
            Some(text) if !text.is_empty() => error
                .hint("replace the curly quotation mark at its end with `\"`")
                .fix(self.span(start + text.len()..range.end), "\""),
            _ => error.hint("a string ends on the line where it starts").fix(span.after(), "\""),
        });
        self.push(Kind::String, range)
    }

    fn unknown_escape(&mut self, range: Range<usize>) {
        let (escape, span) = (&self.text[range.clone()], self.span(range));
        let error = Diagnostic::new(&codes::ESCAPE, span, format!("`{escape}` is not an escape"))
            .hint("the escapes are `\\\"`, `\\\\` and `\\n`; in a path, write `/` between folders")
            .fix(span.before(), "\\");
        self.report(error);
    }

    fn comment(&mut self, range: Range<usize>) -> usize {
        self.lexed.comments.push(self.span(range.clone()));
        range.end
    }

    /// Block comments nest, so that any stretch of a model can be commented out.
    fn block_comment(&mut self, start: usize) -> usize {
        let (mut at, mut depth, mut inner) = (start + 2, 1, None);
        while let Some(pair) = self.text.as_bytes().get(at..at + 2) {
            match pair {
                b"/*" => (depth, inner, at) = (depth + 1, inner.or(Some(at)), at + 2),
                b"*/" if depth == 1 => return self.comment(start..at + 2),
                b"*/" => (depth, at) = (depth - 1, at + 2),
                _ => at += 1,
            }
        }
        let error =
            Diagnostic::new(&codes::UNCLOSED_TEXT, self.span(start..start + 2), "this comment has no closing `*/`");
        self.report(match inner {
            Some(at) => error.also(self.span(at..at + 2), "comments nest, so this one needs a `*/` of its own"),
            None => error,
        });
        self.lexed.cut_short = true;
        self.comment(start..self.text.len())
    }

    /// A character that no pattern starts with.
    fn other(&mut self, start: usize) -> usize {
        let c = self.text[start..].chars().next().unwrap_or_default();
        let range = start..start + c.len_utf8();
        if c.is_whitespace() || (c == '\u{feff}' && start == 0) {
            return range.end;
        }
        if unicode_ident::is_xid_start(c) {
            return self.word(start);
        }
        if let Some(closers) = pasted::closing_quotes(c)
            && self.text[range.end..]
                .chars()
                .take(200)
                .take_while(|c| !"\r\n".contains(*c))
                .any(|c| closers.contains(&c))
        {
            let end = self.string(start, closers);
            let span = self.span(start..end);
            self.report(pasted::wrong_quotes(&self.text[start..end], span));
            return end;
        }
        let Some((error, replacement)) = pasted::replace(c, self.span(range.clone())) else {
            return self.push(Kind::Unknown, range);
        };
        self.report(error);
        match Kind::lexer(replacement).next() {
            Some(Ok(Kind::Name)) => self.push(Kind::Missing, range),
            Some(Ok(kind)) => self.push(kind, range),
            _ => range.end,
        }
    }

    fn line_end(&self, from: usize) -> usize {
        self.text[from..].find(['\n', '\r']).map_or(self.text.len(), |at| from + at)
    }

    fn span(&self, range: Range<usize>) -> Span {
        Span::new(self.file, range)
    }

    fn report(&mut self, diagnostic: Diagnostic) {
        self.lexed.diagnostics.push(diagnostic);
    }
}

/// Unicode counts the middle dot as part of a name, but in a formula it is a pasted multiplication sign.
pub fn continues_name(c: char) -> bool {
    unicode_ident::is_xid_continue(c) && !matches!(c, '·' | '\u{200c}' | '\u{200d}')
}

fn width(indentation: &str) -> u16 {
    let blank = indentation.chars().take_while(|c| c.is_whitespace());
    blank.fold(0, |width: u16, c| width.saturating_add(if c == '\t' { 4 } else { 1 }))
}

fn out_of_range(text: &str, span: Span) -> Option<Diagnostic> {
    let digits = text.replace('_', "");
    let error = |message| Diagnostic::new(&codes::NUMBER, span, message);
    if !digits.contains(['.', 'e', 'E']) {
        return digits.parse::<i64>().is_err().then(|| {
            error("this number is too large for an `int`")
                .hint("the largest `int` is 9_223_372_036_854_775_807; add `.0` to make it a `real`")
                .fix(span.after(), ".0")
        });
    }
    let value: f64 = digits.parse().ok()?;
    let mantissa = digits.split(['e', 'E']).next()?;
    if value.is_infinite() {
        Some(error("this number is too large for a `real`").hint("the largest `real` is about 1.8e308"))
    } else if value == 0.0 && mantissa.contains(|c| ('1'..='9').contains(&c)) {
        Some(error("this number is too small for a `real`").hint("the smallest positive `real` is about 5e-324"))
    } else {
        None
    }
}
