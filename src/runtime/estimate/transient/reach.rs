//! Decides `reach` on a path.

use super::columns::REPLICATIONS;
use crate::runtime::engine::Simulator;
use crate::runtime::estimate::sample::{Doubt, Slot};
use crate::runtime::estimate::spread::{Spread, student};
use crate::runtime::estimate::tally::Tally;
use crate::runtime::net::{GaugeId, MeasureId};

/// Instants within this relative distance are the same.
const SAME_INSTANT: f64 = 1e-15;

/// Its fields are as in [`crate::runtime::net::MeasureKind::ReachWhile`].
pub struct Reach {
    pub measure: MeasureId,
    pub goal: GaugeId,
    pub decided: GaugeId,
    pub broken: Option<GaugeId>,
    pub from: f64,
    pub times: Vec<f64>,
    /// That of the first time. Without a time limit, the next one counts the paths that were given up undecided.
    pub column: usize,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Stage {
    /// It is not yet `from`.
    Early,
    Open,
    Decided,
}

impl Reach {
    pub fn is_unbounded(&self) -> bool {
        self.times[0].is_infinite()
    }

    pub fn begin(&self, simulator: &mut Simulator) -> Stage {
        let first = if self.from > 0.0 { self.broken } else { Some(self.decided) };
        first.into_iter().for_each(|condition| watch(simulator, condition));
        if self.from > 0.0 { Stage::Early } else { Stage::Open }
    }

    /// For the time `from`.
    pub fn open(&self, simulator: &mut Simulator, stage: &mut Stage, sums: &mut [f64]) {
        if *stage == Stage::Early {
            self.broken.into_iter().for_each(|broken| unwatch(simulator, broken));
            watch(simulator, self.decided);
            *stage = Stage::Open;
            self.look(simulator, stage, sums);
        }
    }

    /// For a state in which some watched condition holds.
    pub fn look(&self, simulator: &mut Simulator, stage: &mut Stage, sums: &mut [f64]) {
        match (*stage, self.broken) {
            (Stage::Early, Some(broken)) if simulator.gauge(broken) != 0.0 => {
                unwatch(simulator, broken);
                if simulator.now() * (1.0 + SAME_INSTANT) < self.from {
                    *stage = Stage::Decided;
                }
            }
            (Stage::Open, _) if simulator.gauge(self.decided) != 0.0 => {
                unwatch(simulator, self.decided);
                *stage = Stage::Decided;
                let (now, is_met) = (simulator.now() * (1.0 - SAME_INSTANT), simulator.gauge(self.goal) != 0.0);
                let points = self.times.iter().zip(&mut sums[self.column..]);
                points.for_each(|(&time, sum)| *sum = f64::from(is_met && now <= time));
            }
            _ => {}
        }
    }

    /// The share of the paths that were given up.
    pub fn undecided(&self, tally: &Tally) -> Option<Slot> {
        self.is_unbounded().then(|| tally.ratio(self.column + 1, REPLICATIONS, 0..1)).filter(|slot| slot.value > 0.0)
    }

    /// Extends the estimate upwards as if every undecided path were to meet the goal.
    pub fn widen(&self, slot: &mut Slot, tally: &Tally, confidence: f64) {
        let Some(undecided) = self.undecided(tally) else { return };
        let at_most: Vec<f64> = slot.without.iter().zip(&undecided.without).map(|(met, open)| met + open).collect();
        let chance = Spread::of(&at_most).reach(student(1.0 - confidence, tally.groups()))[1];
        (slot.slack[1], slot.doubt) = (undecided.value + chance.max(slot.slack[1]), Doubt::None);
    }
}

/// Makes the simulator stop where a condition holds.
pub fn watch(simulator: &mut Simulator, condition: GaugeId) {
    simulator.watch(condition, f64::NEG_INFINITY, 0.5);
}

pub fn unwatch(simulator: &mut Simulator, condition: GaugeId) {
    simulator.watch(condition, f64::NEG_INFINITY, f64::INFINITY);
}
