//! The derivative of every reward by every numeric parameter.
//!
//! Each round evaluates the model around its parameters' values. A step shrinks where a reward bends within it, and a
//! simulation's effort grows until the derivatives are precise beside the largest of them.

use super::derivative::{Input, Side, Slope, Stencil};
use super::dimension::parameter;
use super::effort::{Shortfall, at_effort, effort_of, envelope, is_given, pilot};
use super::{Design, Evaluator, Method, Refusal, Sensitivities, Sensitivity};
use crate::runtime::estimate::Options;
use crate::runtime::net::Net;
use crate::runtime::output::{Effort, Results, RewardResult, Status};
use crate::runtime::threads::available_threads;
use crate::solve;
use std::time::Instant;

/// A longer array is data, and is varied only on request.
const MAX_ELEMENTS: usize = 32;
/// Relative to a parameter. A solver's step is smaller, as far as its error allows.
const FIRST_STEP: f64 = 0.04;
const MIN_FIRST_STEP: f64 = 0.002;
const SHRINKING: f64 = 4.0;
const MAX_SHRINKS: u32 = 4;
const MAX_ROUNDS: usize = 16;
/// An effect below this share of a reward's value need not be precise relative to itself.
const SMALL_EFFECT: f64 = 0.1;
/// The truncation that a solver's derivative may keep, relative to the largest effect.
const SOLVER_TRUNCATION: f64 = 1e-4;
/// Differences lose digits, which a Markov chain's solution can give cheaply.
const MARKOV_TOLERANCE: f64 = 1e-9;

struct Probe {
    input: Input,
    stencil: Stencil,
    shrinks: u32,
    /// By reward, then by point. Empty until a round has given them.
    slopes: Vec<Vec<Slope>>,
    /// That of the round which gave them.
    effort: Effort,
    error: Option<String>,
    open: bool,
}

struct Study<'a> {
    evaluator: &'a Evaluator<'a>,
    rewards: &'a [String],
    /// With a solver, only its precision, threads and time count.
    asked: &'a Options,
    threads: usize,
    probes: Vec<Probe>,
    started: Instant,
    events: u64,
}

/// `vary` names parameters or elements; without any, all are taken. `observer` is told what is under way.
pub fn sensitivities(
    evaluator: &Evaluator,
    net: &Net,
    vary: &[String],
    rewards: &[String],
    asked: &Options,
    observer: &dyn Fn(String),
) -> Result<Sensitivities, Refusal> {
    let probe = |input: Input| {
        let (side, step) = if input.is_int { (Side::Above, 1.0) } else { (Side::Both, FIRST_STEP * input.unit()) };
        let stencil = Stencil { side, step, is_int: input.is_int };
        Probe { input, stencil, shrinks: 0, slopes: Vec::new(), effort: Effort::default(), error: None, open: true }
    };
    let probes = inputs(net, vary).map_err(Refusal::Usage)?.into_iter().map(probe).collect();
    let threads = asked.threads.unwrap_or_else(available_threads);
    let mut study = Study { evaluator, rewards, asked, threads, probes, started: Instant::now(), events: 0 };
    let centre = study.run(observer).map_err(Refusal::Model)?;
    Ok(study.conclude(centre))
}

fn inputs(net: &Net, vary: &[String]) -> Result<Vec<Input>, String> {
    let mut found: Vec<Input> = Vec::new();
    if vary.is_empty() {
        let is_short = |value: &serde_json::Value| value.as_array().is_none_or(|own| own.len() <= MAX_ELEMENTS);
        let all =
            net.params.iter().filter(|(_, value)| is_short(value)).map(|(name, value)| Input::all_of(name, value));
        found.extend(all.filter(|own| own.len() <= MAX_ELEMENTS).flatten());
    }
    for request in vary.iter().map(|request| request.trim()) {
        if request.contains('=') {
            return Err(format!("`--vary {request}` takes a name alone here; give the value with `--set`"));
        }
        let name = &parameter(net, request.split('[').next().unwrap_or_default())?.1.name;
        let mut own: Vec<_> =
            net.params.iter().filter(|own| own.0 == *name).flat_map(|(_, value)| Input::all_of(name, value)).collect();
        own.retain(|input| input.label == request || input.label.starts_with(&format!("{request}[")));
        if own.is_empty() {
            return Err(format!("`{request}` is no finite number; compare its values with `sdes sweep --baseline`"));
        }
        own.retain(|input| found.iter().all(|other| other.label != input.label));
        found.extend(own);
    }
    if found.is_empty() {
        return Err("the model has no numeric parameter; declare some with `param`".into());
    }
    Ok(found)
}

