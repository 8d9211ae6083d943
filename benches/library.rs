//! What the standard library costs: `cargo bench --bench library`.
//!
//! Each system in `benches/library/` is written three ways: from library parts, as the same net without pages, and
//! with as few transitions as it can have. All cover the same model time on one thread.

use std::path::Path;
use std::process::Command;

const SYSTEMS: [&str; 3] = ["queues", "line", "tree"];
const WAYS: [&str; 3] = ["parts", "flat", "least"];
const ROUNDS: usize = 7;

fn main() {
    println!("{:10} {:8} {:>9} {:>13} {:>14}", "engine", "system", "parts (s)", "parts / flat", "parts / least");
    for (engine, horizon) in [("compile", "1e6"), ("jit", "1e6")] {
        for system in SYSTEMS {
            // The ways take turns, so that a busy moment of the machine does not fall on one alone.
            let mut best = [f64::INFINITY; WAYS.len()];
            for _ in 0..ROUNDS {
                for (best, way) in best.iter_mut().zip(WAYS) {
                    *best = best.min(seconds(&format!("{system}_{way}.sdes"), engine, horizon));
                }
            }
            let [parts, flat, least] = best;
            println!("{engine:10} {system:8} {parts:9.3} {:13.2} {:14.2}", parts / flat, parts / least);
        }
    }
}

fn seconds(model: &str, engine: &str, horizon: &str) -> f64 {
    let output = Command::new(env!("CARGO_BIN_EXE_sdes"))
        .current_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("benches/library"))
        .args(["run", model, "--engine", engine, "--horizon", horizon])
        .args(["--warmup", "100", "--replications", "1", "--threads", "1", "--format", "json"])
        .output()
        .expect("sdes starts");
    assert!(output.status.success(), "{model}: {}", String::from_utf8_lossy(&output.stderr));
    let results: serde_json::Value = serde_json::from_slice(&output.stdout).expect("sdes prints JSON");
    results["seconds"].as_f64().expect("the results have a run time")
}
