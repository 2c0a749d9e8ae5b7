//! Runs a call on a thread of its own. Python's thread waits without the GIL, and wakes up to
//! handle signals and to pass on progress.

use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use parasyn::{Cancellation, Control, Progress};
use parasyn_report::failure::Failure;
use parasyn_report::options::flag;
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use serde_json::{Value, json};

use crate::errors::raised;

/// Ctrl-C is noticed this soon, and the steps of a search are reported no more often.
const POLL_INTERVAL: Duration = Duration::from_millis(50);

/// From the working thread to Python's.
enum Message<T> {
    Progress(Value),
    Done(Result<T, Failure>),
}

/// Cancels the work when Python stops waiting for it, for whatever reason.
struct CancelOnDrop(Cancellation);

impl Drop for CancelOnDrop {
    fn drop(&mut self) {
        self.0.cancel();
    }
}

/// Runs `work`, a call of the library, with the threads and the time limit in `control`. The Python
/// callable `observer` gets each report of progress as JSON text.
///
/// If `observer` or a signal handler raises an exception, this returns it at once. The working
/// thread is then cancelled, but not waited for.
pub fn call<T: Send + 'static>(
    py: Python<'_>,
    control: Control,
    observer: Option<&Bound<'_, PyAny>>,
    work: impl FnOnce(Control) -> Result<T, Failure> + Send + 'static,
) -> PyResult<T> {
    let cancellation = CancelOnDrop(Cancellation::new());
    let (sender, receiver) = channel::<Message<T>>();
    // With `flag`, the library's messages name options as the command line does, such as `--const`.
    let mut control: Control = control.cancelled_by(&cancellation.0).setting_names(flag);
    if observer.is_some() {
        control = send_progress(control, sender.clone());
    }

    // Sending fails only if Python has stopped waiting.
    std::thread::Builder::new().spawn(move || _ = sender.send(Message::Done(work(control))))?;
    wait_for_result(py, receiver, observer)
}

/// Receives messages until the work is done. Python's signal handlers run after each message or
/// timeout.
fn wait_for_result<T: Send>(
    py: Python<'_>,
    mut receiver: Receiver<Message<T>>,
    observer: Option<&Bound<'_, PyAny>>,
) -> PyResult<T> {
    loop {
        // A receiver is not `Sync`, so only a unique reference to it may be used without the GIL.
        let unique: &mut Receiver<Message<T>> = &mut receiver;
        match py.detach(move || unique.recv_timeout(POLL_INTERVAL)) {
            Ok(Message::Done(result)) => return result.map_err(raised),
            Ok(Message::Progress(report)) => {
                if let Some(observer) = observer {
                    observer.call1((report.to_string(),))?;
                }
            }
            Err(RecvTimeoutError::Timeout) => {}
            // All senders were dropped without a result, so the working thread has panicked.
            Err(RecvTimeoutError::Disconnected) => {
                return Err(PyRuntimeError::new_err("parasyn failed; this is a bug"));
            }
        }
        py.check_signals()?;
    }
}

/// Adds to `control` a callback that sends reports of progress to Python's thread.
fn send_progress<T: Send + 'static>(control: Control, sender: Sender<Message<T>>) -> Control {
    let throttle = Throttle::default();
    control.on_progress(move |progress| {
        if let Some(report) = progress_report(progress, &throttle) {
            let _ = sender.send(Message::Progress(report));
        }
    })
}

/// The fields of Python's `Progress`, or `None` if the event is not reported. The start of every
/// stage is reported. Steps of a local search and of splitting the region into boxes both belong to
/// the stage `search`, and are reported only if `throttle` lets them pass.
fn progress_report(progress: &Progress, throttle: &Throttle) -> Option<Value> {
    match progress {
        Progress::Stage(Some(stage)) => Some(json!({"stage": format!("{stage:?}").to_lowercase()})),
        Progress::Searching {
            step, objective, ..
        } if throttle.lets_pass() => {
            Some(json!({"stage": "search", "step": step, "objective": objective}))
        }
        Progress::Splitting {
            boxes, coverage, ..
        } if throttle.lets_pass() => {
            Some(json!({"stage": "search", "boxes": boxes, "coverage": coverage}))
        }
        // A throttled step, the end of a stage, or a warning.
        _ => None,
    }
}

/// Lets at most one report pass in each [`POLL_INTERVAL`].
#[derive(Default)]
struct Throttle {
    last_passed: Mutex<Option<Instant>>,
}

impl Throttle {
    /// True if a report may be sent now, in which case a new interval starts.
    fn lets_pass(&self) -> bool {
        let mut last_passed = self
            .last_passed
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        if last_passed.is_some_and(|time| time.elapsed() < POLL_INTERVAL) {
            return false;
        }
        *last_passed = Some(Instant::now());
        true
    }
}
