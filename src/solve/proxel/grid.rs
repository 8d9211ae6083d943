//! Levels in proxels. Within a step they move exactly, from one threshold to the next. After it each is put on a grid
//! that shrinks with the step: its probability is split between the two nearest levels so as to keep the mean.

use super::states::{Exits, States};
use crate::runtime::fault::Fault;
use crate::runtime::net::GaugeId;
use crate::runtime::state::FluidPlace;
use crate::solve::law::common_unit;
use crate::solve::space::{Course, Explorer};
use rustc_hash::FxHashMap;
use std::rc::Rc;

/// Times and levels that differ by less than this share of a step or a cell are equal.
const ROUNDING: f64 = 1e-9;
/// The cells of all places together may be divided so many times, to have the levels that occur on the grid.
const MAX_PARTS: f64 = 64.0;

#[derive(Default)]
pub struct Grid {
    /// For each place that has moved, its cell as a multiple of the step, and the least that this may become.
    cells: FxHashMap<usize, (f64, f64)>,
    step: f64,
    /// Only the first run adapts the cells, so that the error of the later ones is a power of the step.
    is_first: bool,
    stretches: FxHashMap<(u32, u64, bool), Option<Rc<Stretch>>>,
    pub has_split: bool,
    /// Other than the bounds of the places.
    pub has_thresholds: bool,
}

/// What becomes of a state until a level arrives or departs, or the step ends.
pub struct Stretch {
    pub time: f64,
    /// A place that arrives or departs.
    pub mover: Option<u32>,
    /// The gains include what flows, and the integrals of the gauges.
    pub exits: Exits,
}

impl Grid {
    pub fn begin_run(&mut self, step: f64, is_first: bool) {
        if is_first {
            self.cells.clear();
        }
        (self.step, self.is_first, self.stretches, self.has_split) = (step, is_first, FxHashMap::default(), false);
    }

    pub fn bytes(&self) -> usize {
        400 * self.stretches.len()
    }

    /// The levels of the grid below and above, which are the same for one that is on it.
    fn neighbours(&mut self, place: usize, level: f64) -> Option<[f64; 2]> {
        let (cell, least) = self.cells.get_mut(&place)?;
        let is_whole = |cells: f64| (cells - cells.round()).abs() <= ROUNDING;
        if self.is_first && !is_whole(level / (*cell * self.step)) {
            *cell = common_unit(Some(*cell), level / self.step, *least).unwrap_or(*cell);
        }
        let (cell, cells) = (*cell * self.step, level / (*cell * self.step));
        Some(if is_whole(cells) { [cells.round() * cell; 2] } else { [cells.floor() * cell, cells.ceil() * cell] })
    }
}

impl States {
    /// With this much of a step left. Nothing if the state is as it should be at the end: on the grid if it `ends_step`,
    /// or else on the sides of its thresholds that it moves on to.
    pub fn stretch(
        &mut self,
        explorer: &mut Explorer,
        number: u32,
        left: f64,
        ends_step: bool,
    ) -> Result<Option<Rc<Stretch>>, Fault> {
        let key = (number, left.to_bits(), ends_step);
        if let Some(known) = self.grid.stretches.get(&key) {
            return Ok(known.clone());
        }
        if self.state(explorer, number)?.is_goal {
            return Ok(None);
        }
        explorer.load(number)?;
        explorer.stepper.has_read_now = false;
        let stretch = match ends_step && left == 0.0 {
            true => self.split(explorer, number)?,
            false => self.move_levels(explorer, left)?,
        };
        let is_dated = explorer.stepper.has_read_now;
        let stretch = stretch.map(|own| Rc::new(Stretch { exits: Exits { is_dated, ..own.exits }, ..own }));
        self.grid.stretches.extend((!is_dated).then(|| (key, stretch.clone())));
        Ok(stretch)
    }

    fn gauges(&self) -> Vec<GaugeId> {
        self.columns.iter().filter_map(|column| column.gauge()).chain(self.goal).collect()
    }

