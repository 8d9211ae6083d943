//! Going to a definition, finding its mentions, and renaming it.

use super::analysis::{Analysis, ROOT};
use super::documents::Documents;
use crate::check::Files;
use crate::check::index::{DefinitionId, Kind, Members};
use crate::diagnostic::{FileId, Span, decode};
use crate::syntax::ast::{Declaration, DeclarationKind, ExprKind, ImportSource};
use crate::syntax::parse_expression;
use gen_lsp_types::{DocumentHighlight, Location, Range, TextEdit, WorkspaceEdit};
use std::collections::{BTreeMap, BTreeSet, HashMap, VecDeque};
use std::path::{Path, PathBuf};

/// How many files and folders are looked at in the search for other models. The nearest come first.
const MAX_ENTRIES: usize = 50_000;

pub fn definition(analysis: &Analysis, documents: &Documents, offset: u32) -> Option<Location> {
    let import =
        analysis.parsed().tree.declarations.iter().find(|declaration| {
            matches!(declaration.kind, DeclarationKind::Import(_)) && declaration.span.touches(offset)
        });
    let Some(import) = import else {
        return analysis.location(analysis.definition(analysis.occurrence_at(offset)?.1).span, documents);
    };
    analysis.index().definitions.iter().find_map(|definition| match definition.members {
        Some(Members::File(file)) if definition.span.file == ROOT && import.span.touches(definition.span.end) => {
            analysis.location(Span::new(file, 0..0), documents)
        }
        _ => None,
    })
}

pub fn highlights(analysis: &Analysis, offset: u32) -> Option<Vec<DocumentHighlight>> {
    let (_, id) = analysis.occurrence_at(offset)?;
    let mentions = analysis.occurrences.iter().filter(|(span, other)| *other == id && span.file == ROOT);
    Some(mentions.map(|&(span, _)| DocumentHighlight::new(analysis.range(span), None)).collect())
}

/// The name at an offset and its definition, or why it cannot be renamed.
pub fn renamable(analysis: &Analysis, documents: &Documents, offset: u32) -> Result<(Range, DefinitionId), String> {
    let (span, id) = analysis.occurrence_at(offset).ok_or("there is no name of the model here")?;
    let definition = analysis.definition(id);
    if documents.is_library(analysis.checked.sources.path(definition.span.file)) {
        return Err(format!("`{}` belongs to the standard library", definition.name));
    }
    let is_bare_import = |declaration: &Declaration| match &declaration.kind {
        DeclarationKind::Import(import) if import.alias.is_none() => match &import.source {
            ImportSource::Library(path) => path.iter().any(|name| name.span == definition.span),
            ImportSource::File(path) => path.span == definition.span,
        },
        _ => false,
    };
    if definition.kind == Kind::Import && analysis.parsed().tree.declarations.iter().any(is_bare_import) {
        return Err("this import goes by the name of its file; give it another with `as`".into());
    }
    Ok((analysis.range(span), id))
}

/// The open documents and the models in the editor's folders.
pub struct Workspace<'a> {
    pub documents: &'a Documents,
    pub folders: &'a [PathBuf],
}

/// A model that can see a definition, and the definition's number there.
struct User {
    analysis: Analysis,
    id: DefinitionId,
}

