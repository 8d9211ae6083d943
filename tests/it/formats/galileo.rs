//! Galileo's fault trees.

use super::{Bench, contains};

/// The top event is `T`, and `A`, `B` and `C` fail at the rates 1, 2 and 3 unless the text defines them.
fn tree(text: &str) -> Bench {
    let events = ["A", "B", "C"].iter().zip(1..).filter(|(name, _)| !text.contains(&format!("; {name} ")));
    let events: String = events.map(|(name, rate)| format!("\"{name}\" lambda={rate} dorm=0;\n")).collect();
    Bench::new(format!("toplevel \"T\";\n{text}\n{events}"))
}

#[track_caller]
fn lasts(text: &str, mttf: f64) {
    let bench = tree(text);
    bench.solves("net", &[("mttf", mttf)]);
    assert_eq!(bench.done("check net").err, "");
}

/// The probability that it ever fails.
#[track_caller]
fn fails_with(text: &str, chance: f64) {
    tree(text).solves("net --set mission_time=60 --reward unreliability", &[("unreliability", chance)]);
}

#[test]
fn static_gates() {
    lasts("T or A B C;", 1.0 / 6.0);
    lasts("T and A B;", 1.0 + 0.5 - 1.0 / 3.0);
    lasts("T 2of3 A B C;", 1.0 / 3.0 + 0.25 + 0.2 - 2.0 / 6.0);
    lasts("T vot2 A G C; G or A B;", 1.0 / 3.0 + 0.25 - 1.0 / 6.0);
    let bench = tree("T or A B; B prob=0.25;");
    bench.solves("net", &[("unreliability", 1.0 - 0.75 * (-1.0_f64).exp()), ("mttf", 0.75)]);
    bench.imports("", &["import std.reliability;", "reliability.Or([A, B]", "param mission_time = 1.0;"]);
}

#[test]
fn gates_that_look_at_the_order() {
    fails_with("T pand A B;", 1.0 / 3.0);
    fails_with("T pand A B C;", 1.0 / 6.0 * 2.0 / 5.0);
    fails_with("T por B A C;", 2.0 / 6.0);
    // One event brings both inputs down, which counts as in order.
    fails_with("T pand G A; G or H; H or A;", 1.0);
}

#[test]
fn spares() {
    lasts("T csp A B C;", 1.0 + 0.5 + 1.0 / 3.0);
    lasts("T wsp A B; B lambda=2 dorm=0.5;", 0.5 + 0.5 * 0.5 + 0.5 * 1.0);
    lasts("T hsp A B; B lambda=2;", 1.0 + 0.5 - 1.0 / 3.0);
    lasts("T wsp A G; G and B C;", 1.0 + 0.5 + 1.0 / 3.0 - 0.2);
    // The first gate to lose its own unit takes the spare, and then any failure ends it.
    lasts("T or L R; L csp A C; R csp B C;", 1.0 / 3.0 + 1.0 / 3.0 / 5.0 + 2.0 / 3.0 / 4.0);
    // `R` cannot fail the system, but it can take the spare.
    lasts("T csp A C; R csp B C;", 1.0 + 1.0 / 3.0 / 3.0);
}

#[test]
fn dependencies_and_constraints() {
    lasts("T or A F; F fdep C A;", 0.25);
    lasts("T and A B; F fdep C A B;", 0.25 + 0.2 - 1.0 / 6.0);
    lasts("T or A; F pdep=0.5 C A;", 0.25 + 0.75 * 0.5);
    lasts("T or C; S seq A B C;", 1.0 + 0.5 + 1.0 / 3.0);
    fails_with("T or A; M mutex A C;", 0.25);
    // The trigger's failure reaches the gate before that of the dependent event.
    fails_with("T pand A C; F fdep C A;", 0.25);
}

#[test]
fn repairs_and_inspections() {
    tree("T and A B; A lambda=1 repair=3; B lambda=1 repair=1;").solves("net", &[("unavailability", 0.125)]);
    // The inspected event is up for a share (1 - (4/5)^2) / (1/2) of the time.
    Bench::new(include_str!("../../samples/galileo/repairs.dft")).solves("net", &[("unavailability", 0.25 * 0.28)]);
}

#[test]
fn a_life_of_several_phases() {
    lasts("T or A; A lambda=2 phases=3;", 1.5);
    lasts("T or A; F fdep B A; A lambda=2 phases=2;", 0.25 + 0.5 * 0.25);
    // Each phase ends before the next inspection with the chance 1/4.
    tree("T or A; I 1insp3 A; A lambda=1 phases=2 interval=1;").solves("net", &[("unavailability", 1.0 / 16.0)]);
}

#[test]
fn events_that_no_longer_matter_are_not_drawn_in_all_combinations() {
    let group = |g: u32| {
        let (names, events): (String, String) =
            (0..12).map(|n| (format!(" E{g}_{n}"), format!("E{g}_{n} prob=0.1;"))).unzip();
        format!("G{g} or{names}; {events}")
    };
    let bench = Bench::new(format!("toplevel T; T and G0 G1 G2; {}", (0..3).map(group).collect::<String>()));
    bench.solves("net --reward unreliability --max-time 60", &[("unreliability", (1.0 - 0.9_f64.powi(12)).powi(3))]);
}

#[test]
fn events_that_no_longer_matter_add_no_states() {
    let pair = |n| format!("G{n} or A{n} B{n} C{n}; A{n} lambda=1; B{n} lambda=1; C{n} lambda=1;");
    let bench = Bench::new(format!("toplevel T; T and G0 G1 G2; {}", (0..3).map(pair).collect::<String>()));
    assert_eq!(bench.json("states net")["states"], 8);
    bench.solves("net", &[("mttf", (1.0 + 0.5 + 1.0 / 3.0) / 3.0)]);
}

#[test]
fn what_the_format_leaves_open_is_said() {
    for (text, words) in [
        ("T pand A B; F fdep C A B;", "order of failures at one instant"),
        ("T csp A B; B lambda=1 dorm=0.5;", "`dorm=0.5` counts"),
        ("T wsp A G; G pand B C;", "unable to fail"),
        ("T wsp A B; F fdep B C;", "links a spare"),
        ("T 2of3 A B;", "has 2 inputs"),
        ("T wsp A B; B lambda=1;", "no `dorm`"),
        ("T and G B; G wsp A B;", "dormant until"),
    ] {
        contains(&tree(text).done("check net").err, &["W0601", words]);
    }
}

#[test]
fn what_is_not_read_is_refused_by_name() {
    for (text, words) in [
        ("T or A D;", "`D` is not defined"),
        ("T or G; G or T;", "input of itself"),
        ("T xor A B;", "`xor` is not known"),
        ("T or A; T or B;", "defined twice"),
        ("T or A; A lambda=1 cov=0.9;", "`cov=0.9` is not read"),
        ("T or A; A lambda=1,5;", "`lambda=1,5`"),
        ("T or A; A lambda=-1;", "from 0 up"),
        ("T or A; F fdep B T;", "only on basic events"),
        ("T or B; S seq A B; F fdep C B;", "holds back `B`"),
    ] {
        tree(text).fails("check net", 1, &["E0601", words, "net:2"]);
    }
}
