//! The shards of a sweep, and their union.

use super::compiled::read_results;
use super::journal::digest;
use super::rows::entries;
use super::{Method, Row, Sheet, Sweep, written};
use crate::runtime::estimate::{self, Shard};
use crate::runtime::net::Net;
use crate::runtime::output::{Checksum, Format};
use crate::solve;
use serde::Deserialize;
use serde_json::{Value, json};
use std::collections::BTreeMap;

/// The output of `sweep --shard I/N --format json`.
#[derive(Deserialize)]
pub struct SweepPart {
    over: Vec<String>,
    method: Value,
    #[serde(default)]
    seed: Value,
    #[serde(default)]
    baseline: serde_json::Map<String, Value>,
    shard: Mark,
    rows: Vec<Value>,
}

#[derive(Deserialize)]
struct Mark {
    #[serde(flatten)]
    shard: Shard,
    points: usize,
    /// Of each thing that all shards must have in common, by its name in the plural.
    digests: BTreeMap<String, String>,
}

pub struct Merged {
    pub sheet: Sheet,
    pub facts: [(&'static str, Value); 2],
    pub rows: Vec<Row>,
    /// What is missing.
    pub shortfall: Option<String>,
}

impl Sweep<'_> {
    /// The keys of the JSON form that come before the rows. `net` is the model as it was loaded.
    pub fn facts(&self, net: &Net) -> [(&'static str, Value); 3] {
        let method = &self.evaluator.method;
        // Threads and limits change no number.
        let flags = match method {
            Method::Simulate(own) => {
                format!("{:?}", estimate::Options { seed: 0, threads: None, max_time: 0.0, ..own.clone() })
            }
            Method::Solve(solve::Options { method, tolerance, .. }) => format!("{method:?} {tolerance:?}"),
        };
        let mark = |Shard { index, count }| {
            let digests = json!({
                "models": digest(net.blueprint.files.iter().map(|(_, text)| text).collect::<Vec<_>>()),
                "parameters": digest(format!("{:?} {:?} {:?} {:?}", net.params, self.listed, self.dimensions, self.baseline)),
                "rewards": digest(self.rewards),
                "seeds": digest(method.seed()),
                "flags": digest(flags),
                "versions": env!("CARGO_PKG_VERSION"),
            });
            json!({ "index": index, "count": count, "points": self.points, "digests": digests })
        };
        [("method", method.name().into()), ("seed", method.seed().into()), ("shard", self.shard.map(mark).into())]
    }
}

impl SweepPart {
    /// Whether the JSON of a part fits its checksum. Those of older versions have none.
    pub fn is_intact(mut json: Value) -> bool {
        let mut take = |key| json.as_object_mut().and_then(|object| object.remove(key));
        let (Some(checksum), rows) = (take("checksum"), take("rows").unwrap_or_default()) else { return true };
        let rows = rows.as_array().into_iter().flatten();
        checksum == rows.fold(Checksum::default().with_json(&json), Checksum::with_json).to_string()
    }
}

/// Each part comes with its name, and there is at least one.
pub fn merge(parts: &[(String, SweepPart)], format: Format) -> Result<Merged, String> {
    let (first_name, first) = &parts[0];
    let (count, points) = (first.shard.shard.count, first.shard.points);
    let (mut present, mut rows) = (BTreeMap::new(), BTreeMap::new());
    for (name, part) in parts {
        let Mark { shard, digests, .. } = &part.shard;
        let differing = first.shard.digests.iter().find(|&(what, own)| digests.get(what) != Some(own));
        let divisions = (shard.count != count).then_some("divisions: their N in `--shard I/N` differs");
        if let Some(what) = differing.map(|(what, _)| what.as_str()).or(divisions) {
            return Err(format!("{name} and {first_name} are shards of sweeps with different {what}"));
        }
        if let Some(other) = present.insert(shard.index, name) {
            return Err(format!("{name} is a duplicate: {other} is shard {}/{count} too", shard.index));
        }
        for json in &part.rows {
            let is_own = |row: &Row| row.index < points && row.index.checked_rem(count) == Some(shard.index);
            let row = read_row(json, &first.over).filter(is_own);
            let row = row.ok_or_else(|| format!("{name} has been changed or damaged; run that shard again"))?;
            rows.insert(row.index, row);
        }
    }
    let rows: Vec<Row> = rows.into_values().collect();
    let longest =
        |column: usize| rows.iter().map(|row| written(&row.params[column].1).chars().count()).max().unwrap_or(0);
    let over = first.over.iter().cloned().zip((0..).map(longest)).collect();
    let mut sheet = Sheet::new(format, over, first.baseline.clone().into_iter().collect());
    sheet.add_columns(rows.iter().flat_map(|row| &row.outcome).flat_map(entries).map(|(label, _)| label));

    let missing =
        (0..count).filter(|index| !present.contains_key(index)).take(50).map(|index| format!("{index}/{count}"));
    let cause = match missing.collect::<Vec<_>>() {
        missing if missing.is_empty() => (rows.len() < points).then(|| "some shards were stopped early".to_string()),
        missing if missing.len() == 1 => Some(format!("shard {} is missing", missing[0])),
        missing => Some(format!("{} shards are missing, among them {}", count - present.len(), missing.join(", "))),
    };
    let shortfall = cause.map(|cause| format!("{cause}; there are {} of the {points} rows", rows.len()));
    Ok(Merged { sheet, facts: [("method", first.method.clone()), ("seed", first.seed.clone())], rows, shortfall })
}

fn read_row(json: &Value, over: &[String]) -> Option<Row> {
    let params = over.iter().map(|name| Some((name.clone(), json["params"].get(name)?.clone())));
    let outcome = match json["error"].as_str() {
        Some(error) => Err(error.into()),
        None => Ok(read_results(json)?),
    };
    Some(Row { index: json["index"].as_u64()?.try_into().ok()?, params: params.collect::<Option<_>>()?, outcome })
}
