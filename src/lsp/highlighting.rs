//! What an editor draws over the text: the colours of tokens, and the types of arc variables.

use super::analysis::{Analysis, ROOT};
use crate::check::builtins::builtin;
use crate::check::index::Kind as Defined;
use crate::diagnostic::Span;
use crate::syntax::token::{Kind, Token};
use gen_lsp_types::{InlayHint, InlayHintKind, Position, Range};

pub const TYPES: &[&str] = &[
    "keyword",
    "comment",
    "string",
    "number",
    "namespace",
    "type",
    "enum",
    "enumMember",
    "struct",
    "property",
    "function",
    "event",
    "class",
    "typeParameter",
    "parameter",
    "variable",
];
pub const MODIFIERS: &[&str] = &["declaration", "readonly", "defaultLibrary"];
const DECLARATION: u32 = 1;
const READ_ONLY: u32 = 2;
const BUILT_IN: u32 = 4;

/// In the protocol's encoding: five numbers for each token, its place given relative to the one before.
pub fn semantic_tokens(analysis: &Analysis) -> Vec<u32> {
    let tokens = analysis
        .parsed()
        .tokens
        .windows(2)
        .filter_map(|pair| Some((pair[0].span, classify(analysis, pair[0], pair[1])?)));
    let comments = analysis.parsed().comments.iter().flat_map(|&comment| lines_of(analysis, comment));
    let mut classified: Vec<_> = tokens.chain(comments.map(|line| (line, ("comment", 0)))).collect();
    classified.sort_by_key(|(span, _)| span.start);

    let (mut data, mut last) = (Vec::new(), Position::default());
    for (span, (class, modifiers)) in classified {
        let Range { start, end } = analysis.range(span);
        let column = start.character - if start.line == last.line { last.character } else { 0 };
        let class = TYPES.iter().position(|name| *name == class).unwrap_or_default() as u32;
        data.extend([start.line - last.line, column, end.character - start.character, class, modifiers]);
        last = start;
    }
    data
}

/// A token may not span lines.
fn lines_of(analysis: &Analysis, comment: Span) -> impl Iterator<Item = Span> {
    let mut next = comment.start;
    analysis.text(comment).split(['\n', '\r']).filter_map(move |line| {
        let span = Span { start: next, end: next + line.len() as u32, ..comment };
        next = span.end + 1;
        (!line.is_empty()).then_some(span)
    })
}

fn classify(analysis: &Analysis, token: Token, next: Token) -> Option<(&'static str, u32)> {
    use Defined::*;
    match token.kind {
        Kind::Word(_) => return Some(("keyword", 0)),
        Kind::String => return Some(("string", 0)),
        Kind::Number => return Some(("number", 0)),
        Kind::Name => {}
        _ => return None,
    }
    let Some((_, id)) = analysis.occurrence_at(token.span.start).filter(|(span, _)| *span == token.span) else {
        return match analysis.text(token.span) {
            "fn" if next.kind == Kind::OpenParen => Some(("keyword", 0)),
            name if next.kind == Kind::OpenParen => builtin(name).map(|_| ("function", BUILT_IN)),
            _ if next.kind == Kind::Colon => Some(("parameter", BUILT_IN)),
            "int" | "real" | "bool" | "string" | "unit" | "dist" => Some(("type", BUILT_IN)),
            "infinite" => Some(("variable", READ_ONLY | BUILT_IN)),
            _ => None,
        };
    };
    let definition = analysis.definition(id);
    let (class, modifiers) = match definition.kind {
        Import => ("namespace", 0),
        Constant | Parameter | Reward => ("variable", READ_ONLY),
        Enum => ("enum", 0),
        Variant => ("enumMember", 0),
        Record => ("struct", 0),
        Field => ("property", 0),
        Function => ("function", 0),
        Transition => ("event", 0),
        Page => ("class", 0),
        TypeParameter => ("typeParameter", 0),
        Port | Argument | Index | ArcVariable => ("parameter", 0),
        Place | Variable | Instance | Let => ("variable", 0),
    };
    Some((class, modifiers | if definition.span == token.span { DECLARATION } else { 0 }))
}

pub fn inlay_hints(analysis: &Analysis, range: Range) -> Vec<InlayHint> {
    let variables = analysis.index().definitions.iter().filter(|definition| {
        definition.kind == Defined::ArcVariable && definition.span.file == ROOT && !definition.ty.is_empty()
    });
    let hints = variables.map(|variable| {
        let (position, label) = (analysis.range(variable.span).end, format!(": {}", variable.ty).into());
        InlayHint::new(position, label, Some(InlayHintKind::Type), None, None, None, None, None)
    });
    hints.filter(|hint| (range.start..=range.end).contains(&hint.position)).collect()
}
