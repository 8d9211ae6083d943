//! What the approximations find, and the numerics that they share.

use super::{Obstacle, Setting};
use crate::runtime::fault::Fault;
use crate::runtime::net::CounterId;
use crate::runtime::word::NONE;
use crate::solve::chain::{Chain, Classes, Task, from_guess, long_run};
use crate::solve::space::Explorer;
use std::collections::BTreeSet;

/// Smaller chains are solved as quickly without a guess.
const MIN_STATES_TO_GUESS: usize = 100;
/// Counts the firings whose sequel is not known.
const UNKNOWN: CounterId = CounterId::MAX;

/// Of one connected net.
pub struct Solution<'a> {
    /// How the parts were solved, in words.
    pub method: String,
    pub parts: Vec<Part<'a>>,
    /// Of all chains together.
    pub states: usize,
    /// For each round, the most probability that it moved in any part.
    pub changes: Vec<f64>,
}

pub struct Part<'a> {
    pub name: String,
    /// Those whose values its states tell.
    pub cells: BTreeSet<u32>,
    pub explorer: Explorer<'a>,
    pub distribution: Vec<(u32, f64)>,
    /// Of its own transitions.
    pub rates: Gains,
}

/// What is added to each counter.
#[derive(Clone, Default)]
pub struct Gains(Vec<(CounterId, f64)>);

impl<'a> Part<'a> {
    pub fn mean(&mut self, mut value: impl FnMut(&mut Explorer<'a>) -> Result<f64, Fault>) -> Result<f64, Fault> {
        let term = |&(state, share): &(u32, f64)| {
            self.explorer.load(state)?;
            Ok(share * value(&mut self.explorer)?)
        };
        self.distribution.iter().filter(|own| own.1 > 0.0).map(term).sum()
    }
}

impl Gains {
    /// Of the steps that an explorer has just found.
    pub fn of(explorer: &mut Explorer) -> Self {
        let mut gains = Gains::default();
        explorer.each_gain(|counter, gain| gains.count(counter, gain));
        gains
    }

    /// One firing whose sequel is not known, or none.
    pub fn unknown(is_unknown: bool) -> Self {
        Gains(Vec::from_iter(is_unknown.then_some((UNKNOWN, 1.0))))
    }

    pub fn unknown_rate(&self) -> f64 {
        self.get(UNKNOWN)
    }

    pub fn get(&self, counter: CounterId) -> f64 {
        self.0.iter().find(|own| own.0 == counter).map_or(0.0, |own| own.1)
    }

    pub fn add(&mut self, other: &Gains, times: f64) {
        other.0.iter().for_each(|&(counter, gain)| self.count(counter, gain * times));
    }

    fn count(&mut self, counter: CounterId, gain: f64) {
        match self.0.iter_mut().find(|own| own.0 == counter) {
            Some(own) => own.1 += gain,
            None => self.0.push((counter, gain)),
        }
    }
}

/// The long-run distribution. Nothing if the chain can stop, or end up in several classes. A guess comes with about how
/// far off it is.
pub fn stationary(
    chain: &Chain,
    guess: Option<(&[f64], f64)>,
    setting: &Setting,
) -> Result<Option<Vec<f64>>, Obstacle> {
    let classes = Classes::new(chain);
    let (members, mut numbers) = (classes.recurrent(), vec![NONE; chain.len()]);
    if classes.count > 1 || chain.edges(members[0] as usize).is_empty() {
        return Ok(None);
    }
    members.iter().zip(0..).for_each(|(&state, number)| numbers[state as usize] = number);
    let class = chain.restricted(&members, |state| numbers[state as usize]);
    let task = |tolerance: f64| Task { laws: &[], tolerance, budget: setting.budget };
    let guessed = guess.filter(|_| members.len() >= MIN_STATES_TO_GUESS).and_then(|(guess, error)| {
        let guess = Vec::from_iter(members.iter().map(|&state| guess[state as usize]));
        from_guess(&class, &guess, task((error / 300.0).clamp(1e-10, 1e-4)))
    });
    let shares = match guessed {
        Some(shares) => shares,
        None => {
            let solved = long_run(&class, &[], task(setting.tolerance / 100.0))?.occupancy;
            if solved.error > 1e-3 {
                let stalls = Obstacle::unfit("the chain of one of its parts could not be solved");
                return Err(if setting.budget.is_spent() { setting.budget.fault().into() } else { stalls });
            }
            solved.time
        }
    };
    Ok(Some(numbers.into_iter().map(|number| shares.get(number as usize).copied().unwrap_or(0.0)).collect()))
}

/// The probability that has moved. `before` may be shorter, or add up to less than one.
pub fn distance(now: &[f64], before: &[f64]) -> f64 {
    now.iter().zip(before.iter().chain(std::iter::repeat(&0.0))).map(|(now, before)| (now - before).max(0.0)).sum()
}
