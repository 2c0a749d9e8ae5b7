//! The `parasyn` command. All terminal output is in this crate.
//!
//! Internal to parasyn: no stable API. It is a library so that the Python package can install the
//! same command.

mod arguments;
mod commands;
mod inputs;
mod outcome;
mod process;
mod session;

use std::ffi::OsString;

use process::exit::{Exit, show_failure};

pub use process::allocator::Allocator;

/// Runs a command line, whose first word is the program's name, and returns its exit code.
///
/// This installs signal handlers for the whole process. It ends the process without returning after
/// `--help` or a usage error, and if a limit or a repeated interrupt forces an exit.
pub fn run(words: Vec<OsString>) -> u8 {
    let exit: Exit = match arguments::parse(words) {
        Ok(arguments) => session::run(&arguments),
        Err(failure) => show_failure(&failure),
    };
    exit as u8
}
