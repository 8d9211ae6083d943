//! The invariants of all instances, and the error for one that does not hold.

use super::elaborate::Builder;
use super::{Alert, Code, Invariant, Net};
use crate::runtime::blueprint::{self, Footprint};
use crate::runtime::code::Scope;
use crate::runtime::fault::Fault;
use crate::runtime::state::Context;

/// The places and variables that an error shows.
const MAX_SHOWN: usize = 8;

impl Builder<'_> {
    pub fn add_invariants(&mut self) {
        for instance in 0..self.net.instances.len() as u32 {
            let scope = Scope { frame: self.net.instances[instance as usize].frame, indices: 0 };
            for (position, declared) in self.page(instance).invariants.iter().enumerate() {
                let (gauge, rewards) = (self.gauge(&declared.violation, &[scope]), &mut self.net.rewards);
                rewards.alerts.push((rewards.gauges[gauge].meters.start, Alert::Invariant(rewards.invariants.len())));
                rewards.invariants.push(Invariant { instance, position, gauge });
            }
        }
    }
}

impl Net {
    /// The declaration of an invariant, and the scope in which it is read.
    pub fn invariant(&self, id: usize) -> (&blueprint::Invariant, Scope) {
        let Invariant { instance, position, .. } = self.rewards.invariants[id];
        let instance = self.instances[instance as usize];
        (
            &self.blueprint.pages[instance.page as usize].invariants[position],
            Scope { frame: instance.frame, indices: 0 },
        )
    }

    /// Notes that a fault arose in an invariant.
    #[cold]
    pub fn blame_invariant(&self, mut fault: Fault, id: usize) -> Fault {
        let instance = self.instances[self.rewards.invariants[id].instance as usize].origin;
        fault.0.site.get_or_insert(self.invariant(id).0.site);
        fault.0.subject = instance.map(|instance| format!("instance `{}`", self.name(instance)));
        fault.0.meters.clear();
        fault
    }

    /// The error for an invariant that does not hold in this context, with the values that it reads.
    #[cold]
    pub fn violation(&self, id: usize, code: &dyn Code, context: &Context) -> Fault {
        let (declared, scope) = self.invariant(id);
        let mut fault = Fault::new(None, format!("the invariant `{}` does not hold", declared.text));
        let cells = self.survey(code, |cells| cells(&declared.violation.reads, scope));
        let is_read = |first: u32, width: usize| {
            cells.get(cells.partition_point(|&cell| cell < first)).is_some_and(|&cell| cell < first + width as u32)
        };
        let places = self.places.iter().filter(|own| is_read(own.place.cell, 1));
        let places = places.map(|own| format!("#{} = {}", self.name(own.origin), context.content(own.place)));
        let variables = self.variables().filter_map(|(origin, cell)| {
            let (layout, words) = (&self.item(origin).layout, &context.marking.cells[cell as usize..]);
            let width = self.blueprint.width(layout);
            (is_read(cell, width) && width <= MAX_SHOWN)
                .then(|| format!("{} = {}", self.name(origin), context.heap.show(layout, words)))
        });
        let mut shown: Vec<String> = places.chain(variables).take(MAX_SHOWN + 1).collect();
        shown.get_mut(MAX_SHOWN).into_iter().for_each(|last| *last = "...".into());
        // The places behind a kept sum are not known here, and a part of the values would mislead.
        let is_whole = !declared.violation.reads.iter().any(|read| matches!(read, Footprint::Aggregate(_)));
        fault.0.binding = (is_whole && !shown.is_empty()).then(|| shown.join(", "));
        self.blame_invariant(fault, id)
    }
}
