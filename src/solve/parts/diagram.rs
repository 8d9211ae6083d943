//! Decision diagrams with a level for each part and a branch for each class of its states.

use super::terms::Operator;
use crate::solve::budget::{Budget, Progress};
use crate::solve::value::{ROUNDING, Value};
use rustc_hash::FxHashMap;

const MAX_STEPS: usize = 20_000_000;
const BYTES_PER_STEP: usize = 64;

/// A position in a [`Diagram`], after those of its children.
pub type NodeId = usize;

#[derive(Clone, PartialEq, Eq, Hash)]
enum Node {
    /// The bits of a float.
    Leaf(u64),
    Branch(usize, Vec<NodeId>),
}

#[derive(Default)]
pub struct Diagram {
    nodes: Vec<Node>,
    known: FxHashMap<Node, NodeId>,
    steps: usize,
}

impl Diagram {
    fn add(&mut self, node: Node) -> NodeId {
        *self.known.entry(node).or_insert_with_key(|node| {
            self.nodes.push(node.clone());
            self.nodes.len() - 1
        })
    }

    pub fn leaf(&mut self, value: f64) -> NodeId {
        self.add(Node::Leaf(value.to_bits()))
    }

    pub fn branch(&mut self, level: usize, children: Vec<NodeId>) -> NodeId {
        if children.iter().all(|&child| child == children[0]) {
            children[0]
        } else {
            self.add(Node::Branch(level, children))
        }
    }

    fn value(&self, node: NodeId) -> Option<f64> {
        if let Node::Leaf(bits) = self.nodes[node] { Some(f64::from_bits(bits)) } else { None }
    }

    /// The first level that any of the nodes branches on, and its number of classes.
    fn top(&self, nodes: &[NodeId]) -> Option<(usize, usize)> {
        let branch = |&node: &NodeId| {
            if let Node::Branch(level, own) = &self.nodes[node] { Some((*level, own.len())) } else { None }
        };
        nodes.iter().filter_map(branch).min()
    }

    fn child(&self, node: NodeId, level: usize, class: usize) -> NodeId {
        match &self.nodes[node] {
            Node::Branch(own, children) if *own == level => children[class],
            _ => node,
        }
    }

    /// `None` if the diagram grows too large.
    pub fn apply(&mut self, operator: Operator, operands: &[NodeId], budget: &Budget) -> Option<NodeId> {
        let operands = [0, 1, 2].map(|position| operands[position.min(operands.len() - 1)]);
        self.combine(operator, operands, &mut FxHashMap::default(), budget)
    }

    fn combine(
        &mut self,
        operator: Operator,
        operands: [NodeId; 3],
        done: &mut FxHashMap<[NodeId; 3], NodeId>,
        budget: &Budget,
    ) -> Option<NodeId> {
        let Some((level, classes)) = self.top(&operands) else {
            return Some(self.leaf(operator.apply(&operands.map(|node| self.value(node).unwrap_or(f64::NAN)))));
        };
        if let Some(&node) = done.get(&operands) {
            return Some(node);
        }
        self.steps += classes;
        let fits = self.steps <= MAX_STEPS.min(budget.bytes / BYTES_PER_STEP);
        (fits && budget.allows(Progress::Exploring { states: self.nodes.len() })).then_some(())?;
        let child = |class| self.combine(operator, operands.map(|node| self.child(node, level, class)), done, budget);
        let children = (0..classes).map(child).collect::<Option<_>>()?;
        let node = self.branch(level, children);
        done.insert(operands, node);
        Some(node)
    }

    /// The nodes below a root and that itself, children first.
    pub fn below(&self, root: NodeId) -> Vec<NodeId> {
        let mut is_used = vec![false; root + 1];
        is_used[root] = true;
        for node in (0..=root).rev() {
            if let (Node::Branch(_, children), true) = (&self.nodes[node], is_used[node]) {
                children.iter().for_each(|&child| is_used[child] = true);
            }
        }
        (0..=root).filter(|&node| is_used[node]).collect()
    }

    pub fn leaves(&self, root: NodeId) -> impl Iterator<Item = f64> {
        self.below(root).into_iter().filter_map(|node| self.value(node))
    }

    /// Whether no move lowers the function, whatever the other parts are in. `moves` has pairs of classes by level.
    pub fn never_falls(&mut self, root: NodeId, moves: &[Vec<(usize, usize)>], budget: &Budget) -> Option<bool> {
        let (at_most, mut done, always) =
            (Operator::Binary(crate::ir::BinaryOp::LessOrEqual), FxHashMap::default(), self.leaf(1.0));
        for node in self.below(root) {
            let Node::Branch(level, children) = self.nodes[node].clone() else { continue };
            for &(from, to) in &moves[level] {
                if self.combine(at_most, [children[from], children[to], children[to]], &mut done, budget)? != always {
                    return Some(false);
                }
            }
        }
        Some(true)
    }

    /// The expectation of the last of `nodes`, which are those [`Diagram::below`] it, given the probabilities of the
    /// classes by level. That of the likeliest class is taken to be what the others leave.
    pub fn expectation(&self, nodes: &[NodeId], probabilities: &[Vec<Value>]) -> Value {
        let mut values: Vec<Value> = Vec::with_capacity(nodes.len());
        for &node in nodes {
            let Node::Branch(level, children) = &self.nodes[node] else {
                values.push(Value::new(self.value(node).unwrap_or(f64::NAN), 0.0));
                continue;
            };
            let own = &probabilities[*level];
            let child = |class: usize| values[nodes.partition_point(|&other| other < children[class])];
            let likeliest = (0..own.len()).max_by(|&a, &b| own[a].value.total_cmp(&own[b].value)).unwrap_or(0);
            let (mut sum, mut rest) = (Value::default(), Value::new(1.0, 0.0));
            for class in (0..own.len()).filter(|&class| class != likeliest) {
                let (Value { value, error }, child, difference) =
                    (own[class], child(class), child(class).value - child(likeliest).value);
                let error = (value.abs() + error) * child.error
                    + error * difference.abs()
                    + ROUNDING * (value * child.value).abs();
                sum = sum.plus(Value::new(value * child.value, error));
                rest = rest.plus(own[class].scaled(-1.0));
            }
            let Value { value, error } = child(likeliest);
            values.push(sum.plus(Value::new(
                rest.value * value,
                (rest.value + rest.error) * error + ROUNDING * own.len() as f64 * value.abs(),
            )));
        }
        values.pop().filter(|value| !value.error.is_nan()).unwrap_or(Value::UNKNOWN)
    }
}
