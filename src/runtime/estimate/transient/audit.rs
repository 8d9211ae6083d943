//! Forces the outcomes that the replications of the transient measures have hardly seen.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::Transient;
use super::path::Passage;
use crate::runtime::estimate::audit::{self, ENOUGH_SEEN, MAX_FORCED, Observed, TAIL_SHARE};
use crate::runtime::estimate::outcomes::Classifier;
use crate::runtime::estimate::round::Halt;
use crate::runtime::estimate::runner::Runner;
use crate::runtime::estimate::sample::Unlikely;
use crate::runtime::estimate::tally::{Block, Tally};
use crate::runtime::estimate::tap::Tap;
use crate::runtime::state::{Aim, Class};

/// The replications in which an outcome is forced, if they are cheap.
const TRIALS: f64 = 24.0;
const MAX_CENSUS: f64 = 512.0;
/// An outcome that is more frequent in one replication is ordinary chance, however few the replications are.
const UNLIKELY: f64 = 0.05;

impl Transient<'_> {
    pub(super) fn audit(&self, runner: &mut Runner) -> Result<Vec<Unlikely>, Halt> {
        let (each, replications) = (self.tally.firings_each() + 1.0, self.tally.replications as f64);
        let (budget, steps) = (audit::budget(self.tally.firings), audit::general_steps(self.net, self.tally.firings));
        let paths = (steps / each).min(replications / 16.0).clamp(4.0, MAX_CENSUS).min(budget / each).max(1.0).floor();
        let tap = Tap::new(Arc::new(Classifier::new(self.net)), each, steps / paths);
        let plans: Vec<_> = (0..paths as u64).map(|index| (index, tap.counting(0.0))).collect();
        let censuses = audit::observe(runner, &self.path, &plans, (&[], None))?;

        let mut per_path: BTreeMap<Class, f64> = BTreeMap::new();
        for (&class, exposure) in
            censuses.iter().flat_map(|observed| &observed.tap.census).flat_map(|own| &own.exposures)
        {
            *per_path.entry(class).or_default() += exposure.halves[0] / paths;
        }
        let candidate = |(class, count): (Class, f64)| {
            let tail = audit::unseen_tail(&censuses, class, count * replications, f64::INFINITY).unwrap_or(1.0);
            (count * tail * replications < ENOUGH_SEEN && count * tail < UNLIKELY).then_some((
                class,
                count * tail,
                tail,
            ))
        };
        let mut candidates: Vec<_> = per_path.into_iter().filter_map(candidate).collect();
        // What is most nearly seen is most likely to matter.
        candidates.sort_by(|a, b| b.1.total_cmp(&a.1));
        candidates.truncate(((replications / 6.0).max(budget / each / 3.0) as usize).clamp(1, MAX_FORCED));
        let trials = (budget / each / candidates.len() as f64).clamp(3.0, TRIALS) as usize;
        let mut base = Tally::new(self.path.shape);
        censuses.iter().for_each(|observed| base.absorb(observed.block.clone()));

        let force = |(class, per_path, tail): (Class, f64, f64)| {
            let aim = |(index, wait)| (index, tap.forcing(Aim { class, wait, times: 1, survival: TAIL_SHARE * tail }));
            let plans: Vec<_> = occasions(&censuses, class, trials).into_iter().map(aim).collect();
            let forced = audit::observe(runner, &self.path, &plans, (&[], None))?;
            let pairs = forced.iter().zip(&plans).filter(|(forced, _)| forced.was_forced() || forced.is_endless);
            let shifts =
                pairs.map(|(forced, plan)| self.shifts(&base, forced, &censuses[plan.0 as usize].block, per_path));
            Ok(Unlikely { outcome: class.outcome, per_path, per_time: 0.0, seen: 0.0, shifts: shifts.collect() })
        };
        candidates.into_iter().map(force).collect()
    }

    fn shifts(&self, base: &Tally, forced: &Observed, control: &Block, per_path: f64) -> Vec<Vec<f64>> {
        let mut shifts = match forced.is_endless {
            true => audit::shifts(&self.sample, &self.sample, 0.0),
            false => audit::effect(base, &forced.block, control, per_path * base.replications as f64, &|tally| {
                self.sample_of(tally)
            }),
        };
        for passage in &self.path.passages {
            if forced.is_endless || forced.block.sums[passage.stranded] + forced.block.sums[passage.unreached] > 0.0 {
                shifts[passage.measure].fill(f64::INFINITY);
            }
        }
        for nested in &self.path.nested {
            let is_given_up = |passage: &Passage| {
                nested.inner.contains(&passage.measure)
                    && (forced.is_endless || forced.block.sums[passage.unreached] > 0.0)
            };
            if self.path.passages.iter().any(is_given_up)
                || !forced.is_endless && forced.block.sums[nested.infinite] > 0.0
            {
                shifts[self.path.summaries[nested.summary].measure].fill(f64::INFINITY);
            }
        }
        shifts
    }
}

/// Evenly spread over all occasions of the census: a replication, and the probability that passes in it before.
fn occasions(censuses: &[Observed], class: Class, count: usize) -> Vec<(u64, f64)> {
    let noted =
        |observed: &Observed| observed.tap.census.as_ref()?.exposures.get(&class).map(|exposure| exposure.noted);
    let noted: Vec<f64> = censuses.iter().map(|observed| noted(observed).unwrap_or(0.0)).collect();
    // The multiples of the golden ratio fall on different points of replications that are alike.
    let shares = (1..=count).map(|trial| (trial as f64 * 0.618_033_988_75).fract());
    let locate = |share: f64| {
        let mut wait = share * noted.iter().sum::<f64>();
        for (&own, index) in noted.iter().zip(0..) {
            if wait <= own {
                return Some((index, wait));
            }
            wait -= own;
        }
        None
    };
    shares.filter_map(locate).collect()
}
