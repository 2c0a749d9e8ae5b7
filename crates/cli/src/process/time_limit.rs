//! Ends the process if the library does not return after the time limit or an interrupt.
//!
//! The library looks at the clock between operations, and a single one on huge numbers or on one
//! huge state can take very long. So a thread ends the process soon after a stop if nothing can be
//! lost, and well after the stop in any case.

use std::io::Write;
use std::sync::Arc;
use std::thread::sleep;
use std::time::{Duration, Instant};

use parasyn::Cancellation;
use serde_json::json;

use super::exit::{Exit, exit_now, write_to_stderr};
use super::monitor::Monitor;
use super::watcher::spawn_watcher;

/// Short beside the grace periods below.
const POLL_INTERVAL: Duration = Duration::from_millis(50);
/// While the model is being built there is no answer to lose, but the library's own message says more.
const GRACE_WHILE_BUILDING: Duration = Duration::from_millis(700);
/// Longer than the library takes to check what it has found.
const GRACE: Duration = Duration::from_secs(10);

/// Starts the thread that watches. With `as_json`, a forced end prints a JSON answer too.
pub fn enforce(
    monitor: Arc<Monitor>,
    cancellation: Cancellation,
    limit_in_seconds: Option<f64>,
    as_json: bool,
) {
    let start = Instant::now();
    let limit: Option<Duration> = limit_in_seconds.map(Duration::from_secs_f64);
    spawn_watcher(move || {
        while !cancellation.is_cancelled() && limit.is_none_or(|limit| start.elapsed() < limit) {
            sleep(POLL_INTERVAL);
        }
        match limit {
            // Proving the best point so far may take as long as the search did.
            Some(limit) if !cancellation.is_cancelled() => {
                wait(&monitor, limit + GRACE);
                end_process("the time limit was reached", as_json);
            }
            _ => {
                wait(&monitor, GRACE);
                end_process("interrupted", as_json);
            }
        }
    });
}

/// Gives the library time to return by itself, in which case the process ends meanwhile.
fn wait(monitor: &Monitor, grace: Duration) {
    sleep(GRACE_WHILE_BUILDING);
    if !monitor.is_building() {
        sleep(grace - GRACE_WHILE_BUILDING);
    }
}

fn end_process(reason: &str, as_json: bool) -> ! {
    // Taking the lock waits for an answer that is being printed.
    let mut stdout = std::io::stdout().lock();
    if as_json {
        let _ = writeln!(stdout, "{}", json!({"status": "unknown", "reason": reason}));
    }
    write_to_stderr(&format!("unknown: {reason}\n"));
    exit_now(Exit::Undecided)
}
