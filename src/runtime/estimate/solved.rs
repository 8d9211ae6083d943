//! Holds a simulation's intervals against the values of a numerical method.

use serde::{Deserialize, Serialize};

use super::sample::measures_in;
use super::spread::student;
use super::{Options, is_long_run};
use crate::runtime::net::Net;
use crate::runtime::output::{Estimate, Results, Status, significant};

/// How often an interval's method is taken to stray as far as counts as disagreement.
const FALSE_ALARM: f64 = 1e-4;
const MANY_GROUPS: usize = 10_000;

/// For each reward that was solved, its name and the bounds of each of its numbers.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Solved(Vec<(String, Vec<[f64; 2]>)>);

impl Solved {
    pub fn of(results: &Results) -> Solved {
        let bounds = |estimate: Estimate| Some([estimate.low.or(estimate.value)?, estimate.high.or(estimate.value)?]);
        let solved = results.rewards.iter().filter(|reward| reward.status == Status::Ok).filter_map(|reward| {
            Some((reward.name.clone(), reward.outcome.estimates().into_iter().map(bounds).collect::<Option<_>>()?))
        });
        Solved(solved.collect())
    }

    /// Takes `ok` from each reward that is far from its solved value.
    pub fn check(&self, net: &Net, options: &Options, results: &mut Results) {
        let reaches = student(FALSE_ALARM, MANY_GROUPS) / student(1.0 - options.confidence, MANY_GROUPS);
        for (reward, result) in net.rewards.reported.iter().zip(&mut results.rewards) {
            // A window that the user has chosen need not have the long-run value.
            let is_window = options.horizon.is_some()
                && options.warmup.is_some()
                && measures_in(&reward.formula).iter().any(|&id| is_long_run(&net.rewards.measures[id].kind));
            let solved = self.0.iter().find(|(name, _)| *name == reward.name);
            let Some((_, bounds)) = solved.filter(|_| result.status == Status::Ok && !is_window) else { continue };
            let disagreement = |(estimate, &[low, high]): (Estimate, &[f64; 2])| {
                let (value, half_width) = (estimate.value?, estimate.half_width()?);
                let reach = if low > value { estimate.high? - value } else { value - estimate.low? };
                let allowed = reaches.max(1.0) * reach.max(half_width).min(1.4 * half_width) + 1e-9 * value.abs();
                (low - value > allowed.max(reach) || value - high > allowed.max(reach))
                    .then_some([value, low.midpoint(high)])
            };
            if let Some(values) = result.outcome.estimates().into_iter().zip(bounds).find_map(disagreement) {
                let [simulated, solved] = values.map(|value| significant(value, 5));
                results.warnings.push(format!(
                    "`{}` is {simulated} in this run, but {solved} by `sdes solve`: the run has not met all that the \
                     model can do, so use the solver's value",
                    reward.name
                ));
                result.status = Status::Imprecise;
                results.fell_short |= options.replications.is_none();
            }
        }
    }
}
