//! Passes the news of a firing to those whom it concerns. Being told without cause does no harm.

use super::Simulator;
use super::agenda::IDLE;
use crate::runtime::code::Code;
use crate::runtime::fault::Fault;
use crate::runtime::net::{CLOCK, Delay, Leaf, Listener, Mode, Plan, Rule, Seat};
use crate::runtime::word::{NONE, Run, to_real};

impl Simulator<'_> {
    #[inline(always)]
    pub fn tell<C: Code + ?Sized>(&mut self, code: &C, plan: &Plan, listener: Listener) -> Result<(), Fault> {
        match listener {
            Listener::Term(term) => self.machine.context.aggregates.outdate(term),
            Listener::Signal(signal) => self.raise(signal),
            Listener::Gate(gate) => self.review_gate(gate),
            Listener::Transition(transition) => {
                return self.review(code, plan, transition).map_err(|fault| self.machine.blame(fault, transition, 0));
            }
            Listener::Offer(transition) => {
                if self.progress.agenda.positions[transition as usize] == IDLE
                    && self.machine.within(plan.rules[transition as usize].bounds.of(plan.bounds))
                {
                    return self.start_or_defer(code, plan, transition);
                }
            }
            Listener::Meter(meter) if plan.eager => return self.read_meter(code, plan, meter),
            Listener::Meter(meter) => {
                if !std::mem::replace(&mut self.progress.meters[meter as usize].stale, true) {
                    self.progress.stale_meters.push(meter);
                }
            }
        }
        Ok(())
    }

    /// Tells those whom signals raised at run time have reached.
    #[inline(always)]
    pub fn tell_the_rest(&mut self) -> Result<(), Fault> {
        self.progress.relayed.clear();
        if self.progress.untold.is_empty() { Ok(()) } else { self.tell_untold() }
    }

    pub(super) fn tell_everyone(&mut self, plan: &Plan) -> Result<(), Fault> {
        let untold = &mut self.progress.untold;
        untold.extend((0..self.machine.net.tables.gates.len() as u32).map(Listener::Gate));
        untold.extend((0..plan.rules.len() as u32).map(Listener::Transition));
        untold.extend((0..plan.meters.len() as u32).map(Listener::Meter));
        self.tell_the_rest()
    }

    #[inline(never)]
    fn tell_untold(&mut self) -> Result<(), Fault> {
        let plan = self.machine.net.tables.plan();
        for position in 0..self.progress.untold.len() {
            self.tell(self.machine.code, &plan, self.progress.untold[position])?;
        }
        self.progress.untold.clear();
        Ok(())
    }

    #[inline(never)]
    pub(super) fn raise_touched(&mut self) {
        self.machine.touched.sort_unstable();
        self.machine.touched.dedup();
        while let Some(cell) = self.machine.touched.pop() {
            self.raise(cell);
        }
    }

    /// Terms are outdated at once. The others wait until all terms are, since they may read an aggregate.
    #[inline(never)]
    fn raise(&mut self, signal: u32) {
        const REMEMBERED: usize = 32;
        let tables = &self.machine.net.tables;
        let signal = tables.signals[signal as usize];
        for &listener in signal.listeners.of(&tables.listeners) {
            match listener {
                Listener::Term(term) => self.machine.context.aggregates.outdate(term),
                Listener::Signal(next) if self.progress.relayed.contains(&next) => {}
                Listener::Signal(next) => {
                    if self.progress.relayed.len() < REMEMBERED {
                        self.progress.relayed.push(next);
                    }
                    self.raise(next);
                }
                _ => self.progress.untold.push(listener),
            }
        }
        if signal.crowd == NONE {
            return;
        }
        let (machine, progress) = (&self.machine, &mut self.progress);
        progress.crowds[signal.crowd as usize].retain(|&subscription| {
            let transition = tables.subscriptions[subscription as usize].1;
            let rule = &tables.rules[transition as usize];
            // One whose local bounds have just ceased to hold hears of that from their cells.
            let awake = rule.age_memory || machine.within(local_bounds(rule).of(&tables.bounds));
            progress.is_subscribed[subscription as usize] = awake;
            progress.untold.extend(awake.then_some(Listener::Transition(transition)));
            awake
        });
    }

    #[inline(never)]
    fn subscribe(&mut self, rule: &Rule) {
        let tables = &self.machine.net.tables;
        if rule.age_memory || self.machine.within(local_bounds(rule).of(&tables.bounds)) {
            for subscription in rule.subscriptions.range() {
                if !std::mem::replace(&mut self.progress.is_subscribed[subscription], true) {
                    self.progress.crowds[tables.subscriptions[subscription].0 as usize].push(subscription as u32);
                }
            }
        }
    }

    #[inline(always)]
    fn review<C: Code + ?Sized>(&mut self, code: &C, plan: &Plan, transition: u32) -> Result<(), Fault> {
        let rule = &plan.rules[transition as usize];
        if rule.subscriptions.len > 0 {
            self.subscribe(rule);
        }
        let can_wait = match rule.mode {
            Mode::Dead => false,
            Mode::Immediate => return self.weigh(code, plan, transition),
            Mode::Pooled if plan.eager || rule.delay == Delay::Constant => return self.weigh(code, plan, transition),
            Mode::Pooled => true,
            Mode::Single => self.review_single(code, plan, transition)?,
            Mode::Several => self.review_station(transition)?,
        };
        if can_wait { self.start_or_defer(code, plan, transition) } else { Ok(()) }
    }

    #[inline(always)]
    fn start_or_defer<C: Code + ?Sized>(&mut self, code: &C, plan: &Plan, transition: u32) -> Result<(), Fault> {
        if plan.eager {
            return self.start_activities(code, plan, transition);
        }
        if !std::mem::replace(&mut self.progress.is_deferred[transition as usize], true) {
            self.progress.deferred.push(transition);
        }
        Ok(())
    }

    /// Does for a timed transition what must wait until no immediate one is enabled (rule 5).
    #[inline(always)]
    pub fn wake<C: Code + ?Sized>(&mut self, code: &C, plan: &Plan, transition: u32) -> Result<(), Fault> {
        let rule = &plan.rules[transition as usize];
        let woken = match rule.mode {
            Mode::Pooled => self.weigh(code, plan, transition),
            Mode::Single if !self.progress.agenda.is_running(transition) => match self.machine.degree(code, plan, rule)
            {
                Ok(0) => Ok(()),
                Ok(_) => self.start_activities(code, plan, transition),
                Err(fault) => Err(fault),
            },
            _ => self.start_activities(code, plan, transition),
        };
        woken.map_err(|fault| self.machine.blame(fault, transition, 0))
    }

    /// Brings the weight of an immediate or pooled transition up to date.
    #[inline(always)]
    fn weigh<C: Code + ?Sized>(&mut self, code: &C, plan: &Plan, transition: u32) -> Result<(), Fault> {
        let (rule, machine) = (&plan.rules[transition as usize], &mut self.machine);
        let mut degree = if rule.gated {
            machine.within(local_bounds(rule).of(plan.bounds)) as i64
        } else {
            machine.degree(code, plan, rule)?
        };
        if !rule.free && degree > 0 && !machine.has_binding(plan, transition)? {
            degree = 0;
        }
        match rule.seat {
            Seat::Bit(bit) if rule.mode == Mode::Pooled => self.progress.clock.urn.set_bit(bit, degree > 0),
            Seat::Bit(bit) => {
                self.progress.levels[rule.pool as usize - 1].set_bit(bit, degree > 0);
                self.note_readiness(rule.pool);
            }
            Seat::Leaf(leaf) => {
                let weight = if degree == 0 { 0.0 } else { self.weight(code, rule, degree)? };
                self.set_leaf(rule.pool, leaf, weight);
            }
            Seat::Member(leaf) => self.seat_member(transition, rule.pool, leaf, degree > 0),
            Seat::Nowhere | Seat::Station(_) => {}
        }
        Ok(())
    }

    #[inline(always)]
    fn weight<C: Code + ?Sized>(&mut self, code: &C, rule: &Rule, degree: i64) -> Result<f64, Fault> {
        let tables = &self.machine.net.tables;
        let timing = tables.timing(rule);
        Ok(match (rule.mode, rule.delay) {
            (Mode::Pooled, Delay::Rate(routine)) => {
                checked_rate(to_real(code.call(routine, &mut self.machine.context, rule.scope)?), timing.site)?
                    * degree as f64
            }
            (Mode::Pooled, _) => timing.rate.unwrap_or_default() * degree as f64,
            _ if tables.extras(rule).is_some_and(|extras| extras.weight.is_some()) => self.machine.weight,
            _ => timing.weight,
        })
    }

    #[inline(always)]
    fn set_leaf(&mut self, pool: u32, leaf: u32, weight: f64) {
        if pool as usize == CLOCK {
            return self.progress.clock.urn.set_leaf(leaf, weight);
        }
        self.progress.levels[pool as usize - 1].set_leaf(leaf, weight);
        self.note_readiness(pool);
    }

    #[inline(always)]
    fn note_readiness(&mut self, pool: u32) {
        let (level, bit) = (pool as usize - 1, (pool - 1) % u64::BITS);
        let ready = &mut self.progress.ready[level / u64::BITS as usize];
        *ready = *ready & !(1 << bit) | (!self.progress.levels[level].is_empty() as u64) << bit;
    }

    fn seat_member(&mut self, transition: u32, pool: u32, leaf: u32, present: bool) {
        let Leaf::Group(group, weight) = self.machine.net.tables.pools[pool as usize].leaves[leaf as usize] else {
            return;
        };
        let group = &mut self.progress.groups[group as usize];
        if group.seat(transition, present, &mut self.progress.group_positions) {
            let weight = weight * group.enabled();
            self.set_leaf(pool, leaf, weight);
        }
    }

    fn review_gate(&mut self, gate: u32) {
        let tables = &self.machine.net.tables;
        let gate = tables.gates[gate as usize];
        let Leaf::Group(group, weight) = tables.pools[gate.pool as usize].leaves[gate.leaf as usize] else { return };
        let group = &mut self.progress.groups[group as usize];
        group.closed = !self.machine.within(gate.bounds.of(&tables.bounds));
        let weight = weight * group.enabled();
        self.set_leaf(gate.pool, gate.leaf, weight);
    }
}

#[inline(always)]
fn local_bounds(rule: &Rule) -> Run {
    Run { len: rule.local, ..rule.bounds }
}

#[inline(always)]
pub fn checked_rate(rate: f64, site: u32) -> Result<f64, Fault> {
    #[cold]
    fn refusal(rate: f64, site: u32) -> Fault {
        let demand = if rate < 0.0 { "cannot be negative" } else { "must be finite" };
        Fault::new(site, format!("a rate {demand}, but this one is {rate}"))
    }
    if (0.0..f64::INFINITY).contains(&rate) { Ok(rate) } else { Err(refusal(rate, site)) }
}
