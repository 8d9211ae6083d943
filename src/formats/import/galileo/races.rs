//! Where a fault tree leaves the outcome open, so that tools may differ.

use super::tree::{Element, Kind, Tree};
use crate::formats::import::draft::Draft;
use crate::formats::import::term::Term;
use std::collections::BTreeSet;

/// Warns of each gate whose outcome may depend on the order of failures that happen at one instant.
pub fn warn(draft: &mut Draft, tree: &Tree, repairs: bool) {
    let mut warn = |element: &Element, message: &str| {
        draft.span = element.at;
        draft.warn(format!("`{}` {message}", element.name));
    };
    for element in tree.elements.iter().filter(|_| repairs) {
        match element.kind {
            Kind::Spare(_) => warn(element, "goes back to an earlier input as soon as that is repaired"),
            Kind::PriorityAnd | Kind::PriorityOr => {
                warn(element, "looks only at the order of the failures not yet repaired")
            }
            Kind::Dependency(_) => warn(element, "keeps its dependent events down until its trigger is repaired"),
            _ => {}
        }
    }
    let mut may_be_safe = vec![false; tree.elements.len()];
    for &position in &tree.order {
        let Element { kind, inputs, .. } = &tree.elements[position];
        let any_safe = |inputs: &[usize]| inputs.iter().any(|input| may_be_safe[*input]);
        if matches!(kind, Kind::Spare(_)) && any_safe(&inputs[1..]) {
            warn(
                &tree.elements[position],
                "has a spare that may become unable to fail; it is used, where Storm skips it",
            );
        }
        may_be_safe[position] = matches!(kind, Kind::PriorityAnd | Kind::PriorityOr) || any_safe(inputs);
    }
    let mut warned = BTreeSet::new();
    let events = (0..tree.elements.len()).filter(|event| tree.elements[*event].event().is_some());
    let initial =
        events.clone().filter(|event| tree.elements[*event].event().is_some_and(|it| it.probability.is_some()));
    for causes in events.map(|event| vec![event]).chain([initial.collect()]) {
        let (reached, forced) = consequences(tree, &causes, true);
        // Those that a dependency brings down, or that are down from the start, fail one after another.
        let unordered: Vec<_> = if causes.len() > 1 { forced.into_iter().chain(causes).collect() } else { forced };
        let late = if unordered.len() > 1 { consequences(tree, &unordered, false).0 } else { BTreeSet::new() };
        for &position in &reached {
            let gate = &tree.elements[position];
            let is_race = match gate.kind {
                Kind::PriorityAnd | Kind::PriorityOr => {
                    gate.inputs.iter().filter(|input| late.contains(input)).count() > 1
                }
                Kind::Spare(_) => rivals(tree, position).any(|(rival, spare)| {
                    let is_hit =
                        |gate: usize| tree.elements[gate].inputs.iter().any(|it| *it != spare && reached.contains(it));
                    is_hit(position) && is_hit(rival)
                }),
                _ => false,
            };
            if is_race && warned.insert(position) {
                warn(
                    gate,
                    "may depend on the order of failures at one instant, which the format leaves open; they are \
                    taken in the order of the file",
                );
            }
        }
    }
}

/// Warns of each constraint that leads out of a spare. `awake` tells when each element is not dormant.
pub fn warn_of_links(draft: &mut Draft, tree: &Tree, awake: &[Term]) {
    for Element { at, name, kind, inputs, .. } in &tree.elements {
        let sources = match kind {
            Kind::Dependency(_) => &inputs[..1],
            Kind::Sequence | Kind::Exclusion => &inputs[..],
            _ => continue,
        };
        let leads_out =
            |source: &usize| !awake[*source].is(1.0) && inputs.iter().any(|it| awake[*it] != awake[*source]);
        if sources.iter().any(leads_out) {
            draft.span = *at;
            draft.warn(format!(
                "`{name}` links a spare to events outside it; Storm may count them as part of the spare"
            ));
        }
    }
}

/// The elements that may fail with these, and among them the events that dependencies bring down.
fn consequences(tree: &Tree, causes: &[usize], through_dependencies: bool) -> (BTreeSet<usize>, Vec<usize>) {
    let (mut reached, mut forced, mut waiting) =
        (BTreeSet::from_iter(causes.iter().copied()), Vec::new(), causes.to_vec());
    while let Some(element) = waiting.pop() {
        for &user in &tree.elements[element].users {
            match (&tree.elements[user].kind, &tree.elements[user].inputs[..]) {
                (Kind::Dependency(_), [trigger, dependents @ ..]) if through_dependencies && *trigger == element => {
                    let before = waiting.len();
                    waiting.extend(dependents.iter().filter(|dependent| reached.insert(**dependent)));
                    forced.extend_from_slice(&waiting[before..]);
                }
                _ if tree.elements[user].is_gate() && reached.insert(user) => waiting.push(user),
                _ => {}
            }
        }
    }
    (reached, forced)
}

/// The other spare gates that share a unit with this one, each with that unit.
fn rivals(tree: &Tree, gate: usize) -> impl Iterator<Item = (usize, usize)> {
    let users =
        tree.elements[gate].inputs.iter().flat_map(|unit| tree.elements[*unit].users.iter().map(|user| (*user, *unit)));
    users.filter(move |(user, _)| *user != gate && tree.elements[*user].is_spare_gate())
}

/// Whether anything but a spare gate itself sees its spares, or what is below them.
pub fn has_side_effects(tree: &Tree, gate: usize) -> bool {
    let mut below = BTreeSet::from([gate]);
    let mut waiting = tree.elements[gate].inputs[1..].to_vec();
    while let Some(element) = waiting.pop() {
        if below.insert(element) {
            waiting.extend(&tree.elements[element].inputs);
        }
    }
    let is_seen = |element: &usize| {
        let sees = |user: &usize| match &tree.elements[*user] {
            Element { kind: Kind::Dependency(_), inputs, .. } => inputs[0] == *element,
            _ => !below.contains(user),
        };
        *element == tree.top || tree.elements[*element].users.iter().any(sees)
    };
    below.iter().filter(|element| **element != gate).any(is_seen)
}
