//! The state that is loaded, in the model's own terms.

use super::shape::variables;
use super::stepper::Stepper;
use crate::runtime::blueprint::Order;
use crate::runtime::fault::Fault;
use crate::runtime::output::significant;

const MAX_CHARACTERS: usize = 300;

/// A place, a variable, or the activities of a transition that has named tokens.
pub struct Part {
    pub name: String,
    /// As the language writes it.
    pub value: String,
    /// A place without tokens, or a transition without activities.
    pub is_empty: bool,
}

impl Stepper<'_> {
    /// Every state has the same parts in the same order.
    pub fn parts(&self) -> Vec<Part> {
        let (net, context) = (self.machine.net, &self.machine.context);
        let (marking, heap) = (&context.marking, &context.heap);
        let places = net.places.iter().map(|declared| {
            let (place, layout) = (declared.place, &net.item(declared.origin).layout);
            let mut value = match context.fluid_place(place) {
                Some(_) => significant(context.content(place), 6),
                None => marking.count(place).to_string(),
            };
            if let Some(bag) = marking.bags.get(place.bag as usize) {
                let mut tokens: Vec<_> =
                    marking.tokens(place.bag).map(|token| marking.value(token, bag.width as usize)).collect();
                if bag.order == Order::Unordered {
                    tokens.sort_by(|a, b| heap.compare(layout, a, b));
                }
                value =
                    format!("[{}]", tokens.iter().map(|token| heap.show(layout, token)).collect::<Vec<_>>().join(", "));
            }
            Part { name: net.name(declared.origin), value, is_empty: context.content(place) == 0.0 }
        });
        let variables = variables(net).map(|(origin, cell)| {
            let value = heap.show(&net.item(origin).layout, &marking.cells[cell as usize..]);
            Part { name: net.name(origin), value, is_empty: false }
        });
        let bindings =
            self.timed.iter().filter(|&&transition| self.rule(transition).slots.len > 0).map(|&transition| {
                let own = self.activities.iter().filter(|activity| activity.transition == transition);
                let shown: Vec<_> = own
                    .map(|own| format!("({})", self.machine.show_binding(transition, usize::MAX, &own.words)))
                    .collect();
                Part {
                    name: net.transition_name(transition as usize),
                    value: shown.join(" "),
                    is_empty: shown.is_empty(),
                }
            });
        places.chain(variables).chain(bindings).collect()
    }

    /// Such as `Queue = 2, mode = Broken`.
    pub fn summary(&self) -> String {
        let parts = self.parts().into_iter().filter(|part| !part.is_empty);
        let text = parts.map(|part| format!("{} = {}", part.name, part.value)).collect::<Vec<_>>().join(", ");
        if text.is_empty() { "no tokens".to_string() } else { text }
    }

    /// A solver knows in which state a fault arose, but not at what time.
    #[cold]
    pub fn locate(&self, mut fault: Fault) -> Fault {
        let mut state = self.summary();
        if let Some((end, _)) = state.char_indices().nth(MAX_CHARACTERS) {
            state.replace_range(end.., " ...");
        }
        let subject = fault.0.subject.take().map(|subject| subject + ", in ").unwrap_or_default();
        (fault.0.time, fault.0.subject) = (None, Some(format!("{subject}the state with {state}")));
        fault
    }
}
