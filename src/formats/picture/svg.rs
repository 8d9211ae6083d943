//! Draws a diagram that has been laid out.

use super::layout::{Area, GAP, Layout, Point, Route};
use super::sides::{Side, caption_sides};
use super::{DETAIL_SIZE, Diagram, Edge, EdgeKind, FAINT, FONT, INK, NAME_SIZE, Node, Shape, text_width};
use crate::runtime::report::escape;

/// Keeps text legible where an arc runs behind it.
pub const HALO: &str = "<style>.picture text{paint-order:stroke;stroke:#fff;stroke-width:2.5px;stroke-opacity:.8;stroke-linejoin:round}</style>";
const MARGIN: f64 = 12.0;
/// The gap between the two rims of a doubled shape.
const RIM: f64 = 3.0;

pub fn write(diagram: &Diagram, layout: &Layout) -> String {
    let (mut body, mut corners) = (String::new(), Vec::new());
    for (frame, &area) in diagram.frames.iter().zip(&layout.frames) {
        let [left, top] = corner(area, -1.0);
        body += &format!("{} rx=\"8\" fill=\"none\" stroke=\"#2563a8\"/>\n", rectangle(area, 0.0));
        body += &text([left + 6.0, top + 13.0], "font-weight=\"bold\" fill=\"#2563a8\"", &frame.name);
        corners.extend([[left, top], corner(area, 1.0), [left + 12.0 + text_width(&frame.name, NAME_SIZE), top]]);
    }
    for (edge, route) in diagram.edges.iter().zip(&layout.edges) {
        body += &arc(diagram, layout, edge, route);
        corners.extend(&route.points);
    }
    for (edge, route) in diagram.edges.iter().zip(&layout.edges).filter(|(edge, _)| !edge.label.is_empty()) {
        body += &lines(corner(route.label, -1.0), "", &edge.label);
        corners.extend([corner(route.label, -1.0), corner(route.label, 1.0)]);
    }
    let centres: Vec<Point> = layout.nodes.iter().map(|area| area.centre).collect();
    let bends = |route: &Route| route.points.get(1..route.points.len().saturating_sub(1)).unwrap_or_default().to_vec();
    let routes: Vec<_> =
        diagram.edges.iter().zip(&layout.edges).map(|(edge, route)| (edge.from, edge.to, bends(route))).collect();
    for ((own, &area), side) in diagram.nodes.iter().zip(&layout.nodes).zip(caption_sides(diagram, &centres, &routes)) {
        body += &node(own, area, side);
        let side = side.direction();
        corners.extend([
            corner(Area { size: [outline(own, area).size[0], area.size[1]], ..area }, -side),
            corner(area, side),
        ]);
    }
    let extreme = |axis: usize, pick: fn(f64, f64) -> f64| corners.iter().map(|p| p[axis]).reduce(pick).unwrap_or(0.0);
    let [left, top] = [0, 1].map(|axis| extreme(axis, f64::min) - MARGIN);
    let [width, height] = [extreme(0, f64::max) + MARGIN - left, extreme(1, f64::max) + MARGIN - top];
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" class=\"picture\" width=\"{width:.0}pt\" height=\"{height:.0}pt\" \
         viewBox=\"{left:.0} {top:.0} {width:.0} {height:.0}\" font-family=\"{FONT}\" font-size=\"{DETAIL_SIZE}\" \
         fill=\"{INK}\">\n<title>{}</title>\n{HALO}\n<rect x=\"{left:.0}\" y=\"{top:.0}\" width=\"100%\" height=\"100%\" \
         fill=\"#fff\"/>\n{body}</svg>\n",
        escape(&diagram.title)
    )
}

fn corner(area: Area, side: f64) -> Point {
    [0, 1].map(|axis| area.centre[axis] + side * area.size[axis] / 2.0)
}

/// The area of what is drawn, without a caption beside it.
fn outline(node: &Node, area: Area) -> Area {
    let rim = if node.shape.is_doubled() { 2.0 * RIM } else { 0.0 };
    Area { size: node.shape.symbol().map_or(area.size, |symbol| symbol.map(|side| side + rim)), ..area }
}

/// An element that is still open for attributes.
fn rectangle(area: Area, inset: f64) -> String {
    let ([x, y], [width, height]) = (corner(area, -1.0).map(|x| x + inset), area.size.map(|side| side - 2.0 * inset));
    format!("<rect x=\"{x:.1}\" y=\"{y:.1}\" width=\"{width:.1}\" height=\"{height:.1}\"")
}

fn text([x, y]: Point, attributes: &str, content: &str) -> String {
    format!("<text x=\"{x:.1}\" y=\"{y:.1}\" {attributes}>{}</text>\n", escape(content))
}

fn lines([x, top]: Point, attributes: &str, lines: &[String]) -> String {
    lines.iter().zip(0..).map(|(line, row)| text([x, top + 10.0 + 12.5 * f64::from(row)], attributes, line)).collect()
}

