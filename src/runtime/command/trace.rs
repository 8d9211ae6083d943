//! `--trace`: the first replication, run once more with a record of its firings.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use super::{interrupted, warn};
use crate::runtime::engine::{Simulator, Stop};
use crate::runtime::estimate::{FirstReplication, Options, stream};
use crate::runtime::net::{Code, Net};
use crate::runtime::output::{grouped, inert};

const STRIDE: u64 = 4096;
/// Where a trace ends if its replication never did, or if Ctrl-C was pressed.
const MOST_FIRINGS_UNFINISHED: u64 = 1_000_000;

/// A file that takes its name only once it is complete.
pub struct TraceFile {
    path: PathBuf,
    /// Nothing for a device or a pipe, which is written directly.
    temporary: Option<PathBuf>,
    file: File,
}

impl TraceFile {
    /// Called before the run, so that a bad path costs no time.
    pub fn create(path: &Path) -> Result<TraceFile, String> {
        let special = fs::symlink_metadata(path).is_ok_and(|metadata| !metadata.is_file());
        let temporary = (!special).then(|| path.with_added_extension(format!("{}.tmp", std::process::id())));
        let file = File::create(temporary.as_deref().unwrap_or(path)).map_err(|error| refusal(path, &error))?;
        Ok(TraceFile { path: path.into(), temporary, file })
    }

    pub fn write(self, net: &Net, code: &dyn Code, options: &Options, first: FirstReplication) -> Result<(), String> {
        let simulator = Simulator::new(net, code, stream(options.seed, first.purpose, 0));
        let written = self.record(simulator, net, first.end, options.horizon.unwrap_or(f64::INFINITY));
        let renamed = written.and_then(|()| self.temporary.iter().try_for_each(|from| fs::rename(from, &self.path)));
        renamed.map_err(|error| refusal(&self.path, &error))
    }

    fn record(&self, mut simulator: Simulator, net: &Net, end: Option<f64>, horizon: f64) -> io::Result<()> {
        let mut writer = csv::Writer::from_writer(&self.file);
        writer.write_record(["time", "transition", "binding"])?;
        simulator.trace(true);
        let mut rows = 0;
        loop {
            // A fault ends the trace, and the run has reported it.
            let stop = simulator.advance(end.unwrap_or(horizon), STRIDE);
            (0..net.rewards.counters.len()).for_each(|counter| simulator.samples(counter).clear());
            for firing in simulator.take_trace() {
                if rows >= MOST_FIRINGS_UNFINISHED && (end.is_none() || interrupted()) {
                    warn(&format!("the trace ends after {} firings", grouped(rows)));
                    return writer.flush();
                }
                writer.write_record([firing.time.to_string(), inert(&firing.transition), inert(&firing.binding)])?;
                rows += 1;
            }
            if stop != Ok(Stop::Firings) {
                return writer.flush();
            }
        }
    }
}

impl Drop for TraceFile {
    fn drop(&mut self) {
        // After a rename there is nothing left to remove.
        self.temporary.iter().for_each(|path| _ = fs::remove_file(path));
    }
}

fn refusal(path: &Path, error: &io::Error) -> String {
    format!("cannot write the trace to {}: {error}", path.display())
}
