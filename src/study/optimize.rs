//! The search for the best design: a cheap phase, a precise one (Zimmermann, "Stochastic Discrete Event Systems",
//! section 10.2), and a final on fresh random numbers, since whatever wins a search has probably been lucky in it.

use super::anneal::{Heat, Landscape, Point, Score, Walk};
use super::dimension::number;
use super::scorer::{DesignScorer, Effort, ROUGH, Verdict};
use super::sweep::{design_at, point_at};
use super::{Design, Dimension, Evaluator, Finalist, Goal, Optimum, Phase, Refusal, Trial, describe};
use crate::runtime::threads::available_threads;

use crate::runtime::estimate::stream;
use crate::runtime::net::Net;
use crate::runtime::output::{Estimate, Results};
use std::collections::BTreeMap;

use std::time::Instant;

/// Without a budget, so many designs are all tried, and a larger space gets so many evaluations for each dimension.
const SMALL_SPACE: usize = 256;
const EVALUATIONS_PER_DIMENSION: usize = 80;
const ROUNDS: usize = 6;
const MAX_FINALISTS: usize = 8;
/// Rough intervals are widened by this before they rule a design out, since so many are compared.
const CAUTION: f64 = 1.5;
/// Between the seeds of the search, the final and the winner's results.
const SEED_STEP: u64 = 1_000_003;

pub struct Search<'a> {
    pub evaluator: &'a Evaluator<'a>,

    /// The model as it was loaded.
    pub net: &'a Net,
    pub dimensions: &'a [Dimension],
    pub goal: &'a Goal,
    /// The most evaluations before the final.
    pub budget: Option<usize>,
    pub seed: u64,
    pub threads: Option<usize>,
    pub max_time: f64,
}

/// `observer` is told of each evaluation.
pub fn optimize(search: &Search, observer: &mut dyn FnMut(&Trial)) -> Result<Optimum, Refusal> {
    let Search { evaluator, goal, max_time, dimensions, .. } = *search;
    let judge = DesignScorer { evaluator, goal, max_time, started: Instant::now() };
    judge.check().map_err(|error| Refusal::Usage(goal.reword(&error)))?;
    let size: f64 = dimensions.iter().map(|own| own.values.len() as f64).product();
    let budget = search.budget.unwrap_or(EVALUATIONS_PER_DIMENSION * dimensions.len().max(2));
    let complete = size <= search.budget.unwrap_or(budget.max(SMALL_SPACE)) as f64;
    let (verdicts, history) = Default::default();
    let mut ledger =
        Ledger { search, judge, phase: Phase::Precise, verdicts, history, observer, budget, stopped: false };
    if complete {
        ledger.try_all(size as usize);
    } else {
        ledger.anneal();
    }
    let complete = complete && !ledger.stopped;
    let mut optimum = ledger.conclude().map_err(Refusal::Model)?;
    (optimum.designs, optimum.complete) = (size, complete);
    Ok(optimum)
}

/// The cache of evaluations.
struct Ledger<'a, 'o> {
    search: &'a Search<'a>,
    judge: DesignScorer<'a>,
    /// Of the scores that the walk is given.
    phase: Phase,
    verdicts: BTreeMap<(Phase, Point), Verdict>,
    history: Vec<Trial>,
    observer: &'o mut dyn FnMut(&Trial),
    budget: usize,
    stopped: bool,
}

impl Landscape for Ledger<'_, '_> {
    fn score(&mut self, point: &Point) -> Option<Score> {
        // A rough look is enough to see that most designs are worse than the best, but not its neighbours.
        if self.phase == Phase::Precise && self.judge.can_be_rough() && !self.is_close(point) {
            let rough = self.verdict(Phase::Rough, point)?;
            let rivals = |(_, best): (_, &Verdict)| rough.rivals(best, self.search.goal, CAUTION);
            if rough.error.is_some() || !self.best(Phase::Precise).is_none_or(rivals) {
                return Some(rough.score(self.search.goal));
            }
        }
        Some(self.verdict(self.phase, point)?.score(self.search.goal))
    }

    fn spent(&self) -> usize {
        self.history.len()
    }
}

impl Ledger<'_, '_> {
    fn design(&self, point: &Point) -> Design {
        design_at(self.search.dimensions, point)
    }