fn node(node: &Node, area: Area, side: Side) -> String {
    let (outline, [x, y]) = (outline(node, area), area.centre);
    let mut svg = format!("<g><title>{}</title>\n", escape(node.doc.as_deref().unwrap_or(&node.name)));
    for inset in [0.0, RIM].into_iter().take(1 + usize::from(node.shape.is_doubled())) {
        svg += &match node.shape {
            Shape::Place { port, .. } => {
                let dashes = if port { " stroke-dasharray=\"4 3\"" } else { "" };
                format!("<circle cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"{}\"{dashes}", outline.size[0] / 2.0 - inset)
            }
            Shape::State { .. } | Shape::Variables | Shape::Flow => rectangle(outline, inset) + " rx=\"8\"",
            _ => rectangle(outline, inset),
        };
        svg += &format!(" fill=\"{}\" stroke=\"{INK}\"/>\n", node.shape.fill());
    }
    let (tokens, size) = node.shape.tokens();
    if !tokens.is_empty() {
        svg += &text([x, y + 0.35 * size], &format!("text-anchor=\"middle\" font-size=\"{size}\""), &tokens);
    }
    let (x, anchor) = match node.shape.symbol() {
        Some([width, _]) => {
            (x + side.direction() * (width / 2.0 + GAP), if side.is_left { "text-anchor=\"end\"" } else { "" })
        }
        None => (x, "text-anchor=\"middle\""),
    };
    let [_, height] = node.caption_size();
    let mut top = y + side.drop(height) - height / 2.0;
    if !node.name.is_empty() {
        svg += &text([x, top + 11.5], &format!("{anchor} font-size=\"{NAME_SIZE}\" font-weight=\"bold\""), &node.name);
        top += 15.0;
    }
    svg + &lines([x, top], anchor, &node.details) + "</g>\n"
}

fn arc(diagram: &Diagram, layout: &Layout, edge: &Edge, route: &Route) -> String {
    let mut points = route.points.clone();
    let Some(last) = points.len().checked_sub(1).filter(|&last| last >= 2) else { return String::new() };
    for (end, neighbour, id) in [(0, 1, edge.from), (last, last - 1, edge.to)] {
        points[end] = rim(&diagram.nodes[id], layout.nodes[id], points[neighbour]);
    }
    // A head that came in flat would be lost in the bar.
    if diagram.nodes[edge.to].shape == Shape::Immediate {
        let (tip, centre) = (points[last], layout.nodes[edge.to].centre);
        points.insert(last, [tip[0] + (tip[0] - centre[0]) / 2.0, tip[1] + 14f64.copysign(tip[1] - centre[1])]);
    }
    let last = points.len() - 1;
    let pair = |[x, y]: Point| format!("{x:.1},{y:.1}");
    let halfway = |a: Point, b: Point| pair([0, 1].map(|axis| a[axis].midpoint(b[axis])));
    let mut path = format!("M{} L{}", pair(points[0]), halfway(points[0], points[1]));
    points[1..].windows(2).for_each(|bend| path += &format!(" Q{} {}", pair(bend[0]), halfway(bend[0], bend[1])));
    let dashes = match edge.kind {
        EdgeKind::Read => " stroke-dasharray=\"5 3\"",
        EdgeKind::Share => " stroke-dasharray=\"1 3\"",
        _ => "",
    };
    let line = format!("<path d=\"{path} L{}\" fill=\"none\" stroke=\"{FAINT}\"{dashes}/>\n", pair(points[last]));
    let head = |tip: Point, from: Point, figure: &str| {
        let angle = (tip[1] - from[1]).atan2(tip[0] - from[0]).to_degrees();
        format!("<{figure} stroke=\"{FAINT}\" transform=\"translate({}) rotate({angle:.0})\"/>\n", pair(tip))
    };
    let arrow = &format!("path d=\"M-1,0 L-8,2.6 V-2.6 Z\" fill=\"{FAINT}\"");
    line + &match edge.kind {
        EdgeKind::Flow => head(points[last], points[last - 1], arrow),
        EdgeKind::Exchange => head(points[last], points[last - 1], arrow) + &head(points[0], points[1], arrow),
        EdgeKind::Inhibit => head(points[last], points[last - 1], "circle cx=\"-4.5\" r=\"4\" fill=\"#fff\""),
        EdgeKind::Read | EdgeKind::Share => String::new(),
    }
}

/// Where an arc that comes from a point meets a node.
fn rim(node: &Node, area: Area, from: Point) -> Point {
    let (Area { centre, size }, shape) = (outline(node, area), node.shape);
    let [dx, dy] = [0, 1].map(|axis| from[axis] - centre[axis]);
    let share = match shape {
        Shape::Place { .. } => size[0] / 2.0 / dx.hypot(dy),
        Shape::Immediate => {
            return [centre[0] + (dx / 6.0).clamp(-15.0, 15.0), centre[1] + (size[1] / 2.0).copysign(dy)];
        }
        _ => (size[0] / 2.0 / dx.abs()).min(size[1] / 2.0 / dy.abs()),
    };
    [centre[0] + dx * share.min(1.0), centre[1] + dy * share.min(1.0)]
}
