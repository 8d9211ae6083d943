//! One replication with splitting, for a single `reach` or `at:` measure.

use std::ops::ControlFlow;

use super::path::{FIRINGS_AT_START, PURPOSE, Path, REPLICATIONS};
use crate::runtime::engine::Simulator;
use crate::runtime::estimate::rare::{Course, Phase, Scheme, Trial};
use crate::runtime::estimate::runner::{Halt, Replication};
use crate::runtime::estimate::tally::Block;
use crate::runtime::estimate::worker::Worker;
use crate::runtime::net::{GaugeId, MeasureKind};

const FIRST_POINT: usize = FIRINGS_AT_START + 1;

pub struct Plan {
    pub scheme: Scheme,
    gauge: GaugeId,
    times: Vec<f64>,
    /// A `reach`, whose trials end when its condition holds.
    absorbing: bool,
    phases: Vec<Phase>,
}

impl Plan {
    /// A value at one time depends only on what happens shortly before, so paths are split only then.
    pub fn new(mut scheme: Scheme, kind: &MeasureKind) -> Plan {
        let (MeasureKind::At { gauge, times } | MeasureKind::Reach { condition: gauge, times }) = kind else {
            unreachable!("splitting covers no other transient measure")
        };
        let absorbing = matches!(kind, MeasureKind::Reach { .. });
        let mut ends = times.clone();
        ends.sort_by(f64::total_cmp);
        ends.dedup();
        let (mut phases, mut now, mut idle) = (Vec::new(), 0.0, 0.0);
        for end in ends {
            let start = end - scheme.lead_time;
            if !absorbing && now < start && start < end {
                phases.push(Phase { end: start, splits: false });
                idle += start - now;
            }
            phases.push(Phase { end, splits: true });
            now = end;
        }
        scheme.concentrate(1.0 - idle / now);
        Plan { scheme, gauge: *gauge, times: times.clone(), absorbing, phases }
    }
}

pub struct SplitPath<'p> {
    pub path: &'p Path,
    pub plan: &'p Plan,
}

impl Replication for SplitPath<'_> {
    fn empty_block(&self) -> Block {
        self.path.empty_block()
    }

    fn walk(&self, worker: &mut Worker, index: u64, block: &mut Block) -> Result<ControlFlow<()>, Halt> {
        worker.start(PURPOSE, index, self.path.shape.columns);
        worker.sums[REPLICATIONS] = 1.0;
        self.plan.scheme.run(worker, [PURPOSE, index], |sums| Scores { replication: self, sums })?;
        block.drew |= worker.simulator.drew();
        block.add(&worker.sums);
        if index == 0 {
            block.first_end = Some(worker.simulator.now());
        }
        Ok(ControlFlow::Continue(()))
    }
}

struct Scores<'s> {
    replication: &'s SplitPath<'s>,
    sums: &'s mut [f64],
}

impl Scores<'_> {
    fn add(&mut self, score: f64, counts_at: impl Fn(f64) -> bool) {
        let points = self.replication.plan.times.iter().zip(&mut self.sums[FIRST_POINT..]);
        points.filter(|(time, _)| counts_at(**time)).for_each(|(_, sum)| *sum += score);
    }
}

impl Course for Scores<'_> {
    fn phase(&self, phase: usize) -> Option<Phase> {
        self.replication.plan.phases.get(phase).copied()
    }

    fn fired(&mut self, simulator: &mut Simulator, trial: &mut Trial, _: usize, firings: u64) -> bool {
        if firings == 0 {
            self.sums[FIRINGS_AT_START] = simulator.firings() as f64;
        }
        self.collect(simulator, trial);
        let plan = self.replication.plan;
        let absorbed = plan.absorbing && simulator.gauge(plan.gauge) != 0.0;
        if absorbed {
            self.add(trial.weight(), |time| time >= plan.phases[trial.phase].end);
        }
        !absorbed
    }

    fn collect(&mut self, simulator: &mut Simulator, _: &Trial) {
        self.replication.path.discard_samples(simulator);
    }

    fn close(&mut self, simulator: &mut Simulator, trial: &Trial, _: bool) {
        let plan = self.replication.plan;
        self.add(trial.weight() * simulator.gauge(plan.gauge), |time| time == plan.phases[trial.phase].end);
    }
}
