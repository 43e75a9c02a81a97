//! How much more memory this process can be given.

use std::fs;

/// The bytes that can still be filled, where the system says. Linux grants an allocation that it
/// cannot back, and kills the process later, so a large one must be judged beforehand.
pub(crate) fn available() -> Option<u64> {
    let table = fs::read_to_string("/proc/meminfo").ok()?;
    let entry = |table: &str, name: &str| -> Option<u64> {
        table.lines().find_map(|line| line.strip_prefix(name))?.split_whitespace().next()?.parse().ok()
    };
    let of_machine = (entry(&table, "MemAvailable:")? + entry(&table, "SwapFree:").unwrap_or(0)) * 1024;
    // A container has a limit of its own. Cached files do not count, since the system drops them when memory is needed.
    let of_container = || {
        let limit: u64 = fs::read_to_string("/sys/fs/cgroup/memory.max").ok()?.trim().parse().ok()?;
        Some(limit.saturating_sub(entry(&fs::read_to_string("/sys/fs/cgroup/memory.stat").ok()?, "anon ")?))
    };
    Some(of_container().map_or(of_machine, |bytes| bytes.min(of_machine)))
}
