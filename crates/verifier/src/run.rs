//! The limits of one call, and what it reports besides its answer: progress and warnings.
//!
//! A call has three budgets, each of which may outlast the one before, so that a stopped search can
//! still give a proven answer: `budget` for building and searching, `rounding_budget` for turning
//! the result into exact numbers with a proof, and `closing_budget` for the checker's last test of
//! that proof.

use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use indexmap::IndexSet;
use parasyn_model::Budget;
use parasyn_syntax::Setting;

/// After the search is stopped, its result must still be rounded and proven. That may take this
/// long, or as long again as the time limit if that is more.
const GRACE: Duration = Duration::from_secs(5);
/// The checker's last pass gets at least this long. It takes a small share of the time of the
/// search.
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
        /// How far the worst specification is from holding; at most 0 if all hold. It is a
        /// difference of log-odds for a probability, and of logarithms for a reward. A search over
        /// the members of a family reports only 0 (solved) or 1.
        violation: f64,
    },
    /// A batch of *boxes*, which give each parameter a range, has been tried in splitting a region.
    #[non_exhaustive]
    Splitting {
        /// The boxes tried so far.
        boxes: usize,
        /// The decided share of the volume.
        coverage: f64,
    },
}

/// A callback for progress. It may be called from any thread of the call.
pub type Observer = Arc<dyn Fn(&Progress) + Send + Sync>;

/// The context of one call of the library.
pub struct Run {
    /// When this is exhausted, building and searching end.
    pub budget: Budget,
    /// When this is exhausted, proving what was found ends too.
    pub rounding_budget: Budget,
    /// Receives the progress, if the caller asked for it.
    observer: Option<Observer>,
    /// The name of each setting in the front end, such as the command line or Python, for messages.
    names: fn(Setting) -> &'static str,
    /// The stage that was last reported; `None` between stages.
    stage: Mutex<Option<Stage>>,
    /// Each warning once, in the order in which they arose.
    warnings: Arc<Mutex<IndexSet<String>>>,
}

impl Default for Run {
    fn default() -> Run {
        Run::new(None, Arc::default(), None, Setting::name)
    }
}

impl Run {
    /// Starts the clock. Setting `interrupted` stops the run as the time limit does.
    pub fn new(
        time_limit: Option<Duration>,
        interrupted: Arc<AtomicBool>,
        observer: Option<Observer>,
        names: fn(Setting) -> &'static str,
    ) -> Run {
        let budget = Budget {
            deadline: time_limit.and_then(deadline_after),
            interrupted,
            ..Budget::default()
        };

        // The rounding budget outlasts both kinds of stop. After a time limit `t`, its deadline is
        // `t + max(t, GRACE)`. After an interrupt, `grace` lets it go on for `GRACE`.
        let limit_with_grace: Option<Duration> =
            time_limit.map(|limit| limit.saturating_add(limit.max(GRACE)));
        let rounding_budget = Budget {
            deadline: limit_with_grace.and_then(deadline_after),
            grace: GRACE,
            ..budget.clone()
        };

        Run {
            budget,
            rounding_budget,
            observer,
            names,
            stage: Mutex::default(),
            warnings: Arc::default(),
        }
    }

    /// Ends building and searching once `flag` is set, which signals that the memory limit is
    /// exceeded. The later budgets do not see the flag, so what was found is still proven and
    /// checked.
    pub fn with_memory_flag(mut self, flag: Arc<AtomicBool>) -> Run {
        self.budget.out_of_memory = flag;
        self
    }

    /// The budget for the checker's last pass. Its deadline is that of [`Run::rounding_budget`],
    /// but at least `CLOSING` from now, so that a proof that was found just in time can still be
    /// checked. Each call grants that time anew.
    pub fn closing_budget(&self) -> Budget {
        Budget {
            deadline: self
                .rounding_budget
                .deadline
                .map(|deadline| deadline.max(Instant::now() + CLOSING)),
            grace: GRACE + CLOSING,
            ..self.rounding_budget.clone()
        }
    }

