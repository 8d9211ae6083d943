//! A diagram in the DOT language, and as Graphviz draws that.

use super::sides::{Side, caption_sides};
use super::{CIRCLE, DETAIL_SIZE, Diagram, Edge, EdgeKind, FAINT, FONT, INK, NAME_SIZE, Node, Shape};
use crate::runtime::command::supervise;
use crate::runtime::report::escape;
use std::io::{Read, Seek, Write};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

const POINTS_PER_INCH: f64 = 72.0;
const PATIENCE: Duration = Duration::from_secs(20);

/// `sides` tells where each caption stands, if that is known.
pub fn write(diagram: &Diagram, sides: &[Side]) -> String {
    let mut text = format!(
        "digraph picture {{\n  graph [class=picture, tooltip={}, fontname=\"{FONT}\", nodesep=0.25, ranksep=0.35, pad=0.15, \
         outputorder=edgesfirst, newrank=true];\n  node [fontname=\"{FONT}\", fontsize={DETAIL_SIZE}, color=\"{INK}\", \
         fontcolor=\"{INK}\"];\n  edge [fontname=\"{FONT}\", fontsize={DETAIL_SIZE}, color=\"{FAINT}\", fontcolor=\"{INK}\", \
         arrowsize=0.7];\n",
        quoted(&diagram.title)
    );
    contents(diagram, sides, None, "  ", &mut text);
    diagram.edges.iter().for_each(|arc| text += &edge(arc));
    text + "}\n"
}

fn contents(diagram: &Diagram, sides: &[Side], frame: Option<usize>, indent: &str, text: &mut String) {
    for (id, own) in diagram.nodes.iter().enumerate().filter(|(_, node)| node.frame == frame) {
        *text += &format!("{indent}n{id} [{}];\n", node(own, sides.get(id).copied().unwrap_or_default()));
    }
    for (id, inner) in diagram.frames.iter().enumerate().filter(|(_, inner)| inner.parent == frame) {
        *text += &format!(
            "{indent}subgraph cluster{id} {{\n{indent}  graph [label=<<b>{}</b>>, labeljust=l, fontsize={NAME_SIZE}, \
             fontcolor=\"#2563a8\", color=\"#2563a8\", style=rounded];\n",
            markup(&inner.name)
        );
        contents(diagram, sides, Some(id), &format!("{indent}  "), text);
        *text += &format!("{indent}}}\n");
    }
}

fn node(node: &Node, Side { is_left, shift }: Side) -> String {
    let align = match node.shape {
        _ if is_left => "right",
        Shape::Place { .. } | Shape::Immediate | Shape::Variables => "left",
        _ => "center",
    };
    let name = format!("<font point-size=\"{NAME_SIZE}\"><b>{}</b></font>", markup(&node.name));
    let lines = Some(name).filter(|_| !node.name.is_empty()).into_iter().chain(node.details.iter().map(|l| markup(l)));
    let caption: String = lines.map(|line| format!("{line}<br align=\"{align}\"/>")).collect();
    let (shape, style) = match node.shape {
        Shape::Place { port: true, .. } => ("circle", "filled,dashed"),
        Shape::Place { .. } => ("circle", "filled"),
        Shape::Immediate | Shape::Timed | Shape::Page => ("box", "filled"),
        Shape::Variables => ("note", "filled"),
        Shape::State { .. } | Shape::Flow => ("box", "filled,rounded"),
    };
    let common = format!(
        "shape={shape}, style=\"{style}\", fillcolor=\"{}\", peripheries={}, tooltip={}",
        node.shape.fill(),
        1 + u8::from(node.shape.is_doubled()),
        quoted(node.doc.as_deref().unwrap_or(&node.name))
    );
    let Some([width, height]) = node.shape.symbol() else {
        return format!("{common}, margin=\"0.1,0.06\", width=0.5, height=0.3, label=<{caption}>");
    };
    // Graphviz centres a label on its shape and keeps no room for one beside it, so an empty cell balances the caption.
    let (side, (tokens, size)) = (node.caption_size()[0].ceil(), node.shape.tokens());
    let tokens = if tokens.is_empty() { tokens } else { format!("<font point-size=\"{size}\">{tokens}</font>") };
    let level = ["top", "middle", "bottom"][(shift + 1) as usize];
    let [left, right] = if is_left { [&*caption, ""] } else { ["", &*caption] };
    format!(
        "{common}, fixedsize=shape, margin=0, width={:.3}, height={:.3}, label=<<table border=\"0\" cellspacing=\"0\" \
         cellpadding=\"0\"><tr>\
         <td width=\"{side}\" align=\"right\" valign=\"{level}\">{left}</td>\
         <td width=\"{}\" height=\"{CIRCLE}\">{tokens}</td><td width=\"{side}\" \
         align=\"left\" valign=\"{level}\">{right}</td></tr></table>>",
        width / POINTS_PER_INCH,
        height / POINTS_PER_INCH,
        width + if node.shape.is_doubled() { 18.0 } else { 10.0 },
    )
}

