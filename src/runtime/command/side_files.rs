//! The files that a run writes beside its results.

use std::fs::{self, File};
use std::path::Path;

use super::{RunArgs, trace};
use crate::runtime::engine::Engine;
use crate::runtime::estimate::{Replications, Simulation};
use crate::runtime::files::write_whole;
use crate::runtime::net::Net;
use crate::runtime::output::{Results, csv_number, inert};

impl RunArgs {
    /// Refuses a path before the run, so that it costs no time.
    pub fn check_files(&self, net: &Net) -> Result<(), String> {
        let files = [("--trace", &self.trace), ("--per-replication", &self.per_replication)];
        if self.trace.is_some() && self.trace == self.per_replication {
            return Err("`--trace` and `--per-replication` need a file each".into());
        }
        if !self.trace_only.is_empty() {
            trace::selection(net, &self.trace_only)?;
        }
        files.iter().try_for_each(|(flag, path)| path.as_ref().map_or(Ok(()), |path| check_path(flag, path, net)))
    }

    pub fn write_files(&self, net: &Net, code: &dyn Engine, simulation: &Simulation) -> Result<(), String> {
        if let (Some(path), Ok(results)) = (&self.per_replication, &simulation.results) {
            write_whole(path, |file| write_replications(file, results, &simulation.replications))
                .map_err(|error| format!("cannot write the replications to {}: {error}", path.display()))?;
        }
        self.trace
            .as_ref()
            .map_or(Ok(()), |path| trace::write(path, &self.trace_only, net, code, &self.options(), simulation.first))
    }
}

fn check_path(flag: &str, path: &Path, net: &Net) -> Result<(), String> {
    let target = fs::canonicalize(path).ok();
    let folder = path.parent().filter(|folder| *folder != Path::new("")).unwrap_or(Path::new("."));
    let why = match () {
        () if path.is_dir() => "it is a folder",
        () if !folder.is_dir() => "its folder does not exist",
        () if target.is_some() && net.blueprint.files.iter().any(|(file, _)| fs::canonicalize(file).ok() == target) => {
            "it is a file of the model"
        }
        () => return Ok(()),
    };
    Err(format!("`{flag}` cannot write to {}: {why}", path.display()))
}

fn write_replications(file: &mut File, results: &Results, replications: &Replications) -> std::io::Result<()> {
    let mut writer = csv::Writer::from_writer(file);
    let labels = results.rewards.iter().flat_map(|reward| reward.labels()).map(|label| inert(&label));
    writer.write_record(["replication".to_string()].into_iter().chain(labels))?;
    for (index, row) in replications.iter().enumerate() {
        let numbers = row.iter().map(|&value| csv_number(value.is_finite().then_some(value + 0.0)));
        writer.write_record([index.to_string()].into_iter().chain(numbers))?;
    }
    writer.flush()
}
