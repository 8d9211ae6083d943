//! A transient measure needs its expression only at some times, and `mean(waited / served, at: 100)` is no error for
//! having served nobody at time 0. So a meter's fault is held until it is known to matter.

use super::Simulator;
use crate::runtime::fault::Fault;
use crate::runtime::net::Occasion;

/// A stretch of time, still going on, in which a meter has no value.
#[derive(Clone, Debug)]
pub struct Lapse {
    meter: u32,
    since: f64,
    fault: Fault,
}

impl<'a> Simulator<'a> {
    fn occasion(&self, meter: u32) -> Option<&'a Occasion> {
        let occasions = &self.machine.net.rewards.occasions;
        let found = occasions.get(occasions.partition_point(|(meters, _)| meters.range().end <= meter as usize));
        found.filter(|(meters, _)| meters.start <= meter).map(|(_, occasion)| occasion)
    }

    /// Passes the fault on if the meter is needed all the time.
    pub(super) fn begin_lapse(&mut self, meter: u32, fault: Fault) -> Result<(), Fault> {
        if self.occasion(meter).is_none() {
            return Err(fault);
        }
        self.end_lapse(meter)?;
        self.progress.lapses.push(Lapse { meter, since: self.machine.context.now, fault });
        Ok(())
    }

    /// Tells whether the meter was in one.
    pub(super) fn end_lapse(&mut self, meter: u32) -> Result<bool, Fault> {
        let Some(position) = self.progress.lapses.iter().position(|lapse| lapse.meter == meter) else {
            return Ok(false);
        };
        let lapse = self.progress.lapses.swap_remove(position);
        if self.matters(&lapse, false) { Err(lapse.fault) } else { Ok(true) }
    }

    /// For the end of an `advance`, after which the meters are read.
    pub(super) fn check_lapses(&mut self) -> Result<(), Fault> {
        if let Some(lapse) = self.progress.lapses.iter().find(|lapse| self.matters(lapse, true)) {
            return Err(lapse.fault.clone());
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

    fn matters(&self, lapse: &Lapse, includes_now: bool) -> bool {
        let (since, now) = (lapse.since, self.now());
        match self.occasion(lapse.meter) {
            Some(Occasion::Times(times)) => includes_now && times.contains(&now),
            Some(Occasion::Window(window)) => since.max(window.from) < now.min(window.to),
            Some(Occasion::Until(condition)) => since < now && !self.progress.reached.contains(condition),
            None => true,
        }
    }
}
