//! How the process ends, and what it says on standard error.

use std::io::{self, IsTerminal, Write};

use parasyn_report::failure::{Failure, FailureKind, Style};
use parasyn_report::files::lock_writing;

/// The exit codes. Of several failures, the one with the least code decides how the process exits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Exit {
    /// The question has an answer, whichever it is.
    Decided = 0,
    /// `verify` rejects the certificate.
    Rejected = 1,
    /// The input is wrong or unsupported, or a file cannot be written.
    BadInput = 2,
    /// No proof was found, or a limit was reached.
    Undecided = 3,
}

/// Ends the process from any thread, once the files that are being written are complete.
pub fn exit_now(exit: Exit) -> ! {
    // Taking the lock waits for a write in progress, and holding it keeps another from starting.
    let _writing = lock_writing();
    std::process::exit(exit as i32)
}

/// Writes a failure to standard error, and returns the exit code that it calls for.
pub fn show_failure(failure: &Failure) -> Exit {
    let has_colours: bool = io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none();
    write_to_stderr(&failure.render(if has_colours {
        Style::Coloured
    } else {
        Style::Plain
    }));
    match failure.kind() {
        FailureKind::BadInput | FailureKind::Unsupported => Exit::BadInput,
        FailureKind::Rejected => Exit::Rejected,
        FailureKind::Undecided => Exit::Undecided,
    }
}

/// Unlike `eprint!`, this allocates nothing, and does not panic if standard error is closed.
pub fn write_to_stderr(text: &str) {
    let _ = io::stderr().write_all(text.as_bytes());
}
