//! Ctrl-C and the time limit: first the search is asked to end, then the process is made to.

use std::io::Write;
use std::sync::Arc;
use std::time::{Duration, Instant};

use parasyn::Cancellation;
use serde_json::json;

use crate::exit::{Exit, exit_now, say};
use crate::monitor::Monitor;

/// A single operation, on huge numbers or on one huge state, cannot look at the clock. So the process ends soon after
/// a stop if it has nothing to show yet, and well after the stop in any case.
pub fn enforce_stops(
    monitor: Arc<Monitor>,
    cancellation: Cancellation,
    time_limit: Option<f64>,
    as_json: bool,
) {
    const POLL: Duration = Duration::from_millis(50);
    const PATIENCE_IF_IN_VAIN: Duration = Duration::from_millis(700);
    /// Longer than the library takes to check what it has found.
    const PATIENCE: Duration = Duration::from_secs(10);
    let (start, time_limit) = (Instant::now(), time_limit.map(Duration::from_secs_f64));
    let watcher = move || {
        let is_interrupted = || cancellation.is_cancelled();
        while !is_interrupted() && time_limit.is_none_or(|limit| start.elapsed() < limit) {
            std::thread::sleep(POLL);
        }
        let (reason, patience): (&str, Duration) = match time_limit.filter(|_| !is_interrupted()) {
            Some(limit) => ("the time limit was reached", limit + PATIENCE),
            None => ("interrupted", PATIENCE),
        };
        std::thread::sleep(PATIENCE_IF_IN_VAIN);
        if !monitor.has_nothing_to_show() {
            std::thread::sleep(patience - PATIENCE_IF_IN_VAIN);
        }
        // Waits for an answer that is being printed.
        let mut stdout = std::io::stdout().lock();
        if as_json {
            let _ = writeln!(stdout, "{}", json!({"status": "unknown", "reason": reason}));
        }
        say(&format!("unknown: {reason}\n"));
        exit_now(Exit::Undecided);
    };
    let _ = std::thread::Builder::new()
        .stack_size(128 << 10)
        .spawn(watcher);
}

/// The first Ctrl-C ends the search, the second the process.
pub fn catch_signals(cancellation: Cancellation) {
    // SAFETY: reading a signal's disposition into a zeroed record changes nothing.
    #[cfg(unix)]
    #[allow(unsafe_code)]
    let is_under_nohup: bool = unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(libc::SIGHUP, std::ptr::null(), &mut action) == 0
            && action.sa_sigaction == libc::SIG_IGN
    };
    // Without a handler, Ctrl-C still ends the process.
    let _ = ctrlc::set_handler(move || {
        if cancellation.is_cancelled() {
            say("unknown: interrupted\n");
            exit_now(Exit::Undecided);
        }
        cancellation.cancel();
    });
    // A file size limit should fail the write, as a full disk does, and not end the process in the middle of it.
    // SAFETY: ignoring a signal installs no code.
    #[cfg(unix)]
    #[allow(unsafe_code)]
    unsafe {
        libc::signal(libc::SIGXFSZ, libc::SIG_IGN);
        if is_under_nohup {
            libc::signal(libc::SIGHUP, libc::SIG_IGN);
        }
    }
}
