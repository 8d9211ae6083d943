//! `--set name=@file.csv`.

use serde_json::Value;
use std::process::{Command, Output};

const MODEL: &str = r#"type Order { size: int, rush: bool = false }
param orders = [Order(1)];
param book: [Order] = [Order(1)];
param delays: [real] = csv("old.csv", column: "delay");
param name = "a";
param load = 0.5;
var done = [0; len(book)];
reward sizes = sum(order.size for order in book) + mean(len(done) + done[0], at: 0) / 10;
reward other = sum(delays) + len(orders) + int(name == "@b") + load;"#;

fn sdes(line: &str) -> Output {
    let folder = tempfile::tempdir().unwrap();
    std::fs::create_dir(folder.path().join("model")).unwrap();
    for (name, text) in [
        ("model/m.sdes", MODEL),
        ("model/old.csv", "id,delay\n1,7\n"),
        ("new.csv", "size;delay\n20;1,5\n30;2\n"),
        ("one.csv", "size\n5\n"),
    ] {
        std::fs::write(folder.path().join(name), text).unwrap();
    }
    let (command, flags) = line.split_once(' ').unwrap();
    let mut sdes = Command::new(env!("CARGO_BIN_EXE_sdes"));
    sdes.current_dir(folder.path()).args([command, "model/m.sdes"]).args(flags.split(' ')).output().unwrap()
}

#[test]
fn a_table_fills_an_array_parameter() {
    let values = |flags: &str| {
        let output = sdes(&format!("solve --format json {flags}"));
        let results: Value = serde_json::from_slice(&output.stdout).unwrap_or_else(|_| panic!("{output:?}"));
        [0, 1].map(|reward| results["rewards"][reward]["value"].as_f64().unwrap())
    };
    assert_eq!(values("--set name=@b"), [1.1, 9.5]);
    assert_eq!(values("--set book=@new.csv --set delays=@new.csv"), [50.2, 5.0]);
    assert_eq!(values("--set book=@new.csv --set book=@one.csv --set delays=@new.csv --set delays=[1]"), [5.1, 2.5]);
}

#[test]
fn a_table_that_does_not_fit_is_refused() {
    for (set, words) in [
        ("book=@old.csv", "relative to the working directory"),
        ("delays=@one.csv", "no column `delay`"),
        ("orders=@new.csv", "expected an array of 1, but this one has 2"),
        ("load=@one.csv", "only an array can be read from a file"),
    ] {
        let output = sdes(&format!("solve --set {set}"));
        assert!(!output.status.success() && String::from_utf8_lossy(&output.stderr).contains(words), "{output:?}");
    }
}
