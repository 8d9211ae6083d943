//! The states in which time passes, found on demand, and the steps between them.

use super::growth::Growth;
use super::instant::Instant;
use super::shape::{Flat, Shape};
use super::stepper::{Outcome, Outcomes, Stepper};
use super::store::Store;
use crate::runtime::fault::Fault;
use crate::runtime::net::GaugeId;
use crate::runtime::output::grouped;
use crate::runtime::word::{NONE, Word, from_real, to_real};
use crate::solve::Subject;
use crate::solve::budget::{Budget, Progress};
use rustc_hash::FxHashMap;

/// The words by which a state may be longer than the initial one.
const MAX_GROWTH: usize = 10_000;

pub struct Explorer<'a> {
    pub stepper: Stepper<'a>,
    pub(super) budget: &'a Budget<'a>,
    pub states: Store,
    pub tallies: Tallies,
    /// Lists that give, for each clock of a state, the clock of the state before that it continues, plus one.
    origins: Store,
    pub growth: Growth,
    /// The steps that were last asked for.
    pub steps: Vec<Step>,
    pub(super) instant: Instant,
    outcomes: Outcomes,
    /// The states of the tangible outcomes that are yet to be followed, the next one last.
    targets: Vec<u32>,
    pub(super) words: Vec<Word>,
    longest: usize,
}

/// From one state in which time passes to the next.
#[derive(Clone, Copy, Debug)]
pub struct Step {
    pub target: u32,
    /// A rate or a probability.
    pub weight: f64,
    /// The timed transition that it starts with.
    pub transition: u32,
    /// What it adds to the counters, already multiplied by a weight; or `NONE`.
    pub tally: u32,
    /// For [`Explorer::origins`]. `NONE` if every clock of the target is new.
    pub origins: u32,
}

/// An activity whose delay has a memory.
#[derive(Clone, Copy, Debug)]
pub struct Clock {
    pub transition: u32,
    pub law: u32,
    pub is_suspended: bool,
}

/// A channel is a counter with one of its values. A tally lists channels with numbers of firings.
#[derive(Default)]
pub struct Tallies {
    pub channels: Vec<(u32, f64)>,
    numbers: FxHashMap<(u32, u64), u32>,
    lists: Store,
    words: Vec<Word>,
}

impl Tallies {
    pub(super) fn channel(&mut self, (counter, value): (u32, f64)) -> u32 {
        *self.numbers.entry((counter, value.to_bits())).or_insert_with(|| {
            self.channels.push((counter, value));
            self.channels.len() as u32 - 1
        })
    }

    pub(super) fn number(&mut self, firings: &mut Vec<(u32, f64)>) -> u32 {
        if firings.is_empty() {
            return NONE;
        }
        firings.sort_by_key(|entry| entry.0);
        firings.dedup_by(|later, earlier| (later.0 == earlier.0).then(|| earlier.1 += later.1).is_some());
        self.words.clear();
        self.words.extend(firings.drain(..).flat_map(|(channel, firings)| [channel as Word, from_real(firings)]));
        self.lists.intern(&self.words)
    }

    /// Tells each counter, value and number of firings.
    pub fn visit(&mut self, tally: u32, mut visit: impl FnMut(usize, f64, f64)) {
        if tally != NONE {
            self.lists.read(tally, &mut self.words);
            for &[channel, firings] in self.words.as_chunks().0 {
                let (counter, value) = self.channels[channel as usize];
                visit(counter as usize, value, to_real(firings));
            }
        }
    }
}

impl<'a> Explorer<'a> {
    /// Leaves in `steps` the states in which time first passes.
    pub fn new(subject: Subject<'a>, shape: Shape, budget: &'a Budget<'a>) -> Result<Self, Fault> {
        let (stepper, mut flat) = (Stepper::new(subject.net, subject.code, shape), Flat::default());
        stepper.write(&stepper.shape, &mut flat);
        let (states, tallies, origins, steps, instant, targets, words) = Default::default();
        let (growth, longest) = (Growth::new(subject.net), 4 * flat.words.len() + MAX_GROWTH);
        let outcomes = Outcomes::default();
        let mut explorer = Explorer {
            stepper,
            budget,
            states,
            tallies,
            origins,
            growth,
            steps,
            instant,
            outcomes,
            targets,
            words,
            longest,
        };
        explorer.settle()?;
        Ok(explorer)
    }

    /// Leaves in `steps` the states in which time next passes, after the marking was changed from outside.
    pub fn settle(&mut self) -> Result<(), Fault> {
        let mut flat = Flat::default();
        self.stepper.review_activities().map_err(|fault| self.stepper.locate(fault))?;
        self.stepper.write(&self.stepper.shape, &mut flat);
        let (words, origins) = (0..flat.words.len(), 0..flat.origins.len());
        let start = Outcome { transition: NONE, weight: 1.0, is_tangible: false, words, origins, observed: 0..0 };
        self.follow(&Outcomes { list: vec![start], flat, observed: Vec::new() })
    }

    pub fn bytes(&self) -> usize {
        self.states.bytes() + self.tallies.lists.bytes() + self.origins.bytes() + 40 * self.tallies.channels.len()
    }

    /// Makes a state the one that the methods below speak of.
    pub fn load(&mut self, state: u32) -> Result<(), Fault> {
        self.states.read(state, &mut self.words);
        self.stepper.load(&self.words, None)
    }

