//! Difference plots and tornado charts, and the reports of a sensitivity study.

use crate::runtime::output::{Estimate, Results, significant};
use crate::runtime::report::{Axis, Cell, Chart, Mark, Ranking, Report};
use crate::study::{Design, Findings, Row, Sensitivities, Sensitivity, Uncertainty, describe};

const MAX_CHARTS: usize = 60;
const MAX_BARS: usize = 20;
const MAX_DIFFERENCES: usize = 40;
const MAX_ROWS: usize = 2000;
const BINS: usize = 20;

/// Gives the name and the length of a parameter's bar.
type Bar = fn(&Sensitivity) -> (String, Estimate);

/// Adds nothing without a baseline.
pub fn add_differences(report: &mut Report, rows: &[Row], baseline: &Design) {
    let mut findings = Findings::default();
    rows.iter().for_each(|row| findings.add(row, baseline));
    if findings.entries.is_empty() {
        return;
    }
    report.heading(&format!("Differences from {}", describe(baseline)));
    report.paragraph(&format!("{} Grey marks those that cannot be told from zero.", findings.summary()));
    report.rankings(findings.by_label().into_iter().take(MAX_CHARTS).map(|(label, own)| {
        let entries = own.iter().take(MAX_DIFFERENCES).map(|(design, difference)| (describe(design), *difference));
        let ranking =
            Ranking { x_label: "difference from the baseline".into(), bars: false, entries: entries.collect() };
        (Cell { text: label.into(), note: cut(MAX_DIFFERENCES, own.len()) }, ranking)
    }));
    add_table(report, &[vec![findings.header()], findings.rows()].concat());
}

pub fn sensitivity_report(found: &Sensitivities) -> Report {
    let mut report = Report::default();
    report.heading("Sensitivity");
    found.centre.warnings.iter().for_each(|warning| report.warning(warning));
    report.paragraph("Blue raises the reward, orange lowers it, and grey cannot be told from no effect.");
    let groups = found.entries.chunk_by(|a, b| a.reward == b.reward && a.step.is_some() == b.step.is_some());
    report.rankings(groups.take(MAX_CHARTS).map(|group| {
        let (x_label, bar): (_, Bar) = match group[0] {
            Sensitivity { step: Some(_), .. } => ("change for one more", |own| (own.param.clone(), own.derivative)),
            Sensitivity { of: Some(0.0), .. } => ("derivative", |own| (own.param.clone(), own.derivative)),
            _ => ("change in % for 1% more (elasticity)", |own| (own.param.clone(), own.elasticity())),
        };
        let ranking =
            Ranking { x_label: x_label.into(), bars: true, entries: group.iter().take(MAX_BARS).map(bar).collect() };
        let value = group[0].of.map(|value| format!("(now {}) ", significant(value, 6))).unwrap_or_default();
        (caption(&found.centre, &group[0].reward, &(value + &cut(MAX_BARS, group.len()))), ranking)
    }));
    add_table(&mut report, &found.table());
    report.parameters(&found.centre.params);
    report.method(&found.centre);
    report
}

pub fn uncertainty_report(found: &Uncertainty) -> Report {
    let mut report = Report::default();
    report.heading("Uncertainty");
    found.centre.warnings.iter().for_each(|warning| report.warning(warning));
    report.paragraph(&format!("{}.", found.title()));
    add_table(&mut report, &found.table());
    let varying = || found.entries.iter().filter(|own| !found.ranked(own).is_empty()).take(MAX_CHARTS);
    report.charts(varying().map(|own| {
        let marks = vec![(String::new(), Mark::Bars(histogram(&own.values)))];
        (
            caption(&found.centre, &own.reward, ""),
            Chart { x_label: "value; each bar is its share of the draws".into(), axis: Axis::Linear, marks },
        )
    }));
    report.rankings(varying().map(|own| {
        let shares = found.ranked(own);
        let entries =
            shares.iter().take(MAX_BARS).map(|&(name, share)| (name.into(), Estimate::new(share, share, share)));
        let ranking = Ranking { x_label: "share of the variance".into(), bars: true, entries: entries.collect() };
        (Cell { text: own.reward.clone(), note: cut(MAX_BARS, shares.len()) }, ranking)
    }));
    report.parameters(&found.centre.params);
    report.method(&found.centre);
    report
}

/// Of values in ascending order, which are not all the same.
fn histogram(values: &[f64]) -> Vec<([f64; 2], Estimate)> {
    let edge = |bin: usize| values[0] + (values[values.len() - 1] - values[0]) * bin as f64 / BINS as f64;
    let below =
        |bin: usize| if bin == BINS { values.len() } else { values.partition_point(|&value| value < edge(bin)) };
    let share = |bin: usize| (below(bin + 1) - below(bin)) as f64 / values.len() as f64;
    (0..BINS).map(|bin| ([edge(bin), edge(bin + 1)], Estimate::new(share(bin), f64::NAN, f64::NAN))).collect()
}

fn caption(results: &Results, label: &str, remark: &str) -> Cell {
    let doc = results.reward(label).and_then(|reward| reward.doc.as_deref()).unwrap_or_default();
    Cell { text: label.into(), note: format!("{doc} {remark}").trim().into() }
}

fn cut(shown: usize, count: usize) -> String {
    if count > shown { format!("(the first {shown} of {count})") } else { String::new() }
}

/// The first row is the header.
fn add_table(report: &mut Report, rows: &[impl AsRef<[String]>]) {
    let header: Vec<&str> = rows[0].as_ref().iter().map(String::as_str).collect();
    report.table(
        &header,
        rows[1..].iter().take(MAX_ROWS).map(|row| row.as_ref().iter().cloned().map(Cell::from).collect()),
    );
    if rows.len() > MAX_ROWS + 1 {
        report.paragraph(&cut(MAX_ROWS, rows.len() - 1));
    }
}
