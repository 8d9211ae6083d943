//! PNML (ISO/IEC 15909-2): the pages, places, transitions and arcs that all its dialects share.

use super::draft::{Draft, Vertex};
use super::element::Node;
use super::multiset::{ArcKind, Multiset};
use super::symmetric::Declarations;
use super::term::Term;
use super::{Result, choose_net, pipe, prom, woped, workflow};
use rustc_hash::{FxHashMap, FxHashSet};

/// Their annotations say nothing about behaviour.
const HARMLESS_TOOLS: &[&str] = &["nupn", "ProM"];

/// The elements of a net, from all of its pages.
pub struct Net<'a> {
    pub root: Node<'a>,
    pub places: Vec<Node<'a>>,
    pub transitions: Vec<Node<'a>>,
    pub arcs: Vec<Node<'a>>,
}

/// An arc whose inscription has been read.
pub struct Arc<'a> {
    pub element: Node<'a>,
    pub place: usize,
    pub transition: usize,
    /// It leaves the place.
    pub inward: bool,
    pub role: Role,
    pub multiset: Multiset,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Normal,
    Inhibitor,
    Reset,
    Read,
}

impl<'a> Arc<'a> {
    /// Turns to the arc. It carries nothing yet.
    pub fn new(draft: &mut Draft, element: Node<'a>) -> Result<Self> {
        let (place, transition, inward) = draft.ends(element, "source", "target")?;
        let role = element.label("type").or_else(|| element.label("arctype")).or_else(|| element.given("type"));
        let role = match role.unwrap_or("normal").to_lowercase().as_str() {
            "normal" => Role::Normal,
            "inhibitor" | "inhibition" => Role::Inhibitor,
            "reset" => Role::Reset,
            "read" | "test" => Role::Read,
            other => return Err(format!("arcs of the type `{other}` have no counterpart").into()),
        };
        Ok(Arc { element, place, transition, inward, role, multiset: Multiset::Sum(Vec::new()) })
    }

    /// It takes tokens from its place.
    pub fn takes(&self) -> bool {
        self.inward && self.role == Role::Normal
    }
}

/// Gives the name of the dialect.
pub fn read(draft: &mut Draft, root: Node) -> Result<&'static str> {
    let nets = root.all("net").chain(root.all("module").flat_map(|module| module.all("net")));
    let nets: Vec<_> = nets.map(|net| (net.given("id").unwrap_or("net"), net)).collect();
    let root = choose_net(draft.options, &nets)?;
    root.ignore("type");
    let net = gather(draft, root)?;
    if net.transitions.iter().any(|transition| transition.child("timed").is_some()) || root.child("token").is_some() {
        return pipe::read(draft, &net).map(|()| "PIPE");
    }
    let mut declarations = Declarations::new(draft, root);
    for (place, &element) in net.places.iter().enumerate() {
        draft.focus(element, format!("place `{}`", draft.places[place].name));
        let domain =
            element.child("type").map(|sort| declarations.place_domain(draft, sort)).transpose()?.unwrap_or_default();
        let marking = match (element.child("hlinitialMarking"), element.label("initialMarking")) {
            (Some(label), _) => declarations.multiset(draft, label, &domain)?,
            (None, Some(text)) if domain.is_empty() => Multiset::black(natural(text)?),
            (None, Some(_)) => return Err("its initial marking does not say which colours it holds".into()),
            (None, None) => Multiset::Sum(Vec::new()),
        };
        let capacity = capacity(element)?;
        if capacity.is_some() && !domain.is_empty() {
            return Err("a capacity is read only on places without colours".into());
        }
        (draft.places[place].domain, draft.places[place].capacity) = (domain, capacity);
        draft.set_marking(place, &marking)?;
    }
    for (transition, &element) in net.transitions.iter().enumerate() {
        draft.focus_transition(element, transition);
        if let Some(label) = element.child("condition") {
            let guard = declarations.condition(draft, label)?;
            draft.add_guard(transition, guard);
        }
        if let Some(text) = element.given("guard") {
            let guard = draft.condition(text).ok().filter(|guard| !guard.varies);
            let reason = || format!("its guard `{text}` is about a case's data, whose values the file does not give");
            draft.add_guard(transition, guard.ok_or_else(reason)?);
        }
    }
    let mut arcs = Vec::new();
    for &element in &net.arcs {
        let arc = Arc::new(draft, element)?;
        let domain = draft.places[arc.place].domain.clone();
        let multiset = match element.child("hlinscription") {
            Some(label) => declarations.multiset(draft, label, &domain)?,
            None if domain.is_empty() => Multiset::black(natural(element.label("inscription").unwrap_or("1"))?),
            None if arc.role == Role::Reset => Multiset::Sum(Vec::new()),
            None => return Err("it does not say which colours it carries".into()),
        };
        arcs.push(Arc { multiset, ..arc });
    }
    let dialect = prom::add_timing(draft, &net, &arcs)?;
    woped::add_choices(draft, &mut arcs)?;
    add_arcs(draft, &arcs)?;
    workflow::add_completion(draft, &net, &arcs, dialect != "PNML")?;
    Ok(dialect)
}

