//! The long run, and passages that take very many steps, from the chain that one step makes of the proxels.

use super::graph::Graph;
use super::run::{Halt, Limits, Run};
use crate::runtime::word::NONE;
use crate::solve::chain::{self, Chain, Classes, Edge, Task};
use crate::solve::measures::Column;
use crate::solve::value::{Sum, Value};
use rustc_hash::FxHashSet;

/// A place that has outgrown the scouted states, and has filled this many, is taken to be unbounded.
const MAX_UNSCOUTED_STATES: usize = 1000;
/// How many times more than the probability cut off in one step may be missing from a value.
const PERSISTENCE: f64 = 1e10;

/// How the values of a long-run measure follow from the rates of the columns.
pub struct Ratio {
    pub numerators: Vec<usize>,
    /// Without one, they are per unit of time.
    pub denominator: Option<usize>,
}

pub struct StepChain<'g, 'a> {
    graph: Graph<'g, 'a>,
    /// The probabilities serve as rates, which leaves the long run and the expected visits the same.
    chain: Chain,
    initial: Vec<Edge>,
    /// The proxel of each state.
    proxels: Vec<u32>,
    /// By state and column, over one step.
    gains: Vec<f64>,
    /// By column, from the firings at time zero.
    at_once: Vec<f64>,
    /// The most that one step has cut off.
    pub cut: f64,
}

impl<'g, 'a> StepChain<'g, 'a> {
    pub fn new(graph: Graph<'g, 'a>, limits: Limits) -> Result<Self, Halt> {
        let mut run = Run::new(graph, limits)?;
        let (mut chain, mut proxels, mut numbers, mut gains) = (Chain::default(), Vec::new(), Vec::new(), Vec::new());
        let mut number = |proxel: u32, proxels: &mut Vec<u32>| {
            numbers.resize(numbers.len().max(proxel as usize + 1), NONE);
            if numbers[proxel as usize] == NONE {
                numbers[proxel as usize] = proxels.len() as u32;
                proxels.push(proxel);
            }
            numbers[proxel as usize] as usize
        };
        run.fire_on_time()?;
        let first: Vec<_> = run.live.iter().map(|&(proxel, mass)| (number(proxel, &mut proxels), mass)).collect();
        let (mut cut, mut met, at_once) = (0.0, FxHashSet::default(), run.integrals.clone());
        while let Some(&proxel) = proxels.get(chain.len()) {
            (run.live, run.cut) = (vec![(proxel, 1.0)], 0.0);
            run.integrals.fill(0.0);
            run.advance()?;
            run.fire_on_time()?;
            chain.add_state(run.live.iter().map(|&(proxel, mass)| (number(proxel, &mut proxels), mass)));
            gains.extend(&run.integrals);
            cut = run.cut.max(cut);
            run.other_bytes = 4 * chain.bytes() + 8 * gains.len() + 200 * proxels.len();
            let Graph { explorer, states, .. } = &run.graph;
            if met.insert(run.graph.proxels[proxel as usize].state)
                && met.len() == MAX_UNSCOUTED_STATES
                && !states.are_all_scouted
                && explorer.growth.looks_unbounded(explorer.stepper.machine.net)
            {
                return Err(explorer.overflow("the state space looks infinite").into());
            }
        }
        let initial = chain.add_labels(first);
        Ok(StepChain { graph: run.graph, chain, initial, proxels, gains, at_once, cut })
    }

    /// Whether nothing was rounded to a step: all delays end on one, and no exponential firing starts or stops a clock.
    pub fn is_exact(&self) -> bool {
        self.graph.states.fastest == 0.0 && self.graph.ends_on_steps()
    }

    fn gain(&self, state: usize, column: usize) -> f64 {
        self.gains[state * self.graph.states.columns.len() + column]
    }

    /// A column's sum over states with these weights, which have this relative error.
    fn total(&self, column: usize, weights: impl Iterator<Item = (usize, f64)> + Clone, relative: f64) -> Value {
        let terms = weights.map(|(state, weight)| weight * self.gain(state, column));
        let error = (relative + 1e-12) * terms.clone().map(f64::abs).sum::<f64>();
        Value::new(Sum::of(terms), if relative.is_finite() { error } else { relative })
    }

    /// By measure. One that has no firings to average over has no values.
    pub fn long_run(&self, ratios: &[Ratio], task: Task) -> Result<Vec<Vec<Value>>, Halt> {
        let solved = chain::long_run(&self.chain, &self.initial, task)?;
        let recurrent = solved.classes.recurrent();
        let rate = |column: usize, members: &[u32]| {
            let weights = members.iter().map(|&state| (state as usize, solved.occupancy.time[state as usize]));
            let missing = PERSISTENCE * self.cut * self.graph.states.largest(column);
            self.total(column, weights, solved.occupancy.error)
                .scaled(1.0 / self.graph.step)
                .plus(Value::new(0.0, missing))
        };
        let values = |ratio: &Ratio| {
            let (mut sums, mut all) = (vec![Value::default(); ratio.numerators.len()], 0.0);
            for (members, &weight) in solved.classes.split(&recurrent).zip(&solved.weights) {
                let below = ratio.denominator.map_or(Value::new(1.0, 0.0), |column| rate(column, members));
                if weight * below.value > 0.0 {
                    all += weight;
                    for (sum, &column) in sums.iter_mut().zip(&ratio.numerators) {
                        let own = rate(column, members).scaled(weight / below.value);
                        *sum = sum.plus(own).plus(Value::new(0.0, own.value.abs() * below.error / below.value));
                    }
                }
            }
            sums.into_iter().filter(|_| all > 0.0).map(|sum| sum.scaled(1.0 / all)).collect()
        };
        Ok(ratios.iter().map(values).collect())
    }

    /// Each column's total until the goal.
    pub fn passage(&mut self, task: Task) -> Result<Vec<Vec<Value>>, Halt> {
        let (classes, columns) = (Classes::new(&self.chain), 0..self.graph.states.columns.len());
        let is_final = |state: usize| classes.of[state] != NONE;
        let adds = |&state: &usize| columns.clone().any(|column| self.gain(state, column) != 0.0);
        if let Some(state) = (0..self.chain.len()).filter(|&state| is_final(state)).find(adds) {
            self.graph.explorer.load(self.graph.proxels[self.proxels[state] as usize].state)?;
            return Err(Halt::Trapped(self.graph.explorer.stepper.summary()));
        }
        let visits = chain::sojourn(&self.chain, &self.initial, &is_final, task)?;
        let relative = visits.error + self.cut * visits.time.iter().sum::<f64>() * PERSISTENCE.sqrt();
        let later = |column| self.total(column, visits.time.iter().copied().enumerate(), relative);
        Ok(columns.map(|column| vec![later(column).plus(Value::new(self.at_once[column], 0.0))]).collect())
    }
}

impl Ratio {
    /// Adds the columns that it needs beside that of its measure, which is at `own`.
    pub fn new(own: usize, is_per_firing: bool, bins: &[f64], columns: &mut Vec<Column>) -> Self {
        let (Column::Counter(counter), true) = (columns[own], is_per_firing) else {
            return Ratio { numerators: vec![own], denominator: None };
        };
        let first = columns.len();
        columns.push(Column::Firings { counter, low: f64::NEG_INFINITY, high: f64::INFINITY });
        columns.extend(bins.windows(2).map(|bin| Column::Firings { counter, low: bin[0], high: bin[1] }));
        let numerators = if bins.is_empty() { vec![own] } else { (first + 1..columns.len()).collect() };
        Ratio { numerators, denominator: Some(first) }
    }
}
