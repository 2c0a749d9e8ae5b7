//! Ends the process if the library does not return after the time limit or an interrupt.
//!
//! The library looks at the clock between operations, and a single operation on huge numbers or on
//! one huge state can take very long. So once the time is up or the user has interrupted, a thread
//! gives the library a *grace period* in which to return, and then ends the process. The period is
//! short if there is no answer to lose.

use std::io::Write;
use std::sync::Arc;
use std::thread::sleep;
use std::time::{Duration, Instant};

use parasyn::Cancellation;
use serde_json::json;

use super::exit::{Exit, exit_now, write_to_stderr};
use super::monitor::Monitor;
use super::watcher::spawn_watcher;

/// How often the thread looks at the clock and for an interrupt. It is short beside the grace
/// periods.
const POLL_INTERVAL: Duration = Duration::from_millis(50);
/// The grace period while the first model is built, when there is no answer to lose. It is not 0
/// because the library's own message says more than that of [`end_process`].
const GRACE_WHILE_BUILDING: Duration = Duration::from_millis(700);
/// The usual grace period, in which the library checks what it has found.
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
        // Only an interrupt counts as cancelled. The memory limit has a thread of its own.
        while !cancellation.is_cancelled() && limit.is_none_or(|limit| start.elapsed() < limit) {
            sleep(POLL_INTERVAL);
        }
        match limit {
            // The time is up. Proving the best point so far may take as long as the search did, so
            // the grace period grows with the limit.
            Some(limit) if !cancellation.is_cancelled() => {
                wait(&monitor, limit + GRACE);
                end_process("the time limit was reached", as_json);
            }
            // The loop above was ended by an interrupt.
            _ => {
                wait(&monitor, GRACE);
                end_process("interrupted", as_json);
            }
        }
    });
}

/// Sleeps for `grace`, or only for [`GRACE_WHILE_BUILDING`] if there is no answer to lose by then.
/// If the library returns meanwhile, the main thread ends the process, and this never returns.
fn wait(monitor: &Monitor, grace: Duration) {
    debug_assert!(grace >= GRACE_WHILE_BUILDING);
    sleep(GRACE_WHILE_BUILDING);
    if may_lose_an_answer(monitor) {
        sleep(grace - GRACE_WHILE_BUILDING);
    }
}

/// True unless a model is being built and nothing has been searched yet. A search over the values
/// of constants builds one model after another, and may have an answer from an earlier model.
fn may_lose_an_answer(monitor: &Monitor) -> bool {
    monitor.has_begun_solving() || !monitor.is_building()
}

/// Reports the answer "unknown" with its `reason`, and exits.
fn end_process(reason: &str, as_json: bool) -> ! {
    // Taking the lock waits for an answer that is being printed.
    let mut stdout = std::io::stdout().lock();
    if as_json {
        let _ = writeln!(stdout, "{}", json!({"status": "unknown", "reason": reason}));
    }
    write_to_stderr(&format!("unknown: {reason}\n"));
    exit_now(Exit::Undecided)
}

#[cfg(test)]
mod tests {
    use parasyn::Stage;

    use super::*;

    #[test]
    fn an_answer_may_be_lost_while_a_later_model_is_built() {
        let monitor = Monitor::default();
        monitor.enter(Some(Stage::Build));
        assert!(!may_lose_an_answer(&monitor));
        monitor.enter(Some(Stage::Search));
        assert!(may_lose_an_answer(&monitor));
        monitor.enter(Some(Stage::Build));
        assert!(may_lose_an_answer(&monitor));
    }
}
