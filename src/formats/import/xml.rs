//! Bytes to an XML tree, within limits. Nothing outside the file is ever read.

use encoding_rs::{Encoding, UTF_8};
use roxmltree::{Document, ParsingOptions};
use std::ops::Range;

/// The largest file, also once its entities are expanded.
pub const MAX_BYTES: usize = 256 << 20;
const MAX_DEPTH: usize = 2_000;
/// The parser lets one reference lead to this many more.
const NESTED_REFERENCES: usize = 256;

/// No `.sdes` model starts with `<`. Byte-order marks and the zeros of wide encodings are passed over.
pub fn is_xml(bytes: &[u8]) -> bool {
    let skipped = |byte: &&u8| byte.is_ascii_whitespace() || [0, 0xEF, 0xBB, 0xBF, 0xFE, 0xFF].contains(byte);
    bytes.iter().find(|byte| !skipped(byte)) == Some(&b'<')
}

/// A byte-order mark counts first, then the declaration.
pub fn decode(bytes: &[u8]) -> std::result::Result<String, String> {
    if bytes.len() > MAX_BYTES {
        return Err(format!("the file is larger than the limit of {} MB", MAX_BYTES >> 20));
    }
    let label = declared_encoding(bytes.trim_ascii_start());
    let unknown =
        |label: &str| format!("the file declares the encoding `{label}`, which is not known; save it as UTF-8");
    let declared =
        label.map(|label| Encoding::for_label_no_replacement(label.as_bytes()).ok_or_else(|| unknown(label)));
    // Editors change the encoding and leave the declaration: what was legible as ASCII is not UTF-16.
    let text = match declared.transpose()?.filter(|encoding| encoding.output_encoding() != UTF_8) {
        Some(encoding) => encoding
            .decode_without_bom_handling_and_without_replacement(bytes)
            .ok_or_else(|| format!("the file is not in {}, as it declares; save it as UTF-8", encoding.name()))?
            .into_owned(),
        None => crate::diagnostic::decode(bytes).map_err(|error| format!("cannot read the file: {error}"))?,
    };
    Ok(text)
}

fn declared_encoding(bytes: &[u8]) -> Option<&str> {
    let declaration = bytes.strip_prefix(b"<?xml")?.split(|&byte| byte == b'>').next()?;
    str::from_utf8(declaration).ok()?.split_once("encoding")?.1.split(['"', '\'']).nth(1)
}

pub fn parse(text: &str) -> std::result::Result<Document<'_>, (Range<usize>, String)> {
    if let Some(at) = text.find("<!ENTITY").filter(|_| expansion(text) > MAX_BYTES) {
        return Err((at..at + 8, format!("the file's entities could expand to more than {} MB", MAX_BYTES >> 20)));
    }
    if let Some(at) = too_deep(text) {
        return Err((at..at + 1, format!("the elements nest more than {MAX_DEPTH} deep")));
    }
    Document::parse_with_options(text, ParsingOptions { allow_dtd: true, ..Default::default() }).map_err(|error| {
        use roxmltree::Error::{EntityReferenceLoop, UnclosedRootNode, UnexpectedEndOfStream, UnknownEntityReference};
        let line: usize = text.split_inclusive('\n').take(error.pos().row as usize - 1).map(str::len).sum();
        let at = line + text[line..].chars().take(error.pos().col as usize - 1).map(char::len_utf8).sum::<usize>();
        let end = text.trim_end().len();
        match error {
            UnknownEntityReference(name, _) => {
                (at..at, format!("the entity `{name}` is not defined in the file, and external entities are not read"))
            }
            EntityReferenceLoop(_) => (at..at, "the file's entities expand too far".to_string()),
            UnclosedRootNode | UnexpectedEndOfStream => (end..end, "the XML ends early: the file is cut short".into()),
            _ => (at..at, format!("this is not well-formed XML: {error}")),
        }
    })
}

/// An upper bound on what the entities add to the text.
fn expansion(text: &str) -> usize {
    let values = text.match_indices("<!ENTITY").filter_map(|(at, _)| {
        let quoted = &text[at + text[at..].find(['"', '\''])?..];
        quoted[1..].split(&quoted[..1]).next()
    });
    let (longest, nested) =
        values.fold((0, false), |(longest, nested), value| (value.len().max(longest), nested || value.contains('&')));
    text.matches('&').count().saturating_mul(longest).saturating_mul(if nested { NESTED_REFERENCES } else { 1 })
}

/// The parser recurses, so the depth is looked at first.
fn too_deep(text: &str) -> Option<usize> {
    let mut depth = 0usize;
    text.as_bytes().windows(2).position(|pair| {
        match pair {
            b"</" | b"/>" => depth = depth.saturating_sub(1),
            [b'<', next] if !b"!?".contains(next) => depth += 1,
            _ => {}
        }
        depth > MAX_DEPTH
    })
}
