//! How a condition comes about: the likeliest firing sequences that lead to it, and its minimal cut sets.

use super::budget::{Budget, Observer, Progress};
use super::chain::{self, Chain, Classes, Kind, Task};
use super::space::{Delays, Extent, Shape, Space};
use super::{Options, Subject, inspect};
use crate::runtime::fault::Fault;
use crate::runtime::net::GaugeId;
use crate::runtime::word::NONE;
use serde::Serialize;
use std::cmp::Reverse;
use std::collections::{BTreeSet, BinaryHeap};

const MAX_PATHS: usize = 10;
const MAX_PREFIXES: usize = 2_000_000;
/// No larger cut sets are looked for once there are so many, or once it has taken so many comparisons.
const MAX_CUT_SETS: usize = 10_000;
const MAX_COMPARISONS: usize = 300_000_000;

#[derive(Debug, Serialize)]
pub struct Paths {
    /// Up to the first ones in which the condition holds.
    pub states: usize,
    /// Of reaching the condition before returning to the start.
    pub probability: f64,
    /// Otherwise each delay was taken to be exponential with its mean.
    pub shares_are_exact: bool,
    /// The likeliest first.
    pub paths: Vec<Path>,
    /// The smallest first.
    pub cut_sets: Vec<Vec<String>>,
    /// Otherwise there may be more, none of them smaller than the last.
    pub cut_sets_are_complete: bool,
}

#[derive(Debug, Serialize)]
pub struct Path {
    /// The timed ones. No state comes twice.
    pub firings: Vec<String>,
    /// Of [`Paths::probability`].
    pub share: f64,
    /// The one in which it ends.
    pub state: String,
}

/// The jumps of a model until the condition holds or it is back at the start.
struct Jumps {
    /// The weights are probabilities. The last state is new, and leads to the first states.
    chain: Chain,
    /// By label.
    transitions: Vec<u32>,
    is_goal: Vec<bool>,
}

/// Replicas are told apart, so that the names in a sequence fit together.
pub fn paths_to(subject: Subject, condition: GaugeId, options: &Options, observer: Observer) -> Result<Paths, Fault> {
    let (net, budget) = (subject.net, Budget::new(options, observer));
    inspect(subject, &Options { lumping: false, ..options.clone() })?;
    let extent = Extent { goal: Some(condition), ..Delays::Any.into() };
    let mut space = Space::explore(subject, Shape::new(net, &[]), extent, &budget)?;
    budget.check_room((8 * space.chain.bytes() + 200 * space.chain.len()) as f64, "the search for paths")?;
    let jumps = Jumps::new(&mut space, condition)?;
    let (probability, error) = jumps.probability(&budget)?;
    let names = |transitions: &[u32]| transitions.iter().map(|&own| net.transition_name(own as usize)).collect();
    let mut paths = Vec::new();
    for (firings, own, end) in jumps.likeliest(&budget) {
        space.explorer.load(end)?;
        paths.push(Path {
            firings: names(&firings),
            share: (own / probability).min(1.0),
            state: space.explorer.stepper.summary(),
        });
    }
    if budget.is_spent() {
        return Err(budget.fault());
    } else if error > 1e-4 || probability == 0.0 && jumps.is_goal.contains(&true) {
        return Err(Fault::limit(
            None,
            "the probability of the condition is too small or too hard to compute, so there are no shares",
        ));
    }
    let (cut_sets, cut_sets_are_complete) = jumps.cut_sets(&budget);
    let cut_sets = cut_sets.iter().map(|set| names(set)).collect();
    let (states, shares_are_exact) = (space.chain.len(), space.general.is_none());
    Ok(Paths { states, probability, shares_are_exact, paths, cut_sets, cut_sets_are_complete })
}

