//! What fits under a cap on the address space, such as `ulimit -v` or a cluster's scheduler sets.

use std::sync::LazyLock;

/// The cap in MB, where the system has one and tells of it.
pub fn cap() -> Option<u64> {
    static CAP: LazyLock<Option<u64>> = LazyLock::new(|| {
        let limits = std::fs::read_to_string("/proc/self/limits").ok()?;
        let line = limits.lines().find_map(|line| line.strip_prefix("Max address space"))?;
        line.split_whitespace().next()?.parse::<u64>().ok().map(|bytes| bytes >> 20)
    });
    *CAP
}

/// How many threads that each take this many MB fit beside the main one and its large stack; at least one.
pub fn threads_fitting(megabytes: u64) -> usize {
    cap().map_or(usize::MAX, |cap| (cap.saturating_sub(768) / megabytes).max(1) as usize)
}
