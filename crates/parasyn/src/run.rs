//! One run's limits, and what it has to tell besides the answer.

use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use indexmap::{IndexMap, IndexSet};
use parasyn_model::Budget;

/// After the time limit, rounding and checking what was found may take this long, or as long again.
const GRACE: Duration = Duration::from_secs(5);

const CLOSING: Duration = Duration::from_secs(3);

const STAGES: [&str; 5] = ["parse", "build", "reduce", "search", "verify"];

#[derive(Clone, Copy, Debug)]
pub enum Progress {
    Searching { step: usize, objective: Option<f64>, violation: f64 },
    Splitting { boxes: usize, coverage: f64 },
}

pub struct Run {
    /// Ends building and searching.
    pub(crate) budget: Budget,
    /// Ends everything.
    pub(crate) last_resort: Budget,
    pub on_progress: Box<dyn Fn(Progress) + Send + Sync>,
    clock: Mutex<Clock>,
    warnings: Mutex<IndexSet<String>>,
}

struct Clock {
    totals: IndexMap<&'static str, Duration>,
    current: Option<(&'static str, Instant)>,
}

impl Run {
    pub fn new(time_limit: Option<Duration>) -> Run {
        let after = |limit: Duration| Instant::now().checked_add(limit);
        let budget: Budget = Budget { deadline: time_limit.and_then(after), ..Budget::default() };
        Run {
            last_resort: Budget {
                deadline: time_limit.and_then(|limit| after(limit.saturating_add(limit.max(GRACE)))),
                grace: GRACE,
                ..budget.clone()
            },
            budget,
            on_progress: Box::new(|_| {}),
            clock: Mutex::new(Clock {
                totals: STAGES.into_iter().map(|stage| (stage, Duration::ZERO)).collect(),
                current: None,
            }),
            warnings: Mutex::default(),
        }
    }

    /// For the checker's last pass. An answer that was proven just in time must not be lost for want of it.
    pub(crate) fn closing_budget(&self) -> Budget {
        Budget {
            deadline: self.last_resort.deadline.map(|deadline| deadline.max(Instant::now() + CLOSING)),
            grace: GRACE + CLOSING,
            ..self.last_resort.clone()
        }
    }

    /// Whether the run is stopped, with nothing to show: it is still reading or building its model.
    pub fn is_stopped_in_vain(&self) -> bool {
        let stage = self.clock.lock().unwrap_or_else(PoisonError::into_inner).current;
        self.budget.check().is_err() && matches!(stage, Some(("parse" | "build", _)))
    }

    /// Setting it ends the search, as the time limit does.
    pub fn interrupt_flag(&self) -> Arc<AtomicBool> {
        Arc::clone(&self.budget.interrupted)
    }

    /// Counts the time that `work` takes towards a stage, but for stages timed within it. For one thread at a time.
    pub fn timed<T>(&self, stage: &'static str, work: impl FnOnce() -> T) -> T {
        let outer: Option<&'static str> = self.enter(Some(stage));
        let result: T = work();
        self.enter(outer);
        result
    }

    pub fn stages(&self) -> Vec<(&'static str, Duration)> {
        self.clock
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .totals
            .iter()
            .map(|(stage, time)| (*stage, *time))
            .collect()
    }

    /// Returns the stage that ends.
    fn enter(&self, stage: Option<&'static str>) -> Option<&'static str> {
        let mut clock = self.clock.lock().unwrap_or_else(PoisonError::into_inner);
        let (ended, since) = std::mem::replace(&mut clock.current, stage.map(|stage| (stage, Instant::now())))?;
        *clock.totals.entry(ended).or_default() += since.elapsed();
        Some(ended)
    }

    pub fn warnings(&self) -> Vec<String> {
        self.warnings.lock().unwrap_or_else(PoisonError::into_inner).iter().cloned().collect()
    }

    pub(crate) fn warn(&self, warning: impl Into<String>) {
        self.warnings.lock().unwrap_or_else(PoisonError::into_inner).insert(warning.into());
    }
}
