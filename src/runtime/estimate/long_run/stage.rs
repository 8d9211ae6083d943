//! Replications of one length, and what they show.

use std::ops::ControlFlow;

use super::batches;
use super::columns::{Columns, DEAD, Origin};
use super::drift::{self, ENDS, HALF, Inspection, Probe, SEGMENTS, Trend};
use super::path::{Limits, Path};
use super::slow_change::{SlowChange, has_settling_place, slow_changes};
use crate::runtime::estimate::replications::one_by_one;
use crate::runtime::estimate::round::{Halt, Round};
use crate::runtime::estimate::runner::Runner;
use crate::runtime::estimate::sample::{Calculator, Doubt, Sample};
use crate::runtime::estimate::tally::{Block, Tally};
use crate::runtime::net::Net;

/// The replications whose longest waits are looked at.
const MAX_WAITS: usize = 1024;

pub struct Stage {
    pub design: Design,
    pub tally: Tally,
    /// The one replication of a design that has just one, or what there is of the first if none was finished.
    lone: Option<Block>,
    waits: Vec<(usize, f64)>,
    pub first_end: Option<f64>,
    /// When a replication outgrew its limits.
    pub outgrown: Option<f64>,
}

#[derive(Clone, Copy, Debug)]
pub struct Design {
    pub offset: f64,
    pub length: f64,
    pub limits: Option<Limits>,
    pub single: bool,
    /// The model has a clock, and each window starts at a random phase of it.
    pub staggered: bool,
    /// The segments that are left out in any case, and whether more may be.
    pub least_cut: usize,
    pub may_cut: bool,
    /// The measures are those of the given window of a calendar, and need not settle.
    pub as_given: bool,
    /// In an earlier stage, a place was still settling at the end.
    pub is_settling: bool,
}

#[derive(Default)]
pub struct Findings {
    pub sample: Sample,
    /// By reward.
    pub trends: Vec<Trend>,
    pub slow_changes: Vec<SlowChange>,
    /// The share of the length that is left out.
    pub cut: f64,
    /// A place is still on its way to a level, ever more slowly.
    pub is_settling: bool,
}

impl Stage {
    pub fn new(design: Design, columns: &Columns) -> Stage {
        let tally = Tally::new(columns.shape(SEGMENTS));
        Stage { design, tally, lone: None, waits: Vec::new(), first_end: None, outgrown: None }
    }

    pub fn replications(&self) -> u64 {
        self.tally.replications.max(u64::from(self.lone.is_some()))
    }

    pub fn firings_each(&self) -> f64 {
        self.lone.as_ref().map_or(self.tally.firings_each(), |path| path.firings as f64)
    }

    pub fn all_dead(&self) -> bool {
        self.tally.total(DEAD, HALF - 1..HALF) == self.tally.replications as f64
    }

    pub fn run(&mut self, round: &Round, columns: &Columns, runner: &mut Runner) -> Result<(), Halt> {
        let Design { offset, length, limits, single, staggered, .. } = self.design;
        let ends = if single { batches::ends() } else { ENDS.to_vec() };
        runner.run(
            round,
            &Path { columns, offset, length, ends: &ends, limits, staggered, scheme: columns.scheme.as_ref() },
            &mut |mut block| {
                self.first_end = self.first_end.or(block.first_end);
                self.outgrown = block.outgrown;
                if block.outgrown.is_some() {
                    return ControlFlow::Break(());
                }
                if single || block.unfinished.is_some() {
                    self.lone = Some(block).filter(|_| self.tally.replications == 0);
                } else if block.replications > 0 {
                    self.waits.extend(block.waits.drain(..).take(MAX_WAITS - self.waits.len()));
                    self.tally.absorb(block);
                }
                ControlFlow::Continue(())
            },
        )
    }

    pub fn replay(
        &self,
        columns: &Columns,
        findings: &Findings,
        runner: &mut Runner,
        take: &mut dyn FnMut(&Sample),
    ) -> Result<(), Halt> {
        if self.lone.is_some() {
            take(&findings.sample);
            return Ok(());
        }
        let Design { offset, length, limits, staggered, .. } = self.design;
        let path = Path { columns, offset, length, ends: &ENDS, limits, staggered, scheme: columns.scheme.as_ref() };
        let kept = ENDS.partition_point(|&end| end <= findings.cut)..SEGMENTS;
        one_by_one(runner, &path, (columns.shape(SEGMENTS), self.tally.replications), &mut |tally| {
            take(&columns.sample(tally, kept.clone(), batches::ORIGIN))
        })
    }

    /// The rewards in `unstable` have no say in the warm-up.
    pub fn findings(
        &self,
        net: &Net,
        columns: &Columns,
        probes: &[Probe],
        unstable: &[bool],
        calculator: &mut Calculator,
    ) -> Findings {
        let Design { least_cut, may_cut, length, limits, .. } = self.design;
        let (tally, rewards) = (&self.tally, unstable.len());
        if let Some(path) = &self.lone {
            let path = if self.design.single { path } else { &merged(path, columns) };
            let (tally, cut, trends) = batches::batch(columns, probes, path, may_cut, rewards, calculator);
            let sample = columns.sample(&tally, 0..1, batches::ORIGIN);
            return Findings { sample, trends, cut: cut as f64 / batches::SEGMENTS as f64, ..Findings::default() };
        }
        let origin = Origin { paths: tally.replications, halves: Some([HALF, HALF + 1]) };
        if self.design.as_given {
            let mut sample = columns.sample(tally, 0..SEGMENTS, Origin { halves: None, ..origin });
            let edged = sample.slots.iter_mut().flatten().filter(|slot| slot.doubt == Doubt::Edges);
            edged.for_each(|slot| (slot.slack, slot.doubt) = Default::default());
            return Findings { sample, trends: vec![Trend::default(); rewards], ..Findings::default() };
        }
        // Few replications cannot show that it has ended.
        let is_settling = limits.is_some()
            && (has_settling_place(net, tally, &columns.places) || self.design.is_settling && tally.replications < 128);
        let inspection =
            Inspection { columns, probes, tally, origin, rigid: limits.is_none(), is_settling, least_cut, may_cut };
        let trends = inspection.trends(rewards, calculator);
        let cuts = trends.iter().zip(unstable).filter(|(_, unstable)| !**unstable).map(|(trend, _)| trend.cut);
        let cut = cuts.fold(least_cut, usize::max);
        let slow_changes = slow_changes(net, tally, &columns.places, &self.waits, length);
        Findings {
            sample: columns.sample(tally, cut..SEGMENTS, origin),
            trends,
            slow_changes,
            cut: drift::start(cut),
            is_settling,
        }
    }
}

/// An unfinished replication as one batch, which gives values but no intervals.
fn merged(path: &Block, columns: &Columns) -> Block {
    let mut merged =
        Block { firings: path.firings, drew: path.drew, unfinished: Some(0), ..Block::new(columns.shape(1)) };
    path.sums.chunks(columns.count).for_each(|sums| merged.add(sums));
    for (position, sketch) in path.sketches.iter().enumerate() {
        merged.sketches[position % columns.sketches].add_replication(sketch.clone(), 1.0);
    }
    merged
}
