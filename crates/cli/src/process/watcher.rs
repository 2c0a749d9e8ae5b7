//! Threads that watch a limit while the command runs.

/// The stack of a watching thread, which makes no deeply nested calls. A small stack leaves more
/// room under a tight limit on address space.
const STACK_BYTES: usize = 128 << 10;

/// Runs `watch` on a thread of its own. If no thread can be started, the command runs unwatched:
/// such a failure means that the operating system already limits the process's resources.
pub fn spawn_watcher(watch: impl FnOnce() + Send + 'static) {
    let _ = std::thread::Builder::new()
        .stack_size(STACK_BYTES)
        .spawn(watch);
}
