//! How near `sdes optimize` comes to the best of an exhaustive search of `examples/pallet_line.sdes`, and for how many
//! evaluations. Each design that it finds is judged by its solved profit.
//!
//! `cargo bench --bench optimizer [-- SEEDS]`

use serde_json::Value;
use std::process::{Command, ExitCode};
use std::time::Instant;

const MODEL: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/pallet_line.sdes");
const SPACE: [&str; 4] = ["pallets", "vehicles", "mix=0.25..=0.8:0.05", "milled=0..=1:0.1"];

fn sdes(command: &str, space_flag: &str, flags: &[&str]) -> Value {
    let output = Command::new(env!("CARGO_BIN_EXE_sdes"))
        .args([command, MODEL, "--reward", "profit", "--format", "json"])
        .args(SPACE.iter().flat_map(|values| [space_flag, values]))
        .args(flags)
        .output()
        .expect("sdes starts");
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    serde_json::from_slice(&output.stdout).expect("the output is JSON")
}

fn profit(row: &Value) -> f64 {
    row["rewards"][0]["value"].as_f64().expect("every design has a profit")
}

fn main() -> ExitCode {
    let seeds: usize = std::env::args().find_map(|argument| argument.parse().ok()).unwrap_or(20);
    let started = Instant::now();
    let sweep = sdes("sweep", "--over", &["--solve"]);
    let rows = sweep["rows"].as_array().expect("a sweep has rows");
    let best = rows.iter().max_by(|a, b| profit(a).total_cmp(&profit(b))).expect("there are designs");
    let near = rows.iter().filter(|row| profit(row) >= 0.99 * profit(best)).count();
    println!("{} designs solved in {:.0} s", rows.len(), started.elapsed().as_secs_f64());
    println!("the best is {} with {:.1}, and {near} are within 1% of it\n", best["params"], profit(best));

    println!("| Evaluated by | Seeds within 1% | Worst gap | Most evaluations | Of them, not on bounds |");
    println!("|---|---|---|---|---|");
    let mut met = true;
    for (name, flags) in [("`--solve`", &["--solve"][..]), ("simulation", &[])] {
        let (mut gaps, mut most, mut costly) = (Vec::new(), 0, 0);
        for seed in 1..=seeds {
            let found =
                sdes("optimize", "--vary", &[flags, &["--maximize", "profit", "--seed", &seed.to_string()]].concat());
            let solved = rows.iter().find(|row| row["params"] == found["params"]).expect("the winner is in the space");
            gaps.push(1.0 - profit(solved) / profit(best));
            // One more gives the winner's results.
            let evaluations = found["evaluations"].as_u64().expect("they are counted") + 1;
            most = most.max(evaluations);
            costly = costly.max(evaluations - found["phases"]["bounds"].as_u64().expect("so are these"));
        }
        let (within, share) =
            (gaps.iter().filter(|&&gap| gap <= 0.01).count(), 100.0 * most as f64 / rows.len() as f64);
        let worst = 100.0 * gaps.iter().copied().fold(0.0, f64::max);
        println!("| {name} | {within} of {seeds} | {worst:.2}% | {most} ({share:.1}%) | {costly} |");
        met &= 10 * within >= 9 * seeds && share <= 5.0;
    }
    if met { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
