//! Decides which measures Kronecker storage takes, and solves those.

use super::layout::{Layout, best_split};
use super::measures::column_of;
use super::{Effort, Product, has_bindings, refusal};
use crate::runtime::fault::Fault;
use crate::runtime::output::grouped;
use crate::solve::chain::{Blocks, Course, Task};
use crate::solve::choice::{Shortfall, Solver};
use crate::solve::measures::{Horizon, Timed, Wanted};
use crate::solve::refusal::{dated, misfit};
use crate::solve::report::{Accuracy, Answer};
use crate::solve::space::{Delays, Extent, Space};
use crate::solve::{Method, Storage};

/// `auto` looks for a cut only beyond so many states, spends this much on it, and takes it only from so many on.
const FEW_STATES: usize = 5_000;
const EFFORT: Effort = Effort { local_states: 50_000, work: 4_000_000 };
const MIN_STATES: u128 = 200_000;
/// The least number of states for each row of the tables, at which those save time and memory.
const MIN_GAIN: f64 = 8.0;

/// Fills in the answers that Kronecker storage is to give. Returns its number of states, and the measures that are
/// left for sparse storage if there is anything left for that to do.
pub fn answer(
    solver: &Solver,
    wanted: &[Wanted],
    answers: &mut [Answer],
    shortfall: Shortfall,
) -> Result<(usize, Option<Vec<Wanted>>), Fault> {
    let solved = match solver.options.storage {
        Storage::Kronecker => on_demand(solver, wanted, answers, shortfall)?,
        Storage::Auto if is_worth_trying(solver, wanted) => where_it_gains(solver, wanted, answers, shortfall)?,
        _ => None,
    };
    Ok(solved.map_or((0, Some(wanted.to_vec())), |(states, rest)| (states, Some(rest).filter(|rest| !rest.is_empty()))))
}

type Solved = Option<(usize, Vec<Wanted>)>;

fn on_demand(
    solver: &Solver,
    wanted: &[Wanted],
    answers: &mut [Answer],
    shortfall: Shortfall,
) -> Result<Solved, Fault> {
    let Solver { subject, budget, .. } = *solver;
    if let Some(&transition) = solver.shape.dated.first() {
        return Err(dated(subject.net, transition, "Kronecker storage does not apply"));
    } else if let Some(measure) = wanted.iter().find(|measure| column_of(subject.net, &measure.kind).is_none()) {
        let reason = "needs `--storage sparse`: Kronecker storage gives means and probabilities of the state, `reach` by \
            a time, and numbers of firings";
        return Err(misfit(subject.net, measure.id, reason));
    }
    let Some(mut product) = Product::new(subject, &solver.shape, EFFORT.of(Storage::Kronecker, budget), budget)? else {
        return Ok(None);
    };
    let measures: Vec<&Wanted> = wanted.iter().collect();
    let plan = Plan::new(&mut product, &measures)?;
    plan.solve(&mut product, solver, answers, shortfall)?;
    Ok(Some((plan.states, Vec::new())))
}

/// Lumping can save far more, and a measure up to a condition needs only the states before that.
fn is_worth_trying(solver: &Solver, wanted: &[Wanted]) -> bool {
    let is_large = || {
        let extent = Extent { max_states: FEW_STATES, ..Delays::Exponential.into() };
        Space::explore(solver.subject, solver.shape.clone(), extent, solver.budget).is_err_and(|fault| fault.0.limit)
    };
    matches!(solver.options.method, Method::Auto | Method::Markov)
        && solver.shape.dated.is_empty()
        && !solver.shape.is_lumped()
        && wanted.iter().any(|measure| is_suited(solver, measure))
        && is_large()
}

fn is_suited(solver: &Solver, measure: &Wanted) -> bool {
    measure.goal().is_none() && column_of(solver.subject.net, &measure.kind).is_some()
}

