//! Random models, solved by each method and simulated.

use super::{Reply, estimate, on_text};
use proptest::prelude::*;
use proptest::strategy::ValueTree;
use proptest::test_runner::TestRunner;
use std::collections::BTreeSet;

fn one_of(options: &'static [&'static str]) -> impl Strategy<Value = &'static str> {
    prop::sample::select(options)
}

/// Jobs of three kinds circulate among three places, beside a switch. Every place has an exponential way out.
fn random_model(general: &'static [&'static str], rewards: &'static str) -> impl Strategy<Value = String> {
    const ORDERS: &[&str] = &["", "", "fifo", "lifo", "by kind", "capacity 2", "fifo capacity 2"];
    const CONDITIONS: &[&str] =
        &["", "", "guard on;", "guard job.kind != 1;", "guard job.kind < #C + 1;", "inhibit 2 * B;", "read C: other;"];
    const RATES: &[&str] = &[
        "rate 1;",
        "rate 0.5 + job.kind;",
        "rate 1 + #A; memory age;",
        "rate 0.3 + job.kind; servers 2;",
        "rate 0.7; servers infinite;",
    ];
    const JOBS: &[&str] =
        &["job", "job", "Job(kind: (job.kind + 1) % 3)", "choose { 1 => job, 2 => Job(kind: random_int(0, 1)) }"];
    let stage = || (one_of(ORDERS), one_of(RATES), one_of(JOBS));
    let shortcut = |delays| (0..3usize, one_of(CONDITIONS), one_of(delays), one_of(JOBS));
    let parts = (
        [stage(), stage(), stage()],
        shortcut(RATES),
        shortcut(general),
        one_of(&["", "priority 2;", "weight 1 + #B;"]),
    );
    parts.prop_map(move |(stages, exponential, general, urgency)| {
        let place = |position: usize| ["A", "B", "C"][position % 3];
        let mut text =
            "type Job { kind: int }\nvar on = true;\ntransition Switch { rate 0.8; set on = !on; }\n".to_string();
        for (at, (order, rate, job)) in stages.into_iter().enumerate() {
            let (from, to) = (place(at), place(at + 1));
            text += &format!("place {from}: Job {order} = [Job(kind: {at})];\n");
            text += &format!("transition Leave{from} {{ in {from}: job; {rate} out {to}: {job}; }}\n");
        }
        for (name, (at, condition, delay, job)) in [("Skip", exponential), ("Special", general)] {
            let condition = if delay.contains("servers") && condition.contains("read") { "" } else { condition };
            text += &format!(
                "transition {name} {{ in {}: job; {condition} {delay} out {}: {job}; }}\n",
                place(at),
                place(at + 2)
            );
        }
        text += &format!(
            "transition Bounce {{ in B: job where job.kind == 2; guard !on; {urgency} out C: Job(kind: 0); }}\n"
        );
        text + "transition Divert { in B: job where job.kind > 0; guard !on && #A == 0; out A: job; }\n" + rewards
    })
}

/// The generator is seeded, and so is the simulator. Its intervals are so wide in level that chance explains no miss.
/// `SDES_TIMES=20` tries twenty times as many models. Returns the methods and the notes of the solver.
fn agrees_with_the_simulator(
    models: impl Strategy<Value = String>,
    count: usize,
    solve_flags: &str,
    run_flags: &str,
) -> String {
    let mut said = BTreeSet::new();
    let mut runner = TestRunner::deterministic();
    let times: usize = std::env::var("SDES_TIMES").map_or(1, |times| times.parse().unwrap());
    for _ in 0..count * times {
        let model = models.new_tree(&mut runner).unwrap().current();
        let solved = on_text("solve", &model, solve_flags);
        let simulated = on_text("run", &model, &format!("--engine interpret --confidence 0.99999 {run_flags}"));
        assert!(matches!(solved.code, 0 | 4), "{model}\n{}", solved.errors);
        said.extend([solved.json["method"].to_string(), solved.json["notes"].to_string()]);
        let rewards = |reply: &Reply| {
            reply.json["rewards"].as_array().unwrap_or_else(|| panic!("{model}\n{}", reply.errors)).clone()
        };
        for (solved, simulated) in rewards(&solved).iter().zip(rewards(&simulated)) {
            let ((exact, error), (mean, half_width)) = (estimate(solved), estimate(&simulated));
            let agrees = if solved["status"] != "ok" {
                // An average over firings that cease.
                solved["value"].is_null() && simulated["value"].is_null()
            } else if simulated["status"] == "unobserved" {
                exact < 1e-3
            } else {
                (exact - mean).abs() <= error + half_width
            };
            assert!(agrees, "{model}\n{solved}\n{simulated}");
        }
    }
    said.into_iter().collect()
}

