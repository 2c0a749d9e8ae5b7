//! Runs a call on a thread of its own. Python's thread waits without the GIL, and wakes for signals and progress.

use std::sync::Mutex;
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};
use std::time::{Duration, Instant};

use parasyn::{Cancellation, Control, Progress};
use parasyn_cli::failure::Failure;
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use serde_json::{Value, json};

use crate::errors::raised;

/// Ctrl-C is noticed this soon, and steps are reported no more often.
const PATIENCE: Duration = Duration::from_millis(50);

enum Message<T> {
    Progress(Value),
    Done(Result<T, Failure>),
}

/// Ends the work if Python stops waiting for it.
struct Waiting(Cancellation);

impl Drop for Waiting {
    fn drop(&mut self) {
        self.0.cancel();
    }
}

/// `observer` gets each report of progress as JSON. If it raises, so does the call.
pub fn call<T: Send + 'static>(
    py: Python<'_>,
    control: Control,
    observer: Option<&Bound<'_, PyAny>>,
    work: impl FnOnce(Control) -> Result<T, Failure> + Send + 'static,
) -> PyResult<T> {
    let (waiting, (sender, receiver)) = (Waiting(Cancellation::new()), channel::<Message<T>>());
    let mut control: Control = control
        .cancelled_by(&waiting.0)
        .setting_names(parasyn_cli::flag);
    if observer.is_some() {
        let (sender, last_step) = (sender.clone(), Mutex::new(None));
        control = control.on_progress(move |progress| {
            report(progress, &last_step)
                .into_iter()
                .for_each(|report| _ = sender.send(Message::Progress(report)));
        });
    }
    std::thread::Builder::new().spawn(move || _ = sender.send(Message::Done(work(control))))?;
    let mut receiver: Receiver<Message<T>> = receiver;
    loop {
        let receiver: &mut Receiver<Message<T>> = &mut receiver;
        match (py.detach(move || receiver.recv_timeout(PATIENCE)), observer) {
            (Ok(Message::Done(outcome)), _) => return outcome.map_err(raised),
            (Ok(Message::Progress(report)), Some(observer)) => {
                drop(observer.call1((report.to_string(),))?)
            }
            (Err(RecvTimeoutError::Disconnected), _) => {
                return Err(PyRuntimeError::new_err("parasyn failed; this is a bug"));
            }
            _ => {}
        }
        py.check_signals()?;
    }
}

fn report(progress: &Progress, last_step: &Mutex<Option<Instant>>) -> Option<Value> {
    let is_due = || {
        let mut last = last_step.lock().ok()?;
        last.is_none_or(|last| last.elapsed() >= PATIENCE)
            .then(|| *last = Some(Instant::now()))
    };
    match progress {
        Progress::Stage(stage) => {
            stage.map(|stage| json!({"stage": format!("{stage:?}").to_lowercase()}))
        }
        Progress::Searching {
            step, objective, ..
        } => is_due().map(|()| json!({"stage": "search", "step": step, "objective": objective})),
        Progress::Splitting {
            boxes, coverage, ..
        } => is_due().map(|()| json!({"stage": "search", "boxes": boxes, "coverage": coverage})),
        _ => None,
    }
}
