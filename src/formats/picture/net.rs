//! The diagram of a net: one node for each declaration, however many members or replicas it has.

use super::caption::{Captions, wrap};
use super::outline::{Path, Resolver, Target, is_reference, item_at, page_at};
use super::{Diagram, Edge, EdgeKind, Frame, Node, Shape};
use crate::diagnostic::{FileId, Sources};
use crate::ir::{self, Effect, Expr, Item, ItemId, ItemKind, Program, Transition};
use crate::model::Elaborated;
use crate::runtime::net::{Net, Origin};
use crate::runtime::output::grouped;
use crate::runtime::spelling::closest;
use rustc_hash::FxHashMap;
use std::collections::{BTreeMap, BTreeSet};

/// Which part of a model to draw. Each name is that of a page, or of an instance without its indices.
#[derive(Default)]
pub struct View {
    /// Instead of the prime page.
    pub page: Option<String>,
    /// The boxes to open in place. `*` stands for all.
    pub expand: Vec<String>,
    /// Whether the parts of the standard library stay closed all the same.
    pub closes_library: bool,
}

pub fn net_diagram(model: &Elaborated, sources: &Sources, view: &View) -> Result<Diagram, String> {
    let (program, net) = (&model.ir.program, &model.net);
    let mut members: FxHashMap<(u32, u32), Vec<usize>> = FxHashMap::default();
    let instances = net.instances.iter().enumerate().filter_map(|(id, instance)| Some((id, instance.origin?)));
    let places = net.places.iter().map(|place| place.origin).enumerate();
    for (id, origin) in instances.chain(places).chain(net.transitions.iter().copied().enumerate()) {
        members.entry((origin.instance, origin.item)).or_default().push(id);
    }
    // Of each array of instances, the first member stands for all.
    let (mut shown, mut unvisited) = (BTreeMap::new(), vec![(Path::new(), 0)]);
    while let Some((path, instance)) = unvisited.pop() {
        for (id, item) in program.pages[page_at(program, &path)].items.iter().enumerate() {
            if let (ItemKind::Instance(_), Some(all)) = (&item.kind, members.get(&(instance, id as u32))) {
                unvisited.push(([&path[..], &[id]].concat(), all[0] as u32));
            }
        }
        shown.insert(path, instance);
    }
    let named = |name: &String| instances_named(program, &shown, name);
    let root =
        view.page.as_ref().map(named).transpose()?.and_then(|paths| paths.into_iter().next()).unwrap_or_default();
    let mut opened = view.expand.iter().map(named).collect::<Result<Vec<_>, _>>()?.concat();
    let file = sources.path(FileId::default()).file_name().unwrap_or_default().to_string_lossy();
    let captions = Captions { program, sources };
    opened.retain(|path| !view.closes_library || captions.library_module(page_at(program, path)).is_none());
    let mut drawing = Drawing {
        net,
        captions,
        resolver: Resolver::new(captions, root.clone()),
        opened: opened.iter().flat_map(|path| (1..=path.len()).map(|len| path[..len].to_vec())).collect(),
        members,
        shown: &shown,
        nodes: FxHashMap::default(),
        arcs: BTreeMap::new(),
        diagram: Diagram { title: view.page.clone().unwrap_or(file.into()), ..Diagram::default() },
    };
    drawing.add_nodes(&root, None);
    for path in shown.keys().filter(|path| path.starts_with(&root)) {
        for (id, item) in program.pages[page_at(program, path)].items.iter().enumerate() {
            if let ItemKind::Transition(transition) = &item.kind {
                drawing.add_arcs(&[&path[..], &[id]].concat(), item, transition);
            }
        }
    }
    Ok(drawing.finish())
}

fn holds_fluid(port: &ir::Type) -> bool {
    match port {
        ir::Type::Place(inner) | ir::Type::List(inner) => holds_fluid(inner),
        held => *held == ir::Type::Fluid,
    }
}

fn instances_named(program: &Program, shown: &BTreeMap<Path, u32>, name: &str) -> Result<Vec<Path>, String> {
    let names = |path: &Path| {
        let parts: Vec<&str> = (1..=path.len()).map(|len| item_at(program, &path[..len]).name.as_str()).collect();
        [parts.join("."), item_at(program, path).name.clone(), program.pages[page_at(program, path)].name.clone()]
    };
    let instances = || shown.keys().filter(|path| !path.is_empty());
    let found: Vec<Path> =
        instances().filter(|path| name == "*" || names(path).iter().any(|own| own == name)).cloned().collect();
    if !found.is_empty() || name == "*" {
        return Ok(found);
    }
    let known: BTreeSet<String> = instances()
        .flat_map(|path| {
            let [whole, _, page] = names(path);
            [whole, page]
        })
        .collect();
    let hint = match closest(name, known.iter().map(String::as_str)) {
        Some(similar) => format!("did you mean `{similar}`?"),
        None if known.is_empty() => "it has no instances".to_string(),
        None => format!("it has {}", known.into_iter().take(20).collect::<Vec<_>>().join(", ")),
    };
    Err(format!("the model uses no page or instance `{name}`: {hint}"))
}

