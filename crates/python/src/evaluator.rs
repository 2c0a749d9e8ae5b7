//! Arrays of doubles go in and out as bytes, which the stable ABI allows on every version of Python.

use parasyn::Estimates;
use pyo3::prelude::*;
use pyo3::types::PyByteArray;
use serde_json::json;

use crate::call::call;
use crate::errors::raised;
use crate::request::Request;

type Array<'py> = Bound<'py, PyByteArray>;

#[pyclass(frozen, module = "parasyn._native")]
pub struct Evaluator(pub parasyn::Evaluator);

#[pymethods]
impl Evaluator {
    fn json(&self) -> String {
        json!({"model": self.0.model(), "properties": self.0.properties(), "warnings": self.0.warnings()}).to_string()
    }

    /// The values and the gradients at `count` points.
    fn evaluate<'py>(
        &self,
        py: Python<'py>,
        points: &[u8],
        count: usize,
        request: &str,
    ) -> PyResult<(Array<'py>, Array<'py>)> {
        let (evaluator, request) = (self.0.clone(), Request::parse(request).map_err(raised)?);
        let numbers: Vec<f64> = points.as_chunks().0.iter().copied().map(f64::from_ne_bytes).collect();
        let Estimates { values, gradients, .. } = call(py, request.control().map_err(raised)?, None, move |control| {
            let dimension: usize = numbers.len() / count.max(1);
            let points: Vec<&[f64]> = (0..count).map(|index| &numbers[index * dimension..][..dimension]).collect();
            Ok(evaluator.evaluate(&points, request.gradient, &control)?)
        })?;
        let array = |numbers: &[f64]| {
            PyByteArray::new(py, &numbers.iter().flat_map(|number| number.to_ne_bytes()).collect::<Vec<u8>>())
        };
        Ok((array(&values), array(&gradients)))
    }
}
