//! The minimal semiflows of the skeleton.

use super::skeleton::{Fork, Skeleton};
pub use crate::solve::semiflows::Vector;
use crate::solve::semiflows::minimal;

const MAX_WORK: usize = 300_000_000;

/// Weights of places whose weighted sum no firing changes. Nothing if there are too many, or the weights too large.
pub fn of_places(skeleton: &Skeleton) -> Option<Vec<Vector>> {
    let mut semiflows = minimal(matrix(skeleton), skeleton.moves.len(), MAX_WORK)?;
    semiflows.iter_mut().for_each(|semiflow| semiflow.retain(|&(row, _)| row < skeleton.places.len()));
    Some(semiflows)
}

/// The same for the sums that include the implicit place of a trap, whose position is the first after the places.
pub fn through_trap(skeleton: &Skeleton, trap: &[usize]) -> Option<Vec<Vector>> {
    let (mut rows, places) = (matrix(skeleton), skeleton.places.len());
    let shifts = skeleton.moves.iter().map(|own| trap.iter().filter_map(|place| own.shifts.get(place)).sum::<i64>());
    rows.insert(places, shifts.map(i128::from).enumerate().filter(|entry| entry.1 != 0).collect());
    let mut semiflows = minimal(rows, skeleton.moves.len(), MAX_WORK / 30)?;
    semiflows.iter_mut().for_each(|semiflow| semiflow.retain(|&(row, _)| row <= places));
    semiflows.retain(|semiflow| semiflow.last().is_some_and(|entry| entry.0 == places));
    Some(semiflows)
}

/// How often each move must happen for the marking to be as before.
pub fn of_moves(skeleton: &Skeleton) -> Option<Vec<Vector>> {
    let (rows, mut columns) = (matrix(skeleton), vec![Vec::new(); skeleton.moves.len()]);
    for (position, row) in rows.iter().enumerate() {
        row.iter().for_each(|&(column, entry)| columns[column].push((position, entry)));
    }
    minimal(columns, rows.len(), MAX_WORK)
}

fn matrix(skeleton: &Skeleton) -> Vec<Vector> {
    let rows = skeleton.rows().into_iter().chain(skeleton.forks.iter().map(Fork::row));
    rows.map(|row| row.into_iter().map(|(column, entry)| (column, entry.into())).collect()).collect()
}
