//! WoPeD's annotations in PNML: service times, the probabilities of branches, and subprocesses.

use super::Result;
use super::draft::{Draft, Place, Transition};
use super::element::Node;
use super::multiset::{ArcKind, Multiset};
use super::pnml_net::{Arc, Net, Role};
use super::term::{Term, Type};
use rustc_hash::FxHashSet;
use std::collections::BTreeMap;

/// These parts of an annotation concern the editor. An operator is stored as the ordinary nodes that it stands for.
const COSMETIC: &str = "operator bounds scale treeWidth treeWidthRight overviewPanelVisible treeHeightOverview \
    treePanelVisible verticalLayout partnerLinks variables simulations resources displayProbabilityOn \
    displayProbabilityPosition";
/// The minutes in each of the units 0 to 4: a second, a minute, an hour, a day and a week.
const MINUTES: [f64; 5] = [1.0 / 60.0, 1.0, 60.0, 1440.0, 10_080.0];

fn annotation(element: Node<'_>) -> Option<Node<'_>> {
    let annotation = element.child_with("toolspecific", "tool", "WoPeD")?;
    COSMETIC.split_whitespace().flat_map(|tag| annotation.all(tag)).for_each(Node::skip);
    Some(annotation)
}

fn number(element: Node, tag: &str) -> Result<Option<f64>> {
    let Some(text) = annotation(element).and_then(|annotation| annotation.child(tag)?.content()) else {
        return Ok(None);
    };
    let number = text.parse().ok().filter(|number: &f64| number.is_finite() && *number >= 0.0);
    number.map(Some).ok_or_else(|| format!("its `<{tag}>` is `{text}`, and not a number from 0 up").into())
}

/// The mean time of each transition, unless none has one. Times in different units become minutes.
pub fn service_times(draft: &mut Draft, net: &Net) -> Result<Option<Vec<f64>>> {
    net.places.iter().chain([&net.root]).for_each(|&element| _ = annotation(element));
    let mut times = Vec::new();
    for (transition, &element) in net.transitions.iter().enumerate() {
        draft.focus_transition(element, transition);
        times.push((number(element, "time")?.unwrap_or(0.0), number(element, "timeUnit")?.unwrap_or(1.0) as usize));
    }
    let units: FxHashSet<_> = times.iter().filter(|(time, _)| *time > 0.0).map(|(_, unit)| *unit).collect();
    if units.len() > 1 {
        if units.iter().any(|unit| *unit >= MINUTES.len()) {
            draft.focus(net.root, "the net".to_string());
            return Err("it mixes months or years with other units of time; give all times in one unit".into());
        }
        draft.warn("the service times have different units, and are all given in minutes");
        times.iter_mut().filter(|(time, _)| *time > 0.0).for_each(|(time, unit)| *time *= MINUTES[*unit]);
    }
    Ok((!units.is_empty()).then(|| times.into_iter().map(|(time, _)| time).collect()))
}

/// A transition without a time is immediate.
pub fn add_service(draft: &mut Draft, transition: usize, mean: f64) {
    if mean > 0.0 {
        draft.warn("a service time is taken as the mean of an exponential delay with one server");
        let delay = Term::atom(format!("exponential(mean: {})", Term::real(mean)), Type::Real);
        draft.add_clause(transition, "delay", &delay);
    }
}

/// A case picks its branch at once and is then served, so each branch gets an immediate transition and a place.
pub fn add_choices(draft: &mut Draft, arcs: &mut [Arc]) -> Result<()> {
    // An exclusive split has its probabilities on the arcs that leave its transitions.
    let mut weights = vec![None; draft.transitions.len()];
    let (mut inputs, mut rivals) = (vec![0; weights.len()], BTreeMap::<usize, Vec<usize>>::new());
    for (position, arc) in arcs.iter().enumerate() {
        draft.ends(arc.element, "source", "target")?;
        if let Some(probability) = number(arc.element, "probability")? {
            *weights[arc.transition].get_or_insert(1.0) *= probability;
        }
        inputs[arc.transition] += usize::from(arc.inward || arc.role != Role::Normal);
        if arc.takes() {
            rivals.entry(arc.place).or_default().push(position);
        }
    }
    for (place, positions) in rivals.into_iter().filter(|(_, positions)| positions.len() > 1) {
        let odds: Vec<f64> = positions.iter().map(|&at| weights[arcs[at].transition].unwrap_or(1.0)).collect();
        if positions.iter().all(|&at| weights[arcs[at].transition].is_none()) {
            continue;
        }
        draft.focus(arcs[positions[0]].element, format!("the choice at `{}`", draft.places[place].name));
        let are_equal = odds.iter().all(|weight| *weight == odds[0]);
        if !draft.places[place].domain.is_empty() || positions.iter().any(|&at| inputs[arcs[at].transition] > 1) {
            if !are_equal {
                return Err("its branches have probabilities, but one of them also waits for another place".into());
            }
            draft.warn(format!("{} is left to a race, since a branch also waits for another place", draft.subject));
            continue;
        }
        for (at, weight) in positions.into_iter().zip(odds) {
            add_branch(draft, &mut arcs[at], if are_equal { 1.0 } else { weight })?;
        }
    }
    Ok(())
}

/// Leads the arc from a new place, which a new immediate transition fills from the old one.
fn add_branch(draft: &mut Draft, arc: &mut Arc, weight: f64) -> Result<()> {
    let branch = draft.transitions[arc.transition].name.clone();
    let (chosen, choose) = (draft.places.len(), draft.transitions.len());
    draft.places.push(Place { name: draft.names.fresh(&format!("before_{branch}")), ..Place::default() });
    draft
        .transitions
        .push(Transition { name: draft.names.fresh(&format!("choose_{branch}")), ..Transition::default() });
    draft.add_clause(choose, "weight", &Term::real(weight));
    draft.add_arc(ArcKind::Input, arc.place, choose, &arc.multiset)?;
    draft.add_arc(ArcKind::Output, chosen, choose, &Multiset::black(Term::int(1)))?;
    (arc.place, arc.multiset) = (chosen, Multiset::black(Term::int(1)));
    Ok(())
}

/// A subprocess is a transition with a page of the same id, whose net takes its place.
pub struct Subprocesses<'a> {
    pages: FxHashSet<&'a str>,
    replaced: FxHashSet<&'a str>,
}

