//! A derivative from the rewards at a few values of one number, with an interval that allows for the step's size.

use super::Design;
use super::comparison::same_place;
use crate::runtime::estimate::{Term, contrast};
use crate::runtime::output::{Estimate, Results};
use serde_json::Value;

/// A numeric parameter, or one element of an array parameter.
#[derive(Clone, Debug)]
pub struct Input {
    /// Such as `rates[2]`.
    pub label: String,
    pub value: f64,
    pub is_int: bool,
    name: String,
    whole: Value,
    path: Vec<usize>,
}

impl Input {
    /// The finite numbers of a parameter. There are none if it holds anything but numbers.
    pub fn all_of(name: &str, whole: &Value) -> Vec<Input> {
        let (mut found, mut pending) = (Vec::new(), vec![(whole, Vec::new())]);
        while let Some((part, path)) = pending.pop() {
            match (part.as_array(), part.as_f64()) {
                (Some(parts), _) => pending
                    .extend(parts.iter().enumerate().rev().map(|(own, part)| (part, [&path[..], &[own]].concat()))),
                (_, Some(_)) if *part == i64::MAX => {}
                (_, Some(value)) => {
                    let label = path.iter().fold(name.to_string(), |label, index| format!("{label}[{index}]"));
                    found.push(Input {
                        label,
                        value,
                        is_int: !part.is_f64(),
                        name: name.into(),
                        whole: whole.clone(),
                        path,
                    });
                }
                (None, None) => return Vec::new(),
            }
        }
        found
    }

    /// What steps and effects are relative to.
    pub fn unit(&self) -> f64 {
        if self.is_int || self.value == 0.0 { 1.0 } else { self.value.abs() }
    }

    pub fn design(&self, value: f64) -> Design {
        let mut whole = self.whole.clone();
        *self.path.iter().fold(&mut whole, |part, &index| &mut part[index]) =
            if self.is_int { (value as i64).into() } else { value.into() };
        vec![(self.name.clone(), whole)]
    }
}

/// Where the values lie, beside the parameter's own.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Side {
    Both,
    Above,
    Below,
}

#[derive(Clone, Copy, Debug)]
pub struct Stencil {
    pub side: Side,
    pub step: f64,
    /// It is the plain difference to the next whole number.
    pub is_int: bool,
}

/// A derivative, and what its interval owes to the step's size.
#[derive(Clone, Copy, Debug, Default)]
pub struct Slope {
    pub estimate: Estimate,
    pub truncation: f64,
    /// The reward bends within the step, beyond doubt.
    pub is_curved: bool,
}

impl Stencil {
    /// From the parameter's own value.
    pub fn offsets(&self) -> Vec<f64> {
        let steps: &[f64] = match (self.side, self.is_int) {
            (Side::Both, _) => &[-2.0, -1.0, 1.0, 2.0],
            (_, true) => &[1.0],
            (_, false) => &[1.0, 2.0],
        };
        steps.iter().map(|steps| steps * self.signed_step()).collect()
    }

    pub fn signed_step(&self) -> f64 {
        if self.side == Side::Below { -self.step } else { self.step }
    }

    /// `points` are the results at the offsets.
    pub fn slope(&self, centre: &Results, points: &[Results], reward: usize, point: usize) -> Slope {
        let own = &centre.rewards[reward];
        let locate = |results: &Results| {
            let id = same_place(reward, &own.name, results.rewards.len(), |id| &results.rewards[id].name)?;
            (results.rewards[id].outcome.len() == own.outcome.len()).then_some(id)
        };
        let all = [centre].into_iter().chain(points).map(|results| Some((results, locate(results)?)));
        let Some(all) = all.collect::<Option<Vec<_>>>() else { return Slope::default() };
        // The first weight is the centre's.
        let sum = |weights: &[f64], divisor: f64| {
            let used = weights.iter().zip(&all).filter(|(weight, _)| **weight != 0.0);
            let terms = used
                .map(|(weight, &(results, id))| Term::new(weight / divisor / self.signed_step(), results, id, point));
            contrast(&terms.collect::<Vec<_>>(), centre.confidence.unwrap_or_default())
        };
        // The correction is what Richardson's extrapolation has added to the difference over the single step.
        let (estimate, correction) = match (self.side, self.is_int) {
            (_, true) => return Slope { estimate: sum(&[-1.0, 1.0], 1.0), ..Slope::default() },
            (Side::Both, _) => (sum(&[0.0, 1.0, -8.0, 8.0, -1.0], 12.0), sum(&[0.0, 1.0, -2.0, 2.0, -1.0], 12.0)),
            _ => (sum(&[-3.0, 4.0, -1.0], 2.0), sum(&[-1.0, 2.0, -1.0], 2.0)),
        };
        let (Some(value), Some(size)) = (estimate.value, correction.value.map(f64::abs)) else {
            return Slope::default();
        };
        let (mut truncation, mut is_curved) = (size, correction.is_significant());
        if centre.confidence.is_some() {
            // Where steps are costly, the next term is taken to follow the first two as it does near a pole.
            truncation = size.min(4.0 * size * size / value.abs());
        }
        if self.side == Side::Both {
            // Half of what the slopes on the two sides differ by, which is nothing unless the reward has a kink.
            let kink = sum(&[-6.0, -1.0, 4.0, 4.0, -1.0], 4.0);
            let certain = [kink.low, kink.high.map(|high| -high)].into_iter().flatten().fold(0.0, f64::max);
            if certain > truncation {
                (truncation, is_curved) = (kink.value.map_or(certain, f64::abs), true);
            }
        }
        let (low, high) = (estimate.low.map(|low| low - truncation), estimate.high.map(|high| high + truncation));
        Slope { estimate: Estimate { low, high, ..estimate }, truncation, is_curved }
    }
}
