//! A checked document, and the questions that several features ask of it.

use super::documents::Documents;
use super::positions::Lines;
use crate::check::index::{Definition, DefinitionId, Kind, Members};
use crate::check::{self, Checked, Index};
use crate::diagnostic::{FileId, Span};
use crate::syntax::Parsed;
use crate::syntax::ast::DeclarationKind;
use crate::syntax::token::Token;
use gen_lsp_types::{Location, Position, Range};
use std::path::Path;

/// The document itself, as opposed to what it imports.
pub const ROOT: FileId = FileId(0);

pub struct Analysis {
    pub checked: Checked,

    /// Of each file.
    pub lines: Vec<Lines>,
    /// Every name that declares or mentions a definition, in the order of the text.
    pub occurrences: Vec<(Span, DefinitionId)>,
}

impl Analysis {
    pub fn new(path: &Path, documents: &Documents) -> Self {
        let checked = check::check(path, documents, &[]);
        let Checked { sources, index, .. } = &checked;
        let declared = index.definitions.iter().enumerate().map(|(id, definition)| (definition.span, id));
        let mut occurrences: Vec<_> = declared.chain(index.references.iter().copied()).collect();
        occurrences.retain(|(span, _)| span.start < span.end);
        occurrences.sort();
        occurrences.dedup();
        let lines = sources.files().map(|file| Lines::new(sources.text(file))).collect();
        Self { lines, occurrences, checked }
    }

    pub fn parsed(&self) -> &Parsed {
        &self.checked.parsed[0]
    }

    pub fn index(&self) -> &Index {
        &self.checked.index
    }

    pub fn definition(&self, id: DefinitionId) -> &Definition {
        &self.index().definitions[id]
    }

    pub fn text(&self, span: Span) -> &str {
        self.checked.sources.snippet(span)
    }

    pub fn offset(&self, position: Position) -> u32 {
        self.lines[0].offset(self.checked.sources.text(ROOT), position)
    }

    pub fn range(&self, span: Span) -> Range {
        self.lines[span.file.0 as usize].range(span)
    }

    pub fn location(&self, span: Span, documents: &Documents) -> Option<Location> {
        Some(Location::new(documents.source_uri(&self.checked.sources, span.file)?, self.range(span)))
    }

    /// The name at an offset of the document, and what it stands for.
    pub fn occurrence_at(&self, offset: u32) -> Option<(Span, DefinitionId)> {
        let before = self.occurrences.partition_point(|(span, _)| (span.file, span.start) <= (ROOT, offset));
        self.occurrences[..before].last().copied().filter(|(span, _)| span.touches(offset))
    }

    /// The definition that a token names. In text too broken to be checked, it is the nearest of that name that
    /// `fits`.
    pub fn resolve(&self, token: Token, fits: impl Fn(Kind) -> bool) -> Option<DefinitionId> {
        let recorded = self.occurrence_at(token.span.start).filter(|(span, _)| *span == token.span);
        let is_it =
            |&id: &DefinitionId| self.definition(id).name == self.text(token.span) && fits(self.definition(id).kind);
        recorded.map(|(_, id)| id).or_else(|| self.visible_at(token.span.start).into_iter().find(is_it))
    }

    /// The definitions whose bare names are in scope at an offset of the document, innermost first.
    pub fn visible_at(&self, offset: u32) -> Vec<DefinitionId> {
        let here = |span: Span| span.file == ROOT && span.touches(offset);
        let definitions = &self.index().definitions;
        let mut scoped: Vec<(usize, DefinitionId)> = (0..definitions.len())
            .filter_map(|id| Some((definitions[id].visible.filter(|&scope| here(scope))?.range().len(), id)))
            .collect();
        // A page reaches the net outside it only through its ports.
        if self
            .parsed()
            .tree
            .declarations
            .iter()
            .any(|found| matches!(found.kind, DeclarationKind::Page(_)) && here(found.span))
        {
            scoped.retain(|&(_, id)| definitions[id].parent.is_some() || !definitions[id].kind.is_net());
        }
        scoped.sort();
        let opened = self.index().openings.iter().filter(|(text, _)| here(*text));
        let opened = opened.flat_map(|&(_, owner)| self.members(Members::Of(owner)));
        opened.chain(scoped.into_iter().map(|(_, id)| id)).collect()
    }

    pub fn members(&self, members: Members) -> impl Iterator<Item = DefinitionId> {
        use Kind::*;
        (0..self.index().definitions.len()).filter(move |&id| {
            let Definition { parent, span, kind, .. } = self.definition(id);
            match members {
                Members::Of(owner) => *parent == Some(owner),
                Members::File(file) => {
                    span.file == file
                        && parent.is_none()
                        && matches!(kind, Constant | Parameter | Enum | Record | Function | Page)
                }
            }
        })
    }
}
