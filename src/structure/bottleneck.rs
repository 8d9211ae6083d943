//! The resource that limits the throughput most, given the visit ratios (Silva and Campos, "Performance evaluation of
//! DEDS with conflicts and synchronizations: net-driven decomposition techniques", section 3.2).

use super::semiflows::Vector;
use super::skeleton::Skeleton;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Resource {
    /// Of this transition.
    Servers(usize),
    /// The tokens that this place invariant conserves.
    Tokens(usize),
    /// Of this place.
    Capacity(usize),
}

/// The resources that are equally tight, and the throughput that they allow at a visit ratio of one. A source of
/// tokens is the load and no resource. Nothing if some delay is unknown, since that may be the longest.
pub fn bottleneck(skeleton: &Skeleton, ratios: &[f64], invariants: &[Vector]) -> Option<(Vec<Resource>, f64)> {
    if skeleton.transitions.iter().any(|transition| transition.timing.is_unknown()) {
        return None;
    }
    let mut limits = Vec::new();
    // The tokens and the room of each place that are in use, for each unit of throughput.
    let (mut held, mut room) = (vec![0.0; skeleton.places.len()], vec![0.0; skeleton.places.len()]);
    for (id, transition) in skeleton.transitions.iter().enumerate() {
        let activities = ratios[id] * transition.timing.least();
        let busy = activities / transition.servers;
        if transition.needs.iter().any(|need| need.least > 0) {
            limits.push((Resource::Servers(id), 1.0 / busy));
        }
        for need in &transition.needs {
            held[need.place] = (need.taken as f64 * activities).max(need.least as f64 * busy).max(held[need.place]);
            let free = need.most.zip(skeleton.places[need.place].capacity).map_or(0, |(most, all)| all - most);
            room[need.place] = (free as f64 * busy).max(room[need.place]);
        }
    }
    for (id, invariant) in invariants.iter().enumerate() {
        let weigh = |count: &dyn Fn(usize) -> f64| -> f64 {
            invariant.iter().map(|&(place, weight)| weight as f64 * count(place)).sum()
        };
        let tokens = weigh(&|place| skeleton.places[place].initial as f64);
        limits.push((Resource::Tokens(id), tokens / weigh(&|place| held[place])));
    }
    for (id, place) in skeleton.places.iter().enumerate() {
        limits.extend(place.capacity.map(|capacity| (Resource::Capacity(id), capacity as f64 / (held[id] + room[id]))));
    }
    let least = limits.iter().map(|&(_, limit)| limit).filter(|limit| limit.is_finite()).reduce(f64::min)?;
    let tight = limits.into_iter().filter(|&(_, limit)| limit <= least * (1.0 + 1e-9));
    Some((tight.map(|(resource, _)| resource).collect(), least))
}
