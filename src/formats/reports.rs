//! The reports of a sweep and of a search. That of one evaluation is the runtime's.

use super::decisions::add_differences;
use crate::runtime::output::{Estimate, Outcome, Results, Status, grouped, interval_title};
use crate::runtime::report::{Array, Axis, Cell, Chart, MAX_LINES, Mark, Report, arrays};
use crate::study::{Design, Finalist, Optimum, Phase, Row, Trial, describe};
use serde_json::Value;

const MAX_ROWS: usize = 2000;
const MAX_WARNINGS: usize = 10;
const MAX_DOTS: usize = 2000;

/// `shortfall` says why rows are missing.
pub fn sweep_report(rows: &[Row], baseline: &Design, shortfall: Option<&str>) -> Report {
    let mut report = Report::default();
    report.heading("Sweep");
    let warnings = rows.iter().flat_map(Row::remarks);
    let warnings: Vec<String> = shortfall.map(String::from).into_iter().chain(warnings).collect();
    warnings.iter().take(MAX_WARNINGS).for_each(|warning| report.warning(warning));
    if warnings.len() > MAX_WARNINGS {
        report.warning(&format!("and {} more", warnings.len() - MAX_WARNINGS));
    }
    let Some((swept, first)) = rows.iter().find_map(|row| Some((&row.params, row.outcome.as_ref().ok()?))) else {
        return report;
    };
    report.paragraph(&format!("Bands, whiskers and brackets show the {}.", interval_title(first)));
    let designs: Vec<&Design> = rows.iter().map(|row| &row.params).collect();
    let scales = (0..swept.len()).map(|parameter| Dial::new(&designs, parameter));
    let dial = scales.max_by_key(|dial| (!matches!(dial.axis, Axis::Named(_)), dial.values.len()));
    report.charts(arrays(&first.rewards).iter().filter_map(|array| {
        let reward = array.members[0];
        let (chart, lines) = match array.members.len() {
            1 => sweep_chart(rows, dial.as_ref()?, &reward.name, &reward.outcome),
            _ => array_chart(rows, array),
        };
        let cut = (lines > MAX_LINES).then(|| format!("(the first {MAX_LINES} of {lines} lines)"));
        let note: Vec<String> = reward.doc.clone().into_iter().chain(cut).collect();
        Some((Cell { text: array.name.clone(), note: note.join(" ") }, chart))
    }));

    add_differences(&mut report, rows, baseline);

    report.heading("Rows");
    let scalars: Vec<&str> = first.rewards.iter().filter(|r| r.scalar().is_some()).map(|r| r.name.as_str()).collect();
    let header: Vec<&str> = swept.iter().map(|(name, _)| name.as_str()).chain(scalars.iter().copied()).collect();
    let cells = |row: &Row| {
        let cell = |name: &&str| match row.outcome.as_ref().ok().and_then(|results| results.reward(name)) {
            Some(reward) => Cell::of_estimate(reward.scalar().unwrap_or_default(), reward.status),
            None => "failed".to_string().into(),
        };
        row.params.iter().map(|(_, value)| Cell::of_value(value)).chain(scalars.iter().map(cell)).collect()
    };
    report.table(&header, rows.iter().take(MAX_ROWS).map(cells));
    if rows.len() > MAX_ROWS {
        report.paragraph(&format!(
            "These are the first {} of {} rows.",
            grouped(MAX_ROWS as u64),
            grouped(rows.len() as u64)
        ));
    }
    report.parameters(first.params.iter().filter(|(name, _)| !header[..swept.len()].contains(&name.as_str())));
    report.method(first);
    report
}

/// By its index, with a line for each design. The designs may differ in the array's members.
fn array_chart(rows: &[Row], array: &Array) -> (Chart, usize) {
    let evaluations = rows.iter().filter_map(|row| {
        let own = arrays(&row.outcome.as_ref().ok()?.rewards).into_iter().find(|own| own.name == array.name)?;
        Some((describe(&row.params), own.members))
    });
    Array::chart(&evaluations.collect::<Vec<_>>())
}

/// With the number of lines that there would be.
fn sweep_chart(rows: &[Row], dial: &Dial, reward: &str, kind: &Outcome) -> (Chart, usize) {
    let mut lines: Vec<(String, Vec<(f64, Estimate)>)> = Vec::new();
    let mut positions = std::collections::BTreeMap::new();
    for row in rows {
        let outcome = row.outcome.as_ref().ok().and_then(|results: &Results| Some(&results.reward(reward)?.outcome));
        let mut others = row.params.clone();
        if matches!(kind, Outcome::Scalar(_)) {
            others.remove(dial.parameter);
        }
        let points = match (outcome, kind) {
            (Some(Outcome::Scalar(estimate)), _) => vec![(dial.position(&row.params), *estimate)],
            (Some(Outcome::Curve(points)), _) => points.clone(),
            (Some(Outcome::Histogram(bins)), _) => bins.iter().map(|&([from, _], share)| (from, share)).collect(),
            (None, Outcome::Scalar(_)) => vec![(dial.position(&row.params), Estimate::default())],
            (None, _) => continue,
        };
        let position = *positions.entry(describe(&others)).or_insert_with_key(|name| {
            lines.push((name.clone(), Vec::new()));
            lines.len() - 1
        });
        lines[position].1.extend(points);
    }
    let (x_label, axis) = match kind {
        Outcome::Scalar(_) => (dial.name.clone(), dial.axis.clone()),
        Outcome::Curve(_) => ("time".into(), Axis::Linear),
        Outcome::Histogram(_) => ("the start of each bin".into(), Axis::Linear),
    };
    let count = lines.len();
    let marks = lines.into_iter().take(MAX_LINES).map(|(name, mut points)| {
        points.sort_by(|a, b| a.0.total_cmp(&b.0));
        (name, if matches!(axis, Axis::Named(_)) { Mark::Dots(points) } else { Mark::Curve(points) })
    });
    (Chart { x_label, marks: marks.collect(), axis }, count)
}

