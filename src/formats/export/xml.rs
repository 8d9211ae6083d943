//! A flat net as a GreatSPN project or as PNML. Places and transitions stand in alternating rows of a grid.

use super::Result;
use super::flat::{Flat, Variant};
use super::value::Value;
use crate::runtime::dist::Dist;
use crate::runtime::net::Net;
use crate::runtime::report::escape;
use std::collections::BTreeSet;

const HEAD: &str = "<?xml version=\"1.0\" encoding=\"UTF-8\"?>";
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
    let mut lines =
        vec![HEAD.into(), format!("<project name=\"{name}\" version=\"121\">\n  <gspn name=\"{name}\">\n    <nodes>")];
    for (index, (place, tokens)) in flat.places.iter().enumerate() {
        let (x, y) = position(flat, index, false);
        lines.push(format!("      <place name=\"{place}\" marking=\"{tokens}\" x=\"{x}.0\" y=\"{y}.0\"/>"));
    }
    for (index, variant) in flat.transitions.iter().enumerate() {
        let ((x, y), intensity) = (position(flat, index, true), escape(&variant.intensity.to_string()));
        let precedence = format!("weight=\"{intensity}\" priority=\"{}\"", rank(variant));
        let mut timing = match &variant.general {
            Some(delay) => match density(delay) {
                Some(density) => format!("type=\"GEN\" delay=\"{density}\""),
                None => return refuse(net, variant, &format!("GreatSPN has no delay `{delay}`")),
            },
            None if !variant.timed => format!("type=\"IMM\" {precedence}"),
            None if variant.intensity.varies() && variant.servers > 1 => {
                return refuse(net, variant, "it has several servers and a rate that depends on the marking");
            }
            None if variant.servers == i64::MAX => format!("type=\"EXP\" delay=\"{intensity}\" nservers=\"Infinite\""),
            None => format!("type=\"EXP\" delay=\"{intensity}\" nservers=\"{}\"", variant.servers),
        };
        timing.extend(
            (!variant.guards.is_empty()).then(|| format!(" guard=\"{}\"", escape(&variant.guards.join(" && ")))),
        );
        lines.push(format!("      <transition name=\"{}\" {timing} x=\"{x}.0\" y=\"{y}.0\"/>", variant.name));
    }
    lines.push("    </nodes>\n    <edges>".into());
    for (kind, tail, head, count) in flat.transitions.iter().flat_map(|variant| arcs(flat, variant)) {
        let (kind, count) = (["INPUT", "OUTPUT", "INHIBITOR"][kind as usize], escape(&count.to_string()));
        lines.push(format!("      <arc kind=\"{kind}\" tail=\"{tail}\" head=\"{head}\" mult=\"{count}\"/>"));
    }
    lines.push("    </edges>\n  </gspn>".into());
    if !measures.is_empty() {
        lines.push(format!(
            "  <measures name=\"Rewards\" gspn-name=\"{name}\">\n    <assignments/>\n    <greatspn/>\n    <formulas>"
        ));
        lines.extend(measures.iter().map(|(name, formula)| {
            format!(
                "      <formula language=\"PERFORMANCE_INDEX\" comment=\"{}\" expr=\"{}\"/>",
                escape(name),
                escape(formula)
            )
        }));
        lines.push("    </formulas>\n  </measures>".into());
    }
    Ok(lines.join("\n") + "\n</project>\n")
}

pub fn pnml(flat: &Flat, net: &Net, name: &str) -> Result<String> {
    let label = |tag: &str, value: &dyn std::fmt::Display| format!("      <{tag}><value>{value}</value></{tag}>");
    // PIPE 5 gives up on a file with ten elements that it does not know, so the standard's `<text>` is left out.
    let count = |tag: &str, count: i64| label(tag, &format!("Default,{count}"));
    let open = |tag: &str, id: &str, (x, y): (usize, usize)| {
        let graphics = format!("<graphics><position x=\"{}\" y=\"{}\"/></graphics>", x * PIXELS, y * PIXELS);
        format!("    <{tag} id=\"{id}\">\n      {graphics}\n      <name><value>{id}</value></name>")
    };
    let mut lines =
        vec![HEAD.into(), format!("<pnml>\n  <net id=\"net-{}\" type=\"P/T net\">", Flat::default().fresh(name))];
    lines.push("    <token id=\"Default\" enabled=\"true\" red=\"0\" green=\"0\" blue=\"0\"/>".into());
    for (index, (place, tokens)) in flat.places.iter().enumerate() {
        lines.extend([
            open("place", place, position(flat, index, false)),
            count("initialMarking", *tokens),
            "    </place>".into(),
        ]);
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
        lines.extend([
            open("transition", &variant.name, position(flat, index, true)),
            // PIPE 5 reads no exponent, and this way of printing writes none.
            label("rate", &variant.intensity.real()?),
        ]);
        lines.extend([label("timed", &variant.timed), label("infiniteServer", &(variant.servers > 1))]);
        lines.extend((!variant.timed && rank(variant) > 1).then(|| label("priority", &rank(variant))));
        lines.push("    </transition>".into());
    }
    for (index, (kind, source, target, tokens)) in
        flat.transitions.iter().flat_map(|variant| arcs(flat, variant)).enumerate()
    {
        let kind = if kind == Kind::Inhibitor { "inhibitor" } else { "normal" };
        lines.push(format!("    <arc id=\"arc-{index}\" source=\"{source}\" target=\"{target}\">"));
        lines.extend([count("inscription", tokens.word()?), format!("      <type value=\"{kind}\"/>\n    </arc>")]);
    }
    Ok(lines.join("\n") + "\n  </net>\n</pnml>\n")
}
