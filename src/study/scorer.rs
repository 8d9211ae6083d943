//! Scores one design against the goal, with no more simulation than that takes.

use super::anneal::Score;
use super::goal::Constraint;
use super::{Design, Evaluator, Goal, Method};
use crate::runtime::engine::Machine;
use crate::runtime::estimate::Options;
use crate::runtime::net::{Axis, Code, Formula, Net};
use crate::runtime::output::{Estimate, RewardResult, Status};
use crate::structure::approximate;
use std::time::Instant;

/// The half-widths of a rough simulation, as multiples of a precise one's, and the most that they may be.
pub const ROUGH: f64 = 5.0;
const COARSEST: f64 = 0.3;

pub struct DesignScorer<'a> {
    pub evaluator: &'a Evaluator<'a>,

    pub goal: &'a Goal,
    pub max_time: f64,
    pub started: Instant,
}

#[derive(Clone, Copy)]
pub struct Effort {
    /// The half-widths, as multiples of those asked for.
    pub coarseness: f64,
    pub seed: u64,
    pub threads: usize,
    /// The size of the best objective so far, so that one near zero need not be precise relative to itself.
    pub scale: f64,
}

#[derive(Clone, Debug, Default)]
pub struct Verdict {
    /// Without a value if it was not worth finding.
    pub objective: Estimate,
    pub violation: f64,
    /// A constraint fails beyond doubt.
    pub excluded: bool,
    /// The constraints whose two sides cannot be told apart, and those that fail.
    pub undecided: Vec<usize>,
    pub broken: Vec<usize>,
    pub error: Option<String>,
}

impl DesignScorer<'_> {
    /// Refuses a goal that no design could be judged by.
    pub fn check(&self) -> Result<(), String> {
        let (_, net) = self.evaluator.models.net(&Vec::new(), &self.goal.rewards())?;
        let rewards = &net.rewards.reported;
        if let Some(quantity) = rewards.iter().position(|reward| reward.axis != Axis::Scalar) {
            return Err(format!(
                "`{}` is a curve or a histogram, and one number is needed",
                self.goal.quantities[quantity]
            ));
        }
        let measured = |own: &&Constraint| own.logical && has_measures(&rewards[own.sides[0]].formula);
        self.goal.constraints.iter().find(measured).map_or(Ok(()), |own| {
            Err(format!(
                "`{}` cannot be judged from estimates; compare rewards with <, <=, > or >=, joined by &&",
                own.text
            ))
        })
    }

    pub fn seconds_left(&self) -> f64 {
        self.max_time - self.started.elapsed().as_secs_f64()
    }

    /// Whether an evaluation can be made cheaper by making it less precise.
    pub fn can_be_rough(&self) -> bool {
        matches!(&self.evaluator.method, Method::Simulate(options) if options.replications.is_none())
    }

    /// Nothing where bounds do not apply.
    pub fn by_bounds(&self, design: &Design) -> Option<Verdict> {
        let (variant, net) = self.evaluator.plain.net(design, &self.goal.rewards()).ok()?;
        let values = approximate(&net, variant.outline.as_ref()?)?;
        Some(self.verdict(&values.into_iter().map(exact).collect::<Vec<_>>()))
    }

    /// The verdict on a design that has no net, or whose parameters alone break a constraint.
    #[expect(clippy::result_large_err, reason = "a verdict is as ordinary an outcome as the other")]
    pub fn at_sight(&self, design: &Design) -> Result<Vec<Estimate>, Verdict> {
        let built = self.evaluator.models.net(design, &self.goal.rewards());
        let known = built.map_err(String::from).and_then(|(variant, net)| constants(&net, &variant.interpreter));
        let known = known.map_err(|error| self.failed(&error))?;
        Some(self.verdict(&known)).filter(|verdict| verdict.excluded).map_or(Ok(known), Err)
    }

    pub fn assess(&self, design: &Design, effort: Effort, with_objective: bool) -> Verdict {
        let mut known = match self.at_sight(design) {
            Ok(known) => known,
            Err(verdict) => return verdict,
        };
        match self.measure(design, effort, with_objective, &mut known) {
            Ok(()) => self.verdict(&known),
            Err(error) => self.failed(&error),
        }
    }

    fn measure(
        &self,
        design: &Design,
        effort: Effort,
        with_objective: bool,
        known: &mut [Estimate],
    ) -> Result<(), String> {
        let open: Vec<usize> =
            (usize::from(!with_objective)..known.len()).filter(|&id| known[id].value.is_none()).collect();
        if !self.can_be_rough() {
            return self.estimate(design, &open, effort, known);
        }
        // Each constraint is simulated only until it is decided, and relative to its limit: a loss of 1e-9 is soon
        // known to be below 0.01, but takes very long to be known within 1%.
        for (position, constraint) in self.goal.constraints.iter().enumerate() {
            let sides: Vec<usize> = constraint.sides.into_iter().filter(|side| open.contains(side)).collect();
            let limits = constraint.sides.iter().filter(|side| !open.contains(side));
            let scale = limits.filter_map(|&side| known[side].value).fold(0.0, |most, limit| limit.abs().max(most));
            let coarser = [4.0 * ROUGH, ROUGH].into_iter().filter(|&coarseness| coarseness > effort.coarseness);
            for coarseness in coarser.chain([effort.coarseness]) {
                self.estimate(design, &sides, Effort { coarseness, scale, ..effort }, known)?;
                match self.verdict(known) {
                    verdict if verdict.excluded => return Ok(()),
                    verdict if !verdict.undecided.contains(&position) => break,
                    _ => {}
                }
            }
        }
        let objective: Vec<usize> = open.into_iter().filter(|&id| id == 0).collect();
        self.estimate(design, &objective, Effort { scale: effort.scale / 4.0, ..effort }, known)
    }

    fn estimate(
        &self,
        design: &Design,
        quantities: &[usize],
        effort: Effort,
        known: &mut [Estimate],
    ) -> Result<(), String> {
        if quantities.is_empty() {
            return Ok(());
        }
        // One design at the edge of stability must not use up the time of all.
        let seconds = (self.max_time / 10.0).min(self.seconds_left()).max(0.1);
        let rewards: Vec<String> = quantities.iter().copied().map(Goal::reward).collect();
        let results = self.evaluator.evaluate(design, &rewards, &self.method(effort, seconds))?;
        for (&quantity, reward) in quantities.iter().zip(&results.rewards) {
            let complaint = results.warnings.iter().find(|warning| warning.contains(&reward.name)).cloned();
            known[quantity] =
                usable(reward).ok_or_else(|| complaint.unwrap_or(format!("`{}` has no value", reward.name)))?;
        }
        Ok(())
    }

    pub fn method(&self, effort: Effort, seconds: f64) -> Method {
        match &self.evaluator.method {
            Method::Simulate(asked) => {
                let precision = (asked.precision * effort.coarseness).min(COARSEST.max(asked.precision));
                let abs_precision = (asked.abs_precision * effort.coarseness).max(precision * effort.scale);
                let (seed, threads) = (effort.seed, Some(effort.threads));
                Method::Simulate(Options {
                    seed,
                    threads,
                    precision,
                    abs_precision,
                    max_time: seconds,
                    ..asked.clone()
                })
            }
            solver => solver.clone(),
        }
    }

    fn failed(&self, error: &str) -> Verdict {
        Verdict { violation: f64::INFINITY, excluded: true, error: Some(self.goal.reword(error)), ..Verdict::default() }
    }

    /// A constraint with a side that is not known yet is passed over.
    fn verdict(&self, known: &[Estimate]) -> Verdict {
        let mut verdict = Verdict { objective: known[0], ..Verdict::default() };
        for (position, constraint) in self.goal.constraints.iter().enumerate() {
            let [lesser, greater] = constraint.sides.map(|side| known[side]);
            let (Some(left), Some(right)) = (lesser.value, greater.value) else { continue };
            let holds = |left: f64, right: f64| left < right || left == right && !constraint.strict;
            let surely = holds(lesser.high.unwrap_or(left), greater.low.unwrap_or(right));
            let possibly = holds(lesser.low.unwrap_or(left), greater.high.unwrap_or(right));
            if !holds(left, right) {
                let size = left.abs().min(right.abs());
                verdict.violation += ((left - right) / if size > 0.0 { size } else { 1.0 }).ln_1p().clamp(1e-12, 1e3);
                verdict.broken.push(position);
            }
            verdict.excluded |= !possibly;
            verdict.undecided.extend((possibly && !surely).then_some(position));
        }
        verdict
    }
}

