//! Solves the independent parts of a net alone, and combines their probabilities by a decision diagram
//! (Lazarova-Molnar, "The proxel-based method", section 6.3).

mod diagram;
mod function;
pub mod gauges;
mod integral;
pub mod partition;
pub mod symbolic;
pub mod terms;

use super::Method;
use super::chain::Span;
use super::choice::{Shortfall, Solver};
use super::measures::{Timed, Wanted};
use super::report::{Accuracy, Answer};
use super::space::{Delays, Extent, Shape, Space};
use super::value::Value;
use crate::ir::BinaryOp;
use crate::runtime::fault::Fault;
use crate::runtime::net::{CounterId, GaugeId, MeasureKind, Series};
use crate::runtime::word::NONE;
use function::{Combination, Function};
use gauges::Gauges;
use partition::Partition;
use std::collections::{BTreeMap, BTreeSet};
use symbolic::Evaluator;
use terms::Operator;

/// A net with no more states than this is solved whole, if it has one clock at a time.
const FEW_STATES: usize = 20_000;
/// Proxels can follow so many parts together.
const FEW_PARTS: usize = 3;
const MAX_PART_STATES: usize = 3_000_000;

/// Fills in the answers, from the parts where that gains and otherwise from the whole. Returns the states that it took.
pub fn answer(whole: &Solver, wanted: &[Wanted], answers: &mut [Answer], shortfall: Shortfall) -> Result<usize, Fault> {
    let Some(mut parts) = Parts::new(whole).filter(|_| !wanted.is_empty()) else {
        return whole.answer(wanted, answers, shortfall);
    };
    if !parts.check_invariants()? {
        return whole.answer(wanted, answers, shortfall);
    }
    let (mut local, mut combined, mut rest) = (BTreeMap::<u32, Vec<Wanted>>::new(), Vec::new(), Vec::new());
    for measure in wanted {
        if measure.goal().is_some() && is_easy(whole, measure.goal()) {
            rest.push(measure.clone());
        } else if let Some(part) = parts.only_part(measure) {
            local.entry(part).or_default().push(measure.clone());
        } else if let Some(plan) = parts.plan(measure)? {
            combined.push((measure, plan));
        } else {
            rest.push(measure.clone());
        }
    }
    let mut share = 0.25;
    for is_first in [true, false] {
        let mut found = answers.to_vec();
        for (&part, measures) in &local {
            let shape = parts.shape(&parts.partition, part);
            let solver = Solver { shape, tolerance_share: share, time_share: 1.0 / local.len() as f64, ..*whole };
            parts.solve(part, &solver, measures, &mut found)?;
            let remark = "solved on the independent part that it reads";
            measures.iter().for_each(|measure| _ = found[measure.id].remark.get_or_insert(remark.to_string()));
        }
        for (measure, plan) in &combined {
            found[measure.id] = parts.combine(measure, plan, share / plan.function.levels.len().clamp(1, 16) as f64)?;
        }
        for (answer, found) in answers.iter_mut().zip(found) {
            if is_first || found.largest_error() < answer.largest_error() {
                *answer = found;
            }
        }
        let excess = [Accuracy::Fine, Accuracy::Coarse].map(|accuracy| shortfall(answers, accuracy));
        let excess = excess.into_iter().filter(|excess| excess.is_finite()).fold(0.0, f64::max);
        if excess <= 1.0 || whole.budget.is_spent() || !parts.is_content {
            break;
        }
        share /= 4.0 * excess;
    }
    let mut states = parts.states.values().sum();
    if !rest.is_empty() {
        states = whole.answer(&rest, answers, shortfall)?.max(states);
    }
    // The whole integrates over time by itself, and tells when a condition may never hold.
    for (measure, plan) in combined.iter().filter(|(measure, _)| interval(measure).is_some()) {
        let answer = &answers[measure.id];
        let error = whole.relative_error(answer);
        if error > whole.tolerance(answer.accuracy)
            && (plan.shapes.len() <= FEW_PARTS || error > 1.0)
            && !whole.budget.is_spent()
        {
            let mut other = answers.to_vec();
            if whole.answer(std::slice::from_ref(measure), &mut other, shortfall).is_ok()
                && (other[measure.id].flaw.is_some() && error > 1.0 || whole.relative_error(&other[measure.id]) < error)
            {
                answers[measure.id] = other.swap_remove(measure.id);
            }
        }
    }
    Ok(states)
}

