//! Large inputs are read, and those beyond a limit are refused.

use super::codes;

/// On a stack as large as the one that the passes run on.
fn codes_of(text: String) -> Vec<&'static str> {
    std::thread::Builder::new().stack_size(512 << 20).spawn(move || codes(&text)).unwrap().join().unwrap()
}

#[test]
fn long_chains_and_long_models_parse() {
    let models = [
        format!("const x = 1{};", " + 2 * #P[i]".repeat(50_000)),
        format!("const x = {}{{ 0 }};", "if a { 1 } else ".repeat(20_000)),
        format!("transition T {{ {}{{}} }}", "if a { out P; } else ".repeat(5_000)),
        format!("const x = [{}];", "1, ".repeat(300_000)),
        "/// A stage.\ntransition T { in P: x; rate 1; out Q: x; }\n".repeat(50_000),
    ];
    for model in models {
        assert_eq!(codes_of(model), [""; 0]);
    }
}

#[test]
fn deep_nesting_is_refused_once() {
    let models = [
        format!("const x = {}1{};", "(".repeat(100_000), ")".repeat(100_000)),
        format!("const x: {}", "[".repeat(100_000)),
        "page P() {\n".repeat(100_000),
        format!("const x = {}1;", "-".repeat(200_000)),
        format!("const x = {}1;", "2 ^ ".repeat(100_000)),
        format!("const x = {}", "if choose {} + ".repeat(100_000)),
        format!("const x = 1{};", "+1".repeat(200_000)),
        format!("const x = a{};", ".b".repeat(200_000)),
        format!("transition T {{ {}{{}} }}", "if a {} else ".repeat(20_000)),
    ];
    for model in models {
        let start = model[..20].to_string();
        assert_eq!(codes_of(model), ["E0113"], "{start}");
    }
}

#[test]
fn endless_errors_are_cut_off() {
    for line in ["place P\n", "const x = −1;\n", "page P\n", "transition T { if a else b }\n", "const x = (1 2 3\n"] {
        let codes = codes_of(line.repeat(100_000));
        assert!(codes.len() <= 101 && matches!(codes[codes.len() - 1], "E0113" | "E0114"), "{line}: {codes:?}");
    }
}
