//! The diagram of a small state graph.

use super::caption::wrap;
use super::{Diagram, Edge, EdgeKind, Node, Shape};
use crate::solve::StateGraph;
use std::collections::BTreeMap;

pub fn state_diagram(graph: &StateGraph) -> Diagram {
    let mut labels: BTreeMap<(usize, usize), Vec<String>> = BTreeMap::new();
    for (from, to, label) in &graph.edges {
        labels.entry((*from, *to)).or_default().push(label.clone());
    }
    let nodes = graph.states.iter().enumerate().map(|(id, state)| Node {
        shape: Shape::State {
            initial: graph.initial.contains(&id),
            dead: labels.range((id, 0)..(id + 1, 0)).next().is_none(),
        },
        name: String::new(),
        details: wrap(state.split(", ").map(String::from).collect::<Vec<_>>().chunks(2).map(|pair| pair.join(", "))),
        doc: Some(state.clone()),
        frame: None,
    });
    let nodes = nodes.collect();
    let edges =
        labels.into_iter().map(|((from, to), label)| Edge { from, to, kind: EdgeKind::Flow, label: wrap(label) });
    Diagram { title: "state graph".into(), nodes, edges: edges.collect(), frames: Vec::new() }
}
