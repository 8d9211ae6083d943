//! What the tree of a text looks like, whole or broken.

use super::{EVERYTHING, codes, parsed};
use crate::diagnostic::FileId;
use crate::syntax::ast::*;
use crate::syntax::token::{CLAUSES, DECLARATIONS, EFFECTS, PLACE_OPTIONS, RESERVED};
use crate::syntax::{CODES, parse_expression};
use proptest::prelude::*;

/// The expression with brackets round every operation.
fn grouped(text: &str) -> String {
    fn show(expr: &Expr, text: &str) -> String {
        match &expr.kind {
            ExprKind::Binary(op, _, left, right) => {
                format!("({} {} {})", show(left, text), op.symbol(), show(right, text))
            }
            ExprKind::Unary(op, operand) => format!("{op:?}({})", show(operand, text)),
            _ => text[expr.span.range()].to_string(),
        }
    }
    let (expr, errors) = parse_expression(FileId(0), text);
    assert_eq!(errors, []);
    show(&expr, text)
}

fn names(declarations: &[Declaration]) -> Vec<&str> {
    declarations.iter().filter_map(Declaration::name).map(|name| name.text.as_str()).collect()
}

#[test]
fn every_form_parses_with_any_line_end() {
    for line_end in ["\n", "\r\n", "\r"] {
        let parsed = parsed(&EVERYTHING.replace('\n', line_end));
        assert_eq!(parsed.diagnostics, []);
        assert_eq!(parsed.tree.declarations.len(), 24);
        assert_eq!(parsed.tree.declarations[2].doc.as_deref(), Some("The number of slots."));
    }
}

#[test]
fn operators_bind_as_documented() {
    assert_eq!(grouped("a || b && c == d < e + f * -g"), "(a || (b && (c == (d < (e + (f * Negate(g)))))))");
    assert_eq!(grouped("a - b - c / d % e"), "((a - b) - ((c / d) % e))");
    assert_eq!(grouped("#s.Up[i] * !x with (a: 1)"), "(Count(s.Up[i]) * Not(x with (a: 1)))");
    assert_eq!(grouped("if a { 1 } else { 2 } + 3"), "(if a { 1 } else { 2 } + 3)");
}

