//! The states that events lead to from a set, by saturation (Ciardo, Marmorstein and Siminiceanu, "Saturation
//! unbound"): each node is closed under the events from its level down before any node above uses it.

use super::descriptor::{Entry, Event, Row};
use super::diagram::{Diagram, EMPTY, END, Node, Operation};
use crate::runtime::fault::Fault;
use crate::solve::budget::{Budget, Progress};
use rustc_hash::FxHashMap;
use std::collections::VecDeque;

const WORK_PER_CHECK: usize = 2048;

/// Tells the rows of the matrices as they are needed.
pub trait Rows {
    fn allows(&mut self, event: usize, level: usize, state: u32) -> bool;

    /// Is asked only once all levels allow the event in some reachable state, so a fault is one of the model.
    fn row(&mut self, event: usize, level: usize, state: u32) -> Result<Vec<Entry>, Fault>;
}

/// For matrices that have all their rows.
pub struct NoMoreRows;

impl Rows for NoMoreRows {
    fn allows(&mut self, _: usize, _: usize, _: u32) -> bool {
        false
    }

    fn row(&mut self, _: usize, _: usize, _: u32) -> Result<Vec<Entry>, Fault> {
        Ok(Vec::new())
    }
}

pub struct Saturation<'a> {
    pub events: Vec<Event>,
    /// The events by their top level.
    starting: Vec<Vec<usize>>,
    fired: FxHashMap<(u32, Node), Node>,
    closed: FxHashMap<Node, Node>,
    budget: &'a Budget<'a>,
    /// Of [`Diagram::work`].
    max_work: usize,
    next_check: usize,
}

impl<'a> Saturation<'a> {
    pub fn new(events: Vec<Event>, levels: usize, budget: &'a Budget<'a>, max_work: usize) -> Self {
        let mut starting = vec![Vec::new(); levels];
        events.iter().enumerate().for_each(|(number, event)| starting[event.top].push(number));
        let (fired, closed) = Default::default();
        Saturation { events, starting, fired, closed, budget, max_work, next_check: 0 }
    }

    /// The same with every event turned round.
    pub fn reversed(&self) -> Self {
        let events = self.events.iter().map(Event::reversed).collect();
        Saturation::new(events, self.starting.len(), self.budget, self.max_work)
    }

    pub fn reach(&mut self, diagram: &mut Diagram, rows: &mut dyn Rows, from: Node) -> Result<Node, Fault> {
        Search { own: self, diagram, rows }.close(0, from)
    }
}

struct Search<'s, 'a> {
    own: &'s mut Saturation<'a>,
    diagram: &'s mut Diagram,
    rows: &'s mut dyn Rows,
}

/// A node in the making, and the local states whose edges have grown since the events were last tried on them.
#[derive(Default)]
struct Draft {
    edges: FxHashMap<u32, (Node, bool)>,
    waiting: VecDeque<u32>,
}

impl Draft {
    fn add(&mut self, diagram: &mut Diagram, state: u32, below: Node) {
        let (node, is_waiting) = self.edges.entry(state).or_insert((EMPTY, false));
        let union = diagram.combine(Operation::Union, *node, below);
        if std::mem::replace(node, union) != union && !std::mem::replace(is_waiting, true) {
            self.waiting.push_back(state);
        }
    }
}

impl Search<'_, '_> {
    fn close(&mut self, level: usize, node: Node) -> Result<Node, Fault> {
        if let Some(known) = if node <= END { Some(node) } else { self.own.closed.get(&node).copied() } {
            return Ok(known);
        }
        let mut draft = Draft::default();
        for &(state, below) in self.diagram.edges(node).clone().iter() {
            let below = self.close(level + 1, below)?;
            draft.add(self.diagram, state, below);
        }
        let closed = self.saturate(level, draft)?;
        self.own.closed.insert(node, closed);
        Ok(closed)
    }

    fn saturate(&mut self, level: usize, mut draft: Draft) -> Result<Node, Fault> {
        while let Some(state) = draft.waiting.pop_front() {
            let edge = draft.edges.entry(state).or_default();
            edge.1 = false;
            let below = edge.0;
            for position in 0..self.own.starting[level].len() {
                self.follow(self.own.starting[level][position], level, (state, below), &mut draft)?;
            }
        }
        Ok(self.diagram.node(draft.edges.into_iter().map(|(state, (below, _))| (state, below)).collect()))
    }

    /// What an event that began further up makes of a closed node, closed again.
    fn fire(&mut self, event: usize, level: usize, node: Node) -> Result<Node, Fault> {
        if level >= self.own.events[event].span().end {
            return Ok(node);
        } else if let Some(&known) = self.own.fired.get(&(event as u32, node)) {
            return Ok(known);
        }
        let mut draft = Draft::default();
        for &edge in self.diagram.edges(node).clone().iter() {
            self.follow(event, level, edge, &mut draft)?;
        }
        let fired = self.saturate(level, draft)?;
        self.own.fired.insert((event as u32, node), fired);
        Ok(fired)
    }

    /// Adds what an event makes of one edge.
    fn follow(
        &mut self,
        event: usize,
        level: usize,
        (state, below): (u32, Node),
        draft: &mut Draft,
    ) -> Result<(), Fault> {
        self.count_work()?;
        let position = level - self.own.events[event].top;
        if let Some(matrix) = &mut self.own.events[event].matrices[position] {
            match matrix.row(state) {
                Row::Unknown if self.rows.allows(event, level, state) => matrix.set(state, Row::Allowed),
                Row::Unknown => {
                    matrix.fill(state, []);
                    return Ok(());
                }
                Row::Known { start, end } if start == end => return Ok(()),
                Row::Known { .. } | Row::Allowed => {}
            }
        }
        let below = self.fire(event, level + 1, below)?;
        match &mut self.own.events[event].matrices[position] {
            _ if below == EMPTY => {}
            None => draft.add(self.diagram, state, below),
            Some(matrix) => {
                if let Row::Allowed = matrix.row(state) {
                    matrix.fill(state, self.rows.row(event, level, state)?);
                }
                matrix.entries(state).iter().for_each(|&(target, _)| draft.add(self.diagram, target, below));
            }
        }
        Ok(())
    }

    fn count_work(&mut self) -> Result<(), Fault> {
        self.diagram.work += 1;
        let Saturation { events, fired, budget, max_work, next_check, .. } = &mut *self.own;
        if self.diagram.work < *next_check {
            return Ok(());
        }
        *next_check = self.diagram.work + WORK_PER_CHECK + 16 * events.len();
        let bytes = self.diagram.bytes() + 24 * fired.len() + events.iter().map(Event::bytes).sum::<usize>();
        budget.check_room(bytes as f64, "the decision diagram of the states")?;
        if self.diagram.work > *max_work {
            Err(Fault::limit(None, "the decision diagram of the states is too large to be of use"))
        } else if budget.allows(Progress::Saturating { nodes: fired.len() }) {
            Ok(())
        } else {
            Err(budget.fault())
        }
    }
}
