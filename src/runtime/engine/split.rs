//! What splitting a path needs of the simulator.

use super::hazards::{Law, is_smooth};
use super::layout::phase;
use super::{Machine, Simulator};
use crate::runtime::dist::{Rng, standard_exponential};

use crate::runtime::word::Word;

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
        for activity in 0..self.progress.activities.len() as u32 {
            let running = self.progress.activities[activity as usize];
            if self.progress.phases[activity as usize] != phase::RUNNING || running.due.is_infinite() {
                continue;
            }
            let (rule, age) = (self.rule(running.transition), self.now - running.started);
            let remaining = match self.law(activity) {
                Law::Rate(rate) => Some(standard_exponential(&mut self.chance.rng) / rate),
                Law::Delay(dist) if is_smooth(&dist) => dist.sample_remaining(age, &mut self.chance.rng),
                _ => None,
            };
            if let Some(remaining) = remaining {
                self.cancel(activity as Word);
                self.schedule_drawn(rule, activity, (remaining, running.rate));
                self.progress.activities[activity as usize].started = running.started;
            }
        }
    }
}
