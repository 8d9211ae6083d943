//! To add a test, add a model to `models/good`, or a case between `// ---` lines to a file in `models/bad`.

use std::fs;
use std::path::{Path, PathBuf};

use super::{check_text, report, well_formed};

pub fn models(folder: &str) -> Vec<(String, String)> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("src/check/tests/models").join(folder);
    let mut paths: Vec<PathBuf> = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    let read = |path: &PathBuf| fs::read_to_string(path).unwrap().replace("\r\n", "\n");
    paths.iter().map(|path| (path.file_stem().unwrap().to_string_lossy().into(), read(path))).collect()
}

#[test]
fn good_models_raise_nothing() {
    for (name, text) in models("good") {
        let checked = check_text(&text);
        assert_eq!(report(&checked), "", "{name}");
        well_formed::verify(&checked.program);
    }
}

#[test]
fn bad_models_raise_each_fault_once() {
    for (name, text) in models("bad") {
        let cases = text.split("// ---\n").map(|case| format!("{case}\n{}", report(&check_text(case))));
        insta::assert_snapshot!(name, cases.collect::<Vec<_>>().join("\n// ---\n"), "");
    }
}
