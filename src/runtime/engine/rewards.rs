//! What a path records for the measures: rate rewards with their integrals, and impulse rewards at firings.

use super::layout::counter::{COUNT, SUM};
use super::layout::rate_reward::{AREA, HIGH, LOW, SINCE, VALUE};
use super::layout::{control, rate_reward};
use super::{Machine, Simulator};
use crate::runtime::arithmetic::{self, finite};
use crate::runtime::fault::{Checked, Fault};
use crate::runtime::net::{Alert, Call, CounterId, Formula, GaugeId, ImpulseReward, MeasureId};
use crate::runtime::word::{NONE, Word, from_real, to_real};

type Reals = [f64; rate_reward::NAMES.len()];

fn integrate(reward: &mut Reals, now: f64) {
    reward[AREA] += reward[VALUE] * (now - reward[SINCE]);
    reward[SINCE] = now;
}

fn is_same<T>(outcome: Checked<T>, fault: &Fault) -> bool {
    outcome.is_err_and(|own| (own.0.site, &own.0.message) == (fault.0.site, &fault.0.message))
}

/// Moves a value that is a polynomial in time on to now, with its integral and its coefficients.
fn follow(reward: &mut Reals, slopes: &mut [f64; 3], now: f64) {
    let ([a, b, c], time) = (*slopes, now - reward[SINCE]);
    reward[AREA] += time * (reward[VALUE] + time * (a / 2.0 + time * (b / 3.0 + time * c / 4.0)));
    reward[VALUE] += time * (a + time * (b + time * c));
    (reward[SINCE], *slopes) = (now, [a + time * (2.0 * b + 3.0 * time * c), b + 3.0 * time * c, c]);
}

fn is_in_band(reward: &Reals) -> bool {
    reward[LOW] <= reward[VALUE] && reward[VALUE] < reward[HIGH]
}

