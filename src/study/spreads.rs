//! The spread that doubt about parameters gives the rewards, and its forms as text, JSON and CSV.

use crate::runtime::output::{self, Format, InOrder, Results, Status};
use crate::runtime::output::{aligned, csv_number, csv_row, grouped, inert, significant};
use serde::Serialize;

pub struct Uncertainty {
    /// The results at the parameters' own values, with the warnings and the cost of the whole study.
    pub centre: Results,
    /// The parameters and their distributions.
    pub doubts: Vec<(String, String)>,
    pub draws: usize,
    pub entries: Vec<Spread>,
}

/// Of one number of a reward. It has no figures if some draw gave it no value.
#[derive(Default)]
pub struct Spread {
    pub reward: String,
    /// The mean, the standard deviation, and the quantiles at 5%, 50% and 95%.
    pub figures: [Option<f64>; 5],
    /// By parameter.
    pub shares: Vec<Option<f64>>,
    /// Ascending.
    pub values: Vec<f64>,
    pub doubt: Option<Status>,
}

impl Spread {
    fn status(&self) -> &'static str {
        self.doubt.unwrap_or(Status::Ok).name()
    }
}

impl Uncertainty {
    pub fn render(&self, format: Format) -> String {
        match format {
            Format::Table => {
                let centre = output::render(&self.centre, format);
                format!("{}\n\n{}\nAt the parameters' own values:\n{centre}", self.title(), aligned(&self.table()))
            }
            Format::Json => self.json(),
            Format::Csv => self.csv(),
        }
    }

    pub fn title(&self) -> String {
        let doubts: Vec<_> = self.doubts.iter().map(|(name, dist)| format!("{name} from {dist}")).collect();
        format!("{} draws of {}", grouped(self.draws as u64), doubts.join(", ")).replace(char::is_control, " ")
    }

    /// With its header.
    pub fn table(&self) -> Vec<Vec<String>> {
        let header = ["reward", "mean", "sd", "5%", "50%", "95%", "shares of the variance", ""].map(String::from);
        let row = |own: &Spread| {
            // Enough digits to show the spread of a number such as an availability.
            let ratio = own.figures[0].zip(own.figures[1]).map_or(1.0, |(mean, sd)| mean.abs() / sd);
            let digits = if ratio < 1e11 { 3 + ratio.log10().max(0.0) as usize } else { 7 };
            let figures = own.figures.iter().zip([digits, 3, digits, digits, digits]);
            let figures = figures.map(|(own, digits)| own.map_or("-".into(), |own| significant(own, digits)));
            let shares: Vec<_> =
                self.ranked(own).iter().map(|(name, share)| format!("{name} {:.0}%", 100.0 * share)).collect();
            let status = own.doubt.map_or("", Status::name).into();
            [own.reward.clone()].into_iter().chain(figures).chain([shares.join(", "), status]).collect()
        };
        [header.to_vec()].into_iter().chain(self.entries.iter().map(row)).collect()
    }

    /// The parameters by falling share.
    pub fn ranked(&self, spread: &Spread) -> Vec<(&str, f64)> {
        let shares = self.doubts.iter().zip(&spread.shares);
        let mut shares: Vec<_> = shares.filter_map(|((name, _), share)| Some((name.as_str(), (*share)?))).collect();
        shares.sort_by(|a, b| b.1.total_cmp(&a.1));
        shares
    }

    fn json(&self) -> String {
        #[derive(Serialize)]
        struct Entry<'a> {
            reward: &'a str,
            mean: Option<f64>,
            sd: Option<f64>,
            p05: Option<f64>,
            p50: Option<f64>,
            p95: Option<f64>,
            shares: InOrder<'a, Option<f64>>,
            status: &'a str,
        }
        #[derive(Serialize)]
        struct Report<'a> {
            #[serde(flatten)]
            centre: &'a Results,
            draws: usize,
            uncertainty: Vec<Entry<'a>>,
        }
        let named = |own: &Spread| self.doubts.iter().map(|(name, _)| name.clone()).zip(own.shares.clone()).collect();
        let shares: Vec<Vec<_>> = self.entries.iter().map(named).collect();
        let entries = self.entries.iter().zip(&shares).map(|(own, shares)| {
            let [mean, sd, p05, p50, p95] = own.figures;
            Entry { reward: &own.reward, mean, sd, p05, p50, p95, shares: InOrder(shares), status: own.status() }
        });
        let report = Report { centre: &self.centre, draws: self.draws, uncertainty: entries.collect() };
        serde_json::to_string_pretty(&report).expect("every key is a string") + "\n"
    }

    fn csv(&self) -> String {
        let shares = self.doubts.iter().map(|(name, _)| format!("{name}_share"));
        let header = ["reward", "mean", "sd", "p05", "p50", "p95"].map(String::from).into_iter().chain(shares);
        let row = |own: &Spread| {
            let numbers = own.figures.iter().chain(&own.shares).copied().map(csv_number);
            csv_row(&[inert(&own.reward)].into_iter().chain(numbers).chain([own.status().into()]).collect::<Vec<_>>())
        };
        csv_row(&header.chain(["status".into()]).collect::<Vec<_>>())
            + &self.entries.iter().map(row).collect::<String>()
    }
}
