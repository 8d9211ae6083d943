//! The requests that the server answers.

use super::analysis::Analysis;
use super::capabilities::Capabilities;
use super::documents::Documents;
use super::positions::Lines;
use super::{completion, diagnostics, highlighting, hover, navigation, outline, signature, uri};
use crate::diagnostic::Span;
use crate::syntax;
use gen_lsp_types::TextEdit;
use lsp_server::ErrorCode;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use std::path::{Path, PathBuf};

const FEATURES: [&str; 13] = [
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

pub struct Session {
    pub client: Capabilities,
    pub documents: Documents,
    /// Where to look for the files that import a document.
    folders: Vec<PathBuf>,
    /// That of the document last asked about, until anything changes.
    analysis: Option<(PathBuf, Analysis)>,
}

pub struct Refusal(pub ErrorCode, pub String);

impl Session {
    pub fn new(client: Capabilities, folders: Vec<PathBuf>) -> Self {
        Self { client, documents: Documents::new(), folders, analysis: None }
    }

    pub fn forget_analysis(&mut self) {
        self.analysis = None;
    }

    pub fn answer(&mut self, method: &str, params: Value) -> Result<Value, Refusal> {
        let unknown = || Refusal(ErrorCode::MethodNotFound, format!("`{method}` is not supported"));
        let feature =
            method.strip_prefix("textDocument/").filter(|feature| FEATURES.contains(feature)).ok_or_else(unknown)?;
        let mut answer = self.answer_in_full(feature, &params)?;
        self.client.reduce(feature, &params["textDocument"]["uri"], &mut answer);
        Ok(answer)
    }

    fn answer_in_full(&mut self, feature: &str, params: &Value) -> Result<Value, Refusal> {
        let path = uri::to_path(&field(&params["textDocument"], "uri")?);
        if feature == "formatting" {
            return Ok(json!(self.format(&path)));
        }
        // An edit must fit the files as they are now, and not every editor tells of changes on the disk.
        self.analysis.take_if(|(analysed, _)| *analysed != path || matches!(feature, "rename" | "references"));
        let (_, analysis) = self.analysis.get_or_insert_with(|| (path.clone(), Analysis::new(&path, &self.documents)));
        let (analysis, documents) = (&*analysis, &self.documents);
        let offset = || field(params, "position").map(|position| analysis.offset(position));
        let workspace = navigation::Workspace { documents, folders: &self.folders };
        let failed = |message| Refusal(ErrorCode::RequestFailed, message);

        Ok(match feature {
            "codeAction" if !wants_quick_fixes(params) => json!([]),
            "codeAction" => json!(diagnostics::quick_fixes(analysis, documents, field(params, "range")?)),
            "completion" => json!(completion::complete(analysis, offset()?)),
            "definition" => json!(navigation::definition(analysis, documents, offset()?)),
            "documentHighlight" => json!(navigation::highlights(analysis, offset()?)),
            "documentSymbol" => json!(outline::outline(&analysis.parsed().tree.declarations, &analysis.lines[0])),
            "hover" => json!(hover::hover(analysis, documents, offset()?)),
            "inlayHint" => json!(highlighting::inlay_hints(analysis, field(params, "range")?)),
            "prepareRename" => json!(navigation::renamable(analysis, documents, offset()?).map_err(failed)?.0),
            "references" => {
                json!(workspace.references(analysis, offset()?, params["context"]["includeDeclaration"] == true))
            }
            "rename" => {
                json!(workspace.rename(analysis, offset()?, &field::<String>(params, "newName")?).map_err(failed)?)
            }
            "semanticTokens/full" => json!({ "data": highlighting::semantic_tokens(analysis) }),
            "signatureHelp" => json!(signature::help(analysis, offset()?)),
            _ => unreachable!("`{feature}` is listed in FEATURES but has no arm"),
        })
    }

    /// One edit, from the first line that changes to the last, so that the editor keeps its place.
    fn format(&self, path: &Path) -> Option<Vec<TextEdit>> {
        let text = &*self.documents.get(path)?.text;
        let formatted = syntax::format(text).ok()?;
        let lines = |text| str::split_inclusive(text, '\n');
        let shared = |pairs: &mut dyn Iterator<Item = (&str, &str)>| -> usize {
            pairs.take_while(|(old, new)| old == new).map(|(line, _)| line.len()).sum()
        };
        let head = shared(&mut lines(text).zip(lines(&formatted)));
        let tail = shared(&mut lines(&text[head..]).rev().zip(lines(&formatted[head..]).rev()));
        let range = Lines::new(text).range(Span::new(Default::default(), head..text.len() - tail));
        let edit = TextEdit::new(range, formatted[head..formatted.len() - tail].to_string());
        Some(if formatted == text { Vec::new() } else { vec![edit] })
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        self.documents.remove_library();
    }
}

fn field<T: DeserializeOwned>(params: &Value, name: &str) -> Result<T, Refusal> {
    T::deserialize(&params[name]).map_err(|error| Refusal(ErrorCode::InvalidParams, format!("`{name}`: {error}")))
}

fn wants_quick_fixes(params: &Value) -> bool {
    params["context"]["only"].as_array().is_none_or(|kinds| kinds.iter().any(|kind| kind == "quickfix" || kind == ""))
}
