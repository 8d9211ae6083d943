//! A transient measure needs its expression only at some times, and `mean(waited / served, at: 100)` is no error for
//! having served nobody at time 0. So a meter's fault is held until it is known to matter.

use super::Simulator;
use crate::runtime::fault::Fault;
use crate::runtime::net::Occasion;

/// A stretch of time, still going on, in which a meter has no value.
#[derive(Clone, Debug)]
pub struct DeferredFault {
    meter: u32,
    since: f64,
    fault: Fault,
}

impl Simulator<'_> {
    /// Passes the fault on if the meter is needed all the time.
    pub(super) fn defer_fault(&mut self, meter: u32, fault: Fault) -> Result<(), Fault> {
        if self.machine.net.rewards.occasion(meter).is_none() {
            return Err(fault);
        }
        self.end_deferred_fault(meter)?;
        self.progress.deferred_faults.push(DeferredFault { meter, since: self.machine.context.time(), fault });
        Ok(())
    }

    /// Tells whether the meter was in one.
    pub(super) fn end_deferred_fault(&mut self, meter: u32) -> Result<bool, Fault> {
        let Some(position) = self.progress.deferred_faults.iter().position(|deferred| deferred.meter == meter) else {
            return Ok(false);
        };
        let deferred = self.progress.deferred_faults.swap_remove(position);
        if self.matters(&deferred, false) { Err(deferred.fault) } else { Ok(true) }
    }

    /// For the end of an `advance`, after which the meters are read.
    pub(super) fn check_deferred_faults(&mut self) -> Result<(), Fault> {
        if let Some(deferred) = self.progress.deferred_faults.iter().find(|deferred| self.matters(deferred, true)) {
            return Err(deferred.fault.clone());
        }
        for (_, occasion) in &self.machine.net.rewards.occasions {
            match *occasion {
                Occasion::Until(condition)
                    if self.gauge(condition) != 0.0 && !self.progress.reached.contains(&condition) =>
                {
                    self.progress.reached.push(condition);
                }
                _ => {}
            }
        }
        Ok(())
    }

    fn matters(&self, deferred: &DeferredFault, includes_now: bool) -> bool {
        let (since, now) = (deferred.since, self.now());
        match self.machine.net.rewards.occasion(deferred.meter) {
            Some(Occasion::Times(times)) => includes_now && times.contains(&now),
            Some(Occasion::Window(window)) => since.max(window.from) < now.min(window.to),
            Some(Occasion::Until(condition)) => since < now && !self.progress.reached.contains(condition),
            None => true,
        }
    }
}