impl Workspace<'_> {
    pub fn references(&self, analysis: &Analysis, offset: u32, with_declaration: bool) -> Option<Vec<Location>> {
        let users = self.users(analysis, analysis.occurrence_at(offset)?.1);
        let mentions = mentions(&users).into_values().flat_map(BTreeMap::into_values);
        let wanted =
            mentions.filter(|(user, span)| with_declaration || *span != user.analysis.definition(user.id).span);
        Some(wanted.filter_map(|(user, span)| user.analysis.location(span, self.documents)).collect())
    }

    pub fn rename(&self, analysis: &Analysis, offset: u32, name: &str) -> Result<WorkspaceEdit, String> {
        let (_, id) = renamable(analysis, self.documents, offset)?;
        if !matches!(parse_expression(ROOT, name).0.kind, ExprKind::Name(parsed) if parsed.text == name && name != "_")
        {
            return Err(format!("`{name}` cannot be a name"));
        }
        let users = self.users(analysis, id);
        let (mut renamed, mut changes) = (self.documents.clone(), HashMap::new());
        for (path, mentions) in mentions(&users) {
            let (mut text, mut copied, mut edits) = (String::new(), 0, Vec::new());
            let mut original = "";
            for (user, span) in mentions.into_values() {
                original = user.analysis.checked.sources.text(span.file);
                text += &original[copied..span.start as usize];
                text += name;
                copied = span.end as usize;
                edits.push(TextEdit::new(user.analysis.range(span), name.into()));
            }
            renamed.suppose(path, text + &original[copied..]);
            changes.insert(self.documents.uri(path), edits);
        }

        // A new name that hides another, or is hidden, could change the model without any error.
        for User { analysis: before, .. } in &users {
            let after = Analysis::new(before.checked.sources.path(ROOT), &renamed);
            let errors =
                |analysis: &Analysis| analysis.checked.diagnostics.iter().filter(|found| found.is_error()).count();
            if errors(&after) > errors(before)
                || (errors(&after) == errors(before) && bindings(&after) != bindings(before))
            {
                let file = before.checked.sources.path(ROOT).file_name().unwrap_or_default().display();
                return Err(format!("the name `{name}` would clash with another in `{file}`"));
            }
        }
        Ok(WorkspaceEdit { changes: Some(changes), ..Default::default() })
    }

    fn users(&self, analysis: &Analysis, id: DefinitionId) -> Vec<User> {
        let (definition, sources) = (analysis.definition(id), &analysis.checked.sources);
        let home = sources.path(definition.span.file);
        let mut roots = BTreeSet::from([sources.path(ROOT).to_path_buf()]);
        if !matches!(definition.kind, Kind::Import | Kind::Let | Kind::TypeParameter) {
            let mentions = |path: &PathBuf| {
                let text = self.documents.read(path).and_then(|bytes| decode(&bytes));
                text.is_ok_and(|text| text.contains(&definition.name) && text.contains("import"))
            };
            roots.extend(self.models(home.parent()).into_iter().filter(mentions));
        }
        let user = |root: PathBuf| {
            let analysis = Analysis::new(&root, self.documents);
            let is_it =
                |span: Span| span.start == definition.span.start && analysis.checked.sources.path(span.file) == home;
            let id = analysis.index().definitions.iter().position(|other| is_it(other.span))?;
            Some(User { analysis, id })
        };
        roots.into_iter().filter_map(user).collect()
    }

    /// The open documents, the models in one folder, and those in or under the editor's folders.
    fn models(&self, folder: Option<&Path>) -> BTreeSet<PathBuf> {
        let mut models: BTreeSet<PathBuf> = self.documents.paths().cloned().collect();
        let folders = self.folders.iter().map(|folder| (folder.clone(), true));
        let mut waiting: VecDeque<_> =
            folder.map(|folder| (folder.to_path_buf(), false)).into_iter().chain(folders).collect();
        let mut seen = 0;
        while let Some((folder, descend)) = waiting.pop_front().filter(|_| seen < MAX_ENTRIES) {
            for entry in folder.read_dir().into_iter().flatten().flatten() {
                let (path, name) = (entry.path(), entry.file_name());
                let is_generated =
                    name.as_encoded_bytes().starts_with(b".") || name == "target" || name == "node_modules";
                if descend && !is_generated && entry.file_type().is_ok_and(|kind| kind.is_dir()) {
                    waiting.push_back((path, true));
                } else if path.extension().is_some_and(|extension| extension == "sdes") {
                    models.insert(path);
                }
                seen += 1;
            }
        }
        models
    }
}

/// Each mention once, by its file and offset.
fn mentions(users: &[User]) -> BTreeMap<&Path, BTreeMap<u32, (&User, Span)>> {
    let mut files: BTreeMap<_, BTreeMap<_, _>> = BTreeMap::new();
    for user in users {
        for &(span, _) in user.analysis.occurrences.iter().filter(|(_, id)| *id == user.id) {
            files.entry(user.analysis.checked.sources.path(span.file)).or_default().insert(span.start, (user, span));
        }
    }
    files
}

/// For each name in the order of the text, the rank in that order of the name that declares it.
fn bindings(analysis: &Analysis) -> Vec<(FileId, usize)> {
    let rank = |span: Span| analysis.occurrences.partition_point(|(other, _)| *other < span);
    analysis.occurrences.iter().map(|&(span, id)| (span.file, rank(analysis.definition(id).span))).collect()
}
