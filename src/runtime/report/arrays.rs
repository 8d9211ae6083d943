//! Rewards that are members of one array, such as `wait[Urgent]` or `stage[2].availability`, as one chart.

use super::{Axis, Chart, Mark};
use crate::runtime::output::{Estimate, Outcome, RewardResult};
use std::collections::BTreeMap;

pub const MAX_LINES: usize = 12;
/// With more whole numbers than this as its indices, an array is drawn as a curve.
const MAX_BARS: usize = 12;

/// The members of an array of rewards, or one reward.
pub struct Array<'r> {
    /// With `*` for each index, if there are several members.
    pub name: String,
    pub members: Vec<&'r RewardResult>,
}

/// In the order of their first members. Histograms stay apart, since their bars would hide each other.
pub fn arrays(rewards: &[RewardResult]) -> Vec<Array<'_>> {
    let (mut arrays, mut positions) = (Vec::<Array>::new(), BTreeMap::new());
    for reward in rewards {
        let name = match reward.outcome {
            Outcome::Histogram(_) => reward.name.clone(),
            _ => split(&reward.name).0,
        };
        let position = *positions.entry((name, reward.scalar().is_some())).or_insert_with_key(|(name, _)| {
            arrays.push(Array { name: name.clone(), members: Vec::new() });
            arrays.len() - 1
        });
        arrays[position].members.push(reward);
    }
    for array in arrays.iter_mut().filter(|array| array.members.len() == 1) {
        array.name.clone_from(&array.members[0].name);
    }
    arrays
}

/// A name with `*` for its indices, and those. An index may be a string or a record.
fn split(name: &str) -> (String, Vec<&str>) {
    let (mut pattern, mut indices) = (String::new(), Vec::new());
    let (mut depth, mut quoted, mut escaped, mut start) = (0, false, false, 0);
    for (at, c) in name.char_indices() {
        if depth == 0 {
            pattern.push(c);
        }
        match c {
            _ if escaped => escaped = false,
            '\\' if quoted => escaped = true,
            '"' => quoted = !quoted,
            _ if quoted => {}
            ',' | ']' if depth == 1 => {
                indices.push(name[start..at].trim().trim_matches('"'));
                pattern += if c == ',' { "*, " } else { "*]" };
                (start, depth) = (at + 1, i32::from(c == ','));
            }
            '[' if depth == 0 => (start, depth) = (at + 1, 1),
            '[' | '(' => depth += 1,
            ']' | ')' => depth -= 1,
            _ => {}
        }
    }
    (pattern, indices)
}

impl Array<'_> {
    /// The array in each of several named evaluations, with the number of lines that there would be.
    pub fn chart(evaluations: &[(String, Vec<&RewardResult>)]) -> (Chart, usize) {
        let (mut lines, mut labels) = (Names::default(), Names::default());
        let mut points: Vec<Vec<(f64, Estimate)>> = Vec::new();
        for (evaluation, members) in evaluations {
            for member in members {
                let mut indices = split(&member.name).1;
                let own = match &member.outcome {
                    Outcome::Scalar(estimate) => vec![(labels.position(indices.pop().unwrap_or("")) as f64, *estimate)],
                    Outcome::Curve(curve) => curve.clone(),
                    Outcome::Histogram(_) => Vec::new(),
                };
                indices.extend([evaluation.as_str()].into_iter().filter(|name| !name.is_empty()));
                let line = lines.position(&indices.join(", "));
                points.resize(lines.names.len(), Vec::new());
                points[line].extend(own);
            }
        }
        let numbers: Option<Vec<f64>> = labels.names.iter().map(|label| label.parse().ok()).collect();
        let numbers = numbers.filter(|numbers| numbers.len() > MAX_BARS || points.len() > 1 && numbers.len() > 5);
        let (x_label, axis) = match &numbers {
            _ if labels.names.is_empty() => ("time", Axis::Linear),
            Some(_) => ("index", Axis::Linear),
            None => ("", Axis::Named(labels.names)),
        };
        let (count, shown) = (points.len(), points.len().min(MAX_LINES));
        let mark = |(line, mut points): (usize, Vec<(f64, Estimate)>)| {
            if axis == Axis::Linear {
                points.iter_mut().for_each(|(x, _)| *x = numbers.as_ref().map_or(*x, |numbers| numbers[*x as usize]));
                points.sort_by(|a, b| a.0.total_cmp(&b.0));
                return Mark::Curve(points);
            }
            if shown == 1 && suits_bars(&points) {
                return Mark::Bars(points.into_iter().map(|(x, y)| ([x - 0.35, x + 0.35], y)).collect());
            }
            let aside = 0.6 * ((line as f64 + 0.5) / shown as f64 - 0.5);
            Mark::Dots(points.into_iter().map(|(x, y)| (x + aside, y)).collect())
        };
        let marks = lines.names.into_iter().zip(points.into_iter().enumerate().map(mark)).take(shown).collect();
        (Chart { x_label: x_label.into(), axis, marks }, count)
    }
}

/// Bars rise from zero on a linear scale, where a negative value, or one that is decades smaller, would not show.
fn suits_bars(points: &[(f64, Estimate)]) -> bool {
    let values = || points.iter().filter_map(|(_, estimate)| estimate.value);
    let (least, most) = (values().fold(f64::INFINITY, f64::min), values().fold(0.0, f64::max));
    least == 0.0 || least > 0.0 && most <= 1000.0 * least
}

/// Distinct names in the order met.
#[derive(Default)]
struct Names {
    names: Vec<String>,
    positions: BTreeMap<String, usize>,
}

impl Names {
    fn position(&mut self, name: &str) -> usize {
        *self.positions.entry(name.into()).or_insert_with(|| {
            self.names.push(name.into());
            self.names.len() - 1
        })
    }
}

#[test]
fn indices_are_taken_out_of_names() {
    assert_eq!(split("wait"), ("wait".into(), vec![]));
    assert_eq!(split("line[2].wait[Urgent, -1]"), ("line[*].wait[*, *]".into(), vec!["2", "Urgent", "-1"]));
    assert_eq!(split(r#"x["a], b", Job(n: [1, 2])]"#), ("x[*, *]".into(), vec!["a], b", "Job(n: [1, 2])"]));
}
