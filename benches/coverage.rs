//! How often the 95% intervals contain the exact value. Prints the table of `docs/statistics.md`, and fails if a row
//! falls short of its goal.
//!
//! `cargo bench --bench coverage [-- WORD]` runs the rows whose title has that word.

#[path = "coverage/studies.rs"]
mod studies;

use std::process::ExitCode;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use sdes::{Model, Options, Status};

const QUEUE: &str = include_str!("../tests/statistics/queue.sdes");
const DUPLEX: &str = include_str!("../tests/statistics/duplex.sdes");
const FATES: &str = include_str!("../tests/statistics/fates.sdes");
const TANDEM: &str = include_str!("../tests/statistics/tandem.sdes");
const LOSS: &str = include_str!("../tests/statistics/loss.sdes");
const REDUNDANT: &str = include_str!("../tests/statistics/redundant.sdes");
const COVERAGE: &str = include_str!("../tests/statistics/coverage.sdes");
const ERASURE: &str = include_str!("../tests/statistics/erasure.sdes");
const WEEK: &str = include_str!("../tests/statistics/week.sdes");

struct Case {
    title: &'static str,
    model: &'static str,
    load: Option<f64>,
    reward: &'static str,
    exact: f64,
    effort: Effort,
}

#[derive(Clone, Copy)]
enum Effort {
    Precision(f64),
    Rare(f64),
    OnePath(f64),
    /// So many paths of this length, without a warm-up.
    Window(u64, f64),
}

fn cases() -> Vec<Case> {
    use Effort::*;
    let case = |title, model, reward, exact, effort| Case { title, model, load: None, reward, exact, effort };
    let queue =
        |title, load, reward, exact, effort| Case { load: Some(load), ..case(title, QUEUE, reward, exact, effort) };
    vec![
        queue("M/M/1 at load 0.9 started empty, mean length", 0.9, "length", 9.0, Precision(0.05)),
        queue("M/M/1 at load 0.5, per-firing mean of the response time", 0.5, "response", 2.0, Precision(0.02)),
        queue("M/M/1 at load 0.5, 0.95 quantile of the response time", 0.5, "p95", 2.0 * 20f64.ln(), Precision(0.02)),
        queue("M/M/1 at load 0.5, ratio of length to throughput", 0.5, "little", 2.0, Precision(0.02)),
        queue("M/M/1 at load 0.8, mean length from one replication", 0.8, "length", 4.0, OnePath(5e4)),
        case("Duplex system, transient probability near 0.01", DUPLEX, "down_at_2", 0.010_357_333, Precision(0.1)),
        case("Duplex system, transient probability near 0.99", DUPLEX, "up_at_2", 0.989_642_667, Precision(0.01)),
        case("Duplex system, mean time to failure", DUPLEX, "mttf", 65.0, Precision(0.03)),
        case("Two closed classes, throughput", FATES, "ticks", 2.0, Precision(0.15)),
        case("A week of a calendar, mean number busy", WEEK, "busy", 5.987_223_07, Window(20, 168.0)),
        case("Rare: overflow of the second queue of a tandem", TANDEM, "overflow", 3f64.powi(-18), Rare(0.25)),
        case("Rare: M/D/1/K loss", LOSS, "loss", 6.529_506_891e-9, Rare(0.25)),
        case(
            "Rare: unreliability of a repairable 2-out-of-8 system",
            REDUNDANT,
            "unreliability",
            2.812_360_23e-10,
            Rare(0.25),
        ),
        case("Rare, forced: loss through an uncovered failure", COVERAGE, "loss", 1.854_766_637e-6, Rare(0.25)),
        case(
            "Rare, forced: unavailability with Weibull repairs",
            ERASURE,
            "unavailable",
            3.319_962_079e-16,
            Rare(0.25),
        ),
    ]
}

fn main() -> ExitCode {
    let word = std::env::args().skip(1).find(|argument| !argument.starts_with('-')).unwrap_or_default();
    println!("| Reward | Exact | Effort | Seeds | Covered | Firings per run |\n|---|---|---|---|---|---|");
    let missed = cases().iter().filter(|case| case.title.contains(&word)).filter(|case| !study(case)).count();
    let missed = missed + studies::missed(&word);
    if missed > 0 {
        eprintln!("{missed} rows fall short of their goal");
        return ExitCode::FAILURE;
    }
    ExitCode::SUCCESS
}

/// Prints a row, and tells whether it meets its goal. A run whose status is not `ok` counts as a miss.
fn study(case: &Case) -> bool {
    let mut options = Options::default();
    options.threads = Some(1);
    let (effort, seeds, goal) = match case.effort {
        Effort::Precision(precision) => {
            options.precision = precision;
            (format!("±{}%", 100.0 * precision), 400, 0.92)
        }
        Effort::Rare(precision) => {
            (options.precision, options.rare) = (precision, true);
            (format!("±{}%", 100.0 * precision), 200, 0.90)
        }
        Effort::Window(paths, horizon) => {
            (options.horizon, options.warmup, options.replications) = (Some(horizon), Some(0.0), Some(paths));
            (format!("{paths} × {horizon}"), 400, 0.92)
        }
        Effort::OnePath(horizon) => {
            (options.horizon, options.replications) = (Some(horizon), Some(1));
            (format!("length {horizon}"), 400, 0.92)
        }
    };
    let (next_seed, covered, firings) = (AtomicU64::new(1), AtomicU64::new(0), AtomicU64::new(0));
    let work = || {
        let (mut model, mut options) = (Model::parse(case.model).unwrap(), options.clone());
        model.select(&[case.reward]).unwrap();
        case.load.iter().for_each(|load| model.set("load", load).unwrap());
        for seed in std::iter::repeat_with(|| next_seed.fetch_add(1, Relaxed)).take_while(|&seed| seed <= seeds) {
            options.seed = seed;
            let results = model.simulate(&options).unwrap();
            let (status, estimate) = (results.rewards[0].status, results.rewards[0].scalar().unwrap());
            let inside = estimate.low.zip(estimate.high).is_some_and(|(low, high)| (low..=high).contains(&case.exact));
            covered.fetch_add(u64::from(inside && status == Status::Ok), Relaxed);
            firings.fetch_add(results.events.unwrap(), Relaxed);
        }
    };
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    std::thread::scope(|scope| (0..cores).for_each(|_| drop(scope.spawn(work))));
    let (share, firings) = (covered.into_inner() as f64 / seeds as f64, firings.into_inner() as f64 / seeds as f64);
    println!("| {} | {:.3e} | {effort} | {seeds} | {:.1}% | {firings:.1e} |", case.title, case.exact, 100.0 * share);
    share >= goal
}
