//! The memory limit: first the search is asked to end, then the process is made to.
//!
//! Linux grants more memory than it has and kills later, so a thread watches what is really used.
//! Above the *limit*, it asks the search to end. Above the *ceiling*, it ends the process. The room
//! between the two is for finishing an answer from what the search has found.
//!
//! Some searches split the parameter region into *boxes*. Checking and printing the boxes
//! afterwards needs further memory, so such a search is ended before it reaches the limit.

use std::sync::Arc;
use std::time::Duration;

use parasyn::Cancellation;

use super::allocator::report_out_of_memory;
use super::exit::{Exit, exit_now};
use super::memory::{available, resident};
use super::monitor::Monitor;
use super::watcher::spawn_watcher;

/// The time between two readings. A search grows by some tens of megabytes at most in this time.
const POLL_INTERVAL: Duration = Duration::from_millis(20);
/// The default limit, in percent of the *usable* memory: what is free at the start, plus what the
/// process holds by then.
const DEFAULT_PERCENT: u64 = 90;
/// The highest ceiling, in percent of the usable memory. It is below 100 so that the process ends
/// with a message before the kernel kills it.
const CEILING_PERCENT: u64 = 97;
/// Checking and printing boxes takes up to this many times the memory that the search for them
/// took.
const REPORT_FACTOR: u64 = 4;
/// Checking and printing also takes no more than this for each box. This is the better estimate on
/// a large model, where the search's memory is mostly that of its solvers.
const REPORT_BYTES_PER_BOX: u64 = 16_000;

/// The state of the watch. All sizes are in bytes.
#[derive(Debug)]
struct MemoryLimit {
    /// The search is asked to end when the memory in use, plus a reserve for its boxes, exceeds
    /// this.
    limit: u64,
    /// The process is ended above this.
    ceiling: u64,
    /// The last reading at which the search had reported no boxes.
    used_before_boxes: u64,
}

#[derive(Debug, PartialEq, Eq)]
enum Action {
    GoOn,
    EndSearch,
    EndProcess,
}

/// Starts the thread that watches. It does nothing where the system does not tell the memory in
/// use.
pub fn enforce(monitor: Arc<Monitor>, cancellation: Cancellation, limit_in_megabytes: Option<f64>) {
    spawn_watcher(move || watch(&monitor, &cancellation, limit_in_megabytes));
}

fn watch(monitor: &Monitor, cancellation: &Cancellation, limit_in_megabytes: Option<f64>) {
    // A short run should not spend its time on reading the system's figures.
    std::thread::sleep(POLL_INTERVAL);
    // What the process already holds is not listed as available, but counts towards its limit.
    // If the system gives no figure, `u64::MAX` leaves only the user's limit in force.
    let usable: u64 = available()
        .zip(resident())
        .map_or(u64::MAX, |(available, used)| available + used);
    let mut limit = MemoryLimit::new(
        limit_in_megabytes.map(|megabytes| (megabytes * 1e6) as u64),
        usable,
    );

    // The watch ends at the first reading that fails.
    while let Some(used) = resident() {
        match limit.action(used, monitor.has_begun_solving(), monitor.boxes()) {
            Action::GoOn => {}
            Action::EndSearch => cancellation.report_memory_limit(),
            Action::EndProcess => {
                report_out_of_memory();
                exit_now(Exit::Undecided);
            }
        }
        std::thread::sleep(POLL_INTERVAL);
    }
}

impl MemoryLimit {
    /// `given` is the user's limit, and `usable` what the process could use at most.
    ///
    /// `ceiling = max(limit, min(2 · limit, 97% of usable))`. A given limit is never lowered. So
    /// from 97% on it leaves no room for finishing an answer, and above 100% the kernel may kill
    /// the process first.
    fn new(given: Option<u64>, usable: u64) -> MemoryLimit {
        let limit: u64 = given.unwrap_or(usable / 100 * DEFAULT_PERCENT);
        let ceiling: u64 = limit
            .saturating_mul(2)
            .min(usable / 100 * CEILING_PERCENT)
            .max(limit);
        MemoryLimit {
            limit,
            ceiling,
            used_before_boxes: 0,
        }
    }

    /// Takes note of the reading `used`, and decides what to do. `has_begun_solving` says whether a
    /// search or the check of a proof has begun. `boxes` counts the boxes that were tried.
    fn action(&mut self, used: u64, has_begun_solving: bool, boxes: usize) -> Action {
        // Before any search, as while the model is built, there is no partial answer to finish.
        if used > self.ceiling || (used > self.limit && !has_begun_solving) {
            return Action::EndProcess;
        }
        if boxes == 0 {
            self.used_before_boxes = used;
        }

        // Reserve the smaller of the two estimates for checking and printing the boxes.
        let growth: u64 = used.saturating_sub(self.used_before_boxes);
        let reserve: u64 = (REPORT_FACTOR * growth).min(REPORT_BYTES_PER_BOX * boxes as u64);
        if used + reserve > self.limit {
            Action::EndSearch
        } else {
            Action::GoOn
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MB: u64 = 1_000_000;

    #[test]
    fn the_ceiling_is_twice_the_limit_if_that_is_free() {
        let bounds = |given| {
            let MemoryLimit { limit, ceiling, .. } = MemoryLimit::new(given, 1000);
            [limit, ceiling]
        };
        assert_eq!(bounds(None), [900, 970]);
        assert_eq!(bounds(Some(100)), [100, 200]);
        assert_eq!(bounds(Some(600)), [600, 970]);
        assert_eq!(bounds(Some(5000)), [5000, 5000]);
    }

    #[test]
    fn the_process_ends_at_the_limit_only_if_nothing_is_lost() {
        let mut limit = MemoryLimit::new(Some(100 * MB), u64::MAX);
        assert_eq!(limit.action(99 * MB, false, 0), Action::GoOn);
        assert_eq!(limit.action(101 * MB, false, 0), Action::EndProcess);
        assert_eq!(limit.action(101 * MB, true, 0), Action::EndSearch);
        assert_eq!(limit.action(201 * MB, true, 0), Action::EndProcess);
    }

    #[test]
    fn room_is_left_for_many_boxes_but_not_for_a_few() {
        let mut limit = MemoryLimit::new(Some(100 * MB), u64::MAX);
        assert_eq!(limit.action(20 * MB, true, 0), Action::GoOn);
        assert_eq!(limit.action(30 * MB, true, 10_000), Action::GoOn);
        assert_eq!(limit.action(90 * MB, true, 10), Action::GoOn);
        assert_eq!(limit.action(37 * MB, true, 30_000), Action::EndSearch);
    }
}
