//! Traps: sets of places of which any transition that takes from one fills one. Once marked, they stay so.
//!
//! So a trap's tokens less one form an implicit place, which can give a tighter bound than any place of the net (Silva
//! and Campos, "Performance evaluation of DEDS with conflicts and synchronizations", section 5).

use super::skeleton::Skeleton;

/// The places that all searches for small traps may look at together.
const MAX_WORK: usize = 20_000_000;

/// Shrinks a set of places to the largest trap within it, and returns how many places that looked at.
pub fn shrink(skeleton: &Skeleton, inside: &mut [bool]) -> usize {
    let (Skeleton { places, moves, .. }, mut work) = (skeleton, 0);
    let mut open = Vec::from_iter((0..places.len()).filter(|&place| inside[place]));
    while let Some(place) = open.pop() {
        let refills = |&transition: &usize| {
            let stays = |place: usize| inside[place] && !places[place].consumers.contains(&transition);
            moves[transition].shifts.iter().any(|(&place, &by)| by > 0 && stays(place))
        };
        if inside[place] && !places[place].consumers.iter().all(refills) {
            inside[place] = false;
            let producers = &places[place].producers;
            open.extend((0..places.len()).filter(|&own| inside[own] && !places[own].consumers.is_disjoint(producers)));
            work += places.len();
        }
        work += 1;
    }
    work
}

/// The tokens that one firing takes from a set of places, which ascend.
pub fn taken(skeleton: &Skeleton, transition: usize, trap: &[usize]) -> i64 {
    let needs = skeleton.transitions[transition].needs.iter();
    needs.filter(|need| trap.binary_search(&need.place).is_ok()).map(|need| need.taken).sum()
}

#[derive(Default)]
pub struct Search {
    work: usize,
}

impl Search {
    /// A marked trap from which a transition takes several tokens, with as little of this marking in it as a greedy
    /// search finds.
    pub fn around(&mut self, skeleton: &Skeleton, transition: usize, marking: &[f64]) -> Option<Vec<usize>> {
        let listed = |inside: &[bool]| Vec::from_iter((0..inside.len()).filter(|&place| inside[place]));
        let mut within = |mut inside: Vec<bool>| {
            (self.work < MAX_WORK).then(|| self.work += shrink(skeleton, &mut inside))?;
            let trap = listed(&inside);
            let is_marked = trap.iter().any(|&place| skeleton.places[place].initial > 0);
            (is_marked && taken(skeleton, transition, &trap) > 1).then_some(inside)
        };
        let mut inside = within(vec![true; skeleton.places.len()])?;
        let (mut fullest, needs) = (listed(&inside), &skeleton.transitions[transition].needs);
        let is_input = |place: usize| needs.iter().any(|need| need.place == place);
        fullest.sort_by(|&a, &b| is_input(a).cmp(&is_input(b)).then(marking[b].total_cmp(&marking[a])));
        for place in fullest {
            let mut without = inside.clone();
            if std::mem::take(&mut without[place]) {
                inside = within(without).unwrap_or(inside);
            }
        }
        Some(listed(&inside))
    }
}
