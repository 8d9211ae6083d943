//! Each form of measure against a closed form.

use super::{PROXEL, RUN, SOLVE, gives, sdes};

/// A Poisson process of rate 1, as far as any test looks.
const ARRIVALS: &str = "place N capacity 25; transition Arrive { rate 1; out N; }";
/// e^-1.
const P: f64 = 0.36787944117144233;

#[test]
fn the_firings_of_a_window_are_pooled_across_paths() {
    gives(
        &[RUN, SOLVE, PROXEL],
        ARRIVALS,
        &[
            ("mean(#N, on: Arrive, to: 1)", &[0.5]),
            ("mean(#N, on: Arrive, from: 1, to: 2)", &[1.5]),
            ("prob(#N == 0, on: Arrive, to: 1, when: #N < 2)", &[(1.0 - P) / (2.0 - 3.0 * P)]),
            ("histogram(#N, on: Arrive, edges: [0, 1, 2], to: 1)", &[1.0 - P, 1.0 - 2.0 * P]),
        ],
    );
    gives(&[RUN, SOLVE], ARRIVALS, &[("quantile(0.8, #N, on: Arrive, to: 1)", &[1.0])]);
}

#[test]
fn a_window_has_the_firings_at_its_end_and_those_at_time_zero() {
    let clock = "place Fresh = 1; var ticks = 0;
        transition Begin { in Fresh; }
        transition Tick { guard ticks < 6; delay 1; set ticks = ticks + 1; }";
    let rewards: &[(&str, &[f64])] = &[
        ("mean(ticks + 3 * #Fresh, on: [Begin, Tick], to: 2)", &[4.0 / 3.0]),
        ("mean(ticks, on: [Begin, Tick], from: 1, to: 3)", &[1.5]),
        ("total(1, on: [Begin, Tick], until: ticks == 2)", &[3.0]),
    ];
    gives(&[RUN, PROXEL], clock, rewards);
    gives(&[SOLVE], clock, &rewards[2..]);
    gives(
        &[RUN],
        clock,
        &[
            ("quantile(0.5, ticks, on: Tick, to: 4)", &[1.0]),
            ("quantile(0.99, ticks, on: Tick, to: 4)", &[3.0]),
            ("peak(ticks, to: 3)", &[3.0]),
            ("peak(-ticks, from: 2, to: 3)", &[-2.0]),
            ("peak(ticks, until: dead())", &[6.0]),
            ("peak(#Fresh, to: 1)", &[0.0]),
            ("reach(ticks == 2, while: ticks < 2, from: 2, by: 2)", &[1.0]),
            ("reach(ticks == 2, while: ticks < 2, from: 2.5)", &[0.0]),
        ],
    );
}

#[test]
fn the_state_has_a_distribution_at_a_time_and_over_a_window() {
    let histograms: &[(&str, &[f64])] = &[
        ("histogram(#N, edges: [0, 1, 3], at: 1)", &[P, 1.5 * P]),
        ("histogram(#N, edges: [0, 1, 2], to: 1)", &[1.0 - P, 1.0 - 2.0 * P]),
        ("histogram(#N / 2, edges: [0, 0.5], from: 1, to: 2)", &[P - P * P]),
    ];
    gives(&[RUN, SOLVE, PROXEL], ARRIVALS, histograms);
    gives(&[RUN, SOLVE], ARRIVALS, &[("quantile(0.9, #N, at: 1)", &[2.0]), ("quantile(0.8, -#N, to: 1)", &[0.0])]);
}

#[test]
fn the_state_has_a_distribution_in_the_long_run() {
    let queue = "place Q capacity 3; transition Arrive { rate 1; out Q; } transition Serve { in Q; rate 2; }";
    let shares = [8.0 / 15.0, 4.0 / 15.0, 3.0 / 15.0];
    gives(&[RUN, SOLVE, PROXEL], queue, &[("histogram(#Q, edges: [0, 1, 2, 4])", &shares)]);
    gives(&[RUN, SOLVE], queue, &[("quantile(0.9, #Q)", &[2.0]), ("quantile(0.5, 1 / (1 + #Q))", &[1.0])]);
    // A value that lasts in proportion to itself has the density 2x in time.
    let held = "var x = 0.5; transition Draw { delay x; set x = sample(uniform(0, 1)); }";
    gives(&[RUN], held, &[("quantile(0.25, x)", &[0.5]), ("quantile(0.81, x, from: 20, to: 30)", &[0.9])]);
}

