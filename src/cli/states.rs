//! `sdes states`.

use super::draw::{picture_path, report_file, save};
use super::load::{ModelFile, Source, accept, teller};
use super::solve::{SpaceArgs, watched};
use super::{Failure, Outcome, print};
use crate::formats::picture::state_diagram;
use crate::runtime::command::{CommonArgs, Exit};
use crate::runtime::net::{Measure, MeasureKind, Net, Settings};
use crate::runtime::output::{Format, grouped, inert, significant};
use crate::runtime::report::Report;
use crate::solve::{Options, Paths, ReachabilityReport, Storage, Subject, paths_to, sequence, state_graph, survey};
use clap::Parser;
use serde::Serialize;
use std::path::PathBuf;
use std::time::Instant;

const MAX_DRAWN: u128 = 300;
const MAX_CUT_SETS_SHOWN: usize = 30;
/// The name of the reward that carries the condition of `--paths-to`.
const CONDITION: &str = "condition_of_paths_to";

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
    /// Whether the states are listed (sparse) or only counted (kronecker)
    #[arg(long, value_enum, default_value_t, conflicts_with = "paths_to")]
    storage: Storage,
    /// Draw the state graph, if it is small, as .svg or .dot
    #[arg(long, value_name = "FILE", value_parser = picture_path)]
    draw: Option<PathBuf>,
    /// Show instead the likeliest firing sequences to a condition, and its minimal cut sets
    #[arg(long, value_name = "CONDITION", conflicts_with = "draw", allow_hyphen_values = true)]
    paths_to: Option<String>,
}

pub fn run(args: &Args) -> Outcome {
    let options = Options { storage: args.storage, ..args.space.options() };
    options.check().map_err(Failure::Usage)?;
    let (settings, quiet) = (args.common.settings(), args.common.quiet);
    let source = Source::open(&args.file, &settings, &mut teller(quiet))?;
    let (model, sources) = accept(source.analyse(&settings, Subject::LOWERING), quiet)?;
    let started = Instant::now();
    let (table, json, csv, states) = match &args.paths_to {
        None => {
            let survey = watched(quiet, |observer| survey(Subject::of(&model), &options, observer));
            let survey = survey.map_err(|fault| Failure::Evaluation(model.net.describe(&fault)))?;
            (table(&survey), json(&survey, &model.net, started), csv(&survey), survey.states)
        }
        Some(condition) => {
            let paths = find_paths(source, condition, settings, &options, quiet)?;
            (paths_table(&paths), json(&paths, &model.net, started), paths_csv(&paths), paths.states as u128)
        }
    };
    print(match args.common.format {
        Format::Table => &table,
        Format::Json => &json,
        Format::Csv => &csv,
    })?;
    let mut exit = Exit::Done;
    if let Some(file) = report_file(&args.common, &model, &sources) {
        let mut report = Report::default();
        report.heading("The state space");
        report.preformatted(&table);
        report.parameters(&model.net.params);
        exit = file.write(report, exit);
    }
    if let Some(path) = &args.draw {
        if states > MAX_DRAWN {
            return Err(Failure::Evaluation(format!(
                "a picture holds at most {MAX_DRAWN} states, and there are {}; make the model smaller with `--set`",
                grouped(states)
            )));
        }
        let graph = watched(true, |observer| state_graph(Subject::of(&model), &options, observer));
        save(&state_diagram(&graph.map_err(|fault| Failure::Evaluation(model.net.describe(&fault)))?), path)?;
    }
    Ok(exit.into())
}

/// Checks the condition as part of a reward at the end of the model, so that it can use whatever a reward can.
fn find_paths(
    mut source: Source,
    condition: &str,
    settings: Settings,
    options: &Options,
    quiet: bool,
) -> Result<Paths, Failure> {
    if let Ok(bytes) = &mut source.bytes {
        let text = crate::diagnostic::decode(bytes).unwrap_or_default();
        *bytes = format!("{text}\nreward {CONDITION} = reach({condition}\n, by: 0);\n").into();
    }
    let analysis = source.analyse(&Settings { rewards: vec![CONDITION.into()], ..settings }, Subject::LOWERING);
    let error = analysis.checked.diagnostics.iter().find(|diagnostic| diagnostic.is_error());
    let wrong = || {
        let reason = error.map_or("it is not one condition on the state".to_string(), |error| {
            [&error.message].into_iter().chain(error.hints.first()).cloned().collect::<Vec<_>>().join("; ")
        });
        Failure::Usage(format!("--paths-to '{condition}': {reason}"))
    };
    let model = analysis.model.as_ref().ok_or_else(wrong)?;
    let [Measure { kind: MeasureKind::Reach { condition, .. }, .. }] = model.net.rewards.measures[..] else {
        return Err(wrong());
    };
    let paths = watched(quiet, |observer| paths_to(Subject::of(model), condition, options, observer));
    paths.map_err(|fault| Failure::Evaluation(model.net.describe(&fault)))
}

