//! That intervals, statuses and stopping can be trusted, on models whose values are known.

mod audit;
pub mod command;
mod forcing;
mod long_run;
mod rare;
mod shards;
mod transient;

use sdes::{Estimate, Model, Options, Outcome, Results, Status};

const QUEUE: &str = include_str!("../../statistics/queue.sdes");
const DUPLEX: &str = include_str!("../../statistics/duplex.sdes");

/// Simulates these rewards, or all, at a precision of 5% unless `change` sets another.
fn simulate(text: &str, rewards: &[&str], change: impl FnOnce(&mut Options)) -> Results {
    let (mut model, mut options) = (Model::parse(text).unwrap(), Options::default());
    model.select(rewards).unwrap();
    options.precision = 0.05;
    change(&mut options);
    model.simulate(&options).unwrap()
}

fn queue(load: f64) -> String {
    QUEUE.replace("load = 0.9", &format!("load = {load:?}"))
}

fn estimates(results: &Results, name: &str) -> Vec<Estimate> {
    match &results.reward(name).unwrap().outcome {
        Outcome::Curve(points) => points.iter().map(|point| point.1).collect(),
        Outcome::Histogram(bins) => bins.iter().map(|bin| bin.1).collect(),
        _ => results.reward(name).unwrap().scalar().into_iter().collect(),
    }
}

/// Within two half-widths, which is about four standard errors.
#[track_caller]
fn assert_near(results: &Results, name: &str, exact: &[f64]) {
    assert_eq!(status(results, name), Status::Ok, "{name}: {:?}", results.warnings);
    let estimates = estimates(results, name);
    assert_eq!(estimates.len(), exact.len());
    for (estimate, exact) in estimates.into_iter().zip(exact) {
        let allowed = 2.0 * estimate.half_width().unwrap() + 1e-9 * exact.abs();
        assert!((estimate.value.unwrap() - exact).abs() <= allowed, "{name}: {estimate:?} is not {exact}");
    }
}

fn status(results: &Results, name: &str) -> Status {
    results.reward(name).unwrap().status
}

fn warns(results: &Results, words: &str) -> bool {
    results.warnings.iter().any(|warning| warning.contains(words))
}
