//! `sdes import` and `sdes export`, on small files whose answers are known in closed form.

mod export;
mod galileo;
mod greatspn;
mod jani;
mod older;
mod pnml;
mod prism;
mod timenet;
mod xml;

use std::process::Command;
use tempfile::TempDir;

/// A folder with a file named `net`: formats are told by content.
struct Bench(TempDir);

struct Ran {
    code: i32,
    out: String,
    err: String,
}

impl Bench {
    fn new(content: impl AsRef<[u8]>) -> Bench {
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join("net"), content).unwrap();
        Bench(folder)
    }

    /// Adds a file beside it.
    fn with(self, name: &str, content: &str) -> Bench {
        std::fs::write(self.0.path().join(name), content).unwrap();
        self
    }

    fn sdes(&self, arguments: &str) -> Ran {
        let mut command = Command::new(env!("CARGO_BIN_EXE_sdes"));
        let output = command.args(arguments.split_whitespace()).current_dir(self.0.path()).output().unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Ran { code: output.status.code().unwrap(), out: text(output.stdout), err: text(output.stderr) }
    }

    #[track_caller]
    fn done(&self, arguments: &str) -> Ran {
        let ran = self.sdes(arguments);
        assert_eq!(ran.code, 0, "sdes {arguments}: {}", ran.err);
        ran
    }

    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.0.path().join(name)).unwrap()
    }

    #[track_caller]
    fn json(&self, arguments: &str) -> serde_json::Value {
        serde_json::from_str(&self.done(&format!("{arguments} --format json")).out).unwrap()
    }

    #[track_caller]
    fn solves(&self, arguments: &str, expected: &[(&str, f64)]) {
        let results = self.json(&format!("solve {arguments}"));
        for (name, expected) in expected {
            let reward = results["rewards"].as_array().unwrap().iter().find(|reward| reward["name"] == *name);
            let value = reward.unwrap_or_else(|| panic!("no `{name}` in {results}"))["value"].as_f64().unwrap();
            assert!((value - expected).abs() <= 1e-6 * expected.abs(), "{name} is {value}, not {expected}");
        }
    }

    #[track_caller]
    fn fails(&self, arguments: &str, code: i32, words: &[&str]) {
        let ran = self.sdes(arguments);
        assert_eq!(ran.code, code, "sdes {arguments}: {}", ran.err);
        contains(&ran.err, words);
    }

    /// The imported text has these parts and is formatted.
    #[track_caller]
    fn imports(&self, flags: &str, parts: &[&str]) {
        self.done(&format!("import net -o net.sdes {flags}"));
        self.done("fmt --check net.sdes");
        contains(&self.read("net.sdes").replace("\n// ", " "), parts);
    }
}

#[track_caller]
fn contains(text: &str, parts: &[&str]) {
    parts.iter().for_each(|part| assert!(text.contains(part), "no `{part}` in:\n{text}"));
}

/// `P>T`, `T>P:2` and `P-oT`, between spaces, each as source, target, inscription and whether it inhibits.
fn arcs(text: &str, write: impl Fn(&str, &str, &str, bool) -> String) -> String {
    let arc = |arc: &str| {
        let (ends, inscription) = arc.split_once(':').unwrap_or((arc, ""));
        let (from, to) = ends.split_once("-o").or(ends.split_once('>')).unwrap();
        write(from, to, &inscription.replace('<', "&lt;").replace('"', "&quot;").replace('~', " "), ends.contains("-o"))
    };
    text.split_whitespace().map(arc).collect()
}
