//! The long-run behaviour of an irreducible process in which at most one clock runs at a time.
//!
//! The process starts afresh whenever a clock starts or none runs. If the chain embedded at those moments is cheap to
//! build, it is solved like any other. If not, it is only ever applied to a vector, as in German, "Iterative analysis
//! of Markov regenerative models", which takes no more memory than the state space.

use super::iteration::iterate;
use super::stationary::{DAMPING, Occupancy, markov};
use super::subordinated::{Runs, Subordinated};
use super::{Chain, Kind, Task};
use crate::runtime::fault::Fault;
use crate::runtime::word::NONE;
use crate::solve::value::{ROUNDING, Sum};

/// The least relative error of the jump counts of a density.
const QUADRATURE_ERROR: f64 = 1e-10;

pub fn stationary(chain: &Chain, task: Task) -> Result<Occupancy, Fault> {
    let mut process = Process::new(chain, task);
    let mut found = match process.by_embedded_chain(3e8)? {
        Some(found) => found,
        None => process.by_iteration()?,
    };
    if found.error > task.tolerance.max(1e-9) && !task.budget.is_spent() {
        let embedded = process.by_embedded_chain(2e8 * task.budget.seconds_left()).ok().flatten();
        found = embedded.filter(|embedded| embedded.error < found.error).unwrap_or(found);
    }
    let total = Sum::of(found.time.iter().copied());
    found.time.iter_mut().chain(&mut found.expiries).for_each(|entry| *entry /= total);
    let laws = process.groups.iter().filter_map(|group| chain.clock(group.members[0] as usize));
    let densities = laws.map(|law| &task.laws[law as usize]).filter(|law| law.has_density());
    let quadrature = densities.map(|law| QUADRATURE_ERROR.max(4.0 * law.accuracy())).fold(1e-13, f64::max);
    found.error += ROUNDING * process.runs.longest as f64 + quadrature;
    Ok(found)
}

struct Process<'a> {
    chain: &'a Chain,
    task: Task<'a>,
    groups: Vec<Subordinated>,
    /// The states without a clock, with their exit rates.
    unclocked: Vec<(u32, f64)>,
    /// Whether a clock can start in a state, or it has none.
    regenerates: Vec<bool>,
    runs: Runs,
}

impl<'a> Process<'a> {
    fn new(chain: &'a Chain, task: Task<'a>) -> Self {
        let mut regenerates: Vec<bool> = chain.clocks.iter().map(|&law| law == NONE).collect();
        let mut leaders: Vec<u32> = (0..chain.len() as u32).collect();
        for state in 0..chain.len() as u32 {
            for edge in chain.edges(state as usize) {
                if chain.keeps_clock(edge) {
                    let [a, b] = [state, edge.target].map(|state| leader(&mut leaders, state));
                    leaders[a.max(b) as usize] = a.min(b);
                } else {
                    regenerates[edge.target as usize] = true;
                }
            }
        }
        let (mut clocked, unclocked): (Vec<u32>, Vec<u32>) =
            (0..chain.len() as u32).partition(|&state| chain.clock(state as usize).is_some());
        clocked.iter().for_each(|&state| leaders[state as usize] = leader(&mut leaders, state));
        clocked.sort_by_key(|&state| leaders[state as usize]);
        let mut numbers = vec![NONE; chain.len()];
        let group = |members: &[u32]| {
            (0..).zip(members).for_each(|(number, &state)| numbers[state as usize] = number);
            Subordinated::new(chain, members.to_vec(), &numbers)
        };
        let groups = clocked.chunk_by(|&a, &b| leaders[a as usize] == leaders[b as usize]).map(group).collect();
        let with_exit = |state: u32| (state, chain.moves(state as usize).map(|(_, rate)| rate).sum());
        let unclocked = unclocked.into_iter().map(with_exit).collect();
        Process { chain, task, groups, unclocked, regenerates, runs: Runs::default() }
    }

