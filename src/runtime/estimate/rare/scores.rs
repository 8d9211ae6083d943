//! What the trials of one replication add to a measure of a finite time or of a first passage.

use super::{Course, Phase, Target, Trial};
use crate::runtime::engine::Simulator;
use crate::runtime::estimate::marks::Mark;
use crate::runtime::net::{CounterId, GaugeId, MeasureKind, Net, Window};
use crate::runtime::word::Word;

#[derive(Clone, Debug)]
pub struct Plan {
    aim: Aim,
    phases: Vec<Phase>,
    /// The counters whose values would pile up.
    sampled: Vec<CounterId>,
    /// What each point of a curve counts for in a pilot's score.
    pub(super) scales: Vec<f64>,
}

#[derive(Clone, Debug)]
enum Aim {
    /// A trial of a `reach` ends when its condition holds.
    Points { gauge: GaugeId, times: Vec<f64>, absorbing: bool },
    /// The last phase is the window.
    Window { target: Target, factor: f64 },
    /// A replication ends when the condition holds, or when the path is as it was at the start. The expected integral
    /// up to the condition is that over one such cycle, divided by the probability that the condition ends it.
    Cycle { gauge: GaugeId, condition: GaugeId, start: Vec<(Mark, Word)> },
}

/// The sums of a cycle.
const INTEGRAL: usize = 0;
const REACHED: usize = 1;
const STRANDED: usize = 2;

impl Plan {
    fn new(net: &Net, aim: Aim, ends: impl IntoIterator<Item = f64>) -> Plan {
        let counters = net.rewards.counters.iter().enumerate();
        let sampled = counters.filter(|(_, counter)| counter.keeps_samples).map(|(id, _)| id).collect();
        let scales = if let Aim::Points { times, .. } = &aim { vec![1.0; times.len()] } else { Vec::new() };
        Plan { aim, scales, phases: ends.into_iter().map(|end| Phase { end, splits: true }).collect(), sampled }
    }

    /// For a measure of a finite time.
    pub fn of(net: &Net, kind: &MeasureKind) -> Option<Plan> {
        let is_average = matches!(kind, MeasureKind::TimeAverage { .. } | MeasureKind::Throughput { .. });
        let (target, Window { from, to }) = match *kind {
            MeasureKind::At { gauge, ref times } | MeasureKind::Reach { condition: gauge, ref times } => {
                let (mut ends, absorbing) = (times.clone(), matches!(kind, MeasureKind::Reach { .. }));
                ends.sort_by(f64::total_cmp);
                ends.dedup();
                return Some(Plan::new(net, Aim::Points { gauge, times: times.clone(), absorbing }, ends));
            }
            MeasureKind::TimeAverage { gauge, window: Some(window) } | MeasureKind::Integral { gauge, window } => {
                (Target::State(gauge), window)
            }
            MeasureKind::Throughput { counter, window: Some(window) }
            | MeasureKind::FiringTotal { counter, window } => (Target::Firing(counter), window),
            _ => return None,
        };
        let aim = Aim::Window { target, factor: if is_average { 1.0 / (to - from) } else { 1.0 } };
        Some(Plan::new(net, aim, Some(from).filter(|&from| from > 0.0).into_iter().chain([to])))
    }

    /// A pilot's path for a long-run measure, which begins with a warm-up.
    pub(super) fn long_run(net: &Net, target: Target, length: f64) -> Plan {
        let mut plan = Plan::new(net, Aim::Window { target, factor: 1.0 }, [length / 4.0, length]);
        plan.phases[0].splits = false;
        plan
    }

    pub(super) fn cycle(net: &Net, gauge: GaugeId, condition: GaugeId, start: Vec<(Mark, Word)>) -> Plan {
        Plan::new(net, Aim::Cycle { gauge, condition, start }, [f64::INFINITY])
    }

    pub fn is_cycle(&self) -> bool {
        matches!(self.aim, Aim::Cycle { .. })
    }

    /// A value at one time depends only on what happens so shortly before, so paths are split only then. Gives the share
    /// of the time in which they are.
    pub(super) fn split_late(&mut self, lead_time: f64) -> f64 {
        let Aim::Points { absorbing: false, .. } = self.aim else { return 1.0 };
        let (mut now, mut idle) = (0.0, 0.0);
        for phase in std::mem::take(&mut self.phases) {
            let start = phase.end - lead_time;
            if now < start && start < phase.end {
                self.phases.push(Phase { end: start, splits: false });
                idle += start - now;
            }
            self.phases.push(phase);
            now = phase.end;
        }
        1.0 - idle / now
    }

