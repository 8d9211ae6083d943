//! Which part of a run a process does, from `--shard` or from its launcher.

use serde::{Deserialize, Serialize};
use std::str::FromStr;

/// One of several parts of a run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Shard {
    pub index: usize,
    pub count: usize,
}

/// The variables that hold a process's rank and the number of ranks. MPI comes before the `srun` that may have started it.
const MPI_RANKS: [[&str; 2]; 3] = [
    ["OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"],
    ["MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"],
    ["PMI_RANK", "PMI_SIZE"],
];

impl Shard {
    fn checked(index: usize, count: usize) -> Result<Shard, String> {
        if index < count {
            Ok(Shard { index, count })
        } else {
            Err(format!("there is no shard {index} of {count}: they count from 0"))
        }
    }

    /// Each task of a job array takes as many consecutive shards as it has ranks.
    pub(super) fn of_launcher(variable: &dyn Fn(&str) -> Option<String>) -> Result<Shard, String> {
        let number = |name: &str| variable(name)?.trim().parse::<usize>().ok();
        let pair = |[rank, size]: [&'static str; 2]| Some((rank, number(rank)?, number(size)?));
        let checked = |(name, index, count): (&str, usize, usize)| {
            Shard::checked(index, count).map_err(|error| format!("going by {name}, {error}"))
        };

        let task = Shard::task_of_array(&number)?;
        let slurm = pair(["SLURM_PROCID", "SLURM_STEP_NUM_TASKS"]).or_else(|| pair(["SLURM_PROCID", "SLURM_NTASKS"]));
        // A batch script has rank 0 of all the job's tasks, though only `srun` would start the others.
        let is_started = |(_, rank, _): &(&str, usize, usize)| {
            *rank > 0
                || ["SLURM_STEP_ID", "SLURM_STEPID", "SLURM_STEP_NUM_TASKS"]
                    .into_iter()
                    .any(|name| variable(name).is_some())
        };
        let ranks: Vec<_> = MPI_RANKS.into_iter().filter_map(pair).chain(slurm.filter(is_started)).collect();
        let rank = ranks.iter().find(|(.., count)| *count > 1).or(ranks.first()).copied();
        match (task, rank.map(checked).transpose()?) {
            (Some(task), Some(rank)) => {
                let count = task.count.checked_mul(rank.count).ok_or("there are too many tasks and ranks")?;
                Ok(Shard { index: task.index * rank.count + rank.index, count })
            }
            (Some(only), None) | (None, Some(only)) => Ok(only),
            (None, None) => checked(slurm.ok_or("`auto` found no rank from MPI or Slurm; give I/N, such as 0/4")?),
        }
    }

    /// The position in a Slurm job array, whose indices must be evenly spaced.
    fn task_of_array(number: &dyn Fn(&str) -> Option<usize>) -> Result<Option<Shard>, String> {
        let own = |name: &str| number(&format!("SLURM_ARRAY_TASK_{name}"));
        let (Some(id), Some(count)) = (own("ID"), own("COUNT")) else { return Ok(None) };
        let (first, step) = (own("MIN").unwrap_or(0), own("STEP").unwrap_or(1).max(1));
        let position =
            |id: usize| id.checked_sub(first).filter(|offset| offset % step == 0).map(|offset| offset / step);
        let is_even = own("MAX").is_none_or(|last| last.saturating_sub(first) / step == count.saturating_sub(1));
        match position(id).filter(|&index| is_even && index < count) {
            Some(index) => Ok(Some(Shard { index, count })),
            None => Err(format!(
                "going by SLURM_ARRAY_TASK_ID, task {id} is not one of {count} evenly spaced tasks from {first}; give I/N, such as 0/4"
            )),
        }
    }
}

impl FromStr for Shard {
    type Err = String;

    fn from_str(text: &str) -> Result<Shard, String> {
        if text == "auto" {
            return Shard::of_launcher(&|name| std::env::var(name).ok());
        }
        let (index, count) = text.split_once('/').unwrap_or_default();
        match (index.trim().parse(), count.trim().parse()) {
            (Ok(index), Ok(count)) => Shard::checked(index, count),
            _ => Err("write it as I/N, such as 0/4, or as `auto`".into()),
        }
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

    #[test]
    fn ranks_inside_a_job_array_divide_their_task() {
        let in_array = |inner: &[(&str, &str)]| {
            let array = [
                ("SLURM_ARRAY_TASK_ID", "30"),
                ("SLURM_ARRAY_TASK_MIN", "10"),
                ("SLURM_ARRAY_TASK_STEP", "10"),
                ("SLURM_ARRAY_TASK_COUNT", "4"),
                ("SLURM_NTASKS", "3"),
            ];
            under(&[&array[..], inner].concat())
        };
        assert_eq!(in_array(&[("SLURM_PROCID", "0")]), Ok((2, 4)));
        assert_eq!(in_array(&[("SLURM_PROCID", "0"), ("SLURM_STEP_ID", "0")]), Ok((6, 12)));
        assert_eq!(in_array(&[("SLURM_PROCID", "1"), ("SLURM_STEP_NUM_TASKS", "2")]), Ok((5, 8)));
        assert_eq!(in_array(&[("OMPI_COMM_WORLD_RANK", "4"), ("OMPI_COMM_WORLD_SIZE", "5")]), Ok((14, 20)));
        assert_eq!(in_array(&[("PMI_RANK", "0"), ("PMI_SIZE", "1")]), Ok((2, 4)));
        assert_eq!(in_array(&[("PMI_RANK", "0"), ("PMI_SIZE", "1"), ("SLURM_PROCID", "2")]), Ok((8, 12)));
        assert!(in_array(&[("SLURM_ARRAY_TASK_MAX", "70")]).unwrap_err().contains("evenly spaced"));
    }
}
