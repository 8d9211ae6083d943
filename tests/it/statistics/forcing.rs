//! Importance sampling, for events that hang on unlikely outcomes.

use super::*;

const COVERAGE: &str = include_str!("../../statistics/coverage.sdes");
const ERASURE: &str = include_str!("../../statistics/erasure.sdes");

/// A reward must have been found by a table of classes, with an outcome of these words made likelier.
#[track_caller]
fn assert_forced(text: &str, name: &str, exact: &[f64], outcome: &str) {
    let results = simulate(text, &[name], |options| (options.rare, options.precision) = (true, 0.1));
    assert_near(&results, name, exact);
    let splitting = &results.splitting[0];
    assert!(splitting.classes.is_some(), "{splitting:?}");
    assert!(outcome.is_empty() || splitting.forced.iter().any(|forced| forced.contains(outcome)), "{splitting:?}");
}

#[track_caller]
fn assert_as_solved(text: &str, name: &str, outcome: &str) {
    let mut model = Model::parse(text).unwrap();
    model.select(&[name]).unwrap();
    let solved = model.solve(&Default::default()).unwrap();
    assert_eq!(status(&solved, name), Status::Ok);
    let exact: Vec<f64> = estimates(&solved, name).iter().map(|estimate| estimate.value.unwrap()).collect();
    assert_forced(text, name, &exact, outcome);
}

#[test]
fn an_uncovered_failure_is_forced() {
    assert_forced(COVERAGE, "loss", &[1.854_766_637e-6], "arm 1");
    assert_as_solved(COVERAGE, "mttf", "arm 1");
}

#[test]
fn repairs_may_take_any_time() {
    for delay in ["weibull(shape: 0.5, scale: 12)", "24", "uniform(12, 36)"] {
        let text = ERASURE.replace("weibull(shape: 0.5, scale: 12)", delay);
        assert_forced(&text, "unavailable", &[3.319_962_079e-16], "`Fail`");
    }
}

#[test]
fn each_order_of_unequal_failures_counts() {
    let text = "place Up[3] = 1; place Down[3]; const rates = [1e-2, 1e-9, 1e-5];
        transition Fail[i in 0..3] { in Up[i]; rate rates[i]; out Down[i]; }
        transition Repair[i in 0..3] { in Down[i]; rate 1; out Up[i]; }
        reward x = prob(#Down[0] + #Down[1] + #Down[2] == 3);";
    assert_forced(text, "x", &[1e-16 / 1.01], "`Fail`");
}

#[test]
fn every_kind_of_measure_is_covered() {
    let text = "place Up = 2; place Down;
        transition Fail { in Up; servers infinite; rate 1e-6; out Down; }
        transition Repair { in Down; rate 0.5; out Up; }
        reward instant = prob(#Down == 2, at: [1, 500]); reward curve = reach(#Down == 2, by: [10, 1000]);
        reward window = prob(#Down == 2, from: 50, to: 100); reward downtime = total(#Down == 2, to: 100);
        reward early = throughput(Fail, when: #Down == 1, to: 100); reward frequency = throughput(Fail, when: #Down == 1);
        reward share = prob(#Down == 1, on: Fail); reward mttf = time_until(#Down == 2);";
    for name in ["instant", "curve", "window", "downtime", "early", "frequency", "share", "mttf"] {
        assert_as_solved(text, name, "`Fail`");
    }
}

#[test]
fn a_weight_and_a_thin_branch_are_forced() {
    let weight = "place Idle = 1; place Asked; place Down; reward x = prob(#Down > 0);
        transition Ask { in Idle; rate 1; out Asked; } transition Repair { in Down; rate 0.1; out Idle; }
        transition Answer { in Asked; out Idle; } transition Jam { in Asked; weight 1e-9; out Down; }";
    assert_forced(weight, "x", &[1e-8], "`Jam`");
    let branch = "place Queue capacity 12; transition Arrive { rate 0.1; out Queue; } reward x = prob(#Queue == 12);
        transition Serve { in Queue; delay choose { 1 => 0.1, 1e-9 => 200 }; }";
    assert_as_solved(branch, "x", "branch 2");
}

#[test]
fn a_lifetime_is_forced_by_its_hazard_and_a_token_by_its_own_rate() {
    let lives = "place Up = 3; transition Fail { in Up; servers infinite; delay weibull(shape: 2, scale: 1000); }
        reward x = reach(#Up == 0, by: 1);";
    assert_forced(lives, "x", &[1e-18], "`Fail`");
    let tokens = "place Up: real = [1e-4, 1e-8]; transition Fail { in Up: hazard; servers infinite; rate hazard; }
        reward x = reach(#Up == 0, by: 1);";
    assert_forced(tokens, "x", &[1e-12], "`Fail`");
}

#[test]
fn a_periodic_inspection_starts_a_model_afresh() {
    let text = "place Up = 2; place Down; reward x = time_until(#Up == 0);
        transition Fail { in Up; servers infinite; rate 1e-7; out Down; }
        transition Inspect { in #Down * Down; delay 100; out #Down * Up; }";
    assert_forced(text, "x", &[100.0 / 1e-10], "`Fail`");
}

#[test]
fn one_long_service_may_fill_a_buffer() {
    let text = "place Queue capacity 20; transition Arrive { rate 0.3; out Queue; } reward x = prob(#Queue == 20);
        transition Serve { in Queue; delay lognormal(mean: 1, sd: 0.7); }";
    assert_as_solved(text, "x", "");
}

#[test]
fn a_climb_against_the_clock_knows_the_time_left() {
    let text =
        "place Queue capacity 25; transition Arrive { rate 1; out Queue; } transition Serve { in Queue; rate 1; }
        reward x = reach(#Queue == 25, by: 5);";
    assert_as_solved(text, "x", "");
}

#[test]
fn a_failure_that_outlasts_every_path_is_named() {
    let text = "place Up = 1; place Down; place Gone; reward x = prob(#Down + #Gone > 0);
        transition Fail { in Up; rate 1e-4; out Down; } transition Repair { in Down; rate 1e3; out Up; }
        transition Ruin { in Up; rate 1e-30; out Gone; }";
    let results = simulate(text, &[], |options| (options.rare, options.precision) = (true, 0.25));
    assert!(status(&results, "x") == Status::Imprecise && warns(&results, "`Ruin`"), "{:?}", results.warnings);
}

#[test]
fn threads_change_no_digit() {
    let [one, several] = [1, 3].map(|threads| {
        let change = |options: &mut Options| (options.rare, options.threads) = (true, Some(threads));
        let results = simulate(COVERAGE, &["mttf"], change);
        (results.events, results.rewards, results.splitting)
    });
    assert_eq!(one, several);
}
