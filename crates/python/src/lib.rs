//! `parasyn._native`: the library for the Python package in `python/`, which gives it its names and types.
#![cfg(feature = "extension")]

mod answer;
mod call;
mod errors;
mod evaluator;
mod model;
mod request;

#[global_allocator]
static ALLOCATOR: parasyn_cli::Allocator = parasyn_cli::Allocator;

#[pyo3::pymodule]
mod _native {
    use std::ffi::OsString;
    use std::path::PathBuf;

    use parasyn_cli::files;
    use pyo3::prelude::*;
    use pyo3::types::PyBytes;

    #[pymodule_export]
    use crate::answer::{Answer, Certificate};
    use crate::errors::raised;
    #[pymodule_export]
    use crate::evaluator::Evaluator;
    #[pymodule_export]
    use crate::model::Model;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    /// The `parasyn` command.
    #[pyfunction]
    fn command(py: Python<'_>, words: Vec<OsString>) -> u8 {
        py.detach(|| parasyn_cli::run(words))
    }

    #[pyfunction]
    fn check_destinations(outputs: Vec<PathBuf>, inputs: Vec<PathBuf>) -> PyResult<()> {
        files::check_destinations(&outputs, &inputs).map_err(raised)
    }

    /// It keeps the GIL, so that no other thread forks while it holds the lock on writing.
    #[pyfunction]
    fn write_all(outputs: Vec<(PathBuf, Bound<'_, PyBytes>)>) -> PyResult<()> {
        let outputs: Vec<(PathBuf, Vec<u8>)> = outputs
            .into_iter()
            .map(|(path, content)| (path, content.as_bytes().to_vec()))
            .collect();
        files::write_all(&outputs).map_err(raised)
    }
}
