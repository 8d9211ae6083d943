//! The build cache never gives a wrong or broken simulator. A script stands in for Cargo, so that nothing is compiled.
#![cfg(unix)]

use assert_cmd::Command;
use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;
use tempfile::TempDir;

/// It counts its builds, and makes a simulator that prints that count. As Cargo does, it heeds a configured target
/// unless the command line names one, and fails in a folder that names a missing toolchain.
const CARGO: &str = r#"#!/bin/sh
if [ -f rust-toolchain.toml ]; then echo "error: toolchain 'missing' is not installed" >&2; exit 1; fi
if [ "$1" = -vV ]; then echo "host: here"; exit; fi
target=$CONFIGURED_TARGET
while [ $# -gt 0 ]; do [ "$1" = --target ] && target=$2; shift; done
echo >> "$HOME/builds"
mkdir -p "target/$target/release"
printf '#!/bin/sh\necho build %s\n' $(wc -l < "$HOME/builds") > "target/$target/release/simulator"
chmod +x "target/$target/release/simulator"
"#;

struct Home(TempDir);

impl Home {
    fn new() -> Home {
        let home = Home(tempfile::tempdir().unwrap());
        fs::create_dir(home.path("work")).unwrap();
        fs::write(home.path("cargo"), CARGO).unwrap();
        fs::set_permissions(home.path("cargo"), fs::Permissions::from_mode(0o755)).unwrap();
        home
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// What `run --engine compile` prints for a model with so many tokens.
    fn run(&self, tokens: u32, variables: &[(&str, &str)]) -> String {
        fs::write(self.path("work/m.sdes"), format!("place P = {tokens}; reward held = mean(#P, at: 1);")).unwrap();
        let mut sdes = Command::new(env!("CARGO_BIN_EXE_sdes"));
        sdes.env_clear().env("HOME", self.0.path()).env("PATH", format!("{}:/usr/bin:/bin", self.0.path().display()));
        sdes.envs(variables.iter().copied()).current_dir(self.path("work"));
        let output = sdes.args(["run", "m.sdes", "--engine", "compile", "--quiet"]).output().unwrap();
        String::from_utf8([output.stdout, output.stderr].concat()).unwrap().trim().to_string()
    }

    fn entries(&self, folder: PathBuf) -> Vec<PathBuf> {
        fs::read_dir(self.0.path().join(folder)).unwrap().map(|entry| entry.unwrap().path()).collect()
    }
}

#[test]
fn a_configured_target_does_not_bring_back_the_last_model() {
    let home = Home::new();
    assert_eq!(home.run(1, &[]), "build 1");
    assert_eq!(home.run(2, &[("CONFIGURED_TARGET", "elsewhere")]), "build 2");
    assert_eq!(home.run(1, &[]), "build 1");
}

#[test]
fn a_simulator_that_is_empty_or_cut_short_is_built_again() {
    let home = Home::new();
    assert_eq!(home.run(1, &[]), "build 1");
    for (kept, next) in [(0, "build 2"), (12, "build 3")] {
        for simulator in home.entries(home.entries(".cache/sdes".into())[0].join("simulators")) {
            fs::File::options().write(true).open(simulator).unwrap().set_len(kept).unwrap();
        }
        assert_eq!(home.run(1, &[]), next);
    }
}

#[test]
fn other_flags_get_another_build_and_a_machine_without_cargo_takes_a_portable_one() {
    let home = Home::new();
    assert_eq!(home.run(1, &[("RUSTFLAGS", "-C target-cpu=native")]), "build 1");
    assert!(home.run(1, &[("PATH", "")]).contains("install Rust"));
    assert_eq!(home.run(1, &[]), "build 2");
    assert_eq!(home.run(1, &[("PATH", "")]), "build 2");
}

#[test]
fn a_toolchain_that_the_users_folder_names_plays_no_part() {
    let home = Home::new();
    fs::write(home.path("work/rust-toolchain.toml"), "[toolchain]\nchannel = \"missing\"").unwrap();
    assert_eq!(home.run(1, &[]), "build 1");
}

#[test]
fn folders_of_old_runtimes_are_removed_and_nothing_else() {
    let home = Home::new();
    for name in (0..5).map(|old| format!("{old:032}")).chain(["notes".to_string()]) {
        fs::create_dir_all(home.path(&format!(".cache/sdes/{name}/project"))).unwrap();
        fs::write(home.path(&format!(".cache/sdes/{name}/lock")), "").unwrap();
    }
    assert_eq!(home.run(1, &[]), "build 1");
    assert_eq!(home.entries(".cache/sdes".into()).len(), 4);
    assert!(home.path(".cache/sdes/notes").exists());
}
