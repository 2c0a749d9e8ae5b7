//! One call's limits, and what it has to tell besides the answer.

use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use indexmap::IndexSet;
use parasyn_checker::Passes;
use parasyn_model::Budget;
use parasyn_syntax::Setting;

/// After a stop, rounding and proving what was found may take this long, or as long again as the time limit.
const GRACE: Duration = Duration::from_secs(5);
/// The checker's last pass always gets this long; it takes a small share of what the proof took.
const CLOSING: Duration = Duration::from_secs(3);

/// A kind of work. A call may return to a stage many times.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Stage {
    /// Reading properties, and resolving names.
    Parse,
    /// Exploring the states.
    Build,
    /// Graph analysis and other preparation.
    Reduce,
    /// Looking for values, valuations and proofs.
    Search,
    /// Checking proofs.
    Verify,
}

/// What a call reports while it works.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Progress {
    /// The stage from now on; `None` between stages.
    Stage(Option<Stage>),
    /// A warning, when it first arises. It comes even if the call then fails.
    Warning(String),
    /// A step of a local search.
    #[non_exhaustive]
    Searching {
        /// The steps so far.
        step: usize,
        /// The best objective so far.
        objective: Option<f64>,
        /// How far the worst bound is from holding, in logarithms; at most 0 if all hold.
        violation: f64,
    },
    /// A wave of boxes.
    #[non_exhaustive]
    Splitting {
        /// The boxes tried so far.
        boxes: usize,
        /// The decided share of the volume.
        coverage: f64,
    },
}

pub type Observer = Arc<dyn Fn(&Progress) + Send + Sync>;

pub struct Run {
    /// Ends building and searching.
    pub budget: Budget,
    /// Ends everything.
    pub last_resort: Budget,
    /// What a sweep over a time bound takes up again.
    pub(crate) passes: Passes,
    observer: Option<Observer>,
    names: fn(Setting) -> &'static str,
    stage: Mutex<Option<Stage>>,
    warnings: Mutex<IndexSet<String>>,
}

impl Default for Run {
    fn default() -> Run {
        Run::new(None, Arc::default(), None, Setting::name)
    }
}

impl Run {
    pub fn new(
        time_limit: Option<Duration>,
        interrupted: Arc<AtomicBool>,
        observer: Option<Observer>,
        names: fn(Setting) -> &'static str,
    ) -> Run {
        let after = |limit: Duration| Instant::now().checked_add(limit);
        let budget: Budget = Budget {
            deadline: time_limit.and_then(after),
            interrupted,
            ..Budget::default()
        };
        let deadline: Option<Instant> =
            time_limit.and_then(|limit| after(limit.saturating_add(limit.max(GRACE))));
        let last_resort: Budget = Budget {
            deadline,
            grace: GRACE,
            ..budget.clone()
        };
        Run {
            budget,
            last_resort,
            observer,
            names,
            passes: Passes::default(),
            stage: Mutex::default(),
            warnings: Mutex::default(),
        }
    }

    /// Ends building and searching once `flag` is set. What was found is then proven and checked with no new deadline.
    pub fn with_memory_flag(mut self, flag: Arc<AtomicBool>) -> Run {
        self.budget.out_of_memory = flag;
        self
    }

    /// For the checker's last pass. An answer that was proven just in time must not be lost for want of it.
    pub fn closing_budget(&self) -> Budget {
        Budget {
            deadline: self
                .last_resort
                .deadline
                .map(|deadline| deadline.max(Instant::now() + CLOSING)),
            grace: GRACE + CLOSING,
            ..self.last_resort.clone()
        }
    }

    /// A run under the same limits for one of several parallel tasks. Nobody watches it, and its warnings stay its own.
    pub fn helper(&self) -> Run {
        Run {
            budget: self.budget.clone(),
            last_resort: self.last_resort.clone(),
            names: self.names,
            ..Run::default()
        }
    }

    /// The same for work that an answer needs even after a stop.
    pub fn closing_helper(&self) -> Run {
        Run {
            budget: self.closing_budget(),
            last_resort: self.closing_budget(),
            ..self.helper()
        }
    }

    /// What the front end calls a setting.
    pub fn name(&self, setting: Setting) -> &'static str {
        (self.names)(setting)
    }

    /// Does `work` as part of a stage, but for stages within it. For one thread at a time.
    pub fn timed<T>(&self, stage: Stage, work: impl FnOnce() -> T) -> T {
        let outer: Option<Stage> = self.enter(Some(stage));
        let result: T = work();
        self.enter(outer);
        result
    }

    /// Returns the stage that ends.
    fn enter(&self, stage: Option<Stage>) -> Option<Stage> {
        self.tell(&Progress::Stage(stage));
        std::mem::replace(
            &mut self.stage.lock().unwrap_or_else(PoisonError::into_inner),
            stage,
        )
    }

    pub fn tell_step(&self, step: usize, objective: Option<f64>, violation: f64) {
        self.tell(&Progress::Searching {
            step,
            objective,
            violation,
        });
    }

    pub fn tell_boxes(&self, boxes: usize, coverage: f64) {
        self.tell(&Progress::Splitting { boxes, coverage });
    }

    pub fn warn(&self, warning: impl Into<String>) {
        let warning: String = warning.into();
        let is_new: bool = self
            .warnings
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .insert(warning.clone());
        if is_new {
            self.tell(&Progress::Warning(warning));
        }
    }

    pub fn warnings(&self) -> Vec<String> {
        self.warnings
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .iter()
            .cloned()
            .collect()
    }

    fn tell(&self, progress: &Progress) {
        if let Some(observer) = &self.observer {
            observer(progress);
        }
    }
}
