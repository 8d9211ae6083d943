//! Delays that start together, as one delay: which of them ends first, and when given that it does.

use super::table::{DEGREE, Panel, Polynomial, Table};
use super::{Density, Law};
use crate::solve::budget::{Budget, Progress};
use std::collections::BTreeMap;
use std::sync::Arc;

/// Of delays that may or may not end at one instant, each choice is an outcome.
const MAX_UNCERTAIN: usize = 10;
const MAX_PANELS: usize = 20_000;
/// Atoms whose ratio is this close to one end together.
const SAME_TIME: f64 = 1e-12;
/// A part of the time axis with less probability than this needs no relative accuracy.
const TAIL: f64 = 1e-40;
/// The most by which a probability may change over one panel, so that it is accurate relative to its least value.
const MAX_RATIO: f64 = 16.0;

pub struct Outcome {
    /// The positions of the delays that end first. There are several only if they tie.
    pub winners: Vec<u32>,
    pub probability: f64,
    /// The length of the race, given this outcome.
    pub law: Law,
}

#[derive(Default)]
struct Share {
    atoms: Vec<(f64, f64)>,
    table: Option<Table>,
}

/// The outcomes that can happen, or `None` if they are too many or the race has no finite mean.
pub fn outcomes(laws: &[&Law], budget: &Budget) -> Option<Vec<Outcome>> {
    let mut times: Vec<f64> = laws.iter().flat_map(|law| &law.atoms).map(|atom| atom.0).collect();
    times.sort_by(f64::total_cmp);
    times.dedup_by(|later, earlier| *later <= *earlier * (1.0 + SAME_TIME));
    let mut shares = BTreeMap::<Vec<u32>, Share>::new();
    for (position, &time) in times.iter().enumerate() {
        (position % 64 != 0 || budget.allows(Progress::Integrating)).then_some(())?;
        for (winners, probability) in ties(laws, time)? {
            shares.entry(winners).or_default().atoms.push((time, probability));
        }
    }
    if laws.iter().any(|law| law.has_density()) {
        let ends = panel_ends(laws, times)?;
        for winner in (0..laws.len()).filter(|&winner| laws[winner].has_density()) {
            let table = tabulate(laws, winner, &ends, budget)?;
            if table.mass() > 0.0 {
                shares.entry(vec![winner as u32]).or_default().table = Some(table);
            }
        }
    }
    let accuracy = laws.iter().map(|law| law.accuracy()).fold(0.0, f64::max);
    let outcome = |(winners, Share { atoms, table }): (Vec<u32>, Share)| {
        let probability = atoms.iter().map(|atom| atom.1).sum::<f64>() + table.as_ref().map_or(0.0, Table::mass);
        let mut law = Law::empty(&laws[winners[0] as usize].dist);
        law.atoms = atoms;
        if let Some(table) = table {
            let corners = laws.iter().flat_map(|law| law.corners.iter().copied().chain(law.atoms.iter().map(|a| a.0)));
            law.corners = corners.filter(|&corner| corner <= table.end()).collect();
            law.densities.push((table.mass(), Density::Tabulated(Arc::new(table))));
            law.accuracy.set(accuracy);
        }
        law.finish();
        Outcome { winners, probability, law }
    };
    Some(shares.into_iter().map(outcome).collect())
}

/// Each set of delays that can end at this very time while the others last longer, with the probability of that.
fn ties(laws: &[&Law], time: f64) -> Option<Vec<(Vec<u32>, f64)>> {
    let mut sets = vec![(Vec::new(), 1.0)];
    let latest = time * (1.0 + SAME_TIME);
    for (law, position) in laws.iter().zip(0..) {
        let here = law.atoms[law.atoms.partition_point(|atom| atom.0 < time)..].iter();
        let ends: f64 = here.take_while(|atom| atom.0 <= latest).map(|atom| atom.1).sum();
        let lasts = law.atoms_above(latest) + law.split(time).1;
        let both = |(set, probability): (Vec<u32>, f64)| {
            [([&set[..], &[position]].concat(), probability * ends), (set, probability * lasts)]
        };
        sets = sets.into_iter().flat_map(both).filter(|set| set.1 > 0.0).collect();
        if sets.len() > 1 << MAX_UNCERTAIN {
            return None;
        }
    }
    sets.retain(|set| !set.0.is_empty());
    Some(sets)
}

/// From zero to where the race is over, with every time in between at which a distribution is not smooth.
fn panel_ends(laws: &[&Law], mut ends: Vec<f64>) -> Option<Vec<f64>> {
    ends.extend(laws.iter().flat_map(|law| &law.landmarks).chain(&[0.0]));
    ends.sort_by(f64::total_cmp);
    ends.dedup();
    let undecided = |time: f64| laws.iter().map(|law| law.survival(time)).product::<f64>();
    let typical = ends.iter().copied().find(|&time| undecided(time) < 0.5)?;
    let is_over = |time: f64| undecided(time) < TAIL && undecided(time) * time <= 1e-18 * typical;
    if let Some(last) = ends.iter().position(|&time| is_over(time)) {
        ends.truncate(last + 1);
    }
    while let Some(&last) = ends.last().filter(|&&last| !is_over(last)) {
        ends.push(Some(2.0 * last).filter(|&next| next < 1e290)?);
    }
    (ends.len() <= MAX_PANELS).then_some(ends)
}

