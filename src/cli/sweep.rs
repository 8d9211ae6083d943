//! `sdes sweep`, and `sdes merge` for its shards.

use super::host::{Answer, Host, Terminal};
use super::study::{Setup, StudyArgs};
use super::{Failure, Outcome, print};
use crate::formats::reports::sweep_report;
use crate::runtime::command::{Exit, ReportFile, assignment, fail, warn};
use crate::runtime::estimate::Shard;
use crate::runtime::net::Net;
use crate::runtime::output::{Format, Status};
use crate::study::{self, Points, Purpose, Row, Sheet, Sweep, SweepPart, dimensions, first_value, setting};
use std::io::{self, Write};
use std::path::PathBuf;

/// Evaluate a model for every combination of some parameters' values
#[derive(clap::Args)]
#[command(after_help = "Each row is evaluated as `sdes run` or `sdes solve` would with the same flags.\n\n\
    Examples:\n  sdes sweep queue.sdes --over servers=1,2,5 --over load=0.1..=0.9:0.2 --format csv\n  \
    sdes sweep clinic.sdes --over doctors=3,4,5 --baseline doctors=3")]
pub struct Args {
    /// A list such as 1,2,5 or a range such as 0.1..=0.9:0.2 or 1e-6..=1e-2:*10; NAME alone takes its declared range
    /// (repeatable)
    #[arg(long, value_name = "NAME=VALUES", required_unless_present = "points")]
    over: Vec<String>,
    /// A table with a column for each parameter and a row for each design
    #[arg(long, value_name = "FILE.csv")]
    points: Option<PathBuf>,
    /// Give each row's difference from the row that has this value instead, with a paired interval (repeatable)
    #[arg(long, value_name = "NAME=VALUE", value_parser = assignment)]
    baseline: Vec<(String, String)>,
    /// Evaluate every Nth row from row I (from 0), for `sdes merge`; `auto` takes them from MPI or Slurm
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,
    #[command(flatten)]
    study: StudyArgs,
}

pub fn run(args: &Args) -> Outcome {
    let StudyArgs { common, simulation, .. } = &args.study;
    let host = Terminal { quiet: common.quiet };
    conduct(args, &host, |net, sweep, report| {
        let mut printer = Printer { sheet: sweep.sheet(net, common.format), exit: Exit::Done, closed: false };
        print(&printer.sheet.head(&sweep.facts(net)))?;
        let (line, wanted, mut rows) = (host.progress(), sweep.indices().len(), Vec::new());
        line.set_message(format!("0 of {wanted} rows"));
        sweep.run(simulation.threads, &mut |row| {
            line.suspend(|| printer.print(&row));
            rows.push(row);
            line.set_message(format!("{} of {wanted} rows", rows.len()));
            !printer.closed
        });
        line.finish_and_clear();
        let shortfall = shortfall(sweep, &rows).filter(|_| !printer.closed);
        if let Some(file) = report {
            printer.exit = file.write(sweep_report(&rows, &sweep.baseline, shortfall.as_deref()), printer.exit);
        }
        printer.finish(shortfall)
    })
}

/// All rows at once. The error of a row is a warning here.
pub fn answer(args: &Args, host: &dyn Host) -> Result<Answer, Failure> {
    conduct(args, host, |net, sweep, file| {
        let mut rows = Vec::new();
        sweep.run(args.study.simulation.threads, &mut |row| {
            rows.push(row);
            true
        });
        let [json, table] = [Format::Json, Format::Table].map(|format| {
            let mut sheet = sweep.sheet(net, format);
            sheet.head(&sweep.facts(net)) + &rows.iter().map(|row| sheet.row(row)).collect::<String>() + &sheet.tail()
        });
        let (shortfall, baseline) = (shortfall(sweep, &rows), sweep.baseline.clone());
        Ok(Answer {
            render: Box::new(move |format| if format == Format::Json { &json } else { &table }.clone()),
            warnings: rows.iter().flat_map(Row::remarks).chain(shortfall.clone()).collect(),
            fell_short: shortfall.is_some() || rows.iter().flat_map(|row| &row.outcome).any(|own| own.fell_short),
            report: Box::new(move || sweep_report(&rows, &baseline, shortfall.as_deref())),
            file,
        })
    })
}

fn conduct<T>(
    args: &Args,
    host: &dyn Host,
    work: impl FnOnce(&Net, &Sweep, Option<ReportFile>) -> Result<T, Failure>,
) -> Result<T, Failure> {
    let StudyArgs { common, simulation, solve, .. } = &args.study;
    let (compares, is_fixed) = (!args.baseline.is_empty(), simulation.horizon.and(simulation.replications).is_some());
    if compares && args.shard.is_some() && !solve && !is_fixed {
        let message = "the shards of a sweep with `--baseline` need one effort: give `--horizon` and `--replications`";
        return Err(Failure::Usage(message.into()));
    }
    let points = args.points.as_ref().map(|path| Points::parse(path, super::load::read(path)));
    let points = points.transpose().map_err(Failure::Input)?;
    let varied = points.iter().flat_map(Points::first).chain(args.over.iter().filter_map(|own| first_value(own)));
    let setup = Setup { appendix: "", varied: varied.collect(), common_numbers: compares };
    args.study.conduct(host, &setup, |net, evaluator, report| {
        let listed = points.map_or(Ok(vec![Vec::new()]), |points| points.designs(&evaluator.models, net));
        let listed = listed.map_err(Failure::Input)?;
        let plan = || {
            let ranged = match args.over[..] {
                [] => Vec::new(),
                _ => dimensions(&args.over, &evaluator.models, net, Purpose::Sweep)?,
            };
            let mut sweep = Sweep::new(evaluator, listed, ranged, &common.reward, args.shard)?;
            if compares {
                sweep.compare_with(
                    args.baseline.iter().map(|(name, text)| setting(net, name, text)).collect::<Result<_, _>>()?,
                )?;
            }
            Ok(sweep)
        };
        work(net, &plan().map_err(Failure::Usage)?, report)
    })
}

fn shortfall(sweep: &Sweep, rows: &[Row]) -> Option<String> {
    let wanted = sweep.indices().len();
    (rows.len() < wanted).then(|| format!("the sweep was interrupted after {} of {wanted} rows", rows.len()))
}

/// Each part comes with its name.
pub fn merge(parts: &[(String, SweepPart)], format: Format) -> Outcome {
    let mut merged = study::merge(parts, format).map_err(Failure::Input)?;
    print(&merged.sheet.head(&merged.facts))?;
    let mut printer = Printer { sheet: merged.sheet, exit: Exit::Done, closed: false };
    for mut row in merged.rows {
        if let Ok(results) = &mut row.outcome {
            let doubtful =
                results.rewards.iter().filter(|reward| !matches!(reward.status, Status::Ok | Status::Approximate));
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
        match &row.outcome {
            Err(_) => row.remarks().for_each(|error| self.exit = fail(Exit::Failed, &error)),
            Ok(results) => {
                row.remarks().for_each(|warning| warn(&warning));
                if results.has_failed_reward() {
                    self.exit = Exit::Failed;
                }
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
            print(&self.sheet.tail())?;
        }
        self.fall_short(shortfall.is_some());
        shortfall.iter().for_each(|shortfall| warn(shortfall));
        Ok(self.exit.into())
    }
}
