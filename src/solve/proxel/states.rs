//! The discrete states that proxels have reached, with their steps. They do not depend on the step in time.

use super::grid::Grid;
use crate::runtime::fault::Fault;
use crate::runtime::net::GaugeId;
use crate::solve::budget::{Budget, Progress};
use crate::solve::measures::Column;
use crate::solve::space::{Clock, Explorer, Step};
use rustc_hash::{FxHashMap, FxHashSet};
use std::rc::Rc;

/// The states that are looked at before a step is chosen.
const SCOUTED: usize = 3000;

pub struct States {
    initial: Vec<Step>,
    pub goal: Option<GaugeId>,
    pub columns: Vec<Column>,
    pub grid: Grid,

    known: Vec<Option<Rc<State>>>,
    /// By state, and the clocks that run out. With none, the exponential steps.
    exits: FxHashMap<(u32, Vec<u32>), Rc<Exits>>,
    /// The keys of those that hold only at the present time.
    dated: Vec<(u32, Vec<u32>)>,
    pub are_all_scouted: bool,
    /// The highest rate at which exponential firings start or stop clocks, or may change a drift.
    pub fastest: f64,
    /// The least and the largest value of each column.
    pub ranges: Vec<[f64; 2]>,
    /// The laws with atoms that have run beside another such.
    pub may_tie: FxHashSet<u32>,
    /// The scouted states that lead neither to a goal nor to a state that adds nothing, whatever the timing.
    pub doomed: FxHashSet<u32>,
    pub bytes: usize,
}

pub struct State {
    /// None in a goal, where the model stops.
    pub clocks: Vec<Clock>,
    pub is_goal: bool,
    /// By column; zero for a counter.
    pub gauges: Vec<f64>,
}

#[derive(Default)]
pub struct Exits {
    pub moves: Vec<Move>,
    /// What they add to each column.
    pub gains: Vec<f64>,
    /// They start a delay that reads `now`.
    pub is_dated: bool,
}

pub struct Move {
    pub target: u32,
    pub weight: f64,
    pub origins: Vec<Option<usize>>,
}

impl Exits {
    fn bytes(&self) -> usize {
        200 + 8 * self.gains.len() + self.moves.iter().map(|step| 64 + 16 * step.origins.len()).sum::<usize>()
    }
}

impl States {
    pub fn new(initial: Vec<Step>, goal: Option<GaugeId>, columns: Vec<Column>) -> Self {
        let ranges = vec![[0.0; 2]; columns.len()];
        let (known, exits, dated, may_tie, doomed) = Default::default();
        States {
            initial,
            goal,
            columns,
            grid: Grid::default(),
            known,
            exits,
            dated,
            are_all_scouted: false,
            fastest: 0.0,
            ranges,
            may_tie,
            doomed,
            bytes: 0,
        }
    }

    pub fn largest(&self, column: usize) -> f64 {
        self.ranges[column][1].max(-self.ranges[column][0])
    }

    /// Sets `now` for the delays that start from here on.
    pub fn set_time(&mut self, explorer: &mut Explorer, time: f64) {
        explorer.stepper.machine.context.now = time;
        for exits in self.dated.drain(..).filter_map(|key| self.exits.remove(&key)) {
            self.bytes -= exits.bytes();
        }
    }

    pub fn initial(&mut self, explorer: &mut Explorer) -> Result<Exits, Fault> {
        explorer.steps.clone_from(&self.initial);
        self.collect(explorer)
    }

    /// Finds the delays and rates near the start. A fault is left for a run to meet, since time may rule it out.
    pub fn scout(&mut self, explorer: &mut Explorer, budget: &Budget) {
        let mut found: Vec<u32> = self.initial.iter().map(|step| step.target).collect();
        let mut seen: FxHashSet<u32> = found.iter().copied().collect();
        let (mut sources, mut doomed) = (FxHashMap::<u32, Vec<u32>>::default(), FxHashSet::<u32>::default());
        for next in 0..SCOUTED {
            let Some(&number) = found.get(next) else { break };
            if !budget.allows(Progress::Exploring { states: next }) {
                return;
            }
            let Ok(state) = self.state(explorer, number) else { break };
            let running =
                state.clocks.iter().zip(0..).filter(|(clock, _)| !clock.is_suspended).map(|(_, clock)| vec![clock]);
            for clocks in running.chain([Vec::new()]) {
                let Ok(exits) = self.exits(explorer, number, clocks) else { return };
                found.extend(exits.moves.iter().map(|step| step.target).filter(|&target| seen.insert(target)));
                exits.moves.iter().for_each(|step| sources.entry(step.target).or_default().push(number));
            }
            if !state.is_goal && !explorer.stepper.has_fluid() && state.gauges.iter().any(|&value| value != 0.0) {
                doomed.insert(number);
            }
        }
        self.are_all_scouted = found.len() <= SCOUTED;
        found.retain(|number| !doomed.contains(number));
        while let Some(number) = found.pop() {
            let own = sources.remove(&number).unwrap_or_default();
            found.extend(own.into_iter().filter(|source| doomed.remove(source)));
        }
        self.doomed = doomed;
    }

