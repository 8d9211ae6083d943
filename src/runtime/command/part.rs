//! What `run --shard` adds to its JSON, so that `sdes merge` needs nothing but the parts.

use serde::{Deserialize, Serialize};

use super::RunArgs;
use crate::runtime::estimate::{Kept, Options, Shard};
use crate::runtime::net::Net;
use crate::runtime::output::Checksum;

#[derive(Debug, Serialize, Deserialize)]
pub struct Part {
    #[serde(flatten)]
    pub shard: Shard,
    /// Of `sdes`. Another version may draw other numbers.
    pub version: String,
    /// The path and the text of each of the model's files, its own first.
    pub files: Vec<(String, String)>,
    pub set: Vec<(String, String)>,
    pub rewards: Vec<String>,
    pub options: Options,
    pub blocks: Vec<Kept>,
    checksum: String,
}

impl Part {
    pub fn new(shard: Shard, net: &Net, args: &RunArgs, blocks: Vec<Kept>) -> Part {
        let mut part = Part {
            shard,
            version: net.blueprint.version.clone(),
            files: net.blueprint.files.clone(),
            set: args.common.set.clone(),
            rewards: net.rewards.reported.iter().map(|reward| reward.name.clone()).collect(),
            // Neither changes a number.
            options: Options { threads: None, max_time: f64::MAX, ..args.simulation.options() },
            blocks,
            checksum: String::new(),
        };
        part.checksum = part.digest();
        part
    }

    pub fn is_intact(&self) -> bool {
        self.checksum == self.digest()
    }

    fn digest(&self) -> String {
        let contents = (self.shard, &self.files, &self.set, &self.rewards, &self.options, &self.blocks);
        Checksum::default().with_bytes(&serde_json::to_vec(&contents).unwrap_or_default()).to_string()
    }
}
