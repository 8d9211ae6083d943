//! Replaces inhibitor arcs that have a count, which PIPE 5 ignores, by arcs to a place that holds the free room.

use super::Result;
use super::flat::{Flat, Variant};
use super::value::Value;
use super::xml::refuse;
use crate::runtime::net::Net;
use std::collections::{BTreeMap, BTreeSet};

/// Leaves the inhibitors of a place for which the arcs give no bound.
pub fn replace_weighted_inhibitors(flat: &mut Flat, net: &Net) -> Result<()> {
    let inhibitors = flat.transitions.iter().flat_map(|variant| &variant.inhibitors);
    let places: BTreeSet<_> = inhibitors.filter(|(_, count)| **count != Value::Word(1)).map(|(at, _)| *at).collect();
    for place in places {
        let Some(bound) = bound(flat, place) else { continue };
        let (name, tokens) = flat.places[place].clone();
        let room = flat.add_place(&format!("{name}_room"), bound - tokens);
        for variant in &mut flat.transitions {
            let (gain, limit) = effect(variant, place).expect("a place with a bound has constant arcs");
            // Fewer than `limit` tokens leave more room than `bound - limit`.
            let needed = limit.map_or(0, |limit| bound - limit + 1).max(0);
            if needed > 0 && variant.servers > 1 {
                let reason = "it has several servers and an inhibitor with a count, which PIPE 5 ignores; a .PNPRO file \
                    may hold it";
                return refuse(net, variant, reason);
            }
            variant.inhibitors.remove(&place);
            variant.inputs.extend((needed > 0).then_some((room, Value::Word(needed))));
            variant.outputs.extend((needed > gain).then_some((room, Value::Word(needed - gain))));
        }
    }
    Ok(())
}

/// What a firing adds to a place, and the count that inhibits it. `None` if either depends on the marking.
fn effect(variant: &Variant, place: usize) -> Option<(i64, Option<i64>)> {
    let count = |arcs: &BTreeMap<usize, Value>| arcs.get(&place).map(Value::word).transpose().ok();
    let gain = count(&variant.outputs)?.unwrap_or(0).checked_sub(count(&variant.inputs)?.unwrap_or(0))?;
    Some((gain, count(&variant.inhibitors)?))
}

/// The most tokens that a place can hold, if every transition that adds to it is inhibited by it.
fn bound(flat: &Flat, place: usize) -> Option<i64> {
    let most = flat.transitions.iter().try_fold(flat.places[place].1, |most, variant| match effect(variant, place)? {
        (gain @ 1.., limit) => Some(most.max((limit? - 1).checked_add(gain)?)),
        _ => Some(most),
    });
    most.filter(|most| *most <= i64::from(i32::MAX))
}