    fn ranked(&self, phase: Phase) -> Vec<(&Point, &Verdict)> {
        let own = self.verdicts.iter().filter(|((own, _), _)| *own == phase);
        let mut ranked: Vec<_> = own.map(|((_, point), verdict)| (point, verdict)).collect();
        let score = |verdict: &Verdict| verdict.score(self.search.goal);
        ranked.sort_by(|a, b| score(a.1).partial_cmp(&score(b.1)).unwrap_or(std::cmp::Ordering::Equal));
        ranked
    }

    fn best(&self, phase: Phase) -> Option<(&Point, &Verdict)> {
        let own = self.verdicts.iter().filter(|((own, _), _)| *own == phase).map(|((_, point), own)| (point, own));
        own.reduce(
            |best, next| if next.1.score(self.search.goal) < best.1.score(self.search.goal) { next } else { best },
        )
    }

    /// Whether a point is next to the best, or has been before.
    fn is_close(&self, point: &Point) -> bool {
        let is_next_to = |best: &Point| {
            let mut pairs = self.search.dimensions.iter().zip(best.iter().zip(point));
            pairs.all(|(own, (a, b))| a.abs_diff(*b) <= if own.ordered { own.values.len().div_ceil(32) } else { 0 })
        };
        self.verdicts.contains_key(&(Phase::Precise, point.clone()))
            || self.best(Phase::Precise).is_some_and(|(best, _)| is_next_to(best))
    }

    fn effort(&self, phase: Phase) -> Effort {
        let best = self.best(Phase::Precise).or_else(|| self.best(Phase::Rough));
        let (coarseness, round) = match phase {
            Phase::Bounds | Phase::Rough => (ROUGH, 0),
            Phase::Precise => (1.0, 0),
            Phase::Final => (0.5, 1),
        };
        Effort {
            coarseness,
            seed: self.search.seed.wrapping_add(round * SEED_STEP),
            threads: self.search.threads.unwrap_or_else(available_threads),
            scale: best.and_then(|(_, best)| best.objective.value).filter(|_| round == 0).map_or(0.0, f64::abs),
        }
    }

    fn is_over(&mut self) -> bool {
        self.stopped |= self.search.evaluator.stopped() || self.judge.seconds_left() <= 0.0;
        self.stopped
    }

    fn record(&mut self, phase: Phase, point: &Point, verdict: Verdict) {
        let (objective, feasible) = (verdict.objective.value, verdict.violation == 0.0);
        let trial = Trial { phase, params: self.design(point), objective, feasible };
        (self.observer)(&trial);
        self.history.push(trial);
        self.verdicts.insert((phase, point.clone()), verdict);
    }

    fn verdict(&mut self, phase: Phase, point: &Point) -> Option<Verdict> {
        let key = (phase, point.clone());
        if !self.verdicts.contains_key(&key) {
            if self.is_over() || self.spent() >= self.budget {
                return None;
            }
            let design = self.design(point);
            match (self.judge.at_sight(&design), phase) {
                // That has cost nothing.
                (Err(verdict), _) => _ = self.verdicts.insert(key.clone(), verdict),
                (_, Phase::Bounds) => {
                    let unknown = Verdict { violation: f64::INFINITY, ..Verdict::default() };
                    self.record(phase, point, self.judge.by_bounds(&design).unwrap_or(unknown));
                }
                _ => self.assess_all(phase, vec![point.clone()]),
            }
        }
        self.verdicts.get(&key).cloned()
    }

    fn assess_all(&mut self, phase: Phase, points: Vec<Point>) {
        let (search, judge, effort) = (self.search, DesignScorer { ..self.judge }, self.effort(phase));
        let job = |position: usize, threads: usize| {
            (
                position,
                judge.assess(&design_at(search.dimensions, &points[position]), Effort { threads, ..effort }, true),
            )
        };
        search.evaluator.in_order(points.len(), effort.threads, &job, &mut |(position, verdict)| {
            // An evaluation that was cut short is kept only for want of any other.
            if !self.is_over() || self.verdicts.is_empty() {
                self.record(phase, &points[position], verdict);
            }
            !self.stopped
        });
        self.is_over();
    }

