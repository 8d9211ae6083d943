//! A sweep as a table, CSV or JSON, written row by row.

use super::differences::{Findings, differences};
use super::{Design, Row, written};
use crate::runtime::net::Axis;
use crate::runtime::output::{Checksum, Estimate, Format, InOrder, Results, Status};
use crate::runtime::output::{csv_number, csv_row, inert, label, significant};
use serde::Serialize;
use serde_json::Value;
use std::collections::HashMap;

/// Of a reward's column in a table, which is laid out before its numbers are known.
const MIN_WIDTH: usize = 18;

pub struct Sheet {
    format: Format,
    /// The swept parameters, each with the width of its values.
    over: Vec<(String, usize)>,
    columns: Vec<String>,
    rows: usize,
    /// Empty if the rows have no differences.
    baseline: Design,
    findings: Findings,
    /// Of what has been written, in the JSON of a shard: first the keys before the rows, then each row.
    checksum: Option<Checksum>,
}

impl Sheet {
    pub fn new(format: Format, over: Vec<(String, usize)>, baseline: Design) -> Self {
        Sheet { format, over, columns: Vec::new(), rows: 0, baseline, findings: Findings::default(), checksum: None }
    }

    pub fn add_columns(&mut self, labels: impl IntoIterator<Item = String>) {
        for label in labels {
            if !self.columns.contains(&label) {
                self.columns.push(label);
            }
        }
    }

    /// `facts` are the keys of the JSON object that come before its rows.
    pub fn head(&mut self, facts: &[(&str, Value)]) -> String {
        let names = self.over.iter().map(|(name, _)| name.clone());
        match self.format {
            Format::Table => self.line(names.chain(self.columns.iter().cloned()).collect(), ""),
            Format::Csv => {
                let ends = ["", "_low", "_high", "_difference", "_difference_low", "_difference_high"];
                let ends = &ends[..if self.baseline.is_empty() { 3 } else { 6 }];
                let rewards = self.columns.iter().flat_map(|label| ends.iter().map(|end| inert(label) + end));
                csv_row(&names.chain(rewards).chain(["status", "error"].map(String::from)).collect::<Vec<_>>())
            }
            Format::Json => {
                let baseline =
                    (!self.baseline.is_empty()).then(|| Value::Object(self.baseline.iter().cloned().collect()));
                let own = [("format", 1.into()), ("over", names.collect()), ("baseline", baseline.into())];
                let keys = own.iter().chain(facts).filter(|(_, value)| !value.is_null());
                let object = Value::from_iter(keys.clone().cloned());
                self.checksum = object.get("shard").map(|_| Checksum::default().with_json(&object));
                keys.fold("{\n".to_string(), |text, (key, value)| text + &format!("  \"{key}\": {value},\n"))
                    + "  \"rows\": ["
            }
        }
    }

    pub fn row(&mut self, row: &Row) -> String {
        self.rows += 1;
        if self.format == Format::Table {
            self.findings.add(row, &self.baseline);
        }
        let by_column = |numbers: fn(&Results) -> Vec<(String, Estimate)>| {
            let numbers: HashMap<_, _> = row.outcome.iter().flat_map(numbers).collect();
            self.columns.iter().map(move |label| numbers.get(label).copied().unwrap_or_default())
        };
        let estimates = by_column(entries);
        let rewards = row.outcome.iter().flat_map(|results| &results.rewards);
        let mut doubtful = rewards.filter(|reward| reward.status != Status::Ok);
        let error = row.outcome.as_ref().err().map(|error| error.lines().next().unwrap_or_default());
        match self.format {
            Format::Table => {
                let statuses: Vec<_> = doubtful.map(|own| format!("{} {}", own.name, own.status.name())).collect();
                let cells = row.params.iter().map(|(_, value)| written(value)).chain(estimates.map(cell));
                self.line(
                    cells.collect(),
                    &error.map_or_else(|| statuses.join(", "), |error| format!("error: {error}")),
                )
            }
            Format::Csv => {
                let params =
                    row.params.iter().map(|(_, value)| value.as_str().map_or_else(|| value.to_string(), inert));
                let pairs = estimates.zip(by_column(differences));
                let numbers = pairs
                    .flat_map(|(own, other)| [own].into_iter().chain((!self.baseline.is_empty()).then_some(other)));
                let numbers = numbers.flat_map(|own| [own.value, own.low, own.high].map(csv_number));
                let status = error.map_or_else(|| doubtful.next().map_or("ok", |own| own.status.name()), |_| "error");
                csv_row(
                    &params.chain(numbers).chain([status.into(), inert(error.unwrap_or_default())]).collect::<Vec<_>>(),
                )
            }
            Format::Json => {
                let text = json(row);
                self.checksum =
                    self.checksum.map(|sum| sum.with_json(&serde_json::from_str(&text).unwrap_or_default()));
                format!("{}\n    {text}", if self.rows > 1 { "," } else { "" })
            }
        }
    }

    pub fn tail(&self) -> String {
        match (self.format, self.checksum) {
            (Format::Json, Some(checksum)) => format!("\n  ],\n  \"checksum\": \"{checksum}\"\n}}\n"),
            (Format::Json, None) => "\n  ]\n}\n".into(),
            _ => self.findings.text(&self.baseline),
        }
    }

    fn line(&self, cells: Vec<String>, remark: &str) -> String {
        let params = self.over.iter().map(|(name, width)| name.chars().count().max(*width));
        let widths = params.chain(self.columns.iter().map(|label| label.chars().count().max(MIN_WIDTH)));
        let line =
            cells.iter().zip(widths).fold(String::new(), |line, (cell, width)| line + &format!("{cell:width$}  "));
        (line + remark).replace(char::is_control, " ").trim_end().to_string() + "\n"
    }
}

/// The value, and its half-width unless that is beyond seven digits.
pub fn cell(estimate: Estimate) -> String {
    match (estimate.value, estimate.half_width()) {
        (None, _) => "-".into(),
        (Some(value), Some(half_width)) if half_width > 1e-6 * value.abs() => {
            let [value, ..] = estimate.texts();
            format!("{} ±{}", value.unwrap_or_default(), significant(half_width, 2))
        }
        (Some(value), half_width) => significant(value, if half_width.is_some() { 7 } else { 4 }),
    }
}

fn json(row: &Row) -> String {
    #[derive(Serialize)]
    #[serde(untagged)]
    enum Entry<'a> {
        Done {
            index: usize,
            #[serde(flatten)]
            results: &'a Results,
        },
        Failed {
            index: usize,
            params: InOrder<'a>,
            error: &'a str,
        },
    }
    let entry = match &row.outcome {
        Ok(results) => Entry::Done { index: row.index, results },
        Err(error) => Entry::Failed { index: row.index, params: InOrder(&row.params), error },
    };
    serde_json::to_string(&entry).expect("every key is a string")
}

/// One for each number of a reward, such as `up@10` for a curve and `wait@0..5` for a histogram.
pub fn labels(name: &str, axis: &Axis) -> Vec<String> {
    match axis {
        Axis::Scalar => vec![name.into()],
        Axis::Times(times) => times.iter().map(|&at| label(name, &[at])).collect(),
        Axis::Edges(edges) => edges.windows(2).map(|bin| label(name, bin)).collect(),
    }
}

pub fn entries(results: &Results) -> Vec<(String, Estimate)> {
    results.rewards.iter().flat_map(|reward| reward.labels().into_iter().zip(reward.outcome.estimates())).collect()
}
