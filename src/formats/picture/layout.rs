//! Places a diagram's nodes in layers, for want of Graphviz.

use super::{Diagram, Node, text_size};
use dagre::graph::{Graph, GraphOptions};
use dagre::layout::types::LabelPos;
use dagre::{EdgeLabel, LayoutOptions, NodeLabel};

pub type Point = [f64; 2];

/// The gap between a symbol and its caption.
pub const GAP: f64 = 7.0;
const LOOP: f64 = 28.0;

pub struct Layout {
    pub nodes: Vec<Area>,
    pub frames: Vec<Area>,
    pub edges: Vec<Route>,
}

#[derive(Clone, Copy, Default)]
pub struct Area {
    pub centre: Point,
    pub size: Point,
}

pub struct Route {
    /// From the rim of one node's area to that of the other's.
    pub points: Vec<Point>,
    pub label: Area,
}

fn size(node: &Node) -> Point {
    let [width, height] = node.caption_size();
    match node.shape.symbol() {
        Some(symbol) => [symbol[0] + 2.0 * (GAP + width), (symbol[1] + 8.0).max(height).max(24.0)],
        None => [width + 20.0, height + 12.0],
    }
}

pub fn lay_out(diagram: &Diagram) -> Layout {
    let mut graph = Graph::with_options(GraphOptions { directed: true, multigraph: true, compound: true });
    let (node, frame) = (|id: usize| format!("n{id}"), |id: usize| format!("f{id}"));
    let frames = diagram.frames.iter().enumerate().map(|(id, own)| (frame(id), [0.0; 2], own.parent));
    // The crate keeps no room for the label of a loop, so a loop is drawn here, within a wider node.
    let mut rooms: Vec<Point> = diagram.nodes.iter().map(size).collect();
    for edge in diagram.edges.iter().filter(|edge| edge.from == edge.to) {
        let ([width, height], room) = (text_size(&edge.label), &mut rooms[edge.from]);
        *room = [room[0] + 2.0 * (LOOP + width), room[1].max(height)];
    }
    let nodes = diagram.nodes.iter().enumerate().map(|(id, own)| (node(id), rooms[id], own.frame));
    for (name, [width, height], parent) in frames.chain(nodes) {
        graph.set_node(name.clone(), Some(NodeLabel { width, height, ..NodeLabel::default() }));
        if let Some(parent) = parent {
            graph.set_parent(&name, Some(&frame(parent)));
        }
    }
    for (id, edge) in diagram.edges.iter().enumerate().filter(|(_, edge)| edge.from != edge.to) {
        let [width, height] = text_size(&edge.label);
        let label = EdgeLabel { width, height, labelpos: LabelPos::Right, label_offset: 5.0, ..EdgeLabel::default() };
        graph.set_edge(node(edge.from), node(edge.to), Some(label), Some(&id.to_string()));
    }
    if !diagram.nodes.is_empty() {
        let options = LayoutOptions { nodesep: 16.0, edgesep: 22.0, ranksep: 36.0, ..LayoutOptions::default() };
        dagre::layout(&mut graph, Some(options));
    }
    let area = |x: Option<f64>, y: Option<f64>, size| Area { centre: [x, y].map(Option::unwrap_or_default), size };
    let placed = |name: String| graph.node(&name).map(|n| area(n.x, n.y, [n.width, n.height])).unwrap_or_default();
    let nodes: Vec<Area> =
        diagram.nodes.iter().enumerate().map(|(id, own)| Area { size: size(own), ..placed(node(id)) }).collect();
    let edges = diagram.edges.iter().enumerate().map(|(id, edge)| {
        if edge.from == edge.to {
            return self_loop(nodes[edge.from], text_size(&edge.label));
        }
        let routed = graph.edge(&node(edge.from), &node(edge.to), Some(&id.to_string())).cloned().unwrap_or_default();
        let points = routed.points.iter().map(|point| [point.x, point.y]).collect();
        Route { points, label: area(routed.x, routed.y, text_size(&edge.label)) }
    });
    Layout { frames: (0..diagram.frames.len()).map(frame).map(placed).collect(), edges: edges.collect(), nodes }
}

fn self_loop(Area { centre: [x, y], size: [width, _] }: Area, label: Point) -> Route {
    let (rim, bend) = (x + width / 2.0, x + width / 2.0 + LOOP - 4.0);
    let points = vec![[rim, y], [bend, y - 9.0], [bend, y + 9.0], [rim, y]];
    Route { points, label: Area { centre: [rim + LOOP + label[0] / 2.0, y], size: label } }
}
