//! The `parasyn` binary.

use std::process::ExitCode;

#[global_allocator]
static ALLOCATOR: parasyn_cli::Allocator = parasyn_cli::Allocator;

fn main() -> ExitCode {
    ExitCode::from(parasyn_cli::run(std::env::args_os().collect()))
}
