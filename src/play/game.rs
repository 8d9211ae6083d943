//! The token game: one path of a model, moved forwards and backwards by commands.

use super::board::{Board, describe, time};
use super::command::{Command, HELP};
use super::probe::{Probe, Prober};
use super::suggestion;
use super::variables::{Variable, variables};
use crate::ir::Type;
use crate::model::Elaborated;
use crate::runtime::dist::Rng;
use crate::runtime::engine::{Fired, Offer, Simulator, Standing};
use crate::runtime::fault::Fault;
use crate::runtime::net::Net;
use crate::runtime::output::grouped;
use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// So that a condition that never holds does not hang a script.
const MAX_FIRINGS: u64 = 20_000_000;
const FIRINGS_SHOWN: usize = 20;
const COMMANDS_REMEMBERED: usize = 1000;

pub struct Game<'a> {
    net: &'a Net,
    prober: Prober,
    variables: Vec<Variable<'a>>,
    simulator: Simulator<'a>,
    beginning: Simulator<'a>,
    /// The state before each command that moved the path. Those in between are found by replaying it.
    history: VecDeque<Simulator<'a>>,
    board: Board,
    /// Raised from outside to stop a run.
    halt: &'a AtomicBool,
}

/// Why a command was not carried out, or not to its end.
pub enum Refusal {
    Command(String),
    Model(Fault),
}

impl From<String> for Refusal {
    fn from(message: String) -> Self {
        Refusal::Command(message)
    }
}

impl From<Fault> for Refusal {
    fn from(fault: Fault) -> Self {
        Refusal::Model(fault)
    }
}

impl<'a> Game<'a> {
    pub fn new(model: &'a Elaborated, prober: Prober, rng: Rng, halt: &'a AtomicBool) -> Result<Self, Fault> {
        let (net, mut simulator) = (&model.net, Simulator::new(&model.net, &model.interpreter, rng));
        simulator.settle()?;
        let (beginning, history, board) = (simulator.snapshot(), VecDeque::new(), Board::default());
        Ok(Game { net, prober, variables: variables(net), simulator, beginning, history, board, halt })
    }

    /// Appends what there is to show, also if the command ends in a refusal.
    pub fn obey(&mut self, command: Command, text: &mut String) -> Result<(), Refusal> {
        let mut moved = Ok(());
        match command {
            Command::Help => {
                text.push_str(HELP);
                return Ok(());
            }
            Command::Quit => return Ok(()),
            Command::Print(expression) => {
                let value = self.prober.compile(expression)?.show(&mut self.simulator)?;
                text.push_str(&(value + "\n"));
                return Ok(());
            }
            Command::Show { .. } => {}
            Command::Fire(choice) => self.fire(&self.choose(choice)?, text)?,
            Command::Next(firings) => moved = self.run(f64::INFINITY, firings, None, text),
            Command::Run(until) if until < self.simulator.now() => {
                return Err(format!(
                    "the time is {} already; `back` and `restart` go back",
                    time(self.simulator.now())
                )
                .into());
            }
            Command::Run(until) => moved = self.run(until, u64::MAX, None, text),
            Command::Until(condition) => {
                let mut probe = self.prober.compile(condition)?;
                if probe.ty != Type::Bool {
                    return Err(format!("`{condition}` is not a condition; compare it, as in `#Queue > 3`").into());
                }
                moved = self.run(f64::INFINITY, u64::MAX, Some(&mut probe), text);
            }
            Command::Back(firings) => self.go_back_to(self.simulator.firings().saturating_sub(firings))?,
            Command::Restart => {
                self.simulator = self.beginning.snapshot();
                self.history.clear();
            }
        }
        self.board = Board::new(self.net, &mut self.simulator, command == Command::Show { complete: true })?;
        text.push_str(&self.board.show(self.net, &self.simulator, &self.variables));
        moved
    }

