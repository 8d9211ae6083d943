//! Mends a statement that does not parse, by trying small edits and parsing it again.
//!
//! The idea is that of Burke and Fisher, "A practical method for LR and LL syntactic error diagnosis and recovery".

use super::mistakes::{self, Edit};
use super::statement::{Context, Draft, Ending, Failure, Statement};
use super::token::{Kind, Token, Word};
use crate::diagnostic::Diagnostic;

const MAX_EDITS: usize = 20;
/// Longer statements are not worth parsing many times over.
const MAX_LENGTH: usize = 5_000;

/// What became of a statement.
pub struct Outcome {
    pub statement: Option<Statement>,
    /// The position in the file of the next statement.
    pub next: usize,
    pub diagnostics: Vec<Diagnostic>,
    /// The tree rests on a guess, so faults that later passes find in it may not be real.
    pub guessed: bool,
    /// The tokens that are missing from the tree.
    pub skipped: Vec<Token>,
    /// The `{` of its body. The span is empty if it was not written.
    pub opener: Option<Token>,
    /// How many more `}` than `{` the repairs added.
    pub braces_closed: isize,
}

pub fn parse(mut draft: Draft) -> Outcome {
    let start = draft.position(0);
    let mut outcome = Outcome::new(start);
    for edits in 0.. {
        let failure = match draft.parse() {
            Ok(success) => {
                outcome.next = draft.position(success.length);
                outcome.accept(&draft, success.statement, success.length, success.diagnostics);
                break;
            }
            Err(failure) => failure,
        };
        if let Some(boundary) = boundary(&draft, &failure) {
            outcome.next = draft.position(boundary);
            outcome.cut(&draft, boundary, None);
            break;
        }
        let Some(edit) = (edits < MAX_EDITS && failure.at < MAX_LENGTH).then(|| best_edit(&draft, &failure)).flatten()
        else {
            let end = skip(&draft, failure.at);
            outcome.next = draft.position(end);
            outcome.skipped = (failure.at..end).map(|at| draft.token(at)).collect();
            outcome.cut(&draft, failure.at, Some(mistakes::unexpected(&draft, &failure)));
            if let Some(&last) = outcome.skipped.last().filter(|last| last.kind == Kind::OpenBrace) {
                outcome.opener = Some(last);
                outcome.braces_closed += 1;
            }
            break;
        };
        draft = draft.edited(edit.at, edit.removed, edit.inserted);
        outcome.guessed |= edit.guessed;
        outcome.diagnostics.push(edit.diagnostic);
    }
    if outcome.guessed {
        // What follows a guess may be wrong only because the guess was.
        outcome.diagnostics.truncate(1);
    }
    if !outcome.diagnostics.is_empty() {
        outcome.braces_closed -= surplus(draft.input.tokens[start..outcome.next].iter().copied());
    }
    outcome
}

/// How many more `}` than `{` there are.
pub fn surplus(tokens: impl Iterator<Item = Token>) -> isize {
    tokens.map(|token| isize::from(token.kind == Kind::CloseBrace) - isize::from(token.kind == Kind::OpenBrace)).sum()
}

impl Outcome {
    pub fn new(next: usize) -> Self {
        let (diagnostics, skipped) = (Vec::new(), Vec::new());
        Self { statement: None, next, diagnostics, guessed: false, skipped, opener: None, braces_closed: 0 }
    }

    fn accept(&mut self, draft: &Draft, statement: Statement, length: usize, diagnostics: Vec<Diagnostic>) {
        self.diagnostics.extend(diagnostics);
        self.statement = Some(statement);
        self.opener = (draft.ending() == Ending::Body).then(|| draft.token(length - 1));
        if !self.diagnostics.is_empty() {
            self.braces_closed = surplus((0..length).map(|at| draft.token(at)));
        }
    }

    /// Ends the statement before `at`, and supplies whatever it then lacks.
    fn cut(&mut self, draft: &Draft, at: usize, mut diagnostic: Option<Diagnostic>) {
        use Kind::*;
        const SUPPLIES: &[Kind] = &[
            CloseParen,
            CloseBracket,
            CloseBrace,
            Semicolon,
            OpenBrace,
            Missing,
            Name,
            FatArrow,
            Assign,
            Colon,
            Word(self::Word::In),
            Until,
            String,
            Greater,
            OpenParen,
        ];
        self.guessed |= diagnostic.is_some();
        let mut completed = draft.truncated(at);
        for _ in 0..if at < MAX_LENGTH { 24 } else { 3 } {
            match completed.parse() {
                Ok(success) => {
                    self.diagnostics.extend(diagnostic);
                    return self.accept(&completed, success.statement, success.length, success.diagnostics);
                }
                Err(failure) => {
                    let supplied = SUPPLIES.iter().copied().find(|&kind| failure.expects(kind));
                    diagnostic.get_or_insert_with(|| mistakes::cut_short(draft, &failure, supplied));
                    self.guessed |= supplied != Some(Semicolon);
                    let Some(kind) = supplied else { break };
                    completed = completed.edited(failure.at, 0, Some(kind));
                }
            }
        }
        self.guessed = true;
        self.diagnostics.extend(diagnostic);
    }
}

