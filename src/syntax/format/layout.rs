//! Chooses the white space between tokens, with the groups of Wadler's "A prettier printer".
//!
//! All white space comes from [`Printer::gap`], which also prints the comments that were there, so none can be lost.

use super::outline::{Group, Node, Shape};
use crate::diagnostic::Span;
use crate::syntax::token::{Kind, Token, Word};
use pretty::{Arena, Doc, DocAllocator, DocBuilder};

const INDENT: isize = 4;

type Layout<'a> = DocBuilder<'a, Arena<'a>>;

pub fn print(text: &str, comments: &[Span], declarations: &[Vec<Node>], width: usize) -> String {
    let arena = Arena::new();
    let mut printer = Printer { arena: &arena, text, comments, printed: 0 };
    let mut layout = arena.nil();
    for declaration in declarations {
        layout += printer.gap(declaration[0].first(), Gap::Statement(true));
        layout += printer.statement(declaration);
    }
    layout += printer.comments(text.len(), true).0;
    layout.pretty(width).to_string()
}

/// What separates two tokens when no comment does.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Gap {
    None,
    Space,
    /// Nothing, or a new line if the enclosing group does not fit.
    Break,
    /// A space, or a new line if the enclosing group does not fit.
    Line,
    /// A space, or a new line if the next item does not fit.
    Fill,
    /// Always a new line.
    Hard,
    /// `Hard` if true and `Line` if not, and an empty line is kept.
    Statement(bool),
}

/// Where a run of tokens may be split, loosest first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Joint {
    /// The `for` and `where` inside brackets.
    Range,
    Comma,
    /// The `where` of an arc.
    Filter,
    Or,
    And,
    Comparison,
    Sum,
    Product,
}

struct Printer<'a> {
    arena: &'a Arena<'a>,
    text: &'a str,
    /// Those still to print.
    comments: &'a [Span],
    /// The offset in the text of the end of the last token or comment printed.
    printed: usize,
}

