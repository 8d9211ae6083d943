//! Proves that some transition is enabled in every reachable marking, where the state equation and traps can
//! (Esparza and Melzer, "Verification of safety properties using integer programming: beyond the state equation").

use super::program::{Ge, Maximize, Program, Solution};
use super::skeleton::{Skeleton, Timing};
use super::traps;

/// The linear programmes to solve at most, times the size of the net.
const MAX_WORK: usize = 60_000;
const TOLERANCE: f64 = 1e-6;

/// A range of a place's count.
type Limit = (usize, f64, f64);

pub fn is_ruled_out(skeleton: &Skeleton) -> bool {
    let mut search = Search { program: Program::state_equation(skeleton), ways: Vec::new(), skeleton, work: 0 };
    // A transition with a condition of its own may be disabled anywhere, and proves nothing.
    for transition in skeleton.transitions.iter().filter(|own| own.condition.is_none() && own.timing != Timing::Dead) {
        let needs = transition.needs.iter().filter(|need| need.least > 0);
        let short = needs.map(|need| (need.place, 0.0, need.least as f64 - 1.0));
        let full = transition.ceilings().map(|(place, most)| (place, most as f64 + 1.0, f64::INFINITY));
        match short.chain(full).collect::<Vec<Limit>>() {
            ways if ways.len() == 1 => _ = search.impose(ways[0]),
            ways => search.ways.push(ways),
        }
    }
    search.refutes()
}

struct Search<'a> {
    skeleton: &'a Skeleton,
    /// What a dead marking is assumed to satisfy.
    program: Program,
    /// For each transition, the ways in which it can be disabled.
    ways: Vec<Vec<Limit>>,
    work: usize,
}

impl Search<'_> {
    /// Returns the range that the place had.
    fn impose(&mut self, (place, low, high): Limit) -> (f64, f64) {
        let range = &mut self.program.ranges[place];
        std::mem::replace(range, (range.0.max(low), range.1.min(high)))
    }

    fn refutes(&mut self) -> bool {
        self.work += self.skeleton.size().max(30);
        let marking = match self.program.solve(Maximize, &[]) {
            Solution::Infeasible => return true,
            Solution::Best(_, marking) if self.work < MAX_WORK => marking,
            _ => return false,
        };
        let holds = |&(place, low, high): &Limit| (low - TOLERANCE..=high + TOLERANCE).contains(&marking[place]);
        let enabled = self.ways.iter().filter(|ways| !ways.iter().any(holds)).min_by_key(|ways| ways.len());
        if let Some(ways) = enabled.cloned() {
            return ways.into_iter().all(|way| {
                let range = self.impose(way);
                let refuted = self.refutes();
                self.program.ranges[way.0] = range;
                refuted
            });
        }
        let mut is_empty = Vec::from_iter((0..self.skeleton.places.len()).map(|place| marking[place] < TOLERANCE));
        traps::shrink(self.skeleton, &mut is_empty);
        let trap = Vec::from_iter((0..is_empty.len()).filter(|&place| is_empty[place]));
        trap.iter().any(|&place| self.skeleton.places[place].initial > 0) && {
            self.program.require(trap.into_iter().map(|place| (place, 1.0)), Ge, 1.0);
            self.refutes()
        }
    }
}
