//! Proxels, and where each stage of a step takes them.
//!
//! A clock that starts between two steps has its start rounded to the nearer one, and remembers on which side of it
//! that was. So a fixed delay ends within the very step in which it should, and delays that start together tie.
//! A proxel means the same at every step, so its edges are worked out once.

use super::lattice::{Hazard, Hazards, Lattice, Side};
use super::states::{Exits, Move, State, States};
use crate::runtime::engine::MAX_MOVES;
use crate::runtime::fault::Fault;
use crate::runtime::word::{NONE, Run, Word};
use crate::solve::law::whole;
use crate::solve::measures::Column;
use crate::solve::space::{Clock, Explorer, Store};

/// Proxels, each with its probability.
type Masses = Vec<(u32, f64)>;

const STAGES: usize = 9;
const MAX_HALVINGS: Word = 8;
/// Of clocks that may or may not run out at one instant, each choice is followed.
const MAX_UNCERTAIN: usize = 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stage {
    /// Half a step of exponential firings. Its edges hold rates.
    Drift(Side),
    /// Half a step of the densities. The clocks age as the early one begins.
    Densities(Side),
    Atoms(Side),
    /// The levels move for a whole step, between the densities' halves. Or, exactly at a step, they leave thresholds.
    Flow(Side),
}

pub struct Graph<'g, 'a> {
    pub explorer: &'g mut Explorer<'a>,
    pub states: &'g mut States,
    lattice: &'g Lattice,
    pub step: f64,
    /// Without it the ages have no limit. See [`Hazards::close`].
    tail: Option<f64>,
    /// The lists that hold only at the present time.
    dated: Vec<(u32, Stage)>,
    hazards: Vec<Hazards>,
    keys: Store,
    pub proxels: Vec<Proxel>,
    pub edges: Vec<(u32, f64)>,
    /// For each list of edges, what taking them adds to each column, if any is a counter.
    pub gains: Vec<f64>,
    has_counters: bool,
}

#[derive(Clone, Copy)]
pub struct Proxel {
    pub state: u32,
    /// It is in the middle of a stage.
    pub is_busy: bool,
    lists: [List; STAGES],
}

#[derive(Clone, Copy)]
pub struct List {
    pub edges: Run,
    /// A position in [`Graph::gains`], or `NONE`.
    pub gains: u32,
}

const UNKNOWN: List = List { edges: Run { start: NONE, len: 0 }, gains: NONE };

#[derive(Clone, Copy, Default)]
struct Age {
    steps: Word,
    /// The sum of the sides on which it started and resumed, less those on which it was suspended.
    side: Word,
    /// Orders the clocks on one side by when they started within their steps.
    phase: Word,
    /// Above zero while it may still run out in this stage. Each firing of another halves the time left for that.
    turn: Word,
}

impl Stage {
    fn side(self) -> Side {
        match self {
            Stage::Drift(side) | Stage::Densities(side) | Stage::Atoms(side) | Stage::Flow(side) => side,
        }
    }

    fn position(self) -> usize {
        match self {
            Stage::Drift(side) => (side == Side::Late) as usize,
            Stage::Densities(side) => 2 + (side == Side::Late) as usize,
            Stage::Atoms(side) => (5 + side as isize) as usize,
            Stage::Flow(side) => 7 + (side == Side::Late) as usize,
        }
    }
}

impl<'g, 'a> Graph<'g, 'a> {
    pub fn new(
        explorer: &'g mut Explorer<'a>,
        states: &'g mut States,
        lattice: &'g Lattice,
        step: f64,
        tail: Option<f64>,
    ) -> Self {
        let has_counters = states.columns.iter().any(|column| !matches!(column, Column::Gauge(_)));
        let (dated, hazards, keys, proxels, edges, gains) = Default::default();
        Graph { explorer, states, lattice, step, tail, dated, hazards, keys, proxels, edges, gains, has_counters }
    }

    pub fn bytes(&self) -> usize {
        let own = self.keys.bytes()
            + (size_of::<Proxel>() + 80) * self.proxels.len()
            + 16 * self.edges.len()
            + 8 * self.gains.len();
        own + self.states.bytes + self.states.grid.bytes() + self.explorer.bytes()
    }

    pub fn has_clocks(&self) -> bool {
        !self.hazards.is_empty()
    }

    pub fn has_sharp_clocks(&self) -> bool {
        self.hazards.iter().any(|hazards| hazards.is_sharp)
    }

    /// Whether all the delays that have been met are whole numbers of steps.
    pub fn ends_on_steps(&self) -> bool {
        let mut laws = self.explorer.stepper.laws.all.iter().zip(&self.hazards).filter(|(_, hazards)| hazards.is_used);
        laws.all(|(law, hazards)| {
            hazards.is_sharp && !law.has_density() && law.atoms.iter().all(|atom| whole(atom.0 / self.step).is_some())
        })
    }

