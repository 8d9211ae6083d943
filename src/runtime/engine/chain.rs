//! A small net of exponential transitions and black tokens is a Markov chain. The states near the initial one are
//! tabulated by firing each transition once in each, and a path then walks the table for as long as it stays there.
//! It uses its random numbers just as the ordinary loop does.

use super::step::General;
use super::{Packed, Simulator, Steps, Stop};
use crate::runtime::dist::standard_exponential;
use crate::runtime::fault::Fault;
use crate::runtime::net::{Activities, CLOCK, Plan, SMALL_NET};
use crate::runtime::word::Word;
use rand::Rng;
use rustc_hash::FxHashMap;

/// The table stays in the processor's cache, and takes about a millisecond to make.
const MOST_EDGES: usize = 4096;
const MOST_CELLS: usize = 256;
/// The ordinary firings before the table is looked at. They double while the path keeps away from it.
const FIRST_STRETCH: u64 = 64;
const LONGEST_STRETCH: u64 = 1 << 14;
/// The meters, or the sums and counts of the counters, that a table can carry.
const LANES: [usize; 3] = [2, 4, MOST_LANES];
const MOST_LANES: usize = 16;
const MOST_OUTCOMES: usize = 8;

#[derive(Debug, Default)]
pub struct Chain {
    numbers: FxHashMap<Vec<Word>, u32>,
    markings: Vec<Vec<Word>>,

    /// The edges of a state, and the values of a state or an edge, are padded to these numbers.
    outcomes: usize,
    lanes: usize,
    /// Of the states that have their edges in the table. One with a rate of zero has none after all.
    rates: Vec<f64>,
    /// An edge is taken if 53 random bits are below its threshold and no earlier one.
    thresholds: Vec<u64>,
    targets: Vec<u32>,
    values: Vec<f64>,
    impulses: Vec<f64>,
}

struct Edge {
    rate: f64,
    target: u32,
    impulses: Vec<f64>,
}

impl Chain {
    fn new(simulator: &Simulator, plan: &Plan) -> Option<Chain> {
        let net = simulator.machine.net;
        let mut origin = Simulator::new(net, simulator.machine.code, simulator.seed.clone());
        origin.start(plan).ok()?;
        let lanes = LANES.into_iter().find(|&lanes| lanes >= plan.meters.len().max(2 * net.rewards.counters.len()))?;
        let mut chain = Chain { lanes, ..Chain::default() };
        chain.number(&origin);
        let (mut scratch, mut states, mut edges) = (origin.clone(), Vec::new(), 0);
        while edges < MOST_EDGES && states.len() < chain.markings.len() {
            origin.jump(plan, &chain.markings[states.len()]).ok()?;
            chain.values.extend(origin.meter_values().chain(std::iter::repeat(0.0)).take(lanes));
            let explored = chain
                .explore(plan, &origin, &mut scratch)
                .filter(|_| origin.progress.lapses.is_empty())
                .unwrap_or_default();
            let total = origin.progress.clock.urn.total(&net.tables.pools[CLOCK], plan.clock);
            chain.rates.push(if explored.is_empty() { 0.0 } else { total });
            edges += explored.len().max(1);
            states.push(explored);
        }

        chain.outcomes = states.iter().map(Vec::len).max()?.next_power_of_two().max(2);
        for (edges, total) in states.iter().zip(&chain.rates) {
            let mut below = 0.0;
            for position in 0..chain.outcomes {
                let edge = edges.get(position);
                below += edge.map_or(0.0, |edge| edge.rate);
                let threshold = (below / total * (1u64 << f64::MANTISSA_DIGITS) as f64).ceil() as u64;
                chain.thresholds.push(if position + 1 < edges.len() { threshold } else { u64::MAX });
                chain.targets.push(edge.map_or(0, |edge| edge.target));
                let impulses = edge.iter().flat_map(|edge| edge.impulses.iter().copied());
                chain.impulses.extend(impulses.chain(std::iter::repeat(0.0)).take(lanes));
            }
        }
        Some(chain)
    }

    /// Nothing if a firing fails or draws, or if there are too many; the ordinary loop deals with such a state.
    fn explore<'a>(&mut self, plan: &Plan, origin: &Simulator<'a>, scratch: &mut Simulator<'a>) -> Option<Vec<Edge>> {
        let tables = &origin.machine.net.tables;
        let rate_of = |transition: u32| tables.timing(&plan.rules[transition as usize]).rate.unwrap_or_default();
        let outcomes = Some(origin.progress.clock.urn.outcomes(&tables.pools[CLOCK], rate_of))
            .filter(|all| all.len() <= MOST_OUTCOMES)?;
        let follow = |(transition, rate)| {
            scratch.clone_from(origin);
            General::fire(scratch, plan, transition)
                .ok()
                .filter(|()| scratch.machine.context.chance.rng == origin.machine.context.chance.rng)?;
            let counts = (0..scratch.progress.tallies.len()).map(|counter| scratch.take_count(counter));
            let impulses = counts.flat_map(|(sum, count)| [sum, count as f64]).collect();
            Some(Edge { rate, target: self.number(scratch), impulses })
        };
        outcomes.into_iter().map(follow).collect()
    }

    fn number(&mut self, simulator: &Simulator) -> u32 {
        let cells = &simulator.machine.context.marking.cells;
        *self.numbers.entry(cells.clone()).or_insert_with(|| {
            self.markings.push(cells.clone());
            self.markings.len() as u32 - 1
        })
    }

    fn has_edges(&self, state: usize) -> bool {
        self.rates.get(state).is_some_and(|&rate| rate > 0.0)
    }
}