    /// The times at which the time that is left has changed enough to change what a state is worth.
    pub(super) fn cuts(&self) -> Vec<f64> {
        const PARTS: u32 = 6;
        const MAX_CUTS: usize = 24;
        let ends = || self.phases.iter().map(|phase| phase.end);
        let last = ends().fold(0.0, f64::max);
        let mut cuts: Vec<f64> = match self.aim {
            _ if last.is_infinite() || !self.phases[0].splits => return Vec::new(),
            // Each halves the time that is left.
            Aim::Points { absorbing: false, .. } => {
                let halvings = (MAX_CUTS / self.phases.len()).max(3) as i32;
                let gaps = [0.0].into_iter().chain(ends()).zip(ends());
                gaps.flat_map(|(from, to)| (1..halvings).map(move |k| to - (to - from) * 0.5f64.powi(k)).chain([to]))
                    .collect()
            }
            _ => (1..PARTS)
                .map(|part| last * f64::from(part) / f64::from(PARTS))
                .chain(ends().take(PARTS as usize))
                .collect(),
        };
        cuts.sort_by(f64::total_cmp);
        cuts.retain(|&cut| cut > 0.0 && cut < last);
        cuts
    }

    /// The number of its sums.
    pub(super) fn width(&self) -> usize {
        match &self.aim {
            Aim::Points { times, .. } => times.len(),
            Aim::Window { .. } => 1,
            Aim::Cycle { .. } => STRANDED + 1,
        }
    }

    pub fn scores<'s>(&'s self, sums: &'s mut [f64]) -> Scores<'s> {
        Scores { plan: self, sums, firings_at_start: 0, total: 0.0 }
    }
}

pub struct Scores<'s> {
    plan: &'s Plan,
    sums: &'s mut [f64],
    pub firings_at_start: u64,
    total: f64,
}

impl Scores<'_> {
    fn add(&mut self, column: usize, score: f64) {
        self.sums[column] += score;
        self.total += score.abs();
    }

    fn add_to_points(&mut self, times: &[f64], score: f64, counts_at: impl Fn(f64) -> bool) {
        for point in (0..times.len()).filter(|&point| counts_at(times[point])) {
            self.sums[point] += score;
            self.total += self.plan.scales[point] * score.abs();
        }
    }
}

impl Course for Scores<'_> {
    fn phase(&self, phase: usize) -> Option<Phase> {
        self.plan.phases.get(phase).copied()
    }

    fn fired(&mut self, simulator: &mut Simulator, trial: &mut Trial, _: usize, firings: u64) -> bool {
        if firings == 0 {
            self.firings_at_start = self.firings_at_start.max(simulator.firings());
        }
        self.collect(simulator, trial);
        let plan = self.plan;
        match plan.aim {
            Aim::Points { gauge, ref times, absorbing: true } if simulator.gauge(gauge) != 0.0 => {
                self.add_to_points(times, trial.weight(), |time| time >= plan.phases[trial.phase].end);
                false
            }
            Aim::Cycle { condition, .. } if simulator.gauge(condition) != 0.0 => {
                self.add(REACHED, trial.weight());
                false
            }
            Aim::Cycle { ref start, .. } => {
                firings == 0
                    || start.iter().any(|(mark, word)| mark.read(simulator) != *word)
                    || !simulator.is_regenerated()
            }
            _ => true,
        }
    }

    fn collect(&mut self, simulator: &mut Simulator, trial: &Trial) {
        self.plan.sampled.iter().for_each(|&counter| simulator.samples(counter).clear());
        match self.plan.aim {
            Aim::Window { target, factor } => {
                let amount = match target {
                    Target::State(gauge) | Target::FirstVisit(gauge) => simulator.take_integral(gauge),
                    Target::Firing(counter) => simulator.take_count(counter).0,
                };
                if trial.phase + 1 == self.plan.phases.len() {
                    self.add(0, factor * trial.weight() * amount);
                }
            }
            Aim::Cycle { gauge, .. } => self.sums[INTEGRAL] += trial.weight() * simulator.take_integral(gauge),
            Aim::Points { .. } => {}
        }
    }

    fn close(&mut self, simulator: &mut Simulator, trial: &Trial, _: bool) {
        let plan = self.plan;
        match plan.aim {
            Aim::Points { gauge, ref times, .. } => {
                let score = trial.weight() * simulator.gauge(gauge);
                self.add_to_points(times, score, |time| time == plan.phases[trial.phase].end);
            }
            // The net has stopped for good.
            Aim::Cycle { gauge, .. } => {
                self.add(if simulator.gauge(gauge) == 0.0 { REACHED } else { STRANDED }, trial.weight())
            }
            Aim::Window { .. } => {}
        }
    }

    fn take_score(&mut self) -> f64 {
        std::mem::take(&mut self.total)
    }
}
