//! The throughput of a conserved component as a closed queueing network, which the net cannot exceed (Silva and Campos,
//! "Performance evaluation of DEDS with conflicts and synchronizations", section 4.3).
//!
//! Each place of the component is a station, with as many servers as its transitions can ever use. The rest of the net
//! can only make a token wait. That slows the component down if no routing depends on the state and delays are
//! exponential, so any other delay counts as zero.

use super::program::{Ge, Maximize, Program};
use super::semiflows::Vector;
use super::skeleton::{Skeleton, Timing};
use super::traps;
use crate::solve::convolution::{convolve, nothing, station};
use std::collections::BTreeMap;

/// The terms of all convolutions together.
const MAX_WORK: f64 = 5e7;

pub struct Queues<'a> {
    skeleton: &'a Skeleton,
    ratios: &'a [f64],
    state_equation: Program,
    /// By transition.
    servers: BTreeMap<usize, f64>,
    work: f64,
    /// Transitions with one input get no more servers than they can use, too. Silva and Campos limit only the others.
    pub limits_all: bool,
}

impl<'a> Queues<'a> {
    pub fn new(skeleton: &'a Skeleton, ratios: &'a [f64]) -> Self {
        Queues {
            skeleton,
            ratios,
            state_equation: Program::state_equation(skeleton),
            servers: BTreeMap::new(),
            work: 0.0,
            limits_all: false,
        }
    }

    /// Of the components that are queueing networks, the slowest with its throughput at a visit ratio of one. A position
    /// beyond the places stands for the implicit place of the trap.
    pub fn slowest<'v>(&mut self, components: &'v [Vector], trap: &[usize]) -> Option<(&'v Vector, f64)> {
        let mut networks = Vec::from_iter(components.iter().filter_map(|own| Some((own, self.network(own, trap)?))));
        let pace = |(tokens, stations): &(i64, Vec<(usize, f64)>)| {
            *tokens as f64 / stations.iter().map(|own| own.1).sum::<f64>()
        };
        networks.sort_by(|a, b| pace(&a.1).total_cmp(&pace(&b.1)));
        let solved =
            networks.into_iter().filter_map(|(own, (tokens, stations))| Some((own, self.solve(tokens, &stations)?)));
        solved.min_by(|a, b| a.1.total_cmp(&b.1))
    }

    /// Its tokens, and for each station that takes time one of its transitions and its time for each visit ratio of one.
    fn network(&self, component: &Vector, trap: &[usize]) -> Option<(i64, Vec<(usize, f64)>)> {
        let Skeleton { places, transitions, moves, forks } = self.skeleton;
        let members = |station: &usize| if *station < places.len() { vec![*station] } else { trap.to_vec() };
        let stations: Vec<Vec<usize>> =
            component.iter().map(|own| (own.1 == 1).then(|| members(&own.0))).collect::<Option<_>>()?;
        let mut leaving = vec![Vec::new(); stations.len()];
        for (id, own) in moves.iter().enumerate() {
            let shifts =
                stations.iter().map(|station| station.iter().filter_map(|place| own.shifts.get(place)).sum::<i64>());
            let shifts = Vec::from_iter(shifts.enumerate().filter(|shift| shift.1 != 0));
            let is_routed = || {
                let mut choices = forks.iter().filter(|fork| moves[fork.parent].transition == own.transition);
                choices.all(|fork| fork.probabilities.is_some() && fork.times == 1 && !fork.takes)
            };
            (shifts.is_empty() || !own.repeated && self.ratios[id] > 0.0 && is_routed()).then_some(())?;
            match Vec::from_iter(shifts.into_iter().filter(|shift| shift.1 < 0))[..] {
                [] => {}
                [(station, -1)] if id == own.transition => leaving[station].push(id),
                _ => return None,
            }
        }
        let (mut tokens, mut timed) = (0, Vec::new());
        for ((&(position, _), station), leaving) in component.iter().zip(&stations).zip(&leaving) {
            let (spare, first) = (i64::from(position >= places.len()), &transitions[*leaving.first()?]);
            let is_alike = |&id: &usize| {
                let own = &transitions[id];
                let are_timed_alike = match (own.timing, first.timing) {
                    (Timing::Exponential(_), Timing::Exponential(_)) => own.servers == first.servers,
                    (Timing::Immediate, Timing::Immediate) => own.priority == first.priority,
                    _ => false,
                };
                own.is_plain() && own.needs == first.needs && are_timed_alike
            };
            (leaving.len() == 1 || leaving.iter().all(is_alike)).then_some(())?;
            (traps::taken(self.skeleton, leaving[0], station) > spare).then_some(())?;
            tokens += station.iter().map(|&place| places[place].initial).sum::<i64>() - spare;
            if let Timing::Exponential(_) = first.timing {
                let rate: f64 = leaving.iter().map(|&id| 1.0 / transitions[id].timing.least()).sum();
                timed.push((leaving[0], leaving.iter().map(|&id| self.ratios[id]).sum::<f64>() / rate));
            }
        }
        (tokens > 0 && !timed.is_empty()).then_some((tokens, timed))
    }

    fn solve(&mut self, tokens: i64, stations: &[(usize, f64)]) -> Option<f64> {
        let work = (tokens as f64).powi(2) * stations.len() as f64;
        (self.work + work <= MAX_WORK).then(|| self.work += work)?;
        let constants = stations.iter().fold(nothing(tokens as usize), |others, &(transition, time)| {
            let servers = self.servers(transition);
            convolve(&others, &station((1..=tokens).map(|present| (time / servers.min(present as f64)).ln())))
        });
        Some((constants[tokens as usize - 1] - constants[tokens as usize]).exp()).filter(|own| own.is_finite())
    }

    /// The most activities that its servers and the state equation allow a transition at once.
    fn servers(&mut self, id: usize) -> f64 {
        let transition = &self.skeleton.transitions[id];
        if transition.servers == 1.0 || transition.needs.len() == 1 && !self.limits_all {
            return transition.servers;
        }
        *self.servers.entry(id).or_insert_with(|| {
            let mut program = self.state_equation.clone();
            let degree = program.variable();
            for need in &transition.needs {
                program.require([(need.place, 1.0), (degree, -need.taken as f64)], Ge, 0.0);
            }
            let most = program.extreme(Maximize, &[(degree, 1.0)]).map_or(f64::INFINITY, |most| (most + 1e-4).floor());
            most.max(1.0).min(transition.servers)
        })
    }
}
