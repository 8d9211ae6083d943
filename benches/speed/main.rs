//! The simulators' speed, as the tables of `docs/performance.md`.
//!
//! `cargo bench --bench speed -- [PART]...`, where a part is `realistic`, `loops`, `threads`, `growth` or `waiting`.
//! `PYTHON` names a Python with the outside peers.

use serde_json::Value;
use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};
use std::{env, fs, thread};

const ENGINES: [&str; 2] = ["compile", "jit"];
/// The models in `benches/yardsticks`.
const REALISTIC: [&str; 8] = ["clinic", "fleet", "fms", "jobshop", "line", "network", "service", "workshop"];
/// The name, the model with its flags, the baseline's name, and the firings in a unit of model time.
const LOOPS: [(&str, &str, &str, f64); 3] = [
    ("M/M/1", "benches/speed/mm1.sdes", "mm1", 1.8),
    ("Coloured M/G/1", "benches/speed/mg1.sdes", "mg1", 1.8),
    ("Kanban, 5 cards", "tests/models/kanban.sdes --set cards=5", "kanban_clocks", 3.5),
];

fn main() {
    let asked: Vec<String> = env::args().skip(1).filter(|argument| !argument.starts_with('-')).collect();
    let parts: [(&str, fn()); 5] =
        [("realistic", realistic), ("loops", loops), ("threads", threads), ("growth", growth), ("waiting", waiting)];
    parts
        .iter()
        .filter(|(name, _)| asked.is_empty() || asked.iter().any(|part| part == name))
        .for_each(|(_, part)| part());
}

struct Run {
    events: f64,
    /// As the run reports it, without starting up.
    seconds: f64,
    wall: f64,
    megabytes: Option<f64>,
}

fn run(arguments: &str) -> Run {
    let mut command = Command::new(env!("CARGO_BIN_EXE_sdes"));
    command
        .arg("run")
        .args(arguments.split(' '))
        .args(["--format", "json", "--quiet"])
        .stdout(Stdio::piped())
        .stderr(Stdio::null());
    let (started, mut child, mut megabytes) = (Instant::now(), command.spawn().unwrap(), None);
    while child.try_wait().unwrap().is_none() {
        megabytes = peak_megabytes(child.id()).or(megabytes);
        thread::sleep(Duration::from_millis(2));
    }
    let (wall, output) = (started.elapsed().as_secs_f64(), child.wait_with_output().unwrap());
    let results: Value =
        serde_json::from_slice(&output.stdout).unwrap_or_else(|_| panic!("`sdes run {arguments}` failed"));
    Run { events: results["events"].as_f64().unwrap(), seconds: results["seconds"].as_f64().unwrap(), wall, megabytes }
}

/// Where the system tells.
fn peak_megabytes(process: u32) -> Option<f64> {
    let status = fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    Some(status.split("VmHWM:").nth(1)?.split_whitespace().next()?.parse::<f64>().ok()? / 1024.0)
}

/// Million firings a second on one path and one thread.
fn speed(model: &str, engine: &str, horizon: f64) -> (f64, Run) {
    let run = run(&format!("{model} --engine {engine} --threads 1 --replications 1 --warmup 0 --horizon {horizon}"));
    (run.events / run.seconds / 1e6, run)
}

/// The median of each figure over some turns. A ratio is taken within a turn, where the machine's load is much the same.
fn medians<const N: usize>(turns: usize, turn: impl FnMut() -> [f64; N]) -> [f64; N] {
    let turns: Vec<_> = std::iter::repeat_with(turn).take(turns).collect();
    std::array::from_fn(|figure| {
        let mut values: Vec<f64> = turns.iter().map(|turn| turn[figure]).collect();
        values.sort_by(f64::total_cmp);
        values[values.len() / 2]
    })
}

fn scratch(name: &str) -> PathBuf {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("speed").join(name);
    fs::create_dir_all(&folder).unwrap();
    folder
}

/// Builds a Cargo project in `benches`, and gives the path of its binary.
fn build(project: &str, binary: &str) -> PathBuf {
    let (manifest, target) = (format!("benches/{project}/Cargo.toml"), scratch(project));
    let mut cargo = Command::new("cargo");
    cargo.args(["build", "--release", "--quiet", "--manifest-path", &manifest, "--target-dir"]).arg(&target);
    assert!(cargo.status().unwrap().success());
    target.join("release").join(binary)
}

