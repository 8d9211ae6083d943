//! Elaborates fluid places and flows.

use super::elaborate::Builder;
use super::{Net, Origin, PlaceDeclaration};
use crate::runtime::blueprint::{self, FlowArc};
use crate::runtime::code::{Routine, Scope};
use crate::runtime::fault::Fault;
use crate::runtime::word::{NONE, Place, Word};
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;

/// All empty in a net without fluid places. Places go by their positions in [`crate::runtime::state::Fluid`].
#[derive(Debug, Default)]
pub struct FluidTables {
    pub flows: Vec<Flow>,
    pub places: Vec<FlowingPlace>,
    /// For each meter whose value moves with the levels, the routines that give its coefficients of the powers of time.
    pub slopes: FxHashMap<u32, Vec<Routine>>,
    /// For each counter, the flows that it counts.
    pub counted: Vec<Vec<u32>>,
}

#[derive(Debug)]
pub struct Flow {
    pub transition: u32,
    pub priority: i64,
    /// What it adds to each place at a speed of one.
    pub places: Vec<(u32, f64)>,
}

#[derive(Debug)]
pub struct FlowingPlace {
    /// A position in [`super::Net::places`].
    pub declaration: u32,
    /// What each flow adds to it at a speed of one.
    pub flows: Vec<(u32, f64)>,
}

impl Net {
    /// An error that names a fluid place, if there is one. `reason` says what that is in the way of.
    pub fn refuse_fluid(&self, reason: &str) -> Result<(), Fault> {
        let Some(first) = self.tables.fluid.places.first() else { return Ok(()) };
        let origin = self.places[first.declaration as usize].origin;
        Err(Fault::new(self.item(origin).site, format!("`{}` is a fluid place, {reason}", self.name(origin))))
    }

    /// The error for chatter at a fluid place.
    pub fn endless_switching(&self, place: u32) -> Fault {
        let name = self.name(self.places[self.tables.fluid.places[place as usize].declaration as usize].origin);
        let message = format!(
            "endless switching without time passing, at a threshold of `{name}`; to hold a level, give the place a \
            capacity, or else switch on and off at two different thresholds"
        );
        Fault::new(None, message)
    }
}

impl Builder<'_> {
    /// Its cell holds nothing. It stands for the level where firings and listeners are connected.
    pub fn add_fluid_place(&mut self, origin: Origin, template: &blueprint::Place) -> Result<Word, Fault> {
        let (site, scope) = (self.item(origin).site, self.net.scope(origin));
        let level = template.initial.as_ref().map_or(Ok(0.0), |initial| self.real(initial, scope))? + 0.0;
        let capacity = template.capacity.as_ref().map_or(Ok(f64::INFINITY), |capacity| self.real(capacity, scope))?;
        if capacity < 0.0 {
            return Err(Fault::new(site, format!("a capacity cannot be negative, but this one is {capacity}")));
        }
        if !(level.is_finite() && (0.0..=capacity).contains(&level)) {
            return Err(Fault::new(
                site,
                format!("this place starts at a level of {level}, but holds from 0 to {capacity}"),
            ));
        }
        let (context, tables) = (&mut self.net.initial, &mut self.net.tables);
        let place = Place { cell: context.marking.cells.len() as u32, bag: NONE };
        context.marking.cells.push(0);
        context.fluid.get_or_insert_default().add_place(place.cell, level, capacity + 0.0);
        if capacity.is_finite() {
            tables.capacities.resize(place.cell as usize, i64::MAX);
            tables.capacities.push((capacity.ceil() as i64).min(i64::MAX - 1));
        }
        tables.fluid.places.push(FlowingPlace { declaration: self.net.places.len() as u32, flows: Vec::new() });
        self.net.places.push(PlaceDeclaration { origin, place });
        Ok(place.word())
    }

    /// Returns its position.
    pub fn add_flow(&mut self, transition: u32, priority: i64, arcs: &[FlowArc], scope: Scope) -> Result<u32, Fault> {
        let mut places = BTreeMap::new();
        for arc in arcs {
            let count = self.real(&arc.count, scope)?;
            if !(count > 0.0 && count.is_finite()) {
                return Err(Fault::new(
                    arc.site,
                    format!("the count of a flow's arc must be positive, but it is {count}"),
                ));
            }
            let cell = Place::from_word(self.word(&arc.place, scope)?).cell;
            self.net.writes.cells.push(cell);
            *places.entry(self.net.initial.fluid().position(cell)).or_insert(0.0) +=
                if arc.takes { -count } else { count };
        }
        let tables = &mut self.net.tables.fluid;
        let places: Vec<_> = places.into_iter().filter_map(|(place, factor)| Some((place?, factor))).collect();
        let flow = tables.flows.len() as u32;
        places.iter().for_each(|&(place, factor)| tables.places[place as usize].flows.push((flow, factor)));
        tables.flows.push(Flow { transition, priority, places });
        Ok(flow)
    }

    /// The counters of flows add up amounts.
    pub fn count_flows(&mut self) {
        let (tables, counters) = (&mut self.net.tables, &mut self.net.rewards.counters);
        for (flow, position) in tables.fluid.flows.iter().zip(0..) {
            tables.fluid.counted.resize(counters.len(), Vec::new());
            for observer in tables.rules[flow.transition as usize].observers.of(&tables.observers) {
                tables.fluid.counted[observer.counter as usize].push(position);
                counters[observer.counter as usize].plain = false;
            }
        }
    }
}
