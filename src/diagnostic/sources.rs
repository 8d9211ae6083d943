//! The table of source files, and places in them.

use std::ops::Range;
use std::path::{Path, PathBuf};

/// Every file that a model was read from.
#[derive(Clone, Debug, Default)]
pub struct Sources {
    files: Vec<SourceFile>,
}

#[derive(Clone, Debug)]
struct SourceFile {
    path: PathBuf,
    text: String,
    line_starts: Vec<u32>,
    /// The characters before each block of bytes, so that a column is quickly found in a long line.
    characters: Vec<usize>,
}

const BLOCK: usize = 256;

impl SourceFile {
    fn characters_before(&self, offset: usize) -> usize {
        self.characters[offset / BLOCK] + characters_in(&self.text.as_bytes()[offset / BLOCK * BLOCK..offset])
    }
}

/// Those that start in these bytes of UTF-8.
fn characters_in(bytes: &[u8]) -> usize {
    if bytes.is_ascii() { bytes.len() } else { bytes.iter().filter(|&&byte| byte & 0xC0 != 0x80).count() }
}

/// A source file, by its position in the file table.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct FileId(pub u32);

/// A range of bytes in a source file.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Span {
    pub file: FileId,
    pub start: u32,
    pub end: u32,
}

/// A line and a column, both from 1. Columns count characters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Position {
    pub line: usize,
    pub column: usize,
}

impl Sources {
    pub fn add(&mut self, path: impl Into<PathBuf>, text: impl Into<String>) -> FileId {
        let text: String = text.into();
        let mut characters = vec![0];
        for (position, block) in text.as_bytes().chunks(BLOCK).enumerate() {
            characters.push(characters[position] + characters_in(block));
        }
        self.files.push(SourceFile { path: path.into(), line_starts: line_starts(&text), characters, text });
        FileId(self.files.len() as u32 - 1)
    }

    pub fn files(&self) -> impl Iterator<Item = FileId> + use<> {
        (0..self.files.len() as u32).map(FileId)
    }

    pub fn path(&self, file: FileId) -> &Path {
        &self.files[file.0 as usize].path
    }

    pub fn text(&self, file: FileId) -> &str {
        &self.files[file.0 as usize].text
    }

    pub fn snippet(&self, span: Span) -> &str {
        self.text(span.file).get(span.range()).unwrap_or("")
    }

    pub fn position(&self, file: FileId, offset: u32) -> Position {
        let source = &self.files[file.0 as usize];
        let line = source.line_starts.partition_point(|&start| start <= offset);
        let before = source.line_starts[line - 1] as usize..source.text.floor_char_boundary(offset as usize);
        let characters = match before.len() {
            ..BLOCK => characters_in(&source.text.as_bytes()[before]),
            _ => source.characters_before(before.end) - source.characters_before(before.start),
        };
        Position { line, column: characters + 1 }
    }

    /// The line that holds an offset, with its line end.
    pub fn line_around(&self, file: FileId, offset: u32) -> &str {
        let SourceFile { text, line_starts, .. } = &self.files[file.0 as usize];
        let next = line_starts.partition_point(|&start| start <= offset);
        &text[line_starts[next - 1] as usize..line_starts.get(next).map_or(text.len(), |&start| start as usize)]
    }

    /// `path:line:column` of the start of a span.
    pub fn locate(&self, span: Span) -> String {
        let Position { line, column } = self.position(span.file, span.start);
        format!("{}:{line}:{column}", self.path(span.file).display())
    }
}

/// The offset of each line. A line ends with LF, CRLF or CR.
pub fn line_starts(text: &str) -> Vec<u32> {
    let bytes = text.as_bytes();
    let ends_line = |&at: &usize| bytes[at] == b'\n' || (bytes[at] == b'\r' && bytes.get(at + 1) != Some(&b'\n'));
    std::iter::once(0).chain((0..bytes.len()).filter(ends_line).map(|at| at as u32 + 1)).collect()
}

impl Span {
    pub fn new(file: FileId, range: Range<usize>) -> Self {
        Self { file, start: range.start as u32, end: range.end as u32 }
    }

    pub fn range(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }

    /// From the start of this span to the end of a later one.
    pub fn to(self, last: Span) -> Span {
        Span { end: last.end, ..self }
    }

    /// The empty span at the start.
    pub fn before(self) -> Span {
        Span { end: self.start, ..self }
    }

    /// The empty span at the end.
    pub fn after(self) -> Span {
        Span { start: self.end, ..self }
    }

    /// Whether a cursor at this offset is in the span or at either end of it.
    pub fn touches(self, offset: u32) -> bool {
        self.start <= offset && offset <= self.end
    }
}
