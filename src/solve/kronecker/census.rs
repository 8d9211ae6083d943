//! What `sdes states` reports, for a state space that is counted and not listed.

use super::diagram::{Node, Operation};
use super::{Effort, Product};
use crate::runtime::fault::Fault;
use crate::solve::budget::Budget;
use crate::solve::space::{Bound, Class, ReachabilityReport, SHOWN, Shape};
use crate::solve::{Storage, Subject};

/// What `auto` spends before it lists the states after all.
const EFFORT: Effort = Effort { local_states: 1_000_000, work: 100_000_000 };

/// Without the descriptions of the dead states. Nothing if the states are to be listed.
pub fn census<'a>(
    subject: Subject<'a>,
    storage: Storage,
    budget: &'a Budget<'a>,
) -> Result<Option<ReachabilityReport>, Fault> {
    let shape = Shape::new(subject.net, &[]);
    let survey = Product::new(subject, &shape, EFFORT.of(storage, budget), budget)
        .and_then(|product| product.map(|mut product| product.survey()).transpose());
    if storage == Storage::Auto { Ok(survey.ok().flatten()) } else { survey }
}

impl Product<'_> {
    fn survey(&mut self) -> Result<ReachabilityReport, Fault> {
        let (net, states) = (self.subject.net, self.diagram.count(self.reachable));
        let edges = self.edges();
        if edges == u128::MAX || states == u128::MAX {
            return Err(Fault::limit(None, "there are more than 10^38 states or edges, which is too many to count"));
        }
        let classes = self.closed_classes(usize::MAX)?;
        let dead_states = self.diagram.count(classes.dead);
        let recurrent = dead_states + classes.others.iter().map(|&class| self.diagram.count(class)).sum::<u128>();
        let (mut shown, mut dead): (Vec<Node>, _) =
            (classes.others.iter().copied().take(SHOWN).collect(), classes.dead);
        for _ in 0..dead_states.min((SHOWN - shown.len()) as u128) {
            let one = self.diagram.product(self.diagram.last(dead).into_iter().map(|state| vec![state]));
            dead = self.diagram.combine(Operation::Difference, dead, one);
            shown.push(one);
        }
        let mut describe = |class: Node| {
            let state = self.diagram.last(class);
            self.whole.load_pieces(self.levels.explorers.iter().zip(state))?;
            Ok(Class { states: self.diagram.count(class), example: self.whole.stepper.summary() })
        };
        let shown = shown.into_iter().map(&mut describe).collect::<Result<_, Fault>>()?;
        let peaks = Vec::from_iter(self.levels.explorers.iter().map(|own| own.growth.bounds(net, &own.stepper.shape)));
        let bound = |place: usize| Bound {
            place: net.place_name(place),
            tokens: peaks[self.cut.cells[net.places[place].place.cell as usize] as usize][place],
        };
        Ok(ReachabilityReport {
            states,
            edges,
            lumped: Vec::new(),
            ignores_timing: false,
            dead_states,
            dead: Vec::new(),
            transient_states: states - recurrent,
            recurrent_classes: dead_states + classes.others.len() as u128,
            classes: shown,
            bounds: (0..net.places.len()).map(bound).collect(),
        })
    }
}
