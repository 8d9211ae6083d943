//! The engines: that they agree with each other and with the rules, and how simulators are built and cached.

mod brute_force;
mod building;
mod cache;
mod fluid;
mod generated;
mod queues;
mod random_model;
mod random_net;

use assert_cmd::Command;
use std::path::Path;

/// `sdes` with a cache that all tests share, so that the runtime is compiled once, and with warnings as errors.
pub fn sdes() -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_sdes"));
    command.env("SDES_CACHE_DIR", Path::new(env!("CARGO_TARGET_TMPDIR")).join("cache")).env("RUSTFLAGS", "-Dwarnings");
    command
}

/// The exit code, the results without what may differ, and the messages.
fn outcome(model: &Path, engine: &str, threads: &str, flags: &[&str]) -> (Option<i32>, serde_json::Value, String) {
    let output = sdes()
        .arg("run")
        .arg(model)
        .args(["--engine", engine, "--threads", threads, "--format", "json", "--quiet"])
        .args(flags)
        .output()
        .unwrap();
    let mut results = serde_json::from_slice(&output.stdout).unwrap_or(serde_json::Value::Null);
    if let Some(results) = results.as_object_mut() {
        assert_eq!(results.remove("engine").unwrap(), engine);
        results.remove("seconds");
    }
    (output.status.code(), results, String::from_utf8(output.stderr).unwrap())
}

/// Asserts that all engines agree, on one thread and on two, and returns what they say.
fn agreed(model: &Path, flags: &[&str]) -> (Option<i32>, serde_json::Value, String) {
    let (interpreted, text) = (outcome(model, "interpret", "1", flags), std::fs::read_to_string(model).unwrap());
    for engine in ["jit", "compile"] {
        assert_eq!(interpreted, outcome(model, engine, "2", flags), "{engine} {flags:?}\n{text}");
    }
    interpreted
}

/// The seeds of a property test. `SDES_SEEDS=100..400` runs others.
fn seeds(usual: u64) -> std::ops::Range<u64> {
    let Ok(range) = std::env::var("SDES_SEEDS") else { return 0..usual };
    let (first, end) = range.split_once("..").unwrap();
    first.parse().unwrap()..end.parse().unwrap()
}

#[test]
fn random_models_give_identical_results_in_all_engines() {
    let folder = tempfile::tempdir().unwrap();
    let (mut finished, mut tried) = (0, 0);
    for seed in seeds(10) {
        let (path, text) = (folder.path().join("random.sdes"), random_model::generate(seed));
        std::fs::write(&path, &text).unwrap();
        let flags = ["--replications", "4", "--horizon", "60", "--warmup", "5"];
        let interpreted = agreed(&path, &flags);
        assert!(matches!(interpreted.0, Some(0 | 3 | 4)), "seed {seed}: {}\n{text}", interpreted.2);
        tried += 1;
        finished += (interpreted.1["events"].as_u64() > Some(100)) as u32;
    }
    assert!(2 * finished > tried, "only {finished} of {tried} models ran to their end");
}

#[test]
fn a_run_time_error_reads_the_same_in_all_engines() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("faults.sdes");
    let model = "param fault = 0;
        type Job { step: int }
        const COST = [1, 2];
        var level = 1;
        place Queue: Job fifo = [Job(step: 0)];
        place Spin;
        transition Work {
            in Queue: job;
            delay if fault == 1 && job.step == 2 { exponential(rate: level - 2) } else { 0.5 };
            out Queue: job with (step: job.step + 1);
            if fault == 2 { set level = COST[job.step]; }
            if fault == 3 { set level = level * 4_000_000_000; }
            if fault == 4 { out Spin; }
        }
        transition Loop { in Spin; guard level > 0; out Spin; }
        reward last = mean(level, at: 10);";
    std::fs::write(&path, model).unwrap();
    let expected: [&[&str]; 4] = [
        &["rate", "faults.sdes:9:", "`Work`", "at time 1,", "job = Job(step: 2)"],
        &["index 2 is out of range", "faults.sdes:11:", "COST[job.step]", "at time 1.5,", "job = Job(step: 2)"],
        &["overflow", "faults.sdes:12:", "`Work`", "at time 1,", "job = Job(step: 1)"],
        &["without time passing", "faults.sdes:15:", "`Loop`", "at time 0.5"],
    ];
    for (fault, words) in (1..).zip(expected) {
        let flags = ["--set", &format!("fault={fault}")];
        let interpreted = agreed(&path, &flags);
        assert_eq!(interpreted.0, Some(3));
        assert!(words.iter().all(|word| interpreted.2.contains(word)), "{}", interpreted.2);
    }
}

