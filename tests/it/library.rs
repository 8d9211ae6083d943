//! The standard library: its parts against closed forms, and its reference page against its source.

use crate::figures::{assert_clean, assert_met, models, project_file};
use assert_cmd::cargo::cargo_bin_cmd;
use std::fmt::Write;
use std::{env, fs};

/// In docs/library.md, all that follows this line is made from the library's comments.
const MARK: &str = "<!-- The rest is made from stdlib/ by `UPDATE_DOCS=1 cargo test --test it library`. -->\n";

#[test]
fn parts_agree_with_closed_forms() {
    assert_met("tests/library");
}

#[test]
fn the_library_and_its_models_are_formatted_and_raise_no_warning() {
    for folder in ["stdlib", "tests/library", "benches/library"] {
        assert_clean(folder);
    }
}

#[test]
fn every_page_has_a_test() {
    let tests: String = models("tests/library").iter().map(|model| fs::read_to_string(model).unwrap()).collect();
    for (module, source) in modules() {
        for page in source.lines().filter(|line| line.starts_with("page ")).map(name_in) {
            assert!(tests.contains(&format!("{module}.{page}(")), "no model in tests/library uses {module}.{page}");
        }
    }
}

#[test]
fn arguments_that_make_no_sense_are_refused() {
    let folder = tempfile::tempdir().unwrap();
    let model = folder.path().join("model.sdes");
    for misuse in [
        "instance x = queueing.Route(A, [B, C], [1]);",
        "instance x = queueing.Route(A, [B, C], [1, 1, 1]);",
        "instance x = queueing.Route(A, [B, C], [1, -1]);",
        "instance x = queueing.ShortestQueue(A, [B, C], [B]);",
        "instance x = queueing.ShortestQueue(A, [B], [B, C]);",
        "instance x = queueing.Batch(A, B, 0);",
        "instance x = queueing.TimedBatch(A, B, 0, 1);",
        "instance x = queueing.VaryingSource(B, [], 1);",
        "instance x = queueing.Replay(B, [1, -1]);",
        "place D: int; instance x = queueing.Replay(D, [1], [5, 6]);",
        "place D: int; instance x = queueing.Replay(D, [1, 2], [5]);",
        "instance x = queueing.Balk(A, B, C, 1.5);",
        "instance x = manufacturing.Stock(A, B, reorder_point: 3, order_up_to: 2, lead_time: 1);",
        "instance x = reliability.CommonCause([A], [B, C], 1);",
        "instance x = reliability.ProofTest([A, B], [C], 1);",
        "instance x = reliability.FixedEvent(1.5);",
        "instance x = statechart.Choice(A, [B, C], [1]);",
        "instance x = statechart.Move(A, B, statechart.percentile(100, 1));",
        "instance x = time.Calendar([0, 2], [1], period: 3);",
        "instance x = time.Calendar([0, 2, 1], [1, 2, 3], period: 3);",
        "instance x = time.Calendar([0, 4], [1, 2], period: 3);",
        "instance x = time.Calendar([-1, 1], [1, 2], period: 3);",
        "instance x = time.Shift(0, 2 * time.DAY);",
        "instance x = time.Shift(25 * time.HOUR, time.HOUR);",
        "reward x = time.day_number(time.DateTime(2023, 2, 29));",
        "reward x = time.day_number(time.DateTime(2023, 13, 1));",
        "reward x = time.day_number(time.DateTime(2023, 1, 1, hour: 24));",
    ] {
        let imports: String = modules().map(|(module, _)| format!("import std.{module};")).collect();
        let net = "place A = 1; place B; place C; reward b = mean(#A + #B + #C + 1, at: 10);";
        fs::write(&model, [&imports, net, misuse].join("\n")).unwrap();
        let output = cargo_bin_cmd!("sdes").arg("run").arg(&model).args(["--replications", "2"]).output().unwrap();
        let errors = String::from_utf8_lossy(&output.stderr);
        let names_the_library = modules().any(|(module, _)| errors.contains(&format!("{module}.sdes")));
        assert!(matches!(output.status.code(), Some(1 | 3)) && names_the_library, "{misuse}\n{errors}");
    }
}

#[test]
fn the_reference_page_is_in_step_with_the_library() {
    let path = project_file("docs/library.md");
    let page = fs::read_to_string(&path).unwrap().replace("\r\n", "\n");
    let (introduction, stated) = page.split_once(MARK).expect("the page has its mark");
    let made: String = modules().map(|(module, source)| reference(&module, &source)).collect();
    if env::var_os("UPDATE_DOCS").is_some() {
        fs::write(path, [introduction, MARK, &made].concat()).unwrap();
    } else {
        assert!(stated == made, "docs/library.md is out of date: run this test with UPDATE_DOCS=1");
    }
}

/// The name and the text of each file of the library.
fn modules() -> impl Iterator<Item = (String, String)> {
    let name = |path: &std::path::Path| path.file_stem().unwrap().to_str().unwrap().to_owned();
    models("stdlib").into_iter().map(move |path| (name(&path), fs::read_to_string(path).unwrap()))
}

/// A module's section: its opening comment, a table of what is not a page, and then the pages.
fn reference(module: &str, source: &str) -> String {
    let mut section = format!("\n## std.{module}\n\n");
    for line in source.lines().map_while(|line| line.strip_prefix("//")) {
        writeln!(section, "{}", line.trim_start()).unwrap();
    }

    let (mut others, mut pages) = (String::new(), String::new());
    let mut doc = Vec::new();
    let mut lines = source.lines();
    while let Some(line) = lines.next() {
        let text = line.trim_start();
        if let Some(comment) = text.strip_prefix("/// ") {
            doc.push(comment);
            continue;
        }
        let outermost = line.starts_with(char::is_alphabetic);
        if doc.is_empty() {
            assert!(!outermost && !text.starts_with("reward "), "std.{module}: `{text}` has no doc comment");
        } else if line.starts_with("page ") {
            let mut signature = line.to_owned();
            while !signature.ends_with('{') {
                write!(signature, "\n{}", lines.next().unwrap()).unwrap();
            }
            let (name, signature) = (name_in(line), signature.trim_end_matches(" {"));
            write!(pages, "\n### {module}.{name}\n\n```text\n{signature}\n```\n\n{}\n", doc.join("\n")).unwrap();
        } else if outermost {
            add_row(&mut others, heading(text), &doc);
        } else {
            add_row(&mut pages, heading(text), &doc);
        }
        doc.clear();
    }
    section + &others + &pages
}

fn add_row(text: &mut String, declaration: &str, doc: &[&str]) {
    if !text.ends_with("|\n") {
        text.push_str("\n| Name | Meaning |\n|---|---|\n");
    }
    writeln!(text, "| `{declaration}` | {} |", doc.join(" ")).unwrap();
}

/// A declaration without its value or body. The members of a type are part of it.
fn heading(declaration: &str) -> &str {
    if declaration.starts_with("enum ") || declaration.starts_with("type ") {
        return declaration;
    }
    declaration.split(['=', '{', ';']).next().unwrap().trim_end()
}

fn name_in(declaration: &str) -> &str {
    declaration.split([' ', '<', '(']).nth(1).unwrap()
}