fn realistic() {
    let (yardstick, mut logarithms) = (build("yardsticks", "yardstick"), [0.0; 3]);
    println!(
        "| Model | Yardstick, million firings a second | `compile` | `jit` | `interpret` |\n|---|---|---|---|---|"
    );
    for name in REALISTIC {
        let model = format!("benches/yardsticks/models/{name}.sdes");
        let text = fs::read_to_string(&model).unwrap();
        let horizon: f64 = text.lines().next().unwrap().trim_start_matches("// horizon: ").parse().unwrap();
        let [base, ratios @ ..] = medians(5, || {
            let started = Instant::now();
            let output = Command::new(&yardstick).args([name, &horizon.to_string()]).output().unwrap();
            let events = serde_json::from_slice::<Value>(&output.stdout).unwrap()["events"].as_f64().unwrap();
            let base = events / started.elapsed().as_secs_f64() / 1e6;
            let ratio = |engine, share: f64| speed(&model, engine, horizon * share).0 / base;
            [base, ratio("compile", 1.0), ratio("jit", 1.0), ratio("interpret", 0.1)]
        });
        println!("| `{name}` | {base:.0} | {:.2}× | {:.2}× | {:.2}× |", ratios[0], ratios[1], ratios[2]);
        logarithms.iter_mut().zip(ratios).for_each(|(sum, ratio)| *sum += ratio.ln());
    }
    let [compiled, jit, interpreted] = logarithms.map(|sum| (sum / REALISTIC.len() as f64).exp());
    println!("| Geometric mean | | {compiled:.2}× | {jit:.2}× | {interpreted:.2}× |\n");
}

fn loops() {
    let baseline = build("baseline", "baseline");
    println!("| Model | Baseline, million firings a second | `compile` | `jit` | `interpret` |\n|---|---|---|---|---|");
    for (name, model, baseline_name, firings) in LOOPS {
        let [base, compiled, jit, interpreted] = medians(9, || {
            let output = Command::new(&baseline).args(["5000000", baseline_name]).output().unwrap();
            let base: f64 = String::from_utf8_lossy(&output.stdout).split_whitespace().nth(2).unwrap().parse().unwrap();
            let ratio = |engine, all: f64| speed(model, engine, all / firings).0 / base;
            [base, ratio("compile", 2e7), ratio("jit", 2e7), ratio("interpret", 2e6)]
        });
        println!("| {name} | {base:.0} | {compiled:.2}× | {jit:.2}× | {interpreted:.2}× |");
    }
    let peers = Command::new(env::var_os("PYTHON").unwrap_or("python3".into())).arg("benches/speed/peers.py").output();
    for line in String::from_utf8_lossy(&peers.map(|output| output.stdout).unwrap_or_default()).lines() {
        let (name, speed) = line.split_once(' ').unwrap();
        println!("{name}, M/M/1: {:.2} million events a second", speed.parse::<f64>().unwrap());
    }
}

/// Two processes share nothing, so they show what the machine has to give.
fn threads() {
    println!("\n| Against one thread | Two threads | Two processes |\n|---|---|---|");
    for ((name, model, _, firings), engine) in LOOPS.into_iter().zip(["jit", "compile", "jit"]) {
        // Half a second on one thread.
        let horizon = 5e5 * speed(model, engine, 6e6 / firings).0 / firings / 64.0;
        let pace = |threads: u32, replications: u32| {
            let effort = format!("--threads {threads} --replications {replications} --horizon {horizon}");
            f64::from(replications) / run(&format!("{model} --engine {engine} {effort}")).seconds
        };
        let [threads, processes] = medians(5, || {
            let (two, one) = (pace(2, 64), pace(1, 64));
            let apart = thread::scope(|scope| {
                let other = scope.spawn(|| pace(1, 32));
                pace(1, 32) + other.join().unwrap()
            });
            [two / one, apart / one]
        });
        println!("| {name}, {engine} | {threads:.2}× | {processes:.2}× |");
    }
}

