//! Where a cursor stands in the syntax. It goes by the tokens before the cursor, since the rest may not be there yet.

use super::analysis::Analysis;
use crate::diagnostic::Span;
use crate::syntax::ast::{Block, Clause, ClauseKind, Declaration, DeclarationKind};
use crate::syntax::token::{Kind, Token, Word};

pub struct Cursor<'a> {
    pub body: Body,
    /// The declaration that holds the cursor, or is the last before it.
    pub declaration: Option<Span>,
    /// The tokens of the statement up to the word being typed. None if a statement starts here.
    pub before: &'a [Token],
    /// The brackets among them that are still open, by position, outermost first.
    pub open: Vec<usize>,
    /// The start of the word being typed, or else the cursor itself.
    pub start: u32,
}

/// What holds the statement.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Body {
    File,
    Page,
    Transition,
    Effects,
    /// The arms of a `choose` among effects.
    Arms,
}

impl<'a> Cursor<'a> {
    /// Nothing inside a comment or a string.
    pub fn at(analysis: &'a Analysis, offset: u32) -> Option<Self> {
        let tokens = &analysis.parsed().tokens;
        let in_comment = analysis.parsed().comments.iter().any(|&comment| {
            comment.start < offset
                && (offset < comment.end || offset == comment.end && analysis.text(comment).starts_with("//"))
        });
        let last = tokens[..tokens.partition_point(|token| token.span.start < offset)].last();
        let start = match last {
            _ if in_comment => return None,
            Some(token) if token.kind == Kind::String && offset < token.span.end => return None,
            Some(token)
                if matches!(token.kind, Kind::Name | Kind::Word(_) | Kind::Number) && offset <= token.span.end =>
            {
                token.span.start
            }
            _ => offset,
        };
        let typed = &tokens[..tokens.partition_point(|token| token.span.start < start)];
        let mut cursor = Self { body: Body::File, declaration: None, before: &[], open: Vec::new(), start };
        cursor.enter_declarations(&analysis.parsed().tree.declarations, typed);

        // A statement that lacks only its `;` does not go on into the next line.
        if let Some(last) = cursor.before.last()
            && cursor.open.is_empty()
            && last.kind.ends_operand()
            && analysis
                .text(Span { start: last.span.end, end: start.max(last.span.end), ..last.span })
                .contains(['\n', '\r'])
        {
            cursor.before = &[];
        }
        Some(cursor)
    }

    fn enter_declarations(&mut self, declarations: &[Declaration], typed: &'a [Token]) {
        let Some(declaration) = declarations.iter().rfind(|declaration| declaration.span.start < self.start) else {
            return;
        };
        self.declaration = Some(declaration.span);
        self.enter_statement(declaration.span, typed);
        let in_body = self.open.first().is_some_and(|&at| self.before[at].kind == Kind::OpenBrace);
        match &declaration.kind {
            DeclarationKind::Page(page) if in_body => {
                self.enter_body(Body::Page);
                self.enter_declarations(&page.declarations, typed);
            }
            DeclarationKind::Transition(transition) if in_body => {
                self.enter_body(Body::Transition);
                self.enter_clauses(&transition.clauses, typed);
            }
            _ => {}
        }
    }

    fn enter_clauses(&mut self, clauses: &[Clause], typed: &'a [Token]) {
        let Some(clause) = clauses.iter().rfind(|clause| clause.span.start < self.start) else { return };
        let mut blocks: Vec<&Block> = Vec::new();
        match &clause.kind {
            ClauseKind::If(_, then, otherwise) => blocks.extend([then].into_iter().chain(otherwise)),
            ClauseKind::For(_, block) => blocks.push(block),
            ClauseKind::Choose(arms) => blocks.extend(arms.iter().map(|(_, block)| block)),
            _ => {}
        }
        let Some(block) = blocks.into_iter().rfind(|block| block.span.start < self.start) else {
            return self.enter_statement(clause.span, typed);
        };
        if let [chained] = &block.clauses[..]
            && chained.span.start == block.span.start
        {
            return self.enter_clauses(&block.clauses, typed);
        }
        self.enter_statement(block.span, typed);
        if !self.open.is_empty() {
            self.enter_body(Body::Effects);
            self.enter_clauses(&block.clauses, typed);
        } else if matches!(clause.kind, ClauseKind::Choose(_)) && self.start < clause.span.end {
            self.enter_body(Body::Arms);
        }
    }

    fn enter_body(&mut self, body: Body) {
        (self.body, self.before, self.open) = (body, &[], Vec::new());
    }

    fn enter_statement(&mut self, statement: Span, typed: &'a [Token]) {
        self.before = &typed[typed.partition_point(|token| token.span.start < statement.start)..];
        self.open.clear();
        for (at, token) in self.before.iter().enumerate() {
            if token.kind.opens() {
                self.open.push(at);
            } else if let Some(depth) =
                self.open.iter().rposition(|&open| self.before[open].kind.closer() == Some(token.kind))
            {
                self.open.truncate(depth);
            }
        }
        let has_ended =
            |last: &Token| matches!(last.kind, Kind::Semicolon | Kind::CloseBrace) && last.span.end >= statement.end;
        if self.before.last().is_some_and(has_ended) {
            self.enter_body(self.body);
        }
    }

    /// The word that the statement starts with.
    pub fn word(&self) -> Option<Word> {
        match self.before.first()?.kind {
            Kind::Word(word) => Some(word),
            _ => None,
        }
    }

    /// The token that comes `distance` tokens before the cursor's word, from 1.
    pub fn back(&self, distance: usize) -> Option<Token> {
        self.before.len().checked_sub(distance).map(|at| self.before[at])
    }

    /// The comma-separated items in the open bracket at this depth, or at depth 0 in the statement itself, without
    /// what stands in further brackets. The last holds the cursor.
    pub fn items(&self, depth: usize) -> Vec<Vec<Token>> {
        let start = depth.checked_sub(1).map_or(0, |outer| self.open[outer]) + 1;
        let (mut items, mut item, mut nesting) = (Vec::new(), Vec::new(), 0usize);
        for &token in self.before.iter().skip(start) {
            nesting = nesting.saturating_sub(usize::from(token.kind.closes()));
            match token.kind {
                Kind::Comma if nesting == 0 => items.push(std::mem::take(&mut item)),
                _ if nesting == 0 => item.push(token),
                _ => {}
            }
            nesting += usize::from(token.kind.opens());
        }
        items.push(item);
        items
    }

    /// The name before the open bracket at this depth, from 1, if that starts a call.
    pub fn callee(&self, depth: usize) -> Option<Token> {
        let open = *self.open.get(depth.checked_sub(1)?)?;
        let name = self.before[open.checked_sub(1)?];
        let declares = depth == 1 && matches!(self.word(), Some(Word::Fn | Word::Page));
        (self.before[open].kind == Kind::OpenParen && name.kind == Kind::Name && !declares).then_some(name)
    }
}

/// The name in `name: value`.
pub fn label(item: &[Token]) -> Option<Token> {
    matches!(item, [_, colon, ..] if colon.kind == Kind::Colon).then(|| item[0])
}
