//! Picks a method for each measure.

use super::budget::Budget;
use super::chain::{Aim, Task};
use super::measures::{self, Horizon, Wanted};
use super::report::{Accuracy, Answer};
use super::space::{Delays, Extent, Shape, Space};
use super::value::Value;
use super::{Method, Options, Subject, kronecker, proxel, refusal};
use crate::runtime::fault::Fault;
use crate::runtime::net::{GaugeId, MeasureId, MeasureKind, Statistic};
use std::collections::BTreeMap;

/// The tolerance below which an iteration gains nothing.
const FINEST: f64 = 1e-14;
/// With clocks and more states than this, measures up to a time are left to proxels.
const MAX_RENEWAL_STATES: usize = 200_000;

/// Solves a whole net, or one of its independent parts.
pub struct Solver<'a> {
    pub subject: Subject<'a>,
    pub shape: Shape,
    pub options: &'a Options,
    pub budget: &'a Budget<'a>,
    /// For a part: its shares of the tolerance, and of the time that proxels may take.
    pub tolerance_share: f64,
    pub time_share: f64,
    /// The curves are to be integrated, so only the sum of their errors counts.
    pub is_integrand: bool,
}

/// Tells how many times too large the errors of the answers of one accuracy are.
pub type Shortfall<'s> = &'s mut dyn FnMut(&[Answer], Accuracy) -> f64;

/// Fills in answers to a tolerance.
pub type Attempt<'s> = &'s mut dyn FnMut(f64, &mut [Answer]) -> Result<(), Fault>;

/// A state space, and the measures that are read off it.
struct Job<'a> {
    space: Space<'a>,
    measures: Vec<Wanted>,
}

impl<'a> Solver<'a> {
    /// For the whole net.
    pub fn new(subject: Subject<'a>, shape: Shape, options: &'a Options, budget: &'a Budget<'a>) -> Self {
        Solver { subject, shape, options, budget, tolerance_share: 1.0, time_share: 1.0, is_integrand: false }
    }

    pub fn relative_error(&self, answer: &Answer) -> f64 {
        let values = answer.values.iter().map(|value| Value::new(value.value.abs(), value.error));
        if self.is_integrand {
            return values.fold(Value::default(), Value::plus).relative_error();
        }
        values.map(Value::relative_error).fold(0.0, f64::max)
    }

    pub fn tolerance(&self, accuracy: Accuracy) -> f64 {
        (self.options.tolerance_of(accuracy) * self.tolerance_share).max(FINEST)
    }

    /// Fills in the answers for these measures, and returns the most states that any of them took.
    pub fn answer(&self, wanted: &[Wanted], answers: &mut [Answer], shortfall: Shortfall) -> Result<usize, Fault> {
        let (states, rest) = kronecker::answer(self, wanted, answers, shortfall)?;
        Ok(rest.map_or(Ok(0), |rest| self.answer_from_lists(&rest, answers, shortfall))?.max(states))
    }

    /// The same by the methods that list the states.
    pub fn answer_from_lists(
        &self,
        wanted: &[Wanted],
        answers: &mut [Answer],
        shortfall: Shortfall,
    ) -> Result<usize, Fault> {
        let (mut jobs, mut rest) = self.plan(wanted)?;
        for Job { space, measures } in &jobs {
            let is_markov = space.general.is_none() && self.options.method != Method::Regenerative;
            for measure in measures {
                answers[measure.id] = Answer::unknown(if is_markov { Method::Markov } else { Method::Regenerative });
                if space.general.is_some() && measure.horizon() == Horizon::Finite {
                    answers[measure.id].accuracy = Accuracy::Coarse;
                }
            }
        }
        self.answer_exactly(&mut jobs, answers, shortfall)?;
        let mut states = jobs.iter().map(|job| job.space.chain.len()).max().unwrap_or(0);
        // Proxels are seldom better at the many scales of time that an integral needs.
        let tolerance = self.tolerance(Accuracy::Coarse).max(if self.is_integrand { 1e-2 } else { 0.0 });
        let is_rough = |measure: &Wanted| {
            let answer = &answers[measure.id];
            let is_quantile = matches!(measure.kind, MeasureKind::Summary { statistic: Statistic::Quantile(_), .. });
            answer.accuracy == Accuracy::Coarse && !is_quantile && self.relative_error(answer) > tolerance / 2.0
        };
        let rough: Vec<Wanted> = jobs.into_iter().flat_map(|job| job.measures).filter(is_rough).collect();
        let first_try: Vec<Answer> = rough.iter().map(|measure| answers[measure.id].clone()).collect();
        if self.options.method == Method::Auto && !self.budget.is_spent() {
            rest.extend(rough.iter().cloned());
        }
        if !rest.is_empty() {
            rest.iter().for_each(|measure| answers[measure.id] = Answer::unknown(Method::Proxel));
            let mut is_precise = |answers: &[Answer]| shortfall(answers, Accuracy::Coarse) <= 1.0;
            states = states.max(proxel::answer(self, &rest, answers, &mut is_precise)?);
        }
        for (measure, first) in rough.iter().zip(first_try) {
            if first.largest_error() < answers[measure.id].largest_error() && shortfall(answers, Accuracy::Coarse) > 1.0
            {
                answers[measure.id] = first;
            }
        }
        Ok(states)
    }

