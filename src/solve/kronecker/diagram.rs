//! Sets of states as decision diagrams, in which each level tells the local state of one part of the net.

use rustc_hash::FxHashMap;
use std::rc::Rc;

/// A set of the ways in which the levels from one on can be filled in.
pub type Node = u32;
/// Local states, ascending, each with what may follow it. None is followed by [`EMPTY`].
pub type Edges = Rc<[(u32, Node)]>;

pub const EMPTY: Node = 0;
/// What follows the last level.
pub const END: Node = 1;

pub struct Diagram {
    nodes: Vec<Edges>,
    numbers: FxHashMap<Edges, Node>,
    combined: FxHashMap<(Operation, Node, Node), Node>,
    /// The edges that have been visited, and those that are stored.
    pub work: usize,
    stored: usize,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Operation {
    Union,
    Difference,
}

impl Default for Diagram {
    fn default() -> Self {
        let (numbers, combined) = Default::default();
        Diagram { nodes: vec![Edges::default(); 2], numbers, combined, work: 0, stored: 0 }
    }
}

impl Diagram {
    pub fn bytes(&self) -> usize {
        8 * self.stored + 80 * self.nodes.len() + 32 * self.combined.len()
    }

    pub fn edges(&self, node: Node) -> &Edges {
        &self.nodes[node as usize]
    }

    /// Equal sets get one node.
    pub fn node(&mut self, mut edges: Vec<(u32, Node)>) -> Node {
        self.work += edges.len();
        edges.retain(|edge| edge.1 != EMPTY);
        edges.sort_unstable();
        if let Some(known) = if edges.is_empty() { Some(EMPTY) } else { self.numbers.get(&edges[..]).copied() } {
            return known;
        }
        let (edges, node) = (Edges::from(edges), self.nodes.len() as Node);
        self.stored += edges.len();
        self.numbers.insert(edges.clone(), node);
        self.nodes.push(edges);
        node
    }

    /// All combinations of these local states, by level.
    pub fn product(&mut self, levels: impl DoubleEndedIterator<Item = Vec<u32>>) -> Node {
        levels.rfold(END, |below, states| self.node(states.into_iter().map(|state| (state, below)).collect()))
    }

    pub fn combine(&mut self, operation: Operation, a: Node, b: Node) -> Node {
        let is_union = operation == Operation::Union;
        if b == EMPTY || a == b && is_union {
            return a;
        } else if a == EMPTY || a == b {
            return if is_union { b } else { EMPTY };
        }
        let key = if is_union { (operation, a.min(b), a.max(b)) } else { (operation, a, b) };
        if let Some(&known) = self.combined.get(&key) {
            return known;
        }
        let (left, right, mut edges) = (self.edges(a).clone(), self.edges(b).clone(), Vec::new());
        let mut right = right.iter().copied().peekable();
        for &(state, below) in left.iter() {
            edges.extend(std::iter::from_fn(|| right.next_if(|edge| edge.0 < state)).filter(|_| is_union));
            let other = right.next_if(|edge| edge.0 == state).map_or(EMPTY, |edge| edge.1);
            edges.push((state, self.combine(operation, below, other)));
        }
        edges.extend(right.filter(|_| is_union));
        let node = self.node(edges);
        self.combined.insert(key, node);
        node
    }

    /// The sum over the states of a set of the product of a number for each level and local state. It stops at the
    /// greatest integer.
    pub fn weigh(&self, set: Node, weight: &dyn Fn(usize, u32) -> u128) -> u128 {
        let mut sums = FxHashMap::from_iter([(EMPTY, 0), (END, 1)]);
        for (level, nodes) in self.levels(set).into_iter().enumerate().rev() {
            for node in nodes {
                let terms =
                    self.edges(node).iter().map(|&(state, below)| weight(level, state).saturating_mul(sums[&below]));
                sums.insert(node, terms.fold(0, u128::saturating_add));
            }
        }
        sums[&set]
    }

    pub fn count(&self, set: Node) -> u128 {
        self.weigh(set, &|_, _| 1)
    }

    /// The nodes of a set, level by level. The last is [`END`] and has no edges, so it is left out.
    pub fn levels(&self, set: Node) -> Vec<Vec<Node>> {
        let below = |nodes: &Vec<Node>| {
            let mut below = Vec::from_iter(nodes.iter().flat_map(|&node| self.edges(node).iter().map(|edge| edge.1)));
            below.sort_unstable();
            below.dedup();
            Some(below)
        };
        std::iter::successors(Some(vec![set]), below).take_while(|nodes| nodes[0] > END).collect()
    }

    /// The state of a set whose local states were found last.
    pub fn last(&self, mut set: Node) -> Vec<u32> {
        let next = || {
            let &(state, below) = self.edges(set).last()?;
            set = below;
            Some(state)
        };
        std::iter::from_fn(next).collect()
    }
}
