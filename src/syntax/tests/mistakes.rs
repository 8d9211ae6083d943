//! One small model and one snapshot for each mistake.

use super::parsed;
use crate::diagnostic::{Format, Sources, render, to_json};

fn shown(text: &str, format: Format) -> String {
    let mut sources = Sources::default();
    sources.add("model.sdes", text);
    render(&parsed(text).diagnostics, &sources, format)
}

/// The text after the first fix of every error.
fn fixed(text: &str) -> String {
    let mut fixed = text.to_string();
    for error in parsed(text).diagnostics.iter().rev() {
        fixed.replace_range(error.fixes[0].span.range(), &error.fixes[0].replacement);
    }
    fixed
}

#[test]
fn mistakes_that_their_fixes_mend() {
    let cases = [
        ("missing_semicolon", "transition Arrive { rate 1 out Waiting; }"),
        ("missing_semicolon_before_brace", "transition Arrive { rate 1; out Waiting }"),
        ("missing_semicolon_between_lines", "place Queue: Job\nplace Done"),
        ("comma_for_semicolon", "transition T { in Queue, rate 1, out Done; }"),
        ("semicolon_after_body", "transition T { rate 1; };"),
        ("semicolons_between_fields", "type Job { size: int; cost: real; }"),
        ("missing_comma", "const d = uniform(1 2);"),
        ("missing_colon", "place Queue Job;"),
        ("missing_equals", "place Idle 2;"),
        ("missing_star", "transition T { in 2 Parts; }"),
        ("equals_for_comparison", "transition T { guard mode = Broken; }"),
        ("equals_in_measure", "reward r = prob(mode = Broken);"),
        ("equals_for_argument_name", "const d = exponential(mean = 2);"),
        ("equals_after_clause_word", "transition T { rate = 2; }"),
        ("thin_arrow", "const x = match k { A -> 1, _ => 2 };"),
        ("chained_comparison", "reward r = prob(1 < #Queue <= 5);"),
        ("words_for_operators", "const b = not a and c or d;"),
        ("other_inequality", "const b = a <> c;"),
        ("power", "const area = 3.14 * r^2;"),
        ("compound_assignment", "transition T { set n += 1; }"),
        ("assignment_without_set", "transition T { n = n + 1; }"),
        ("declaration_without_word", "load = 0.9;"),
        ("if_for_where", "const n = count(job in Queue if job.late);"),
        ("point_without_digits", "const a = .5 + 5.;"),
        ("decimal_comma", "param load = 0,9;\nconst d = exponential(mean: 1,500);"),
        ("integer_too_large", "const n = 99999999999999999999;"),
        ("misspelt_clause", "transition T { gaurd x > 0; output Done; }"),
        ("misspelt_declaration", "transiton T { rate 1; }\nPlace Queue;"),
        ("misspelt_option", "place Queue: Job FIFO capacty 3;"),
        ("elif", "transition T { if a { out A; } elif b { out B; } }"),
        ("hash_comment", "# the queue's length\nplace Queue;"),
        ("unclosed_parenthesis", "transition T { delay uniform(1, 2; out Done; }"),
        ("wrong_closer", "const a = [1, 2, 3);"),
        ("extra_closer", "const a = sqrt(2));"),
        ("unclosed_transition", "transition A {\n    rate 1;\n\ntransition B { rate 2; }"),
        ("unclosed_if", "transition T {\n    if a {\n        out A;\n    rate 1;\n}"),
        ("unclosed_enum", "enum Kind { Small, Large\nplace Queue;"),
        ("missing_opening_brace", "transition T\n    rate 1;\n}"),
        ("unclosed_string", "import \"line.sdes;\nplace Queue;"),
        ("backslash_in_path", "import \"parts\\line.sdes\";"),
        ("curly_quotes", "import “line.sdes” as line;"),
        ("single_quotes", "transition T { emit 'on'; }"),
        ("pasted_symbols", "const b = −1 ≤ 2 × x;"),
        ("invisible_character", "place\u{200b} Queue;"),
    ];
    for (name, text) in cases {
        let (errors, fixed) = (shown(text, Format::Human { colour: false }), fixed(text));
        insta::assert_snapshot!(name, format!("{text}\n\n{errors}fixed:\n{fixed}"));
        assert_eq!(parsed(&fixed).diagnostics, [], "{name}");
    }
}

#[test]
fn mistakes_that_need_the_writer() {
    let cases = [
        ("missing_value", "transition T {\n    rate\n    out Done;\n}"),
        ("missing_operand", "const x = 1 + ;"),
        ("missing_else", "const x = if a { 1 };"),
        ("if_without_braces", "transition T {\n    if (a) out A;\n    out B;\n}"),
        ("reserved_name", "type Job { in: real }"),
        ("unit_of_time", "transition T { delay 5 ms; }"),
        ("percentage", "param share = 5%;"),
        ("real_out_of_range", "const x = 1e999 + 1e-999;"),
        ("unknown_character", "const x = a ? 1 : 2;"),
        ("unclosed_comment", "place A; /* see data/*.csv */\nplace B;"),
        ("option_after_tokens", "place Queue = 2 capacity 5;"),
        ("record_in_braces", "transition T { out Queue: Job { size: 1 }; rate 1; }"),
        ("several_names", "place A, B, C;"),
        ("unknown_clause", "transition T {\n    frobnicate 3;\n    rate 1;\n}"),
        ("clauses_outside_a_transition", "transition T {\n    in A; }\n    rate 1;\n    out B;\n}"),
        ("declaration_inside_a_transition", "transition T {\n    place Inner;\n    rate 1;\n}"),
        ("match_among_effects", "transition T {\n    match k { A => { out A; }, B => { out B; } }\n    rate 1;\n}"),
        ("not_a_model", "<?xml version=\"1.0\"?>\n<pnml>\n  <net id=\"n\"/>\n</pnml>"),
    ];
    for (name, text) in cases {
        insta::assert_snapshot!(name, format!("{text}\n\n{}", shown(text, Format::Human { colour: false })));
    }
}

#[test]
fn other_formats() {
    let text = "// 😀\r\nconst é = (1 + .5;\r\n";
    insta::assert_snapshot!("short", shown(text, Format::Short));
    let mut sources = Sources::default();
    sources.add("model.sdes", text);
    insta::assert_snapshot!("json", format!("{:#}", to_json(&parsed(text).diagnostics[1], &sources)));
    assert!(shown(text, Format::Human { colour: true }).contains('\x1b'));
}

#[test]
fn neither_long_lines_nor_control_characters_reach_the_terminal() {
    let long = shown(&format!("const x = {} + ;", "1 + 1".repeat(1000)), Format::Human { colour: false });
    assert_eq!(long, "error[E0107]: expected a value after `+`\n  at model.sdes:1:5013\n\n");
    assert!(!shown("const x = \x1b[2J; // \x1b[2J", Format::Human { colour: false }).contains('\x1b'));
}
