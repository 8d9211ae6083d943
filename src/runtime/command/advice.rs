//! Says early in a long run which reward holds it up, and what would be quicker.

use crate::runtime::estimate::{Options, Progress};
use crate::runtime::net::{Formula, Net};

/// A run is long once it has lasted the first number of seconds and is expected to last the second, or has lasted the third.
const EARLIEST: f64 = 1.0;
const LONG: f64 = 8.0;
const LATEST: f64 = 5.0;

/// Nothing while the run does not look long. `can_solve` tells whether `sdes solve` is quick for a reward.
pub fn advice(net: &Net, options: &Options, progress: &Progress, can_solve: &dyn Fn(&str) -> bool) -> Option<String> {
    let is_long = progress.seconds >= LATEST || progress.seconds >= EARLIEST && progress.remaining? >= LONG;
    let (name, width) = progress.widest.as_ref().filter(|_| is_long && options.replications.is_none())?;
    let (slow, others): (Vec<_>, Vec<_>) = net.rewards.reported.iter().partition(|reward| reward.name == *name);

    let mut text = match width {
        Some(width) => format!("`{name}` holds this run up: it is at ±{:.1}%", 100.0 * width),
        None => format!("`{name}` holds this run up: it has no interval yet"),
    };
    if let Some(remaining) = progress.remaining.filter(|&remaining| remaining >= LONG) {
        text += &format!(", with at least {:.0} s to go", remaining.min(options.max_time));
    }
    let mut quicker = Vec::new();
    if can_solve(name) {
        quicker.push(format!("`sdes solve --reward {name}` computes it numerically"));
    }
    if !options.rare && slow.iter().any(|reward| is_probability(net, &reward.formula)) {
        quicker.push("`--rare` is quicker if it is the probability of a rare event".to_string());
    }
    if let Some(other) = others.first() {
        quicker.push(format!("`--reward {}`, and so on, leaves it out", other.name));
    }
    quicker.push(format!("`--precision` above {} asks for less", options.precision));
    Some(quicker.into_iter().fold(text, |text, way| format!("{text}\n  - {way}")))
}

fn is_probability(net: &Net, formula: &Formula) -> bool {
    match formula {
        Formula::Measure(id) => net.rewards.measures[*id].probability,
        Formula::Sum(terms) | Formula::Min(terms) | Formula::Max(terms) | Formula::Apply(_, terms) => {
            terms.iter().any(|term| is_probability(net, term))
        }
    }
}
