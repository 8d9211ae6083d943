//! A term over several parts, as decision diagrams over the classes of states that it tells apart in each.

use super::diagram::{Diagram, NodeId};
use super::terms::{Operator, Term, TermId, Terms};
use crate::ir::BinaryOp;
use crate::runtime::fault::Fault;
use crate::runtime::word::NONE;
use crate::solve::budget::Budget;
use crate::solve::chain::{Classes, Kind};
use crate::solve::space::{Indicator, Space};
use crate::solve::value::Value;
use rustc_hash::{FxHashMap, FxHashSet};
use std::rc::Rc;

const MAX_CLASSES: usize = 2000;
/// The part of a term that reads several.
const MIXED: u32 = NONE - 1;

pub struct Function {
    pub levels: Vec<Level>,
    diagram: Diagram,
    nodes: FxHashMap<TermId, NodeId>,
}

/// What one part contributes.
pub struct Level {
    pub part: u32,
    /// The largest terms that read only this part.
    atoms: Vec<TermId>,
    /// Their values in each class.
    classes: Vec<Vec<f64>>,
    /// The pairs of classes between which the part can move.
    moves: Vec<(usize, usize)>,
    pub has_clocks: bool,
    /// Its distribution may go on repeating itself instead of settling.
    pub may_be_periodic: bool,
    /// It starts with a delay so precise that its distribution changes in short bursts.
    pub starts_sharply: bool,
    /// The shortest and the longest mean time for which it stays in a state.
    pub time_scales: [f64; 2],
}

/// A sum of diagrams, each with a factor and the nodes below it.
pub struct Combination(Vec<(f64, Vec<NodeId>)>);

impl Function {
    /// The parts come in the order in which the terms read them, which suits a fault tree.
    pub fn new(terms: &Terms, roots: &[TermId], part_of_cell: &[u32]) -> Self {
        let (mut parts, mut levels) = (FxHashMap::default(), Vec::<Level>::new());
        let order = terms.within(roots);
        for &term in &order {
            let own = terms.operands(term).iter().map(|operand| parts[operand]).filter(|&part| part != NONE);
            let part = match terms[term] {
                Term::Cell { cell, .. } => part_of_cell[cell as usize],
                _ => own.reduce(|a, b| if a == b { a } else { MIXED }).unwrap_or(NONE),
            };
            parts.insert(term, part);
        }
        let mixed = order.iter().filter(|term| parts[term] == MIXED);
        let atoms: FxHashSet<TermId> = mixed.flat_map(|&term| terms.operands(term)).chain(roots).copied().collect();
        for &term in order.iter().filter(|term| atoms.contains(term) && parts[term] < MIXED) {
            match levels.iter_mut().rfind(|level| level.part == parts[&term]) {
                Some(level) => level.atoms.push(term),
                None => levels.push(Level::new(parts[&term], term)),
            }
        }
        // A fold adds one part after another, and costs least if the new one is on top.
        levels.reverse();
        Function { levels, diagram: Diagram::default(), nodes: FxHashMap::default() }
    }

    /// Presumes that every level has been surveyed. `None` if the diagram is too large or the term can fail.
    fn node(&mut self, terms: &Terms, root: TermId, budget: &Budget) -> Option<NodeId> {
        for (position, level) in self.levels.iter().enumerate() {
            for (at, &atom) in level.atoms.iter().enumerate() {
                self.nodes.entry(atom).or_insert_with(|| {
                    let leaves = level.classes.iter().map(|values| self.diagram.leaf(values[at])).collect();
                    self.diagram.branch(position, leaves)
                });
            }
        }
        let mut open = vec![root];
        while let Some(&term) = open.last() {
            let missing = terms.operands(term).iter().find(|operand| !self.nodes.contains_key(operand));
            let node = match (&terms[term], missing) {
                _ if let Some(&known) = self.nodes.get(&term) => known,
                (_, Some(&operand)) => {
                    open.push(operand);
                    continue;
                }
                (Term::Apply(operator, operands), _) => {
                    let operands: Vec<_> = operands.iter().map(|operand| self.nodes[operand]).collect();
                    self.diagram.apply(*operator, &operands, budget)?
                }
                _ => self.diagram.leaf(terms.constant(term)?),
            };
            self.nodes.insert(term, node);
            open.pop();
        }
        let node = self.nodes[&root];
        self.diagram.leaves(node).all(f64::is_finite).then_some(node)
    }

