//! TimeNET's extended deterministic and stochastic Petri nets.

use super::draft::{Definition, Draft};
use super::multiset::{ArcKind, Multiset};
use super::term::{Term, Type};
use super::translate::{Scope, expectation};
use super::xml::{Element, Node};
use super::{Result, timenet};

pub fn read(draft: &mut Draft, net: Node) -> Result<()> {
    let known = "place exponentialTransition immediateTransition deterministicTransition generalTransition arc inhibit \
        definition measure comment";
    draft.expect_only(net, known);
    let (places, transitions) = timenet::add_vertices(draft, net)?;
    let mut definitions = Vec::new();
    for element in net.all("definition") {
        draft.focus(element, "this definition".to_string());
        // Files leave `defType` at its default, `int`, on values with a fraction.
        let ty = (element.given("defType") == Some("real")).then_some(Type::Real);
        let name = element.required("name")?;
        definitions.push(Definition { element, name, key: name.to_string(), text: element.given("expression"), ty });
    }
    draft.define_all(&definitions)?;
    for (place, element) in places.into_iter().enumerate() {
        draft.focus(element, format!("place `{}`", draft.places[place].name));
        let marking = draft.count(element.given("initialMarking").unwrap_or("0"))?;
        draft.set_marking(place, &Multiset::black(marking))?;
    }
    for (transition, element) in transitions.into_iter().enumerate() {
        draft.focus_transition(element, transition);
        add_timing(draft, element, transition)?;
    }
    for arc in net.elements().filter(|element| ["arc", "inhibit"].contains(&element.tag())) {
        let (place, transition, inward) = draft.ends(arc, "fromNode", "toNode")?;
        let count = Multiset::black(draft.count(timenet::inscription(arc).unwrap_or("1"))?);
        draft.add_arc(ArcKind::of(inward, arc.tag() == "inhibit")?, place, transition, &count)?;
    }
    for (element, name, text) in timenet::measures(net) {
        draft.focus(element, format!("the measure `{name}`"));
        draft.add_reward(name, text, |draft, expression| {
            expectation(draft.term(expression, &Scope { measure: Some(None), ..Scope::default() })?, "")
        });
    }
    Ok(())
}

fn add_timing(draft: &mut Draft, element: Node, transition: usize) -> Result<()> {
    if let Some(guard) = element.given("enablingFunction") {
        let guard = draft.condition(guard)?;
        draft.add_guard(transition, guard);
    }
    let delay = element.given("delay");
    match element.tag() {
        "immediateTransition" => return timenet::add_precedence(draft, element, transition),
        "exponentialTransition" => {
            let mean = draft.number(delay.unwrap_or("1.0"))?;
            draft.add_clause(transition, "delay", &Term::atom(format!("exponential(mean: {mean})"), Type::Real));
            draft.transitions[transition].servers = timenet::has_infinite_servers(element)?.then(|| "infinite".into());
            return Ok(());
        }
        "deterministicTransition" => {
            let delay = draft.number(delay.unwrap_or("1.0"))?;
            draft.add_delay(transition, &delay);
        }
        "generalTransition" => {
            draft.add_density(transition, delay.unwrap_or("UNIFORM(0.0,1.0);"))?;
            draft.warn("the arguments of UNIFORM and TRIANGULAR in a general delay are taken as its two ends");
        }
        tag => return Err(format!("`<{tag}>` is not a kind of transition that an eDSPN has").into()),
    }
    match element.given("preemptionPolicy") {
        None | Some("PRD") => {}
        Some("PRS") => {
            draft.warn("the preemption policy PRS is taken as `memory age`");
            draft.transitions[transition].clauses.push("memory age".to_string());
        }
        Some(other) => return Err(format!("the preemption policy `{other}` has no counterpart").into()),
    }
    Ok(())
}