    fn choose(&self, choice: &str) -> Result<Offer, String> {
        let moves = &self.board.moves;
        if let Ok(number) = choice.parse::<usize>() {
            let missing = || format!("there is no move {number}; `show` lists those that can fire");
            return moves.get(number.wrapping_sub(1)).cloned().ok_or_else(missing);
        }
        let names: Vec<String> = self.net.transitions.iter().map(|&origin| self.net.name(origin)).collect();
        let is_chosen = |name: &String| name.replace(' ', "") == choice.replace(' ', "");
        let Some(transition) = names.iter().position(is_chosen) else {
            return Err(format!("there is no transition `{choice}`{}", suggestion(choice, names.iter().map(|n| &**n))));
        };
        let own = |offers: &[Offer]| offers.iter().find(|offer| offer.transition as usize == transition).cloned();
        own(moves).ok_or_else(|| match own(&self.board.waiting).map(|offer| offer.standing) {
            Some(Standing::Immediate) => format!("`{choice}` must wait for a transition of higher priority"),
            Some(Standing::Due(due)) if due.is_infinite() => format!("`{choice}` is never due"),
            _ if self.simulator.is_vanishing() => {
                format!("`{choice}` cannot fire now; an immediate transition is next")
            }
            _ => format!("`{choice}` is not enabled"),
        })
    }

    fn remember(&mut self) {
        if self.history.len() == COMMANDS_REMEMBERED {
            self.history.pop_front();
        }
        self.history.push_back(self.simulator.snapshot());
    }

    fn fire(&mut self, offer: &Offer, text: &mut String) -> Result<(), Refusal> {
        self.remember();
        let before = self.simulator.firings();
        match self.simulator.fire_offer(offer).and_then(|fired| self.simulator.settle().map(|()| fired)) {
            Ok(fired) => {
                text.push_str(&self.tell(&fired));
                if matches!(offer.standing, Standing::Due(due) if due > fired.time) {
                    text.push_str("that was before it was due, in the place of the next firing\n");
                }
                Ok(())
            }
            Err(fault) => self.go_back_to(before).and(Err(fault.into())),
        }
    }

    /// After a fault, the path stands before the firing that raised it.
    fn run(
        &mut self,
        until: f64,
        firings: u64,
        mut goal: Option<&mut Probe>,
        text: &mut String,
    ) -> Result<(), Refusal> {
        self.remember();
        self.halt.store(false, Relaxed);
        let (before, mut last, mut made) = (self.simulator.firings(), VecDeque::new(), 0);
        let ended = loop {
            if made == firings {
                break Ok(());
            }
            if made == MAX_FIRINGS || self.halt.load(Relaxed) {
                break Err(format!("stopped after {} firings; repeat the command to go on", grouped(made)).into());
            }
            match self.step(until) {
                Ok(Some(fired)) => last.push_back(fired),
                Ok(None) if goal.is_some() => break Err("nothing is left to fire".to_string().into()),
                Ok(None) => break Ok(()),
                Err(fault) => break self.go_back_to(before + made).and(Err(fault.into())),
            }
            made += 1;
            if last.len() > FIRINGS_SHOWN {
                last.pop_front();
            }
            match goal.as_mut().map(|goal| goal.holds(&mut self.simulator)) {
                Some(Ok(false)) | None => {}
                Some(ended) => break ended.map(drop).map_err(Refusal::from),
            }
        };
        if made > last.len() as u64 {
            text.push_str(&format!("after {} other firings:\n", grouped(made - last.len() as u64)));
        }
        last.iter().for_each(|fired| text.push_str(&self.tell(fired)));
        ended
    }

    fn step(&mut self, until: f64) -> Result<Option<Fired>, Fault> {
        let fired = self.simulator.fire_next(until)?;
        self.simulator.settle().map(|()| fired)
    }

    fn tell(&self, fired: &Fired) -> String {
        format!(
            "at {} fired {}\n",
            time(fired.time),
            describe(self.net, &self.simulator, fired.transition, &fired.values)
        )
    }

    fn go_back_to(&mut self, firings: u64) -> Result<(), Refusal> {
        let Some(position) = self.history.iter().rposition(|earlier| earlier.firings() <= firings) else {
            return match self.history.is_empty() && self.simulator.firings() == 0 {
                true => Err("this is the beginning".to_string().into()),
                false => Err(format!("`back` reaches over the last {COMMANDS_REMEMBERED} commands only").into()),
            };
        };
        self.simulator = self.history[position].snapshot();
        self.history.truncate(position + usize::from(self.simulator.firings() < firings));
        for _ in self.simulator.firings()..firings {
            self.step(f64::INFINITY)?;
        }
        Ok(())
    }
}
