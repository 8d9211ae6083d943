//! What must hold for any bytes. The targets in `fuzz/` call these, and the tests call them on seeded mutations.

use crate::diagnostic::{Diagnostic, FileId, Format, Sources, decode, render};
use crate::formats::import::{Options, import};
use crate::model::analyse;
use crate::syntax::{self, token::Kind};
use std::io::ErrorKind;
use std::path::Path;

const MODEL: &str = "model.sdes";

/// Tokens and comments are whole characters and never overlap, and only white space lies between them.
pub fn lexer(bytes: &[u8]) {
    let Ok(text) = decode(bytes) else { return };
    let lexed = syntax::lex(FileId(0), &text);
    assert_eq!(lexed.tokens.last().map(|token| token.kind), Some(Kind::End));
    let mut spans: Vec<_> = lexed.tokens.iter().map(|token| token.span).chain(lexed.comments).collect();
    spans.sort_by_key(|span| (span.start, span.end));
    // Old editors end a file with Ctrl-Z.
    let (mut end, is_blank) = (0, |c: char| c.is_whitespace() || c == '\x1a');
    for range in spans.into_iter().map(|span| span.range()) {
        assert!(text.get(range.clone()).is_some());
        assert!(!lexed.diagnostics.is_empty() || text[end..range.start].chars().all(is_blank));
        end = range.end;
    }
}

/// Every syntax error can be shown.
pub fn parser(bytes: &[u8]) {
    let Ok(text) = decode(bytes) else { return };
    let mut sources = Sources::default();
    let file = sources.add(Path::new(MODEL), &text);
    show(&syntax::parse(file, &text).diagnostics, &sources);
}

/// A model is elaborated, or has an error that can be shown.
pub fn checker(bytes: &[u8]) {
    load(&[(MODEL, bytes)]);
}

/// A second pass changes nothing, and the first only white space and commas.
pub fn formatter(bytes: &[u8]) {
    let Ok(text) = decode(bytes) else { return };
    let Ok(formatted) = syntax::format(&text) else { return };
    assert_eq!(syntax::format(&formatted).expect("the result parses"), formatted);
    let substance = |text: &str| {
        let lexed = syntax::lex(FileId(0), text);
        let tokens = lexed.tokens.iter().map(|token| &text[token.span.range()]).filter(|&token| token != ",");
        let comments = lexed.comments.iter().flat_map(|span| text[span.range()].split_whitespace());
        tokens.chain(comments).map(String::from).collect::<Vec<_>>()
    };
    assert_eq!(substance(&formatted), substance(&text));
}

/// Another tool's file is refused with a reason, or becomes text without a syntax error.
pub fn importers(bytes: &[u8]) {
    translate("net.xml", bytes, None);
}

/// The same for JANI.
pub fn jani(bytes: &[u8]) {
    translate("model.jani", bytes, None);
}

/// The same for a PRISM model, and the properties after it.
pub fn prism(bytes: &[u8]) {
    translate_pair("model.prism", bytes, b"// Properties");
}

/// The same for a Galileo fault tree.
pub fn galileo(bytes: &[u8]) {
    translate("tree.dft", bytes, None);
}

/// The same for GreatSPN's `.net`, and the `.def` after it.
pub fn netdef(bytes: &[u8]) {
    translate_pair("net.net", bytes, b"\n\n");
}

/// The second file starts at the first mark.
fn translate_pair(name: &str, bytes: &[u8], mark: &[u8]) {
    let (first, second) = bytes.split_at(bytes.windows(mark.len()).position(|it| it == mark).unwrap_or(bytes.len()));
    translate(name, first, Some(second));
}

fn translate(name: &str, bytes: &[u8], companion: Option<&[u8]>) {
    let provider = |_: &Path| companion.map(<[u8]>::to_vec).ok_or(ErrorKind::NotFound.into());
    let imported = import(Path::new(name), bytes, &Options::default(), &provider);
    show(&imported.diagnostics, &imported.sources);
    match imported.text {
        Some(text) => {
            assert!(syntax::parse(FileId(0), &text).diagnostics.is_empty(), "{text}");
            checker(text.as_bytes());
        }
        None => assert!(imported.misuse.is_some() || imported.diagnostics.iter().any(Diagnostic::is_error)),
    }
}

/// A table fills records, numbers and rows, or has an error that can be shown.
pub fn csv(bytes: &[u8]) {
    let model = r#"enum Kind { Small, ExtraLarge }
        type Order { due_date: real, size: int, kind: Kind = Small, urgent: bool = false, name: string = "" }
        const orders: [Order] = csv("t.csv");
        const numbers: [real] = csv("t.csv");
        const sizes: [int] = csv("t.csv", column: "size", decimal: ",");
        const rows: [[real; 2]] = csv("t.csv");"#;
    load(&[(MODEL, model.as_bytes()), ("t.csv", bytes)]);
}

fn load(files: &[(&str, &[u8])]) {
    let read = |path: &Path| {
        let found = files.iter().find(|(name, _)| Path::new(name) == path);
        found.map(|(_, bytes)| bytes.to_vec()).ok_or(ErrorKind::NotFound.into())
    };
    let analysis = analyse(Path::new(MODEL), &read, &Default::default(), Default::default());
    show(&analysis.checked.diagnostics, &analysis.checked.sources);
    assert_eq!(analysis.model.is_none(), analysis.checked.has_errors());
}

fn show(diagnostics: &[Diagnostic], sources: &Sources) {
    for format in [Format::Short, Format::Human { colour: false }] {
        assert_eq!(render(diagnostics, sources, format).is_empty(), diagnostics.is_empty());
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    /// Runs a property on each file of a target's folder, which also holds what fuzzing has found, and on mutations.
    fn holds(property: fn(&[u8]), folders: &[&str]) {
        let files = folders.iter().flat_map(|folder| std::fs::read_dir(folder).unwrap());
        let mut files: Vec<_> = files.map(|entry| entry.unwrap().path()).collect();
        files.sort();
        let samples: Vec<_> = files.iter().map(|file| std::fs::read(file).unwrap()).collect();
        let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
        let mutants = (0..400).map(|round| {
            let mut mutant = samples[round % samples.len()].clone();
            let donor = &samples[random.random_range(0..samples.len())];
            let mut stretch = |length: usize| {
                let start = random.random_range(0..=length);
                start..length.min(start + random.random_range(0..8))
            };
            mutant.splice(stretch(mutant.len()), donor[stretch(donor.len())].iter().copied());
            mutant
        });
        for input in samples.iter().cloned().chain(mutants) {
            let outcome = std::panic::catch_unwind(|| crate::model::on_large_stack(|| property(&input)));
            assert!(outcome.is_ok(), "on this input:\n{}", String::from_utf8_lossy(&input));
        }
    }

    #[test]
    fn the_front_end_takes_any_text() {
        for property in [super::lexer, super::parser, super::formatter, super::checker] {
            holds(property, &["tests/samples/models", "tests/models"]);
        }
    }

    #[test]
    fn the_importers_take_any_file() {
        holds(super::importers, &["tests/samples/nets"]);
        holds(super::jani, &["tests/samples/jani"]);
        holds(super::prism, &["tests/samples/prism"]);
        holds(super::galileo, &["tests/samples/galileo"]);
        holds(super::netdef, &["tests/samples/netdef"]);
    }

    #[test]
    fn the_table_reader_takes_any_file() {
        holds(super::csv, &["tests/samples/tables"]);
    }
}
