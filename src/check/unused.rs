//! Warnings for names that nothing uses.

use super::checker::Checker;
use super::codes;
use super::index::{Definition, Kind};
use super::scope::ROOT;
use crate::diagnostic::Diagnostic;

impl Checker<'_> {
    /// An error can hide a use, so a model with errors gets none of these.
    pub fn warn_of_unused_names(&mut self) {
        if self.diagnostics.iter().any(Diagnostic::is_error) {
            return;
        }
        let definitions = &self.index.index.definitions;
        let mut used = vec![false; definitions.len()];
        for &(_, id) in &self.index.index.references {
            used[id] = true;
            if let (Kind::Variant, Some(parent)) = (definitions[id].kind, definitions[id].parent) {
                used[parent] = true;
            }
        }
        // Naming an argument in a call is no use of it.
        let mut read = vec![false; definitions.len()];
        for &(span, id) in &self.index.index.references {
            read[id] |=
                definitions[id].visible.is_some_and(|visible| visible.file == span.file && visible.touches(span.start));
        }

        let root = &self.modules[ROOT];
        for (id, definition) in definitions.iter().enumerate() {
            let Definition { name, kind, span, .. } = definition;
            let unused = match kind {
                Kind::Port | Kind::Argument => !read[id],
                Kind::Import | Kind::Let => !used[id],
                // A file without a net is there to be imported.
                Kind::Constant | Kind::Parameter | Kind::Enum | Kind::Record | Kind::Function => {
                    root.has_net && !used[id]
                }
                Kind::Page | Kind::Place | Kind::Variable => root.has_net && !used[id],
                _ => false,
            };
            if unused && span.file == root.file && !name.starts_with('_') {
                let noun =
                    if *kind == Kind::Let { "name" } else { kind.noun().split_once(' ').map_or("", |(_, noun)| noun) };
                let warning = Diagnostic::new(&codes::UNUSED, *span, format!("the {noun} `{name}` is never used"));
                self.diagnostics.push(match kind {
                    Kind::Import => warning.hint("remove it"),
                    Kind::Port | Kind::Argument => {
                        warning.hint(format!("remove it, or call it `_{name}` if that is intended"))
                    }
                    _ => warning
                        .hint(format!("remove it, or call it `_{name}` if that is intended"))
                        .fix(span.before(), "_"),
                });
            }
        }
    }
}
