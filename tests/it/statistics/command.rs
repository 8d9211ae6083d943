use std::path::Path;
use std::process::{Command, Stdio};

use serde_json::Value;

use super::*;

pub struct Ran {
    pub code: Option<i32>,
    pub out: String,
    pub err: String,
}

impl Ran {
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.out).unwrap_or_else(|_| panic!("{}", self.err))
    }
}

pub fn sdes(folder: &Path, line: &str) -> Ran {
    let output = Command::new(env!("CARGO_BIN_EXE_sdes")).current_dir(folder).args(line.split(' ')).output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    Ran { code: output.status.code(), out: text(output.stdout), err: text(output.stderr) }
}

pub fn folder_with(model: &str) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("m.sdes"), model).unwrap();
    folder
}

#[test]
fn wrong_flags_exit_with_2_and_name_the_flag() {
    let folder = folder_with(DUPLEX);
    let wrong = [
        "--precision 5",
        "--precision nan",
        "--confidence 95",
        "--threads 0",
        "--max-time 0",
        "--horizon inf",
        "--replications 0",
        "--replications 1",
        "--warmup 9 --horizon 5",
        "--shard 0/2",
        "--shard 2/2 --replications 9",
        "--trace m.sdes",
        "--trace nowhere/t.csv",
    ];
    for flags in wrong {
        let ran = sdes(folder.path(), &format!("run m.sdes --engine interpret {flags}"));
        assert_eq!(ran.code, Some(2), "{flags}: {}", ran.err);
        assert!(ran.err.contains(flags.split(' ').next().unwrap()), "{flags}: {}", ran.err);
    }
}

#[test]
fn running_out_of_time_reports_what_there_is_and_exits_with_4() {
    let folder = folder_with(QUEUE);
    for flags in ["--precision 1e-6", "--horizon 1e15 --replications 1", "--horizon 1e15 --replications 4"] {
        let line = format!("run m.sdes --engine interpret --format json --reward served --max-time 0.5 {flags}");
        let ran = sdes(folder.path(), &line);
        assert_eq!((ran.code, ran.json()["rewards"][0]["status"].as_str()), (Some(4), Some("imprecise")));
        assert!(ran.err.contains("--max-time"));
    }
}

#[test]
fn the_trace_has_the_firings_of_the_first_replication() {
    let folder = folder_with(&queue(0.5));
    let ran =
        sdes(folder.path(), "run m.sdes --engine interpret --format json --horizon 50 --replications 1 --trace t.csv");
    let trace = std::fs::read_to_string(folder.path().join("t.csv")).unwrap();
    assert_eq!(trace.lines().next(), Some("time,transition,binding"));
    assert_eq!(Some(trace.lines().count() as u64 - 1), ran.json()["events"].as_u64());
    assert!(trace.contains(",Serve,arrived = "));
}

#[test]
fn the_trace_leads_up_to_a_run_time_error() {
    let folder =
        folder_with("var x = 1; transition Double { delay 1; set x = 2 * x; } reward last = mean(x, at: 100);");
    assert_eq!(sdes(folder.path(), "run m.sdes --engine interpret --trace t.csv").code, Some(3));
    assert_eq!(std::fs::read_to_string(folder.path().join("t.csv")).unwrap().lines().last(), Some("63,Double,"));
}

#[test]
fn a_closed_pipe_is_no_error() {
    let folder = folder_with(DUPLEX);
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let mut command = Command::new(env!("CARGO_BIN_EXE_sdes"));
    command.current_dir(folder.path()).args(["run", "m.sdes", "--engine", "interpret", "--replications", "2000"]);
    let output = command.stdout(writer).stderr(Stdio::piped()).output().unwrap();
    assert_eq!((output.status.code(), output.stderr.len()), (Some(0), 0));
}