    /// Gives up if building the chain looks like taking more than `max_work`.
    fn by_embedded_chain(&mut self, max_work: f64) -> Result<Option<Occupancy>, Fault> {
        let (chain, task) = (self.chain, Task { tolerance: 1e-15, ..self.task });
        let clocked =
            self.groups.iter().flat_map(|group| &group.members).filter(|&&state| self.regenerates[state as usize]);
        let states: Vec<u32> = clocked.copied().chain(self.unclocked.iter().map(|entry| entry.0)).collect();
        let mut numbers = vec![usize::MAX; chain.len()];
        states.iter().enumerate().for_each(|(number, &state)| numbers[state as usize] = number);
        let (mut embedded, mut row, mut targets) = (Chain::default(), vec![0.0; states.len()], Vec::new());
        let (rows, work_before) = ((states.len() - self.unclocked.len()) as f64, self.runs.work);
        for group in &self.groups {
            for first in (0..group.members.len()).filter(|&first| self.regenerates[group.members[first] as usize]) {
                group.run(chain, first, &[1.0], &mut self.runs, task)?;
                pass_on(chain, group, &self.runs, |target, probability| {
                    targets.extend((row[numbers[target]] == 0.0).then_some(numbers[target]));
                    row[numbers[target]] += probability;
                });
                embedded.add_state(targets.drain(..).map(|target| (target, std::mem::take(&mut row[target]))));
                let share = (embedded.len() as f64 / rows).max(0.02);
                if self.runs.work - work_before > max_work * share && rows > 8.0
                    || 4 * embedded.bytes() > task.budget.bytes
                {
                    return Ok(None);
                }
            }
        }
        for &(state, _) in &self.unclocked {
            embedded.add_state(chain.moves(state as usize).map(|(target, rate)| (numbers[target], rate)));
        }
        // A clock's row holds probabilities. Read as rates, they make the time in its state the rate of its starts.
        let solved = markov(&embedded, self.task);
        let mut found =
            Occupancy { time: vec![0.0; chain.len()], expiries: vec![0.0; chain.len()], error: solved.error };
        let solved = |state: u32| solved.time.get(numbers[state as usize]).copied().unwrap_or(0.0);
        self.unclocked.iter().for_each(|&(state, _)| found.time[state as usize] = solved(state));
        for group in &self.groups {
            let starts: Vec<f64> = group.members.iter().map(|&state| solved(state)).collect();
            group.run(chain, 0, &starts, &mut self.runs, task)?;
            record(group, &self.runs, &mut found);
        }
        Ok(Some(found))
    }

    fn by_iteration(&mut self) -> Result<Occupancy, Fault> {
        let (len, task) = (self.chain.len(), self.task);
        let start = self.regenerates.iter().position(|&regenerates| regenerates).unwrap_or(0);
        let (mut kept, mut failure) = (vec![0.0; len], None);
        let mut fixed = iterate(len, start, 150, task, &mut |arriving| {
            kept.copy_from_slice(arriving);
            if let Err(fault) = self.sweep(arriving, None) {
                failure = Some(fault);
                arriving.fill(f64::NAN);
            }
            arriving.iter_mut().zip(&kept).for_each(|(new, old)| *new += DAMPING * old);
        });
        failure.map_or(Ok(()), Err)?;
        let error = fixed.error + 100.0 * self.series_tolerance();
        let mut found = Occupancy { time: vec![0.0; len], expiries: vec![0.0; len], error };
        self.sweep(&mut fixed.vector, Some(&mut found))?;
        Ok(found)
    }

    fn series_tolerance(&self) -> f64 {
        (self.task.tolerance * 1e-3).clamp(1e-15, 1e-9)
    }

    /// Lets each clock run for what is arriving at its states, and then each other state pass on what it gets.
    fn sweep(&mut self, arriving: &mut [f64], mut found: Option<&mut Occupancy>) -> Result<(), Fault> {
        let (chain, task) = (self.chain, Task { tolerance: self.series_tolerance(), ..self.task });
        let mut starts = Vec::new();
        for group in &self.groups {
            starts.clear();
            starts.extend(group.members.iter().map(|&state| std::mem::take(&mut arriving[state as usize])));
            group.run(chain, 0, &starts, &mut self.runs, task)?;
            pass_on(chain, group, &self.runs, |target, mass| arriving[target] += mass);
            found.iter_mut().for_each(|found| record(group, &self.runs, found));
        }
        // These sweeps cost little beside a clock's.
        for _ in 0..8 {
            for &(state, exit) in &self.unclocked {
                let time = std::mem::take(&mut arriving[state as usize]) / exit;
                chain.moves(state as usize).for_each(|(target, rate)| arriving[target] += time * rate);
                found.iter_mut().for_each(|found| found.time[state as usize] += time);
            }
        }
        Ok(())
    }
}

/// Of the set that a state is in, among disjoint sets in which each state names another.
pub fn leader(leaders: &mut [u32], mut state: u32) -> u32 {
    while leaders[state as usize] != state {
        leaders[state as usize] = leaders[leaders[state as usize] as usize];
        state = leaders[state as usize];
    }
    state
}

/// Tells where the process starts afresh after a run of the clock, and how often.
fn pass_on(chain: &Chain, group: &Subordinated, runs: &Runs, mut arrive: impl FnMut(usize, f64)) {
    for member in runs.visited.clone() {
        for edge in chain.edges(group.members[member] as usize).iter().filter(|edge| !chain.keeps_clock(edge)) {
            let exposure = if chain.kind(edge) == Kind::Expiry { runs.expiries[member] } else { runs.time[member] };
            if exposure * chain.weight(edge) > 0.0 {
                arrive(edge.target as usize, exposure * chain.weight(edge));
            }
        }
    }
}

fn record(group: &Subordinated, runs: &Runs, found: &mut Occupancy) {
    for member in runs.visited.clone() {
        found.time[group.members[member] as usize] = runs.time[member];
        found.expiries[group.members[member] as usize] = runs.expiries[member];
    }
}
