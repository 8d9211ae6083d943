//! The local states of each level, and the rows of the matrices on them.
//!
//! Each level has an explorer for the transitions within it, so those may use all of the language. Their exponential
//! firings are the event that has the level's number. Each command between levels is one more event.

use super::commands::Command;
use super::cut::Cut;
use super::descriptor::{Entry, Event};
use super::saturation::Rows;
use crate::runtime::fault::Fault;
use crate::runtime::net::CounterId;
use crate::runtime::output::grouped;
use crate::runtime::word::{Word, from_real};
use crate::solve::Subject;
use crate::solve::budget::Budget;
use crate::solve::parts::terms::{TermId, Terms};
use crate::solve::space::{Explorer, Shape};
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;

/// Floats hold all integers below this.
const MAX_INTEGER: f64 = 9e15;
const ROWS_PER_CHECK: usize = 256;

pub struct Levels<'a> {
    pub explorers: Vec<Explorer<'a>>,
    /// For each level, the states in which time first passes, with their probabilities.
    pub initial: Vec<Vec<Entry>>,
    /// What the firings until then add to each counter.
    pub initial_gains: BTreeMap<CounterId, f64>,
    /// By counter, event and level: for each local state, its row's sum times the firings that are counted there.
    pub gains: BTreeMap<(CounterId, usize, usize), Vec<f64>>,
    /// Why the last row could not be given, if it was not for a limit.
    pub trouble: Option<Trouble>,
    /// By event and level.
    actions: FxHashMap<(usize, usize), Action>,
    budget: &'a Budget<'a>,
    max_states: usize,
    rows: usize,
}

#[derive(Clone, Copy)]
pub enum Trouble {
    /// This transition runs with a delay that is not exponential.
    Clock(u32),
    /// The model has failed. The error is for an exploration of whole states to word.
    Fault,
}

type Evaluation = Box<dyn Fn(&[Word]) -> Vec<f64>>;

/// A command's share in one level.
struct Action {
    /// Gives the new values of the cells, and then the factors.
    evaluate: Evaluation,
    /// Each with whether it holds a real.
    cells: Vec<(u32, bool)>,
    /// Those that count the command's transition, in its top level.
    counters: Vec<CounterId>,
}

impl<'a> Levels<'a> {
    /// The levels may have `max_states` local states together. Nothing if the model fails before time passes.
    pub fn new(
        subject: Subject<'a>,
        whole: &Shape,
        (cut, terms): (&Cut, &Terms),
        max_states: usize,
        budget: &'a Budget<'a>,
    ) -> Option<(Self, Vec<Event>)> {
        let (explorers, initial, initial_gains, gains, actions) = Default::default();
        let mut levels =
            Levels { explorers, initial, initial_gains, gains, trouble: None, actions, budget, max_states, rows: 0 };
        for level in 0..cut.levels as u32 {
            let shape =
                whole.part(&|cell| cut.cells[cell as usize] == level, &|own| cut.transitions[own as usize] == level);
            let mut explorer = Explorer::new(subject, shape, budget).ok()?;
            explorer.each_gain(|counter, gain| *levels.initial_gains.entry(counter).or_default() += gain);
            levels.initial.push(explorer.steps.iter().map(|step| (step.target, step.weight)).collect());
            levels.explorers.push(explorer);
        }
        let (mut events, tables) =
            (Vec::from_iter((0..cut.levels).map(|level| Event::new(&[level]))), &subject.net.tables);
        for (transition, command) in &cut.commands {
            let observers = tables.rules[*transition as usize].observers.of(&tables.observers);
            let mut counters: Vec<_> = observers.iter().map(|observer| observer.counter as usize).collect();
            let shares = by_level(command, cut, terms);
            for (&level, share) in &shares {
                let roots: Vec<TermId> = share.updates.values().map(|own| own.0).chain(share.factors.clone()).collect();
                let cells = share.updates.iter().map(|(&cell, update)| (cell, update.1)).collect();
                let (evaluate, counters) = (Box::new(terms.compile(&roots)), std::mem::take(&mut counters));
                levels.actions.insert((events.len(), level), Action { evaluate, cells, counters });
            }
            events.push(Event::new(&Vec::from_iter(shares.into_keys())));
        }
        Some((levels, events))
    }