    /// Explores what the Markov and the regenerative method can solve, and returns the other measures too.
    fn plan(&self, wanted: &[Wanted]) -> Result<(Vec<Job<'a>>, Vec<Wanted>), Fault> {
        if let Some(&transition) = self.shape.dated.first() {
            let (net, method) = (self.subject.net, self.options.method);
            if matches!(method, Method::Markov | Method::Regenerative) {
                return Err(refusal::dated(net, transition, &format!("`--method {}` does not apply", method.name())));
            } else if wanted.is_empty() || wanted.iter().any(|measure| measure.horizon() == Horizon::LongRun) {
                return Err(refusal::dated(net, transition, "no method gives long-run rewards"));
            }
        }
        if self.options.method == Method::Proxel
            || !self.shape.dated.is_empty()
            || self.subject.net.initial.fluid.is_some()
        {
            return Ok((Vec::new(), wanted.to_vec()));
        }
        let mut by_goal = BTreeMap::<_, Vec<_>>::new();
        wanted.iter().for_each(|measure| by_goal.entry(measure.goal()).or_default().push(measure.clone()));
        if wanted.is_empty() {
            by_goal.insert(None, Vec::new());
        }
        let (mut jobs, mut rest, mut has_whole) = (Vec::<Job>::new(), Vec::new(), false);
        for (goal, measures) in by_goal {
            if has_whole {
                jobs[0].measures.extend(measures);
                continue;
            }
            match self.explore(goal, &measures)? {
                Some(space) => {
                    has_whole = goal.is_none() && space.law_without_mean().is_none();
                    jobs.push(Job { space, measures });
                }
                None => rest.extend(measures),
            }
        }
        Ok((jobs, rest))
    }

    /// The states up to a goal, or `None` if they are for proxels.
    fn explore(&self, goal: Option<GaugeId>, measures: &[Wanted]) -> Result<Option<Space<'a>>, Fault> {
        let all = |horizon| !measures.is_empty() && measures.iter().all(|measure| measure.horizon() == horizon);
        let is_auto = self.options.method == Method::Auto;
        let has_end =
            is_auto && !measures.is_empty() && measures.iter().all(|measure| measure.horizon() != Horizon::LongRun);
        let delays = if self.options.method == Method::Markov { Delays::Exponential } else { Delays::OneClock };
        let is_impatient = is_auto && all(Horizon::Finite);
        let max_clocked_states = if is_impatient { MAX_RENEWAL_STATES } else { usize::MAX };
        let extent = Extent { goal, is_impatient, max_clocked_states, ..delays.into() };
        let space = match Space::explore(self.subject, self.shape.clone(), extent, self.budget) {
            Err(fault) if fault.0.limit && has_end && !self.budget.is_spent() => return Ok(None),
            explored => explored?,
        };
        match refusal::obstacle(self.subject.net, &space, delays) {
            Some(_) if is_auto => Ok(None),
            Some(obstacle) => Err(obstacle),
            None if has_end && !all(Horizon::Finite) && space.law_without_mean().is_some() => Ok(None),
            None => Ok(Some(space)),
        }
    }

    fn answer_exactly(&self, jobs: &mut [Job], answers: &mut [Answer], shortfall: Shortfall) -> Result<(), Fault> {
        let ids: Vec<_> = jobs.iter().flat_map(|job| &job.measures).map(|measure| measure.id).collect();
        let (sufficient, has_fallback) = (self.tolerance(Accuracy::Coarse) / 4.0, self.options.method == Method::Auto);
        let aim = Aim { only_rises: false, sufficient, is_integrand: self.is_integrand, has_fallback };
        self.refine(&ids, answers, shortfall, &mut |tolerance, answers| {
            let task = Task { laws: &[], tolerance, budget: self.budget };
            jobs.iter_mut().try_for_each(|job| measures::answer(&mut job.space, &job.measures, task, aim, answers))
        })
    }

    /// Solves for these measures to a tolerance, and once more to a finer one if the rewards need it.
    pub fn refine(
        &self,
        ids: &[MeasureId],
        answers: &mut [Answer],
        shortfall: Shortfall,
        solve: Attempt,
    ) -> Result<(), Fault> {
        let tolerance = self.tolerance(Accuracy::Fine) / 2.0;
        solve(tolerance, answers)?;
        // A difference of measures needs them more precisely than it is wanted itself.
        let excess = shortfall(answers, Accuracy::Fine);
        let fine = ids.iter().map(|&id| &answers[id]).filter(|answer| answer.accuracy == Accuracy::Fine);
        let achieved = fine.clone().flat_map(|answer| &answer.values).map(|value| value.error / value.value.abs());
        let achieved = achieved.fold(0.0, f64::max);
        if excess > 1.0 && achieved > 100.0 * FINEST && !self.budget.is_spent() && !fine.clone().any(|own| own.is_stuck)
        {
            let mut finer = answers.to_vec();
            if solve((tolerance.min(achieved) / excess / 4.0).max(FINEST), &mut finer).is_ok()
                && shortfall(&finer, Accuracy::Fine) < excess
            {
                answers.clone_from_slice(&finer);
            }
        }
        Ok(())
    }
}