impl Study<'_> {
    /// Gives the results at the parameters' own values.
    fn run(&mut self, observer: &dyn Fn(String)) -> Result<Results, String> {
        observer("the model as it is".into());
        let (first, mut effort) = self.prepare()?;
        let (mut centre, mut used) = (first.clone(), None);
        let is_simulated = self.evaluator.method.seed().is_some();
        for round in 1..=MAX_ROUNDS {
            let open: Vec<usize> = (0..self.probes.len()).filter(|&id| self.probes[id].open).collect();
            if open.is_empty() || self.is_over() {
                break;
            }
            let (method, mut seconds, mut updated) = (self.method(&first, effort), 0.0, Vec::new());
            if used.replace(effort) != Some(effort) {
                let again = self.evaluate(&[Vec::new()], &method).pop().transpose()?;
                let Some(again) = again.filter(|again| !again.fell_short || !self.is_over()) else { break };
                (seconds, centre) = (again.seconds, again);
            }
            for (position, &id) in open.iter().enumerate() {
                observer(format!("round {round}: {}, {} of {}", self.probes[id].input.label, position + 1, open.len()));
                let began = Instant::now();
                updated.extend(self.measure(id, &centre, &method).then_some(id));
                seconds += began.elapsed().as_secs_f64();
            }
            let shortfall = self.judge(&updated, &first, &centre);
            let next = shortfall.grow(effort, self.asked, 0.8 * self.seconds_left() / seconds);
            let is_worth_it = next != effort && is_simulated;
            for id in 0..self.probes.len() {
                let is_wide = self.widths(id, &first, &centre).into_iter().flatten().any(|width| width > 1.0);
                let probe = &mut self.probes[id];
                probe.effort = if updated.contains(&id) { effort } else { probe.effort };
                // The targets follow the largest effect, so an earlier round can turn out to have been too short.
                let can_gain = probe.error.is_none() && (is_worth_it || probe.effort != effort && is_simulated);
                probe.open |= can_gain && (is_wide || shortfall.drifting);
            }
            effort = if is_worth_it { next } else { effort };
        }
        if !is_simulated {
            return Ok(first);
        }
        centre.fell_short |= first.fell_short;
        // A fixed effort is `ok` once it is spent, so the pilot's doubts stand.
        for (reward, piloted) in
            centre.rewards.iter_mut().zip(&first.rewards).filter(|(own, _)| own.status == Status::Ok)
        {
            reward.status = piloted.status;
        }
        centre
            .warnings
            .extend(first.warnings.iter().filter(|own| !centre.warnings.contains(own)).cloned().collect::<Vec<_>>());
        Ok(centre)
    }

    fn needs_pilot(&self) -> bool {
        matches!(&self.evaluator.method, Method::Simulate(asked) if !is_given(asked))
    }

    /// Evaluates the model as it is, and chooses the first steps or the first effort by that.
    fn prepare(&mut self) -> Result<(Results, Effort), String> {
        let method = match &self.evaluator.method {
            Method::Simulate(asked) => pilot(asked, asked.max_time / if is_given(asked) { 1.0 } else { 4.0 }),
            solver => solver.clone(),
        };
        let first = self.evaluate(&[Vec::new()], &method).pop().ok_or("the study was interrupted")??;
        let mut effort = effort_of(&first);
        if let Method::Solve(_) = method {
            let estimates = first.rewards.iter().flat_map(|reward| reward.outcome.estimates());
            let errors = estimates.filter_map(|own| Some(own.half_width().unwrap_or(f64::INFINITY) / own.value?.abs()));
            let step = (2.0 * errors.fold(0.0, f64::max).cbrt()).clamp(MIN_FIRST_STEP, FIRST_STEP);
            self.probes
                .iter_mut()
                .filter(|own| !own.input.is_int)
                .for_each(|own| own.stencil.step = step * own.input.unit());
        } else if self.needs_pilot() {
            // A step of 1 can change the warm-up altogether, and a small step by a little.
            effort.warmup *= if self.asked.horizon.is_none() { 2.0 } else { 1.0 };
            let ints =
                self.probes.iter().filter(|own| own.input.is_int).map(|own| own.input.design(own.input.value + 1.0));
            let others = self.evaluate(&ints.collect::<Vec<_>>(), &method).into_iter().flatten();
            let settled = others.filter(|own| !own.fell_short).map(|own| effort_of(&own));
            effort = envelope(&settled.chain([effort]).collect::<Vec<_>>());
        }
        Ok((first, effort))
    }

    fn method(&self, first: &Results, effort: Effort) -> Method {
        match &self.evaluator.method {
            Method::Simulate(asked) => at_effort(asked, effort, asked.max_time),
            Method::Solve(own) if own.tolerance.is_none() && first.method == "markov" => {
                Method::Solve(solve::Options { tolerance: Some(MARKOV_TOLERANCE), ..own.clone() })
            }
            solver => solver.clone(),
        }
    }

    fn evaluate(&mut self, designs: &[Design], method: &Method) -> Vec<Result<Results, String>> {
        let timed = |_| match method {
            Method::Simulate(own) => {
                Method::Simulate(Options { max_time: own.max_time.min(self.seconds_left()).max(0.1), ..own.clone() })
            }
            solver => solver.clone(),
        };
        let outcomes = self.evaluator.evaluate_all(designs, self.rewards, self.threads, &timed);
        self.events += outcomes.iter().flatten().filter_map(|own| own.events).sum::<u64>();
        outcomes
    }

    fn seconds_left(&self) -> f64 {
        self.asked.max_time - self.started.elapsed().as_secs_f64()
    }

    fn is_over(&self) -> bool {
        self.evaluator.stopped() || self.seconds_left() <= 0.0
    }

    /// Tells whether the probe has new slopes. Where the model fails, it turns to the other side or to a smaller step.
    fn measure(&mut self, id: usize, centre: &Results, method: &Method) -> bool {
        while !self.is_over() {
            let Probe { input, stencil, .. } = &self.probes[id];
            let offsets = stencil.offsets();
            let designs: Vec<Design> = offsets.iter().map(|offset| input.design(input.value + offset)).collect();
            let outcomes = self.evaluate(&designs, method);
            let is_whole = |own: &Result<Results, _>| own.as_ref().is_ok_and(|own| !own.fell_short);
            if outcomes.len() < designs.len() || self.is_over() && !outcomes.iter().all(is_whole) {
                break;
            }
            let probe = &mut self.probes[id];
            let fails = |above: bool| {
                offsets.iter().zip(&outcomes).any(|(own, outcome)| (*own > 0.0) == above && outcome.is_err())
            };
            let (below, above) = (fails(false), fails(true));
            let error = match outcomes.into_iter().collect::<Result<Vec<_>, _>>() {
                Ok(points) => {
                    let slopes = |(reward, own): (usize, &RewardResult)| {
                        (0..own.outcome.len())
                            .map(|point| probe.stencil.slope(centre, &points, reward, point))
                            .collect()
                    };
                    probe.slopes = centre.rewards.iter().enumerate().map(slopes).collect();
                    probe.open = false;
                    return true;
                }
                Err(error) => error,
            };
            match (probe.stencil.side, below, above) {
                (Side::Both, true, false) => probe.stencil.side = Side::Above,
                (Side::Both, false, true) => probe.stencil.side = Side::Below,
                (Side::Above, ..) if probe.input.is_int => probe.stencil.side = Side::Below,
                _ if probe.shrink() => {}
                _ => {
                    (probe.error, probe.open) = (Some(error), false);
                    break;
                }
            }
        }
        false
    }

    /// The largest effect on a reward of the real parameters, or else that of one `int`, but not very small.
    fn scale(&self, id: usize, centre: &Results, reward: usize, least: f64) -> f64 {
        let rivals = self
            .probes
            .iter()
            .enumerate()
            .filter(|(other, own)| *other == id || !own.input.is_int && !self.probes[id].input.is_int);
        let effects = rivals.flat_map(|(_, own)| {
            own.slopes
                .get(reward)
                .into_iter()
                .flatten()
                .filter_map(|slope| Some(slope.estimate.value? * own.input.unit()))
        });
        let values = centre.rewards[reward].outcome.estimates().into_iter().filter_map(|own| Some(least * own.value?));
        effects.chain(values).fold(0.0, |most, own| own.abs().max(most))
    }

    /// By reward and point, each half-width as a multiple of its target. The pilot's hopeless rewards have none.
    fn widths(&self, id: usize, first: &Results, centre: &Results) -> Vec<Vec<f64>> {
        let probe = &self.probes[id];
        let of_reward = |(reward, slopes): (usize, &Vec<Slope>)| {
            let target = self.asked.target(self.scale(id, centre, reward, SMALL_EFFECT)) / probe.input.unit();
            let counted = slopes.iter().filter(|_| first.rewards[reward].status == Status::Ok);
            counted.map(|slope| slope.estimate.half_width().map_or(0.0, |own| own / target)).collect()
        };
        probe.slopes.iter().enumerate().map(of_reward).collect()
    }

    /// Shrinks the steps that are too long, and tells what the others lack.
    fn judge(&mut self, updated: &[usize], first: &Results, centre: &Results) -> Shortfall {
        let (share, least) = match self.evaluator.method {
            Method::Simulate(_) => (self.asked.precision / 3.0, SMALL_EFFECT),
            Method::Solve(_) => (SOLVER_TRUNCATION, 0.0),
        };
        let mut shortfall = Shortfall::default();
        for &id in updated {
            let (probe, mut too_long) = (&self.probes[id], false);
            for (reward, slopes) in
                probe.slopes.iter().enumerate().filter(|(own, _)| first.rewards[*own].status == Status::Ok)
            {
                let allowed = share * self.scale(id, centre, reward, least) / probe.input.unit();
                let is_settled =
                    centre.rewards[reward].outcome.estimates().iter().all(|own| own.half_width().is_some());
                let is_lost = slopes.iter().any(|slope| slope.estimate.half_width().is_none());
                shortfall.drifting |= !is_settled;
                too_long |= is_settled && is_lost || slopes.iter().any(|own| own.is_curved && own.truncation > allowed);
            }
            if too_long && self.probes[id].shrink() {
                self.probes[id].open = true;
                continue;
            }
            for (reward, widths) in self.widths(id, first, centre).into_iter().enumerate() {
                // More replications do nothing for a kink.
                let useful = widths.into_iter().enumerate().filter(|_| !too_long || self.probes[id].input.is_int);
                useful.for_each(|(point, width)| shortfall.note(width, centre, reward, point));
            }
        }
        shortfall
    }

    fn conclude(&self, mut centre: Results) -> Sensitivities {
        let is_fixed = self.asked.replications.is_some();
        let widths: Vec<_> = (0..self.probes.len()).map(|id| self.widths(id, &centre, &centre)).collect();
        let mut entries = Vec::new();
        for (reward, own) in centre.rewards.iter().enumerate() {
            for (point, (label, estimate)) in own.labels().into_iter().zip(own.outcome.estimates()).enumerate() {
                let entry = |(probe, widths): (&Probe, &Vec<Vec<f64>>)| {
                    let derivative = probe.slopes.get(reward).map(|own| own[point].estimate).unwrap_or_default();
                    let is_wide = widths.get(reward).and_then(|own| own.get(point)).is_some_and(|&width| width > 1.0);
                    let is_short = derivative.half_width().is_none() || is_wide && !is_fixed;
                    Sensitivity {
                        reward: label.clone(),
                        of: estimate.value,
                        param: probe.input.label.clone(),
                        at: probe.input.value,
                        step: probe.input.is_int.then_some(probe.stencil.signed_step() as i64),
                        derivative,
                        status: if own.status == Status::Ok && is_short { Status::Imprecise } else { own.status },
                    }
                };
                let mut ranked: Vec<_> = self.probes.iter().zip(&widths).map(entry).collect();
                ranked.sort_by(|a, b| a.step.is_some().cmp(&b.step.is_some()).then(b.effect().total_cmp(&a.effect())));
                entries.extend(ranked);
            }
        }
        for probe in &self.probes {
            let is_short = |own: &&Sensitivity| own.param == probe.input.label && own.status == Status::Imprecise;
            let warning = entries.iter().find(is_short).map(|entry| self.complaint(probe, entry));
            centre.fell_short |= warning.is_some() && (!is_fixed || self.is_over() || probe.error.is_some());
            centre.warnings.extend(warning);
        }
        (centre.events, centre.seconds) = (centre.events.map(|_| self.events), self.started.elapsed().as_secs_f64());
        Sensitivities { centre, entries }
    }

    fn complaint(&self, probe: &Probe, entry: &Sensitivity) -> String {
        let (name, reward) = (&probe.input.label, &entry.reward);
        let remedy = match () {
            () if let Some(error) = &probe.error => return format!("`{name}` cannot be varied: {error}"),
            () if self.evaluator.stopped() => "the study was interrupted",
            () if !probe.slopes.is_empty() && entry.derivative.half_width().is_none() => {
                return format!("`{reward}` has no settled value a step away from this `{name}`, and so no derivative");
            }
            () if probe.shrinks == MAX_SHRINKS => "the reward seems to have a kink or a jump there",
            () if self.evaluator.method.seed().is_some() => "raise `--max-time`, or loosen `--precision`",
            () => "raise `--max-time`, or tighten `--tolerance`",
        };
        format!("the derivative of `{reward}` by `{name}` is imprecise; {remedy}")
    }
}

impl Probe {
    /// Tells whether it could.
    fn shrink(&mut self) -> bool {
        let can = !self.input.is_int && self.shrinks < MAX_SHRINKS;
        if can {
            (self.stencil.step, self.shrinks) = (self.stencil.step / SHRINKING, self.shrinks + 1);
        }
        can
    }
}
