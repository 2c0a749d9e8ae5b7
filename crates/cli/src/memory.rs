//! Running out of memory ends in a message, not in an abort or a kill.

use std::alloc::{GlobalAlloc, Layout, System};
use std::io::Write;
use std::path::{Path, PathBuf};

use crate::exit::Exit;

/// Arrays this large are offered huge pages, which spares the state table most of its page faults.
#[cfg(target_os = "linux")]
const HUGE: usize = 4 << 20;

pub struct Allocator;

// SAFETY: every call goes to the system allocator unchanged; a null result ends the process.
#[allow(unsafe_code)]
unsafe impl GlobalAlloc for Allocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        granted(unsafe { System.alloc(layout) }, layout.size())
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        granted(unsafe { System.alloc_zeroed(layout) }, layout.size())
    }

    #[inline]
    unsafe fn realloc(&self, pointer: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        granted(unsafe { System.realloc(pointer, layout, size) }, size)
    }

    #[inline]
    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[inline]
#[cfg_attr(not(target_os = "linux"), expect(unused_variables))]
fn granted(pointer: *mut u8, size: usize) -> *mut u8 {
    if pointer.is_null() {
        out_of_memory();
        std::process::exit(Exit::Undecided as i32);
    }
    #[cfg(target_os = "linux")]
    if size >= HUGE {
        let offset: usize = pointer as usize % 4096;
        // SAFETY: the pages belong to the new block, and this advice does not change their content.
        #[allow(unsafe_code)]
        unsafe {
            libc::madvise(
                pointer.wrapping_sub(offset).cast(),
                size + offset,
                libc::MADV_HUGEPAGE,
            );
        }
    }
    pointer
}

/// Allocates nothing.
#[cold]
pub fn out_of_memory() {
    let _ = std::io::stderr().write_all(b"error: out of memory; the model, or the numbers in an exact result, are too large for this machine or for --memory-limit\n");
}

pub fn peak() -> Option<u64> {
    kilobytes("/proc/self/status", "VmHWM:")
}

/// The bytes that the process really uses.
pub fn resident() -> Option<u64> {
    kilobytes("/proc/self/status", "VmRSS:")
}

/// The machine's free memory, or less if a control group above this process says so.
pub fn available() -> Option<u64> {
    let groups: String = std::fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    let folders = groups
        .lines()
        .filter_map(|line| line.splitn(3, ':').nth(2))
        .flat_map(|path| Path::new(path).ancestors());
    let left = folders.flat_map(|folder| {
        let [unified, legacy] = ["", "/memory"]
            .map(|tree| PathBuf::from(format!("/sys/fs/cgroup{tree}{}", folder.display())));
        [
            left_in_group(&unified, ["memory.max", "memory.current", "inactive_file"]),
            left_in_group(
                &legacy,
                [
                    "memory.limit_in_bytes",
                    "memory.usage_in_bytes",
                    "total_inactive_file",
                ],
            ),
        ]
    });
    left.flatten()
        .chain(kilobytes("/proc/meminfo", "MemAvailable:"))
        .min()
}

/// A control group's limit less what its processes use. Cached files that nobody has touched lately give way.
fn left_in_group(folder: &Path, [limit, usage, cache]: [&str; 3]) -> Option<u64> {
    let read = |name: &str| std::fs::read_to_string(folder.join(name)).unwrap_or_default();
    let number = |text: &str| text.trim().parse::<u64>().ok();
    let cached: Option<u64> = read("memory.stat")
        .lines()
        .find_map(|line| number(line.strip_prefix(cache)?));
    let used: u64 = number(&read(usage))
        .unwrap_or(0)
        .saturating_sub(cached.unwrap_or(0));
    Some(number(&read(limit))?.saturating_sub(used))
}

/// A line of a file in `/proc`, in bytes.
fn kilobytes(file: &str, key: &str) -> Option<u64> {
    let text: String = std::fs::read_to_string(file).ok()?;
    Some(
        text.lines()
            .find_map(|line| line.strip_prefix(key))?
            .trim()
            .trim_end_matches("kB")
            .trim()
            .parse::<u64>()
            .ok()?
            * 1024,
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_control_group_offers_only_what_it_has_left() {
        let folder = tempfile::tempdir().unwrap();
        let left = || left_in_group(folder.path(), ["max", "current", "inactive_file"]);
        for (name, text) in [
            ("max", "1000\n"),
            ("current", "700\n"),
            ("memory.stat", "file 9\ninactive_file 100\n"),
        ] {
            std::fs::write(folder.path().join(name), text).unwrap();
        }
        assert_eq!(left(), Some(400));
        std::fs::write(folder.path().join("max"), "max\n").unwrap();
        assert_eq!(left(), None);
    }
}
