//! A statistic of the values that a path sees: of its state, of its firings, or of its other measures.

use crate::runtime::engine::Simulator;
use crate::runtime::estimate::Options;
use crate::runtime::estimate::sample::{Slot, unseen_probability};
use crate::runtime::estimate::sketch::{Resolution, Sketch};
use crate::runtime::estimate::spread::student;
use crate::runtime::estimate::tally::{Shape, Tally};
use crate::runtime::net::{MeasureId, Series, Statistic};

/// Stands for an infinite value in a sketch. Sums of it stay finite, as a shard's file needs.
pub const HUGE: f64 = 1e280;

/// Its first columns: the weight of its values, how many there were, and then their sum or the weights of the bins.
const WEIGHT: usize = 0;
const COUNT: usize = 1;
const SUM: usize = 2;

pub struct Summary {
    pub measure: MeasureId,
    pub statistic: Statistic,
    column: usize,
    /// Only a quantile has one.
    sketch: usize,
    resolution: Resolution,
}

impl Summary {
    /// Takes its columns and its sketch from the shape.
    pub fn new(measure: MeasureId, statistic: &Statistic, options: &Options, shape: &mut Shape) -> Self {
        let (column, sketch, resolution) = (shape.columns, shape.sketches, Resolution::new(options.precision));
        shape.columns += SUM + if let Statistic::Histogram(edges) = statistic { edges.len() - 1 } else { 1 };
        shape.sketches += usize::from(matches!(statistic, Statistic::Quantile(_)));
        Summary { measure, statistic: statistic.clone(), column, sketch, resolution }
    }

    /// Adds to the sums of one path. A peak counts once in them, and it alone heeds a value without weight.
    #[inline]
    pub fn add(&self, value: f64, weight: f64, sums: &mut [f64], sketches: &mut [Sketch]) {
        let sums = &mut sums[self.column..];
        match &self.statistic {
            Statistic::Peak => {
                sums[SUM] = if sums[COUNT] == 0.0 { value } else { sums[SUM].max(value) };
                (sums[WEIGHT], sums[COUNT]) = (1.0, 1.0);
                return;
            }
            _ if weight == 0.0 => return,
            Statistic::Mean => sums[SUM] += weight * value,
            Statistic::Quantile(_) => {
                sketches[self.sketch].add_weighted(self.resolution, value.clamp(-HUGE, HUGE), weight)
            }
            Statistic::Histogram(edges) => {
                let edges_below = edges.partition_point(|&edge| edge <= value);
                if (1..edges.len()).contains(&edges_below) {
                    sums[SUM + edges_below - 1] += weight;
                }
            }
        }
        sums[WEIGHT] += weight;
        sums[COUNT] += 1.0;
    }

    /// Adds what a series has had since it was last taken.
    #[inline]
    pub fn take(&self, series: Series, simulator: &mut Simulator, sums: &mut [f64], sketches: &mut [Sketch]) {
        match series {
            Series::State(gauge) => simulator.take_stays(gauge, |value, time| self.add(value, time, sums, sketches)),
            Series::Firings(counter) if self.statistic == Statistic::Mean => {
                let ((sum, count), sums) = (simulator.take_count(counter), &mut sums[self.column..]);
                sums[WEIGHT] += count as f64;
                sums[COUNT] += count as f64;
                sums[SUM] += sum;
            }
            Series::Firings(counter) => {
                simulator.samples(counter).drain(..).for_each(|value| self.add(value, 1.0, sums, sketches))
            }
        }
    }

    /// Its value on one path, unless that has had nothing to summarise.
    pub fn on_path(&self, sums: &[f64], sketches: &[Sketch]) -> Option<f64> {
        let sums = &sums[self.column..];
        (sums[WEIGHT] > 0.0).then(|| match self.statistic {
            Statistic::Quantile(level) => sketches[self.sketch].quantile(level).value,
            _ => sums[SUM] / sums[WEIGHT],
        })
    }

    /// The estimates from all paths, pooled.
    pub fn slots(&self, tally: &Tally, is_probability: bool, confidence: f64) -> Vec<Slot> {
        let is_exact = !tally.drew && tally.replications > 0;
        let trials = tally.total(self.column + COUNT, 0..1).min(tally.replications as f64);
        let ratio = |column: usize, is_probability: bool| {
            let mut slot = tally.ratio(self.column + column, self.column + WEIGHT, 0..1);
            if !is_exact {
                let missed = unseen_probability(trials, confidence);
                slot.allow_for_unseen(is_probability, missed, is_probability.then_some(missed));
            }
            slot
        };
        match &self.statistic {
            Statistic::Mean | Statistic::Peak => vec![ratio(SUM, is_probability)],
            Statistic::Histogram(edges) => (0..edges.len() - 1).map(|bin| ratio(SUM + bin, true)).collect(),
            Statistic::Quantile(level) if is_exact => vec![tally.sketches[self.sketch].exact_quantile(*level)],
            Statistic::Quantile(level) => {
                vec![tally.sketches[self.sketch].quantile(*level, 0..1, 1, student(1.0 - confidence, tally.groups()))]
            }
        }
    }
}
