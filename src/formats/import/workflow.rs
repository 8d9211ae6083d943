//! A workflow net runs once, so its measure is the time to its end.

use super::Result;
use super::draft::{Draft, Vertex};
use super::element::Node;
use super::pnml_net::{Arc, Net, natural};
use super::term::{Term, Type};
use std::collections::BTreeMap;

/// The end is exactly one of the final markings. A net with ProM's or pm4py's timing that lists none ends at its only
/// place without a way out. Any other net also keeps the usual rewards.
pub fn add_completion(draft: &mut Draft, net: &Net, arcs: &[Arc], is_annotated: bool) -> Result<()> {
    let beside = net.root.parent().into_iter().flat_map(|module| module.all("finalmarkings"));
    let mut finished = Term::bool(false);
    for marking in net.root.all("finalmarkings").chain(beside).flat_map(|list| list.all("marking")) {
        draft.focus(marking, "this final marking".to_string());
        finished = finished.or(is_reached(draft, marking)?);
    }
    let mut is_sink = vec![true; net.places.len()];
    arcs.iter().filter(|arc| arc.inward && arc.place < net.places.len()).for_each(|arc| is_sink[arc.place] = false);
    let sinks: Vec<_> = (0..is_sink.len()).filter(|&place| is_sink[place]).collect();
    if let (true, false, &[sink]) = (is_annotated, finished.varies, &sinks[..]) {
        draft.warn(format!(
            "the file has no final marking, so a case ends when `{}` is marked",
            draft.places[sink].name
        ));
        finished = draft.total(sink).compare(">", Term::int(0));
    }
    if finished.varies {
        let name = draft.names.fresh("completion_time");
        draft.rewards.push(format!("reward {name} = time_until({finished});"));
        if !is_annotated {
            draft.add_usual_rewards();
        }
    }
    Ok(())
}

/// Places that the marking does not list must be empty. A marking without any token is a tool's placeholder.
fn is_reached(draft: &mut Draft, marking: Node) -> Result<Term> {
    let mut counts = BTreeMap::new();
    for element in marking.all("place") {
        let Vertex::Place(place) = draft.vertex(element.required("idref")?)? else {
            return Err("it names a transition".into());
        };
        let count = natural(element.child("text").and_then(Node::content).unwrap_or("1"))?;
        counts.extend((!count.is(0.0)).then_some((place, count)));
    }
    if counts.is_empty() {
        return Ok(Term::bool(false));
    }
    let others = (0..draft.places.len()).filter(|place| !counts.contains_key(place));
    let others: Vec<_> = others.map(|place| draft.total(place).to_string()).collect();
    let mut reached = Term::bool(true);
    for (place, count) in counts {
        reached = reached.and(draft.total(place).compare("==", count));
    }
    if others.is_empty() {
        return Ok(reached);
    }
    let elsewhere = draft.names.fresh("unfinished");
    draft.declarations.push(format!("fn {elsewhere}() -> int {{ {} }}", others.join(" + ")));
    Ok(reached.and(Term::call(&elsewhere, Type::Int, &[]).compare("==", Term::int(0))))
}
