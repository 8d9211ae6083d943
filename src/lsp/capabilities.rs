//! What the client can take. Features answer in the protocol's richest form, which is reduced here to what the client
//! has declared.

use super::highlighting;
use serde_json::{Value, json};
use std::sync::Arc;

/// The kinds of symbols and completions in the protocol's first version, which every client knows.
const BASIC_KINDS: std::ops::RangeInclusive<u64> = 1..=18;
const VARIABLE_SYMBOL: u64 = 13;
const VARIABLE_COMPLETION: u64 = 6;

/// The `capabilities` of the client's `initialize` request.
#[derive(Clone)]
pub struct Capabilities(Arc<Value>);

impl Capabilities {
    pub fn new(declared: Value) -> Self {
        Self(Arc::new(declared))
    }

    fn has(&self, pointer: &str) -> bool {
        self.0.pointer(pointer).is_some_and(|value| *value == true || value.is_object())
    }

    fn lists(&self, pointer: &str, wanted: &Value) -> Option<bool> {
        Some(self.0.pointer(pointer)?.as_array()?.contains(wanted))
    }

    pub fn watches_files(&self) -> bool {
        self.has("/workspace/didChangeWatchedFiles/dynamicRegistration")
    }

    pub fn watches_any_folder(&self) -> bool {
        self.has("/workspace/didChangeWatchedFiles/relativePatternSupport")
    }

    pub fn takes_versions(&self) -> bool {
        self.has("/textDocument/publishDiagnostics/versionSupport")
    }

    fn takes_edits_as_actions(&self) -> bool {
        self.has("/textDocument/codeAction/codeActionLiteralSupport")
    }

    /// What the server offers to this client.
    pub fn offer(&self) -> Value {
        const INCREMENTAL: u8 = 2;
        let options_or = |is_taken: bool, options: Value, plain: bool| if is_taken { options } else { plain.into() };
        let prepares = self.has("/textDocument/rename/prepareSupport");
        json!({
            "positionEncoding": "utf-16",
            "textDocumentSync": { "openClose": true, "change": INCREMENTAL, "save": true },
            "codeActionProvider": options_or(self.takes_edits_as_actions(), json!({ "codeActionKinds": ["quickfix"] }), false),
            "completionProvider": { "triggerCharacters": [".", "#"] },
            "definitionProvider": true,
            "documentFormattingProvider": true,
            "documentHighlightProvider": true,
            "documentSymbolProvider": true,
            "hoverProvider": true,
            "inlayHintProvider": true,
            "referencesProvider": true,
            "renameProvider": options_or(prepares, json!({ "prepareProvider": true }), true),
            "semanticTokensProvider": {
                "full": true,
                "legend": { "tokenTypes": highlighting::TYPES, "tokenModifiers": highlighting::MODIFIERS },
            },
            "signatureHelpProvider": { "triggerCharacters": ["(", ","], "retriggerCharacters": [":"] },
        })
    }

    /// Reduces the answer to `textDocument/FEATURE` about the document `uri`.
    pub fn reduce(&self, feature: &str, uri: &Value, answer: &mut Value) {
        match feature {
            _ if answer.is_null() => {}
            "codeAction" if !self.takes_edits_as_actions() => *answer = json!([]),
            "codeAction" => items(answer).for_each(|action| {
                self.keep_if("/textDocument/codeAction/isPreferredSupport", action, "isPreferred");
                self.reduce_diagnostics(&mut action["diagnostics"]);
            }),
            "completion" => items(answer).for_each(|item| {
                self.reduce_kind("/textDocument/completion/completionItemKind/valueSet", item, VARIABLE_COMPLETION);
            }),
            "documentSymbol" => {
                self.reduce_symbol_kinds(answer);
                if !self.has("/textDocument/documentSymbol/hierarchicalDocumentSymbolSupport") {
                    *answer = flatten(answer, None, uri).into();
                }
            }
            "hover" if self.lists("/textDocument/hover/contentFormat", &"markdown".into()) != Some(true) => {
                let lines = answer["contents"]["value"].as_str().unwrap_or_default().lines();
                let text: Vec<_> = lines.filter(|line| !line.starts_with("```")).collect();
                answer["contents"] = json!({ "kind": "plaintext", "value": text.join("\n") });
            }
            "signatureHelp" => items(&mut answer["signatures"]).for_each(|signature| self.reduce_signature(signature)),
            _ => {}
        }
    }

