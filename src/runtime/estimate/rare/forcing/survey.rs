//! Plain paths that show what is usual, and whether anything unlikely is at stake.

use std::collections::BTreeMap;

use super::classes::may_be_long;
use crate::runtime::engine::{Law, Stop};
use crate::runtime::estimate::marks::{MAX_TOKENS, Mark, marks};
use crate::runtime::estimate::outcomes::Classifier;
use crate::runtime::estimate::reporter::STRIDE;
use crate::runtime::estimate::round::{Halt, size};
use crate::runtime::estimate::runner::Runner;
use crate::runtime::estimate::worker::Worker;
use crate::runtime::state::Class;
use crate::runtime::word::Word;

const PURPOSE: u64 = 5;
const PATHS: usize = 8;
/// The states of a path that are looked at, and its steps whose outcomes are.
const LOOKS: u32 = 32;
const STEPS: u32 = 500;
/// An outcome with a probability below this in a step is too unlikely for splitting.
const UNLIKELY: f64 = 2e-3;
/// The share of the time for which a mark must have one value for that to be its usual one.
const USUAL: f64 = 0.75;
/// Each step looks at all of a net, which makes a larger one too slow.
const MAX_SIZE: u64 = 5000;

#[derive(Default)]
pub struct PlainPaths {
    /// The marks that mostly have one value.
    pub usual: Vec<(Mark, Word)>,
    /// All marks at the start, if they are always the same and say all about it.
    pub start: Option<Vec<(Mark, Word)>>,
    pub has_slow_transitions: bool,
    pub has_unlikely_choices: bool,
    pub has_long_delays: bool,
}

#[derive(Default)]
struct Seen {
    /// The marks at the start, and then at each look.
    states: Vec<Vec<Word>>,
    starts_by_chance: bool,
    timed_steps: u32,
    /// The steps in which a class of transitions was enabled, and those in which it was unlikely.
    steps: BTreeMap<Class, [u32; 2]>,
    has_unlikely_choices: bool,
    has_long_delays: bool,
}

/// Nothing for a net that is too large.
pub fn survey(length: f64, runner: &mut Runner) -> Result<Option<PlainPaths>, Halt> {
    let net = runner.net;
    if size(net) > MAX_SIZE {
        return Ok(None);
    }
    let (marks, classifier) = (marks(net), Classifier::new(net));
    let paths = runner.gather(PATHS, &|worker, index| look(worker, index as u64, length, &marks, &classifier))?;
    let usual = |(position, &mark): (usize, &Mark)| {
        let mut values: Vec<Word> =
            paths.iter().flat_map(|seen| &seen.states[1..]).map(|state| state[position]).collect();
        values.sort_unstable();
        let median = values[values.len() / 2];
        let share = values.iter().filter(|&&value| value == median).count() as f64 / values.len() as f64;
        (share >= USUAL && mark.is_read).then_some((mark, median))
    };
    let start = &paths[0].states[0];
    // A place's count comes just before its values.
    let is_known = |(position, mark): (usize, &Mark)| mark.tokens.is_none() || start[position - 1] <= MAX_TOKENS;
    let is_fixed = paths.iter().all(|seen| seen.states[0] == *start && !seen.starts_by_chance)
        && marks.iter().enumerate().all(is_known)
        && !net.blueprint.reads_time;
    let mut steps: BTreeMap<Class, [u32; 2]> = BTreeMap::new();
    for (&class, own) in paths.iter().flat_map(|seen| &seen.steps) {
        let sum = steps.entry(class).or_default();
        *sum = [sum[0] + own[0], sum[1] + own[1]];
    }
    Ok(Some(PlainPaths {
        usual: marks.iter().enumerate().filter_map(usual).collect(),
        start: is_fixed.then(|| marks.iter().copied().zip(start.iter().copied()).collect()),
        // Paths in which hardly anything fires show nothing of what follows a firing.
        has_slow_transitions: steps.values().any(|&[enabled, unlikely]| 4 * unlikely > enabled)
            || paths.iter().filter(|seen| seen.timed_steps < 2).count() > PATHS / 2,
        has_unlikely_choices: paths.iter().any(|seen| seen.has_unlikely_choices),
        has_long_delays: paths.iter().any(|seen| seen.has_long_delays)
            || net.tables.timings.iter().any(|own| may_be_long(&own.dist)),
    }))
}

fn look(worker: &mut Worker, index: u64, length: f64, marks: &[Mark], classifier: &Classifier) -> Result<Seen, Halt> {
    worker.start(PURPOSE, index, 0);
    let (Worker { simulator, reporter, .. }, mut seen) = (worker, Seen::default());
    let (net, mut steering, mut hazards, mut steps) = (simulator.machine.net, None, Vec::new(), 0);
    // A look that ends a step would make every transition seem unlikely, so the steps have a path to themselves.
    let mut copy = simulator.clone();
    while steps < STEPS {
        let time = copy.hazards(length, &mut hazards);
        let mut exposures: BTreeMap<Class, f64> = BTreeMap::new();
        hazards
            .iter()
            .for_each(|hazard| *exposures.entry(classifier.class(net, hazard)).or_default() += hazard.exposure(time));
        for (class, exposure) in exposures.into_iter().filter(|&(_, exposure)| exposure > 0.0) {
            let counts = seen.steps.entry(class).or_default();
            *counts = [counts[0] + 1, counts[1] + u32::from(exposure < UNLIKELY)];
        }
        seen.has_long_delays |=
            hazards.iter().any(|hazard| matches!(&hazard.law, Law::Delay(dist) if may_be_long(dist)));
        let stop = reporter.steer(&mut copy, length, None, &mut steering)?;
        let mut possible = steering.iter().flat_map(|steering| &steering.unlikely).peekable();
        seen.starts_by_chance |= steps == 0 && possible.peek().is_some();
        seen.has_unlikely_choices |= possible.any(|possible| possible.probability < UNLIKELY);
        seen.timed_steps += u32::from(steps > 0 && stop == Stop::Firings);
        steps = if stop == Stop::Firings { steps + 1 } else { STEPS };
    }
    for look in 0..=LOOKS {
        while reporter.step(simulator, length * f64::from(look) / f64::from(LOOKS), STRIDE)? == Stop::Firings {
            (0..net.rewards.counters.len()).for_each(|counter| simulator.samples(counter).clear());
        }
        seen.states.push(marks.iter().map(|mark| mark.read(simulator)).collect());
    }
    Ok(seen)
}
