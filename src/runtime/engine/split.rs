//! What splitting a path needs of the simulator.

use super::layout::phase;
use super::{Machine, Simulator};
use crate::runtime::dist::{Rng, standard_exponential};
use crate::runtime::net::Delay;
use crate::runtime::word::Word;

/// The draws that are tried for a delay that outlasts an activity's age.
const ATTEMPTS: usize = 32;

impl<'a> Simulator<'a> {
    pub fn machine(&mut self) -> &mut Machine<'a> {
        &mut self.machine
    }

    /// The same past with another future, in which running activities have drawn their remaining time afresh.
    ///
    /// An activity that keeps its time is still right, since that too was drawn given its age; it only makes copies of
    /// the path more alike.
    pub fn branch_off(&mut self, rng: Rng) {
        self.reseed(rng);
        let (tables, now) = (&self.machine.net.tables, self.now);
        for activity in 0..self.progress.activities.len() as u32 {
            if self.progress.phases[activity as usize] != phase::RUNNING
                || self.progress.activities[activity as usize].due.is_infinite()
            {
                continue;
            }
            let running = self.progress.activities[activity as usize];
            let rule = &tables.rules[running.transition as usize];
            let (timing, rng) = (tables.timing(rule), &mut self.machine.context.chance.rng);
            let constant = rule.delay == Delay::Constant;
            let remaining = match if constant { timing.rate } else { running.rate } {
                Some(rate) => Some(standard_exponential(rng) / rate),
                None if constant && !rule.age_memory && !timing.dist.has_atoms() => {
                    let age = now - running.started;
                    let delays = (0..ATTEMPTS).map_while(|_| timing.dist.sample_delay(rng).ok());
                    delays.map(|delay| delay - age).find(|&remaining| remaining > 0.0)
                }
                None => None,
            };
            if let Some(remaining) = remaining {
                self.cancel(activity as Word);
                self.schedule_drawn(rule, activity, (remaining, running.rate));
                self.progress.activities[activity as usize].started = running.started;
            }
        }
    }
}
