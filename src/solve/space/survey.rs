//! What the state space says about a model without solving it: dead states, recurrent classes and place bounds.

use super::shape::{Flat, Shape};
use super::stepper::{Outcomes, Stepper};
use super::{Delays, Extent, Space, Store};
use crate::runtime::fault::Fault;
use crate::runtime::word::{NONE, Word};
use crate::solve::budget::{Budget, Observer, Progress};
use crate::solve::chain::Classes;
use crate::solve::{Options, Storage, Subject, inspect, kronecker};
use serde::Serialize;
use std::collections::VecDeque;

/// So many dead states and recurrent classes are described.
pub const SHOWN: usize = 10;
/// `auto` lists so many states before it tries to count them instead.
const FEW_STATES: usize = 200_000;
/// What the search for dead states may take in a space that is too large to list.
const SEARCH_BYTES: usize = 128 << 20;

#[derive(Debug, Serialize)]
pub struct Survey {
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

pub fn survey(subject: Subject, options: &Options, observer: Observer) -> Result<Survey, Fault> {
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
    let lumped = (!groups.is_empty()).then(|| Shape::new(net, &groups));
    let is_vast = Space::bytes_for(survey.states as f64, survey.edges as f64) > budget.bytes as f64;
    let bytes = if is_vast { budget.bytes.min(SEARCH_BYTES) } else { budget.bytes };
    let wanted = survey.dead_states.min(SHOWN as u128) as usize;
    survey.dead = nearest_dead(subject, lumped, wanted, bytes, &budget)?;
    Ok(survey)
}

/// Without the descriptions of the dead states.
fn describe(mut space: Space, groups: &[Vec<u32>]) -> Result<Survey, Fault> {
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
    Ok(Survey {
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

/// How the search first got to a state.
struct Visit {
    before: u32,
    transition: u32,
    firings: u32,
    is_tangible: bool,
    is_done: bool,
}

/// Searches firing by firing. It steps through states whose replicas are told apart, so that the names in a sequence
/// fit together, but only through one of those that lumping would merge.
fn nearest_dead(
    subject: Subject,
    lumped: Option<Shape>,
    wanted: usize,
    bytes: usize,
    budget: &Budget,
) -> Result<Vec<Dead>, Fault> {
    let mut stepper = Stepper::new(subject.net, subject.code, Shape::new(subject.net, &[]));
    let (mut seen, mut outcomes, mut flat) = (Store::default(), Outcomes::default(), Flat::default());
    let mut number = |stepper: &mut Stepper, words: &[Word]| {
        let Some(lumped) = &lumped else { return Ok(seen.intern(words)) };
        let mut flat = Flat::default();
        stepper.load(words, None)?;
        stepper.write(lumped, &mut flat);
        Ok::<_, Fault>(seen.intern(&flat.words))
    };
    stepper.write(&stepper.shape, &mut flat);
    let mut open = VecDeque::from([(number(&mut stepper, &flat.words)?, flat.words)]);
    let mut visits = vec![Visit { before: NONE, transition: NONE, firings: 0, is_tangible: false, is_done: false }];
    let mut dead = Vec::new();
    while dead.len() < wanted
        && budget.allows(Progress::Exploring { states: visits.len() })
        && open.len() * (48 + 8 * open.front().map_or(0, |entry| entry.1.len())) + 64 * visits.len() < bytes
        && let Some((state, words)) = open.pop_front()
    {
        if std::mem::replace(&mut visits[state as usize].is_done, true) {
            continue;
        }
        let successors = successors(&mut stepper, &words, visits[state as usize].is_tangible, &mut outcomes)?;
        if successors.is_empty() {
            stepper.load(&words, None)?;
            let path = std::iter::successors(visits.get(state as usize), |visit| visits.get(visit.before as usize));
            let fired = path.filter(|visit| visit.transition != NONE);
            let mut firings: Vec<_> =
                fired.map(|visit| subject.net.transition_name(visit.transition as usize)).collect();
            firings.reverse();
            dead.push(Dead { state: stepper.summary(), firings });
        }
        for (transition, is_tangible, words) in successors {
            let (target, firings) =
                (number(&mut stepper, &words)?, visits[state as usize].firings + (transition != NONE) as u32);
            let visit = Visit { before: state, transition, firings, is_tangible, is_done: false };
            match visits.get_mut(target as usize) {
                None => visits.push(visit),
                Some(known) if firings < known.firings => *known = visit,
                Some(_) => continue,
            }
            if transition == NONE { open.push_front((target, words)) } else { open.push_back((target, words)) }
        }
    }
    Ok(dead)
}

/// Each with the transition that leads to it, and whether it is known to be tangible.
fn successors(
    stepper: &mut Stepper,
    words: &[Word],
    is_tangible: bool,
    outcomes: &mut Outcomes,
) -> Result<Vec<(u32, bool, Vec<Word>)>, Fault> {
    let listed = |outcomes: &Outcomes| -> Vec<_> {
        let list = outcomes.list.iter();
        list.map(|next| (next.transition, next.is_tangible, outcomes.flat.words[next.words.clone()].to_vec())).collect()
    };
    stepper.load(words, None)?;
    if !is_tangible {
        stepper.instant_steps(outcomes)?;
        let next = listed(outcomes);
        if !matches!(&next[..], [(NONE, true, same)] if same == words) {
            return Ok(next);
        }
    }
    stepper.exponential_firings(outcomes)?;
    let mut next = listed(outcomes);
    let running = stepper.activities.iter().filter(|activity| activity.origin != NONE && !activity.is_suspended);
    for clock in running.map(|activity| activity.origin).collect::<Vec<_>>() {
        stepper.load(words, None)?;
        stepper.expiries(&[clock], outcomes)?;
        next.extend(listed(outcomes));
    }
    Ok(next)
}
