//! The results of evaluating a model, by any method, and their forms as a table, JSON and CSV.

mod checksum;
mod csv;
mod failures;
mod json;
mod labels;
mod number;
mod paired;
mod stored;
mod table;
#[cfg(test)]
mod tests;

pub use checksum::Checksum;
pub use csv::{csv_number, csv_row};
pub use failures::Failures;
pub use json::InOrder;
pub use labels::label;
pub use number::{grouped, significant};
pub use paired::{Effort, Groups, Jackknife, Paired};
pub use stored::Stored;
pub use table::{aligned, cells, interval_title};

/// The rewards of a model, and how they were found.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Results {
    /// `simulation`, or the name of a numerical method.
    pub method: String,
    /// `interpret` or `compile`, for a simulation.
    pub engine: Option<String>,
    /// The seed of a simulation.
    pub seed: Option<u64>,
    /// The value of every parameter, in the order declared.
    pub(crate) params: Vec<(String, serde_json::Value)>,
    /// The firings that were simulated, immediate ones too.
    pub events: Option<u64>,
    /// The tangible states that were solved for.
    pub states: Option<u64>,
    /// Wall time, without compiling.
    pub seconds: f64,
    /// The level of the intervals. Without one, they give the estimated numerical error.
    pub confidence: Option<f64>,
    /// In the order declared.
    pub rewards: Vec<RewardResult>,
    /// What the reader should know before trusting the numbers. Each status but `ok` has one.
    pub warnings: Vec<String>,
    /// How the numbers came about, for the foot of the table.
    pub(crate) notes: Vec<String>,
    /// The results fall short of the precision or the effort that was asked for.
    pub fell_short: bool,
    /// The sets of replications behind a simulation's results.
    pub runs: Vec<Runs>,
    /// The estimates at each point where a simulation decided whether to go on.
    pub(crate) checkpoints: Vec<Checkpoint>,
    /// How paths were split, for each rare measure.
    pub splitting: Vec<Splitting>,
    /// What `sdes merge` needs of a shard, as JSON.
    pub(crate) shard: Option<String>,
    pub(crate) paired: Option<Paired>,
    /// From a sweep's baseline, by reward and then by point. Empty without one.
    pub(crate) differences: Vec<Vec<Estimate>>,
}

/// One reward.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct RewardResult {
    /// As `--reward` takes it.
    pub name: String,
    /// Its doc comment.
    pub doc: Option<String>,
    /// Whether the numbers can be relied on.
    pub status: Status,
    /// The numbers.
    pub outcome: Outcome,
    /// The numerical method that gave them, or several joined by `+`.
    pub method: Option<String>,
}

/// The numbers of a reward.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Outcome {
    /// One number.
    Scalar(Estimate),
    /// Each time with its value.
    Curve(Vec<(f64, Estimate)>),
    /// Each bin's edges with its share.
    Histogram(Vec<([f64; 2], Estimate)>),
}

/// A value with its interval. A number that does not exist is `None`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Estimate {
    /// The best estimate.
    pub value: Option<f64>,
    /// The lower end of the interval.
    pub low: Option<f64>,
    /// The upper end of the interval.
    pub high: Option<f64>,
}

/// Whether a reward's numbers can be relied on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// As precise as was asked.
    Ok,
    /// The evaluation stopped early.
    Imprecise,
    /// The event never happened.
    Unobserved,
    /// No long-run value seems to exist.
    Unstable,
    /// It cannot be computed, as after a division by zero. A warning gives the cause.
    Failed,
    /// An approximation gave it, and its error is unknown.
    Approximate,
}

/// A set of independent replications.
#[derive(Clone, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct Runs {
    /// How many there were.
    pub replications: u64,
    /// The mean length of one, for long-run measures.
    pub horizon: Option<f64>,
    /// How much of that was left out.
    pub warmup: Option<f64>,
}

/// The state of a simulation at one of its decisions.
#[derive(Clone, Debug, PartialEq)]
pub struct Checkpoint {
    /// The firings so far.
    pub events: u64,
    /// One for each reward. A curve or a histogram is represented by its last entry.
    pub estimates: Vec<Estimate>,
}

/// The levels at which paths were split for one measure.
#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct Splitting {
    /// The first reward that has the measure.
    pub reward: String,
    /// Whether the importance was derived from the condition. It then counts the steps made since the initial marking.
    pub derived: bool,
    /// Ascending. Empty if there are `classes`.
    pub levels: Vec<Level>,
    /// The outcomes that importance sampling makes likelier, the most important first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub forced: Vec<String>,
    /// The number of classes of states, if those decide the splitting and not the importance alone.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub classes: Option<usize>,
    /// About how many times as many firings plain simulation would need for the same precision.
    pub gain: Option<f64>,
}

/// One level of splitting.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct Level {
    /// The importance from which a state belongs to it.
    pub threshold: f64,
    /// How many paths one becomes on entering it, on average.
    pub factor: f64,
}

/// The forms in which results are printed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    #[default]
    Table,
    Json,
    Csv,
}

impl Results {
    pub(crate) fn warn_if_no_rewards(&mut self, net: &crate::runtime::net::Net) {
        if net.rewards.reported.is_empty() {
            self.warnings.push("the model has no rewards; declare one, such as `reward length = mean(#Queue);`".into());
        }
    }

    /// The reward of that name.
    pub fn reward(&self, name: &str) -> Option<&RewardResult> {
        self.rewards.iter().find(|reward| reward.name == name)
    }
}

/// The results as text that ends with a newline.
pub fn render(results: &Results, format: Format) -> String {
    match format {
        Format::Table => table::render(results),
        Format::Json => json::render(results),
        Format::Csv => csv::render(results),
    }
}

/// Text for a CSV field, which no spreadsheet will take for a formula.
pub fn inert(text: &str) -> String {
    let formula = text.trim_start().starts_with(['=', '+', '-', '@']) || text.starts_with(['\t', '\r']);
    if formula { format!("'{text}") } else { text.to_owned() }
}

impl RewardResult {
    /// The value and interval, unless the reward is a curve or a histogram.
    pub fn scalar(&self) -> Option<Estimate> {
        match self.outcome {
            Outcome::Scalar(estimate) => Some(estimate),
            _ => None,
        }
    }
}

impl Estimate {
    /// Numbers that are not finite become `None`.
    pub(crate) fn new(value: f64, low: f64, high: f64) -> Self {
        // Adding zero turns -0 into 0.
        let existing = |x: f64| x.is_finite().then_some(x + 0.0);
        Estimate { value: existing(value), low: existing(low), high: existing(high) }
    }

    /// Whether the interval leaves out zero.
    pub(crate) fn is_significant(&self) -> bool {
        self.low.is_some_and(|low| low > 0.0) || self.high.is_some_and(|high| high < 0.0)
    }

    /// Half the width of the interval.
    pub fn half_width(&self) -> Option<f64> {
        Some((self.high? - self.low?) / 2.0)
    }
}

impl Status {
    /// The word for it in the output.
    pub fn name(self) -> &'static str {
        match self {
            Status::Ok => "ok",
            Status::Imprecise => "imprecise",
            Status::Unobserved => "unobserved",
            Status::Unstable => "unstable",
            Status::Failed => "failed",
            Status::Approximate => "approximate",
        }
    }
}
