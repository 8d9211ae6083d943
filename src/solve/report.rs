//! From the values of measures to rewards, with their errors, statuses and warnings.

use super::budget::Budget;
use super::measures::measures_of;
use super::value::{ROUNDING, Value};
use super::{Method, Options, Subject};
use crate::runtime::engine::Machine;
use crate::runtime::fault::Fault;
use crate::runtime::net::{Axis, Formula, Reward};
use crate::runtime::output::{Estimate, Outcome, Results, RewardResult, Status, significant};
use crate::runtime::word::to_real;
use std::collections::BTreeSet;

/// A value whose terms cancel to this share of their size is zero as far as floats can tell.
const CANCELLED: f64 = 1e-9;

/// What is known of one measure.
#[derive(Clone, Debug)]
pub struct Answer {
    /// One for each time or bin.
    pub values: Vec<Value>,
    /// The sum of the absolute values of its terms, if they can cancel.
    pub size: f64,
    pub method: Method,
    pub accuracy: Accuracy,
    /// Why its values do not exist or cannot be trusted, whatever their errors.
    pub flaw: Option<(Status, String)>,
    /// Why the errors are no smaller, or what they consist of.
    pub remark: Option<String>,
    /// A smaller tolerance would not help.
    pub is_stuck: bool,
}

/// Which of the two default tolerances a measure is held to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Accuracy {
    Fine,
    /// It takes proxels, or is up to a time in a model with clocks.
    Coarse,
}

impl Answer {
    pub fn unknown(method: Method) -> Self {
        let accuracy = if method == Method::Proxel { Accuracy::Coarse } else { Accuracy::Fine };
        Answer { values: vec![Value::UNKNOWN], size: 0.0, method, accuracy, flaw: None, remark: None, is_stuck: false }
    }

    pub fn largest_error(&self) -> f64 {
        self.values.iter().map(|value| value.error).fold(0.0, f64::max)
    }
}

pub struct Reporter<'a> {
    machine: Machine<'a>,
    options: &'a Options,
    budget: &'a Budget<'a>,
}

/// One number of a reward.
#[derive(Clone, Copy)]
struct Point {
    value: Value,
    /// How large the terms are that it is made of.
    size: f64,
}

impl<'a> Reporter<'a> {
    pub fn new(subject: Subject<'a>, options: &'a Options, budget: &'a Budget<'a>) -> Self {
        Reporter { machine: Machine::new(subject.net, subject.code), options, budget }
    }

    /// The most times by which an error is too large, among the rewards for which this is the coarsest accuracy.
    pub fn shortfall(&mut self, answers: &[Answer], accuracy: Accuracy) -> f64 {
        let (tolerance, mut worst) = (self.options.tolerance_of(accuracy), 0.0f64);
        for reward in &self.machine.net.rewards.reported {
            let own = || measures_of(&reward.formula).into_iter().map(|measure| &answers[measure]);
            let is_lost = own().any(|answer| answer.flaw.as_ref().is_some_and(|flaw| flaw.0 != Status::Imprecise));
            if own().map(|answer| answer.accuracy).max() == Some(accuracy) && !is_lost {
                let points = self.points(reward, answers).unwrap_or_default();
                worst = points.iter().map(|point| point.shortfall(tolerance)).fold(worst, f64::max);
            }
        }
        worst
    }

    pub fn results(&mut self, answers: &[Answer], states: usize) -> Result<Results, Fault> {
        let default = self.options.method.max(Method::Markov);
        let net = self.machine.net;
        let joined =
            |methods: &BTreeSet<Method>| methods.iter().map(|method| method.name()).collect::<Vec<_>>().join("+");
        let or_default =
            |methods: BTreeSet<Method>| if methods.is_empty() { BTreeSet::from([default]) } else { methods };
        let method = joined(&or_default(answers.iter().map(|answer| answer.method).collect()));
        let mut results =
            Results { method, params: net.params.clone(), states: Some(states as u64), ..Results::default() };
        for reward in &net.rewards.reported {
            let own: Vec<&Answer> = measures_of(&reward.formula).into_iter().map(|measure| &answers[measure]).collect();
            let methods = or_default(own.iter().map(|answer| answer.method).collect());
            let tolerance =
                self.options.tolerance_of(own.iter().map(|answer| answer.accuracy).max().unwrap_or(Accuracy::Fine));
            let points = match self.points(reward, answers) {
                Ok(points) => points,
                Err(fault) => {
                    results.push_failed(net, reward, fault)?;
                    continue;
                }
            };
            let (status, warning) = self.judge(&points, &own, tolerance);
            results.warnings.extend(warning.map(|warning| format!("`{}` {warning}", reward.name)));
            results.fell_short |= status != Status::Ok;
            results.notes.extend(
                own.iter().find_map(|answer| answer.remark.as_ref()).map(|remark| format!("{}: {remark}", reward.name)),
            );
            let range = net.item(reward.origin).range.ends();
            let mut estimates = points.iter().map(|point| point.estimate(range));
            let outcome = match &reward.axis {
                Axis::Scalar => Outcome::Scalar(estimates.next().unwrap_or_default()),
                Axis::Times(times) => Outcome::Curve(times.iter().copied().zip(estimates).collect()),
                Axis::Edges(edges) => {
                    Outcome::Histogram(edges.windows(2).map(|bin| [bin[0], bin[1]]).zip(estimates).collect())
                }
            };
            let (name, doc) = (reward.name.clone(), reward.doc.clone());
            results.rewards.push(RewardResult { name, doc, status, outcome, method: Some(joined(&methods)) });
        }
        Ok(results)
    }