/// Whether the whole has few states before a goal, and one clock at a time. A fault is for the whole to report, too.
fn is_easy(whole: &Solver, goal: Option<GaugeId>) -> bool {
    let extent = Extent { goal, max_states: FEW_STATES, ..Delays::OneClock.into() };
    match Space::explore(whole.subject, whole.shape.clone(), extent, whole.budget) {
        Ok(space) => space.entangled.is_none(),
        Err(fault) => !fault.0.limit,
    }
}

struct Parts<'s, 'a> {
    whole: &'s Solver<'a>,
    evaluator: Evaluator<'a>,
    gauges: Gauges<'a>,
    partition: Partition,
    /// By part, the invariants that read it.
    invariants: BTreeMap<u32, Vec<usize>>,
    /// Of each part that has been solved.
    states: BTreeMap<u32, usize>,
    /// Each part has met the tolerance that it was given.
    is_content: bool,
}

/// How a measure follows from the parts.
struct Plan {
    function: Function,
    combination: Combination,
    /// By level.
    shapes: Vec<Shape>,
}

impl<'s, 'a> Parts<'s, 'a> {
    /// `None` if the net is in one piece, or is as well solved whole.
    fn new(whole: &'s Solver<'a>) -> Option<Self> {
        let mut evaluator = Evaluator::new(whole.subject);
        (whole.shape.dated.is_empty() && !whole.subject.net.blueprint.reads_dead).then_some(())?;
        let partition =
            Partition::new(whole.subject, &mut evaluator, whole.budget).filter(Partition::has_several_parts)?;
        let invariants = partition.invariants(whole.subject)?;
        (!is_easy(whole, None)).then_some(())?;
        let gauges = Gauges::new(whole.subject);
        Some(Parts { whole, evaluator, gauges, partition, invariants, states: BTreeMap::new(), is_content: true })
    }

