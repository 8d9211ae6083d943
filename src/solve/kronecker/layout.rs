//! Numbers the states of a set, and turns the events into a chain of blocks on them.
//!
//! The levels are split in two. Each way through the upper ones is a block, and the node at which it arrives is its
//! kind. Only reachable states get a number (Ciardo and Miner, "A data structure for the efficient Kronecker solution
//! of GSPNs").

use super::descriptor::Event;
use super::diagram::{Diagram, END, Node};
use crate::runtime::fault::Fault;
use crate::solve::budget::{Budget, Progress};
use crate::solve::chain::{Blocks, Diagonal, Link};
use rustc_hash::FxHashMap;

/// What a block costs, in states of a kind.
const BLOCK_COST: f64 = 4.0;
/// About what the tables take for each state of a kind.
const BYTES_PER_ROW: f64 = 200.0;

pub struct Layout {
    pub chain: Blocks,
    pub levels: usize,
    /// The first level that varies within a block.
    pub split: usize,
    /// For each block, the local states of the upper levels and its kind.
    pub blocks: Vec<(Vec<u32>, usize)>,
    /// For each kind, the local states of the lower levels, state after state.
    pub kinds: Vec<Vec<u32>>,
}

/// Numbers the ways from each node down to a level.
struct Ways<'d> {
    diagram: &'d Diagram,
    end: usize,
    /// Consecutive pairs that an event no longer tells apart are told at once.
    joins_pairs: bool,
    /// For each node above that level, the ways before each edge, and last all of them.
    offsets: FxHashMap<Node, Vec<u32>>,
}

/// A source and a target, as far as they have been followed.
#[derive(Clone, Copy)]
struct Pair {
    nodes: [Node; 2],
    offsets: [u32; 2],
    rate: f64,
}

/// The level at which to split, and the blocks and states of kinds that this takes. The set has two levels or more.
pub fn best_split(diagram: &Diagram, set: Node) -> (usize, f64) {
    let levels = diagram.levels(set);
    let (mut above, mut below) = (FxHashMap::from_iter([(set, 1.0)]), FxHashMap::from_iter([(END, 1.0)]));
    for &node in levels.iter().flatten() {
        let ways: f64 = above[&node];
        diagram.edges(node).iter().for_each(|edge| *above.entry(edge.1).or_default() += ways);
    }
    for &node in levels.iter().flatten().rev() {
        below.insert(node, diagram.edges(node).iter().map(|edge| below[&edge.1]).sum::<f64>());
    }
    let costs = levels.iter().map(|nodes| nodes.iter().map(|node| BLOCK_COST * above[node] + below[node]).sum::<f64>());
    costs.enumerate().skip(1).min_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or((0, f64::INFINITY))
}

