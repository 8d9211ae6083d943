//! What the state space says about a model without solving it: dead states, recurrent classes and place bounds.

use super::search::Search;
use super::shape::Shape;
use super::{Delays, Extent, Space};
use crate::runtime::fault::Fault;

use crate::solve::budget::{Budget, Observer};
use crate::solve::chain::Classes;
use crate::solve::{Options, Storage, Subject, inspect, kronecker};
use serde::Serialize;

/// So many dead states and recurrent classes are described.
pub const SHOWN: usize = 10;
/// `auto` lists so many states before it tries to count them instead.
const FEW_STATES: usize = 200_000;
/// What the search for dead states may take in a space that is too large to list.
const SEARCH_BYTES: usize = 128 << 20;

#[derive(Debug, Serialize)]
pub struct ReachabilityReport {
    /// Tangible ones.
    pub states: u128,
    pub edges: u128,
    /// The arrays of instances whose members are not told apart.
    pub lumped: Vec<String>,
    /// Several clocks can run at once, and any of them was allowed to run out first.
    pub ignores_timing: bool,
    pub dead_states: u128,
    /// The nearest ones.
    pub dead: Vec<Dead>,
    pub transient_states: u128,
    pub recurrent_classes: u128,
    /// The first ones that were found.
    pub classes: Vec<Class>,
    /// In any reachable marking, also one in which no time passes.
    pub bounds: Vec<Bound>,
}

#[derive(Debug, Serialize)]
pub struct Dead {
    pub state: String,
    /// A shortest sequence, immediate firings included.
    pub firings: Vec<String>,
}

#[derive(Debug, Serialize)]
pub struct Class {
    pub states: u128,
    pub example: String,
}

#[derive(Debug, Serialize)]
pub struct Bound {
    pub place: String,
    pub tokens: u64,
}

pub fn survey(subject: Subject, options: &Options, observer: Observer) -> Result<ReachabilityReport, Fault> {
    let (net, budget) = (subject.net, Budget::new(options, observer));
    let groups = inspect(subject, options)?;
    let explore = |max_states| {
        Space::explore(subject, Shape::new(net, &groups), Extent { max_states, ..Delays::Any.into() }, &budget)
    };
    let may_count = options.storage == Storage::Auto && groups.is_empty() && !kronecker::has_bindings(net);
    let listed = match options.storage {
        Storage::Kronecker => None,
        _ if may_count => explore(FEW_STATES).ok(),
        _ => Some(explore(usize::MAX)?),
    };
    let counted = if listed.is_none() { kronecker::census(subject, options.storage, &budget)? } else { None };
    let mut survey = match counted {
        Some(counted) => counted,
        None => describe(listed.map_or_else(|| explore(usize::MAX), Ok)?, &groups)?,
    };
    let shape = Shape::new(net, &groups);
    let is_vast = Space::bytes_for(survey.states as f64, survey.edges as f64) > budget.bytes as f64;
    let bytes = if is_vast { budget.bytes.min(SEARCH_BYTES) } else { budget.bytes };
    let wanted = survey.dead_states.min(SHOWN as u128) as usize;
    let mut search = Search::new(net, subject.code, &shape, &budget, bytes)?;
    while survey.dead.len() < wanted
        && let Some(firings) = search.next_dead()?
    {
        survey.dead.push(Dead { state: search.stepper.summary(), firings });
    }
    Ok(survey)
}

/// Without the descriptions of the dead states.
fn describe(mut space: Space, groups: &[Vec<u32>]) -> Result<ReachabilityReport, Fault> {
    let net = space.explorer.stepper.machine.net;
    let classes = Classes::new(&space.chain);
    let recurrent = classes.recurrent();
    let describe = |members: &[u32]| {
        space.explorer.load(members[0])?;
        Ok(Class { states: members.len() as u128, example: space.explorer.stepper.summary() })
    };
    let shown = classes.split(&recurrent).take(SHOWN).map(describe).collect::<Result<_, Fault>>()?;
    let bounds = space.explorer.growth.bounds(net, &space.explorer.stepper.shape).into_iter().enumerate();
    let mut lumped: Vec<_> = groups
        .iter()
        .filter_map(|group| net.instances[group[0] as usize].origin)
        .map(|origin| net.item(origin).name.clone())
        .collect();
    lumped.sort();
    lumped.dedup();
    Ok(ReachabilityReport {
        states: space.chain.len() as u128,
        edges: space.chain.edge_count() as u128,
        lumped,
        ignores_timing: space.entangled.as_ref().is_some_and(|clocks| clocks.len() > 1),
        dead_states: (0..space.chain.len()).filter(|&state| space.chain.edges(state).is_empty()).count() as u128,
        dead: Vec::new(),
        transient_states: (space.chain.len() - recurrent.len()) as u128,
        recurrent_classes: classes.count as u128,
        classes: shown,
        bounds: bounds.map(|(place, tokens)| Bound { place: net.place_name(place), tokens }).collect(),
    })
}
