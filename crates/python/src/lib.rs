//! The extension module `parasyn._native`. The Python package in `python/` wraps it in the classes
//! and functions that users see.
//!
//! Without the feature `extension` the crate is empty, so that the workspace builds without Python.
#![cfg(feature = "extension")]

mod answer;
mod call;
mod certificate;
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

    use parasyn::{CheckOptions, FunctionOptions, ParetoOptions, PartitionOptions};
    use parasyn_report::files::{self, OutputFile};
    use parasyn_report::options::DEFAULT_GRID;
    use pyo3::prelude::*;
    use pyo3::types::PyBytes;

    #[pymodule_export]
    use crate::answer::Answer;
    #[pymodule_export]
    use crate::certificate::Certificate;
    use crate::errors::raised;
    #[pymodule_export]
    use crate::evaluator::Evaluator;
    #[pymodule_export]
    use crate::model::Model;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    /// Exports the library's defaults, which Python's signatures show.
    #[pymodule_init]
    fn add_defaults(module: &Bound<'_, PyModule>) -> PyResult<()> {
        module.add(
            "DEFAULT_RANGE_PRECISION",
            parasyn::RangeOptions::default().precision,
        )?;
        module.add("DEFAULT_PRECISION", CheckOptions::default().precision)?;
        module.add("DEFAULT_GRID", DEFAULT_GRID)?;
        module.add("DEFAULT_POINTS", ParetoOptions::default().points)?;
        module.add("DEFAULT_COVERAGE", PartitionOptions::default().coverage)?;
        module.add("DEFAULT_MAX_TERMS", FunctionOptions::default().max_terms)
    }

    /// Runs the `parasyn` command on a command line whose first word is the program's name. Returns
    /// the exit code.
    #[pyfunction]
    fn command(py: Python<'_>, words: Vec<OsString>) -> u8 {
        py.detach(|| parasyn_cli::run(words))
    }

    /// Raises if an output cannot be written, or is one of the inputs.
    #[pyfunction]
    fn check_destinations(outputs: Vec<PathBuf>, inputs: Vec<PathBuf>) -> PyResult<()> {
        files::check_destinations(&outputs, &inputs).map_err(raised)
    }

    /// Writes all files or none.
    ///
    /// `files::write_all` holds a process-wide lock. The GIL is kept meanwhile, so that no Python
    /// thread can fork a child in which that lock would stay locked for ever.
    #[pyfunction]
    fn write_all(outputs: Vec<(PathBuf, Bound<'_, PyBytes>)>) -> PyResult<()> {
        let outputs: Vec<OutputFile> = outputs
            .into_iter()
            .map(|(path, content)| OutputFile {
                path,
                content: content.as_bytes().to_vec(),
            })
            .collect();
        files::write_all(&outputs).map_err(raised)
    }
}