    pub fn local_states(&self) -> usize {
        self.explorers.iter().map(|explorer| explorer.states.len()).sum()
    }

    /// The error for a limit, which names the places of the largest level that keep growing.
    pub fn overflow(&self, cause: &str) -> Fault {
        let largest = self.explorers.iter().max_by_key(|explorer| explorer.states.len());
        largest.map_or_else(|| Fault::limit(None, cause), |explorer| explorer.overflow(cause))
    }

    fn check_size(&self) -> Result<(), Fault> {
        if self.local_states() > self.max_states {
            let states = grouped(self.max_states as u64);
            Err(self.overflow(&format!("the levels alone have more than {states} states (`--max-states`)")))
        } else if self.explorers.iter().map(Explorer::bytes).sum::<usize>() > self.budget.bytes / 2 {
            Err(self.overflow("the states of the levels need more memory than `--max-memory`"))
        } else {
            Ok(())
        }
    }

    /// Leaves the row in the explorer's steps, but for the factor that it returns.
    fn step(&mut self, event: usize, level: usize, state: u32) -> Result<f64, Fault> {
        let explorer = &mut self.explorers[level];
        explorer.load(state)?;
        let Some(action) = self.actions.get(&(event, level)) else {
            if let Some(clock) = explorer.clocks().first() {
                self.trouble = Some(Trouble::Clock(clock.transition));
                return Err(Fault::new(None, "a delay is not exponential"));
            }
            return explorer.find_exponential_steps().map(|()| 1.0);
        };
        let cells = &mut explorer.stepper.machine.context.marking.cells;
        let values = (action.evaluate)(cells);
        let (updates, factors) = values.split_at(action.cells.len());
        if !(updates.iter().all(|own| own.abs() < MAX_INTEGER)
            && factors.iter().all(|own| (0.0..f64::INFINITY).contains(own)))
        {
            return Err(Fault::new(None, "a command cannot be evaluated"));
        }
        for (&(cell, is_real), &value) in action.cells.iter().zip(updates) {
            cells[cell as usize] = if is_real { from_real(value) } else { value as Word };
        }
        explorer.settle().map(|()| factors.iter().product())
    }
}

/// A constant factor goes to the top level.
fn by_level(command: &Command, cut: &Cut, terms: &Terms) -> BTreeMap<usize, Command> {
    let (mut shares, mut constants) = (BTreeMap::<usize, Command>::new(), Vec::new());
    for (&cell, &update) in &command.updates {
        shares.entry(cut.cells[cell as usize] as usize).or_default().updates.insert(cell, update);
    }
    for &factor in &command.factors {
        match terms.cells(factor).first() {
            Some(&cell) => shares.entry(cut.cells[cell as usize] as usize).or_default().factors.push(factor),
            None => constants.push(factor),
        }
    }
    let top = shares.keys().next().copied().unwrap_or(0);
    shares.entry(top).or_default().factors.extend(constants);
    shares
}

impl Rows for Levels<'_> {
    fn allows(&mut self, event: usize, level: usize, state: u32) -> bool {
        let (explorer, Some(action)) = (&mut self.explorers[level], self.actions.get(&(event, level))) else {
            return true;
        };
        // A fault shows again when the row is asked for.
        explorer.load(state).is_err()
            || !(action.evaluate)(&explorer.stepper.machine.context.marking.cells)[action.cells.len()..].contains(&0.0)
    }

    fn row(&mut self, event: usize, level: usize, state: u32) -> Result<Vec<Entry>, Fault> {
        self.rows += 1;
        if self.rows.is_multiple_of(ROWS_PER_CHECK) {
            self.check_size()?;
        }
        let factor = self.step(event, level, state).inspect_err(|fault| {
            self.trouble = self.trouble.or((!fault.0.limit).then_some(Trouble::Fault));
        })?;
        let mut gain = |counter: CounterId, firings: f64| {
            let gains = self.gains.entry((counter, event, level)).or_default();
            gains.resize(gains.len().max(state as usize + 1), 0.0);
            gains[state as usize] += factor * firings;
        };
        self.actions.get(&(event, level)).iter().flat_map(|action| &action.counters).for_each(|&own| gain(own, 1.0));
        self.explorers[level].each_gain(gain);
        Ok(self.explorers[level].steps.iter().map(|step| (step.target, factor * step.weight)).collect())
    }
}