impl Simulator<'_> {
    pub(super) fn may_tabulate(&self, plan: &Plan) -> bool {
        let net = self.machine.net;
        let pooled = plan.clock.bits.len() + net.tables.pools[CLOCK].leaves.len();
        (plan.eager
            && plan.activities == Activities::Zero
            && !plan.steady
            && pooled > 1
            && plan.rules.len() <= SMALL_NET)
            && (net.initial.marking.bags.is_empty()
                && net.initial.marking.cells.len() <= MOST_CELLS
                && !net.blueprint.reads_time)
            && (plan.meters.len().max(2 * net.rewards.counters.len()) <= MOST_LANES
                && !plan.observers.iter().any(|o| o.keeps_samples))
            && (self.trace.is_none() && self.progress.watched.is_empty())
    }

    pub(super) fn run_with_chain(&mut self, plan: &Plan, until: f64) -> Result<Stop, Fault> {
        let (net, limit, mut stretch) = (self.machine.net, self.limit, FIRST_STRETCH);
        loop {
            let packed = (stretch > FIRST_STRETCH).then(|| net.packed.get_or_init(|| Packed::new(net, plan)).as_ref());
            let packed = packed.flatten();
            let firings = if packed.is_some() { LONGEST_STRETCH } else { stretch };
            self.limit = limit.min(self.firings().saturating_add(firings));
            let stop = match packed {
                Some(packed) => self.run_packed(packed, plan, until)?,
                None => self.run_plainly(until)?,
            };
            if stop != Stop::Firings || self.firings() >= limit {
                return Ok(stop);
            }
            let chain = net.chain.get_or_init(|| Chain::new(self, plan).unwrap_or_default());
            let before = self.firings();
            if let Some(&state) = chain.numbers.get(&self.machine.context.marking.cells) {
                self.limit = limit;
                let walk = match chain.outcomes {
                    2 => Self::walker::<2>(chain.lanes),
                    4 => Self::walker::<4>(chain.lanes),
                    _ => Self::walker::<MOST_OUTCOMES>(chain.lanes),
                };
                let state = walk(self, chain, state as usize, until.min(f64::MAX));
                self.jump(plan, &chain.markings[state])?;
                self.wind_clock(plan);
            }
            stretch =
                if self.firings() - before > stretch { FIRST_STRETCH } else { (2 * stretch).min(LONGEST_STRETCH) };
        }
    }

    fn walker<const OUTCOMES: usize>(lanes: usize) -> fn(&mut Self, &Chain, usize, f64) -> usize {
        match lanes {
            2 => Self::walk::<OUTCOMES, 2>,
            4 => Self::walk::<OUTCOMES, 4>,
            _ => Self::walk::<OUTCOMES, MOST_LANES>,
        }
    }

    /// Returns the state in which the path leaves the table or must stop.
    fn walk<const OUTCOMES: usize, const LANES: usize>(
        &mut self,
        chain: &Chain,
        mut state: usize,
        until: f64,
    ) -> usize {
        // Slices of one known length need one check of the state between them.
        let rates = &chain.rates[..];
        let thresholds = &chain.thresholds.as_chunks::<OUTCOMES>().0[..rates.len()];
        let targets = &chain.targets.as_chunks::<OUTCOMES>().0[..rates.len()];
        let values = &chain.values.as_chunks::<LANES>().0[..rates.len()];
        let impulses = &chain.impulses.as_chunks::<LANES>().0.as_chunks::<OUTCOMES>().0[..rates.len()];
        let (mut rng, entered) = (self.machine.context.chance.rng.clone(), self.now());
        let (mut now, mut due, mut rate) = (entered, self.progress.clock.due, self.progress.clock.rate);
        let (mut areas, mut counts, mut left) = ([0.0; LANES], [0.0; LANES], self.limit - self.firings());
        if !chain.has_edges(state) {
            return state;
        }
        while left > 0 && due <= until {
            let target = rng.next_u64() >> (u64::BITS - f64::MANTISSA_DIGITS);
            let edge: usize =
                thresholds[state][..OUTCOMES - 1].iter().map(|&threshold| (target >= threshold) as usize).sum();
            for lane in 0..LANES {
                areas[lane] += values[state][lane] * (due - now);
                counts[lane] += impulses[state][edge][lane];
            }
            (state, now, left) = (targets[state][edge] as usize, due, left - 1);
            if state >= rates.len() || rates[state] <= 0.0 {
                rate = f64::NAN;
                break;
            }
            rate = rates[state];
            due = now + standard_exponential(&mut rng) / rate;
        }
        (self.progress.clock.due, self.progress.clock.rate) = (due, rate);
        (self.machine.context.chance.rng, self.machine.context.now, self.progress.firings) =
            (rng, now, self.limit - left);
        self.credit(entered, &areas, &counts);
        state
    }

    fn jump(&mut self, plan: &Plan, cells: &[Word]) -> Result<(), Fault> {
        self.machine.context.marking.cells.copy_from_slice(cells);
        self.reread(plan)
    }

    /// For when the marking has changed without a firing.
    pub(super) fn reread(&mut self, plan: &Plan) -> Result<(), Fault> {
        self.machine.context.aggregates.outdate_all();
        self.tell_everyone(plan)
    }
}
