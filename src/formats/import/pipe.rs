//! PIPE's dialect of PNML. Its token colours are separate counters in each place.

use super::Result;
use super::colours::ColourSet;
use super::draft::{Definition, Draft};
use super::multiset::Multiset;
use super::pnml::{Net, add_arc, natural};
use super::term::{Term, Type};
use super::xml::{Element, Node};
use std::collections::BTreeMap;

pub fn read(draft: &mut Draft, net: &Net) -> Result<()> {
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
        definitions.push(Definition { element, name, key: name.to_string(), text: element.given("expression"), ty });
    }
    let tokens = net.root.elements().filter(|element| ["token", "tokenclass"].contains(&element.tag()));
    let tokens: Vec<_> = tokens.filter_map(|token| token.given("id")).collect();
    let domain = if tokens.len() > 1 { vec![draft.add_named_class("Token", &tokens)?] } else { Vec::new() };
    for (place, &element) in net.places.iter().enumerate() {
        draft.focus(element, format!("place `{}`", draft.places[place].name));
        draft.places[place].capacity = element.label("capacity").map(natural).transpose()?.filter(|most| !most.is(0.0));
        draft.places[place].domain = domain.clone();
    }
    draft.define_all(&definitions)?;
    for (place, &element) in net.places.iter().enumerate() {
        draft.focus(element, format!("place `{}`", draft.places[place].name));
        draft.expect_only(element, "name graphics initialMarking capacity tagged toolspecific");
        let (marking, _) = counts(draft, element.label("initialMarking").unwrap_or("0"), &tokens)?;
        draft.set_marking(place, &marking)?;
    }
    for (transition, &element) in net.transitions.iter().enumerate() {
        add_timing(draft, element, transition)?;
    }
    let mut gains = BTreeMap::new();
    for &arc in &net.arcs {
        let ends @ (place, transition, inward) = draft.ends(arc, "source", "target")?;
        draft.expect_only(arc, "graphics inscription arcpath tagged type toolspecific");
        let (multiset, total) = counts(draft, arc.label("inscription").unwrap_or("1"), &tokens)?;
        add_arc(draft, arc, ends, &multiset)?;
        if arc.label("type").is_none_or(|kind| kind == "normal") {
            let gain = gains.entry((transition, place)).or_insert(Term::int(0));
            *gain = gain.clone().fold(if inward { "-" } else { "+" }, total);
        } else if !domain.is_empty() {
            draft.warn("an inhibitor arc is taken to disable its transition when any one colour reaches its count");
        }
    }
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
    draft.expect_only(element, "name graphics orientation rate timed infiniteServer priority parameter toolspecific");
    let flag = |tag: &str| match element.label(tag).map(str::to_lowercase).as_deref() {
        None | Some("false" | "0") => Ok(false),
        Some("true" | "1") => Ok(true),
        Some(other) => Err(format!("`<{tag}>` is `{other}`, not `true` or `false`")),
    };
    let rate = element.label("parameter").filter(|name| draft.values.contains_key(*name)).or(element.label("rate"));
    if !flag("timed")? {
        return draft.add_precedence(transition, rate, element.label("priority"));
    }
    let rate = draft.number(rate.unwrap_or("1"))?;
    draft.add_clause(transition, "rate", &rate);
    if flag("infiniteServer")? {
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
