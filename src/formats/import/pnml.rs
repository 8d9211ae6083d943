//! PNML (ISO/IEC 15909-2): the pages, places, transitions and arcs that all its dialects share.

use super::draft::{Draft, Vertex};
use super::element::Node;
use super::multiset::Multiset;
use super::pnml_net::{Arc, Net, Role, add_arcs, capacity, natural};
use super::symmetric::Declarations;
use super::{Result, choose_net, pipe, prom, woped, workflow};
use rustc_hash::FxHashMap;

/// Their annotations say nothing about behaviour.
const HARMLESS_TOOLS: &[&str] = &["nupn", "ProM"];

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