    pub fn clocks(&self) -> Vec<Clock> {
        let mut clocked: Vec<_> = self.stepper.activities.iter().filter(|activity| activity.origin != NONE).collect();
        clocked.sort_by_key(|activity| activity.origin);
        clocked
            .iter()
            .map(|own| Clock { transition: own.transition, law: own.law, is_suspended: own.is_suspended })
            .collect()
    }

    pub fn gauge(&mut self, gauge: GaugeId) -> Result<f64, Fault> {
        let Stepper { machine, shape, .. } = &self.stepper;
        if let Some(indicator) = gauge.checked_sub(machine.net.rewards.gauges.len()) {
            return Ok(f64::from(shape.indicators[indicator](&machine.context.marking.cells)));
        }
        self.stepper.gauge(gauge).map_err(|fault| self.stepper.locate(fault))
    }

    /// Leaves the exponential steps in `steps`, and some other state loaded.
    pub fn find_exponential_steps(&mut self) -> Result<(), Fault> {
        self.note_size(self.words.len())?;
        self.find_steps(Stepper::exponential_firings)
    }

    /// The same for the steps that follow when these clocks run out together.
    pub fn find_expiry_steps(&mut self, clocks: &[u32]) -> Result<(), Fault> {
        self.find_steps(|stepper, outcomes| stepper.expiries(clocks, outcomes))
    }

    #[inline]
    fn find_steps(&mut self, fire: impl Fn(&mut Stepper<'a>, &mut Outcomes) -> Result<(), Fault>) -> Result<(), Fault> {
        let mut outcomes = std::mem::take(&mut self.outcomes);
        fire(&mut self.stepper, &mut outcomes).map_err(|fault| self.stepper.locate(fault))?;
        self.follow(&outcomes)?;
        self.outcomes = outcomes;
        Ok(())
    }

    fn follow(&mut self, outcomes: &Outcomes) -> Result<(), Fault> {
        self.steps.clear();
        let mut firings = Vec::new();
        let possible = outcomes.list.iter().filter(|outcome| outcome.weight > 0.0);
        let tangible = possible.clone().filter(|outcome| outcome.is_tangible);
        self.states.intern_all(tangible.map(|outcome| &outcomes.flat.words[outcome.words.clone()]), &mut self.targets);
        self.targets.reverse();
        for outcome in possible {
            let (first, observed) = (self.steps.len(), &outcomes.observed[outcome.observed.clone()]);
            firings.extend(observed.iter().map(|&seen| (self.tallies.channel(seen), outcome.weight)));
            if let Some(target) = self.targets.pop_if(|_| outcome.is_tangible) {
                let origins = self.number_origins(outcomes, outcome);
                self.steps.push(Step {
                    target,
                    weight: outcome.weight,
                    transition: outcome.transition,
                    tally: NONE,
                    origins,
                });
            } else {
                self.pass_instant(outcomes, outcome, &mut firings)?;
                if outcomes.list.len() > 64 {
                    self.check_limits()?;
                }
            }
            if let Some(step) = self.steps.get_mut(first).filter(|_| !firings.is_empty()) {
                step.tally = self.tallies.number(&mut firings);
            }
        }
        Ok(())
    }

    /// The numbers of a tangible outcome's state and origins.
    #[inline]
    pub(super) fn arrive(&mut self, outcomes: &Outcomes, outcome: &Outcome) -> (u32, u32) {
        (self.states.intern(&outcomes.flat.words[outcome.words.clone()]), self.number_origins(outcomes, outcome))
    }

    #[inline]
    fn number_origins(&mut self, outcomes: &Outcomes, outcome: &Outcome) -> u32 {
        let origins = &outcomes.flat.origins[outcome.origins.clone()];
        if origins.iter().all(|&origin| origin == NONE) {
            return NONE;
        }
        self.words.clear();
        self.words.extend(origins.iter().map(|origin| origin.wrapping_add(1) as Word));
        self.origins.intern(&self.words)
    }

    /// For each clock of a step's target, the clock of its source that it continues.
    pub fn origins(&self, step: &Step) -> Vec<Option<usize>> {
        let mut origins = Vec::new();
        if step.origins != NONE {
            self.origins.read(step.origins, &mut origins);
        }
        origins.into_iter().map(|origin| (origin as usize).checked_sub(1)).collect()
    }

    /// Takes note of the state that is loaded.
    pub(super) fn note_size(&mut self, words: usize) -> Result<(), Fault> {
        self.growth.note(&self.stepper.machine.context.marking.cells);
        if words > self.longest { Err(self.overflow("the states have grown too large to store")) } else { Ok(()) }
    }

    /// For loops that find many states in one step.
    pub(super) fn check_limits(&self) -> Result<(), Fault> {
        if self.states.len() > self.budget.states {
            Err(self.too_many_states())
        } else if self.bytes() > self.budget.bytes {
            Err(self.overflow("the states need more memory than `--max-memory`"))
        } else if !self.budget.allows(Progress::Exploring { states: self.states.len() }) {
            Err(self.overflow(&self.budget.ending()))
        } else {
            Ok(())
        }
    }

    pub fn too_many_states(&self) -> Fault {
        self.overflow(&format!("there are more than {} states (`--max-states`)", grouped(self.budget.states as u64)))
    }

    /// The error for a state space that has no end in sight.
    pub fn overflow(&self, cause: &str) -> Fault {
        self.growth.refusal(self.stepper.machine.net, &self.stepper.shape, cause)
    }
}
