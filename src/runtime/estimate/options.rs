//! What a caller asks of a simulation, and how it follows one.

use crate::runtime::output::Effort;

/// How precisely to simulate, or for how long. The fields are the flags of `sdes run`.
#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct Options {
    /// With the model and the other options, it fixes every number.
    pub seed: u64,
    /// All cores if `None`. It changes no number.
    pub threads: Option<usize>,
    /// The half-width to reach, relative to each value.
    pub precision: f64,
    /// A half-width that is enough whatever the value.
    pub abs_precision: f64,
    /// The level of the intervals.
    pub confidence: f64,
    /// The seconds after which to report what there is.
    pub max_time: f64,
    /// The length of a replication.
    pub horizon: Option<f64>,
    /// The number of replications. With it, the effort is fixed.
    pub replications: Option<u64>,
    /// The start of each replication that long-run measures leave out.
    pub warmup: Option<f64>,
    /// Whether to use splitting and importance sampling.
    pub rare: bool,
    /// Whether each transition has random streams of its own, so that designs with one seed see the same arrivals.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub common_numbers: bool,
    /// The results are to be compared with another design's. With `replications`, what is not zero here is the effort.
    #[serde(skip)]
    pub(crate) pairing: Option<Effort>,
    #[serde(skip)]
    pub(crate) per_replication: bool,
}

impl Default for Options {
    fn default() -> Self {
        Options {
            seed: 1,
            threads: None,
            precision: 0.01,
            abs_precision: 0.0,
            confidence: 0.95,
            max_time: 600.0,
            horizon: None,
            replications: None,
            warmup: None,
            rare: false,
            common_numbers: false,
            pairing: None,
            per_replication: false,
        }
    }
}

impl Options {
    pub(crate) fn check(&self) -> Result<(), String> {
        let not_negative = |x: f64| (0.0..f64::INFINITY).contains(&x);
        let rules = [
            (self.threads != Some(0), "`--threads` must be at least 1"),
            ((0.0..1.0).contains(&self.precision), "`--precision` is a fraction below 1, such as 0.01 for ±1%"),
            (not_negative(self.abs_precision), "`--abs-precision` must be finite and not negative"),
            (self.precision > 0.0 || self.abs_precision > 0.0, "`--precision 0` needs a positive `--abs-precision`"),
            (self.confidence > 0.0 && self.confidence < 1.0, "`--confidence` lies between 0 and 1, such as 0.95"),
            (self.max_time > 0.0, "`--max-time` must be a positive number of seconds"),
            (self.horizon.is_none_or(|t| t > 0.0 && t.is_finite()), "`--horizon` must be positive and finite"),
            (self.replications != Some(0), "`--replications` must be at least 1"),
            (self.warmup.is_none_or(not_negative), "`--warmup` must be finite and not negative"),
            (self.warmup.zip(self.horizon).is_none_or(|(w, t)| w < t), "`--warmup` must be shorter than `--horizon`"),
        ];
        rules.iter().find(|(holds, _)| !holds).map_or(Ok(()), |(_, message)| Err(message.to_string()))
    }

    /// The half-width that is asked for around a value.
    pub(crate) fn target(&self, value: f64) -> f64 {
        (self.precision * value.abs()).max(self.abs_precision)
    }
}

/// How far a simulation has come.
#[derive(Clone, Debug, Default)]
pub struct Progress {
    /// The firings so far.
    pub events: u64,
    /// The wall time so far.
    pub seconds: f64,
    /// A projection of the wall time still needed. It is low while the warm-up is being found.
    pub remaining: Option<f64>,
    /// The least precise reward, with its half-width relative to its value if it has both.
    pub widest: Option<(String, Option<f64>)>,
}

/// An observer's answer to [`Progress`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Control {
    /// Go on.
    Continue,
    /// Return what there is.
    Stop,
}
