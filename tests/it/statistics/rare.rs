use super::*;

const TANDEM: &str = include_str!("../../statistics/tandem.sdes");
const LOSSY: &str = include_str!("../../statistics/loss.sdes");
const REDUNDANT: &str = include_str!("../../statistics/redundant.sdes");
const LOSS: f64 = 6.529_506_891e-9;
const UNRELIABILITY: f64 = 2.812_360_23e-10;

/// The one reward `x`, or the one named, which must have been split.
#[track_caller]
fn assert_rare(text: &str, name: &str, exact: f64) -> Results {
    let results = simulate(text, &[name], |options| (options.rare, options.precision) = (true, 0.25));
    assert_near(&results, name, &[exact]);
    assert!(results.splitting[0].gain > Some(10.0), "{:?}", results.splitting);
    results
}

fn solved(text: &str, name: &str) -> f64 {
    let results = Model::parse(text).unwrap().solve(&Default::default()).unwrap();
    assert_eq!(status(&results, name), Status::Ok);
    estimates(&results, name)[0].value.unwrap()
}

/// The tests below hold splitting to these same values. The tandem is cut off far beyond where it matters.
#[test]
fn the_solver_gives_the_rare_values() {
    let tandem =
        TANDEM.replace("place First", "place First capacity 80").replace("place Second", "place Second capacity 60");
    let cases =
        [(&tandem[..], "overflow", 3f64.powi(-18)), (LOSSY, "loss", LOSS), (REDUNDANT, "unreliability", UNRELIABILITY)];
    for (text, name, exact) in cases {
        assert!((solved(text, name) / exact - 1.0).abs() < 1e-6, "{name}");
    }
}

#[test]
fn a_coloured_queue_is_split_by_the_inverse_of_its_load() {
    let results = assert_rare(&queue(0.25), "overflow", 0.25f64.powi(20));
    let levels = &results.splitting[0].levels;
    // The step of one job may be shared among several levels.
    let step = |jobs: u32| {
        levels
            .iter()
            .filter(move |level| level.threshold.ceil() == jobs as f64)
            .map(|level| level.factor)
            .product::<f64>()
    };
    assert!((3..18).map(step).all(|factor| (2.5..6.0).contains(&factor)), "{levels:?}");
}

#[test]
fn the_second_queue_of_a_tandem_overflows_whichever_is_slower() {
    assert_rare(TANDEM, "overflow", 3f64.powi(-18));
    assert_rare(&TANDEM.replace("first = 2.0", "first = 4.0"), "overflow", 3f64.powi(-18));
}

