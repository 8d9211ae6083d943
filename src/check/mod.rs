//! Syntax tree to typed tree: imports, names, types, purity and unused names.
//!
//! Declarations are checked on demand, each after those that it mentions, so their order in the text does not matter.
//! What cannot be checked gets [`typed::Type::Error`], which fits everywhere and so causes no further errors.

mod behaviour;
pub mod builtins;
mod checker;
mod codes;
mod commas;
mod constant;
mod data;
mod declare;
mod expression;
mod imports;
pub mod index;
mod purity;
mod scope;
mod suggest;
#[cfg(test)]
mod tests;
pub mod typed;
mod unused;
mod walk;

use std::io;
use std::path::Path;

pub use codes::CODES;
pub use imports::{LIBRARY_FOLDER, library_modules};
pub use index::Index;

use crate::diagnostic::{Diagnostic, Sources};
use crate::syntax::Parsed;

/// Checks the model in the file `root`. `overrides` are the names and texts of `--set`, which matter here only for a
/// parameter that fixes the length of an array type. The recursion follows the model's, so it wants a large stack.
pub fn check(root: &Path, files: &dyn Files, overrides: &[(String, String)]) -> Checked {
    let imports::Loaded { sources, modules, diagnostics } = imports::load(root, files);
    let (program, mut diagnostics, index) =
        checker::Checker::new(&modules, &sources, files, overrides, diagnostics).run();
    diagnostics.sort_by_key(|diagnostic| (diagnostic.primary.span.file, diagnostic.primary.span.start));
    let parsed = modules.into_iter().map(|module| module.parsed).collect();
    Checked { sources, parsed, program, diagnostics, index }
}

/// A model as far as it could be checked.
pub struct Checked {
    /// The root is the first file.
    pub sources: Sources,
    /// One for each file of `sources`. Their diagnostics have been moved to `diagnostics`.
    pub parsed: Vec<Parsed>,
    /// Fit for later passes only if there is no error.
    pub program: typed::Program,
    /// In the order of the text.
    pub diagnostics: Vec<Diagnostic>,
    pub index: Index,
}

impl Checked {
    pub fn has_errors(&self) -> bool {
        self.diagnostics.iter().any(Diagnostic::is_error)
    }
}

/// Where models and data files come from.
pub trait Files {
    fn read(&self, path: &Path) -> io::Result<Vec<u8>>;
}

impl<F: Fn(&Path) -> io::Result<Vec<u8>>> Files for F {
    fn read(&self, path: &Path) -> io::Result<Vec<u8>> {
        self(path)
    }
}