    pub fn set_time(&mut self, time: f64) {
        self.states.set_time(self.explorer, time);
        for (proxel, stage) in self.dated.drain(..) {
            self.proxels[proxel as usize].lists[stage.position()] = UNKNOWN;
        }
    }

    /// The first proxels, and what the firings at time zero add to each column.
    pub fn start(&mut self) -> Result<(Masses, Vec<f64>), Fault> {
        let (exits, mut edges) = (self.states.initial(self.explorer)?, Vec::new());
        let before = State { clocks: Vec::new(), is_goal: false, gauges: Vec::new() };
        self.follow(&before, &[], &exits, (Stage::Atoms(Side::Exact), 0), 1.0, &mut edges)?;
        Ok((edges, exits.gains))
    }

    /// Forgets all but these proxels, and renumbers them.
    pub fn keep_only(&mut self, live: &mut [(u32, f64)]) {
        let (keys, proxels, mut key) = (std::mem::take(&mut self.keys), std::mem::take(&mut self.proxels), Vec::new());
        (self.edges, self.gains, self.dated) = Default::default();
        for (proxel, _) in live {
            keys.read(*proxel, &mut key);
            self.proxels.push(Proxel { lists: [UNKNOWN; STAGES], ..proxels[*proxel as usize] });
            *proxel = self.keys.intern(&key);
        }
    }

    #[inline]
    pub fn list(&mut self, proxel: u32, stage: Stage) -> Result<List, Fault> {
        let list = self.proxels[proxel as usize].lists[stage.position()];
        if list.edges.start == NONE { self.expand(proxel, stage) } else { Ok(list) }
    }

    fn expand(&mut self, proxel: u32, stage: Stage) -> Result<List, Fault> {
        let Proxel { state: number, is_busy, .. } = self.proxels[proxel as usize];
        let (state, mut key) = (self.states.state(self.explorer, number)?, Vec::new());
        self.keys.read(proxel, &mut key);
        let age = |&[steps, side, phase, turn]: &[Word; 4]| Age { steps, side: (side + 2) % 5 - 2, phase, turn };
        let mut ages: Vec<Age> = key[1..].as_chunks().0.iter().map(age).collect();
        for (age, clock) in ages.iter_mut().zip(&state.clocks).filter(|(_, clock)| !is_busy && !clock.is_suspended) {
            age.steps += (stage == Stage::Densities(Side::Early)) as Word;
            age.turn = match stage {
                Stage::Drift(_) | Stage::Flow(_) => 0,
                Stage::Densities(_) => 1,
                Stage::Atoms(side) => {
                    (self.hazards[clock.law as usize].is_sharp && age.side.signum() == side as Word) as Word
                }
            };
        }
        let (mut edges, mut gains) = (Vec::new(), vec![0.0; self.states.columns.len()]);
        let mut phase = Word::MAX;
        let firings = match stage {
            Stage::Drift(_) => vec![(Vec::new(), 1.0)],
            Stage::Densities(side) => self.first_to_end(&state, &ages, side),
            Stage::Atoms(_) => self.ending_together(&state, &mut ages, &mut phase)?,
            Stage::Flow(_) => {
                self.flow(proxel, stage, ages.clone(), &mut edges, &mut gains)?;
                Vec::new()
            }
        };
        for (clocks, probability) in firings.into_iter().filter(|firing| firing.1 > 0.0) {
            if clocks.is_empty() && !matches!(stage, Stage::Drift(_)) {
                let keeps_turns = matches!(stage, Stage::Atoms(_)) as Word;
                let later = ages.iter().map(|&age| Age { turn: age.turn * keeps_turns, ..age });
                let is_same =
                    !is_busy && stage != Stage::Densities(Side::Early) && later.clone().all(|age| age.turn == 0);
                edges.push((if is_same { proxel } else { self.number(number, &state, later.collect()) }, probability));
                continue;
            }
            let exits = self.states.exits(self.explorer, number, clocks)?;
            self.dated.extend(exits.is_dated.then_some((proxel, stage)));
            self.follow(&state, &ages, &exits, (stage, phase), probability, &mut edges)?;
            gains.iter_mut().zip(&exits.gains).for_each(|(sum, gain)| *sum += probability * gain);
        }
        if matches!(stage, Stage::Drift(_)) {
            edges.retain(|edge| edge.0 != proxel);
        }
        let has_gains = self.has_counters && gains.iter().any(|&gain| gain != 0.0);
        let gains = if has_gains { Run::append(&mut self.gains, gains).start } else { NONE };
        let list = List { edges: Run::append(&mut self.edges, edges), gains };
        self.proxels[proxel as usize].lists[stage.position()] = list;
        Ok(list)
    }

