//! The simulation loop: what fires next (rules 4 and 8), and the stages of a firing.

use super::agenda::IDLE;
use super::prefetch::CACHED_RULES;
use super::ties::same_instant_until;
use super::{Simulator, Stop};
use crate::runtime::code::Code;
use crate::runtime::fault::Fault;
use crate::runtime::net::{Activities, CLOCK, Delay, Mode, Plan};
use crate::runtime::state::Token;
use crate::runtime::word::NONE;

/// The steps that depend on a transition or meter that is known only at run time. Generated code implements them as a
/// `match` that makes it a constant.
pub trait Steps {
    fn fire(simulator: &mut Simulator, plan: &Plan, transition: u32) -> Result<(), Fault>;
    fn wake(simulator: &mut Simulator, plan: &Plan, transition: u32) -> Result<(), Fault>;
    fn read_meter(simulator: &mut Simulator, plan: &Plan, meter: u32) -> Result<(), Fault>;
}

pub(super) struct General;

impl Steps for General {
    fn fire(simulator: &mut Simulator, plan: &Plan, transition: u32) -> Result<(), Fault> {
        let (code, rule) = (simulator.machine.code, &plan.rules[transition as usize]);
        if plan.rules.len() > CACHED_RULES {
            simulator.fetch_ahead(plan, transition);
        }
        simulator.take_binding(code, plan, transition)?;
        if simulator.trace.is_some() {
            simulator.record(transition);
        }
        for observer in rule.observers.of(plan.observers) {
            simulator.observe(code, plan, transition, observer)?;
        }
        simulator.apply(code, plan, transition)?;
        for &listener in rule.affects.of(plan.listeners) {
            simulator.tell(code, plan, listener)?;
        }
        simulator.tell_the_rest()
    }

    fn wake(simulator: &mut Simulator, plan: &Plan, transition: u32) -> Result<(), Fault> {
        simulator.wake(simulator.machine.code, plan, transition)
    }

    fn read_meter(simulator: &mut Simulator, plan: &Plan, meter: u32) -> Result<(), Fault> {
        simulator.read_meter(simulator.machine.code, plan, meter)
    }
}

