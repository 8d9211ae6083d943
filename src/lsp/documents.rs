//! The texts that the editor holds, laid over the disk.

use super::positions::Lines;
use super::uri;
use crate::check::{Files, LIBRARY_FOLDER};
use crate::diagnostic::{FileId, Sources};
use crate::model::read_from_disk;
use gen_lsp_types::{DidChangeTextDocumentParams, TextDocumentContentChangeEvent, TextDocumentItem, Uri};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::{fs, io};
use tempfile::TempDir;

/// A copy is cheap, and does not see later edits.
#[derive(Clone)]
pub struct Documents {
    open: BTreeMap<PathBuf, Document>,
    /// Where files of the standard library are written, so that an editor can open them.
    library: Option<Arc<TempDir>>,
}

#[derive(Clone)]
pub struct Document {
    /// As the editor spells it.
    pub uri: Uri,
    pub version: i32,
    pub text: Arc<str>,
}

impl Documents {
    pub fn new() -> Self {
        Self { open: BTreeMap::new(), library: TempDir::with_prefix("sdes-std-").ok().map(Arc::new) }
    }

    pub fn open(&mut self, item: TextDocumentItem) -> PathBuf {
        let path = uri::to_path(&item.uri);
        self.open.insert(path.clone(), Document { uri: item.uri, version: item.version, text: item.text.into() });
        path
    }

    pub fn change(&mut self, change: DidChangeTextDocumentParams) -> PathBuf {
        use TextDocumentContentChangeEvent::*;
        let path = uri::to_path(&change.text_document.text_document_identifier.uri);
        let Some(document) = self.open.get_mut(&path) else { return path };
        let mut text = document.text.to_string();
        for edit in change.content_changes {
            match edit {
                TextDocumentContentChangeWholeDocument(whole) => text = whole.text,
                TextDocumentContentChangePartial(part) => {
                    let lines = Lines::new(&text);
                    let [start, end] = [part.range.start, part.range.end].map(|at| lines.offset(&text, at) as usize);
                    text.replace_range(start..end.max(start), &part.text);
                }
            }
        }
        (document.version, document.text) = (change.text_document.version, text.into());
        path
    }

    pub fn close(&mut self, uri: &Uri) -> PathBuf {
        let path = uri::to_path(uri);
        self.open.remove(&path);
        path
    }

    /// Lays a text over a file, to try out an edit.
    pub fn suppose(&mut self, path: &Path, text: String) {
        self.open.insert(path.into(), Document { uri: uri::from_path(path), version: 0, text: text.into() });
    }

    pub fn get(&self, path: &Path) -> Option<&Document> {
        self.open.get(path)
    }

    pub fn paths(&self) -> impl Iterator<Item = &PathBuf> {
        self.open.keys()
    }

    pub fn is_library(&self, path: &Path) -> bool {
        path.starts_with(LIBRARY_FOLDER) || self.library.as_ref().is_some_and(|folder| path.starts_with(folder.path()))
    }

    pub fn uri(&self, path: &Path) -> Uri {
        self.get(path).map_or_else(|| uri::from_path(path), |document| document.uri.clone())
    }

    /// The URI of a file of a model, which for one of the standard library is that of a copy.
    pub fn source_uri(&self, sources: &Sources, file: FileId) -> Option<Uri> {
        let Ok(name) = sources.path(file).strip_prefix(LIBRARY_FOLDER) else {
            return Some(self.uri(sources.path(file)));
        };
        let copy = self.library.as_ref()?.path().join(name);
        if !copy.exists() {
            fs::create_dir_all(copy.parent()?).and_then(|()| fs::write(&copy, sources.text(file))).ok()?;
        }
        Some(self.uri(&copy))
    }

    /// The thread that publishes diagnostics is not waited for, so the folder's own clean-up may never run.
    pub fn remove_library(&self) {
        self.library.iter().for_each(|folder| drop(fs::remove_dir_all(folder.path())));
    }
}

impl Files for Documents {
    fn read(&self, path: &Path) -> io::Result<Vec<u8>> {
        match self.get(path) {
            // Decoding would drop a byte-order mark, but the editor counts it as a column.
            Some(Document { text, .. }) if text.starts_with('\u{feff}') => Ok(text.replacen('\u{feff}', " ", 1).into()),
            Some(Document { text, .. }) => Ok(text.as_bytes().to_vec()),
            // Reading a pipe or a device might never end.
            None if path.exists() && !path.is_file() && !path.is_dir() => {
                Err(io::Error::other("it is not a plain file"))
            }
            None => read_from_disk(path),
        }
    }
}
