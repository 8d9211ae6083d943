use super::sdes;
use std::fs;
use std::path::Path;

const QUEUE: &str = "param load = 0.5; place Queue capacity 9;
    transition Arrive { rate load; out Queue; }
    transition Serve { in Queue; delay uniform(0, 2); }
    /// Jobs in the \"system\" */ {}.
    reward length = mean(#Queue);";
const SHORT: [&str; 6] = ["--replications", "4", "--horizon", "500", "--format", "csv"];

fn text(bytes: &[u8]) -> String {
    String::from_utf8(bytes.to_vec()).unwrap()
}

#[test]
fn a_built_simulator_runs_without_the_model_and_takes_parameters() {
    let folder = tempfile::tempdir().unwrap();
    let (model, simulator) =
        (folder.path().join("queue.sdes"), folder.path().join("queue").with_extension(std::env::consts::EXE_EXTENSION));
    fs::write(&model, QUEUE).unwrap();
    sdes().current_dir(&folder).args(["build", "queue.sdes"]).assert().success();
    let interpreted = sdes()
        .arg("run")
        .arg(&model)
        .args(SHORT)
        .args(["--engine", "interpret", "--set", "load=0.8"])
        .output()
        .unwrap();
    fs::remove_file(&model).unwrap();
    let built =
        std::process::Command::new(&simulator).env_clear().args(SHORT).args(["--set", "load=0.8"]).output().unwrap();
    assert!(text(&built.stdout).contains("length"), "{}", text(&built.stderr));
    assert_eq!(text(&built.stdout), text(&interpreted.stdout));
    let report = folder.path().join("report.html");
    std::process::Command::new(&simulator).env_clear().args(SHORT).arg("--report").arg(&report).output().unwrap();
    let page = fs::read_to_string(report).unwrap();
    assert!(page.contains("<h1>queue.sdes</h1>") && page.contains("picture\"") && page.contains("<pre>queue"));
    let refused = std::process::Command::new(&simulator).args(["--set", "laod=1"]).output().unwrap();
    assert_eq!(refused.status.code(), Some(2));
    assert!(text(&refused.stderr).contains("did you mean `load`?"));
}

#[test]
fn a_compiled_run_reports_the_command_and_the_net_that_it_was_given() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("m.sdes"), "param n = 3; place P = n; reward held = mean(#P, at: 1);").unwrap();
    let command = "run m.sdes --engine compile --set n=417 --report m.html";
    sdes().current_dir(&folder).args(command.split(' ')).assert().success();
    let page = fs::read_to_string(folder.path().join("m.html")).unwrap();
    assert!(page.contains(&format!("{command}</pre>")) && page.contains(">417</text>"), "{page}");
}

#[test]
fn two_builds_at_once_each_get_their_own_simulator() {
    let folder = tempfile::tempdir().unwrap();
    std::thread::scope(|scope| {
        for tokens in [3, 4] {
            let model = folder.path().join(format!("{tokens}.sdes"));
            scope.spawn(move || {
                fs::write(&model, format!("place P = {tokens}; reward held = mean(#P, at: 1);")).unwrap();
                let output =
                    sdes().arg("run").arg(&model).args(["--engine", "compile", "--format", "json"]).output().unwrap();
                let results: serde_json::Value =
                    serde_json::from_slice(&output.stdout).unwrap_or_else(|_| panic!("{}", text(&output.stderr)));
                assert_eq!(results["rewards"][0]["value"].as_f64(), Some(tokens as f64));
            });
        }
    });
}

#[test]
fn without_cargo_auto_makes_machine_code_and_compile_says_what_to_install() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("queue.sdes"), QUEUE).unwrap();
    let run = |engine| {
        let mut command = sdes();
        command.current_dir(&folder).env("PATH", folder.path()).env("SDES_CACHE_DIR", folder.path());
        command
            .args(["run", "queue.sdes", "--format", "json", "--precision", "0.05", "--engine", engine])
            .output()
            .unwrap()
    };
    assert!(text(&run("auto").stdout).contains("\"jit\""));
    let refused = run("compile");
    assert_eq!(refused.status.code(), Some(3));
    assert!(text(&refused.stderr).contains("install Rust"));
}

#[test]
fn emitting_refuses_to_replace_another_project() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("queue.sdes"), QUEUE).unwrap();
    fs::write(folder.path().join("Cargo.toml"), "mine").unwrap();
    sdes().current_dir(&folder).args(["build", "queue.sdes", "--emit-rust", "."]).assert().code(2);
    assert_eq!(fs::read_to_string(folder.path().join("Cargo.toml")).unwrap(), "mine");
    assert!(!Path::new(&folder.path().join("src")).exists());
}
