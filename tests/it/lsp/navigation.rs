use super::{Editor, SHOP, apply, bytes, each, offset};
use serde_json::{Value, json};

const PARTS: &str = "type Part { weight: real }\npage Store(size: int) { place Shelf = size; }\n";
const OTHER: &str = "import \"../parts.sdes\" as p;\ninstance s = p.Store(size: 2);\nreward weight = mean(#s.Shelf);\n";

#[test]
fn definitions_are_found_in_a_half_typed_file() {
    let mut editor = Editor::new();
    let cases = [
        ("transition T { in Wai$ting: job; guard job.\n", "Waiting: Job"),
        ("transition T { in Waiting: job; guard job.ki$nd ==\n}", "kind: Kind"),
        ("transition T { in Waiting: job; /* 😀 */ guard job$", "job; /*"),
        ("reward r = mean(#lathe.$Up", "Up = 1"),
        ("instance mill = Machine(Waiting, spe$ed: );", "speed: real"),
        ("const k = La$rge", "Large }"),
    ];
    for (rest, declared) in cases {
        let text = format!("{SHOP}{rest}").replace('\n', "\r\n");
        let found = editor.ask("definition", &text, json!({}));
        let text = text.replace('$', "");
        assert!(
            found.is_object() && text[offset(&text, &found["range"]["start"])..].starts_with(declared),
            "{rest}: {found}"
        );
    }
}

#[test]
fn definitions_lead_into_imports() {
    let mut editor = Editor::new();
    editor.save("parts.sdes", PARTS);
    let found = editor.ask("definition", "import \"parts.sdes\";\ninstance s = parts.St$ore(1);", json!({}));
    assert_eq!(
        (found["uri"].as_str().unwrap(), &PARTS[bytes(PARTS, &found["range"])]),
        (&*editor.uri("parts.sdes"), "Store")
    );
    assert_eq!(editor.ask("definition", "import \"par$ts.sdes\" as p;", json!({}))["uri"], editor.uri("parts.sdes"));
}

#[test]
fn the_standard_library_can_be_visited_but_not_renamed() {
    let mut editor = Editor::new();
    assert!(each(&editor.ask("completion", "import std.$", json!({})), "label").contains(&"queueing"));
    let model = "import std.queueing;\ninstance s = queueing.Sta$tion();";
    let found = editor.ask("definition", model, json!({}));
    let path = found["uri"].as_str().unwrap().strip_prefix(if cfg!(windows) { "file:///" } else { "file://" }).unwrap();
    let text = std::fs::read_to_string(path).unwrap();
    assert!(text[..bytes(&text, &found["range"]).end].ends_with("page Station"));
    assert!(editor.ask("prepareRename", model, json!({}))["message"].as_str().unwrap().contains("standard library"));
    drop(editor);
    assert!(!std::path::Path::new(path).exists());
}

#[test]
fn references_and_renames_reach_files_that_are_not_open() {
    let mut editor = Editor::new();
    editor.save("parts.sdes", PARTS);
    editor.save("deeper/other.sdes", OTHER);
    let model = "import \"parts.sdes\";\ninstance s = parts.Store(1);\nreward r = /* 😀 */ mean(#s.Sh$elf);\n";
    let uris = ["deeper/other.sdes", "model.sdes", "parts.sdes"].map(|name| editor.uri(name));
    assert_eq!(
        each(&editor.ask("references", model, json!({ "context": { "includeDeclaration": true } })), "uri"),
        uris
    );
    assert_eq!(
        each(&editor.ask("references", model, json!({ "context": { "includeDeclaration": false } })), "uri"),
        uris[..2]
    );

    let renamed = editor.ask("rename", model, json!({ "newName": "Étagère" }));
    for (uri, text) in uris.iter().zip([OTHER, &model.replace('$', ""), PARTS]) {
        assert_eq!(apply(text, &renamed["changes"][uri]), text.replace("Shelf", "Étagère"));
    }
}

#[test]
fn a_rename_changes_every_mention_and_no_namesake() {
    let mut editor = Editor::new();
    let rest = "place Urgent: Job by -@;\ntransition T { in Waiting: size; out Urgent: size with (@: size.@), Waiting: Job(@: 2); }";
    let model = format!("{}{rest}", SHOP.replace("size", "$@"));
    let renamed = editor.ask("rename", &model.replace('@', "size"), json!({ "newName": "mass" }));
    let model = model.replace('$', "");
    assert_eq!(
        apply(&model.replace('@', "size"), &renamed["changes"][editor.uri("model.sdes")]),
        model.replace('@', "mass")
    );
}

#[test]
fn a_rename_that_would_change_the_model_is_refused() {
    let mut editor = Editor::new();
    let model = "const speed$ = 2;\nconst other = 1;\nfn f(x: real) -> real { x * speed }\nreward r = f(other);";
    for (name, cause) in [("x", "clash"), ("other", "clash"), ("in", "cannot be a name"), ("a b", "cannot be a name")] {
        let refusal = editor.ask("rename", model, json!({ "newName": name }));
        assert!(refusal["message"].as_str().is_some_and(|message| message.contains(cause)), "{name}: {refusal}");
    }
    assert_eq!(editor.ask("prepareRename", model, json!({}))["start"], json!({ "line": 0, "character": 6 }));
    assert_eq!(editor.ask("documentHighlight", model, json!({})).as_array().map(Vec::len), Some(2));
}

#[test]
fn the_outline_nests_and_survives_errors() {
    let outline: Value =
        Editor::new().ask("documentSymbol", &format!("{SHOP}transition Half {{ in\nreward last ="), json!({}));
    let names = [
        "Kind", "Job", "SLOTS", "service", "Waiting", "Idle", "failures", "Machine", "lathe", "Arrive", "Half", "last",
    ];
    assert_eq!(each(&outline, "name"), names);
    assert_eq!(each(&outline[7]["children"], "name"), ["Up", "Work", "busy"]);
    assert_eq!(&SHOP[bytes(SHOP, &outline[5]["range"])], "place Idle = SLOTS;");
}
