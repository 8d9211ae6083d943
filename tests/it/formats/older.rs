//! GreatSPN's `.net` and `.def`, and the formats that are only recognised.

use super::Bench;

/// The net, and after a blank line its definitions.
const SHOP: &str = include_str!("../../samples/netdef/shop.net");

fn shop(old: &str, new: &str) -> Bench {
    assert!(SHOP.contains(old));
    let text = SHOP.replace("\r\n", "\n").replace(old, new);
    let (net, definitions) = text.split_once("\n\n").unwrap();
    Bench::new(net).with("net.def", definitions)
}

/// Each machine fails at rate 1 and is back at rate 3.
#[test]
fn parameters_formulas_weights_and_measures() {
    let bench = shop("", "");
    bench.solves("net", &[("both", 9.0 / 16.0), ("working", 1.5)]);
    bench.solves("net --set wear=3", &[("both", 0.25)]);
    bench.imports("", &["param N = 2;", "place Down;", "Two machines, and a check"]);
    assert_eq!(bench.done("check net").err, "");
}

#[test]
fn servers_and_fixed_delays() {
    // With one server the weights of 2, 1 and 0 machines up are 1, 1/3 and 1/18.
    shop("Fail -1 0 0", "Fail -1 1 0").solves("net", &[("both", 18.0 / 25.0)]);
    shop("Mend -5.100000e+02 1 0", "Mend 0.25 0 127").solves("net --set N=1", &[("working", 0.75)]);
}

#[test]
fn what_is_missing_or_not_read_is_named() {
    Bench::new(SHOP).fails("check net", 1, &["needs net.def"]);
    shop("N 2 ", "N -7134 ").fails("check net", 2, &["--set N="]);
    shop("|2\n", "|3\n").fails("check net", 1, &["`Mend`", "not in the `.def` file"]);
    shop("3.0 1.2 0", "3.0 1.2 0 1.0 1.0 C").fails("check net", 1, &["`Check`", "colours"]);
    shop("Fail -1 0", "Fail -1 -2").fails("check net", 1, &["rates by the load", "net:11"]);
    shop("f 1 3 1 4", "f 1 3 1 5").fails("check net", 1, &["cut short"]);
    shop("   1 2 0 0", "   1 9 0 0").fails("check net", 1, &["no place number 9"]);
}

#[test]
fn other_formats_get_one_error_with_their_name() {
    for (text, name) in [
        ("-- A comment\nNET_TYPE: eDSPN\nPLACES: 0\n", "TimeNET 3"),
        ("/* A comment */ spn [ n ] {\nplaces:\n  P = 1;\n}\n", "ANDL"),
        ("# A comment\ntr t [0,1] p -> q\npl p (1)\n", "TINA"),
    ] {
        let ran = Bench::new(text).sdes("solve net");
        assert_eq!((ran.code, ran.err.matches("error").count()), (1, 1), "{}", ran.err);
        assert!(ran.err.contains(name), "{}", ran.err);
    }
}

#[test]
fn a_model_may_use_other_formats_words() {
    let model = "place module = 1; place toplevel; transition T { in module; rate 2; out toplevel; }
        reward wait = time_until(any(module in 0..1 where #toplevel > module));";
    Bench::new(model).solves("net", &[("wait", 0.5)]);
}