impl Layout {
    /// No event leaves the set, and it has fewer than 2^32 states.
    pub fn new(diagram: &Diagram, set: Node, events: &[Event], budget: &Budget) -> Result<Self, Fault> {
        let (levels, (split, cost)) = (diagram.levels(set), best_split(diagram, set));
        budget.check_room(BYTES_PER_ROW * cost, "the matrices of the levels")?;
        let (upper, lower) = (Ways::new(diagram, &levels, 0, split), Ways::new(diagram, &levels, split, levels.len()));
        let inner = |event: &Event, nodes: [Node; 2]| {
            let mut diagonals = Vec::new();
            lower.pairs(event, split, Pair::of(nodes), &mut |Pair { offsets: [source, target], rate, .. }, len| {
                diagonals.push(Diagonal { source, target, len, rate })
            });
            diagonals
        };
        let (mut matrices, mut numbers, mut links, mut stored) = (Vec::new(), FxHashMap::default(), Vec::new(), 0);
        for (number, event) in events.iter().enumerate().filter(|(_, event)| event.top < split) {
            // Events that end in the upper levels all have the same matrices.
            let key = Some(number).filter(|_| event.span().end > split);
            upper.pairs(event, 0, Pair::of([set; 2]), &mut |Pair { nodes, offsets: [source, target], rate }, _| {
                let matrix = *numbers.entry((key, nodes)).or_insert_with(|| {
                    matrices.push(inner(event, nodes));
                    stored += matrices[matrices.len() - 1].len();
                    matrices.len() - 1
                });
                links.extend((!matrices[matrix].is_empty()).then_some(Link {
                    source,
                    target,
                    matrix: matrix as u32,
                    rate,
                }));
            });
            budget.check_room(48.0 * (stored + links.len()) as f64, "the matrices of the levels")?;
            if !budget.allows(Progress::Saturating { nodes: matrices.len() }) {
                return Err(budget.fault());
            }
        }
        let within =
            |node| events.iter().filter(|own| own.top >= split).flat_map(|own| inner(own, [node; 2])).collect();
        let moves: Vec<_> = levels[split].iter().map(|&node| (lower.count(node) as usize, within(node))).collect();
        let mut blocks = Vec::new();
        upper.each(set, &mut Vec::new(), &mut |states, node| {
            blocks.push((states.to_vec(), levels[split].partition_point(|&own| own < node)))
        });
        let states_of = |&node: &Node| {
            let mut all = Vec::new();
            lower.each(node, &mut Vec::new(), &mut |states, _| all.extend(states));
            all
        };
        let kind_of: Vec<u32> = blocks.iter().map(|block| block.1 as u32).collect();
        let kinds = levels[split].iter().map(states_of).collect();
        Ok(Layout { chain: Blocks::new(&moves, &kind_of, matrices, links), levels: levels.len(), split, blocks, kinds })
    }
}

impl Pair {
    fn of(nodes: [Node; 2]) -> Self {
        Pair { nodes, offsets: [0; 2], rate: 1.0 }
    }
}

impl<'d> Ways<'d> {
    fn new(diagram: &'d Diagram, levels: &[Vec<Node>], start: usize, end: usize) -> Self {
        let mut ways = Ways { diagram, end, joins_pairs: end == levels.len(), offsets: FxHashMap::default() };
        for &node in levels[start..end].iter().flatten().rev() {
            let mut offsets = vec![0];
            diagram.edges(node).iter().for_each(|edge| offsets.push(offsets[offsets.len() - 1] + ways.count(edge.1)));
            ways.offsets.insert(node, offsets);
        }
        ways
    }

    fn count(&self, node: Node) -> u32 {
        self.offsets.get(&node).map_or(1, |offsets| offsets[offsets.len() - 1])
    }

    /// Tells the local states of each way, and the node at which it arrives.
    fn each(&self, node: Node, states: &mut Vec<u32>, visit: &mut dyn FnMut(&[u32], Node)) {
        if !self.offsets.contains_key(&node) {
            return visit(states, node);
        }
        for &(state, below) in self.diagram.edges(node).iter() {
            states.push(state);
            self.each(below, states, visit);
            states.pop();
        }
    }

    /// Tells the pairs of ways that an event leads between, each with the number of like pairs that start there.
    fn pairs(&self, event: &Event, level: usize, pair: Pair, visit: &mut dyn FnMut(Pair, u32)) {
        let [source, target] = pair.nodes;
        if level == self.end || source == target && level >= event.span().end && self.joins_pairs {
            return visit(pair, self.count(source));
        }
        let (targets, offsets) = (self.diagram.edges(target), pair.nodes.map(|node| &self.offsets[&node]));
        for (from, &(state, below)) in self.diagram.edges(source).iter().enumerate() {
            let stay = [(state, 1.0)];
            for &(next, rate) in event.matrix(level).map_or(&stay[..], |matrix| matrix.entries(state)) {
                if let Ok(to) = targets.binary_search_by_key(&next, |edge| edge.0) {
                    let offsets = [pair.offsets[0] + offsets[0][from], pair.offsets[1] + offsets[1][to]];
                    let pair = Pair { nodes: [below, targets[to].1], offsets, rate: pair.rate * rate };
                    self.pairs(event, level + 1, pair, visit);
                }
            }
        }
    }
}
