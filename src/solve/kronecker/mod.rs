//! Kronecker storage (Silva and Campos, "Performance evaluation of DEDS with conflicts and synchronizations", section
//! 4.2). The net is cut into levels, the generator is a sum of products of their small matrices and is never stored,
//! and a decision diagram numbers the reachable states.

mod census;
mod choice;
mod classes;
mod commands;
mod cut;
mod descriptor;
mod diagram;
mod invariants;
mod layout;
mod levels;
mod measures;
mod saturation;

pub use census::census;
pub use choice::answer;

use super::budget::Budget;
use super::footprint::Footprints;
use super::space::{Explorer, Shape};
use super::{Storage, Subject};
use crate::runtime::blueprint::SiteId;
use crate::runtime::fault::Fault;
use crate::runtime::net::{Mode, Net};
use cut::Cut;
use diagram::{Diagram, Node};
use levels::{Levels, Trouble};
use saturation::Saturation;

/// The reachable states of a net, as a set of combinations of local states.
struct Product<'a> {
    subject: Subject<'a>,
    budget: &'a Budget<'a>,
    footprints: Footprints<'a>,
    cut: Cut,
    levels: Levels<'a>,
    /// Reads states that are put together from those of the levels.
    whole: Explorer<'a>,
    diagram: Diagram,
    forward: Saturation<'a>,
    reachable: Node,
}

/// How much the search for the states may take.
#[derive(Clone, Copy)]
struct Effort {
    local_states: usize,
    /// Of [`Diagram::work`].
    work: usize,
}

impl Effort {
    /// This much under `auto`, and otherwise all that the budget allows.
    fn of(self, storage: Storage, budget: &Budget) -> Effort {
        match storage {
            Storage::Auto => Effort {
                local_states: self.local_states.min(budget.states),
                work: self.work.min(budget.states.saturating_mul(8)),
            },
            _ => Effort { local_states: budget.states, work: usize::MAX },
        }
    }
}

impl<'a> Product<'a> {
    /// Nothing if the model fails in some state, which sparse storage can name in full.
    fn new(subject: Subject<'a>, shape: &Shape, effort: Effort, budget: &'a Budget<'a>) -> Result<Option<Self>, Fault> {
        let (net, mut footprints) = (subject.net, Footprints::new(subject));
        if net.blueprint.reads_dead {
            return Err(refusal(None, "the model reads `dead()`"));
        }
        let cut = Cut::new(net, &mut footprints, &shape.transitions()).map_err(|reason| refusal(None, &reason))?;
        let levels = Levels::new(subject, shape, (&cut, &footprints.evaluator.terms), effort.local_states, budget);
        let Some((mut levels, events)) = levels else { return Ok(None) };
        let (mut diagram, mut forward) = (Diagram::default(), Saturation::new(events, cut.levels, budget, effort.work));
        let initial = diagram.product(levels.initial.iter().map(|own| own.iter().map(|entry| entry.0).collect()));
        let reachable = match (forward.reach(&mut diagram, &mut levels, initial), levels.trouble) {
            (Ok(reachable), _) => reachable,
            (Err(_), Some(Trouble::Fault)) => return Ok(None),
            (Err(_), Some(Trouble::Clock(transition))) => {
                let site = net.tables.timing(&net.tables.rules[transition as usize]).site;
                let name = net.transition_name(transition as usize);
                return Err(refusal(Some(site), &format!("the delay of `{name}` is not exponential")));
            }
            (Err(fault), None) if fault.0.message.contains("`sdes run`") => return Err(fault),
            (Err(fault), None) => return Err(levels.overflow(&fault.0.message)),
        };
        let mut reader = shape.part(&|_| true, &|_| false);
        reader.indicators.clone_from(&shape.indicators);
        let whole = Explorer::new(subject, reader, budget)?;
        let mut product = Product { subject, budget, footprints, cut, levels, whole, diagram, forward, reachable };
        Ok(product.satisfies(&shape.invariants)?.then_some(product))
    }

    fn edges(&self) -> u128 {
        let of = |event: &descriptor::Event| {
            let moves = |level, state| event.matrix(level).map_or(1, |matrix| matrix.entries(state).len() as u128);
            self.diagram.weigh(self.reachable, &moves)
        };
        self.forward.events.iter().map(of).fold(0, u128::saturating_add)
    }
}

/// Whether a timed transition names its tokens. Sparse storage then merges states that the levels tell apart.
pub fn has_bindings(net: &Net) -> bool {
    net.tables.rules.iter().any(|rule| matches!(rule.mode, Mode::Single | Mode::Several) && rule.slots.len > 0)
}

fn refusal(site: Option<SiteId>, reason: &str) -> Fault {
    Fault::new(site, format!("Kronecker storage does not apply, because {reason}. Leave out `--storage`"))
}
