//! Results as a table for people.

use super::number::MAX_SPREAD;
use super::{Estimate, Outcome, Results, Runs, Splitting, Status, grouped, significant};

type Row = [String; 6];

pub fn render(results: &Results) -> String {
    let interval = interval_title(results);
    let mut rows: Vec<Row> = vec![["reward", "value", &interval, "", "", ""].map(String::from)];
    for reward in &results.rewards {
        let status = if reward.status == Status::Ok { "" } else { reward.status.name() };
        let [value, interval, precision] = reward.scalar().map(cells).unwrap_or_default();
        let doc = reward.doc.as_deref().map(one_line).unwrap_or_default();
        let method = reward.method.as_deref().filter(|_| results.method.contains('+')).unwrap_or_default();
        rows.push([reward.name.clone(), value, interval, precision, format!("{method} {status}").trim().into(), doc]);
        let mut entry = |label: String, estimate: Estimate| {
            let [value, interval, precision] = cells(estimate);
            rows.push([label, value, interval, precision, String::new(), String::new()]);
        };
        match &reward.outcome {
            Outcome::Scalar(_) => {}
            Outcome::Curve(points) => {
                points.iter().for_each(|&(at, estimate)| entry(format!("  at {}", significant(at, 10)), estimate))
            }
            Outcome::Histogram(bins) => bins.iter().for_each(|&([from, to], estimate)| {
                entry(format!("  {} to {}", significant(from, 10), significant(to, 10)), estimate)
            }),
        }
    }
    aligned(&rows) + "\n" + &footer(results)
}

pub fn interval_title(results: &Results) -> String {
    match results.confidence {
        Some(level) => format!("{}% interval", significant(100.0 * level, 12)),
        None => "numerical error".into(),
    }
}

/// The value, the interval and the relative half-width.
pub fn cells(estimate: Estimate) -> [String; 3] {
    let [value, low, high] = estimate.texts();
    let interval = match (low, high) {
        (None, None) => "-".into(),

        (low, high) => format!("[{}, {}]", low.as_deref().unwrap_or("-"), high.as_deref().unwrap_or("-")),
    };
    let precision = match (estimate.half_width(), estimate.value) {
        (Some(half_width), Some(value))
            if half_width > 1e-6 * value.abs() && 2.0 * half_width <= MAX_SPREAD * value.abs() =>
        {
            format!("±{}%", significant(100.0 * half_width / value.abs(), 2))
        }
        _ => String::new(),
    };
    [value.unwrap_or_else(|| "-".into()), interval, precision]
}

/// The first paragraph, with nothing in it that a terminal would obey.
fn one_line(doc: &str) -> String {
    let lines: Vec<&str> = doc.trim().lines().map(str::trim).take_while(|line| !line.is_empty()).collect();
    lines.join(" ").replace(char::is_control, " ")
}

/// Rows of equal length as columns of text. An empty column takes no room.
pub fn aligned(rows: &[impl AsRef<[String]>]) -> String {
    let width = |column: usize| rows.iter().map(|row| row.as_ref()[column].chars().count()).max().unwrap_or(0);
    let widths: Vec<usize> = (0..rows.first().map_or(0, |row| row.as_ref().len())).map(width).collect();
    let mut text = String::new();
    for row in rows {
        let mut line = String::new();
        for (cell, width) in row.as_ref().iter().zip(widths.iter().copied()).filter(|(_, width)| *width > 0) {
            line += cell;
            line += &" ".repeat(width - cell.chars().count() + 2);
        }
        text += line.trim_end();
        text.push('\n');
    }
    text
}

fn footer(results: &Results) -> String {
    let mut facts = Vec::new();
    facts.extend(results.events.map(|events| counted(events, "firing")));
    facts.extend(results.states.map(|states| counted(states, "state")));
    facts.push(match &results.engine {
        Some(engine) => format!("engine {engine}"),
        None => format!("method {}", results.method),
    });
    facts.extend(results.seed.map(|seed| format!("seed {seed}")));
    facts.push(format!("{:.2} s", results.seconds));
    results
        .splitting
        .iter()
        .map(levels)
        .chain(results.runs.iter().map(describe))
        .chain(results.notes.iter().cloned())
        .chain([facts.join(", ")])
        .map(|line| line + "\n")
        .collect()
}

fn levels(splitting: &Splitting) -> String {
    const SHOWN_AT_EACH_END: usize = 3;
    let level =
        |level: &super::Level| format!("{} (×{})", significant(level.threshold, 4), significant(level.factor, 2));
    let mut shown: Vec<String> = splitting.levels.iter().map(level).collect();
    if shown.len() > 2 * SHOWN_AT_EACH_END + 1 {
        shown.splice(SHOWN_AT_EACH_END..shown.len() - SHOWN_AT_EACH_END, ["...".into()]);
    }
    let (count, scale) =
        (counted(splitting.levels.len() as u64, "level"), if splitting.derived { "step" } else { "importance" });
    let gain = splitting.gain.map(|gain| format!("\n  gain over plain simulation: about {}", significant(gain, 2)));
    if let Some(classes) = splitting.classes {
        let mut forced = splitting.forced.clone();
        if forced.len() > 2 * SHOWN_AT_EACH_END {
            forced.splice(2 * SHOWN_AT_EACH_END.., ["...".into()]);
        }
        let forced =
            if forced.is_empty() { String::new() } else { format!("\n  made likelier: {}", forced.join(", ")) };
        return format!(
            "{}: split among {} classes of states{forced}{}",
            splitting.reward,
            grouped(classes as u64),
            gain.unwrap_or_default()
        );
    }
    format!("{}: split at {count}\n  at {scale} {}{}", splitting.reward, shown.join(", "), gain.unwrap_or_default())
}

fn describe(runs: &Runs) -> String {
    let mut text = counted(runs.replications, "replication");
    if let Some(horizon) = runs.horizon {
        text += &format!(" of length {}", significant(horizon, 4));
    }
    if let Some(warmup) = runs.warmup {
        text += &format!(", warm-up {}", significant(warmup, 3));
    }
    text
}

fn counted(count: u64, noun: &str) -> String {
    format!("{} {noun}{}", grouped(count), if count == 1 { "" } else { "s" })
}
