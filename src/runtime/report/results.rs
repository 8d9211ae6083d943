//! The sections of a report that show one evaluation.

use super::chart::warm_up;
use super::{Array, Axis, Cell, Chart, MAX_LINES, Mark, Report, arrays, figure, table};
use crate::runtime::output::{
    Estimate, Outcome, Results, RewardResult, Status, cells, grouped, interval_title, significant,
};
use std::collections::BTreeSet;

/// A long value, such as a table, is cut short.
const LONGEST_VALUE: usize = 200;
/// The table under a chart is folded away if it has more rows.
const MAX_OPEN_ROWS: usize = 6;

impl Report {
    pub fn results(&mut self, results: &Results) {
        self.heading("Results");
        results.warnings.iter().for_each(|warning| self.warning(warning));
        let interval = interval_title(results);
        let arrays = arrays(&results.rewards);
        let singles = arrays.iter().filter(|array| array.members.len() == 1).map(|array| array.members[0]);
        let scalars: Vec<_> = singles.filter_map(|r| Some(row(title(r), r.scalar()?, r.status))).collect();
        if !scalars.is_empty() {
            self.table(&["reward", "value", &interval], scalars);
        }
        self.figures(arrays.iter().filter_map(|array| match array.members[..] {
            [reward] => plot(reward, &interval),
            _ => Some(plot_array(array, &interval)),
        }));
        if let Some(events) = results.events {
            self.fold("Convergence", |report| report.convergence(results, events, &arrays));
        }
        self.parameters(&results.params);
        self.method(results);
        for (name, count) in [("Firings", results.events), ("Tangible states", results.states)] {
            count.into_iter().for_each(|count| self.fact(name, grouped(count)));
        }
        self.fact("Time", format!("{:.2} s", results.seconds));
    }

    pub fn parameters<'p>(&mut self, params: impl IntoIterator<Item = &'p (String, serde_json::Value)>) {
        let rows: Vec<_> =
            params.into_iter().map(|(name, value)| vec![name.clone().into(), Cell::of_value(value)]).collect();
        if !rows.is_empty() {
            self.heading("Parameters");
            self.table(&["parameter", "value"], rows);
        }
    }

    pub fn method(&mut self, results: &Results) {
        let engine = results.engine.as_ref().map(|engine| format!(", engine {engine}")).unwrap_or_default();
        self.fact("Method", results.method.clone() + &engine);
        results.seed.into_iter().for_each(|seed| self.fact("Seed", seed.to_string()));
    }

    /// The first member of an array stands for all.
    fn convergence(&mut self, results: &Results, events: u64, arrays: &[Array]) {
        let firsts: BTreeSet<_> = arrays.iter().map(|array| &array.members[0].name).collect();
        let mut figures = Vec::new();
        for (id, reward) in results.rewards.iter().enumerate().filter(|(_, reward)| firsts.contains(&reward.name)) {
            let (last, note) = match &reward.outcome {
                Outcome::Scalar(estimate) => (Some(*estimate), ""),
                Outcome::Curve(points) => (points.last().map(|point| point.1), "its last point"),
                Outcome::Histogram(bins) => (bins.last().map(|bin| bin.1), "its last bin"),
            };
            let earlier = results.checkpoints.iter().filter(|checkpoint| checkpoint.events < events);
            let earlier =
                earlier.filter_map(|checkpoint| Some((checkpoint.events as f64, *checkpoint.estimates.get(id)?)));
            let points: Vec<_> =
                earlier.chain(last.map(|last| (events as f64, last))).filter(|p| p.1.value.is_some()).collect();
            if let [(first, _), _, ..] = points[..] {
                let axis = if first > 0.0 && events as f64 > 30.0 * first { Axis::Logarithmic } else { Axis::Linear };
                let chart =
                    Chart { x_label: "firings".into(), axis, marks: vec![(String::new(), Mark::Curve(points))] };
                figures.push(figure(&Cell { text: reward.name.clone(), note: note.into() }, &chart.svg(&reward.name)));
            }
        }
        self.paragraph(match figures.is_empty() {
            true => "The run ended at its first look at the estimates, so they have no history.",
            false => "Each estimate with its interval, at the points where the run decided whether to go on.",
        });
        for runs in &results.runs {
            let count = grouped(runs.replications);
            let Some((warmup, horizon)) = runs.warmup.zip(runs.horizon).filter(|&(_, horizon)| horizon > 0.0) else {
                self.fact("Replications", count);
                continue;
            };
            let note = format!(
                "the start of each replication, {}% of it, which long-run measures leave out",
                significant(100.0 * warmup / horizon, 2)
            );
            figures.push(figure(&Cell { text: "The warm-up cut".into(), note }, &warm_up(warmup, horizon)));
            self.fact("Long replications", format!("{count} of length {}", significant(horizon, 4)));
        }
        for splitting in &results.splitting {
            self.fact(
                "Splitting",
                match splitting.classes {
                    Some(classes) => format!("{classes} classes of states for {}", splitting.reward),
                    None => format!("{} levels for {}", splitting.levels.len(), splitting.reward),
                },
            );
        }
        self.figures(figures);
    }
}

