//! Visit ratios: how often each move happens relative to the others, when every place gains as much as it loses
//! (Zimmermann, "Stochastic Discrete Event Systems", equations 10.7 to 10.10).

use super::program::{Terms, real};
use super::skeleton::{Skeleton, Timing};
use std::collections::BTreeMap;

/// A difference this much smaller than its terms is a rounding error.
const CANCELLED: f64 = 1e-11;
/// The share of its terms by which the ratios may miss an equation.
const BALANCED: f64 = 1e-6;

pub enum Ratios {
    /// By move. The first that is not zero is one.
    Unique(Vec<f64>),
    /// The routing leaves room for several.
    Open,
    /// No steady flow balances all places.
    Impossible,
}

/// The equations between the rates of moves that hold whatever the marking. Those in integers come first.
///
/// Rounded probabilities do not add up to one, so an equation for every arm would let tokens leak, and contradict the
/// place invariants. The likeliest arm takes what the others leave.
pub fn routing(skeleton: &Skeleton) -> Vec<Terms> {
    let mut equations: Vec<Terms> = skeleton.forks.iter().map(|fork| real(&fork.row())).collect();
    for fork in &skeleton.forks {
        let Some(probabilities) = &fork.probabilities else { continue };
        let arms = || fork.arms.iter().copied().zip(probabilities.iter().copied());
        let likeliest = arms().max_by(|a, b| a.1.total_cmp(&b.1)).map(|(arm, _)| arm);
        for (arm, probability) in arms().filter(|&(arm, _)| Some(arm) != likeliest) {
            equations.push(vec![(arm, 1.0), (fork.parent, -probability * fork.times as f64)]);
        }
    }
    // Transitions that are always enabled together, to the same degree, share their firings by weight or by rate.
    let mut equal_conflicts: BTreeMap<_, Vec<(usize, f64)>> = BTreeMap::new();
    for (id, transition) in skeleton.transitions.iter().enumerate() {
        let (servers, share) = match transition.timing {
            Timing::Dead => {
                equations.push(vec![(id, 1.0)]);
                continue;
            }
            Timing::Immediate if transition.is_plain() => (None, transition.weight),
            Timing::Exponential(mean) if transition.is_plain() => (Some(transition.servers as u64), 1.0 / mean),
            _ => continue,
        };
        equal_conflicts.entry((servers, &transition.needs)).or_default().push((id, share));
    }
    for ((servers, _), members) in equal_conflicts {
        let rank = |&(id, _): &(usize, f64)| servers.is_none().then_some(skeleton.transitions[id].priority);
        let Some(&first) = members.iter().max_by_key(|member| rank(member)) else { continue };
        for member in members.iter().filter(|member| member.0 != first.0) {
            let outranked = rank(member) < rank(&first);
            let share = (!outranked).then_some((first.0, -member.1 / first.1));
            equations.push([(member.0, 1.0)].into_iter().chain(share).collect());
        }
    }
    equations
}

pub fn visit_ratios(skeleton: &Skeleton) -> Ratios {
    // The rows that an invariant makes redundant must cancel before a tiny probability has blurred them.
    let equations: Vec<Terms> = skeleton.rows().iter().map(|row| real(row)).chain(routing(skeleton)).collect();
    let pivots = triangulate(equations.iter().cloned());
    let mut free = (0..skeleton.moves.len()).filter(|column| !pivots.contains_key(column));
    let mut ratios = vec![0.0; skeleton.moves.len()];
    match (free.next(), free.next()) {
        (Some(column), None) => ratios[column] = 1.0,
        (None, _) => return Ratios::Impossible,
        _ => return Ratios::Open,
    }
    for (&column, rest) in &pivots {
        ratios[column] = rest.iter().fold(0.0, |sum, (&other, entry)| difference(sum, entry * ratios[other]));
    }
    let Some(first) = ratios[..skeleton.transitions.len()].iter().copied().find(|&ratio| ratio != 0.0) else {
        return Ratios::Impossible;
    };
    ratios.iter_mut().for_each(|ratio| *ratio = *ratio / first + 0.0);
    let holds = |equation: &Terms| {
        let terms = || equation.iter().map(|&(column, entry)| entry * ratios[column]);
        terms().sum::<f64>().abs() <= BALANCED * terms().map(f64::abs).sum::<f64>()
    };
    if !ratios.iter().all(|ratio| (0.0..f64::INFINITY).contains(ratio)) {
        Ratios::Impossible
    } else if equations.iter().all(holds) {
        Ratios::Unique(ratios)
    } else {
        // A ratio was lost in rounding. The bounds can do without.
        Ratios::Open
    }
}

/// Gaussian elimination. Each pivot column has the rest of an equation in which its own entry is one, and in which
/// only earlier columns appear.
fn triangulate(equations: impl Iterator<Item = Terms>) -> BTreeMap<usize, BTreeMap<usize, f64>> {
    let mut pivots: BTreeMap<usize, BTreeMap<usize, f64>> = BTreeMap::new();
    for equation in equations {
        let mut row: BTreeMap<usize, f64> = equation.into_iter().collect();
        while let Some((column, entry)) = row.pop_last() {
            if entry == 0.0 {
                continue;
            }
            let Some(pivot) = pivots.get(&column) else {
                pivots.insert(column, row.into_iter().map(|(other, rest)| (other, rest / entry)).collect());
                break;
            };
            for (&other, rest) in pivot {
                let own = row.entry(other).or_default();
                *own = difference(*own, entry * rest);
            }
        }
    }
    pivots
}

fn difference(a: f64, b: f64) -> f64 {
    if (a - b).abs() <= CANCELLED * a.abs() { 0.0 } else { a - b }
}
