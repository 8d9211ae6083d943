//! What a path records for the measures: functions of the state with their integrals, and values at firings.

use super::Simulator;
use crate::runtime::arithmetic;
use crate::runtime::code::Code;
use crate::runtime::fault::Fault;
use crate::runtime::net::{CounterId, Formula, GaugeId, MeasureId, Observer, Plan};
use crate::runtime::word::{NONE, to_real};

#[derive(Clone, Copy, Debug)]
pub struct Meter {
    value: f64,
    /// `area` is the integral up to this time.
    since: f64,
    area: f64,
    /// The band in which it raises no alarm. The widest one holds just the finite values.
    low: f64,
    high: f64,
    pub stale: bool,
}

impl Default for Meter {
    fn default() -> Self {
        Meter { value: 0.0, since: 0.0, area: 0.0, low: f64::MIN, high: f64::INFINITY, stale: false }
    }
}

impl Meter {
    #[inline(always)]
    fn integrate(&mut self, now: f64) {
        self.area += self.value * (now - self.since);
        self.since = now;
    }

    /// Tells whether the new value is in the band.
    #[inline(always)]
    pub fn change(&mut self, now: f64, value: f64) -> bool {
        self.integrate(now);
        self.value = value;
        self.is_in_band()
    }

    #[inline(always)]
    fn is_in_band(&self) -> bool {
        self.low <= self.value && self.value < self.high
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Tally {
    sum: f64,
    count: u64,
}

impl Tally {
    #[inline(always)]
    pub fn add(&mut self, value: f64) {
        self.sum += value;
        self.count += 1;
    }

    pub fn is_finite(&self) -> bool {
        self.sum.is_finite()
    }
}

impl Simulator<'_> {
    #[inline(always)]
    pub fn read_meter<C: Code + ?Sized>(&mut self, code: &C, plan: &Plan, meter: u32) -> Result<(), Fault> {
        let (call, context) = (plan.meters[meter as usize], &mut self.machine.context);
        let value = match code.call(call.routine, context, call.scope) {
            Ok(value) => to_real(value),
            Err(fault) => return self.lose_value(meter, fault),
        };
        if self.progress.meters[meter as usize].change(context.now, value) { Ok(()) } else { self.raise_alarm(meter) }
    }

    #[cold]
    fn raise_alarm(&mut self, meter: u32) -> Result<(), Fault> {
        if let Err(fault) = finite(self.progress.meters[meter as usize].value) {
            self.progress.meters[meter as usize].value = 0.0;
            return self.lose_value(meter, fault);
        }
        if self.end_lapse(meter)? {
            self.progress.meters[meter as usize].low = f64::MIN;
        } else {
            self.limit = 0;
        }
        Ok(())
    }

    /// Empties the meter's band, so that the next value that it gets ends the lapse.
    #[cold]
    fn lose_value(&mut self, meter: u32, fault: Fault) -> Result<(), Fault> {
        self.begin_lapse(meter, self.blame_measure(fault))?;
        let state = &mut self.progress.meters[meter as usize];
        state.integrate(self.machine.context.now);
        (state.value, state.low) = (0.0, f64::INFINITY);
        Ok(())
    }

    #[cold]
    fn blame_measure(&self, mut fault: Fault) -> Fault {
        fault.0.subject.get_or_insert_with(|| "a measure".to_string());
        fault.0.time = Some(self.now());
        fault
    }

    /// Reads the state before the firing.
    #[inline(always)]
    pub fn observe<C: Code + ?Sized>(
        &mut self,
        code: &C,
        plan: &Plan,
        transition: u32,
        observer: &Observer,
    ) -> Result<(), Fault> {
        let mut value = 1.0;
        if observer.when != NONE || observer.value != NONE {
            self.machine.context.fired = plan.rules[transition as usize].scope.indices;
        }
        if observer.when != NONE {
            let when = code.call(observer.when, &mut self.machine.context, observer.scope);
            if when.map_err(|fault| self.machine.blame(fault, transition, usize::MAX))? == 0 {
                return Ok(());
            }
        }
        if observer.value != NONE {
            let word = code.call(observer.value, &mut self.machine.context, observer.scope);
            value = word
                .map(to_real)
                .and_then(finite)
                .map_err(|fault| self.machine.blame(fault, transition, usize::MAX))?;
        }
        self.progress.tallies[observer.counter as usize].add(value);
        if observer.keeps_samples {
            self.progress.samples[observer.counter as usize].push(value);
        }
        Ok(())
    }

    /// The values of the meters, for a state of the chain.
    pub(super) fn meter_values(&self) -> impl Iterator<Item = f64> {
        self.progress.meters.iter().map(|meter| meter.value)
    }

    /// Adds what has been gathered on the chain since `left_at`: an area for each meter, then a sum and a number of
    /// firings for each counter.
    pub(super) fn credit(&mut self, left_at: f64, areas: &[f64], counts: &[f64]) {
        let now = self.now();
        for (meter, area) in self.progress.meters.iter_mut().zip(areas) {
            meter.integrate(left_at);
            (meter.area, meter.since) = (meter.area + area, now);
        }
        for (tally, [sum, count]) in self.progress.tallies.iter_mut().zip(counts.as_chunks().0) {
            (tally.sum, tally.count) = (tally.sum + sum, tally.count + *count as u64);
        }
    }

    /// Its current value, once the path has been advanced.
    pub fn gauge(&self, gauge: GaugeId) -> f64 {
        self.machine.net.rewards.gauges[gauge]
            .meters
            .of(&self.progress.meters)
            .iter()
            .fold(0.0, |sum, meter| sum + meter.value)
    }

    /// The integral since it was last taken.
    pub fn take_integral(&mut self, gauge: GaugeId) -> f64 {
        let (now, meters) = (self.now(), self.machine.net.rewards.gauges[gauge].meters);
        self.progress.meters[meters.range()].iter_mut().fold(0.0, |sum, meter| {
            meter.integrate(now);
            sum + std::mem::take(&mut meter.area)
        })
    }

    /// The sum of the values and the number of firings since they were last taken.
    pub fn take_count(&mut self, counter: CounterId) -> (f64, u64) {
        let tally = std::mem::take(&mut self.progress.tallies[counter]);
        (tally.sum, tally.count)
    }

    pub fn samples(&mut self, counter: CounterId) -> &mut Vec<f64> {
        &mut self.progress.samples[counter]
    }

    /// Makes `advance` stop while a condition or an importance is outside `low <= x < high`.
    pub fn watch(&mut self, gauge: GaugeId, low: f64, high: f64) {
        let id = self.machine.net.rewards.gauges[gauge].meters.start;
        let meter = &mut self.progress.meters[id as usize];
        (meter.low, meter.high) = (low.max(f64::MIN), high);
        self.progress.watched.retain(|&other| other != id);
        if low.is_finite() || high.is_finite() {
            self.progress.watched.push(id);
        }
    }

    pub(super) fn is_alarmed(&self) -> bool {
        self.progress.watched.iter().any(|&meter| !self.progress.meters[meter as usize].is_in_band())
    }

    /// The value of a reward, given those of its measures.
    pub fn evaluate(&mut self, formula: &Formula, measure: &dyn Fn(MeasureId) -> f64) -> Result<f64, Fault> {
        self.machine.evaluate(formula, measure)
    }
}

impl super::Machine<'_> {
    pub fn evaluate(&mut self, formula: &Formula, measure: &dyn Fn(MeasureId) -> f64) -> Result<f64, Fault> {
        let mut combine = |terms: &[Formula], start: f64, combine: fn(f64, f64) -> f64| {
            terms.iter().try_fold(start, |so_far, term| Ok(combine(so_far, self.evaluate(term, measure)?)))
        };
        match formula {
            Formula::Measure(id) => Ok(measure(*id)),
            Formula::Sum(terms) => combine(terms, 0.0, |a, b| a + b),
            Formula::Min(terms) => {
                combine(terms, f64::INFINITY, |a, b| if b.is_nan() { b } else { arithmetic::min(a, b) })
            }
            Formula::Max(terms) => {
                combine(terms, f64::NEG_INFINITY, |a, b| if b.is_nan() { b } else { arithmetic::max(a, b) })
            }
            Formula::Apply(call, inputs) => {
                self.context.inputs =
                    inputs.iter().map(|input| self.evaluate(input, measure)).collect::<Result<_, _>>()?;
                self.code.call(call.routine, &mut self.context, call.scope).map(to_real)
            }
        }
    }
}

#[inline(always)]
fn finite(value: f64) -> Result<f64, Fault> {
    if value.is_finite() { Ok(value) } else { Err(Fault::new(None, "a measured value is infinite")) }
}
