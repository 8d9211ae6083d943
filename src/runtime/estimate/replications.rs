//! Each replication's own values. The replications are run once more for them, so that no other run pays.

use std::ops::ControlFlow;

use super::Study;
use super::assess::point_count;
use super::round::{Halt, Round};
use super::runner::Runner;
use super::sample::{Calculator, Sample};
use super::tally::{Shape, Tally};
use super::worker::Replication;
use crate::runtime::net::Fault;
use crate::runtime::output::Results;

/// The most replications that wait to be read.
const ROUND: u64 = 4096;

/// For each replication, every number of every reward. One that does not exist is NaN.
pub type Replications = Vec<Vec<f64>>;

/// Runs the first so many replications, and gives each one's tally in turn.
pub fn one_by_one(
    runner: &mut Runner,
    replication: &dyn Replication,
    (shape, count): (Shape, u64),
    take: &mut dyn FnMut(&Tally),
) -> Result<(), Halt> {
    (0..count).step_by(ROUND as usize).try_for_each(|first| {
        runner.run(&Round::new(first..count.min(first + ROUND), ROUND as usize), replication, &mut |block| {
            // No later replication may take the number of one that was given up.
            if block.replications == 0 || block.unfinished.is_some() {
                return ControlFlow::Break(());
            }
            let mut tally = Tally::new(shape);
            tally.absorb(block);
            take(&tally);
            ControlFlow::Continue(())
        })
    })
}

/// Measures of different studies are joined by the number of the replication.
pub fn replay(
    runner: &mut Runner,
    studies: &[Box<dyn Study + '_>],
    results: &mut Results,
) -> Result<Replications, Fault> {
    let (net, code) = (runner.net, runner.code);
    runner.restart_clock();
    // By measure, then by replication, then by point.
    let mut values: Vec<Vec<Box<[f64]>>> = vec![Vec::new(); net.rewards.measures.len()];
    for study in studies {
        let mut take = |sample: &Sample| {
            let own = values.iter_mut().zip(&sample.slots).filter(|(_, slots)| !slots.is_empty());
            own.for_each(|(values, slots)| values.push(slots.iter().map(|slot| slot.value).collect()));
        };
        match study.replay(runner, &mut take) {
            Ok(()) => {}
            Err(Halt::Fault(fault)) => return Err(fault),
            Err(Halt::OutOfTime | Halt::Stopped) => {
                results.warnings.push("the run was stopped before `--per-replication` had all its values".into());
                results.fell_short = true;
                break;
            }
        }
    }
    let mut calculator = Calculator::new(net, code);
    let row = |replication: usize| {
        let mut row = Vec::new();
        for (reward, result) in net.rewards.reported.iter().zip(&results.rewards) {
            // Without a value in all, some replication was given up, and its sums mean nothing.
            let exists = result.outcome.estimates().iter().any(|estimate| estimate.value.is_some());
            row.extend((0..point_count(reward)).map(|point| {
                let own = |id: usize| values[id].get(replication).map(|own| *own.get(point).unwrap_or(&own[0]));
                let value = calculator.evaluate(&reward.formula, &|id| own(id).unwrap_or(f64::NAN));
                value.ok().filter(|_| exists).unwrap_or(f64::NAN)
            }));
        }
        row
    };
    Ok((0..values.iter().map(Vec::len).max().unwrap_or(0)).map(row).collect())
}
