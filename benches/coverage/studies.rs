//! The rows for the paired differences of `sweep --baseline`, and for simulated derivatives.

use serde_json::Value;

const QUEUE: &str = include_str!("../../tests/statistics/designs.sdes");
const PAIR: &str = include_str!("../../tests/statistics/pair.sdes");
const SEEDS: u64 = 400;
const GOAL: f64 = 0.92;

struct Case {
    title: &'static str,
    model: &'static str,
    /// The command, without the model and the seed. A sweep's second row counts.
    line: &'static str,
    effort: &'static str,
    exact: f64,
}

fn cases() -> Vec<Case> {
    let case = |title, model, line, effort, exact| Case { title, model, line, effort, exact };
    let length = |room: i32| 1.0 - f64::from(room + 1) / (2f64.powi(room + 1) - 1.0);
    vec![
        case(
            "Difference: M/M/2 from M/M/1 at load 0.5, mean length",
            QUEUE,
            "sweep --reward length --over servers=1,2 --baseline servers=1 --precision 0.05",
            "±5%",
            8.0 / 15.0 - 1.0,
        ),
        case(
            "Difference: M/M/1 at load 0.55 from 0.5, 0.95 quantile of the response time",
            QUEUE,
            "sweep --reward p95 --over load=0.5,0.55 --baseline load=0.5 --horizon 4000 --warmup 100 --replications 32",
            "32 × 4000",
            20f64.ln() * (1.0 / 0.45 - 2.0),
        ),
        case(
            "Difference: room for 13 from 12 at load 0.5, which few paths feel, mean length",
            QUEUE,
            "sweep --reward length --over room=12,13 --baseline room=12 --horizon 1000 --warmup 100 --replications 64",
            "64 × 1000",
            length(13) - length(12),
        ),
        case(
            "Derivative: M/M/1 at load 0.7, mean length by the load",
            QUEUE,
            "sensitivity --reward length --set load=0.7 --vary load --horizon 4000 --replications 32",
            "32 × 4000",
            1.0 / 0.09,
        ),
        case(
            "Derivative: duplex system, transient probability by the failure rate",
            PAIR,
            "sensitivity --reward any_by_2 --precision 0.2",
            "±20%",
            4.0 * (-0.4f64).exp(),
        ),
    ]
}

/// Prints the rows whose title has the word, and counts those that fall short of the goal.
pub fn missed(word: &str) -> usize {
    cases().iter().filter(|case| case.title.contains(word)).filter(|case| !study(case)).count()
}

fn study(case: &Case) -> bool {
    let (mut covered, mut firings) = (0, 0);
    for seed in 1..=SEEDS {
        let arguments: Vec<String> =
            format!("{} model --seed {seed}", case.line).split(' ').map(String::from).collect();
        let output = sdes::call(&arguments, &mut [("model".into(), case.model.into())].into(), &|| false).unwrap();
        let json: Value = serde_json::from_str(&output.json).unwrap();
        let (interval, status, events) = match &json["rows"][1] {
            Value::Null => (&json["sensitivities"][0], &json["sensitivities"][0]["status"], &json["events"]),
            row => (&row["rewards"][0]["difference"], &row["rewards"][0]["status"], &row["events"]),
        };
        let ends = interval["low"].as_f64().zip(interval["high"].as_f64());
        covered += u64::from(status == "ok" && ends.is_some_and(|(low, high)| (low..=high).contains(&case.exact)));
        firings += events.as_u64().unwrap();
    }
    let (share, firings) = (covered as f64 / SEEDS as f64, firings as f64 / SEEDS as f64);
    println!(
        "| {} | {:.3e} | {} | {SEEDS} | {:.1}% | {firings:.1e} |",
        case.title,
        case.exact,
        case.effort,
        100.0 * share
    );
    share >= GOAL
}