/// Where the next statement seems to start, if the fault is that this one stops short.
fn boundary(draft: &Draft, failure: &Failure) -> Option<usize> {
    let found = draft.token(failure.at);
    let earliest = draft.settled().max(1);
    if let Some(at) = (earliest..=failure.at).find(|&at| starts_line_and_statement(draft, at)) {
        return Some(at);
    }
    let open = draft.open_brackets(failure.at);
    let in_braces = open.iter().any(|open| open.kind == Kind::OpenBrace);
    let outdented = found.starts_line && found.indent <= draft.token(0).indent;
    let ends_here = match found.kind {
        Kind::End => true,
        Kind::CloseBrace => {
            !in_braces && draft.context != Context::Expression && !is_mistyped_closer(draft, failure.at)
        }
        Kind::Name | Kind::Hash => outdented && failure.expects(Kind::Semicolon),
        _ => false,
    };
    if ends_here {
        return Some(failure.at);
    }
    let context = if draft.ending() == Ending::Body { body_context(draft) } else { draft.context };
    (failure.at.saturating_sub(1).max(earliest)..=failure.at).rev().find(|&at| {
        let word = draft.input.word(draft.token(at));
        let fits_inside =
            matches!(word, Some(Word::In | Word::For | Word::If | Word::Choose | Word::Place | Word::Var));
        let is_inside = !open.is_empty() || draft.input.word(draft.token(0)) == Some(Word::For);
        if in_braces || (is_inside && fits_inside) || !context.starts_with(word) {
            return false;
        }
        match Draft::new(draft.input, context, draft.position(at)).parse() {
            Ok(_) => true,
            Err(failure) => failure.at > 1 && open.is_empty() && !fits_inside,
        }
    })
}

fn is_mistyped_closer(draft: &Draft, at: usize) -> bool {
    !draft.open_brackets(at).is_empty() && matches!(draft.token(at + 1).kind, Kind::Semicolon | Kind::CloseParen)
}

fn body_context(draft: &Draft) -> Context {
    if draft.input.word(draft.token(0)) == Some(Word::Page) { Context::Declaration } else { Context::Clause }
}

/// Whether a line starts with the first word of a statement, and is not indented as a continuation of this one.
fn starts_line_and_statement(draft: &Draft, at: usize) -> bool {
    let (token, first) = (draft.token(at), draft.token(0));
    if !token.starts_line || draft.context == Context::Expression {
        return false;
    }
    let word = draft.input.word(token);
    let used_as_name = matches!(draft.token(at + 1).kind, Kind::Colon | Kind::Comma | Kind::Dot | Kind::CloseParen);
    let is_sibling =
        token.indent <= first.indent && (Context::Declaration.starts_with(word) || draft.context.starts_with(word));
    let is_child = draft.ending() == Ending::Body && body_context(draft).starts_with(word);
    !used_as_name && (is_sibling || is_child)
}

/// The first edit that makes the statement parse, or else the one that gets furthest.
fn best_edit(draft: &Draft, failure: &Failure) -> Option<Edit> {
    let mut best: Option<(usize, Edit)> = None;
    for edit in mistakes::edits(draft, failure) {
        let edited = draft.edited(edit.at, edit.removed, edit.inserted);
        let next = match edited.parse() {
            Ok(success) if leaves_a_remnant(&edited, success.length) => continue,
            Ok(_) => return Some(edit),
            Err(next) => next,
        };
        let progress = next.at.saturating_sub(edited.settled());
        let enough = if edit.guessed { 3 } else { usize::from(!matches!(edit.inserted, Some(Kind::Word(_)))) };
        if progress >= enough && best.as_ref().is_none_or(|(furthest, _)| edited.position(next.at) > *furthest) {
            best = Some((edited.position(next.at), edit));
        }
    }
    best.map(|(_, edit)| edit)
}

/// Whether a statement of this length is followed by something that cannot start another.
fn leaves_a_remnant(draft: &Draft, length: usize) -> bool {
    let [next, second] = [length, length + 1].map(|at| draft.token(at));
    let context = if draft.ending() == Ending::Body { body_context(draft) } else { draft.context };
    let starts_another = match next.kind {
        Kind::CloseBrace | Kind::End => true,
        _ if draft.input.word(draft.token(0)) == Some(Word::Choose) => true,
        Kind::Name | Kind::Word(_) => {
            second.kind != Kind::Colon && (next.starts_line || context.starts_with(draft.input.word(next)))
        }
        _ => false,
    };
    length <= draft.settled() && !starts_another
}

/// Where the next statement starts, when nothing from `from` on can be read.
pub fn skip(draft: &Draft, from: usize) -> usize {
    let ending = draft.ending();
    let mut open: Vec<Kind> = draft.open_brackets(from).iter().map(|token| token.kind).collect();
    for at in from.. {
        let kind = draft.token(at).kind;
        if kind == Kind::End || (at > 0 && starts_line_and_statement(draft, at)) {
            return at;
        }
        let innermost_brace = || open.iter().rposition(|&kind| kind == Kind::OpenBrace);
        match kind {
            _ if ending == Ending::Input => {}
            Kind::OpenBrace if ending == Ending::Body && innermost_brace().is_none() => return at + 1,
            Kind::Semicolon if innermost_brace().is_none() && !closes_soon(draft, at, &open) => return at + 1,
            Kind::CloseBrace => {
                let Some(brace) = innermost_brace() else { return at.max(1) };
                open.truncate(brace);
                let after = draft.token(at + 1);
                let goes_on = !after.starts_line && after.kind != Kind::Name;
                if open.is_empty() && !goes_on && after.kind != Kind::Word(Word::Else) {
                    return at + 1;
                }
            }
            _ if kind.opens() => open.push(kind),
            _ => drop(open.pop_if(|opener| opener.closer() == Some(kind))),
        }
    }
    from
}

/// Whether the `;` at `at` is inside brackets, as in `[0; N]`, rather than after an unclosed one.
fn closes_soon(draft: &Draft, at: usize, open: &[Kind]) -> bool {
    let mut following = (at + 1..at + 12).map(|at| draft.token(at).kind).take_while(|kind| !kind.opens());
    open.last().is_some_and(|opener| following.any(|kind| Some(kind) == opener.closer()))
}