/// Storm writes a capacity with the name of its only kind of token. Zero means none.
pub fn capacity(place: Node) -> Result<Option<Term>> {
    let text = place.label("capacity").map(|text| text.strip_prefix("Default,").unwrap_or(text));
    Ok(text.map(natural).transpose()?.filter(|most| !most.is(0.0)))
}

pub fn natural(text: &str) -> Result<Term> {
    let count = text.trim().parse().ok().filter(|count| *count >= 0);
    count.map(Term::int).ok_or_else(|| format!("`{text}` is not a number of tokens").into())
}

pub fn add_arcs(draft: &mut Draft, arcs: &[Arc]) -> Result<()> {
    let mut taken = FxHashMap::<_, Vec<_>>::default();
    for arc in arcs.iter().filter(|arc| arc.takes()) {
        taken.entry((arc.place, arc.transition)).or_default().push(arc.multiset.clone());
    }
    let mut resets = FxHashSet::default();
    for arc in arcs {
        let (place, transition, inward) =
            draft.ends(arc.element, "source", "target").map(|_| (arc.place, arc.transition, arc.inward))?;
        match arc.role {
            Role::Normal => draft.add_arc(ArcKind::of(inward, false)?, place, transition, &arc.multiset)?,
            Role::Inhibitor => draft.add_arc(ArcKind::of(inward, true)?, place, transition, &arc.multiset)?,
            // It takes what the ordinary arcs leave, and so has no say in enabling.
            Role::Reset if resets.insert((place, transition)) => {
                let everything = Multiset::Marking(draft.places[place].name.clone());
                let rest = match taken.get(&(place, transition)) {
                    Some(taken) => Multiset::Difference(everything.into(), Multiset::Sum(taken.clone()).into()),
                    None => everything,
                };
                draft.add_arc(ArcKind::Input, place, transition, &rest)?;
            }
            Role::Reset => {}
            Role::Read => draft.add_test(place, transition, &arc.multiset),
        }
    }
    Ok(())
}

fn gather<'a>(draft: &mut Draft, root: Node<'a>) -> Result<Net<'a>> {
    let mut net = Net { root, places: Vec::new(), transitions: Vec::new(), arcs: Vec::new() };
    let (mut pages, mut references) = (std::collections::VecDeque::from([(root, false)]), Vec::new());
    let mut subprocesses = woped::Subprocesses::new(root);
    draft.comments.extend(root.label("name").map(|name| format!("Net: {name}")));
    while let Some((page, in_subprocess)) = pages.pop_front() {
        page.note();
        for element in page.elements() {
            draft.focus(element, format!("this `<{}>`", element.tag()));
            let name = || element.label("name").or(element.given("id")).unwrap_or_default();
            match element.tag() {
                "page" => pages.push_back((element, in_subprocess)),
                "net" if subprocesses.holds(page) => {
                    element.ignore("type");
                    pages.push_back((element, true));
                }
                // A subprocess repeats the places before and after it.
                "place" if in_subprocess && matches!(draft.vertex(element.required("id")?), Ok(Vertex::Place(_))) => {
                    element.skip()
                }
                "place" => {
                    draft.add_place(element.head(), element.required("id")?, name())?;
                    net.places.push(element);
                }
                "transition" if subprocesses.replace(element)? => element.skip(),
                "transition" => {
                    draft.add_transition(element.head(), element.required("id")?, name())?;
                    net.transitions.push(element);
                }
                "arc" => net.arcs.push(element),
                "referencePlace" | "referenceTransition" => {
                    references.push((element.required("id")?, element.required("ref")?, element))
                }
                _ => {}
            }
        }
    }
    subprocesses.remove_arcs(draft, &mut net.arcs)?;
    let targets: FxHashMap<_, _> = references.iter().map(|&(id, target, _)| (id, target)).collect();
    for (id, target, element) in references {
        draft.focus(element, format!("the reference `{id}`"));
        let chain = std::iter::successors(Some(target), |target| targets.get(target).copied()).take(targets.len() + 1);
        let vertex = draft.vertex(chain.last().unwrap_or(target))?;
        draft.register(id, id, vertex)?;
    }
    let is_harmless = |element: &Node| HARMLESS_TOOLS.iter().any(|tool| element.is("toolspecific", "tool", tool));
    root.descendants().filter(is_harmless).for_each(Node::skip);
    Ok(net)
}
