//! Follows the firings of one instant to the states in which time passes, so that the others need not be stored.

use super::explorer::{Explorer, Step};
use super::instant::{Instant, Link, Target};
use super::stepper::{Outcome, Outcomes};
use super::store::Store;
use crate::runtime::fault::Fault;
use crate::runtime::output::grouped;
use crate::runtime::word::{NONE, Word};
use crate::solve::chain::{Chain, Classes, Effort, eliminate};
use crate::solve::wording::listed;

const MAX_STATES: usize = 5_000_000;

impl Explorer<'_> {
    /// Adds the steps that start with a vanishing outcome, and the firings on the way.
    pub(super) fn pass_instant(
        &mut self,
        outcomes: &Outcomes,
        entry: &Outcome,
        firings: &mut Vec<(u32, f64)>,
    ) -> Result<(), Fault> {
        let mut instant = std::mem::take(&mut self.instant);
        instant.states.clear();
        instant.links.clear();
        instant.seen.clear();
        number(&mut instant.states, &mut instant.key, outcomes, entry);
        let mut source = 0;
        while (source as usize) < instant.states.len() {
            self.expand(&mut instant, source)?;
            source += 1;
            if source % 1024 == 0 || instant.outcomes.flat.words.len() > 1000 {
                self.check_size(&instant)?;
            }
        }
        if !instant.count_visits_without_loops() {
            instant.visits = self.count_visits_with_loops(&instant)?;
        }
        let mut steps: Vec<Step> = Vec::new();
        for link in &instant.links {
            let weight = entry.weight * instant.visits[link.source as usize] * link.probability;
            if let (Target::Tangible(target, origins), true) = (link.target, weight > 0.0) {
                steps.push(Step { target, weight, transition: entry.transition, tally: NONE, origins });
            }
        }
        steps.sort_by_key(|step| (step.target, step.origins));
        steps.dedup_by(|a, b| ((a.target, a.origins) == (b.target, b.origins)).then(|| b.weight += a.weight).is_some());
        self.steps.append(&mut steps);
        let visits = |state: u32| entry.weight * instant.visits[state as usize];
        firings
            .extend(instant.seen.iter().map(|&(state, channel, probability)| (channel, visits(state) * probability)));
        self.instant = instant;
        Ok(())
    }

    fn expand(&mut self, instant: &mut Instant, source: u32) -> Result<(), Fault> {
        let Instant { states, links, seen, outcomes, key, .. } = instant;
        states.read(source, key);
        let clocks = key.pop().unwrap_or(0) as usize;
        let (words, origins) = key.split_at(key.len() - clocks);
        self.stepper.load(words, Some(origins))?;
        self.note_size(words.len())?;
        self.stepper.instant_steps(outcomes).map_err(|fault| self.stepper.locate(fault))?;
        for outcome in &outcomes.list {
            let target = if outcome.is_tangible {
                let (state, origins) = self.arrive(outcomes, outcome);
                Target::Tangible(state, origins)
            } else {
                Target::Vanishing(number(states, key, outcomes, outcome))
            };
            links.push(Link { source, target, probability: outcome.weight, transition: outcome.transition });
            let observed = &outcomes.observed[outcome.observed.clone()];
            seen.extend(observed.iter().map(|&observed| (source, self.tallies.channel(observed), outcome.weight)));
        }
        Ok(())
    }

    fn check_size(&self, instant: &Instant) -> Result<(), Fault> {
        self.check_limits()?;
        let bytes = instant.states.bytes() + instant.links.len() * size_of::<Link>();
        if instant.states.len() <= MAX_STATES.min(self.budget.states.max(100_000)) && bytes <= self.budget.bytes / 2 {
            return Ok(());
        }
        let names = self.names(&instant.links[instant.links.len() / 2..].iter().collect::<Vec<_>>());
        let states = grouped(instant.states.len() as u64);
        Err(self.overflow(&format!("firings of {names} pass through over {states} states without time passing")))
    }

    /// Sending the exits back to the start makes an irreducible chain, unless there is a loop without an exit.
    fn count_visits_with_loops(&self, instant: &Instant) -> Result<Vec<f64>, Fault> {
        let (mut chain, exit) = (Chain::default(), instant.states.len());
        for links in instant.links.chunk_by(|a, b| a.source == b.source) {
            chain.add_state(links.iter().map(|link| match link.target {
                Target::Vanishing(target) => (target as usize, link.probability),
                Target::Tangible(..) => (exit, link.probability),
            }));
        }
        chain.add_state([(0, 1.0)]);
        let classes = Classes::new(&chain);
        if !classes.is_irreducible() {
            let first = classes.of.iter().find(|&&class| class != NONE);
            let trapped = instant.links.iter().filter(|link| Some(&classes.of[link.source as usize]) == first);
            let trapped: Vec<_> = trapped.collect();
            let net = self.stepper.machine.net;
            let site = trapped.iter().find_map(|link| net.transitions.get(link.transition as usize));
            let message = format!("endless firing without time passing, in a loop of {}", self.names(&trapped));
            return Err(Fault::new(site.map(|&origin| net.item(origin).site), message));
        }
        let shares = eliminate(&chain, Effort { steps: f64::INFINITY, budget: self.budget });
        let shares = shares.filter(|shares| shares[exit] > 0.0).ok_or_else(|| {
            let names = self.names(&instant.links.iter().collect::<Vec<_>>());
            Fault::limit(None, format!("the loops of {names}, in which no time passes, are too large to solve"))
        })?;
        Ok(shares.iter().map(|share| share / shares[exit]).collect())
    }

    fn names(&self, links: &[&Link]) -> String {
        let mut transitions: Vec<u32> = links.iter().map(|link| link.transition).filter(|&id| id != NONE).collect();
        transitions.sort_unstable();
        transitions.dedup();
        listed(transitions.iter().map(|&transition| self.stepper.machine.net.transition_name(transition as usize)))
    }
}

fn number(states: &mut Store, key: &mut Vec<Word>, outcomes: &Outcomes, outcome: &Outcome) -> u32 {
    key.clear();
    key.extend(&outcomes.flat.words[outcome.words.clone()]);
    key.extend(outcomes.flat.origins[outcome.origins.clone()].iter().map(|origin| origin.wrapping_add(1) as Word));
    key.push(outcome.origins.len() as Word);
    states.intern(key)
}
