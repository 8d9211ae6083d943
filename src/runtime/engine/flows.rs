//! The flows of a path, and the events at which a level arrives at a threshold or departs from one.
//!
//! The step program stops short of such an event, and [`Simulator::move_fluid`] takes it. Speeds are shared out anew only
//! among the flows that empty and full places tie to the change.

use super::event_list::EventList;
use super::layout::control;
use super::layout::counter::{COUNT, SUM};
use super::shares::{Limit, share_out};
use super::ties::same_instant_until;
use super::{Machine, Simulator};

use crate::runtime::arithmetic::{SAME_INSTANT, checked_speed};
use crate::runtime::fault::Checked;
use crate::runtime::net::{CounterId, Delay, Net};
use crate::runtime::state::{Fluid, reusable};
use crate::runtime::word::{Word, from_real, to_real};

/// A place that has this many events in a row without time passing is taken to chatter.
pub const MAX_MOVES: u32 = 10_000;

#[derive(Clone, Copy, Debug, Default)]
struct Flow {
    /// Zero while it is not active.
    top: f64,
    speed: f64,
    /// Its counters have what it has moved up to this time.
    counted: f64,
    /// Its position among the flows that are being shared out, plus one.
    seat: usize,
}

reusable! {
    #[derive(Debug)]
    pub struct Flows {
        flows: Vec<Flow>,
        /// Those whose top speed has changed, or whose places have become empty or full or ceased to be.
        unsettled: Vec<u32>,
        /// The last whose top speed has changed.
        switched: Option<u32>,
        arrivals: EventList,
        /// For each place, the time of its last event, and how many have followed without time passing.
        moves: Vec<(f64, u32)>,
        /// Working storage: the places that have been met.
        is_met: Vec<bool>,
        /// For each meter, the coefficients of the powers of time in its value, from the first up.
        pub slopes: Vec<[f64; 3]>,
    }
}

impl Flows {
    /// Nothing for a net without fluid places.
    pub fn new(net: &Net) -> Option<Box<Self>> {
        let (tables, places) = (&net.tables.fluid, net.initial.fluid.as_ref()?.places.len());
        Some(Box::new(Flows {
            flows: vec![Flow::default(); tables.flows.len()],
            unsettled: Vec::new(),
            switched: None,
            arrivals: EventList::new(places),
            moves: vec![(0.0, 0); places],
            is_met: vec![false; places],
            slopes: vec![[0.0; 3]; net.tables.meters.len()],
        }))
    }

    fn next_arrival(&mut self, fluid: &mut Fluid, now: f64) -> f64 {
        for place in fluid.rescheduled.drain(..) {
            self.arrivals.insert(place, fluid.places[place as usize].arrival.max(now));
        }
        self.arrivals.first().time()
    }
}

impl Machine<'_> {
    /// Zero while the flow is not active.
    pub fn top_speed(&mut self, transition: u32) -> Checked<f64> {
        let tables = &self.net.tables;
        let rule = &tables.rules[transition as usize];
        match rule.delay {
            Delay::Rate(routine) if self.degree(rule)? > 0 && self.has_binding(transition)? => {
                checked_speed(to_real(self.call(routine, rule.scope)?), tables.timing(rule).site)
            }
            _ => Ok(0.0),
        }
    }

    /// Makes the top speeds of some flows their actual speeds.
    pub fn share_out(&self, flows: &[u32], speeds: &mut [f64], limits: &[Limit]) -> Checked<()> {
        let declared = |flow: u32| &self.net.tables.fluid.flows[flow as usize];
        let priorities: Vec<i64> = flows.iter().map(|&flow| declared(flow).priority).collect();
        share_out(speeds, &priorities, limits).map_err(|fault| self.blame(fault, declared(flows[0]).transition, 0))
    }
}

