//! Keeps a reward that cannot be computed from hiding the others.
//!
//! A fault in what a measure observes stops an evaluation like any other. The net is then built again without the
//! rewards that need that measure, so an evaluation in which nothing fails pays nothing.

use super::{Estimate, Outcome, Results, RewardResult, Status};
use crate::runtime::net::{Axis, Code, Fault, Net, Reward, Settings};

pub struct Failures<'a> {
    whole: &'a Net,
    /// By reward of the whole.
    faults: Vec<Option<Fault>>,
    rest: Option<Net>,
}

impl<'a> Failures<'a> {
    pub fn new(whole: &'a Net) -> Self {
        Failures { whole, faults: vec![None; whole.rewards.reported.len()], rest: None }
    }

    /// The net with the rewards that have not failed.
    pub fn net(&self) -> &Net {
        self.rest.as_ref().unwrap_or(self.whole)
    }

    /// Leaves out the rewards in which a fault arose. Gives the fault back if there is none, or no other.
    pub fn leave_out(&mut self, fault: Fault, code: &dyn Code) -> Result<(), Fault> {
        let rewards = &self.rest.as_ref().unwrap_or(self.whole).rewards;
        let mut kept = Vec::new();
        for (own, reward) in self.faults.iter_mut().filter(|own| own.is_none()).zip(&rewards.reported) {
            match rewards.is_hit(&reward.formula, &fault) {
                true => *own = Some(fault.clone()),
                false => kept.push(reward.name.clone()),
            }
        }
        let (count, settings) = (kept.len(), Settings { rewards: kept, ..self.whole.settings.clone() });
        let rest = (0 < count && count < rewards.reported.len())
            .then(|| Net::build(self.whole.blueprint.clone(), code, &settings));
        self.rest = Some(rest.and_then(Result::ok).filter(|rest| rest.rewards.reported.len() == count).ok_or(fault)?);
        Ok(())
    }

    /// Each with its position among the rewards of the whole, ascending.
    pub fn failed(&self) -> impl Iterator<Item = (usize, &Reward, &Fault)> {
        let all = self.whole.rewards.reported.iter().zip(&self.faults).enumerate();
        all.filter_map(|(position, (reward, fault))| Some((position, reward, fault.as_ref()?)))
    }

    /// Puts the rewards that were left out back among the results of the others.
    pub fn restored(&self, mut results: Results) -> Results {
        for (position, reward, fault) in self.failed() {
            results.insert_failed(position, self.whole, reward, fault);
            results
                .checkpoints
                .iter_mut()
                .for_each(|checkpoint| checkpoint.estimates.insert(position, Estimate::default()));
            results.paired.iter_mut().for_each(|paired| paired.jackknives.insert(position, Vec::new()));
        }
        results
    }
}

impl Results {
    pub(crate) fn has_failed_reward(&self) -> bool {
        self.rewards.iter().any(|reward| reward.status == Status::Failed)
    }

    /// For the next reward, whose arithmetic fails. That is an error if it is the last and all others have failed too.
    pub(crate) fn push_failed(&mut self, net: &Net, reward: &Reward, mut fault: Fault) -> Result<(), Fault> {
        (fault.0.subject, fault.0.time) = (Some(format!("reward `{}`", reward.name)), None);
        self.insert_failed(self.rewards.len(), net, reward, &fault);
        let failed = self.rewards.iter().take_while(|reward| reward.status == Status::Failed).count();
        if failed == net.rewards.reported.len() { Err(fault) } else { Ok(()) }
    }

    /// Adds a reward without numbers, and the warning that says why.
    fn insert_failed(&mut self, position: usize, net: &Net, reward: &Reward, fault: &Fault) {
        let (name, none) = (reward.name.clone(), Estimate::default());
        let outcome = match &reward.axis {
            Axis::Scalar => Outcome::Scalar(none),
            Axis::Times(times) => Outcome::Curve(times.iter().map(|&time| (time, none)).collect()),
            Axis::Edges(edges) => Outcome::Histogram(edges.windows(2).map(|bin| ([bin[0], bin[1]], none)).collect()),
        };
        self.warnings.push(format!("`{name}` cannot be computed: {}", net.describe(fault)));
        self.fell_short = true;
        self.rewards.insert(
            position,
            RewardResult { name, doc: reward.doc.clone(), status: Status::Failed, outcome, method: None },
        );
    }
}