    fn hazard(&mut self, law: u32, age: &Age, side: Side) -> Hazard {
        self.hazards[law as usize].at(&self.explorer.stepper.laws.all[law as usize], age.steps as usize, side)
    }

    /// The probability that no clock runs out in this stage, and for each that it is the first to. Within the stage,
    /// their times are taken to be uniform.
    fn first_to_end(&mut self, state: &State, ages: &[Age], side: Side) -> Vec<(Vec<u32>, f64)> {
        let mut hazards = Vec::new();
        for (clock, age) in ages.iter().enumerate().filter(|(_, age)| age.turn > 0) {
            let halve =
                |Hazard { ends, lasts }, _| Hazard { ends: ends / (2.0 - ends), lasts: 2.0 * lasts / (2.0 - ends) };
            hazards.push((clock as u32, (1..age.turn).fold(self.hazard(state.clocks[clock].law, age, side), halve)));
        }
        let (none, any) =
            hazards.iter().fold((1.0, 0.0), |(none, any), (_, own)| (none * own.lasts, any + none * own.ends));
        let lead = |&(clock, own): &(u32, Hazard)| {
            let others = |at: f64| {
                hazards.iter().filter(|other| other.0 != clock).map(|other| 1.0 - at * other.1.ends).product::<f64>()
            };
            own.ends * (others(0.0) + 4.0 * others(0.5) + others(1.0))
        };
        let total: f64 = hazards.iter().map(lead).sum();
        let firsts = hazards.iter().filter(|_| total > 0.0).map(|entry| (vec![entry.0], any * (lead(entry) / total)));
        firsts.chain([(Vec::new(), none)]).collect()
    }

    /// Takes the clocks of the earliest phase that have an atom here, and gives each set of them that may run out.
    fn ending_together(
        &mut self,
        state: &State,
        ages: &mut [Age],
        phase: &mut Word,
    ) -> Result<Vec<(Vec<u32>, f64)>, Fault> {
        let mut hazards = Vec::new();
        for (clock, age) in ages.iter_mut().enumerate().filter(|(_, age)| age.turn > 0) {
            let hazard = self.hazard(state.clocks[clock].law, age, Side::Exact);
            age.turn = (hazard.ends > 0.0) as Word;
            hazards.extend((hazard.ends > 0.0).then_some((clock, hazard)));
        }
        *phase = hazards.iter().map(|&(clock, _)| ages[clock].phase).min().unwrap_or(0);
        hazards.retain(|&(clock, _)| ages[clock].phase == *phase);
        if hazards.iter().filter(|(_, hazard)| hazard.lasts > 0.0).count() > MAX_UNCERTAIN {
            return Err(Fault::limit(
                None,
                format!("over {MAX_UNCERTAIN} delays may or may not end at one instant, too many for proxels"),
            ));
        }
        let mut sets = vec![(Vec::new(), 1.0)];
        for (clock, Hazard { ends, lasts }) in hazards {
            ages[clock].turn = 0;
            let both = |(set, probability): (Vec<u32>, f64)| {
                [([&set[..], &[clock as u32]].concat(), probability * ends), (set, probability * lasts)]
            };
            sets = sets.into_iter().flat_map(both).filter(|set| set.1 > 0.0).collect();
        }
        Ok(sets)
    }

    /// Adds an edge for each move. The clocks that start get `phase`.
    fn follow(
        &mut self,
        source: &State,
        ages: &[Age],
        exits: &Exits,
        (stage, phase): (Stage, Word),
        scale: f64,
        edges: &mut Vec<(u32, f64)>,
    ) -> Result<(), Fault> {
        for step in &exits.moves {
            let target = self.states.state(self.explorer, step.target)?;
            let ages = ages_after(step, [source, &target], ages, (stage, phase), 0);
            edges.push((self.number(step.target, &target, ages), scale * step.weight));
        }
        Ok(())
    }

