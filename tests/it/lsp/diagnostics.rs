use super::{Editor, apply, bytes, each};
use serde_json::{Value, json};

const QUEUE: &str = "place Waiting;\r\n/* 😀é */ transition Serve { in Waitng; rate 2 }\r\n";

fn errors(diagnostics: Vec<Value>) -> Vec<Value> {
    diagnostics.into_iter().filter(|diagnostic| diagnostic["severity"] == 1).collect()
}

#[test]
fn they_follow_edits_past_emoji_and_crlf() {
    let mut editor = Editor::new();
    let uri = editor.open("model.sdes", QUEUE);
    let found = editor.client.diagnostics(&uri);
    assert_eq!(found.len(), 2);
    assert_eq!(&QUEUE[bytes(QUEUE, &found[0]["range"])], "Waitng");
    assert!(found[0]["message"].as_str().unwrap().contains("did you mean `Waiting`?"));

    editor.client.edit(&uri, 1, [(1, 36), (1, 36)], "i");
    assert_eq!(each(&editor.client.diagnostics(&uri).into(), "code"), ["E0105"]);
    editor.client.edit(&uri, 2, [(1, 47), (1, 47)], ";");
    assert_eq!(errors(editor.client.diagnostics(&uri)), [Value::Null; 0]);
}

#[test]
fn they_are_those_of_sdes_check() {
    let models = [
        QUEUE,
        "const unused = 1;\nplace P = 1;\ntransition T { in P; delay normal(mean: 1, sd: 5); }\nreward r = mean(#P);",
        "param n = 3;\nplace P capacity 2 = n;\ntransition T { in P; rate 1; }\nreward r = mean(#P);",
    ];
    let mut editor = Editor::new();
    for model in models {
        editor.save("model.sdes", model);
        let mut check = assert_cmd::cargo::cargo_bin_cmd!("sdes");
        let output = check.args(["check", "--format", "json"]).arg(editor.path("model.sdes")).output().unwrap();
        let printed: Value = serde_json::from_slice(&output.stdout).unwrap();
        let uri = editor.open("model.sdes", model);
        let published = editor.client.diagnostics(&uri);
        assert!(!published.is_empty(), "{model}");
        assert_eq!(each(&published.into(), "code"), each(&printed["diagnostics"], "code"));
    }
}

#[test]
fn unsaved_imports_count_and_closing_returns_to_the_disk() {
    let mut editor = Editor::new();
    editor.save("parts/speeds.sdes", "const FAST = 2;");
    let model = editor.open("model.sdes", "import \"parts/speeds.sdes\";\nreward r = speeds.FAST;");
    assert_eq!(editor.client.diagnostics(&model), [Value::Null; 0]);

    let part = editor.open("parts/speeds.sdes", "const QUICK = 2;");
    assert!(editor.client.diagnostics(&model)[0]["message"].as_str().unwrap().contains("FAST"));
    editor.client.notify("textDocument/didClose", json!({ "textDocument": { "uri": part } }));
    assert_eq!(editor.client.diagnostics(&model), [Value::Null; 0]);
}

#[test]
fn an_error_in_an_import_shows_in_both_files_until_it_is_mended_on_disk() {
    let mut editor = Editor::new();
    editor.client.receive(|message| message["method"] == "client/registerCapability");
    editor.save("part.sdes", "\nconst FAST = 2");
    let (model, part) =
        (editor.open("model.sdes", "\n\nimport \"part.sdes\";\nreward r = part.FAST;"), editor.uri("part.sdes"));
    assert_eq!(editor.client.diagnostics(&part)[0]["range"]["start"], json!({ "line": 1, "character": 14 }));
    let echo = &editor.client.diagnostics(&model)[0];
    assert_eq!(
        (&echo["range"]["start"]["line"], &echo["relatedInformation"][0]["location"]["uri"]),
        (&json!(2), &json!(part))
    );

    editor.save("part.sdes", "const FAST = 2;");
    editor.client.notify("workspace/didChangeWatchedFiles", json!({ "changes": [{ "uri": part, "type": 2 }] }));
    assert_eq!([&part, &model].map(|uri| editor.client.diagnostics(uri).len()), [0, 0]);
}

#[test]
fn a_document_that_is_no_file_is_checked() {
    let mut editor = Editor::new();
    editor.client.open("untitled:Untitled-1", "\u{feff}place P");
    assert_eq!(editor.client.diagnostics("untitled:Untitled-1")[0]["range"]["start"]["character"], 8);
}

#[test]
fn quick_fixes_mend_the_text() {
    let mut editor = Editor::new();
    let actions = editor.ask("codeAction", QUEUE, json!({ "context": { "diagnostics": [] } }));
    assert_eq!(each(&actions, "title"), ["Replace `Waitng` with `Waiting`", "Insert `;`"]);
    let edits = [0, 1].map(|action| actions[action]["edit"]["changes"][editor.uri("model.sdes")][0].clone());
    assert_eq!(apply(QUEUE, &json!(edits)), QUEUE.replace("Waitng", "Waiting").replace("2 }", "2; }"));
}

#[test]
fn a_model_too_large_to_elaborate_holds_nothing_up() {
    let mut model = "page P0() { place Q = 1; transition T { in Q; rate 1; } }\n".to_string();
    for level in 1..=60 {
        model += &format!("page P{level}() {{ instance a = P{0}(); instance b = P{0}(); }}\n", level - 1);
    }
    let mut editor = Editor::new();
    for rest in
        ["instance all = P6$0();", "place P$[1_000_000_000_000];", "const a$ = [0; 1_000_000_000_000]; place P = a[0];"]
    {
        assert!(editor.ask("hover", &(model.clone() + rest), json!({}))["contents"].is_object());
        let uri = editor.uri("model.sdes");
        assert!(!editor.client.diagnostics(&uri).is_empty(), "{rest}");
    }
}

#[test]
fn a_data_file_of_any_name_is_watched_even_before_it_exists() {
    let mut editor = Editor::new();
    let model =
        editor.open("models/m.sdes", "const times: [real] = csv(\"../data/times[1].txt\");\nreward r = times[0];");
    let patterns = |message: &Value| message["params"]["registrations"][0]["registerOptions"]["watchers"].clone();
    let watchers = patterns(&editor.client.receive(|message| patterns(message)[0]["globPattern"].is_object()));
    assert_eq!(watchers, json!([{ "globPattern": { "baseUri": editor.uri("data"), "pattern": "times?1?.txt" } }]));
    assert_eq!(errors(editor.client.diagnostics(&model)).len(), 1);

    editor.save("data/times[1].txt", "1.5\n2.5\n");
    editor.client.notify("workspace/didChangeWatchedFiles", json!({ "changes": [] }));
    assert_eq!(editor.client.diagnostics(&model), [Value::Null; 0]);
}

#[test]
fn an_error_inside_the_standard_library_shows_at_the_instance() {
    let model =
        "import std.queueing;\nplace Jobs;\ninstance source = queueing.Source(Jobs, exponential(rate: 1), batch: -1);";
    let mut editor = Editor::new();
    let uri = editor.open("model.sdes", model);
    let found = errors(editor.client.diagnostics(&uri));
    assert_eq!(&model[bytes(model, &found[0]["range"])], "source", "{found:?}");
}
