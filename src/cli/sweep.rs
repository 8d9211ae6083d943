//! `sdes sweep`, and `sdes merge` for its shards.

use super::study::StudyArgs;
use super::{Failure, Outcome, print};
use crate::formats::reports::sweep_report;
use crate::runtime::command::{Exit, fail, warn};
use crate::runtime::estimate::Shard;
use crate::runtime::output::{Format, Status};
use crate::study::{self, Purpose, Row, Sheet, Sweep, SweepPart, describe, dimensions};
use std::io::{self, Write};

/// Evaluate a model for every combination of some parameters' values
#[derive(clap::Args)]
#[command(after_help = "Each row is evaluated as `sdes run` or `sdes solve` would with the same flags.\n\n\
    Example:\n  sdes sweep queue.sdes --over servers=1,2,5 --over load=0.1..=0.9:0.2 --format csv")]
pub struct Args {
    /// A list such as 1,2,5 or a range such as 0.1..=0.9:0.2; NAME alone takes its declared range (repeatable)
    #[arg(long, value_name = "NAME=VALUES", required = true)]
    over: Vec<String>,
    /// Evaluate every Nth row from row I (from 0), for `sdes merge`; `auto` takes them from MPI or Slurm
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,
    #[command(flatten)]
    study: StudyArgs,
}

pub fn run(args: &Args) -> Outcome {
    let StudyArgs { common, simulation, .. } = &args.study;
    args.study.conduct("", |net, evaluator, report| {
        let dimensions = dimensions(&args.over, &evaluator.models, net, Purpose::Sweep).map_err(Failure::Usage)?;
        let sweep = Sweep::new(evaluator, dimensions, &common.reward, args.shard).map_err(Failure::Usage)?;
        let mut printer = Printer { sheet: sweep.sheet(net, common.format), exit: Exit::Done, closed: false };
        print(&printer.sheet.head(&sweep.facts(net)))?;
        let (line, wanted, mut rows) = (args.study.progress(), sweep.indices().len(), Vec::new());
        sweep.run(simulation.threads, &mut |row| {
            line.suspend(|| printer.print(&row));
            rows.push(row);
            line.set_message(format!("{} of {wanted} rows", rows.len()));
            !printer.closed
        });
        line.finish_and_clear();
        let interrupted = rows.len() < wanted && !printer.closed;
        let shortfall = interrupted.then(|| format!("the sweep was interrupted after {} of {wanted} rows", rows.len()));
        if let Some(file) = report {
            printer.exit = file.write(sweep_report(&rows, shortfall.as_deref()), printer.exit);
        }
        printer.finish(shortfall)
    })
}

/// Each part comes with its name.
pub fn merge(parts: &[(String, SweepPart)], format: Format) -> Outcome {
    let merged = study::merge(parts, format).map_err(Failure::Input)?;
    print(&merged.sheet.head(&merged.facts))?;
    let mut printer = Printer { sheet: merged.sheet, exit: Exit::Done, closed: false };
    for mut row in merged.rows {
        if let Ok(results) = &mut row.outcome {
            let doubtful = results.rewards.iter().filter(|reward| reward.status != Status::Ok);
            results.warnings =
                doubtful.map(|reward| format!("`{}` is {}", reward.name, reward.status.name())).collect();
            results.fell_short = !results.warnings.is_empty();
        }
        printer.print(&row);
    }
    printer.finish(merged.shortfall)
}

struct Printer {
    sheet: Sheet,
    exit: Exit,
    /// Nothing more can be written.
    closed: bool,
}

impl Printer {
    fn print(&mut self, row: &Row) {
        if self.closed {
            return;
        }
        let mut out = io::stdout().lock();
        if let Err(error) = out.write_all(self.sheet.row(row).as_bytes()).and_then(|()| out.flush()) {
            self.closed = true;
            if error.kind() != io::ErrorKind::BrokenPipe {
                self.exit = fail(Exit::Failed, &format!("cannot write the results: {error}"));
            }
        }
        let design = describe(&row.params);
        match &row.outcome {
            Err(error) => self.exit = fail(Exit::Failed, &format!("with {design}: {error}")),
            Ok(results) => {
                results.warnings.iter().for_each(|warning| warn(&format!("with {design}: {warning}")));
                self.fall_short(results.fell_short);
            }
        }
    }

    fn fall_short(&mut self, short: bool) {
        if short && self.exit == Exit::Done {
            self.exit = Exit::Imprecise;
        }
    }

    fn finish(mut self, shortfall: Option<String>) -> Outcome {
        if !self.closed {
            print(self.sheet.tail())?;
        }
        self.fall_short(shortfall.is_some());
        shortfall.iter().for_each(|shortfall| warn(shortfall));
        Ok(self.exit.into())
    }
}
