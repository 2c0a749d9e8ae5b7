//! The library's errors as the package's exceptions, in the words of the command line.

use parasyn_report::failure::{Failure, FailureKind, Style};
use pyo3::prelude::*;

/// The exception for a failure.
pub fn raised(failure: impl Into<Failure>) -> PyErr {
    let failure: Failure = failure.into();
    Python::attach(|py| match exception(py, &failure) {
        Ok(exception) => PyErr::from_value(exception),
        Err(error) => error,
    })
}

fn exception<'py>(py: Python<'py>, failure: &Failure) -> PyResult<Bound<'py, PyAny>> {
    let class: &str = match failure.kind() {
        FailureKind::BadInput => "InputError",
        FailureKind::Unsupported => "UnsupportedError",
        FailureKind::Rejected => "RejectedError",
        FailureKind::Undecided => "UndecidedError",
    };
    // The exception's class stands in for the word that begins the command line's message.
    let text: String = failure.render(Style::Plain);
    let message: &str = match text.split_once(": ") {
        Some((_, rest)) => rest,
        None => &text,
    };
    let place = failure.cause().and_then(|cause| cause.diagnosis().place());
    py.import("parasyn._errors")?
        .getattr(class)?
        .call1((message.trim_end(), place))
}
