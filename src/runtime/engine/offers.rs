//! What could fire in a state: the enabled bindings and the running activities. Asking draws nothing.

use super::Simulator;
use super::layout::phase::{IDLE, SUSPENDED, TIED};
use crate::runtime::fault::Fault;
use crate::runtime::net::{Delay, Mode, Rule, Seat};
use crate::runtime::state::{Script, Token};
use crate::runtime::word::{Word, to_real};

/// How many ways to choose tokens are tried for each binding that is asked for. Equal tokens give the same binding.
const TRIES_PER_BINDING: usize = 20;

/// One binding of a transition.
#[derive(Clone, Debug)]
pub struct Offer {
    pub transition: u32,
    pub activity: Option<u32>,
    pub standing: Standing,
    /// The values of its named tokens.
    pub values: Vec<Word>,
    pub(super) tokens: Vec<Token>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Standing {
    Immediate,
    /// Exponential without named tokens, and so without a time of its own.
    Racing {
        rate: f64,
        servers: i64,
    },
    /// A flow that is active.
    Flowing {
        speed: f64,
        top: f64,
    },
    /// Running until this time, which may be infinite.
    Due(f64),
    /// Disabled, with so much delay left under `memory age`.
    Suspended(f64),
}

impl Simulator<'_> {
    /// A timed transition's activities in the order they started, as far as that is kept, or up to `most` of the
    /// bindings that rule 3 could choose for an immediate one.
    pub fn offers(&mut self, transition: u32, most: usize) -> Result<Vec<Offer>, Fault> {
        let rule = &self.machine.net.tables.rules[transition as usize];
        let offers = match rule.mode {
            Mode::Dead => Ok(Vec::new()),
            Mode::Immediate => {
                self.machine.context.chance.script = Some(Script::default());
                let bindings = self.bindings(transition, rule, most);
                self.machine.context.chance.script = None;
                bindings
            }
            Mode::Flow => {
                let (top, speed) = if let Seat::Flow(flow) = rule.seat { self.flow_speeds(flow) } else { (0.0, 0.0) };
                let offer = Offer {
                    transition,
                    activity: None,
                    standing: Standing::Flowing { speed, top },
                    values: Vec::new(),
                    tokens: Vec::new(),
                };
                Ok(Vec::from_iter((top > 0.0).then_some(offer)))
            }
            Mode::Pooled => self.race(transition, rule).map(Vec::from_iter),
            Mode::Single => Ok(Vec::from_iter(self.activity(rule.number(), rule))),
            Mode::Several => {
                let mut running = self.progress.running(rule.number() as usize).to_vec();
                running.sort_by_key(|&activity| self.progress.activities[activity as usize].serial);
                Ok(running.into_iter().filter_map(|activity| self.activity(activity, rule)).collect())
            }
        };
        offers.map_err(|fault| self.machine.blame(fault, transition, 0))
    }

    fn bindings(&mut self, transition: u32, rule: &Rule, most: usize) -> Result<Vec<Offer>, Fault> {
        let mut offers: Vec<Offer> = Vec::new();
        for _ in 0..most * TRIES_PER_BINDING {
            if self.machine.degree(rule)? == 0 || !self.machine.bind(transition)? {
                break;
            }
            let offer = self.offer(transition, rule, None, Standing::Immediate);
            if offers.iter().all(|known| known.values != offer.values) {
                offers.push(offer);
            }
            if offers.len() == most || !self.machine.context.chance.script.as_mut().is_some_and(Script::advance) {
                break;
            }
        }
        Ok(offers)
    }

    /// Where no time passes, the rate is not read (rule 7) and is given as NaN.
    fn race(&mut self, transition: u32, rule: &Rule) -> Result<Option<Offer>, Fault> {
        let tables = &self.machine.net.tables;
        let servers = self.machine.degree(rule)?;
        if servers == 0 || !self.machine.has_binding(transition)? {
            return Ok(None);
        }
        let rate = match rule.delay {
            Delay::Rate(_) if self.has_turn_at_this_instant() => f64::NAN,
            Delay::Rate(routine) => to_real(self.machine.call(routine, rule.scope)?),
            _ => tables.timing(rule).rate.unwrap_or_default(),
        };
        Ok(Some(self.offer(transition, rule, None, Standing::Racing { rate, servers })))
    }

    fn activity(&mut self, id: u32, rule: &Rule) -> Option<Offer> {
        let activity = self.progress.activities[id as usize];
        let standing = match self.progress.phases[id as usize] {
            IDLE => return None,
            // By rule 5 it has not started yet, though it makes no difference that it has.
            _ if rule.starts_at_once && activity.started == self.now && self.is_vanishing() => return None,
            SUSPENDED => Standing::Suspended(activity.remainder),

            TIED => Standing::Due(self.now()),
            _ if let Some(speed) = self.speed_of(rule).filter(|_| activity.due.is_infinite()) => {
                let (left, speed) = self.work_left(speed, id);
                Standing::Due(self.now + if left > 0.0 { left / speed } else { 0.0 })
            }
            _ => Standing::Due(activity.due),
        };
        self.recall(activity.held, rule.slots.len);
        Some(self.offer(activity.transition, rule, Some(id), standing))
    }

    fn offer(&self, transition: u32, rule: &Rule, activity: Option<u32>, standing: Standing) -> Offer {
        let mut values = Vec::new();
        self.machine.copy_binding(transition, usize::MAX, &mut values);
        let tokens = self.machine.context.binding[..rule.slots.len as usize].to_vec();
        Offer { transition, activity, standing, values, tokens }
    }
}
