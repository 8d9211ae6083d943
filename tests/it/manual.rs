//! Every `sdes` block in the README and the manual is checked.
//!
//! After the language, a block's first line may say `continued` (it is appended to the model before it), `fails CODE`,
//! or `file=PATH` (later blocks can import it; this works for a `csv` block too). Models can import from `examples/`.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

#[test]
fn every_model_in_the_manual_checks() {
    let project = Path::new(env!("CARGO_MANIFEST_DIR"));
    let mut pages = files_under(&project.join("docs"));
    pages.retain(|page| page.extension().is_some_and(|extension| extension == "md"));
    pages.push(project.join("README.md"));

    let (mut checked, mut faults) = (0, String::new());
    for page in pages {
        let folder = tempfile::tempdir().unwrap();
        for example in files_under(&project.join("examples")) {
            save(&folder.path().join(example.strip_prefix(project).unwrap()), fs::read(&example).unwrap());
        }
        let mut model = String::new();
        for Block { line, words, text } in blocks(&fs::read_to_string(&page).unwrap()) {
            let file = words.iter().find_map(|word| word.strip_prefix("file="));
            let path = folder.path().join(file.unwrap_or("model.sdes"));
            let expected = match words
                .iter()
                .map(String::as_str)
                .filter(|word| !word.starts_with("file="))
                .collect::<Vec<_>>()[..]
            {
                ["sdes"] => {
                    model = text;
                    None
                }
                ["sdes", "continued"] => {
                    model.push_str(&text);
                    None
                }
                ["sdes", "fails", code] => {
                    model = text;
                    Some(format!("error[{code}]"))
                }
                ["sdes", ..] => panic!("{}:{line}: unknown kind of block {words:?}", page.display()),
                _ => {
                    file.inspect(|_| save(&path, &text));
                    continue;
                }
            };
            save(&path, &model);
            let run = Command::new(env!("CARGO_BIN_EXE_sdes"))
                .args(["check", "--format", "short"])
                .arg(&path)
                .output()
                .unwrap();
            let said = String::from_utf8_lossy(&run.stderr);
            if !expected.map_or(run.status.success(), |error| said.contains(&error)) {
                faults.push_str(&format!("{}:{line}:\n{said}\n", page.display()));
            }
            checked += 1;
        }
    }
    assert!(checked > 0 && faults.is_empty(), "{faults}");
}

struct Block {
    line: usize,
    words: Vec<String>,
    text: String,
}

fn blocks(page: &str) -> Vec<Block> {
    let (mut blocks, mut open) = (Vec::new(), None::<Block>);
    for (line, text) in (1..).zip(page.lines()) {
        match (text.trim_start().strip_prefix("```"), &mut open) {
            (Some(_), Some(_)) => blocks.extend(open.take()),
            (Some(info), None) => {
                open = Some(Block {
                    line,
                    words: info.split_whitespace().map(String::from).collect(),
                    text: String::new(),
                });
            }
            (None, Some(block)) => block.text.extend([text, "\n"]),
            (None, None) => {}
        }
    }
    blocks
}

fn files_under(folder: &Path) -> Vec<PathBuf> {
    let paths = fs::read_dir(folder).into_iter().flatten().map(|entry| entry.unwrap().path());
    paths.flat_map(|path| if path.is_dir() { files_under(&path) } else { vec![path] }).collect()
}

fn save(path: &Path, contents: impl AsRef<[u8]>) {
    fs::create_dir_all(path.parent().unwrap()).unwrap();
    fs::write(path, contents).unwrap();
}