impl Simulator<'_> {
    /// Goes from the initial marking to the first state in which time passes.
    pub(super) fn start(&mut self, plan: &Plan) -> Result<(), Fault> {
        self.begin(plan)?;
        while let Some(transition) = self.next_at_this_instant::<General>(plan)? {
            General::fire(self, plan, transition)?;
        }
        self.let_time_pass::<General>(plan)
    }

    pub(super) fn begin(&mut self, plan: &Plan) -> Result<(), Fault> {
        self.progress.started = true;
        self.vigil.begin_instant(0);
        self.tell_everyone(plan)
    }

    #[inline(always)]
    pub fn run<S: Steps>(&mut self, plan: &Plan, until: f64) -> Result<Stop, Fault> {
        let horizon = if plan.ties { same_instant_until(until) } else { until }.min(f64::MAX);
        let pool = &self.machine.net.tables.pools[CLOCK];

        while self.progress.firings < self.limit {
            let progress = &mut self.progress;
            let activity_due = match plan.activities {
                Activities::Zero => f64::INFINITY,
                Activities::One(_) => progress.agenda.only().time(),
                Activities::Singles | Activities::Many => progress.agenda.first().time(),
            };
            let mut transition = if progress.clock.due < activity_due {
                if progress.clock.due > horizon {
                    return Ok(Stop::Time);
                }
                self.machine.context.now = progress.clock.due;
                if plan.ties {
                    progress.now_remainder = 0.0;
                }
                progress.clock.strike(plan, pool, &progress.groups, &mut self.machine.context.chance)
            } else if activity_due > horizon {
                return Ok(if activity_due == f64::INFINITY { Stop::Dead } else { Stop::Time });
            } else {
                self.machine.context.now = activity_due;
                if plan.ties {
                    progress.now_remainder = progress.activities[progress.agenda.first().activity as usize].remainder;
                }
                self.take_due(plan)?
            };
            if !plan.eager {
                self.vigil.begin_instant(self.progress.firings);
            }
            loop {
                S::fire(self, plan, transition)?;
                if plan.eager {
                    break;
                }
                let Some(next) = self.next_at_this_instant::<S>(plan)? else { break };
                transition = next;
            }
            if !plan.steady {
                self.wind_clock(plan);
            }
            self.read_stale_meters::<S>(plan)?;
        }
        Ok(Stop::Firings)
    }

    #[inline(always)]
    fn take_due(&mut self, plan: &Plan) -> Result<u32, Fault> {
        let progress = &mut self.progress;
        if plan.ties
            && (progress.ties.any() || progress.agenda.has_second_by(same_instant_until(self.machine.context.now)))
        {
            return self.break_tie();
        }
        let activity = if let Activities::One(only) = plan.activities { only } else { progress.agenda.only().activity };
        progress.agenda.take_first();
        progress.agenda.positions[activity as usize] = IDLE;
        if plan.activities != Activities::Many || (activity as usize) < plan.rules.len() {
            return Ok(activity);
        }
        progress.finishing = activity;
        Ok(progress.activities[activity as usize].transition)
    }

    #[inline(always)]
    pub(super) fn next_at_this_instant<S: Steps>(&mut self, plan: &Plan) -> Result<Option<u32>, Fault> {
        let transition = match self.next_immediate() {
            Some(transition) => transition,
            None => {
                let postponed = self.wake_deferred::<S>(plan)?;
                let (progress, instant) = (&mut self.progress, same_instant_until(self.machine.context.now));
                if !(plan.ties && (progress.agenda.first().time() <= instant || progress.ties.any())) {
                    return postponed.map_or(Ok(None), Err);
                }
                self.take_due(plan)?
            }
        };
        if self.vigil.is_wary(self.progress.firings) {
            self.keep_vigil(transition)?;
        }
        Ok(Some(transition))
    }

    #[inline(always)]
    fn next_immediate(&mut self) -> Option<u32> {
        let progress = &self.progress;
        let (word, bits) = progress.ready.iter().enumerate().find(|(_, bits)| **bits != 0)?;
        let level = word * u64::BITS as usize + bits.trailing_zeros() as usize;
        let pool = &self.machine.net.tables.pools[CLOCK + 1 + level];
        progress.levels[level].only(pool.seating()).or_else(|| Some(self.draw_immediate(level)))
    }

    #[inline(never)]
    fn draw_immediate(&mut self, level: usize) -> u32 {
        let (urn, pool) = (&self.progress.levels[level], &self.machine.net.tables.pools[CLOCK + 1 + level]);
        let total = urn.total(pool, pool.seating());
        urn.draw(pool, pool.seating(), total, &self.progress.groups, &mut self.machine.context.chance)
    }

    /// A rate is read only where time passes (rule 7), and whether it does here is known only once every activity has
    /// started. So a rate that cannot be evaluated stays deferred, and its fault is returned to be raised or not.
    #[inline(always)]
    pub(super) fn wake_deferred<S: Steps>(&mut self, plan: &Plan) -> Result<Option<Fault>, Fault> {
        let (mut position, mut kept, mut postponed) = (0, 0, None);
        while let Some(&transition) = self.progress.deferred.get(position) {
            position += 1;
            match S::wake(self, plan, transition) {
                Ok(()) => self.progress.is_deferred[transition as usize] = false,
                Err(fault)
                    if plan.ties
                        && matches!(plan.rules[transition as usize].delay, Delay::Rate(_) | Delay::Following(_)) =>
                {
                    self.progress.deferred[kept] = transition;
                    kept += 1;
                    postponed.get_or_insert(fault);
                }
                Err(fault) => return Err(fault),
            }
        }
        self.progress.deferred.truncate(kept);
        Ok(postponed)
    }

    #[inline(always)]
    pub(super) fn let_time_pass<S: Steps>(&mut self, plan: &Plan) -> Result<(), Fault> {
        self.wind_clock(plan);
        self.read_stale_meters::<S>(plan)
    }

    #[inline(always)]
    fn read_stale_meters<S: Steps>(&mut self, plan: &Plan) -> Result<(), Fault> {
        while !plan.eager
            && let Some(meter) = self.progress.stale_meters.pop()
        {
            self.progress.meters[meter as usize].stale = false;
            S::read_meter(self, plan, meter)?;
        }
        Ok(())
    }

    #[inline(always)]
    pub(super) fn wind_clock(&mut self, plan: &Plan) {
        let (pool, context) = (&self.machine.net.tables.pools[CLOCK], &mut self.machine.context);
        self.progress.clock.wind(plan, pool, context.now, &mut context.chance.rng);
    }

    /// Puts the binding that is about to fire in the context.
    #[inline(always)]
    pub fn take_binding<C: Code + ?Sized>(&mut self, code: &C, plan: &Plan, transition: u32) -> Result<(), Fault> {
        let rule = &plan.rules[transition as usize];
        match rule.mode {
            Mode::Immediate if rule.slots.len > 0 => {
                let machine = &mut self.machine;
                let degree = if rule.extras == NONE { Ok(1) } else { machine.degree(code, plan, rule) };
                degree
                    .and_then(|_| machine.bind(plan, transition))
                    .map_err(|fault| machine.blame(fault, transition, 0))?;
            }
            Mode::Single => self.recall(rule.held, rule.slots.len),
            Mode::Several => {
                self.recall(self.progress.activities[self.progress.finishing as usize].held, rule.slots.len)
            }
            _ => {}
        }
        Ok(())
    }

    #[inline(always)]
    pub(super) fn recall(&mut self, held: u32, slots: u32) {
        for slot in 0..slots as usize {
            self.machine.context.binding[slot] = self.progress.held[held as usize + slot] as Token;
        }
    }

    #[inline(always)]
    pub fn apply<C: Code + ?Sized>(&mut self, code: &C, plan: &Plan, transition: u32) -> Result<(), Fault> {
        let rule = &plan.rules[transition as usize];
        self.progress.firings += 1;
        self.machine.fire(code, plan, rule).map_err(|fault| self.machine.blame(fault, transition, usize::MAX))?;
        let moves_tokens = rule.effects != NONE || rule.slots.len > 0 || rule.extras != NONE;
        if plan.activities == Activities::Many
            && (rule.mode == Mode::Several || moves_tokens && !self.machine.moves.is_empty())
        {
            self.follow_moves();
        }
        if rule.wide {
            self.raise_touched();
        }
        Ok(())
    }
}
