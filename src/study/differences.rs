//! The differences of a sweep's rows from their baseline, in words.

use super::{Design, Row, describe, written};
use crate::runtime::output::{Estimate, Results, aligned, cells, grouped, interval_title, significant};

/// Each difference with the label of its number.
pub fn differences(results: &Results) -> Vec<(String, Estimate)> {
    let rewards = results.rewards.iter().zip(&results.differences);
    rewards.flat_map(|(reward, own)| reward.labels().into_iter().zip(own.iter().copied())).collect()
}

fn is_baseline(row: &Row, baseline: &Design) -> bool {
    baseline.iter().all(|setting| row.params.contains(setting))
}

/// The value and the interval of a number that may well be near zero.
pub fn signed_cells(estimate: Estimate) -> [String; 2] {
    let Estimate { value: Some(value), low: Some(low), high: Some(high) } = estimate else {
        return [estimate.value.map_or("-".into(), |value| significant(value, 4)), "-".into()];
    };
    if !estimate.is_significant() {
        return [significant(value, 2), format!("[{}, {}]", significant(low, 2), significant(high, 2))];
    }
    // A solver's interval can be so narrow that its digits would crowd the table.
    let least = 1e-6 * value.abs();
    let [value, interval, _] = cells(Estimate::new(value, low.min(value - least), high.max(value + least)));
    [value, interval]
}

/// What a difference shows.
fn finding(difference: Estimate) -> &'static str {
    match difference.value {
        Some(value) if difference.is_significant() => {
            ["significantly higher", "significantly lower"][usize::from(value < 0.0)]
        }
        _ if difference.half_width().is_some() => "not significant",
        _ => "unknown",
    }
}

/// The differences of all rows but the baseline's own.
#[derive(Default)]
pub struct Findings {
    pub entries: Vec<(String, Design, Estimate)>,
    interval: String,
    confidence: Option<f64>,
}

impl Findings {
    pub fn add(&mut self, row: &Row, baseline: &Design) {
        if let Some(results) = row.outcome.as_ref().ok().filter(|_| !is_baseline(row, baseline)) {
            self.entries.extend(differences(results).into_iter().map(|(label, own)| (label, row.params.clone(), own)));
            self.confidence = results.confidence;
            // The shards of a sweep do not say what their level is.
            self.interval = if results.seed.is_some() && results.confidence.is_none() {
                "interval".into()
            } else {
                interval_title(results)
            };
        }
    }

    /// By number, in the order met.
    pub fn by_label(&self) -> Vec<(&str, Vec<(&Design, Estimate)>)> {
        let (mut positions, mut found) = (std::collections::HashMap::new(), Vec::<(&str, Vec<_>)>::new());
        for (label, design, difference) in &self.entries {
            let position = *positions.entry(label).or_insert_with(|| {
                found.push((label, Vec::new()));
                found.len() - 1
            });
            found[position].1.push((design, *difference));
        }
        found
    }

    pub fn header(&self) -> Vec<String> {
        let names = self.entries.iter().take(1).flat_map(|(_, design, _)| design).map(|(name, _)| name.as_str());
        ["reward"].into_iter().chain(names).chain(["difference", &self.interval, ""]).map(String::from).collect()
    }

    pub fn rows(&self) -> Vec<Vec<String>> {
        let row = |label: &str, design: &Design, difference: Estimate| {
            let [value, interval] = signed_cells(difference);
            let sign = if difference.value > Some(0.0) { "+" } else { "" };
            let values = design.iter().map(|(_, value)| written(value).replace(char::is_control, " "));
            let numbers = [format!("{sign}{value}"), interval, finding(difference).into()];
            [label.to_string()].into_iter().chain(values).chain(numbers).collect()
        };
        let groups = self.by_label().into_iter();
        groups.flat_map(|(label, own)| own.into_iter().map(move |(design, own)| row(label, design, own))).collect()
    }

    pub fn summary(&self) -> String {
        let count = self.entries.iter().filter(|(.., difference)| difference.is_significant()).count();
        let by_chance =
            self.confidence.map(|level| (1.0 - level) * self.entries.len() as f64).filter(|&own| own >= 1.0);
        let caution =
            by_chance.map(|own| format!("; were all designs alike, about {} would be by chance", significant(own, 1)));
        let [count, all] = [count, self.entries.len()].map(|count| grouped(count as u64));
        format!("Significant differences: {count} of {all}{}.", caution.unwrap_or_default())
    }

    pub fn text(&self, baseline: &Design) -> String {
        if self.entries.is_empty() {
            return String::new();
        }
        let table = aligned(&[vec![self.header()], self.rows()].concat());
        format!("\nDifferences from {}:\n{table}\n{}\n", describe(baseline), self.summary())
    }
}
