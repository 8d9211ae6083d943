//! A flat net as a GreatSPN project or as PNML. Places and transitions stand in alternating rows of a grid.

mod element;

use super::Result;
use super::flat::{Flat, Variant};
use super::value::Value;
use crate::runtime::dist::Dist;
use crate::runtime::net::Net;
use element::Element;
use std::collections::BTreeSet;

/// PIPE measures in pixels, and GreatSPN in units of about this many.
const PIXELS: usize = 20;

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Input,
    Output,
    Inhibitor,
}

/// Each arc's kind, source, target and multiplicity.
fn arcs<'a>(flat: &'a Flat, variant: &'a Variant) -> impl Iterator<Item = (Kind, &'a str, &'a str, &'a Value)> {
    let kinds =
        [(Kind::Input, &variant.inputs), (Kind::Output, &variant.outputs), (Kind::Inhibitor, &variant.inhibitors)];
    kinds.into_iter().flat_map(move |(kind, arcs)| {
        arcs.iter().map(move |(place, count)| match (flat.places[*place].0.as_str(), variant.name.as_str()) {
            (place, transition) if kind == Kind::Output => (kind, transition, place, count),
            (place, transition) => (kind, place, transition, count),
        })
    })
}

fn position(flat: &Flat, index: usize, is_transition: bool) -> (usize, usize) {
    let columns = (2 * flat.places.len().max(flat.transitions.len())).isqrt().max(1);
    (4 + 8 * (index % columns), 4 + 12 * (index / columns) + 6 * usize::from(is_transition))
}

/// Both tools count priorities from 1, so the model's are replaced by their ranks.
fn ranks(flat: &Flat) -> impl Fn(&Variant) -> usize {
    let priorities: BTreeSet<_> = flat.transitions.iter().map(|variant| variant.priority).collect();
    move |variant| priorities.range(..=variant.priority).count()
}

pub fn refuse<T>(net: &Net, variant: &Variant, reason: &str) -> Result<T> {
    Err(format!("transition `{}`: {reason}", net.transition_name(variant.source)))
}

fn density(delay: &Dist) -> Option<String> {
    let call = |name, arguments: &[f64]| {
        Value::call(name, &arguments.iter().map(|real| Value::Real(*real)).collect::<Vec<_>>())
    };
    let density = match *delay {
        Dist::Fixed(time) => call("I", &[time]),
        Dist::Uniform { low, high } => call("Uniform", &[low, high]),
        Dist::Triangular { low, mode, high } if mode == (low + high) / 2.0 => call("Triangular", &[low, high]),
        Dist::Gamma { shape, scale } if shape.fract() == 0.0 => call("Erlang", &[1.0 / scale, shape]),
        Dist::Pareto { shape, scale } => call("Pareto", &[scale, shape]),
        _ => return None,
    };
    Some(density.to_string())
}

/// GreatSPN reads no weight or priority on a general transition. They matter only where fixed delays end together.
fn refuse_unequal_ties(flat: &Flat, net: &Net) -> Result<()> {
    let mut fixed = flat.transitions.iter().filter(|variant| matches!(variant.general, Some(Dist::Fixed(_))));
    let Some(first) = fixed.next() else { return Ok(()) };
    match fixed.find(|other| (&other.intensity, other.priority) != (&first.intensity, first.priority)) {
        Some(other) => {
            let reason = format!(
                "its weight or priority would settle a tie with `{}`, but GreatSPN reads neither on a general transition",
                net.transition_name(first.source)
            );
            refuse(net, other, &reason)
        }
        None => Ok(()),
    }
}

pub fn pnpro(flat: &Flat, net: &Net, name: &str, measures: &[(String, String)]) -> Result<String> {
    refuse_unequal_ties(flat, net)?;
    let (name, rank) = (Flat::default().fresh(name), ranks(flat));
    let placed =
        |node: Element, (x, y): (usize, usize)| node.attribute("x", format!("{x}.0")).attribute("y", format!("{y}.0"));
    let mut nodes = Vec::new();
    for (index, (place, tokens)) in flat.places.iter().enumerate() {
        nodes.push(placed(
            Element::new("place").attribute("name", place).attribute("marking", tokens),
            position(flat, index, false),
        ));
    }
    for (index, variant) in flat.transitions.iter().enumerate() {
        nodes.push(placed(greatspn_transition(net, variant, rank(variant))?, position(flat, index, true)));
    }
    let edges = flat.transitions.iter().flat_map(|variant| arcs(flat, variant)).map(|(kind, tail, head, count)| {
        let arc = Element::new("arc").attribute("kind", ["INPUT", "OUTPUT", "INHIBITOR"][kind as usize]);
        arc.attribute("tail", tail).attribute("head", head).attribute("mult", count)
    });
    let formulas = measures.iter().map(|(name, formula)| {
        Element::new("formula")
            .attribute("language", "PERFORMANCE_INDEX")
            .attribute("comment", name)
            .attribute("expr", formula)
    });
    let measures = (!measures.is_empty()).then(|| {
        let parts =
            [Element::new("assignments"), Element::new("greatspn"), Element::new("formulas").children(formulas)];
        Element::new("measures").attribute("name", "Rewards").attribute("gspn-name", &name).children(parts)
    });
    let parts = [Element::new("nodes").children(nodes), Element::new("edges").children(edges)];
    let project = Element::new("project").attribute("name", &name).attribute("version", 121);
    Ok(project.children([Element::new("gspn").attribute("name", &name).children(parts)]).children(measures).document())
}

