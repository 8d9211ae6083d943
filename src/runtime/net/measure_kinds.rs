//! Elaborates one measure: its times, and the gauges and counters that it reads.

use super::elaborate::Builder;
use super::{
    Alert, Counter, Gauge, GaugeId, ImpulseReward, Listener, MeasureKind, Occasion, Period, Series, Statistic, Window,
};
use crate::runtime::blueprint::{self, Firings, Observed, Operand};
use crate::runtime::code::{Call, Scope};
use crate::runtime::fault::Fault;
use crate::runtime::word::{NONE, Run};
use rustc_hash::FxHashSet;

impl<'a> Builder<'a> {
    pub fn note_occasion(&mut self, kind: &MeasureKind) {
        let (gauge, occasion) = match *kind {
            MeasureKind::At { gauge, ref times } => (gauge, Occasion::Times(times.clone())),
            MeasureKind::TimeAverage { gauge, window: Some(window) } | MeasureKind::Integral { gauge, window } => {
                (gauge, Occasion::Window(window))
            }
            MeasureKind::IntegralUntil { gauge, condition } => (gauge, Occasion::Until(condition)),
            MeasureKind::Summary { series: Series::State(gauge), period, .. } => match period {
                Period::LongRun => return,
                Period::At(time) => (gauge, Occasion::Times(vec![time])),
                Period::Window(window) => (gauge, Occasion::Window(window)),
                Period::Until(condition) => (gauge, Occasion::Until(condition)),
            },
            _ => return,
        };
        self.net.rewards.occasions.push((self.net.rewards.gauges[gauge].meters, occasion));
    }

    pub fn measure_kind(&mut self, kind: &'a blueprint::MeasureKind, scopes: &[Scope]) -> Result<MeasureKind, Fault> {
        use blueprint::MeasureKind as Kind;
        let scope = scopes[0];
        Ok(match kind {
            Kind::TimeAverage(value, window) => MeasureKind::TimeAverage {
                gauge: self.gauge(value, scopes),
                window: window.as_ref().map(|window| self.window(window, scope)).transpose()?,
            },
            Kind::Integral(value, window) => {
                MeasureKind::Integral { gauge: self.gauge(value, scopes), window: self.window(window, scope)? }
            }
            Kind::At { value, times, .. } => {
                MeasureKind::At { gauge: self.gauge(value, scopes), times: self.times(times, scope)? }
            }
            Kind::Reach { condition, times, .. } => {
                MeasureKind::Reach { condition: self.gauge(condition, scopes), times: self.times(times, scope)? }
            }
            Kind::IntegralUntil(value, condition) => MeasureKind::IntegralUntil {
                gauge: self.gauge(value, scopes),
                condition: self.gauge(condition, scopes),
            },
            Kind::Throughput(firings, window) => MeasureKind::Throughput {
                counter: self.counter(firings, scopes, false)?,
                window: window.as_ref().map(|window| self.window(window, scope)).transpose()?,
            },
            Kind::FiringTotal(firings, window) => MeasureKind::FiringTotal {
                counter: self.counter(firings, scopes, false)?,
                window: self.window(window, scope)?,
            },
            Kind::FiringAverage(firings) => {
                MeasureKind::FiringAverage { counter: self.counter(firings, scopes, false)? }
            }
            Kind::Quantile(firings, level) => MeasureKind::Quantile {
                level: self.level(level, scope)?,
                counter: self.counter(firings, scopes, true)?,
            },
            Kind::Histogram(firings, edges) => MeasureKind::Histogram {
                edges: self.edges(edges, scope)?,
                counter: self.counter(firings, scopes, true)?,
            },
            Kind::FiringTotalUntil(firings, condition) => MeasureKind::FiringTotalUntil {
                counter: self.counter(firings, scopes, false)?,
                condition: self.gauge(condition, scopes),
            },
            Kind::ReachWhile { goal, decided, broken, from, times, .. } => {
                let from = checked_time(self.real(from, scope)?)?;
                let times = times.as_ref().map_or(Ok(vec![f64::INFINITY]), |times| self.times(times, scope))?;
                if let Some(by) = times.iter().find(|&&by| by < from) {
                    return Err(Fault::new(
                        None,
                        format!("`by` cannot come before `from`, but they are {by} and {from}"),
                    ));
                }
                let [goal, decided] = [goal, decided].map(|condition| self.gauge(condition, scopes));
                let broken = broken.as_ref().filter(|_| from > 0.0).map(|broken| self.gauge(broken, scopes));
                MeasureKind::ReachWhile { goal, decided, broken, from, times }
            }
            Kind::Summary(statistic, series, period) => {
                let (statistic, period) = (self.statistic(statistic, scope)?, self.period(period, scope)?);
                let series = match series {
                    blueprint::Series::Firings(firings) => {
                        Series::Firings(self.counter(firings, scopes, statistic != Statistic::Mean)?)
                    }
                    blueprint::Series::State(value) if matches!(period, Period::At(_)) => {
                        Series::State(self.gauge(value, scopes))
                    }
                    blueprint::Series::State(value) => Series::State(self.logged_gauge(value, scope)),
                };
                MeasureKind::Summary { statistic, series, period }
            }
            Kind::OverPaths(statistic, formula) => MeasureKind::OverPaths {
                statistic: self.statistic(statistic, scope)?,
                formula: self.formula_of_each_path(formula, scope)?,
            },
        })
    }

