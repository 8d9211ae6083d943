//! Reads and parses a model's file and every file that it imports.

use std::path::{Component, Path, PathBuf};

use rustc_hash::FxHashMap;

use super::suggest::closest;
use super::{Files, codes};
use crate::diagnostic::{Diagnostic, FileId, MAX_SOURCE_BYTES, Sources, Span, decode};
use crate::runtime::memory;
use crate::syntax::ast::{self, DeclarationKind, ImportSource};
use crate::syntax::{Parsed, lex, parse};

/// The name and the text of each file of the standard library.
const LIBRARY: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/stdlib.rs"));

/// Links can make one file appear under endlessly many paths.
const MAX_FILES: usize = 10_000;

pub fn load(root: &Path, files: &dyn Files) -> Loaded {
    let mut loader = Loader { files, loaded: Loaded::default(), known: FxHashMap::default(), open: Vec::new() };
    let text = read_model(files, root).unwrap_or_else(|reason| {
        let message = format!("cannot read `{}`: {reason}", root.display());
        loader.loaded.diagnostics.push(Diagnostic::new(&codes::IMPORT, Span::default(), message));
        String::new()
    });
    loader.add(root.to_path_buf(), text, Origin::Root);
    loader.loaded
}

#[derive(Default)]
pub struct Loaded {
    pub sources: Sources,
    /// In the order of `sources`.
    pub modules: Vec<Module>,
    pub diagnostics: Vec<Diagnostic>,
}

pub type ModuleId = usize;

pub struct Module {
    pub file: FileId,
    pub origin: Origin,
    pub parsed: Parsed,
    /// In the order written.
    pub imports: Vec<Import>,
    /// Whether it has state or behaviour of its own, as opposed to only offering parts.
    pub has_net: bool,
}

pub struct Import {
    /// The name that it goes by. If that is a file's own name, the span is the path's.
    pub name: ast::Name,
    /// Nothing if it could not be read, which has been reported.
    pub module: Option<ModuleId>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Origin {
    Root,
    File,
    Library,
}

struct Loader<'a> {
    files: &'a dyn Files,
    loaded: Loaded,
    known: FxHashMap<PathBuf, ModuleId>,
    /// The chain of imports being followed.
    open: Vec<ModuleId>,
}

