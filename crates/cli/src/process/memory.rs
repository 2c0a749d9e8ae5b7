//! How much memory is in use and how much is free, in bytes, as Linux tells it. Elsewhere, every
//! figure is `None`.

use std::fs::read_to_string;
use std::path::{Path, PathBuf};

/// The files in which one version of Linux's control groups keeps a group's memory figures.
struct GroupFiles {
    /// The folder of the root group.
    root: &'static str,
    /// The file with the most bytes that the group may use.
    limit: &'static str,
    /// The file with the bytes that the group uses, including cached files.
    usage: &'static str,
    /// The key in `memory.stat` for cached files that nobody has touched lately.
    inactive_cache: &'static str,
}

/// The files of version 2 of control groups.
const VERSION_2: GroupFiles = GroupFiles {
    root: "/sys/fs/cgroup",
    limit: "memory.max",
    usage: "memory.current",
    inactive_cache: "inactive_file",
};

/// The files of version 1.
const VERSION_1: GroupFiles = GroupFiles {
    root: "/sys/fs/cgroup/memory",
    limit: "memory.limit_in_bytes",
    usage: "memory.usage_in_bytes",
    inactive_cache: "total_inactive_file",
};

/// The most that the process has had in RAM.
pub fn peak() -> Option<u64> {
    bytes_in_proc_file("/proc/self/status", "VmHWM:")
}

/// What the process has in RAM now.
pub fn resident() -> Option<u64> {
    bytes_in_proc_file("/proc/self/status", "VmRSS:")
}

/// The least of the machine's free memory, and of what is left in each control group that contains
/// this process, as in a container.
pub fn available() -> Option<u64> {
    let mut figures = Vec::<u64>::new();
    figures.extend(bytes_in_proc_file("/proc/meminfo", "MemAvailable:"));

    // The limits of a group's ancestors apply too. A folder that does not exist gives no figure.
    let memberships: String = read_to_string("/proc/self/cgroup").unwrap_or_default();
    for (group, files) in memberships.lines().filter_map(memory_group) {
        for ancestor in Path::new(group).ancestors() {
            let folder = PathBuf::from(format!("{}{}", files.root, ancestor.display()));
            figures.extend(left_in_group(&folder, files));
        }
    }
    figures.into_iter().min()
}

/// The path and the files of the group that a line `id:controllers:/path/of/group` names. `None` if
/// that group does not control memory.
///
/// Version 2 has one hierarchy for everything, and lists no controllers. Version 1 has several
/// hierarchies, and the process may have another path in each.
fn memory_group(line: &str) -> Option<(&str, &'static GroupFiles)> {
    let (_id, rest) = line.split_once(':')?;
    let (controllers, path) = rest.split_once(':')?;
    if controllers.is_empty() {
        Some((path, &VERSION_2))
    } else if controllers.split(',').any(|name| name == "memory") {
        Some((path, &VERSION_1))
    } else {
        None
    }
}

/// A control group's limit less what its processes use. `None` if no limit can be read.
fn left_in_group(folder: &Path, files: &GroupFiles) -> Option<u64> {
    // Without a limit, version 2 writes `max`, which is no number, and version 1 a huge number.
    let limit: u64 = number_in_file(&folder.join(files.limit))?;
    let usage: u64 = number_in_file(&folder.join(files.usage)).unwrap_or(0);

    // The kernel drops inactive cached files when memory is needed, so they count as free.
    let statistics: String = read_to_string(folder.join("memory.stat")).unwrap_or_default();
    let cache: u64 = number_after(&statistics, files.inactive_cache).unwrap_or(0);
    Some(limit.saturating_sub(usage.saturating_sub(cache)))
}

fn number_in_file(path: &Path) -> Option<u64> {
    read_to_string(path).ok()?.trim().parse().ok()
}

/// Reads a line such as `VmRSS:  1234 kB`.
fn bytes_in_proc_file(path: &str, key: &str) -> Option<u64> {
    let kilobytes: u64 = number_after(&read_to_string(path).ok()?, key)?;
    Some(kilobytes * 1024)
}

/// The number that follows `key` on the line that starts with it.
fn number_after(text: &str, key: &str) -> Option<u64> {
    let rest: &str = text.lines().find_map(|line| line.strip_prefix(key))?;
    rest.split_whitespace().next()?.parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_groups_that_control_memory_count() {
        let found = |line| memory_group(line).map(|(path, files)| (path, files.limit));
        assert_eq!(found("0::/job"), Some(("/job", "memory.max")));
        assert_eq!(
            found("4:memory:/job"),
            Some(("/job", "memory.limit_in_bytes"))
        );
        assert_eq!(found("1:cpu,cpuacct:/other"), None);
    }

    #[test]
    fn a_control_group_offers_only_what_it_has_left() {
        let folder = tempfile::tempdir().unwrap();
        let write =
            |name: &str, text: &str| std::fs::write(folder.path().join(name), text).unwrap();
        write("memory.max", "1000\n");
        write("memory.current", "700\n");
        write("memory.stat", "file 9\ninactive_file 100\n");
        assert_eq!(left_in_group(folder.path(), &VERSION_2), Some(400));

        write("memory.max", "max\n");
        assert_eq!(left_in_group(folder.path(), &VERSION_2), None);
    }
}
