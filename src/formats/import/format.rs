//! Tells which tool a file comes from.

use super::tokens::{Kind, scan};
use super::xml::is_xml;
use crate::diagnostic::FileId;
use std::path::Path;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Format {
    Xml,
    Jani,
    Prism,
    Galileo,
    /// GreatSPN's `.net`, which has a `.def` beside it.
    NetDef,
    /// One that is not read: what it is, and what to do instead.
    Unread(&'static str),
}

const TIMENET: &str = "this is a `.TN` file of TimeNET 3, which is not read; give the net as TimeNET's XML";
const ANDL: &str = "this is an ANDL file of Snoopy or Marcie, which is not read; give the net as PNML or in PRISM's \
    language";
const TINA: &str = "this is a `.net` file of TINA, which is not read; convert it with `ndrio -pnml`";
const PROPERTIES: &str = "this is a file of PRISM properties; give the model, and this file with --props";

/// `None` for a model in our own language. The content decides, and the name only where that says nothing.
pub fn recognise(path: &Path, bytes: &[u8]) -> Option<Format> {
    let ending = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
    if is_xml(bytes) {
        return Some(Format::Xml);
    }
    if ending == "sdes" {
        return None;
    }
    let text = crate::diagnostic::decode(bytes).unwrap_or_else(|_| String::from_utf8_lossy(bytes).into_owned());
    by_content(&text).or(match ending.as_str() {
        "jani" => Some(Format::Jani),
        "prism" | "sm" | "pm" | "nm" => Some(Format::Prism),
        "dft" => Some(Format::Galileo),
        "tn" => Some(Format::Unread(TIMENET)),
        "andl" | "candl" => Some(Format::Unread(ANDL)),
        "props" | "csl" => Some(Format::Unread(PROPERTIES)),
        _ => None,
    })
}

fn by_content(text: &str) -> Option<Format> {
    let mut lines = text.lines().map(str::trim).filter(|line| !line.is_empty());
    let first = lines.find(|line| !line.starts_with('#') && !line.starts_with("--"))?;
    if first.starts_with("|0|") {
        return Some(Format::NetDef);
    }
    if first.starts_with("NET_TYPE") {
        return Some(Format::Unread(TIMENET));
    }
    if matches!(first.split_once([' ', '\t']), Some(("net" | "tr" | "pl", _))) {
        return Some(Format::Unread(TINA));
    }
    let mut tokens = scan(FileId(0), text).peekable();
    let start: Vec<_> = scan(FileId(0), text).take(2).map(|token| token.text).collect();
    match start[..] {
        ["{", ..] => return Some(Format::Jani),
        [class, "["] if class.ends_with("pn") => return Some(Format::Unread(ANDL)),
        _ => {}
    }
    // In our language a name follows another only after a keyword, and neither of these is one.
    while let Some(token) = tokens.next() {
        match (token.text, tokens.peek().map(|next| (next.kind, next.text))) {
            (_, Some((_, "in" | "for" | "where" | "with" | "by" | "fifo" | "lifo" | "capacity"))) => {}
            ("module", Some((Kind::Word, _))) => return Some(Format::Prism),
            ("toplevel", Some((Kind::Word | Kind::Quoted, _))) => return Some(Format::Galileo),
            _ => {}
        }
    }
    None
}
