//! What a name or a word stands for.

use super::analysis::{Analysis, ROOT};
use super::cursor::Cursor;
use super::documents::Documents;
use crate::check::builtins::{Class, builtin};
use crate::check::index::{Definition, DefinitionId, Direction, Kind as Defined};
use crate::diagnostic::Span;
use crate::syntax::token::{Kind, Token, Word};
use gen_lsp_types::{Hover, MarkupContent, MarkupKind};
use std::collections::BTreeSet;

/// How many transitions are listed for a place.
const MAX_LISTED: usize = 12;

pub fn hover(analysis: &Analysis, documents: &Documents, offset: u32) -> Option<Hover> {
    let (span, paragraphs) = match analysis.occurrence_at(offset) {
        Some((span, id)) => (span, describe(analysis, id)),
        None => describe_word(analysis, documents, offset)?,
    };
    let contents = MarkupContent::new(MarkupKind::Markdown, paragraphs.join("\n\n"));
    Some(Hover::new(contents.into(), Some(analysis.range(span))))
}

/// A definition much as it would be declared.
pub fn heading(definition: &Definition) -> String {
    use Defined::*;
    let Definition { name, ty, parameters, .. } = definition;
    let typed = if ty.is_empty() { name.clone() } else { format!("{name}: {ty}") };
    // The type of a declaration repeats its word, and is in brackets for an array of them.
    let declared = |word: &str| {
        let member = ty.strip_prefix('[').and_then(|inner| inner.strip_suffix(']'));
        let held = member.unwrap_or(ty);
        let held =
            held.strip_prefix(word).filter(|rest| rest.is_empty() || rest.starts_with(' ')).unwrap_or(held).trim();
        format!(
            "{word} {name}{}{}{held}",
            if member.is_some() { "[...]" } else { "" },
            if held.is_empty() { "" } else { ": " }
        )
    };

    let parameters = parameters.join(", ");
    match definition.kind {
        Import => format!("import {name}"),
        Constant => format!("const {typed}"),
        Parameter => format!("param {typed}"),
        Enum => format!("enum {name}"),
        Variant => format!("{ty}.{name}"),
        Record => format!("type {name} {{ {parameters} }}"),
        Function if ty.is_empty() => format!("fn {name}({parameters})"),
        Function => format!("fn {name}({parameters}) -> {ty}"),
        Place => declared("place"),
        Variable => declared("var"),
        Transition => declared("transition"),
        Page => format!("page {name}({parameters})"),
        Instance => declared("instance"),
        Reward => format!("reward {name}{}", if ty.starts_with('[') { "[...]" } else { "" }),
        Let => format!("let {typed}"),
        TypeParameter => name.clone(),
        Field | Port | Argument | Index | ArcVariable => typed,
    }
}

fn describe(analysis: &Analysis, id: DefinitionId) -> Vec<String> {
    let definition = analysis.definition(id);
    let value = definition.value.as_ref().map(|value| format!(" = {value}")).unwrap_or_default();
    let mut paragraphs = vec![code(&(heading(definition) + &value))];
    paragraphs.extend(definition.doc.clone());
    let ports = with_ports(analysis, id);
    for (direction, verb) in
        [(Direction::Fills, "Filled"), (Direction::Drains, "Drained"), (Direction::Reads, "Tested")]
    {
        let arcs = analysis.index().arcs.iter().filter(|arc| ports.contains(&arc.place) && arc.direction == direction);
        let transitions: BTreeSet<DefinitionId> = arcs.map(|arc| arc.transition).collect();
        let mut names: Vec<String> = transitions.iter().map(|&id| transition_name(analysis, id, definition)).collect();
        if names.len() > MAX_LISTED + 1 {
            let more = names.drain(MAX_LISTED..).count();
            names.push(format!("and {more} more"));
        }
        paragraphs.extend((!names.is_empty()).then(|| format!("{verb} by {}.", names.join(", "))));
    }
    paragraphs
}

/// A place and the ports that stand for it, in pages at any depth.
fn with_ports(analysis: &Analysis, place: DefinitionId) -> BTreeSet<DefinitionId> {
    let (mut found, mut waiting) = (BTreeSet::from([place]), vec![place]);
    while let Some(given) = waiting.pop() {
        let ports = analysis.index().connections.iter().filter(|&&(other, _)| other == given).map(|&(_, port)| port);
        waiting.extend(ports.filter(|&port| found.insert(port)));
    }
    found
}

/// With its page, if that is not the place's.
fn transition_name(analysis: &Analysis, transition: DefinitionId, place: &Definition) -> String {
    let Definition { name, parent, .. } = analysis.definition(transition);
    match parent.filter(|_| *parent != place.parent) {
        Some(page) => format!("`{}.{name}`", analysis.definition(page).name),
        None => format!("`{name}`"),
    }
}