    pub fn state(&mut self, explorer: &mut Explorer, number: u32) -> Result<Rc<State>, Fault> {
        self.known.resize(self.known.len().max(number as usize + 1), None);
        if let Some(state) = &self.known[number as usize] {
            return Ok(state.clone());
        }
        explorer.load(number)?;
        explorer.check_invariants()?;
        let is_goal = self.goal.map_or(Ok(0.0), |goal| explorer.gauge(goal))? != 0.0;
        let gauges = self.read_gauges(explorer, is_goal)?;
        let clocks = if is_goal { Vec::new() } else { explorer.clocks() };
        self.widen(&gauges);
        self.bytes += 150 + 8 * gauges.len() + 12 * clocks.len();
        Ok(self.known[number as usize].insert(Rc::new(State { clocks, is_goal, gauges })).clone())
    }

    /// By column, in the state that is loaded.
    pub fn read_gauges(&self, explorer: &mut Explorer, is_goal: bool) -> Result<Vec<f64>, Fault> {
        let value = |column: &Column| match column.gauge() {
            Some(gauge) if !is_goal || Some(gauge) == self.goal || *column == Column::Goal(gauge) => {
                explorer.gauge(gauge).map(|value| column.of(value))
            }
            _ => Ok(0.0),
        };
        self.columns.iter().map(value).collect()
    }

    pub fn widen(&mut self, values: &[f64]) {
        self.ranges
            .iter_mut()
            .zip(values)
            .for_each(|(range, &value)| *range = [range[0].min(value), range[1].max(value)]);
    }

    pub fn exits(&mut self, explorer: &mut Explorer, number: u32, expiring: Vec<u32>) -> Result<Rc<Exits>, Fault> {
        let key = (number, expiring);
        if let Some(exits) = self.exits.get(&key) {
            return Ok(exits.clone());
        }
        let state = self.state(explorer, number)?;
        explorer.load(number)?;
        explorer.stepper.has_read_now = false;
        match &key.1[..] {
            _ if state.is_goal => explorer.steps.clear(),
            [] => explorer.find_exponential_steps()?,
            clocks => explorer.find_expiry_steps(clocks)?,
        }
        let exits = Rc::new(Exits { is_dated: explorer.stepper.has_read_now, ..self.collect(explorer)? });
        if key.1.is_empty() {
            let running = |state: &State| state.clocks.iter().filter(|clock| !clock.is_suspended).count();
            let mut rate = 0.0;
            for step in &exits.moves {
                let target = self.state(explorer, step.target)?;
                let goes_on = |(clock, origin): &(&Clock, &Option<usize>)| {
                    !clock.is_suspended && origin.is_some_and(|origin| !state.clocks[origin].is_suspended)
                };
                if target.clocks.iter().zip(&step.origins).filter(goes_on).count()
                    < running(&state).max(running(&target))
                    || exits.is_dated
                    || explorer.stepper.has_fluid()
                {
                    rate += step.weight;
                }
            }
            self.fastest = self.fastest.max(rate);
        }
        self.widen(&exits.gains);
        self.bytes += exits.bytes();
        self.dated.extend(exits.is_dated.then(|| key.clone()));
        self.exits.insert(key, exits.clone());
        Ok(exits)
    }

    pub fn collect(&self, explorer: &mut Explorer) -> Result<Exits, Fault> {
        let mut exits = Exits { gains: vec![0.0; self.columns.len()], ..Exits::default() };
        for step in std::mem::take(&mut explorer.steps) {
            exits.moves.push(Move { target: step.target, weight: step.weight, origins: explorer.origins(&step) });
            explorer.tallies.visit(step.tally, |counter, value, firings| {
                let gains = exits.gains.iter_mut().zip(&self.columns);
                gains.for_each(|(gain, column)| *gain += column.gain(counter, value) * firings);
            });
            for (gain, column) in exits.gains.iter_mut().zip(&self.columns) {
                if let Column::Entering(goal) = *column {
                    explorer.load(step.target)?;
                    *gain += step.weight * explorer.gauge(goal)?;
                }
            }
        }
        Ok(exits)
    }
}