    fn try_all(&mut self, size: usize) {
        let mut points: Vec<Point> = (0..size).map(|index| point_at(self.search.dimensions, index)).collect();
        if self.judge.can_be_rough() {
            self.assess_all(Phase::Rough, points);
            let ranked = self.ranked(Phase::Rough);
            let safest = ranked.iter().find(|(_, own)| own.violation == 0.0 && own.undecided.is_empty());
            let rivals =
                |own: &Verdict| safest.map_or(!own.excluded, |(_, best)| own.rivals(best, self.search.goal, CAUTION));
            points = ranked.iter().filter(|(_, own)| rivals(own)).map(|(point, _)| (*point).clone()).collect();
        }
        if !self.stopped {
            self.assess_all(Phase::Precise, points);
        }
    }

    /// The point nearest to the declared values.
    fn origin(&self) -> Point {
        let nearest = |dimension: &Dimension| {
            let (_, declared) = self.search.net.params.iter().find(|(name, _)| *name == dimension.name)?;
            dimension
                .values
                .iter()
                .position(|value| value == declared || dimension.ordered && number(value) > number(declared))
        };
        self.search.dimensions.iter().map(|own| nearest(own).unwrap_or(own.values.len() - 1)).collect()
    }

    fn anneal(&mut self) -> Option<()> {
        let (origin, budget) = (self.origin(), self.budget);
        self.phase = match self.judge.by_bounds(&self.design(&origin)) {
            Some(_) => Phase::Bounds,
            None if self.judge.can_be_rough() => Phase::Rough,
            None => Phase::Precise,
        };
        let best = (origin.clone(), Score::FAILED);
        let mut walk = Walk { dimensions: self.search.dimensions, rng: stream(self.search.seed, u64::MAX, 0), best };
        walk.visit(self, &origin)?;
        walk.scatter(self, budget / 24)?;
        walk.anneal(self, Heat { moves: 1.0, cost: 1.0 }, budget / 9)?;
        walk.descend(self, budget / 6)?;

        self.phase = Phase::Precise;
        let promising = std::mem::replace(&mut walk.best.1, Score::FAILED);
        for point in [walk.best.0.clone(), origin].iter().skip(usize::from(promising == Score::FAILED)) {
            walk.visit(self, point)?;
        }
        // Each round has half of what is left, and a chance to leave the local optimum where the last one ended.
        for _ in 0..ROUNDS {
            let end = self.spent().midpoint(budget);
            walk.anneal(self, Heat { moves: 0.1, cost: 0.1 }, end)?;
            walk.descend(self, budget)?;
        }
        Some(())
    }

    /// The designs that may be the best, the likeliest first, and how many there are before the final.
    fn finalists(&mut self) -> (Vec<(Point, Verdict)>, usize) {
        let goal = self.search.goal;
        let rivals = |ledger: &Self, phase: Phase| -> Vec<(Point, Verdict)> {
            let ranked = ledger.ranked(phase);
            let rivals = ranked.iter().filter(|(_, own)| own.rivals(ranked[0].1, goal, 1.0));
            rivals.map(|&(point, verdict)| (point.clone(), verdict.clone())).collect()
        };
        let found = [Phase::Precise, Phase::Rough, Phase::Bounds].map(|phase| rivals(self, phase));
        let usable = if self.stopped || self.best(Phase::Precise).is_none() { 3 } else { 1 };
        let mut finalists = found.into_iter().take(usable).find(|found| !found.is_empty()).unwrap_or_default();
        let count = finalists.len();
        finalists.truncate(MAX_FINALISTS);
        if count > 1 && !self.stopped && self.judge.evaluator.method.seed().is_some() {
            self.assess_all(Phase::Final, finalists.iter().map(|(point, _)| point.clone()).collect());
            if !self.stopped {
                finalists = rivals(self, Phase::Final);
            }
        }
        (finalists, count)
    }

