//! The Cargo project of a standalone simulator.

use crate::ir::Ir;
use crate::runtime::interpret::Interpreter;
use crate::runtime::lower::Variant;
use crate::runtime::net::{Net, Settings};
use std::io::{self, Write};
use std::path::Path;

const RUNTIME: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/runtime.rs"));

pub const LOCK_FILE: &str = include_str!("../../Cargo.lock");

pub const BINARY: &str = "simulator";

const MANIFEST: &str = r#"[package]
name = "simulator"
version = "0.0.0"
edition = "2024"
publish = false

[workspace]

[dependencies]
sdes-runtime = { path = "runtime" }

[profile.release]
panic = "abort"
strip = true
"#;

const RUNTIME_ROOT: &str =
    "//! The sdes runtime, and what generated code builds on.\n\npub mod runtime;\npub mod support;\n";

pub struct Project {
    source: String,
    blueprint: String,
    routines: String,
}

impl Project {
    /// For the net as it is declared, so that changing a parameter seldom calls for a new build; or for `wanted`, if that
    /// has a structure that the generated code would not cover.
    pub fn new(ir: &Ir, interpreter: &Interpreter, rewards: &[String], wanted: &Net) -> Self {
        let settings = Settings {
            rewards: rewards.to_vec(),
            max_elements: 10_000,
            common_numbers: !wanted.tables.streams.is_empty(),
            ..Settings::default()
        };
        let (declared, routines) = (Net::build(ir.blueprint.clone(), interpreter, &settings), interpreter.program());
        let covers = |(_, fingerprints): &(String, Vec<(Variant, u64)>)| {
            fingerprints.iter().any(|&(variant, fingerprint)| variant.lower(wanted, routines).2 == fingerprint)
        };
        let source = declared.ok().map(|net| super::source(&net, routines)).filter(covers);
        let (source, _) = source.unwrap_or_else(|| super::source(wanted, routines));
        let blueprint = serde_json::to_string(&*ir.blueprint).expect("a blueprint has no maps and no reals");
        Project {
            source,
            blueprint,
            routines: serde_json::to_string(routines).expect("its maps have numbers for keys"),
        }
    }

    /// The files that are the same for every model.
    pub(super) fn shared_files() -> impl Iterator<Item = (String, &'static str)> {
        let fixed = [
            ("Cargo.toml", MANIFEST),
            ("runtime/Cargo.toml", include_str!("runtime.toml")),
            ("runtime/src/lib.rs", RUNTIME_ROOT),
            ("runtime/src/support.rs", include_str!("support.rs")),
        ];
        let runtime = RUNTIME.iter().map(|&(path, text)| (format!("runtime/src/runtime/{path}"), text));
        fixed.map(|(path, text)| (path.to_string(), text)).into_iter().chain(runtime)
    }

    pub(super) fn own_files(&self) -> [(&'static str, &str); 3] {
        [("src/main.rs", &self.source), ("src/blueprint.json", &self.blueprint), ("src/routines.json", &self.routines)]
    }

    /// Whether [`Project::write`] could replace something in this folder that it did not put there.
    pub fn would_overwrite(folder: &Path) -> bool {
        let is_ours = folder.join("src/blueprint.json").is_file() && folder.join("runtime/src/support.rs").is_file();
        !is_ours && ["Cargo.toml", "Cargo.lock", "src", "runtime"].iter().any(|name| folder.join(name).exists())
    }

    /// Leaves alone the files that are as they should be, so that Cargo does not build them again.
    pub fn write(&self, folder: &Path) -> io::Result<()> {
        // The lock file of `sdes` names the versions that it was tested with. Cargo prunes it to what the runtime needs.
        if !folder.join("Cargo.lock").exists() {
            replace(&folder.join("Cargo.lock"), LOCK_FILE)?;
        }
        Project::shared_files().try_for_each(|(path, text)| replace(&folder.join(path), text))?;
        self.own_files().into_iter().try_for_each(|(path, text)| replace(&folder.join(path), text))
    }
}

fn replace(path: &Path, text: &str) -> io::Result<()> {
    if std::fs::read(path).is_ok_and(|old| old == text.as_bytes()) {
        return Ok(());
    }
    path.parent().map_or(Ok(()), std::fs::create_dir_all)?;
    crate::runtime::files::write_whole(path, |file| file.write_all(text.as_bytes()))
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_runtime_has_the_dependencies_that_sdes_has() {
        let (_, dependencies) = include_str!("runtime.toml").split_once("[dependencies]").unwrap();
        let own: Vec<&str> = include_str!("../../Cargo.toml").lines().collect();
        let differing: Vec<&str> = dependencies.lines().filter(|line| !own.contains(line)).collect();
        assert_eq!(differing, [""; 0]);
    }
}
