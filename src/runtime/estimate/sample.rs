//! Estimates of measures, each with the values that it takes when one group of replications is left out.
//!
//! Carrying those through a reward's arithmetic gives its variance, whatever the correlation between its measures.
//! This is the grouped jackknife (Miller, "The jackknife: a review").

use std::cell::Cell;

use super::streams::stream;
use crate::runtime::engine::Engine;
use crate::runtime::engine::Simulator;
use crate::runtime::net::{Fault, Formula, MeasureId, Net};
use crate::runtime::state::Outcome;

/// Differences below this, relative to a value, are rounding errors.
pub const ROUNDING: f64 = 1e-11;

/// What one set of replications says about its measures.
#[derive(Clone, Debug, Default)]
pub struct Sample {
    /// By measure, then by point of a curve or bin of a histogram. Empty for the measures of other sets.
    pub slots: Vec<Vec<Slot>>,
    pub groups: usize,
    pub drew: bool,
    /// The replications differ at most in where their windows lie, and nothing more can happen in them.
    pub exact: bool,
    /// The paths were split, which can give an estimate a long tail.
    pub split: bool,
    /// The effort so far, as a share of what a reward that stays at zero is given.
    pub effort: f64,
    pub unlikely: Vec<Unlikely>,
}

/// One estimated number. It is NaN if nothing was there to average.
#[derive(Clone, Debug, Default)]
pub struct Slot {
    pub value: f64,
    /// The value without each group.
    pub without: Vec<f64>,
    /// How far below and above the value the truth may lie, even if the groups agree.
    pub slack: [f64; 2],
    pub doubt: Doubt,
}

/// The reason for a slot's slack.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Doubt {
    #[default]
    None,
    /// What the edges of the window can do. Only longer replications reduce it.
    Edges,
    /// Every group gave the same value, but something else could have happened. If that value is zero, the truth is
    /// below `bound`, where one exists.
    Unseen { bound: Option<f64> },
    /// The slack is the interval of a quantile.
    Quantile,
    /// The level of a quantile cannot be told from the step between two neighbouring values.
    Tie,
}

impl Slot {
    pub fn ratio(tops: &[f64], bottoms: &[f64]) -> Slot {
        let (top, bottom): (f64, f64) = (tops.iter().sum(), bottoms.iter().sum());
        let divide = |top: f64, bottom: f64| if bottom > 0.0 { top / bottom } else { f64::NAN };
        let without = tops.iter().zip(bottoms).map(|(t, b)| divide(top - t, bottom - b)).collect();
        Slot { value: divide(top, bottom), without, ..Slot::default() }
    }

    pub fn is_flat(&self) -> bool {
        let close = |other: &f64| (other - self.value).abs() <= ROUNDING * self.value.abs() / self.without.len() as f64;
        self.without.iter().all(close)
    }

    /// If the groups agree, allows for an outcome of probability `missed` that none of them saw.
    pub fn allow_for_unseen(&mut self, probability: bool, missed: f64, bound: Option<f64>) {
        if self.is_flat() {
            let reach = if probability { [self.value, 1.0 - self.value] } else { [self.value.abs(); 2] };
            self.slack = reach.map(|reach| missed * reach.max(0.0));
            self.doubt = Doubt::Unseen { bound };
        }
    }
}

impl Sample {
    pub fn empty(net: &Net) -> Sample {
        Sample { slots: vec![Vec::new(); net.rewards.measures.len()], ..Sample::default() }
    }

    /// A scalar measure has the same slot at every point of a curve that it is combined with.
    pub fn slot(&self, measure: MeasureId, point: usize) -> Option<&Slot> {
        self.slots[measure].get(point).or(self.slots[measure].first())
    }
}

/// The effort as [`Sample::effort`] counts it. With splitting, most replications are meant to come to nothing.
pub fn effort(firings: u64, replications: u64, split: bool) -> f64 {
    (firings as f64 / 1e8).max(replications as f64 / if split { 1e8 } else { 1e6 })
}

/// The upper confidence limit for the probability of something that did not happen in so many trials.
pub fn unseen_probability(trials: f64, confidence: f64) -> f64 {
    -(((1.0 - confidence) / 2.0).ln() / trials).exp_m1()
}

/// Works out the arithmetic of rewards.
pub struct Calculator<'a> {
    net: &'a Net,
    code: &'a dyn Engine,
    simulator: Option<Simulator<'a>>,
}

impl<'a> Calculator<'a> {
    pub fn new(net: &'a Net, code: &'a dyn Engine) -> Self {
        Calculator { net, code, simulator: None }
    }

    /// NaN if a measure is.
    pub fn evaluate(&mut self, formula: &Formula, measure: &dyn Fn(MeasureId) -> f64) -> Result<f64, Fault> {
        if let Formula::Measure(id) = formula {
            return Ok(measure(*id));
        }
        let missing = Cell::new(false);
        let simulator = self.simulator.get_or_insert_with(|| Simulator::new(self.net, self.code, stream(0, 0, 0)));
        let value = simulator.evaluate(formula, &|id| {
            let value = measure(id);
            missing.set(missing.get() || value.is_nan());
            value
        });
        if missing.get() { Ok(f64::NAN) } else { value }
    }

    /// The values of a formula without each group of a sample. `fixed` gives the measures that the sample lacks.
    pub fn without(
        &mut self,
        formula: &Formula,
        point: usize,
        sample: &Sample,
        fixed: &dyn Fn(MeasureId) -> f64,
    ) -> Vec<f64> {
        let without = |group: usize| {
            let measure = |id| sample.slot(id, point).map_or_else(|| fixed(id), |slot| slot.without[group]);
            self.evaluate(formula, &measure).unwrap_or(f64::NAN)
        };
        (0..sample.groups).map(without).collect()
    }
}

/// The distinct measures of a formula, ascending.
pub fn measures_in(formula: &Formula) -> Vec<MeasureId> {
    let (mut found, mut pending) = (Vec::new(), vec![formula]);
    while let Some(formula) = pending.pop() {
        match formula {
            Formula::Measure(id) => found.push(*id),
            Formula::Sum(terms) | Formula::Min(terms) | Formula::Max(terms) | Formula::Apply(_, terms) => {
                pending.extend(terms)
            }
        }
    }
    found.sort_unstable();
    found.dedup();
    found
}

/// The name of the first reward that has this measure.
pub fn first_reward(net: &Net, measure: MeasureId) -> &str {
    let mut rewards = net.rewards.reported.iter();
    rewards.find(|reward| measures_in(&reward.formula).contains(&measure)).map_or("", |reward| &reward.name)
}

/// By what factors a study should grow. One or less means not at all.
#[derive(Clone, Copy, Debug, Default)]
pub struct Need {
    /// In number or in length, as is best.
    pub effort: f64,
    pub replications: f64,
    pub length: f64,
}

/// What an outcome that was hardly seen adds to the measures.
#[derive(Clone, Debug)]
pub struct Unlikely {
    pub outcome: Outcome,
    /// How often it is expected in one replication, and in each unit of time.
    pub per_path: f64,
    pub per_time: f64,
    /// How often it is expected in the run so far.
    pub seen: f64,
    /// By trial, measure and point: how far the estimate would move if all occasions went like that trial.
    pub shifts: Vec<Vec<Vec<f64>>>,
}
