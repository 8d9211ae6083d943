//! Minimal semiflows in exact integers, by Farkas's elimination (Martínez and Silva, "A simple and fast algorithm to
//! obtain all invariants of a generalised Petri net").

/// Their number can grow exponentially with the net.
const MAX_CANDIDATES: usize = 20_000;

/// Positions, ascending, with their weights.
pub type Vector = Vec<(usize, i128)>;

/// A sum of rows of the matrix.
struct Candidate {
    weights: Vector,
    sum: Vector,
}

/// The non-negative combinations of the rows that are zero, and of which none has its support within another's.
/// Nothing if there are too many, or the weights are too large.
pub fn minimal(rows: Vec<Vector>, columns: usize, max_work: usize) -> Option<Vec<Vector>> {
    let mut member = vec![false; rows.len()];
    let mut candidates: Vec<Candidate> =
        rows.into_iter().enumerate().map(|(row, sum)| Candidate { weights: vec![(row, 1)], sum }).collect();
    let mut work = 0;
    while let Some(column) = cheapest_column(&candidates, columns) {
        let entry = |candidate: &Candidate| {
            candidate.sum.binary_search_by_key(&column, |entry| entry.0).map_or(0, |at| candidate.sum[at].1)
        };
        let with_sign = |sign| candidates.iter().filter(|&candidate| entry(candidate).signum() == sign).collect();
        let (positive, negative): (Vec<&Candidate>, Vec<&Candidate>) = (with_sign(1), with_sign(-1));
        let mut joined = Vec::new();
        for (&a, &b) in positive.iter().flat_map(|a| negative.iter().map(move |b| (a, b))) {
            let support = || a.weights.iter().chain(&b.weights).map(|&(row, _)| row);
            support().for_each(|row| member[row] = true);
            let within = |other: &&Candidate| other.weights.iter().all(|&(row, _)| member[row]);
            // The sum is minimal exactly if no third candidate fits into its support.
            if candidates.iter().filter(within).nth(2).is_none() {
                joined.push(join(a, entry(b).checked_neg()?, b, entry(a))?);
            }
            support().for_each(|row| member[row] = false);
            work += candidates.len();
            if work > max_work || joined.len() > MAX_CANDIDATES {
                return None;
            }
        }
        candidates.retain(|candidate| entry(candidate) == 0);
        candidates.append(&mut joined);
    }
    let mut semiflows: Vec<Vector> = candidates.into_iter().map(|candidate| candidate.weights).collect();
    semiflows.sort_by_cached_key(|semiflow| semiflow.iter().map(|&(row, _)| row).collect::<Vec<_>>());
    Some(semiflows)
}

/// Of the columns that are not yet zero, the one whose elimination adds the fewest candidates.
fn cheapest_column(candidates: &[Candidate], columns: usize) -> Option<usize> {
    let mut signs = vec![[0i64; 2]; columns];
    for &(column, entry) in candidates.iter().flat_map(|candidate| &candidate.sum) {
        signs[column][usize::from(entry > 0)] += 1;
    }
    let open = signs.into_iter().enumerate().filter(|(_, signs)| *signs != [0, 0]);
    open.min_by_key(|&(_, [negative, positive])| negative * positive - negative - positive).map(|(column, _)| column)
}

fn join(a: &Candidate, times_a: i128, b: &Candidate, times_b: i128) -> Option<Candidate> {
    let add = |a: &Vector, b: &Vector| {
        let mut sum = std::collections::BTreeMap::<usize, i128>::new();
        for (vector, times) in [(a, times_a), (b, times_b)] {
            for &(position, entry) in vector {
                let total = sum.entry(position).or_default();
                *total = total.checked_add(entry.checked_mul(times)?)?;
            }
        }
        Some(sum.into_iter().filter(|&(_, entry)| entry != 0).collect::<Vector>())
    };
    let (mut weights, mut sum) = (add(&a.weights, &b.weights)?, add(&a.sum, &b.sum)?);
    let divisor = weights.iter().fold(0, |divisor, &(_, weight)| gcd(divisor, weight));
    weights.iter_mut().chain(&mut sum).for_each(|(_, entry)| *entry /= divisor);
    Some(Candidate { weights, sum })
}

fn gcd(a: i128, b: i128) -> i128 {
    if b == 0 { a } else { gcd(b, a % b) }
}

#[cfg(test)]
mod tests {
    use super::{Vector, minimal};
    use proptest::prelude::*;

    fn is_zero(rows: &[Vec<i128>], weight: impl Fn(usize) -> i128) -> bool {
        (0..rows[0].len())
            .all(|column| rows.iter().zip(0..).map(|(row, id)| row[column] * weight(id)).sum::<i128>() == 0)
    }

    proptest! {
        #[test]
        fn semiflows_are_minimal_and_none_is_missed(rows in prop::collection::vec(prop::collection::vec(-2i128..=2, 2), 5)) {
            let sparse = |row: &Vec<i128>| row.iter().copied().enumerate().filter(|entry| entry.1 != 0).collect();
            let found = minimal(rows.iter().map(sparse).collect(), 2, usize::MAX).unwrap();
            let support = |semiflow: &Vector| semiflow.iter().map(|&(row, _)| 1 << row).sum::<u32>();
            for semiflow in &found {
                prop_assert!(is_zero(&rows, |row| semiflow.iter().find(|entry| entry.0 == row).map_or(0, |entry| entry.1)));
                prop_assert_eq!(found.iter().filter(|other| support(other) & !support(semiflow) == 0).count(), 1);
            }
            for digits in 1..4i128.pow(5) {
                let weight = |row: usize| digits >> (2 * row) & 3;
                let rows_used: u32 = (0..5).filter(|&row| weight(row) > 0).map(|row| 1 << row).sum();
                let covered = found.iter().map(support).filter(|own| own & !rows_used == 0).fold(0, |all, own| all | own);
                prop_assert!(!is_zero(&rows, weight) || covered == rows_used);
            }
        }
    }

    #[test]
    fn weights_beyond_the_integers_are_refused() {
        let chain = (0..6usize).map(|row| {
            let (gain, loss) = (row.checked_sub(1).map(|column| (column, 1 << 40)), (row < 5).then_some((row, -1)));
            gain.into_iter().chain(loss).collect()
        });
        assert_eq!(minimal(chain.collect(), 5, usize::MAX), None);
    }
}