fn edge(edge: &Edge) -> String {
    let mut attributes = Vec::from_iter(match edge.kind {
        EdgeKind::Flow => None,
        EdgeKind::Exchange => Some("dir=both".to_string()),
        EdgeKind::Read => Some("dir=none, style=dashed".to_string()),
        EdgeKind::Share => Some("dir=none, style=dotted".to_string()),
        EdgeKind::Inhibit => Some("arrowhead=odot, arrowsize=1".to_string()),
    });
    if !edge.label.is_empty() {
        let lines: String =
            edge.label.iter().map(|line| format!("&nbsp;{}&nbsp;<br align=\"left\"/>", markup(line))).collect();
        attributes.push(format!("label=<{lines}>"));
    }
    let attributes = if attributes.is_empty() { String::new() } else { format!(" [{}]", attributes.join(", ")) };
    format!("  n{} -> n{}{attributes};\n", edge.from, edge.to)
}

/// Text inside an HTML-like label, where Graphviz also expands `\N` and its like, and trips over a lone `]`.
fn markup(text: &str) -> String {
    escape(text).replace('\\', "\\\\").replace(']', "&#93;")
}

/// A tooltip. Graphviz reads entities and escapes in it, and then expands `\N` and its like in what is left.
fn quoted(text: &str) -> String {
    let short: String = text.chars().take(1000).collect();
    format!("\"{} \"", escape(&short.replace('\n', " ")).replace("&amp;", "&amp;amp;").replace('\\', "\\\\\\\\"))
}

/// Nothing if Graphviz is not installed, fails, or takes too long.
pub fn render(diagram: &Diagram) -> Option<String> {
    let sides = read_sides(diagram, &graphviz(&write(diagram, &[]), "-Tplain")?).unwrap_or_default();
    let svg = graphviz(&write(diagram, &sides), "-Tsvg")?;
    let (tag, rest) = svg[svg.find("<svg")?..].split_once('>')?;
    // The titles would show the nodes' numbers on hover.
    let lines = rest.lines().filter(|line| !line.starts_with("<title>") && !line.starts_with("<!--"));
    Some(format!("{tag}>\n{}{}\n", super::svg::HALO, lines.collect::<Vec<_>>().join("\n")))
}

/// From a layout in Graphviz's plain format.
fn read_sides(diagram: &Diagram, plain: &str) -> Option<Vec<Side>> {
    let id = |name: &str| name.strip_prefix('n')?.parse().ok().filter(|&id: &usize| id < diagram.nodes.len());
    let point = |pair: &[&str]| {
        Some([pair.first()?.parse::<f64>().ok()?, -pair.get(1)?.parse::<f64>().ok()?].map(|x| x * POINTS_PER_INCH))
    };
    let (mut centres, mut routes) = (vec![[0.0; 2]; diagram.nodes.len()], Vec::new());
    for line in plain.lines() {
        match &line.split(' ').collect::<Vec<_>>()[..] {
            ["node", name, rest @ ..] => centres[id(name)?] = point(rest)?,
            ["edge", from, to, count, rest @ ..] => {
                let bends = rest.chunks(2).take(count.parse().ok()?).map(point).collect::<Option<_>>()?;
                routes.push((id(from)?, id(to)?, bends));
            }
            _ => {}
        }
    }
    Some(caption_sides(diagram, &centres, &routes))
}

fn graphviz(source: &str, format: &str) -> Option<String> {
    let (mut input, mut output) = (tempfile::tempfile().ok()?, tempfile::tempfile().ok()?);
    input.write_all(source.as_bytes()).and_then(|()| input.rewind()).ok()?;
    let mut command = Command::new("dot");
    command.arg(format).stdin(input).stdout(output.try_clone().ok()?).stderr(Stdio::null());
    let start = Instant::now();
    let status = supervise(&mut command, |mut graphviz| {
        while graphviz.try_wait()?.is_none() {
            if start.elapsed() > PATIENCE {
                graphviz.kill()?;
            }
            std::thread::sleep(Duration::from_millis(5));
        }
        graphviz.wait()
    });
    status.ok().filter(|status| status.success())?;
    let mut text = String::new();
    output.rewind().and_then(|()| output.read_to_string(&mut text)).ok().map(|_| text)
}
