//! Characters that arrive with text pasted from a document, and what to write instead.

use super::codes;
use crate::diagnostic::{Diagnostic, Span};

/// The error for a character that has a plain equivalent, and that equivalent.
pub fn replace(c: char, span: Span) -> Option<(Diagnostic, &'static str)> {
    let (name, replacement) = match c {
        '−' => ("a minus sign", "-"),
        '–' => ("an en dash", "-"),
        '—' => ("an em dash", "-"),
        '‐' | '‑' | '‒' | '－' => ("a typographic hyphen", "-"),
        '×' | '∗' | '＊' => ("a multiplication sign", "*"),
        '·' | '⋅' | '∙' => ("a multiplication dot", "*"),
        '÷' | '∕' | '⁄' => ("a division sign", "/"),
        '≤' | '⩽' | '≦' => ("a less-than-or-equal sign", "<="),
        '≥' | '⩾' | '≧' => ("a greater-than-or-equal sign", ">="),
        '≠' => ("a not-equal sign", "!="),
        '¬' => ("a logical not sign", "!"),
        '∧' => ("a logical and sign", "&&"),
        '∨' => ("a logical or sign", "||"),
        '⇒' | '⟹' => ("a double arrow", "=>"),
        '→' | '⟶' => ("an arrow", "->"),
        '…' => ("an ellipsis", ".."),
        '∞' => ("an infinity sign", "infinite"),
        '\u{37e}' => ("a Greek question mark", ";"),
        '；' => ("a full-width semicolon", ";"),
        '，' => ("a full-width comma", ","),
        '：' => ("a full-width colon", ":"),
        '＝' => ("a full-width equals sign", "="),
        '＋' => ("a full-width plus sign", "+"),
        '（' => ("a full-width bracket", "("),
        '）' => ("a full-width bracket", ")"),
        '\u{ad}' => ("a soft hyphen", ""),
        '\u{200b}' | '\u{2060}' | '\u{feff}' => ("a zero-width space", ""),
        '\u{200c}' | '\u{200d}' => ("a zero-width joining mark", ""),
        '\u{200e}' | '\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' => ("a text direction mark", ""),
        _ => return None,
    };
    let (message, hint) = match replacement {
        "" => (format!("there is an invisible character here: {name} (U+{:04X})", c as u32), "remove it".to_string()),
        _ => (format!("{} is {name}, which a model cannot use", describe(c)), format!("write `{replacement}`")),
    };
    Some((Diagnostic::new(&codes::CHARACTER, span, message).hint(hint).fix(span, replacement), replacement))
}

/// What may end a string that starts with this wrong kind of quote.
pub fn closing_quotes(c: char) -> Option<&'static [char]> {
    match c {
        '“' | '”' | '„' => Some(&['”', '“', '"']),
        '‘' | '’' | '‚' | '\'' => Some(&['’', '‘', '\'']),
        '«' | '»' => Some(&['»', '«']),
        _ => None,
    }
}

pub fn wrong_quotes(string: &str, span: Span) -> Diagnostic {
    let mut inside = string.chars();
    let quote = inside.next().unwrap_or_default();
    inside.next_back();
    let name = if quote == '\'' { "a single quotation mark" } else { "a curly quotation mark" };
    let straight = format!("\"{}\"", inside.as_str());
    Diagnostic::new(&codes::CHARACTER, span, format!("{} is {name}, but strings stand between `\"`", describe(quote)))
        .hint(format!("write `{straight}`"))
        .fix(span, straight)
}

/// The error for a character that has no equivalent.
pub fn unknown(c: char, span: Span) -> Diagnostic {
    let error = Diagnostic::new(&codes::CHARACTER, span, format!("{} has no meaning in a model", describe(c)));
    match c {
        '?' => error.hint("a conditional value is written `if c { a } else { b }`"),
        '²' | '³' | '¹' | '⁰' | '⁴'..='⁹' | '⁻' => {
            error.hint("write a power as `pow(x, 2)`, or in a number as `1e-3`")
        }
        '√' => error.hint("write `sqrt(x)`"),
        '∈' => error.hint("write `in`").fix(span, "in"),
        '`' => error.hint("several tokens are written `2 * Place`"),
        '\'' | '’' | '‘' | '“' | '”' | '„' => error.hint("strings stand between two `\"`"),
        _ => error,
    }
}

fn describe(c: char) -> String {
    match c {
        '`' => "a backquote".to_string(),
        _ if c.is_control() => format!("the control character U+{:04X}", c as u32),
        _ if c.is_ascii() => format!("`{c}`"),
        _ => format!("`{c}` (U+{:04X})", c as u32),
    }
}

/// The error for a comma that has a digit on either side, at this offset, if it does.
pub fn decimal_comma(text: &str, comma: Span) -> Option<Diagnostic> {
    let is_digit = |c: char| c.is_ascii_digit();
    let (before, after) = (&text[..comma.start as usize], text.get(comma.end as usize..)?);
    let whole = &before[before.trim_end_matches(is_digit).len()..];
    let fraction = &after[..after.len() - after.trim_start_matches(is_digit).len()];
    if whole.is_empty() || fraction.is_empty() || &text[comma.range()] != "," {
        return None;
    }
    let span = Span { start: comma.start - whole.len() as u32, end: comma.end + fraction.len() as u32, ..comma };
    let error = Diagnostic::new(&codes::NUMBER, span, "a number cannot have a comma in it").fix(comma, ".");
    Some(if fraction.len() == 3 && !whole.starts_with('0') {
        let hint = format!("write `{whole}.{fraction}` for a decimal comma, or `{whole}_{fraction}` for thousands");
        error.hint(hint).fix(comma, "_")
    } else {
        error.hint(format!("write a decimal comma as a point: `{whole}.{fraction}`"))
    })
}