impl Jumps {
    fn new(space: &mut Space, condition: GaugeId) -> Result<Self, Fault> {
        let is_goal: Vec<bool> = space.gauge(condition)?.into_iter().map(|holds| holds != 0.0).chain([false]).collect();
        let (mut chain, mut transitions, mut is_first) = (Chain::default(), Vec::new(), vec![false; is_goal.len()]);
        space.initial.iter().for_each(|edge| is_first[edge.target as usize] = true);
        let lost = is_goal.len();
        for state in 0..space.chain.len() {
            space.load(state)?;
            let (clocks, mut moves) = (space.explorer.clocks(), Vec::new());
            for edge in space.chain.edges(state).iter().filter(|edge| edge.target as usize != state) {
                let transition = space.causes[edge.label as usize].transition;
                let clock = clocks
                    .iter()
                    .find(|clock| clock.transition == transition && space.chain.kind(edge) == Kind::Expiry);
                let mean = clock.map_or(1.0, |clock| space.laws[clock.law as usize].mean().min(1e100));
                moves.push(((edge.target as usize, transition), space.chain.weight(edge) / mean));
            }
            moves.sort_by_key(|entry| entry.0);
            moves.dedup_by(|later, earlier| (later.0 == earlier.0).then(|| earlier.1 += later.1).is_some());
            let exit: f64 = moves.iter().map(|entry| entry.1).sum();
            transitions.extend(moves.iter().map(|entry| entry.0.1));
            // With one first state, a return to it starts the next attempt.
            let returns = |target: usize| is_first[target] && space.initial.len() == 1;
            chain.add_state(
                moves.iter().map(|&((target, _), rate)| (if returns(target) { lost } else { target }, rate / exit)),
            );
        }
        chain.add_state(space.initial.iter().map(|edge| (edge.target as usize, space.chain.weight(edge))));
        transitions.extend(space.initial.iter().map(|_| NONE));
        chain.add_state([]);
        Ok(Jumps { chain, transitions, is_goal: is_goal.into_iter().chain([false]).collect() })
    }

    fn start(&self) -> usize {
        self.chain.len() - 2
    }

    /// With its relative error.
    fn probability(&self, budget: &Budget) -> Result<(f64, f64), Fault> {
        let (classes, initial) = (Classes::new(&self.chain), self.chain.edges(self.start()));
        let task = Task { laws: &[], tolerance: 1e-7, budget };
        let mut visits = chain::sojourn(&self.chain, initial, &|state| classes.of[state] != NONE, task)?;
        visits.time[self.start()] = 1.0;
        let flow = |(state, visits): (usize, &f64)| {
            visits
                * self.chain.moves(state).filter(|&(target, _)| self.is_goal[target]).map(|entry| entry.1).sum::<f64>()
        };
        Ok((visits.time.iter().enumerate().map(flow).sum::<f64>().min(1.0), visits.error))
    }

    /// For each state, minus the logarithm of the probability of its likeliest way to the condition (Dijkstra).
    fn distances(&self, budget: &Budget) -> Vec<f64> {
        let mut sources = vec![Vec::new(); self.chain.len()];
        for state in 0..self.chain.len() {
            self.chain
                .moves(state)
                .for_each(|(target, probability)| sources[target].push((state as u32, cost(probability))));
        }
        let mut distances = vec![f64::INFINITY; self.chain.len()];
        let goals = (0..self.chain.len() as u32).filter(|&state| self.is_goal[state as usize]);
        let mut open: BinaryHeap<_> = goals.map(|state| Reverse((0, state))).collect();
        while let Some(Reverse((bits, state))) =
            open.pop().filter(|_| budget.allows(Progress::Exploring { states: sources.len() }))
        {
            if distances[state as usize].is_infinite() {
                let distance = f64::from_bits(bits);
                distances[state as usize] = distance;
                open.extend(
                    sources[state as usize].iter().map(|&(source, own)| Reverse(((distance + own).to_bits(), source))),
                );
            }
        }
        distances
    }

