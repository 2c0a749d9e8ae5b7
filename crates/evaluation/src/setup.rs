//! The inputs that are shared by all steps of evaluating a property at one parameter valuation.

use parasyn_builder::StateSpace;
use parasyn_checker::{Instance, Passes};
use parasyn_model::{Budget, Model, Rational};
use parasyn_syntax::term::Structure;
use parasyn_verifier::question::operators::StepRewards;
use parasyn_verifier::{Result, Run};
use rustc_hash::FxHashMap;

use super::summary::Accuracy;
use crate::oracle::ProofSearch;

/// A model at one valuation, with the accuracy that is asked and the limits on the work.
#[derive(Clone, Copy)]
pub struct Setup<'a> {
    /// The states, with their variables and labels.
    pub space: &'a StateSpace,
    /// The model of `space`, extended by the functions of the rewards.
    pub model: &'a Model,
    /// Each reward structure that a property uses, or why it could not be evaluated.
    pub rewards: &'a FxHashMap<Structure, Result<StepRewards>>,
    /// The value of each parameter.
    pub valuation: &'a [Rational],
    /// The values of the model's functions at `valuation`.
    pub instance: &'a Instance,
    /// How close the bounds on a property should be.
    pub accuracy: Accuracy,
    /// The solver that proposes proofs, which the checker then verifies.
    pub search: &'a dyn ProofSearch,
    /// The limits on the work.
    pub budget: &'a Budget,
    /// Receives the changes of stage, such as from searching to verifying, for progress reports. It
    /// is `None` if this evaluation is one of several that run in parallel.
    pub run: Option<&'a Run>,
    /// Recent uniformisations, from which a later time bound can resume. Evaluations that run in
    /// parallel keep none.
    pub passes: Option<&'a Passes>,
}

impl<'a> Setup<'a> {
    /// A copy that asks for exact values, and whose work is limited by `budget`.
    pub fn exact(self, budget: &'a Budget) -> Setup<'a> {
        Setup {
            accuracy: Accuracy {
                exact: true,
                ..self.accuracy
            },
            budget,
            ..self
        }
    }
}
