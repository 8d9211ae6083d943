//! Runs a built simulator on one design, and reads its results back.

use super::Stop;
use crate::runtime::estimate::Options;
use crate::runtime::net::{Net, Settings};
use crate::runtime::output::{Estimate, Outcome, Results, RewardResult, Status, Stored};
use serde_json::Value;
use std::io::{self, Read};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

/// How often to look for an interruption.
const TICK: Duration = Duration::from_millis(50);
/// An interrupted simulator is killed unless it reports what it has within this time.
const GRACE: Duration = Duration::from_secs(5);

pub fn simulate(
    simulator: &Path,
    net: &Net,
    settings: &Settings,
    options: &Options,
    stop: Stop,
) -> Result<Results, String> {
    let mut command = Command::new(simulator);
    command.args(flags(settings, options)).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let failed = |error: io::Error| format!("cannot run {}: {error}", simulator.display());
    let mut child = command.spawn().map_err(failed)?;
    let [printed, remarks] = listen(&mut child, stop);
    let status = child.wait().map_err(failed)?;
    let results = serde_json::from_str(&printed).ok().and_then(|stored| restore(stored, net, Some(options.confidence)));
    results.ok_or_else(|| {
        let message = remarks.trim().strip_prefix("error: ").map(String::from);
        message.unwrap_or_else(|| format!("the simulator ended without results ({status})"))
    })
}

/// `net` is the one that the results are of.
pub fn restore(stored: Stored, net: &Net, confidence: Option<f64>) -> Option<Results> {
    let Stored { json, warnings, fell_short, runs, paired } = stored;
    let params = net.params.clone();
    let mut results = Results { warnings, fell_short, runs, paired, params, confidence, ..read_results(&json)? };
    results.rewards.iter_mut().zip(&net.rewards.reported).for_each(|(result, reward)| result.doc = reward.doc.clone());
    Some(results)
}

fn flags(settings: &Settings, options: &Options) -> Vec<String> {
    let Options {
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
        ..
    } = options;
    let always = format!(
        "--for-study --quiet --seed={seed} --precision={precision} --abs-precision={abs_precision} \
         --confidence={confidence} --max-time={max_time}"
    );
    let optional = [
        threads.map(|threads| format!("--threads={threads}")),
        horizon.map(|horizon| format!("--horizon={horizon}")),
        replications.map(|replications| format!("--replications={replications}")),
        warmup.map(|warmup| format!("--warmup={warmup}")),
        rare.then(|| "--rare".into()),
        settings.common_numbers.then(|| "--common-numbers".into()),
        options.pairing.map(|effort| format!("--pairing={}", serde_json::json!(effort))),
    ];
    let params = settings.params.iter().map(|(name, value)| format!("--set={name}={value}"));
    let rewards = settings.rewards.iter().map(|reward| format!("--reward={reward}"));
    always.split(' ').map(String::from).chain(optional.into_iter().flatten()).chain(params).chain(rewards).collect()
}

/// Its standard output and error, once both are closed.
fn listen(child: &mut Child, interrupted: Stop) -> [String; 2] {
    fn text(stream: Option<impl Read>, _alive: mpsc::Sender<()>) -> String {
        stream.and_then(|stream| io::read_to_string(stream).ok()).unwrap_or_default()
    }
    let (output, errors, (alive, ended)) = (child.stdout.take(), child.stderr.take(), mpsc::channel());
    std::thread::scope(|scope| {
        let also_alive = alive.clone();
        let readers = [scope.spawn(|| text(output, alive)), scope.spawn(|| text(errors, also_alive))];
        let mut asked: Option<Instant> = None;
        while ended.recv_timeout(TICK) == Err(RecvTimeoutError::Timeout) {
            // Closing its input interrupts the simulator.
            if asked.is_none() && interrupted() {
                drop(child.stdin.take());
                asked = Some(Instant::now());
            }
            if asked.is_some_and(|asked| asked.elapsed() > GRACE) {
                _ = child.kill();
            }
        }
        readers.map(|reader| reader.join().unwrap_or_default())
    })
}

/// From the object that `--format json` prints.
pub fn read_results(json: &Value) -> Option<Results> {
    Some(Results {
        method: json["method"].as_str()?.into(),
        engine: json["engine"].as_str().map(String::from),
        seed: json["seed"].as_u64(),
        params: json["params"].as_object()?.clone().into_iter().collect(),
        events: json["events"].as_u64(),
        states: json["states"].as_u64(),
        seconds: json["seconds"].as_f64()?,
        rewards: json["rewards"].as_array()?.iter().map(read_reward).collect::<Option<_>>()?,
        splitting: serde_json::from_value(json["splitting"].clone()).unwrap_or_default(),
        notes: serde_json::from_value(json["notes"].clone()).unwrap_or_default(),
        differences: json["rewards"]
            .as_array()?
            .iter()
            .map(read_differences)
            .collect::<Option<_>>()
            .unwrap_or_default(),
        ..Results::default()
    })
}

fn estimate(json: &Value) -> Estimate {
    Estimate { value: json["value"].as_f64(), low: json["low"].as_f64(), high: json["high"].as_f64() }
}

fn read_differences(reward: &Value) -> Option<Vec<Estimate>> {
    let entries = reward["points"].as_array().or(reward["bins"].as_array());
    let entries = entries.map_or(std::slice::from_ref(reward), Vec::as_slice);
    entries.iter().map(|entry| entry.get("difference").map(estimate)).collect()
}

fn read_reward(json: &Value) -> Option<RewardResult> {
    let point = |point: &Value| Some((point["at"].as_f64()?, estimate(point)));
    let bin = |bin: &Value| Some(([bin["from"].as_f64()?, bin["to"].as_f64()?], estimate(bin)));
    let outcome = match (json["points"].as_array(), json["bins"].as_array()) {
        (Some(points), _) => Outcome::Curve(points.iter().map(point).collect::<Option<_>>()?),
        (_, Some(bins)) => Outcome::Histogram(bins.iter().map(bin).collect::<Option<_>>()?),
        _ => Outcome::Scalar(estimate(json)),
    };
    let statuses =
        [Status::Ok, Status::Imprecise, Status::Unobserved, Status::Unstable, Status::Failed, Status::Approximate];
    let status = statuses.into_iter().find(|status| json["status"] == status.name())?;
    Some(RewardResult {
        name: json["name"].as_str()?.into(),
        doc: None,
        method: json["method"].as_str().map(String::from),
        status,
        outcome,
    })
}
