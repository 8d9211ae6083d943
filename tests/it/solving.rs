//! `sdes solve` and `sdes states`: models with exact answers, random models against the simulator, and the refusals.

use assert_cmd::cargo::cargo_bin_cmd;
use proptest::prelude::*;
use proptest::strategy::ValueTree;
use proptest::test_runner::TestRunner;
use serde_json::{Value, json};
use std::path::{Path, PathBuf};

struct Reply {
    code: i32,
    json: Value,
    errors: String,
}

fn sdes(command: &str, model: &Path, flags: &str) -> Reply {
    let mut sdes = cargo_bin_cmd!("sdes");
    let output =
        sdes.arg(command).arg(model).args(["--format", "json"]).args(flags.split_whitespace()).output().unwrap();
    let errors = String::from_utf8_lossy(&output.stderr).replace(model.to_str().unwrap(), "");
    Reply {
        code: output.status.code().unwrap(),
        json: serde_json::from_slice(&output.stdout).unwrap_or_default(),
        errors,
    }
}

fn on_text(command: &str, text: &str, flags: &str) -> Reply {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("model.sdes"), text).unwrap();
    sdes(command, &folder.path().join("model.sdes"), flags)
}

fn in_project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// The value and the half-width.
fn estimate(reward: &Value) -> (f64, f64) {
    let [value, low, high] = ["value", "low", "high"].map(|key| reward[key].as_f64().unwrap_or(f64::NAN));
    (value, (high - value).max(value - low))
}