/// A word of the language, or a built-in.
fn describe_word(analysis: &Analysis, documents: &Documents, offset: u32) -> Option<(Span, Vec<String>)> {
    let tokens = &analysis.parsed().tokens;
    let tokens = &tokens[tokens
        .iter()
        .position(|token| token.span.touches(offset) && matches!(token.kind, Kind::Name | Kind::Word(_)))?..];
    let (mut paragraphs, distribution) = match tokens[0].kind {
        Kind::Word(word) => {
            let is_ranging = word == Word::In && !Cursor::at(analysis, tokens[0].span.end)?.before.is_empty();
            let value =
                matches!(word, Word::Delay | Word::Rate).then(|| extent(&tokens[1..], Kind::Semicolon)).flatten();
            let value = value.map(|value| Span { end: value.end - 1, ..value });
            (vec![meaning(word).filter(|_| !is_ranging)?.to_string()], value.map(|value| (value, word == Word::Rate)))
        }
        _ => {
            let builtin = builtin(analysis.text(tokens[0].span)).filter(|_| tokens[1].kind == Kind::OpenParen)?;
            let call = extent(tokens, Kind::CloseParen).filter(|_| builtin.class == Class::Distribution);
            (vec![code(&builtin.forms.join("\n")), builtin.doc.to_string()], call.map(|call| (call, false)))
        }
    };
    paragraphs.extend(
        distribution.and_then(|(span, is_rate)| evaluate(analysis, documents, span, is_rate)).as_deref().map(code),
    );
    Some((tokens[0].span, paragraphs))
}

/// From the first token to the first of this kind that leaves no bracket open.
fn extent(tokens: &[Token], last: Kind) -> Option<Span> {
    let mut depth = 0;
    let end = tokens.iter().find(|token| {
        depth += isize::from(token.kind.opens()) - isize::from(token.kind.closes());
        depth < 0 || (depth == 0 && token.kind == last)
    })?;
    (depth == 0).then(|| tokens[0].span.to(end.span))
}

/// A distribution with its mean, if it is constant. The checker works it out, as the value of an added constant.
fn evaluate(analysis: &Analysis, documents: &Documents, span: Span, is_rate: bool) -> Option<String> {
    use Defined::*;
    let mut mentioned = analysis.occurrences.iter().filter(|(name, _)| name.file == ROOT && span.touches(name.start));
    if mentioned.any(|&(_, id)| matches!(analysis.definition(id).kind, Index | ArcVariable | Let | Argument)) {
        return None;
    }
    let (sources, written) = (&analysis.checked.sources, analysis.text(span));
    let value = if is_rate { format!("exponential(rate: {written})") } else { written.to_string() };
    let at = Cursor::at(analysis, span.start)?.declaration?.start;
    let (before, after) = sources.text(ROOT).split_at(at as usize);
    let mut supposed = documents.clone();
    supposed.suppose(sources.path(ROOT), format!("{before}const _hovered = {value};{after}"));
    let supposed = Analysis::new(sources.path(ROOT), &supposed);
    let constant = supposed.definition(supposed.occurrence_at(at + "const ".len() as u32)?.1);
    constant.value.clone()
}

fn code(text: &str) -> String {
    format!("```sdes\n{text}\n```")
}

pub fn meaning(word: Word) -> Option<&'static str> {
    use Word::*;
    Some(match word {
        Import => "Makes the types, constants, functions and pages of another file available under one name.",
        Const => "A value that is fixed for the whole run.",
        Param => "A constant that `--set` can change.",
        Enum => "A type with a fixed list of values.",
        Type => "A record type, for tokens and variables.",
        Fn => "A function. It may read the state, and does not recurse.",
        Place => "Holds tokens: black ones, or values of a type.",
        Var => "A state variable, which transitions change with `set`.",
        Transition => "Changes the state when it fires. Without `delay` or `rate`, it is immediate.",
        Page => "A submodel, whose ports are places and variables of its caller.",
        Instance => "A copy of a page, or an array of copies.",
        Reward => "A result to compute: arithmetic on measures, constants and other rewards.",
        Invariant => "A condition that must hold in every state in which time passes. A violation is an error.",
        In => "Input arcs: the tokens that the transition needs, and takes when it fires.",
        Read => "Tokens that the transition needs, and leaves where they are.",
        Inhibit => "Disables the transition while the place holds at least that many tokens.",
        Guard => "A condition that must hold for the transition to be enabled.",
        Delay => "How long an activity takes: a number or a distribution.",
        Rate => "An exponential delay with this rate.",
        Servers => "How many activities can run at once. The default is 1.",
        Priority => "Of transitions that can fire at one instant, the highest goes first. The default is 1.",
        Weight => "The relative odds among transitions of equal priority. The default is 1.",
        Memory => "With `age`, a disabled activity resumes later. With `enabling`, the default, it starts afresh.",
        MaxRate => "A bound on the rate, which may then change with `now`. It follows the state.",
        Speed => "All running activities use up their delays at this speed, which follows the state and may be 0.",
        Flow => "Moves fluid along its `in` and `out` arcs at up to this speed, and never fires.",
        Restart => "Running activities draw a new delay whenever this value changes.",
        Emit => "A signal that `sdes control` sends when the transition fires.",
        Trigger => "A signal that `sdes control` waits for before the transition fires.",
        Out => "Output arcs: the tokens that the firing adds.",
        Set => "Changes a variable at the firing. The value is worked out in the state before it.",
        Choose => "Takes one arm at random, by relative weight.",
        Fifo => "The oldest token leaves first.",
        Lifo => "The newest token leaves first.",
        By => "The token with the lowest value leaves first. `by (a, b)` goes by `a`, and then by `b`.",
        Capacity => "The most tokens that the place holds. A full place disables the transitions that would fill it.",
        Now => "The model time.",
        If | Else | Match | Let | For | Where | With | True | False | As => return None,
    })
}