#[test]
fn a_loss_is_found_however_it_is_written() {
    assert_rare(LOSSY, "loss", LOSS);
    let text = "place Queue; place Lost; transition Serve { in Queue; delay 1; } transition Lose { in Lost; }
        transition Arrive { rate 0.4; if #Queue < 12 { out Queue; } else { out Lost; } }
        reward by_branch = throughput(Lose) / 0.4; reward by_arrival = prob(#Queue == 12, on: Arrive);";
    assert_rare(text, "by_branch", LOSS);
    assert_rare(text, "by_arrival", LOSS);
}

#[test]
fn a_failure_flag_is_followed_back_to_the_units() {
    assert_rare(REDUNDANT, "unreliability", UNRELIABILITY);
    assert_rare(REDUNDANT, "down", 3.038_372_395e-12);
}

#[test]
fn copies_of_a_path_draw_their_own_lifetimes() {
    let text = "page Unit() { place Up = 1; transition Fail { in Up; delay weibull(shape: 2, scale: 10); } }
        instance unit[4] = Unit(); reward x = reach(all(#u.Up == 0 for u in unit), by: 1);";
    assert_rare(text, "x", (-(-0.01f64).exp_m1()).powi(4));
}

#[test]
fn a_path_may_jump_several_levels() {
    // Batches of three arrive. The balance across each cut gives the probabilities one by one.
    let mut weights = vec![1.0];
    for length in 1..300usize {
        weights.push(0.05 * weights[length.saturating_sub(3)..].iter().sum::<f64>());
    }
    let text = "place Queue; transition Arrive { rate 0.05; out 3 * Queue; } transition Serve { in Queue; rate 1; }
        reward x = prob(#Queue >= 24);";
    assert_rare(text, "x", weights[24..].iter().sum::<f64>() / weights.iter().sum::<f64>());
}

#[test]
fn either_of_two_unequal_ways_counts() {
    let text = "place A; place B; transition InA { rate 0.1; out A; } transition OutA { in A; rate 1; }
        transition InB { rate 0.4; out B; } transition OutB { in B; rate 1; } reward x = prob(#A >= 8 || #B >= 20);";
    assert_rare(text, "x", 0.1f64.powi(8) + 0.4f64.powi(20));
}

#[test]
fn a_path_that_starts_in_the_rare_state_is_not_split_there() {
    let text = "place Stock capacity 14; transition Make { rate 4; out Stock; } transition Use { in Stock; rate 1; }
        reward x = prob(#Stock == 0);";
    assert_rare(text, "x", 3.0 / (4f64.powi(15) - 1.0));
}

const OPAQUE: &str = "place Queue; transition Arrive { rate 0.25; out Queue; } transition Serve { in Queue; rate 1; }
    reward x = prob(match #Queue { 15 => true, _ => false }";

#[test]
fn a_given_importance_overrides_the_condition() {
    let results = assert_rare(&format!("{OPAQUE}, importance: 0.1 * #Queue);"), "x", 0.75 * 0.25f64.powi(15));
    assert!(!results.splitting[0].derived);
}

#[test]
fn without_progress_it_asks_for_an_importance() {
    let effort =
        |options: &mut Options| (options.rare, options.horizon, options.replications) = (true, Some(1e3), Some(8));
    // A queue that is mostly empty would show the way by how it differs from that.
    let text = format!("{OPAQUE});").replace("0.25", "0.5").replace("15 =>", "50 =>");
    let results = simulate(&text, &[], effort);
    assert_eq!(status(&results, "x"), Status::Unobserved);
    assert!(warns(&results, "`importance:`") && results.splitting.is_empty());
}

#[test]
fn a_common_cause_too_slow_to_be_seen_is_forced() {
    let text = format!("{REDUNDANT} transition Flood {{ in Working; rate 1e-10; out Failed; }}");
    let results = assert_rare(&text, "unreliability", solved(&text, "unreliability"));
    assert_eq!(results.splitting[0].forced[0], "`Flood`");
}

#[test]
fn common_events_are_left_unsplit_and_threads_change_no_digit() {
    let [one, several] = [1, 3].map(|threads| {
        let change =
            |options: &mut Options| (options.rare, options.precision, options.threads) = (true, 0.3, Some(threads));
        let results = simulate(&queue(0.5), &["length", "overflow"], change);
        (results.events, results.rewards, results.splitting)
    });
    assert_eq!(one, several);
    assert_eq!(one.2.iter().map(|splitting| &splitting.reward).collect::<Vec<_>>(), ["overflow"]);
}

#[test]
fn an_event_that_lasts_is_counted_for_all_of_its_time() {
    let absorbing = "place Up = 5; place Broken; place Lost;
        transition Fail { in Up; inhibit Lost; servers infinite; rate 0.001; out Broken; }
        transition Fix { in Broken; inhibit Lost; rate 1; out Up; }
        transition Lose { guard #Broken >= 4; inhibit Lost; out Lost; } reward x = prob(#Lost > 0, at: 1000);";
    let latched = "place Queue capacity 20; var lost = false;
        transition Arrive { rate 0.3; out Queue; if #Queue >= 16 { set lost = true; } }
        transition Serve { in Queue; rate 1; } transition Clear { guard lost; rate 0.01; set lost = false; }
        reward x = prob(lost, importance: #Queue);";
    for text in [absorbing, latched] {
        assert_rare(text, "x", solved(text, "x"));
    }
}

#[test]
fn a_slow_fixed_delay_and_an_unused_importance_are_named() {
    let queue = "place Queue capacity 30; var burst = false; transition Serve { in Queue; rate 1; }
        transition Arrive { rate if burst { 0.6 } else { 0.3 }; out Queue; }";
    let rare = |rest: &str| {
        simulate(&format!("{queue} {rest}"), &[], |options| (options.rare, options.precision) = (true, 0.25))
    };
    let bursty = rare("transition Turn { delay 1e8; set burst = !burst; } reward x = prob(#Queue >= 15);");
    assert!(status(&bursty, "x") == Status::Imprecise && warns(&bursty, "`Turn`"), "{:?}", bursty.warnings);
    let mixed = rare("reward x = mean(1e9 * int(#Queue == 30) + #Queue, importance: #Queue);");
    assert!(warns(&mixed, "a measure of its own"));
}
