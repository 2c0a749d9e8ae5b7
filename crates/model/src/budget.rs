//! Cooperative limits on time and memory: a long loop asks its [`Budget`] whether to go on.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use crate::STEPS_PER_BUDGET_CHECK;

/// Why work ended early.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Stop {
    /// The deadline has passed.
    #[error("the time limit was reached")]
    TimeLimit,
    /// The process uses more memory than it may.
    #[error("the memory limit was reached")]
    MemoryLimit,
    /// The user cancelled the work.
    #[error("interrupted")]
    Interrupted,
    /// A fixed limit on some size is exceeded. The message for the user says which.
    #[error("{0}")]
    TooLarge(String),
}

/// The limits under which work runs. The default has no limit.
///
/// Clones share `interrupted`, `out_of_memory` and `noticed` unless these are replaced. Each has
/// its own `deadline` and `grace`.
#[derive(Clone, Debug, Default)]
pub struct Budget {
    /// When work must end, if there is a time limit.
    pub deadline: Option<Instant>,
    /// Set from outside, for example by a signal handler, to cancel the work.
    pub interrupted: Arc<AtomicBool>,
    /// Set from outside when the memory limit is exceeded.
    pub out_of_memory: Arc<AtomicBool>,
    /// How long work may go on after an interrupt was first noticed. It is zero for a search, and
    /// positive for the work that must follow, such as proving what the search has found. It does
    /// not delay the other limits: such work gets a later `deadline` and an `out_of_memory` flag
    /// that is never set.
    pub grace: Duration,
    /// When this budget or one of its clones first noticed the interrupt.
    pub noticed: Arc<OnceLock<Instant>>,
}

impl Budget {
    /// Fails if work must end now.
    pub fn check(&self) -> Result<(), Stop> {
        if self.interrupted.load(Ordering::Relaxed) {
            let noticed: &Instant = self.noticed.get_or_init(Instant::now);
            if noticed.elapsed() >= self.grace {
                return Err(Stop::Interrupted);
            }
        }
        if self.out_of_memory.load(Ordering::Relaxed) {
            return Err(Stop::MemoryLimit);
        }
        match self.deadline {
            Some(deadline) if Instant::now() >= deadline => Err(Stop::TimeLimit),
            _ => Ok(()),
        }
    }

    /// Calls [`Budget::check`] at step 0 and then at regular intervals. This is for loops whose
    /// steps take less time than reading the clock.
    #[inline]
    pub fn check_now_and_then(&self, step: usize) -> Result<(), Stop> {
        if step.is_multiple_of(STEPS_PER_BUDGET_CHECK) {
            self.check()
        } else {
            Ok(())
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_passed_deadline_stops_only_the_steps_that_check() {
        let budget = Budget {
            deadline: Some(Instant::now()),
            ..Budget::default()
        };
        assert_eq!(budget.check_now_and_then(0), Err(Stop::TimeLimit));
        assert_eq!(budget.check_now_and_then(1), Ok(()));
    }

    #[test]
    fn an_interrupt_stops_a_clone_with_grace_later() {
        let budget = Budget::default();
        let patient = Budget {
            grace: Duration::from_secs(3600),
            ..budget.clone()
        };
        assert_eq!(budget.check(), Ok(()));

        budget.interrupted.store(true, Ordering::Relaxed);
        assert_eq!(budget.check(), Err(Stop::Interrupted));
        assert_eq!(patient.check(), Ok(()));
    }
}