fn growth() {
    /// The model with its flags at a size, and the model time of about three million firings.
    type Sized = fn(f64) -> (String, f64);
    let models: [(&str, Sized); 4] = [
        ("line", |n| (format!("benches/speed/line.sdes --set size={n}"), 3e6 / n)),
        ("warehouse", |n| (format!("benches/speed/warehouse.sdes --set size={n}"), 1e6)),
        ("repair_shop", |n| {
            (format!("tests/models/repair_shop.sdes --set machines={n} --set crews={}", n / 10.0), 2e7 / n)
        }),
        ("csma", |n| (format!("tests/models/csma.sdes --set stations={n} --set arrival_rate={}", 0.3 / n), 1.3e6)),
    ];
    println!(
        "\n| Cost of a firing | Size 10 | 10,000 | 100,000 | Start-up at 10,000 and 100,000 | Memory |\n|---|---|---|---|---|---|"
    );
    for ((name, sized), engine) in models.into_iter().flat_map(|model| ENGINES.map(|engine| (model, engine))) {
        let [cost, medium, large, brief, long, megabytes] = medians(3, || {
            let [(medium, _), (small, _), (large, run)] =
                [1e4, 10.0, 1e5].map(sized).map(|(model, horizon)| speed(&model, engine, horizon));
            let [brief, long] = [1e4, 1e5].map(|size| speed(&sized(size).0, engine, 1e-9).1.wall);
            [1e3 / small, small / medium, small / large, brief, long, run.megabytes.unwrap_or(f64::NAN)]
        });
        let row = format!(
            "| `{name}`, {engine} | {cost:.0} ns | {medium:.1}× | {large:.1}× | {brief:.2} s, {long:.2} s | {megabytes:.0} MB |"
        );
        println!("{}", row.replace("NaN MB", "-"));
    }
    println!("\n| Cost of an event | 10 machines | 1,000 |\n|---|---|---|");
    for engine in ENGINES {
        let cost = |n: f64| 1e3 / speed(&format!("benches/speed/fluid_line.sdes --set size={n}"), engine, 5e6 / n).0;
        let [small, large] = medians(3, || [10.0, 1e3].map(cost));
        println!("| `fluid_line`, {engine} | {small:.0} ns | {large:.0} ns |");
    }
}

fn waiting() {
    println!("\n| Wall time | Seconds |\n|---|---|");
    let wall = |arguments: &str| medians(3, || [run(arguments).wall])[0];
    println!("| `sdes run` on `mm1k.sdes`, defaults | {:.2} |", wall("tests/models/mm1k.sdes"));
    println!("| `sdes run` on `workshop.sdes`, defaults | {:.1} |", wall("examples/workshop.sdes"));
    println!("\n| Seconds from an edit to the answer | `jit` | `compile` |\n|---|---|---|");
    let edits = [
        ("`level_crossing.sdes`", fs::read_to_string("examples/level_crossing.sdes").unwrap()),
        ("a flat net of 100 lines", ring(50, Some("fifo"))),
        ("a flat net of 200 lines", ring(100, Some("fifo"))),
        (
            "100,000 replicas",
            fs::read_to_string("tests/models/csma.sdes").unwrap().replace("stations = 3", "stations = 100_000"),
        ),
        ("2,000 plain transitions", ring(2000, None)),
        ("2,000 transitions with guards and coloured tokens", ring(2000, Some("fifo"))),
    ];
    for (name, text) in edits {
        let path = scratch("edit").join("model.sdes");
        let relative = path.strip_prefix(env::current_dir().unwrap()).unwrap_or(&path).display().to_string();
        let [jit, compiled] = medians(1, || {
            // No earlier run can have left this model in the cache.
            let now = std::time::UNIX_EPOCH.elapsed().unwrap().as_micros();
            fs::write(&path, format!("{text}\nreward edited = {now} + mean(1, at: 0);")).unwrap();
            ["jit", "compile"]
                .map(|engine| run(&format!("{relative} --engine {engine} --replications 2 --horizon 0.01")).wall)
        });
        println!("| {name} | {jit:.2} | {compiled:.1} |");
    }
}

/// Separately written transitions that pass tokens round. Places with an order have coloured tokens.
fn ring(transitions: usize, order: Option<&str>) -> String {
    let mut text = String::from("type Job { laps: int }\nreward held = mean(#P0);\n");
    for id in 0..transitions {
        let (next, rate) = ((id + 1) % transitions, 1.0 + id as f64 / 100.0);
        let _ = if let Some(order) = order {
            let effect = format!("out P{next}: job with (laps: job.laps + {id});");
            writeln!(
                text,
                "place P{id}: Job {order} = [Job()];\ntransition T{id} {{ in P{id}: job; guard #P{next} < 5; delay uniform(0, {rate}); {effect} }}"
            )
        } else {
            writeln!(text, "place P{id} = 1;\ntransition T{id} {{ in P{id}; rate {rate}; out P{next}; }}")
        };
    }
    text
}
