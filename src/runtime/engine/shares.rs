//! Shares out the actual speeds of flows that empty and full places hold back.
//!
//! Higher priorities are served first. Within one, the least share of a top speed is made as large as possible, then the
//! next. The linear programmes are tiny and one follows another on the same tableau, which is why no crate solves them.

use crate::runtime::fault::{Checked, Fault};

/// A dense tableau for more flows than this would take seconds at every event.
const MAX_COUPLED: usize = 1000;

/// In a tableau whose rows start with 1 as their largest entry, smaller entries than this are rounding.
const TINY: f64 = 1e-11;

/// Flows, by position, with factors: the sum of their speeds times those must not be above zero.
pub type Limit = Vec<(usize, f64)>;

/// `speeds` starts with the top speeds.
pub fn share_out(speeds: &mut [f64], priorities: &[i64], limits: &[Limit]) -> Checked<()> {
    let holds = |limit: &Limit| limit.iter().map(|&(flow, factor)| factor * speeds[flow]).sum::<f64>() <= 0.0;
    if limits.iter().all(holds) {
        return Ok(());
    }
    let tops = speeds.to_vec();
    if pass_along(speeds, limits) {
        return Ok(());
    }
    if tops.len() > MAX_COUPLED {
        let message = format!("more than {MAX_COUPLED} flows compete through empty and full places");
        return Err(Fault::limit(None, message));
    }
    let shares = Tableau::new(&tops, limits).solve(priorities);
    speeds.iter_mut().zip(shares).zip(tops).for_each(|((speed, share), top)| *speed = share * top);
    Ok(())
}

/// Slows each flow to what its places pass on. That settles all speeds unless several flows compete for too little, or
/// a cycle loses fluid and so slows itself without end.
fn pass_along(speeds: &mut [f64], limits: &[Limit]) -> bool {
    for _ in 0..limits.len() + 2 {
        let (mut has_slowed, mut competes) = (false, false);
        for limit in limits.iter().chain(limits.iter().rev()) {
            let mut held = limit.iter().filter(|&&(flow, factor)| factor * speeds[flow] > 0.0);
            let supply: f64 = limit.iter().map(|&(flow, factor)| (-factor * speeds[flow]).max(0.0)).sum();
            if held.clone().map(|&(flow, factor)| factor * speeds[flow]).sum::<f64>() <= supply * (1.0 + 1e-14) {
                continue;
            }
            match (held.next(), held.next()) {
                (Some(&(flow, factor)), None) => (speeds[flow], has_slowed) = (supply / factor, true),
                _ if supply == 0.0 => {
                    limit.iter().filter(|term| term.1 > 0.0).for_each(|&(flow, _)| speeds[flow] = 0.0);
                    has_slowed = true;
                }
                _ => competes = true,
            }
        }
        if !has_slowed {
            return !competes;
        }
    }
    false
}

/// The simplex method over shares. A share is its own variable plus those of the rounds that raised it with others.
struct Tableau {
    flows: usize,
    rows: Vec<Vec<f64>>,
    values: Vec<f64>,
    /// The variable of each row.
    basis: Vec<usize>,
    /// The variables that must stay zero, or else an earlier round's result would be lost.
    is_frozen: Vec<bool>,
}

impl Tableau {
    fn new(tops: &[f64], limits: &[Limit]) -> Self {
        let (flows, height) = (tops.len(), tops.len() + limits.len());
        let mut rows = vec![vec![0.0; flows + height]; height];
        (0..flows).for_each(|flow| rows[flow][flow] = 1.0);
        for (row, limit) in rows[flows..].iter_mut().zip(limits) {
            let largest =
                limit.iter().map(|&(flow, factor)| (factor * tops[flow]).abs()).fold(f64::MIN_POSITIVE, f64::max);
            limit.iter().for_each(|&(flow, factor)| row[flow] = factor * tops[flow] / largest);
        }
        rows.iter_mut().enumerate().for_each(|(position, row)| row[flows + position] = 1.0);
        let values = (0..height).map(|row| f64::from(row < flows)).collect();
        Tableau {
            flows,
            rows,
            values,
            basis: (flows..flows + height).collect(),
            is_frozen: vec![false; flows + height],
        }
    }

    fn solve(mut self, priorities: &[i64]) -> Vec<f64> {
        let mut shares = vec![0.0; self.flows];
        while let Some(highest) =
            (0..self.flows).filter(|&flow| !self.is_frozen[flow]).map(|flow| priorities[flow]).max()
        {
            let raised: Vec<usize> =
                (0..self.flows).filter(|&flow| !self.is_frozen[flow] && priorities[flow] == highest).collect();
            let gain = self.raise(&raised);
            raised.iter().for_each(|&flow| shares[flow] += gain);
        }
        shares.into_iter().map(|share: f64| if share > 1.0 - 1e-14 { 1.0 } else { share }).collect()
    }

