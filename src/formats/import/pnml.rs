//! PNML (ISO/IEC 15909-2): the pages, places, transitions and arcs that all its dialects share.

use super::draft::Draft;
use super::multiset::{ArcKind, Multiset};
use super::symmetric::Declarations;
use super::term::Term;
use super::xml::{Element, Node};
use super::{Result, choose_net, pipe, prom};
use rustc_hash::FxHashMap;

/// Their annotations say nothing about behaviour, or are read elsewhere.
const KNOWN_TOOLS: &[&str] = &["nupn", "ProM", "Yasper", prom::TOOL];

/// The elements of a net, from all of its pages.
pub struct Net<'a> {
    pub root: Node<'a>,
    pub places: Vec<Node<'a>>,
    pub transitions: Vec<Node<'a>>,
    pub arcs: Vec<Node<'a>>,
}

/// Gives the name of the dialect.
pub fn read(draft: &mut Draft, root: Node) -> Result<&'static str> {
    let nets = root.all("net").chain(root.all("module").flat_map(|module| module.all("net")));
    let nets: Vec<_> = nets.map(|net| (net.given("id").unwrap_or("net"), net)).collect();
    let root = choose_net(draft.options, &nets)?;
    let net = gather(draft, root)?;
    if net.transitions.iter().any(|transition| transition.child("timed").is_some()) || root.child("token").is_some() {
        return pipe::read(draft, &net).map(|()| "PIPE");
    }
    let mut declarations = Declarations::new(draft, root);
    for (place, &element) in net.places.iter().enumerate() {
        draft.focus(element, format!("place `{}`", draft.places[place].name));
        draft.expect_only(element, "name graphics toolspecific initialMarking type hlinitialMarking capacity");
        let domain =
            element.child("type").map(|sort| declarations.place_domain(draft, sort)).transpose()?.unwrap_or_default();
        let marking = match (element.child("hlinitialMarking"), element.label("initialMarking")) {
            (Some(label), _) => declarations.multiset(draft, label, &domain)?,
            (None, Some(text)) if domain.is_empty() => Multiset::black(natural(text)?),
            (None, Some(_)) => return Err("its initial marking does not say which colours it holds".into()),
            (None, None) => Multiset::Sum(Vec::new()),
        };
        let capacity = element.label("capacity").map(natural).transpose()?.filter(|most| !most.is(0.0));
        if capacity.is_some() && !domain.is_empty() {
            return Err("a capacity is read only on places without colours".into());
        }
        (draft.places[place].domain, draft.places[place].capacity) = (domain, capacity);
        draft.set_marking(place, &marking)?;
    }
    for (transition, &element) in net.transitions.iter().enumerate() {
        draft.focus_transition(element, transition);
        draft.expect_only(element, "name graphics toolspecific condition");
        if let Some(label) = element.child("condition") {
            let guard = declarations.condition(draft, label)?;
            draft.add_guard(transition, guard);
        }
    }
    for &arc in &net.arcs {
        let (place, transition, inward) = draft.ends(arc, "source", "target")?;
        draft.expect_only(arc, "name graphics toolspecific inscription hlinscription type arctype");
        let domain = draft.places[place].domain.clone();
        let multiset = match arc.child("hlinscription") {
            Some(label) => declarations.multiset(draft, label, &domain)?,
            None if domain.is_empty() => Multiset::black(natural(arc.label("inscription").unwrap_or("1"))?),
            None => return Err("it does not say which colours it carries".into()),
        };
        add_arc(draft, arc, (place, transition, inward), &multiset)?;
    }
    prom::add_timing(draft, &net)
}

pub fn natural(text: &str) -> Result<Term> {
    let count = text.trim().parse().ok().filter(|count| *count >= 0);
    count.map(Term::int).ok_or_else(|| format!("`{text}` is not a number of tokens").into())
}

pub fn add_arc(draft: &mut Draft, arc: Node, ends: (usize, usize, bool), multiset: &Multiset) -> Result<()> {
    let (place, transition, inward) = ends;
    match arc.label("type").or(arc.label("arctype")).or(arc.given("type")).unwrap_or("normal") {
        "normal" => draft.add_arc(ArcKind::of(inward, false)?, place, transition, multiset),
        "inhibitor" | "inhibition" => draft.add_arc(ArcKind::of(inward, true)?, place, transition, multiset),
        "reset" => {
            let everything = Multiset::Marking(draft.places[place].name.clone());
            draft.add_arc(ArcKind::Input, place, transition, &everything)
        }
        "read" | "test" => [ArcKind::Input, ArcKind::Output]
            .into_iter()
            .try_for_each(|kind| draft.add_arc(kind, place, transition, multiset)),
        other => Err(format!("arcs of the type `{other}` have no counterpart").into()),
    }
}

fn gather<'a>(draft: &mut Draft, root: Node<'a>) -> Result<Net<'a>> {
    let mut net = Net { root, places: Vec::new(), transitions: Vec::new(), arcs: Vec::new() };
    let (mut pages, mut references) = (std::collections::VecDeque::from([root]), Vec::new());
    draft.comments.extend(root.label("name").map(|name| format!("Net: {name}")));
    while let Some(page) = pages.pop_front() {
        let known = "page place transition arc referencePlace referenceTransition name graphics toolspecific declaration \
            finalmarkings token tokenclass labels definition stategroup";
        draft.expect_only(page, known);
        for element in page.elements() {
            draft.focus(element, format!("this `<{}>`", element.tag()));
            let name = element.label("name").or(element.given("id")).unwrap_or_default();
            match element.tag() {
                "page" => pages.push_back(element),
                "place" => draft.add_place(element, element.required("id")?, name).map(|_| net.places.push(element))?,
                "transition" => draft
                    .add_transition(element, element.required("id")?, name)
                    .map(|_| net.transitions.push(element))?,
                "arc" => net.arcs.push(element),
                "referencePlace" | "referenceTransition" => {
                    references.push((element.required("id")?, element.required("ref")?, element))
                }
                _ => {}
            }
        }
    }
    let targets: FxHashMap<_, _> = references.iter().map(|&(id, target, _)| (id, target)).collect();
    for (id, target, element) in references {
        draft.focus(element, format!("the reference `{id}`"));
        let chain = std::iter::successors(Some(target), |target| targets.get(target).copied()).take(targets.len() + 1);
        let vertex = draft.vertex(chain.last().unwrap_or(target))?;
        draft.register(id, id, vertex)?;
    }
    for element in root.descendants().filter(|element| element.tag() == "toolspecific") {
        if let Some(tool) = element.given("tool").filter(|tool| !KNOWN_TOOLS.contains(tool)) {
            draft.focus(element, String::new());
            draft.warn(format!("the annotations of the tool `{tool}` are left out"));
        }
    }
    Ok(net)
}
