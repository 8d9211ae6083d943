//! Generates the parser, and the tables that embed `stdlib/` and `src/runtime/` in the binary.

use std::error::Error;
use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::{env, fs};

fn main() -> Result<(), Box<dyn Error>> {
    let out = PathBuf::from(env::var_os("OUT_DIR").ok_or("OUT_DIR is not set")?);

    // lalrpop keeps a hash of the grammar in its output, and does nothing while that matches.
    println!("cargo::rerun-if-changed=grammar");
    lalrpop::Configuration::new().set_in_dir("grammar").set_out_dir(&out).process()?;

    embed("stdlib", &out.join("stdlib.rs"))?;
    embed("src/runtime", &out.join("runtime.rs"))
}

/// Writes an expression of type `&[(&str, &str)]`: the relative path and the text of each file under a folder.
fn embed(folder: &str, table: &Path) -> Result<(), Box<dyn Error>> {
    let mut files = Vec::new();
    // Cargo would run this script for every build if it watched a folder that is not there.
    if Path::new(folder).is_dir() {
        println!("cargo::rerun-if-changed={folder}");
        list(Path::new(folder), "", &mut files)?;
    }
    files.sort();

    let mut source = String::from("&[\n");
    for file in files {
        let path = format!("/{folder}/{file}");
        writeln!(source, "    ({file:?}, include_str!(concat!(env!(\"CARGO_MANIFEST_DIR\"), {path:?}))),")?;
    }
    source.push_str("]\n");
    if fs::read_to_string(table).ok().as_ref() != Some(&source) {
        fs::write(table, source)?;
    }
    Ok(())
}

fn list(folder: &Path, prefix: &str, files: &mut Vec<String>) -> std::io::Result<()> {
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        let name = entry.file_name().to_string_lossy().into_owned();
        let left_by_an_editor = name.starts_with(['.', '#']) || name.ends_with('~');
        if entry.path().is_dir() {
            list(&entry.path(), &format!("{prefix}{name}/"), files)?;
        } else if !left_by_an_editor {
            files.push(format!("{prefix}{name}"));
        }
    }
    Ok(())
}
