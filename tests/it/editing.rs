//! `sdes fmt` and `sdes explain`.

use assert_cmd::Command;
use assert_cmd::cargo::cargo_bin_cmd;
use std::fs;
use std::path::{Path, PathBuf};

const UNTIDY: &str = "place  Café=1 ;// é\n";
const TIDY: &str = "place Café = 1; // é\n";

fn sdes(folder: &Path, arguments: &[&str]) -> Command {
    let mut command = cargo_bin_cmd!("sdes");
    command.current_dir(folder).args(arguments);
    command
}

#[test]
fn fmt_rewrites_what_it_can_and_leaves_the_rest_untouched() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    let read = |name| fs::read_to_string(folder.join(name)).unwrap();
    let wide: Vec<u8> = format!("\u{feff}{UNTIDY}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    for (name, bytes) in [("broken", &b"place  A"[..]), ("untidy", UNTIDY.as_bytes()), ("wide", &wide)] {
        fs::write(folder.join(name), bytes).unwrap();
    }

    sdes(folder, &["fmt", "--check", "untidy"]).assert().code(1).stdout("untidy is not formatted\n");
    assert_eq!(read("untidy"), UNTIDY);

    let outcome = sdes(folder, &["fmt", "broken", "absent", "untidy", "wide"]).assert().code(1);
    let errors = String::from_utf8_lossy(&outcome.get_output().stderr);
    assert!(
        errors.contains("broken:1:9") && errors.contains("cannot read `absent`: there is no such file"),
        "{errors}"
    );
    assert_eq!([read("broken"), read("untidy"), read("wide")], ["place  A", TIDY, TIDY]);
    sdes(folder, &["fmt", "--check", "untidy"]).assert().success().stdout("");
    sdes(folder, &["fmt", "-"]).write_stdin(UNTIDY).assert().success().stdout(TIDY);
}

#[test]
fn the_examples_and_the_standard_library_are_formatted() {
    fn models(path: PathBuf) -> Vec<PathBuf> {
        match path.read_dir() {
            Ok(entries) => entries.flat_map(|entry| models(entry.unwrap().path())).collect(),
            Err(_) => Vec::from_iter(path.extension().is_some_and(|extension| extension == "sdes").then_some(path)),
        }
    }
    let project = Path::new(env!("CARGO_MANIFEST_DIR"));
    for folder in ["examples", "stdlib"] {
        sdes(project, &["fmt", "--check"]).args(models(project.join(folder))).assert().success();
    }
}

#[test]
fn explain_shows_a_code_or_lists_them() {
    let printed = |arguments| {
        String::from_utf8(sdes(Path::new("."), arguments).assert().success().get_output().stdout.clone()).unwrap()
    };
    insta::assert_snapshot!(printed(&["explain", "error[e0105]:"]));
    assert!(["E0101", "E0201", "E0501", "W0101", "W0201"].iter().all(|code| printed(&["explain"]).contains(code)));
    sdes(Path::new("."), &["explain", "E9999"]).assert().code(2);
}
