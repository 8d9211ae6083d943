//! What a pilot's trials have done in each class, and with each outcome in a class.

use super::classes::StateClass;
use crate::runtime::state::{Class, Outcome};
use rustc_hash::FxHashMap;

#[derive(Default)]
pub struct Log {
    /// In the order in which they were met.
    pub nodes: Vec<Node>,
    positions: FxHashMap<u64, usize>,
    /// What the trial at hand and its ancestors have gone through. Its part begins where they were last in a usual state.
    trail: Vec<usize>,
    pub paths: f64,
    /// The steps of all trials, the most that there may be, and those of the original paths.
    pub steps: f64,
    pub max_steps: f64,
    pub original_steps: f64,
    /// The weighted sum of the scores, and their number.
    pub score: f64,
    pub hits: f64,
    /// Those of the measure itself.
    pub sums: Vec<f64>,
}

/// A class, or an outcome in one.
#[derive(Clone, Copy, Default)]
pub struct Node {
    pub key: u64,
    pub is_usual: bool,
    /// For an outcome, the key of its class.
    pub outcome: Option<(u64, Outcome)>,
    /// The weight that has come in, and the number of terms in that.
    pub inflow: f64,
    pub terms: f64,
    /// The trials that went on from it.
    pub entries: f64,
    /// Weighted sums over all that followed it before a usual state: the score, the time, and the paths that ended.
    pub score: f64,
    pub time: f64,
    pub cut_off: f64,
    /// The weighted steps in the class itself.
    pub steps: f64,
}

/// A trial's part of the trail.
#[derive(Clone, Copy, Default)]
pub struct Trail {
    start: usize,
    /// What its ancestors need is below this.
    own: usize,
    /// The node of its class.
    class: Option<usize>,
}

impl Log {
    pub fn new(max_steps: f64) -> Log {
        Log { max_steps, ..Log::default() }
    }

    fn position(&mut self, blank: Node) -> usize {
        *self.positions.entry(blank.key).or_insert_with(|| {
            self.nodes.push(blank);
            self.nodes.len() - 1
        })
    }

    pub fn branch(&self, trail: Trail) -> Trail {
        Trail { own: self.trail.len(), ..trail }
    }

    pub fn end(&mut self, trail: Trail) {
        self.trail.truncate(trail.own);
    }

    /// Adds a node to the trail, unless it is on it.
    fn pass(&mut self, trail: &Trail, position: usize) -> bool {
        let is_new = !self.trail[trail.start..].contains(&position);
        self.trail.extend(is_new.then_some(position));
        is_new
    }

    /// A trial of this weight is in a class, where it becomes so many.
    pub fn arrive(&mut self, trail: &mut Trail, class: StateClass, weight: f64, entries: f64) {
        if class.is_usual {
            self.trail.truncate(trail.own);
            trail.start = trail.own;
        }
        if trail.class.is_some_and(|position| self.nodes[position].key == class.key) {
            return;
        }
        let position = self.position(Node { key: class.key, is_usual: class.is_usual, ..Node::default() });
        trail.class = Some(position);
        if class.is_usual || self.pass(trail, position) {
            let node = &mut self.nodes[position];
            (node.inflow, node.terms, node.entries) = (node.inflow + weight, node.terms + 1.0, node.entries + entries);
        }
    }

    /// An outcome was possible with this weight.
    pub fn expose(&mut self, class: StateClass, outcome: Class, weight: f64) {
        let position = self.position(Node {
            key: class.with(outcome),
            outcome: Some((class.key, outcome.outcome)),
            ..Node::default()
        });
        self.nodes[position].inflow += weight;
        self.nodes[position].terms += 1.0;
    }

    /// An outcome that was possible has happened.
    pub fn take(&mut self, trail: &Trail, key: u64) {
        if let Some(&position) = self.positions.get(&key) {
            self.pass(trail, position);
            self.nodes[position].entries += 1.0;
        }
    }

    pub fn step(&mut self, trail: &Trail, weight: f64, time: f64, is_original: bool) {
        self.steps += 1.0;
        self.original_steps += f64::from(is_original);
        trail.class.inspect(|&position| self.nodes[position].steps += weight);
        self.credit(trail, |node| node.time += weight * time);
    }

    pub fn score(&mut self, trail: &Trail, score: f64) {
        if score != 0.0 {
            (self.score, self.hits) = (self.score + score, self.hits + 1.0);
            self.credit(trail, |node| node.score += score);
        }
    }

    pub fn cut_off(&mut self, trail: &Trail, weight: f64) {
        self.credit(trail, |node| node.cut_off += weight);
    }

    fn credit(&mut self, trail: &Trail, add: impl Fn(&mut Node)) {
        self.trail[trail.start..].iter().for_each(|&position| add(&mut self.nodes[position]));
    }

    pub fn add_sums(&mut self, sums: &[f64]) {
        self.sums.resize(sums.len(), 0.0);
        self.sums.iter_mut().zip(sums).for_each(|(sum, term)| *sum += term.abs());
    }

    pub fn merge(mut self, other: Log) -> Log {
        self.add_sums(&other.sums);
        for from in other.nodes {
            let position = self.position(Node {
                key: from.key,
                is_usual: from.is_usual,
                outcome: from.outcome,
                ..Node::default()
            });
            let node = &mut self.nodes[position];
            node.inflow += from.inflow;
            node.terms += from.terms;
            node.entries += from.entries;
            node.score += from.score;
            node.time += from.time;
            node.cut_off += from.cut_off;
            node.steps += from.steps;
        }
        self.paths += other.paths;
        self.steps += other.steps;
        self.original_steps += other.original_steps;
        self.score += other.score;
        self.hits += other.hits;
        self
    }
}
