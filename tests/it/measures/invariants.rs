//! That a violated invariant is found by every method, and says how it came about.

use super::{PROXEL, RUN, SOLVE, gives, sdes};

const WARD: &str = "place Beds = 2; place InBed; place Leaving;
    invariant #Beds + #InBed == 2;
    transition Admit { in Beds; rate 1; out InBed; }
    transition Discharge { in InBed; rate 1; out Leaving; }
    transition Clean { in Leaving; out Beds; }";

#[test]
fn only_the_states_in_which_time_passes_count() {
    gives(&[RUN, "run --precision 0.03 --engine interpret", SOLVE, PROXEL], WARD, &[("mean(#InBed)", &[1.0])]);
}

#[test]
fn a_violation_names_the_invariant_and_the_firings() {
    let model = format!("{WARD} transition Transfer {{ in InBed; rate 0.01; }} reward busy = mean(#InBed);");
    let [jit, interpreted] = ["run --engine jit", "run --engine interpret"].map(|command| sdes(command, &model));
    jit.says(3, &["the invariant `#Beds + #InBed == 2` does not hold", "model.sdes:2:15", "at time ", "#Beds = "]);
    assert!(jit.errors.lines().last().unwrap().starts_with("  Transfer at "), "{}", jit.errors);
    assert_eq!(jit.errors, interpreted.errors);
    for command in ["states", SOLVE, PROXEL] {
        sdes(command, &model).says(3, &["a shortest firing sequence: Admit, Transfer\n", "#Beds = 1, #InBed = 0"]);
    }
}

#[test]
fn the_first_and_the_last_state_are_checked() {
    for command in [RUN, SOLVE, PROXEL] {
        let net = "place P = 1; transition T { in P; rate 1; } reward r = time_until(#P == 0);";
        sdes(command, &format!("{net} invariant #P == 0;")).says(3, &["does not hold", "before any firing"]);
        sdes(command, &format!("{net} invariant !dead();")).says(3, &["`!dead()` does not hold"]);
        sdes(command, &format!("{net} invariant 1 / #P > 0; reward one = 1;")).says(3, &["division by zero"]);
    }
}

const UNITS: &str = "page Unit(most: int) {
        place Count capacity 3;
        transition Up { rate 1; out Count; } transition Down { in Count; rate 1; }
        invariant #Count <= most;
    }";

#[test]
fn each_instance_has_the_invariants_of_its_page() {
    let model = format!("{UNITS} instance u[i in 0..4] = Unit(3 - int(i == 2)); reward r = mean(#u[0].Count);");
    sdes(RUN, &model).says(3, &["in instance `u[2]`", "#u[2].Count = 3"]);
    sdes(SOLVE, &model).says(3, &["in instance `u[2]`", "sequence: u[2].Up (3 times)\n"]);
}

#[test]
fn an_invariant_tells_replicas_apart() {
    let model = format!("{UNITS} instance u[2] = Unit(3); invariant #u[0].Count <= #u[1].Count; reward r = 1;");
    sdes(SOLVE, &model).says(3, &["sequence: u[0].Up\n"]);
}

#[test]
fn independent_parts_hide_no_violation() {
    let solve = |units: &str, more: &str| {
        let model = format!("{UNITS} instance u[i in 0..30] = Unit({units}); reward r = mean(#u[0].Count); {more}");
        sdes("solve --max-states 100000", &model)
    };
    assert!((solve("3 + i", "").estimates(0)[0][0] - 1.5).abs() < 1e-7);
    solve("31 - i", "").says(3, &["sequence: u[29].Up (3 times)\n"]);
    // It holds as long as either part stays as it starts, and fails only beyond the states that a first look covers.
    solve("3 + i", "invariant #u[28].Count + #u[29].Count < 6;").says(3, &["states"]);
}

#[test]
fn an_approximation_says_what_it_cannot_see() {
    let net = "page Queue() { place P capacity 2; transition In { rate 1; out P; } transition Out { in P; rate 1; } }
        instance queue[2] = Queue();";
    let approximate = |more: &str| sdes("solve --method approximate", &format!("{net} {more}"));
    approximate("invariant #queue[0].P < 3; reward r = mean(#queue[0].P);")
        .says(3, &["the invariant `#queue[0].P < 3`"]);
    approximate("reward r = prob(dead());").says(3, &["does not apply", "`dead()`"]);
}
