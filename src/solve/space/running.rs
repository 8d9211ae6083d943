//! A running activity as part of a state, and the laws of its delay.

use crate::runtime::dist::Dist;
use crate::runtime::word::{NONE, Word};
use crate::solve::law::Law;
use rustc_hash::FxHashMap;
use std::ops::Range;

/// The law of an exponential delay whose rate is read in each state.
pub const FOLLOWS: u32 = 0;

const MAX_LAWS: usize = 100_000;

#[derive(Clone, Debug)]
pub struct Activity {
    pub transition: u32,
    pub law: u32,
    pub is_suspended: bool,
    /// Its delay is over, and it fires at this instant unless it is disabled first.
    pub is_due: bool,
    /// Which clock of the last state in which time passed is its own, or `NONE` if it has started since.
    pub origin: u32,
    /// The values of its tokens, and then those of `restart` if they matter.
    pub words: Vec<Word>,
    /// For each token that it takes from a `lifo` place with several servers, how many equal ones lie below it.
    pub depths: Vec<Word>,
}

impl Activity {
    /// What tells it from the others of its transition, but for its clock.
    pub fn key(&self) -> (u32, &[Word], &[Word]) {
        (self.law, self.words.as_slice(), self.depths.as_slice())
    }
}

/// The distinct laws of the delays that have been met.
pub struct Laws {
    pub all: Vec<Law>,
    by_text: FxHashMap<String, Vec<u32>>,
    /// The last one of each transition.
    latest: Vec<u32>,
    /// For each transition, the number that have read `now`.
    pub(super) dated: Vec<u32>,
}

impl Laws {
    pub fn new(transitions: usize) -> Self {
        let follows = Law::new(&Dist::Fixed(f64::INFINITY)).into_iter().collect();
        Laws {
            all: follows,
            by_text: FxHashMap::default(),
            latest: vec![NONE; transitions],
            dated: vec![0; transitions],
        }
    }

    pub fn has_clock(&self, activity: &Activity) -> bool {
        !activity.is_due && self.all[activity.law as usize].rate.is_none()
    }

    pub(super) fn number(
        &mut self,
        transition: u32,
        dist: &Dist,
        is_constant: bool,
        is_dated: bool,
    ) -> Result<u32, String> {
        let latest = &mut self.latest[transition as usize];
        if !self.all.get(*latest as usize).is_some_and(|law| is_constant || law.dist == *dist) {
            let alike = self.by_text.entry(dist.to_string()).or_default();
            *latest = match alike.iter().find(|&&law| {
                self.all[law as usize].dist == *dist && self.all[law as usize].dated.is_some() == is_dated
            }) {
                Some(&law) => law,
                None if self.all.len() > MAX_LAWS => {
                    return Err(format!("there are over {MAX_LAWS} different delays"));
                }
                None => {
                    let mut law = Law::new(dist)?;
                    let count = &mut self.dated[transition as usize];
                    law.dated = is_dated.then(|| std::mem::replace(count, *count + 1));
                    self.all.push(law);
                    alike.push(self.all.len() as u32 - 1);
                    self.all.len() as u32 - 1
                }
            };
        }
        Ok(*latest)
    }
}

pub fn range_of(activities: &[Activity], transition: u32) -> Range<usize> {
    let start = activities.partition_point(|activity| activity.transition < transition);
    start..start + activities[start..].iter().take_while(|activity| activity.transition == transition).count()
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Started {
    Nothing,
    All,
    /// The last one involved a choice. The rest wait, so that the orders in which choices are made can merge.
    Some,
}
