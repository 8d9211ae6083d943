//! `--resume`: a file with a line for each finished evaluation.
//!
//! A study is a function of its evaluations, so one that is run again asks for the same ones, and finds them here.

use crate::runtime::output::Stored;
use serde::{Deserialize, Serialize};
use std::collections::HashMap;
use std::fs::{File, OpenOptions};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::{self, BufRead, BufReader, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, OnceLock, PoisonError};

const HEADER: &str = "{\"sdes\":\"evaluations\"}\n";

pub struct Journal {
    path: PathBuf,
    file: Mutex<File>,
    /// The lines that were there at the start, by key.
    earlier: HashMap<String, Vec<u8>>,
    reused: AtomicUsize,
    failure: OnceLock<io::Error>,
}

#[derive(Serialize, Deserialize)]
struct Entry<T> {
    /// A digest of all that decides the numbers.
    key: String,
    /// The seconds that were allowed, if they ran out.
    limit: Option<f64>,
    results: T,
}

impl Journal {
    /// Begins the file if there is none.
    pub fn open(path: &Path) -> Result<Journal, String> {
        let refuse = |error: io::Error| format!("`--resume` cannot use {}: {error}", path.display());
        let mut file = OpenOptions::new().read(true).append(true).create(true).open(path).map_err(refuse)?;
        let earlier = read(&mut file).map_err(refuse)?;
        let (reused, failure) = Default::default();
        Ok(Journal { path: path.into(), file: Mutex::new(file), earlier, reused, failure })
    }

    /// An evaluation that ran out of time counts as finished, unless there is more time now.
    pub fn find(&self, key: &str, seconds: f64) -> Option<Stored> {
        let entry: Entry<Stored> = serde_json::from_slice(self.earlier.get(key)?).ok()?;
        entry.limit.is_none_or(|limit| seconds <= limit).then(|| {
            self.reused.fetch_add(1, Relaxed);
            entry.results
        })
    }

    pub fn add(&self, key: String, limit: Option<f64>, results: Stored) {
        let line = serde_json::json!(Entry { key, limit, results }).to_string() + "\n";
        if let Err(error) = self.file.lock().unwrap_or_else(PoisonError::into_inner).write_all(line.as_bytes()) {
            _ = self.failure.set(error);
        }
    }

    pub fn note(&self) -> Option<String> {
        let (path, reused) = (self.path.display(), self.reused.load(Relaxed));
        (!self.earlier.is_empty()).then(|| match reused {
            0 => format!("nothing in {path} was of this model with these flags"),
            _ => format!("{reused} of the evaluations came from {path}"),
        })
    }

    pub fn warning(&self) -> Option<String> {
        self.failure.get().map(|error| format!("not all evaluations could be kept in {}: {error}", self.path.display()))
    }
}

/// Leaves the file ready for the next line. One that a crash has cut short is passed over.
fn read(file: &mut File) -> io::Result<HashMap<String, Vec<u8>>> {
    if !file.metadata()?.is_file() {
        return Err(io::Error::other("it is no ordinary file"));
    }
    let mut start = Vec::new();
    Read::take(&*file, HEADER.len() as u64).read_to_end(&mut start)?;
    if start.is_empty() {
        file.write_all(HEADER.as_bytes())?;
    } else if start != HEADER.as_bytes() {
        return Err(io::Error::other("it was not written by `--resume`; name a new file"));
    }
    let (mut reader, mut lines, mut line) = (BufReader::new(&*file), HashMap::new(), Vec::new());
    let mut is_open = false;
    while reader.read_until(b'\n', &mut line)? > 0 {
        is_open = !line.ends_with(b"\n");
        if let Ok(Entry::<serde::de::IgnoredAny> { key, .. }) = serde_json::from_slice(&line) {
            lines.insert(key, line.clone());
        }
        line.clear();
    }
    if is_open {
        file.write_all(b"\n")?;
    }
    Ok(lines)
}

pub fn digest(value: impl Hash) -> String {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    format!("{:016x}", hasher.finish())
}