impl Cell {
    /// The value of a parameter.
    pub fn of_value(value: &serde_json::Value) -> Cell {
        if *value == i64::MAX {
            return "infinite".to_string().into();
        }
        let text = value.as_str().map_or_else(|| value.to_string(), String::from);
        match (text.char_indices().nth(LONGEST_VALUE), value.as_array()) {
            (Some(_), Some(all)) if all[0].is_object() => {
                format!("a table of {} rows", grouped(all.len() as u64)).into()
            }
            (Some((end, _)), Some(all)) => {
                Cell { text: format!("{} …", &text[..end]), note: format!("{} elements", grouped(all.len() as u64)) }
            }
            _ => text.into(),
        }
    }

    /// A value, with its interval and any status but `ok` below it.
    pub fn of_estimate(estimate: Estimate, status: Status) -> Cell {
        let [text, interval, _] = cells(estimate);
        Cell { text, note: if status == Status::Ok { interval } else { format!("{interval} {}", status.name()) } }
    }
}

fn title(reward: &RewardResult) -> Cell {
    Cell { text: reward.name.clone(), note: reward.doc.clone().unwrap_or_default() }
}

fn row(title: Cell, estimate: Estimate, status: Status) -> Vec<Cell> {
    let [value, interval, precision] = cells(estimate);
    let status = if status == Status::Ok { "" } else { status.name() };
    vec![title, Cell { text: value, note: status.into() }, Cell { text: interval, note: precision }]
}

fn plot(reward: &RewardResult, interval: &str) -> Option<String> {
    let number = |x: f64| significant(x, 10);
    let (x_label, key, mark, entries): (_, _, _, Vec<_>) = match &reward.outcome {
        Outcome::Scalar(_) => return None,
        Outcome::Curve(points) => {
            let mut ordered = points.clone();
            ordered.sort_by(|a, b| a.0.total_cmp(&b.0));
            ("time", "at", Mark::Curve(ordered), points.iter().map(|&(at, y)| (number(at), y)).collect())
        }
        Outcome::Histogram(bins) => {
            let entries = bins.iter().map(|&([from, to], y)| (format!("{} to {}", number(from), number(to)), y));
            ("value; each bar is the share of its bin", "bin", Mark::Bars(bins.clone()), entries.collect())
        }
    };
    let chart = Chart { x_label: x_label.into(), axis: Axis::Linear, marks: vec![(String::new(), mark)] };
    let rows = entries.into_iter().map(|(key, estimate)| row(key.into(), estimate, Status::Ok));
    let numbers = numbers(&[key, "value", interval], rows);
    let mut title = title(reward);
    if reward.status != Status::Ok {
        title.text += &format!(" ({})", reward.status.name());
    }
    Some(figure(&title, &(chart.svg(&reward.name) + &numbers)))
}

fn plot_array(array: &Array, interval: &str) -> String {
    let (chart, lines) = Array::chart(&[(String::new(), array.members.clone())]);
    let rows = array.members.iter().flat_map(|member| {
        let entries = member.labels().into_iter().zip(member.outcome.estimates());
        entries.map(|(label, estimate)| row(label.into(), estimate, member.status))
    });
    let mut title = Cell { text: array.name.clone(), ..title(array.members[0]) };
    let statuses: BTreeSet<_> =
        array.members.iter().filter(|it| it.status != Status::Ok).map(|it| it.status.name()).collect();
    if !statuses.is_empty() {
        title.text += &format!(" (some {})", Vec::from_iter(statuses).join(" or "));
    }
    if lines > MAX_LINES {
        title.note += &format!(" (the first {MAX_LINES} of {lines} lines)");
    }
    figure(&title, &(chart.svg(&array.name) + &numbers(&["reward", "value", interval], rows)))
}

fn numbers(header: &[&str], rows: impl IntoIterator<Item = Vec<Cell>>) -> String {
    let rows = Vec::from_iter(rows);
    let open = if rows.len() <= MAX_OPEN_ROWS { " open" } else { "" };
    format!("<details{open}><summary>The numbers</summary>{}</details>", table(header, rows))
}