#[test]
fn a_peak_leaves_out_the_paths_without_a_firing() {
    gives(&[RUN], ARRIVALS, &[("peak(#N, to: 2)", &[2.0]), ("peak(#N, on: Arrive, to: 1)", &[P / (1.0 - P)])]);
    // The peak of a busy period is at least k with probability 1 / (2^k - 1).
    let busy = "place Q = 1; transition Arrive { rate 1; out Q; } transition Serve { in Q; rate 2; }";
    let peak: f64 = (1..60).map(|k| 1.0 / (2f64.powi(k) - 1.0)).sum();
    gives(&[RUN], busy, &[("peak(#Q, until: #Q == 0)", &[peak]), ("peak(#Q, on: Serve, until: #Q == 0)", &[peak])]);
}

#[test]
fn a_value_that_is_not_needed_need_not_exist() {
    let net = "place N capacity 9; transition First { inhibit N; delay 1; out N; } transition Next { read N; delay 1; out N; }";
    gives(&[RUN], net, &[("peak(1 / #N, from: 2, to: 4)", &[0.5]), ("quantile(0.9, 6 / #N, from: 1, to: 4)", &[6.0])]);
}

#[test]
fn firings_add_up_until_a_condition() {
    let net = "place Work = 1; place Fresh = 2;
        transition Begin { in Fresh; }
        transition Finish { in Work; delay uniform(1, 2); }
        transition Tick { read Work; rate 2; }";
    let rewards: &[(&str, &[f64])] = &[
        ("total(1, on: Tick, until: #Work == 0)", &[3.0]),
        ("total(2, on: [Begin, Finish, Finish], until: dead())", &[6.0]),
        ("total(1, on: Tick, until: #Work == 5)", &[3.0]),
    ];
    gives(&[RUN, SOLVE, PROXEL], net, rewards);
    let endless = "place P; transition Tick { rate 1; } reward r = total(1, on: Tick, until: #P > 0);";
    assert_eq!(sdes(SOLVE, endless).column("status"), ["unstable"]);
}

#[test]
fn reach_takes_a_condition_to_stay_in_and_needs_no_time_limit() {
    let race = "place Working = 1; place Quiet = 1;
        transition Finish { in Working; rate 1; } transition Alarm { in Quiet; rate 3; }";
    let by = |time: f64| 0.25 * (1.0 - (-4.0 * time).exp());
    gives(
        &[RUN, SOLVE, PROXEL],
        race,
        &[
            ("reach(#Working == 0, while: #Quiet > 0)", &[0.25]),
            ("reach(#Working == 0, while: #Quiet > 0, by: [0.2, 0.5])", &[by(0.2), by(0.5)]),
            ("reach(#Working == 1 && #Quiet == 0)", &[0.75]),
            ("reach(#Working == 1, while: false)", &[1.0]),
            ("time_until(dead())", &[13.0 / 12.0]),
            ("prob(dead(), at: 1)", &[(1.0 - P) * (1.0 - P.powi(3))]),
        ],
    );
    let fixed = race.replace("rate 1", "delay 0.5");
    gives(&[RUN, SOLVE, PROXEL], &fixed, &[("reach(#Working == 0, while: #Quiet > 0)", &[(-1.5f64).exp()])]);
}

#[test]
fn reach_can_start_later() {
    gives(
        &[RUN, SOLVE],
        ARRIVALS,
        &[
            ("reach(#N == 1, from: 1, by: [1, 2])", &[P, P + P * (1.0 - P)]),
            ("reach(#N == 2, while: #N < 2, from: 1)", &[2.0 * P]),
            ("reach(#N == 1, from: 1)", &[2.0 * P]),
        ],
    );
    sdes(PROXEL, &format!("{ARRIVALS} reward r = reach(#N == 1, from: 1);")).says(3, &["`r`", "`from:`", "sdes run"]);
    sdes(RUN, &format!("{ARRIVALS} reward r = reach(#N == 1, from: 2, by: 1);")).says(1, &["`by` cannot come before"]);
}