pub fn optimum_report(optimum: &Optimum) -> Report {
    let (mut report, objective) = (Report::default(), optimum.objective.as_str());
    report
        .heading(&format!("The design that {} {objective}", if optimum.maximize { "maximises" } else { "minimises" }));
    let header: Vec<&str> =
        ["design"].into_iter().chain(optimum.winner.params.iter().map(|p| &*p.0)).chain([objective]).collect();
    let row = |title: &str, finalist: &Finalist| {
        let values = finalist.params.iter().map(|(_, value)| Cell::of_value(value));
        [title.to_string().into()]
            .into_iter()
            .chain(values)
            .chain([Cell::of_estimate(finalist.objective, Status::Ok)])
            .collect()
    };
    let runners_up = optimum.runners_up.iter().map(|finalist| row("cannot be told from it", finalist));
    report.table(&header, [row("best", &optimum.winner)].into_iter().chain(runners_up));
    if optimum.untested_rivals > 0 {
        report.paragraph(&format!(
            "{} more designs were as close, and were not tested further.",
            optimum.untested_rivals
        ));
    }

    report.heading("The search");
    let extent = if optimum.complete {
        "Every design was tried"
    } else {
        "Not every design was tried, so a better one may exist"
    };
    report.paragraph(&format!("{extent}. Each dot is one of {} evaluations.", grouped(optimum.history.len() as u64)));
    let stride = optimum.history.len().div_ceil(MAX_DOTS).max(1);
    let chart = |x_label: &str, axis: Axis, position: &dyn Fn(usize, &Trial) -> f64| {
        let dots = |is_own: &dyn Fn(&Trial) -> bool| {
            let trials = optimum.history.iter().enumerate().step_by(stride).filter(|(_, trial)| is_own(trial));
            let dot = |(n, trial): (usize, &Trial)| {
                Some((position(n, trial), Estimate::new(trial.objective?, f64::NAN, f64::NAN)))
            };
            trials.filter_map(dot).collect::<Vec<_>>()
        };
        let phases = [Phase::Bounds, Phase::Rough, Phase::Precise, Phase::Final];
        let feasible = phases.map(|phase| (phase.name(), dots(&|trial| trial.feasible && trial.phase == phase)));
        let groups = feasible.into_iter().chain([("breaks a constraint", dots(&|trial| !trial.feasible))]);
        let marks =
            groups.filter(|(_, dots)| !dots.is_empty()).map(|(name, dots)| (name.to_string(), Mark::Dots(dots)));
        (
            Cell::from(format!("{objective} by {x_label}")),
            Chart { x_label: x_label.into(), axis, marks: marks.collect() },
        )
    };
    let designs: Vec<&Design> = optimum.history.iter().map(|trial| &trial.params).collect();
    let dials = (0..designs.first().map_or(0, |design| design.len())).map(|parameter| Dial::new(&designs, parameter));
    let by_parameter = dials.map(|dial| chart(&dial.name, dial.axis.clone(), &|_, trial| dial.position(&trial.params)));
    report.charts(by_parameter.chain([chart("evaluation", Axis::Linear, &|n, _| n as f64 + 1.0)]));
    report.results(&Results { seed: Some(optimum.seed), seconds: optimum.seconds, ..optimum.best.clone() });
    report
}

/// One parameter as the horizontal axis of a chart.
struct Dial {
    parameter: usize,
    name: String,
    /// The distinct ones, in the order met.
    values: Vec<Value>,
    axis: Axis,
}

impl Dial {
    fn new(designs: &[&Design], parameter: usize) -> Dial {
        let mut seen = std::collections::BTreeSet::new();
        let values = designs.iter().map(|design| &design[parameter].1).filter(|value| seen.insert(value.to_string()));
        let values: Vec<Value> = values.cloned().collect();
        // `infinite` is a number, but has no place on a scale.
        let numbers: Option<Vec<f64>> = values.iter().map(|value| value.as_f64().filter(|x| x.abs() < 9e18)).collect();
        let axis = match numbers {
            Some(numbers) => {
                let (least, most) = (
                    numbers.iter().copied().fold(f64::INFINITY, f64::min),
                    numbers.iter().copied().fold(0.0, f64::max),
                );
                if least > 0.0 && most >= 1000.0 * least { Axis::Logarithmic } else { Axis::Linear }
            }
            None => Axis::Named(values.iter().map(|value| Cell::of_value(value).text).collect()),
        };
        Dial { parameter, name: designs[0][parameter].0.clone(), values, axis }
    }

    fn position(&self, design: &Design) -> f64 {
        let value = &design[self.parameter].1;
        match self.axis {
            Axis::Named(_) => self.values.iter().position(|known| known == value).unwrap_or_default() as f64,
            _ => value.as_f64().unwrap_or_default(),
        }
    }
}
