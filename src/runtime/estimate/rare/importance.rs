//! Importance functions: the higher, the nearer a state is to the rare event.

use crate::runtime::engine::{Machine, Simulator};
use crate::runtime::net::{Call, GaugeId};
use crate::runtime::word::to_real;

#[derive(Clone, Debug)]
pub enum Importance {
    Given(GaugeId),
    /// Minus the distance.
    Derived(Guide),
}

#[derive(Clone, Debug)]
pub struct Guide {
    pub distance: Distance,
    /// That of the initial marking.
    pub initial: f64,
    pub feeds: Vec<Feed>,
}

/// About the number of steps from a state to one that meets a condition.
#[derive(Clone, Debug)]
pub enum Distance {
    Gap(Call),
    AtLeast {
        cell: u32,
        tokens: i64,
    },
    AtMost {
        cell: u32,
        tokens: i64,
    },
    All(Vec<Distance>),
    /// Each with a factor.
    Any(Vec<(f64, Distance)>),
    /// Each step of `flag` takes a firing, and `cause` leads to that. From the initial marking it takes `steps`.
    Behind {
        flag: Box<Distance>,
        cause: Box<Distance>,
        steps: f64,
    },
    /// A position in [`Guide::feeds`].
    Fed(usize),
}

/// A gap that tokens close by arriving in `own`. Those still upstream count for part of a step, since a queue
/// downstream overflows by the emptying of one upstream (Villén-Altamirano, "Importance functions for RESTART
/// simulation of general Jackson networks").
#[derive(Clone, Debug)]
pub struct Feed {
    pub gap: Distance,
    pub own: Vec<u32>,
    pub upstream: Vec<(u32, f64)>,
}

impl Importance {
    #[inline]
    pub fn of(&self, simulator: &mut Simulator) -> f64 {
        match self {
            Importance::Given(gauge) => simulator.gauge(*gauge),
            Importance::Derived(guide) => -guide.distance.from(simulator.machine(), &guide.feeds),
        }
    }

    pub fn is_derived(&self) -> bool {
        matches!(self, Importance::Derived(_))
    }

    /// A derived importance is shown as the steps made since the initial marking.
    pub fn shown(&self, importance: f64) -> f64 {
        match self {
            Importance::Given(_) => importance,
            Importance::Derived(guide) => importance + guide.initial,
        }
    }
}

impl Distance {
    pub fn from(&self, machine: &mut Machine, feeds: &[Feed]) -> f64 {
        let tokens_in = |machine: &Machine, cell: u32| machine.context.marking.cells[cell as usize];
        match self {
            // A comparison that a short circuit protects in the model may fail here. It then counts as one step.
            Distance::Gap(call) => {
                let gap = machine.code.call(call.routine, &mut machine.context, call.scope);
                gap.ok().map(to_real).filter(|gap| gap.is_finite()).unwrap_or(1.0)
            }
            Distance::AtLeast { cell, tokens } => (tokens - tokens_in(machine, *cell)).max(0) as f64,
            Distance::AtMost { cell, tokens } => tokens_in(machine, *cell).saturating_sub(*tokens).max(0) as f64,
            Distance::All(parts) => parts.iter().fold(0.0, |sum, part| sum + part.from(machine, feeds)),
            Distance::Any(parts) => {
                parts.iter().map(|(factor, part)| factor * part.from(machine, feeds)).reduce(f64::min).unwrap_or(0.0)
            }
            Distance::Behind { flag, cause, steps } => match flag.from(machine, feeds) {
                0.0 => 0.0,
                gap => (gap - 1.0).max(0.0) * (steps + 1.0) + cause.from(machine, feeds) + 1.0,
            },
            Distance::Fed(feed) => {
                let Feed { gap, upstream, .. } = &feeds[*feed];
                let coming: f64 = upstream.iter().map(|&(cell, weight)| weight * tokens_in(machine, cell) as f64).sum();
                (gap.from(machine, feeds) - coming).max(0.0)
            }
        }
    }
}