    /// Each with its transitions, its probability and its last state. It is an A* search over the paths without loops.
    fn likeliest(&self, budget: &Budget) -> Vec<(Vec<u32>, f64, u32)> {
        struct Prefix {
            before: usize,
            state: u32,
            transition: u32,
            cost: f64,
        }
        let (distances, mut found) = (self.distances(budget), Vec::new());
        let mut prefixes = vec![Prefix { before: usize::MAX, state: self.start() as u32, transition: NONE, cost: 0.0 }];
        let mut open = BinaryHeap::from([(Reverse(0), 0)]);
        while let Some((_, last)) = open.pop()
            && found.len() < MAX_PATHS
            && prefixes.len() < MAX_PREFIXES
            && budget.allows(Progress::Exploring { states: prefixes.len() })
        {
            let steps = std::iter::successors(prefixes.get(last), |prefix| prefixes.get(prefix.before));
            let (states, mut firings): (Vec<u32>, Vec<u32>) =
                steps.map(|prefix| (prefix.state, prefix.transition)).unzip();
            if self.is_goal[states[0] as usize] {
                firings.retain(|&transition| transition != NONE);
                firings.reverse();
                found.push((firings, (-prefixes[last].cost).exp(), states[0]));
            }
            for edge in self.chain.edges(states[0] as usize).iter().rev() {
                let (cost, rest) =
                    (prefixes[last].cost + cost(self.chain.weight(edge)), distances[edge.target as usize]);
                if rest.is_finite() && !states.contains(&edge.target) {
                    // Rounded, so that of equally likely paths one is finished before the others are begun.
                    open.push((Reverse(((cost + rest) * 1e9) as u64), prefixes.len()));
                    prefixes.push(Prefix {
                        before: last,
                        state: edge.target,
                        transition: self.transitions[edge.label as usize],
                        cost,
                    });
                }
            }
        }
        found
    }

    /// The least collections of firings that suffice in some order, each ascending, and whether those are all.
    fn cut_sets(&self, budget: &Budget) -> (Vec<Vec<u32>>, bool) {
        let mut open: BTreeSet<_> =
            self.chain.edges(self.start()).iter().map(|edge| (Vec::new(), edge.target)).collect();
        let (mut found, mut known) = (Vec::<Vec<u32>>::new(), vec![Vec::<Vec<u32>>::new(); self.chain.len()]);
        let (mut comparisons, mut bytes) = (0, 0);
        while !open.is_empty() && found.len() < MAX_CUT_SETS {
            let (smaller, mut next) = (found.len(), BTreeSet::new());
            for (set, state) in open {
                let rivals = known[state as usize].iter().chain(&found[..smaller]);
                comparisons += known[state as usize].len() + smaller + 10;
                if comparisons > MAX_COMPARISONS
                    || bytes > budget.bytes / 2
                    || !budget.allows(Progress::Exploring { states: found.len() })
                {
                    return (found, false);
                } else if found.last() == Some(&set) || rivals.into_iter().any(|rival| is_within(rival, &set)) {
                    continue;
                } else if self.is_goal[state as usize] {
                    found.push(set);
                    continue;
                }
                for edge in self.chain.edges(state as usize).iter().filter(|edge| edge.target as usize <= self.start())
                {
                    let (mut larger, transition) = (set.clone(), self.transitions[edge.label as usize]);
                    larger.insert(set.partition_point(|&own| own < transition), transition);
                    bytes += 80 + 8 * set.len();
                    next.insert((larger, edge.target));
                }
                known[state as usize].push(set);
            }
            open = next;
        }
        (found, open.is_empty())
    }
}

fn cost(probability: f64) -> f64 {
    (-probability.ln()).max(0.0) + 0.0
}

/// For ascending lists, with repetitions.
fn is_within(part: &[u32], whole: &[u32]) -> bool {
    let mut rest = whole.iter();
    part.iter().all(|member| rest.find(|&other| other >= member) == Some(member))
}
