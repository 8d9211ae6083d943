//! What the arcs alone say about a net: invariants, conflicts, visit ratios and performance bounds.

mod approximate;
mod bottleneck;
mod bounds;
mod change;
mod conflicts;
mod deadlock;
mod improvements;
mod outline;
mod program;
mod queues;
mod ratios;
mod render;
mod semiflows;
mod skeleton;
#[cfg(test)]
mod tests;
mod traps;

pub use approximate::approximate;
pub use outline::Outline;
pub use render::render;

use crate::runtime::net::Net;
use bottleneck::Resource;
use bounds::{Bounds, Idleness, Range};
use improvements::{Method, Step};
use ratios::Ratios;
use semiflows::Vector;
use skeleton::{Skeleton, Timing};

/// Of places and transitions together: for any analysis, for bounds, and for a linear programme for each of them.
const MAX_ELEMENTS: usize = 10_000;
const MAX_FOR_BOUNDS: usize = 3_000;
const MAX_FOR_EACH: usize = 400;

/// The findings, in the model's own names. Whatever is missing has its reason among the notes.
#[derive(Debug, Default)]
pub struct Structure {
    pub params: Vec<(String, serde_json::Value)>,
    /// Each with the value that its sum keeps.
    pub place_invariants: Option<Vec<(Sum, i128)>>,
    /// The places in no invariant, with their capacities.
    pub uncovered_places: Vec<(String, Option<i64>)>,
    pub transition_invariants: Option<Vec<Sum>>,
    pub uncovered_transitions: Vec<String>,
    /// Immediate transitions, each with its priority.
    pub conflicts: Vec<Vec<(String, i64)>>,
    /// A transition, one that it may enable, and a rival of that.
    pub confusions: Vec<[String; 3]>,
    pub throughputs: Vec<Bounded>,
    pub markings: Vec<Bounded>,
    /// The plain bound on the throughputs and each method that improves on it, if any does.
    pub improvements: Vec<Improvement>,
    pub bottleneck: Option<Bottleneck>,
    pub notes: Vec<String>,
}

/// Names with their weights.
pub type Sum = Vec<(String, i128)>;

#[derive(Debug, Default)]
pub struct Bounded {
    pub name: String,
    pub visits: Option<f64>,
    pub low: Option<f64>,
    pub high: Option<f64>,
}

#[derive(Debug)]
pub struct Improvement {
    pub method: Method,
    /// The greatest throughput at a visit ratio of one.
    pub limit: f64,
    /// The places of the queueing network, and the traps whose implicit places it rests on.
    pub places: Vec<String>,
    pub traps: Vec<Vec<String>>,
}

#[derive(Debug)]
pub struct Bottleneck {
    /// Equally tight, each in words.
    pub resources: Vec<String>,
    /// The transition whose visit ratio is one, and the throughput that the resources allow it.
    pub transition: String,
    pub limit: f64,
}

pub fn analyse(net: &Net, outline: &Outline) -> Result<Structure, String> {
    let too_large = format!(
        "the net is too large for its structure to be analysed: it may have {MAX_ELEMENTS} places, transitions and \
         branches, and counts below 10^12; try it with fewer replicas"
    );
    let fits = net.places.len() + net.transitions.len() <= MAX_ELEMENTS;
    let skeleton = fits.then(|| Skeleton::new(net, outline).ok()).flatten();
    let skeleton = skeleton.filter(|skeleton| skeleton.size() <= MAX_ELEMENTS).ok_or(too_large)?;
    let mut survey = Analysis { net, skeleton: &skeleton, found: Structure::default() };
    survey.found.params = net.params.clone();
    let invariants = survey.place_invariants();
    survey.transition_invariants();
    survey.conflicts(&invariants);
    let ratios = ratios::visit_ratios(&skeleton);
    survey.visits(&ratios, &invariants);
    survey.bounds(&ratios, &invariants);
    Ok(survey.found)
}

struct Analysis<'a> {
    net: &'a Net,
    skeleton: &'a Skeleton,
    found: Structure,
}

