//! How the process ends.

use std::io::Write;
use std::sync::{Mutex, PoisonError};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Exit {
    Decided = 0,
    Rejected = 1,
    BadInput = 2,
    Undecided = 3,
}

/// Held while a file is written, so that a forced exit waits for it.
pub static WRITING: Mutex<()> = Mutex::new(());

pub fn exit_now(exit: Exit) -> ! {
    let _writing = WRITING.lock().unwrap_or_else(PoisonError::into_inner);
    std::process::exit(exit as i32)
}

/// Nobody can be told that standard error is closed.
pub fn say(text: &str) {
    let _ = std::io::stderr().write_all(text.as_bytes());
}
