//! PRISM's models and properties.

use super::{Bench, contains};

/// From 0 it goes to 1 at rate 1 and to 2 at rate 3, and from 2 to 1 at rate 2.
const FORK: &str = "ctmc
    module m
        x : [0..2];
        [go] x = 0 -> 1 : (x' = 1) + 3 : (x' = 2);
        [] x = 2 -> 2 : (x' = 1);
    endmodule
    rewards \"time\" x = 2 : 5; endrewards
    rewards \"steps\" [go] true : 7; [] x = 2 : 1; endrewards";

fn asks(model: &str, properties: &str) -> Bench {
    Bench::new(model).with("net.props", properties)
}

#[track_caller]
fn gives(property: &str, expected: f64) {
    let bench = asks(FORK, &format!("const double t = 0.5; const double zero = 0; \"it\": {property}"));
    bench.solves("net", &[("it", expected)]);
    assert_eq!(bench.done("check net").err, "");
}

#[test]
fn probabilities_of_paths() {
    let (e1, e2) = ((-1.0_f64).exp(), (-2.0_f64).exp());
    gives("P=? [ F x=2 ]", 0.75);
    gives("P=? [ F<=t x=2 ]", 0.75 * (1.0 - e2));
    gives("P=? [ x=0 U x=1 ]", 0.25);
    gives("P=? [ x=0 U<=(2*t)/2 (x=1) ]", 0.25 * (1.0 - e2));
    gives("P=? [ F[t,t] x=2 ]", 1.5 * (e1 - e2));
    gives("P=? [ x!=2 U[t,t] x=1 ]", 0.25 * (1.0 - e2));
    gives("P=? [ x=0 U>=t !(x=0) ]", e2);
    gives("P=? [ x=1 U>=zero !(x=1) ]", 1.0);
    gives("P=? [ G<=t x=0 ]", e2);
    gives("1 - filter(state, Pmax=? [ F x=2 ], \"init\")", 0.25);
}

#[test]
fn a_lower_bound_is_computed_beside_other_properties() {
    let bench = asks(FORK, "\"late\": P=? [ F[0.25,1] x=0 ]; \"end\": S=? [ x=1 ];");
    bench.solves("net", &[("late", (-1.0_f64).exp()), ("end", 1.0)]);
}

#[test]
fn rewards_of_states_and_steps() {
    let (e1, e2) = ((-1.0_f64).exp(), (-2.0_f64).exp());
    gives("R=? [ F x=1 ]", 5.0 * 0.75 * 0.5);
    gives("R{\"time\"}=? [ I=t ]", 7.5 * (e1 - e2));
    gives("R{2}=? [ F \"deadlock\" ]", 7.75);
    gives("R{\"steps\"}=? [ C<=t ]", 7.0 * (1.0 - e2) + 1.5 * (1.0 - e1) - 0.75 * (1.0 - e2));
    gives("T=? [ F !\"init\" ]", 0.25);
}

#[test]
fn synchronised_rates_multiply_and_formulas_are_renamed_with_their_module() {
    let model = "ctmc const double r; const double s = 2 * r;
        formula pace = r; formula ready = !a;
        module A a : bool; [] ready -> pace : (a' = true); [reset] a -> 2 : (a' = false); endmodule
        module B = A [a = b, r = s] endmodule
        rewards [reset] true : 1; endrewards";
    // A cycle takes the later of two delays, 1 + 1/2 - 1/3, and then 1/4.
    let bench = asks(model, "R=? [ S ]\nS=? [ a & b ]");
    bench.solves("net --set r=1", &[("property_1", 12.0 / 17.0), ("property_2", 3.0 / 17.0)]);
    bench.imports("--set r=1", &["param r = 1.0;", "transition reset { guard a && b; rate 4;"]);
    bench.fails("solve net", 2, &["--set r=VALUE"]);
    bench.fails("solve net --set r=1 --set q=1", 2, &["no constant `q`", "`r`, `s`"]);
}

#[test]
fn operators_are_prisms() {
    for (expression, expected) in [
        ("7 / 2 - 1 - 1", 1.5),
        ("mod(-7, 3) + func(max, 1, 2.5)", 4.5),
        ("round(-1.5) + ceil(0.2) + floor(log(9, 2))", 3.0),
        ("mod(pow(2, 5), 5) * 2 ^ 2", 8.0),
        ("!1 = 2 & false | (false => false) <=> true ? 1 : true ? 2 : 3", 1.0),
    ] {
        gives(&format!("({expression}) * P=? [ F x=1 ]"), expected);
    }
}

#[test]
fn leaving_a_range_is_an_error() {
    for command in
        ["[] true -> (x' = x + 1);", "[] x <= 2 -> (x' = x + 1);", "[] x < 2 -> (x' = x - 1);", "[] x < 2 -> (x' = 3);"]
    {
        Bench::new(format!("ctmc module m x : [0..2]; {command} endmodule")).fails(
            "solve net",
            3,
            &["invariant `x >= 0 && x <= 2`"],
        );
    }
    assert_ne!(Bench::new("ctmc module m x : [0..2] init 3; endmodule").sdes("solve net").code, 0);
}

#[test]
fn the_properties_come_from_a_file_of_the_same_name_or_from_a_flag() {
    let bench = Bench::new(FORK.replace("endmodule", "endmodule init x = 2 endinit"));
    bench.solves("net", &[("mean_x", 1.0)]);
    let bench = bench
        .with("net.csl", "const double T; \"a\": T=? [F x=1]; \"b\": P=? [F<=T x=1];")
        .with("other", "\"c\": R=? [F x=1]");
    bench.solves("net", &[("a", 0.5)]);
    bench.fails("solve net --reward b", 2, &["--set T="]);
    bench.solves("net --reward a --set T=1", &[("a", 0.5)]);
    bench.solves("net --props other", &[("c", 2.5)]);
    contains(&asks(FORK, "").done("check net").err, &["holds none"]);
    bench.fails("solve net --props absent", 1, &["absent"]);
    bench.fails("solve net.csl", 1, &["--props"]);
}

#[test]
fn properties_that_are_not_computed_are_refused_by_name() {
    for (property, reason) in [
        ("P=? [ F P>0.5 [ F x=1 ] ]", "nested"),
        ("S=? [ P=? [ F x=1 ] > 0.5 ]", "nested"),
        ("P>=1 [ F x=1 ]", "true or false"),
        ("P>=1 [ F x=1 ] & \"init\"", "true or false"),
        ("P=? [ X x=1 ]", "`X`"),
        ("P=? [ F x=1 {x=2} ]", "filter"),
        ("R{\"other\"}=? [ S ]", "no reward structure"),
        ("S=? [ y=1 ]", "`y` is not defined"),
    ] {
        asks(FORK, &format!("\"it\": {property}")).fails("solve net", 1, &["`it`", reason, "net.props:1"]);
        let beside = asks(FORK, &format!("\"it\": {property}\n\"other\": S=? [ x=1 ]"));
        contains(&beside.done("solve net").err, &["`it` is left out", reason]);
        beside.solves("net", &[("other", 1.0)]);
    }
}

#[test]
fn models_that_are_not_read_say_why() {
    for (old, new, words) in [
        ("ctmc", "mdp", "nondeterminism"),
        ("ctmc", "", "nondeterminism"),
        ("ctmc", "dtmc", "discrete time"),
        ("endmodule", "endmodule init x > 0 endinit", "several initial states"),
        ("endmodule", "endmodule system m / {go} endsystem", "`system` block"),
        ("endmodule", "endmodule module n = m [go = run] endmodule", "`x` is not renamed"),
        ("endmodule", "endmodule module n [go] true -> (x' = 0); endmodule", "`x` twice"),
        ("x = 0 ->", "x ->", "not a condition"),
        ("(x' = 2)", "(x' = 4 / 2)", "not a whole number"),
        ("(x' = 2);", "(x' = 2)", "net:5"),
    ] {
        Bench::new(FORK.replace(old, new)).fails("check net", 1, &["E0601", words]);
    }
    let deep = FORK.replace("x = 0", &format!("{}x = 0", "(".repeat(100_000)));
    Bench::new(deep).fails("check net", 1, &["nests more than"]);
    let module = |n| format!("module m{n} {} endmodule\n", "[a] true -> 2 : true;".repeat(10));
    Bench::new(format!("ctmc {}", (0..9).map(module).collect::<String>())).fails(
        "check net",
        1,
        &["100000 transitions"],
    );
}