impl Analysis<'_> {
    fn note(&mut self, note: impl Into<String>) {
        self.found.notes.push(note.into());
    }

    fn place_invariants(&mut self) -> Vec<Vector> {
        let (net, places) = (self.net, &self.skeleton.places);
        let equation = |invariant: &Vector| {
            let tokens = invariant.iter().try_fold(0i128, |sum, &(place, weight)| {
                sum.checked_add(weight.checked_mul(places[place].initial.into())?)
            });
            Some((invariant.iter().map(|&(place, weight)| (net.place_name(place), weight)).collect(), tokens?))
        };
        let invariants = semiflows::of_places(self.skeleton);
        self.found.place_invariants = invariants.as_ref().and_then(|all| all.iter().map(equation).collect());
        let Some(invariants) = invariants.filter(|_| self.found.place_invariants.is_some()) else {
            self.note("The place invariants are too many, or their weights too large, to be listed.");
            return Vec::new();
        };
        let uncovered = uncovered(&invariants, places.len());
        self.found.uncovered_places = uncovered.map(|place| (net.place_name(place), places[place].capacity)).collect();
        invariants
    }

    fn transition_invariants(&mut self) {
        let Skeleton { moves, forks, transitions, .. } = self.skeleton;
        if let Some(repeated) = moves.iter().find(|own| own.repeated) {
            let name = self.net.transition_name(repeated.transition);
            return self.note(format!(
                "No transition invariants: `{name}` moves a number of tokens that depends on the state."
            ));
        }
        let Some(mut invariants) = semiflows::of_moves(self.skeleton) else {
            return self.note("The transition invariants are too many, or their weights too large, to be listed.");
        };
        let is_dead = |id: usize| transitions[moves[id].transition].timing == Timing::Dead;
        invariants.retain(|invariant| !invariant.iter().any(|&(id, _)| is_dead(id)));
        // Where a move has one choice, made once, the arm says it all.
        let is_implied = |id: usize| forks.iter().filter(|fork| fork.parent == id).map(|fork| fork.times).eq([1]);
        let mut arms = vec![0; transitions.len()];
        let names = moves.iter().enumerate().map(|(id, own)| {
            let name = (!is_implied(id)).then(|| self.net.transition_name(own.transition))?;
            arms[own.transition] += usize::from(id != own.transition);
            Some(if id == own.transition { name } else { format!("{name}/{}", arms[own.transition]) })
        });
        let names: Vec<Option<String>> = names.collect();
        let sum = |invariant: &Vector| {
            let mut terms = invariant.clone();
            terms.sort_by_key(|&(id, _)| moves[id].transition);
            terms.into_iter().filter_map(|(id, weight)| Some((names[id].clone()?, weight))).collect()
        };
        self.found.transition_invariants = Some(invariants.iter().map(sum).collect());
        let uncovered = uncovered(&invariants, moves.len()).filter(|&id| !is_dead(id));
        self.found.uncovered_transitions = uncovered.filter_map(|id| names[id].clone()).collect();
    }

    fn conflicts(&mut self, invariants: &[Vector]) {
        let (net, found) = (self.net, conflicts::conflicts(self.net, self.skeleton, invariants));
        let member = |&id: &usize| (net.transition_name(id), self.skeleton.transitions[id].priority);
        self.found.conflicts = found.sets.iter().map(|set| set.iter().map(member).collect()).collect();
        let named = |own: &conflicts::Confusion| [own.first, own.enabled, own.rival].map(|id| net.transition_name(id));
        self.found.confusions = found.confusions.iter().map(named).collect();
    }

    fn visits(&mut self, ratios: &Ratios, invariants: &[Vector]) {
        let net = self.net;
        let named = |id| Bounded { name: net.transition_name(id), ..Bounded::default() };
        self.found.throughputs = (0..net.transitions.len()).map(named).collect();
        let ratios = match ratios {
            _ if net.transitions.is_empty() => return,
            Ratios::Unique(ratios) => ratios,
            Ratios::Open => {
                return self.note(format!("No visit ratios, and so no bottleneck: {}.", self.open_routing()));
            }
            Ratios::Impossible => {
                return self.note(
                    "No visit ratios: no steady flow balances every place, so the net stops or a place keeps growing.",
                );
            }
        };
        self.found.throughputs.iter_mut().zip(ratios).for_each(|(row, &ratio)| row.visits = Some(ratio));
        let describe = |resource| match resource {
            Resource::Servers(id) if self.skeleton.transitions[id].servers == 1.0 => {
                format!("the server of {}", net.transition_name(id))
            }
            Resource::Servers(id) => format!("the servers of {}", net.transition_name(id)),
            Resource::Capacity(place) => format!("the capacity of {}", net.place_name(place)),
            Resource::Tokens(id) => {
                let places: Vec<String> = invariants[id].iter().map(|&(place, _)| net.place_name(place)).collect();
                format!("the tokens in {}", places.join(", "))
            }
        };
        let transition = net.transition_name(ratios.iter().position(|&ratio| ratio > 0.0).unwrap_or(0));
        self.found.bottleneck = bottleneck::bottleneck(self.skeleton, ratios, invariants).map(|(resources, limit)| {
            Bottleneck { resources: resources.into_iter().map(describe).collect(), transition, limit }
        });
    }

    /// The likeliest reason why the weights do not fix the flows.
    fn open_routing(&self) -> String {
        let Skeleton { places, transitions, moves, forks } = self.skeleton;
        let name = |id: usize| self.net.transition_name(id);
        let repeated = moves.iter().position(|own| own.repeated);
        if let Some(id) = forks.iter().find(|fork| fork.probabilities.is_none()).map(|fork| fork.parent).or(repeated) {
            return format!("where `{}` moves tokens, or how many, depends on the state", name(moves[id].transition));
        }
        let pairs = places.iter().flat_map(|place| place.consumers.iter().zip(place.consumers.iter().skip(1)));
        let reasons = pairs.filter_map(|(&a, &b)| {
            let (first, second) = (&transitions[a], &transitions[b]);
            let own = |id: usize| Some((0, self.condition(id)?));
            let (rank, reason) = own(a).or_else(|| own(b)).or_else(|| match (first.timing, second.timing) {
                _ if first.priority != second.priority => Some((1, "their priorities differ".into())),
                _ if first.needs != second.needs => Some((3, "they do not need the same tokens and room".into())),
                (Timing::Immediate, Timing::Immediate) => None,
                (Timing::Exponential(_), Timing::Exponential(_)) if first.servers == second.servers => None,
                _ => Some((2, "their delays decide between them".into())),
            })?;
            Some((rank, format!("`{}` and `{}` compete for tokens, and {reason}", name(a), name(b))))
        });
        reasons
            .min_by_key(|(rank, _)| *rank)
            .map_or("parts of the net run at their own pace".into(), |(_, reason)| reason)
    }

    fn bounds(&mut self, ratios: &Ratios, invariants: &[Vector]) {
        let (net, skeleton) = (self.net, self.skeleton);
        if skeleton.size() > MAX_FOR_BOUNDS {
            return self.note(format!("No bounds: the net has more than {MAX_FOR_BOUNDS} places and transitions."));
        }
        let (mut bounds, small) = (Bounds::new(skeleton, ratios), skeleton.size() <= MAX_FOR_EACH);
        if let (Ratios::Unique(ratios), true) = (ratios, small) {
            let names = |places: &Vec<usize>| places.iter().map(|&place| net.place_name(place)).collect();
            let named = |Step { method, limit, places, traps }| Improvement {
                method,
                limit,
                places: names(&places),
                traps: traps.iter().map(names).collect(),
            };
            self.found.improvements =
                improvements::improve(skeleton, ratios, invariants, &mut bounds).into_iter().map(named).collect();
        }
        let known = |range: Range| (Some(range.low).filter(|&low| low > 0.0 || bounds.idleness.is_none()), range.high);
        for (id, row) in self.found.throughputs.iter_mut().enumerate().filter(|_| small || !bounds.is_costly()) {
            (row.low, row.high) = known(bounds.throughput(id));
        }
        for place in (0..net.places.len()).filter(|_| small) {
            let (low, high) = known(bounds.marking(place));
            self.found.markings.push(Bounded { name: net.place_name(place), visits: None, low, high });
        }
        if !small {
            let which = if bounds.is_costly() { "bounds" } else { "bounds on markings" };
            self.note(format!("No {which}: the net has more than {MAX_FOR_EACH} places and transitions."));
        }
        if let Some(idleness) = bounds.idleness {
            self.note(format!("Lower bounds are missing: {}.", self.explain(idleness)));
        }
        if let Some(id) = skeleton.transitions.iter().position(|transition| transition.timing.is_unknown()) {
            let name = net.transition_name(id);
            self.note(format!(
                "No bottleneck: the time that `{name}` takes is unknown, and upper bounds count it as zero."
            ));
        }
        if let Some(&place) = bounds.growing.first() {
            let others = if bounds.growing.len() > 1 {
                format!(" and {} more", bounds.growing.len() - 1)
            } else {
                String::new()
            };
            let caveat = if matches!(ratios, Ratios::Unique(_)) {
                "the visit ratios and the bottleneck assume no growth, but "
            } else {
                ""
            };
            self.note(format!(
                "`{}`{others} may grow without limit; {caveat}the bounds allow for it.",
                net.place_name(place)
            ));
        }
    }

    /// Such as "`Start` has a guard".
    fn condition(&self, id: usize) -> Option<String> {
        let transition = &self.skeleton.transitions[id];
        let condition = transition.condition.or(transition.inhibited.then_some("has an inhibitor"))?;
        Some(format!("`{}` {condition}", self.net.transition_name(id)))
    }

    fn explain(&self, idleness: Idleness) -> String {
        let transitions = &self.skeleton.transitions;
        let name = |id: usize| self.net.transition_name(id);
        let condition = |id: usize| self.condition(id);
        match idleness {
            Idleness::MayStop => match (0..transitions.len()).find_map(condition) {
                Some(condition) => format!("{condition}, and a deadlock could not be ruled out"),
                None => "a deadlock could not be ruled out; `sdes states` looks for one".into(),
            },
            Idleness::UnknownEffort(id) if transitions[id].timing == Timing::Varying => {
                format!("the delay of `{}` depends on the state or on tokens", name(id))
            }
            Idleness::UnknownEffort(id) => match condition(id) {
                Some(condition) => format!("{condition}, and so may lose work that it has begun"),
                None => format!("`{}` may lose work that it has begun, or its delay has no known mean", name(id)),
            },
        }
    }
}

fn uncovered(invariants: &[Vector], count: usize) -> impl Iterator<Item = usize> + use<> {
    let mut covered = vec![false; count];
    invariants.iter().flatten().for_each(|&(position, _)| covered[position] = true);
    (0..count).filter(move |&position| !covered[position])
}
