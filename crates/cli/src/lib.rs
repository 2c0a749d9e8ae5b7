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

/// Runs a command line, and returns its exit code. It takes over the process's signals, and may end it.
pub fn run(words: Vec<OsString>) -> u8 {
    let exit: Exit = match arguments::parse(words) {
        Ok(arguments) => session::run(&arguments),
        Err(failure) => show_failure(&failure),
    };
    exit as u8
}
