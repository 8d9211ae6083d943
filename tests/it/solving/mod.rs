//! `sdes solve` and `sdes states`: models with exact answers, random models against the simulator, and the refusals.

mod approximate;
mod findings;
mod kronecker;
mod random;

use assert_cmd::cargo::cargo_bin_cmd;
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
/// is reported, give or take the ten digits to which the header has it, or its `±`.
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
            let (exact, doubt) = exact.split_once(" ± ").unwrap_or((exact, "0"));
            let ((value, error), [exact, doubt]) =
                (estimate(&reward(name)), [exact, doubt].map(|own| own.parse::<f64>().unwrap()));
            demand(
                (value - exact).abs() <= error + doubt + 1e-8 * exact.abs(),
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
        transition Serve { in Queue; delay 1; servers 2; }
        reward eventually = mean(#Queue);
        reward fills = time_until(#Queue == 2);";
    let results = on_text("solve", model, "").json;
    assert_eq!(
        [&results["method"], &results["rewards"][0]["method"], &results["rewards"][1]["method"]],
        ["regenerative+proxel", "proxel", "regenerative"]
    );
    for method in ["markov", "regenerative"] {
        let reply = on_text("solve", model, &format!("--method {method}"));
        assert!(
            reply.code == 3 && reply.errors.contains("`Serve`") && reply.errors.contains("sdes run"),
            "{}",
            reply.errors
        );
    }
}

/// The bound on the time is generous, since the machine may be busy. Without the checks these run for many minutes.
#[test]
fn long_loops_end_with_the_time_limit() {
    let many_outcomes = "
        place Drawing[2] = 1;
        place Count[s in 0..2, k in 0..=1000];
        transition Draw[s in 0..2, k in 1..=1000] { in Drawing[s]; out Count[s, k]; }
        transition Tick[s in 0..2, k in 1..=1000] { in Count[s, k]; delay 1; out Count[s, k - 1]; }
        transition Again[s in 0..2] { in Count[s, 0]; rate 1; out Drawing[s]; }";
    let started = std::time::Instant::now();
    let reply = on_text("states", many_outcomes, "--max-time 0.5");
    assert!(
        reply.code == 3 && reply.errors.contains("--max-time") && !reply.errors.contains("keep growing"),
        "{}",
        reply.errors
    );
    assert!(started.elapsed().as_secs() < 20);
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
