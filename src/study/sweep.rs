//! Evaluates every combination of values. All have the same seed, so that neighbours share their random numbers.

use super::comparison::Comparison;
use super::row::Row;
use super::rows::{Sheet, labels};
use super::{Design, Dimension, Evaluator, describe, written};
use crate::runtime::estimate::Shard;
use crate::runtime::net::{Axis, Net};
use crate::runtime::output::Format;
use crate::runtime::threads::available_threads;
use std::collections::{BTreeMap, HashMap};

const MAX_POINTS: usize = 10_000_000;

pub struct Sweep<'a> {
    pub evaluator: &'a Evaluator<'a>,
    /// The designs of a file, or one empty design. Each is combined with all values of the dimensions.
    pub listed: Vec<Design>,
    pub dimensions: Vec<Dimension>,
    /// Empty if no differences are wanted.
    pub baseline: Design,
    pub rewards: &'a [String],
    pub points: usize,
    pub shard: Option<Shard>,
    /// The rows that differ only in the baseline's parameters, with the baseline's own row first.
    groups: Vec<Vec<usize>>,
}

impl<'a> Sweep<'a> {
    pub fn new(
        evaluator: &'a Evaluator<'a>,
        listed: Vec<Design>,
        dimensions: Vec<Dimension>,
        rewards: &'a [String],
        shard: Option<Shard>,
    ) -> Result<Self, String> {
        let points = dimensions.iter().fold(listed.len(), |points, own| points.saturating_mul(own.values.len()));
        if points > MAX_POINTS {
            return Err(format!("that is more than {MAX_POINTS} combinations; `sdes optimize` searches so many"));
        }
        if let Some((name, _)) = listed[0].iter().find(|(name, _)| dimensions.iter().any(|own| own.name == *name)) {
            return Err(format!("`{name}` is given values twice"));
        }
        Ok(Sweep { evaluator, listed, dimensions, baseline: Vec::new(), rewards, points, shard, groups: Vec::new() })
    }

    /// Pairs each row with the one that has these values instead of its own.
    pub fn compare_with(&mut self, baseline: Design) -> Result<(), String> {
        for (position, (name, _)) in baseline.iter().enumerate() {
            if !self.design(0).iter().any(|(swept, _)| swept == name) {
                return Err(format!("the baseline names `{name}`, which is not swept"));
            }
            if baseline[..position].iter().any(|(other, _)| other == name) {
                return Err(format!("the baseline has two values of `{name}`"));
            }
        }
        let mut rows = HashMap::new();
        (0..self.points).rev().for_each(|index| _ = rows.insert(describe(&self.design(index)), index));
        let mut positions = HashMap::new();
        for index in self.indices() {
            let instead = |own: (String, _)| baseline.iter().find(|(name, _)| *name == own.0).cloned().unwrap_or(own);
            let partner = describe(&self.design(index).into_iter().map(instead).collect());
            let &first = rows.get(&partner).ok_or_else(|| {
                format!("no row has {partner}, so there is no baseline for {}", describe(&self.design(index)))
            })?;
            let position = *positions.entry(first).or_insert_with(|| {
                self.groups.push(vec![first]);
                self.groups.len() - 1
            });
            self.groups[position].extend((index != first).then_some(index));
        }
        self.baseline = baseline;
        Ok(())
    }

    /// The indices of this shard's rows. Shards take turns, since neighbouring points cost about the same.
    pub fn indices(&self) -> impl ExactSizeIterator<Item = usize> + use<> {
        let Shard { index, count } = self.shard.unwrap_or(Shard { index: 0, count: 1 });
        (index..self.points).step_by(count)
    }

    fn design(&self, index: usize) -> Design {
        let listed = &self.listed[index / (self.points / self.listed.len())];
        [listed.clone(), design_at(&self.dimensions, &point_at(&self.dimensions, index))].concat()
    }

    /// `net` is the model as it was loaded.
    pub fn sheet(&self, net: &Net, format: Format) -> Sheet {
        let width = |value| written(value).chars().count();
        let listed = self.listed[0].iter().enumerate().map(|(column, (name, _))| {
            (name.clone(), self.listed.iter().map(|design| width(&design[column].1)).max().unwrap_or(0))
        });
        let ranged =
            self.dimensions.iter().map(|own| (own.name.clone(), own.values.iter().map(width).max().unwrap_or(0)));
        let mut sheet = Sheet::new(format, listed.chain(ranged).collect(), self.baseline.clone());
        let columns = |net: &Net| -> Vec<String> {
            net.rewards.reported.iter().flat_map(|reward| labels(&reward.name, &reward.axis)).collect()
        };
        if net.rewards.reported.iter().all(|reward| reward.axis == Axis::Scalar && !reward.name.contains('[')) {
            sheet.add_columns(columns(net));
        } else if format != Format::Json {
            // The times of a curve and the members of an array may depend on what is swept.
            let nets =
                (0..self.points).filter_map(|index| self.evaluator.models.net(&self.design(index), self.rewards).ok());
            nets.for_each(|(_, net)| sheet.add_columns(columns(&net)));
        }
        sheet
    }

    /// Hands over each row as soon as it and those before it are done, until `take` wants no more.
    pub fn run(&self, threads: Option<usize>, take: &mut dyn FnMut(Row) -> bool) {
        let (evaluator, threads) = (self.evaluator, threads.unwrap_or_else(available_threads));
        if !self.baseline.is_empty() {
            return self.run_groups(threads, take);
        }
        let job = |position: usize, threads: usize| {
            let index = self.indices().nth(position).unwrap_or_default();
            let params = self.design(index);
            let outcome = evaluator.evaluate_and_check(&params, self.rewards, &evaluator.method.with_threads(threads));
            Row { index, params, outcome }
        };
        evaluator.in_order(self.indices().len(), threads, &job, take);
    }

    fn run_groups(&self, threads: usize, take: &mut dyn FnMut(Row) -> bool) {
        let job = |position: usize, threads: usize| {
            let designs: Vec<Design> = self.groups[position].iter().map(|&index| self.design(index)).collect();
            let outcomes =
                Comparison { evaluator: self.evaluator, designs: &designs, rewards: self.rewards, threads }.run();
            let rows = self.groups[position].iter().zip(designs).zip(outcomes);
            rows.map(|((&index, params), outcome)| (index, Row { index, params, outcome })).collect::<Vec<_>>()
        };
        let (mut early, mut due, mut wanted) = (BTreeMap::new(), self.indices().peekable(), true);
        self.evaluator.in_order(self.groups.len(), threads, &job, &mut |rows| {
            early.extend(rows);
            while wanted && let Some(row) = due.peek().and_then(|index| early.remove(index)) {
                due.next();
                wanted = take(row);
            }
            wanted
        });
        // After an interruption there are gaps.
        _ = wanted && due.filter_map(|index| early.remove(&index)).all(take);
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
