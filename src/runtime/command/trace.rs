//! `--trace`: the first replication, run once more with a record of its firings.

use std::fs::File;
use std::path::Path;

use super::{interrupted, warn};
use crate::runtime::engine::Engine;
use crate::runtime::engine::{Simulator, Stop};
use crate::runtime::estimate::{FirstReplication, Options, stream};
use crate::runtime::files::write_whole;
use crate::runtime::net::Net;
use crate::runtime::output::{grouped, inert};

const STRIDE: u64 = 4096;
/// Where a trace ends if its replication never did, or if Ctrl-C was pressed.
const MOST_FIRINGS_UNFINISHED: u64 = 1_000_000;

pub fn write(
    path: &Path,
    net: &Net,
    code: &dyn Engine,
    options: &Options,
    first: FirstReplication,
) -> Result<(), String> {
    let mut simulator = Simulator::new(net, code, stream(options.seed, first.purpose, 0));
    simulator.trace(true);
    let until = first.end.or(options.horizon).unwrap_or(f64::INFINITY);
    let record = |file: &mut File| {
        let mut writer = csv::Writer::from_writer(file);
        writer.write_record(["time", "transition", "binding"])?;
        let mut rows = 0;
        loop {
            // A fault ends the trace, and the run has reported it.
            let stop = simulator.advance(until, STRIDE);
            (0..net.rewards.counters.len()).for_each(|counter| simulator.samples(counter).clear());
            for firing in simulator.take_trace() {
                if rows >= MOST_FIRINGS_UNFINISHED && (first.end.is_none() || interrupted()) {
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
    };
    write_whole(path, record).map_err(|error| format!("cannot write the trace to {}: {error}", path.display()))
}