    /// Related places go into the message, if the client cannot show them.
    pub fn reduce_diagnostics(&self, diagnostics: &mut Value) {
        if self.has("/textDocument/publishDiagnostics/relatedInformation") {
            return;
        }
        for diagnostic in items(diagnostics) {
            let mut message = diagnostic["message"].as_str().unwrap_or_default().to_string();
            for related in items(&mut remove(diagnostic, "relatedInformation")) {
                let (location, words) = (&related["location"], related["message"].as_str().unwrap_or_default());
                let path = super::uri::to_path(&location["uri"].as_str().unwrap_or_default().to_string().into());
                let line = location["range"]["start"]["line"].as_u64().unwrap_or_default() + 1;
                message += &format!("\n{}:{line}: {words}", path.file_name().unwrap_or_default().display());
            }
            diagnostic["message"] = message.into();
        }
    }

    fn reduce_signature(&self, signature: &mut Value) {
        let declared = "/textDocument/signatureHelp/signatureInformation";
        self.keep_if(&format!("{declared}/activeParameterSupport"), signature, "activeParameter");
        if self.has(&format!("{declared}/parameterInformation/labelOffsetSupport")) {
            return;
        }
        let label: Vec<u16> = signature["label"].as_str().unwrap_or_default().encode_utf16().collect();
        for parameter in items(&mut signature["parameters"]) {
            let [start, end] = [0, 1].map(|side| parameter["label"][side].as_u64().unwrap_or_default() as usize);
            parameter["label"] = String::from_utf16_lossy(&label[start..end]).into();
        }
    }

    fn reduce_symbol_kinds(&self, symbols: &mut Value) {
        for symbol in items(symbols) {
            self.reduce_kind("/textDocument/documentSymbol/symbolKind/valueSet", symbol, VARIABLE_SYMBOL);
            symbol.get_mut("children").into_iter().for_each(|children| self.reduce_symbol_kinds(children));
        }
    }

    /// A client that lists any kinds promises to cope with those that it does not know.
    fn reduce_kind(&self, pointer: &str, item: &mut Value, otherwise: u64) {
        let is_basic = item["kind"].as_u64().is_some_and(|kind| BASIC_KINDS.contains(&kind));
        if !is_basic && self.lists(pointer, &item["kind"]).is_none() {
            item["kind"] = otherwise.into();
        }
    }

    fn keep_if(&self, pointer: &str, object: &mut Value, key: &str) {
        if !self.has(pointer) {
            remove(object, key);
        }
    }
}

fn items(list: &mut Value) -> impl Iterator<Item = &mut Value> {
    list.as_array_mut().into_iter().flatten()
}

fn remove(object: &mut Value, key: &str) -> Value {
    object.as_object_mut().and_then(|object| object.remove(key)).unwrap_or_default()
}

/// A tree of `DocumentSymbol` as a list of `SymbolInformation`.
fn flatten(symbols: &Value, container: Option<&Value>, uri: &Value) -> Vec<Value> {
    let with_children = |symbol: &Value| {
        let location = json!({ "uri": uri, "range": symbol["range"] });
        let mut own = json!({ "name": symbol["name"], "kind": symbol["kind"], "location": location });
        container.into_iter().for_each(|name| own["containerName"] = name.clone());
        std::iter::once(own).chain(flatten(&symbol["children"], Some(&symbol["name"]), uri))
    };
    symbols.as_array().into_iter().flatten().flat_map(with_children).collect()
}