/// The density of the winner's delay times the probability that the others last longer.
pub fn tabulate(laws: &[&Law], winner: usize, ends: &[f64], budget: &Budget) -> Option<Table> {
    let own = laws[winner];
    let tolerance = laws.iter().map(|law| law.accuracy()).fold(0.0, f64::max) / 4.0;
    let mut open: Vec<(f64, f64)> = ends.windows(2).rev().map(|ends| (ends[0], ends[1])).collect();
    let mut panels = Vec::new();
    while let Some((low, high)) = open.pop() {
        (panels.len() < 2 * MAX_PANELS && budget.allows(Progress::Integrating)).then_some(())?;
        let (middle, radius) = (low + (high - low) / 2.0, (high - low) / 2.0);
        let times = Polynomial::nodes().map(|node| (middle + radius * node).clamp(low, high));
        let rivals = || laws.iter().enumerate().filter(|(position, _)| *position != winner).map(|(_, law)| law);
        let lasts = times.map(|time| rivals().map(|law| law.atoms_above(middle) + law.split(time).1).product::<f64>());
        let sides = times.map(|time| own.split(time));
        let (first, last) = (sides[0], sides[DEGREE]);
        // Of the two sides of the distribution function, the smaller has the digits.
        let rising = Polynomial::through(sides.map(|side| if last.0 < 0.5 { side.0 } else { -side.1 }));
        let (size, mass) = if last.0 < 0.5 { (last.0, last.0 - first.0) } else { (first.1, first.1 - last.1) };
        // The times of the nodes are rounded, which shows in a narrow panel.
        let jitter = 16.0 * f64::EPSILON * high / radius;
        let is_smooth = rising.truncation() <= tolerance * size + jitter * mass
            && Polynomial::through(lasts).truncation() <= tolerance * lasts[0] + jitter * (lasts[0] - lasts[DEGREE]);
        let slope = rising.derivative();
        let values = std::array::from_fn(|at| slope.at(Polynomial::nodes()[at]) * lasts[at]);
        let density = Polynomial::through(values);
        let is_accurate = is_smooth
            && density.truncation() <= 64.0 * (tolerance * size + jitter * mass) * lasts[0]
            && last.0 <= MAX_RATIO * first.0
            && first.1 * lasts[0] <= MAX_RATIO * last.1 * lasts[DEGREE];
        if is_accurate || mass * lasts[0] < TAIL || radius <= 1e-13 * high || high < 1e-290 {
            panels.extend((mass > 0.0).then_some(Panel { low, high, density }));
        } else {
            let cut = if low > 0.0 && high > 4.0 * low { low.sqrt() * high.sqrt() } else { middle };
            open.extend([(cut, high), (low, cut)]);
        }
    }
    Some(Table::new(panels))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::runtime::dist::Dist;
    use crate::solve::Options;

    fn race(dists: &[Dist]) -> Vec<Outcome> {
        let laws: Vec<Law> = dists.iter().map(|dist| Law::new(dist).unwrap()).collect();
        outcomes(&laws.iter().collect::<Vec<_>>(), &Budget::new(&Options::default(), &|_| true)).unwrap()
    }

    fn assert_close(found: f64, exact: f64) {
        assert!((found / exact - 1.0).abs() < 1e-11, "{found} is not {exact}");
    }

    /// The hazards are proportional, so the winner says nothing of the time, which is Weibull again.
    #[test]
    fn weibull_delays_of_one_shape_win_in_proportion_to_their_hazards() {
        for shape in [0.3, 1.5, 7.0] {
            let found = race(&[1.0, 50.0].map(|scale| Dist::Weibull { shape, scale }));
            let hazards = [1.0, 50f64.powf(-shape)];
            let total = hazards[0] + hazards[1];
            let length = Dist::Weibull { shape, scale: total.powf(-1.0 / shape) };
            for (outcome, hazard) in found.iter().zip(hazards) {
                assert_close(outcome.probability, hazard / total);
                assert_close(outcome.law.mean(), length.mean());
                assert_close(outcome.law.split(0.1).0, length.cdf(0.1));
            }
        }
    }

    #[test]
    fn a_timer_cuts_off_a_life_that_it_almost_always_beats() {
        let found = race(&[Dist::Weibull { shape: 4.0, scale: 1e5 }, Dist::Fixed(1.0)]);
        assert_close(found[0].probability, 1e-20);
        assert_close(found[0].law.mean(), 0.8);
        assert_eq!(found[1].law.fixed_value(), Some(1.0));
    }

    #[test]
    fn equal_atoms_tie() {
        let found = race(&[Dist::Fixed(2.0), Dist::empirical(&[1.0, 2.0, 3.0, 4.0]).unwrap()]);
        let found: Vec<_> = found.iter().map(|outcome| (&outcome.winners[..], outcome.probability)).collect();
        assert_eq!(found, [(&[0][..], 0.5), (&[0, 1], 0.25), (&[1], 0.25)]);
    }
}
