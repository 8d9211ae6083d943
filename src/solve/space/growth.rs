//! The most tokens that each place has held, and which places are still breaking their records.

use super::shape::{Shape, variables};
use crate::runtime::fault::Fault;
use crate::runtime::net::{Net, Origin};
use crate::runtime::word::Word;
use crate::solve::wording::listed;

pub struct Growth {
    /// By cell: the largest magnitude, and the number of states that had been seen when it was reached.
    peaks: Vec<u64>,
    reached: Vec<u64>,
    seen: u64,
}

impl Growth {
    pub fn new(net: &Net) -> Self {
        let cells = net.initial.marking.cells.len();
        Growth { peaks: vec![0; cells], reached: vec![0; cells], seen: 0 }
    }

    #[inline]
    pub fn note(&mut self, cells: &[Word]) {
        for ((cell, peak), reached) in cells.iter().zip(&mut self.peaks).zip(&mut self.reached) {
            if cell.unsigned_abs() > *peak {
                (*peak, *reached) = (cell.unsigned_abs(), self.seen);
            }
        }
        self.seen += 1;
    }

    /// Whether a place without a capacity has held far more tokens than the net started with.
    pub fn looks_unbounded(&self, net: &Net) -> bool {
        let initial = initial_tokens(net);
        net.places.iter().map(|declared| declared.place).any(|place| {
            net.tables.capacity(place) == i64::MAX && self.peaks[place.cell as usize] > initial.saturating_add(100)
        })
    }

    /// For each place of the net. What one replica can hold, all can.
    pub fn bounds(&self, net: &Net, shape: &Shape) -> Vec<u64> {
        let (roles, peaks) = pooled(shape, &self.peaks);
        net.places.iter().map(|declared| peaks[roles[declared.place.cell as usize] as usize]).collect()
    }

    pub fn refusal(&self, net: &Net, shape: &Shape, cause: &str) -> Fault {
        let ((roles, reached), bounds) = (pooled(shape, &self.reached), self.bounds(net, shape));
        // A place that merely collects the tokens that the net started with is no sign of an infinite state space.
        let initial = initial_tokens(net);
        let places = net.places.iter().zip(bounds);
        let places =
            places.filter(|(own, bound)| net.tables.capacity(own.place) == i64::MAX && *bound > initial.max(1));
        let places = places.map(|(own, bound)| (own.origin, own.place.cell, 1, Some(bound)));
        let width = |origin: Origin| net.blueprint.width(&net.item(origin).layout);
        let variables = variables(net).map(|(origin, cell)| (origin, cell, width(origin), None));
        let variables =
            variables.filter(|&(_, cell, width, _)| self.peaks[cell as usize..][..width].iter().any(|&peak| peak > 1));
        let mut growing: Vec<_> = places
            .chain(variables)
            .filter(|&(_, cell, width, _)| width > 0 && roles[cell as usize] == cell)
            .map(|(origin, cell, width, bound)| {
                (reached[cell as usize..][..width].iter().max().copied(), origin, bound)
            })
            .collect();
        let latest = growing.iter().filter_map(|entry| entry.0).max().unwrap_or(0);
        growing.retain(|entry| entry.0 > Some(latest / 4) && latest > self.seen / 64);
        growing.sort_by_key(|entry| std::cmp::Reverse(entry.2));
        let Some(&(_, first, bound)) = growing.first() else {
            return Fault::limit(
                None,
                format!(
                    "{cause}. No place keeps growing, so the model may be merely large: raise the limit, or simulate with `sdes run`"
                ),
            );
        };
        let names = listed(growing.iter().map(|entry| net.name(entry.1)));
        let verb = if growing.len() == 1 { "keeps" } else { "keep" };
        let so_far = bound.map(|bound| format!(" (to {bound} tokens so far)")).unwrap_or_default();
        Fault::limit(
            net.item(first).site,
            format!(
                "{cause}, and {names} {verb} growing{so_far}. Set a bound, such as a `capacity`, or simulate with `sdes run`"
            ),
        )
    }
}

fn initial_tokens(net: &Net) -> u64 {
    net.places.iter().map(|declared| net.initial.marking.count(declared.place) as u64).fold(0, u64::saturating_add)
}

/// The role of each cell, and for each role the largest of these values.
fn pooled(shape: &Shape, values: &[u64]) -> (Vec<u32>, Vec<u64>) {
    let (mut roles, mut largest) = (Vec::from_iter(0..values.len() as u32), vec![0; values.len()]);
    shape.find_roles(shape, &mut roles);
    roles.iter().zip(values).for_each(|(&role, &value)| largest[role as usize] = value.max(largest[role as usize]));
    (roles, largest)
}
