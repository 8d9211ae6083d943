//! The loop of a small net of single servers and plain queues, with the state in local variables. Only generated code
//! runs it, with a constant plan.
//!
//! It takes the very path of the ordinary loop, and works on a copy. So it need not deal with anything unusual: at a
//! fault, an alarm or a queue too long, the copy is dropped and the ordinary loop goes over the same stretch.

mod queues;
mod relay;

pub use queues::Queues;

use super::clock::Clock;
use super::machine::degree_of_counts;
use super::meters::{Meter, Tally};
use super::review::checked_rate;
use crate::runtime::code::{Routine, Scope};
use crate::runtime::fault::Fault;
use crate::runtime::net::{Activities, CLOCK, Delay, Listener, Mode, Net, Observer, Plan, Rule, Seat, Tables, Timing};
use crate::runtime::state::{Change, Context, Storage};
use crate::runtime::word::{NONE, Word, to_real};
use queues::{MOST_CELLS, MOST_QUEUES};
use std::hint::select_unpredictable;
use std::marker::PhantomData;

const MOST_RULES: usize = 32;
const MOST_MEASURES: usize = 16;
/// In place of the bits of the time at which a server is due.
const IDLE: u64 = u64::MAX;

pub type SprintRoutine<'a> = fn(&mut Context<Queues<'a>>, Scope) -> Result<Word, Fault>;

/// What generated code supplies: its plan, its routines, and a `match` that makes the transition a constant.
pub trait Strides: Sized {
    const PLAN: &'static Plan<'static>;

    fn routine<'a>(routine: Routine) -> SprintRoutine<'a>;
    fn fire(sprint: &mut Sprint<Self>, transition: u32) -> Result<(), Fault>;
}

/// The optimiser keeps its fields in registers as long as no call is given their address.
pub struct Sprint<'a, S> {
    model: PhantomData<S>,
    tables: &'a Tables,
    /// As many as there are rules, so that no index needs a check.
    timings: &'a [Timing],
    context: Context<Queues<'a>>,
    clock: Clock,
    due: [u64; MOST_RULES],
    books: &'a mut Books,
    samples: &'a mut [Vec<f64>],
}

/// What is written more often than it is read.
struct Books {
    started: [f64; MOST_RULES],
    meters: [Meter; MOST_MEASURES],
    tallies: [Tally; MOST_MEASURES],
}

/// Whether a net's plan is one for a sprint.
pub fn suits_sprint(net: &Net) -> bool {
    let plan = net.tables.plan();
    let is_plain = |rule: &Rule| match rule.mode {
        Mode::Dead => true,
        Mode::Pooled => matches!(rule.seat, Seat::Bit(_) | Seat::Leaf(_)),
        Mode::Single => !rule.age_memory && matches!(rule.delay, Delay::Constant | Delay::Drawn(_)),
        Mode::Immediate | Mode::Several => false,
    };
    let is_direct =
        |listener: &Listener| matches!(listener, Listener::Transition(_) | Listener::Offer(_) | Listener::Meter(_));
    (plan.eager && plan.rules.len() <= MOST_RULES && plan.meters.len() <= MOST_MEASURES && has_room(net))
        && plan.rules.iter().all(|rule| is_plain(rule) && rule.free && !rule.wide && rule.subscriptions.len == 0)
        && plan.slots.iter().all(|slot| !slot.overtaken)
        && plan.listeners.iter().all(is_direct)
        // A Markov chain of black tokens has short cuts of its own.
        && plan.activities != Activities::Zero
}

/// The conditions that a plan does not show.
fn has_room(net: &Net) -> bool {
    let marking = &net.initial.marking;
    let is_queue = |bag: usize| matches!(marking.storage(bag as u32), Storage::Queue(_)) && marking.bags[bag].width > 0;
    (marking.cells.len() <= MOST_CELLS && net.rewards.counters.len() <= MOST_MEASURES)
        && (marking.bags.len() <= MOST_QUEUES && (0..marking.bags.len()).all(is_queue))
}

/// Nobody reads it: the ordinary loop meets the same state and knows what to say.
#[cold]
fn give_up() -> Fault {
    Fault::new(None, "")
}

