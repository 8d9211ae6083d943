//! Holds a model to the figures in its comments, which look like this:
//!
//! ```text
//! // $ sdes run model.sdes --precision 0.02
//! //   exact = 0.1234, simulated = 2.5 ± 0.1
//! ```
//!
//! A figure is good to its `±`, or else to half its last digit. A result may be off by that and by twice the
//! half-width of its own 95% interval, which is about four standard errors.

use assert_cmd::cargo::cargo_bin_cmd;
use serde_json::Value;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Output;

/// An interval wider than this share of its figure would let anything pass.
const WIDEST: f64 = 0.3;

/// Runs every command in the models of a folder, and fails with a list of all the figures that were missed.
pub fn assert_met(folder: &str) {
    let mut misses = Vec::new();
    for model in models(folder) {
        let text = fs::read_to_string(&model).unwrap();
        for claim in claims(&text) {
            let found = misses_of(&claim, model.parent().unwrap());
            misses.extend(found.iter().map(|miss| format!("sdes {}: {miss}", claim.command)));
        }
    }
    assert!(misses.is_empty(), "{}", misses.join("\n"));
}

/// Fails unless the models of a folder are formatted and check without a warning.
pub fn assert_clean(folder: &str) {
    for command in [&["check"][..], &["fmt", "--check"]] {
        let output = cargo_bin_cmd!("sdes").args(command).args(models(folder)).output().unwrap();
        let said = printed(&output);
        assert!(output.status.success() && !said.contains("warning["), "{said}");
    }
}

/// The `.sdes` files of a folder of the project, in the order of their names.
pub fn models(folder: &str) -> Vec<PathBuf> {
    let entries = fs::read_dir(project_file(folder)).unwrap().map(|entry| entry.unwrap().path());
    let mut models: Vec<_> = entries.filter(|path| path.extension().is_some_and(|it| it == "sdes")).collect();
    assert!(!models.is_empty(), "{folder} has no models");
    models.sort();
    models
}

pub fn project_file(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

struct Claim<'a> {
    command: &'a str,
    figures: Vec<Figure<'a>>,
}

struct Figure<'a> {
    reward: &'a str,
    value: f64,
    tolerance: f64,
}

fn claims(text: &str) -> Vec<Claim<'_>> {
    let mut claims = Vec::new();
    let mut lines = text.lines();
    while let Some(command) = lines.find_map(|line| line.strip_prefix("// $ sdes ")) {
        let rows = lines.clone().map_while(|line| line.strip_prefix("//   "));
        let figures: Vec<_> = rows.flat_map(|row| row.split(", ")).map(figure).collect();
        assert!(!figures.is_empty(), "`sdes {command}` has no figures");
        claims.push(Claim { command, figures });
    }
    claims
}

fn figure(text: &str) -> Figure<'_> {
    let number = |digits: &str| digits.parse::<f64>().unwrap_or_else(|_| panic!("`{text}` has no number"));
    let (reward, stated) = text.split_once(" = ").unwrap_or_else(|| panic!("`{text}` is not a figure"));
    if let Some((value, tolerance)) = stated.split_once(" ± ") {
        return Figure { reward, value: number(value), tolerance: number(tolerance) };
    }
    let (digits, exponent) = stated.split_once('e').unwrap_or((stated, "0"));
    let decimals = digits.split_once('.').map_or(0, |(_, fraction)| fraction.len());
    Figure { reward, value: number(stated), tolerance: 0.5 * 10f64.powf(number(exponent) - decimals as f64) }
}

fn misses_of(claim: &Claim, folder: &Path) -> Vec<String> {
    let mut command = cargo_bin_cmd!("sdes");
    command.current_dir(folder).args(claim.command.split(' ')).args(["--format", "json"]);
    if claim.command.starts_with("run ") {
        command.args(["--engine", "interpret"]);
    }
    let output = command.output().unwrap();
    if !output.status.success() {
        return vec![printed(&output)];
    }
    let results: Value = serde_json::from_slice(&output.stdout).unwrap();
    let rewards = results["rewards"].as_array().unwrap();
    let miss = |figure: &Figure| match rewards.iter().find(|reward| reward["name"] == figure.reward) {
        Some(reward) if agrees(figure, reward) => None,
        Some(reward) => Some(format!("expected {}, found {reward}", figure.value)),
        None => Some(format!("there is no reward `{}`", figure.reward)),
    };
    claim.figures.iter().filter_map(miss).collect()
}

fn agrees(figure: &Figure, reward: &Value) -> bool {
    if reward["status"] == "approximate" {
        return reward["value"].as_f64().is_some_and(|value| (value - figure.value).abs() <= figure.tolerance);
    }
    let [Some(value), Some(low), Some(high)] = ["value", "low", "high"].map(|key| reward[key].as_f64()) else {
        return false;
    };
    let half_width = (high - low) / 2.0;
    reward["status"] == "ok"
        && half_width <= WIDEST * figure.value.abs() + figure.tolerance
        && (value - figure.value).abs() <= figure.tolerance + 2.0 * half_width
}

fn printed(output: &Output) -> String {
    format!("{}{}", String::from_utf8_lossy(&output.stdout), String::from_utf8_lossy(&output.stderr))
}

#[test]
fn a_figure_is_missed_by_a_wrong_value_a_wide_interval_or_a_bad_status() {
    let result = |value: f64, half_width: f64, status: &str| serde_json::json!({ "value": value, "low": value - half_width, "high": value + half_width, "status": status });
    let stated = figure("x = 2.50e-3");
    assert!(agrees(&stated, &result(2.504e-3, 0.0, "ok")));
    assert!(!agrees(&stated, &result(2.506e-3, 0.0, "ok")));
    assert!(agrees(&stated, &result(2.7e-3, 1e-4, "ok")));
    assert!(!agrees(&stated, &result(2.8e-3, 1e-4, "ok")));
    assert!(!agrees(&stated, &result(2.5e-3, 1e-3, "ok")));
    assert!(!agrees(&stated, &result(2.5e-3, 0.0, "unstable")));
    assert!(agrees(&figure("x = 2.50 ± 0.2"), &result(2.6, 0.0, "ok")));
}
