//! Shortest firing sequences: to dead states, and to states that violate an invariant.

use super::shape::{Flat, Shape};
use super::stepper::{Outcomes, Stepper};
use super::{Explorer, Store};
use crate::runtime::code::Code;
use crate::runtime::fault::Fault;
use crate::runtime::net::Net;
use crate::runtime::word::{NONE, Word};
use crate::solve::budget::{Budget, Progress};
use crate::solve::wording::sequence;
use std::collections::VecDeque;

/// Goes breadth first, firing by firing. It steps through states whose replicas are told apart, so that the names in a
/// sequence fit together, but only through one of those that lumping would merge.
pub struct Search<'s, 'a> {
    pub stepper: Stepper<'a>,
    lumped: Option<&'s Shape>,
    budget: &'s Budget<'s>,
    max_bytes: usize,
    seen: Store,
    visits: Vec<Visit>,
    open: VecDeque<(u32, Vec<Word>)>,
    outcomes: Outcomes,
    /// Several clocks have run at once, and any of them was allowed to run out first.
    ignores_timing: bool,
}

/// How the search first got to a state.
struct Visit {
    before: u32,
    transition: u32,
    firings: u32,
    is_tangible: bool,
    is_done: bool,
}

/// The transition that leads to a state, whether that is known to be tangible, and its words.
type Successor = (u32, bool, Vec<Word>);

impl<'s, 'a> Search<'s, 'a> {
    pub fn new(
        net: &'a Net,
        code: &'a dyn Code,
        shape: &'s Shape,
        budget: &'s Budget<'s>,
        max_bytes: usize,
    ) -> Result<Self, Fault> {
        let unlumped = shape.unlumped();
        let lumped = unlumped.is_some().then_some(shape);
        let (stepper, mut flat) = (Stepper::new(net, code, unlumped.unwrap_or_else(|| shape.clone())), Flat::default());
        stepper.write(&stepper.shape, &mut flat);
        let (seen, open, outcomes) = Default::default();
        let visits = vec![Visit { before: NONE, transition: NONE, firings: 0, is_tangible: false, is_done: false }];
        let mut search =
            Search { stepper, lumped, budget, max_bytes, seen, visits, open, outcomes, ignores_timing: false };
        let start = search.number(&flat.words)?;
        search.open.push_back((start, flat.words));
        Ok(search)
    }

    /// The sequence to the nearest dead state that has not been found yet, which is left loaded.
    pub fn next_dead(&mut self) -> Result<Option<Vec<String>>, Fault> {
        while let Some((state, words)) = self.next_tangible()? {
            if !self.let_time_pass(state, &words)? {
                self.stepper.load(&words, None)?;
                return Ok(Some(self.firings(state)));
            }
        }
        Ok(None)
    }

    fn nearest_violation(&mut self) -> Result<Option<Fault>, Fault> {
        while let Some((state, words)) = self.next_tangible()? {
            if let Some(mut fault) = self.stepper.violation()? {
                let firings = self.firings(state);
                let caveat = if self.ignores_timing {
                    "\ndelays that are not exponential may end in any order here, so timing may rule this sequence out"
                } else {
                    ""
                };
                fault.0.history = Some(match firings.is_empty() {
                    true => "before any firing".to_string(),
                    false => format!("a shortest firing sequence: {}{caveat}", sequence(&firings)),
                });
                return Ok(Some(fault));
            }
            self.let_time_pass(state, &words)?;
        }
        Ok(None)
    }

    /// The next state in which time passes, which is left loaded. `None` also if the budget is spent.
    fn next_tangible(&mut self) -> Result<Option<(u32, Vec<Word>)>, Fault> {
        while self.budget.allows(Progress::Exploring { states: self.visits.len() })
            && self.bytes() < self.max_bytes
            && let Some((state, words)) = self.open.pop_front()
        {
            if std::mem::replace(&mut self.visits[state as usize].is_done, true) {
                continue;
            }
            if !self.visits[state as usize].is_tangible {
                self.stepper.load(&words, None)?;
                self.stepper.instant_steps(&mut self.outcomes)?;
                let next = self.listed();
                if !matches!(&next[..], [(NONE, true, same)] if *same == words) {
                    self.add(state, next)?;
                    continue;
                }
            }
            self.stepper.load(&words, None)?;
            return Ok(Some((state, words)));
        }
        Ok(None)
    }

