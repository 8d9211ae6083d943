//! Keeps the clock fine enough for the shortest delays, however long a path gets (rule 8).
//!
//! Times are counted from an origin, which moves forward before they grow so large that rounding could reorder events.
//! A net that reads `now` keeps its origin, since its tokens and variables may hold times. So does one with fluid.

use super::Simulator;
use super::layout::{control, phase, rate_reward};
use super::ties::same_instant_until;
use crate::runtime::arithmetic::SAME_INSTANT;
use crate::runtime::net::{Alert, Delay, Net};
use crate::runtime::word::{from_real, to_real};

/// The clock stays below this many of the shortest delays. Events then count as simultaneous only if they are closer
/// than a ten-thousandth of one.
const RANGE: f64 = (1u64 << 36) as f64;
/// A clock that cannot be set back blurs a hundredth of the shortest delay at this many of them.
const USEFUL_RANGE: f64 = 0.01 / SAME_INSTANT;

/// The number of firings after which the time between events is first looked at.
const FIRST_SAMPLE: u64 = 64;

#[derive(Clone, Copy, Debug)]
pub struct Clock {
    /// The least mean of a constant delay, or time between events where delays vary.
    shortest: f64,
    /// The origin moves before the clock passes this power of two.
    pub limit: f64,
    /// The number of firings at which the time to the next event is looked at.
    pub next_sample: u64,
}

impl Clock {
    pub fn new(net: &Net) -> Self {
        let means = net.tables.timings.iter().map(|timing| timing.dist.mean());
        let shortest = means.filter(|&mean| mean > 0.0).fold(f64::INFINITY, f64::min);
        if keeps_origin(net) {
            return Clock { shortest, limit: f64::MAX, next_sample: u64::MAX };
        }
        let varies = net.tables.rules.iter().any(|rule| rule.delay != Delay::Constant || rule.has_speed);
        Clock::resolving(shortest, if varies { FIRST_SAMPLE } else { u64::MAX })
    }

    fn resolving(shortest: f64, next_sample: u64) -> Self {
        let limit = (shortest * RANGE).max(f64::MIN_POSITIVE);
        let power_of_two = f64::from_bits(limit.to_bits() >> (f64::MANTISSA_DIGITS - 1) << (f64::MANTISSA_DIGITS - 1));
        Clock { shortest, limit: power_of_two.min(f64::MAX), next_sample }
    }
}

fn keeps_origin(net: &Net) -> bool {
    net.blueprint.reads_time || net.initial.fluid.is_some()
}

impl Simulator<'_> {
    /// The shortest mean delay, if the net keeps its origin and the path has grown so long that the clock blurs it.
    pub fn blurred_delay(&self) -> Option<f64> {
        Some(self.progress.clock.shortest)
            .filter(|shortest| keeps_origin(self.machine.net) && self.now > shortest * USEFUL_RANGE)
    }

    /// For a state in which time passes.
    #[cold]
    pub(super) fn sample_time_scale(&mut self) {
        let (gap, firings, shortest) = (self.next_due() - self.now, self.firings(), self.progress.clock.shortest);
        let is_rounding = gap <= 100.0 * SAME_INSTANT * self.now;
        let shortest = if is_rounding { shortest } else { shortest.min(gap) };
        self.progress.clock = Clock::resolving(shortest, firings + firings / 4 + 1);
    }

    /// Lets time pass almost to the next event, which is `due`, and moves the origin to half the clock's limit before that.
    /// Being a multiple of a power of two, the shift rounds no time.
    #[cold]
    pub(super) fn move_origin(&mut self, due: f64) {
        let half = self.progress.clock.limit / 2.0;
        let passed = (due - due % half).max(self.now);
        let shift = due - due % half - half;
        self.join_long_delays();
        let (net, progress) = (self.machine.net, &mut self.progress);
        for meter in 0..net.tables.meters.len() as u32 {
            let since = &mut progress.status[net.rate_reward_address(meter) + rate_reward::SINCE];
            *since = from_real(to_real(*since) - shift);
        }
        for &(_, alert) in &net.rewards.alerts {
            if let Alert::Log(counter) = alert {
                progress.samples[counter].iter_mut().skip(1).step_by(2).for_each(|time| *time -= shift);
            }
        }
        progress.set_real(control::POOL_DUE, progress.real(control::POOL_DUE) - shift);
        progress.work_clocks.iter_mut().for_each(|clock| clock.shift(shift));
        let now = passed - shift;
        for id in 0..progress.activities.len() {
            let activity = &mut progress.activities[id];
            (activity.due, activity.started, activity.is_misplaced) =
                (activity.due - shift, activity.started - shift, false);
            if progress.phases[id] != phase::RUNNING {
                progress.events.remove(id as u32);
                continue;
            }
            if activity.due.is_finite() {
                // The smaller time has room for what rounding had taken from it.
                let due = (activity.due + activity.remainder).max(now);
                (activity.due, activity.remainder) = (due, activity.remainder - (due - activity.due));
            }
            progress.events.insert(id as u32, activity.due);
        }
        progress.now_remainder = 0.0;
        (self.now, self.origin) = (now, self.origin + shift);
    }

    /// Fixed delays longer than the clock's range carry more rounding than a tie will allow for once the origin has moved.
    /// So those that end at the same instant get the very same time beforehand.
    fn join_long_delays(&mut self) {
        let (origin, progress) = (self.origin, &mut self.progress);
        let is_long = |&id: &usize| {
            let activity = &progress.activities[id];
            progress.phases[id] == phase::RUNNING
                && activity.can_tie
                && activity.due - activity.started > progress.clock.limit / 2.0
        };
        let mut long: Vec<usize> = (0..progress.activities.len()).filter(is_long).collect();
        long.sort_by(|&a, &b| progress.activities[a].due.total_cmp(&progress.activities[b].due));
        for pair in long.windows(2) {
            let (first, second) = (progress.activities[pair[0]], &mut progress.activities[pair[1]]);
            if origin + second.due <= same_instant_until(origin + first.due) {
                (second.due, second.remainder) = (first.due, first.remainder);
            }
        }
    }
}