    /// Raises these shares together as far as they go, which freezes at least one of them. Gives by how much.
    fn raise(&mut self, flows: &[usize]) -> f64 {
        let round = self.is_frozen.len();
        self.is_frozen.push(false);
        self.rows.iter_mut().for_each(|row| row.push(flows.iter().map(|&flow| row[flow]).sum()));
        let own = self.enter(round);
        // Bland's rule, which cannot cycle.
        let gains = |tableau: &Self, own: usize| {
            (0..round).find(|&column| !tableau.is_frozen[column] && tableau.rows[own][column] < -TINY)
        };
        while let Some(column) = own.and_then(|own| gains(self, own))
            && self.enter(column).is_some()
        {}
        let Some(own) = own.filter(|&own| flows.iter().any(|&flow| self.rows[own][flow] > TINY)) else {
            flows.iter().for_each(|&flow| self.is_frozen[flow] = true);
            return 0.0;
        };
        (0..round).for_each(|column| self.is_frozen[column] |= self.rows[own][column] > TINY);
        self.values[own]
    }

    /// Brings a variable into the basis, and gives its row.
    fn enter(&mut self, column: usize) -> Option<usize> {
        let ratio = |row: usize| (self.values[row] / self.rows[row][column], self.basis[row]);
        let bounding = (0..self.rows.len()).filter(|&row| self.rows[row][column] > TINY);
        let chosen = bounding.min_by(|&a, &b| ratio(a).0.total_cmp(&ratio(b).0).then(ratio(a).1.cmp(&ratio(b).1)))?;
        let mut pivot = std::mem::take(&mut self.rows[chosen]);
        let scale = pivot[column];
        pivot.iter_mut().for_each(|entry| *entry /= scale);
        let value = self.values[chosen] / scale;
        for (row, own) in self.rows.iter_mut().zip(&mut self.values) {
            if let Some(&factor) = row.get(column).filter(|&&factor| factor != 0.0) {
                row.iter_mut().zip(&pivot).for_each(|(entry, pivot)| *entry -= factor * pivot);
                *own = if *own - factor * value > 1e-15 * *own { *own - factor * value } else { 0.0 };
            }
        }
        (self.rows[chosen], self.values[chosen], self.basis[chosen]) = (pivot, value, column);
        Some(chosen)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn assert_speeds(tops: &[f64], priorities: &[i64], limits: &[&[(usize, f64)]], expected: &[f64]) {
        let mut speeds = tops.to_vec();
        share_out(&mut speeds, priorities, &limits.iter().map(|limit| limit.to_vec()).collect::<Vec<_>>()).unwrap();
        assert!(speeds.iter().zip(expected).all(|(speed, expected)| (speed - expected).abs() < 1e-13), "{speeds:?}");
    }

    #[test]
    fn a_chain_runs_at_its_slowest_link() {
        assert_speeds(&[1.0, 3.0, 2.0], &[1; 3], &[&[(0, -1.0), (1, 1.0)], &[(1, -0.5), (2, 1.0)]], &[1.0, 1.0, 0.5]);
    }

    #[test]
    fn rivals_get_equal_shares_after_those_of_higher_priority() {
        let tank: &[_] = &[(0, -1.0), (1, 1.0), (2, 1.0), (3, 1.0)];
        assert_speeds(&[3.0, 1.0, 2.0, 3.0], &[1; 4], &[tank], &[3.0, 0.5, 1.0, 1.5]);
        assert_speeds(&[3.0, 1.0, 2.0, 6.0], &[1, 2, 1, 1], &[tank], &[3.0, 1.0, 0.5, 1.5]);
    }

    #[test]
    fn what_one_rival_cannot_use_goes_to_the_other() {
        let limits: [&[_]; 2] = [&[(0, -1.0), (1, 1.0), (2, 1.0)], &[(1, 1.0), (3, -1.0)]];
        assert_speeds(&[3.0, 4.0, 4.0, 0.5], &[1; 4], &limits, &[3.0, 0.5, 2.5, 0.5]);
    }

    #[test]
    fn a_cycle_that_loses_fluid_runs_on_what_is_fed_in() {
        let limits: [&[_]; 2] = [&[(0, -1.0), (1, 1.0), (2, -0.9)], &[(1, -1.0), (2, 1.0)]];
        assert_speeds(&[0.1, 5.0, 5.0], &[1; 3], &limits, &[0.1, 1.0, 1.0]);
    }
}
