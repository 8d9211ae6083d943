//! PIPE's dialect of PNML. Its token colours are separate counters in each place.

use super::Result;
use super::colours::ColourSet;
use super::draft::{Definition, Draft};
use super::element::Node;
use super::multiset::Multiset;
use super::pnml_net::{Arc, Net, Role, add_arcs, capacity};
use super::term::{Term, Type};
use std::collections::BTreeMap;

pub fn read(draft: &mut Draft, net: &Net) -> Result<()> {
    // Unlike the versions before it, PIPE 5 gives a net no type.
    let is_fifth = net.root.given("type").is_none();
    ["labels", "stategroup"].into_iter().flat_map(|tag| net.root.all(tag)).for_each(Node::skip);
    draft.comments.extend(net.root.all("labels").filter_map(|note| note.child("text")?.content()).map(str::to_string));
    for group in net.root.all("stategroup") {
        let conditions: Vec<_> =
            group.all("statecondition").filter_map(|part| part.child("value")?.content()).collect();
        draft.comments.push(format!(
            "State group {}: {}",
            group.label("name").unwrap_or_default(),
            conditions.join(", ")
        ));
    }
    let mut definitions = Vec::new();
    for element in net.root.all("definition") {
        draft.focus(element, "this definition".to_string());
        let name = element.given("name").map_or_else(|| element.required("id"), Ok)?;
        let ty = (element.given("type") != Some("int")).then_some(Type::Real);
        element.ignore("defType");
        definitions.push(Definition::of(element, name, element.given("expression"), ty));
    }
    let tokens = net.root.elements().filter(|element| ["token", "tokenclass"].contains(&element.tag()));
    let tokens: Vec<_> =
        tokens.inspect(|token| token.ignore("enabled")).filter_map(|token| token.given("id")).collect();
    let domain = if tokens.len() > 1 { vec![draft.add_named_class("Token", &tokens)?] } else { Vec::new() };
    for (place, &element) in net.places.iter().enumerate() {
        draft.focus(element, format!("place `{}`", draft.places[place].name));
        draft.places[place].capacity = capacity(element)?;
        draft.places[place].domain = domain.clone();
    }
    draft.define_all(&definitions)?;
    for (place, &element) in net.places.iter().enumerate() {
        draft.focus(element, format!("place `{}`", draft.places[place].name));
        let (marking, _) = counts(draft, element.label("initialMarking").unwrap_or("0"), &tokens)?;
        draft.set_marking(place, &marking)?;
    }
    for (transition, &element) in net.transitions.iter().enumerate() {
        add_timing(draft, element, transition)?;
    }
    let (mut gains, mut arcs) = (BTreeMap::new(), Vec::new());
    for &element in &net.arcs {
        let arc = Arc::new(draft, element)?;
        let (multiset, total) = counts(draft, element.label("inscription").unwrap_or("1"), &tokens)?;
        if arc.role == Role::Inhibitor && is_fifth {
            if !total.is(0.0) && !total.is(1.0) {
                draft.warn("as in PIPE 5, an inhibitor arc's count is ignored, and any token inhibits");
            }
            let empty = draft.total(arc.place).compare("==", Term::int(0));
            draft.add_guard(arc.transition, empty);
            continue;
        }
        if arc.role == Role::Inhibitor && !(total.is(1.0) && domain.is_empty()) {
            draft.warn(
                "an inhibitor arc is taken to disable its transition when any one colour reaches its count, as before \
                PIPE 5, where any token inhibits",
            );
        }
        if arc.takes() && total.fixed().is_none_or(|total| total == 0.0) {
            if is_fifth {
                let marked = draft.total(arc.place).compare(">", Term::int(0));
                draft.add_guard(arc.transition, marked);
            } else {
                draft.warn("an input arc whose count is 0 is taken as no arc; in PIPE 5 its place would need a token");
            }
        }
        if arc.role == Role::Normal {
            let gain = gains.entry((arc.transition, arc.place)).or_insert(Term::int(0));
            *gain = gain.clone().fold(if arc.inward { "-" } else { "+" }, total);
        }
        arcs.push(Arc { multiset, ..arc });
    }
    add_arcs(draft, &arcs)?;
    // A capacity holds for all colours together.
    for ((transition, place), gain) in gains {
        let capacity = draft.places[place].capacity.clone().filter(|_| !domain.is_empty());
        if let Some(capacity) = capacity.filter(|_| gain.fixed().is_none_or(|gain| gain > 0.0)) {
            let fits = draft.total(place).fold("+", gain).compare("<=", capacity);
            draft.add_guard(transition, fits);
        }
    }
    Ok(())
}

fn add_timing(draft: &mut Draft, element: Node, transition: usize) -> Result<()> {
    draft.focus_transition(element, transition);
    let flag = |tag: &str| match element.label(tag).map(str::to_lowercase).as_deref() {
        None | Some("false" | "0") => Ok(false),
        Some("true" | "1") => Ok(true),
        Some(other) => Err(format!("`<{tag}>` is `{other}`, not `true` or `false`")),
    };
    let linked = element.child_with("toolspecific", "tool", "PIPE").and_then(|tool| tool.given("rateDefinition"));
    let (written, named) = (element.label("rate"), element.label("parameter"));
    let rate = linked.or(named.filter(|name| draft.values.contains_key(*name))).or(written);
    let (priority, infinite) = (element.label("priority"), flag("infiniteServer")?);
    if !flag("timed")? {
        return draft.add_precedence(transition, rate, priority);
    }
    let rate = draft.number(rate.unwrap_or("1"))?;
    draft.add_clause(transition, "rate", &rate);
    if infinite {
        draft.warn("an infinite server is taken to multiply its rate by the number of times that it is enabled");
        draft.transitions[transition].servers = Some("infinite".to_string());
    }
    Ok(())
}

/// Reads `2`, `Default,2` or `Red,1,Default,2`. Also gives the number of all colours together.
fn counts(draft: &mut Draft, text: &str, tokens: &[&str]) -> Result<(Multiset, Term)> {
    let mut depth = 0;
    let fields = text.split(|c| {
        depth += i32::from(c == '(') - i32::from(c == ')');
        c == ',' && depth == 0
    });
    let mut fields: Vec<_> = fields.map(str::trim).collect();
    if fields.len() == 1 {
        fields.insert(0, tokens.iter().find(|token| **token == "Default").or(tokens.first()).unwrap_or(&"Default"));
    }
    let (mut parts, mut total) = (Vec::new(), Term::int(0));
    for pair in fields.chunks(2) {
        let [token, count] = *pair else { return Err(format!("`{text}` is not a list of tokens and counts").into()) };
        let count = draft.count(count)?;
        if count.is(0.0) {
            continue;
        }
        if !tokens.contains(&token) && (tokens.len() > 1 || token != "Default") {
            return Err(format!("there is no token `{token}`").into());
        }
        total = total.fold("+", count.clone());
        parts.push(Multiset::Product(count, draft.colour(token, None).map(ColourSet::One).into_iter().collect()));
    }
    Ok((Multiset::Sum(parts), total))
}
