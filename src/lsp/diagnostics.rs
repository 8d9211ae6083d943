//! Keeps the editor's diagnostics up to date, and offers their fixes.

use super::analysis::{Analysis, ROOT};
use super::capabilities::Capabilities;
use super::documents::Documents;
use super::positions::Lines;
use super::transport::send;
use super::watching::Inputs;
use crate::check::index::Members;
use crate::check::{Checked, Files};
use crate::diagnostic::{Diagnostic, Label, Severity, Sources, Span};
use crate::model::{self, TOO_LARGE, analyse};
use crate::runtime::net::Settings;
use gen_lsp_types as lsp;
use lsp_server::Notification;
use serde_json::json;
use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::sync::mpsc::Receiver;

/// Editors slow down when they are given more for one model.
const MAX_DIAGNOSTICS: usize = 1_000;

/// The most instances, places and transitions that are elaborated after every edit.
const MAX_ELEMENTS: usize = 200_000;

pub struct Change {
    pub documents: Documents,
    /// Nothing if anything on the disk may have changed.
    pub edited: Option<PathBuf>,
    pub client: Capabilities,
}

/// What checking one open document, as a model, found.
#[derive(Default)]
struct Report {
    /// Every file that was read or looked for.
    inputs: BTreeSet<PathBuf>,
    diagnostics: Vec<(PathBuf, lsp::Diagnostic)>,
}

/// Changes that arrive during a check are taken together, so the work never falls behind the typing.
pub fn publish_for_ever(changes: &Receiver<Change>) {
    let mut reports: BTreeMap<PathBuf, Report> = BTreeMap::new();
    let mut published: BTreeMap<PathBuf, (lsp::Uri, Vec<lsp::Diagnostic>)> = BTreeMap::new();
    let mut watched = Inputs::default();
    while let Ok(Change { mut documents, edited, client }) = changes.recv() {
        let mut edits = BTreeSet::from([edited]);
        for later in changes.try_iter() {
            documents = later.documents;
            edits.insert(later.edited);
        }
        let is_edited = |path: &PathBuf| edits.contains(&Some(path.clone()));
        reports.retain(|_, report| !edits.contains(&None) && !report.inputs.iter().any(is_edited));

        // Freeing a model takes a quarter as long as analysing it, so that waits until the results are out.
        let mut spent = None;
        let mut current: BTreeMap<PathBuf, Vec<lsp::Diagnostic>> = BTreeMap::new();
        for root in documents.paths().filter(|root| !documents.is_library(root)) {
            current.entry(root.clone()).or_default();
            for (path, diagnostic) in
                &reports.entry(root.clone()).or_insert_with(|| report(root, &documents, &mut spent)).diagnostics
            {
                let list = current.entry(path.clone()).or_default();
                if !list.iter().any(|other| other.range == diagnostic.range && other.message == diagnostic.message) {
                    list.push(diagnostic.clone());
                }
            }
        }

        let inputs = reports.iter().flat_map(|(root, report)| report.inputs.iter().filter(move |input| *input != root));
        if watched.watch(inputs.filter(|input| input.is_absolute()).cloned().collect(), &client).is_err() {
            return;
        }

        let mut updates: Vec<_> = published
            .extract_if(.., |path, _| !current.contains_key(path))
            .map(|(_, (uri, _))| (uri, None, Vec::new()))
            .collect();
        for (path, list) in current {
            if is_edited(&path) || published.get(&path).is_none_or(|(_, earlier)| *earlier != list) {
                let uri = documents.uri(&path);
                updates.push((uri.clone(), documents.get(&path).map(|document| document.version), list.clone()));
                published.insert(path, (uri, list));
            }
        }
        for (uri, version, diagnostics) in updates {
            let version = version.filter(|_| client.takes_versions());
            let mut params = json!(lsp::PublishDiagnosticsParams { uri, version, diagnostics });
            client.reduce_diagnostics(&mut params["diagnostics"]);
            if send(Notification::new("textDocument/publishDiagnostics".into(), params)).is_err() {
                return;
            }
        }
    }
}

fn report(root: &Path, documents: &Documents, spent: &mut Option<model::Analysis>) -> Report {
    let inputs = RefCell::new(BTreeSet::from([root.to_path_buf()]));
    let files = |path: &Path| {
        inputs.borrow_mut().insert(path.to_path_buf());
        documents.read(path)
    };
    let found = catch_unwind(AssertUnwindSafe(|| place(&spent.insert(check(root, &files)).checked, documents)));
    let diagnostics = found.unwrap_or_else(|_| {
        let message = "sdes failed while checking this model, which is a fault in sdes".to_string().into();
        vec![(root.to_path_buf(), lsp::Diagnostic { message, ..Default::default() })]
    });
    Report { inputs: inputs.into_inner(), diagnostics }
}

/// As `sdes check` does, but with a lower limit on size. Passing that need not be an error.
fn check(root: &Path, files: &dyn Files) -> model::Analysis {
    let settings = Settings { max_elements: MAX_ELEMENTS, ..Settings::default() };
    let mut analysis = analyse(root, files, &settings, Default::default());
    for diagnostic in analysis.checked.diagnostics.iter_mut().filter(|diagnostic| diagnostic.code == TOO_LARGE.id) {
        diagnostic.severity = Severity::Warning;
        diagnostic.message = "the model is too large to elaborate after every edit".into();
        diagnostic.hints = vec!["names and types have been checked; `sdes check` does the rest".into()];
    }
    analysis
}

