//! Groups the tokens of a file into the statements, brackets and conditionals that the layout follows.

use crate::syntax::Parsed;
use crate::syntax::ast::{Clause, ClauseKind, Declaration, DeclarationKind};
use crate::syntax::token::{Kind, Token, Word};
use rustc_hash::FxHashSet;

pub enum Node {
    Token(Token),
    Group(Group),
    /// An `if`, `match` or `choose` from its first word to its last `}`.
    Conditional(Vec<Node>),
}

/// A pair of brackets and what is between them.
pub struct Group {
    pub open: Token,
    pub shape: Shape,
    pub items: Vec<Vec<Node>>,
    pub close: Token,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Shape {
    /// Statements, each on a line of its own.
    Page,
    /// Statements, or a value after some `let`s.
    Block,
    /// Items whose commas have been taken out.
    List,
    /// One item, after which no comma may come: a value in brackets, a repeat, or a range of values.
    Single,
}

/// The declarations of a file without syntax errors.
pub fn outline(parsed: &Parsed) -> Vec<Vec<Node>> {
    let mut reader = Reader { tokens: &parsed.tokens, statements: FxHashSet::default(), arms: FxHashSet::default() };
    reader.mark_declarations(&parsed.tree.declarations);
    let nodes = reader.nodes(None);
    reader.split(nodes, Shape::Page)
}

struct Reader<'a> {
    tokens: &'a [Token],
    /// The offsets at which declarations and clauses start.
    statements: FxHashSet<u32>,
    /// Likewise for the arms of a `choose` among effects, which need no comma between them.
    arms: FxHashSet<u32>,
}

impl Reader<'_> {
    fn mark_declarations(&mut self, declarations: &[Declaration]) {
        for declaration in declarations {
            self.statements.insert(declaration.span.start);
            match &declaration.kind {
                DeclarationKind::Page(page) => self.mark_declarations(&page.declarations),
                DeclarationKind::Transition(transition) => self.mark_clauses(&transition.clauses),
                _ => {}
            }
        }
    }

    fn mark_clauses(&mut self, clauses: &[Clause]) {
        for clause in clauses {
            self.statements.insert(clause.span.start);
            match &clause.kind {
                ClauseKind::If(_, then, otherwise) => {
                    [then].into_iter().chain(otherwise).for_each(|block| self.mark_clauses(&block.clauses));
                }
                ClauseKind::For(_, block) => self.mark_clauses(&block.clauses),
                ClauseKind::Choose(arms) => {
                    for (weight, block) in arms {
                        self.arms.insert(weight.span.start);
                        self.mark_clauses(&block.clauses);
                    }
                }
                _ => {}
            }
        }
    }

    fn take(&mut self) -> Token {
        let token = self.tokens[0];
        self.tokens = &self.tokens[usize::from(token.kind != Kind::End)..];
        token
    }

    /// Reads up to a closing bracket, or for the inside of a conditional up to and including its `{ }`.
    fn nodes(&mut self, conditional: Option<Token>) -> Vec<Node> {
        let mut nodes: Vec<Node> = conditional.into_iter().map(Node::Token).collect();
        let mut statement = None;
        while !self.tokens[0].kind.closes() && self.tokens[0].kind != Kind::End {
            let token = self.take();
            if self.statements.contains(&token.span.start) {
                statement = Some(token.kind);
            }
            let next = self.tokens[0].kind;
            let ends_list = matches!(next, Kind::Semicolon | Kind::Greater | Kind::OpenBrace | Kind::Word(Word::Where));
            match token.kind {
                Kind::Comma if ends_list || next.closes() => {}
                Kind::Word(Word::Else) if next == Kind::Word(Word::If) => {
                    nodes.extend([token, self.take()].map(Node::Token));
                }
                Kind::Word(Word::If | Word::Match | Word::Choose) => {
                    nodes.push(Node::Conditional(self.nodes(Some(token))))
                }
                kind if kind.opens() => {
                    nodes.push(Node::Group(self.group(token, statement)));
                    let goes_on = self.tokens[0].kind == Kind::Word(Word::Else);
                    if kind == Kind::OpenBrace && conditional.is_some() && !goes_on {
                        break;
                    }
                }
                _ => nodes.push(Node::Token(token)),
            }
        }
        nodes
    }

    fn group(&mut self, open: Token, statement: Option<Kind>) -> Group {
        let nodes = self.nodes(None);
        let holds = |kinds: &[Kind]| nodes.iter().any(|node| node.kind().is_some_and(|kind| kinds.contains(&kind)));
        let shape = match (open.kind, statement) {
            (Kind::OpenBrace, Some(Kind::Word(Word::Page))) => Shape::Page,
            (Kind::OpenBrace, Some(Kind::Word(Word::Enum | Word::Type))) => Shape::List,
            (Kind::OpenBrace, _) if holds(&[Kind::FatArrow]) => Shape::List,
            (Kind::OpenBrace, _) => Shape::Block,
            _ if holds(&[Kind::Word(Word::In), Kind::Word(Word::Where), Kind::Semicolon]) => Shape::Single,
            _ if holds(&[Kind::Comma]) => Shape::List,
            _ => Shape::Single,
        };
        Group { open, shape, items: self.split(nodes, shape), close: self.take() }
    }

    fn split(&self, nodes: Vec<Node>, shape: Shape) -> Vec<Vec<Node>> {
        let mut items: Vec<Vec<Node>> = Vec::new();
        let mut is_over = true;
        for node in nodes {
            let start = node.first().span.start;
            if shape == Shape::List && node.kind() == Some(Kind::Comma) {
                is_over = true;
                continue;
            }
            let starts_item = is_over || self.statements.contains(&start) || self.arms.contains(&start);
            is_over = shape == Shape::Block && node.kind() == Some(Kind::Semicolon);
            match items.last_mut() {
                Some(item) if !starts_item => item.push(node),
                _ => items.push(vec![node]),
            }
        }
        items
    }
}

impl Node {
    /// Of a lone token.
    pub fn kind(&self) -> Option<Kind> {
        if let Node::Token(token) = self { Some(token.kind) } else { None }
    }

    pub fn first(&self) -> Token {
        match self {
            Node::Token(token) | Node::Group(Group { open: token, .. }) => *token,
            Node::Conditional(nodes) => nodes[0].first(),
        }
    }

    pub fn ends_operand(&self) -> bool {
        self.kind().is_none_or(Kind::ends_operand)
    }

    pub fn braces(&self) -> Option<&Group> {
        match self {
            Node::Group(group) if group.open.kind == Kind::OpenBrace => Some(group),
            _ => None,
        }
    }
}
