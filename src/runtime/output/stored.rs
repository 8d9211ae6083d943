//! Results on their way to a study, from a built simulator or from the file of `--resume`.

use serde::{Deserialize, Serialize};

use super::{Paired, Results, Runs};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Stored {
    /// What `--format json` prints. The other fields are what that leaves out.
    pub json: serde_json::Value,
    pub warnings: Vec<String>,
    pub fell_short: bool,
    pub runs: Vec<Runs>,
    pub paired: Option<Paired>,
}

impl Stored {
    pub fn of(results: &Results) -> Stored {
        let Results { warnings, fell_short, runs, paired, .. } = results.clone();
        Stored { json: serde_json::json!(results), warnings, fell_short, runs, paired }
    }
}