    fn statistic(&mut self, statistic: &blueprint::Statistic, scope: Scope) -> Result<Statistic, Fault> {
        Ok(match statistic {
            blueprint::Statistic::Mean => Statistic::Mean,
            blueprint::Statistic::Peak => Statistic::Peak,
            blueprint::Statistic::Quantile(level) => Statistic::Quantile(self.level(level, scope)?),
            blueprint::Statistic::Histogram(edges) => Statistic::Histogram(self.edges(edges, scope)?),
        })
    }

    fn period(&mut self, period: &blueprint::Period, scope: Scope) -> Result<Period, Fault> {
        Ok(match period {
            blueprint::Period::LongRun => Period::LongRun,
            blueprint::Period::At(time) => Period::At(checked_time(self.real(time, scope)?)?),
            blueprint::Period::Window(window) => Period::Window(self.window(window, scope)?),
            blueprint::Period::Until(condition) => Period::Until(self.gauge(condition, &[scope])),
        })
    }

    fn level(&mut self, level: &Operand, scope: Scope) -> Result<f64, Fault> {
        let level = self.real(level, scope)?;
        if level > 0.0 && level < 1.0 {
            return Ok(level);
        }
        Err(Fault::new(None, format!("a quantile's level lies strictly between 0 and 1, but this one is {level}")))
    }

    fn edges(&mut self, edges: &Operand, scope: Scope) -> Result<Vec<f64>, Fault> {
        let edges = self.reals(edges, scope)?;
        if edges.len() < 2 || !edges.is_sorted_by(|a, b| a < b) {
            return Err(Fault::new(None, "a histogram needs at least two edges, each above the one before"));
        }
        Ok(edges)
    }

    fn reals(&mut self, list: &Operand, scope: Scope) -> Result<Vec<f64>, Fault> {
        let list = Run::from_word(self.word(list, scope)?);
        if list.len > MAX_POINTS {
            let message = format!("a curve or histogram may have {MAX_POINTS} points, but this one has {}", list.len);
            return Err(Fault::limit(None, message));
        }
        Ok(self.heap().reals(list))
    }

    fn times(&mut self, list: &Operand, scope: Scope) -> Result<Vec<f64>, Fault> {
        let times = self.reals(list, scope)?;
        if times.is_empty() {
            return Err(Fault::new(None, "a curve needs at least one time"));
        }
        times.into_iter().map(checked_time).collect()
    }

    fn window(&mut self, [from, to]: &[Operand; 2], scope: Scope) -> Result<Window, Fault> {
        let (from, to) = (checked_time(self.real(from, scope)?)?, checked_time(self.real(to, scope)?)?);
        if from >= to {
            return Err(Fault::new(
                None,
                format!("a window must end after it starts, but this one is from {from} to {to}"),
            ));
        }
        Ok(Window { from, to })
    }

    pub fn gauge(&mut self, observed: &Observed, scopes: &[Scope]) -> GaugeId {
        let calls = scopes.iter().map(|&scope| Call { routine: observed.value, scope });
        let meters = Run::append(&mut self.net.tables.meters, calls);
        for (meter, &scope) in meters.range().zip(scopes) {
            self.listen(&observed.reads, scope, &[Listener::RateReward(meter as u32)]);
            if !observed.slopes.is_empty() {
                self.net.tables.fluid.slopes.insert(meter as u32, observed.slopes.clone());
            }
        }
        self.net.rewards.gauges.push(Gauge { meters });
        self.net.rewards.gauges.len() - 1
    }

    fn logged_gauge(&mut self, observed: &Observed, scope: Scope) -> GaugeId {
        let (gauge, rewards) = (self.gauge(observed, &[scope]), &mut self.net.rewards);
        rewards.alerts.push((rewards.gauges[gauge].meters.start, Alert::Log(rewards.counters.len())));
        rewards.counters.push(Counter { keeps_samples: true, plain: false, reward: String::new() });
        gauge
    }

    /// A transition that is listed twice counts once.
    fn counter(&mut self, all: &[Firings], scopes: &[Scope], keeps_samples: bool) -> Result<usize, Fault> {
        let (counter, plain) = (self.net.rewards.counters.len(), all.iter().all(|firings| firings.value.is_none()));
        self.net.rewards.counters.push(Counter { keeps_samples, plain, reward: String::new() });
        for &scope in scopes {
            let mut seen = FxHashSet::default();
            for firings in all {
                let (value, when) = (firings.value.unwrap_or(NONE), firings.when.unwrap_or(NONE));
                let observer = ImpulseReward { scope, value, when, counter: counter as u32, keeps_samples };
                let transitions =
                    Run::from_word(self.word(&firings.transitions, scope)?).of(&self.net.initial.heap.words);
                self.observers
                    .extend(transitions.iter().filter(|&&id| seen.insert(id)).map(|&id| (id as u32, observer)));
            }
        }
        Ok(counter)
    }
}

/// Each point takes some kilobytes in a simulation.
const MAX_POINTS: u32 = 200_000;

fn checked_time(time: f64) -> Result<f64, Fault> {
    if time >= 0.0 && time.is_finite() {
        return Ok(time);
    }
    Err(Fault::new(None, format!("a time must be finite and not negative, but this one is {time}")))
}
