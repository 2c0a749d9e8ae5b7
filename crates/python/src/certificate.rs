//! Certificates, as Python holds them. `py.detach` releases the GIL while a large one is converted.

use std::path::PathBuf;

use parasyn::Text;
use pyo3::prelude::*;

use crate::errors::raised;

/// An answer with its proof. Reading one does not check it.
#[pyclass(frozen, module = "parasyn._native")]
pub struct Certificate(pub parasyn::Certificate);

#[pymethods]
impl Certificate {
    /// Reads JSON.
    #[staticmethod]
    fn parse(py: Python<'_>, text: &str) -> PyResult<Certificate> {
        py.detach(|| parasyn::Certificate::parse(text))
            .map(Certificate)
            .map_err(raised)
    }

    /// Reads a file.
    #[staticmethod]
    fn open(py: Python<'_>, path: PathBuf) -> PyResult<Certificate> {
        let file: Text = Text::read(path).map_err(raised)?;
        Certificate::parse(py, &file.text)
    }

    /// The certificate as JSON, which `parse` reads back.
    fn json(&self, py: Python<'_>) -> String {
        py.detach(|| self.0.to_json())
    }
}
