//! Dividing a fixed effort among processes. Each runs some of the blocks, and merging feeds them to the same studies in
//! the same order, which is why it gives the digits of the undivided run.

use std::collections::BTreeMap;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::tally::Block;

/// One of several parts of a run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Shard {
    pub index: usize,
    pub count: usize,
}

/// Which blocks of a fixed effort a process deals with.
#[derive(Debug, Default)]
pub enum Portion {
    #[default]
    Whole,
    /// It runs its share, and keeps the blocks.
    Shard(Shard, Vec<Kept>),
    /// It runs none, but takes those that were kept.
    Merged(BTreeMap<(usize, usize), Block>),
}

/// A block, by the number of its study and its position there.
pub type Kept = ((usize, usize), Block);

/// The variables that hold a process's rank and the number of ranks. A launcher comes before the scheduler around it.
const RANKS: [[&str; 2]; 5] = [
    ["OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"],
    ["MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"],
    ["PMI_RANK", "PMI_SIZE"],
    ["SLURM_ARRAY_TASK_ID", "SLURM_ARRAY_TASK_COUNT"],
    ["SLURM_PROCID", "SLURM_NTASKS"],
];

impl Shard {
    fn new(index: &str, count: &str) -> Result<Shard, String> {
        match (index.trim().parse(), count.trim().parse()) {
            (Ok(index), Ok(count)) if index < count => Ok(Shard { index, count }),
            (Ok(index), Ok(count)) => Err(format!("there is no shard {index} of {count}: they count from 0")),
            _ => Err("write it as I/N, such as 0/4, or as `auto`".into()),
        }
    }

    fn of_launcher(variable: &dyn Fn(&str) -> Option<String>) -> Result<Shard, String> {
        let number = |name: &str| variable(name)?.trim().parse::<usize>().ok();
        let found = RANKS.iter().find_map(|&[rank, size]| Some((rank, number(rank)?, number(size)?)));
        let (name, mut index, count) = found.ok_or("`auto` found no rank from MPI or Slurm; give I/N, such as 0/4")?;
        if name == "SLURM_ARRAY_TASK_ID" {
            let (first, step) = (number("SLURM_ARRAY_TASK_MIN"), number("SLURM_ARRAY_TASK_STEP"));
            index = index.saturating_sub(first.unwrap_or(0)) / step.unwrap_or(1).max(1);
        }
        Shard::new(&index.to_string(), &count.to_string()).map_err(|error| format!("going by {name}, {error}"))
    }
}

impl FromStr for Shard {
    type Err = String;

    fn from_str(text: &str) -> Result<Shard, String> {
        if text == "auto" {
            return Shard::of_launcher(&|name| std::env::var(name).ok());
        }
        let (index, count) = text.split_once('/').unwrap_or_default();
        Shard::new(index, count)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn under(variables: &[(&str, &str)]) -> Result<(usize, usize), String> {
        let variable =
            |name: &str| variables.iter().find(|(known, _)| *known == name).map(|(_, value)| value.to_string());
        Shard::of_launcher(&variable).map(|shard| (shard.index, shard.count))
    }

    #[test]
    fn the_rank_comes_from_the_innermost_launcher() {
        let job = [("SLURM_PROCID", "0"), ("SLURM_NTASKS", "1")];
        let array = [("SLURM_ARRAY_TASK_ID", "4"), ("SLURM_ARRAY_TASK_MIN", "1"), ("SLURM_ARRAY_TASK_COUNT", "4")];
        let mpi = [("OMPI_COMM_WORLD_RANK", "2"), ("OMPI_COMM_WORLD_SIZE", "8")];
        assert_eq!(under(&job), Ok((0, 1)));
        assert_eq!(under(&[&job[..], &array].concat()), Ok((3, 4)));
        assert_eq!(under(&[job, mpi].concat()), Ok((2, 8)));
        assert!(under(&[]).unwrap_err().contains("no rank"));
    }
}