fn greatspn_transition(net: &Net, variant: &Variant, rank: usize) -> Result<Element> {
    let typed = |kind: &str| Element::new("transition").attribute("name", &variant.name).attribute("type", kind);
    let exponential = || typed("EXP").attribute("delay", &variant.intensity);
    let transition = match &variant.general {
        Some(delay) => match density(delay) {
            Some(density) => typed("GEN").attribute("delay", density),
            None => return refuse(net, variant, &format!("GreatSPN has no delay `{delay}`")),
        },
        None if !variant.timed => typed("IMM").attribute("weight", &variant.intensity).attribute("priority", rank),
        None if variant.intensity.varies() && variant.servers > 1 => {
            return refuse(net, variant, "it has several servers and a rate that depends on the marking");
        }
        None if variant.servers == i64::MAX => exponential().attribute("nservers", "Infinite"),
        None => exponential().attribute("nservers", variant.servers),
    };
    Ok(if variant.guards.is_empty() { transition } else { transition.attribute("guard", variant.guards.join(" && ")) })
}

pub fn pnml(flat: &Flat, net: &Net, name: &str) -> Result<String> {
    let label = |tag, value: &dyn std::fmt::Display| Element::new(tag).children([Element::with_text("value", value)]);
    // PIPE 5 gives up on a file with ten elements that it does not know, so the standard's `<text>` is left out.
    let count = |tag, count: i64| label(tag, &format!("Default,{count}"));
    let node = |tag, id: &str, (x, y): (usize, usize)| {
        let position = Element::new("position").attribute("x", x * PIXELS).attribute("y", y * PIXELS);
        Element::new(tag)
            .attribute("id", id)
            .children([Element::new("graphics").children([position]), label("name", &id)])
    };
    let token = Element::new("token").attribute("id", "Default").attribute("enabled", true);
    let mut parts = vec![token.attribute("red", 0).attribute("green", 0).attribute("blue", 0)];
    for (index, (place, tokens)) in flat.places.iter().enumerate() {
        parts.push(node("place", place, position(flat, index, false)).children([count("initialMarking", *tokens)]));
    }
    let rank = ranks(flat);
    for (index, variant) in flat.transitions.iter().enumerate() {
        let varies = variant.intensity.varies() || arcs(flat, variant).any(|(.., count)| count.varies());
        let obstacles = [
            (variant.general.is_some(), "a delay that is not exponential"),
            (![1, i64::MAX].contains(&variant.servers), "a limited number of servers"),
            (!variant.guards.is_empty(), "a guard that no arc can stand for"),
            (varies, "a rate, weight or arc that depends on the marking"),
            (
                variant.inhibitors.values().any(|count| *count != Value::Word(1)),
                "an inhibitor with a count, which PIPE 5 ignores, on a place that has no capacity",
            ),
        ];
        if let Some((_, obstacle)) = obstacles.iter().find(|(applies, _)| *applies) {
            return refuse(net, variant, &format!("PNML cannot hold {obstacle}; a .PNPRO file may"));
        }
        let labels = [
            // PIPE 5 reads no exponent, and this way of printing writes none.
            label("rate", &variant.intensity.real()?),
            label("timed", &variant.timed),
            label("infiniteServer", &(variant.servers > 1)),
        ];
        let priority = (!variant.timed && rank(variant) > 1).then(|| label("priority", &rank(variant)));
        parts.push(node("transition", &variant.name, position(flat, index, true)).children(labels).children(priority));
    }
    for (index, (kind, source, target, tokens)) in
        flat.transitions.iter().flat_map(|variant| arcs(flat, variant)).enumerate()
    {
        let kind = if kind == Kind::Inhibitor { "inhibitor" } else { "normal" };
        let arc = Element::new("arc")
            .attribute("id", format!("arc-{index}"))
            .attribute("source", source)
            .attribute("target", target);
        parts.push(arc.children([count("inscription", tokens.word()?), Element::new("type").attribute("value", kind)]));
    }
    let net = Element::new("net")
        .attribute("id", format!("net-{}", Flat::default().fresh(name)))
        .attribute("type", "P/T net");
    Ok(Element::new("pnml").children([net.children(parts)]).document())
}