    fn judge(&self, points: &[Point], answers: &[&Answer], tolerance: f64) -> (Status, Option<String>) {
        if let Some((status, reason)) = answers.iter().find_map(|answer| answer.flaw.clone()) {
            return (status, Some(reason));
        }
        let Some(worst) = points.iter().max_by(|a, b| a.shortfall(tolerance).total_cmp(&b.shortfall(tolerance))) else {
            return (Status::Ok, None);
        };
        if worst.shortfall(tolerance) <= 1.0 {
            let cancelled = points.iter().find(|point| point.value.value != 0.0 && !point.value.is_within(tolerance));
            let warning = |point: &Point| format!("is zero to within {}", significant(point.value.error, 2));
            return (Status::Ok, cancelled.map(warning));
        }
        let reached = match worst.value.error / worst.value.value.abs() {
            _ if !worst.value.error.is_finite() => "has not converged".to_string(),
            relative if relative < 1.0 => {
                format!("has a relative error of {}, not {tolerance:e}", significant(relative, 2))
            }
            _ => format!("cannot be told from zero, with an error of {}", significant(worst.value.error, 2)),
        };
        let advice = if self.budget.is_spent() {
            format!("{}. Allow more time, or simulate with `sdes run`", self.budget.ending())
        } else if answers.iter().any(|answer| answer.method == Method::Proxel) {
            "a finer step would take too long or too much memory. Raise `--max-time`, `--max-memory` or `--tolerance`"
                .into()
        } else if worst.size > 100.0 * worst.value.value.abs() {
            "it is a small difference of large terms. Measure the small quantity itself, or raise `--tolerance`".into()
        } else {
            "the solver could get no closer. Raise `--tolerance` or `--max-memory`, or simulate with `sdes run`".into()
        };
        (Status::Imprecise, Some(format!("{reached}: {advice}")))
    }

    fn points(&mut self, reward: &Reward, answers: &[Answer]) -> Result<Vec<Point>, Fault> {
        let count = match &reward.axis {
            Axis::Scalar => 1,
            Axis::Times(times) => times.len(),
            Axis::Edges(edges) => edges.len() - 1,
        };
        (0..count).map(|position| self.point(&reward.formula, answers, position)).collect()
    }

    fn point(&mut self, formula: &Formula, answers: &[Answer], position: usize) -> Result<Point, Fault> {
        let parts = match formula {
            Formula::Measure(measure) => {
                let Answer { values, size, .. } = &answers[*measure];
                let value = values[position.min(values.len() - 1)];
                return Ok(Point { value, size: size.max(value.value.abs()) });
            }
            Formula::Sum(parts) | Formula::Min(parts) | Formula::Max(parts) | Formula::Apply(_, parts) => parts,
        };
        let parts: Vec<Point> =
            parts.iter().map(|part| self.point(part, answers, position)).collect::<Result<_, _>>()?;
        if parts.iter().any(|part| !part.value.value.is_finite()) {
            return Ok(Point { value: Value::UNKNOWN, size: 0.0 });
        }
        let values: Vec<f64> = parts.iter().map(|part| part.value.value).collect();
        let mut apply = |values: &[f64]| match formula {
            Formula::Apply(call, _) => {
                self.machine.context.inputs = values.to_vec();
                self.machine.code.call(call.routine, &mut self.machine.context, call.scope).map(to_real)
            }
            Formula::Min(_) => Ok(values.iter().copied().fold(f64::INFINITY, f64::min)),
            Formula::Max(_) => Ok(values.iter().copied().fold(f64::NEG_INFINITY, f64::max)),
            _ => Ok(values.iter().sum()),
        };
        let mut point = Point { value: Value::new(apply(&values)?, 0.0), size: 0.0 };
        let mut moved = values.clone();
        for (input, part) in parts.iter().enumerate().filter(|(_, part)| part.value.error > 0.0) {
            let mut change = |by: f64| {
                moved[input] = values[input] + by;
                apply(&moved).ok().map(|value| (value - point.value.value).abs())
            };
            let error = match formula {
                Formula::Sum(_) => part.value.error,
                _ => [1.0, -1.0]
                    .into_iter()
                    .filter_map(|sign| change(sign * part.value.error))
                    .reduce(f64::max)
                    .unwrap_or(f64::INFINITY),
            };
            // At a jump, as of `floor`, the slope over so short a distance says nothing of the size of the terms.
            let coarse = [1e-3, -1e-3].into_iter().filter_map(|share| change(share * part.size)).reduce(f64::max);
            moved[input] = values[input];
            point.value.error += error + ROUNDING * point.value.value.abs() / parts.len() as f64;
            point.size += (error / part.value.error * part.size).min(1e3 * coarse.unwrap_or(f64::INFINITY));
        }
        Ok(point)
    }
}

impl Point {
    /// How many times its error is too large.
    fn shortfall(&self, tolerance: f64) -> f64 {
        let Value { value, error } = self.value;
        let allowed = match error.is_finite() && value.is_finite() {
            false => return f64::INFINITY,
            true if self.value.is_within(tolerance) => return 0.0,
            true if value.abs() <= error && self.size > 0.0 => CANCELLED.max(tolerance / 100.0) * self.size,
            true => tolerance * value.abs(),
        };
        error / allowed
    }

    fn estimate(&self, [least, most]: [f64; 2]) -> Estimate {
        let Value { value, error } = self.value;
        let ends = [value, value - error, value + error];
        let [value, low, high] =
            ends.map(|end| if error.is_finite() || most - least <= 1.0 { end.clamp(least, most) } else { end });
        Estimate::new(value, low, high)
    }
}