#[test]
fn a_net_of_many_replicas_gives_identical_results_in_all_engines() {
    let model = crate::figures::project_file("tests/models/many_activities.sdes");
    let flags = ["--replications", "2", "--warmup", "2", "--horizon", "5"];
    let interpreted = agreed(&model, &flags);
    assert!(interpreted.1["events"].as_u64() > Some(50_000), "{}", interpreted.2);
}

#[test]
fn forms_that_need_parentheses_in_rust_compile() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("forms.sdes");
    let model = "enum Kind { Small, Large } type Job { step: int }
        param size = 2; const LIST = [i for i in 0..size];
        var kind = Large; var job = Job(step: 1); place P = 3;
        transition T { rate 1; set kind = kind; set job = job; }
        reward truths = mean(int(#P < 3.5) + int(int(kind) < #P) + int(len(LIST) < #P) + int(int(#P > 9) < 1)
            + int(!(#P < 2.5 || #P > 5) && (#P == 1 || #P == 3)) + int(#P - (2.0 - 1) == 2) + int((#P < 4) == (1 < #P))
            + (if Job(step: 1) == job { 1 } else { 0 })
            + int(match kind { Small => false, _ => (job with (step: 5)).step == 5 })
            + int(match kind { Small => false, _ => sum(i * #P for i in LIST) == 3 }), at: 1);";
    std::fs::write(&path, model).unwrap();
    for engine in ["interpret", "jit", "compile"] {
        let (_, results, messages) = outcome(&path, engine, "1", &["--replications", "2"]);
        assert_eq!(results["rewards"][0]["value"], 10.0, "{messages}");
    }
}

#[test]
fn the_exact_models_and_the_examples_give_identical_results_in_all_engines() {
    let models = ["tests/models", "examples"].into_iter().flat_map(crate::figures::models);
    // Building a simulator takes seconds, so each run compiles one model in four. `SDES_SEEDS=0..4` compiles them all.
    for (model, position) in models.zip(0..) {
        let flags = ["--replications", "2", "--warmup", "1", "--horizon", "40"];
        let interpreted = outcome(&model, "interpret", "1", &flags);
        assert!(matches!(interpreted.0, Some(0 | 4)), "{}: {}", model.display(), interpreted.2);
        for engine in ["jit", "compile"].into_iter().take(1 + usize::from(seeds(1).contains(&(position % 4)))) {
            assert_eq!(interpreted, outcome(&model, engine, "2", &flags), "{engine}: {}", model.display());
        }
    }
}

#[test]
fn auto_changes_to_machine_code_without_changing_a_digit() {
    let model = crate::figures::project_file("examples/workshop.sdes");
    let run = |engine| {
        let flags = ["--replications", "2", "--horizon", "100000", "--format", "csv", "--engine", engine];
        sdes().arg("run").arg(&model).args(flags).output().unwrap().stdout
    };
    assert!(!run("auto").is_empty() && run("auto") == run("interpret"));
}

#[test]
fn a_long_run_says_early_what_would_be_quicker() {
    let folder = tempfile::tempdir().unwrap();
    let model = "place Queue capacity 20; transition Come { rate 0.5; out Queue; } transition Go { in Queue; rate 1; }
        reward length = mean(#Queue); reward full = prob(#Queue == 20);";
    std::fs::write(folder.path().join("queue.sdes"), model).unwrap();
    let flags = ["run", "queue.sdes", "--precision", "0.002", "--max-time", "8", "--threads", "1"];
    let messages = String::from_utf8(sdes().current_dir(&folder).args(flags).output().unwrap().stderr).unwrap();
    for words in ["`full` holds this run up", "sdes solve --reward full", "`--rare`", "`--reward length`"] {
        assert!(messages.contains(words), "{messages}");
    }
}
