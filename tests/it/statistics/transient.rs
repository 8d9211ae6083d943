use super::*;

const FORK: &str = "place Up = 1; place A; place B;
    transition Left { in Up; rate 1; out A; } transition Right { in Up; rate 1; out B; }";

fn fork(reward: &str, change: impl FnOnce(&mut Options)) -> Results {
    simulate(&format!("{FORK} reward x = {reward};"), &[], change)
}

#[test]
fn curves_are_exact_at_time_zero_and_keep_their_order() {
    let results = fork("reach(#A > 0, by: [1, 0])", |_| ());
    assert_near(&results, "x", &[(1.0 - (-2f64).exp()) / 2.0, 0.0]);
    assert_eq!(estimates(&results, "x")[1].half_width(), Some(0.0));
}

#[test]
fn windows_leave_out_the_firings_at_their_start_unless_that_is_zero() {
    let text = "place P = 1; transition First { in P; } transition Tick { delay 1; }
        reward first = total(1, on: First, to: 1); reward ticks = total(1, on: Tick, from: 2, to: 5);
        reward rate = throughput(Tick, from: 2, to: 4); reward none = total(#P, from: 2, to: 3);";
    let results = simulate(text, &[], |_| ());
    for (name, exact) in [("first", 1.0), ("ticks", 3.0), ("rate", 1.0), ("none", 0.0)] {
        assert_near(&results, name, &[exact]);
        assert_eq!(estimates(&results, name)[0].half_width(), Some(0.0));
    }
}

#[test]
fn an_event_that_never_happened_has_the_exact_binomial_bound() {
    let results = fork("reach(#A > 1, by: 1)", |options| options.replications = Some(1000));
    assert_eq!(status(&results, "x"), Status::Unobserved);
    assert!((estimates(&results, "x")[0].high.unwrap() - (1.0 - 0.025f64.powf(0.001))).abs() < 1e-12);
    assert!(warns(&results, "--rare"));
}

#[test]
fn a_reward_that_stays_at_zero_ends_the_run_after_a_million_replications() {
    let results = fork("1 - prob(#A < 2, at: 1)", |_| ());
    assert_eq!(status(&results, "x"), Status::Unobserved);
    assert!((1_000_000..1_200_000).contains(&results.runs[0].replications) && results.fell_short);
}

#[test]
fn an_absolute_precision_accepts_a_zero() {
    let results = fork("reach(#A > 1, by: 1)", |options| options.abs_precision = 1e-3);
    assert_near(&results, "x", &[0.0]);
    assert!(results.runs[0].replications < 10_000);
}

#[test]
fn a_probability_of_one_stays_within_bounds_and_is_not_certain() {
    let estimate = estimates(&fork("prob(#A < 2, at: 1)", |options| options.replications = Some(100)), "x")[0];
    assert!(estimate.high == Some(1.0) && estimate.low < Some(0.97));
}

#[test]
fn a_passage_that_may_never_happen_has_no_mean() {
    for (reward, expected) in [("time_until(#A > 0)", Status::Unstable), ("time_until(#A > 1)", Status::Unobserved)] {
        let results = fork(reward, |_| ());
        assert_eq!((status(&results, "x"), estimates(&results, "x")[0].value), (expected, None));
    }
    assert_near(&fork("total(#Up, until: #A > 0)", |_| ()), "x", &[0.5]);
}

#[test]
fn a_passage_is_given_up_when_tokens_pile_up_and_other_rewards_go_on() {
    let text = "place Heap: int; transition Add { rate 1; out 20 * Heap; }
        reward never = time_until(#Heap < 0); reward early = mean(#Heap, at: 1);";
    let results = simulate(text, &[], |options| options.threads = Some(1));
    assert_eq!(status(&results, "never"), Status::Unobserved);
    assert_near(&results, "early", &[20.0]);
}

#[test]
fn dividing_by_something_unobserved_gives_no_number() {
    let results = fork("1 / reach(#A > 1, by: 1)", |options| options.replications = Some(100));
    assert_eq!((status(&results, "x"), estimates(&results, "x")[0].value), (Status::Unobserved, None));
}