#[test]
fn a_path_that_is_never_decided_widens_the_interval() {
    let model = "place Open = 1; place Won;
        transition Win { in Open; rate 1; out Won; } transition Lose { in Open; rate 1; } transition Tick { rate 1; }
        reward r = reach(#Won > 0);";
    let reply = sdes("run --horizon 30", model);
    reply.says(4, &["undecided", "`--horizon`"]);
    let [value, low, high] = reply.estimates(0)[0];
    assert!((value - 0.5).abs() < 0.1 && low < 0.5 && high == 1.0, "{value} in {low} to {high}");
}

#[test]
fn several_transitions_share_the_names_that_they_have_in_common() {
    let net = "place A: int = [1]; place B: int = [10]; place C: real = [0.5];
        transition X { read C: other, A: job; rate 1; }
        transition Y[2] { read B: job, A: other; rate 1; }";
    let rewards: &[(&str, &[f64])] = &[
        ("mean(job, on: [X, Y])", &[7.0]),
        ("throughput([X, Y[1], Y], each: job, when: job > 0)", &[21.0]),
        ("total(job, on: [Y[i] for i in 0..1], to: 2)", &[20.0]),
    ];
    gives(&[RUN, SOLVE], net, rewards);
    sdes(RUN, &format!("{net} reward r = mean(other, on: [X, Y]);")).says(1, &["`other`"]);
}

#[test]
fn a_state_is_dead_once_nothing_can_fire_and_not_before() {
    let net = "place P = 2; place Q;
        fn is_over() -> bool { dead() }
        transition Move { in P; out Q; }
        transition Drain { rate #Q; guard #Q >= 0; in min(#Q, 1) * Q; }
        invariant dead() == (#Q == 0);";
    let rewards: &[(&str, &[f64])] =
        &[("time_until(is_over())", &[1.5]), ("total(!dead(), on: Drain, until: dead())", &[2.0])];
    gives(&[RUN, "run --precision 0.03 --engine interpret", SOLVE], net, rewards);
}

#[test]
fn a_measure_inside_another_stands_for_its_value_on_the_path() {
    let erlang = "place Jobs = 2; transition Work { in Jobs; rate 1; }";
    gives(
        &[RUN],
        erlang,
        &[
            ("time_until(#Jobs == 0)", &[2.0]),
            ("prob(r0 > 2)", &[3.0 * P * P]),
            ("quantile(0.9, time_until(dead()))", &[3.889720170]),
            ("mean(pow(r0, 2)) - pow(r0, 2)", &[2.0]),
            ("histogram(time_until(#Jobs == 1) / r0, edges: [0, 0.25, 1])", &[0.25, 0.75]),
            ("prob(prob(#Jobs == 2, to: 2) >= 0.5)", &[P]),
        ],
    );
    gives(
        &[RUN],
        ARRIVALS,
        &[
            ("mean(pow(total(1, on: Arrive, to: 1), 2))", &[2.0]),
            ("mean(mean(#N, on: Arrive, to: 1))", &[P / (1.0 - P) / 2.0]),
            ("prob(peak(#N, to: 1) > mean(#N, at: 0.5))", &[1.0 - P.sqrt()]),
            ("prob(quantile(0.9, #N, on: Arrive, to: 1) == 0)", &[P / (1.0 - P)]),
        ],
    );
}

#[test]
fn a_passage_that_never_ends_is_infinite_on_its_path() {
    let net =
        "place Open = 1; place Won; transition Win { in Open; rate 3; out Won; } transition Lose { in Open; rate 1; }";
    let median = 3f64.ln() / 4.0;
    gives(
        &[RUN],
        net,
        &[("prob(time_until(#Won > 0) > 50)", &[0.25]), ("quantile(0.5, time_until(#Won > 0))", &[median])],
    );
    let model = format!("{net} reward t = mean(time_until(#Won > 0)); reward q = quantile(0.9, time_until(#Won > 0));");
    assert_eq!(sdes(RUN, &model).column("status"), ["unstable"; 2]);
}

#[test]
fn the_interval_of_a_count_or_a_share_stays_within_its_range() {
    let model = "param crew = 4; place Down capacity 1;
        transition Fail { rate 0.02; out Down; }
        reward count = total(1, on: Fail, to: 1);
        reward tokens = mean(#Down, at: 1) / crew;
        reward ratio = total(#Down, to: 1) / total(1 - #Down, to: 1);
        reward up = mean(1 - #Down, at: 1);
        reward shares = histogram(#Down, edges: [0, 1, 2], at: 1);";
    let reply = sdes("run --replications 100", model);
    assert!((0.005..0.04).contains(&reply.estimates(0)[0][0]), "so few events would reach below zero");
    assert_eq!([0, 1, 2].map(|reward| reply.estimates(reward)[0][1]), [0.0; 3]);
    assert_eq!([reply.estimates(3)[0][2], reply.estimates(4)[0][2], reply.estimates(4)[1][1]], [1.0, 1.0, 0.0]);
}
