//! The `parasyn` command. All terminal output is in this crate.
//!
//! Internal to parasyn: no stable API. The Python package runs the command through it, and shares its reports,
//! pictures and ways with files.

mod arguments;
mod commands;
pub mod csv_output;
mod exit;
pub mod failure;
pub mod files;
mod foreign;
mod inputs;
mod memory;
mod memory_limit;
mod monitor;
mod objectives;
mod outcome;
pub mod plot;
mod progress;
pub mod report;
mod session;
mod stops;
mod table;

use std::ffi::OsString;

use clap::Parser;

pub use arguments::flag;
pub use inputs::valuation_in_json;
pub use memory::Allocator;

/// Returns the exit code. It takes over the process's signals, and may end it.
pub fn run(words: Vec<OsString>) -> u8 {
    let exit: exit::Exit = match foreign::translate(words) {
        Ok(words) => session::run(&arguments::Arguments::parse_from(words)),
        Err(failure) => failure.show(),
    };
    exit as u8
}
