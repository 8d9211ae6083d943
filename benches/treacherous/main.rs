//! Simulates models that are made to mislead, and holds the results against the solver. Prints the table of
//! `docs/statistics.md`, and fails if a result is `ok` and more than three half-widths off.
//!
//! `cargo bench --bench treacherous [-- COUNT [FIRST]]` runs so many models, from that seed on.

mod models;

use std::process::ExitCode;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use models::{KINDS, model};
use sdes::{Model, Options, Status};

const PRECISION: f64 = 0.02;
const MAX_SECONDS: f64 = 5.0;

#[derive(Clone, Copy)]
enum Verdict {
    Right,
    /// The simulation itself saw that it could not be `ok`.
    Withheld,
    /// Only the solver that `run` consults saw it.
    Contradicted,
    Wrong,
    /// The solver gave nothing to compare with.
    Unsolved,
}

fn main() -> ExitCode {
    let mut numbers = std::env::args().filter_map(|argument| argument.parse::<u64>().ok());
    let (count, first) = (numbers.next().unwrap_or(1000), numbers.next().unwrap_or(0));
    let (next_seed, counts) = (AtomicU64::new(first), Mutex::new([[0; 5]; KINDS.len()]));
    let work = || {
        for seed in std::iter::repeat_with(|| next_seed.fetch_add(1, Relaxed)).take_while(|&seed| seed < first + count)
        {
            let (kind, text) = model(seed);
            let verdict = judge(seed, &text);
            counts.lock().unwrap()[kind][verdict as usize] += 1;
        }
    };
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    std::thread::scope(|scope| (0..cores).for_each(|_| drop(scope.spawn(work))));

    let counts = counts.into_inner().unwrap();
    let totals: [u64; 5] = std::array::from_fn(|verdict| counts.iter().map(|row| row[verdict]).sum());
    println!("| Kind | `ok` and right | Not `ok` | Not `ok` only by the solver | `ok` and wrong | Unsolved |");
    println!("|---|---|---|---|---|---|");
    for (title, row) in KINDS.iter().map(|kind| kind.0).zip(counts).chain([("All", totals)]) {
        println!("| {title} | {} |", row.map(|count| count.to_string()).join(" | "));
    }
    if totals[Verdict::Wrong as usize] > 0 { ExitCode::FAILURE } else { ExitCode::SUCCESS }
}

fn judge(seed: u64, text: &str) -> Verdict {
    let model = Model::parse(text).unwrap_or_else(|error| panic!("model {seed}: {error}"));
    let mut limits = sdes::SolveOptions::default();
    limits.max_time = Some(MAX_SECONDS);
    let solved = model.solve(&limits).ok().filter(|solved| solved.rewards[0].status == Status::Ok);
    let Some(exact) = solved.and_then(|solved| solved.rewards[0].scalar()?.value) else {
        eprintln!("model {seed} is not solved");
        return Verdict::Unsolved;
    };
    let mut options = Options::default();
    (options.seed, options.threads, options.precision, options.max_time) = (seed, Some(1), PRECISION, MAX_SECONDS);
    let results = model.simulate(&options).unwrap_or_else(|error| panic!("model {seed}: {error}"));
    let (status, estimate) = (results.rewards[0].status, results.rewards[0].scalar().unwrap());
    let is_near = |(value, half_width): (f64, f64)| (value - exact).abs() <= 3.0 * half_width + 1e-7 * exact.abs();
    let verdict = match status {
        Status::Ok if estimate.value.zip(estimate.half_width()).is_some_and(is_near) => return Verdict::Right,
        Status::Ok => Verdict::Wrong,
        _ if results.warnings.iter().any(|warning| warning.contains("by `sdes solve`")) => Verdict::Contradicted,
        _ => return Verdict::Withheld,
    };
    eprintln!("model {seed} is {exact}, but the run is {} with {estimate:?}:\n{text}\n", status.name());
    verdict
}
