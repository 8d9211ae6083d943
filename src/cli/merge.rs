//! `sdes merge`.

use super::{Failure, Outcome};
use crate::diagnostic::decode;
use crate::model::analyse;
use crate::runtime::command::{self, Part};
use crate::runtime::estimate::{self, Control, Portion, simulate_portion};
use crate::runtime::net::Settings;
use crate::runtime::output::{Format, Results, Status};
use crate::study::SweepPart;
use serde::Deserialize;
use serde::de::{DeserializeOwned, IgnoredAny};
use std::io;
use std::path::{Path, PathBuf};

/// Pool the outputs of `run` or `sweep` with `--shard I/N --format json`
#[derive(clap::Args)]
#[command(after_help = "If shards are missing, those present are pooled, and the exit code is 4.\n\n\
    Example:\n  sdes run line.sdes --horizon 1e6 --replications 64 --shard 0/2 --format json > part-0.json\n  \
    sdes run line.sdes --horizon 1e6 --replications 64 --shard 1/2 --format json > part-1.json\n  \
    sdes merge part-*.json")]
pub struct Args {
    #[arg(required = true, value_name = "PART")]
    parts: Vec<PathBuf>,
    /// How to print the results
    #[arg(long, value_enum, default_value_t)]
    format: Format,
}

/// The output of one shard.
#[derive(Deserialize)]
struct Output {
    engine: String,
    seconds: f64,
    params: serde_json::Value,
    shard: Part,
}

/// Only a sweep has rows.
#[derive(Deserialize)]
struct Kind {
    rows: Option<IgnoredAny>,
}

pub fn run(args: &Args) -> Outcome {
    // Each is read once, since it may come through a pipe.
    let texts: Vec<String> = args.parts.iter().map(|path| text_of(path)).collect::<Result<_, _>>()?;
    let files = || args.parts.iter().zip(&texts);
    if parse::<Kind>(&args.parts[0], &texts[0], "run")?.rows.is_some() {
        let parts = files().map(|(path, text)| Ok((path.display().to_string(), read_sweep(path, text)?)));
        return super::sweep::merge(&parts.collect::<Result<Vec<_>, _>>()?, args.format);
    }
    let outputs: Vec<Output> = files().map(|(path, text)| read(path, text)).collect::<Result<_, _>>()?;
    let named: Vec<_> = args.parts.iter().map(|path| path.display()).zip(&outputs).collect();
    for (position, (name, output)) in named.iter().enumerate() {
        if let Some(what) = difference(named[0].1, output) {
            return Err(Failure::Input(format!("{name} and {} are shards of different {what}", named[0].0)));
        }
        let shard = output.shard.shard;
        if let Some((other, _)) = named[..position].iter().find(|(_, other)| other.shard.shard == shard) {
            let (index, count) = (shard.index, shard.count);
            return Err(Failure::Input(format!("{name} is a duplicate: {other} is shard {index}/{count} too")));
        }
    }
    Ok(command::print(&pool(outputs)?, args.format).into())
}

fn refusal(path: &Path, why: String) -> Failure {
    Failure::Input(format!("cannot merge {}: {why}", path.display()))
}

fn text_of(path: &Path) -> Result<String, Failure> {
    std::fs::read(path).and_then(|bytes| decode(&bytes)).map_err(|error| refusal(path, error.to_string()))
}

fn parse<T: DeserializeOwned>(path: &Path, text: &str, command: &str) -> Result<T, Failure> {
    serde_json::from_str(text).map_err(|error| {
        refusal(path, format!("it is not the whole output of `sdes {command} --shard I/N --format json` ({error})"))
    })
}

fn read(path: &Path, text: &str) -> Result<Output, Failure> {
    let output = parse::<Output>(path, text, "run")?;
    if output.shard.is_intact() { Ok(output) } else { Err(damaged(path)) }
}

fn read_sweep(path: &Path, text: &str) -> Result<SweepPart, Failure> {
    let part = parse(path, text, "sweep")?;
    if SweepPart::is_intact(parse(path, text, "sweep")?) { Ok(part) } else { Err(damaged(path)) }
}

fn damaged(path: &Path) -> Failure {
    refusal(path, "it has been changed or damaged; run that shard again".into())
}

fn difference(first: &Output, other: &Output) -> Option<&'static str> {
    let (a, b) = (&first.shard, &other.shard);
    let likenesses = [
        (a.files.iter().map(|file| &file.1).eq(b.files.iter().map(|file| &file.1)), "models"),
        (a.version == b.version, "versions of sdes"),
        (first.params == other.params, "parameters"),
        (a.options.seed == b.options.seed, "seeds"),
        (a.rewards == b.rewards, "rewards"),
        (a.options == b.options, "runs: their horizon, replications, warm-up or other flags differ"),
        (a.shard.count == b.shard.count, "divisions: their N in `--shard I/N` differs"),
    ];
    likenesses.iter().find(|(alike, _)| !alike).map(|(_, what)| *what)
}

fn pool(mut outputs: Vec<Output>) -> Result<Results, Failure> {
    let blocks = outputs.iter_mut().flat_map(|output| std::mem::take(&mut output.shard.blocks)).collect();
    let Part { files, set, rewards, options, shard, .. } = &outputs[0].shard;
    let read = |path: &Path| match files.iter().find(|(name, _)| Path::new(name) == path) {
        Some((_, text)) => Ok(text.clone().into_bytes()),
        None => Err(io::ErrorKind::NotFound.into()),
    };
    let settings = Settings { params: set.clone(), rewards: rewards.clone(), ..Settings::default() };
    let model =
        files.first().and_then(|(root, _)| analyse(Path::new(root), &read, &settings, Default::default()).model);
    let model = model.ok_or(Failure::Input("the model in these shards cannot be loaded".into()))?;
    let merged =
        simulate_portion(&model.net, &model.interpreter, options, Portion::Merged(blocks), &mut |_| Control::Continue);
    let mut results = merged.results.map_err(|failure| match failure {
        estimate::Failure::Fault(fault) => Failure::Evaluation(model.net.describe(&fault)),
        _ => Failure::Input("these shards are not of a run with a fixed effort".into()),
    })?;
    results.engine = Some(outputs[0].engine.clone());
    results.seconds = outputs.iter().map(|output| output.seconds).fold(0.0, f64::max);

    let is_missing = |index: &usize| outputs.iter().all(|output| output.shard.shard.index != *index);
    let missing: Vec<_> =
        (0..shard.count).filter(is_missing).take(50).map(|index| format!("{index}/{}", shard.count)).collect();
    let shortfall = match shard.count - outputs.len() {
        0 if results.runs.iter().all(|runs| Some(runs.replications) == options.replications) => return Ok(results),
        0 => "some shards were stopped before they had run all their replications".into(),
        1 => format!("shard {} is missing", missing[0]),
        count => format!(
            "{count} shards are missing: {}{}",
            missing.join(", "),
            if count > missing.len() { ", ..." } else { "" }
        ),
    };
    results.warnings.insert(0, format!("{shortfall}; the results pool the rest, and are less precise for it"));
    results.fell_short = true;
    results
        .rewards
        .iter_mut()
        .filter(|reward| reward.status == Status::Ok)
        .for_each(|reward| reward.status = Status::Imprecise);
    Ok(results)
}
