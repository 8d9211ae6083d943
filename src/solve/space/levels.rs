//! The levels of fluid places as part of a state, and how they move. The rules are the simulator's own.

use super::stepper::Stepper;
use crate::runtime::fault::Fault;
use crate::runtime::net::GaugeId;
use crate::runtime::state::FluidPlace;
use crate::runtime::word::{Word, from_real, to_real};

/// How the levels move on from a state in which time passes.
pub struct Course {
    pub speeds: Vec<f64>,
    /// With their drifts and their next thresholds.
    pub places: Vec<FluidPlace>,
}

impl Stepper<'_> {
    pub fn has_fluid(&self) -> bool {
        self.machine.context.fluid.is_some()
    }

    pub fn levels(&self) -> &[FluidPlace] {
        self.machine.context.fluid.as_ref().map_or(&[], |fluid| &fluid.places)
    }

    #[inline]
    pub(super) fn write_levels(&self, words: &mut Vec<Word>) {
        let now = self.machine.context.now;
        for place in self.levels() {
            words.extend([place.level(now), place.offset(now)].map(|number| from_real(number + 0.0)));
        }
    }

    /// They end the words of a state.
    #[inline]
    pub(super) fn read_levels(&mut self, words: &[Word]) {
        let Some(fluid) = &mut self.machine.context.fluid else { return };
        let own = words[words.len() - 2 * fluid.places.len()..].as_chunks().0;
        own.iter().zip(0..).for_each(|(&[level, offset], place)| fluid.rest_at(place, to_real(level), to_real(offset)));
    }

    pub fn set_level(&mut self, place: usize, level: f64, offset: f64) {
        self.machine.context.fluid().rest_at(place as u32, level, offset);
    }

    pub(super) fn top_speeds(&mut self) -> Result<Vec<f64>, Fault> {
        let (flows, machine) = (&self.machine.net.tables.fluid.flows, &mut self.machine);
        let top = |transition| machine.top_speed(transition).map_err(|fault| machine.blame(fault, transition, 0));
        flows.iter().map(|flow| flow.transition).map(top).collect()
    }

    /// Of the state that is loaded, which stays so. These gauges have thresholds too.
    pub fn course(&mut self, gauges: &[GaugeId]) -> Result<Course, Fault> {
        let (tables, now) = (&self.machine.net.tables.fluid, self.machine.context.now);
        let mut speeds = self.top_speeds()?;
        let places = self.levels().iter().zip(&tables.places);
        let limits = places.clone().flat_map(|(state, declared)| {
            let flows = declared.flows.iter();
            state.bounds(now).map(move |sign| flows.clone().map(|&(flow, by)| (flow as usize, sign * by)).collect())
        });
        self.machine.share_out(&Vec::from_iter(0..speeds.len() as u32), &mut speeds, &Vec::from_iter(limits))?;
        let drifts = places.map(|(state, declared)| {
            state.drift_of(now, declared.flows.iter().map(|&(flow, factor)| factor * speeds[flow as usize]))
        });
        let places = self.thresholds(&Vec::from_iter(drifts), gauges)?;
        Ok(Course { speeds, places })
    }

    /// The places as they would be with these drifts, once every comparison has told them when it changes.
    pub fn thresholds(&mut self, drifts: &[f64], gauges: &[GaugeId]) -> Result<Vec<FluidPlace>, Fault> {
        let (net, now, resting) = (self.machine.net, self.machine.context.now, self.machine.context.fluid.clone());
        drifts.iter().zip(0..).for_each(|(&drift, place)| self.machine.context.fluid().set_drift(place, now, drift));
        for transition in self.immediate.concat() {
            self.enabling(transition).map_err(|fault| self.machine.blame(fault, transition, 0))?;
        }
        self.review_activities()?;
        self.start_activities()?;
        self.is_dead()?;
        for &gauge in gauges.iter().chain(net.rewards.invariants.iter().map(|invariant| &invariant.gauge)) {
            self.gauge(gauge)?;
        }
        let places = self.levels().to_vec();
        self.machine.context.fluid = resting;
        Ok(places)
    }
}