impl<'a> Subprocesses<'a> {
    pub fn new(root: Node<'a>) -> Self {
        let holds_net = |page: &Node| page.tag() == "page" && page.elements().any(|inner| inner.tag() == "net");
        let pages = root.descendants().filter(holds_net).filter_map(|page| page.given("id")).collect();
        Subprocesses { pages, replaced: FxHashSet::default() }
    }

    /// Whether the page is that of a subprocess.
    pub fn holds(&self, page: Node) -> bool {
        page.given("id").is_some_and(|id| self.replaced.contains(id))
    }

    /// Whether the transition stands for a subprocess.
    pub fn replace(&mut self, transition: Node<'a>) -> Result<bool> {
        if annotation(transition).and_then(|annotation| annotation.child("subprocess")?.content()) != Some("true") {
            return Ok(false);
        }
        let id = transition.required("id")?;
        self.replaced.insert(id);
        if self.pages.contains(id) { Ok(true) } else { Err("it is a subprocess, and the file lacks its page".into()) }
    }

    /// The subnets have arcs of their own to the places around them.
    pub fn remove_arcs(&self, draft: &mut Draft, arcs: &mut Vec<Node>) -> Result<()> {
        let is_replaced = |arc: &Node, end| arc.given(end).is_some_and(|id| self.replaced.contains(id));
        for arc in arcs.iter().filter(|arc| is_replaced(arc, "source") || is_replaced(arc, "target")) {
            draft.focus(*arc, "this arc".to_string());
            if number(*arc, "probability")?.is_some_and(|probability| ![0.0, 1.0].contains(&probability)) {
                return Err("it gives a subprocess a probability; put a transition before the subprocess".into());
            }
            arc.skip();
        }
        arcs.retain(|arc| !is_replaced(arc, "source") && !is_replaced(arc, "target"));
        Ok(())
    }
}