impl<S: Strides> Sprint<'_, S> {
    /// Returns how many of the firings are left.
    #[inline(always)]
    fn run(&mut self, horizon: f64, mut firings: u64) -> Result<u64, Fault> {
        let (plan, pool) = (S::PLAN, &self.tables.pools[CLOCK]);
        while firings > 0 {
            let (due, server) = self.first_due();
            let transition = if self.clock.due.to_bits() < due {
                if self.clock.due.to_bits() > horizon.to_bits() {
                    break;
                }
                self.context.now = self.clock.due;
                self.clock.strike(plan, pool, &[], &mut self.context.chance)
            } else if due > horizon.to_bits() {
                break;
            } else {
                self.context.now = f64::from_bits(due);
                server
            };
            S::fire(self, transition)?;
            if !plan.steady {
                self.clock.wind(plan, pool, self.context.now, &mut self.context.chance.rng);
            }
            firings -= 1;
        }
        Ok(firings)
    }

    /// As in the agenda, the lower number goes first at equal times.
    #[inline(always)]
    fn first_due(&self) -> (u64, u32) {
        let mut first = (IDLE, NONE);
        for (transition, rule) in S::PLAN.rules.iter().enumerate() {
            if rule.mode == Mode::Single {
                let own = (self.due[transition], transition as u32);
                first = if first.1 == NONE { own } else { select_unpredictable(own.0 < first.0, own, first) };
            }
        }
        first
    }

    #[inline(always)]
    fn call(&mut self, routine: Routine, scope: Scope) -> Result<Word, Fault> {
        S::routine(routine)(&mut self.context, scope)
    }

    #[inline(always)]
    fn review(&mut self, transition: u32) -> Result<(), Fault> {
        let (tables, rule) = (self.tables, &S::PLAN.rules[transition as usize]);
        let mut degree = degree_of_counts(tables, S::PLAN, rule, self.context.marking.cells);
        if rule.guard != NONE && degree > 0 && self.call(rule.guard, rule.scope)? == 0 {
            degree = 0;
        }
        match (rule.mode, rule.seat) {
            (Mode::Single, _) if degree == 0 => self.due[transition as usize] = IDLE,
            (Mode::Single, _) if self.due[transition as usize] == IDLE => self.start(transition)?,
            (_, Seat::Bit(bit)) => self.clock.urn.set_bit(bit, degree > 0),
            (_, Seat::Leaf(leaf)) if degree == 0 => self.clock.urn.set_leaf(leaf, 0.0),
            (_, Seat::Leaf(leaf)) => {
                let rate = match rule.delay {
                    Delay::Rate(routine) => checked_rate(to_real(self.call(routine, rule.scope)?), NONE)?,
                    _ => tables.timing(rule).rate.unwrap_or_default(),
                };
                self.clock.urn.set_leaf(leaf, rate * degree as f64);
            }
            _ => {}
        }
        Ok(())
    }

    #[inline(always)]
    fn start(&mut self, transition: u32) -> Result<(), Fault> {
        let rule = &S::PLAN.rules[transition as usize];
        self.take_binding(transition);
        let dist = match rule.delay {
            Delay::Drawn(routine) => {
                let dist = self.call(routine, rule.scope)?;
                self.context.heap.dist(dist)
            }
            _ => &self.timings[rule.timing as usize].dist,
        };
        let delay = dist.sample_delay(&mut self.context.chance.rng).map_err(|_| give_up())?;
        self.due[transition as usize] = (self.context.now + delay).to_bits();
        self.books.started[transition as usize] = self.context.now;
        Ok(())
    }
}

/// The steps of a firing.
#[allow(dead_code, reason = "generated code is the caller")]
impl<S: Strides> Sprint<'_, S> {
    #[inline(always)]
    pub fn take_binding(&mut self, transition: u32) {
        let rule = &S::PLAN.rules[transition as usize];
        self.context.marking.slots = rule.slots.of(S::PLAN.slots);
        self.context.marking.births = rule.births.of(S::PLAN.births);
    }

    #[inline(always)]
    pub fn observe(&mut self, transition: u32, observer: &Observer) -> Result<(), Fault> {
        self.context.fired = S::PLAN.rules[transition as usize].scope.indices;
        if observer.when != NONE && self.call(observer.when, observer.scope)? == 0 {
            return Ok(());
        }
        let value = if observer.value == NONE { 1.0 } else { to_real(self.call(observer.value, observer.scope)?) };
        // A value that is not finite leaves a sum that is not, which is looked for at the end.
        self.books.tallies[observer.counter as usize].add(value);
        if observer.keeps_samples {
            self.samples[observer.counter as usize].push(value);
        }
        Ok(())
    }

    #[inline(always)]
    pub fn apply(&mut self, transition: u32) -> Result<(), Fault> {
        let (plan, rule) = (S::PLAN, &S::PLAN.rules[transition as usize]);
        if rule.mode == Mode::Single {
            self.due[transition as usize] = IDLE;
        }
        if rule.effects != NONE {
            self.call(rule.effects, rule.scope)?;
        }
        let Context { marking, pending, .. } = &mut self.context;
        for slot in rule.slots.of(plan.slots).iter().filter(|slot| slot.takes) {
            marking.queues[slot.place.bag as usize].pop();
            marking.cells[slot.place.cell as usize] -= 1;
        }
        for shift in rule.shifts.of(plan.shifts) {
            let count = &mut marking.cells[shift.cell as usize];
            *count = count.checked_add(shift.by).ok_or_else(give_up)?;
        }
        for birth in rule.births.of(plan.births) {
            marking.cells[birth.place.cell as usize] += 1;
        }
        if rule.effects != NONE && rule.births.len == 0 {
            pending.refuse_double_set()?;
            for change in &pending.changes {
                let (cell, value) = match *change {
                    Change::Add { place, count } => (place.cell, marking.cells[place.cell as usize].checked_add(count)),
                    Change::Set { cell, value, .. } => (cell, Some(value)),
                    Change::Insert { place, .. } => (place.cell, None),
                };
                marking.cells[cell as usize] = value.ok_or_else(give_up)?;
            }
            pending.clear();
        }
        Ok(())
    }

    #[inline(always)]
    pub fn tell(&mut self, listener: Listener) -> Result<(), Fault> {
        match listener {
            Listener::Offer(transition) if self.due[transition as usize] != IDLE => Ok(()),
            Listener::Transition(transition) | Listener::Offer(transition) => self.review(transition),
            Listener::Meter(meter) => {
                let call = S::PLAN.meters[meter as usize];
                let value = to_real(self.call(call.routine, call.scope)?);
                let is_in_band = self.books.meters[meter as usize].change(self.context.now, value);
                if is_in_band { Ok(()) } else { Err(give_up()) }
            }
            Listener::Term(_) | Listener::Signal(_) | Listener::Gate(_) => Err(give_up()),
        }
    }
}
