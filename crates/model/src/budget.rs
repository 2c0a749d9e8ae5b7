//! Cooperative limits: long loops ask a [`Budget`] whether to go on.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

/// Why work ended early.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Stop {
    #[error("the time limit was reached")]
    TimeLimit,
    #[error("the memory limit was reached")]
    MemoryLimit,
    #[error("interrupted")]
    Interrupted,
    #[error("{0}")]
    TooLarge(String),
}

#[derive(Clone, Debug, Default)]
pub struct Budget {
    pub deadline: Option<Instant>,
    pub interrupted: Arc<AtomicBool>,
    /// Set by whoever watches the memory.
    pub out_of_memory: Arc<AtomicBool>,
    /// How long work may go on once it has noticed an interrupt.
    pub grace: Duration,
    pub noticed: Arc<OnceLock<Instant>>,
}

/// Looking at the clock costs about as much as a few cheap steps, and this many take well under a second.
const STEPS_PER_CHECK: usize = 1024;

impl Budget {
    /// For a loop of cheap steps, which it numbers.
    #[inline]
    pub fn check_now_and_then(&self, step: usize) -> Result<(), Stop> {
        if step.is_multiple_of(STEPS_PER_CHECK) {
            self.check()
        } else {
            Ok(())
        }
    }

    pub fn check(&self) -> Result<(), Stop> {
        if self.interrupted.load(Ordering::Relaxed)
            && self.noticed.get_or_init(Instant::now).elapsed() >= self.grace
        {
            Err(Stop::Interrupted)
        } else if self.out_of_memory.load(Ordering::Relaxed) {
            Err(Stop::MemoryLimit)
        } else if self
            .deadline
            .is_some_and(|deadline| Instant::now() >= deadline)
        {
            Err(Stop::TimeLimit)
        } else {
            Ok(())
        }
    }
}