    /// Each part is explored for its invariants, whether or not a measure reads it. Tells whether that has settled them.
    fn check_invariants(&self) -> Result<bool, Fault> {
        let Solver { subject, budget, .. } = *self.whole;
        for (&part, invariants) in &self.invariants {
            let mut shape = self.shape(&self.partition, part);
            shape.invariants.clone_from(invariants);
            let extent = Extent { is_impatient: true, max_states: MAX_PART_STATES, ..Delays::OneClock.into() };
            let is_settled = match Space::explore(subject, shape.clone(), extent, budget) {
                Err(fault) if fault.0.history.is_some() => return Err(fault),
                Err(_) => false,
                // Timing may rule out a violation that is found with several clocks.
                Ok(space) => space.entangled.is_none() || self.explore(&shape)?.is_some(),
            };
            if !is_settled {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn shape(&self, partition: &Partition, part: u32) -> Shape {
        let has_cell = |cell: u32| [part, NONE].contains(&partition.cells[cell as usize]);
        self.whole.shape.part(&has_cell, &|transition| partition.transitions[transition as usize] == part)
    }

    /// The part that a measure reads, if there is just one.
    fn only_part(&mut self, measure: &Wanted) -> Option<u32> {
        let mut read = |gauge: GaugeId| self.gauges.read(gauge, &self.partition, &mut self.evaluator)?.parts;
        let parts = match measure.kind {
            MeasureKind::TimeAverage { gauge, .. } | MeasureKind::Integral { gauge, .. } => read(gauge)?,
            MeasureKind::At { gauge, .. } | MeasureKind::Reach { condition: gauge, .. } => read(gauge)?,
            MeasureKind::Summary { series: Series::State(gauge), .. } => read(gauge)?,
            MeasureKind::IntegralUntil { gauge, condition }
            | MeasureKind::ReachWhile { goal: gauge, decided: condition, .. } => &read(gauge)? | &read(condition)?,
            MeasureKind::FiringTotalUntil { counter, condition } => &read(condition)? | &self.counted(counter)?,
            MeasureKind::Throughput { counter, .. } | MeasureKind::FiringTotal { counter, .. } => {
                self.counted(counter)?
            }
            _ => return None,
        };
        parts.first().copied().filter(|_| parts.len() == 1)
    }

    /// The parts whose firings a counter counts, if it does nothing else.
    fn counted(&self, counter: CounterId) -> Option<BTreeSet<u32>> {
        let tables = &self.whole.subject.net.tables;
        let mut parts = BTreeSet::new();
        for (rule, &part) in tables.rules.iter().zip(&self.partition.transitions) {
            for observer in rule.observers.of(&tables.observers).iter().filter(|own| own.counter as usize == counter) {
                (observer.value == NONE && observer.when == NONE && part != NONE).then(|| parts.insert(part))?;
            }
        }
        Some(parts)
    }

    /// `None` if the parts cannot give the measure.
    fn plan(&mut self, measure: &Wanted) -> Result<Option<Plan>, Fault> {
        let mut term = |gauge: GaugeId| self.gauges.read(gauge, &self.partition, &mut self.evaluator)?.term;
        let (value, condition) = match measure.kind {
            MeasureKind::TimeAverage { gauge, .. }
            | MeasureKind::Integral { gauge, .. }
            | MeasureKind::At { gauge, .. } => (term(gauge), None),
            MeasureKind::Reach { condition, .. } => (term(condition), term(condition)),
            MeasureKind::IntegralUntil { gauge, condition } => {
                let (value, condition, terms) = (term(gauge), term(condition), &mut self.evaluator.terms);
                let before = condition.map(|condition| terms.apply(Operator::Not, vec![condition]));
                (
                    before.zip(value).map(|(a, b)| terms.apply(Operator::Binary(BinaryOp::Multiply), vec![a, b])),
                    condition,
                )
            }
            _ => (None, None),
        };
        let Some(value) = value else { return Ok(None) };
        let (terms, budget) = (&self.evaluator.terms, self.whole.budget);
        let (roots, mut partition) = (Vec::from_iter(condition.into_iter().chain([value])), self.partition.clone());
        loop {
            let (mut function, mut shapes) = (Function::new(terms, &roots, &partition.cells), Vec::new());
            for level in &mut function.levels {
                let mut shape = self.shape(&partition, level.part);
                let Some(mut space) = self.explore(&shape)? else { return Ok(None) };
                if !level.survey(terms, &mut space)? {
                    return Ok(None);
                }
                shape.indicators = level.indicators(terms);
                shapes.push(shape);
            }
            // Periodic parts stay in step with each other for ever.
            let periodic: Vec<u32> =
                function.levels.iter().filter(|own| own.may_be_periodic).map(|own| own.part).collect();
            if matches!(measure.kind, MeasureKind::TimeAverage { window: None, .. }) && periodic.len() > 1 {
                partition.merge(&periodic);
                continue;
            }
            let prefers_whole = function.levels.iter().any(|level| level.has_clocks)
                && shapes.len() < FEW_PARTS + (self.whole.options.method == Method::Proxel) as usize;
            if interval(measure).is_some()
                && (prefers_whole || function.levels.iter().any(|level| level.starts_sharply))
                || condition.is_some_and(|condition| function.is_permanent(terms, condition, budget) != Some(true))
            {
                return Ok(None);
            }
            return Ok(function.combination(terms, value, budget).map(|combination| Plan {
                function,
                combination,
                shapes,
            }));
        }
    }

    /// All that a part can do, with exact probabilities if it has one clock at a time. `None` if that is too much.
    fn explore(&self, shape: &Shape) -> Result<Option<Space<'a>>, Fault> {
        let Solver { subject, budget, .. } = *self.whole;
        let explore = |delays: Delays| {
            let extent = Extent { is_impatient: true, max_states: MAX_PART_STATES, ..delays.into() };
            Space::explore(subject, shape.clone(), extent, budget)
        };
        match explore(Delays::OneClock)
            .and_then(|own| if own.entangled.is_some() { explore(Delays::Any) } else { Ok(own) })
        {
            Err(fault) if budget.is_spent() => Err(fault),
            explored => Ok(explored.ok()),
        }
    }

    fn solve(&mut self, part: u32, solver: &Solver, measures: &[Wanted], answers: &mut [Answer]) -> Result<(), Fault> {
        let mut shortfall = |answers: &[Answer], accuracy: Accuracy| {
            let own = measures
                .iter()
                .map(|measure| &answers[measure.id])
                .filter(|own| own.accuracy == accuracy && own.flaw.is_none());
            own.map(|answer| solver.relative_error(answer) / solver.tolerance(accuracy)).fold(0.0, f64::max)
        };
        let states = solver.answer(measures, answers, &mut shortfall)?;
        self.is_content &= shortfall(answers, Accuracy::Coarse) <= 1.0;
        self.states.entry(part).and_modify(|most| *most = states.max(*most)).or_insert(states);
        Ok(())
    }

    fn combine(&mut self, measure: &Wanted, plan: &Plan, share: f64) -> Result<Answer, Fault> {
        let mut answer = Answer::unknown(Method::Markov);
        let levels = &plan.function.levels;
        answer.remark = Some(format!(
            "combined from {} independent part{}",
            levels.len(),
            if levels.len() == 1 { "" } else { "s" }
        ));
        answer.values = match (&measure.kind, interval(measure)) {
            (_, Some((ends, scale))) => {
                let scales = levels.iter().fold([f64::INFINITY, 0.0], |all, own| {
                    [own.time_scales[0].min(all[0]), own.time_scales[1].max(all[1])]
                });
                let has_clocks = levels.iter().any(|level| level.has_clocks);
                let tolerance = self.whole.tolerance(if has_clocks { Accuracy::Coarse } else { Accuracy::Fine }) / 8.0;
                let mut curve = |times| self.expectations(plan, Some(times), (share, true), &mut answer);
                vec![integral::integrate(&mut curve, ends, scales, tolerance)?.scaled(scale)]
            }
            (MeasureKind::At { times, .. } | MeasureKind::Reach { times, .. }, _) => {
                self.expectations(plan, Some(times.clone()), (share, false), &mut answer)?
            }
            _ => self.expectations(plan, None, (share, false), &mut answer)?,
        };
        Ok(answer)
    }

    /// At these times, or else in the long run. Notes in `whole` the coarsest method and any flaw.
    fn expectations(
        &mut self,
        plan: &Plan,
        times: Option<Vec<f64>>,
        (tolerance_share, is_integrand): (f64, bool),
        whole: &mut Answer,
    ) -> Result<Vec<Value>, Fault> {
        let (first, points) = (self.whole.subject.net.rewards.gauges.len(), times.as_ref().map_or(1, Vec::len));
        let mut by_level = Vec::new();
        for (level, shape) in plan.function.levels.iter().zip(&plan.shapes) {
            let kind = |gauge| match times.clone() {
                Some(times) => MeasureKind::At { gauge, times },
                None => MeasureKind::TimeAverage { gauge, window: None },
            };
            let wanted: Vec<_> = (0..shape.indicators.len()).map(|id| Wanted { id, kind: kind(first + id) }).collect();
            let mut answers = vec![Answer::unknown(Method::Markov); wanted.len()];
            // An integral comes back for more times.
            let time_share = if is_integrand { 0.125 } else { 1.0 } / plan.shapes.len() as f64;
            let solver = Solver { shape: shape.clone(), tolerance_share, time_share, is_integrand, ..*self.whole };
            match self.solve(level.part, &solver, &wanted, &mut answers) {
                Err(_) if self.whole.budget.is_spent() => return Ok(vec![Value::UNKNOWN; points]),
                solved => solved?,
            }
            for answer in &answers {
                (whole.method, whole.accuracy) = (whole.method.max(answer.method), whole.accuracy.max(answer.accuracy));
                whole.flaw = whole.flaw.take().or(answer.flaw.clone());
            }
            by_level.push(answers);
        }
        let expectation = |point: usize| {
            if self.whole.budget.is_overdue(super::Progress::Integrating) {
                return Value::UNKNOWN;
            }
            let value = |answer: &Answer| answer.values.get(point).copied().unwrap_or(Value::UNKNOWN);
            let probabilities: Vec<Vec<Value>> =
                by_level.iter().map(|answers| answers.iter().map(value).collect()).collect();
            plan.function.expectation(&plan.combination, &probabilities)
        };
        Ok((0..points).map(expectation).collect())
    }
}

/// The times between which a measure integrates, and the factor for the integral.
fn interval(measure: &Wanted) -> Option<([f64; 2], f64)> {
    match (&measure.kind, Timed::of(&measure.kind)) {
        (MeasureKind::IntegralUntil { .. }, _) => Some(([0.0, f64::INFINITY], 1.0)),
        (_, Some(timed)) if let Span::Over(from, to) = timed.spans[0] => Some(([from, to], timed.scale)),
        _ => None,
    }
}
