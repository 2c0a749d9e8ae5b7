//! Ctrl-C, SIGTERM and SIGHUP: the first ends the search, and a second one the process.

use std::time::{Duration, Instant};

use parasyn::Cancellation;

use super::exit::{Exit, exit_now, write_to_stderr};

/// Signals this soon after the first count as the same request. The Unix command `timeout` signals
/// the process and then its group, so one request can arrive twice. Nobody presses Ctrl-C twice in
/// this time.
const SAME_REQUEST_WITHIN: Duration = Duration::from_millis(100);

/// Installs a handler that triggers `cancellation` at the first request to stop, so that the best
/// answer so far is still printed, and exits at the second. If the handler cannot be installed, a
/// signal ends the process as usual.
pub fn catch(cancellation: Cancellation) {
    // `nohup` makes the process ignore SIGHUP. That must be read before the handler replaces it.
    #[cfg(unix)]
    let is_under_nohup: bool = unix::is_ignored(libc::SIGHUP);

    let mut first_signal: Option<Instant> = None;
    let _ = ctrlc::set_handler(move || {
        if is_second_request(&mut first_signal, Instant::now()) {
            // `unknown` is the status of a question that was not decided.
            write_to_stderr("unknown: interrupted\n");
            exit_now(Exit::Undecided);
        }
        cancellation.cancel();
    });

    #[cfg(unix)]
    {
        if is_under_nohup {
            unix::ignore(libc::SIGHUP);
        }
        // A limit on file size should fail the write, as a full disk does, and not end the process.
        unix::ignore(libc::SIGXFSZ);
    }
}

/// Records a signal that arrives `now`, and tells whether the user had asked to stop before.
fn is_second_request(first_signal: &mut Option<Instant>, now: Instant) -> bool {
    let first: Instant = *first_signal.get_or_insert(now);
    now - first > SAME_REQUEST_WITHIN
}

#[cfg(unix)]
#[allow(unsafe_code)]
mod unix {
    /// Whether the process ignores this signal.
    pub fn is_ignored(signal: libc::c_int) -> bool {
        // SAFETY: reading a signal's disposition into a zeroed record changes nothing.
        unsafe {
            let mut action: libc::sigaction = std::mem::zeroed();
            libc::sigaction(signal, std::ptr::null(), &mut action) == 0
                && action.sa_sigaction == libc::SIG_IGN
        }
    }

    /// Makes the process ignore this signal.
    pub fn ignore(signal: libc::c_int) {
        // SAFETY: ignoring a signal installs no code.
        unsafe {
            libc::signal(signal, libc::SIG_IGN);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn two_signals_in_quick_succession_are_one_request() {
        let (mut first_signal, start) = (None, Instant::now());
        let mut signal_after =
            |millis| is_second_request(&mut first_signal, start + Duration::from_millis(millis));
        assert_eq!(
            [signal_after(0), signal_after(1), signal_after(300)],
            [false, false, true]
        );
    }
}
