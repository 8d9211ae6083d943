//! Tighter upper bounds on the throughputs of a net with visit ratios: from traps, from queueing networks, and from both.

use super::bounds::Bounds;
use super::queues::Queues;
use super::semiflows::{self, Vector};
use super::skeleton::Skeleton;
use super::traps;

const MAX_ROUNDS: usize = 10;
/// The traps whose implicit places are tried in queueing networks.
const MAX_IMPLICIT_PLACES: usize = 8;
/// A smaller share is within the precision of the linear programmes.
const GAIN: f64 = 1e-6;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Method {
    Programme,
    Traps,
    Queues,
    Both,
    /// The better of the last two, with the servers of every transition limited.
    AllLimited,
}

pub struct Step {
    pub method: Method,
    /// The throughput at a visit ratio of one.
    pub limit: f64,
    /// The places of the queueing network, and the traps whose implicit places it rests on.
    pub places: Vec<usize>,
    pub traps: Vec<Vec<usize>>,
}

/// Tightens the bounds. Returns the plain bound with each method that does better, or nothing if none does.
pub fn improve(skeleton: &Skeleton, ratios: &[f64], invariants: &[Vector], bounds: &mut Bounds) -> Vec<Step> {
    let Some((plain, mut marking)) = bounds.fastest() else { return Vec::new() };
    let mut steps = vec![Step { method: Method::Programme, limit: plain, places: Vec::new(), traps: Vec::new() }];
    let (mut search, mut found, mut cutting, mut limit) = (traps::Search::default(), Vec::new(), Vec::new(), plain);
    let joins = skeleton
        .transitions
        .iter()
        .enumerate()
        .filter(|(_, own)| own.timing.least() > 0.0 && own.needs.iter().map(|need| need.taken).sum::<i64>() > 1);
    for _ in 0..MAX_ROUNDS {
        let before = cutting.len();
        for (transition, _) in joins.clone() {
            let Some(trap) = search.around(skeleton, transition, &marking) else { continue };
            cutting.extend(bounds.add_trap(&trap, transition, &marking).then(|| trap.clone()));
            found.extend((!found.contains(&trap)).then_some(trap));
        }
        let Some(fastest) = (cutting.len() > before).then(|| bounds.fastest()).flatten() else { break };
        (limit, marking) = fastest;
    }
    found.sort_by_key(|trap| !cutting.contains(trap));
    cutting.sort();
    cutting.dedup();
    steps.push(Step { method: Method::Traps, limit, places: Vec::new(), traps: cutting });
    found.truncate(MAX_IMPLICIT_PLACES);
    let through = |trap: Vec<usize>| Some((semiflows::through_trap(skeleton, &trap)?, Some(trap)));
    let components =
        Vec::from_iter([(invariants.to_vec(), None)].into_iter().chain(found.into_iter().filter_map(through)));
    let mut queues = Queues::new(skeleton, ratios);
    for (method, components) in
        [(Method::Queues, &components[..1]), (Method::Both, &components[1..]), (Method::AllLimited, &components[..])]
    {
        queues.limits_all = method == Method::AllLimited;
        let slowest = components.iter().filter_map(|(components, trap)| {
            let (component, limit) = queues.slowest(components, trap.as_deref().unwrap_or_default())?;
            let places = component.iter().map(|own| own.0).filter(|&place| place < skeleton.places.len()).collect();
            Some(Step { method, limit, places, traps: Vec::from_iter(trap.clone()) })
        });
        let rival = if method == Method::Queues { plain } else { best(&steps) };
        steps.extend(
            slowest.min_by(|a, b| a.limit.total_cmp(&b.limit)).filter(|step| step.limit < rival * (1.0 - GAIN)),
        );
    }
    steps.retain(|step| step.method == Method::Programme || step.limit < plain * (1.0 - GAIN));
    bounds.limit(best(&steps));
    if steps.len() > 1 { steps } else { Vec::new() }
}

fn best(steps: &[Step]) -> f64 {
    steps.iter().map(|step| step.limit).fold(f64::INFINITY, f64::min)
}
