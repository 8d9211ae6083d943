mod format;
mod limits;
mod mistakes;
mod trees;

use super::{Parsed, parse};
use crate::diagnostic::FileId;

/// Uses every form of the language.
const EVERYTHING: &str = include_str!("everything.sdes");

fn parsed(text: &str) -> Parsed {
    parse(FileId(0), text)
}

fn codes(text: &str) -> Vec<&'static str> {
    parsed(text).diagnostics.iter().map(|diagnostic| diagnostic.code).collect()
}