impl Simulator<'_> {
    #[inline(always)]
    fn rate_reward(&self, meter: u32) -> Reals {
        let words = &self.progress.status[self.machine.net.rate_reward_address(meter)..][..=HIGH];
        std::array::from_fn(|word| to_real(words[word]))
    }

    #[inline(always)]
    fn change_rate_reward<T>(&mut self, meter: u32, change: impl FnOnce(&mut Reals, f64) -> T) -> T {
        let mut reward = self.rate_reward(meter);
        if let Some(flows) = &mut self.progress.flows {
            follow(&mut reward, &mut flows.slopes[meter as usize], self.machine.context.now);
        }
        let result = change(&mut reward, self.now);
        self.progress.status[self.machine.net.rate_reward_address(meter)..][..=HIGH]
            .copy_from_slice(&reward.map(from_real));
        result
    }

    pub fn read_rate_reward(&mut self, reward: Word) -> Checked<()> {
        let (meter, call) = (reward as u32, self.machine.net.tables.meters[reward as usize]);
        let value = self.machine.call(call.routine, call.scope);
        let value = match if self.progress.flows.is_some() { self.read_slopes(meter).and(value) } else { value } {
            Ok(value) => to_real(value),
            Err(fault) => return self.lose_value(meter, fault),
        };
        let is_usual = self.change_rate_reward(meter, |reward, now| {
            integrate(reward, now);
            reward[VALUE] = value;
            is_in_band(reward)
        });
        if is_usual { Ok(()) } else { self.leave_band(reward) }
    }

    /// Ends the stretch that a meter has followed, and gives it the coefficients for the next.
    fn read_slopes(&mut self, meter: u32) -> Checked<()> {
        let tables = &self.machine.net.tables;
        let Some(routines) = tables.fluid.slopes.get(&meter) else { return Ok(()) };
        self.log_moving_value(meter);
        let mut slopes = [0.0; 3];
        let read = routines.iter().zip(&mut slopes).try_for_each(|(&routine, slope)| {
            *slope = finite(to_real(self.machine.call(routine, tables.meters[meter as usize].scope)?))?;
            Ok(())
        });
        self.progress
            .flows
            .iter_mut()
            .for_each(|flows| flows.slopes[meter as usize] = if read.is_ok() { slopes } else { [0.0; 3] });
        read
    }

    /// Brings a meter that moves with the levels up to date. Its log, if it has one, gets the end of each stretch.
    fn log_moving_value(&mut self, meter: u32) {
        let entry = self.change_rate_reward(meter, |reward, now| [reward[VALUE], now]);
        if let Some(Alert::Log(counter)) = self.machine.net.rewards.alert(meter)
            && !self.progress.samples[counter].is_empty()
        {
            self.progress.samples[counter].extend(entry);
            // Whatever value comes next is news.
            self.change_rate_reward(meter, |reward, _| reward[HIGH] = f64::MIN);
        }
    }

    /// The value is infinite, or there is one again after a fault, or a watched condition holds, or it has an alert.
    #[cold]
    pub fn leave_band(&mut self, reward: Word) -> Checked<()> {
        let meter = reward as u32;
        if let Err(fault) = finite(self.rate_reward(meter)[VALUE]) {
            self.change_rate_reward(meter, |reward, _| reward[VALUE] = 0.0);
            return self.lose_value(meter, fault);
        }
        let has_recovered = self.end_deferred_fault(meter)?;
        match self.machine.net.rewards.alert(meter) {
            Some(Alert::Invariant(invariant)) => return Err(self.violation(invariant)),
            Some(Alert::Log(counter)) => {
                let entry = self.change_rate_reward(meter, |reward, now| {
                    (reward[LOW], reward[HIGH]) = (reward[VALUE], reward[VALUE].next_up());
                    [reward[VALUE], now]
                });
                self.progress.samples[counter].extend(entry);
            }
            None if has_recovered => self.change_rate_reward(meter, |reward, _| reward[LOW] = f64::MIN),
            None => self.progress.control[control::LIMIT] = 0,
        }
        Ok(())
    }

    /// Empties the band, so that the next value that the reward gets ends the fault.
    #[cold]
    fn lose_value(&mut self, meter: u32, mut fault: Fault) -> Checked<()> {
        fault.0.meters = vec![meter];
        let fault = self.blame_measure(fault);
        self.defer_fault(meter, fault)?;
        self.change_rate_reward(meter, |reward, now| {
            integrate(reward, now);
            (reward[VALUE], reward[LOW]) = (0.0, f64::INFINITY);
        });
        Ok(())
    }

    /// Also notes which meters raise the fault in this state, since a step program does not keep track of them.
    #[cold]
    pub(super) fn blame_measure(&mut self, mut fault: Fault) -> Fault {
        let (net, machine) = (self.machine.net, &mut self.machine);
        if fault.0.meters.iter().all(|&meter| net.rewards.occasion(meter).is_none()) {
            let needed = net.tables.meters.iter().zip(0..).filter(|(_, meter)| net.rewards.occasion(*meter).is_none());
            let mut fails =
                |call: &Call| is_same(machine.call(call.routine, call.scope).map(to_real).and_then(finite), &fault);
            let failing: Vec<u32> = needed.filter(|(call, _)| fails(call)).map(|(_, meter)| meter).collect();
            fault.0.meters.extend(failing);
        }
        fault.0.time = Some(self.now());
        if let Some(Alert::Invariant(id)) = fault.0.meters.last().and_then(|&meter| net.rewards.alert(meter)) {
            return net.blame_invariant(fault, id);
        }
        fault.0.subject.get_or_insert_with(|| "a measure".to_string());
        fault
    }

    /// The same for the counters of the transition whose binding is in the context.
    #[cold]
    pub(super) fn find_failing_counters(&mut self, mut fault: Fault, transition: u32) -> Fault {
        for observer in self.rule(transition).observers.of(&self.machine.net.tables.observers) {
            if is_same(self.machine.observed(transition, observer), &fault) {
                fault.0.counters.push(observer.counter);
            }
        }
        fault
    }

    /// Reads the state before the firing.
    pub(super) fn observe(&mut self, transition: u32, observer: &ImpulseReward) -> Checked<()> {
        let Some(value) = self
            .machine
            .observed(transition, observer)
            .map_err(|fault| self.machine.blame(fault, transition, usize::MAX))?
        else {
            return Ok(());
        };
        let counter = &mut self.progress.status[self.machine.net.counter_address(observer.counter as usize)..];
        counter[COUNT] += 1;
        if observer.value != NONE {
            counter[SUM] = from_real(to_real(counter[SUM]) + value);
        }
        if observer.keeps_samples {
            self.keep_sample(observer.counter as Word, value);
        }
        Ok(())
    }

    #[inline(always)]
    pub fn keep_sample(&mut self, counter: Word, value: f64) {
        self.progress.samples[counter as usize].push(value);
    }

    /// Its current value, once the path has been advanced.
    pub fn gauge(&self, gauge: GaugeId) -> f64 {
        let meters = self.machine.net.rewards.gauges[gauge].meters.range();
        meters.fold(0.0, |sum, meter| {
            let mut reward = self.rate_reward(meter as u32);
            if let Some(flows) = &self.progress.flows {
                follow(&mut reward, &mut flows.slopes[meter].clone(), self.now);
            }
            sum + reward[VALUE]
        })
    }

    /// The integral since it was last taken.
    pub fn take_integral(&mut self, gauge: GaugeId) -> f64 {
        let take = |reward: &mut Reals, now| {
            integrate(reward, now);
            std::mem::take(&mut reward[AREA])
        };
        let meters = self.machine.net.rewards.gauges[gauge].meters.range();
        meters.fold(0.0, |sum, meter| sum + self.change_rate_reward(meter as u32, take))
    }

    /// The sum of the values and the number of firings since they were last taken.
    pub fn take_count(&mut self, counter: CounterId) -> (f64, u64) {
        self.count_flows(counter);
        let words = &mut self.progress.status[self.machine.net.counter_address(counter)..];
        let (sum, count) = (to_real(std::mem::take(&mut words[SUM])), std::mem::take(&mut words[COUNT]));
        (if self.machine.net.rewards.counters[counter].plain { count as f64 } else { sum }, count as u64)
    }

    pub fn samples(&mut self, counter: CounterId) -> &mut Vec<f64> {
        &mut self.progress.samples[counter]
    }

    /// Tells each value that a logged gauge has had since the last call, with how long it lasted. The last is the
    /// present one, even if it has not lasted yet.
    pub fn take_stays(&mut self, gauge: GaugeId, mut visit: impl FnMut(f64, f64)) {
        let (now, Some(counter)) = (self.now, self.machine.net.rewards.log(gauge)) else { return };
        let meter = self.machine.net.rewards.gauges[gauge].meters.start;
        if self.machine.net.tables.fluid.slopes.contains_key(&meter) {
            self.log_moving_value(meter);
        }
        let log = &mut self.progress.samples[counter];
        let Some(&[value, _]) = log.last_chunk() else { return };
        log.extend([value, now]);
        log.as_chunks::<2>().0.windows(2).for_each(|pair| visit(pair[0][0], (pair[1][1] - pair[0][1]).max(0.0)));
        log.drain(..log.len() - 2);
    }

    /// Makes `advance` stop while the condition of a `reach` or a passage is outside `low <= x < high`.
    pub fn watch(&mut self, gauge: GaugeId, low: f64, high: f64) {
        let meter = self.machine.net.rewards.gauges[gauge].meters.start;
        self.change_rate_reward(meter, |reward, _| (reward[LOW], reward[HIGH]) = (low.max(f64::MIN), high));
        self.progress.watched.retain(|&other| other != meter);
        if low.is_finite() || high.is_finite() {
            self.progress.watched.push(meter);
        }
    }

    pub(super) fn is_alarmed(&self) -> bool {
        self.progress.watched.iter().any(|&meter| !is_in_band(&self.rate_reward(meter)))
    }

    /// The value of a reward, given those of its measures.
    pub fn evaluate(&mut self, formula: &Formula, measure: &dyn Fn(MeasureId) -> f64) -> Checked<f64> {
        self.machine.evaluate(formula, measure)
    }
}

impl Machine<'_> {
    /// What the firing with the binding in the context counts, if it counts at all.
    #[inline(always)]
    pub fn observed(&mut self, transition: u32, observer: &ImpulseReward) -> Checked<Option<f64>> {
        self.context.fired = self.net.tables.rules[transition as usize].scope.indices;
        let mut evaluate = || match (observer.when, observer.value) {
            (when, _) if when != NONE && self.call(when, observer.scope)? == 0 => Ok(None),
            (_, NONE) => Ok(Some(1.0)),
            (_, value) => finite(to_real(self.call(value, observer.scope)?)).map(Some),
        };
        evaluate().map_err(|mut fault: Fault| {
            fault.0.counters.push(observer.counter);
            fault
        })
    }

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
                self.call(call.routine, call.scope).map(to_real)
            }
        }
    }
}
