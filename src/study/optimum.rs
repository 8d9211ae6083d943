//! What a search has found, and its forms as text, JSON and CSV.

use super::rows::cell;
use super::{Design, describe, written};
use crate::runtime::output::{self, Estimate, Format, InOrder, Results};
use crate::runtime::output::{aligned, csv_number, csv_row, grouped, inert, significant};
use serde::Serialize;

#[derive(Clone, Debug)]
pub struct Optimum {
    /// As written.
    pub objective: String,
    pub maximize: bool,
    pub varied: Vec<String>,
    /// The winner's results, from random numbers that played no part in choosing it.
    pub best: Results,
    pub winner: Finalist,
    /// Those that cannot be told from the winner, the best first.
    pub runners_up: Vec<Finalist>,
    /// How many more were as close, but found no room in the final.
    pub untested_rivals: usize,
    /// In the order tried.
    pub history: Vec<Trial>,
    /// The size of the space, and whether all of it was tried.
    pub designs: f64,
    pub complete: bool,
    pub seed: u64,
    pub seconds: f64,
}

#[derive(Clone, Debug)]
pub struct Finalist {
    pub params: Design,
    pub objective: Estimate,
}

#[derive(Clone, Debug)]
pub struct Trial {
    pub phase: Phase,
    pub params: Design,
    pub objective: Option<f64>,
    pub feasible: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Phase {
    Bounds,
    Rough,
    Precise,
    /// The best designs again, on fresh random numbers.
    Final,
}

impl Phase {
    pub fn name(self) -> &'static str {
        ["bounds", "rough", "precise", "final"][self as usize]
    }
}

impl Optimum {
    pub fn render(&self, format: Format) -> String {
        match format {
            Format::Table => self.text(),
            Format::Json => self.json(),
            Format::Csv => self.csv(),
        }
    }

    fn evaluations(&self) -> Vec<(String, usize)> {
        let count = |phase: Phase| (phase.name().into(), self.history.iter().filter(|own| own.phase == phase).count());
        [Phase::Bounds, Phase::Rough, Phase::Precise, Phase::Final].map(count).into()
    }

    fn text(&self) -> String {
        let (extreme, design) = (if self.maximize { "greatest" } else { "least" }, describe(&self.winner.params));
        let results = output::render(&self.best, Format::Table);
        let mut text = format!("{extreme} {} with {design}\n\n{results}\n", self.objective);
        if !self.runners_up.is_empty() {
            let titles = self.varied.iter().chain([&self.objective]).cloned().collect();
            let row = |own: &Finalist| {
                own.params.iter().map(|(_, value)| written(value)).chain([cell(own.objective)]).collect()
            };
            let rows: Vec<Vec<String>> = [titles].into_iter().chain(self.runners_up.iter().map(row)).collect();
            text += &format!("Runners-up that cannot be told from it:\n{}", aligned(&rows));
            if self.untested_rivals > 0 {
                text += &format!("and perhaps {} more\n", self.untested_rivals);
            }
            text += "\n";
        }
        let used = self.evaluations().into_iter().filter(|&(_, count)| count > 0);
        let used: Vec<String> = used.map(|(phase, count)| format!("{} {phase}", grouped(count as u64))).collect();
        let size = if self.designs < 1e15 { grouped(self.designs as u64) } else { significant(self.designs, 2) };
        let how = if self.complete { "tried all" } else { "searched" };
        text + &format!("{how} {size} designs; evaluations: {}; {:.2} s\n", used.join(", "), self.seconds)
    }

    fn json(&self) -> String {
        #[derive(Serialize)]
        struct Entry<'a> {
            params: InOrder<'a>,
            value: Option<f64>,
            low: Option<f64>,
            high: Option<f64>,
        }
        #[derive(Serialize)]
        struct Report<'a> {
            #[serde(flatten)]
            best: Results,
            #[serde(skip_serializing_if = "Option::is_none")]
            fresh_seed: Option<u64>,
            objective: &'a str,
            runners_up: Vec<Entry<'a>>,
            designs: serde_json::Value,
            complete: bool,
            evaluations: usize,
            phases: InOrder<'a, usize>,
        }
        let runners_up = self.runners_up.iter().map(|own| {
            let Estimate { value, low, high } = own.objective;
            Entry { params: InOrder(&own.params), value, low, high }
        });
        let report = Report {
            best: Results { seed: self.best.seed.map(|_| self.seed), seconds: self.seconds, ..self.best.clone() },
            fresh_seed: self.best.seed,
            objective: &self.objective,
            runners_up: runners_up.collect(),
            designs: if self.designs < 1e15 { (self.designs as u64).into() } else { self.designs.into() },
            complete: self.complete,
            evaluations: self.history.len(),
            phases: InOrder(&self.evaluations()),
        };
        serde_json::to_string_pretty(&report).expect("every key is a string") + "\n"
    }

    /// The winner, and then the runners-up.
    fn csv(&self) -> String {
        let objective = ["", "_low", "_high"].map(|end| inert(&self.objective) + end);
        let row = |own: &Finalist| {
            let params = own.params.iter().map(|(_, value)| value.as_str().map_or_else(|| value.to_string(), inert));
            let Estimate { value, low, high } = own.objective;
            csv_row(&params.chain([value, low, high].map(csv_number)).collect::<Vec<_>>())
        };
        csv_row(&[&self.varied[..], &objective].concat())
            + &[&self.winner].into_iter().chain(&self.runners_up).map(row).collect::<String>()
    }
}
