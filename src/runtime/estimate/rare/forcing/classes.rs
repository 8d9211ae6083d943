//! Sorts states by how they differ from the usual one, how near the event they are, and how much time is left.

use crate::runtime::dist::Dist;
use crate::runtime::engine::{Hazard, Law, Simulator};
use crate::runtime::estimate::marks::{Mark, mix};
use crate::runtime::estimate::outcomes::Classifier;
use crate::runtime::net::Net;
use crate::runtime::state::{Class, magnitude};
use crate::runtime::word::Word;
use rustc_hash::{FxBuildHasher, FxHashMap};
use std::hash::BuildHasher;

/// An activity with a heavy tail enters the next class each time that its age has become this much rarer.
const AGE_STEP: f64 = 4.0;
/// So many levels of the importance are one, in coarse classes.
const COARSE_LEVELS: usize = 8;

#[derive(Clone, Debug)]
pub struct Classes {
    pub classifier: Classifier,
    watched: Vec<Watched>,
    /// The levels of the importance up to this one are usual.
    usual_level: usize,
    pub cuts: Vec<f64>,
    has_long_delays: bool,
    is_coarse: bool,
}

/// A mark that mostly has one value.
#[derive(Clone, Debug)]
struct Watched {
    mark: Mark,
    usual: Word,
    /// The order of magnitude of the slowest transition that changes it.
    rarity: u16,
}

#[derive(Clone, Copy, PartialEq)]
pub struct StateClass {
    pub key: u64,
    pub is_usual: bool,
}

impl StateClass {
    #[inline]
    pub fn with(self, outcome: Class) -> u64 {
        mix(self.key ^ FxBuildHasher.hash_one(outcome))
    }
}

impl Classes {
    pub fn new(
        net: &Net,
        usual: &[(Mark, Word)],
        usual_level: usize,
        cuts: Vec<f64>,
        has_long_delays: bool,
    ) -> Classes {
        let mut rarities: FxHashMap<u32, u16> = FxHashMap::default();
        for (rule, written) in net.tables.rules.iter().zip(&net.writes.by_transition) {
            let mean = net.tables.timings.get(rule.timing as usize).map_or(0.0, |timing| timing.dist.mean());
            for &cell in written.of(&net.writes.cells) {
                let rarity = rarities.entry(cell).or_default();
                *rarity = magnitude(mean.abs()).max(*rarity);
            }
        }
        let watched = |&(mark, usual): &(Mark, Word)| Watched {
            mark,
            usual,
            rarity: rarities.get(&mark.cell).copied().unwrap_or(0),
        };
        let watched = usual.iter().map(watched).collect();
        Classes { classifier: Classifier::new(net), watched, usual_level, cuts, has_long_delays, is_coarse: false }
    }

    /// Fewer classes, if there can be: without the time, and then without the places' names too.
    pub fn coarser(&self) -> Option<Classes> {
        (!self.is_coarse).then(|| Classes { cuts: Vec::new(), is_coarse: self.cuts.is_empty(), ..self.clone() })
    }

    #[inline]
    pub fn next_cut(&self, now: f64) -> (usize, f64) {
        let passed = self.cuts.partition_point(|&cut| cut <= now);
        (passed, self.cuts.get(passed).copied().unwrap_or(f64::INFINITY))
    }

    /// How long it takes until an activity has aged into the next class, if nothing fires.
    pub fn time_in_class(&self, hazards: &[Hazard]) -> f64 {
        let longest = hazards.iter().filter(|_| self.has_long_delays).map(length_class).max();
        let Some(next) = longest.map(|class| (class as f64 + 1.0) * libm::log(AGE_STEP)) else { return f64::INFINITY };
        let time = |hazard: &Hazard| match &hazard.law {
            Law::Delay(dist) if dist.has_heavy_tail() => Some(dist.with_hazard(next)? * (1.0 + 1e-6) - hazard.age),
            _ => None,
        };
        hazards.iter().filter_map(time).fold(f64::INFINITY, f64::min)
    }

    pub fn of(&self, simulator: &Simulator, hazards: &[Hazard], level: usize, period: usize) -> StateClass {
        let mut state =
            level.saturating_sub(self.usual_level).div_ceil(if self.is_coarse { COARSE_LEVELS } else { 1 }) as u64;
        for Watched { mark, usual, rarity } in &self.watched {
            let value = mark.read(simulator);
            if value != *usual {
                let name = if self.is_coarse { 0 } else { u64::from(mark.declaration) + 1 };
                let (way, distance) = match mark.tokens {
                    Some(_) if !self.is_coarse => (value as u64, 1),
                    _ if mark.is_count => (u64::from(value > *usual), value.abs_diff(*usual)),
                    _ => (2, 1),
                };
                state = state.wrapping_add(mix(mix(name << 16 | u64::from(*rarity)) ^ way).wrapping_mul(distance));
            }
        }
        if self.has_long_delays {
            state ^= hazards.iter().map(length_class).max().unwrap_or(0).wrapping_mul(mix(0));
        }
        StateClass { key: mix(mix(state) ^ period as u64), is_usual: state == 0 }
    }
}

/// Whether an activity may be so long that it brings about a rare event by itself.
pub fn may_be_long(dist: &Dist) -> bool {
    dist.has_heavy_tail() || dist.has_thin_branch()
}

/// How unusually long an activity is. A mixture with a thin branch is never drawn again, so its whole delay can count.
fn length_class(hazard: &Hazard) -> u64 {
    let rarity = match &hazard.law {
        Law::Delay(dist) if dist.has_thin_branch() => {
            dist.cumulative_hazard((hazard.age + hazard.remaining) * (1.0 - 1e-9)) / 3.0
        }
        Law::Delay(dist) if dist.has_heavy_tail() => dist.cumulative_hazard(hazard.age),
        _ => 0.0,
    };
    (rarity / libm::log(AGE_STEP)) as u64
}