    fn move_levels(&mut self, explorer: &mut Explorer, left: f64) -> Result<Option<Stretch>, Fault> {
        let course = explorer.stepper.course(&self.gauges()).map_err(|fault| explorer.stepper.locate(fault))?;
        let (now, instant, places) = (explorer.stepper.machine.context.now, ROUNDING * self.grid.step, &course.places);
        let parts = MAX_PARTS.powf(1.0 / places.len() as f64).max(8.0);
        for (position, place) in places.iter().enumerate().filter(|(_, place)| place.drift != 0.0) {
            self.grid.cells.entry(position).or_insert((place.drift.abs(), place.drift.abs() / parts));
            self.grid.has_thresholds |= place.departs || ![0.0, place.capacity].contains(&place.target);
        }
        let first = places.iter().map(|place| place.arrival - now).fold(f64::INFINITY, f64::min);
        let departs = first > instant && places.iter().any(|place| place.departs);
        let time = match () {
            () if departs || first <= instant => 0.0,
            () if first < left - instant => first,
            () => left,
        };
        let moves = |place: &FluidPlace| if departs { place.departs } else { place.arrival - now <= time + instant };
        let mover = places.iter().position(moves).map(|place| place as u32);
        if time == 0.0 && mover.is_none() {
            return Ok(None);
        }
        let gains = self.gains_on_the_way(explorer, &course, time)?;
        for (position, place) in places.iter().enumerate() {
            let (level, offset) = match moves(place) {
                true if departs => (place.level(now), place.drift),
                true => (place.target.clamp(0.0, place.capacity), 0.0),
                false => (place.level(now + time), place.offset(now + time)),
            };
            explorer.stepper.set_level(position, level, offset);
        }
        explorer.settle()?;
        let mut exits = self.collect(explorer)?;
        exits.gains.iter_mut().zip(gains).for_each(|(sum, gain)| *sum += gain);
        Ok(Some(Stretch { time, mover, exits }))
    }

    /// What the flows move in this time, and the integrals of the gauges by the midpoint rule.
    fn gains_on_the_way(&mut self, explorer: &mut Explorer, course: &Course, time: f64) -> Result<Vec<f64>, Fault> {
        let (tables, middle) =
            (&explorer.stepper.machine.net.tables, explorer.stepper.machine.context.now + time / 2.0);
        for (position, place) in course.places.iter().enumerate() {
            explorer.stepper.set_level(position, place.level(middle), place.offset(middle));
        }
        let mut rates = self.read_gauges(explorer, false)?;
        for (flow, &speed) in tables.fluid.flows.iter().zip(&course.speeds) {
            for observer in tables.rules[flow.transition as usize].observers.of(&tables.observers) {
                let own = rates.iter_mut().zip(&self.columns);
                own.for_each(|(rate, column)| *rate += column.gain(observer.counter as usize, speed));
            }
        }
        self.widen(&rates);
        Ok(rates.into_iter().map(|rate| rate * time).collect())
    }

    /// Puts the first level that is not on the grid on it. None crosses a threshold or leaves one on the way.
    fn split(&mut self, explorer: &mut Explorer, number: u32) -> Result<Option<Stretch>, Fault> {
        let (now, places) = (explorer.stepper.machine.context.now, explorer.stepper.levels().to_vec());
        for (position, place) in places.iter().enumerate() {
            let level = place.level(now);
            let Some(nodes) = self.grid.neighbours(position, level).filter(|nodes| !nodes.contains(&level)) else {
                continue;
            };
            let mut ends = nodes.map(|node| (node, 0.0));
            let mut is_at_threshold = false;
            for (end, direction) in ends.iter_mut().zip([-1.0, 1.0]) {
                let drifts: Vec<_> =
                    (0..places.len()).map(|own| if own == position { direction } else { 0.0 }).collect();
                let moving = explorer.stepper.thresholds(&drifts, &self.gauges())?[position];
                let near = ROUNDING * self.grid.cells[&position].0 * self.grid.step;
                is_at_threshold |= moving.departs || (moving.target - level).abs() <= near;
                if (moving.target - end.0) * direction <= near {
                    *end = (moving.target, -direction);
                }
            }
            if is_at_threshold {
                continue;
            }
            let upper = if nodes[0] == nodes[1] { 1.0 } else { (level - ends[0].0) / (ends[1].0 - ends[0].0) };
            self.grid.has_split |= upper < 1.0;
            let mut steps = Vec::new();
            for ((level, offset), share) in ends.into_iter().zip([1.0 - upper, upper]).filter(|end| end.1 > 0.0) {
                explorer.load(number)?;
                explorer.stepper.set_level(position, level, offset);
                explorer.settle()?;
                explorer.steps.iter_mut().for_each(|step| step.weight *= share);
                steps.append(&mut explorer.steps);
            }
            explorer.steps = steps;
            return Ok(Some(Stretch { time: 0.0, mover: None, exits: self.collect(explorer)? }));
        }
        Ok(None)
    }
}
