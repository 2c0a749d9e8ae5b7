//! The library's errors as the package's exceptions, in the words of the command line.

use parasyn::Error;
use parasyn_cli::failure::Failure;
use pyo3::prelude::*;

pub fn raised(failure: impl Into<Failure>) -> PyErr {
    let failure: Failure = failure.into();
    let class: &str = match failure.cause() {
        None | Some(Error::Input(_)) => "InputError",
        Some(Error::Unsupported(_)) => "UnsupportedError",
        Some(Error::Rejected(_)) => "RejectedError",
        Some(_) => "UndecidedError",
    };
    let text: String = failure.text();
    // The exception's class stands in for the word that begins the message.
    let message: &str = text
        .split_once(": ")
        .map_or(&*text, |parts| parts.1)
        .trim_end();
    let place = failure.cause().and_then(|cause| cause.diagnosis().place());
    Python::attach(|py| {
        let made = py
            .import("parasyn._errors")
            .and_then(|module| module.getattr(class)?.call1((message, place)));
        made.map_or_else(|error| error, PyErr::from_value)
    })
}
