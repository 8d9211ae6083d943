//! Large models check, and endless ones are refused, in the stack that the passes get.

use super::{check_text, report};

/// The first error's code.
fn verdict(text: String) -> Option<&'static str> {
    let run = move || {
        let checked = check_text(&text);
        assert!(report(&checked).len() < 50 * text.len() + 10_000);
        checked.diagnostics.iter().find(|found| found.is_error()).map(|error| error.code)
    };
    std::thread::Builder::new().stack_size(512 << 20).spawn(run).unwrap().join().unwrap()
}

fn lines(count: usize, line: impl Fn(usize, usize) -> String) -> String {
    (0..count).map(|i| line(i, i + 1) + "\n").collect()
}

#[test]
fn long_sums_and_chains_check() {
    assert_eq!(verdict(format!("const n = 0{}; var a = [0; n];", " + 1".repeat(50_000))), None);
    let forward = lines(100_000, |i, next| format!("const c{i} = c{next} + 1;"));
    assert_eq!(verdict(format!("var a = [0; c0]; {forward} const c100000 = 0;")), None);
    let lets = lines(50_000, |i, next| format!("let x{i} = x{next};"));
    assert_eq!(verdict(format!("transition T {{ {lets} let x50000 = 1; delay x0; }}")), None);
}

#[test]
fn pages_that_double_are_checked_once_each() {
    let pages = lines(60, |i, next| format!("page P{i}() {{ instance a = P{next}(); instance b = P{next}(); }}"));
    assert_eq!(verdict(format!("{pages} page P60() {{}} instance top = P0();")), None);
}

#[test]
fn whatever_doubles_in_size_or_work_is_refused() {
    let pages = lines(60, |i, next| {
        format!("page P{i}(n: int) {{ instance a = P{next}(2 * n); instance b = P{next}(2 * n + 1); }}")
    });
    let records = lines(60, |i, next| format!("type R{i} {{ a: R{next}, b: R{next} }}"));
    let arrays = lines(60, |i, next| format!("const a{i} = [a{next}, a{next}];"));
    let calls = lines(60, |i, next| format!("fn f{i}() -> int {{ f{next}() * f{next}() }}"));
    let texts = [
        format!("{pages} page P60(n: int) {{ var v = [0; n % 2]; }} instance top = P0(0);"),
        format!("{records} type R60 {{}} var v: R0;"),
        format!("{arrays} const a60 = 1;"),
        format!("{calls} fn f60() -> int {{ 1 }} var v = [0; f0()];"),
        format!("{calls} fn f60() -> int {{ 1 }} place P = f0();"),
        "var v = [0; count(i in 0..infinite where i < 0)];".into(),
        "var v: [[int; 4_000_000_000]; 4_000_000_000];".into(),
    ];
    for text in texts {
        assert_eq!(verdict(text.clone()), Some("E0309"), "{text}");
    }
}

#[test]
fn chains_too_long_for_the_stack_are_refused() {
    let tall = " + 1".repeat(59_000);
    let constants = lines(12, |i, next| format!("const c{i} = c{next}{tall};")) + "const c12 = 0;";
    let instances = lines(150_000, |i, next| format!("instance a{i} = P(a{next}.n);"));
    for text in [constants, format!("page P(n: int) {{}} {instances} instance a150000 = P(1);")] {
        assert_eq!(verdict(text), Some("E0309"));
    }
}

#[test]
fn deeply_nested_records_are_refused_once() {
    let records = lines(1_000, |i, next| format!("type R{next} {{ inner: R{i} }}"));
    let checked = check_text(&format!("type R0 {{}} {records} var v: R1000;"));
    assert!(matches!(&checked.diagnostics[..], [only] if only.code == "E0309"));
}

#[test]
fn mixtures_that_double_are_not_worked_out() {
    let mixtures = lines(60, |i, next| format!("const d{next}: dist = choose {{ 1 => d{i}, 1 => d{i} + 1 }};"));
    assert_eq!(verdict(format!("const d0 = uniform(0, 1); {mixtures}")), None);
}

#[test]
fn wide_records_that_are_used_often_are_refused() {
    let (fields, uses) = (lines(5_000, |i, _| format!("f{i}: int,")), "out P;".repeat(5_000));
    assert_eq!(verdict(format!("type R {{ {fields} }} place P: R; transition T {{ {uses} }}")), Some("E0309"));
}

#[test]
fn checking_stops_after_many_errors() {
    let checked = check_text(&lines(5_000, |i, _| format!("const c{i} = missing;")));
    assert_eq!(checked.diagnostics.len(), 500);
    assert!(report(&checked).contains("checking stopped here"));
}