#[test]
fn literals_have_their_values() {
    let value = |text| format!("{:?}", parse_expression(FileId(0), text).0.kind);
    assert_eq!(value("1_000"), "Int(1000)");
    assert_eq!(value("9223372036854775807"), "Int(9223372036854775807)");
    assert_eq!(value("1e3"), "Real(1000.0)");
    assert_eq!(value("2.5E-1"), "Real(0.25)");
    assert_eq!(value(r#""a\"b\\\n""#), r#"Str("a\"b\\\n")"#);
    assert_eq!(value(r#""\\""#), r#"Str("\\")"#);
    assert_eq!(value(r#""""#), r#"Str("")"#);
}

#[test]
fn only_reserved_words_cannot_be_names() {
    for word in [DECLARATIONS, CLAUSES, EFFECTS, PLACE_OPTIONS, RESERVED].concat() {
        let model = "import x as x;\nconst x = x;\ntype T {\nx: int }\nplace x: T by x capacity x = [x];\nvar x = f(x: x);\n\
                     transition x {\nin x: x where\nx.x; rate x; set x = x; out x; }";
        let errors = codes(&model.replace('x', word.text()));
        assert_eq!(errors.is_empty(), !RESERVED.contains(&word), "{word:?}: {errors:?}");
    }
}

#[test]
fn an_arc_is_split_at_its_last_multiplication() {
    let text = "transition T { in 2 * n * a.P[i]: x where x > 1; }";
    let tree = parsed(text).tree;
    let DeclarationKind::Transition(transition) = &tree.declarations[0].kind else { panic!() };
    let ClauseKind::In(arcs) = &transition.clauses[0].kind else { panic!() };
    let Arc { count: Some(count), place, token: Some(token), filter: Some(filter), .. } = &arcs[0] else { panic!() };
    assert_eq!([count, place, token, filter].map(|part| &text[part.span.range()]), ["2 * n", "a.P[i]", "x", "x > 1"]);
}

#[test]
fn doc_comments_join_and_other_comments_do_not() {
    let tree = parsed("/// One.\n// aside\n///  Two.\n//// rule\nplace A;\n/* /* nested */ */ place\u{a0}B;").tree;
    assert_eq!(tree.declarations[0].doc.as_deref(), Some("One.\n Two."));
    assert_eq!(tree.declarations[1].doc, None);
}

#[test]
fn a_half_typed_clause_keeps_its_neighbours() {
    for half in ["guard job.", "delay exponential(mean: ", "out Done: Job(kind: choose { 1 =>", "in", "set", "gu", "if"]
    {
        let text = format!("transition T {{\n    in Queue: job;\n    {half}\n    rate 2;\n}}\nplace After;\n");
        let parsed = parsed(&text);
        assert_eq!(parsed.diagnostics.len(), 1, "{half}: {:?}", parsed.diagnostics);
        assert_eq!(names(&parsed.tree.declarations), ["T", "After"], "{half}");
        let DeclarationKind::Transition(transition) = &parsed.tree.declarations[0].kind else { panic!() };
        let [first, broken, last] = &transition.clauses[..] else { panic!("{half}: {:?}", transition.clauses) };
        assert!(matches!((&first.kind, &last.kind), (ClauseKind::In(_), ClauseKind::Rate(_))), "{half}");
        assert!(parsed.hides(broken.span) && !parsed.hides(first.span) && !parsed.hides(last.span), "{half}");
    }
}

#[test]
fn an_unclosed_page_ends_where_its_indentation_does() {
    let parsed = parsed("page P() {\n    place Inner;\n\nplace Outer;\ninstance p = P();\n");
    assert_eq!(parsed.diagnostics.len(), 1);
    assert_eq!(names(&parsed.tree.declarations), ["P", "Outer", "p"]);
}

#[test]
fn losing_one_token_costs_few_errors_and_declarations() {
    let whole = parsed(EVERYTHING);
    let mut report = String::new();
    for token in &whole.tokens {
        let text = format!("{} {}", &EVERYTHING[..token.span.start as usize], &EVERYTHING[token.span.end as usize..]);
        let broken = parsed(&text);
        if broken.diagnostics.len() > 1 || broken.tree.declarations.len() + 1 < whole.tree.declarations.len() {
            let before = text[..token.span.start as usize].lines().last().unwrap_or_default();
            let messages: Vec<&str> = broken.diagnostics.iter().map(|error| error.message.as_str()).collect();
            report += &format!("{before}«{}»\n        {messages:?}\n", &EVERYTHING[token.span.range()]);
        }
    }
    insta::assert_snapshot!(report);
}

#[test]
fn explanations_show_what_they_claim() {
    for code in CODES.iter().filter(|code| !code.wrong.is_empty()) {
        assert_eq!(codes(code.wrong), [code.id]);
        assert_eq!(codes(code.corrected), [""; 0], "{}", code.id);
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 1500, failure_persistence: None, rng_seed: prop::test_runner::RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn no_mutation_panics_or_points_outside_the_text(
        edits in prop::collection::vec((0..EVERYTHING.len(), 0..12usize, "[ -~\n\r“”−…é😀\u{a0}\u{200b}]{0,3}"), 1..30),
    ) {
        let mut text = EVERYTHING.to_string();
        for (at, length, inserted) in edits {
            text.replace_range(text.floor_char_boundary(at)..text.floor_char_boundary(at + length), &inserted);
        }
        let mut sources = crate::diagnostic::Sources::default();
        sources.add("model.sdes", text.as_str());
        let diagnostics = parsed(&text).diagnostics;
        crate::diagnostic::render(&diagnostics, &sources, crate::diagnostic::Format::Human { colour: false });
        for error in diagnostics {
            for span in error.fixes.iter().map(|fix| fix.span).chain([error.primary.span]) {
                prop_assert!(text.get(span.range()).is_some(), "{error:?}");
            }
        }
        let fragment = &text[text.floor_char_boundary(text.len() / 2)..text.floor_char_boundary(text.len() / 2 + 20)];
        let (expr, errors) = parse_expression(FileId(0), fragment);
        prop_assert_eq!(matches!(expr.kind, ExprKind::Error), !errors.is_empty());
    }
}
