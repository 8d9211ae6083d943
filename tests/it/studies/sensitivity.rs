//! `sdes sensitivity`, against closed forms.

use super::{QUEUE, Study, exact, number};
use serde_json::Value;
use std::fs;

const OPEN: &str = "param arrival = 0.5;
    param service = 1.0;
    place Queue;
    transition Arrive { rate arrival; out Queue; }
    transition Serve { in Queue; rate service; }
    reward length = mean(#Queue);";

/// The life of this unit is `a + 2 b + c²`.
const LIFE: &str = "param a = 1.0 in 0.0..=9.0; param b = 1.0; param c = 1.0; param w = [1.0, 3.0];
    place Up = 1;
    transition Fail { in Up; rate 1 / (a + 2 * b + c * c); }
    reward life = time_until(#Up == 0);
    reward bent = life + min(w[0], 1.0) + pow(w[1], 40.0) / pow(3.0, 40.0);";

fn entry<'j>(found: &'j Value, reward: &str, param: &str) -> &'j Value {
    let mut entries = found["sensitivities"].as_array().unwrap().iter();
    entries.find(|own| own["reward"] == reward && own["param"] == param).unwrap()
}

#[track_caller]
fn assert_holds(entry: &Value, exact: f64, width: f64) {
    let [low, high] = ["low", "high"].map(|end| number(&entry[end]));
    assert!(low <= exact && exact <= high && high - low <= 2.0 * width * exact.abs(), "{exact}: {entry}");
}

#[test]
fn the_solver_gives_derivatives_and_steps_of_one() {
    let study = Study::of(QUEUE);
    let slope = |load: f64| (exact(load + 1e-5, 3)[0] - exact(load - 1e-5, 3)[0]) / 2e-5;
    // At the ends of a range, the differences are taken on one side.
    for load in [0.5, 0.1, 2.0] {
        let found = study.json(&format!("sensitivity m.sdes --solve --set load={load}"));
        let own = entry(&found, "length", "load");
        assert_holds(own, slope(load), 1e-3);
        assert!((number(&own["elasticity"]) - slope(load) * load / exact(load, 3)[0]).abs() < 1e-4);
        assert_holds(entry(&found, "length", "room"), exact(load, 4)[0] - exact(load, 3)[0], 1e-6);
    }
    let top = study.json("sensitivity m.sdes --solve --set room=40 --set load=1 --vary room");
    assert_holds(entry(&top, "length", "room"), 0.5, 1e-6);
    assert_eq!(entry(&top, "length", "room")["step"], -1);
}

#[test]
fn intervals_allow_for_zeros_sharp_bends_and_kinks() {
    let study = Study::of(LIFE);
    let found = study.json("sensitivity m.sdes --solve --set a=0");
    assert_holds(entry(&found, "life", "a"), 1.0, 1e-4);
    assert_holds(entry(&found, "bent", "w[1]"), 40.0 / 3.0, 1e-3);
    let ran = study.run("sensitivity m.sdes --solve --vary w[0] --format json");
    let found: Value = serde_json::from_str(&ran.out).unwrap();
    let kink = entry(&found, "bent", "w[0]");
    assert!(number(&kink["low"]) <= 0.0 && number(&kink["high"]) >= 1.0 && kink["status"] == "imprecise", "{kink}");
    assert!(ran.code == 4 && ran.errors.contains("kink"), "{}", ran.errors);
}

#[test]
fn simulated_derivatives_reach_their_precision() {
    let found = Study::of(OPEN).json("sensitivity m.sdes --precision 0.15 --confidence 0.999");
    assert_holds(entry(&found, "length", "arrival"), 4.0, 0.17);
    assert_holds(entry(&found, "length", "service"), -2.0, 0.17);
}

#[test]
fn a_fault_tree_has_its_events_ranked() {
    let study = Study::of("");
    let tree = "toplevel T; T or A G; G and B C; A lambda=0.01; B lambda=0.5; C prob=0.2;";
    fs::write(study.0.path().join("t.dft"), tree).unwrap();
    let found = study.json("sensitivity t.dft --solve --reward unreliability --report r.html");
    let order: Vec<&Value> = found["sensitivities"].as_array().unwrap().iter().map(|own| &own["param"]).collect();
    assert_eq!(order, ["C_prob", "mission_time", "B_lambda", "A_lambda"]);
    // Birnbaum's importance of C: A works, and B has failed.
    assert_holds(entry(&found, "unreliability", "C_prob"), (-0.01f64).exp() * (1.0 - (-0.5f64).exp()), 1e-3);
    assert!(fs::read_to_string(study.0.path().join("r.html")).unwrap().contains("(elasticity)"));
}

#[test]
fn doubt_about_parameters_is_shared_out() {
    let study = Study::of(LIFE);
    let line = "sensitivity m.sdes --reward life --uncertain a=uniform(0,3) --uncertain b=uniform(1,2) --uncertain c=uniform(-2,2)";
    let variances = [("a", 0.75), ("b", 1.0 / 3.0), ("c", 16.0 / 5.0 - 16.0 / 9.0)];
    let total: f64 = variances.iter().map(|(_, variance)| variance).sum();
    // The simulation's own error would add a fifth to the variance, were it not taken out.
    for (flags, tolerance) in [("--solve", 0.01), ("--replications 75 --draws 600", 0.05)] {
        let found = &study.json(&format!("{line} {flags}"))["uncertainty"][0];
        assert!((number(&found["mean"]) / (4.5 + 4.0 / 3.0) - 1.0).abs() < tolerance / 3.0, "{found}");
        assert!((number(&found["sd"]) / total.sqrt() - 1.0).abs() < tolerance, "{found}");
        assert!(
            variances.iter().all(|(name, own)| (number(&found["shares"][name]) - own / total).abs() < tolerance),
            "{found}"
        );
    }
    let found = &study.json("sensitivity m.sdes --solve --uncertain a=uniform(0,b)")["uncertainty"][0];
    for (key, quantile) in [("p05", 3.05), ("p50", 3.5), ("p95", 3.95)] {
        assert!((number(&found[key]) - quantile).abs() < 0.01, "{found}");
    }
}

#[test]
fn wrong_requests_are_refused() {
    let study = Study::of(QUEUE);
    for (flags, phrase) in [
        ("--vary lod", "did you mean `load`"),
        ("--vary speed", "no finite number"),
        ("--vary load=1,2", "a name alone"),
        ("--uncertain speed=uniform(0,1)", "not a number"),
        ("--uncertain load=unifrm(0,1)", "uniform"),
        ("--uncertain load=uniform(0,1)", "bound it with `truncate`"),
        ("--uncertain load=1;const~x=2", "cannot read"),
    ] {
        study.assert_refuses(&format!("sensitivity m.sdes --solve {flags}"), 2, phrase);
    }
}
