//! Values and gradients at many valuations, from one build of the model. Nothing here is proven.
//!
//! A `Fault` is the verifier's error, which becomes the public [`Error`] at the end of a call.

mod built;
mod members;

use std::fmt;
use std::sync::Arc;

use parasyn_verifier::{Error as Fault, Input, Result, Run};
use rayon::prelude::*;

use super::open_family::OpenFamily;
use crate::answers::describe;
use crate::answers::parts::ModelSize;
use crate::control::Control;
use crate::error::Error;
use crate::model::Model;
use crate::question::Question;
use built::{Batch, BuiltModel};
use members::BuiltMembers;

/// The points are split into this many batches, within which each solve starts from the one before.
/// That affects the last digits, so the batches must not depend on the number of threads.
const BATCH_COUNT: usize = 16;
/// There are more batches if they would be longer than this, so that many threads can share many
/// points.
const MAX_BATCH_LENGTH: usize = 256;

/// A model that is built once, to be evaluated in floating point. See [`Model::evaluator`].
#[derive(Clone)]
pub struct Evaluator {
    /// The size of `built`, with any discrete parameters.
    size: ModelSize,
    /// The model or, with discrete parameters, the first member of the family.
    built: Arc<BuiltModel>,
    /// Present if there are discrete parameters.
    members: Option<Arc<BuiltMembers>>,
}

/// The answer of [`Evaluator::evaluate`]: floating point, and not proven.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Estimates {
    /// The value of each property at the first point, then at the second, and so on. A value is NaN
    /// where the model is ill defined or cannot be solved.
    pub values: Vec<f64>,
    /// For each entry of `values` in turn, the derivative by each parameter; empty unless gradients
    /// were asked for. The derivatives are NaN where the value is not finite, where a transition or
    /// a reward that depends on a parameter evaluates to 0, or where the solver fails on them.
    pub gradients: Vec<f64>,
    /// Says if some points were beyond the solver's limits, as where the model is too stiff for a
    /// time bound. Only their own results are NaN.
    pub warnings: Vec<String>,
}

impl Model {
    /// Builds the model once, with symbolic parameters, for sampling and learning. A property's
    /// threshold is ignored, so `P>=0.5 [F s=1]` gives the probability. With several initial
    /// states, the greatest value is reported, or the least if the query asks for a minimum.
    ///
    /// Discrete parameters come first in a point, with 0 and 1 for a bool. The model is built for
    /// each combination of their values that is asked for, and the derivatives by them are NaN.
    pub fn evaluator(&self, question: &Question) -> std::result::Result<Evaluator, Error> {
        let input: &Input = &question.input;
        question.control.call(|run| {
            let of_model = || BuiltModel::new(self.file(), input, run).map(Evaluator::of_model);
            let of_family = |open: OpenFamily| {
                BuiltMembers::new(self, input, open, run).map(Evaluator::of_family)
            };
            OpenFamily::if_needed(self.file(), input, of_model, of_family, run)
        })
    }
}

impl Evaluator {
    fn of_model(built: BuiltModel) -> Evaluator {
        Evaluator {
            size: built.size.clone(),
            built: Arc::new(built),
            members: None,
        }
    }

    fn of_family(members: BuiltMembers) -> Evaluator {
        Evaluator {
            size: describe::with_discrete(members.first.size.clone(), members.open.family.names()),
            built: Arc::clone(&members.first),
            members: Some(Arc::new(members)),
        }
    }

    /// The model that was built. A point lists its `parameters` in that order.
    pub fn model(&self) -> &ModelSize {
        &self.size
    }

    /// The properties as written.
    pub fn properties(&self) -> &[String] {
        &self.built.properties
    }

    /// Things that the user should know, such as deadlocks or rounded constants.
    pub fn warnings(&self) -> &[String] {
        &self.built.warnings
    }

    /// Evaluates every property at each point, in parallel.
    pub fn evaluate<P: AsRef<[f64]> + Sync>(
        &self,
        points: &[P],
        with_gradients: bool,
        control: &Control,
    ) -> std::result::Result<Estimates, Error> {
        // Starting a thread for each core would take longer than one point does.
        let mut control: Control = control.clone();
        if points.len() == 1 {
            control = control.threads(1);
        }

        control.call(|run| {
            self.validate(points)?;
            let batches: Vec<Batch> = self.batches(points, with_gradients, run)?;
            Ok(Estimates::join(&batches, points.len()))
        })
    }

    /// The results at all points, in order.
    fn batches<P: AsRef<[f64]> + Sync>(
        &self,
        points: &[P],
        with_gradients: bool,
        run: &Run,
    ) -> Result<Vec<Batch>> {
        if let Some(members) = &self.members {
            let points: Vec<&[f64]> = points.iter().map(AsRef::as_ref).collect();
            return members.evaluate(&points, with_gradients, run);
        }

        let batch_length: usize = points
            .len()
            .div_ceil(BATCH_COUNT)
            .clamp(1, MAX_BATCH_LENGTH);
        points
            .par_chunks(batch_length)
            .map(|batch| self.built.evaluate(batch, with_gradients, run))
            .collect()
    }

    /// Rejects a point that does not have one value for each parameter.
    fn validate(&self, points: &[impl AsRef<[f64]>]) -> Result<()> {
        let dimension: usize = self.size.parameters.len();
        for point in points {
            let length: usize = point.as_ref().len();
            if length != dimension {
                return Err(Fault::input(format!(
                    "a point has {length} values, and the model {dimension} parameters"
                )));
            }
        }
        Ok(())
    }
}

impl Estimates {
    /// Concatenates the batches, which have `point_count` points together.
    fn join(batches: &[Batch], point_count: usize) -> Estimates {
        let mut estimates = Estimates {
            values: Vec::new(),
            gradients: Vec::new(),
            warnings: Vec::new(),
        };
        for batch in batches {
            estimates.values.extend(&batch.values);
            estimates.gradients.extend(&batch.gradients);
        }

        if let Some(reason) = batches
            .iter()
            .find_map(|batch| batch.first_refusal.as_ref())
        {
            let refused: usize = batches.iter().map(|batch| batch.refused_points).sum();
            estimates.warnings.push(format!(
                "results at {refused} of {point_count} points are NaN; at the first, {reason}"
            ));
        }
        estimates
    }
}

impl fmt::Debug for Evaluator {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Evaluator")
            .field("model", self.model())
            .field("properties", &self.properties())
            .finish()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::coin;

    fn evaluator() -> Evaluator {
        coin()
            .evaluator(&Question::new().property("P=? [F s=1]"))
            .unwrap()
    }

    #[test]
    fn results_are_nan_only_where_they_do_not_exist() {
        let estimates = evaluator()
            .evaluate(&[[0.25], [0.0], [2.0]], true, &Control::new())
            .unwrap();
        assert_eq!(
            (&estimates.values[..2], estimates.gradients[0]),
            (&[0.25, 0.0][..], 1.0)
        );
        assert!(estimates.gradients[1].is_nan() && estimates.values[2].is_nan());
    }

    #[test]
    fn a_point_needs_one_value_for_each_parameter() {
        assert!(matches!(
            evaluator().evaluate(&[[0.1, 0.2]], false, &Control::new()),
            Err(Error::Input(_))
        ));
    }
}
