//! `sdes states`.

use super::draw::{picture_path, report_file, save};
use super::load::{ModelFile, load_with_sources};
use super::solve::{SpaceArgs, watched};
use super::{Failure, Outcome, print};
use crate::formats::picture::state_diagram;
use crate::runtime::command::{CommonArgs, Exit};
use crate::runtime::net::Net;
use crate::runtime::output::{Format, grouped, inert};
use crate::runtime::report::Report;
use crate::solve::{Subject, Survey, state_graph, survey};
use clap::Parser;
use serde::Serialize;
use std::path::PathBuf;
use std::time::Instant;

const MOST_DRAWN: usize = 300;

/// Explore the state space: its size, dead states, recurrent classes and place bounds
#[derive(Parser)]
#[command(after_help = "Example:\n  sdes states line.sdes --set cards=3")]
pub struct Args {
    #[command(flatten)]
    file: ModelFile,
    #[command(flatten)]
    common: CommonArgs,
    #[command(flatten)]
    space: SpaceArgs,
    /// Draw the state graph, if it is small, as .svg or .dot
    #[arg(long, value_name = "FILE", value_parser = picture_path)]
    draw: Option<PathBuf>,
}

pub fn run(args: &Args) -> Outcome {
    let options = args.space.options();
    options.check().map_err(Failure::Usage)?;
    let (model, sources) =
        load_with_sources(&args.file, &args.common.settings(), Subject::LOWERING, args.common.quiet)?;
    let started = Instant::now();
    let survey = watched(args.common.quiet, |observer| survey(Subject::of(&model), &options, observer));
    let survey = survey.map_err(|fault| Failure::Evaluation(model.net.describe(&fault)))?;
    print(&match args.common.format {
        Format::Table => table(&survey),
        Format::Json => json(&survey, &model.net, started.elapsed().as_secs_f64()),
        Format::Csv => csv(&survey),
    })?;
    let mut exit = Exit::Done;
    if let Some(file) = report_file(&args.common, &model, &sources) {
        let mut report = Report::default();
        report.heading("The state space");
        report.preformatted(&table(&survey));
        report.parameters(&model.net.params);
        exit = file.write(report, exit);
    }
    if let Some(path) = &args.draw {
        if survey.states > MOST_DRAWN {
            return Err(Failure::Evaluation(format!(
                "a picture holds at most {MOST_DRAWN} states, and there are {}; make the model smaller with `--set`",
                grouped(survey.states as u64)
            )));
        }
        let graph = watched(true, |observer| state_graph(Subject::of(&model), &options, observer));
        save(&state_diagram(&graph.map_err(|fault| Failure::Evaluation(model.net.describe(&fault)))?), path)?;
    }
    Ok(exit.into())
}

fn counted(count: usize, one: &str, many: &str) -> String {
    format!("{} {}", grouped(count as u64), if count == 1 { one } else { many })
}

fn table(survey: &Survey) -> String {
    let mut lines = vec![format!(
        "{}, {}",
        counted(survey.states, "tangible state", "tangible states"),
        counted(survey.edges, "edge", "edges")
    )];
    if !survey.lumped.is_empty() {
        lines.push(format!("identical replicas of {} are lumped", survey.lumped.join(", ")));
    }
    if survey.ignores_timing {
        lines.push(
            "delays that are not exponential may end in any order here, so timing may rule out some states".into(),
        );
    }
    let more =
        |all: usize, shown: usize| (all > shown).then(|| format!("  and {} more", grouped((all - shown) as u64)));
    lines.push(format!("\n{}", counted(survey.dead_states, "dead state", "dead states")));
    for dead in &survey.dead {
        let runs = dead.firings.chunk_by(|a, b| a == b);
        let runs: Vec<_> = runs
            .map(|run| if run.len() > 1 { format!("{} ({} times)", run[0], run.len()) } else { run[0].clone() })
            .collect();
        let path = if runs.is_empty() { "from the start".to_string() } else { format!("after {}", runs.join(", ")) };
        lines.push(format!("  {}\n    {path}", dead.state));
    }
    lines.extend(more(survey.dead_states, survey.dead.len()));
    lines.push(format!(
        "\n{}, {}",
        counted(survey.recurrent_classes, "recurrent class", "recurrent classes"),
        counted(survey.transient_states, "transient state", "transient states")
    ));
    if survey.recurrent_classes > 1 || survey.transient_states > 0 {
        let classes = survey.classes.iter();
        lines.extend(
            classes.map(|class| format!("  {} {}", counted(class.states, "state:", "states, such as"), class.example)),
        );
        lines.extend(more(survey.recurrent_classes, survey.classes.len()));
    }
    let width = survey.bounds.iter().map(|bound| bound.place.chars().count()).fold(5, usize::max);
    lines.extend((!survey.bounds.is_empty()).then(|| format!("\n{:width$}  bound", "place")));
    lines.extend(survey.bounds.iter().map(|bound| format!("{:width$}  {}", bound.place, bound.tokens)));
    lines.join("\n") + "\n"
}

fn json(survey: &Survey, net: &Net, seconds: f64) -> String {
    #[derive(Serialize)]
    struct Report<'a> {
        format: u32,
        method: &'a str,
        params: serde_json::Map<String, serde_json::Value>,
        seconds: f64,
        #[serde(flatten)]
        survey: &'a Survey,
    }
    let (params, seconds) = (net.params.iter().cloned().collect(), (seconds * 1e6).round() / 1e6);
    let report = Report { format: 1, method: "states", params, seconds, survey };
    serde_json::to_string_pretty(&report).expect("every key is a string") + "\n"
}

fn csv(survey: &Survey) -> String {
    let counts = [
        ("states", survey.states),
        ("edges", survey.edges),
        ("dead_states", survey.dead_states),
        ("transient_states", survey.transient_states),
        ("recurrent_classes", survey.recurrent_classes),
    ];
    let counts = counts.map(|(quantity, count)| [quantity.to_string(), String::new(), count.to_string()]);
    let bounds = survey.bounds.iter().map(|bound| ["bound".to_string(), inert(&bound.place), bound.tokens.to_string()]);
    let mut writer = csv::Writer::from_writer(Vec::new());
    for row in [["quantity", "place", "value"].map(String::from)].into_iter().chain(counts).chain(bounds) {
        writer.write_record(row).expect("writing to memory does not fail");
    }
    String::from_utf8_lossy(&writer.into_inner().unwrap_or_default()).into_owned()
}