struct Drawing<'a> {
    net: &'a Net,
    captions: Captions<'a>,
    resolver: Resolver<'a>,
    opened: BTreeSet<Path>,
    /// What each item of each instance has become: positions among the net's instances, places or transitions.
    members: FxHashMap<(u32, u32), Vec<usize>>,
    shown: &'a BTreeMap<Path, u32>,
    nodes: FxHashMap<Path, usize>,
    /// The inscriptions between a transition's node and a place's.
    arcs: BTreeMap<(usize, usize, Role), Vec<String>>,
    diagram: Diagram,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Role {
    In,
    Out,
    Read,
    Inhibit,
}

impl Drawing<'_> {
    fn add_nodes(&mut self, page: &[ItemId], frame: Option<usize>) {
        let (program, instance, mut variables) = (self.captions.program, self.shown[page], Vec::new());
        for (id, item) in program.pages[page_at(program, page)].items.iter().enumerate() {
            let path = [page, &[id]].concat();
            let members = self.members.get(&(instance, id as u32)).map_or(&[][..], Vec::as_slice);
            let mut name = self.captions.indexed(&item.name, item.indices.as_ref());
            if item.indices.is_some() {
                name += &format!(" × {}", grouped(members.len() as u64));
            }
            let (shape, details) = match &item.kind {
                ItemKind::Place(place) => self.place(item, place, members),
                ItemKind::Port if page == self.resolver.root && is_reference(&item.ty) => {
                    let several = !matches!(item.ty, ir::Type::Place(_));
                    let (held, is_fluid) = (self.captions.token_type(&item.ty), holds_fluid(&item.ty));
                    (Shape::Place { tokens: 0, several, port: true, is_fluid }, wrap([held]))
                }
                ItemKind::Transition(flow) if flow.flow.is_some() => (Shape::Flow, self.captions.transition(flow)),
                ItemKind::Transition(transition) => (
                    if transition.delay.is_some() { Shape::Timed } else { Shape::Immediate },
                    self.captions.transition(transition),
                ),
                ItemKind::Instance(inner) if self.opened.contains(&path) && self.has_nodes(&path) => {
                    self.diagram
                        .frames
                        .push(Frame { name: format!("{name}: {}", program.pages[inner.page].name), parent: frame });
                    self.add_nodes(&path, Some(self.diagram.frames.len() - 1));
                    continue;
                }
                ItemKind::Instance(inner) => (Shape::Page, self.captions.instance(inner)),
                ItemKind::Var(_) => {
                    variables.push(self.variable(Origin { instance, item: id as u32, indices: 0 }));
                    continue;
                }
                _ => continue,
            };
            self.nodes.insert(path, self.diagram.nodes.len());
            self.diagram.nodes.push(Node { shape, name, details, doc: item.doc.clone(), frame });
        }
        if !variables.is_empty() {
            let (doc, details) = (Some(variables.join("\n")), wrap(variables));
            self.share_variables(page, self.diagram.nodes.len());
            self.diagram.nodes.push(Node { shape: Shape::Variables, name: String::new(), details, doc, frame });
        }
    }

    /// Joins a page's note of variables to each of its boxes that is given one.
    fn share_variables(&mut self, page: &[ItemId], note: usize) {
        for (id, item) in self.captions.program.pages[page_at(self.captions.program, page)].items.iter().enumerate() {
            let (ItemKind::Instance(instance), Some(&to)) = (&item.kind, self.nodes.get(&[page, &[id]].concat()))
            else {
                continue;
            };
            let shared = instance.arguments.iter().filter(|(_, value)| matches!(value.ty, ir::Type::Var(_)));
            let label = wrap(shared.map(|(_, value)| self.captions.quote(value.span)));
            if !label.is_empty() {
                self.diagram.edges.push(Edge { from: note, to, kind: EdgeKind::Share, label });
            }
        }
    }

    fn has_nodes(&self, instance: &Path) -> bool {
        let mut items = self.captions.program.pages[page_at(self.captions.program, instance)].items.iter();
        self.shown.contains_key(instance)
            && items
                .any(|item| matches!(item.kind, ItemKind::Place(_) | ItemKind::Transition(_) | ItemKind::Instance(_)))
    }

    fn place(&self, item: &Item, place: &ir::Place, members: &[usize]) -> (Shape, Vec<String>) {
        let places = || members.iter().map(|&id| self.net.places[id].place);
        if place.token == ir::Type::Fluid {
            let shape = Shape::Place { tokens: 0, several: item.indices.is_some(), port: false, is_fluid: true };
            let stated = [("capacity", &place.capacity), ("level", &place.initial)]
                .into_iter()
                .filter_map(|(word, value)| Some(format!("{word} {}", self.captions.quote(value.as_ref()?.span))));
            return (shape, wrap(["fluid".to_string()].into_iter().chain(stated)));
        }
        let counts: Vec<i64> = places().map(|place| self.net.initial.marking.count(place)).collect();
        let mut details =
            self.captions.place(place, places().map(|place| self.net.tables.capacity(place)).max().unwrap_or(i64::MAX));
        let mut tokens = counts.first().copied().unwrap_or(0);
        if counts.iter().any(|&count| count != tokens) {
            details.push(format!(
                "{} in all",
                grouped(counts.iter().fold(0, |sum, &count| (count as u64).saturating_add(sum)))
            ));
            tokens = 0;
        } else if tokens > 99_999 {
            details.push(format!("{} tokens", grouped(tokens as u64)));
        }
        (Shape::Place { tokens, several: item.indices.is_some(), port: false, is_fluid: false }, details)
    }

    fn variable(&self, origin: Origin) -> String {
        let (item, initial) = (self.net.item(origin), &self.net.initial);
        let cell = initial.heap.words[(self.net.scope(origin).frame + item.slot) as usize] as usize;
        format!("var {} = {}", item.name, initial.heap.show(&item.layout, &initial.marking.cells[cell..]))
    }

    /// The node that shows an item, and whether that is a closed box around it.
    fn node(&self, path: &[ItemId]) -> Option<(usize, bool)> {
        (1..=path.len()).find_map(|len| Some((*self.nodes.get(&path[..len])?, len < path.len())))
    }

    fn add_arcs(&mut self, path: &[ItemId], item: &Item, transition: &Transition) {
        let (this, captions) = (&path[..path.len() - 1], self.captions);
        self.resolver.enter(&item.indices, this);
        transition.lets.iter().for_each(|(local, value)| self.resolver.bind(*local, value, this));
        for arc in &transition.arcs {
            self.connect(path, &arc.place, if arc.takes { Role::In } else { Role::Read }, "", &captions.input(arc));
        }
        for inhibitor in &transition.inhibitors {
            self.connect(path, &inhibitor.place, Role::Inhibit, "", &captions.count(&inhibitor.count));
        }
        captions.each_effect(&transition.effects, "", &mut |effect, condition| match effect {
            Effect::Out { place, count, value } => {
                self.connect(path, place, Role::Out, condition, &captions.output(place, count.as_ref(), value));
            }
            Effect::Let(local, value) => self.resolver.bind(*local, value, this),
            Effect::For(domain, _) => self.resolver.enter([domain], this),
            _ => {}
        });
    }

    fn connect(&mut self, transition: &[ItemId], place: &Expr, role: Role, condition: &str, tokens: &str) {
        let Some((from, is_boxed)) = self.node(transition) else { return };
        for Target { path, index } in self.resolver.resolve(place, &transition[..transition.len() - 1]) {
            let Some((to, is_inside)) = self.node(&path).filter(|&(to, _)| to != from) else { continue };
            let dot = if index.is_empty() { "" } else { "." };
            let place =
                if is_inside { format!("{index}{dot}{}", item_at(self.captions.program, &path).name) } else { index };
            let separator = if place.is_empty() || tokens.is_empty() { "" } else { ": " };
            let label = if is_boxed { place } else { format!("{condition}{place}{separator}{tokens}") };
            let (labels, label) =
                (self.arcs.entry((from, to, role)).or_default(), label.trim_end_matches(": ").to_string());
            if !(is_boxed && labels.contains(&label)) {
                labels.push(label);
            }
        }
    }

    fn finish(mut self) -> Diagram {
        for (&(transition, place, role), labels) in &self.arcs {
            let other = |role| self.arcs.get(&(transition, place, role));
            let is_box = self.diagram.nodes[transition].shape == Shape::Page;
            let (from, to, kind) = match role {
                Role::In if other(Role::Out) == Some(labels) => (place, transition, EdgeKind::Exchange),
                Role::Out if other(Role::In) == Some(labels) => continue,
                // For a box it is enough to show that the place is connected.
                Role::Read | Role::Inhibit if is_box && other(Role::In).or(other(Role::Out)).is_some() => continue,
                Role::In => (place, transition, EdgeKind::Flow),
                Role::Out => (transition, place, EdgeKind::Flow),
                Role::Read => (place, transition, EdgeKind::Read),
                Role::Inhibit => (place, transition, EdgeKind::Inhibit),
            };
            let spelt = |label: &String| {
                if label.is_empty() && labels.len() > 1 && !is_box { "1".into() } else { label.clone() }
            };
            self.diagram.edges.push(Edge { from, to, kind, label: wrap(labels.iter().map(spelt)) });
        }
        self.diagram
    }
}
