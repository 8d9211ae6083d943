//! Data moves down the layers of `docs/architecture.md` and never back up.

use std::path::{Path, PathBuf};

/// Each may use only those before it.
const LAYERS: &str = "runtime diagnostic syntax check ir translate jit lint model codegen solve structure study play formats api lsp cli fuzzing";

/// The same for the parts of the runtime.
const PARTS: &str = "word spelling threads trusted files memory fault arithmetic dist program blueprint state code net engine lower interpret output estimate report command";

fn sources(path: &Path) -> Vec<PathBuf> {
    match std::fs::read_dir(path) {
        Ok(entries) => entries.flat_map(|entry| sources(&entry.unwrap().path())).collect(),
        Err(_) => vec![path.to_path_buf()],
    }
}

#[test]
fn each_layer_uses_only_those_above_it() {
    let (root, layers) = (Path::new(env!("CARGO_MANIFEST_DIR")).join("src"), LAYERS.split(' ').collect::<Vec<_>>());
    let mut faults = Vec::new();
    for file in sources(&root) {
        let relative = file.strip_prefix(&root).unwrap().with_extension("");
        let own = relative.iter().next().unwrap().to_str().unwrap();
        if ["lib", "main", "pass_tests"].contains(&own) || relative.iter().any(|part| part == "tests") {
            continue;
        }
        let rank = layers.iter().position(|layer| *layer == own).unwrap_or_else(|| panic!("`{own}` is not a layer"));
        let text = std::fs::read_to_string(&file).unwrap();
        let text = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
        for used in text.split("crate::").skip(1).flat_map(|path| path.split(|c: char| !c.is_alphanumeric()).next()) {
            faults.extend(layers[rank + 1..].contains(&used).then(|| format!("{} uses {used}", relative.display())));
        }
    }
    assert_eq!(faults, [""; 0]);
}

#[test]
fn each_part_of_the_runtime_uses_only_those_before_it() {
    let (root, parts) =
        (Path::new(env!("CARGO_MANIFEST_DIR")).join("src/runtime"), PARTS.split(' ').collect::<Vec<_>>());
    let mut faults = Vec::new();
    for file in sources(&root).into_iter().filter(|file| *file != root.join("mod.rs")) {
        let relative = file.strip_prefix(&root).unwrap().with_extension("");
        let own = relative.iter().next().unwrap().to_str().unwrap();
        let rank = parts.iter().position(|part| *part == own).unwrap_or_else(|| panic!("`{own}` is not a part"));
        let text = std::fs::read_to_string(&file).unwrap();
        let code: String = text.lines().filter(|line| !line.trim_start().starts_with("//")).collect();
        let way_up = "super::".repeat(relative.iter().filter(|part| *part != "mod").count());
        let paths = code.split("crate::runtime::").skip(1).chain(code.split(&way_up).skip(1));
        for used in paths.flat_map(|path| path.split(|c: char| !c.is_alphanumeric()).next()) {
            faults.extend(parts[rank + 1..].contains(&used).then(|| format!("{} uses {used}", relative.display())));
        }
    }
    assert_eq!(faults, [""; 0]);
}