impl<'a> Printer<'a> {
    fn statement(&mut self, nodes: &[Node]) -> Layout<'a> {
        match nodes {
            [head @ .., last] if !head.is_empty() && last.braces().is_some() => {
                let is_page = head[0].kind() == Some(Kind::Word(Word::Page));
                let head = if is_page { self.page_head(head) } else { self.run(head, false) };
                head + self.gap(last.first(), Gap::Space) + self.node(last)
            }
            _ => self.run(nodes, false),
        }
    }

    /// Here `<` and `>` are brackets.
    fn page_head(&mut self, nodes: &[Node]) -> Layout<'a> {
        let mut layout = self.node(&nodes[0]);
        for pair in nodes.windows(2) {
            let spaced = matches!(pair[0].kind(), Some(Kind::Comma | Kind::Word(Word::Page)));
            layout += self.gap(pair[1].first(), if spaced { Gap::Space } else { Gap::None });
            layout += self.node(&pair[1]);
        }
        layout
    }

    /// Nodes that are split, if they must be, at their loosest joints.
    fn run(&mut self, nodes: &[Node], in_brackets: bool) -> Layout<'a> {
        let joint_at = |at: usize| joint(&nodes[at - 1], &nodes[at], in_brackets);
        let Some(loosest) = (1..nodes.len()).filter_map(joint_at).min() else { return self.unbroken(nodes) };
        let mut starts = (1..nodes.len()).filter(|&at| joint_at(at) == Some(loosest)).chain([nodes.len()]);
        let mut from = starts.next().unwrap_or_default();
        let first = self.run(&nodes[..from], in_brackets);
        let mut rest = self.arena.nil();
        for to in starts {
            rest += self.gap(nodes[from].first(), Gap::Line);
            // The operator is set apart, so that a `-` is not taken for a sign.
            if loosest >= Joint::Or {
                rest += self.node(&nodes[from]);
                from += 1;
                rest += self.gap(nodes[from].first(), Gap::Space);
            }
            rest += self.run(&nodes[from..to], in_brackets);
            from = to;
        }
        (first + rest.nest(if loosest == Joint::Range { 0 } else { INDENT })).group()
    }

    fn unbroken(&mut self, nodes: &[Node]) -> Layout<'a> {
        let mut layout = self.node(&nodes[0]);
        for pair in nodes.windows(2) {
            let next = pair[1].first();
            let indent = if self.has_comment_before(next) { INDENT } else { 0 };
            layout += (self.gap(next, spacing(&pair[0], &pair[1])) + self.node(&pair[1])).nest(indent);
        }
        layout
    }

    fn node(&mut self, node: &Node) -> Layout<'a> {
        match node {
            Node::Token(token) => self.token(*token),
            Node::Group(group) => self.brackets(group).group(),
            Node::Conditional(nodes) => self.conditional(nodes),
        }
    }

    /// The branches stay on one line together, or all open up.
    fn conditional(&mut self, nodes: &[Node]) -> Layout<'a> {
        let mut layout = self.arena.nil();
        for (position, branch) in nodes.split_inclusive(|node| node.braces().is_some()).enumerate() {
            let Some((Node::Group(body), head)) = branch.split_last() else { continue };
            if position > 0 {
                layout += self.gap(branch[0].first(), Gap::Space);
            }
            layout += self.run(head, false);
            layout += self.gap(body.open, Gap::Space);
            layout += self.brackets(body);
        }
        layout.group()
    }

    fn brackets(&mut self, group: &Group) -> Layout<'a> {
        let is_brace = group.open.kind == Kind::OpenBrace;
        let is_plain = |item: &Vec<Node>| item.len() <= 2 && item.iter().all(|node| node.kind().is_some());
        let (edge, between) = match group.shape {
            _ if group.items.is_empty() => (Gap::None, Gap::None),
            Shape::Page => (Gap::Hard, Gap::Statement(true)),
            _ if is_brace => (Gap::Line, Gap::Statement(false)),
            Shape::List if group.open.kind == Kind::OpenBracket && group.items.iter().all(is_plain) => {
                (Gap::Break, Gap::Fill)
            }
            Shape::Single if is_plain(&group.items[0]) => (Gap::None, Gap::None),
            _ => (Gap::Break, Gap::Line),
        };
        let comma = if group.shape == Shape::List { self.arena.text(",") } else { self.arena.nil() };

        let open = self.token(group.open);
        let mut inside = self.arena.nil();
        for (position, item) in group.items.iter().enumerate() {
            inside += self.gap(item[0].first(), if position == 0 { edge } else { between });
            inside += if is_brace { self.statement(item) } else { self.run(item, true) };
            let is_last = position + 1 == group.items.len();
            inside += if is_last { comma.clone().flat_alt(self.arena.nil()) } else { comma.clone() };
        }
        let (comments, after) = self.comments(group.close.span.start as usize, !group.items.is_empty());
        let closing = self.space(if after == Some(Gap::Hard) { Gap::Hard } else { edge });
        open + (inside + comments).nest(INDENT) + closing + self.token(group.close)
    }

    fn token(&mut self, token: Token) -> Layout<'a> {
        self.printed = token.span.end as usize;
        self.arena.text(&self.text[token.span.range()])
    }

    /// The comments and white space before a token.
    fn gap(&mut self, next: Token, usual: Gap) -> Layout<'a> {
        let (end, is_statement) = (next.span.start as usize, matches!(usual, Gap::Statement(_)));
        if self.has_comment_before(next) && self.line_ends(end) == 0 {
            return self.inline_comments(next, usual);
        }
        let (comments, after) = self.comments(end, is_statement);
        let space = match after {
            _ if (is_statement || after.is_some()) && self.line_ends(end) > 1 => {
                self.arena.hardline() + self.arena.hardline()
            }
            _ => self.space(after.unwrap_or(usual)),
        };
        comments + space
    }

    fn has_comment_before(&self, next: Token) -> bool {
        self.comments.first().is_some_and(|comment| comment.start < next.span.start)
    }

    /// Comments that share their line with the tokens on both sides stay with the second.
    fn inline_comments(&mut self, next: Token, usual: Gap) -> Layout<'a> {
        let hugs = matches!(next.kind, Kind::Comma | Kind::Semicolon);
        let mut layout = self.space(if usual == Gap::None { Gap::Space } else { usual });
        let (before, rest) =
            self.comments.split_at(self.comments.partition_point(|comment| comment.end <= next.span.start));
        self.comments = rest;
        layout += self.arena.intersperse(before.iter().map(|comment| self.comment(&self.text[comment.range()])), " ");
        layout + self.space(if hugs { Gap::None } else { Gap::Space })
    }

    /// The comments before an offset, and what must follow them if there are any.
    fn comments(&mut self, end: usize, keep_first_empty_line: bool) -> (Layout<'a>, Option<Gap>) {
        let (mut layout, mut after) = (self.arena.nil(), None);
        while let Some(comment) = self.comments.first().filter(|comment| (comment.start as usize) < end) {
            let text = &self.text[comment.range()];
            layout += match self.line_ends(comment.start as usize) {
                0 => self.arena.space(),
                2.. if keep_first_empty_line || after.is_some() => self.arena.hardline() + self.arena.hardline(),
                _ => self.arena.hardline(),
            };
            layout += self.comment(text);
            (self.printed, self.comments) = (comment.end as usize, &self.comments[1..]);
            after = Some(Gap::Space);
        }
        let after = after.map(|gap| if self.line_ends(end) > 0 { Gap::Hard } else { gap });
        (layout, after)
    }

    /// A remark takes up no width, so it never causes code to be split. The inner lines of a comment stay as they are.
    fn comment(&self, text: &'a str) -> Layout<'a> {
        if text.starts_with("//") {
            return DocBuilder(self.arena, Doc::RenderLen(0, self.arena.alloc(Doc::BorrowedText(text))).into());
        }
        let mut lines = text.split('\n').flat_map(|line| line.trim_end().split('\r')).map(str::trim_end);
        let first = self.arena.text(lines.next().unwrap_or_default());
        first + self.arena.concat(lines.map(|line| self.arena.hardline() + line)).nest(isize::from(i16::MIN))
    }

    /// How many lines end between what has been printed and an offset.
    fn line_ends(&self, end: usize) -> usize {
        let between = &self.text[self.printed..end];
        let count = |text: &str| text.matches('\n').count().max(text.matches('\r').count());
        between.split(',').map(count).max().unwrap_or(0)
    }

    fn space(&self, gap: Gap) -> Layout<'a> {
        match gap {
            Gap::None => self.arena.nil(),
            Gap::Space => self.arena.space(),
            Gap::Break => self.arena.line_(),
            Gap::Line | Gap::Statement(false) => self.arena.line(),
            Gap::Fill => self.arena.softline(),
            Gap::Hard | Gap::Statement(true) => self.arena.hardline(),
        }
    }
}