impl Simulator<'_> {
    fn flows(&mut self) -> &mut Flows {
        self.progress.flows.as_mut().expect("the net has fluid places")
    }

    /// The top speed and the actual speed of a flow.
    pub(super) fn flow_speeds(&mut self, flow: u32) -> (f64, f64) {
        let flow = self.flows().flows[flow as usize];
        (flow.top, flow.speed)
    }

    /// Whether any fluid moves.
    pub(super) fn is_flowing(&self) -> bool {
        self.progress.flows.as_ref().is_some_and(|flows| flows.flows.iter().any(|flow| flow.speed > 0.0))
    }

    pub(super) fn has_active_flow(&self) -> bool {
        self.progress.flows.as_ref().is_some_and(|flows| flows.flows.iter().any(|flow| flow.top > 0.0))
    }

    /// For a state in which time passes.
    pub(super) fn update_flow(&mut self, transition: u32, flow: u32) -> Checked<()> {
        let top = self.machine.top_speed(transition)?;

        let flows = self.flows();
        if std::mem::replace(&mut flows.flows[flow as usize].top, top) != top {
            flows.unsettled.push(flow);
            flows.switched = Some(flow);
        }
        Ok(())
    }

    /// When [`Simulator::move_fluid`] has work to do; infinite in a net without fluid places.
    #[inline]
    pub(super) fn fluid_due(&mut self) -> f64 {
        let (Some(flows), Some(fluid)) = (&mut self.progress.flows, &mut self.machine.context.fluid) else {
            return f64::INFINITY;
        };
        let now = self.machine.context.now;
        if !(flows.unsettled.is_empty() && fluid.jumped.is_empty() && fluid.departing.is_empty()) {
            return now;
        }
        flows.next_arrival(fluid, now)
    }

    /// The last time at which a firing comes before that. An arrival goes before the timed firings of its instant.
    pub fn fluid_horizon(&mut self) -> f64 {
        (self.fluid_due() * (1.0 - 2.0 * SAME_INSTANT)).next_down()
    }

    /// Does the most urgent of these: shares out speeds, lets levels arrive at this instant, lets them depart, or lets time
    /// pass until they arrive. All but the first count as a firing.
    pub(super) fn move_fluid(&mut self) -> Checked<()> {
        let (tables, now) = (&self.machine.net.tables.fluid, self.now);
        let (Some(flows), Some(fluid)) = (&mut self.progress.flows, &mut self.machine.context.fluid) else {
            return Ok(());
        };
        let is_unsettled = !(fluid.jumped.is_empty() && flows.unsettled.is_empty());
        let adjacent = fluid.jumped.drain(..).flat_map(|place| &tables.places[place as usize].flows);
        flows.unsettled.extend(adjacent.map(|&(flow, _)| flow));
        let arrival = flows.next_arrival(fluid, now);
        if is_unsettled {
            self.settle_flows()?;
        } else if arrival <= same_instant_until(now) || fluid.departing.is_empty() {
            self.arrive(arrival)?;
        } else {
            self.depart()?;
        }
        self.update_notified()
    }

    fn arrive(&mut self, time: f64) -> Checked<()> {
        if time > self.now {
            (self.now, self.progress.now_remainder) = (time, 0.0);
            self.begin_instant();
        }
        self.progress.control[control::FIRINGS] += 1;
        let (tables, now) = (&self.machine.net.tables.fluid, self.now);
        while let first = self.flows().arrivals.first()
            && first.time() <= same_instant_until(now)
        {
            let place = first.activity;
            self.flows().arrivals.remove(place);
            self.fluid().arrive(place, now);
            let state = self.fluid().places[place as usize];
            if state.bounds(now).next().is_some() {
                self.flows().unsettled.extend(tables.places[place as usize].flows.iter().map(|&(flow, _)| flow));
            }
            self.note_move(place)?;
        }
        Ok(())
    }

    fn depart(&mut self) -> Checked<()> {
        let (now, mut has_departed) = (self.now, false);
        while let Some(place) = self.fluid().departing.pop() {
            if self.fluid().places[place as usize].departs {
                has_departed = true;
                self.fluid().depart(place, now);
                self.note_move(place)?;
            }
        }
        self.progress.control[control::FIRINGS] += Word::from(has_departed);
        Ok(())
    }

    /// Notifies those who read a place that has arrived or departed, and notices chatter.
    fn note_move(&mut self, place: u32) -> Checked<()> {
        let (net, now) = (self.machine.net, self.now);
        let declared = net.places[net.tables.fluid.places[place as usize].declaration as usize];
        self.notify(declared.place.cell as Word);
        let (last, moves) = &mut self.flows().moves[place as usize];
        (*last, *moves) = (now, if now - *last <= 1e3 * SAME_INSTANT * now { *moves + 1 } else { 0 });
        if *moves < MAX_MOVES {
            return Ok(());
        }
        let mut fault = net.endless_switching(place);
        fault.0.time = Some(now);
        Err(match self.flows().switched {
            Some(flow) => self.machine.blame(fault, net.tables.fluid.flows[flow as usize].transition, 0),
            None => net.blame(fault, declared.origin),
        })
    }

    fn settle_flows(&mut self) -> Checked<()> {
        let (tables, now) = (&self.machine.net.tables.fluid, self.now);
        let (Some(flows), Some(fluid)) = (&mut self.progress.flows, &self.machine.context.fluid) else { return Ok(()) };
        let (mut coupled, mut met, mut limits) = (Vec::new(), Vec::new(), Vec::<Limit>::new());
        let seat = |flow: u32, flows: &mut [Flow], coupled: &mut Vec<u32>| {
            if flows[flow as usize].seat == 0 {
                coupled.push(flow);
                flows[flow as usize].seat = coupled.len();
            }
            flows[flow as usize].seat - 1
        };
        flows.unsettled.drain(..).for_each(|flow| _ = seat(flow, &mut flows.flows, &mut coupled));
        let mut next = 0;
        while let Some(&flow) = coupled.get(next) {
            next += 1;
            for &(place, _) in &tables.flows[flow as usize].places {
                if std::mem::replace(&mut flows.is_met[place as usize], true) {
                    continue;
                }
                met.push(place);
                let (state, adjacent) = (&fluid.places[place as usize], &tables.places[place as usize].flows);
                for sign in state.bounds(now) {
                    limits.push(
                        adjacent
                            .iter()
                            .map(|&(other, factor)| (seat(other, &mut flows.flows, &mut coupled), sign * factor))
                            .collect(),
                    );
                }
            }
        }
        let mut speeds: Vec<f64> = coupled.iter().map(|&flow| flows.flows[flow as usize].top).collect();
        self.machine.share_out(&coupled, &mut speeds, &limits)?;
        for (flow, speed) in coupled.into_iter().zip(speeds) {
            self.count_flow(flow);
            let own = &mut self.flows().flows[flow as usize];
            (own.speed, own.seat) = (speed, 0);
        }
        met.into_iter().for_each(|place| self.update_drift(place));
        Ok(())
    }

    fn update_drift(&mut self, place: u32) {
        let (net, now) = (self.machine.net, self.now);
        let (declared, state) = (&net.tables.fluid.places[place as usize], self.fluid().places[place as usize]);
        let flows = self.flows();
        flows.is_met[place as usize] = false;
        let added = declared.flows.iter().map(|&(flow, factor)| factor * flows.flows[flow as usize].speed);
        let drift = state.drift_of(now, added);
        if drift != state.drift {
            self.fluid().set_drift(place, now, drift);
            self.notify(net.places[declared.declaration as usize].place.cell as Word);
        }
    }

    /// Adds what a flow has moved to its counters. Each stretch at one speed counts as a firing.
    fn count_flow(&mut self, flow: u32) {
        let (net, now) = (self.machine.net, self.now);
        let own = &mut self.flows().flows[flow as usize];
        let moved = own.speed * (now - std::mem::replace(&mut own.counted, now));
        let observers = self.rule(net.tables.fluid.flows[flow as usize].transition).observers.of(&net.tables.observers);
        for observer in observers.iter().filter(|_| moved != 0.0) {
            let counter = &mut self.progress.status[net.counter_address(observer.counter as usize)..];
            (counter[SUM], counter[COUNT]) = (from_real(to_real(counter[SUM]) + moved), counter[COUNT] + 1);
        }
    }

    /// Brings a counter up to date with its flows.
    #[inline]
    pub(super) fn count_flows(&mut self, counter: CounterId) {
        self.machine
            .net
            .tables
            .fluid
            .counted
            .get(counter)
            .into_iter()
            .flatten()
            .for_each(|&flow| self.count_flow(flow));
    }
}
