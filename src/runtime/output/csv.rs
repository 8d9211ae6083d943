//! Results as CSV: a row for each number, with an empty field where one does not exist.

use super::{Estimate, Outcome, Results, inert};

pub fn render(results: &Results) -> String {
    let mut text = String::new();
    let mut write = |row: &[String]| text += &csv_row(row);
    write(&["name", "value", "low", "high", "status", "at", "from", "to"].map(String::from));
    for reward in &results.rewards {
        let mut row = |estimate: &Estimate, position: [Option<f64>; 3]| {
            let [value, low, high] = [estimate.value, estimate.low, estimate.high].map(csv_number);
            let [at, from, to] = position.map(csv_number);
            write(&[inert(&reward.name), value, low, high, reward.status.name().into(), at, from, to]);
        };
        match &reward.outcome {
            Outcome::Scalar(estimate) => row(estimate, [None; 3]),
            Outcome::Curve(points) => points.iter().for_each(|(at, estimate)| row(estimate, [Some(*at), None, None])),
            Outcome::Histogram(bins) => {
                bins.iter().for_each(|([from, to], estimate)| row(estimate, [None, Some(*from), Some(*to)]))
            }
        }
    }
    text
}

pub fn csv_row(fields: &[String]) -> String {
    let mut writer = csv::Writer::from_writer(Vec::new());
    writer.write_record(fields).expect("the row goes to memory");
    String::from_utf8_lossy(&writer.into_inner().expect("memory needs no flushing")).into_owned()
}

pub fn csv_number(number: Option<f64>) -> String {
    number.map_or_else(String::new, |number| format!("{number:?}"))
}
