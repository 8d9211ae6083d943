//! The formatter's style, and what it must never change.

use super::{EVERYTHING, parsed};
use crate::syntax::format;
use proptest::prelude::*;

/// The tree without its positions.
fn meaning(text: &str) -> String {
    let tree = format!("{:?}", parsed(text).tree);
    tree.split("Span {").map(|part| part.split_once(" }").map_or(part, |(_, rest)| rest)).collect()
}

fn comments(text: &str) -> Vec<Vec<&str>> {
    parsed(text).comments.iter().map(|span| text[span.range()].split_whitespace().collect()).collect()
}

/// [`EVERYTHING`] without its comments, and with other text between its tokens.
fn respaced(mut gap: impl FnMut(usize) -> String) -> String {
    let tokens = parsed(EVERYTHING).tokens;
    tokens.iter().enumerate().map(|(position, token)| gap(position) + &EVERYTHING[token.span.range()]).collect()
}

#[test]
fn a_formatted_file_is_left_as_it_is() {
    assert_eq!(format(EVERYTHING).unwrap(), EVERYTHING);
    let crlf = EVERYTHING.replace('\n', "\r\n");
    assert_eq!(format(&crlf).unwrap(), crlf);
    assert_eq!(format(&EVERYTHING.replace('\n', "\r")).unwrap(), EVERYTHING);
    assert_eq!(format(" \n").unwrap(), "");
}

#[test]
fn the_layout_does_not_depend_on_where_lines_ended() {
    assert_eq!(format(&respaced(|_| " ".into())), format(&respaced(|_| "\n\t".into())));
}

#[test]
fn a_file_with_errors_is_refused() {
    assert_eq!(format("place A").unwrap_err()[0].code, "E0105");
}

#[test]
fn style() {
    insta::assert_snapshot!(format(include_str!("untidy.txt")).unwrap());
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 300, failure_persistence: None, rng_seed: prop::test_runner::RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn meaning_and_comments_survive_and_a_second_pass_changes_nothing(
        gaps in prop::collection::hash_map(
            0..parsed(EVERYTHING).tokens.len(),
            r"( |\n|\n\n|\r\n| // x, y\n| /// d\n| /\* b \*/| /\* m\n  n \*/){1,3}",
            0..120,
        ),
        stretch in 0..30usize,
    ) {
        let text = respaced(|position| gaps.get(&position).cloned().unwrap_or(" ".into()));
        let text = text.replace("job", &format!("job{}", "s".repeat(stretch))).replace('N', &"N".repeat(stretch + 1));
        let formatted = format(&text).unwrap();
        let again = format(&formatted).unwrap();
        prop_assert!(again == formatted, "{:?}", formatted.lines().zip(again.lines()).find(|(first, second)| first != second));
        prop_assert_eq!(comments(&formatted), comments(&text));
        prop_assert_eq!(meaning(&formatted), meaning(&text));
    }

    #[test]
    fn whatever_still_parses_keeps_its_meaning(from in 0..700usize, length in 0..4usize, inserted in "[-,.!#1x ]{0,2}") {
        let tokens = parsed(EVERYTHING).tokens;
        let [start, end] = [from, from + length].map(|at| tokens[at.min(tokens.len() - 1)].span.start as usize);
        let text = format!("{} {inserted} {}", &EVERYTHING[..start], &EVERYTHING[end..]);
        if let Ok(formatted) = format(&text) {
            prop_assert_eq!(meaning(&formatted), meaning(&text));
            prop_assert_eq!(format(&formatted).unwrap(), formatted);
        }
    }
}