impl Loader<'_> {
    fn add(&mut self, path: PathBuf, text: String, origin: Origin) -> ModuleId {
        let module = self.loaded.modules.len();
        self.known.insert(normalise(&path), module);
        let file = self.loaded.sources.add(path, text);
        let mut parsed = parse(file, self.loaded.sources.text(file));
        self.loaded.diagnostics.append(&mut parsed.diagnostics);
        let has_net = parsed.tree.declarations.iter().any(|declaration| {
            use DeclarationKind::*;
            matches!(declaration.kind, Place(_) | Var(_) | Transition(_) | Instance(_) | Reward(_) | Invariant(_))
        });
        self.loaded.modules.push(Module { file, origin, parsed: Parsed::default(), imports: Vec::new(), has_net });

        self.open.push(module);
        for declaration in &parsed.tree.declarations {
            if let DeclarationKind::Import(import) = &declaration.kind {
                let import = self.import(import, file, parsed.hides(declaration.span));
                self.loaded.modules[module].imports.push(import);
            }
        }
        self.open.pop();
        self.loaded.modules[module].parsed = parsed;
        module
    }

    fn import(&mut self, import: &ast::Import, from: FileId, damaged: bool) -> Import {
        let (own_name, found) = match &import.source {
            ImportSource::Library(path) => (path[path.len() - 1].clone(), self.library(path)),
            ImportSource::File(path) => {
                let stem = Path::new(&path.value).file_stem().unwrap_or_default().to_string_lossy();
                (ast::Name { text: stem.into(), span: path.span }, self.file(path, from))
            }
        };
        let module = found.map_err(|diagnostic| self.loaded.diagnostics.extend((!damaged).then_some(*diagnostic))).ok();
        Import { name: import.alias.clone().unwrap_or(own_name), module }
    }

    fn library(&mut self, path: &[ast::Name]) -> Result<ModuleId, Box<Diagnostic>> {
        let span = path[0].span.to(path[path.len() - 1].span);
        let written = path.iter().map(|name| name.text.as_str()).collect::<Vec<_>>().join(".");
        let file = written.strip_prefix("std.").map(|name| format!("{name}.sdes"));
        let Some((name, text)) = LIBRARY.iter().find(|(name, _)| file.as_deref() == Some(name)) else {
            let error = Diagnostic::new(&codes::IMPORT, span, format!("the standard library has no `{written}`"));
            return Err(Box::new(match closest(&path[path.len() - 1].text, library_modules()) {
                Some(name) => error.hint(format!("did you mean `std.{name}`?")).fix(span, format!("std.{name}")),
                None if path[0].text != "std" => {
                    error.hint(format!("a file is imported by its path: `import \"{written}.sdes\";`"))
                }
                None => error.hint("the manual's page on the standard library lists its parts"),
            }));
        };
        let path = PathBuf::from(format!("{LIBRARY_FOLDER}/{name}"));
        match self.known.get(&normalise(&path)) {
            Some(&module) => self.again(module, span),
            None => Ok(self.add(path, text.to_string(), Origin::Library)),
        }
    }

    fn file(&mut self, written: &ast::Text, from: FileId) -> Result<ModuleId, Box<Diagnostic>> {
        let path = beside(self.loaded.sources.path(from), &written.value);
        if let Some(&module) = self.known.get(&path) {
            return self.again(module, written.span);
        }
        if self.loaded.modules.len() >= MAX_FILES {
            let message = format!("a model can import at most {MAX_FILES} files");
            return Err(Box::new(Diagnostic::new(&codes::TOO_LARGE, written.span, message)));
        }
        match read_model(self.files, &path) {
            Ok(text) => Ok(self.add(path, text, Origin::File)),
            Err(reason) => Err(Box::new(
                Diagnostic::new(&codes::IMPORT, written.span, format!("cannot read `{}`: {reason}", path.display()))
                    .hint("the path is relative to the file that imports it, and includes `.sdes`"),
            )),
        }
    }

    fn again(&self, module: ModuleId, span: Span) -> Result<ModuleId, Box<Diagnostic>> {
        let Some(start) = self.open.iter().position(|&open| open == module) else { return Ok(module) };
        let name = |&module: &ModuleId| self.loaded.sources.path(FileId(module as u32)).display().to_string();
        let chain: Vec<_> = self.open[start..].iter().chain([&module]).map(name).collect();
        Err(Box::new(
            Diagnostic::new(&codes::CYCLE, span, format!("the imports form a cycle: {}", chain.join(" -> ")))
                .hint("move what the files share into one that imports none of them"),
        ))
    }
}

/// The folder in which the standard library's files appear to be. It is not on any disk.
pub const LIBRARY_FOLDER: &str = "<std>";

/// What may follow `import std.`.
pub fn library_modules() -> impl Iterator<Item = &'static str> {
    LIBRARY.iter().filter_map(|(name, _)| name.strip_suffix(".sdes"))
}

/// The text of a file, or why there is none, in the same words on every system.
pub fn read_text(files: &dyn Files, path: &Path) -> Result<String, String> {
    let text = files.read(path).and_then(|bytes| match bytes.len() {
        ..=MAX_SOURCE_BYTES => decode(&bytes),
        _ => Err(std::io::Error::other(format!("it is larger than the limit of {} MB", MAX_SOURCE_BYTES >> 20))),
    });
    text.map_err(|error| match error.kind() {
        std::io::ErrorKind::NotFound => "there is no such file".into(),
        std::io::ErrorKind::IsADirectory => "it is a folder".into(),
        _ => error.to_string(),
    })
}

/// Refuses a text that could not be parsed and checked under a cap on memory.
fn read_model(files: &dyn Files, path: &Path) -> Result<String, String> {
    const BYTES_PER_TOKEN: u64 = 350;
    let (text, require) = (read_text(files, path)?, |tokens: usize| memory::require(tokens as u64 * BYTES_PER_TOKEN));
    // The length bounds the number of tokens, so few texts are scanned twice.
    let fits = require(text.len()).or_else(|_| require(lex(FileId::default(), &text).tokens.len()));
    fits.map(|()| text).map_err(|cause| format!("checking it {cause}"))
}

/// The path that `relative` stands for in the file `file`.
pub fn beside(file: &Path, relative: &str) -> PathBuf {
    normalise(&file.parent().unwrap_or(Path::new("")).join(relative))
}

/// Removes `.` and `..` without asking the disk, so that one file has one name.
fn normalise(path: &Path) -> PathBuf {
    let mut normal = PathBuf::new();
    for component in path.components() {
        match component {
            Component::CurDir => {}
            Component::ParentDir if matches!(normal.components().next_back(), Some(Component::Normal(_))) => {
                normal.pop();
            }
            _ => normal.push(component),
        }
    }
    normal
}
