//! The flags of `run`, which a built simulator takes too.

use std::path::PathBuf;

use clap::Args;
use unicode_normalization::UnicodeNormalization;

use crate::runtime::estimate::{Options, Shard};
use crate::runtime::net::Settings;
use crate::runtime::output::{Effort, Format};

/// The flags of every command that evaluates a model.
#[derive(Args, Clone, Debug, Default)]
pub struct CommonArgs {
    /// Give a parameter another value (repeatable)
    #[arg(long, value_name = "NAME=VALUE", value_parser = assignment)]
    pub set: Vec<(String, String)>,
    /// Report only this reward, which may be inside an instance (repeatable)
    #[arg(long, value_name = "NAME")]
    pub reward: Vec<String>,
    /// How to print the results
    #[arg(long, value_enum, default_value_t)]
    pub format: Format,
    /// Also write the results, charts and the net as one self-contained page
    #[arg(long, value_name = "FILE.html", value_parser = super::report::report_path)]
    pub report: Option<PathBuf>,
    /// Show no progress and no remarks; warnings about the results still appear
    #[arg(long, short)]
    pub quiet: bool,
}

#[derive(Args, Clone, Debug)]
pub struct RunArgs {
    #[command(flatten)]
    pub common: CommonArgs,
    #[command(flatten)]
    pub simulation: SimulationArgs,
    /// Write the firings of the first replication: as a table, or to a `.jsonl` file as an event log
    #[arg(long, value_name = "FILE")]
    pub trace: Option<PathBuf>,
    /// Trace only this transition, or those of this instance (repeatable)
    #[arg(long, value_name = "NAME", requires = "trace")]
    pub trace_only: Vec<String>,
    /// Write each replication's own values; the replications are run a second time for it
    #[arg(long, value_name = "FILE.csv", conflicts_with = "shard")]
    pub per_replication: Option<PathBuf>,
    /// Run part I (from 0) of N of a fixed effort, for `sdes merge`; `auto` takes them from MPI or Slurm
    #[arg(long, value_name = "I/N", conflicts_with = "trace")]
    pub shard: Option<Shard>,
}

/// The flags that say how precisely to simulate, or for how long.
#[derive(Args, Clone, Debug)]
#[command(allow_negative_numbers = true)]
pub struct SimulationArgs {
    /// Fixes every number, whatever the engine and the threads
    #[arg(long, value_name = "N", default_value_t = Options::default().seed)]
    pub seed: u64,
    /// How many threads to use [default: all cores]
    #[arg(long, value_name = "N")]
    pub threads: Option<usize>,
    /// Stop when each interval's half-width is at most R times its value
    #[arg(long, value_name = "R", default_value_t = Options::default().precision)]
    pub precision: f64,
    /// Or at most A: for rewards near zero
    #[arg(long, value_name = "A", default_value_t = Options::default().abs_precision)]
    pub abs_precision: f64,
    /// The level of the intervals
    #[arg(long, value_name = "C", default_value_t = Options::default().confidence)]
    pub confidence: f64,
    /// Give up and report what there is, as Ctrl-C does
    #[arg(long, value_name = "SECONDS", default_value_t = Options::default().max_time)]
    pub max_time: f64,
    /// The length of each replication [default: automatic]
    #[arg(long, value_name = "T")]
    pub horizon: Option<f64>,
    /// Run this many replications instead of aiming for a precision
    #[arg(long, value_name = "N", value_parser = count)]
    pub replications: Option<u64>,
    /// The start of each replication that long-run measures leave out [default: automatic]
    #[arg(long, value_name = "T")]
    pub warmup: Option<f64>,
    /// Reach rare events by splitting and importance sampling
    #[arg(long)]
    pub rare: bool,
    /// Give each transition random streams of its own, so that designs with one seed see the same arrivals
    #[arg(long)]
    pub common_numbers: bool,
    #[arg(skip)]
    pub pairing: Option<Effort>,
}

impl CommonArgs {
    pub fn settings(&self) -> Settings {
        Settings { params: self.set.clone(), rewards: self.reward.clone(), ..Settings::default() }
    }
}

impl RunArgs {
    pub fn settings(&self) -> Settings {
        Settings { common_numbers: self.simulation.common_numbers, ..self.common.settings() }
    }

    pub fn options(&self) -> Options {
        Options { per_replication: self.per_replication.is_some(), ..self.simulation.options() }
    }
}

impl SimulationArgs {
    pub fn options(&self) -> Options {
        let SimulationArgs { seed, threads, precision, abs_precision, confidence, max_time, .. } = *self;
        let SimulationArgs { horizon, replications, warmup, rare, common_numbers, pairing, .. } = *self;
        Options {
            seed,
            threads,
            precision,
            abs_precision,
            confidence,
            max_time,
            horizon,
            replications,
            warmup,
            rare,
            common_numbers,
            pairing,
            per_replication: false,
        }
    }
}

pub fn assignment(text: &str) -> Result<(String, String), String> {
    let (name, value) = text.split_once('=').ok_or("write it as NAME=VALUE, such as load=0.8")?;
    Ok((name.trim().nfc().collect(), value.into()))
}

/// A whole number, which may be written as `1e6` or `1_000_000`.
pub fn count(text: &str) -> Result<u64, String> {
    let number: Option<f64> = text.replace('_', "").parse().ok();
    let whole = number.filter(|number| number.fract() == 0.0 && (0.0..=1e15).contains(number));
    whole.map(|number| number as u64).ok_or_else(|| "it must be a whole number from 1 to 1e15".into())
}