    /// Adds the edges and the gains of a [`Stage::Flow`].
    ///
    /// The exponential stages take each gauge to be constant for half a step on either side, which the gains make up for.
    /// The last column gains how far from the steps the levels arrive, which no other stage can see.
    fn flow(
        &mut self,
        proxel: u32,
        stage: Stage,
        ages: Vec<Age>,
        edges: &mut Vec<(u32, f64)>,
        gains: &mut [f64],
    ) -> Result<(), Fault> {
        let (number, duration) =
            (self.proxels[proxel as usize].state, self.step * f64::from(stage.side() == Side::Late));
        let add = |gains: &mut [f64], more: &[f64], times: f64| {
            gains.iter_mut().zip(more).for_each(|(sum, gain)| *sum += times * gain);
        };
        add(gains, &self.states.state(self.explorer, number)?.gauges, -duration / 2.0);
        let (mut open, mut stretches) = (vec![(number, ages, duration, 1.0, 0)], 0);
        while let Some((number, ages, left, probability, moves)) = open.pop() {
            let state = self.states.state(self.explorer, number)?;
            let Some(stretch) = self.states.stretch(self.explorer, number, left, duration > 0.0)? else {
                add(gains, &state.gauges, probability * (left - duration / 2.0));
                edges.push((self.number(number, &state, ages), probability));
                continue;
            };
            let (left, moves) = (left - stretch.time, if stretch.time > 0.0 { 0 } else { moves + 1 });
            stretches += 1;
            if let Some(place) = stretch.mover.filter(|_| moves == MAX_MOVES) {
                return Err(self.explorer.stepper.locate(self.explorer.stepper.machine.net.endless_switching(place)));
            } else if stretches > 100 * MAX_MOVES {
                return Err(self.explorer.overflow("the levels meet too many thresholds in one step"));
            }
            add(gains, &stretch.exits.gains, probability);
            if let Some(lag) = gains.last_mut().filter(|_| stretch.time > 0.0) {
                *lag += probability * left * (1.0 - left / duration);
            }
            self.dated.extend(stretch.exits.is_dated.then_some((proxel, stage)));
            let (side, unaged) = match left {
                0.0 => (Side::Exact, duration > 0.0),
                _ if left < duration / 2.0 => (Side::Early, true),
                _ => (Side::Late, false),
            };
            for step in &stretch.exits.moves {
                let target = self.states.state(self.explorer, step.target)?;
                let ages = ages_after(step, [&state, &target], &ages, (Stage::Flow(side), Word::MAX), unaged.into());
                open.push((step.target, ages, left, probability * step.weight, moves));
            }
        }
        Ok(())
    }

    /// Leaves out of the key whatever has no bearing on the future.
    fn number(&mut self, number: u32, state: &State, mut ages: Vec<Age>) -> u32 {
        let laws = &self.explorer.stepper.laws.all;
        for (age, clock) in ages.iter_mut().zip(&state.clocks) {
            while self.hazards.len() <= clock.law as usize {
                self.hazards.push(Hazards::new(
                    &laws[self.hazards.len()],
                    self.hazards.len() as u32,
                    self.lattice,
                    self.step,
                ));
            }
            let hazards = &mut self.hazards[clock.law as usize];
            if !std::mem::replace(&mut hazards.is_used, true) {
                hazards.close(&laws[clock.law as usize], self.tail);
            }
            age.steps = hazards.fold(age.steps);
            age.side *= hazards.is_sharp as Word;
            age.phase *= (age.side != 0) as Word;
        }
        let mut key = vec![number as Word];
        for age in &ages {
            let is_before = |other: &&Age| other.side.signum() == age.side.signum() && other.phase < age.phase;
            key.extend([age.steps, age.side.rem_euclid(5), ages.iter().filter(is_before).count() as Word, age.turn]);
        }
        let proxel = self.keys.intern(&key);
        if proxel as usize == self.proxels.len() {
            let with_atoms =
                state.clocks.iter().map(|clock| clock.law).filter(|&law| !laws[law as usize].atoms.is_empty());
            if with_atoms.clone().count() > 1 {
                self.states.may_tie.extend(with_atoms);
            }
            self.proxels.push(Proxel {
                state: number,
                is_busy: ages.iter().any(|age| age.turn > 0),
                lists: [UNKNOWN; STAGES],
            });
        }
        proxel
    }
}

/// The clocks that start get `phase`. The move counts as coming after the next `unaged` steps of ageing.
fn ages_after(
    step: &Move,
    [source, target]: [&State; 2],
    ages: &[Age],
    (stage, phase): (Stage, Word),
    unaged: Word,
) -> Vec<Age> {
    let (side, first_turn) = (stage.side() as Word, (stage == Stage::Densities(Side::Late)) as Word);
    let age = |(clock, own): (usize, &Clock)| {
        let origin = step.origins.get(clock).copied().flatten();
        let (mut age, ran) = origin.map_or((Age { phase, ..Age::default() }, false), |origin| {
            (ages[origin], !source.clocks[origin].is_suspended)
        });
        match (ran, !own.is_suspended) {
            (false, true) => (age.side, age.turn) = ((age.side + side).clamp(-2, 2), first_turn),
            (true, false) => (age.side, age.turn) = ((age.side - side).clamp(-2, 2), 0),
            _ if age.turn > 0 && matches!(stage, Stage::Densities(_)) => age.turn = (age.turn + 1).min(MAX_HALVINGS),
            _ => {}
        }
        age.steps += unaged * (Word::from(ran) - Word::from(!own.is_suspended));
        age
    };
    target.clocks.iter().enumerate().map(age).collect()
}
