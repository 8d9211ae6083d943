//! Where any chain ends up, and what it does until it enters a set of states.

use super::stationary::{Occupancy, markov};
use super::{Chain, Classes, Edge, Kind, Task, regenerative};
use crate::runtime::fault::Fault;
use crate::runtime::word::NONE;
use crate::solve::value::normalise;

pub struct LongRun {
    pub classes: Classes,
    /// The probability of ending up in each closed class.
    pub weights: Vec<f64>,
    /// Per unit of time, given the class.
    pub occupancy: Occupancy,
}

impl LongRun {
    pub fn probability(&self, state: usize) -> f64 {
        self.weights.get(self.classes.of[state] as usize).map_or(0.0, |weight| weight * self.occupancy.time[state])
    }
}

/// The weights of `initial` are probabilities.
pub fn long_run(chain: &Chain, initial: &[Edge], task: Task) -> Result<LongRun, Fault> {
    let classes = Classes::new(chain);
    if classes.is_irreducible() {
        return Ok(LongRun { classes, weights: vec![1.0], occupancy: stationary(chain, task)? });
    }
    let task = Task { tolerance: task.tolerance / if classes.count > 1 { 4.0 } else { 1.0 }, ..task };
    let (weights, entry_error) = class_weights(chain, initial, &classes, task)?;
    let mut whole = Occupancy { time: vec![0.0; chain.len()], expiries: vec![0.0; chain.clocks.len()], error: 0.0 };
    let (recurrent, mut numbers) = (classes.recurrent(), vec![NONE; chain.len()]);
    for members in classes.split(&recurrent) {
        if members.len() == 1 && chain.clock(members[0] as usize).is_none() {
            whole.time[members[0] as usize] = 1.0;
            continue;
        }
        members.iter().enumerate().for_each(|(number, &state)| numbers[state as usize] = number as u32);
        let part = stationary(&chain.restricted(members, |state| numbers[state as usize]), task)?;
        whole.place(members, &part, 1.0);
    }
    whole.error += entry_error;
    Ok(LongRun { classes, weights, occupancy: whole })
}

fn class_weights(chain: &Chain, initial: &[Edge], classes: &Classes, task: Task) -> Result<(Vec<f64>, f64), Fault> {
    if classes.count == 1 {
        return Ok((vec![1.0], 0.0));
    }
    let before = sojourn(chain, initial, &|state| classes.of[state] != NONE, task)?;
    let mut weights = vec![0.0; classes.count];
    let mut enter = |edge: &Edge, times: f64| {
        if let Some(weight) = weights.get_mut(classes.of[edge.target as usize] as usize) {
            *weight += times * chain.weight(edge);
        }
    };
    initial.iter().for_each(|edge| enter(edge, 1.0));
    for state in 0..chain.len() {
        chain.edges(state).iter().for_each(|edge| enter(edge, before.exposure(state, chain.kind(edge))));
    }
    normalise(&mut weights);
    Ok((weights, before.error))
}

/// The expected totals until the chain first enters a goal, which it must be sure to do.
///
/// Sending it from the goals back to the start makes it irreducible, and each round is then one such passage. That
/// way a passage that takes very long loses no accuracy.
pub fn sojourn(
    chain: &Chain,
    initial: &[Edge],
    is_goal: &dyn Fn(usize) -> bool,
    task: Task,
) -> Result<Occupancy, Fault> {
    let mut whole = Occupancy { time: vec![0.0; chain.len()], expiries: vec![0.0; chain.clocks.len()], error: 0.0 };
    let (members, numbers) = chain.before(initial, is_goal);
    if members.is_empty() {
        return Ok(whole);
    }
    let number = |state: u32| numbers[state as usize].min(members.len() as u32);
    let mut rounds = chain.restricted(&members, number);
    initial.iter().for_each(|&edge| rounds.push(Edge { target: number(edge.target), ..edge }));
    rounds.end_state();
    if !rounds.clocks.is_empty() {
        rounds.clocks.push(NONE);
    }
    let part = stationary(&rounds, Task { tolerance: task.tolerance / 2.0, ..task })?;
    whole.place(&members, &part, 1.0 / part.time[members.len()]);
    whole.error *= 2.0;
    Ok(whole)
}

impl Chain {
    /// The states that can be reached before any goal, and the position of each among them or else `NONE`.
    pub fn before(&self, initial: &[Edge], is_goal: &dyn Fn(usize) -> bool) -> (Vec<u32>, Vec<u32>) {
        let (mut members, mut numbers) = (Vec::new(), vec![NONE; self.len()]);
        let (mut edges, mut next) = (initial, 0);
        loop {
            for edge in edges {
                if numbers[edge.target as usize] == NONE && !is_goal(edge.target as usize) {
                    numbers[edge.target as usize] = members.len() as u32;
                    members.push(edge.target);
                }
            }
            let Some(&state) = members.get(next) else { return (members, numbers) };
            (edges, next) = (self.edges(state as usize), next + 1);
        }
    }

    /// The same chain, but one that stays in the first goal that it enters.
    pub fn stopped(&self, is_goal: &dyn Fn(usize) -> bool) -> Chain {
        let mut stopped = Chain { labels: self.labels.clone(), ..Chain::default() };
        for state in 0..self.len() {
            stopped.edges.extend(if is_goal(state) { &[] } else { self.edges(state) });
            stopped.end_state();
            stopped.clocks.extend(self.clocks.get(state).map(|&law| if is_goal(state) { NONE } else { law }));
        }
        stopped
    }
}

impl Occupancy {
    /// What the weight of an edge is multiplied by to give the number of times that it is taken.
    pub fn exposure(&self, state: usize, kind: Kind) -> f64 {
        if kind == Kind::Expiry { self.expiries[state] } else { self.time[state] }
    }

    fn place(&mut self, members: &[u32], part: &Occupancy, scale: f64) {
        members.iter().zip(&part.time).for_each(|(&state, time)| self.time[state as usize] = time * scale);
        members.iter().zip(&part.expiries).for_each(|(&state, rate)| self.expiries[state as usize] = rate * scale);
        self.error = self.error.max(part.error);
    }
}

/// Per unit of time.
pub fn stationary(chain: &Chain, task: Task) -> Result<Occupancy, Fault> {
    if chain.clocks.is_empty() { Ok(markov(chain, task)) } else { regenerative::stationary(chain, task) }
}
