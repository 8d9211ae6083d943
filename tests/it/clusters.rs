//! Signals, and the Slurm script under a stand-in for `sbatch`.

use crate::statistics::command::{folder_with, sdes};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::ExitStatusExt;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

const MODEL: &str = "param load = 0.5; place Queue; transition Arrive { rate load; out Queue; }
transition Serve { in Queue; delay uniform(0, 2); } reward length = mean(#Queue);";
const SCRIPT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/cluster/slurm-array.sh");
const ENDLESS: &str = "m.sdes --engine interpret --horizon 1e15 --replications 2";

/// A shell with `$sdes` and `$script`. `task ID FIRST COUNT JOB` sets the variables of one task of an array.
fn shell(folder: &Path, line: &str) -> Child {
    let task = "task() { export SLURM_ARRAY_TASK_ID=$1 SLURM_ARRAY_TASK_MIN=$2 SLURM_ARRAY_TASK_COUNT=$3 SLURM_ARRAY_JOB_ID=$4; }";
    let mut shell = Command::new("bash");
    shell.args(["-c", &format!("{task}; {line}")]).current_dir(folder);
    shell.env("sdes", env!("CARGO_BIN_EXE_sdes")).env("script", SCRIPT);
    shell.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
}

fn eventually<T>(what: &str, probe: impl Fn() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        match probe() {
            Some(found) => return found,
            None => assert!(start.elapsed() < Duration::from_secs(120), "waited in vain until {what}"),
        }
        std::thread::sleep(Duration::from_millis(10));
    }
}

fn status(process: u32, key: &str) -> Option<String> {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    Some(status.lines().find_map(|line| line.strip_prefix(key))?.trim().into())
}

fn has(process: u32, set: &str, signal: Signal) -> bool {
    status(process, set).is_some_and(|mask| u64::from_str_radix(&mask, 16).unwrap() >> (signal as u32 - 1) & 1 == 1)
}

fn await_handler(process: u32) {
    let is_ready =
        || status(process, "Name:").is_some_and(|name| name == "sdes") && has(process, "SigCgt:", Signal::SIGTERM);
    eventually("SIGTERM is caught", || is_ready().then_some(()));
}

fn terminate(process: &Child) {
    kill(Pid::from_raw(process.id() as i32), Signal::SIGTERM).unwrap();
}

fn id_in(file: &Path) -> u32 {
    eventually("a process has started", || std::fs::read_to_string(file).ok()?.strip_suffix('\n')?.parse().ok())
}

#[test]
fn sigterm_keeps_the_results_and_an_ignored_sigint_stays_ignored() {
    let folder = folder_with(MODEL);
    for command in ["run", "sweep --over load=0.3,0.4"] {
        let running = shell(folder.path(), &format!("trap '' INT; exec \"$sdes\" {command} {ENDLESS} --format json"));
        await_handler(running.id());
        assert!(has(running.id(), "SigIgn:", Signal::SIGINT));
        terminate(&running);
        let output = running.wait_with_output().unwrap();
        assert_eq!(output.status.code(), Some(4), "{}", String::from_utf8_lossy(&output.stderr));
        assert!(serde_json::from_slice::<serde_json::Value>(&output.stdout).unwrap().is_object());
    }
}

#[test]
fn sigterm_during_a_build_leaves_no_compiler_running() {
    let folder = folder_with(MODEL);
    let cargo = folder.path().join("cargo");
    let text = "#!/bin/sh\nif [ $1 = -vV ]; then echo 'host: any'; exit; fi\nsleep 300 &\necho $! > \"$here/compiler\"\nwait\n";
    std::fs::write(folder.path().join("text"), text).unwrap();
    // A program that this process has written may still be open in a child of another test.
    assert!(shell(folder.path(), "cp text cargo").wait().unwrap().success());
    std::fs::set_permissions(&cargo, std::fs::Permissions::from_mode(0o755)).unwrap();
    let line = "export here=$PWD PATH=$PWD:$PATH SDES_CACHE_DIR=$PWD/cache; exec \"$sdes\" build m.sdes";
    let mut building = shell(folder.path(), line);
    let compiler = id_in(&folder.path().join("compiler"));
    terminate(&building);
    assert_eq!(building.wait().unwrap().signal(), Some(Signal::SIGTERM as i32));
    eventually("the compiler has ended", || {
        status(compiler, "State:").is_none_or(|state| state.starts_with('Z')).then_some(())
    });
}

#[test]
fn a_task_at_its_time_limit_leaves_its_part() {
    let folder = folder_with(MODEL);
    let command = format!("bash -c 'echo $$ > id; exec \"$sdes\" \"$@\"' - run {ENDLESS}");
    let mut task = shell(folder.path(), &format!("task 0 0 2 7; exec \"$script\" {command}"));
    await_handler(id_in(&folder.path().join("id")));
    terminate(&task);
    assert_eq!(task.wait().unwrap().code(), Some(4));
    let merged = sdes(folder.path(), "merge sdes-7/part-0.json");
    assert!(merged.code == Some(4) && merged.err.contains("shard 1/2 is missing"), "{}", merged.err);
}

#[test]
fn one_task_of_an_array_runs_again() {
    let folder = folder_with(MODEL);
    let sweep = "sweep m.sdes --over load=0.1,0.2,0.3,0.4 --engine interpret --horizon 50 --replications 4";
    let first = format!("for id in 1 3; do task $id 1 3 7; \"$script\" \"$sdes\" {sweep}; done");
    shell(folder.path(), &format!("{first}; task 2 2 1 8; \"$script\" --again '7;cluster'")).wait().unwrap();
    let merged = sdes(folder.path(), "merge sdes-7/part-1.json sdes-7/part-2.json sdes-7/part-3.json --format csv");
    assert_eq!(merged.out, sdes(folder.path(), &format!("{sweep} --format csv")).out, "{}", merged.err);
    assert_eq!(merged.out.lines().count(), 5);
}