/// The kind of joint between two neighbours, if a line may end there.
fn joint(before: &Node, after: &Node, in_brackets: bool) -> Option<Joint> {
    use Kind::*;
    if before.kind() == Some(Comma) {
        return Some(Joint::Comma);
    }
    match after.kind().filter(|_| before.ends_operand())? {
        Word(self::Word::For | self::Word::Where) => Some(if in_brackets { Joint::Range } else { Joint::Filter }),
        Or => Some(Joint::Or),
        And => Some(Joint::And),
        Equal | NotEqual | Less | LessOrEqual | Greater | GreaterOrEqual => Some(Joint::Comparison),
        Plus | Minus => Some(Joint::Sum),
        Star | Slash | Percent => Some(Joint::Product),
        _ => None,
    }
}

/// Between neighbours that are not at a joint, so that a `-` here is a sign.
fn spacing(before: &Node, after: &Node) -> Gap {
    use Kind::*;
    match (before.kind(), after.first().kind) {
        (Some(Number), Dot) => Gap::Space,
        (Some(Dot | Until | Through | Hash | Not | Minus), _)
        | (_, Comma | Semicolon | Colon | Dot | Until | Through) => Gap::None,
        (_, OpenParen | OpenBracket) if before.ends_operand() => Gap::None,
        _ => Gap::Space,
    }
}
