//! How a call runs: its limits, its threads and who watches it.

use std::fmt;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use parasyn_syntax::Setting;
use parasyn_verifier::{Observer, Progress, Run};
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::error::Error;

/// The stack size of every thread that parasyn starts. It is enough for the deepest expression that
/// the parser admits. Only the part in use takes memory.
pub const STACK_BYTES: usize = 16 << 20;

/// The limits of a call, and who watches it. None of this changes what an answer means.
#[derive(Clone, Default)]
pub struct Control {
    /// Counted from the beginning of each call.
    time_limit: Option<Duration>,
    /// 0 stands for all cores.
    threads: usize,
    /// Lets another thread end the call.
    cancellation: Cancellation,
    /// Is told of the call's progress.
    observer: Option<Observer>,
    /// What the front end calls each setting; `None` for the library's own names.
    names: Option<fn(Setting) -> &'static str>,
}

/// Ends calls early from another thread, as their time limit would. Its clones share its state.
#[derive(Clone, Debug, Default)]
pub struct Cancellation {
    /// Set by [`Cancellation::cancel`].
    cancelled: Arc<AtomicBool>,
    /// Set by [`Cancellation::report_memory_limit`].
    out_of_memory: Arc<AtomicBool>,
}

impl Cancellation {
    /// A cancellation that is not yet triggered.
    pub fn new() -> Cancellation {
        Cancellation::default()
    }

    /// Ends every call, running or future, whose [`Control`] was given this cancellation.
    pub fn cancel(&self) {
        self.cancelled.store(true, Ordering::Relaxed);
    }

    /// For a caller that watches its memory: ends the search of every call whose [`Control`] was
    /// given this cancellation, with the memory limit as the reason. What was found is still
    /// checked and returned, which takes some more memory.
    pub fn report_memory_limit(&self) {
        self.out_of_memory.store(true, Ordering::Relaxed);
    }

    /// Whether [`Cancellation::cancel`] was called.
    pub fn is_cancelled(&self) -> bool {
        self.cancelled.load(Ordering::Relaxed)
    }
}

impl Control {
    /// No limit, all cores and no observer.
    pub fn new() -> Control {
        Control::default()
    }

    /// Ends the search this long after the call began. Checking what it has found may take a few
    /// seconds more.
    pub fn time_limit(self, limit: Duration) -> Control {
        Control {
            time_limit: Some(limit),
            ..self
        }
    }

    /// Uses this many threads, or all cores for 0. The answer does not depend on it.
    pub fn threads(self, threads: usize) -> Control {
        Control { threads, ..self }
    }

    /// Lets `cancellation` end the call.
    pub fn cancelled_by(self, cancellation: &Cancellation) -> Control {
        Control {
            cancellation: cancellation.clone(),
            ..self
        }
    }

    /// Tells `observer` of each stage, step and warning. It runs on the call's threads, and should
    /// be quick.
    pub fn on_progress(self, observer: impl Fn(&Progress) + Send + Sync + 'static) -> Control {
        Control {
            observer: Some(Arc::new(observer)),
            ..self
        }
    }

    /// For a front end: what its users call each setting. Messages use [`Setting::name`] otherwise.
    pub fn setting_names(self, names: fn(Setting) -> &'static str) -> Control {
        Control {
            names: Some(names),
            ..self
        }
    }

    /// Does one call's work on a pool of its own, whose threads have stacks of [`STACK_BYTES`]. The
    /// caller's stack may be too small, and rayon's global pool belongs to the application. Only if
    /// no thread can be started does the work run on the calling thread.
    pub(crate) fn call<T: Send>(
        &self,
        work: impl FnOnce(&Run) -> parasyn_verifier::Result<T> + Send,
    ) -> Result<T, Error> {
        let run: Run = self.start_run();
        let outcome: parasyn_verifier::Result<T> = match self.thread_pool() {
            Some(pool) => pool.install(|| work(&run)),
            None => work(&run),
        };
        outcome.map_err(|fault| Error::new(fault, &run))
    }

    /// The limits of a call that begins now, as the verifier and the searches take them.
    fn start_run(&self) -> Run {
        let Cancellation {
            cancelled,
            out_of_memory,
        } = self.cancellation.clone();
        let names: fn(Setting) -> &'static str = self.names.unwrap_or(Setting::name);
        Run::new(self.time_limit, cancelled, self.observer.clone(), names)
            .with_memory_flag(out_of_memory)
    }

    /// A new pool for one call. `None` if no thread can be started and the calling thread cannot
    /// form a pool either, as when it already belongs to one.
    fn thread_pool(&self) -> Option<ThreadPool> {
        if let Ok(pool) = ThreadPoolBuilder::new()
            .num_threads(self.threads)
            .stack_size(STACK_BYTES)
            .build()
        {
            return Some(pool);
        }
        // Starting threads has failed, so the pool consists of the calling thread alone. Rayon
        // never takes the thread out of this pool again, so later parallel work on it runs
        // serially. Without the pool, rayon would try to start its global one, and panic.
        ThreadPoolBuilder::new()
            .num_threads(1)
            .use_current_thread()
            .build()
            .ok()
    }
}

// The observer, a `dyn Fn`, keeps these traits from being derived. They hold since it is only ever
// called, and no field of `Control` is left half changed if it panics.
impl UnwindSafe for Control {}
impl RefUnwindSafe for Control {}

impl fmt::Debug for Control {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Control")
            .field("time_limit", &self.time_limit)
            .field("threads", &self.threads)
            .finish_non_exhaustive()
    }
}
