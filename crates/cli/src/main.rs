//! The `parasyn` command. All terminal output is in this crate.

mod arguments;
mod commands;
mod exit;
mod failure;
mod files;
mod foreign;
mod inputs;
mod memory;
mod monitor;
mod objectives;
mod outcome;
mod plot;
mod progress;
mod report;
mod session;
mod stops;
mod table;

use std::process::ExitCode;

use clap::Parser;

#[global_allocator]
static ALLOCATOR: memory::Allocator = memory::Allocator;

fn main() -> ExitCode {
    let exit: exit::Exit = match foreign::translate(std::env::args_os().collect()) {
        Ok(words) => session::run(&arguments::Arguments::parse_from(words)),
        Err(failure) => failure.show(),
    };
    ExitCode::from(exit as u8)
}
