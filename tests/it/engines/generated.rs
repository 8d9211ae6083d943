//! The step program and the Rust that is generated from it, as their readers see them.

use super::{outcome, sdes};
use crate::figures::project_file;
use std::fmt::Write;
use std::fs;
use std::path::Path;

fn source_of(model: &Path) -> String {
    let folder = tempfile::tempdir().unwrap();
    sdes().arg("build").arg(model).arg("--emit-rust").arg(folder.path()).assert().success();
    fs::read_to_string(folder.path().join("src/main.rs")).unwrap()
}

fn source(text: &str) -> String {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("model.sdes"), text).unwrap();
    source_of(&folder.path().join("model.sdes"))
}

#[test]
fn the_workshop_as_a_step_program_and_as_rust() {
    let model = project_file("examples/workshop.sdes");
    let steps = sdes().args(["check", "--emit", "steps"]).arg(&model).output().unwrap().stdout;
    insta::assert_snapshot!("workshop_steps", String::from_utf8(steps).unwrap());
    insta::assert_snapshot!("workshop_rust", source_of(&model));
}

#[test]
fn the_sample_in_the_manual_is_what_is_generated() {
    let manual = fs::read_to_string(project_file("docs/architecture.md")).unwrap();
    let sample = manual.split("```rust\n").nth(1).unwrap().split("```").next().unwrap();
    let squeezed = |text: &str| text.split_whitespace().collect::<String>();
    assert!(squeezed(&source_of(&project_file("examples/workshop.sdes"))).contains(&squeezed(sample)));
}

const CELLS: &str = "page Cell(pace: real) { var x = 0; transition T { delay uniform(0, pace); set x = 1 - x; } }
    instance cell[i in 0..n] = Cell(1 + i);
    reward on = mean(sum(c.x for c in cell));";

#[test]
fn replicas_share_their_code() {
    let [some, many] = [100, 5000].map(|replicas| source(&format!("param n = {replicas}; {CELLS}")));
    assert_eq!(some.lines().count(), many.lines().count());
    assert!(many.contains("fn fire_cell_t(s: &mut Simulator, tables: &Tables, row: Word)"), "{many}");
}

#[test]
fn a_built_simulator_takes_other_numbers_of_replicas() {
    let folder = tempfile::tempdir().unwrap();
    let (model, simulator) = (folder.path().join("cells.sdes"), folder.path().join("cells.exe"));
    fs::write(&model, format!("param n = 3; {CELLS}")).unwrap();
    sdes().arg("build").arg(&model).arg("-o").arg(&simulator).assert().success();
    for replicas in ["n=0", "n=1", "n=3", "n=9", "n=400"] {
        let flags = ["--replications", "2", "--horizon", "50", "--set", replicas];
        let built = std::process::Command::new(&simulator).args(flags).args(["--format", "json"]).output().unwrap();
        let built: serde_json::Value = serde_json::from_slice(&built.stdout).unwrap();
        // The statuses may differ, since only `sdes` has a solver to hold the intervals against.
        let digits = |results: &serde_json::Value| {
            let rewards = results["rewards"].as_array().unwrap().iter();
            rewards.map(|reward| ["value", "low", "high"].map(|key| reward[key].clone())).collect::<Vec<_>>()
        };
        assert_eq!(digits(&built), digits(&outcome(&model, "interpret", "1", &flags).1), "{replicas}");
    }
}

#[test]
fn the_source_grows_in_proportion_to_the_model() {
    let sum = |terms: usize| {
        let sum = (0..terms).map(|term| format!("{term} * x")).collect::<Vec<_>>().join(" + ");
        format!("var x = 0; transition T {{ rate 1; set x = 1 - x; }} reward r = mean({sum});")
    };
    let crowd = |transitions: usize| {
        (0..transitions).fold("place P = 1; reward r = mean(#P);".to_string(), |mut text, id| {
            writeln!(text, "transition T{id} {{ guard #P < {id}; delay uniform(0, 1); out P; }}").unwrap();
            text
        })
    };
    for (small, large) in [(sum(500), sum(2000)), (crowd(60), crowd(240))] {
        let (small, large) = (source(&small).len(), source(&large).len());
        assert!(large < 5 * small && large < 1_000_000, "{small} bytes become {large}");
    }
}