/// Each diagnostic under its file. An error in another file shows in the model too, where the model leads to it.
fn place(checked: &Checked, documents: &Documents) -> Vec<(PathBuf, lsp::Diagnostic)> {
    let Checked { sources, index, .. } = checked;
    let lines: Vec<Lines> = sources.files().map(|file| Lines::new(sources.text(file))).collect();
    let translate = |diagnostic: &Diagnostic| {
        (sources.path(diagnostic.primary.span.file).to_path_buf(), translate(diagnostic, sources, &lines, documents))
    };
    let mut placed = Vec::new();
    let mut echoed = BTreeSet::new();
    for diagnostic in checked.diagnostics.iter().take(MAX_DIAGNOSTICS) {
        let span = diagnostic.primary.span;
        if !documents.is_library(sources.path(span.file)) {
            placed.push(translate(diagnostic));
        }
        let concerns_model = diagnostic.is_error() || diagnostic.code == TOO_LARGE.id || !diagnostic.trace.is_empty();
        if span.file == ROOT || !concerns_model {
            continue;
        }
        // Files are numbered as they are first imported, so the last import not after a file is the one that led to it.
        let imports = index.definitions.iter().filter_map(|definition| match definition.members {
            Some(Members::File(file)) if definition.span.file == ROOT && file <= span.file => {
                Some((file, definition.span))
            }
            _ => None,
        });
        let instance = diagnostic.trace.iter().map(|step| step.span).find(|span| span.file == ROOT);
        let site = instance.or_else(|| imports.max().map(|(_, import)| import)).unwrap_or_default();
        if echoed.insert(site) {
            let name = sources.path(span.file).file_name().unwrap_or_default().display();
            let message = format!("in `{name}`: {}", diagnostic.message);
            let primary = Label { span: site, message: String::new() };
            placed.push(translate(&Diagnostic { message, primary, ..diagnostic.clone() }.also(span, "it arises here")));
        }
    }
    placed
}

fn translate(diagnostic: &Diagnostic, sources: &Sources, lines: &[Lines], documents: &Documents) -> lsp::Diagnostic {
    let range = |span: Span| lines[span.file.0 as usize].range(span);
    let related = diagnostic.secondary.iter().chain(&diagnostic.trace).filter_map(|label| {
        let location = lsp::Location::new(documents.source_uri(sources, label.span.file)?, range(label.span));
        Some(lsp::DiagnosticRelatedInformation { location, message: label.message.clone() })
    });
    let parts = [&diagnostic.message, &diagnostic.primary.message].into_iter().chain(&diagnostic.hints);
    let message: Vec<&str> = parts.map(String::as_str).filter(|part| !part.is_empty()).collect();
    lsp::Diagnostic {
        range: range(diagnostic.primary.span),
        severity: Some(if diagnostic.is_error() {
            lsp::DiagnosticSeverity::Error
        } else {
            lsp::DiagnosticSeverity::Warning
        }),
        code: Some(diagnostic.code.to_string().into()),
        source: Some("sdes".into()),
        message: message.join("\n").into(),
        related_information: Some(related.collect()),
        ..Default::default()
    }
}

/// The fixes of the diagnostics on the lines of a range.
pub fn quick_fixes(analysis: &Analysis, documents: &Documents, range: lsp::Range) -> Vec<lsp::CodeAction> {
    let sources = &analysis.checked.sources;
    let mut actions = Vec::new();
    for diagnostic in analysis.checked.diagnostics.iter().filter(|diagnostic| diagnostic.primary.span.file == ROOT) {
        let place = analysis.range(diagnostic.primary.span);
        if place.end.line < range.start.line || range.end.line < place.start.line {
            continue;
        }
        for (rank, fix) in diagnostic.fixes.iter().enumerate() {
            let Some(location) = analysis.location(fix.span, documents) else { continue };
            let brief =
                |text: &str| text.split_whitespace().collect::<Vec<_>>().join(" ").chars().take(60).collect::<String>();
            let (old, new) = (brief(sources.snippet(fix.span)), brief(&fix.replacement));
            let title = match (old.is_empty(), new.is_empty()) {
                (true, _) => format!("Insert `{new}`"),
                (_, true) => format!("Remove `{old}`"),
                _ => format!("Replace `{old}` with `{new}`"),
            };
            let changes =
                HashMap::from([(location.uri, vec![lsp::TextEdit::new(location.range, fix.replacement.clone())])]);
            actions.push(lsp::CodeAction {
                title,
                kind: Some(lsp::CodeActionKind::QuickFix),
                diagnostics: Some(vec![translate(diagnostic, sources, &analysis.lines, documents)]),
                is_preferred: Some(rank == 0),
                edit: Some(lsp::WorkspaceEdit { changes: Some(changes), ..Default::default() }),
                ..Default::default()
            });
        }
    }
    actions
}
