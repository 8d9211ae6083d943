//! The derivatives that a study has found, and their forms as text, JSON and CSV.

use super::differences::signed_cells;
use crate::runtime::output::{self, Estimate, Format, Results, Status};
use crate::runtime::output::{aligned, csv_number, csv_row, inert, interval_title, significant};
use serde::Serialize;

pub struct Sensitivities {
    /// The results at the parameters' own values, with the warnings and the cost of the whole study.
    pub centre: Results,
    /// For each number of each reward: the real parameters by falling effect, and then the integer ones.
    pub entries: Vec<Sensitivity>,
}

pub struct Sensitivity {
    /// The label of a number, and its value.
    pub reward: String,
    pub of: Option<f64>,
    /// The label of a parameter, and its value.
    pub param: String,
    pub at: f64,
    /// For an `int`, the step over which the slope is taken: 1, or -1 where the model allows no greater value.
    pub step: Option<i64>,
    pub derivative: Estimate,
    pub status: Status,
}

impl Sensitivity {
    /// The reward's change in percent for one percent more of the parameter.
    pub fn elasticity(&self) -> Estimate {
        let factor = self.at / self.of.unwrap_or(f64::NAN);
        let Estimate { value, low, high } = self.derivative;
        let [value, low, high] = [value, low, high].map(|own| factor * own.unwrap_or(f64::NAN));
        if factor < 0.0 { Estimate::new(value, high, low) } else { Estimate::new(value, low, high) }
    }

    /// What the ranking goes by. It is negative if it is unknown.
    pub fn effect(&self) -> f64 {
        self.derivative.value.map_or(-1.0, |slope| (slope * if self.step.is_some() { 1.0 } else { self.at }).abs())
    }
}

impl Sensitivities {
    pub fn render(&self, format: Format) -> String {
        match format {
            Format::Table => format!("{}\n{}", aligned(&self.table()), output::render(&self.centre, format)),
            Format::Json => self.json(),
            Format::Csv => self.csv(),
        }
    }

    /// With its header.
    pub fn table(&self) -> Vec<[String; 7]> {
        let header = ["reward", "parameter", "at", "derivative", &interval_title(&self.centre), "elasticity", ""];
        let row = |own: &Sensitivity| {
            let [value, interval] = signed_cells(own.derivative);
            let at = match own.step {
                Some(1) => format!("{} to {}", own.at, own.at + 1.0),
                Some(_) => format!("{} to {}", own.at - 1.0, own.at),
                None => significant(own.at, 10),
            };
            let digits = if own.derivative.is_significant() { 3 } else { 1 };
            let elasticity = own.elasticity().value.map_or("-".into(), |own| significant(own, digits));
            let remark = match own.status {
                Status::Ok if own.derivative.is_significant() => "",
                Status::Ok => "not significant",
                status => status.name(),
            };
            [own.reward.clone(), own.param.clone(), at, value, interval, elasticity, remark.into()]
        };
        [header.map(String::from)].into_iter().chain(self.entries.iter().map(row)).collect()
    }

    fn json(&self) -> String {
        #[derive(Serialize)]
        struct Entry<'a> {
            reward: &'a str,
            param: &'a str,
            derivative: Option<f64>,
            low: Option<f64>,
            high: Option<f64>,
            elasticity: Option<f64>,
            #[serde(skip_serializing_if = "Option::is_none")]
            step: Option<i64>,
            status: &'a str,
        }
        #[derive(Serialize)]
        struct Report<'a> {
            #[serde(flatten)]
            centre: &'a Results,
            sensitivities: Vec<Entry<'a>>,
        }
        let entries = self.entries.iter().map(|own| {
            let (Estimate { value: derivative, low, high }, elasticity) = (own.derivative, own.elasticity().value);
            let (reward, param, status) = (&own.reward, &own.param, own.status.name());
            Entry { reward, param, derivative, low, high, elasticity, step: own.step, status }
        });
        let report = Report { centre: &self.centre, sensitivities: entries.collect() };
        serde_json::to_string_pretty(&report).expect("every key is a string") + "\n"
    }

    fn csv(&self) -> String {
        let header = ["reward", "param", "derivative", "low", "high", "elasticity", "step", "status"];
        let row = |own: &Sensitivity| {
            let Estimate { value, low, high } = own.derivative;
            let [value, low, high, elasticity] = [value, low, high, own.elasticity().value].map(csv_number);
            let step = own.step.map(|step| step.to_string()).unwrap_or_default();
            csv_row(&[
                inert(&own.reward),
                inert(&own.param),
                value,
                low,
                high,
                elasticity,
                step,
                own.status.name().into(),
            ])
        };
        csv_row(&header.map(String::from)) + &self.entries.iter().map(row).collect::<String>()
    }
}
