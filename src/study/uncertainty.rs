//! Carries doubt about parameters through to the rewards, on a Latin hypercube of draws.

use super::comparison::same_place;
use super::dimension::parameter;
use super::shares::{AdditiveModel, mean};
use super::spreads::{Spread, Uncertainty};
use super::{Design, Evaluator, Method, Refusal, describe, goal};
use crate::runtime::blueprint::Layout;
use crate::runtime::dist::{Dist, Rng};
use crate::runtime::estimate::{Options, stream};
use crate::runtime::net::Net;
use crate::runtime::output::{Estimate, Results, Status};
use crate::runtime::threads::available_threads;
use rand::RngExt;
use statrs::distribution::{ContinuousCDF, Normal};
use std::time::Instant;

/// Each stratum of a distribution is found as so many neighbours in a sorted sample.
const STRATUM: usize = 64;
const DRAWS_PER_PARAMETER: usize = 10;
/// The purpose of the random streams.
const PURPOSE: u64 = u64::MAX - 1;

/// Parameters with their distributions as written. Each becomes a constant of the model, which so gives it its meaning.
pub struct Doubts(Vec<(String, String)>);

impl Doubts {
    pub fn new(requests: &[(String, String)]) -> Result<Doubts, String> {
        let mut doubts: Vec<(String, String)> = Vec::new();
        for (name, text) in requests {
            if doubts.iter().any(|(other, _)| other == name) {
                return Err(format!("`{name}` is given two distributions"));
            }
            doubts.push((name.clone(), goal::expression(text)?.into()));
        }
        Ok(Doubts(doubts))
    }

    fn constant(position: usize) -> String {
        format!("sdes_doubt_{position}_")
    }

    /// The declarations to add to the model.
    pub fn appendix(&self) -> String {
        let declaration =
            |(id, (_, text)): (usize, &(_, String))| format!("const {}: dist = {text};\n", Doubts::constant(id));
        self.0.iter().enumerate().map(declaration).collect()
    }

    /// By parameter. An `int` takes the nearest whole numbers.
    fn draw(
        &self,
        evaluator: &Evaluator,
        net: &Net,
        count: usize,
        seed: u64,
    ) -> Result<Vec<Vec<serde_json::Value>>, String> {
        let (_, extended) = evaluator.models.net(&Vec::new(), &[]).map_err(|refusal| {
            let reword =
                |message: String, (id, (name, _)): (usize, &(String, _))| message.replace(&Doubts::constant(id), name);
            format!("in `--uncertain`: {}", self.0.iter().enumerate().fold(String::from(refusal), reword))
        })?;
        let column = |(id, (name, text)): (usize, &(String, String))| {
            let layout = &parameter(net, name)?.1.layout;
            if !matches!(layout, Layout::Int | Layout::Real) {
                return Err(format!("`{name}` is not a number, so it cannot be drawn"));
            }
            let (heap, items) = (&extended.initial.heap, &extended.blueprint.pages[0].items);
            let item = items.iter().find(|item| item.name == Doubts::constant(id)).expect("the appendix declares it");
            let dist = heap.dist(heap.words[(extended.instances[0].frame + item.slot) as usize]);
            let mut values = stratified(dist, count, &mut stream(seed, PURPOSE, id as u64));
            let value =
                |x: f64| if *layout == Layout::Int { (x.round() as i64).into() } else { serde_json::Value::from(x) };
            for end in [f64::min, f64::max].into_iter().filter_map(|pick| values.iter().copied().reduce(pick)) {
                evaluator.models.net(&vec![(name.clone(), value(end))], &[]).map_err(|refusal| {
                    format!(
                        "`{text}` gives a value that the model refuses: {}; bound it with `truncate`",
                        String::from(refusal)
                    )
                })?;
            }
            Ok(values.drain(..).map(value).collect())
        };
        self.0.iter().enumerate().map(column).collect()
    }

    /// `observer` is told what is under way.
    pub fn propagate(
        &self,
        evaluator: &Evaluator,
        net: &Net,
        count: usize,
        rewards: &[String],
        asked: &Options,
        observer: &dyn Fn(String),
    ) -> Result<Uncertainty, Refusal> {
        let (started, least) = (Instant::now(), DRAWS_PER_PARAMETER * self.0.len());
        if count < least {
            return Err(Refusal::Usage(format!("so many parameters need `--draws {least}` or more")));
        }
        let columns = self.draw(evaluator, net, count, asked.seed).map_err(Refusal::Usage)?;
        let design = |draw: usize| -> Design {
            self.0.iter().zip(&columns).map(|((name, _), values)| (name.clone(), values[draw].clone())).collect()
        };
        let seconds_left = || asked.max_time - started.elapsed().as_secs_f64();
        let evaluate = |design: &Design, seed: u64, threads: usize| {
            let method = match evaluator.method.with_threads(threads) {
                // One draw at the edge of stability must not use up the time of all.
                Method::Simulate(own) => Method::Simulate(Options { seed, max_time: own.max_time / 10.0, ..own }),
                solver => solver,
            };
            evaluator.evaluate_and_check(design, rewards, &method)
        };
        let threads = asked.threads.unwrap_or_else(available_threads);
        let mut centre = evaluate(&Vec::new(), asked.seed, threads).map_err(Refusal::Model)?;
        // Each draw has a seed of its own, so that the errors of the simulations average out.
        let job = |draw: usize, threads| {
            evaluate(&design(draw), stream(asked.seed, PURPOSE - 1, draw as u64).random(), threads)
        };
        let (mut all, mut failure) = (Vec::new(), None);
        evaluator.in_order(count, threads, &job, &mut |outcome| {
            match outcome {
                _ if evaluator.stopped() => return false,
                Ok(results) => all.push(results),
                Err(error) => failure = Some(format!("with {}: {error}", describe(&design(all.len())))),
            }
            observer(format!("{} of {count} draws", all.len()));
            failure.is_none() && seconds_left() > 0.0
        });
        if let Some(message) =
            failure.or_else(|| (all.len() < least).then(|| format!("the study was stopped after {} draws", all.len())))
        {
            return Err(Refusal::Model(message));
        }
        if all.len() < count {
            let remedy =
                if evaluator.stopped() { "it was interrupted" } else { "raise `--max-time`, or loosen `--precision`" };
            centre.warnings.push(format!("the study has only {} of its {count} draws; {remedy}", all.len()));
            centre.fell_short = true;
        }
        let columns: Vec<Vec<f64>> =
            columns.iter().map(|own| own[..all.len()].iter().filter_map(|own| own.as_f64()).collect()).collect();
        let model = AdditiveModel::new(&columns.iter().map(Vec::as_slice).collect::<Vec<_>>());
        let entries = spreads(&mut centre, &all, &model, &design);
        centre.fell_short |= all.iter().any(|own| own.fell_short);
        centre.events = centre.events.map(|own| own + all.iter().filter_map(|own| own.events).sum::<u64>());
        (centre.seconds, centre.seed) = (started.elapsed().as_secs_f64(), Some(asked.seed));
        Ok(Uncertainty { centre, doubts: self.0.clone(), draws: all.len(), entries })
    }
}

