//! The library's errors as the package's exceptions, in the words of the command line.

use parasyn_report::failure::{Failure, FailureKind, Style};
use pyo3::prelude::*;

/// The exception for a failure. If Python fails to create it, Python's own error is returned.
pub fn raised(failure: impl Into<Failure>) -> PyErr {
    let failure: Failure = failure.into();
    Python::attach(|py| match exception(py, &failure) {
        Ok(exception) => PyErr::from_value(exception),
        Err(error) => error,
    })
}

/// An instance of the class in `parasyn._errors` that matches the kind of the failure.
fn exception<'py>(py: Python<'py>, failure: &Failure) -> PyResult<Bound<'py, PyAny>> {
    let class: &str = match failure.kind() {
        FailureKind::BadInput => "InputError",
        FailureKind::Unsupported => "UnsupportedError",
        FailureKind::Rejected => "RejectedError",
        FailureKind::Undecided => "UndecidedError",
    };
    // The rendered text starts with `error: `, `rejected: ` or `unknown: `. That word is dropped,
    // since the exception's class says the same.
    let text: String = failure.render(Style::Plain);
    let message: &str = match text.split_once(": ") {
        Some((_, rest)) => rest,
        None => &text,
    };
    // The name of the text at fault, the line and the column, if they are known.
    let place = failure.cause().and_then(|cause| cause.diagnosis().place());
    py.import("parasyn._errors")?
        .getattr(class)?
        .call1((message.trim_end(), place))
}