fn paths_table(paths: &Paths) -> String {
    let states = counted(paths.states as u128, "tangible state", "tangible states");
    if paths.paths.is_empty() && paths.probability == 0.0 {
        return format!("the condition holds in none of the {states}\n");
    }
    let mut lines = vec![
        format!("{states} up to the condition"),
        format!("it comes before a return to the start with probability {}", significant(paths.probability, 4)),
    ];
    if !paths.shares_are_exact {
        lines.push(
            "the figures treat every delay as exponential with its mean, and timing may rule out some sequences".into(),
        );
    }
    lines.push("\n    share  timed firings".into());
    for (position, path) in paths.paths.iter().enumerate() {
        let is_ambiguous =
            paths.paths.iter().enumerate().any(|(other, own)| other != position && own.firings == path.firings);
        let end = if is_ambiguous { format!(", to {}", path.state) } else { String::new() };
        lines.push(format!("{:>8}%  {}{end}", significant(100.0 * path.share, 3), sequence(&path.firings)));
    }
    let rest = 1.0 - paths.paths.iter().map(|path| path.share).sum::<f64>();
    lines.extend((rest > 1e-6).then(|| format!("{:>8}%  all other sequences", significant(100.0 * rest, 3))));
    let at_least = if paths.cut_sets_are_complete { "" } else { "at least " };
    lines.push(format!("\n{at_least}{}", counted(paths.cut_sets.len() as u128, "minimal cut set", "minimal cut sets")));
    lines.extend(paths.cut_sets.iter().take(MAX_CUT_SETS_SHOWN).map(|set| format!("  {}", sequence(set))));
    lines.extend(more(paths.cut_sets.len() as u128, MAX_CUT_SETS_SHOWN));
    lines.join("\n") + "\n"
}

fn paths_csv(paths: &Paths) -> String {
    let row = |kind: &str, firings: &[String], share: String| [kind.to_string(), inert(&firings.join("; ")), share];
    let sequences = paths.paths.iter().map(|path| row("path", &path.firings, significant(path.share, 10)));
    rows(
        ["kind", "firings", "share"],
        sequences.chain(paths.cut_sets.iter().map(|set| row("cut_set", set, String::new()))),
    )
}

fn more(all: u128, shown: usize) -> Option<String> {
    (all > shown as u128).then(|| format!("  and {} more", grouped(all - shown as u128)))
}

fn counted(count: u128, one: &str, many: &str) -> String {
    format!("{} {}", grouped(count), if count == 1 { one } else { many })
}

fn table(survey: &ReachabilityReport) -> String {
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
    lines.push(format!("\n{}", counted(survey.dead_states, "dead state", "dead states")));
    for dead in &survey.dead {
        let path = if dead.firings.is_empty() {
            "from the start".to_string()
        } else {
            format!("after {}", sequence(&dead.firings))
        };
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

fn json(findings: &impl Serialize, net: &Net, started: Instant) -> String {
    #[derive(Serialize)]
    struct Report<'a, T> {
        format: u32,
        method: &'a str,
        params: serde_json::Map<String, serde_json::Value>,
        seconds: f64,
        #[serde(flatten)]
        findings: &'a T,
    }
    let (params, seconds) =
        (net.params.iter().cloned().collect(), (started.elapsed().as_secs_f64() * 1e6).round() / 1e6);
    let report = Report { format: 1, method: "states", params, seconds, findings };
    serde_json::to_string_pretty(&report).expect("every key is a string") + "\n"
}

fn csv(survey: &ReachabilityReport) -> String {
    let counts = [
        ("states", survey.states),
        ("edges", survey.edges),
        ("dead_states", survey.dead_states),
        ("transient_states", survey.transient_states),
        ("recurrent_classes", survey.recurrent_classes),
    ];
    let counts = counts.map(|(quantity, count)| [quantity.to_string(), String::new(), count.to_string()]);
    let bounds = survey.bounds.iter().map(|bound| ["bound".to_string(), inert(&bound.place), bound.tokens.to_string()]);
    rows(["quantity", "place", "value"], counts.into_iter().chain(bounds))
}

fn rows(header: [&str; 3], rows: impl Iterator<Item = [String; 3]>) -> String {
    let mut writer = csv::Writer::from_writer(Vec::new());
    for row in [header.map(String::from)].into_iter().chain(rows) {
        writer.write_record(row).expect("writing to memory does not fail");
    }
    String::from_utf8_lossy(&writer.into_inner().unwrap_or_default()).into_owned()
}
