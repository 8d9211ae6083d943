//! `--points`: designs from a table that has a column for each parameter.

use super::dimension::setting;
use super::{Design, Models};
use crate::diagnostic::decode;
use crate::runtime::net::Net;
use std::path::Path;

/// The cells as text, since the model may need the first row before it can be loaded.
pub struct Points {
    file: String,
    names: Vec<String>,
    /// Each with its line in the file.
    rows: Vec<(u64, csv::StringRecord)>,
}

impl Points {
    pub fn parse(path: &Path, bytes: std::io::Result<Vec<u8>>) -> Result<Points, String> {
        let file = path.display().to_string();
        let text = bytes.and_then(|bytes| decode(&bytes)).map_err(|error| format!("cannot read {file}: {error}"))?;
        let header = text.lines().find(|line| !line.trim().is_empty()).unwrap_or_default();
        let delimiter = [b',', b';', b'\t'].into_iter().find(|&own| header.contains(char::from(own))).unwrap_or(b',');
        let mut builder = csv::ReaderBuilder::new();
        builder.delimiter(delimiter).has_headers(false).flexible(true).trim(csv::Trim::All);
        let mut rows = Vec::new();
        for record in builder.from_reader(text.as_bytes()).records() {
            let record = record.map_err(|error| format!("cannot read {file}: {error}"))?;
            if record.iter().any(|cell| !cell.is_empty()) {
                rows.push((record.position().map_or(0, csv::Position::line), record));
            }
        }
        if rows.len() < 2 {
            return Err(format!(
                "{file} has no design; its first row names parameters, and each other gives their values"
            ));
        }
        let names: Vec<String> = rows.remove(0).1.iter().map(String::from).collect();
        for (line, row) in &rows {
            if row.len() != names.len() {
                return Err(format!("{file}, line {line}: it has {} cells, and the header {}", row.len(), names.len()));
            }
            if let Some(column) = row.iter().position(str::is_empty) {
                return Err(format!("{file}, line {line}: the cell of `{}` is empty", names[column]));
            }
        }
        Ok(Points { file, names, rows })
    }

    /// As `--set` takes them.
    pub fn first(&self) -> impl Iterator<Item = (String, String)> {
        self.names.iter().cloned().zip(self.rows[0].1.iter().map(String::from))
    }

    pub fn designs(&self, models: &Models, net: &Net) -> Result<Vec<Design>, String> {
        let is_repeated =
            |&(column, name): &(usize, &String)| models.is_set(name) || self.names[..column].contains(name);
        if let Some((_, name)) = self.names.iter().enumerate().find(is_repeated) {
            return Err(format!("{}: `{name}` is given values twice", self.file));
        }
        let design = |(line, row): &(u64, csv::StringRecord)| {
            let cells = self.names.iter().zip(row).map(|(name, cell)| setting(net, name, cell));
            cells.collect::<Result<Design, _>>().map_err(|reason| format!("{}, line {line}: {reason}", self.file))
        };
        self.rows.iter().map(design).collect()
    }
}
