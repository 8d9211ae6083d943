//! Arrays of rewards, the further measures and invariants, by simulation and by each solver.

mod arrays;
mod failures;
mod forms;
mod invariants;

use assert_cmd::cargo::cargo_bin_cmd;
use serde_json::Value;

const RUN: &str = "run --precision 0.03";
const SOLVE: &str = "solve";
const PROXEL: &str = "solve --method proxel";

struct Reply {
    code: i32,
    rewards: Vec<Value>,
    errors: String,
}

/// `command` is the subcommand with its flags.
fn sdes(command: &str, model: &str) -> Reply {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("model.sdes"), model).unwrap();
    let mut sdes = cargo_bin_cmd!("sdes");
    sdes.current_dir(folder.path()).args(command.split(' ')).args(["model.sdes", "--format", "json"]);
    let output = sdes.output().unwrap();
    let json: Value = serde_json::from_slice(&output.stdout).unwrap_or_default();
    Reply {
        code: output.status.code().unwrap(),
        rewards: json["rewards"].as_array().cloned().unwrap_or_default(),
        errors: String::from_utf8(output.stderr).unwrap(),
    }
}

impl Reply {
    fn column(&self, key: &str) -> Vec<&str> {
        self.rewards.iter().map(|reward| reward[key].as_str().unwrap()).collect()
    }

    /// The value, low and high of each point of a reward.
    fn estimates(&self, reward: usize) -> Vec<[f64; 3]> {
        let reward = &self.rewards[reward];
        let points = reward["bins"].as_array().or(reward["points"].as_array());
        let numbers = |point: &Value| ["value", "low", "high"].map(|key| point[key].as_f64().unwrap_or(f64::NAN));
        points.map_or_else(|| vec![numbers(reward)], |points| points.iter().map(numbers).collect())
    }

    #[track_caller]
    fn says(&self, code: i32, phrases: &[&str]) {
        let has_all = phrases.iter().all(|phrase| self.errors.contains(phrase));
        assert!(self.code == code && has_all, "exit code {}, and not {phrases:?}:\n{}", self.code, self.errors);
    }
}

/// Asserts that each command gives each formula its exact values, within two half-widths.
#[track_caller]
fn gives(commands: &[&str], net: &str, rewards: &[(&str, &[f64])]) {
    let declare = |(position, (formula, _))| format!("\nreward r{position} = {formula};");
    let model: String = [net.to_string()].into_iter().chain(rewards.iter().copied().enumerate().map(declare)).collect();
    for command in commands {
        let reply = sdes(command, &model);
        assert_eq!(reply.code, 0, "{command}: {}", reply.errors);
        for (position, (formula, exact)) in rewards.iter().enumerate() {
            let estimates = reply.estimates(position);
            let is_near = |([value, low, high], exact): (&[f64; 3], &f64)| {
                (value - exact).abs() <= high - low + 1e-9 * exact.abs() && high - low <= 0.1 * exact.abs() + 0.01
            };
            let agrees = estimates.len() == exact.len() && estimates.iter().zip(*exact).all(is_near);
            assert!(agrees, "{command}: {formula} is {estimates:?}, not {exact:?}");
        }
    }
}