    /// A run under the same limits, for one of several parallel tasks. It has no observer, and
    /// collects its warnings separately.
    pub fn helper(&self) -> Run {
        Run {
            budget: self.budget.clone(),
            rounding_budget: self.rounding_budget.clone(),
            names: self.names,
            ..Run::default()
        }
    }

    /// Like [`Run::helper`], for work that an answer needs even after a stop. Both its budgets are
    /// [`Run::closing_budget`].
    pub fn closing_helper(&self) -> Run {
        Run {
            budget: self.closing_budget(),
            rounding_budget: self.closing_budget(),
            ..self.helper()
        }
    }

    /// The same run, with the same warnings, whose search may take only this share of the time
    /// that is left.
    pub fn with_share_of_time(&self, share: f64) -> Run {
        let now = Instant::now();
        let mut part: Run = self.helper();
        part.budget.deadline = self
            .budget
            .deadline
            .map(|deadline| now + deadline.saturating_duration_since(now).mul_f64(share));
        Run {
            observer: self.observer.clone(),
            warnings: Arc::clone(&self.warnings),
            ..part
        }
    }

    /// What the front end calls a setting.
    pub fn name(&self, setting: Setting) -> &'static str {
        (self.names)(setting)
    }

    /// Reports `stage` while `work` runs, and the previous stage afterwards. This measures no time
    /// itself, but the observer can time the stages by these reports. Calls may nest, but only one
    /// thread may make them at a time.
    pub fn timed<T>(&self, stage: Stage, work: impl FnOnce() -> T) -> T {
        let outer: Option<Stage> = self.enter(Some(stage));
        let result: T = work();
        self.enter(outer);
        result
    }

    /// Reports a new stage, and returns the one that ends.
    fn enter(&self, stage: Option<Stage>) -> Option<Stage> {
        self.tell(&Progress::Stage(stage));
        std::mem::replace(
            &mut self.stage.lock().unwrap_or_else(PoisonError::into_inner),
            stage,
        )
    }

    /// Reports a step of a local search; see [`Progress::Searching`].
    pub fn tell_step(&self, step: usize, objective: Option<f64>, violation: f64) {
        self.tell(&Progress::Searching {
            step,
            objective,
            violation,
        });
    }

    /// Reports a batch of boxes; see [`Progress::Splitting`].
    pub fn tell_boxes(&self, boxes: usize, coverage: f64) {
        self.tell(&Progress::Splitting { boxes, coverage });
    }

    /// Records and reports a warning, unless the same text was recorded before.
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

    /// The warnings so far, in the order in which they arose.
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

/// `None` if the limit is too far away for the clock, which is as good as no limit.
fn deadline_after(limit: Duration) -> Option<Instant> {
    Instant::now().checked_add(limit)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_warning_is_kept_once_and_a_helper_keeps_its_own() {
        let run = Run::default();
        for warning in ["b", "a", "b"] {
            run.warn(warning);
        }
        run.helper().warn("c");
        assert_eq!(run.warnings(), ["b", "a"]);
    }

    #[test]
    fn an_inner_stage_returns_to_the_outer_one() {
        let seen = Arc::new(Mutex::new(Vec::new()));
        let log = Arc::clone(&seen);
        let observer: Observer =
            Arc::new(move |progress| log.lock().unwrap().push(progress.clone()));
        let run = Run::new(None, Arc::default(), Some(observer), Setting::name);

        run.timed(Stage::Search, || run.timed(Stage::Verify, || {}));

        let stages = [
            Some(Stage::Search),
            Some(Stage::Verify),
            Some(Stage::Search),
            None,
        ];
        assert_eq!(*seen.lock().unwrap(), stages.map(Progress::Stage));
    }

    #[test]
    fn proving_may_go_on_after_the_time_limit() {
        let run = Run::new(Some(Duration::ZERO), Arc::default(), None, Setting::name);
        assert!(run.rounding_budget.deadline > run.budget.deadline);
        assert!(run.closing_budget().check().is_ok());
    }
}
