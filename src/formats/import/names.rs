//! Other tools' names as identifiers.

use crate::syntax::continues_name;
use rustc_hash::FxHashMap;
use unicode_normalization::UnicodeNormalization;

/// The reserved words, and those that would hide a type or value that the translation uses.
const TAKEN: &[&str] = &[
    "if", "else", "match", "choose", "let", "for", "in", "where", "with", "true", "false", "now", "_", "infinite",
    "int", "real", "bool", "string", "unit", "dist", "place", "var",
];

/// Each name that has been given out, with the last number that was appended to it.
#[derive(Default)]
pub struct Names(FxHashMap<String, usize>);

impl Names {
    /// The name itself if it is an identifier and free, and otherwise the nearest that is.
    pub fn fresh(&mut self, name: &str) -> String {
        let name: String = name.nfc().collect();
        let words = name.split(|c| !continues_name(c)).filter(|word| !word.is_empty());
        let mut base = words.collect::<Vec<_>>().join("_");
        if !base.starts_with(|c| c == '_' || unicode_ident::is_xid_start(c)) {
            base.insert(0, 'n');
        }
        if TAKEN.contains(&base.as_str()) {
            base.push('_');
        }
        let mut name = base.clone();
        while self.0.contains_key(&name) {
            let last = self.0.entry(base.clone()).or_default();
            *last += 1;
            name = format!("{base}_{last}");
        }
        self.0.insert(name.clone(), 1);
        name
    }
}
