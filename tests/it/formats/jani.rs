//! JANI, read and written.

use super::{Bench, contains};
use serde_json::Value;

/// It fails at rate 1. Attempts to mend it come at rate 2 * 2, and three in four succeed and cost 8.
const LAMP: &str = include_str!("../../samples/jani/lamp.jani");

#[test]
fn locations_synchronisation_functions_and_transient_variables() {
    let (bench, fading) = (Bench::new(LAMP), (-8.0_f64).exp());
    bench.solves(
        "net",
        &[
            ("up", 0.75),
            ("spending", 6.0),
            ("dark", 1.0 - (-2.0_f64).exp()),
            ("life", 1.0),
            ("spent", 6.0 * (2.0 - (1.0 - fading) / 4.0)),
            ("lit_at", 0.75 + 0.25 * fading),
        ],
    );
    bench.solves("net --set wear=3 --reward up", &[("up", 0.5)]);
    bench.imports("", &["param wear = 1.0;", "reward up = prob(lit());"]);
    assert_eq!(bench.done("check net").err, "");
}

#[test]
fn each_copy_of_an_automaton_has_its_own_variables() {
    let twice = LAMP
        .replace(r#"{ "automaton": "fitter" }"#, r#"{ "automaton": "fitter" }, { "automaton": "fitter" }"#)
        .replace(
            r#"["mend", "mend"], "result": "mend" }"#,
            r#"["mend", "mend", null] }, { "synchronise": ["mend", null, "mend"] }"#,
        );
    let bench = Bench::new(twice);
    bench.solves("net", &[("up", 6.0 / 7.0)]);
    assert_eq!(bench.json("states net")["states"], 8);
}

#[test]
fn what_is_not_read_is_refused_by_name() {
    for (old, new, words) in [
        (r#""ctmc""#, r#""ma""#, "nondeterminism"),
        (r#"["on"]"#, r#"["on", "off"]"#, "nondeterminism"),
        (r#""calls", "initial-value": 0,"#, r#""calls","#, "nondeterminism"),
        (r#""rate": { "exp": "wear" }, "#, "", "needs a `rate`"),
        (r#""location": "on", "rate""#, r#""location": "on", "urgent": true, "rate""#, "`urgent` is not understood"),
        (r#""value": 8"#, r#""value": 8, "index": 1"#, "`index`"),
        (r#""kind": "bounded""#, r#""kind": "array""#, "`array`"),
        ("0.25", "0.5", "add up to 1.25"),
        (r#""args": [1]"#, r#""args": [1, 2]"#, "takes 1 arguments"),
        (r#""properties": ["#, r#""properties": "#, "not well-formed JSON"),
    ] {
        assert!(LAMP.contains(old), "{old}");
        Bench::new(LAMP.replace(old, new)).fails("check net", 1, &["E0601", words]);
    }
    let nested = LAMP.replace(r#""Smin", "exp": "lit""#, r#""Smin", "exp": { "op": "Smin", "exp": "lit" }"#);
    Bench::new(nested).fails("solve net --reward up", 1, &["`up`", "nested"]);
    Bench::new(LAMP.replace(r#""op": "-""#, r#""op": "+""#)).fails("solve net", 3, &["invariant `calls >= 0"]);
    let blocked = Bench::new(LAMP.replace(r#"["mend", "mend"]"#, r#"["mend", null]"#));
    contains(&blocked.done("check net").err, &["`mend` of `fitter`", "never taken"]);
}

#[test]
fn an_exported_chain_has_the_models_values() {
    let bench = Bench::new(
        "place Idle = 3; place Busy capacity 2; var fast = false;
        transition Start { in Idle; servers 2; rate 0.7; out Busy; }
        transition End { in Busy; rate if fast { sqrt(#Busy) } else { 1 / (1 + #Idle) }; out Idle; }
        transition Switch { rate 1; choose { 1 => { set fast = true; }, 2 => { set fast = false; } } }
        reward busy = mean(#Busy); reward hurried = prob(fast && #Busy > 0);
        reward served = throughput(End, each: 2, when: #Busy == 2);
        reward soon = mean(#Idle, at: 0.5); reward work = total(#Busy, to: 3); reward starts = total(1, on: Start, to: 3);
        reward full = reach(#Busy == 2, by: 1); reward wait = time_until(#Busy == 2 && fast);",
    );
    let original = bench.json("solve net");
    let rewards = original["rewards"].as_array().unwrap().iter();
    let expected: Vec<_> = rewards.map(|it| (it["name"].as_str().unwrap(), it["value"].as_f64().unwrap())).collect();
    assert_eq!(bench.done("export net -o net.jani").err, "");
    bench.solves("net.jani", &expected);
}

#[test]
fn immediate_transitions_leave_no_choice_open() {
    let model = "place A = 1; place B; transition Go { in A; rate 1; out B; }
        transition Left { in B; weight 3; out A; } transition Right { in B; out A; }
        reward left = throughput(Left); reward ratio = left / throughput(Go);";
    let bench = Bench::new(model);
    contains(&bench.done("export net -o net.jani").err, &["`ratio`", "left out"]);
    let written: Value = serde_json::from_str(&bench.read("net.jani")).unwrap();
    let edges = written["automata"][0]["edges"].as_array().unwrap();
    let shapes: Vec<_> =
        edges.iter().map(|edge| (edge["rate"].is_null(), edge["destinations"].as_array().unwrap().len())).collect();
    assert_eq!((written["type"].as_str(), shapes), (Some("ma"), vec![(false, 1), (true, 2)]));
    Bench::new("transition Tick { delay 1; }").fails("export net -o net.jani", 3, &["`Tick`", "not exponential"]);
}
