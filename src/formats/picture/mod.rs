//! Pictures of nets and state graphs. Both become a [`Diagram`], which is written as DOT or laid out as SVG.

mod caption;
mod dot;
mod layout;
mod net;
mod outline;
mod sides;
mod states;
mod svg;

pub use net::{View, net_diagram};
pub use states::state_diagram;

/// Beyond this many nodes and edges a layout takes long and nobody could read it.
pub const MAX_LAID_OUT: usize = 1200;

const INK: &str = "#1f2933";
const FAINT: &str = "#52606d";
const FONT: &str = "Helvetica,Arial,sans-serif";
const NAME_SIZE: f64 = 12.0;
const DETAIL_SIZE: f64 = 10.0;
/// The diameter of a place, and the width and height of an immediate transition, in points.
const CIRCLE: f64 = 32.0;
const BAR: [f64; 2] = [40.0, 5.0];

#[derive(Debug, Default)]
pub struct Diagram {
    title: String,
    nodes: Vec<Node>,
    edges: Vec<Edge>,
    /// Each comes after the one around it.
    frames: Vec<Frame>,
}

#[derive(Debug)]
struct Node {
    shape: Shape,
    name: String,
    details: Vec<String>,
    /// Shown on hover.
    doc: Option<String>,
    frame: Option<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Shape {
    /// A port stands for a place outside the picture.
    Place {
        tokens: i64,
        several: bool,
        port: bool,
        is_fluid: bool,
    },
    Immediate,
    Timed,
    Flow,

    Page,
    Variables,
    State {
        initial: bool,
        dead: bool,
    },
}

#[derive(Debug)]
struct Edge {
    from: usize,
    to: usize,
    kind: EdgeKind,
    label: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum EdgeKind {
    Flow,
    /// Tokens go both ways.
    Exchange,
    Read,
    Inhibit,
    /// An instance has a variable as its port.
    Share,
}

#[derive(Debug)]
struct Frame {
    name: String,
    parent: Option<usize>,
}

impl Diagram {
    pub fn size(&self) -> usize {
        self.nodes.len() + self.edges.len()
    }

    /// The names and the arcs alone, which take far less room.
    pub fn without_inscriptions(mut self) -> Diagram {
        let mut positions = Vec::new();
        for node in std::mem::take(&mut self.nodes) {
            positions.push(self.nodes.len());
            if node.shape != Shape::Variables {
                self.nodes.push(Node { details: Vec::new(), ..node });
            }
        }
        self.edges.retain(|edge| edge.kind != EdgeKind::Share);
        for edge in &mut self.edges {
            *edge = Edge { from: positions[edge.from], to: positions[edge.to], kind: edge.kind, label: Vec::new() };
        }
        self
    }

    pub fn to_dot(&self) -> String {
        dot::write(self, &[])
    }

    /// An `<svg>` element, from Graphviz if that is installed and can draw it.
    pub fn to_svg(&self) -> String {
        dot::render(self).unwrap_or_else(|| svg::write(self, &layout::lay_out(self)))
    }
}

impl Shape {
    fn fill(self) -> &'static str {
        match self {
            Shape::Place { is_fluid: true, .. } | Shape::Flow => "#c6f7e2",
            Shape::Place { .. } => "#ffffff",
            Shape::Immediate => INK,
            Shape::Timed | Shape::State { dead: false, .. } => "#f0f4f8",
            Shape::Page => "#dceefb",
            Shape::Variables => "#fffbea",
            Shape::State { dead: true, .. } => "#ffe3e3",
        }
    }

    fn is_doubled(self) -> bool {
        matches!(self, Shape::Place { several: true, .. } | Shape::Page | Shape::State { initial: true, .. })
    }

    /// The width and height of a symbol that is too small for its caption, which then stands beside it.
    fn symbol(self) -> Option<[f64; 2]> {
        match self {
            Shape::Place { .. } => Some([CIRCLE; 2]),
            Shape::Immediate => Some(BAR),
            _ => None,
        }
    }

    /// What stands inside the symbol, and its font size.
    fn tokens(self) -> (String, f64) {
        match self {
            Shape::Place { tokens: tokens @ 1..=2, .. } => ("●".repeat(tokens as usize), 11.0),
            Shape::Place { tokens: tokens @ 3..=999, .. } => (tokens.to_string(), 12.0),
            Shape::Place { tokens: tokens @ 1000..=99_999, .. } => (tokens.to_string(), 9.0),
            _ => (String::new(), 11.0),
        }
    }
}

impl Node {
    /// The width and height of the caption, erring on the large side.
    fn caption_size(&self) -> [f64; 2] {
        let [width, height] = text_size(&self.details);
        [width.max(1.1 * text_width(&self.name, NAME_SIZE)), height + if self.name.is_empty() { 0.0 } else { 15.0 }]
    }
}

fn text_size(lines: &[String]) -> [f64; 2] {
    [lines.iter().map(|line| text_width(line, DETAIL_SIZE)).fold(0.0, f64::max), 12.5 * lines.len() as f64]
}

fn text_width(text: &str, size: f64) -> f64 {
    let em = |c: char| match c {
        'i' | 'j' | 'l' | 't' | 'f' | 'r' | 'I' | ' ' | '.' | ',' | ':' | ';' | '(' | ')' | '[' | ']' | '!' => 0.34,
        'm' | 'w' | 'M' | 'W' => 0.9,
        '\u{2e80}'.. => 1.0,
        _ if c.is_uppercase() => 0.72,
        _ => 0.59,
    };
    size * text.chars().map(em).sum::<f64>()
}