    fn bytes(&self) -> usize {
        self.open.len() * (48 + 8 * self.open.front().map_or(0, |entry| entry.1.len())) + 64 * self.visits.len()
    }

    /// Adds the successors of the state that is loaded, and tells whether there are any.
    fn let_time_pass(&mut self, state: u32, words: &[Word]) -> Result<bool, Fault> {
        self.stepper.exponential_firings(&mut self.outcomes)?;
        let mut next = self.listed();
        let running =
            self.stepper.activities.iter().filter(|activity| activity.origin != NONE && !activity.is_suspended);
        let clocks: Vec<u32> = running.map(|activity| activity.origin).collect();
        self.ignores_timing |= clocks.len() > 1;
        for clock in clocks {
            self.stepper.load(words, None)?;
            self.stepper.expiries(&[clock], &mut self.outcomes)?;
            next.extend(self.listed());
        }
        let is_alive = !next.is_empty();
        self.add(state, next).map(|()| is_alive)
    }

    fn listed(&self) -> Vec<Successor> {
        let Outcomes { list, flat, .. } = &self.outcomes;
        list.iter().map(|next| (next.transition, next.is_tangible, flat.words[next.words.clone()].to_vec())).collect()
    }

    fn add(&mut self, state: u32, successors: Vec<Successor>) -> Result<(), Fault> {
        for (transition, is_tangible, words) in successors {
            let (target, firings) =
                (self.number(&words)?, self.visits[state as usize].firings + (transition != NONE) as u32);
            let visit = Visit { before: state, transition, firings, is_tangible, is_done: false };
            match self.visits.get_mut(target as usize) {
                None => self.visits.push(visit),
                Some(known) if firings < known.firings => *known = visit,
                Some(_) => continue,
            }
            if transition == NONE {
                self.open.push_front((target, words))
            } else {
                self.open.push_back((target, words))
            }
        }
        Ok(())
    }

    fn number(&mut self, words: &[Word]) -> Result<u32, Fault> {
        let Some(lumped) = self.lumped else { return Ok(self.seen.intern(words)) };
        let mut flat = Flat::default();
        self.stepper.load(words, None)?;
        self.stepper.write(lumped, &mut flat);
        Ok(self.seen.intern(&flat.words))
    }

    fn firings(&self, state: u32) -> Vec<String> {
        let path =
            std::iter::successors(self.visits.get(state as usize), |visit| self.visits.get(visit.before as usize));
        let fired = path.filter(|visit| visit.transition != NONE);
        let mut firings: Vec<_> =
            fired.map(|visit| self.stepper.machine.net.transition_name(visit.transition as usize)).collect();
        firings.reverse();
        firings
    }
}

impl Stepper<'_> {
    /// The error for the first of the shape's invariants that does not hold in the state that is loaded.
    fn violation(&mut self) -> Result<Option<Fault>, Fault> {
        let net = self.machine.net;
        for position in 0..self.shape.invariants.len() {
            let id = self.shape.invariants[position];
            let violation = self.gauge(net.rewards.invariants[id].gauge);
            if violation.map_err(|fault| self.locate(net.blame_invariant(fault, id)))? != 0.0 {
                return Ok(Some(net.violation(id, self.machine.code, &self.machine.context)));
            }
        }
        Ok(None)
    }
}

impl Explorer<'_> {
    /// For the state that is loaded.
    #[inline]
    pub fn check_invariants(&mut self) -> Result<(), Fault> {
        let Some(fault) = self.stepper.violation()? else { return Ok(()) };
        let Stepper { machine, shape, .. } = &self.stepper;
        if self.stepper.has_fluid() {
            return Err(self.stepper.locate(fault));
        }
        let nearest = Search::new(machine.net, machine.code, shape, self.budget, self.budget.bytes)
            .and_then(|mut search| search.nearest_violation());
        Err(nearest.ok().flatten().unwrap_or_else(|| self.stepper.locate(fault)))
    }
}
