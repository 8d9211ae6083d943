//! The one clock of all pooled exponential transitions.

use super::urn::{Group, Urn};
use crate::runtime::dist::{Rng, standard_exponential};
use crate::runtime::net::{Plan, Pool};
use crate::runtime::state::{Chance, reusable};

reusable! {
    #[derive(Debug)]
    pub struct Clock {
        pub urn: Urn,
        pub due: f64,
        /// The total rate that `due` was drawn for; NaN once it has struck.
        pub rate: f64,
        /// The delay after `due`, if the clock is steady. Drawn a turn ahead, it is ready when the loop needs it.
        gap: f64,
    }
}

impl Clock {
    pub fn new(pool: &Pool) -> Self {
        Clock { urn: Urn::new(pool), due: f64::INFINITY, rate: f64::NAN, gap: f64::INFINITY }
    }

    /// Draws the transition that fires at `due`. Unless the clock is steady, it must be wound after the firing.
    #[inline(always)]
    pub fn strike(&mut self, plan: &Plan, pool: &Pool, groups: &[Group], chance: &mut Chance) -> u32 {
        let rate = self.rate;
        if plan.steady {
            self.due += std::mem::replace(&mut self.gap, standard_exponential(&mut chance.rng) / rate);
        } else {
            self.rate = f64::NAN;
        }
        self.urn.draw(pool, plan.clock, rate, groups, chance)
    }

    /// Draws when the next pooled transition fires, unless their total rate is as it was.
    #[inline(always)]
    pub fn wind(&mut self, plan: &Plan, pool: &Pool, now: f64, rng: &mut Rng) {
        let rate = self.urn.total(pool, plan.clock);
        if rate != self.rate {
            self.rate = rate;
            self.due = if rate > 0.0 { now + standard_exponential(rng) / rate } else { f64::INFINITY };
            if plan.steady && rate > 0.0 {
                self.gap = standard_exponential(rng) / rate;
            }
        }
    }
}
