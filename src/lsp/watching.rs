//! Asks the client to report changes on the disk: to any model in its folders, and to each file that an open one reads.

use super::capabilities::Capabilities;
use super::transport::send;
use super::uri;
use lsp_server::Request;
use serde_json::{Value, json};
use std::collections::BTreeSet;
use std::io;
use std::path::{Path, PathBuf};

const METHOD: &str = "workspace/didChangeWatchedFiles";

pub fn watch_models() -> io::Result<()> {
    register("models", vec!["**/*.sdes".into()])
}

/// The imports and data files that are being watched. They may have any name, and lie outside the client's folders.
#[derive(Default)]
pub struct Inputs {
    paths: BTreeSet<PathBuf>,
    /// How many lists have been registered. It names the latest.
    lists: usize,
}

impl Inputs {
    /// The new list is registered before the old one is dropped, so that no change is missed between them.
    pub fn watch(&mut self, paths: BTreeSet<PathBuf>, client: &Capabilities) -> io::Result<()> {
        if !client.watches_files() || paths.is_subset(&self.paths) {
            return Ok(());
        }
        let [old, new] = [self.lists, self.lists + 1].map(|list| format!("inputs-{list}"));
        register(&new, paths.iter().filter_map(|path| pattern(path, client)).collect())?;
        if self.lists > 0 {
            // The protocol misspells this key.
            let params = json!({ "unregisterations": [{ "id": old, "method": METHOD }] });
            send(Request::new(format!("drop-{old}").into(), "client/unregisterCapability".into(), params))?;
        }
        (self.paths, self.lists) = (paths, self.lists + 1);
        Ok(())
    }
}

fn register(id: &str, patterns: Vec<Value>) -> io::Result<()> {
    let watchers: Vec<_> = patterns.into_iter().map(|pattern| json!({ "globPattern": pattern })).collect();
    let registration = json!({ "id": id, "method": METHOD, "registerOptions": { "watchers": watchers } });
    let params = json!({ "registrations": [registration] });
    send(Request::new(id.to_string().into(), "client/registerCapability".into(), params))
}

fn pattern(path: &Path, client: &Capabilities) -> Option<Value> {
    // Globs have no escapes, but `?` matches any one character.
    let name = path.file_name()?.to_string_lossy().replace(['*', '[', ']', '{', '}', '\\'], "?");
    Some(match client.watches_any_folder() {
        true => json!({ "baseUri": uri::from_path(path.parent()?), "pattern": name }),
        false => format!("**/{name}").into(),
    })
}