fn where_it_gains(
    solver: &Solver,
    wanted: &[Wanted],
    answers: &mut [Answer],
    shortfall: Shortfall,
) -> Result<Solved, Fault> {
    let Solver { subject, budget, .. } = *solver;
    let Ok(Some(mut product)) = Product::new(subject, &solver.shape, EFFORT.of(Storage::Auto, budget), budget) else {
        return Ok(None);
    };
    let states = product.diagram.count(product.reachable);
    let fits_sparse = Space::bytes_for(states as f64, product.edges() as f64) < budget.bytes as f64;
    let (suited, others): (Vec<&Wanted>, Vec<&Wanted>) = wanted.iter().partition(|own| is_suited(solver, own));
    let gains = states >= MIN_STATES
        && states as f64 > MIN_GAIN * best_split(&product.diagram, product.reachable).1
        && !has_bindings(subject.net)
        && others.iter().all(|measure| measure.goal().is_some());
    if fits_sparse && !gains {
        return Ok(None);
    }
    // Listing the states would only run into the same limit, minutes later. Proxels may still do up to a time.
    let is_hopeless =
        !fits_sparse && !has_bindings(subject.net) && suited.iter().any(|own| own.horizon() == Horizon::LongRun);
    let plan = match Plan::new(&mut product, &suited) {
        Err(fault) if fault.0.limit && is_hopeless => return Err(fault),
        Ok(plan) if !(fits_sparse && plan.is_far()) => plan,
        _ => return Ok(None),
    };
    match plan.solve(&mut product, solver, answers, shortfall) {
        Err(_) if fits_sparse && !budget.is_spent() => return Ok(None),
        solved => solved?,
    }
    // Sparse storage has methods for the stiff chains on which sweeps stall.
    let has_stalled = |own: &&Wanted| {
        solver.relative_error(&answers[own.id]) > solver.tolerance(Accuracy::Fine) && answers[own.id].is_stuck
    };
    let stalled = suited.into_iter().filter(has_stalled).filter(|_| fits_sparse && !budget.is_spent());
    Ok(Some((plan.states, others.into_iter().chain(stalled).cloned().collect())))
}

/// The measures by their horizon, each with the states that they need.
struct Plan<'w> {
    states: usize,
    long_run: Option<(Layout, Vec<&'w Wanted>)>,
    finite: Option<(Layout, Vec<&'w Wanted>)>,
    course: Course,
}

impl<'w> Plan<'w> {
    fn new(product: &mut Product, measures: &[&'w Wanted]) -> Result<Self, Fault> {
        let (states, budget) = (product.diagram.count(product.reachable), product.budget);
        if states > budget.states as u128 {
            let states = format!("{}{}", if states == u128::MAX { "over " } else { "" }, grouped(states));
            return Err(Fault::limit(
                None,
                format!("there are {states} states, more than `--max-states` allows. {ADVICE}"),
            ));
        }
        let (long_run, finite): (Vec<_>, Vec<_>) = measures.iter().partition(|own| own.horizon() == Horizon::LongRun);
        let class = product.only_class()?;
        let layout = |set, measures: Vec<&'w Wanted>, bytes: f64| {
            if measures.is_empty() {
                return Ok(None);
            }
            let what = format!("the vectors of {} states", grouped(states));
            let advise = |fault: Fault| Fault::limit(None, format!("{}. {ADVICE}", fault.0.message));
            budget.check_room(bytes, &what).map_err(advise)?;
            let layout = Layout::new(&product.diagram, set, &product.forward.events, budget)?;
            budget.check_room(bytes + layout.chain.bytes() as f64, &what).map_err(advise)?;
            Ok::<_, Fault>(Some((layout, measures)))
        };
        let long_run = match class {
            None if long_run.is_empty() => None,
            None => return Err(refusal(None, "the model can end up in several closed classes of states")),
            Some(class) => layout(class, long_run, Blocks::bytes_to_iterate(product.diagram.count(class) as usize))?,
        };
        let course = if class == Some(product.reachable) { Course::Irreducible } else { Course::Unknown };
        Ok(Plan {
            states: states as usize,
            long_run,
            finite: layout(product.reachable, finite, 24.0 * states as f64)?,
            course,
        })
    }

    fn is_far(&self) -> bool {
        self.finite.as_ref().is_some_and(|(layout, measures)| {
            let mut spans = measures.iter().filter_map(|own| Timed::of(&own.kind)).flat_map(|timed| timed.spans);
            spans.any(|span| layout.chain.is_far(span.end()))
        })
    }

    fn solve(
        &self,
        product: &mut Product,
        solver: &Solver,
        answers: &mut [Answer],
        shortfall: Shortfall,
    ) -> Result<(), Fault> {
        let ids = Vec::from_iter(self.long_run.iter().chain(&self.finite).flat_map(|own| &own.1).map(|own| own.id));
        let remark = format!(
            "Kronecker storage, with {} states in {} levels",
            grouped(product.levels.local_states() as u64),
            product.cut.levels
        );
        ids.iter()
            .for_each(|&id| answers[id] = Answer { remark: Some(remark.clone()), ..Answer::unknown(Method::Markov) });
        solver.refine(&ids, answers, shortfall, &mut |tolerance, answers| {
            let task = Task { laws: &[], tolerance, budget: solver.budget };
            if let Some((layout, measures)) = &self.long_run {
                product.in_the_long_run(layout, measures, task, answers)?;
            }
            let Some((layout, measures)) = &self.finite else { return Ok(()) };
            product.up_to_a_time(layout, measures, self.course, task, answers)
        })
    }
}

const ADVICE: &str = "Raise the limit, try `--method approximate`, or simulate with `sdes run`";
