//! Which parameters a type fixes, and how often a page is specialised.

use super::{check_files, well_formed};
use crate::check::typed::{ExprKind, Item, ItemKind, PRIME, Program, Type};

fn program(text: &str, overrides: &[(&str, &str)]) -> Program {
    let checked = check_files(&[("model.sdes", text)], overrides);
    assert!(!checked.has_errors(), "{}", super::report(&checked));
    well_formed::verify(&checked.program);
    checked.program
}

fn fixed_parameters(text: &str) -> Vec<String> {
    let program = program(&format!("param n = 2; param m = 3; param p = 0.5; {text}"), &[]);
    let is_fixed = |item: &&Item| matches!(&item.kind, ItemKind::Param(param) if param.fixes_type);
    program.pages[PRIME].items.iter().filter(is_fixed).map(|item| item.name.clone()).collect()
}

#[test]
fn only_what_a_length_needs_is_fixed() {
    let cases: [(&str, &[&str]); 10] = [
        ("place A[n]: real = [p; m]; const list = [p * i for i in 0..n];", &[]),
        ("var a = [p; n];", &["n"]),
        ("const start = [[p * j for j in 0..m]; n]; var a = start;", &["n", "m"]),
        ("fn twice(x: int) -> int { 2 * x } type R { a: [int; twice(m)] }", &["m"]),
        ("place S: int; transition T { in n * S: parts; }", &["n"]),
        ("place S[m]; var a = [0 for s in S];", &["m"]),
        ("page P(k: int, q: real) { var a = [q; k]; } instance i[m] = P(n + 1, p);", &["n"]),
        ("page P(w: [real]) { var a = w; } instance i = P([p; m]);", &["m"]),
        ("page P(k: int) { var a = [0; k]; } instance i = P(2); instance j = P(n);", &["n"]),
        ("page Unused() { var a = [0; n]; }", &[]),
    ];
    for (text, expected) in cases {
        assert_eq!(fixed_parameters(text), expected, "{text}");
    }
}

#[test]
fn an_override_gives_the_length() {
    let text = "param n = 2; var a = [0; n + 1];";
    for (written, value) in [("1_000", 1000), (" 4 ", 4), ("many", 2)] {
        let program = program(text, &[("n", written)]);
        let [parameter, variable] = &program.pages[PRIME].items[..] else { panic!() };
        assert!(
            matches!(&parameter.kind, ItemKind::Param(param) if matches!(param.default.kind, ExprKind::Int(n) if n == value))
        );
        assert_eq!(variable.ty, Type::Var(Box::new(Type::Array(Box::new(Type::Int), value as usize + 1))));
    }
}

#[test]
fn instances_share_a_page_unless_their_types_differ() {
    let page = "page P<T>(input: place T, n: int = 1, r: real = 1) { var a = [r; n]; } place A; place B; place C: int;";
    let cases = [
        ("instance a = P(A, 2, 1); instance b[3] = P(B, 1 + 1, 5);", 1),
        ("instance a = P(A); instance b = P(C);", 2),
        ("instance a = P(A, 2); instance b = P(A, 3); instance c = P(A, 2);", 2),
        ("instance a[i in 0..2] = P(A, [4, 4][i], i);", 1),
        ("page Outer(k: int) { place D; instance p = P(D, k); } instance a = Outer(1); instance b = Outer(2);", 4),
        ("", 0),
    ];
    for (instances, pages) in cases {
        assert_eq!(program(&format!("{page} {instances}"), &[]).pages.len(), 1 + pages, "{instances}");
    }
}
