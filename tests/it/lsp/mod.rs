//! The language server, as an editor meets it. In a model's text, `$` marks the cursor.

mod assistance;
mod capabilities;
mod client;
mod diagnostics;
mod navigation;
mod robustness;

use client::Client;
use serde_json::{Value, json};
use std::path::PathBuf;
use tempfile::TempDir;

/// A server whose workspace is a new folder, with a space and an accent in its name.
struct Editor {
    client: Client,
    folder: TempDir,
    capabilities: Value,
}

impl Editor {
    /// One that declares all that the server can use.
    fn new() -> Self {
        let kinds = json!({ "valueSet": (1..=25).collect::<Vec<_>>() });
        Self::declaring(json!({
            "workspace": { "didChangeWatchedFiles": { "dynamicRegistration": true, "relativePatternSupport": true } },
            "textDocument": {
                "codeAction": { "codeActionLiteralSupport": {}, "isPreferredSupport": true },
                "completion": { "completionItemKind": kinds },
                "documentSymbol": { "hierarchicalDocumentSymbolSupport": true, "symbolKind": kinds },
                "hover": { "contentFormat": ["markdown", "plaintext"] },
                "publishDiagnostics": { "relatedInformation": true, "versionSupport": true },
                "rename": { "prepareSupport": true },
                "signatureHelp": {
                    "signatureInformation": {
                        "activeParameterSupport": true,
                        "parameterInformation": { "labelOffsetSupport": true },
                    },
                },
            },
        }))
    }

    fn declaring(capabilities: Value) -> Self {
        let folder = TempDir::with_prefix("my modèles").unwrap();
        let mut editor = Self { client: Client::start(), folder, capabilities: Value::Null };
        let response =
            editor.client.request("initialize", json!({ "rootUri": editor.uri(""), "capabilities": capabilities }));
        editor.capabilities = response["result"]["capabilities"].clone();
        editor.client.notify("initialized", json!({}));
        editor
    }

    fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    fn uri(&self, name: &str) -> String {
        let path = self.path(name).to_str().unwrap().replace('\\', "/").replace(' ', "%20").replace('è', "%C3%A8");
        format!("file:///{}", path.trim_start_matches('/'))
    }

    fn save(&self, name: &str, text: &str) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), text).unwrap();
    }

    fn open(&mut self, name: &str, text: &str) -> String {
        let uri = self.uri(name);
        self.client.open(&uri, text);
        uri
    }

    /// Opens a text as `model.sdes`, and asks about its cursor or the whole of it. Gives the result or the error.
    fn ask(&mut self, feature: &str, marked: &str, mut params: Value) -> Value {
        let uri = self.open("model.sdes", &marked.replace('$', ""));
        let before = marked.split('$').next().unwrap();
        let column = before.rsplit('\n').next().unwrap().encode_utf16().count();
        params["position"] = json!({ "line": before.matches('\n').count(), "character": column });
        params["range"] = json!({ "start": { "line": 0, "character": 0 }, "end": params["position"] });
        params["textDocument"] = json!({ "uri": uri });
        let response = self.client.request(&format!("textDocument/{feature}"), params);
        response.get("result").unwrap_or(&response["error"]).clone()
    }
}

fn offset(text: &str, position: &Value) -> usize {
    let [line, column] = ["line", "character"].map(|key| position[key].as_u64().unwrap() as usize);
    let start: usize = text.split_inclusive('\n').take(line).map(str::len).sum();
    start + String::from_utf16(&text[start..].encode_utf16().take(column).collect::<Vec<_>>()).unwrap().len()
}

fn bytes(text: &str, range: &Value) -> std::ops::Range<usize> {
    offset(text, &range["start"])..offset(text, &range["end"])
}

/// The text after edits that are in order.
fn apply(text: &str, edits: &Value) -> String {
    let mut edited = text.to_string();
    for edit in edits.as_array().unwrap().iter().rev() {
        edited.replace_range(bytes(text, &edit["range"]), edit["newText"].as_str().unwrap());
    }
    edited
}

/// One string out of each element of a list.
fn each<'a>(list: &'a Value, key: &str) -> Vec<&'a str> {
    let list = list.as_array().unwrap_or_else(|| panic!("not a list: {list}"));
    list.iter().map(|element| element[key].as_str().unwrap()).collect()
}

/// Declarations for the tests to use.
const SHOP: &str = "\
enum Kind { Small, Large }
/// A piece of work.
type Job { kind: Kind, size: real = 1.0 }
const SLOTS = 2 * 5;
const service = uniform(1, 3);
/// Jobs that wait.
place Waiting: Job fifo;
place Idle = SLOTS;
var failures = 0;
page Machine(input: place Job, speed: real = 1.0) {
    place Up = 1;
    transition Work { in input; read Up; rate speed; }
    reward busy = prob(#input > 0);
}
instance lathe = Machine(Waiting);
transition Arrive { rate 1; out Waiting; }
";
