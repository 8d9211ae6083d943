//! No text and no message stops the server.

use super::{Client, Editor, SHOP};
use serde_json::json;

const FEATURES: &[&str] = &[
    "codeAction",
    "completion",
    "definition",
    "documentHighlight",
    "documentSymbol",
    "formatting",
    "hover",
    "inlayHint",
    "prepareRename",
    "references",
    "rename",
    "semanticTokens/full",
    "signatureHelp",
];
const INTERNAL_ERROR: i32 = -32603;

fn ask_everything(editor: &mut Editor, marked: &str) {
    for feature in FEATURES {
        let answer = editor.ask(feature, marked, json!({ "newName": "renamed" }));
        assert_ne!(answer.get("code"), Some(&json!(INTERNAL_ERROR)), "{feature} on {marked:.2000}");
    }
    let uri = editor.uri("model.sdes");
    assert!(editor.client.diagnostics(&uri).iter().all(|diagnostic| diagnostic["code"].is_string()), "{marked:.2000}");
}

#[test]
fn every_request_is_answered_while_a_model_is_typed() {
    let mut editor = Editor::new();
    for model in [SHOP, include_str!("../../../src/syntax/tests/everything.sdes")] {
        for at in (0..model.len()).step_by(17).filter(|&at| model.is_char_boundary(at)) {
            let (before, after) = model.split_at(at);
            ask_everything(&mut editor, before);
            ask_everything(&mut editor, &format!("{before}${}", &after[after.find('\n').unwrap_or(0)..]));
        }
    }
}

#[test]
fn every_request_is_answered_on_extreme_texts() {
    let mut editor = Editor::new();
    let texts = [
        "\0\u{feff}😀$\r\"".to_string(),
        format!("const x = {}$", "(".repeat(100_000)),
        format!("const é = 1; const x = é${};", " + é".repeat(20_000)),
        format!("transition T {{ {}{{ $ }} }}", "if true {} else ".repeat(3_000)),
        "import \"model.sdes\" as me$; import \".\" as folder;".to_string(),
    ];
    for text in texts {
        ask_everything(&mut editor, &text);
    }
}

#[test]
fn malformed_messages_are_survived() {
    let mut editor = Editor::new();
    let uri = editor.open("model.sdes", "place P;");
    let client = &mut editor.client;
    let malformed = [
        ("{", -32700, json!(null)),
        ("", -32700, json!(null)),
        ("[]", -32600, json!(null)),
        (r#"{"id":"a"}"#, -32600, json!("a")),
        (r#"{"id":900,"method":7}"#, -32600, json!(900)),
        (r#"{"id":1.5,"method":"shutdown"}"#, -32600, json!(1.5)),
        (r#"{"id":{},"method":"shutdown"}"#, -32600, json!(null)),
        (r#"{"id":901,"method":"initialize","params":{}}"#, -32600, json!(901)),
        (r#"{"id":902,"method":"textDocument/hover","params":7}"#, -32602, json!(902)),
        (r#"{"id":903,"method":"textDocument/unheardOf"}"#, -32601, json!(903)),
    ];
    // A response is never answered, so the first error is that of the first case.
    client.send(r#"{"id":null,"error":{"code":-32700,"message":""}}"#);
    for (body, code, id) in malformed {
        client.send(body);
        let answer = client.receive(|message| message["error"].is_object());
        assert_eq!((&answer["error"]["code"], answer.get("id")), (&json!(code), Some(&id)), "{body}");
    }
    client.send(r#"{"method":"textDocument/didChange","params":7}"#);
    client.receive(|message| message["method"] == "window/logMessage");
    client.edit("file:///never/opened.sdes", 1, [(0, 0), (0, 0)], "x");
    client.edit(&uri, 1, [(7, 9), (0, 1)], "");
    assert_eq!(client.request("no/such", json!({}))["error"]["code"], -32601);
    assert_eq!(
        client.request("textDocument/hover", json!({ "textDocument": { "uri": uri } }))["error"]["code"],
        -32602
    );
    let far = json!({ "textDocument": { "uri": "file:///no/such.sdes" }, "position": { "line": 99, "character": 99 } });
    assert_eq!(client.request("textDocument/hover", far).get("result"), Some(&json!(null)));

    let half_a_pair = r#"{"uri":"untitled:a","languageId":"sdes","version":0,"text":"/* \ud83d\\ */ place P"}"#;
    client.send(&format!(r#"{{"method":"textDocument/didOpen","params":{{"textDocument":{half_a_pair}}}}}"#));
    assert_eq!(client.diagnostics("untitled:a")[0]["range"]["start"]["character"], 16);
}

#[test]
fn the_exit_code_tells_whether_shutdown_came_first() {
    for shut_down in [true, false] {
        let mut client = Client::start();
        assert_eq!(client.request("textDocument/hover", json!({}))["error"]["code"], -32002);
        client.request("initialize", json!({ "capabilities": {} }));
        if shut_down {
            assert_eq!(client.request("shutdown", json!(null)).get("result"), Some(&json!(null)));
        }
        client.notify("exit", json!(null));
        assert_eq!(client.server.wait().unwrap().success(), shut_down);
    }
}
