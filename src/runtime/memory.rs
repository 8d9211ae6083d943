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

/// The bytes of address space that the process has taken. It is zero without a cap, where nobody needs to know.
pub fn used() -> u64 {
    let read = |_| {
        let status = std::fs::read_to_string("/proc/self/status").ok()?;
        status.lines().find_map(|line| line.strip_prefix("VmSize:"))?.split_whitespace().next()?.parse::<u64>().ok()
    };
    cap().and_then(read).map_or(0, |kilobytes| kilobytes << 10)
}

/// Refuses, with the end of a sentence, if so many more bytes would not fit. A failed allocation would abort instead.
pub fn require(bytes: u64) -> Result<(), String> {
    /// Less is not worth asking the system about.
    const MIN_MEGABYTES: u64 = 16;
    let needed = bytes >> 20;
    let Some(cap) = cap().filter(|_| needed >= MIN_MEGABYTES) else { return Ok(()) };
    match cap.saturating_sub(used() >> 20) {
        left if left < needed => Err(format!(
            "would take about {needed} MB more, but {left} MB are left under the cap of {cap} MB on the address space (`ulimit -v`)"
        )),
        _ => Ok(()),
    }
}