/// Each model's header says how to solve it and what must come out. The true value has to lie within the error that
/// is reported, give or take the ten digits to which the header has it.
#[test]
fn models_have_their_exact_answers() {
    let mut faults = Vec::new();
    for entry in std::fs::read_dir(in_project("tests/solve")).unwrap() {
        let model = entry.unwrap().path();
        let text = std::fs::read_to_string(&model).unwrap();
        let field =
            |key: &str| text.lines().filter_map(|line| line.strip_prefix(&format!("// {key}: "))).collect::<Vec<_>>();
        let pairs = |key: &str| {
            field(key).into_iter().flat_map(|line| line.split(", ")).filter_map(|pair| pair.split_once(" = "))
        };
        let method = if field("methods") == ["proxel"] { "--method proxel" } else { "" };
        let reply = sdes("solve", &model, &format!("{method} {}", field("args").concat()));
        let mut demand =
            |holds: bool, fault: String| faults.extend((!holds).then(|| format!("{}: {fault}", model.display())));
        let mut words = field("fails").into_iter().flat_map(str::split_whitespace);
        let code = words.next().map_or(if field("status").is_empty() { 0 } else { 4 }, |code| code.parse().unwrap());
        demand(
            reply.code == code && words.all(|word| reply.errors.contains(word)),
            format!("exit {}: {}", reply.code, reply.errors),
        );
        let reward = |name: &str| {
            reply.json["rewards"]
                .as_array()
                .into_iter()
                .flatten()
                .find(|reward| reward["name"] == name)
                .cloned()
                .unwrap_or_default()
        };
        for (name, exact) in pairs("expect") {
            let ((value, error), exact): (_, f64) = (estimate(&reward(name)), exact.parse().unwrap());
            demand(
                (value - exact).abs() <= error + 1e-8 * exact.abs(),
                format!("{name} = {value} ± {error}, not {exact}"),
            );
        }
        pairs("status")
            .for_each(|(name, status)| demand(reward(name)["status"] == status, format!("{name} is not {status}")));
        field("states").into_iter().for_each(|states| {
            demand(reply.json["states"].as_u64() == states.parse().ok(), format!("{} states", reply.json["states"]))
        });
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

/// The figures are those of Storm and of GreatSPN's DSPN-Tool, to five digits. The benchmark has the larger sizes.
#[test]
fn the_kanban_line_agrees_with_other_tools() {
    for (flags, states, throughput) in [
        ("--set cards=3", 58_400, 0.233071),
        ("--set cards=1 --set fixed=true", 160, 0.0932833),
        ("--set cards=2 --set fixed=true", 4600, 0.17900),
        ("--set cards=3 --set fixed=true", 58_400, 0.243462),
    ] {
        let reply = sdes("solve", &in_project("benches/solving/kanban.sdes"), flags);
        assert_eq!((reply.code, &reply.json["states"]), (0, &json!(states)), "{flags}: {}", reply.errors);
        assert!((estimate(&reply.json["rewards"][0]).0 / throughput - 1.0).abs() < 3e-5, "{flags}: {}", reply.json);
    }
}

#[test]
fn lumping_changes_the_states_but_not_the_rewards() {
    let model = in_project("tests/solve/csma.sdes");
    let [lumped, apart] = ["", "--no-lumping"].map(|flags| sdes("solve", &model, flags).json);
    assert_eq!(lumped["states"], 61);
    assert!(apart["states"].as_u64() > Some(200));
    assert!((estimate(&lumped["rewards"][1]).0 / estimate(&apart["rewards"][1]).0 - 1.0).abs() < 1e-12);
}

#[test]
fn dead_states_come_with_a_shortest_sequence_in_which_replicas_keep_their_names() {
    let model = "
        page Unit() {
            place New = 1; place Worn; place Scrap;
            transition Wear { in New; rate 1; out Worn; }
            transition Discard { in Worn; out Scrap; }
        }
        instance unit_of[2] = Unit();";
    let survey = on_text("states", model, "").json;
    assert_eq!([&survey["states"], &survey["dead_states"], &survey["transient_states"]], [3, 1, 2]);
    assert_eq!(
        survey["dead"][0]["firings"],
        json!(["unit_of[0].Wear", "unit_of[0].Discard", "unit_of[1].Wear", "unit_of[1].Discard"])
    );
    assert!(survey["bounds"].as_array().unwrap().iter().all(|bound| bound["tokens"] == 1));
    assert_eq!(on_text("states", model, "--no-lumping").json["states"], 4);
}

#[test]
fn auto_says_which_method_gave_each_reward() {
    let model = "
        place Queue capacity 2;
        transition Arrive { rate 1; out Queue; }
        transition Serve { in Queue; delay 1; }
        reward eventually = mean(#Queue);
        reward soon = mean(#Queue, at: [0.5, 1.5]);";
    let results = on_text("solve", model, "").json;
    assert_eq!(
        [&results["method"], &results["rewards"][0]["method"], &results["rewards"][1]["method"]],
        ["regenerative+proxel", "regenerative", "proxel"]
    );
    for (method, culprit) in [("markov", "`Serve`"), ("regenerative", "`soon`"), ("proxel", "`eventually`")] {
        let reply = on_text("solve", model, &format!("--method {method}"));
        assert!(
            reply.code == 3 && reply.errors.contains(culprit) && reply.errors.contains("sdes run"),
            "{}",
            reply.errors
        );
    }
}

#[test]
fn limits_stop_the_solver_cleanly() {
    let reply = sdes("states", &in_project("tests/solve/fails_unbounded.sdes"), "--max-memory 2");
    assert!(reply.code == 3 && reply.errors.contains("`Queue` keeps growing"), "{}", reply.errors);
    let reply = sdes("solve", &in_project("tests/solve/weibull_unit.sdes"), "--tolerance 1e-13 --max-time 3");
    let (value, error) = estimate(&reply.json["rewards"][0]);
    assert!(reply.code == 4 && (value - 0.64118368).abs() <= error + 1e-8, "{}", reply.json);
    assert_eq!(sdes("solve", &in_project("tests/solve/mm1k.sdes"), "--tolerance 0").code, 2);
}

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
/// `SDES_TIMES=20` tries twenty times as many models.
fn agrees_with_the_simulator(models: impl Strategy<Value = String>, count: usize, solve_flags: &str, run_flags: &str) {
    let mut runner = TestRunner::deterministic();
    let times: usize = std::env::var("SDES_TIMES").map_or(1, |times| times.parse().unwrap());
    for _ in 0..count * times {
        let model = models.new_tree(&mut runner).unwrap().current();
        let solved = on_text("solve", &model, solve_flags);
        let simulated = on_text("run", &model, &format!("--engine interpret --confidence 0.99999 {run_flags}"));
        assert!(matches!(solved.code, 0 | 4), "{model}\n{}", solved.errors);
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
