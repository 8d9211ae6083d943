//! One transition has one server and one weight for all of its bindings, but unfolded it has one for each.
//!
//! The two agree if every token is served anyway, or if no marking enables two bindings. Failing that, the weight of an
//! immediate transition is shared out by the numbers of tokens.

use super::Result;
use super::flat::{Flat, Variant};
use super::value::Value;
use crate::runtime::net::Net;
use rustc_hash::FxHashSet;
use std::collections::{BTreeMap, BTreeSet};

/// The markings that are searched, times the size of the net.
const MAX_WORK: usize = 30_000_000;

pub fn settle(flat: &mut Flat, net: &Net) -> Result<()> {
    let groups = flat.transitions.chunk_by(|a, b| a.source == b.source);
    let contested =
        |group: &&[Variant]| group.iter().any(|other| other.binding != group[0].binding && !other.serves_all);
    let suspects: BTreeSet<_> = groups.filter(contested).map(|group| group[0].source).collect();
    if suspects.is_empty() {
        return Ok(());
    }
    let rivals = search(flat, &suspects).unwrap_or(suspects);
    for group in
        flat.transitions.chunk_by_mut(|a, b| a.source == b.source).filter(|group| rivals.contains(&group[0].source))
    {
        let conditions = |variant: &Variant| {
            let mut inputs = variant.inputs.clone();
            inputs.remove(&variant.binding[0]);
            (inputs, variant.inhibitors.clone(), variant.guards.clone())
        };
        if !group.iter().all(|variant| variant.draws_uniformly && conditions(variant) == conditions(&group[0])) {
            return Err(format!(
                "transition `{}`: it may have tokens of several colours to choose from, and an unfolded net would serve \
                each colour on its own, in no order",
                net.transition_name(group[0].source)
            ));
        }
        let colours: BTreeSet<_> = group.iter().map(|variant| variant.binding[0]).collect();
        let all = colours.iter().map(|colour| format!("#{}", flat.places[*colour].0)).collect::<Vec<_>>().join(" + ");
        for variant in group {
            let own = &flat.places[variant.binding[0]].0;
            variant.intensity = Value::Formula(format!("1.0 * {} * #{own} / ({all})", variant.intensity));
        }
    }
    Ok(())
}

/// The suspects of which some reachable marking enables two bindings, or nothing if that cannot be told. Guards are
/// taken to hold, which can only add markings.
fn search(flat: &Flat, suspects: &BTreeSet<usize>) -> Option<BTreeSet<usize>> {
    let counts = |arcs: &BTreeMap<usize, Value>| {
        arcs.iter().map(|(place, count)| Some((*place, count.word().ok()?))).collect::<Option<Vec<_>>>()
    };
    let arcs =
        |variant: &Variant| Some([counts(&variant.inputs)?, counts(&variant.outputs)?, counts(&variant.inhibitors)?]);
    let arcs: Vec<_> = flat.transitions.iter().map(arcs).collect::<Option<_>>()?;
    let initial: Vec<_> = flat.places.iter().map(|(_, tokens)| *tokens).collect();
    let (mut seen, mut waiting, mut rivals) = (FxHashSet::from_iter([initial.clone()]), vec![initial], BTreeSet::new());
    while let Some(marking) = waiting.pop().filter(|_| rivals.len() < suspects.len()) {
        if seen.len() * (marking.len() + arcs.len()) > MAX_WORK {
            return None;
        }
        let is_enabled = |(_, [inputs, _, inhibitors]): &(&Variant, &[Vec<(usize, i64)>; 3])| {
            inputs.iter().all(|&(place, count)| marking[place] >= count)
                && inhibitors.iter().all(|&(place, count)| marking[place] < count)
        };
        let mut enabled: Vec<_> = flat.transitions.iter().zip(&arcs).filter(is_enabled).collect();
        if enabled.iter().any(|(variant, _)| !variant.timed && variant.guards.is_empty()) {
            enabled.retain(|(variant, _)| !variant.timed);
        }
        let clashes = enabled
            .windows(2)
            .filter(|pair| pair[0].0.source == pair[1].0.source && pair[0].0.binding != pair[1].0.binding);
        rivals.extend(clashes.map(|pair| pair[0].0.source).filter(|source| suspects.contains(source)));
        for (_, [inputs, outputs, _]) in enabled {
            let mut next = marking.clone();
            inputs.iter().for_each(|&(place, count)| next[place] -= count);
            outputs.iter().for_each(|&(place, count)| next[place] = next[place].saturating_add(count));
            if seen.insert(next.clone()) {
                waiting.push(next);
            }
        }
    }
    Some(rivals)
}