const LONG_RUN: &str = "
    reward a = mean(#A);
    reward kinds = mean(sum(job.kind for job in B));
    reward special = throughput(Special, each: 1 + job.kind);
    reward bounces = throughput(Bounce);
    reward seen = mean(job.kind, on: LeaveA);";

const UP_TO_A_TIME: &str = "
    reward a = mean(#A, at: 2);
    reward kinds = total(sum(job.kind for job in B), from: 0.5, to: 2);
    reward special = total(1 + job.kind, on: Special, to: 2);
    reward emptied = reach(#C == 0, by: 1.5);";

const DELAYS: &[&str] = &[
    "delay 0.5;",
    "delay uniform(0, 1); restart on;",
    "delay 0.25 * (1 + job.kind);",
    "delay if on { 0.5 } else { exponential(rate: 2) };",
];

#[test]
fn random_markov_models_agree_with_the_simulator() {
    let delays = &["rate 2;", "delay 0;", "rate 1 + job.kind; servers 2;"];
    agrees_with_the_simulator(random_model(delays, LONG_RUN), 16, "", "--replications 30 --horizon 1500 --warmup 50");
    agrees_with_the_simulator(random_model(delays, UP_TO_A_TIME), 8, "", "--replications 20000");
}

#[test]
fn random_regenerative_models_agree_with_the_simulator() {
    agrees_with_the_simulator(random_model(DELAYS, LONG_RUN), 12, "", "--replications 30 --horizon 1500 --warmup 50");
}

#[test]
fn random_proxel_models_agree_with_the_simulator() {
    let delays = &[
        "delay 0.5; memory age;",
        "delay uniform(0, 1); restart on;",
        "delay 0.5; servers 2;",
        "delay uniform(0.5, 1); memory age;",
    ];
    agrees_with_the_simulator(
        random_model(delays, UP_TO_A_TIME),
        4,
        "--tolerance 1e-2 --max-time 600",
        "--replications 20000",
    );
}

#[test]
fn random_models_with_one_clock_agree_with_the_simulator_up_to_a_time() {
    let delays = &["delay uniform(0, 1); restart on;", "delay weibull(shape: 2, scale: 0.5);", "delay 0.37;"];
    let rewards = "reward a = mean(#A, at: 12); reward special = total(1 + job.kind, on: Special, from: 5, to: 12);";
    agrees_with_the_simulator(random_model(delays, rewards), 1, "--method regenerative", "--replications 20000");
    let said = agrees_with_the_simulator(ring(1, GENERAL, RING_UP_TO_A_TIME), 8, "", "--replications 20000");
    assert!(said.contains("\"regenerative\""), "{said}");
}

/// Black tokens go round three places, and a second transition races for those in the first.
fn ring(tokens: usize, delays: &'static [&'static str], rewards: &'static str) -> impl Strategy<Value = String> {
    [(); 4].map(|()| one_of(delays)).prop_map(move |[first, rival, second, third]| {
        format!(
            "place A = {tokens}; place B; place C;
            transition First {{ in A; {first} out B; }}
            transition Rival {{ in A; {rival} out C; }}
            transition Second {{ in B; {second} out C; }}
            transition Third {{ in C; {third} out A; }}
            {rewards}"
        )
    })
}

const GENERAL: &[&str] = &[
    "delay 1.1;",
    "delay uniform(0.5, 2);",
    "delay weibull(shape: 2, scale: 1.5);",
    "delay lognormal(mean: 1, sd: 0.5);",
    "rate 1;",
];
const RING_LONG_RUN: &str =
    "reward a = mean(#A); reward rounds = throughput(Third); reward seen = mean(#A, on: Third);";
const RING_UP_TO_A_TIME: &str =
    "reward c = mean(#C, at: 40.05); reward rounds = throughput(Third, from: 10.05, to: 40.05);";
const LONG_PATHS: &str = "--replications 30 --horizon 4000 --warmup 50";

#[test]
fn random_races_agree_with_the_simulator() {
    let said = agrees_with_the_simulator(ring(1, GENERAL, RING_LONG_RUN), 12, "", LONG_PATHS);
    assert!(said.contains("regenerative") && !said.contains("proxel"), "{said}");
}

#[test]
fn random_nets_in_discrete_time_agree_with_the_simulator() {
    let delays = &[
        "delay 2;",
        "delay 3; memory age;",
        "delay geometric(p: 0.4, step: 1);",
        "delay empirical([1.0, 4.0]); servers 2;",
    ];
    let said = agrees_with_the_simulator(
        ring(3, delays, RING_LONG_RUN),
        10,
        "",
        "--replications 30 --horizon 12000 --warmup 600",
    );
    assert!(said.contains("exact, since") && !said.contains("extrapolation"), "{said}");
}

#[test]
fn random_models_with_several_clocks_agree_with_the_simulator_in_the_long_run() {
    let delays = &["delay uniform(0.5, 1.5);", "delay uniform(0, 2); memory age;", "delay 1;", "rate 1;"];
    let said =
        agrees_with_the_simulator(ring(2, delays, RING_LONG_RUN), 6, "--tolerance 1e-2 --max-time 600", LONG_PATHS);
    assert!(said.contains("extrapolation"), "{said}");
}

#[test]
fn random_delays_that_read_the_time_agree_with_the_simulator() {
    let delays = &["delay uniform(0.5, 1 + now / 2);", "delay weibull(shape: 2, scale: 2 / (1 + now / 4));", "rate 1;"];
    let rewards = "reward c = mean(#C, at: 4); reward rounds = throughput(Third, to: 4);";
    let said = agrees_with_the_simulator(
        ring(1, delays, rewards),
        5,
        "--tolerance 1e-2 --max-time 600",
        "--replications 40000",
    );
    assert!(said.contains("proxel"), "{said}");
}

/// A tree with a repeated event, over three components and a pair that shares its repairs.
#[test]
fn random_fault_trees_agree_with_the_simulator() {
    let trees = |repairs: &'static [&'static str], rewards: &'static str| {
        const LIVES: &[&str] =
            &["weibull(shape: 2, scale: 4)", "lognormal(mean: 5, sd: 2)", "erlang(stages: 2, mean: 3)"];
        let gate = || one_of(&["And(", "Or(", "AtLeast(2, "]);
        ([(); 3].map(|()| (one_of(LIVES), one_of(repairs))), [gate(), gate()]).prop_map(
            move |(units, [lower, upper])| {
                let units = units.iter().zip(["a", "b", "c"]);
                let units = units.map(|((life, repair), name)| {
                    format!("instance {name} = reliability.Component({life}{repair});\n")
                });
                format!(
                    "import std.reliability;\n{}
                instance pair = reliability.KOutOfN(k: 1, n: 2, life: exponential(rate: 0.3){}, crews: 1);
                instance lower = reliability.{lower}[a.Down, b.Down, pair.Down]);
                instance top = reliability.{upper}[lower.Down, c.Down, a.Down]);
                {rewards}",
                    units.collect::<String>(),
                    repairs[0]
                )
            },
        )
    };
    let repairs = &[", repair: exponential(rate: 0.5)", ", repair: 2", ", repair: uniform(1, 3)"];
    let at_times = "reward late = prob(#top.Down > 0, at: 9); reward down = mean(#a.Down * #pair.Broken + 2 * #lower.Down, at: 9);";
    let once = "reward early = reach(#top.Down > 0, by: 4); reward share = prob(#top.Down > 0, to: 6); reward life = top.mttf;";
    for (models, flags) in [
        (trees(repairs, "reward down = top.unavailability; reward failures = a.failure_frequency;"), LONG_PATHS),
        (trees(repairs, at_times), "--replications 20000"),
        (trees(&[""], once), "--replications 20000"),
    ] {
        let said = agrees_with_the_simulator(models, 2, "--tolerance 1e-3", flags);
        assert!(said.contains("combined from 4 independent parts"), "{said}");
    }
}