    /// An expectation is linear, so the terms of a sum need no common diagram.
    pub fn combination(&mut self, terms: &Terms, root: TermId, budget: &Budget) -> Option<Combination> {
        let (mut open, mut all) = (vec![(1.0, root)], Vec::new());
        while let Some((factor, term)) = open.pop() {
            let is_atom = self.levels.iter().any(|level| level.atoms.contains(&term));
            match &terms[term] {
                Term::Apply(Operator::Binary(operator), sides) if !is_atom => {
                    match (operator, terms.constant(sides[0]), terms.constant(sides[1])) {
                        (BinaryOp::Add, ..) => open.extend([(factor, sides[0]), (factor, sides[1])]),
                        (BinaryOp::Subtract, ..) => open.extend([(factor, sides[0]), (-factor, sides[1])]),
                        (BinaryOp::Multiply, Some(by), _) => open.push((factor * by, sides[1])),
                        (BinaryOp::Multiply, _, Some(by)) => open.push((factor * by, sides[0])),
                        (BinaryOp::Divide, _, Some(by)) => open.push((factor / by, sides[0])),
                        _ => all.push((factor, self.node(terms, term, budget)?)),
                    }
                }
                _ => all.push((factor, self.node(terms, term, budget)?)),
            }
            (open.len() + all.len() < 1_000_000 && factor.is_finite()).then_some(())?;
        }
        Some(Combination(all.into_iter().map(|(factor, node)| (factor, self.diagram.below(node))).collect()))
    }

    /// Whether a condition, once true, stays true.
    pub fn is_permanent(&mut self, terms: &Terms, condition: TermId, budget: &Budget) -> Option<bool> {
        let node = self.node(terms, condition, budget)?;
        let moves: Vec<_> = self.levels.iter().map(|level| level.moves.clone()).collect();
        self.diagram.never_falls(node, &moves, budget)
    }

    /// Takes the probabilities by level and class.
    pub fn expectation(&self, combination: &Combination, probabilities: &[Vec<Value>]) -> Value {
        let terms =
            combination.0.iter().map(|(factor, nodes)| self.diagram.expectation(nodes, probabilities).scaled(*factor));
        terms.fold(Value::default(), Value::plus)
    }
}

impl Level {
    fn new(part: u32, atom: TermId) -> Self {
        let (classes, moves, has_clocks, may_be_periodic, starts_sharply) = Default::default();
        Level {
            part,
            atoms: vec![atom],
            classes,
            moves,
            has_clocks,
            may_be_periodic,
            starts_sharply,
            time_scales: [f64::INFINITY, 0.0],
        }
    }

    /// Reads the classes off the part's state space, and tells whether they are few enough.
    pub fn survey(&mut self, terms: &Terms, space: &mut Space) -> Result<bool, Fault> {
        let (values, mut numbers, mut class_of) = (terms.compile(&self.atoms), FxHashMap::default(), Vec::new());
        let mut has_atoms = false;
        for state in 0..space.chain.len() {
            space.load(state)?;
            let own = values(&space.explorer.stepper.machine.context.marking.cells);
            class_of.push(*numbers.entry(bits(&own)).or_insert_with(|| {
                self.classes.push(own);
                self.classes.len() - 1
            }));
            let laws = space.explorer.clocks().into_iter().map(|clock| &space.laws[clock.law as usize]);
            let edges = space.chain.edges(state).iter().filter(|edge| space.chain.kind(edge) != Kind::Expiry);
            let mut times = vec![1.0 / edges.map(|edge| space.chain.weight(edge)).sum::<f64>()];
            for law in laws {
                has_atoms |= !law.atoms.is_empty();
                self.starts_sharply |= (!law.atoms.is_empty() || law.spread() < law.mean() / 4.0)
                    && space.initial.iter().any(|edge| edge.target as usize == state);
                times.push(law.mean());
            }
            for time in times.into_iter().filter(|time| time.is_finite() && *time > 0.0) {
                self.time_scales = [self.time_scales[0].min(time), self.time_scales[1].max(time)];
            }
        }
        self.has_clocks = space.general.is_some();
        let chain = &space.chain;
        let moves = (0..chain.len()).flat_map(|state| chain.moves(state).map(move |(target, _)| (state, target)));
        let moves: FxHashSet<_> =
            moves.map(|(from, to)| (class_of[from], class_of[to])).filter(|(from, to)| from != to).collect();
        self.moves = moves.into_iter().collect();
        // One stay of random length in each closed class blurs any period.
        let is_random = |&state: &u32| {
            chain.clock(state as usize).is_none_or(|law| space.laws[law as usize].has_density())
                || chain.edges(state as usize).iter().any(|edge| chain.kind(edge) == Kind::Resets)
        };
        let classes = Classes::new(chain);
        self.may_be_periodic = has_atoms
            && (space.entangled.is_some() || !classes.split(&classes.recurrent()).all(|own| own.iter().any(is_random)));
        Ok(self.classes.len() <= MAX_CLASSES)
    }

    /// For each class, the function that is one in its states.
    pub fn indicators(&self, terms: &Terms) -> Vec<Indicator> {
        let values = Rc::new(terms.compile(&self.atoms));
        let indicator = |class: &Vec<f64>| -> Indicator {
            let (values, class) = (values.clone(), bits(class));
            Rc::new(move |cells| bits(&values(cells)) == class)
        };
        self.classes.iter().map(indicator).collect()
    }
}

fn bits(values: &[f64]) -> Vec<u64> {
    values.iter().map(|value| value.to_bits()).collect()
}
