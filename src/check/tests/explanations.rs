//! The examples of `sdes explain` do what they say.

use super::{check_text, report};
use crate::check::CODES;
use crate::diagnostic::{Format, render};

#[test]
fn each_wrong_example_raises_its_code_and_no_other_error() {
    for code in CODES.iter().filter(|code| !code.wrong.is_empty()) {
        let checked = check_text(code.wrong);
        let raised: Vec<_> =
            checked.diagnostics.iter().filter(|found| found.is_error() || found.code == code.id).collect();
        assert!(matches!(raised[..], [only] if only.code == code.id), "{}:\n{}", code.id, report(&checked));
    }
}

#[test]
fn each_corrected_example_is_right() {
    for code in CODES {
        let checked = check_text(code.corrected);
        let wrong = checked.diagnostics.iter().any(|found| found.is_error() || found.code == code.id);
        assert!(!wrong, "{}:\n{}", code.id, report(&checked));
    }
}

#[test]
fn each_diagnostic_reads_as_it_did() {
    for code in CODES.iter().filter(|code| !code.wrong.is_empty()) {
        let mut checked = check_text(code.wrong);
        checked.diagnostics.retain(|found| found.code == code.id);
        let rendered = render(&checked.diagnostics, &checked.sources, Format::Human { colour: false });
        insta::assert_snapshot!(code.id, format!("{}\n\n{rendered}", code.wrong), code.title);
    }
}
