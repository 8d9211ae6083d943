//! Statistics of the state, and of the firings in a window, in terms of the expectations that every method computes.

use super::chain::{Aim, Span, Task};
use super::measures::{Column, Timed, Wanted, up_to_a_time};
use super::report::Answer;
use super::space::Space;
use super::value::{ROUNDING, Value};
use crate::runtime::fault::Fault;
use crate::runtime::net::{MeasureId, MeasureKind, Period, Series, Statistic, Window};
use crate::runtime::output::Status;
use std::collections::BTreeMap;
use std::ops::Range;

/// The values of a distribution function that one round of the search for a quantile computes.
const CUTS: usize = 16;

/// The answers of the measures, followed by those of the pieces that some of them are put together from.
pub struct Pieces {
    pub answers: Vec<Answer>,
    /// Each with its pieces, and whether the first of those is the number of firings that the others are divided by.
    wholes: Vec<(MeasureId, Range<usize>, bool)>,
}

impl Pieces {
    pub fn new(answers: &[Answer]) -> Self {
        Pieces { answers: answers.to_vec(), wholes: Vec::new() }
    }

    /// The pieces of a mean or a histogram, with the positions of their answers.
    pub fn add(&mut self, measure: &Wanted) -> Option<Vec<(MeasureId, Timed)>> {
        let MeasureKind::Summary { ref statistic, series, period } = measure.kind else { return None };
        let mut columns = Vec::from_iter(matches!(series, Series::Firings(_)).then(|| below(series, f64::INFINITY)));
        match (statistic, series) {
            (Statistic::Mean, Series::Firings(counter)) => columns.push(Column::Counter(counter)),
            (Statistic::Histogram(edges), _) => {
                columns.extend(edges.windows(2).map(|bin| between(series, bin[0], bin[1])))
            }
            _ => return None,
        }
        let positions = self.answers.len()..self.answers.len() + columns.len();
        self.answers.resize(positions.end, self.answers[measure.id].clone());
        self.wholes.push((measure.id, positions.clone(), matches!(series, Series::Firings(_))));
        Some(positions.zip(columns.into_iter().map(|column| over(column, period))).collect())
    }

    /// Gives the answers of the measures as they stand.
    pub fn assemble(&self, answers: &mut [Answer]) {
        answers.clone_from_slice(&self.answers[..answers.len()]);
        for &(measure, ref pieces, is_per_firing) in &self.wholes {
            let (pieces, answer) = (&self.answers[pieces.clone()], &mut answers[measure]);
            let (count, parts) =
                if is_per_firing { (pieces[0].values[0], &pieces[1..]) } else { (Value::new(1.0, 0.0), pieces) };
            answer.values = parts.iter().map(|part| quotient(part.values[0], count)).collect();
            answer.size = parts.iter().map(|part| part.size / count.value).fold(0.0, f64::max);
            answer.flaw = pieces.iter().find_map(|piece| piece.flaw.clone()).or((count.value == 0.0).then(no_firings));
            answer.remark.clone_from(&pieces[0].remark);
        }
    }
}

/// The least value at or below which this share lies, by a search among those that the series has in the state space.
pub fn quantile(
    space: &mut Space,
    level: f64,
    (series, period): (Series, Period),
    (task, aim): (Task, Aim),
    answer: &mut Answer,
) -> Result<(), Fault> {
    let mut values = match series {
        Series::State(gauge) => space.gauge(gauge)?,
        Series::Firings(counter) => {
            let channels = space.explorer.tallies.channels.iter();
            channels.filter(|channel| channel.0 as usize == counter).map(|channel| channel.1).collect()
        }
    };
    values.sort_by(f64::total_cmp);
    values.dedup();
    let mut amounts = |ends: Vec<f64>| {
        let pieces = Vec::from_iter(ends.into_iter().map(|end| over(below(series, end), period)).enumerate());
        let mut answers = vec![Answer::unknown(answer.method); pieces.len()];
        up_to_a_time(space, None, &pieces, task, aim, &mut answers)?;
        Ok::<_, Fault>(Vec::from_iter(answers.iter().map(|answer| answer.values[0])))
    };
    let all = if let Series::Firings(_) = series { amounts(vec![f64::INFINITY])?[0] } else { Value::new(1.0, 0.0) };
    if all.value == 0.0 || values.is_empty() {
        answer.flaw = Some(no_firings());
        return Ok(());
    }
    let mut shares = BTreeMap::new();
    let mut first = |is_met: &dyn Fn(Value) -> bool| {
        let (mut low, mut high) = (0, values.len() - 1);
        while low < high {
            let cuts = (low..high).step_by((high - low).div_ceil(CUTS));
            let new: Vec<usize> = cuts.clone().filter(|cut| !shares.contains_key(cut)).collect();
            if !new.is_empty() {
                let found = amounts(new.iter().map(|&cut| values[cut].next_up()).collect())?;
                shares.extend(new.into_iter().zip(found.into_iter().map(|amount| quotient(amount, all))));
            }
            high = cuts.clone().find(|cut| is_met(shares[cut])).unwrap_or(high);
            low = cuts.take_while(|&cut| cut < high).last().map_or(low, |cut| cut + 1);
        }
        Ok::<_, Fault>(values[low])
    };
    let may_be_met = |share: Value| share.value.is_nan() || share.value + share.error + 8.0 * ROUNDING >= level;
    // A level that is met exactly, as far as can be told, counts as met.
    let is_met = |share: Value| {
        if share.error < 1e-6 * level.min(1.0 - level) { may_be_met(share) } else { share.value - share.error >= level }
    };
    let (least, most) = (first(&may_be_met)?, first(&is_met)?);
    answer.values = vec![Value::new(least, most - least)];
    Ok(())
}

fn between(series: Series, low: f64, high: f64) -> Column {
    match series {
        Series::State(gauge) => Column::Within { gauge, low, high },
        Series::Firings(counter) => Column::Firings { counter, low, high },
    }
}

fn below(series: Series, high: f64) -> Column {
    between(series, f64::NEG_INFINITY, high)
}

/// The long run is the limit of a value at a time.
fn over(column: Column, period: Period) -> Timed {
    let (span, scale) = match period {
        Period::At(time) => (Span::At(time), 1.0),
        Period::Window(Window { from, to }) => (Span::Over(from, to), 1.0 / (to - from)),
        Period::LongRun | Period::Until(_) => (Span::At(f64::INFINITY), 1.0),
    };
    Timed { column, spans: vec![span], scale, goal: None }
}

fn quotient(top: Value, bottom: Value) -> Value {
    let own = top.scaled(1.0 / bottom.value);
    if own.value.is_finite() {
        own.plus(Value::new(0.0, (own.value * bottom.error / bottom.value).abs()))
    } else {
        Value::UNKNOWN
    }
}

fn no_firings() -> (Status, String) {
    (Status::Unobserved, "has no value: there are no such firings in its window".to_string())
}
