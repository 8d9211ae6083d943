//! Bounds on long-run throughputs and mean markings: the extremes of a linear programme whose constraints hold for
//! every run (Chiola, Anglano, Campos, Colom and Silva, "Operational analysis of timed Petri nets and application to
//! the computation of performance bounds"). Where the ratios are unique, they are those of Zimmermann's section 10.2.2.

use super::deadlock;
use super::program::{ComparisonOp, Eq, Ge, Le, Maximize, Minimize, Program, Solution, Terms, real};
use super::ratios::{Ratios, routing};
use super::skeleton::{Skeleton, Timing, Transition};
use super::traps;

pub struct Bounds<'a> {
    skeleton: &'a Skeleton,
    /// Its first variables are the mean markings.
    program: Program,
    /// The rate of each move, as a multiple of a variable.
    rates: Vec<(usize, f64)>,
    /// The range of the one variable that all rates are multiples of, if there is one.
    common: Option<Range>,
    /// The places that were not shown to lose as many tokens as they gain.
    pub growing: Vec<usize>,
    /// Why it is not known that the net is always at work, which the lower bounds rest on.
    pub idleness: Option<Idleness>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Idleness {
    MayStop,
    /// Of this transition.
    UnknownEffort(usize),
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Range {
    pub low: f64,
    /// Nothing if no limit is known.
    pub high: Option<f64>,
}

impl<'a> Bounds<'a> {
    pub fn new(skeleton: &'a Skeleton, ratios: &Ratios) -> Self {
        let unknown = skeleton.transitions.iter().position(|transition| transition.timing.exact().is_none());
        let idleness = unknown
            .map(Idleness::UnknownEffort)
            .or_else(|| (!deadlock::is_ruled_out(skeleton)).then_some(Idleness::MayStop));
        let mut growing = unbounded_places(skeleton);
        if !growing.is_empty() {
            let (open, rows) = (Bounds::with(skeleton, None, growing.clone(), idleness), skeleton.rows());
            growing.retain(|&place| !open.is_drained(place, &rows[place]));
        }
        let ratios = match ratios {
            Ratios::Unique(ratios) if growing.is_empty() => Some(&ratios[..]),
            _ => None,
        };
        Bounds::with(skeleton, ratios, growing, idleness)
    }

    fn with(skeleton: &'a Skeleton, ratios: Option<&[f64]>, growing: Vec<usize>, idleness: Option<Idleness>) -> Self {
        let mut program = Program::state_equation(skeleton);
        let times = || skeleton.transitions.iter().map(|transition| transition.timing.least());
        // Rates are measured in a unit that puts the slowest near one, clear of the solver's tolerance.
        let unit = |time: f64| if time > 0.0 { 1.0 / time } else { 1.0 };
        let (rates, common) = match ratios {
            Some(ratios) => {
                let (variable, unit) = (program.variable(), unit(times().zip(ratios).map(|(s, v)| s * v).sum()));
                (ratios.iter().map(|ratio| (variable, ratio * unit)).collect(), Some(variable))
            }
            None => {
                let unit = unit(times().fold(0.0, f64::max));
                (skeleton.moves.iter().map(|_| (program.variable(), unit)).collect(), None)
            }
        };
        let mut bounds = Bounds { skeleton, program, rates, common: None, growing, idleness };
        if ratios.is_none() {
            routing(skeleton).iter().for_each(|equation| bounds.balance(equation, Eq));
            for (place, row) in skeleton.rows().iter().enumerate() {
                bounds.balance(&real(row), if bounds.growing.contains(&place) { Ge } else { Eq });
            }
        }
        skeleton.transitions.iter().enumerate().for_each(|(id, transition)| bounds.add_service(id, transition));
        if idleness.is_none() {
            bounds.program.require(bounds.flow(times().enumerate()), Ge, 1.0);
        }
        bounds.common = common.map(|variable| bounds.range(&[(variable, 1.0)]));
        bounds
    }

    /// A weighted sum of the rates of moves.
    fn flow(&self, weights: impl IntoIterator<Item = (usize, f64)>) -> Terms {
        weights.into_iter().map(|(id, weight)| (self.rates[id].0, self.rates[id].1 * weight)).collect()
    }

    /// Only where each move has its own variable. They all have one unit, which is left out.
    fn balance(&mut self, weights: &[(usize, f64)], comparison: ComparisonOp) {
        self.program.require(weights.iter().map(|&(id, weight)| (self.rates[id].0, weight)), comparison, 0.0);
    }

    /// Little's law: a transition's mean number of activities is its throughput times their duration.
    fn add_service(&mut self, id: usize, transition: &Transition) {
        if let (Timing::Immediate, Some(need)) = (transition.timing, transition.only_need()) {
            let most = &mut self.program.ranges[need.place].1;
            *most = most.min(need.least as f64 - 1.0);
        }
        let (variable, activities) = self.flow([(id, transition.timing.least())])[0];
        // No less than this share of the time has an activity.
        let busy = activities / transition.servers;
        if busy > 0.0 {
            let never_idle =
                transition.needs.is_empty() && transition.is_plain() && transition.timing.exact().is_some();
            self.program.require([(variable, busy)], if never_idle { Eq } else { Le }, 1.0);
        }
        for need in transition.needs.iter().filter(|_| activities > 0.0) {
            let held = (need.taken as f64 * activities).max(need.least as f64 * busy);
            self.program.require([(need.place, 1.0), (variable, -held)], Ge, 0.0);
            if let (Some(most), Some(capacity)) = (need.most, self.skeleton.places[need.place].capacity) {
                let room = (capacity - most).max(0) as f64 * busy;
                self.program.require([(need.place, 1.0), (variable, room)], Le, capacity as f64);
            }
        }
    }

    /// Whether a transition that needs nothing else can take tokens as fast as they can come.
    fn is_drained(&self, place: usize, row: &[(usize, i64)]) -> bool {
        let drain = |&(id, by): &(usize, i64)| {
            let transition = self.skeleton.transitions.get(id).filter(|_| by < 0)?;
            transition.only_need().filter(|need| need.place == place)?;
            Some(-by as f64 * transition.servers / transition.timing.exact()?)
        };
        let drain: f64 = row.iter().filter_map(drain).sum();
        let inflow = self.flow(real(row).into_iter().filter(|&(_, by)| by > 0.0));
        drain > 0.0 && self.program.extreme(Maximize, &inflow).is_some_and(|inflow| inflow <= drain)
    }

    fn range(&self, objective: &[(usize, f64)]) -> Range {
        let low = self.program.extreme(Minimize, objective).unwrap_or(0.0);
        Range { low, high: self.program.extreme(Maximize, objective).map(|high| high.max(low)) }
    }

    /// The greatest throughput at a visit ratio of one, and the values of the variables there, the mean markings first.
    /// Nothing unless all rates are multiples of one.
    pub fn fastest(&self) -> Option<(f64, Vec<f64>)> {
        match self.program.solve(Maximize, &[self.reference()?]) {
            Solution::Best(throughput, values) => Some((throughput, values)),
            _ => None,
        }
    }

    /// The rate of the first transition that fires, whose visit ratio is one.
    fn reference(&self) -> Option<(usize, f64)> {
        self.common.and(self.rates.iter().copied().find(|rate| rate.1 > 0.0))
    }

    /// A marked trap holds one token, and beside it all but one of those that each activity needs from it. That adds up
    /// over transitions that need different places, of which this is the first. It is added if these values break it.
    pub fn add_trap(&mut self, trap: &[usize], first: usize, values: &[f64]) -> bool {
        let (mut terms, mut is_held) =
            (Terms::from_iter(trap.iter().map(|&place| (place, 1.0))), vec![false; self.skeleton.places.len()]);
        for id in std::iter::once(first).chain(0..self.skeleton.transitions.len()) {
            let (transition, spare) = (&self.skeleton.transitions[id], traps::taken(self.skeleton, id, trap) - 1);
            let time = transition.timing.least();
            if spare > 0 && time > 0.0 && !transition.needs.iter().any(|need| is_held[need.place]) {
                transition.needs.iter().for_each(|need| is_held[need.place] = true);
                terms.extend(self.flow([(id, -spare as f64 * time)]));
            }
        }
        let is_broken = terms.iter().map(|&(variable, by)| by * values[variable]).sum::<f64>() < 1.0 - 1e-6;
        if is_broken {
            self.program.require(terms, Ge, 1.0);
        }
        is_broken
    }

    /// Takes note of a bound on the throughput at a visit ratio of one.
    pub fn limit(&mut self, throughput: f64) {
        if let (Some((_, unit)), Some(range)) = (self.reference(), &mut self.common) {
            range.high = range.high.map(|high| high.min(throughput / unit).max(range.low));
        }
    }

    /// Whether each throughput takes linear programmes of its own.
    pub fn is_costly(&self) -> bool {
        self.common.is_none()
    }

    pub fn throughput(&self, transition: usize) -> Range {
        match (self.common, self.rates[transition]) {
            (Some(_), (_, 0.0)) => Range { low: 0.0, high: Some(0.0) },
            (Some(Range { low, high }), (_, ratio)) => Range { low: low * ratio, high: high.map(|high| high * ratio) },
            (None, rate) => self.range(&[rate]),
        }
    }

    pub fn marking(&self, place: usize) -> Range {
        let mut range = self.range(&[(place, 1.0)]);
        // With a server for every binding, all tokens but a remainder are in service (Zimmermann, equation 10.39).
        for &id in &self.skeleton.places[place].consumers {
            let transition = &self.skeleton.transitions[id];
            if let Some(need) = transition.only_need().filter(|need| need.place == place && need.least == need.taken)
                && let Some(time) = transition.timing.exact().filter(|_| transition.servers.is_infinite())
                && let Some(throughput) = self.throughput(id).high
            {
                let most = need.taken as f64 * throughput * time + (need.taken - 1) as f64;
                range.high = Some(range.high.map_or(most, |high| high.min(most)).max(range.low));
            }
        }
        range
    }
}

/// The places that some repeatable sequence fills, if the marking allows it.
fn unbounded_places(skeleton: &Skeleton) -> Vec<usize> {
    let mut limited: Vec<bool> = skeleton.places.iter().map(|place| place.capacity.is_some()).collect();
    for transition in skeleton.transitions.iter().filter(|transition| transition.timing == Timing::Immediate) {
        transition.only_need().iter().for_each(|need| limited[need.place] = true);
    }
    let mut program = Program::default();
    skeleton.moves.iter().for_each(|_| _ = program.variable());
    skeleton.forks.iter().for_each(|fork| program.require(real(&fork.row()), Eq, 0.0));
    let mut gains = Vec::new();
    for (row, &limited) in skeleton.rows().iter().zip(&limited) {
        let gain = program.variable();
        program.ranges[gain].1 = if limited { 0.0 } else { 1.0 };
        program.require(real(row).into_iter().chain([(gain, -1.0)]), if limited { Eq } else { Ge }, 0.0);
        gains.push((gain, 1.0));
    }
    let solution = program.solve(Maximize, &gains);
    let grows = |&place: &usize| match &solution {
        Solution::Best(_, values) => values[gains[place].0] > 0.5,
        _ => !limited[place],
    };
    (0..skeleton.places.len()).filter(grows).collect()
}
