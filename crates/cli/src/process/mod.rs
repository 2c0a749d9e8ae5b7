//! What belongs to the whole process, and which the library therefore leaves alone: signals,
//! memory, the terminal and the exit code.

pub mod allocator;
pub mod exit;
pub mod logging;
pub mod memory;
pub mod memory_limit;
pub mod monitor;
pub mod progress;
pub mod signals;
pub mod time_limit;
mod watcher;
