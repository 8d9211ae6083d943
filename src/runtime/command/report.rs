//! `--report`: where the page goes, and how a simulator comes by its cover.

use super::{Exit, fail};
use crate::runtime::files::write_whole;
use crate::runtime::report::{Cover, Report};
use std::io::Write;
use std::path::{Path, PathBuf};

/// A report that has been asked for.
pub struct ReportFile {
    pub path: PathBuf,
    pub cover: Cover,
}

impl ReportFile {
    /// Writes the page, and passes on the exit code of the printed results unless that fails.
    pub fn write(&self, report: Report, printed: Exit) -> Exit {
        self.save(report).map_or_else(|message| fail(Exit::Failed, &message), |()| printed)
    }

    pub fn save(&self, report: Report) -> Result<(), String> {
        let page = report.finish(&self.cover);
        write_whole(&self.path, |file| file.write_all(page.as_bytes()))
            .map_err(|error| format!("cannot write the report to {}: {error}", self.path.display()))
    }
}

/// Refuses before the work what would fail after it, or would replace a model.
pub fn report_path(text: &str) -> Result<PathBuf, String> {
    let path = Path::new(text);
    match path.parent().filter(|folder| !folder.as_os_str().is_empty()) {
        Some(folder) if !folder.is_dir() => Err(format!("there is no folder {}", folder.display())),
        _ if path.is_dir() => Err("that is a folder; name a file".into()),
        _ if path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("sdes")) => {
            Err("that is the name of a model; a report ends in `.html`".into())
        }
        _ => Ok(path.into()),
    }
}