impl Verdict {
    pub fn score(&self, goal: &Goal) -> Score {
        let cost = self.objective.value.map(|value| if goal.maximize { -value } else { value });
        Score { violation: self.violation, cost: cost.unwrap_or(f64::INFINITY) }
    }

    /// Whether this design may be as good as a feasible other, if their intervals are so many times as wide.
    pub fn rivals(&self, other: &Verdict, goal: &Goal, widths: f64) -> bool {
        let doubt: f64 = [self, other].iter().filter_map(|own| own.objective.half_width()).sum();
        !self.excluded && (other.violation > 0.0 || self.score(goal).cost <= other.score(goal).cost + widths * doubt)
    }
}

fn usable(reward: &RewardResult) -> Option<Estimate> {
    let estimate = reward.scalar().filter(|estimate| estimate.value.is_some())?;
    let drifts = reward.status == Status::Imprecise && estimate.half_width().is_none();
    (!drifts && reward.status != Status::Unstable).then_some(estimate)
}

fn exact(value: f64) -> Estimate {
    Estimate::new(value, value, value)
}

/// For each reward, its value if it has no measures.
fn constants(net: &Net, code: &dyn Code) -> Result<Vec<Estimate>, String> {
    let mut machine = Machine::new(net, code);
    let constant = |formula: &Formula| match has_measures(formula) {
        true => Ok(Estimate::default()),
        false => machine.evaluate(formula, &|_| f64::NAN).map(exact).map_err(|fault| net.describe(&fault)),
    };
    net.rewards.reported.iter().map(|reward| &reward.formula).map(constant).collect()
}

fn has_measures(formula: &Formula) -> bool {
    match formula {
        Formula::Measure(_) => true,
        Formula::Sum(terms) | Formula::Min(terms) | Formula::Max(terms) | Formula::Apply(_, terms) => {
            terms.iter().any(has_measures)
        }
    }
}