    fn conclude(mut self) -> Result<Optimum, String> {
        let (goal, (mut finalists, contenders)) = (self.search.goal, self.finalists());
        let seed = self.search.seed.wrapping_add(2 * SEED_STEP);
        let effort = Effort { coarseness: 1.0, seed, ..self.effort(Phase::Final) };
        let (design, verdict) = loop {
            if finalists.is_empty() {
                return Err(self.nothing_found());
            }
            let (point, verdict) = finalists.remove(0);
            let design = self.design(&point);
            match if self.stopped { verdict } else { self.judge.assess(&design, effort, false) } {
                verdict if verdict.excluded => _ = self.verdicts.insert((Phase::Final, point), verdict),
                verdict => break (design, verdict),
            }
        };
        let (mut best, objective) = self.results(&design, effort)?;
        for constraint in verdict.undecided.iter().map(|&position| &goal.constraints[position].text) {
            let flag = if self.judge.evaluator.method.seed().is_some() { "--precision" } else { "--tolerance" };
            let advice = format!("a finer `{flag}` may tell, or a stricter limit would leave a margin");
            best.warnings.push(format!(
                "the best design is too near the limit of `{constraint}` to be sure that it holds; {advice}"
            ));
        }
        let errors: BTreeMap<&Point, &String> =
            self.verdicts.iter().filter_map(|((_, point), own)| Some((point, own.error.as_ref()?))).collect();
        if let Some((point, error)) = errors.first_key_value() {
            let (count, design) = (errors.len(), describe(&self.design(point)));
            best.warnings
                .push(format!("{count} of the designs had no value and were left out, such as {design}: {error}"));
        }
        if self.stopped {
            best.fell_short = true;
            let remedy = if self.search.evaluator.stopped() {
                "it was interrupted"
            } else {
                "raise `--max-time`, or loosen `--precision`"
            };
            best.warnings.push(format!("the search is unfinished, and a better design may exist; {remedy}"));
        }
        let runner_up =
            |(point, own): &(Point, Verdict)| Finalist { params: self.design(point), objective: own.objective };
        Ok(Optimum {
            objective: goal.quantities[0].clone(),
            maximize: goal.maximize,
            varied: design.iter().map(|(name, _)| name.clone()).collect(),
            winner: Finalist { params: design, objective },
            runners_up: finalists.iter().map(runner_up).collect(),
            untested_rivals: contenders.saturating_sub(MAX_FINALISTS),
            best,
            seed: self.search.seed,
            seconds: self.judge.started.elapsed().as_secs_f64(),
            history: self.history,
            designs: 0.0,
            complete: false,
        })
    }

    /// The rewards that were asked for, with the objective among them.
    fn results(&self, design: &Design, effort: Effort) -> Result<(Results, Estimate), String> {
        let goal = self.search.goal;
        let mut rewards: Vec<String> = self.search.net.rewards.reported.iter().map(|own| own.name.clone()).collect();
        let position = rewards.iter().position(|name| *name == goal.quantities[0]).unwrap_or_else(|| {
            rewards.push(Goal::reward(0));
            rewards.len() - 1
        });
        let seconds = self.judge.seconds_left().max(self.search.max_time / 10.0);
        let failed = |error: String| format!("the best design is {}, but {}", describe(design), goal.reword(&error));
        let method = self.judge.method(effort, seconds);
        let mut results = self.search.evaluator.evaluate_and_check(design, &rewards, &method).map_err(failed)?;
        results.rewards[position].name = goal.quantities[0].clone();
        results.warnings.iter_mut().for_each(|warning| *warning = goal.reword(warning));
        let objective = results.rewards[position].scalar().unwrap_or_default();
        Ok((results, objective))
    }

    fn nothing_found(&self) -> String {
        let phases = [Phase::Final, Phase::Precise, Phase::Rough, Phase::Bounds];
        let nearest = phases.into_iter().flat_map(|phase| self.ranked(phase)).find(|(_, own)| own.excluded);
        let Some((point, verdict)) = nearest else { return "the search was stopped before it had a design".into() };
        let design = describe(&self.design(point));
        let broken: Vec<&str> =
            verdict.broken.iter().map(|&id| self.search.goal.constraints[id].text.as_str()).collect();
        match &verdict.error {
            Some(error) => format!("no design that was tried has a value; for {design}: {error}"),
            None => format!(
                "no design that was tried meets the constraints; the nearest, {design}, fails `{}`",
                broken.join("` and `")
            ),
        }
    }
}
