//! Values and gradients at many points, from a model that is built once.
//!
//! Arrays of doubles go in and out as bytes, which the stable ABI allows on every version of
//! Python.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use parasyn::{Control, Error, Estimates, Question};
use pyo3::prelude::*;
use pyo3::types::PyByteArray;
use serde_json::json;

use crate::call::call;

/// Doubles, as bytes in the machine's own order.
type Array<'py> = Bound<'py, PyByteArray>;

/// For [`call`]: no Python function receives reports of progress.
const NO_OBSERVER: Option<&Bound<'_, PyAny>> = None;

/// A built model that evaluates its properties at given points.
///
/// The solvers keep their caches behind locks. A child process that is forked during an evaluation
/// inherits those locks without the threads that would release them, so it must build an evaluator
/// of its own.
#[pyclass(frozen, module = "parasyn._native")]
pub struct Evaluator {
    /// Each running evaluation holds a reference, even one that winds down after Ctrl-C.
    built: Arc<parasyn::Evaluator>,
    /// The id of the last process in which `built` was found safe to use. Any other process is a
    /// forked child.
    process: AtomicU32,
    /// The model and the question from which `built` was made. They are kept because their files
    /// may have changed by the time of a fork.
    model: parasyn::Model,
    question: Question,
}

impl Evaluator {
    /// Builds the model, and keeps what is needed to build it again after a fork.
    pub fn build(model: parasyn::Model, question: Question) -> Result<Evaluator, Error> {
        Ok(Evaluator {
            built: Arc::new(model.evaluator(&question)?),
            process: AtomicU32::new(std::process::id()),
            model,
            // The `Control` belongs to the call that is now ending, so it is not kept. Its callback
            // and its cancellation must not apply to a later build.
            question: question.control(Control::new()),
        })
    }
}

#[pymethods]
impl Evaluator {
    /// The model's size, the properties and the warnings.
    fn json(&self) -> String {
        let built: &parasyn::Evaluator = &self.built;
        json!({"model": built.model(), "properties": built.properties(), "warnings": built.warnings()}).to_string()
    }

    /// A new evaluator if this process was forked while the evaluator was in use, and `None` if
    /// this one is safe to use. Python must call this before each evaluation.
    fn replacement_after_fork(
        &self,
        py: Python<'_>,
        threads: usize,
    ) -> PyResult<Option<Evaluator>> {
        let process: u32 = std::process::id();
        if self.process.load(Ordering::Relaxed) == process {
            return Ok(None);
        }
        // This is the first use since a fork. An evaluation that was running then has left its
        // reference behind, since its thread does not exist in this process.
        let was_idle: bool = Arc::strong_count(&self.built) == 1;
        if was_idle {
            self.process.store(process, Ordering::Relaxed);
            return Ok(None);
        }

        let control: Control = Control::new().threads(threads);
        let model: parasyn::Model = self.model.clone();
        let question: Question = self.question.clone();
        call(py, control, NO_OBSERVER, move |control| {
            Ok(Some(Evaluator::build(model, question.control(control))?))
        })
    }

    /// The values and the gradients at `count` points, and the warnings.
    ///
    /// `points` holds one point after another, each with a double for every parameter. The values
    /// are ordered by point and then by property, and the gradients further by parameter. The
    /// gradients are computed only if `with_gradients`. The Python caller has checked the shape of
    /// `points`.
    fn evaluate<'py>(
        &self,
        py: Python<'py>,
        points: &[u8],
        count: usize,
        with_gradients: bool,
        threads: usize,
    ) -> PyResult<(Array<'py>, Array<'py>, Vec<String>)> {
        let control: Control = Control::new().threads(threads);
        let evaluator = Arc::clone(&self.built);
        let numbers: Vec<f64> = points
            .as_chunks()
            .0
            .iter()
            .copied()
            .map(f64::from_ne_bytes)
            .collect();
        let estimates: Estimates = call(py, control, NO_OBSERVER, move |control| {
            // `count` is given because a model may have no parameters, and its points then no
            // bytes.
            let dimension: usize = numbers.len() / count.max(1);
            let points: Vec<&[f64]> = (0..count)
                .map(|index| &numbers[index * dimension..][..dimension])
                .collect();
            Ok(evaluator.evaluate(&points, with_gradients, &control)?)
        })?;
        Ok((
            array(py, &estimates.values),
            array(py, &estimates.gradients),
            estimates.warnings,
        ))
    }
}

fn array<'py>(py: Python<'py>, numbers: &[f64]) -> Array<'py> {
    let bytes: Vec<u8> = numbers
        .iter()
        .flat_map(|number| number.to_ne_bytes())
        .collect();
    PyByteArray::new(py, &bytes)
}