/// One draw from each of so many equally likely strata, in random order.
fn stratified(dist: &Dist, count: usize, rng: &mut Rng) -> Vec<f64> {
    let mut sample: Vec<f64> = (0..count * STRATUM).map(|_| dist.sample(rng)).collect();
    sample.sort_by(f64::total_cmp);
    let mut draws: Vec<f64> = sample.chunks(STRATUM).map(|stratum| stratum[rng.random_range(0..STRATUM)]).collect();
    (1..count).rev().for_each(|position| draws.swap(position, rng.random_range(0..=position)));
    draws
}

/// Adds its warnings to those of the `centre`.
fn spreads(
    centre: &mut Results,
    all: &[Results],
    model: &AdditiveModel,
    design: &dyn Fn(usize) -> Design,
) -> Vec<Spread> {
    let errors = centre.confidence.map(|level| Normal::standard().inverse_cdf(0.5 + level / 2.0));
    let mut entries = Vec::new();
    for (id, reward) in centre.rewards.iter().enumerate() {
        let partner = |results: &Results| {
            let own =
                &results.rewards[same_place(id, &reward.name, results.rewards.len(), |id| &results.rewards[id].name)?];
            (own.outcome.len() == reward.outcome.len()).then(|| (own.status, own.outcome.estimates()))
        };
        let own: Vec<_> =
            all.iter().map(|results| partner(results).unwrap_or((Status::Unobserved, Vec::new()))).collect();
        let doubted =
            || own.iter().enumerate().filter(|(_, (status, _))| *status != Status::Ok && *status != reward.status);
        if let Some((draw, (status, _))) = doubted().next() {
            let (name, count, example) = (&reward.name, doubted().count(), describe(&design(draw)));
            centre.warnings.push(format!(
                "`{name}` is not `ok` in {count} of {} draws; with {example} it is {}",
                all.len(),
                status.name()
            ));
        }
        for (point, label) in reward.labels().into_iter().enumerate() {
            let estimates: Vec<Estimate> =
                own.iter().map(|(_, own)| own.get(point).copied().unwrap_or_default()).collect();
            let noise = |errors: f64| {
                mean(
                    &estimates.iter().map(|own| (own.half_width().unwrap_or(0.0) / errors).powi(2)).collect::<Vec<_>>(),
                )
            };
            let (values, noise) =
                (estimates.iter().map(|own| own.value).collect::<Option<Vec<_>>>(), errors.map_or(0.0, noise));
            let mut spread = values.map(|values| spread(values, noise, model)).unwrap_or_default();
            spread.shares.resize(design(0).len(), None);
            spread.doubt = own.iter().map(|(status, _)| *status).find(|status| *status != Status::Ok);
            if spread.doubt.is_none() && spread.figures[1].is_some_and(|sd| sd * sd < noise) {
                centre.notes.push(format!(
                    "{label} spreads less than its simulation errs; a finer --precision would tell by how much"
                ));
            }
            entries.push(Spread { reward: label, ..spread });
        }
    }
    entries
}

/// `noise` is the variance that comes from simulation, and not from the parameters.
fn spread(mut values: Vec<f64>, noise: f64, model: &AdditiveModel) -> Spread {
    let (mean, split) = (mean(&values), model.split(&values));
    let explained: f64 = split.own.iter().sum();
    let variance = explained + (split.rest - noise).max(0.0);
    if noise > 0.0 && variance < explained + split.rest {
        let shrink = (variance / (explained + split.rest)).sqrt();
        values.iter_mut().for_each(|value| *value = mean + shrink * (*value - mean));
    }
    values.sort_by(f64::total_cmp);
    let quantile = |level: f64| {
        let position = (level * values.len() as f64 - 0.5).clamp(0.0, (values.len() - 1) as f64);
        let (below, above) = (values[position as usize], values[position.ceil() as usize]);
        below + position.fract() * (above - below)
    };
    let figures = [mean, variance.sqrt(), quantile(0.05), quantile(0.5), quantile(0.95)].map(Some);
    // Rounding errors have no shares.
    let shares = split.own.iter().map(|own| (variance.sqrt() > 1e-11 * mean.abs()).then_some(own / variance)).collect();
    Spread { figures, shares, values, ..Spread::default() }
}
