//! Evaluates every combination of values. All have the same seed, so that neighbours share their random numbers.

use super::evaluator::{available_threads, in_order};
use super::rows::{Sheet, labels};
use super::{Design, Dimension, Evaluator, written};
use crate::runtime::estimate::Shard;
use crate::runtime::net::{Axis, Net};
use crate::runtime::output::{Format, Results};

const MAX_POINTS: usize = 10_000_000;

pub struct Sweep<'a> {
    pub evaluator: &'a Evaluator<'a>,
    pub dimensions: Vec<Dimension>,
    pub rewards: &'a [String],
    pub points: usize,
    pub shard: Option<Shard>,
}

#[derive(Clone, Debug)]
pub struct Row {
    /// Among all combinations, of which the last parameter changes fastest.
    pub index: usize,
    /// Those that are swept.
    pub params: Design,
    pub outcome: Result<Results, String>,
}

impl<'a> Sweep<'a> {
    pub fn new(
        evaluator: &'a Evaluator<'a>,
        dimensions: Vec<Dimension>,
        rewards: &'a [String],
        shard: Option<Shard>,
    ) -> Result<Self, String> {
        let points = dimensions.iter().fold(1usize, |points, own| points.saturating_mul(own.values.len()));
        if points > MAX_POINTS {
            return Err(format!("that is more than {MAX_POINTS} combinations; `sdes optimize` searches so many"));
        }
        Ok(Sweep { evaluator, dimensions, rewards, points, shard })
    }

    /// The indices of this shard's rows. Shards take turns, since neighbouring points cost about the same.
    pub fn indices(&self) -> impl ExactSizeIterator<Item = usize> + use<> {
        let Shard { index, count } = self.shard.unwrap_or(Shard { index: 0, count: 1 });
        (index..self.points).step_by(count)
    }

    fn design(&self, index: usize) -> Design {
        design_at(&self.dimensions, &point_at(&self.dimensions, index))
    }

    /// `net` is the model as it was loaded.
    pub fn sheet(&self, net: &Net, format: Format) -> Sheet {
        let longest =
            |own: &Dimension| own.values.iter().map(|value| written(value).chars().count()).max().unwrap_or(0);
        let mut sheet =
            Sheet::new(format, self.dimensions.iter().map(|own| (own.name.clone(), longest(own))).collect());
        let columns = |net: &Net| -> Vec<String> {
            net.rewards.reported.iter().flat_map(|reward| labels(&reward.name, &reward.axis)).collect()
        };
        if net.rewards.reported.iter().all(|reward| reward.axis == Axis::Scalar) {
            sheet.add_columns(columns(net));
        } else if format != Format::Json {
            // The times of a curve may depend on what is swept.
            let nets =
                (0..self.points).filter_map(|index| self.evaluator.models.net(&self.design(index), self.rewards).ok());
            nets.for_each(|(_, net)| sheet.add_columns(columns(&net)));
        }
        sheet
    }

    /// Hands over each row as soon as it and those before it are done, until `take` wants no more.
    pub fn run(&self, threads: Option<usize>, take: &mut dyn FnMut(Row) -> bool) {
        let (evaluator, count) = (self.evaluator, self.indices().len());
        let job = |position: usize, threads: usize| {
            let index = self.indices().nth(position).unwrap_or_default();
            let params = self.design(index);
            let outcome = evaluator.evaluate(&params, self.rewards, &evaluator.method.with_threads(threads));
            Row { index, params, outcome }
        };
        in_order(count, threads.unwrap_or_else(available_threads), &job, take);
    }
}

/// The position in each dimension of a combination.
pub fn point_at(dimensions: &[Dimension], mut index: usize) -> Vec<usize> {
    let mut point = vec![0; dimensions.len()];
    for (position, dimension) in point.iter_mut().zip(dimensions).rev() {
        (*position, index) = (index % dimension.values.len(), index / dimension.values.len());
    }
    point
}

pub fn design_at(dimensions: &[Dimension], point: &[usize]) -> Design {
    dimensions.iter().zip(point).map(|(own, &position)| (own.name.clone(), own.values[position].clone())).collect()
}
